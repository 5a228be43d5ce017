"""A scenario laid out as arrays, and what follows from them without an engine."""
