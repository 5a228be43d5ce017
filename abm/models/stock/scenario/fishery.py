"""The scenario's tables for the fishery: its fleets, what they have caught, and how their F is reported.

A scenario may write a single fleet in `[fishery]`, or several under `[fleets]`. `Fleets` gives the rest of the program
the same view of both.
"""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Range, Share, Table, Year
from abm.models.stock.scenario.by_age import Ogive, Weights
from abm.models.stock.scenario.life_history import Yearly
from abm.models.stock.scenario.policy import ScheduleEntry

THE_ONLY_FLEET = "fishery"  # the name of a fleet that is written in `[fishery]`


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
    def _check_years(self) -> Self:
        self.require_one_a_year(*self.chosen_alternative())
        unlisted_years = set(self.by_step or ()) - set(map(str, self.years))
        if unlisted_years:
            raise BadKey(f"by_step.{min(unlisted_years)}", "is not one of the history's years")
        return self

    def recently_by_step(self, years: int) -> Array:
        """Return the catch or F in each step, [step], summed over the last so many fished years in `by_step`."""
        amounts = dict(zip(self.years, self.catch_t or self.f or (), strict=True))
        by_step = self.by_step or {}
        fished_years = sorted(year for year in map(int, by_step) if amounts[year])
        amounts_by_step = []
        for year in fished_years[-years:]:
            parts = by_step[str(year)]
            amounts_by_step.append(amounts[year] * np.divide(parts, sum(parts)))
        return np.sum(amounts_by_step, axis=0)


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
    def _check_keys_go_together(self) -> Self:
        discard_keys = self.given("discard_weight", "discard_mortality")
        if discard_keys and self.retention is None:
            raise BadKey(discard_keys[0], "needs retention, without which nothing is discarded")
        if self.fixed_f is not None and self.f_share is not None:
            raise BadKey("f_share", "cannot go with fixed_f")
        return self

    def usual_f_by_step(self, steps: int, recent_years: int, *, in_the_long_run: bool = False) -> Array:
        """Return the factor on the fleet's F in each step of a year, [step], with a mean of 1.

        It is as the fleet states it, or else as in its recent history, or else even.
        """
        stated = self.long_run_f_by_step if in_the_long_run and self.long_run_f_by_step else self.f_by_step
        parts = np.array(stated or [0.0] * steps)
        if not parts.any() and self.history and self.history.by_step:
            parts = self.history.recently_by_step(recent_years)
        return parts / parts.mean() if parts.any() else np.ones(steps)

    @property
    def share_of_discards_dying(self) -> float:
        """The `discard_mortality`, which is 1 if it is not given."""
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
    def _check_ages(self) -> Self:
        age_keys = self.given("from_age", "to_age")
        if age_keys and self.basis == "apical":
            raise BadKey(age_keys[0], 'has no meaning with basis = "apical"')
        return self

    def classes(self, whole_ages: Array) -> range:
        """Return the classes from `from_age` to `to_age`, in a stock whose classes have these whole ages."""
        oldest = whole_ages[-1] if self.to_age is None else self.to_age
        return range(np.searchsorted(whole_ages, self.from_age or 0), np.searchsorted(whole_ages, oldest, "right"))


class FisheryTable(Table):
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
    schedule: tuple[ScheduleEntry, ...] | None = None

    @cached_property
    def as_a_fleet(self) -> Fleet:
        """The single fleet that this table describes. It is cached, since thousands of variants may share the table."""
        return Fleet.model_construct(selectivity=self.selectivity, f_by_step=self.f_by_step, history=self.history)


class Fleets(dict[str, Fleet]):
    """A scenario's fleets by name, in order, whether they were written under `[fleets]` or in `[fishery]`."""

    are_named = True  # whether they were written under `[fleets]`; only then has a result a table by fleet

    @classmethod
    def of(cls, fishery: FisheryTable, named: dict[str, Fleet]) -> Self:
        """Return the fleets of a scenario that has these `[fishery]` and `[fleets]` tables."""
        if fishery.selectivity is None:
            return cls(named)
        fleets = cls({THE_ONLY_FLEET: fishery.as_a_fleet})
        fleets.are_named = False
        return fleets

    def key(self, name: str, part: str) -> str:
        """Return the dotted key of a part of a fleet, such as its "history", as the user writes it."""
        return f"fleets.{name}.{part}" if self.are_named else f"fishery.{part}"

    @property
    def managed_names(self) -> list[str]:
        """The names of the managed fleets, which share a policy's catch or F. The others are bycatch fleets."""
        return [name for name, fleet in self.items() if fleet.fixed_f is None]

    @property
    def is_managed(self) -> Array:
        """Whether a policy sets each fleet's F, [fleet]."""
        return np.array([fleet.fixed_f is None for fleet in self.values()])

    @property
    def fixed_f(self) -> Array:
        """The F of each bycatch fleet, and 0 for the managed fleets, [fleet]."""
        return np.array([fleet.fixed_f or 0.0 for fleet in self.values()])

    @property
    def states_f_shares(self) -> bool:
        """Whether the scenario says how an F is shared among the fleets."""
        return any(fleet.f_share is not None for fleet in self.values())

    @property
    def f_shares(self) -> Array:
        """The fleets' shares of an F, [fleet], which add up to 1. If none is stated, managed fleets share evenly."""
        parts = [fleet.f_share or 0.0 for fleet in self.values()]
        if not any(parts):
            parts = [1.0 if fleet.fixed_f is None else 0.0 for fleet in self.values()]
        return np.array(parts) / sum(parts)
