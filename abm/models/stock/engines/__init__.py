"""The ways to take a stock through the year: as expected numbers, as drawn counts, or as agents."""
