"""The tables of an age-structured scenario."""
