"""One run of a scenario."""

from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array, ratio
from abm.base.machine import require_memory
from abm.base.options import own_name
from abm.base.outcome import Outcome
from abm.base.progress import Progress, silent
from abm.base.streams import resolve_seed
from abm.coast.cells import centres
from abm.models.density_mass.laws import uniform_points
from abm.models.density_mass.ledger import MONTHS, MassLogbook
from abm.models.density_mass.scenario import DensityMass
from abm.models.food_web.scenario import FoodWeb
from abm.models.stock.engines.replicates import (
    choose_engine,
    fish_per_individual,
    mass_log,
    memory_bytes,
    reference_log,
    simulate,
)
from abm.models.stock.scenario.stock import AgeStructured
from abm.models.stock.tables import stock_tables
from abm.scenario.load import Source, load

Found = tuple[dict[str, Any], dict[str, Any]]  # values and tables


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    seed: int | None = None,
    fish: type | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Simulate a scenario once.

    `engine` is `agents` (the default for age-structured scenarios), `cohorts` or `reference`. `fish` is your
    own subclass of `Fish`. Without a `seed`, one is drawn and recorded.
    """
    scenario = load(scenario)
    engine, seed = choose_engine(scenario, engine, fish=fish), resolve_seed(seed)
    require_memory("this run", memory_bytes(scenario, engine), "use fewer agents, cells, ages or years")
    if isinstance(scenario, AgeStructured):
        values, tables = _stock(scenario, engine, seed, fish, progress or silent)
    elif isinstance(scenario, DensityMass):
        values, tables = _density_mass(scenario, engine, seed, fish, progress or silent)
    else:
        values, tables = _food_web(scenario, progress or silent)
    return Outcome(
        "run",
        scenario,
        {"engine": engine, "seed": seed, "fish": own_name(fish)},
        values,
        tables,
        scenario.unused_keys(engine),
    )


def _stock(scenario: AgeStructured, engine: str, seed: int, fish: Any, progress: Progress) -> Found:
    tables = {}
    if engine == "agents":
        from abm.models.stock.engines.agents.mesa_model import StockModel

        model = StockModel(scenario, seed=seed, fish=fish)
        log = model.finish(progress)
        tables["individuals"] = model.individuals()
        model.close()
    else:
        log = next(simulate([scenario], engine, seed, [0], by_class=True, progress=progress))
    tables = stock_tables(log, scenario.coast.length) | tables
    if engine != "reference":
        expected = stock_tables(reference_log(scenario), scenario.coast.length)
        tables |= {f"reference_{name}": expected[name] for name in ("timeseries", "ages", "cells")}
    series = tables["timeseries"]
    values = {
        "fish_per_individual": fish_per_individual(scenario, engine),
        "b0_t": log.b0_t.item(),
        **_last_row(series, "year", "spawning_biomass_t", "depletion", "closing_depletion", "catch_t"),
        "total_catch_t": float(series["catch_t"].sum()),
        "shortfall_years": series["year"][series["shortfall_t"] > 0].tolist(),
    }
    return values, tables


def _last_row(table: pd.DataFrame, *columns: str) -> dict[str, Any]:
    return {column: table[column].iloc[-1].item() for column in columns}


def _density_mass(scenario: DensityMass, engine: str, seed: int, fish: Any, progress: Progress) -> Found:
    tables = _mass_tables(mass_log(scenario, engine, seed, 0, fish, progress))
    if engine == "agents":
        expected = _mass_tables(mass_log(scenario, "reference", seed, 0))
        tables |= {f"reference_{name}": table for name, table in expected.items()}
    series = tables["timeseries"]
    last = _last_row(series, "year", "biomass", "mean_mass", "depletion", "yield")
    return {"fish_per_individual": fish_per_individual(scenario, engine), **last, **uniform_points(scenario)}, tables


def _mass_tables(log: MassLogbook) -> dict[str, pd.DataFrame]:
    years, cells = np.array(log.scenario.time.years), len(log.exposure)
    months = {
        "time": years[0] + np.arange(len(log.biomass)) / MONTHS,
        "biomass": log.biomass,
        "mean_mass": ratio(log.biomass, log.numbers),
        "yield_rate": log.yield_rate,
    }
    along = {
        "year": years.repeat(cells),
        "position": np.tile(centres(log.scenario.coast.length, cells), len(years)),
        "exposure": np.tile(log.exposure, len(years)),
        "density": log.density[:-1].ravel(),
        "mean_mass": ratio(log.biomass_density, log.density)[:-1].ravel(),
    }
    timeseries = pd.DataFrame({"year": years} | log.series())
    return {"timeseries": timeseries, "months": pd.DataFrame(months), "cells": pd.DataFrame(along)}


def web_series(scenario: FoodWeb, progress: Progress = silent) -> tuple[pd.DataFrame, Array]:
    """Mean density and harvest by time, and the densities [time, species, cell] behind them."""
    from abm.models.food_web.rates import Web
    from abm.models.food_web.solver import solve

    web, times = Web(scenario), np.linspace(scenario.time.start, scenario.time.end, scenario.time.samples)
    densities = solve(web, times, progress=progress)
    columns = {"time": times} | {name: densities[:, i].mean(axis=1) for i, name in enumerate(web.names)}
    for i, name in enumerate(web.names):
        if name in scenario.harvested:
            columns[f"harvest_{name}"] = web.harvest(i, densities[:, i]).mean(axis=1)
    return pd.DataFrame(columns), densities


def _food_web(scenario: FoodWeb, progress: Progress) -> Found:
    series, densities = web_series(scenario, progress)
    tables, names = {"timeseries": series}, list(scenario.species)
    if coast := scenario.coast:
        place = {
            "time": series["time"].to_numpy().repeat(coast.cells),
            "position": np.tile(centres(coast.length, coast.cells), len(series)),
        }
        tables["cells"] = pd.DataFrame(place | {name: densities[:, i].ravel() for i, name in enumerate(names)})
    late = series[names].iloc[len(series) // 2 :]
    values = {
        "time": scenario.time.end,
        "final": _last_row(series, *names),
        "peak": series[names].max().to_dict(),
        "late_range": {name: [float(late[name].min()), float(late[name].max())] for name in names},
    }
    return values, tables
