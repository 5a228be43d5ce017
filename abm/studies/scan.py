"""Scan one parameter of a food web: a bifurcation diagram, and the thresholds on it.

A web at one value of the key, and the search for a threshold between two values.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from abm.base import limits
from abm.base.arrays import Array
from abm.base.dotted_keys import numeric_range, why_unused
from abm.base.errors import InputError
from abm.base.remarks import Progress, warn
from abm.base.typed_tables import numbers
from abm.models.food_web.equations import Web, solve
from abm.models.food_web.equilibria import find_equilibria
from abm.models.food_web.fates import long_run_growth_when_rare, survives
from abm.models.food_web.results import Scanned, ScanOptions, Threshold, Thresholds
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import model_of, require_kind
from abm.parallel.packing import Task
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load
from abm.scenario.sampling import steps_to_a_unit, variants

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


PRECISION = 1e-5  # of the range scanned


def scan(
    scenario: Source,
    *,
    key: str,
    values: Iterable[float],
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Scanned:
    """The equilibria and the long-run range of each species at each of the `values` of `key`.

    Between neighbouring values, it finds where a species stops surviving and where cycles begin.
    """
    web = require_kind(load(scenario), "scan", WebScenario)
    if steps_to_a_unit(web, key):
        raise InputError(f"{key}: takes whole numbers, so it cannot be scanned")
    grid = sorted(numbers(key, values, numeric_range(web, key)))
    if len(grid) < 2:
        raise InputError(f"{key}: give at least two values to scan")
    variants(web, [key], np.array(grid)[:, None])
    model = model_of(web)
    unused = model.unused_keys(model.reference)
    if reason := why_unused(key, unused):
        raise InputError(f"{key}: scanning it would change nothing, since {reason}")
    unused[key] = "it is the key scanned"
    asked = ScanOptions(key=key, values=grid)
    names = list(web.species)
    with Runner(web, asked, 0, jobs, progress=progress) as runner:
        points = runner.gather([partial(long_run_at, web, key, value) for value in grid])
    failed = {value: str(point["error"]) for value, point in zip(grid, points, strict=True) if "error" in point}
    if failed:
        first = f"at {key}={min(failed):g}, {failed[min(failed)]}"
        if len(failed) == len(grid):
            raise InputError(first)
        warn(f"{len(failed)} of {len(grid)} values have no long run; {first}")

    searches: list[Task] = []
    found: list[dict[str, Any]] = []
    tolerance = PRECISION * (grid[-1] - grid[0])
    for (low, below), (high, above) in pairwise(zip(grid, points, strict=True)):
        for i, name in enumerate(names):
            if "survives" in below and "survives" in above and below["survives"][i] != above["survives"][i]:
                searches.append(partial(survival_threshold, web, key, i, low, high, tolerance))
                found.append(
                    {"kind": "survival", "species": [name], "side": "below" if below["survives"][i] else "above"}
                )
        for present, rising in cycle_onsets(below, above):
            searches.append(partial(cycle_threshold, web, key, present, low, high, tolerance))
            cycling = [name for name, here in zip(names, present, strict=True) if here]
            found.append({"kind": "cycles", "species": cycling, "side": "above" if rising else "below"})
    with Runner(web, asked, 0, jobs, progress=progress) as runner:
        roots = runner.gather(searches)
    thresholds = [Threshold(**one, value=float(root["value"])) for one, root in zip(found, roots, strict=True)]
    tables = _tables(names, grid, points, thresholds)
    return Scanned(web, asked, Thresholds(thresholds=thresholds, failed=list(failed)), tables, unused)


def _tables(
    names: list[str], grid: list[float], points: list[dict[str, Array]], found: list[Threshold]
) -> dict[str, Any]:
    ranges, branches = [], []
    for value, point in zip(grid, points, strict=True):
        for i, name in enumerate(names):
            if "survives" in point:
                ranges.append((value, name, point["low"][i], point["high"][i], point["survives"][i]))
            for number, (state, stability) in enumerate(zip(point["states"], point["stability"], strict=True)):
                branches.append((value, number, name, state[i], STABILITIES[stability]))
    thresholds = [(one.value, one.kind, ", ".join(one.species), one.side) for one in found]
    return {
        "thresholds": pd.DataFrame(thresholds, columns=["value", "kind", "species", "side"]),
        "ranges": pd.DataFrame(ranges, columns=["value", "species", "low", "high", "survives"]),
        "branches": pd.DataFrame(branches, columns=["value", "equilibrium", "species", "density", "stability"]),
    }
