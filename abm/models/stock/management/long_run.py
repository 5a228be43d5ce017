"""The long run of a stock, which is its equilibrium, under each constant F. The reference points come from it.

A long run belongs to a regime: the recruitment, sanctuaries, biology and selectivity that are in force in one year, as
if they were to last for ever.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from abm.base import solve
from abm.base.arrays import GRAMS_PER_TONNE, Array, none_if_nan
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.models.stock.engines.reference import ExpectedStock
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.fishery import recent_shares
from abm.models.stock.management.plan import resolve
from abm.models.stock.management.policies import AS_WRITTEN, HarvestUnit
from abm.models.stock.population.at_age import at_age_in_the_long_run
from abm.models.stock.population.build import (
    build_dynamics,
    build_population,
    exposure_beside,
    usual_f_by_step,
    with_unfished,
)
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.dynamics import Dynamics
from abm.models.stock.population.equilibrium import Equilibrium, NoSteadyState, equilibrium
from abm.models.stock.population.recruitment import long_run_strengths, starting_strengths
from abm.models.stock.results import MsyPoints
from abm.models.stock.scenario.life_history import Unfished
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario

FS_SCANNED_FOR_MSY = 28
F_TOLERANCE = 1e-12


class Regime(NamedTuple):
    """What is in force in a year, and so decides the reference points that the year is judged by."""

    strengths: tuple[float, ...]  # the mean strength of each term of recruitment
    sanctuaries: tuple[tuple[float, float], ...]
    tables_from: int  # the year since which the biology and selectivity have been as they are


class Regimes:
    """The regime of each calendar year of one scenario, under one policy."""

    def __init__(self, scenario: StockScenario, policy: Policy | None = None) -> None:
        self.scenario = scenario
        self.policy = policy or scenario.policy
        self._tables = [variant for table in scenario.tables_by_age().values() for _, variant in table.variants("")]
        # A table that gives its own `long_run` is the same in every regime.
        changing = [table for table in self._tables if not table.long_run]
        self._years_of_change = {int(year) for table in changing for year in table.from_year or {}}

    def in_year(self, year: int) -> Regime:
        """Return the regime of a calendar year."""
        recruitment = self.scenario.recruitment
        start = self.scenario.time.start
        return Regime(
            strengths=long_run_strengths(recruitment, year, recruitment.shift_in(year)),
            sanctuaries=self.scenario.sanctuaries_in(year, self.policy),
            tables_from=max((change for change in self._years_of_change if start < change <= year), default=start),
        )

    def spans(self, years: Iterable[int]) -> Iterator[range]:
        """Yield each run of these years that shares one regime."""
        for _, same_regime in groupby(years, self.in_year):
            span = list(same_regime)
            yield range(span[0], span[-1] + 1)

    def recruitment_and_coast(self, year: int) -> str:
        """Describe a year's recruitment and sanctuaries in words, or return "" if there is nothing to say of them."""
        coast = self.scenario.coast_under(self.policy)
        shift = self.scenario.recruitment.shift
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
        """Describe a year's biology and selectivity in words, or return "" if they never change."""
        if not any(table.long_run for table in self._tables):
            return f"the biology and selectivity of {year}" if self._years_of_change else ""
        otherwise = f", or else for {year}" if self._years_of_change else ""
        return f"the biology and selectivity that the scenario gives for the long run{otherwise}"


def past_ledger(scenario: StockScenario) -> Ledger:
    """Return the ledger of the years before the projection, on the reference engine."""
    past = replace(scenario, {"time.end": scenario.projected_years.start - 1})
    stock = ExpectedStock(past, build_population(past), Deviations.average([past]), Detail.TOTALS)
    return stock.finish(resolve([past], AS_WRITTEN))


def long_run_f_shares(scenario: StockScenario) -> Array:
    """Return each fleet's share of F: as the scenario states it, or else as in the last years of its history."""
    fleets = scenario.all_fleets
    if fleets.states_f_shares or len(fleets.managed_names) == 1:
        return fleets.f_shares
    shares = recent_shares(
        past_ledger(scenario),
        HarvestUnit.F,
        before_year=scenario.projected_years.start - scenario.time.start,
        years=scenario.fishery.recent_years,
        otherwise=fleets.f_shares,
    )
    return shares[0]


def with_f_shares_stated(scenario: StockScenario) -> StockScenario:
    """Return the scenario with its fleets' shares of F written out, so that no later change to it can move them."""
    shares = dict(zip(scenario.all_fleets, long_run_f_shares(scenario).tolist(), strict=True))
    managed = scenario.all_fleets.managed_names
    return replace(scenario, {f"fleets.{name}.f_share": shares[name] for name in managed if len(managed) > 1})


