"""What every other package shares: errors, limits, random streams, remarks, and typed tables with dotted keys."""
