"""The tables of a single run: its ledger by year, age, cell, step and length, and the range of other runs beside it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.base.arrays import Array, split_into_batches
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.coast.coastline import centres
from abm.models.stock.engines.registry import COHORTS, MEAN_FIELD, Runs, StockEngine
from abm.models.stock.engines.school_bias import has_lumpy_schools
from abm.models.stock.ledger import BY_STEP, Ledger
from abm.models.stock.management.risk import EVENLY, Weighting
from abm.models.stock.population.at_age import Structure
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import simulate

LENGTH_BINS = 60
# The ledger's books that are columns of the table of cells.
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

PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
MOST_REPLICATES = 500
FEWEST_REPLICATES = 20
# The most classes times steps to simulate for the other runs of `spawning_range`: about a second's work on each engine.
MOST_WORK: dict[StockEngine, float] = {MEAN_FIELD: 3e7, COHORTS: 3e6}
AGENT_NOISE = 3.4  # the CV of spawning biomass is about this over the root of the number of individuals
NEGLIGIBLE_NOISE = 0.3  # noise of this share of the replicates' spread would widen it by only 4%


def stock_tables(ledger: Ledger, coast_length: float) -> dict[str, pd.DataFrame]:
    """Return the tables of a ledger's first replicate, by name."""
    series = {name: values[0] for name, values in ledger.series().items()}
    tables = {
        "timeseries": pd.DataFrame({"year": np.array(ledger.structure.years)} | series),
        "ages": _table_of_ages(ledger),
        "cells": _table_of_cells(ledger, coast_length),
    }
    if ledger.has_steps:
        tables["steps"] = _table_of_steps(ledger)
    if ledger.length_cm.any():
        tables["lengths"] = _table_of_lengths(ledger)
    return tables


def fleet_table(structure: Structure, series: Mapping[str, Array]) -> pd.DataFrame:
    """Return a table with a row for each year and fleet, from series [year, fleet]."""
    return _long_table(structure, {"fleet": np.array(structure.fleets, dtype=object)}, series)


def _long_table(structure: Structure, labels: Mapping[str, Array], values: Mapping[str, Array]) -> pd.DataFrame:
    """Return a table with a row for each year and item, from the items' labels, [item], and values [year, item]."""
    years = np.array(structure.years)
    items = len(next(iter(labels.values())))
    columns = {"year": years.repeat(items)}
    columns |= {name: np.tile(label, len(years)) for name, label in labels.items()}
    columns |= {name: by_year.ravel() for name, by_year in values.items()}
    return pd.DataFrame(columns)


def _table_of_ages(ledger: Ledger) -> pd.DataFrame:
    structure = ledger.structure
    ages = structure.ages if structure.steps > 1 else structure.ages.astype(int)
    books = {"numbers": "at_class", "biomass_t": "biomass_at_class_t", "caught": "caught_at_class"}
    values = {column: ledger[book][0].sum(axis=1) for column, book in books.items()}
    if structure.sexes == 2:
        by_sex = ledger["at_class"][0].reshape(len(structure.years), 2, -1, structure.classes).sum(axis=2)
        values["females"] = by_sex[:, 0]
        values["males"] = by_sex[:, 1]
    return _long_table(structure, {"age": ages}, values)


def _table_of_cells(ledger: Ledger, coast_length: float) -> pd.DataFrame:
    structure = ledger.structure
    labels = {"cell": np.arange(structure.cells), "position": centres(coast_length, structure.cells)}
    values = {name: ledger[name][0] for name in ("exposure", *IN_CELLS)}
    if structure.has_assessed_past:
        values["adjustment"] = ledger["adjustment"][0]
    values |= {name: book[:, :-1] for name, book in ledger.traits.items()}
    return _long_table(structure, labels, values)


def _table_of_steps(ledger: Ledger) -> pd.DataFrame:
    """Return the stock as each step opens, which is the year's count plus the flows since, and that step's flows."""
    structure = ledger.structure
    flows = {name: ledger[f"step_{name}"][0] for name in BY_STEP}

    def as_each_step_opens(book: str, change: Array) -> Array:
        return np.maximum(ledger[book][0].sum(axis=1, keepdims=True) + np.cumsum(change, axis=1) - change, 0)

    change = flows["recruits"] - flows["natural_deaths"] - flows["caught"]
    change_t = flows["recruits_t"] + flows["growth_t"] - flows["natural_deaths_t"] - flows["catch_t"]
    values = {
        "numbers": as_each_step_opens("numbers", change),
        "total_biomass_t": as_each_step_opens("total_biomass_t", change_t),
        "spawning_output": flows["spawning_output"] * (ledger.season > 0),
        "f": ledger["step_f"][0][:, ledger.is_managed].sum(axis=1),
        **{name: flows[name] for name in ("catch_t", "caught", "natural_deaths")},
    }
    if len(structure.fleets) > 1:
        for fleet, name in enumerate(structure.fleets):
            values[f"catch_t of {name}"] = ledger["step_fleet_catch_t"][0, :, fleet]
            values[f"f of {name}"] = ledger["step_f"][0, :, fleet]
    return _long_table(structure, {"step": np.arange(1, structure.steps + 1)}, values)


