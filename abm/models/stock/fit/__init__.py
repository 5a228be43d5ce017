"""Find a stock's B0 from data."""
