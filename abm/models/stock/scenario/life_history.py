"""The scenario's tables `[stock]` and `[initial]`: the stock's sexes, ages and size, and its state at the start.

It also holds what other tables share for values that are listed by year.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import StrictBool, StrictStr, model_validator

from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Positive, Range, Share, Table, Year


def require_named_by_year(key: str, names: Iterable[str]) -> None:
    """Raise `BadKey` unless each name in the table `key` is a year, written as a plain whole number."""
    for name in names:
        if not re.fullmatch(r"0|-?[1-9][0-9]{0,8}", name):
            raise BadKey(f"{key}.{name}", "must be named after a year")


def in_force(from_year: Mapping[str, float] | None, year: int, at_first: float) -> float:
    """Return the value in force in a year: the latest of the changes in `from_year` by then, or else `at_first`."""
    changes = [(int(start), value) for start, value in (from_year or {}).items() if int(start) <= year]
    if not changes:
        return at_first
    _, latest_value = max(changes)
    return latest_value


class Yearly(Table):
    """Values listed by year."""

    years: tuple[Year, ...] = ()
    """The years, each once."""

    def in_years(self, key: str, years: Array, otherwise: float) -> Array:
        """Return the value that the list `key` gives for each of these years, or `otherwise` where it has none."""
        listed = dict(zip(self.years, getattr(self, key), strict=True))
        return np.array([listed.get(year, otherwise) for year in years.tolist()])

    def require_one_a_year(self, key: str) -> None:
        """Raise `BadKey` unless the list `key` has a value for each year, and no year is listed twice."""
        self.require_same_length("years", key)
        if len(set(self.years)) < len(self.years):
            repeated_year, _ = Counter(self.years).most_common(1)[0]
            raise BadKey("years", f"{repeated_year} is listed twice")


class Unfished(Table):
    """The size of the unfished stock. Give one key."""

    alternatives = (("spawning_biomass_t",), ("total_biomass_t",), ("recruits", "spawning_output"))

    spawning_biomass_t: Positive | None = None
    """B0, tonnes."""
    total_biomass_t: Positive | None = None
    """Biomass of all ages at the start of the year, tonnes."""
    recruits: Positive | None = None
    """R0, fish a year."""
    spawning_output: Positive | None = None
    """B0 in the unit of `[fecundity]`. Given with `recruits`, both are taken as they are."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.chosen_alternative()
        return self


class Stock(Table):
    # `[stock]`: the species, its sexes and ages, its unfished size, and when in a step it spawns.
    species: StrictStr = "fish"
    """Picks the agent class: `orange-roughy`, `brown-shrimp`, or a generic fish for any other name."""
    sexes: Annotated[int, Range(at_least=1, at_most=2, whole=True)] = 1
    """With 2, females and males are followed apart, and only females spawn."""
    female_share: Annotated[float, Range(above=0, below=1)] | None = None
    """With two sexes: the share of recruits that are female. A half if not given."""
    recruit_age: Annotated[int, Range(at_least=0, whole=True)] | None = None
    """Age of the youngest class, in years; one step if not given.

    Recruits wait so long, unless `recruitment.settling` says otherwise.
    """
    plus_age: Positive
    """Oldest age class, in years."""
    plus_group: StrictBool = True
    """Whether the oldest class holds all older fish. If false, fish die on leaving it."""
    unfished: Unfished | None = None
    spawning_time: Annotated[float, Range(at_least=0, at_most=12)] = 0.0
    """Share of a step's mortality that comes before spawning. It may pass 1 only with `recruitment.settling`."""
    spawning_survival: Literal["linear", "exponential"] = "linear"
    """Spawners are the stock before and after the step, weighted by that share; or `N exp(-Z spawning_time)`."""
    f_before_spawning: Share | None = None
    """With exponential survival: the share of F that comes before spawning, if it is not `spawning_time`."""
    spawning_fraction: Annotated[float, Range(above=0, at_most=1)] = 1.0
    """Share of mature biomass that counts as spawning; 0.5 counts females only."""

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        if self.sexes == 1 and self.female_share is not None:
            raise BadKey("female_share", "needs stock.sexes = 2; with one sex, spawning_fraction counts the females")
        if self.sexes == 2 and self.spawning_fraction != 1:
            raise BadKey("spawning_fraction", "must be 1 with two sexes, where only the females spawn anyway")
        if self.f_before_spawning is not None and self.spawning_survival != "exponential":
            raise BadKey("f_before_spawning", 'needs stock.spawning_survival = "exponential"')
        return self


class Profile(Table):
    """A starting age structure, in bands."""

    ages: tuple[NonNegative, ...]
    """Edges of the bands, in years, rising."""
    numbers: tuple[NonNegative, ...]
    """Fish in each band, spread evenly over its ages, and over the habitat."""

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if len(self.ages) < 2 or any(low >= high for low, high in pairwise(self.ages)):
            raise BadKey("ages", "must be two or more rising ages")
        if len(self.numbers) != len(self.ages) - 1 or not any(self.numbers):
            raise BadKey("numbers", f"must have one value for each of the {len(self.ages) - 1} bands, not all 0")
        return self


class Numbers(Table):
    """Fish at each age at the start. Or give `file` and `column`, as for any table by age."""

    keys_from_file = ("at_age", "male_at_age")
    at_age: tuple[NonNegative, ...]
    """Fish of each age: the females if `male_at_age` is given, and otherwise both sexes together."""
    male_at_age: tuple[NonNegative, ...] | None = None
    """Males of each age."""


class Draws(Table):
    """Bootstrap or posterior draws of numbers at age. Or give `file`, a table with a row for each draw."""

    keys_from_file = ("rows",)
    rows: tuple[tuple[NonNegative, ...], ...]
    """Each draw's fish at each age; or the females' and then the males'. Outside `project`, their mean is used."""
    multiplier: Positive = 1.0
    """Factor on every number: 1000 if they are thousands."""

    def numbers(self, rows: Sequence[int] | Array | None) -> Array:
        """Return these rows times the multiplier, [draw, number]. With None, the mean of all is the single draw."""
        chosen = np.mean(self.rows, axis=0, keepdims=True) if rows is None else [self.rows[row] for row in rows]
        return self.multiplier * np.array(chosen)


class Initial(Table):
    """The stock at the start. Unfished by default."""

    alternatives = (("f",), ("profile",), ("numbers",), ("draws",))

    f: NonNegative | None = None
    """Start at the equilibrium under this F."""
    profile: Profile | None = None
    numbers: Numbers | None = None
    draws: Draws | None = None
    total_biomass_t: Positive | None = None
    """Scale the starting age structure to this biomass, tonnes."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.chosen_alternative(optional=True)
        return self
