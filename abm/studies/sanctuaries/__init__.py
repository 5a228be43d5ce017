"""Compare layouts of sanctuaries."""
