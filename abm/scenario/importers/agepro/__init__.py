"""NOAA's AGEPRO, versions 4.0 and 4.25: its input file, as a scenario."""
