"""What everything shares: errors, limits, random streams, remarks, and the base of typed tables."""
