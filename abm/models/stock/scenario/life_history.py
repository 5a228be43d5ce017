"""Scenario tables that describe the animal: stock size, growth, maturity, mortality and recruitment."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import StrictBool, StrictStr, model_validator

from abm.base.typed_tables import BadKey, NonNegative, Number, Positive, Range, Share, Table, Year


class Yearly(Table):
    """Values listed by year."""

    years: tuple[Year, ...] = ()
    """The years, each once."""

    def require_one_a_year(self, key: str) -> None:
        self.require_same_length("years", key)
        if len(set(self.years)) < len(self.years):
            raise BadKey("years", f"{Counter(self.years).most_common(1)[0][0]} is listed twice")


class Unfished(Table):
    """The size of the unfished stock. Give one key."""

    alternatives = (("spawning_biomass_t",), ("total_biomass_t",), ("recruits",))

    spawning_biomass_t: Positive | None = None
    """B0, tonnes."""
    total_biomass_t: Positive | None = None
    """Biomass of all ages at the start of the year, tonnes."""
    recruits: Positive | None = None
    """R0, fish a year."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.chosen_alternative()
        return self


class Stock(Table):
    species: StrictStr = "fish"
    """Picks the agent class: `orange-roughy`, `brown-shrimp`, or a generic fish for any other name."""
    plus_age: Positive
    """Oldest age class, in years."""
    plus_group: StrictBool = True
    """Whether the oldest class holds all older fish. If false, fish die on leaving it."""
    unfished: Unfished | None = None
    spawning_time: Share = 0.0
    """Share of a step's mortality that comes before spawning."""
    spawning_fraction: Annotated[float, Range(above=0, at_most=1)] = 1.0
    """Share of mature biomass that counts as spawning; 0.5 counts females only."""


class Profile(Table):
    """A starting age structure, in bands."""

    ages: tuple[NonNegative, ...]
    """Edges of the bands, in years, rising."""
    numbers: tuple[NonNegative, ...]
    """Fish in each band, spread evenly over its ages and along the coast."""

    @model_validator(mode="after")
    def _bands(self) -> Self:
        if len(self.ages) < 2 or any(low >= high for low, high in pairwise(self.ages)):
            raise BadKey("ages", "must be two or more rising ages")
        if len(self.numbers) != len(self.ages) - 1 or not any(self.numbers):
            raise BadKey("numbers", f"must have one value for each of the {len(self.ages) - 1} bands, not all 0")
        return self


class Initial(Table):
    """The stock at the start. Unfished by default."""

    alternatives = (("f",), ("profile",))

    f: NonNegative | None = None
    """Start at the equilibrium under this F."""
    profile: Profile | None = None
    total_biomass_t: Positive | None = None
    """Scale the starting age structure to this biomass, tonnes."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.chosen_alternative(optional=True)
        return self


CURVE = ("linf_cm", "k", "t0", "weight_a", "weight_b")


class GrowthCurve(NamedTuple):
    linf_cm: float
    k: float
    t0: float
    weight_a: float
    weight_b: float


class Growth(Table):
    """Von Bertalanffy length with an allometric weight, or weights by age."""

    alternatives = ((*CURVE, "cv"), ("weight_g",))

    linf_cm: Positive | None = None
    """Asymptotic length, cm."""
    k: Positive | None = None
    """Growth rate, a year."""
    t0: Number | None = None
    """Age at length zero, years."""
    weight_a: Positive | None = None
    """Weight in grams is `weight_a * cm ^ weight_b`."""
    weight_b: Annotated[float, Range(above=0, at_most=10)] | None = None
    """The exponent of that law."""
    cv: Annotated[float, Range(at_least=0, at_most=1)] | None = None
    """CV of asymptotic length between individuals."""
    groups: Annotated[int, Range(at_least=1, at_most=501, whole=True)] = 15
    """Growth groups that stand for that spread in `cohorts` and `reference`."""
    weight_g: tuple[Positive, ...] | None = None
    """Weight at each age, grams."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        if "linf_cm" in self.chosen_alternative():
            self.require(*CURVE)
        return self

    @property
    def curve(self) -> GrowthCurve | None:
        """None where weights are given by age."""
        return None if self.linf_cm is None else GrowthCurve(*(getattr(self, key) for key in CURVE))


class Ogive(Table):
    """A share by age or by length, in one of five forms. Never rescaled."""

    alternatives = (("age",), ("a50", "ato95"), ("at_age",), ("length_cm",), ("l50_cm", "lto95_cm"))

    age: NonNegative | None = None
    """Knife edge: all of this age and older."""
    a50: Number | None = None
    """Logistic: the age at 50%."""
    ato95: Positive | None = None
    """Logistic: years from 50% to 95%."""
    at_age: tuple[Share, ...] | None = None
    """The share at each age."""
    length_cm: NonNegative | None = None
    """Knife edge: all of this length and longer."""
    l50_cm: Positive | None = None
    """Logistic: the length at 50%."""
    lto95_cm: Positive | None = None
    """Logistic: cm from 50% to 95%."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.require(*self.chosen_alternative())
        return self

    @property
    def by_length(self) -> bool:
        return self.length_cm is not None or self.l50_cm is not None


class Mortality(Table):
    natural: Annotated[float, Range(at_least=0, at_most=500)]
    """Natural mortality M, a year."""
    crowding: Annotated[float, Range(at_least=0, at_most=500)] = 0.0
    """Added to M in proportion to a cell's numbers over its unfished numbers."""


class Multipliers(Yearly):
    """Known strong and weak year classes."""

    values: tuple[NonNegative, ...] = ()
    """Factor on the recruits counted at the start of each year. With several steps, they arrived in the year before."""

    @model_validator(mode="after")
    def _one_a_year(self) -> Self:
        self.require_one_a_year("values")
        return self


class Shift(Table):
    """A lasting change in recruitment. B0 stays that of the earlier regime."""

    from_year: Year
    """First year class affected."""
    multiplier: NonNegative
    """Factor on recruitment from then on."""


class Recruitment(Table):
    alternatives = (("steepness",), ("births_per_head",))

    steepness: Annotated[float, Range(above=0.2, at_most=1)] | None = None
    """Beverton-Holt h: the share of R0 recruited at 20% of B0."""
    births_per_head: Annotated[float, Range(at_least=0, at_most=500)] | None = None
    """Instead of Beverton-Holt: Poisson births per spawner, a year. Needs `initial.profile`."""
    sigma: Annotated[float, Range(at_least=0, at_most=5)] = 0.0
    """Standard deviation of log recruitment between years."""
    autocorrelation: Annotated[float, Range(above=-1, below=1)] = 0.0
    """Lag-one correlation of those deviations."""
    random_from: Year | None = None
    """First year whose recruits have a random deviation; earlier ones have none. By default the second year."""
    settlement: Literal["pooled", "local"] = "pooled"
    """Spread recruits evenly along the coast, or let each cell recruit from its own spawners."""
    season: tuple[NonNegative, ...] | None = None
    """Relative spawning in each of the 12 months. Even if not given."""
    multipliers: Multipliers | None = None
    shift: Shift | None = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.chosen_alternative()
        if self.season is not None and (len(self.season) != 12 or not any(self.season)):
            raise BadKey("season", "must be 12 numbers, one a month, not all 0")
        return self
