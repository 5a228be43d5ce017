"""The chances of surviving one step and of being caught in it. Rates here are per step.

Fishing, selectivity and the chance of being caught have the fleet as their first axis.

What a fleet kills and lands, of the fish that it meets.

Where along the coast a fleet fishes.

The ways in which assessments state a year's fishing as one number.

Arrays are [replicate, class], for the ages that count.
"""

from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio

TINY = 1e-300  # keeps 0/0 out of a step without mortality


def over_fleets(by_fleet: Any) -> Any:
    """The sum; with one fleet, without the cost of a copy."""
    return by_fleet[0] if len(by_fleet) == 1 else by_fleet.sum(axis=0)


def baranov(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Competing Poisson processes: Z = M + ΣF s; survive with exp(-Z), caught with (F s / Z)(1 - exp(-Z))."""
    caught = fishing * selectivity
    total = natural + over_fleets(caught)
    dies = -np.expm1(-total)
    return 1 - dies, caught * (dies / (total + TINY))


def pope(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Half of M, the catch, half of M: u = F s; survive with exp(-M)(1 - Σu), caught with exp(-M/2) u.

    Where Σu would pass 1, the fleets share all the fish in proportion.
    """
    taken = fishing * selectivity
    total = over_fleets(taken)
    half = np.exp(-natural / 2)
    return half * half * np.maximum(1 - total, 0), taken * (half / np.maximum(total, 1))


def pulse(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """As `pope`, with u = s (1 - exp(-F))."""
    return pope(natural, -np.expm1(-fishing), selectivity)


EQUATIONS = {"baranov": baranov, "pulse": pulse, "pope": pope}


def surviving_until(equation: str, time: Any, f_time: Any, natural: Any, fishing: Any, selectivity: Any) -> Any:
    """The chance of being alive part-way through the step: exp(-M time - F f_time), or with the catch at its middle."""
    fished = f_time if equation == "baranov" else np.where(time > 0.5, 1.0, 0.0)
    return EQUATIONS[equation](natural * time, fishing * fished, selectivity)[0]


def crowded(crowding: Any, relative_numbers: Any) -> Any:
    """What crowding adds to M: crowding N / N0."""
    return crowding * relative_numbers


def dead_share(retention: Any, discard_mortality: float) -> Any:
    """r + (1 - r) m: those kept, and the discards that die."""
    return retention + (1 - retention) * discard_mortality


def weights_per_death(
    retention: Array, discard_mortality: float, kept_weight: Array, discard_weight: Array
) -> tuple[Array, Array]:
    """For each fish killed: the mean weight killed, and the mean weight landed."""
    kept = ratio(retention, dead_share(retention, discard_mortality))
    return kept * kept_weight + (1 - kept) * discard_weight, kept * kept_weight


def targeted(exposure: Array, selected_t: Array, targeting: Array) -> Array:
    """Each cell's exposure times its selected biomass to the power `targeting`, rescaled to the sum that they had.

    Cells are the last axis. A fleet that can reach no fish stays as it was.
    """
    within_reach_t = np.where(exposure > 0, selected_t, 0)
    drawn = exposure * ratio(within_reach_t, within_reach_t.max(axis=-1, keepdims=True)) ** targeting
    total = drawn.sum(axis=-1, keepdims=True)
    return np.where(total > 0, drawn * ratio(exposure.sum(axis=-1, keepdims=True), total), exposure)


def exploitation(catch: Array, stock: Array) -> Array:
    """The whole catch, [replicate], over the stock of these ages as the year opens. In tonnes or in fish."""
    return ratio(catch, stock.sum(axis=1))


def mean_f(spared: Array, survivors: Array) -> Array:
    """The mean over ages of Z - M = log(survivors without fishing / survivors)."""
    return np.log(spared / np.maximum(survivors, 1e-100 * spared)).mean(axis=1)


def weighted_f(spared: Array, survivors: Array) -> Array:
    """The same for these ages taken together, so that each counts by its numbers."""
    return mean_f(spared.sum(axis=1, keepdims=True), survivors.sum(axis=1, keepdims=True))
