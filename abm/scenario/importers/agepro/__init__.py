"""The importer for NOAA's AGEPRO 4.0 and 4.25, which turns an input file into a scenario. See `scenario.py` first."""
