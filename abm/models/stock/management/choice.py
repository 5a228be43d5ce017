"""A policy as a study names it: one of the scenario's, with any harvest that an option or a search puts in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from abm.models.stock.management.advice import Assessment
from abm.models.stock.scenario.policy import Name, Policy
from abm.models.stock.scenario.stock import StockScenario

OwnPolicy = Callable[[Assessment], Mapping[str, float]]


class Term(StrEnum):
    """What an amount of fishing is stated in, by its key."""

    F = "f"
    CATCH = "catch_t"
    LANDED = "landed_t"
    REPORTED = "f_reported"  # only in a plan; a scenario or an option states it as an F in words


class Constant(NamedTuple):
    """The same amount each year, for all fleets together. An F may be in words."""

    term: Term
    amount: float | str

    @property
    def name(self) -> Name:
        return Name.of_f(self.amount) if self.term is Term.F else Name.of_catch(float(self.amount))


@dataclass(frozen=True)
class Choice:
    name: str | None = None  # of one of `[policies]`; otherwise `[policy]`
    option: Constant | OwnPolicy | None = None  # in place of that policy's harvest, under its management
    from_year: int | None = None  # the first and last years of the option
    through_year: int | None = None
    is_set_directly: bool = False  # so that the option meets no assessment, interval or cap
    shares: tuple[tuple[int, tuple[float, ...]], ...] = ()  # years in which the option is shared out its own way
    has_closure: bool = True  # or else the policy's sanctuaries are left out
    last_year: int | None = None  # that will be looked at, so that later ones need not be run

    @property
    def key(self) -> str:
        """Of its policy's table."""
        return "policy" if self.name is None else f"policies.{self.name}"

    def policy_of(self, scenario: StockScenario) -> Policy:
        policy = scenario.policy if self.name is None else scenario.policies[self.name]
        return policy if self.has_closure else policy.without_closure()

    def has_option_in(self, year: int) -> bool:
        has_begun = self.from_year is None or year >= self.from_year
        has_ended = self.through_year is not None and year > self.through_year
        return self.option is not None and has_begun and not has_ended


AS_WRITTEN = Choice()
