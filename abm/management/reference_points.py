"""Reference points: the long run under each constant F, with the sanctuaries of the last year."""

from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from abm.arrays import Array
from abm.biology.build import describe
from abm.biology.equilibrium import equilibrium
from abm.errors import InputError
from abm.scenario.age_structured import AgeStructured


class LongRun:
    def __init__(self, scenario: AgeStructured) -> None:
        if scenario.recruitment.births_per_head is not None:
            raise InputError("recruitment.births_per_head has no unfished equilibrium, so no long-run yield")
        self.population, self.max_f = describe(scenario), scenario.fishery.max_f
        self.r0, self.b0_t = self.population.r0.item(), self.population.b0_t.item()

    def along_the_coast(self, f: float) -> tuple[Array, Array]:
        """Spawning biomass and yield in each cell, tonnes."""
        state = equilibrium(self.population, f, self.population.exposure[0, -1])
        return state.recruits * state.spawning_t, state.recruits * state.catch_t

    def at(self, f: float) -> dict[str, float]:
        state = equilibrium(self.population, f, self.population.exposure[0, -1])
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
        }

    def f_at(self, quantity: str, level: float) -> float | None:
        """The F that brings `spr` or `depletion` down to a level; None if `max_f` does not."""
        if level >= 1 or self.at(self.max_f)[quantity] > level:
            return None
        return float(brentq(lambda f: self.at(f)[quantity] - level, 0, self.max_f, xtol=1e-12))
