"""The density-and-mass model: the number density and mean mass of a stock along a coast (Rao 2016)."""
