"""How few schools to a cell bias what goes by a cell's own fish? The reference has no lumps, so it is the truth."""

from typing import Any

import pandas as pd
import publish

import abm
from abm.models.stock.engines.registry import REFERENCE, Runs
from abm.models.stock.engines.school_bias import ENOUGH_TO_A_CELL, schools_to_a_cell
from abm.models.stock.ledger import Detail

SHORT_LIVED: dict[str, Any] = {
    "time": {"start": 2000, "end": 2029},
    "stock.plus_age": 8,
    "growth.k": 0.3,
    "maturity.age": 3,
    "mortality.natural": 0.25,
    "recruitment": {"steepness": 0.5},
    "fishery": {"selectivity": {"age": 3}},
    "policy": {"f": 0.25},
    "coast": {"length": 10.0, "cells": 10, "diffusion": 0.3, "sanctuaries": [[0.0, 3.0]]},
}
PROCESSES: dict[str, dict[str, Any]] = {
    "None": {},
    "Crowding, as strong as M": {"mortality.crowding": 0.25},
    "Local recruitment": {"recruitment.settlement": "local"},
    "Effort that follows the fish": {"fishery.targeting": 1},
}
TO_A_CELL = (2, 10, ENOUGH_TO_A_CELL, 100)
SCHOOL_RUNS = 12_000  # replicates times schools, so that each estimate is about as precise


def bias(changes: dict[str, Any], to_a_cell: float) -> str:
    """In the spawning biomass of the last ten years, with its standard error."""
    stock: Any = abm.load(
        "orange-roughy", SHORT_LIVED | (changes or {"mortality.crowding": 0.25}) | {"scale.schools": 1}
    )
    (of_one,) = schools_to_a_cell(stock, REFERENCE.ledger(Runs([stock], detail=Detail.CLASSES))).values()
    schools = max(round(to_a_cell / of_one), 1)
    stock = abm.load("orange-roughy", SHORT_LIVED | changes | {"scale.schools": schools})
    truth = abm.run(stock, engine="reference").timeseries["spawning_biomass_t"].tail(10).mean()
    runs = abm.project(stock, replicates=min(max(SCHOOL_RUNS // schools, 30), 1000), seed=1).replicates
    off = 100 * (runs.query("year >= 2020").groupby("replicate")["spawning_biomass_t"].mean() / truth - 1)
    return f"{off.mean():+.1f}% ± {off.sem():.1f}"


if __name__ == "__main__":
    rows = [(name, *(bias(changes, count) for count in TO_A_CELL)) for name, changes in PROCESSES.items()]
    publish.table(
        "school-bias", pd.DataFrame(rows, columns=["Process", *(f"{count} to a cell" for count in TO_A_CELL)])
    )
