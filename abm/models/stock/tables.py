"""One replicate's ledger as tidy tables.

What `check` compares: totals by year, and the age structure and the coast in a few years.

The spread of replicates, and where one run falls in it.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.base.arrays import Array, in_runs_of, ratio
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.coast.coastline import centres
from abm.models.abilities import NOWHERE, Comparison, snapshot_years
from abm.models.stock.engines.registry import COHORTS, MEAN_FIELD, Runs, StockEngine
from abm.models.stock.engines.school_bias import effective_classes, has_lumpy_schools
from abm.models.stock.ledger import BY_FLEET_FLOWS, BY_STEP, Ledger, output_column
from abm.models.stock.management.risk import EVENLY, Weighting
from abm.models.stock.population.arrays import Population
from abm.models.stock.population.at_age import Structure
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import simulate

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
        "f": ledger["step_f"][0][:, ledger.is_managed].sum(axis=1),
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


AGE_BANDS = 12
STRETCHES = 20


def comparisons_of(ledger: Ledger, population: Population, exposure: Array, stock: StockScenario) -> list[Comparison]:
    structure, series = ledger.structure, ledger.series()
    years, picked = np.array(structure.years), snapshot_years(len(structure.years))
    breeders = np.array([at_age.breeders[0, 0] for at_age in population.at_age[:-1]])
    fish_behind = {
        "numbers": series["numbers"],
        "total_biomass_t": series["numbers"],
        output_column(structure.has_fecundity): (ledger["at_class"] * breeders).sum(axis=(2, 3)),
        "catch_t": series["caught"],
    }
    found = [Comparison.of_total(name, years, series[name], fish) for name, fish in fish_behind.items()]
    if len(structure.fleets) > 1 or structure.has_catch_weights:
        for fleet, name in enumerate(structure.fleets):
            caught, catch_t, landed_t = (ledger[book][..., fleet] for book in BY_FLEET_FLOWS)
            found.append(
                Comparison("fleets", f"catch_t of {name}", years, NOWHERE, catch_t[..., None], caught[..., None])
            )
            landed = caught * ratio(landed_t, catch_t)
            found.append(
                Comparison("fleets", f"landed_t of {name}", years, NOWHERE, landed_t[..., None], landed[..., None])
            )
    if structure.sexes == 2:
        males = ledger["at_class"][:, :, structure.growth_groups :].sum(axis=(2, 3))
        found.append(Comparison.of_total("males", years, males, males))
    is_closed = exposure == 0
    if is_closed.any():
        poached = np.where(is_closed, ledger["caught"], 0).sum(axis=2)
        found.append(Comparison.of_total("caught in sanctuaries", years, poached, poached))

    # Bands widen with age, where fish are fewer; the oldest class stands alone.
    firsts = np.unique(np.append((np.linspace(0, 1, AGE_BANDS) ** 2 * (structure.classes - 1)).round(), 0)).astype(int)
    at_age = np.add.reduceat(ledger["at_class"][:, picked].sum(axis=2), firsts, axis=2)
    per_class = at_age / np.diff(firsts, append=structure.classes)
    found.append(Comparison("ages", "numbers at age", years[picked], structure.ages[firsts], per_class, at_age))
    if structure.cells > 1:
        firsts = np.unique(np.arange(STRETCHES) * structure.cells // STRETCHES)
        for name, by_class in (("numbers", "at_class"), ("caught", "caught_at_class")):
            along = np.add.reduceat(ledger[name][:, picked], firsts, axis=2)
            places, independent = firsts * stock.coast.length / structure.cells, along
            if stock.scale.schools:  # whose fish come and go together
                schools = stock.scale.schools * effective_classes(ledger[by_class][0, picked])
                independent = np.minimum(along, schools * ratio(along, along.sum(axis=2, keepdims=True)))
            found.append(Comparison("coast", name, years[picked], places, along, independent))
    return found


PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
MOST_REPLICATES, FEWEST_REPLICATES = 500, 20
# Classes that may be stepped for the sake of one run's background: about a second's work on each engine.
MOST_WORK: dict[StockEngine, float] = {MEAN_FIELD: 3e7, COHORTS: 3e6}
AGENT_NOISE = 3.4  # the CV of spawning biomass is about this over the root of the number of individuals
NEGLIGIBLE = 0.3  # noise of this share of the replicates' spread would widen it by only 4%


def percentiles(values: Array, weighting: Weighting = EVENLY) -> dict[str, Array]:
    """By year, of values [replicate, year]."""
    return dict(zip(PERCENTILES, weighting.quantiles(values, list(PERCENTILES.values())), strict=True))


def spawning_range(
    stock: StockScenario, seed: int, run: pd.DataFrame, fish_per_individual: float | None
) -> pd.DataFrame:
    """By year: percentiles of spawning output in other runs, and the shares of them that are under and over this one.

    It is empty where nothing is left to chance, or where it would take long.
    """
    try:
        outputs = _other_runs(stock, MEAN_FIELD, seed)
        if len(outputs) and fish_per_individual and has_lumpy_schools(stock):
            own_cv = 1 / np.sqrt((stock.scale.schools or 1) * stock.age_classes)
            if own_cv * outputs[:, -1].mean() > NEGLIGIBLE * outputs[:, -1].std():
                outputs = np.empty(0)  # no quick engine has their noise
        elif len(outputs) and fish_per_individual:
            own_cv = AGENT_NOISE / np.sqrt(max(run["numbers"].median() / fish_per_individual, 1))
            if own_cv * outputs[:, -1].mean() > NEGLIGIBLE * outputs[:, -1].std():
                at_its_scale = replace(stock, {"scale.fish_per_individual": fish_per_individual})
                outputs = _other_runs(at_its_scale, COHORTS, seed)
    except InputError:  # a replicate may pass a limit that the run itself did not
        outputs = np.empty(0)
    if not (len(outputs) and np.ptp(outputs, axis=0).max() > 1e-9 * outputs.max()):
        return pd.DataFrame(columns=["year", *PERCENTILES, "share_lower", "share_higher", "replicates"], dtype=float)
    own = run["spawning_output"].to_numpy()
    return pd.DataFrame({"year": stock.time.years} | percentiles(outputs)).assign(
        share_lower=(outputs < own).mean(axis=0), share_higher=(outputs > own).mean(axis=0), replicates=len(outputs)
    )


def _other_runs(stock: StockScenario, engine: StockEngine, seed: int) -> Array:
    """[replicate, year]. The run itself is replicate 0."""
    work = stock.coast.cells * stock.classes_in_a_cell * stock.time.steps_per_year * len(stock.time.years)
    count = min(int(MOST_WORK[engine] / work), MOST_REPLICATES)
    if count < FEWEST_REPLICATES:
        return np.empty(0)
    batches = [range(span.start + 1, span.stop + 1) for span in in_runs_of(engine.runs_a_batch(stock), count)]
    return np.concatenate([simulate(engine, Runs([stock], seed, one))[0]["spawning_output"] for one in batches])
