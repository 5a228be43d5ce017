"""The agents' random process, counted by age and cell."""
