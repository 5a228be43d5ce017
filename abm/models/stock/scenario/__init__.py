"""The tables of an age-structured scenario, with their checks and the readers of their files.

Start at tables.py, which lists every table. stock.py checks them against each other.

docs/scenario_keys.py copies the docstring of each table and of each key into the manual, so those speak to users. A
table that needs no introduction there is described in a comment.
"""
