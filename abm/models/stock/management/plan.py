"""What is to be fished: one instruction for each year, which covers every fleet.

Arrays lead with an axis for the scenarios: one, or one for each replicate where their parameters differ.

Resolve the history, decided harvests, a policy and a study's option into one plan.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.management.policies import AS_WRITTEN, ConstantHarvest, HarvestUnit, OwnPolicy, PolicyChoice
from abm.models.stock.population.build import exposures
from abm.models.stock.scenario.measures import Level, as_reported
from abm.models.stock.scenario.policy import Harvest, Policy, Rule, by_year
from abm.models.stock.scenario.stock import StockScenario


class ByFleet(NamedTuple):
    """Each fleet's own amount."""

    terms: tuple[HarvestUnit, ...]
    amounts: Array  # [scenario, fleet]
    by_step: Array | None = None  # [scenario, fleet, step]: their relative parts; zeros for a fleet that lists none


class Total(NamedTuple):
    """To be shared out among the fleets that a policy steers. Any bycatch comes out of a catch first."""

    term: HarvestUnit
    amount: Array


class Threshold(NamedTuple):
    quantity: str  # the measure of the spawners that it is a level of
    amount: Array


class ControlRule(NamedTuple):
    f: Total
    trigger: Threshold
    limit: Threshold
    ramp: str
    buffer: Array
    buffers_the_catch: bool  # or else the F
    sees_the_spawning: bool  # or else the stock as the year opens


class OwnRule(NamedTuple):
    advise: OwnPolicy


Aim = ByFleet | Total | ControlRule | OwnRule


class Source(Enum):
    """Where a year's instruction comes from. Each gives way to those before it."""

    RECORD = auto()  # the history
    DECIDED = auto()  # `fishery.schedule`
    OPTION = auto()  # a study's option, or a search's trial
    EXCEPTION = auto()  # a year that a policy lists apart from its `f`, `catch_t` or `rule`
    POLICY = auto()  # one of those three; or its schedule, if that is all it has


@dataclass(frozen=True)
class Management:
    """What comes between an aim and the fishing."""

    observation_cv: Array
    implementation_cv: Array
    assessment_interval: Array
    max_catch_change: Array | None
    is_direct: bool = False  # so that only the implementation error applies

    @classmethod
    def direct(cls, implementation_cv: Array | None = None) -> "Management":
        nothing = np.zeros(1)
        return cls(nothing, nothing if implementation_cv is None else implementation_cv, np.ones(1), None, True)

    @cached_property
    def sets_a_quota(self) -> Array:
        """Advice in F becomes a quota once it rests on an estimate, must stand for years, or is capped."""
        return (self.observation_cv > 0) | (self.assessment_interval > 1) | (self.max_catch_change is not None)


class YearPlan(NamedTuple):
    source: Source
    aim: Aim
    management: Management
    shares: Array | None  # [scenario, fleet]: the fleets' parts of a total, where they are stated
    since: int  # the first year, counted from the start, of this run of years from one source or one listed entry

    @property
    def is_advised(self) -> bool:
        return not self.management.is_direct

    def is_assessed_in(self, year: int) -> Array:
        return (year - self.since) % self.management.assessment_interval == 0


@dataclass(frozen=True)
class Plan:
    instructions: list[YearPlan]  # from the first year, to the last that is to be run
    exposure: Array  # [scenario, year, cell]: what the sanctuaries leave of F
    fixed_f: Array  # [scenario, fleet]: of the bycatch fleets
    f_shares: Array  # [scenario, fleet]: as stated, or else even
    ofl: list[Total]  # for each year, the F whose catch is the overfishing limit; empty if none is asked for
    ofl_shares: Array | None


AS_RECORDED = Management.direct()


class PlainNumbers:
    """Turns what a policy states into numbers, for one scenario. Anything that needs a reference point is NaN here."""

    def f(self, stated: float | str, year: int) -> float:
        return math.nan if isinstance(stated, str) else stated

    def lenient(self) -> "PlainNumbers":
        """The same, but with NaN in place of any refusal."""
        return self

    def rule_levels(self, rule: Rule, year: int) -> tuple[float, float]:
        """The trigger and the limit, each in the unit of its own quantity."""
        trigger, limit = (Level.of(level) for level in (rule.trigger, rule.limit))
        return trigger.plain_amount, limit.plain_amount


