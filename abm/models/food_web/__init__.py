"""Interacting species as differential equations."""