def highest_f(scenario: StockScenario, shares: Mapping[str, float] | None = None) -> float:
    """Return the total F at which the first fleet reaches `fishery.max_f`, by default at the fleets' usual shares."""
    parts = np.array(list(shares.values())) if shares else long_run_f_shares(scenario)
    return float(scenario.fishery.max_f * parts.sum() / parts.max())


class UnfishedStock(NamedTuple):
    """The size of the stock that is never fished."""

    r0: float  # recruits a year
    b0: float  # spawning output
    b0_t: float  # spawning biomass


class LongRun:
    """The steady state under any constant F in one regime, by default that of the last year under `[policy]`."""

    def __init__(self, scenario: StockScenario, regime: Regime | None = None, f_shares: Array | None = None) -> None:
        self.scenario = scenario
        self.regime = regime or Regimes(scenario).in_year(scenario.time.end)

        self._first_dynamics = build_dynamics(scenario)
        at_age = at_age_in_the_long_run(scenario, self._first_dynamics.structure, self.regime.tables_from)
        effort = usual_f_by_step(scenario, in_the_long_run=True) * self._first_dynamics.open_season[:, None]
        self._dynamics = dataclasses.replace(self._first_dynamics, at_age=(at_age,), effort_by_step=effort)

        # The spawning potential ratio is measured against the unfished fish of this regime's biology.
        if scenario.stock.unfished is None:
            state = _unfished_equilibrium(self._dynamics, starting_strengths(scenario))
            self._unfished_output_per_recruit = state.spawning_output.sum().item()
        else:
            r0 = self._first_dynamics.r0.item()
            rescaled = with_unfished(self._dynamics, Unfished(recruits=r0))
            self._unfished_output_per_recruit = rescaled.b0.item() / r0
            if scenario.long_run is not None and scenario.long_run.rescale_b0:
                self._dynamics = rescaled

        self._exposure = exposure_beside(scenario, self.regime.sanctuaries)
        self._fixed_f = scenario.all_fleets.fixed_f
        self.f_shares = long_run_f_shares(scenario) if f_shares is None else f_shares
        self.max_f = highest_f(scenario, dict(zip(scenario.all_fleets, self.f_shares, strict=True)))

    @cached_property
    def unfished(self) -> UnfishedStock:
        """The unfished stock, as the scenario gives it, or else the size at which the stock would settle.

        A stock with `recruitment.births_per_head` settles under the first year's biology, since its depletion is
        measured against its start. Any other stock without a B0 settles under this regime.
        """
        first = self._first_dynamics
        if self.scenario.stock.unfished is not None:
            return UnfishedStock(first.r0.item(), first.b0.item(), first.b0_t.item())
        if first.structure.per_head and not first.crowding.any():
            raise InputError("recruitment.births_per_head: without mortality.crowding the stock never settles")
        if first.structure.per_head:
            state = _unfished_equilibrium(first, starting_strengths(self.scenario))
        else:
            state = _unfished_equilibrium(self._dynamics, self.regime.strengths)
        if not state.recruits:
            raise NoSteadyState("recruitment: even unfished the stock cannot replace itself, so it has no long run")
        return UnfishedStock(
            r0=state.recruits,
            b0=state.recruits * state.spawning_output.sum().item(),
            b0_t=state.recruits * state.spawning_biomass_t.sum().item(),
        )

    def at(self, f: float) -> dict[str, float]:
        """Return the yield, the spawners and the rest of the steady state under an F, as a row of the yield curve."""
        state = self._equilibrium(f)
        output_per_recruit = float(state.spawning_output.sum())
        catch_per_recruit_t = float(state.catch_t.sum())
        row = {
            "f": float(f),
            "yield_t": state.recruits * catch_per_recruit_t,
            "spawning_biomass_t": state.recruits * float(state.spawning_biomass_t.sum()),
            "depletion": state.recruits * output_per_recruit / self.unfished.b0,
            "recruits": state.recruits,
            "spr": output_per_recruit / self._unfished_output_per_recruit,
            "yield_per_recruit_g": catch_per_recruit_t * GRAMS_PER_TONNE,
            "spawning_output": state.recruits * output_per_recruit,
            "landed_t": state.recruits * float(state.landed_t.sum()),
        }
        if state.f_reported is not None:
            row["f_reported"] = state.f_reported
        return row

    def spr(self, f: float) -> float:
        """Return the spawning potential ratio under an F. Even a stock that never settles has one."""
        return float(self._equilibrium(f).spawning_output.sum()) / self._unfished_output_per_recruit

    def reported(self, f: float) -> float:
        """Return what an apical F comes to in the long run, as the stock's assessment would state it."""
        return self._equilibrium(f).f_reported or 0.0

    def along_the_coast(self, f: float) -> tuple[Array, Array]:
        """Return the spawning output and the yield in tonnes under an F, each as [cell]."""
        state = self._equilibrium(f)
        return state.recruits * state.spawning_output, state.recruits * state.catch_t.sum(axis=0)

    def msy(self) -> MsyPoints:
        """Return the maximum sustainable yield. The curve may have several peaks, so it is scanned first."""
        scanned_f = np.append(0, np.geomspace(1e-4 * min(self.max_f, 1), self.max_f, FS_SCANNED_FOR_MSY))
        best = int(np.argmax([self.at(f)["yield_t"] for f in scanned_f]))
        low_f = scanned_f[max(best - 1, 0)]
        high_f = scanned_f[min(best + 1, len(scanned_f) - 1)]
        refined_f = solve.peak(lambda f: self.at(f)["yield_t"], low_f, high_f, 1e-7 * high_f)
        peak = max(self.at(scanned_f[best]), self.at(refined_f), key=lambda row: row["yield_t"])

        if_reported: dict[str, Any] = {"f_msy_reported": peak["f_reported"]} if "f_reported" in peak else {}
        return MsyPoints(
            b0_t=none_if_nan(self.unfished.b0_t),
            r0=self.unfished.r0,
            msy_t=peak["yield_t"],
            f_msy=peak["f"],
            b_msy_t=none_if_nan(peak["spawning_biomass_t"]),
            depletion_at_msy=peak["depletion"],
            f_msy_is_max_f=peak["f"] >= self.max_f * (1 - 1e-6),
            unfished_spawning_output=self.unfished.b0,
            spawning_output_at_msy=peak["spawning_output"],
            **if_reported,
        )

    def f_reported_as(self, wanted: float) -> float | None:
        """Return the least apical F that comes to a reported F, or None if no F up to `max_f` does."""
        if wanted <= self.reported(0.0):
            return 0.0
        # A reported F may fall again where the fleets take every old fish, so the search climbs by doubling.
        doubling_f = self.max_f / 2.0 ** np.arange(6, -1, -1)
        for low_f, high_f in pairwise([0.0, *doubling_f]):
            if self.reported(high_f) >= wanted:
                return solve.root(lambda f: self.reported(f) - wanted, low_f, high_f, F_TOLERANCE)
        return None

    def f_at(self, quantity: str, level: float) -> float | None:
        """Return the F that brings "spr" or a measure of the spawners down to a level, or None if no F can."""
        if level >= 1 and quantity in ("spr", "depletion"):
            return None

        def excess(f: float) -> float:
            return (self.spr(f) if quantity == "spr" else self.at(f)[quantity]) - level

        if not excess(self.max_f) <= 0 < excess(0):
            return None
        return solve.root(excess, 0, self.max_f, F_TOLERANCE)

    def best_yield_above(self, level: float, f_guess: float) -> dict[str, float] | None:
        """Return the row of the yield curve with most yield at a depletion of at least `level`, or None if none has it.

        The search for its F starts from `f_guess`.
        """
        at = cache(self.at)
        # Double F until the stock is under the level, or the yield has passed its peak.
        low_f = 0.0
        high_f = min(f_guess or 0.1, self.max_f)
        while high_f < self.max_f and at(high_f)["depletion"] > level and at(high_f)["yield_t"] >= at(low_f)["yield_t"]:
            low_f = high_f
            high_f = min(2 * high_f, self.max_f)

        if at(high_f)["depletion"] < level:
            if at(low_f)["depletion"] < level:
                return None
            high_f = solve.root(lambda f: at(f)["depletion"] - level, low_f, high_f, 2e-12, 1e-5)
        is_still_rising = at(high_f)["yield_t"] > at(0.99 * high_f)["yield_t"]
        if is_still_rising:
            return at(high_f)
        return at(solve.peak(lambda f: at(f)["yield_t"], 0, high_f, 2e-3 * high_f))

    def _equilibrium(self, f: float) -> Equilibrium:
        return equilibrium(self._dynamics, f * self.f_shares + self._fixed_f, self._exposure, self.regime.strengths)


def _unfished_equilibrium(dynamics: Dynamics, strengths: Sequence[float]) -> Equilibrium:
    no_f = np.zeros(len(dynamics.structure.fleets))
    open_coast = np.ones(dynamics.structure.cells)
    return equilibrium(dynamics, no_f, open_coast, strengths)
