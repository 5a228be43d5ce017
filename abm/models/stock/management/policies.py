"""A policy as a study names it: one of the scenario's, with any harvest that an option or a search puts in it.

What a control rule is told of the stock, and what it advises.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from numbers import Real
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.words import shown
from abm.models.stock.scenario.policy import Name, Policy
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class Assessment:
    """What a policy of your own is told at the start of a year. The estimates carry observation error."""

    year: int
    depletion: float
    spawning_biomass_t: float
    last_catch_t: float
    spawning_output: float = math.nan  # the same as spawning biomass, unless the scenario has a fecundity


def hockey_stick(stock: Array, f: Array, trigger: Array, limit: Array, ramp: str) -> Array:
    """F at and above the trigger. Below it F, or else F times the stock, falls in a line to nothing at the limit."""
    along_the_ramp = np.clip(ratio(stock - limit, trigger - limit), 0, 1)
    share = np.where(limit < trigger, along_the_ramp, stock > limit)  # levels in different units may cross
    if ramp == "catch":
        share = share * ratio(trigger, np.minimum(stock, trigger))
    return f * share


def checked_advice(advice: Mapping[str, float]) -> Mapping[str, float]:
    if isinstance(advice, Mapping) and list(advice) in (["f"], ["catch_t"]):
        (value,) = advice.values()
        if isinstance(value, Real) and 0 <= float(value) < math.inf:
            return advice
    raise InputError(f'a policy must return {{"f": x}} or {{"catch_t": x}}, with x at least 0 (got {shown(advice)})')


OwnPolicy = Callable[[Assessment], Mapping[str, float]]


class HarvestUnit(StrEnum):
    """What an amount of fishing is stated in, by its key."""

    F = "f"
    CATCH = "catch_t"
    LANDED = "landed_t"
    REPORTED = "f_reported"  # only in a plan; a scenario or an option states it as an F in words


class ConstantHarvest(NamedTuple):
    """The same amount each year, for all fleets together. An F may be in words."""

    term: HarvestUnit
    amount: float | str

    @property
    def name(self) -> Name:
        return Name.of_f(self.amount) if self.term is HarvestUnit.F else Name.of_catch(float(self.amount))


@dataclass(frozen=True)
class PolicyChoice:
    name: str | None = None  # of one of `[policies]`; otherwise `[policy]`
    option: ConstantHarvest | OwnPolicy | None = None  # in place of that policy's harvest, under its management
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


AS_WRITTEN = PolicyChoice()
