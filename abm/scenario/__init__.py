"""Typed, frozen scenarios: their tables, and how files and overrides become one."""
