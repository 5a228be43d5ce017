"""Scenario tables for the fishery: its fleets, and what they have caught."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import model_validator

from abm.base.typed_tables import BadKey, NonNegative, Range, Share, Table, Year
from abm.models.stock.scenario.by_age import Ogive, Weights
from abm.models.stock.scenario.life_history import Yearly
from abm.models.stock.scenario.policy import Harvest


class History(Yearly):
    """What was fished. Or give `file`, with `where`, `column`, `unit` and the other options of a catch file."""

    alternatives = (("catch_t",), ("f",))
    keys_from_file = ("years", "catch_t", "f", "assumed_from")

    catch_t: tuple[NonNegative, ...] | None = None
    """Catch in each year, tonnes: landings and dead discards."""
    f: tuple[NonNegative, ...] | None = None
    """Fishing mortality in each year."""
    assumed_from: Year | None = None
    """First year whose entry is an assumption and not a record. Every report then says so."""

    @model_validator(mode="after")
    def _one_a_year(self) -> Self:
        self.require_one_a_year(*self.chosen_alternative())
        return self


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
    history: History | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.retention is None and (given := self.given("discard_weight", "discard_mortality")):
            raise BadKey(given[0], "needs retention, without which nothing is discarded")
        if self.fixed_f is not None and self.f_share is not None:
            raise BadKey("f_share", "cannot go with fixed_f")
        return self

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

    def classes(self, youngest: int, oldest: int) -> range:
        """Among those of a stock with these ages."""
        last = oldest if self.to_age is None else min(self.to_age, oldest)
        return range(max((self.from_age or 0) - youngest, 0), last - youngest + 1)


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
    recent_years: Annotated[int, Range(at_least=1, whole=True)] = 3
    """How many of the history's last years give the fleets' shares, where none are stated, and F_recent."""
    reported_f: ReportedF | None = None
    history: History | None = None
    schedule: tuple[Harvest, ...] | None = None

    @cached_property
    def as_a_fleet(self) -> Fleet:
        """Kept, since a study asks thousands of variants that share this table."""
        return Fleet.model_construct(selectivity=self.selectivity, history=self.history)
