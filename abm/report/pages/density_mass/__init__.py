"""The pages of the density-and-mass model."""