def resolve(
    scenarios: Sequence[StockScenario], choice: PolicyChoice, numbers: Sequence[PlainNumbers] | None = None
) -> Plan:
    """The scenarios differ only in their amounts, so the first stands for all in everything else."""
    planner = _Planner(scenarios, numbers or [PlainNumbers()] * len(scenarios))
    chosen, own = _Policies(scenarios, choice), _Policies(scenarios, AS_WRITTEN)
    time, first_projected = scenarios[0].time, scenarios[0].projected_years.start
    for year in range(time.start, 1 + (time.end if choice.last_year is None else choice.last_year)):
        planner.add(year, chosen if year >= first_projected else own)  # `[policy]` fishes the gaps in the history
    f_shares = np.array([fleets.f_shares for fleets in planner.fleets])
    limits = [scenario.limits.ofl for scenario in scenarios if scenario.limits.ofl]
    years = time.years[: len(planner.instructions)] if limits else ()
    lenient = [one.lenient() for one in planner.numbers] if limits else []  # a year can be fished without its limit
    ofl = [_total(lenient, HarvestUnit.F, [limit.f for limit in limits], year) for year in years]
    ofl_shares = _as_shares([limit.shares for limit in limits], scenarios[0].all_fleets)
    return Plan(planner.instructions, exposures(scenarios, chosen.each), planner.fixed_f, f_shares, ofl, ofl_shares)


def _total(numbers: Sequence[PlainNumbers], term: HarvestUnit, amounts: Sequence[float | str], year: int) -> Total:
    """From an amount as each scenario states it."""
    if as_reported(amounts[0]) is not None:
        return Total(HarvestUnit.REPORTED, np.array([as_reported(amount) for amount in amounts]))
    return Total(term, np.array([one.f(amount, year) for one, amount in zip(numbers, amounts, strict=True)]))


def _as_shares(stated: Sequence[Mapping[str, float] | None], fleets: Iterable[str]) -> Array | None:
    """[scenario, fleet], if they are stated."""
    parts = np.array([[shares.get(name, 0.0) for name in fleets] for shares in stated if shares])
    return parts / parts.sum(axis=1, keepdims=True) if len(parts) else None


class _Policies:
    """One policy, as each scenario has it."""

    def __init__(self, scenarios: Sequence[StockScenario], choice: PolicyChoice) -> None:
        self.choice, self.fleets = choice, scenarios[0].all_fleets
        self.each = [choice.policy_of(scenario) for scenario in scenarios]
        self.first = self.each[0]

    def values(self, key: str) -> Array:
        return np.array([getattr(policy, key) for policy in self.each])

    @cached_property
    def management(self) -> Management:
        cap = None if self.first.max_catch_change is None else self.values("max_catch_change")
        errors = self.values("observation_cv"), self.values("implementation_cv")
        return Management(*errors, self.values("assessment_interval"), cap)

    @cached_property
    def direct(self) -> Management:
        """The fleets miss even what is set directly."""
        return Management.direct(self.values("implementation_cv"))

    @cached_property
    def shares(self) -> Array | None:
        return _as_shares([policy.shares for policy in self.each], self.fleets)


