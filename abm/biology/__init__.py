"""The laws, and a scenario's numbers laid out for the engines."""
