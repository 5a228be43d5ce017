"""Harvest policies and reference points."""
