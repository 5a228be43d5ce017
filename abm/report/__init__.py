"""Results as words, figures, a page and a folder."""
