"""Reference Fs and levels that are given in words, as the numbers that they come to in each year's regime."""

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
from abm.models.stock.results import Balance, Points, RegimePoints
from abm.models.stock.scenario.measures import REPORTED, Level, ReferenceF, as_reported
from abm.models.stock.scenario.policy import Policy, Rule
from abm.models.stock.scenario.stock import StockScenario

KEPT = 4096  # solutions: every batch and policy of a study asks for the same ones, for each of a batch's draws
NO_SAY = {"name", "sources", "uncertainty", "policies", "limits", "projection", "scale"}
NO_PEAK = 'yield has no peak under fishery.max_f, so there is no F_MSY or B_MSY; give "F40%", say, or a share of B0'
F_LIMITS = slice(3, 5)  # rows of the thresholds, after the three levels
NO_SUCH_SPR = "no F from 0 to fishery.max_f leaves that share of the spawning per recruit"


@dataclass(frozen=True)
class _ByContent:
    """A scenario as the key of a cache."""

    digest: bytes
    scenario: StockScenario = field(compare=False)

    @classmethod
    def of(cls, scenario: StockScenario) -> "_ByContent":
        left_out = NO_SAY if scenario.history_gaps else NO_SAY | {"policy"}
        return cls(hashlib.sha256(scenario.model_dump_json(exclude=left_out).encode()).digest(), scenario)


@lru_cache(maxsize=KEPT)
def _f_shares(keyed: _ByContent) -> Array:
    return long_run_f_shares(keyed.scenario)


@lru_cache(maxsize=KEPT)
def _msy(keyed: _ByContent, regime: Regime) -> Points | NoSteadyState:
    """A regime that has none is no reason to lose a projection."""
    try:
        return LongRun(keyed.scenario, regime, _f_shares(keyed)).msy()
    except NoSteadyState as problem:
        return problem.with_traceback(None)


@lru_cache(maxsize=KEPT)
def _f_at_spr(keyed: _ByContent, regime: Regime, spr: float) -> float | None:
    return LongRun(keyed.scenario, regime, _f_shares(keyed)).f_at("spr", spr)


@lru_cache(maxsize=KEPT)
def _reported(keyed: _ByContent, regime: Regime, f: float) -> float:
    return LongRun(keyed.scenario, regime, _f_shares(keyed)).reported(f)


@lru_cache(maxsize=KEPT)
def _f_reported_as(keyed: _ByContent, regime: Regime, wanted: float) -> float | None:
    return LongRun(keyed.scenario, regime, _f_shares(keyed)).f_reported_as(wanted)


@lru_cache(maxsize=KEPT)
def _f_recent(keyed: _ByContent) -> float:
    return float(past_ledger(keyed.scenario).series()["f"][0, -keyed.scenario.fishery.recent_years :].mean())


