"""One replicate's ledger as tidy tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.coast.cells import centres
from abm.models.stock.ledger import BY_STEP, Ledger
from abm.models.stock.population.structure import Structure

LENGTH_BINS = 60
IN_CELLS = (
    "numbers",
    "recruits",
    "total_biomass_t",
    "spawning_biomass_t",
    "catch_t",
    "natural_deaths",
    "caught",
    "immigrants",
    "emigrants",
    "spawning_output",
)


def stock_tables(ledger: Ledger, coast_length: float) -> dict[str, pd.DataFrame]:
    structure = ledger.structure
    years, ages = np.array(structure.years), structure.ages if structure.steps > 1 else structure.ages.astype(int)
    by_age = {"numbers": "at_class", "biomass_t": "biomass_at_class_t", "caught": "caught_at_class"}
    tables = {
        "timeseries": pd.DataFrame({"year": years} | {name: values[0] for name, values in ledger.series().items()}),
        "ages": pd.DataFrame(
            {"year": years.repeat(structure.classes), "age": np.tile(ages, len(years))}
            | {name: ledger[book][0].sum(axis=1).ravel() for name, book in by_age.items()}
        ),
        "cells": pd.DataFrame(
            {
                "year": years.repeat(structure.cells),
                "cell": np.tile(np.arange(structure.cells), len(years)),
                "position": np.tile(centres(coast_length, structure.cells), len(years)),
                "exposure": ledger["exposure"][0].ravel(),
            }
            | {name: ledger[name][0].ravel() for name in (*IN_CELLS, *["adjustment"] * structure.is_held)}
            | {name: book[:, :-1].ravel() for name, book in ledger.traits.items()}
        ),
    }
    if structure.sexes == 2:
        by_sex = ledger["at_class"][0].reshape(len(years), 2, -1, structure.classes).sum(axis=2)
        tables["ages"] = tables["ages"].assign(females=by_sex[:, 0].ravel(), males=by_sex[:, 1].ravel())
    if ledger.has_steps:
        tables["steps"] = _steps(ledger)
    return tables | ({"lengths": _lengths(ledger)} if ledger.length_cm.any() else {})


def _steps(ledger: Ledger) -> pd.DataFrame:
    """The stock as each step opens, and what befalls it in that step."""
    structure, flows = ledger.structure, {name: ledger[f"step_{name}"][0] for name in BY_STEP}

    def as_it_opens(counted: str, change: Array) -> Array:
        return np.maximum(ledger[counted][0].sum(axis=1, keepdims=True) + np.cumsum(change, axis=1) - change, 0)

    change_t = flows["recruits_t"] + flows["growth_t"] - flows["natural_deaths_t"] - flows["catch_t"]
    columns = {
        "numbers": as_it_opens("numbers", flows["recruits"] - flows["natural_deaths"] - flows["caught"]),
        "total_biomass_t": as_it_opens("total_biomass_t", change_t),
        "spawning_output": flows["spawning_output"] * (ledger.season > 0),
        "f": ledger["step_f"][0][:, ledger.is_steered].sum(axis=1),
        **{name: flows[name] for name in ("catch_t", "caught", "natural_deaths")},
    }
    for number, name in enumerate(structure.fleets if len(structure.fleets) > 1 else ()):
        columns[f"catch_t of {name}"] = ledger["step_fleet_catch_t"][0, :, number]
        columns[f"f of {name}"] = ledger["step_f"][0, :, number]
    years, steps = np.array(structure.years), np.arange(1, structure.steps + 1)
    labels = {"year": years.repeat(len(steps)), "step": np.tile(steps, len(years))}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})


def fleet_table(structure: Structure, series: Mapping[str, Array]) -> pd.DataFrame:
    """From series [year, fleet]."""
    years, fleets = np.array(structure.years), np.array(structure.fleets, dtype=object)
    labels = {"year": years.repeat(len(fleets)), "fleet": np.tile(fleets, len(years))}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in series.items()})


def _lengths(ledger: Ledger) -> pd.DataFrame:
    """The stock at the start of each year and that year's catch, by the lower edge of a length bin."""
    longest = np.median(ledger.length_cm[:, -1])  # the middle group's, so that all engines use the same bins
    rough = longest / LENGTH_BINS
    width = next(step for step in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if step >= rough)
    bins = (ledger.length_cm / width).astype(int).ravel()
    years, count = np.array(ledger.structure.years), bins.max() + 1
    return pd.DataFrame(
        {"year": years.repeat(count), "length_cm": np.tile(np.round(np.arange(count) * width, 10), len(years))}
        | {
            name: np.concatenate([np.bincount(bins, year.ravel(), count) for year in ledger[book][0]])
            for name, book in (("numbers", "at_class"), ("caught", "caught_at_class"))
        }
    )
