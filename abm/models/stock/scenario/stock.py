"""The age-structured scenario, whose tables have been checked against each other.

Each table checks its own keys. `StockScenario` adds the checks that span several tables. They run in the order in which
they are written, and the first to fail raises `BadKey` with the key to mend.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from pydantic import model_validator

from abm.base import limits
from abm.base.dotted_keys import Keys
from abm.base.errors import InputError
from abm.base.typed_tables import BadKey
from abm.models.stock.scenario.by_age import Ogive
from abm.models.stock.scenario.fishery import FisheryTable
from abm.models.stock.scenario.measures import REPORTED, Level, ReferenceF
from abm.models.stock.scenario.policy import Policy, ScheduleEntry
from abm.models.stock.scenario.tables import BEFORE_SPAWNING, StockTables

NEEDS_STEPS = "needs several steps a year; set time.steps_per_year"
STEP_ROUNDING = 1e-6  # how far `stock.plus_age` may be from a whole number of steps
LEAST_PLUS_GROUP_M = 1e-6  # a year


class StockScenario(StockTables):
    """The scenario of one stock, by age and place, whose tables agree with each other."""

    @model_validator(mode="after")
    def _check_fleets(self) -> Self:
        if not self.fleets and self.fishery.selectivity is None:
            raise BadKey("fishery.selectivity", "is missing; give it, or a table [fleets.NAME] for each fleet")
        if not self.fleets:
            return self
        misplaced = self.fishery.given("selectivity", "history", "f_by_step")
        if misplaced:
            raise BadKey(f"fishery.{misplaced[0]}", f"cannot go with [fleets]; give it as fleets.NAME.{misplaced[0]}")
        if len(self.fleets) > limits.FLEETS:
            raise BadKey("fleets", f"must hold at most {limits.FLEETS} fleets")
        for name in self.fleets:
            if not name or re.search(r'[."\x00-\x1f]', name):
                raise BadKey(f"fleets.{name}", "a name cannot hold a dot or a double quote")
        self._check_f_shares()
        return self

    def _check_f_shares(self) -> None:
        """Check that there are managed fleets, and a way to share an F among them."""
        managed = self.all_fleets.managed_names
        if not managed:
            raise BadKey("fleets", "every fleet has a fixed_f, so no policy could act; leave it out of one")
        f_shares = {name: self.all_fleets[name].f_share for name in managed}
        unstated = [name for name, share in f_shares.items() if share is None]
        if 0 < len(unstated) < len(managed):
            raise BadKey(f"fleets.{unstated[0]}.f_share", "is missing; give it for every fleet, or for none")
        if not unstated and not any(f_shares.values()):
            raise BadKey(f"fleets.{managed[0]}.f_share", "must be above 0 for some fleet")
        if len(managed) > 1 and unstated and (self.initial.f or self.projected_years.start == self.time.start):
            reason = "initial.f must be shared out" if self.initial.f else "there is no history to take shares from"
            raise BadKey(f"fleets.{managed[0]}.f_share", f"is missing; give it for every fleet, as {reason}")

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        _check_tables_by_step(self)
        _check_spawning_and_settling(self)
        return self

    @model_validator(mode="after")
    def _check_policies(self) -> Self:
        _check_management(self)
        return self

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        stock = self.stock
        steps = self.time.steps_per_year
        if stock.recruit_age is not None and steps > 1 and self.recruitment.settling is None:
            raise BadKey("stock.recruit_age", "needs yearly steps, or recruitment.settling to say when recruits enter")
        plus_age_steps = stock.plus_age * steps
        is_between_steps = abs(round(plus_age_steps) - plus_age_steps) > STEP_ROUNDING
        if is_between_steps or not 2 <= self.age_classes <= limits.AGE_CLASSES:
            allowed = f"2 to {limits.AGE_CLASSES:,} whole steps of 1/{steps} year"
            if stock.recruit_age is not None:
                allowed = f"a whole number of years above stock.recruit_age, and at most {limits.AGE_CLASSES:,}"
            raise BadKey("stock.plus_age", f"must be {allowed} (got {stock.plus_age:g})")
        if 0 in self.recruit_lags and self.spawns_late and self.mortality.crowding:
            raise BadKey(
                "mortality.crowding", "cannot go with recruits of age 0 that are spawned part-way through the year"
            )
        if self.initial.profile and self.initial.profile.ages[-1] > stock.plus_age:
            raise BadKey("initial.profile.ages", f"must end at or before stock.plus_age ({stock.plus_age:g})")
        return self

    @model_validator(mode="after")
    def _check_tables_by_age(self) -> Self:
        # A list holds a value for all ages, or for each class, or with several steps a year for each year of age.
        allowed_counts: list[float] = [1, self.age_classes]
        if self.time.steps_per_year > 1:
            allowed_counts.append(self.stock.plus_age)
        for outer_key, outer in self.tables_by_age().items():
            if outer.male is not None and self.stock.sexes == 1:
                raise BadKey(f"{outer_key}.male", "needs stock.sexes = 2")
            may_pass_one = outer_key.endswith("selectivity") and self.fishery.equation != "pulse"
            for key, table in outer.variants(outer_key):
                values = getattr(table, table.listed_key)
                if values is not None and len(values) not in allowed_counts:
                    raise self._wrong_count(f"{key}.{table.listed_key}", len(values))
                if isinstance(table, Ogive) and table.by_length and self.growth.curve is None:
                    raise BadKey(key, "is by length, which needs growth.linf_cm in place of growth.weight_g")
                if isinstance(table, Ogive) and not may_pass_one and max(values or [0]) > 1:
                    raise BadKey(f"{key}.at_age", f"must be shares, at most 1 (got {max(values):g})")
        return self

    @model_validator(mode="after")
    def _check_errors_by_age(self) -> Self:
        for key, table in self.tables_by_age().items():
            error = table.error
            if self.growth.cv and (error or getattr(table, "scale_to_one", None)):
                raise BadKey(f"{key}.{'error' if error else 'scale_to_one'}", "cannot go with growth.cv")
            if error and len(error.cv) not in (1, self.age_classes):
                raise self._wrong_count(f"{key}.error.cv", len(error.cv))
            if error and error.on_remainder and not key.endswith(".retention"):
                raise BadKey(f"{key}.error.on_remainder", "is only for a fleet's retention")
        return self

    @model_validator(mode="after")
    def _check_mortality_before_spawning(self) -> Self:
        is_baranov = self.fishery.equation == "baranov"
        if self.stock.f_before_spawning is not None and not is_baranov:
            raise BadKey("stock.f_before_spawning", 'needs fishery.equation = "baranov"')
        for key in self.given(*BEFORE_SPAWNING):
            if not (is_baranov and self.stock.spawning_survival == "exponential"):
                raise BadKey(key, 'needs stock.spawning_survival = "exponential" and fishery.equation = "baranov"')
        return self

    def _wrong_count(self, key: str, count: int) -> BadKey:
        """Return the error for a list that has `count` values, where it should have a value for each age."""
        youngest = self.first_age_steps / self.time.steps_per_year
        ages = f"{self.age_classes} ages, {youngest:.3g} to {self.stock.plus_age:g}"
        return BadKey(key, f"has {count} values; give one for each of the {ages}")

    @model_validator(mode="after")
    def _check_starting_numbers(self) -> Self:
        numbers = self.initial.numbers
        classes = self.age_classes
        if numbers:
            if numbers.male_at_age is not None and self.stock.sexes == 1:
                raise BadKey("initial.numbers.male_at_age", "needs stock.sexes = 2")
            for key in numbers.given("at_age", "male_at_age"):
                count = len(getattr(numbers, key))
                if count != classes:
                    raise self._wrong_count(f"initial.numbers.{key}", count)
        for key, draws in self.starting_draws.items():
            if not draws.rows:
                raise BadKey(f"{key}.rows", "must hold at least one draw")
            for number, row in enumerate(draws.rows):
                if len(row) not in (classes, self.stock.sexes * classes) or len(row) != len(draws.rows[0]):
                    raise self._wrong_count(f"{key}.rows.{number}", len(row))
        return self

    @model_validator(mode="after")
    def _check_assessment(self) -> Self:
        if self.fishery.reported_f and not self.reported_classes:
            raise BadKey("fishery.reported_f", "from_age to to_age holds none of the stock's ages")
        if self.assessment and self.assessment.depletion_cv is not None and not self.recruitment.has_a_curve:
            raise BadKey("assessment.depletion_cv", "needs a recruitment curve, to carry B0's error; set it to none")
        numbers = self.assessed_numbers
        if numbers is None and self.assessment and self.assessment.draws:
            raise BadKey("assessment.draws", "needs assessment.numbers; without a past to hold, give initial.draws")
        if numbers is None:
            return self
        if self.initial.draws:
            raise BadKey(
                "assessment.numbers", "cannot go with initial.draws, which they would undo; give assessment.draws"
            )
        if numbers.male_at_age is not None and self.stock.sexes == 1:
            raise BadKey("assessment.numbers.male_at_age", "needs stock.sexes = 2")
        for key in numbers.given("at_age", "male_at_age"):
            for number, row in enumerate(getattr(numbers, key)):
                if len(row) != self.age_classes:
                    raise self._wrong_count(f"assessment.numbers.{key}.{number}", len(row))
        last_opening = max((self.time.start - 1, *self.history_years)) + 1
        late = [year for year in numbers.years if year > last_opening]
        if late:
            problem = f"{min(late)} is after {last_opening}, the first year to be projected; only the past can be held"
            raise BadKey("assessment.numbers.years", problem)
        if "assessment.draws" in self.starting_draws and last_opening in numbers.years:
            raise BadKey("assessment.numbers.years", f"{last_opening} is given by assessment.draws; leave it out here")
        return self

    @model_validator(mode="after")
    def _check_spawning_tables(self) -> Self:
        if self.maturity is None and self.fecundity is None:
            raise BadKey("maturity", "is missing; give it, or [fecundity]")
        if self.maturity is not None and self.maturity.male is not None:
            raise BadKey("maturity.male", "would have no effect, as only the females spawn")
        if self.spawning_weight is not None and (self.maturity is None or self.spawning_weight.male):
            raise BadKey("spawning_weight", "is the weight of mature females, so it needs [maturity] and has no male")
        if self.fecundity and self.recruitment.is_per_head:
            raise BadKey("fecundity", "cannot go with recruitment.births_per_head")
        return self

    @model_validator(mode="after")
    def _check_unfished_size(self) -> Self:
        unfished = self.stock.unfished
        if self.recruitment.is_per_head:
            if unfished is not None:
                raise BadKey("stock.unfished", "must be left out with recruitment.births_per_head")
            if not self.initial.given("profile", "numbers", "draws"):
                raise BadKey("initial.profile", "is missing; recruitment.births_per_head needs a starting stock")
            return self
        if unfished is None and self.recruitment.models and self.initial.given("profile", "numbers", "draws"):
            return self
        if unfished is None:
            raise BadKey("stock.unfished", "is missing; give spawning_biomass_t, total_biomass_t or recruits")
        if unfished.spawning_biomass_t and not self.has_spawning_biomass:
            raise BadKey(
                "stock.unfished.spawning_biomass_t", "needs [maturity]; with fecundity alone give spawning_output"
            )
        for key, table in self.mortality.variants("mortality"):
            oldest_m = table.natural if table.at_age is None else table.at_age[-1]
            if self.stock.plus_group and (oldest_m or 0) + self.mortality.crowding < LEAST_PLUS_GROUP_M:
                name = "natural" if table.at_age is None else "at_age"
                raise BadKey(f"{key}.{name}", "must be above 0, or the unfished plus group grows without end")
        return self

    @model_validator(mode="after")
    def _check_fits_in_memory(self) -> Self:
        classes = self.classes_in_a_cell
        remedy = "lower coast.cells, stock.plus_age, growth.groups or time.steps_per_year"
        state = self.coast.cells * classes * self.time.steps_per_year
        limits.require_within("cells x age classes x growth groups x steps", state, limits.STATE, remedy)
        rows = len(self.time.years) * max(classes, self.coast.cells)
        limits.require_within("rows of output", rows, limits.TABLE_ROWS, f"bring time.end forward, or {remedy}")
        return self


def stated_fs(scenario: StockTables) -> Iterator[tuple[Keys, float | str]]:
    """Yield the path and the value of every F in the scenario's limits, policies and schedules."""
    f_by_path: dict[Keys, Any] = {("limits", "overfishing"): scenario.limits.overfishing}
    if scenario.limits.ofl:
        f_by_path["limits", "ofl", "f"] = scenario.limits.ofl.f
    for path, policy in _policies_by_path(scenario).items():
        f_by_path[*path, "f"] = policy.f
        if policy.rule:
            f_by_path[*path, "rule", "f"] = policy.rule.f
    for path, table in tables_with_schedules(scenario).items():
        for number, entry in enumerate(table.schedule or ()):
            f_by_path[*path, "schedule", str(number), "f"] = entry.f
    return ((path, f) for path, f in f_by_path.items() if f is not None)


