"""Reference points: the long run under each constant F, in the regime of one year."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.stock.population.build import build_population
from abm.models.stock.population.equilibrium import Equilibrium, equilibrium
from abm.models.stock.scenario.stock import StockScenario


class Regime(NamedTuple):
    """What lasts from year to year, and so decides the long run."""

    recruitment_factor: float
    name: str  # empty if the scenario has only the plain one


def regime_in(scenario: StockScenario, year: int) -> Regime:
    coast, shift = scenario.coast, scenario.recruitment.shift
    is_closed = bool(coast.sanctuaries) and (coast.closed_from is None or year >= coast.closed_from)
    factor, parts = 1.0, []
    if shift and year >= shift.from_year:
        factor = shift.multiplier
        parts.append(f"recruitment at {100 * factor:g}% of its earlier level, as from {shift.from_year}")
    elif shift:
        parts.append(f"recruitment as it is before the shift in {shift.from_year}")
    if is_closed:
        parts.append("the sanctuaries closed")
    elif coast.sanctuaries:
        parts.append(f"the coast as it is before the sanctuaries close in {coast.closed_from}")
    return Regime(factor, ", and ".join(parts))


def points_by_regime(scenario: StockScenario) -> list[dict[str, Any]]:
    """MSY and its fellows for each run of years that share a regime, in order."""
    found = []
    for _, alike in groupby(scenario.time.years, lambda year: regime_in(scenario, year)):
        years = list(alike)
        found.append({"from_year": years[0], "to_year": years[-1]} | LongRun(scenario, years[-1]).msy())
    return found


def latest(regimes: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in regimes[-1].items() if key not in ("from_year", "to_year")}


class LongRun:
    """In the regime of `year`; by default the last. B0 and R0 stay those from before any shift."""

    def __init__(self, scenario: StockScenario, year: int | None = None) -> None:
        if scenario.recruitment.births_per_head is not None:
            raise InputError("recruitment.births_per_head has no unfished equilibrium, so no long-run yield")
        year = scenario.time.end if year is None else year
        self.population, self.max_f = build_population(scenario), scenario.fishery.max_f
        self.r0, self.b0_t = self.population.r0.item(), self.population.b0_t.item()
        self.regime = regime_in(scenario, year)
        self._exposure = self.population.exposure[0, year - scenario.time.start]

    def _equilibrium(self, f: float) -> Equilibrium:
        return equilibrium(self.population, f, self._exposure, self.regime.recruitment_factor)

    def along_the_coast(self, f: float) -> tuple[Array, Array]:
        """Spawning biomass and yield in each cell, tonnes."""
        state = self._equilibrium(f)
        return state.recruits * state.spawning_t, state.recruits * state.catch_t

    def at(self, f: float) -> dict[str, float]:
        state = self._equilibrium(f)
        spawning_t, catch_t = float(state.spawning_t.sum()), float(state.catch_t.sum())
        return {
            "f": float(f),
            "yield_t": state.recruits * catch_t,
            "spawning_biomass_t": state.recruits * spawning_t,
            "depletion": state.recruits * spawning_t / self.b0_t,
            "recruits": state.recruits,
            "spr": spawning_t * self.r0 / self.b0_t,
            "yield_per_recruit_g": catch_t * 1e6,
        }

    def msy(self) -> dict[str, Any]:
        """The curve may have more than one peak, so scan it and then refine the best."""
        grid = np.append(0, np.geomspace(1e-4 * min(self.max_f, 1), self.max_f, 28))
        best = int(np.argmax([self.at(f)["yield_t"] for f in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        refined = minimize_scalar(lambda f: -self.at(f)["yield_t"], bounds=bounds, options={"xatol": 1e-7 * bounds[1]})
        peak = max(self.at(grid[best]), self.at(refined.x), key=lambda point: point["yield_t"])
        return {
            "b0_t": self.b0_t,
            "r0": self.r0,
            "msy_t": peak["yield_t"],
            "f_msy": peak["f"],
            "b_msy_t": peak["spawning_biomass_t"],
            "depletion_at_msy": peak["depletion"],
            "f_msy_is_max_f": peak["f"] >= self.max_f * (1 - 1e-6),
            "regime": self.regime.name,
        }

    def f_at(self, quantity: str, level: float) -> float | None:
        """The F that brings `spr` or `depletion` down to a level; None if no F up to `max_f` does."""
        if level >= 1 or not self.at(self.max_f)[quantity] <= level < self.at(0)[quantity]:
            return None
        return float(brentq(lambda f: self.at(f)[quantity] - level, 0, self.max_f, xtol=1e-12))
