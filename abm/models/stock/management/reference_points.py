"""Reference points: the numbers that words such as "F_MSY" or "0.5 B_MSY" come to, in each year's regime.

A regime is the recruitment, sanctuaries, biology and selectivity of one year, taken to last for ever. Its long run is
the stock's equilibrium under them. An apical F is the F on a fully selected fish, and a reported F is the same fishing
as the stock's assessment would state it.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.words import joined
from abm.models.stock.management.long_run import LongRun, Regime, Regimes, long_run_f_shares, past_ledger
from abm.models.stock.management.plan import PlainNumbers, Plan, resolve
from abm.models.stock.management.policies import PolicyChoice
from abm.models.stock.population.build import build_population
from abm.models.stock.population.equilibrium import NoSteadyState
from abm.models.stock.results import MsyPoints, RegimePoints, SteadyState
from abm.models.stock.scenario.measures import REPORTED, Level, ReferenceF, as_reported
from abm.models.stock.scenario.policy import Policy, Rule
from abm.models.stock.scenario.stock import StockScenario

F_LIMITS = slice(3, 5)  # the rows of `thresholds` that hold the Fs of overfishing, after the three levels of the stock
NO_PEAK = 'yield has no peak under fishery.max_f, so there is no F_MSY or B_MSY; give "F40%", say, or a share of B0'
NO_SUCH_SPR = "no F from 0 to fishery.max_f leaves that share of the spawning per recruit"


class ReferencePoints(PlainNumbers):
    """The reference points of one scenario under one policy, by default `[policy]`.

    Its methods take calendar years. Those that return numbers give NaN for a point that the year's regime lacks.
    """

    def __init__(self, scenario: StockScenario, policy: Policy | None = None) -> None:
        self.scenario = scenario
        self.policy = policy

    @cached_property
    def regimes(self) -> Regimes:
        """The regime of each year."""
        return Regimes(self.scenario, self.policy)

    def f(self, stated: float | str, year: int) -> float:
        """Return the apical F that a number or words come to."""
        if not isinstance(stated, str):
            return stated
        try:
            return self._f_in_words(stated, year)
        except NoSteadyState as problem:
            return self._missing(str(problem), year)

    def reported(self, stated: float | str, year: int) -> float:
        """Return what a stated F comes to in the long run, as the stock's assessment would report it."""
        already_reported = as_reported(stated)
        if already_reported is not None:
            return already_reported
        f = self.f(stated, year)
        if math.isnan(f):
            return f
        try:
            return _reported(self._key, self.regimes.in_year(year), f)
        except NoSteadyState as problem:
            return self._missing(str(problem), year)

    def steady_state_at(self, stated: float | str, year: int) -> SteadyState | None:
        """Return where a stated F leads in the long run, or None if the F or the long run does not exist."""
        f = self.f(stated, year)
        if math.isnan(f):
            return None
        try:
            return SteadyState.of(self.long_run(year).at(f))
        except InputError:
            return None

    def amount(self, level: Level, year: int) -> float:
        """Return a level of the stock in the unit of its `quantity`. A share of a B0 that the stock lacks is NaN."""
        if level.unit == "B_MSY":
            return level.amount * self._at_msy(f"{level.quantity}_at_msy", year)
        if level.unit == "B0" and not self.scenario.has_depletion:
            return math.nan
        return level.amount

    def rule_levels(self, rule: Rule, year: int) -> tuple[float, float]:
        """Return a rule's trigger and limit, each in its own unit. If those differ, check that the limit is lower."""
        trigger = self.scenario.level(rule.trigger)
        limit = self.scenario.level(rule.limit)
        trigger_amount = self.amount(trigger, year) if trigger.amount else 0.0
        limit_amount = self.amount(limit, year) if limit.amount else 0.0
        if trigger.unit != limit.unit and limit_amount:
            trigger_depletion = trigger_amount / self._unfished[trigger.quantity]
            limit_depletion = limit_amount / self._unfished[limit.quantity]
            if limit_depletion >= trigger_depletion:
                raise InputError(f"a rule's limit, {rule.limit}, must be below its trigger, {rule.trigger}")
        return trigger_amount, limit_amount

    def thresholds(self) -> Array:
        """Return what risk is judged against, [threshold, projected year].

        The five rows are the soft limit, the hard limit, the target, and the apical and reported Fs of overfishing.
        """
        years = self.scenario.projected_years
        levels = self.scenario.levels.values()
        has_f_in_words = isinstance(self.scenario.limits.overfishing, str)
        follow_the_regime = has_f_in_words or any(level.unit == "B_MSY" for level in levels)
        by_year = np.empty((len(levels) + 2, len(years)))
        for span in self.regimes.spans(years) if follow_the_regime else [years]:
            amounts = [*(self.amount(level, span.start) for level in levels), *self.f_limits(span.start)]
            by_year[:, span.start - years.start : span.stop - years.start] = np.array(amounts)[:, None]
        return by_year

    def f_limits(self, year: int) -> tuple[float, float]:
        """Return the F of overfishing as an apical F and as a reported F.

        A limit that is a number has only its own unit, and the other is NaN. One such as F_MSY has both.
        """
        limit = self.scenario.limits.overfishing
        if limit is None:
            return math.nan, math.nan
        if not isinstance(limit, str):
            return limit, math.nan
        point = ReferenceF.of(limit).point
        if point == REPORTED:
            return math.nan, self.reported(limit, year)
        if self.scenario.fishery.reported_f and point != "F_recent":
            return self.f(limit, year), self.reported(limit, year)
        return self.f(limit, year), math.nan

    def points(self, year: int) -> MsyPoints:
        """Return MSY and its F and biomass, with the regime in words. A regime without a steady state is refused."""
        points = _msy(self._key, self.regimes.in_year(year))
        if isinstance(points, NoSteadyState):
            raise InputError(str(points))
        parts = [self.regimes.recruitment_and_coast(year), self.regimes.biology(year), *self._fleets_in_words()]
        return points.model_copy(update={"regime": "; ".join(part for part in parts if part)})

    def points_if_any(self, year: int) -> MsyPoints | None:
        """Return the same as `points`, or None for a regime without a steady state."""
        is_steady = isinstance(_msy(self._key, self.regimes.in_year(year)), MsyPoints)
        return self.points(year) if is_steady else None

    def points_by_regime(self) -> list[RegimePoints]:
        """Return the points of each run of years whose regime has a steady state, in order."""
        by_regime = []
        for span in self.regimes.spans(self.scenario.time.years):
            points = self.points_if_any(span[-1])
            if points:
                by_regime.append(RegimePoints(from_year=span[0], to_year=span[-1], **points.as_data()))
        return by_regime

    def long_run(self, year: int) -> LongRun:
        """Return the long run of a year's regime."""
        return _long_run(self._key, self.regimes.in_year(year))

    @cached_property
    def _key(self) -> "_ScenarioKey":
        return _ScenarioKey.of(self.scenario)

    @cached_property
    def _unfished(self) -> dict[str, float]:
        return unfished_amounts(self.scenario)

    def _missing(self, why: str, year: int) -> float:
        """Return what stands for a point that does not exist. The strict subclass refuses instead."""
        return math.nan

    def _at_msy(self, name: str, year: int) -> float:
        points = _msy(self._key, self.regimes.in_year(year))
        if isinstance(points, NoSteadyState):
            return self._missing(str(points), year)
        return getattr(points, name) if points.has_peak else self._missing(NO_PEAK, year)

    def _f_in_words(self, stated: str, year: int) -> float:
        multiplier, point, spr = ReferenceF.of(stated)
        if point == "F_MSY":
            return multiplier * self._at_msy("f_msy", year)
        if point == REPORTED:  # This is its value in the long run. A plan instead meets it year by year.
            f = _f_reported_as(self._key, self.regimes.in_year(year), multiplier)
            return self._missing(f"no F up to fishery.max_f comes to {stated}", year) if f is None else f
        if spr is None:
            return multiplier * _f_recent(self._key)
        f = _f_at_spr(self._key, self.regimes.in_year(year), spr)
        return self._missing(f"{point}: {NO_SUCH_SPR}", year) if f is None else multiplier * f

    def _fleets_in_words(self) -> Iterator[str]:
        fleets = self.scenario.all_fleets
        shares = dict(zip(fleets, _f_shares(self._key), strict=True))
        if len(fleets.managed_names) > 1:
            yield "F shared as " + joined([f"{shares[name]:.0%} {name}" for name in fleets.managed_names])
        for name, fleet in fleets.items():
            if fleet.fixed_f:
                yield f"{name} held at F = {fleet.fixed_f:.3g}"