def _table_of_lengths(ledger: Ledger) -> pd.DataFrame:
    """Return the stock at the start of each year and that year's catch, by the lower edge of a bin of length."""
    longest_cm = np.median(ledger.length_cm[:, -1])  # the middle growth group's, so that all engines use the same bins
    rough_width_cm = longest_cm / LENGTH_BINS
    round_widths_cm = 10 ** np.floor(np.log10(rough_width_cm)) * np.array([1, 2, 5, 10])
    width_cm = next(width for width in round_widths_cm if width >= rough_width_cm)
    bin_of_class = (ledger.length_cm / width_cm).astype(int).ravel()
    bins = bin_of_class.max() + 1

    def by_length(book: str) -> Array:
        return np.array([np.bincount(bin_of_class, by_class.ravel(), bins) for by_class in ledger[book][0]])

    values = {"numbers": by_length("at_class"), "caught": by_length("caught_at_class")}
    return _long_table(ledger.structure, {"length_cm": np.round(np.arange(bins) * width_cm, 10)}, values)


def percentiles(values: Array, weighting: Weighting = EVENLY) -> dict[str, Array]:
    """Return the `PERCENTILES` of values [replicate, year], each as [year]."""
    return dict(zip(PERCENTILES, weighting.quantiles(values, list(PERCENTILES.values())), strict=True))


def spawning_range(
    stock: StockScenario, seed: int, run: pd.DataFrame, fish_per_individual: float | None
) -> pd.DataFrame:
    """Return, by year, percentiles of spawning output in other runs, and the shares of them under and over this run.

    The table is empty where nothing is left to chance, or where the other runs would take long.
    """
    try:
        outputs = _outputs_with_the_same_noise(stock, seed, run, fish_per_individual)
    except InputError:  # a replicate may pass a limit that the run itself did not
        outputs = np.empty(0)
    if not (len(outputs) and np.ptp(outputs, axis=0).max() > 1e-9 * outputs.max()):
        return pd.DataFrame(columns=["year", *PERCENTILES, "share_lower", "share_higher", "replicates"], dtype=float)
    own_output = run["spawning_output"].to_numpy()
    return pd.DataFrame({"year": stock.time.years} | percentiles(outputs)).assign(
        share_lower=(outputs < own_output).mean(axis=0),
        share_higher=(outputs > own_output).mean(axis=0),
        replicates=len(outputs),
    )


def _outputs_with_the_same_noise(
    stock: StockScenario, seed: int, run: pd.DataFrame, fish_per_individual: float | None
) -> Array:
    """Return other runs' spawning output, on the quickest engine that leaves out no noise that matters in this run."""
    outputs = _outputs_of_other_runs(stock, MEAN_FIELD, seed)
    if not (len(outputs) and fish_per_individual):
        return outputs

    def matters(cv: float) -> bool:
        return bool(cv * outputs[:, -1].mean() > NEGLIGIBLE_NOISE * outputs[:, -1].std())

    if has_lumpy_schools(stock):  # whose noise no quick engine has
        schools = (stock.scale.schools or 1) * stock.age_classes
        return np.empty(0) if matters(1 / np.sqrt(schools)) else outputs
    individuals = max(run["numbers"].median() / fish_per_individual, 1)
    if matters(AGENT_NOISE / np.sqrt(individuals)):
        at_the_same_scale = replace(stock, {"scale.fish_per_individual": fish_per_individual})
        return _outputs_of_other_runs(at_the_same_scale, COHORTS, seed)
    return outputs


def _outputs_of_other_runs(stock: StockScenario, engine: StockEngine, seed: int) -> Array:
    """Return spawning output, [replicate, year], for replicates from 1 on, since the run itself is replicate 0."""
    work_a_run = stock.coast.cells * stock.classes_in_a_cell * stock.time.steps_per_year * len(stock.time.years)
    replicates = min(int(MOST_WORK[engine] / work_a_run), MOST_REPLICATES)
    if replicates < FEWEST_REPLICATES:
        return np.empty(0)
    by_batch = []
    for batch in split_into_batches(engine.runs_per_batch(stock), replicates):
        (series,) = simulate(engine, Runs([stock], seed, range(batch.start + 1, batch.stop + 1)))
        by_batch.append(series["spawning_output"])
    return np.concatenate(by_batch)
