"""Stochastic projections of a stock or a food web under harvest policies.

Start at `study.py`, which defines `project`. `common.py` has what both kinds of model share. `stock.py` and `web.py`
each have one kind's projection, and import that kind's other files.
"""