def tables_with_schedules(scenario: StockTables) -> dict[Keys, Policy | FisheryTable]:
    """Return each policy that has a schedule, and `[fishery]` if it has, by the path of its keys."""
    tables: dict[Keys, Policy | FisheryTable] = {**_policies_by_path(scenario), ("fishery",): scenario.fishery}
    return {path: table for path, table in tables.items() if table.schedule}


def _policies_by_path(scenario: StockTables) -> dict[Keys, Policy]:
    named: dict[Keys, Policy] = {("policies", name): policy for name, policy in scenario.policies.items()}
    return {("policy",): scenario.policy, **named}


def require_f(scenario: StockTables, option: str, f: float | str) -> None:
    """Raise `InputError`, naming the option that gave it, if an F in words needs something that the scenario lacks."""
    try:
        _check_f(scenario, option, f)
    except BadKey as problem:
        raise InputError(f"{option}: {problem}") from None


def _check_management(scenario: StockTables) -> None:
    """Check the policies, schedules and limits against the scenario's fleets and history."""
    for key, policy in scenario.all_policies.items():
        _check_policy(scenario, key, policy)
    if scenario.limits.ofl:
        _check_shares(scenario, "limits.ofl.shares", scenario.limits.ofl.shares)
    for name, level in scenario.levels.items():
        _check_level(scenario, f"limits.{name}", level)
    for path, table in tables_with_schedules(scenario).items():
        _check_schedule(scenario, ".".join((*path, "schedule")), table.schedule or ())
    for path, f in stated_fs(scenario):
        _check_f(scenario, ".".join(path), f)

    settings = [scenario.policy.f]
    rule = scenario.policy.rule
    if rule:
        settings += [rule.f, rule.trigger, rule.limit]
    if any(isinstance(setting, str) for setting in settings) and scenario.history_gaps:
        raise BadKey("policy", f"must be in plain numbers, as it fishes {scenario.history_gaps[0]} of the history")


