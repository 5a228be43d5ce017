"""The plan of a run: what is to be fished in each year, by every fleet.

`resolve` makes it before any year is simulated, from the catch history, the harvests that are already decided, a policy
and a study's option. An option is a harvest that a study tries in place of the policy's own, as with `--catch 4000`.

The plan's arrays begin with an axis for the scenarios. There is one scenario, or one for each replicate where their
parameters differ.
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
from abm.models.stock.scenario.policy import Policy, Rule, ScheduleEntry, schedule_by_year
from abm.models.stock.scenario.stock import StockScenario


class ByFleet(NamedTuple):
    """A catch or an F for each fleet."""

    units: tuple[HarvestUnit, ...]
    amounts: Array  # [scenario, fleet]
    by_step: Array | None = None  # [scenario, fleet, step]: relative parts, with zeros for a fleet that lists none


class Total(NamedTuple):
    """A catch or an F that is to be shared out among the managed fleets. Any bycatch comes out of a catch first."""

    unit: HarvestUnit
    amount: Array


class StockLevel(NamedTuple):
    """A level of the spawners, such as a control rule's trigger."""

    quantity: str  # "depletion", "spawning_biomass_t" or "spawning_output"
    amount: Array


class ControlRule(NamedTuple):
    """A harvest control rule, with its F and its levels as the numbers that they come to in one year."""

    f: Total
    trigger: StockLevel
    limit: StockLevel
    ramp: str  # what falls in a straight line from the trigger to the limit: "f" or "catch"
    buffer: Array  # [scenario]: the factor on the advice
    buffers_the_catch: bool  # if not, the buffer scales F
    sees_the_spawning: bool  # if not, the rule goes by the stock as the year opens


class OwnRule(NamedTuple):
    """A user's function that advises the harvest."""

    advise: OwnPolicy


PlannedHarvest = ByFleet | Total | ControlRule | OwnRule


class Source(Enum):
    """Where a year's harvest comes from. Each source gives way to those that are listed before it."""

    RECORD = auto()  # the history
    DECIDED = auto()  # `fishery.schedule`
    OPTION = auto()  # a study's option, or a search's trial
    EXCEPTION = auto()  # a year that a policy lists apart from its `f`, `catch_t` or `rule`
    POLICY = auto()  # the policy's `f`, `catch_t` or `rule`; or its schedule, if that is all it has


@dataclass(frozen=True)
class Management:
    """The errors, delays and cap that come between a planned harvest and the fishing."""

    observation_cv: Array
    implementation_cv: Array
    assessment_interval: Array
    max_catch_change: Array | None
    is_direct: bool = False

    @classmethod
    def direct(cls, implementation_cv: Array) -> "Management":
        """Return the management of a harvest that is set without an assessment, so that only the fleets can err."""
        return cls(
            observation_cv=np.zeros(1),
            implementation_cv=implementation_cv,
            assessment_interval=np.ones(1),
            max_catch_change=None,
            is_direct=True,
        )

    @cached_property
    def sets_a_quota(self) -> Array:
        """Whether an F is turned into a quota: if it rests on an estimate, must stand for years, or is capped."""
        return (self.observation_cv > 0) | (self.assessment_interval > 1) | (self.max_catch_change is not None)


AS_RECORDED = Management.direct(implementation_cv=np.zeros(1))


class YearPlan(NamedTuple):
    """The plan for one year."""

    source: Source
    harvest: PlannedHarvest
    management: Management
    shares: Array | None  # [scenario, fleet]: the fleets' shares of a total, where they are stated
    # The year, counted from the start, from which assessments are spaced. It is the last in which the source changed,
    # or for which the policy listed a harvest.
    first_assessed: int

    @property
    def is_advised(self) -> bool:
        """Whether the harvest goes through the policy's assessment, interval and cap."""
        return not self.management.is_direct

    def is_assessed_in(self, year: int) -> Array:
        """Return whether new advice is given in this year, [scenario]. The year counts from the start."""
        return (year - self.first_assessed) % self.management.assessment_interval == 0


