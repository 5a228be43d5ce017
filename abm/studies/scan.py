"""The `scan` study, which varies one parameter of a food web to give a bifurcation diagram and its thresholds."""

from collections.abc import Callable, Iterable, Iterator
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
from abm.base.typed_tables import checked_list
from abm.models.food_web.equations import WebEquations, solve
from abm.models.food_web.equilibria import find_equilibria
from abm.models.food_web.fates import long_run_growth_when_rare, survives
from abm.models.food_web.results import ScanOptions, ScanOutcome, ScanSummary, ScanThreshold
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import model_of, require_kind
from abm.parallel.packing import Task
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load
from abm.scenario.sampling import checked_grid_per_unit, variants

TIMES_SAMPLED = 4001
PRECISION = 1e-5  # of a threshold, as a share of the range that is scanned
STABILITIES = ("stable", "neutral", "unstable")

LongRun = dict[str, Array]  # what `long_run_at` finds at one value
SpeciesPresent = tuple[bool, ...]  # which species an equilibrium has


def scan(
    scenario: Source,
    *,
    key: str,
    values: Iterable[float],
    jobs: int | None = None,
    progress: Progress | None = None,
) -> ScanOutcome:
    """Find a food web's equilibria, and each species' long-run range, at each value of one parameter.

    Between neighbouring values it also finds where a species stops surviving, and where cycles begin. Equilibria and
    the start of cycles are found only for a web that has no coast and at most 10 species.

    Parameters
    ----------
    scenario : str, path or Scenario
        A food web: a built-in name, the path of a scenario, or a scenario from `abm.load`.
    key : str
        The dotted key of the parameter, such as "species.prey.capacity".
    values : list of float
        Two or more values to give it.
    jobs : int, optional
        The number of worker processes. By default a long study uses all cores. Results do not depend on it.
    progress : callable, optional
        A function that is called with the units of work done and their total.

    Returns
    -------
    Result
        Its tables are `thresholds`, `ranges` for the long run, and `branches` for the equilibria.

    Examples
    --------
    >>> import abm
    >>> result = abm.scan("rosenzweig-macarthur", key="species.prey.capacity", values=[3, 10], jobs=1)
    >>> sorted(set(result.ranges["value"]))
    [3.0, 10.0]
    """
    web = require_kind(load(scenario), "scan", WebScenario)
    if checked_grid_per_unit(web, key):
        raise InputError(f"{key}: takes whole numbers, so it cannot be scanned")
    grid = sorted(checked_list(key, values, numeric_range(web, key)))
    if len(grid) < 2:
        raise InputError(f"{key}: give at least two values to scan")
    variants(web, [key], np.array(grid)[:, None])  # which refuses any invalid value before the work begins
    model = model_of(web)
    unused = model.unused_keys(model.reference)
    if reason := why_unused(key, unused):
        raise InputError(f"{key}: scanning it would change nothing, since {reason}")
    unused[key] = "it is the key scanned"
    options = ScanOptions(key=key, values=grid)

    with Runner(web, options, seed=0, jobs=jobs, progress=progress) as runner:
        long_runs = runner.gather([partial(long_run_at, web, key, value) for value in grid])
    failed = _report_failures(key, grid, long_runs)

    searches = list(_searches_for_thresholds(web, key, grid, long_runs))
    with Runner(web, options, seed=0, jobs=jobs, progress=progress) as runner:
        roots = runner.gather([task for task, _ in searches])
    thresholds = [
        ScanThreshold(**description, value=float(root["value"]))
        for (_, description), root in zip(searches, roots, strict=True)
    ]
    tables = _tables(list(web.species), grid, long_runs, thresholds)
    return ScanOutcome(web, options, ScanSummary(thresholds=thresholds, failed=failed), tables, unused)


