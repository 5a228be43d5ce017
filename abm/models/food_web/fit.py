"""Least-squares estimates of a food web's parameters from observed counts, and the reading of those counts."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, least_squares

from abm.base.arrays import Array, none_if_nan
from abm.base.dotted_keys import numeric_range, replace, split_key, value_at
from abm.base.errors import InputError
from abm.base.remarks import Progress, silent, warn
from abm.base.typed_tables import Range, checked
from abm.models.food_web.engines import REFERENCE, WebRuns, timeseries_table
from abm.models.food_web.equations import WebEquations, solve
from abm.models.food_web.results import WebFit, WebFitOptions, WebFitSummary
from abm.models.food_web.scenario import WebScenario
from abm.tables import words
from abm.tables.columns import read_columns
from abm.tables.questions import listed
from abm.tables.source import note_how_read, split_options

MOST_ROUNDS = 200  # of the optimiser
LARGEST_LOG_CHANGE = 200  # from a first guess, which keeps a wild trial from overflowing
WEAKEST_SINGULAR_VALUE = 1e-5  # as a share of the largest. The counts say nothing about a direction that is weaker


def first_guesses(web: WebScenario, estimate: Iterable[str] | Mapping[str, float | None]) -> dict[str, float]:
    """Return the checked first guess for each dotted key that is to be estimated.

    The keys are those of `estimate`, or else those of `[fit.guesses]`. A key without a guess starts from its value in
    the scenario.
    """
    if isinstance(estimate, str):
        estimate = [estimate]
    requested = dict(estimate) if isinstance(estimate, Mapping) else dict.fromkeys(estimate)
    guesses = {}
    for key, given_guess in (requested or web.fit.guesses).items():
        allowed = numeric_range(web, key)
        guess = value_at(web, key) if given_guess is None else given_guess
        if guess is None:
            raise InputError(f"{key}: has no value to start from; give a first guess, as --estimate {key}=1")
        guesses[key] = checked(key, guess, allowed)
    return guesses


def fit_web(scenario: WebScenario, guesses: Mapping[str, float], progress: Progress) -> WebFit:
    """Estimate the keys of `guesses` from the scenario's observations, and return the outcome of `fit`."""
    keys = list(guesses)
    counts = _observed_counts(scenario)
    _require_estimable(scenario, keys, len(counts))
    problem = _LeastSquaresProblem(scenario, guesses, counts)
    optimum = problem.minimise(progress)
    if not optimum.success:
        warn(f"the fit had not settled after {MOST_ROUNDS} rounds; try other first guesses")

    scaled_sse = 2 * optimum.cost
    estimates = problem.parameters_at(optimum.x)
    errors_of_point = _standard_errors(optimum.jac, variance=scaled_sse / (len(counts) - len(keys)))
    errors = errors_of_point * np.where(problem.in_logs, estimates, 1)
    finite_errors = np.where(np.isinf(errors), np.nan, errors).tolist()
    estimate_by_key = dict(zip(keys, estimates.tolist(), strict=True))

    fitted = scenario.with_estimates(estimate_by_key)
    fitted_run = REFERENCE.one_run(WebRuns([fitted]), silent)
    summary = WebFitSummary(
        sse=scaled_sse * problem.misfit_unit**2,
        parameters=estimate_by_key,
        standard_errors={key: none_if_nan(error) for key, error in zip(keys, finite_errors, strict=True)},
        observations=len(counts),
        converged=bool(optimum.success),
        fates=fitted_run.fates,
    )
    tables: dict[str, Any] = {
        "parameters": pd.DataFrame(
            {"parameter": keys, "guess": problem.guesses, "estimate": estimates, "standard_error": errors}
        ),
        "residuals": counts.assign(fitted=problem.predicted_at(optimum.x)),
        "timeseries": timeseries_table(fitted, fitted_run.densities),
    }
    return WebFit(fitted, WebFitOptions(guesses=dict(guesses)), summary, tables)


