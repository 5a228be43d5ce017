"""A stock on the page."""
