"""Batches of work: where they run, and how they are kept."""