class StrictReferencePoints(ReferencePoints):
    """Reference points that are needed, so that one which does not exist is refused with its reason."""

    def lenient(self) -> ReferencePoints:
        return ReferencePoints(self.scenario, self.policy)

    def _missing(self, why: str, year: int) -> float:
        regime = self.regimes.recruitment_and_coast(year)
        raise InputError(f"in {year}, with {regime}, {why}" if regime else why)


def unfished_amounts(scenario: StockScenario) -> dict[str, float]:
    """Return what a depletion of 1 is in each measure of the spawners. Without a B0 the starting stock stands in."""
    population = build_population(scenario)
    return {"depletion": 1.0, "spawning_biomass_t": population.b0_t.item(), "spawning_output": population.b0.item()}


def thresholds(scenarios: Sequence[StockScenario], choice: PolicyChoice) -> Array:
    """Return each scenario's `ReferencePoints.thresholds` under a policy, [scenario, threshold, projected year]."""
    return np.array([ReferencePoints(scenario, choice.policy_of(scenario)).thresholds() for scenario in scenarios])


def plan_for(scenarios: Sequence[StockScenario], choice: PolicyChoice) -> Plan:
    """Return the plan of a policy, with each reference point in it worked out for each scenario."""
    reference_points = [StrictReferencePoints(scenario, choice.policy_of(scenario)) for scenario in scenarios]
    return resolve(scenarios, choice, reference_points)


