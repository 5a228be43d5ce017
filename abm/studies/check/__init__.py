"""Check the stochastic engines against the reference."""