def _check_policy(scenario: StockTables, key: str, policy: Policy) -> None:
    _check_shares(scenario, f"{key}.shares", policy.shares)
    spawns_once_a_year = scenario.time.steps_per_year == 1 or scenario.recruitment.settling
    if policy.rule and policy.rule.sees == "spawning" and not spawns_once_a_year:
        raise BadKey(f"{key}.rule.sees", '"spawning" needs yearly steps, or recruitment.settling')
    scenario.coast.require_on_it(f"{key}.sanctuaries", policy.sanctuaries or ())
    if policy.closed_from is not None and policy.closed_from <= max(scenario.history_years, default=-math.inf):
        raise BadKey(f"{key}.closed_from", "is within the history; a past closure belongs in [coast]")
    if policy.rule is None:
        return
    for name in ("trigger", "limit"):
        level = Level.of(getattr(policy.rule, name))
        if level.unit == "B0" and level.amount and not scenario.has_depletion:
            raise BadKey(f"{key}.rule.{name}", 'is a share of B0, which this stock lacks; give it as "11000 t"')
        if level.unit == "t total":
            raise BadKey(f"{key}.rule.{name}", "must be a level of the spawners, not of total biomass")
        _check_level(scenario, f"{key}.rule.{name}", level)


def _check_shares(scenario: StockTables, key: str, shares: Mapping[str, float] | None) -> None:
    """Check that any shares of a harvest are those of exactly the managed fleets, and are not all 0."""
    if shares is None:
        return
    if not any(shares.values()):
        raise BadKey(key, "must have a value above 0")
    managed = scenario.all_fleets.managed_names
    if set(shares) != set(managed):
        raise BadKey(key, f"must name each of {', '.join(managed)}, and no other")


