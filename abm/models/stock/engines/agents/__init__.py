"""The Mesa models: one Python object for each individual."""