class _Planner:
    def __init__(self, scenarios: Sequence[StockScenario], numbers: Sequence[PlainNumbers]) -> None:
        self.scenarios, self.numbers = scenarios, numbers
        self.fleets = [scenario.all_fleets for scenario in scenarios]
        self.fixed_f = np.array([fleets.fixed_f for fleets in self.fleets])
        self.recorded_years = set(scenarios[0].history_years)
        self.decided = [by_year(scenario.fishery.schedule) for scenario in scenarios]
        self.instructions: list[YearPlan] = []

    def add(self, year: int, policies: _Policies) -> None:
        choice, shares = policies.choice, policies.shares
        aim: Aim
        is_listed = False  # a listed harvest does not wait for the next assessment
        if year in self.recorded_years:
            source, aim, management = Source.RECORD, self._recorded(year), AS_RECORDED
        elif year in self.decided[0]:
            aim = self._listed([decided[year] for decided in self.decided], year)
            source, management = Source.DECIDED, policies.direct
        elif choice.has_option_in(year):
            source, aim = Source.OPTION, self._option(choice, year)
            management = policies.direct if choice.is_set_directly else policies.management
            if own_shares := dict(choice.shares).get(year):
                shares = np.array([own_shares])
        elif entries := policies.first.entries_in(year):
            is_listed = entries[0].year == year
            aim = self._listed([policy.entries_in(year) for policy in policies.each], year)
            source, management = Source.EXCEPTION, policies.direct
            if policies.first.is_only_a_schedule:
                source, management = Source.POLICY, policies.management
        else:
            source, aim, management = Source.POLICY, self._standing(policies.each, year), policies.management
        goes_on = self.instructions and self.instructions[-1].source is source and not is_listed
        since = self.instructions[-1].since if goes_on else len(self.instructions)
        self.instructions.append(YearPlan(source, aim, management, shares, since))

    def _recorded(self, year: int) -> ByFleet:
        """A fleet that leaves the year out did not fish in it."""
        terms, amounts, by_step = [], np.zeros(self.fixed_f.shape), self._none_by_step()
        for number, (name, fleet) in enumerate(self.fleets[0].items()):
            term = HarvestUnit.F
            if fleet.history is not None and year in fleet.history.years:
                term = HarvestUnit.F if fleet.history.f else HarvestUnit.CATCH
                row = fleet.history.years.index(year)
                amounts[:, number] = [getattr(fleets[name].history, term)[row] for fleets in self.fleets]
                if str(year) in (fleet.history.by_step or ()):
                    each: list[Any] = [fleets[name].history for fleets in self.fleets]
                    by_step[:, number] = [history.by_step[str(year)] for history in each]
            terms.append(term)
        return ByFleet(tuple(terms), amounts, by_step if by_step.any() else None)

    def _none_by_step(self) -> Array:
        return np.zeros((*self.fixed_f.shape, self.scenarios[0].time.steps_per_year))

    def _listed(self, schedules: list[list[Harvest]], year: int) -> Total | ByFleet:
        """From a year's entries, as each scenario has them."""
        names = list(self.fleets[0])
        terms, amounts, by_step = [HarvestUnit.F] * len(names), self.fixed_f.copy(), self._none_by_step()
        for entries in zip(*schedules, strict=True):
            term = HarvestUnit(entries[0].chosen_alternative()[0])
            total = _total(self.numbers, term, [getattr(entry, term) for entry in entries], year)
            if entries[0].fleet is None:
                return total
            number = names.index(entries[0].fleet)
            terms[number], amounts[:, number] = total
            if entries[0].by_step:
                by_step[:, number] = [entry.by_step for entry in entries]
        return ByFleet(tuple(terms), amounts, by_step if by_step.any() else None)

    def _option(self, choice: PolicyChoice, year: int) -> Total | OwnRule:
        if isinstance(choice.option, ConstantHarvest):
            return _total(self.numbers, choice.option.term, [choice.option.amount] * len(self.scenarios), year)
        assert choice.option is not None
        return OwnRule(choice.option)

    def _standing(self, policies: list[Policy], year: int) -> Aim:
        if rules := [policy.rule for policy in policies if policy.rule]:
            return self._rule(rules, year)
        if policies[0].catch_t is not None:
            return Total(HarvestUnit.CATCH, np.array([policy.catch_t for policy in policies]))
        if policies[0].is_only_a_schedule:  # which has yet to begin
            return self._as_the_year_before()
        return _total(self.numbers, HarvestUnit.F, [policy.f or 0.0 for policy in policies], year)

    def _rule(self, rules: list[Rule], year: int) -> ControlRule:
        levels = [numbers.rule_levels(rule, year) for numbers, rule in zip(self.numbers, rules, strict=True)]
        triggers, limits = np.array(levels).T
        return ControlRule(
            _total(self.numbers, HarvestUnit.F, [rule.f for rule in rules], year),
            Threshold(self.scenarios[0].level(rules[0].trigger).quantity, triggers),
            Threshold(self.scenarios[0].level(rules[0].limit).quantity, limits),
            rules[0].ramp,
            buffer=np.array([rule.buffer_in(year) for rule in rules]),
            buffers_the_catch=rules[0].buffer_on == "catch",
            sees_the_spawning=rules[0].sees == "spawning",
        )

    def _as_the_year_before(self) -> Aim:
        """But an option does not outlast its years, and a bycatch fleet has its fixed F, whatever it did then."""
        earlier = [one.aim for one in self.instructions if one.source is not Source.OPTION]
        if not earlier:
            return Total(HarvestUnit.F, np.array([scenario.initial.f or 0.0 for scenario in self.scenarios]))
        before, is_managed = earlier[-1], self.fleets[0].is_managed
        if not isinstance(before, ByFleet):
            return before
        terms = tuple(
            term if steered else HarvestUnit.F for term, steered in zip(before.terms, is_managed, strict=True)
        )
        by_step = None if before.by_step is None else before.by_step * is_managed[:, None]
        return ByFleet(terms, np.where(is_managed, before.amounts, self.fixed_f), by_step)
