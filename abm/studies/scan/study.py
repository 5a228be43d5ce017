"""Scan one parameter of a food web: a bifurcation diagram, and the thresholds on it."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.base.dotted_keys import numeric_range, why_unused
from abm.base.errors import InputError
from abm.base.options import numbers
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.models.food_web.results import Scanned, ScanOptions, Threshold, Thresholds
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import model_of, require_kind
from abm.parallel.packing import Task
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load
from abm.scenario.sampling import steps_to_a_unit, variants
from abm.studies.scan.thresholds import STABILITIES, cycle_onsets, cycle_threshold, long_run_at, survival_threshold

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
