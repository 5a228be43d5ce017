"""The tables that make up an age-structured scenario, and the facts that follow directly from them.

`StockTables` lists them all. The small tables `[time]`, `[coast]`, `[scale]` and `[assessment]` are defined here too.
"""

from collections import defaultdict
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictStr, model_validator

from abm.base import limits
from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Positive, Range, Table, Year
from abm.coast.coastline import DiffusiveCoastline, cell_means
from abm.models.scenario import Period, Scenario
from abm.models.stock.scenario.by_age import (
    AgeError,
    BeforeSpawning,
    ByAge,
    Fecundity,
    Growth,
    Mortality,
    Ogive,
    Weights,
)
from abm.models.stock.scenario.fishery import FisheryTable, Fleet, Fleets, History
from abm.models.stock.scenario.life_history import Draws, Initial, Stock, Yearly
from abm.models.stock.scenario.measures import Level
from abm.models.stock.scenario.policy import LEVELS, Limits, LongRunOptions, Policy, Projection
from abm.models.stock.scenario.recruitment import Recruitment

LEAST_HABITAT = 1e-9  # as a share of the best cell's quality; anything poorer is rounding error

# The keys of the tables by age, in the scenario itself and in each fleet.
BEFORE_SPAWNING = ("m_before_spawning", "f_before_spawning")
STOCK_BY_AGE = ("growth", "maturity", "spawning_weight", "fecundity", "mortality", *BEFORE_SPAWNING)
FLEET_BY_AGE = ("selectivity", "catch_weight", "retention", "discard_weight")

CV = Annotated[float, Range(at_least=0, at_most=5)]


def whole_ages(first_age_steps: int, classes: int, steps: int) -> Array:
    """Return the age of each class in whole years as a year opens, [class].

    Ages are rounded up, since assessments count every fish as a year older when a year opens.
    """
    age_in_steps = first_age_steps + np.arange(classes)
    return (age_in_steps + steps - 1) // steps


class Time(Period):
    # `[time]`: the years that are simulated, and how each is divided.
    steps_per_year: Annotated[int, Range(at_least=1, at_most=limits.STEPS_PER_YEAR, whole=True)] = 1
    """Steps in a year. Fish age by one step at a time; ages in the file stay in years, and rates per year."""


class Coast(DiffusiveCoastline):
    # `[coast]`: the line of cells along which the stock lives, with its habitat and sanctuaries.
    closed_from: Year | None = None
    """First year in which the sanctuaries are closed. Always closed if not given."""
    habitat: tuple[NonNegative, ...] | None = None
    """Relative quality of equal stretches, from one end to the other; or `{ file = "..." }`. Even if not given."""

    @model_validator(mode="after")
    def _check_habitat(self) -> Self:
        if self.habitat is not None and not any(self.habitat):
            raise BadKey("habitat", "must have a value above 0")
        return self

    def habitat_shares(self, cells: int) -> Array:
        """Return each cell's share of the habitat, [cell], for a coast of so many cells."""
        if self.habitat is None:
            return super().habitat_shares(cells)
        quality = cell_means(np.divide(self.habitat, max(self.habitat)).tolist(), cells)
        quality[quality < LEAST_HABITAT * quality.max()] = 0
        return quality / quality.sum()


class Scale(Table):
    """How many fish one simulated individual stands for. It sets the demographic noise."""

    agents: Annotated[int, Range(at_least=1, at_most=limits.AGENTS, whole=True)] = 20_000
    """Agents in the unfished stock, for the `agents` engine."""
    fish_per_individual: Positive | None = None
    """Overrides `agents`. The `cohorts` engine counts fish one for one unless this is given."""
    schools: Annotated[int, Range(at_least=1, at_most=limits.AGENTS, whole=True)] | None = None
    """For the `agents` engine, in place of both: each step's recruits form so many schools, which deaths thin."""


class AssessedNumbers(Yearly):
    """The past as data: the stock is set to these as each year opens. Or give `file`, with a column `year`."""

    keys_from_file = ("years", "at_age", "male_at_age")
    at_age: tuple[tuple[NonNegative, ...], ...]
    """For each year, the fish of each age: the females if `male_at_age` is given, and otherwise both sexes."""
    male_at_age: tuple[tuple[NonNegative, ...], ...] | None = None
    """Likewise the males."""

    @model_validator(mode="after")
    def _check_a_row_for_each_year(self) -> Self:
        for key in self.given("at_age", "male_at_age"):
            self.require_one_a_year(key)
        return self

    def in_year(self, year: int) -> Array | None:
        """Return the numbers as a year opens, [sex, class], or None if it is not listed.

        There is a single row if the sexes are not told apart.
        """
        if year not in self.years:
            return None
        return np.array([rows[self.years.index(year)] for rows in (self.at_age, self.male_at_age) if rows])


