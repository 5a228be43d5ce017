"""Stock Synthesis 3.30: its Report.sso, as a scenario."""