@dataclass(frozen=True)
class Plan:
    """The harvests, closures and fleet shares that the manager and the fleets follow. Years count from the start."""

    years: list[YearPlan]  # from the first year to the last that is to be run
    first_projected_year: int
    exposure: Array  # [scenario, year, cell]: the factor that sanctuaries put on F, which is 0 in a closed cell
    fixed_f: Array  # [scenario, fleet]: the F of each bycatch fleet
    f_shares: Array  # [scenario, fleet]: the managed fleets' shares of F, as they state them or else even
    states_f_shares: bool
    recent_years: int  # the years of history over which shares are taken where none are stated
    ofl: list[Total]  # for each year, the F whose catch is the overfishing limit; empty if none is asked for
    ofl_shares: Array | None


class PlainNumbers:
    """The numbers that a policy states, for a plan that is made without reference points.

    Whatever needs a reference point, such as "F_MSY", is NaN here. `ReferencePoints` is the subclass that solves for
    them. It needs a plan of the history to do so, which is why this class must stand without it.
    """

    def f(self, stated: float | str, year: int) -> float:
        """Return the F that a number or words come to in a calendar year."""
        return math.nan if isinstance(stated, str) else stated

    def lenient(self) -> "PlainNumbers":
        """Return a version that gives NaN for a reference point that does not exist, in place of refusing it."""
        return self

    def rule_levels(self, rule: Rule, year: int) -> tuple[float, float]:
        """Return a rule's trigger and limit, each in the unit of its own quantity."""
        return Level.of(rule.trigger).plain_amount, Level.of(rule.limit).plain_amount


def resolve(
    scenarios: Sequence[StockScenario],
    choice: PolicyChoice,
    reference_points: Sequence[PlainNumbers] | None = None,
) -> Plan:
    """Return the plan of a policy, for one scenario or for a scenario for each replicate.

    The scenarios may differ only in their amounts, so the years, fleets and kinds of harvest are read from the first.
    Without `reference_points`, an amount in words, such as "F_MSY", is NaN.
    """
    first = scenarios[0]
    reference_points = reference_points or [PlainNumbers()] * len(scenarios)
    planner = _Planner(scenarios, reference_points)
    chosen_policy = _PolicyOfEach(scenarios, choice)
    own_policy = _PolicyOfEach(scenarios, AS_WRITTEN)  # which fishes any gaps in the history
    first_projected = first.projected_years.start
    last_year = first.time.end if choice.last_year is None else choice.last_year
    years = range(first.time.start, last_year + 1)
    for year in years:
        planner.add(year, chosen_policy if year >= first_projected else own_policy)

    limits = [scenario.limits.ofl for scenario in scenarios if scenario.limits.ofl]
    ofl = []
    if limits:
        lenient = [points.lenient() for points in reference_points]  # a year can be fished without its limit
        ofl = [_total(lenient, HarvestUnit.F, [limit.f for limit in limits], year) for year in years]

    return Plan(
        years=planner.years,
        first_projected_year=first_projected - first.time.start,
        exposure=exposures(scenarios, chosen_policy.tables),
        fixed_f=planner.fixed_f,
        f_shares=np.array([fleets.f_shares for fleets in planner.fleets]),
        states_f_shares=first.all_fleets.states_f_shares,
        recent_years=first.fishery.recent_years,
        ofl=ofl,
        ofl_shares=_as_shares([limit.shares for limit in limits], first.all_fleets),
    )


def _total(
    reference_points: Sequence[PlainNumbers], unit: HarvestUnit, stated: Sequence[float | str], year: int
) -> Total:
    """Return the total that an amount comes to, from the number or words in which each scenario states it."""
    if as_reported(stated[0]) is not None:
        return Total(HarvestUnit.REPORTED, np.array([as_reported(amount) for amount in stated]))
    amounts = [points.f(amount, year) for points, amount in zip(reference_points, stated, strict=True)]
    return Total(unit, np.array(amounts))


