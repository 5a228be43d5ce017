"""The `sensitivity` study, with its sampling designs and its outputs."""