class ReferencePoints(PlainNumbers):
    """For one scenario under one policy, by default `[policy]`. One that a year's regime lacks is NaN."""

    def __init__(self, scenario: StockScenario, policy: Policy | None = None) -> None:
        self.scenario, self.policy = scenario, policy

    @cached_property
    def regimes(self) -> Regimes:
        return Regimes(self.scenario, self.policy)

    @cached_property
    def _keyed(self) -> _ByContent:
        return _ByContent.of(self.scenario)

    def _at_msy(self, name: str, year: int) -> float:
        points = _msy(self._keyed, self.regimes.in_year(year))
        if isinstance(points, NoSteadyState):
            return self._lacking(str(points), year)
        return getattr(points, name) if points.has_peak else self._lacking(NO_PEAK, year)

    def _lacking(self, why: str, year: int) -> float:
        return math.nan

    def f(self, stated: float | str, year: int) -> float:
        try:
            return self._f_in_words(stated, year) if isinstance(stated, str) else stated
        except NoSteadyState as problem:
            return self._lacking(str(problem), year)

    def _f_in_words(self, stated: str, year: int) -> float:
        multiplier, point, spr = ReferenceF.of(stated)
        if point == "F_MSY":
            return multiplier * self._at_msy("f_msy", year)
        if point == REPORTED:  # in the long run; a plan meets it year by year
            f = _f_reported_as(self._keyed, self.regimes.in_year(year), multiplier)
            return self._lacking(f"no F up to fishery.max_f comes to {stated}", year) if f is None else f
        if spr is None:
            return multiplier * _f_recent(self._keyed)
        f = _f_at_spr(self._keyed, self.regimes.in_year(year), spr)
        return self._lacking(f"{point}: {NO_SUCH_SPR}", year) if f is None else multiplier * f

    def reported(self, stated: float | str, year: int) -> float:
        """The same F in the long run, as the assessment would state it."""
        if (given := as_reported(stated)) is not None:
            return given
        f = self.f(stated, year)
        try:
            return f if math.isnan(f) else _reported(self._keyed, self.regimes.in_year(year), f)
        except NoSteadyState as problem:
            return self._lacking(str(problem), year)

    def balance(self, stated: float | str, year: int) -> Balance | None:
        f = self.f(stated, year)
        try:
            return None if math.isnan(f) else Balance.of(self.long_run(year).at(f))
        except InputError:  # the stock has no long run
            return None

    def amount(self, level: Level, year: int) -> float:
        """In the unit of `level.quantity`. NaN for a share of a B0 that the stock does not have."""
        if level.unit == "B_MSY":
            return level.amount * self._at_msy(f"{level.quantity}_at_msy", year)
        return math.nan if level.unit == "B0" and not self.scenario.has_depletion else level.amount

    def rule_levels(self, rule: Rule, year: int) -> tuple[float, float]:
        levels = self.scenario.level(rule.trigger), self.scenario.level(rule.limit)
        trigger, limit = (self.amount(level, year) if level.amount else 0.0 for level in levels)
        if levels[0].unit != levels[1].unit and limit:
            whole_of_trigger, whole_of_limit = (self._unfished[level.quantity] for level in levels)
            if limit / whole_of_limit >= trigger / whole_of_trigger:
                raise InputError(f"a rule's limit, {rule.limit}, must be below its trigger, {rule.trigger}")
        return trigger, limit

    @cached_property
    def _unfished(self) -> dict[str, float]:
        return unfished_amounts(self.scenario)

    def thresholds(self) -> Array:
        """[5, projected year]: the soft and hard limits, the target, and the apical and reported Fs of overfishing."""
        limit, years = self.scenario.limits.overfishing, self.scenario.projected_years
        levels = self.scenario.levels.values()
        follow_the_regime = isinstance(limit, str) or any(level.unit == "B_MSY" for level in levels)
        found = np.empty((len(levels) + 2, len(years)))
        for span in self.regimes.spans(years) if follow_the_regime else [years]:
            amounts = [*(self.amount(level, span.start) for level in levels), *self.f_limits(span.start)]
            found[:, span.start - years.start : span.stop - years.start] = np.array(amounts)[:, None]
        return found

    def f_limits(self, year: int) -> tuple[float, float]:
        """Apical and reported. A number has only its own unit; F_MSY and the like have both, if the stock does."""
        limit = self.scenario.limits.overfishing
        if not isinstance(limit, str):
            return math.nan if limit is None else limit, math.nan
        point = ReferenceF.of(limit).point
        if point == REPORTED:
            return math.nan, self.reported(limit, year)
        has_both = self.scenario.fishery.reported_f and point != "F_recent"
        return self.f(limit, year), self.reported(limit, year) if has_both else math.nan

    def points_by_regime(self) -> list[RegimePoints]:
        """For each run of years that share a regime with a steady state, in order."""
        return [
            RegimePoints(from_year=span[0], to_year=span[-1], **points.as_data())
            for span in self.regimes.spans(self.scenario.time.years)
            if (points := self.points_if_any(span[-1]))
        ]

    def points_if_any(self, year: int) -> Points | None:
        is_steady = isinstance(_msy(self._keyed, self.regimes.in_year(year)), Points)
        return self.points(year) if is_steady else None

    def points(self, year: int) -> Points:
        """With the regime in words."""
        points = _msy(self._keyed, self.regimes.in_year(year))
        if isinstance(points, NoSteadyState):
            raise InputError(str(points))
        parts = self.regimes.recruitment_and_coast(year), self.regimes.biology(year), *self._fleets_in_words()
        return points.model_copy(update={"regime": "; ".join(filter(None, parts))})

    def long_run(self, year: int) -> LongRun:
        return LongRun(self.scenario, self.regimes.in_year(year), _f_shares(self._keyed))

    def _fleets_in_words(self) -> Iterator[str]:
        fleets = self.scenario.all_fleets
        shares = dict(zip(fleets, _f_shares(self._keyed), strict=True))
        if len(fleets.steered) > 1:
            yield "F shared as " + joined([f"{shares[name]:.0%} {name}" for name in fleets.steered])
        for name, fleet in fleets.items():
            if fleet.fixed_f:
                yield f"{name} held at F = {fleet.fixed_f:.3g}"


class StrictReferencePoints(ReferencePoints):
    """One that a year's regime lacks is refused."""

    def lenient(self) -> ReferencePoints:
        return ReferencePoints(self.scenario, self.policy)

    def _lacking(self, why: str, year: int) -> float:
        regime = self.regimes.recruitment_and_coast(year)
        raise InputError(f"in {year}, with {regime}, {why}" if regime else why)


def unfished_amounts(scenario: StockScenario) -> dict[str, float]:
    """What a depletion of 1 comes to in each measure of the spawners. Without a B0 the starting stock stands in."""
    population = build_population(scenario)
    return {"depletion": 1.0, "spawning_biomass_t": population.b0_t.item(), "spawning_output": population.b0.item()}


def thresholds(scenarios: Sequence[StockScenario], choice: PolicyChoice) -> Array:
    """[scenario, 5, projected year]"""
    return np.array([ReferencePoints(one, choice.policy_of(one)).thresholds() for one in scenarios])


def plan_for(scenarios: Sequence[StockScenario], choice: PolicyChoice) -> Plan:
    """With plain numbers throughout, each from its own scenario."""
    return resolve(scenarios, choice, [StrictReferencePoints(one, choice.policy_of(one)) for one in scenarios])
