"""Scenario tables for the fishery: its fleets, and what they have caught.

A fishery as all that comes after the loader sees it: its fleets, in order.
"""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Range, Share, Table, Year
from abm.models.stock.scenario.by_age import Ogive, Weights
from abm.models.stock.scenario.life_history import Yearly
from abm.models.stock.scenario.policy import Harvest


class History(Yearly):
    """What was fished. Or give `file`, with `where`, `column`, `unit` and the other options of a catch file."""

    alternatives = (("catch_t",), ("f",))
    keys_from_file = ("years", "catch_t", "f", "by_step", "assumed_from")

    catch_t: tuple[NonNegative, ...] | None = None
    """Catch in each year, tonnes: landings and dead discards."""
    f: tuple[NonNegative, ...] | None = None
    """Fishing mortality in each year."""
    by_step: dict[str, tuple[NonNegative, ...]] | None = None
    """By year: the relative parts of its catch or F in each step. Beside `file`, name a `step_column`."""
    assumed_from: Year | None = None
    """First year whose entry is an assumption and not a record. Every report then says so."""

    @model_validator(mode="after")
    def _one_a_year(self) -> Self:
        self.require_one_a_year(*self.chosen_alternative())
        if strays := sorted(set(self.by_step or ()) - set(map(str, self.years))):
            raise BadKey(f"by_step.{strays[0]}", "is not one of the history's years")
        return self

    def recently_by_step(self, years: int) -> Array:
        """The catch or F in each step, over the last so many years that have any."""
        amounts, by_step = dict(zip(self.years, self.catch_t or self.f or (), strict=True)), self.by_step or {}
        fished = sorted(year for year in map(int, by_step) if amounts[year])[-years:]
        return np.sum(
            [amounts[year] * np.divide(by_step[str(year)], sum(by_step[str(year)])) for year in fished], axis=0
        )


class Fleet(Table):
    """One of several fleets, or one that discards or has catch weights of its own."""

    selectivity: Ogive
    catch_weight: Weights | None = None
    retention: Ogive | None = None
    discard_weight: Weights | None = None
    discard_mortality: Share | None = None
    """The share of discards that die. All, if not given. `retention` is the share of the fish met that is kept."""
    f_share: NonNegative | None = None
    """Its relative part of an F, in policies and reference points. As in recent years if no fleet gives one."""
    fixed_f: NonNegative | None = None
    """For a bycatch fleet that no policy steers: its F after the history, and in the long run."""
    f_by_step: tuple[NonNegative, ...] | None = None
    """How a year's F is spread: its relative size in each step. As in recent years of `history.by_step`, or even."""
    long_run_f_by_step: tuple[NonNegative, ...] | None = None
    """The same for reference points, if it differs."""
    history: History | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.retention is None and (given := self.given("discard_weight", "discard_mortality")):
            raise BadKey(given[0], "needs retention, without which nothing is discarded")
        if self.fixed_f is not None and self.f_share is not None:
            raise BadKey("f_share", "cannot go with fixed_f")
        return self

    def usual_f_by_step(self, steps: int, recent_years: int, *, in_the_long_run: bool = False) -> Array:
        """With a mean of 1."""
        parts = np.array((in_the_long_run and self.long_run_f_by_step) or self.f_by_step or [0.0] * steps)
        if not parts.any() and self.history and self.history.by_step:
            parts = self.history.recently_by_step(recent_years)
        return parts / parts.mean() if parts.any() else np.ones(steps)

    @property
    def share_of_discards_dying(self) -> float:
        return 1.0 if self.discard_mortality is None else self.discard_mortality