# Each solution takes dozens of equilibria, and every batch and policy of a study asks for the same ones. So they are
# remembered, by the content of the scenario and by the regime. There is room for those of a whole batch of draws.
CACHE_SIZE = 4096
TABLES_THAT_MOVE_NO_POINT = {"name", "sources", "uncertainty", "policies", "limits", "projection", "scale"}


@dataclass(frozen=True)
class _ScenarioKey:
    """A scenario as the key of a cache. Scenarios that must have the same reference points have equal keys."""

    digest: bytes
    scenario: StockScenario = field(compare=False)

    @classmethod
    def of(cls, scenario: StockScenario) -> "_ScenarioKey":
        left_out = TABLES_THAT_MOVE_NO_POINT
        if not scenario.history_gaps:  # the policy fishes any gaps, and so can move the recent F and its shares
            left_out = left_out | {"policy"}
        return cls(hashlib.sha256(scenario.model_dump_json(exclude=left_out).encode()).digest(), scenario)


def _long_run(key: _ScenarioKey, regime: Regime) -> LongRun:
    return LongRun(key.scenario, regime, _f_shares(key))


@lru_cache(maxsize=CACHE_SIZE)
def _f_shares(key: _ScenarioKey) -> Array:
    return long_run_f_shares(key.scenario)


@lru_cache(maxsize=CACHE_SIZE)
def _msy(key: _ScenarioKey, regime: Regime) -> MsyPoints | NoSteadyState:
    """Return the points at MSY, or the reason that there are none, which is returned so that it is remembered too."""
    try:
        return _long_run(key, regime).msy()
    except NoSteadyState as problem:
        return problem.with_traceback(None)


@lru_cache(maxsize=CACHE_SIZE)
def _f_at_spr(key: _ScenarioKey, regime: Regime, spr: float) -> float | None:
    return _long_run(key, regime).f_at("spr", spr)


@lru_cache(maxsize=CACHE_SIZE)
def _reported(key: _ScenarioKey, regime: Regime, f: float) -> float:
    return _long_run(key, regime).reported(f)


@lru_cache(maxsize=CACHE_SIZE)
def _f_reported_as(key: _ScenarioKey, regime: Regime, wanted: float) -> float | None:
    return _long_run(key, regime).f_reported_as(wanted)


@lru_cache(maxsize=CACHE_SIZE)
def _f_recent(key: _ScenarioKey) -> float:
    return float(past_ledger(key.scenario).series()["f"][0, -key.scenario.fishery.recent_years :].mean())
