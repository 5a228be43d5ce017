"""Deterministic models. They share the laws in biology/ with the stochastic engines, and no stepping code."""