def _check_f(scenario: StockTables, key: str, f: float | str) -> None:
    """Raise `BadKey` if an F in words needs something that the scenario lacks."""
    point = ReferenceF.of(f).point if isinstance(f, str) else None
    if point == "F_recent" and scenario.projected_years.start == scenario.time.start:
        raise BadKey(key, "F_recent needs a history of catches or Fs")
    if point == REPORTED and scenario.fishery.reported_f is None:
        raise BadKey(key, f'"{f}" needs fishery.reported_f, which says how the assessment states F')


def _check_level(scenario: StockTables, key: str, level: Level) -> None:
    if level.unit == "t" and not scenario.has_spawning_biomass:
        raise BadKey(key, f'spawning is in {scenario.output_unit} here, not tonnes; write "{level.amount:g} output"')


def _check_schedule(scenario: StockTables, key: str, schedule: Sequence[ScheduleEntry]) -> None:
    """Check that each year comes after the history, and has an entry for all fleets or for each managed fleet."""
    fleets_by_year = defaultdict(list)
    for entry in schedule:
        if entry.fleet is not None and entry.fleet not in scenario.all_fleets:
            raise BadKey(key, f"no fleet is named {entry.fleet!r}; there are {', '.join(scenario.all_fleets)}")
        fleets_by_year[entry.year].append(entry.fleet)
    last_recorded = max(scenario.history_years, default=-math.inf)
    managed = scenario.all_fleets.managed_names
    for year, fleets in fleets_by_year.items():
        if year <= last_recorded:
            raise BadKey(key, f"{year} is within the history, which ends in {last_recorded}; take it out of one")
        has_repeats = len(set(fleets)) < len(fleets)
        names_each_fleet = set(managed) <= set(fleets) and None not in fleets
        if has_repeats or not (names_each_fleet or fleets == [None]):
            raise BadKey(key, f"{year} needs one entry without a fleet, or one for each of {', '.join(managed)}")


