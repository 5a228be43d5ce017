"""Policies as a study names them, the control rule's hockey stick, and what a user's own rule is told and returns."""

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
from abm.models.stock.scenario.policy import Policy, PolicyName
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class Assessment:
    """What a harvest control rule of your own is told of one replicate, at the start of a year.

    The rule is a function that takes an `Assessment` and returns ``{"f": ...}`` or ``{"catch_t": ...}``. The three
    estimates of the spawners carry the policy's observation error.

    Parameters
    ----------
    year : int
        The calendar year that the advice is for.
    depletion : float
        The estimated spawning output, as a share of its unfished value. It is NaN for a stock that has no B0.
    spawning_biomass_t : float
        The estimated spawning biomass, in tonnes.
    last_catch_t : float
        The whole catch of the year before, in tonnes.
    spawning_output : float
        The estimated spawning output. It is the spawning biomass, unless the scenario gives a fecundity.

    Examples
    --------
    >>> import abm
    >>> def three_per_cent(assessment):
    ...     return {"catch_t": 0.03 * assessment.spawning_biomass_t}
    >>> three_per_cent(abm.Assessment(2030, depletion=0.4, spawning_biomass_t=1000, last_catch_t=50))
    {'catch_t': 30.0}
    """

    year: int
    depletion: float
    spawning_biomass_t: float
    last_catch_t: float
    spawning_output: float = math.nan


OwnPolicy = Callable[[Assessment], Mapping[str, float]]


def checked_advice(advice: Mapping[str, float]) -> tuple[str, float]:
    """Return the key and the amount that a user's rule has advised, and refuse anything but one F or one catch."""
    if isinstance(advice, Mapping) and list(advice) in (["f"], ["catch_t"]):
        ((key, amount),) = advice.items()
        if isinstance(amount, Real) and 0 <= float(amount) < math.inf:
            return key, amount
    raise InputError(f'a policy must return {{"f": x}} or {{"catch_t": x}}, with x at least 0 (got {shown(advice)})')


def f_on_hockey_stick(stock: Array, f: Array, trigger: Array, limit: Array, ramp: str) -> Array:
    """Return the F that a harvest control rule advises at each size of the stock.

    It is `f` at and above the trigger. Below that, F falls in a straight line to 0 at the limit. If the `ramp` is
    "catch", it is F times the stock that falls in that line.
    """
    along_the_ramp = np.clip(ratio(stock - limit, trigger - limit), 0, 1)
    share = np.where(limit < trigger, along_the_ramp, stock > limit)  # levels in different units may cross
    if ramp == "catch":
        share = share * ratio(trigger, np.minimum(stock, trigger))
    return f * share


class HarvestUnit(StrEnum):
    """The unit in which an amount of fishing is stated. Each value is its key in a scenario."""

    F = "f"
    CATCH = "catch_t"
    LANDED = "landed_t"
    REPORTED = "f_reported"  # only in a plan, since a scenario or an option gives it in words, as "0.2 reported"


class ConstantHarvest(NamedTuple):
    """The same catch or F in each year, for all fleets together. An F may be in words, such as "0.75 F_MSY"."""

    unit: HarvestUnit
    amount: float | str

    @property
    def name(self) -> PolicyName:
        """The name of this harvest in tables and in sentences."""
        if self.unit is HarvestUnit.F:
            return PolicyName.of_f(self.amount)
        return PolicyName.of_catch(float(self.amount))


@dataclass(frozen=True)
class PolicyChoice:
    """One of a scenario's policies, with any harvest that a study's option or search puts in place of its own."""

    name: str | None = None  # of one of `[policies]`. None means `[policy]`
    option: ConstantHarvest | OwnPolicy | None = None  # the harvest to take instead, under that policy's management
    from_year: int | None = None  # the first year of the option
    through_year: int | None = None  # the last year of the option
    is_set_directly: bool = False  # whether the option bypasses the assessment, its interval and the cap on change
    shares: tuple[tuple[int, tuple[float, ...]], ...] = ()  # years in which the option has fleet shares of its own
    has_closure: bool = True  # if not, the policy's sanctuaries are left out
    last_year: int | None = None  # the last year that will be looked at, so that later ones need not be run

    @property
    def key(self) -> str:
        """The dotted key of the policy's table in the scenario."""
        return "policy" if self.name is None else f"policies.{self.name}"

    def policy_of(self, scenario: StockScenario) -> Policy:
        """Return the scenario's table for this policy."""
        policy = scenario.policy if self.name is None else scenario.policies[self.name]
        return policy if self.has_closure else policy.without_closure()

    def has_option_in(self, year: int) -> bool:
        """Return whether the option takes the place of the policy's own harvest in a calendar year."""
        has_begun = self.from_year is None or year >= self.from_year
        has_ended = self.through_year is not None and year > self.through_year
        return self.option is not None and has_begun and not has_ended


AS_WRITTEN = PolicyChoice()  # the scenario's `[policy]`, unchanged
