"""The laws of natural mortality and fishing.

In order, they give the chances of surviving a step and of being caught in it; what a fleet kills and lands of the fish
that it meets; where along the coast it fishes; and the ways in which assessments state a year's fishing as one number.

The catch equations take the same arguments, and their rates are for one step:

- `natural` is the natural mortality M.
- `fishing` is each fleet's fishing mortality F on a fully selected fish.
- `selectivity` is the factor s on that F for each class of fish.

Each returns the chance of surviving the step, and the chance of being caught by each fleet. F, s and the chance of
being caught have the fleet as their first axis, and Σ is a sum over fleets.
"""

from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio

TINY = 1e-300  # keeps 0/0 out of a step without mortality
LEAST_SURVIVAL = 1e-100  # keeps F finite where fishing leaves no survivors


def over_fleets(by_fleet: Any) -> Any:
    """Return the sum over the first axis, the fleet. For a single fleet it is a view, which saves a copy."""
    return by_fleet[0] if len(by_fleet) == 1 else by_fleet.sum(axis=0)


def baranov(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Return the chances of surviving and of being caught, where M and F compete all through the step.

    The causes of death are independent Poisson processes, with a total rate Z:

        Z = M + Σ F s
        survive = exp(-Z)
        caught = (F s / Z) (1 - exp(-Z))
    """
    f_at_age = fishing * selectivity
    total_mortality = natural + over_fleets(f_at_age)
    dies = -np.expm1(-total_mortality)
    return 1 - dies, f_at_age * (dies / (total_mortality + TINY))


def pope(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Return the chances of surviving and of being caught, where the catch is taken between two halves of M.

    F is here the share of the selected fish that is taken, so that u is a harvest rate:

        u = F s
        survive = exp(-M) (1 - Σu)
        caught = exp(-M / 2) u

    Where Σu would pass 1, the fleets share all the fish in proportion.
    """
    harvest_rate = fishing * selectivity
    total_rate = over_fleets(harvest_rate)
    survives_half = np.exp(-natural / 2)
    survive = survives_half * survives_half * np.maximum(1 - total_rate, 0)
    caught = harvest_rate * (survives_half / np.maximum(total_rate, 1))
    return survive, caught


def pulse(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Return the chances of surviving and of being caught, where all of F falls in a pulse at mid-step.

    They are those of `pope`, with the harvest rate

        u = s (1 - exp(-F))
    """
    return pope(natural, -np.expm1(-fishing), selectivity)


EQUATIONS = {"baranov": baranov, "pulse": pulse, "pope": pope}


def surviving_until(equation: str, time: Any, f_time: Any, natural: Any, fishing: Any, selectivity: Any) -> Any:
    """Return the chance of being alive part-way through a step, under the catch equation of this name.

    `time` is the share of the step's M that has passed, and `f_time` the share of its F. Under Baranov's equation,

        alive = exp(-M time - Σ F s f_time)

    The other equations take the whole catch at mid-step, so they go by `time` alone.
    """
    share_of_f = f_time if equation == "baranov" else np.where(time > 0.5, 1.0, 0.0)
    survive, _ = EQUATIONS[equation](natural * time, fishing * share_of_f, selectivity)
    return survive


def crowded(crowding: Any, relative_numbers: Any) -> Any:
    """Return the natural mortality that crowding adds.

        added M = crowding N / N0

    `relative_numbers` is N / N0: the fish in a cell over its unfished number. `crowding` is the M added at N = N0.
    """
    return crowding * relative_numbers


def dead_share(retention: Any, discard_mortality: float) -> Any:
    """Return the share of the fish in a fleet's gear that die: those that it keeps, and the discards that die.

        dead = r + (1 - r) m

    r is the `retention`, the share that is kept, and m the `discard_mortality`, the share of discards that die.
    """
    return retention + (1 - retention) * discard_mortality


def weights_per_death(
    retention: Array, discard_mortality: float, kept_weight: Array, discard_weight: Array
) -> tuple[Array, Array]:
    """Return the mean weight killed and the mean weight landed, for each fish that a fleet kills.

        killed = k kept_weight + (1 - k) discard_weight
        landed = k kept_weight

    k is the share of the dead that are kept: `retention` over `dead_share`.
    """
    kept = ratio(retention, dead_share(retention, discard_mortality))
    return kept * kept_weight + (1 - kept) * discard_weight, kept * kept_weight


def targeted(exposure: Array, selected_t: Array, targeting: Array) -> Array:
    """Return the factor on F in each cell, for a fleet that follows the fish.

        factor ∝ exposure B^targeting

    `exposure` is the factor without targeting, and B is `selected_t`, the biomass that the fleet selects. Cells are the
    last axis, and the factors add up to the same as `exposure`. A fleet that can reach no fish stays as it was.
    """
    within_reach_t = np.where(exposure > 0, selected_t, 0)
    relative_biomass = ratio(within_reach_t, within_reach_t.max(axis=-1, keepdims=True))
    attraction = exposure * relative_biomass**targeting
    total = attraction.sum(axis=-1, keepdims=True)
    return np.where(total > 0, attraction * ratio(exposure.sum(axis=-1, keepdims=True), total), exposure)


def exploitation(catch: Array, stock: Array) -> Array:
    """Return the exploitation rate, [replicate].

        rate = catch / Σ stock

    `catch` is the year's whole catch, [replicate]. `stock` holds the ages that count as the year opens,
    [replicate, age]. Both are in tonnes, or both in fish.
    """
    return ratio(catch, stock.sum(axis=1))


def mean_f(spared: Array, survivors: Array) -> Array:
    """Return the plain mean of F over ages, [replicate].

        F = Z - M = log(spared / survivors)

    `survivors` are the fish left after the year, and `spared` those that would be left without fishing. Both are
    [replicate, age], for the ages that count.
    """
    return np.log(spared / np.maximum(survivors, LEAST_SURVIVAL * spared)).mean(axis=1)


def weighted_f(spared: Array, survivors: Array) -> Array:
    """Return the F of several ages taken together, [replicate], so that each age counts by its numbers.

        F = log(Σ spared / Σ survivors)

    The arguments are those of `mean_f`, and the sums are over ages.
    """
    return mean_f(spared.sum(axis=1, keepdims=True), survivors.sum(axis=1, keepdims=True))
