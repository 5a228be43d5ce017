"""A web at one value of the key, and the search for a threshold between two values."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.food_web.equilibria import find_equilibria
from abm.models.food_web.rates import Web
from abm.models.food_web.scenario import WebScenario
from abm.models.food_web.solver import solve
from abm.models.food_web.survival import long_run_growth_when_rare, survives
from abm.scenario.sampling import variants

SAMPLES = 4001
STABILITIES = ("stable", "neutral", "unstable")


def _web(scenario: WebScenario, key: str, value: float) -> Web:
    return Web(variants(scenario, [key], np.array([[value]]))[0])


def _times(scenario: WebScenario) -> Array:
    return np.linspace(scenario.time.start, scenario.time.end, SAMPLES)


def long_run_at(scenario: WebScenario, key: str, value: float) -> dict[str, Array]:
    web, times = _web(scenario, key, value), _times(scenario)
    found = find_equilibria(web) if web.coast is None and len(web.species) <= limits.SEARCHED_SPECIES else []
    point = {
        "states": np.array([one.state for one in found]),
        "stability": np.array([STABILITIES.index(one.stability) for one in found]),
        "unstable": np.array([one.unstable_directions for one in found]),
    }
    try:
        totals = solve(web, times).mean(axis=2)
    except InputError as error:
        return point | {"error": np.array(str(error))}
    late = totals[-SAMPLES // 4 :]
    alive = [survives(web, i, times, totals) for i in range(len(web.species))]
    return point | {"low": late.min(axis=0), "high": late.max(axis=0), "survives": np.array(alive)}


def cycle_threshold(scenario: WebScenario, key: str, present: tuple[bool, ...], *bracket: float) -> dict[str, Array]:
    def unstable(value: float) -> list[int]:
        return [
            one.unstable_directions for one in find_equilibria(_web(scenario, key, value)) if one.present == present
        ]

    return _bisect(unstable, *bracket)


def survival_threshold(
    scenario: WebScenario, key: str, species: int, low: float, high: float, tolerance: float
) -> dict[str, Array]:
    """The root of growth when rare is quick to find. It is the threshold, if runs either side agree."""
    times = _times(scenario)

    @cache
    def growth(value: float) -> float:
        return long_run_growth_when_rare(_web(scenario, key, value), species, times)

    def alive(value: float) -> bool:
        web = _web(scenario, key, value)
        return survives(web, species, times, solve(web, times).mean(axis=2))

    if growth(low) * growth(high) <= 0:
        root = brentq(growth, low, high, xtol=tolerance)
        dying, living = sorted((low, high), key=growth)
        if alive(root + 0.05 * (living - root)) and not alive(root + 0.05 * (dying - root)):
            return {"value": np.array(root)}
    return _bisect(alive, low, high, tolerance)


def cycle_onsets(below: dict[str, Array], above: dict[str, Array]) -> list[tuple[tuple[bool, ...], bool]]:
    """Hopf bifurcations: the same equilibria on both sides, and a stable one gains two unstable directions."""

    def by_species(point: dict[str, Array]) -> dict[tuple[bool, ...], list[int]]:
        grouped: dict[tuple[bool, ...], list[int]] = {}
        for state, unstable in zip(point["states"], point["unstable"], strict=True):
            grouped.setdefault(tuple((state > 0).tolist()), []).append(int(unstable))
        return grouped

    before, after = by_species(below), by_species(above)
    return [
        (present, now == 2)
        for present in before
        if len(before[present]) == len(after.get(present, ()))
        for then, now in zip(before[present], after[present], strict=True)
        if {then, now} == {0, 2}
    ]


def _bisect(state: Callable[[float], Any], low: float, high: float, tolerance: float) -> dict[str, Array]:
    """Where `state` changes from what it is at `low`."""
    at_low = state(low)
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (middle, high) if state(middle) == at_low else (low, middle)
    return {"value": np.array((low + high) / 2)}