class ReportedF(Table):
    """How an assessment states a year's F. Results then have `f_reported`, and any F may be `"0.28 reported"`."""

    basis: Literal["biomass", "numbers", "mean", "weighted", "apical"]
    """Catch over biomass or over numbers; the mean of Z - M over ages, plain or by numbers; or all fleets' F summed."""
    from_age: Annotated[int, Range(at_least=0, whole=True)] | None = None
    """The youngest age of that stock, or of that mean. The youngest of all if not given."""
    to_age: Annotated[int, Range(at_least=0, whole=True)] | None = None
    """Likewise the oldest."""

    @model_validator(mode="after")
    def _has_ages(self) -> Self:
        if self.basis == "apical" and (given := self.given("from_age", "to_age")):
            raise BadKey(given[0], 'has no meaning with basis = "apical"')
        return self

    def classes(self, whole_ages: Array) -> range:
        """Among those of a stock with these ages."""
        oldest = whole_ages[-1] if self.to_age is None else self.to_age
        return range(np.searchsorted(whole_ages, self.from_age or 0), np.searchsorted(whole_ages, oldest, "right"))


class Fishery(Table):
    """What all fleets share. A single fleet's `selectivity` and `history` can go here, in place of `[fleets]`.

    Its `schedule` holds harvests that are already decided, and so stand under every policy.
    """

    selectivity: Ogive | None = None
    equation: Literal["baranov", "pulse", "pope"] = "baranov"
    """Fishing through the step, or at its middle. Under `pope`, F is the share of the selected fish that is taken."""
    max_f: Annotated[float, Range(above=0, at_most=500)] = 3.0
    """The most F that a fleet can apply, to take a catch or under a policy. A recorded F is not capped."""
    effort: Literal["removed", "displaced"] = "removed"
    """Whether the effort shut out of sanctuaries is lost, or moves to the open coast."""
    targeting: Annotated[float, Range(at_least=0, at_most=10)] = 0.0
    """How closely effort follows the fish: 0 is even, and 1 is in proportion to the biomass that a fleet selects."""
    closed_months: tuple[Annotated[int, Range(at_least=1, at_most=12, whole=True)], ...] = ()
    """Months without fishing. F is the yearly rate while the season is open."""
    f_by_step: tuple[NonNegative, ...] | None = None
    """How a year's F is spread: its relative size in each step. As in recent years of `history.by_step`, or even."""
    recent_years: Annotated[int, Range(at_least=1, whole=True)] = 3
    """How many of the history's last years give the fleets' shares, where none are stated, and F_recent."""
    reported_f: ReportedF | None = None
    history: History | None = None
    schedule: tuple[Harvest, ...] | None = None

    @cached_property
    def as_a_fleet(self) -> Fleet:
        """Kept, since a study asks thousands of variants that share this table."""
        return Fleet.model_construct(selectivity=self.selectivity, f_by_step=self.f_by_step, history=self.history)


THE_ONLY_FLEET = "fishery"


class Fleets(dict[str, Fleet]):
    """By name. The short spelling for one fleet, in `[fishery]`, ends here."""

    are_named = True  # by the user, so that a result has a table of them

    @classmethod
    def of(cls, fishery: Fishery, named: dict[str, Fleet]) -> Self:
        if fishery.selectivity is None:
            return cls(named)
        fleets = cls({THE_ONLY_FLEET: fishery.as_a_fleet})
        fleets.are_named = False
        return fleets

    def key(self, name: str, part: str) -> str:
        """The dotted key of a part of a fleet, as the user writes it."""
        return f"fleets.{name}.{part}" if self.are_named else f"fishery.{part}"

    @property
    def steered(self) -> list[str]:
        """Those that a policy's catch or F is shared among."""
        return [name for name, fleet in self.items() if fleet.fixed_f is None]

    @property
    def is_managed(self) -> Array:
        return np.array([fleet.fixed_f is None for fleet in self.values()])

    @property
    def fixed_f(self) -> Array:
        """Each bycatch fleet's F, and 0 for the others."""
        return np.array([fleet.fixed_f or 0.0 for fleet in self.values()])

    @property
    def states_f_shares(self) -> bool:
        return any(fleet.f_share is not None for fleet in self.values())

    @property
    def f_shares(self) -> Array:
        """They add up to 1, and are even where the scenario gives none."""
        parts = [fleet.f_share or 0.0 for fleet in self.values()]
        if not any(parts):
            parts = [float(fleet.fixed_f is None) for fleet in self.values()]
        return np.array(parts) / sum(parts)
