"""A food web on the page."""
