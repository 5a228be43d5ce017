"""Policies as a study names them, and what a policy of the user's own is told and must answer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.typed_tables import shown
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class Assessment:
    """What a policy of your own is told at the start of a year. The estimates carry observation error."""

    year: int
    depletion: float
    spawning_biomass_t: float
    last_catch_t: float
    spawning_output: float = math.nan  # the same as spawning biomass, unless the scenario has a fecundity


OwnPolicy = Callable[[Assessment], Mapping[str, float]]
Choice = str | Mapping[str, float] | OwnPolicy | None
"""A name in the scenario's `[policies]`; `{"f": ...}` or `{"catch_t": ...}`; a callable; None for `[policy]`."""


def hockey_stick(depletion: Array, f: Array, trigger: Array, limit: Array) -> Array:
    """F at and above the trigger, falling in a straight line to nothing at the limit."""
    return f * np.clip((depletion - limit) / (trigger - limit), 0, 1)


def chosen_policy(scenario: StockScenario, choice: Choice) -> Policy:
    """A policy given outside the scenario takes its errors, interval, cap and shares from `[policy]`."""
    if isinstance(choice, str):
        return scenario.policies[choice]
    if isinstance(choice, Mapping):
        return scenario.policy.model_copy(update={"f": None, "catch_t": None, "rule": None, "schedule": None, **choice})
    return scenario.policy


def checked_advice(advice: Mapping[str, float]) -> Mapping[str, float]:
    if isinstance(advice, Mapping) and list(advice) in (["f"], ["catch_t"]):
        (value,) = advice.values()
        if isinstance(value, Real) and 0 <= float(value) < math.inf:
            return advice
    raise InputError(f'a policy must return {{"f": x}} or {{"catch_t": x}}, with x at least 0 (got {shown(advice)})')