def _as_shares(stated: Sequence[Mapping[str, float] | None], fleets: Iterable[str]) -> Array | None:
    """Return stated parts as shares that add up to 1, [scenario, fleet], or None if none are stated."""
    parts = np.array([[shares.get(name, 0.0) for name in fleets] for shares in stated if shares])
    if not len(parts):
        return None
    return parts / parts.sum(axis=1, keepdims=True)


class _PolicyOfEach:
    """One policy, as each of the scenarios has it."""

    def __init__(self, scenarios: Sequence[StockScenario], choice: PolicyChoice) -> None:
        self.choice = choice
        self.fleets = scenarios[0].all_fleets
        self.tables = [choice.policy_of(scenario) for scenario in scenarios]
        self.first = self.tables[0]

    def _values(self, key: str) -> Array:
        return np.array([getattr(policy, key) for policy in self.tables])

    @cached_property
    def management(self) -> Management:
        return Management(
            observation_cv=self._values("observation_cv"),
            implementation_cv=self._values("implementation_cv"),
            assessment_interval=self._values("assessment_interval"),
            max_catch_change=None if self.first.max_catch_change is None else self._values("max_catch_change"),
        )

    @cached_property
    def direct_management(self) -> Management:
        return Management.direct(self._values("implementation_cv"))

    @cached_property
    def shares(self) -> Array | None:
        return _as_shares([policy.shares for policy in self.tables], self.fleets)


