"""Reference points: the long run under each constant F, in one regime.

A year's regime: what is in force in it and would last, and so decides the reference points that it is judged by.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from abm.base import solve
from abm.base.arrays import GRAMS_PER_TONNE, Array, or_none
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.models.stock.engines.reference import ExpectedStock
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.fishery import recent_shares
from abm.models.stock.management.plan import resolve
from abm.models.stock.management.policies import AS_WRITTEN, HarvestUnit
from abm.models.stock.population.arrays import Dynamics
from abm.models.stock.population.at_age import at_age_in_the_long_run
from abm.models.stock.population.build import (
    build_dynamics,
    build_population,
    exposure_beside,
    usual_f_by_step,
    with_unfished,
)
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.equilibrium import Equilibrium, NoSteadyState, equilibrium
from abm.models.stock.population.recruitment import first_strengths, lasting_strengths
from abm.models.stock.results import Points
from abm.models.stock.scenario.life_history import Unfished
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario


class Regime(NamedTuple):
    strengths: tuple[float, ...]  # of the terms of recruitment
    sanctuaries: tuple[tuple[float, float], ...]
    tables_from: int  # the year since which the biology and selectivity have been as they are


class Regimes:
    """Those of one scenario, under one policy."""

    def __init__(self, scenario: StockScenario, policy: Policy | None = None) -> None:
        self.scenario, self.policy = scenario, policy or scenario.policy
        self._tables = [one for table in scenario.tables_by_age().values() for _, one in table.variants("")]
        # A table with a `long_run` is that in every regime.
        self._changes = {int(year) for one in self._tables if not one.long_run for year in one.from_year or {}}

    def in_year(self, year: int) -> Regime:
        recruitment, start = self.scenario.recruitment, self.scenario.time.start
        return Regime(
            strengths=lasting_strengths(recruitment, year, recruitment.shift_in(year)),
            sanctuaries=self.scenario.sanctuaries_in(year, self.policy),
            tables_from=max((change for change in self._changes if start < change <= year), default=start),
        )

    def spans(self, years: Iterable[int]) -> Iterator[range]:
        """The runs of years that share one."""
        for _, alike in groupby(years, self.in_year):
            span = list(alike)
            yield range(span[0], span[-1] + 1)

    def recruitment_and_coast(self, year: int) -> str:
        """In words. Empty if neither ever changes."""
        coast, shift = self.scenario.coast_under(self.policy), self.scenario.recruitment.shift
        parts = []
        if shift and year >= shift.from_year:
            parts.append(f"recruitment at {100 * shift.multiplier:g}% of its earlier level, as from {shift.from_year}")
        elif shift:
            parts.append(f"recruitment as it is before the shift in {shift.from_year}")
        if any(model.chance_from_year for model in self.scenario.recruitment.models or ()):
            parts.append(f"the recruitment models' chances of {year}")
        if self.in_year(year).sanctuaries:
            parts.append("the sanctuaries closed")
        elif coast.sanctuaries and coast.closed_from is not None:
            parts.append(f"the coast as it is before the sanctuaries close in {coast.closed_from}")
        return ", and ".join(parts)

    def biology(self, year: int) -> str:
        """Likewise. Empty if it never changes."""
        if not any(table.long_run for table in self._tables):
            return f"the biology and selectivity of {year}" if self._changes else ""
        otherwise = f", or else for {year}" if self._changes else ""
        return f"the biology and selectivity that the scenario gives for the long run{otherwise}"


def past_ledger(scenario: StockScenario) -> Ledger:
    """The years of the history, on the reference engine."""
    past = replace(scenario, {"time.end": scenario.projected_years.start - 1})
    population = build_population(past)
    stock = ExpectedStock(past, population, Deviations.average([past]), Detail.TOTALS)
    return stock.finish(resolve([past], AS_WRITTEN))


def with_f_shares_stated(scenario: StockScenario) -> StockScenario:
    """So that they stay those of the past, whatever else is changed."""
    shares = dict(zip(scenario.all_fleets, long_run_f_shares(scenario).tolist(), strict=True))
    steered = scenario.all_fleets.steered
    return replace(scenario, {f"fleets.{name}.f_share": shares[name] for name in steered if len(steered) > 1})


def long_run_f_shares(scenario: StockScenario) -> Array:
    """Each fleet's part of F: as stated, or else as in the reference's last years of the history."""
    stated = scenario.all_fleets.f_shares
    if scenario.all_fleets.states_f_shares or len(scenario.all_fleets.steered) == 1:
        return stated
    years = scenario.projected_years.start - scenario.time.start
    return recent_shares(
        past_ledger(scenario), HarvestUnit.F, before_year=years, years=scenario.fishery.recent_years, otherwise=stated
    )[0]


def highest_f(scenario: StockScenario, shares: Mapping[str, float] | None = None) -> float:
    """The F of all fleets together at which the first of them is at `fishery.max_f`; by default at the usual shares."""
    parts = np.array(list(shares.values())) if shares else long_run_f_shares(scenario)
    return float(scenario.fishery.max_f * parts.sum() / parts.max())


class UnfishedStock(NamedTuple):
    r0: float
    b0: float  # in spawning output
    b0_t: float


class LongRun:
    """In one regime; by default that of the last year under `[policy]`."""

    def __init__(self, scenario: StockScenario, regime: Regime | None = None, f_shares: Array | None = None) -> None:
        self.scenario, self.regime = scenario, regime or Regimes(scenario).in_year(scenario.time.end)
        self._at_first = build_dynamics(scenario)
        at_age = (at_age_in_the_long_run(scenario, self._at_first.structure, self.regime.tables_from),)
        effort = usual_f_by_step(scenario, in_the_long_run=True) * self._at_first.open_season[:, None]
        self._dynamics = dataclasses.replace(self._at_first, at_age=at_age, effort_by_step=effort)
        if scenario.stock.unfished is None:
            state = self._unfished(self._dynamics, first_strengths(scenario))
            self._unfished_per_recruit = state.spawning_output.sum().item()
        else:
            r0 = self._at_first.r0.item()
            unfished = with_unfished(self._dynamics, Unfished(recruits=r0))
            self._unfished_per_recruit = unfished.b0.item() / r0
            if scenario.long_run is not None and scenario.long_run.rescale_b0:
                self._dynamics = unfished
        self._exposure = exposure_beside(scenario, self.regime.sanctuaries)
        self.f_shares = long_run_f_shares(scenario) if f_shares is None else f_shares
        self._fixed_f = scenario.all_fleets.fixed_f
        self.max_f = highest_f(scenario, dict(zip(scenario.all_fleets, self.f_shares, strict=True)))

    @cached_property
    def unfished(self) -> UnfishedStock:
        """As the scenario gives it, or else where the stock would settle.

        Births per head are measured against their start, and so by the first year's biology. A stock that has no B0 at
        all is measured against the unfished stock of this regime.
        """
        first = self._at_first
        if self.scenario.stock.unfished is not None:
            return UnfishedStock(first.r0.item(), first.b0.item(), first.b0_t.item())
        if first.structure.per_head and not first.crowding.any():
            raise InputError("recruitment.births_per_head: without mortality.crowding the stock never settles")
        if first.structure.per_head:
            state = self._unfished(first, first_strengths(self.scenario))
        else:
            state = self._unfished(self._dynamics, self.regime.strengths)
        if not state.recruits:
            raise NoSteadyState("recruitment: even unfished the stock cannot replace itself, so it has no long run")
        b0, b0_t = (state.recruits * each.sum().item() for each in (state.spawning_output, state.spawning_biomass_t))
        return UnfishedStock(state.recruits, b0, b0_t)

    def _unfished(self, dynamics: Dynamics, strengths: Sequence[float]) -> Equilibrium:
        no_f, open_coast = np.zeros(len(dynamics.structure.fleets)), np.ones(dynamics.structure.cells)
        return equilibrium(dynamics, no_f, open_coast, strengths)

    def _equilibrium(self, f: float) -> Equilibrium:
        return equilibrium(self._dynamics, f * self.f_shares + self._fixed_f, self._exposure, self.regime.strengths)

    def spr(self, f: float) -> float:
        """It needs no unfished stock, so one that never settles has it too."""
        return float(self._equilibrium(f).spawning_output.sum()) / self._unfished_per_recruit

    def along_the_coast(self, f: float) -> tuple[Array, Array]:
        """Spawning output, and yield in tonnes, in each cell."""
        state = self._equilibrium(f)
        return state.recruits * state.spawning_output, state.recruits * state.catch_t.sum(axis=0)

    def at(self, f: float) -> dict[str, float]:
        state = self._equilibrium(f)
        output, catch_t = float(state.spawning_output.sum()), float(state.catch_t.sum())
        return {
            "f": float(f),
            "yield_t": state.recruits * catch_t,
            "spawning_biomass_t": state.recruits * float(state.spawning_biomass_t.sum()),
            "depletion": state.recruits * output / self.unfished.b0,
            "recruits": state.recruits,
            "spr": output / self._unfished_per_recruit,
            "yield_per_recruit_g": catch_t * GRAMS_PER_TONNE,
            "spawning_output": state.recruits * output,
            "landed_t": state.recruits * float(state.landed_t.sum()),
            **({} if state.f_reported is None else {"f_reported": state.f_reported}),
        }

    def msy(self) -> Points:
        """The curve may have more than one peak, so scan it and then refine the best."""
        grid = np.append(0, np.geomspace(1e-4 * min(self.max_f, 1), self.max_f, 28))
        best = int(np.argmax([self.at(f)["yield_t"] for f in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        refined = solve.peak(lambda f: self.at(f)["yield_t"], *bounds, 1e-7 * bounds[1])
        peak = max(self.at(grid[best]), self.at(refined), key=lambda point: point["yield_t"])
        reported: dict[str, Any] = {"f_msy_reported": peak["f_reported"]} if "f_reported" in peak else {}
        return Points(
            b0_t=or_none(self.unfished.b0_t),
            r0=self.unfished.r0,
            msy_t=peak["yield_t"],
            f_msy=peak["f"],
            b_msy_t=or_none(peak["spawning_biomass_t"]),
            depletion_at_msy=peak["depletion"],
            f_msy_is_max_f=peak["f"] >= self.max_f * (1 - 1e-6),
            unfished_spawning_output=self.unfished.b0,
            spawning_output_at_msy=peak["spawning_output"],
            **reported,
        )

    def reported(self, f: float) -> float:
        """What this F comes to in the long run, as the assessment would state it."""
        return self._equilibrium(f).f_reported or 0.0

    def f_reported_as(self, wanted: float) -> float | None:
        """None if no F up to `max_f` comes to that."""
        if wanted <= self.reported(0.0):
            return 0.0
        for low, high in pairwise([0.0, *(self.max_f / 2.0 ** np.arange(6, -1, -1))]):
            if self.reported(high) >= wanted:  # it may fall again, where the fleets take every old fish
                return solve.root(lambda f: self.reported(f) - wanted, low, high, 1e-12)
        return None

    def f_at(self, quantity: str, level: float) -> float | None:
        """The F that brings `spr` or a measure of the spawners down to a level; None if no F up to `max_f` does."""
        if level >= 1 and quantity in ("spr", "depletion"):
            return None

        def excess(f: float) -> float:
            return (self.spr(f) if quantity == "spr" else self.at(f)[quantity]) - level

        if not excess(self.max_f) <= 0 < excess(0):
            return None
        return solve.root(excess, 0, self.max_f, 1e-12)

    def best_leaving(self, level: float, f_guess: float) -> dict[str, float] | None:
        """The point of most yield among those that leave a depletion of `level`. None if even no fishing does not."""
        at, low, high = cache(self.at), 0.0, min(f_guess or 0.1, self.max_f)
        while high < self.max_f and at(high)["depletion"] > level and at(high)["yield_t"] >= at(low)["yield_t"]:
            low, high = high, min(2 * high, self.max_f)
        if at(high)["depletion"] < level:
            if at(low)["depletion"] < level:
                return None
            high = solve.root(lambda f: at(f)["depletion"] - level, low, high, 2e-12, 1e-5)
        if at(high)["yield_t"] > at(0.99 * high)["yield_t"]:
            return at(high)
        return at(solve.peak(lambda f: at(f)["yield_t"], 0, high, 2e-3 * high))