class _LeastSquaresProblem:
    """The misfit between a web and its counts, as a function of the optimiser's `point` [parameter].

    The first guesses are at a point of all ones, since the optimiser sizes its first step by the size of the point. A
    positive parameter with a limited range is fitted as its logarithm: it stays positive, and its size stops mattering.
    """

    def __init__(self, scenario: WebScenario, guesses: Mapping[str, float], counts: pd.DataFrame) -> None:
        self.scenario = scenario
        self.keys = list(guesses)
        self.guesses = np.array(list(guesses.values()), dtype=float)
        self.ranges = [numeric_range(scenario, key) for key in self.keys]
        self.in_logs = (self.guesses > 0) & [allowed != Range() for allowed in self.ranges]

        self.observed = counts["observed"].to_numpy()
        self.times, self.time_of_count = np.unique(counts["time"], return_inverse=True)
        self.species_of_count = [list(scenario.species).index(name) for name in counts["species"]]
        # The optimiser's tolerances are absolute, so misfits are in units of a typical count.
        self.misfit_unit = 1.0 if scenario.fit.log else counts["observed"].mean() or 1.0

    def parameters_at(self, point: Array) -> Array:
        change = point - 1
        factor = np.exp(np.clip(change, -LARGEST_LOG_CHANGE, LARGEST_LOG_CHANGE))
        return np.where(self.in_logs, self.guesses * factor, self.guesses + change)

    def predicted_at(self, point: Array) -> Array:
        """Return the web's density for each count."""
        changes = dict(zip(self.keys, self.parameters_at(point), strict=True))
        densities = solve(WebEquations(replace(self.scenario, changes)), self.times).mean(axis=2)
        return densities[self.time_of_count, self.species_of_count]

    def misfit_at(self, point: Array) -> Array:
        predicted = self.predicted_at(point)
        if self.scenario.fit.log:
            return np.log(np.maximum(predicted, 1e-300) / self.observed)
        return (predicted - self.observed) / self.misfit_unit

    def minimise(self, progress: Progress) -> OptimizeResult:
        """Search from the first guesses for the point with the least sum of squared misfits."""
        first_point = np.ones(len(self.keys))
        penalty = 100 * (np.abs(self.misfit_at(first_point)).max() + 1)
        most_calls = MOST_ROUNDS * (2 * len(self.keys) + 1)
        calls = 0

        def residuals(point: Array) -> Array:
            nonlocal calls
            calls += 1
            progress(calls, most_calls)
            try:
                return self.misfit_at(point)
            except InputError:  # a trial step made the web invalid or explosive; the optimiser will draw back
                return np.full(len(self.observed), penalty)

        # A parameter that starts from its least value of 0 may only rise.
        lower_bounds = [
            1.0 if not is_logarithm and allowed.at_least == 0 else -np.inf
            for allowed, is_logarithm in zip(self.ranges, self.in_logs, strict=True)
        ]
        return least_squares(
            residuals,
            first_point,
            jac="3-point",
            bounds=(lower_bounds, np.inf),
            ftol=1e-10,
            gtol=1e-12,
            max_nfev=MOST_ROUNDS,
        )


def _require_estimable(scenario: WebScenario, keys: list[str], observations: int) -> None:
    if not keys:
        raise InputError("nothing to estimate: give --estimate KEY, or a [fit.guesses] table")
    if observations <= len(keys):
        raise InputError(
            f"observations: {observations} counts cannot settle {len(keys)} parameters; add some with --data"
        )
    for key in keys:
        if numeric_range(scenario, key).whole:
            raise InputError(f"{key}: takes whole numbers, so it cannot be fitted")
    for key in keys:
        if split_key(key)[0] == "time":
            raise InputError(f"{key}: cannot be varied, as all runs must cover the same times")


def _observed_counts(scenario: WebScenario) -> pd.DataFrame:
    """Check the scenario's observations, and return them as a table with a row for each count."""
    rows = []
    for name, counts in scenario.observations.items():
        for time, value in zip(counts.times, counts.values, strict=True):
            if not scenario.time.start <= time <= scenario.time.end:
                raise InputError(f"observations.{name}: a count at time {time:g} is outside time.start to time.end")
            if scenario.fit.log and value == 0:
                raise InputError(f"observations.{name}: the count at time {time:g} is 0, which fit.log cannot use")
            rows.append((time, name, value))
    return pd.DataFrame(rows, columns=["time", "species", "observed"])


def _standard_errors(jacobian: Array, variance: float) -> Array:
    """Return the standard errors of the linearised model, from its Jacobian [count, parameter].

    The error is NaN for a parameter that the counts cannot tell from the others.
    """
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
    is_identified = singular_values > WEAKEST_SINGULAR_VALUE * singular_values.max()
    scaled_directions = directions[is_identified] / singular_values[is_identified, None]
    errors = np.sqrt(variance * (scaled_directions**2).sum(axis=0))
    unidentified_share = (directions[~is_identified] ** 2).sum(axis=0)
    return np.where(unidentified_share > 1e-4, np.nan, errors)


def read_counts(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read the file that `[observations]` names, and return that table with each species' times and counts in it.

    This is a `FileReader`, so `place` is the table's dotted key and `scenario` is not yet validated.
    """
    source, _ = split_options(table, place)
    species = list(scenario["species"]) if isinstance(scenario.get("species"), dict) else []
    columns, remarks = read_columns(source)
    time_heading = next((heading for heading in columns if words.has(f"{words.YEAR}|time|t|day|month", heading)), None)
    if time_heading is None or None in columns[time_heading]:
        raise InputError(f"{source.file}: needs a column headed time or year, with a value in every row")

    counts = {}
    for name in species:
        headings = [heading for heading in columns if words.plain(heading) == words.plain(name)]
        if not headings:
            headings = [heading for heading in columns if words.begins(f"{words.plain(name)}s?", heading)]
        if len(headings) > 1:
            raise InputError(f"{source.file}: {listed(headings)} could each be {name}; rename all but one")
        if headings:
            rows = zip(columns[time_heading], columns[headings[0]], strict=True)
            filled = [(time, value) for time, value in rows if value is not None]
            counts[name] = {"times": [time for time, _ in filled], "values": [value for _, value in filled]}
    if not counts:
        raise InputError(f"{source.file}: no column is named after a species ({', '.join(species)})")
    note_how_read(source, [*remarks, f"counts of {', '.join(counts)} by {time_heading!r}"])
    return counts
