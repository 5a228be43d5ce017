"""Scan one parameter of a food web."""