class AssessmentTable(Table):
    """The assessment behind the scenario. `project` draws its errors, as lognormals of mean 1.

    `draws` are of the numbers in the first projected year. Their recruits count only before `random_from`.
    """

    cv: CV | None = None
    """CV of the stock's size in the first projected year. Without it, no error is drawn."""
    depletion_cv: CV | None = None
    """CV of its depletion. B0 and R0 then err too, by the quotient. Without it, B0 is taken as known."""
    b0_cv: CV | None = None
    """CV of B0, which fixes the correlation of those two. Without it, it is the least that they allow."""
    numbers: AssessedNumbers | None = None
    draws: Draws | None = None
    forecast_end: Year | None = None
    """Written by an import: the last year that the assessment itself covers."""
    agreement: StrictStr = ""
    """Written by an import: how closely the scenario replayed the assessment. It goes if the stock is changed."""
    checksums: StrictStr | None = None
    """Written by an import, to tell which of the stock's tables have been changed since."""


class StockTables(Scenario):
    """The tables of one stock, by age and place, before they are checked against each other."""

    model: Literal["age-structured"] = "age-structured"
    time: Time
    stock: Stock
    initial: Initial = Field(default_factory=Initial)
    growth: Growth
    maturity: Ogive | None = None
    spawning_weight: Weights | None = None
    fecundity: Fecundity | None = None
    mortality: Mortality
    m_before_spawning: BeforeSpawning | None = None
    f_before_spawning: BeforeSpawning | None = None
    recruitment: Recruitment
    fishery: FisheryTable = Field(default_factory=FisheryTable)
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    policy: Policy = Field(default_factory=Policy)
    policies: dict[str, Policy] = Field(default_factory=dict)
    limits: Limits = Field(default_factory=Limits)
    long_run: LongRunOptions | None = None
    coast: Coast = Field(default_factory=Coast)
    scale: Scale = Field(default_factory=Scale)
    assessment: AssessmentTable | None = None
    projection: Projection | None = None

    @property
    def has_depletion(self) -> bool:
        """Whether depletion is defined: against B0, or against the starting stock if births are per head."""
        return self.stock.unfished is not None or self.recruitment.is_per_head

    @property
    def spawns_late(self) -> bool:
        """Whether any of a step's mortality comes before its spawning."""
        return bool(self.stock.spawning_time or self.stock.f_before_spawning or self.given(*BEFORE_SPAWNING))

    def level(self, value: float | str) -> Level:
        """Return the level of this stock that a number or text stands for.

        A multiple of B_MSY is measured on depletion where the stock has a B0, and otherwise on spawning output.
        """
        level = Level.of(value)
        if level.unit == "B_MSY" and not self.stock.unfished:
            return level._replace(quantity="spawning_output")
        return level

    @property
    def levels(self) -> dict[str, Level]:
        """The soft limit, the hard limit and the target, by their keys in `[limits]`."""
        return {name: self.level(getattr(self.limits, name)) for name in LEVELS}

    @property
    def first_random_year(self) -> int:
        """The first year whose recruits have a random deviation."""
        random_from = self.recruitment.random_from
        return self.time.start + 1 if random_from is None else random_from

    @property
    def assessed_numbers(self) -> AssessedNumbers | None:
        """The assessment's numbers at age, to which the stock is reset as each past year opens, if there are any."""
        return self.assessment.numbers if self.assessment else None

    @property
    def starting_draws(self) -> dict[str, Draws]:
        """The tables of draws of numbers at age, by dotted key. A valid scenario has at most one."""
        draws = {}
        if self.initial.draws is not None:
            draws["initial.draws"] = self.initial.draws
        if self.assessment and self.assessment.draws is not None:
            draws["assessment.draws"] = self.assessment.draws
        return draws

    def is_estimated(self, counted_year: int) -> bool:
        """Return whether the assessment knows the year class that is first counted in this year.

        It knows those before `recruitment.random_from`, those of the starting stock, and those in `recruitment.known`.
        If `random_from` is not given, every year class counts as known.
        """
        random_from = self.recruitment.random_from
        if random_from is None or counted_year < random_from or counted_year <= self.time.start:
            return True
        known = self.recruitment.known
        return known is not None and counted_year in known.years

    @property
    def has_spawning_biomass(self) -> bool:
        """Whether the spawners can be given in tonnes. They cannot with only a fecundity in eggs."""
        return self.maturity is not None or self.output_unit == "t"

    @property
    def age_errors(self) -> dict[str, AgeError]:
        """The random error of each table by age that has any, by the table's dotted key."""
        return {key: table.error for key, table in self.tables_by_age().items() if table.error}

    @property
    def first_age_steps(self) -> int:
        """The age of the youngest class, in steps."""
        return 1 if self.stock.recruit_age is None else self.stock.recruit_age * self.time.steps_per_year

    @property
    def age_classes(self) -> int:
        """The number of age classes, each a step wide, from the youngest to `stock.plus_age`."""
        return round(self.stock.plus_age * self.time.steps_per_year) - self.first_age_steps + 1

    @property
    def reported_classes(self) -> range:
        """The age classes that `fishery.reported_f` takes in. It is empty without that table."""
        reported = self.fishery.reported_f
        ages = whole_ages(self.first_age_steps, self.age_classes, self.time.steps_per_year)
        return reported.classes(ages) if reported else range(0)

    @property
    def recruit_lags(self) -> tuple[int | None, ...]:
        """The age in steps, since spawning, of the recruits that arrive as each step of the year opens.

        It is None for a step in which no recruits arrive.
        """
        steps = self.time.steps_per_year
        settling = self.recruitment.settling
        if settling is None:
            return (self.first_age_steps,) * steps
        wait_by_step = dict(zip(settling.steps_of_arrival(steps), settling.after_steps, strict=True))
        return tuple(map(wait_by_step.get, range(steps)))

    @property
    def growth_groups(self) -> int:
        """The number of growth groups in each sex."""
        return self.growth.groups if self.growth.cv else 1

    @property
    def classes_in_a_cell(self) -> int:
        """The number of kinds of fish in a cell, by sex, growth group and age class."""
        return self.stock.sexes * self.growth_groups * self.age_classes

    @property
    def output_unit(self) -> str:
        """The unit of spawning output, which is "t" where that is spawning biomass."""
        return self.fecundity.output_unit if self.fecundity else "t"

    @property
    def all_fleets(self) -> Fleets:
        """The fleets by name, whether they are written under `[fleets]` or as a single fleet in `[fishery]`."""
        return Fleets.of(self.fishery, self.fleets)

    @property
    def histories(self) -> dict[str, History]:
        """The history of each fleet that has any, by its dotted key."""
        fleets = self.all_fleets
        return {fleets.key(name, "history"): fleet.history for name, fleet in fleets.items() if fleet.history}

    @property
    def history_years(self) -> tuple[int, ...]:
        """The years that any fleet's history lists, in order. A fleet that leaves a year out caught nothing in it."""
        return tuple(sorted({year for history in self.histories.values() for year in history.years}))

    @property
    def assumed_years(self) -> list[int]:
        """The years of the history from the first in which any fleet's entry is an assumption, and not a record."""
        starts = [history.assumed_from for history in self.histories.values() if history.assumed_from is not None]
        if not starts:
            return []
        return [year for year in self.history_years if year >= min(starts)]

    @property
    def recorded_catch_t(self) -> dict[int, float]:
        """The total catch in tonnes by year, over the fleets whose history is of catches and not of F."""
        totals: dict[int, float] = defaultdict(float)
        for history in self.histories.values():
            for year, catch_t in zip(history.years, history.catch_t or (), strict=False):
                totals[year] += catch_t
        return dict(totals)

    @property
    def all_policies(self) -> dict[str, Policy]:
        """The scenario's own `[policy]` and each of its `[policies]`, by dotted key."""
        return {"policy": self.policy} | {f"policies.{name}": policy for name, policy in self.policies.items()}

    @property
    def compares_own_policy(self) -> bool:
        """Whether a projection includes `[policy]`: if there are no `[policies]`, or it is asked for beside them."""
        return not self.policies or bool(self.projection and self.projection.compare_own)

    def is_own_policy(self, name: str) -> bool:
        """Return whether this entry of `[policies]` is a copy of `[policy]`.

        Such a copy is added when the user sets the harvest of `[policy]`, so that a projection compares it too.
        """
        return name == self.policy.label and self.policies.get(name) == self.policy

    def closing_year(self, policy: Policy) -> int:
        """Return the year in which a policy's sanctuaries close. No policy reaches back before the projected years."""
        first_projected = self.projected_years.start
        return first_projected if policy.closed_from is None else max(policy.closed_from, first_projected)

    def sanctuaries_in(self, year: int, policy: Policy | None = None) -> tuple[tuple[float, float], ...]:
        """Return the stretches of coast that are closed in a year, under `[policy]` unless another is given."""
        policy = policy or self.policy
        if policy.sanctuaries is not None and year >= self.closing_year(policy):
            return policy.sanctuaries
        return self.coast.sanctuaries if self.coast.closed_from is None or year >= self.coast.closed_from else ()

    def coast_under(self, policy: Policy) -> Coast:
        """Return the coast with the sanctuaries that it ends up with under a policy."""
        if policy.sanctuaries is None:
            return self.coast
        return self.coast.model_copy(
            update={"sanctuaries": policy.sanctuaries, "closed_from": self.closing_year(policy)}
        )

    def tables_by_age(self) -> dict[str, ByAge]:
        """Return every table by age of the stock and its fleets, by dotted key, but not the tables inside them."""
        tables = {key: getattr(self, key) for key in self.given(*STOCK_BY_AGE)}
        fleets = self.all_fleets
        for name, fleet in fleets.items():
            for key in fleet.given(*FLEET_BY_AGE):
                tables[fleets.key(name, key)] = getattr(fleet, key)
        return tables

    @property
    def projected_years(self) -> range:
        """The simulated years that come after the history ends."""
        after_the_record = max((self.time.start - 1, *self.history_years)) + 1
        return range(min(after_the_record, self.time.end + 1), self.time.end + 1)

    @property
    def history_gaps(self) -> list[int]:
        """The years before the history ends that it leaves to `[policy]`."""
        return sorted(set(range(self.time.start, self.projected_years.start)) - set(self.history_years))