def _check_tables_by_step(scenario: StockTables) -> None:
    """Check that every list by step, and every `from_step`, fits `time.steps_per_year`."""
    steps = scenario.time.steps_per_year
    for key, parts in _lists_by_step(scenario):
        if steps == 1:
            raise BadKey(key, NEEDS_STEPS)
        if len(parts) != steps or not any(parts):
            raise BadKey(key, f"must be {steps} numbers, one for each step of the year, not all 0")
    for outer_key, outer in scenario.tables_by_age().items():
        for key, table in outer.variants(outer_key):
            for name in table.from_step or ():
                is_a_plain_number = name.isascii() and name.isdecimal() and name == str(int(name))
                if not (is_a_plain_number and 2 <= int(name) <= steps):
                    problem = f"must be a step from 2 to {steps}" if steps > 1 else NEEDS_STEPS
                    raise BadKey(f"{key}.from_step.{name}", problem)


def _check_spawning_and_settling(scenario: StockTables) -> None:
    """Check that the time of spawning, and the steps in which the young settle, fit the steps of the year."""
    steps = scenario.time.steps_per_year
    stock = scenario.stock
    settling = scenario.recruitment.settling
    may_spawn_after_its_step = settling and stock.spawning_survival == "exponential" and stock.f_before_spawning is None
    if stock.spawning_time > 1 and not may_spawn_after_its_step:
        needs = 'unless there is recruitment.settling, and stock.spawning_survival = "exponential"'
        raise BadKey("stock.spawning_time", f"must be at most 1 (got {stock.spawning_time:g}), {needs}")
    if settling is None:
        return
    if steps == 1:
        raise BadKey("recruitment.settling", f"{NEEDS_STEPS}, or give the wait as stock.recruit_age")
    if settling.spawning_step > steps:
        raise BadKey("recruitment.settling.spawning_step", f"must be at most time.steps_per_year, {steps}")
    if len(set(settling.steps_of_arrival(steps))) < len(settling.after_steps):
        raise BadKey("recruitment.settling.after_steps", "two of them fall in the same step of the year")


def _lists_by_step(scenario: StockTables) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Yield the dotted key and the values of every list that has a value for each step of the year."""
    fleets = scenario.all_fleets
    for name, fleet in fleets.items():
        for key in fleet.given("f_by_step", "long_run_f_by_step"):
            yield fleets.key(name, key), getattr(fleet, key)
    for key, history in scenario.histories.items():
        for year, parts in (history.by_step or {}).items():
            yield f"{key}.by_step.{year}", parts
    for path, table in tables_with_schedules(scenario).items():
        for number, entry in enumerate(table.schedule or ()):
            if entry.by_step is not None:
                yield f"{'.'.join(path)}.schedule.{number}.by_step", entry.by_step
