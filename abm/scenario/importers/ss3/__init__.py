"""The importer for Stock Synthesis 3.30, which turns a Report.sso into a scenario. `scenario.py` is the way in."""
