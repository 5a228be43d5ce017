"""Stochastic projections of a stock."""
