"""The age-structured scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm.base import limits
from abm.base.typed_tables import BadKey, NonNegative, Positive, Range, Table, Year
from abm.coast.coastline import DiffusiveCoastline
from abm.models.scenario import Period, Scenario
from abm.models.stock.scenario.life_history import Growth, Initial, Mortality, Ogive, Recruitment, Stock, Yearly
from abm.models.stock.scenario.policy import Limits, Policy

HARVEST_KEYS = (("policy", "f"), ("policy", "catch_t"), ("policy", "rule"))


class Time(Period):
    steps_per_year: Annotated[int, Range(at_least=1, at_most=limits.STEPS_PER_YEAR, whole=True)] = 1
    """Steps in a year. Fish age by one step at a time; ages in the file stay in years, and rates per year."""


class History(Yearly):
    """What was fished. Or give `file`, with `where`, `column`, `unit` and the other options of a catch file."""

    alternatives = (("catch_t",), ("f",))
    keys_from_file = ("years", "catch_t", "f", "assumed_from")

    catch_t: tuple[NonNegative, ...] | None = None
    """Catch in each year, tonnes."""
    f: tuple[NonNegative, ...] | None = None
    """Fishing mortality in each year."""
    assumed_from: Year | None = None
    """First year whose entry is an assumption and not a record. Every report then says so."""

    @model_validator(mode="after")
    def _one_a_year(self) -> Self:
        self.require_one_a_year(*self.chosen_alternative())
        return self


class Fishery(Table):
    selectivity: Ogive
    equation: Literal["baranov", "pulse"] = "baranov"
    """Fishing through the step, or at its middle."""
    max_f: Annotated[float, Range(above=0, at_most=500)] = 3.0
    """The most F that the fleet can apply, to take a catch or under a policy. A recorded F is not capped."""
    effort: Literal["removed", "displaced"] = "removed"
    """Whether the effort shut out of sanctuaries is lost, or moves to the open coast."""
    closed_months: tuple[Annotated[int, Range(at_least=1, at_most=12, whole=True)], ...] = ()
    """Months without fishing. F is the yearly rate while the season is open."""
    history: History | None = None


class Coast(DiffusiveCoastline):
    closed_from: Year | None = None
    """First year in which the sanctuaries are closed. Always closed if not given."""


class Scale(Table):
    """How many fish one simulated individual stands for. It sets the demographic noise."""

    agents: Annotated[int, Range(at_least=1, at_most=limits.AGENTS, whole=True)] = 20_000
    """Agents in the unfished stock, for the `agents` engine."""
    fish_per_individual: Positive | None = None
    """Overrides `agents`. The `cohorts` engine counts fish one for one unless this is given."""


class StockScenario(Scenario):
    """One stock, by age and place."""

    model: Literal["age-structured"] = "age-structured"
    time: Time
    stock: Stock
    initial: Initial = Field(default_factory=Initial)
    growth: Growth
    maturity: Ogive
    mortality: Mortality
    recruitment: Recruitment
    fishery: Fishery
    policy: Policy = Field(default_factory=Policy)
    policies: dict[str, Policy] = Field(default_factory=dict)
    limits: Limits = Field(default_factory=Limits)
    coast: Coast = Field(default_factory=Coast)
    scale: Scale = Field(default_factory=Scale)

    @property
    def age_classes(self) -> int:
        return round(self.stock.plus_age * self.time.steps_per_year)

    @property
    def growth_groups(self) -> int:
        return self.growth.groups if self.growth.cv else 1

    @property
    def history_years(self) -> tuple[int, ...]:
        return self.fishery.history.years if self.fishery.history else ()

    @property
    def recorded_catch_t(self) -> dict[int, float]:
        """By year; empty where the history is of F."""
        history = self.fishery.history
        return dict(zip(history.years, history.catch_t, strict=True)) if history and history.catch_t else {}

    @property
    def projected_years(self) -> range:
        """The years after the history ends."""
        recorded = [year for year in self.history_years if year in self.time.years]
        return range(max(recorded, default=self.time.start - 1) + 1, self.time.end + 1)

    @property
    def history_gaps(self) -> list[int]:
        """The years before the history ends that it leaves to `[policy]`."""
        return sorted(set(range(self.time.start, self.projected_years.start)) - set(self.history_years))

    @model_validator(mode="after")
    def _ages_agree(self) -> Self:
        classes, plus_age = self.age_classes, self.stock.plus_age
        if not 2 <= classes <= limits.AGE_CLASSES or abs(classes - plus_age * self.time.steps_per_year) > 1e-6:
            allowed = f"2 to {limits.AGE_CLASSES:,} whole steps of 1/{self.time.steps_per_year} year"
            raise BadKey("stock.plus_age", f"must be {allowed} (got {plus_age:g})")
        ogives = {"maturity": self.maturity, "fishery.selectivity": self.fishery.selectivity}
        by_age = {f"{key}.at_age": ogive.at_age for key, ogive in ogives.items()}
        for key, values in (by_age | {"growth.weight_g": self.growth.weight_g}).items():
            if values is not None and len(values) not in (1, plus_age, classes):
                raise BadKey(key, f"has {len(values)} values; give one for each of the {classes} ages")
        for key, ogive in ogives.items():
            if ogive.by_length and self.growth.linf_cm is None:
                raise BadKey(key, "is by length, which needs growth.linf_cm in place of growth.weight_g")
        if self.initial.profile and self.initial.profile.ages[-1] > plus_age:
            raise BadKey("initial.profile.ages", f"must end at or before stock.plus_age ({plus_age:g})")
        return self

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.recruitment.births_per_head is not None:
            if self.stock.unfished is not None:
                raise BadKey("stock.unfished", "must be left out with recruitment.births_per_head")
            if self.initial.profile is None:
                raise BadKey("initial.profile", "is missing; recruitment.births_per_head needs a starting stock")
        elif self.stock.unfished is None:
            raise BadKey("stock.unfished", "is missing; give spawning_biomass_t, total_biomass_t or recruits")
        elif self.stock.plus_group and self.mortality.natural + self.mortality.crowding < 1e-6:
            raise BadKey("mortality.natural", "must be above 0, or the unfished plus group grows without end")
        return self

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        classes = self.age_classes * self.growth_groups
        remedy = "lower coast.cells, stock.plus_age, growth.groups or time.steps_per_year"
        state = self.coast.cells * classes * self.time.steps_per_year
        limits.require_within("cells x age classes x growth groups x steps", state, limits.STATE, remedy)
        rows = len(self.time.years) * max(classes, self.coast.cells)
        limits.require_within("rows of output", rows, limits.TABLE_ROWS, f"bring time.end forward, or {remedy}")
        return self
