"""The importer for assessments as ICES keeps them: R files with FLR's FLStock and FLSAM objects, or fits of SAM.

`flstock.py` and `sam.py` turn an R object into `Estimates`, `history.py` checks them and extends them into the future,
and `scenario.py`, the way in, chooses the stock and builds the scenario.
"""
