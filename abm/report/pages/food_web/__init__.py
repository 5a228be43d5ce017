"""The pages of a food web."""