def long_run_at(scenario: WebScenario, key: str, value: float) -> LongRun:
    """Return the equilibria at one value, and each species' survival and range in the last quarter of a run.

    If the run fails, its `error` takes the place of the survival and the range.
    """
    web = _web_at(scenario, key, value)
    times = _times(scenario)
    is_searchable = web.coast is None and len(web.species) <= limits.SEARCHED_SPECIES
    equilibria = find_equilibria(web) if is_searchable else []
    long_run = {
        "states": np.array([point.state for point in equilibria]),
        "stability": np.array([STABILITIES.index(point.stability) for point in equilibria]),
        "unstable": np.array([point.unstable_directions for point in equilibria]),
    }
    try:
        densities = solve(web, times).mean(axis=2)
    except InputError as error:
        return long_run | {"error": np.array(str(error))}
    last_quarter = densities[-TIMES_SAMPLED // 4 :]
    survival = [survives(web, species, times, densities) for species in range(len(web.species))]
    return long_run | {
        "low": last_quarter.min(axis=0),
        "high": last_quarter.max(axis=0),
        "survives": np.array(survival),
    }


def _web_at(scenario: WebScenario, key: str, value: float) -> WebEquations:
    return WebEquations(variants(scenario, [key], np.array([[value]]))[0])


def _times(scenario: WebScenario) -> Array:
    return np.linspace(scenario.time.start, scenario.time.end, TIMES_SAMPLED)


def _report_failures(key: str, grid: list[float], long_runs: list[LongRun]) -> list[float]:
    """Warn of the values that could not be run, and return them. Refuse a scan in which none could."""
    errors = {value: str(run["error"]) for value, run in zip(grid, long_runs, strict=True) if "error" in run}
    if errors:
        first = f"at {key}={min(errors):g}, {errors[min(errors)]}"
        if len(errors) == len(grid):
            raise InputError(first)
        warn(f"{len(errors)} of {len(grid)} values have no long run; {first}")
    return list(errors)


def _searches_for_thresholds(
    web: WebScenario, key: str, grid: list[float], long_runs: list[LongRun]
) -> Iterator[tuple[Task, dict[str, Any]]]:
    """Yield a search, with what it will find, for each change of fate between neighbouring values."""
    tolerance = PRECISION * (grid[-1] - grid[0])
    for (low, below), (high, above) in pairwise(zip(grid, long_runs, strict=True)):
        both_were_run = "survives" in below and "survives" in above
        for species, name in enumerate(web.species):
            if both_were_run and below["survives"][species] != above["survives"][species]:
                side = "below" if below["survives"][species] else "above"
                search = partial(survival_threshold, web, key, species, low, high, tolerance)
                yield search, {"kind": "survival", "species": [name], "side": side}
        for present, cycles_above in cycle_onsets(below, above):
            cycling = [name for name, is_present in zip(web.species, present, strict=True) if is_present]
            search = partial(cycle_threshold, web, key, present, low, high, tolerance)
            yield search, {"kind": "cycles", "species": cycling, "side": "above" if cycles_above else "below"}


def cycle_onsets(below: LongRun, above: LongRun) -> list[tuple[SpeciesPresent, bool]]:
    """Return the Hopf bifurcations between two values: each one's species, and whether they cycle at the higher.

    At such a bifurcation both values have the same equilibria, and a stable one gains two unstable directions.
    """

    def unstable_directions(long_run: LongRun) -> dict[SpeciesPresent, list[int]]:
        by_species: dict[SpeciesPresent, list[int]] = {}
        for state, unstable in zip(long_run["states"], long_run["unstable"], strict=True):
            by_species.setdefault(tuple((state > 0).tolist()), []).append(int(unstable))
        return by_species

    at_the_higher = unstable_directions(above)
    onsets = []
    for present, lower_counts in unstable_directions(below).items():
        higher_counts = at_the_higher.get(present, [])
        if len(lower_counts) != len(higher_counts):
            continue
        for lower, higher in zip(lower_counts, higher_counts, strict=True):
            if {lower, higher} == {0, 2}:
                onsets.append((present, higher == 2))
    return onsets


def cycle_threshold(
    scenario: WebScenario, key: str, present: SpeciesPresent, low: float, high: float, tolerance: float
) -> dict[str, Array]:
    """Return the value at which the equilibrium of these species changes its stability."""

    def unstable_directions(value: float) -> list[int]:
        equilibria = find_equilibria(_web_at(scenario, key, value))
        return [point.unstable_directions for point in equilibria if point.present == present]

    return _bisect(unstable_directions, low, high, tolerance)


def survival_threshold(
    scenario: WebScenario, key: str, species: int, low: float, high: float, tolerance: float
) -> dict[str, Array]:
    """Return the value at which a species starts or stops surviving.

    The value at which its growth when rare is 0 is quick to find, and is the threshold if runs either side agree.
    """
    times = _times(scenario)

    @cache
    def growth_when_rare(value: float) -> float:
        return long_run_growth_when_rare(_web_at(scenario, key, value), species, times)

    def survives_at(value: float) -> bool:
        web = _web_at(scenario, key, value)
        return survives(web, species, times, solve(web, times).mean(axis=2))

    if growth_when_rare(low) * growth_when_rare(high) <= 0:
        root = brentq(growth_when_rare, low, high, xtol=tolerance)
        dying, living = sorted((low, high), key=growth_when_rare)
        if survives_at(root + 0.05 * (living - root)) and not survives_at(root + 0.05 * (dying - root)):
            return {"value": np.array(root)}
    return _bisect(survives_at, low, high, tolerance)


def _bisect(state_at: Callable[[float], Any], low: float, high: float, tolerance: float) -> dict[str, Array]:
    """Return the value at which the state changes from what it is at `low`."""
    state_at_low = state_at(low)
    while high - low > tolerance:
        middle = (low + high) / 2
        if state_at(middle) == state_at_low:
            low = middle
        else:
            high = middle
    return {"value": np.array((low + high) / 2)}


def _tables(
    names: list[str], grid: list[float], long_runs: list[LongRun], thresholds: list[ScanThreshold]
) -> dict[str, pd.DataFrame]:
    ranges = []
    branches = []
    for value, run in zip(grid, long_runs, strict=True):
        for species, name in enumerate(names):
            if "survives" in run:
                ranges.append((value, name, run["low"][species], run["high"][species], run["survives"][species]))
            for number, (state, stability) in enumerate(zip(run["states"], run["stability"], strict=True)):
                branches.append((value, number, name, state[species], STABILITIES[stability]))
    rows = [(threshold.value, threshold.kind, ", ".join(threshold.species), threshold.side) for threshold in thresholds]
    return {
        "thresholds": pd.DataFrame(rows, columns=["value", "kind", "species", "side"]),
        "ranges": pd.DataFrame(ranges, columns=["value", "species", "low", "high", "survives"]),
        "branches": pd.DataFrame(branches, columns=["value", "equilibrium", "species", "density", "stability"]),
    }