class _Planner:
    """A plan that grows a year at a time. Its methods take calendar years."""

    def __init__(self, scenarios: Sequence[StockScenario], reference_points: Sequence[PlainNumbers]) -> None:
        self.scenarios = scenarios
        self.reference_points = reference_points
        self.fleets = [scenario.all_fleets for scenario in scenarios]
        self.fixed_f = np.array([fleets.fixed_f for fleets in self.fleets])
        self.recorded_years = set(scenarios[0].history_years)
        self.decided = [schedule_by_year(scenario.fishery.schedule) for scenario in scenarios]
        self.years: list[YearPlan] = []

    def add(self, year: int, policy: _PolicyOfEach) -> None:
        """Plan the next year, from the first source that has a harvest for it."""
        choice = policy.choice
        shares = policy.shares
        is_listed = False  # a harvest that is listed for this very year does not wait for the next assessment
        harvest: PlannedHarvest
        if year in self.recorded_years:
            source = Source.RECORD
            harvest = self._recorded(year)
            management = AS_RECORDED
        elif year in self.decided[0]:
            source = Source.DECIDED
            harvest = self._listed([decided[year] for decided in self.decided], year)
            management = policy.direct_management
        elif choice.has_option_in(year):
            source = Source.OPTION
            harvest = self._option(choice, year)
            management = policy.direct_management if choice.is_set_directly else policy.management
            if own_shares := dict(choice.shares).get(year):
                shares = np.array([own_shares])
        elif entries := policy.first.entries_in(year):
            source = Source.POLICY if policy.first.is_only_a_schedule else Source.EXCEPTION
            harvest = self._listed([table.entries_in(year) for table in policy.tables], year)
            management = policy.management if source is Source.POLICY else policy.direct_management
            is_listed = entries[0].year == year
        else:
            source = Source.POLICY
            harvest = self._standing_harvest(policy.tables, year)
            management = policy.management

        first_assessed = len(self.years)
        if self.years and self.years[-1].source is source and not is_listed:
            first_assessed = self.years[-1].first_assessed
        self.years.append(YearPlan(source, harvest, management, shares, first_assessed))

    def _recorded(self, year: int) -> ByFleet:
        """Return each fleet's recorded catch or F. A fleet whose history leaves the year out did not fish in it."""
        units = [HarvestUnit.F] * len(self.fleets[0])
        amounts = np.zeros(self.fixed_f.shape)
        by_step = self._zeros_by_step()
        for number, (name, fleet) in enumerate(self.fleets[0].items()):
            if fleet.history is None or year not in fleet.history.years:
                continue
            histories: list[Any] = [fleets[name].history for fleets in self.fleets]
            row = fleet.history.years.index(year)
            units[number] = HarvestUnit.F if fleet.history.f else HarvestUnit.CATCH
            amounts[:, number] = [getattr(history, units[number])[row] for history in histories]
            if str(year) in (fleet.history.by_step or ()):
                by_step[:, number] = [history.by_step[str(year)] for history in histories]
        return ByFleet(tuple(units), amounts, by_step if by_step.any() else None)

    def _listed(self, entries_by_scenario: list[list[ScheduleEntry]], year: int) -> Total | ByFleet:
        """Return the harvest in a schedule's entries for one year: a single total, or an amount for each fleet."""
        names = list(self.fleets[0])
        units = [HarvestUnit.F] * len(names)
        amounts = self.fixed_f.copy()
        by_step = self._zeros_by_step()
        for same_entry in zip(*entries_by_scenario, strict=True):
            first = same_entry[0]
            unit = HarvestUnit(first.chosen_alternative()[0])
            total = _total(self.reference_points, unit, [getattr(entry, unit) for entry in same_entry], year)
            if first.fleet is None:
                return total
            number = names.index(first.fleet)
            units[number] = total.unit
            amounts[:, number] = total.amount
            if first.by_step:
                by_step[:, number] = [entry.by_step for entry in same_entry]
        return ByFleet(tuple(units), amounts, by_step if by_step.any() else None)

    def _zeros_by_step(self) -> Array:
        return np.zeros((*self.fixed_f.shape, self.scenarios[0].time.steps_per_year))

    def _option(self, choice: PolicyChoice, year: int) -> Total | OwnRule:
        option = choice.option
        if isinstance(option, ConstantHarvest):
            return _total(self.reference_points, option.unit, [option.amount] * len(self.scenarios), year)
        assert option is not None
        return OwnRule(option)

    def _standing_harvest(self, policies: list[Policy], year: int) -> PlannedHarvest:
        """Return the harvest of a year that the policy does not list."""
        if rules := [policy.rule for policy in policies if policy.rule]:
            return self._control_rule(rules, year)
        if policies[0].catch_t is not None:
            return Total(HarvestUnit.CATCH, np.array([policy.catch_t for policy in policies]))
        if policies[0].is_only_a_schedule:  # which has yet to begin
            return self._as_the_year_before()
        return _total(self.reference_points, HarvestUnit.F, [policy.f or 0.0 for policy in policies], year)

    def _control_rule(self, rules: list[Rule], year: int) -> ControlRule:
        levels = [points.rule_levels(rule, year) for points, rule in zip(self.reference_points, rules, strict=True)]
        triggers, limits = np.array(levels).T
        first = rules[0]
        return ControlRule(
            f=_total(self.reference_points, HarvestUnit.F, [rule.f for rule in rules], year),
            trigger=StockLevel(self.scenarios[0].level(first.trigger).quantity, triggers),
            limit=StockLevel(self.scenarios[0].level(first.limit).quantity, limits),
            ramp=first.ramp,
            buffer=np.array([rule.buffer_in(year) for rule in rules]),
            buffers_the_catch=first.buffer_on == "catch",
            sees_the_spawning=first.sees == "spawning",
        )

    def _as_the_year_before(self) -> PlannedHarvest:
        """Repeat the last harvest. An option does not outlast its years, and a bycatch fleet goes to its fixed F."""
        earlier = [plan.harvest for plan in self.years if plan.source is not Source.OPTION]
        if not earlier:
            return Total(HarvestUnit.F, np.array([scenario.initial.f or 0.0 for scenario in self.scenarios]))
        last = earlier[-1]
        if not isinstance(last, ByFleet):
            return last
        is_managed = self.fleets[0].is_managed
        units = tuple(unit if managed else HarvestUnit.F for unit, managed in zip(last.units, is_managed, strict=True))
        by_step = None if last.by_step is None else last.by_step * is_managed[:, None]
        return ByFleet(units, np.where(is_managed, last.amounts, self.fixed_f), by_step)
