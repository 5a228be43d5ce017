"""Least-squares estimates of a food web's parameters from counts.

Read observed densities from a user's table.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from abm.base.arrays import Array, or_none
from abm.base.dotted_keys import numeric_range, replace, split_key, value_at
from abm.base.errors import InputError
from abm.base.remarks import Progress, silent, warn
from abm.base.typed_tables import Range, checked
from abm.models.food_web.engines import REFERENCE, WebRuns, series_of
from abm.models.food_web.equations import Web, solve
from abm.models.food_web.results import Estimates, Guesses, WebFit
from abm.models.food_web.scenario import WebScenario
from abm.tables import words
from abm.tables.columns import read_columns
from abm.tables.questions import listed
from abm.tables.source import note_how_read, split_options

MOST_ROUNDS = 200


def first_guesses(web: WebScenario, estimate: Iterable[str] | Mapping[str, float | None]) -> dict[str, float]:
    if isinstance(estimate, str):
        estimate = [estimate]
    asked = dict(estimate) if isinstance(estimate, Mapping) else dict.fromkeys(estimate)
    guesses = {}
    for key, guess in (asked or web.fit.guesses).items():
        allowed, first = numeric_range(web, key), value_at(web, key) if guess is None else guess
        if first is None:
            raise InputError(f"{key}: has no value to start from; give a first guess, as --estimate {key}=1")
        guesses[key] = checked(key, first, allowed)
    return guesses


def fit_web(scenario: WebScenario, guesses: Mapping[str, float], progress: Progress) -> WebFit:
    keys, counts = list(guesses), _counts(scenario)
    if not keys:
        raise InputError("nothing to estimate: give --estimate KEY, or a [fit.guesses] table")
    if len(counts) <= len(keys):
        raise InputError(
            f"observations: {len(counts)} counts cannot settle {len(keys)} parameters; add some with --data"
        )
    if whole := [key for key in keys if numeric_range(scenario, key).whole]:
        raise InputError(f"{whole[0]}: takes whole numbers, so it cannot be fitted")
    if fixed := [key for key in keys if split_key(key)[0] == "time"]:
        raise InputError(f"{fixed[0]}: cannot be varied, as all runs must cover the same times")
    times, row = np.unique(counts["time"], return_inverse=True)
    column = [list(scenario.species).index(name) for name in counts["species"]]

    # A positive parameter is fitted as its logarithm: it stays positive, and sizes stop mattering.
    first = np.array(list(guesses.values()), dtype=float)
    in_logs = (first > 0) & [numeric_range(scenario, key) != Range() for key in keys]

    def values(x: Array) -> Array:
        """The guess is at x = 1, since the optimiser sizes its first step by the size of x."""
        return np.where(in_logs, first * np.exp(np.clip(x - 1, -200, 200)), first + (x - 1))

    def predicted(x: Array) -> Array:
        web = Web(replace(scenario, dict(zip(keys, values(x), strict=True))))
        return solve(web, times).mean(axis=2)[row, column]

    # The optimiser's tolerances are absolute, so misfits are in units of a typical count.
    size = 1.0 if scenario.fit.log else counts["observed"].mean() or 1.0

    def misfit(model: Array) -> Array:
        observed = counts["observed"].to_numpy()
        return np.log(np.maximum(model, 1e-300) / observed) if scenario.fit.log else (model - observed) / size

    worst = 100 * (np.abs(misfit(predicted(np.ones(len(keys))))).max() + 1)
    calls, most_calls = 0, MOST_ROUNDS * (2 * len(keys) + 1)

    def residuals(x: Array) -> Array:
        nonlocal calls
        calls += 1
        progress(calls, most_calls)
        try:
            return misfit(predicted(x))
        except InputError:  # a trial step made the web invalid or explosive; the optimiser will draw back
            return np.full(len(counts), worst)

    floor = [
        1.0 if not logged and numeric_range(scenario, key).at_least == 0 else -np.inf
        for key, logged in zip(keys, in_logs, strict=True)
    ]
    found = least_squares(
        residuals, np.ones(len(keys)), "3-point", (floor, np.inf), ftol=1e-10, gtol=1e-12, max_nfev=MOST_ROUNDS
    )
    if not found.success:
        warn(f"the fit had not settled after {MOST_ROUNDS} rounds; try other first guesses")
    sse, estimates = 2 * found.cost, values(found.x)
    errors = _standard_errors(found.jac, sse / (len(counts) - len(keys))) * np.where(in_logs, estimates, 1)
    fitted = scenario.with_estimates(dict(zip(keys, estimates.tolist(), strict=True)))
    ran = REFERENCE.one_run(WebRuns([fitted]), silent)
    summary = Estimates(
        sse=sse * size**2,
        parameters=dict(zip(keys, estimates.tolist(), strict=True)),
        standard_errors=dict(zip(keys, map(or_none, np.where(np.isinf(errors), np.nan, errors).tolist()), strict=True)),
        observations=len(counts),
        converged=bool(found.success),
        fates=ran.fates,
    )
    tables: dict[str, Any] = {
        "parameters": pd.DataFrame(
            {"parameter": keys, "guess": first, "estimate": estimates, "standard_error": errors}
        ),
        "residuals": counts.assign(fitted=predicted(found.x)),
        "timeseries": series_of(fitted, ran.densities),
    }
    return WebFit(fitted, Guesses(guesses=dict(guesses)), summary, tables)


def _counts(scenario: WebScenario) -> pd.DataFrame:
    rows = [
        (time, name, value)
        for name, counts in scenario.observations.items()
        for time, value in zip(counts.times, counts.values, strict=True)
    ]
    for time, name, value in rows:
        if not scenario.time.start <= time <= scenario.time.end:
            raise InputError(f"observations.{name}: a count at time {time:g} is outside time.start to time.end")
        if scenario.fit.log and value == 0:
            raise InputError(f"observations.{name}: the count at time {time:g} is 0, which fit.log cannot use")
    return pd.DataFrame(rows, columns=["time", "species", "observed"])


def _standard_errors(jacobian: Array, variance: float) -> Array:
    """From the linearised model. NaN for a parameter that the counts cannot tell from the others."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    seen = strengths > 1e-5 * strengths.max()
    errors = np.sqrt(variance * ((directions[seen] / strengths[seen, None]) ** 2).sum(axis=0))
    return np.where((directions[~seen] ** 2).sum(axis=0) > 1e-4, np.nan, errors)


def read_counts(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    source, _ = split_options(table, place)
    species = list(scenario["species"]) if isinstance(scenario.get("species"), dict) else []
    columns, remarks = read_columns(source)
    clock = next((name for name in columns if words.has(f"{words.YEAR}|time|t|day|month", name)), None)
    if clock is None or None in columns[clock]:
        raise InputError(f"{source.file}: needs a column headed time or year, with a value in every row")
    counts = {}
    for name in species:
        found = [heading for heading in columns if words.plain(heading) == words.plain(name)]
        found = found or [heading for heading in columns if words.begins(f"{words.plain(name)}s?", heading)]
        if len(found) > 1:
            raise InputError(f"{source.file}: {listed(found)} could each be {name}; rename all but one")
        if found:
            pairs = [pair for pair in zip(columns[clock], columns[found[0]], strict=True) if pair[1] is not None]
            counts[name] = {"times": [time for time, _ in pairs], "values": [value for _, value in pairs]}
    if not counts:
        raise InputError(f"{source.file}: no column is named after a species ({', '.join(species)})")
    note_how_read(source, [*remarks, f"counts of {', '.join(counts)} by {clock!r}"])
    return counts
