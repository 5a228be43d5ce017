"""The pages of an age-structured stock."""
