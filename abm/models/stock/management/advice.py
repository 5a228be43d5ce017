"""What a control rule is told of the stock, and what it advises."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.words import shown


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
