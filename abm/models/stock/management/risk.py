"""Risk and yield over the projected years, with their Monte Carlo standard errors.

The `series` that these functions take are one policy's time series by name, each [replicate, year]. They also hold
`thresholds`, [replicate, threshold, projected year]. The five thresholds are the soft limit, the hard limit and the
target for the stock, and the F of overfishing, both on a fully selected fish (apical) and as the assessment reports it.
"""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.scenario.policy import LEVELS
from abm.models.stock.scenario.stock import StockScenario

CHANCES_OF_HARM = (
    "p_below_soft_end",
    "p_below_soft_any",
    "p_below_soft_after",
    "p_below_hard_end",
    "p_below_hard_any",
    "p_below_hard_after",
    "p_shortfall",
    "p_overfishing_end",
    "p_overfishing_any",
)
# The columns of the risk table that are means over the replicates.
MEANS = (*CHANCES_OF_HARM, "p_rebuilt", "p_above_target_end", "mean_catch_t", "catch_variation", "depletion_end")
MEASURES = ("f_reported", "ofl_t")  # the series that only some scenarios have
ROUNDING = 1e-9  # the share by which F may pass its limit, since fishing at the very limit is not overfishing
POOLED_DECIMALS = 14  # a pooled chance is rounded to these, so that a certainty in every state is still a certainty


class Weighting:
    """How replicates count towards a figure, which here is evenly. Every array of values begins with the replicate."""

    def mean(self, values: Array) -> Array:
        """Return the mean over the replicates."""
        return values.mean(axis=0)

    def standard_error(self, values: Array) -> Array:
        """Return the standard error of that mean."""
        return values.std(axis=0, ddof=min(len(values) - 1, 1)) / np.sqrt(len(values))

    def quantiles(self, values: Array, shares: Sequence[float]) -> Array:
        """Return what `np.quantile` would, by sorting, which is several times as quick as its way of selecting."""
        ordered = np.sort(values.T, axis=-1).T
        places = np.multiply(shares, len(values) - 1)
        below = ordered[np.floor(places).astype(int)]
        above = ordered[np.ceil(places).astype(int)]
        interpolated = below + ((above - below).T * (places % 1)).T
        return np.where(np.isnan(ordered[-1]), np.nan, interpolated)

    def among(self, values: Array, shares: Sequence[float]) -> Array:
        """Return quantiles without interpolation, so that each is one of the values."""
        return np.quantile(values, shares, axis=0, method="inverted_cdf")

    def replicates(self, values: Array) -> int:
        """Return the number of independent replicates that the values come from."""
        return len(values)

    def only(self, rows: Array) -> "Weighting":
        """Return the weighting of some of the replicates, which is good for their means and quantiles."""
        return self

    def with_errors(self, values_by_name: Mapping[str, Array]) -> dict[str, Array]:
        """Return the mean of each, followed by its standard error under the same name with `_se` added."""
        figures = {}
        for name, values in values_by_name.items():
            figures[name] = self.mean(values)
            figures[f"{name}_se"] = self.standard_error(values)
        return figures


EVENLY = Weighting()


class ByState(Weighting):
    """The weighting of several states of nature, whose replicates come one state after another.

    `kept` has, for each state, the numbers of its replicates. They share that state's weight evenly.
    """

    def __init__(self, weights: Sequence[float], kept: Sequence[Array]) -> None:
        counts = [len(numbers) for numbers in kept]
        self._weights = np.repeat(np.divide(weights, counts), counts)
        self._replicate_numbers = np.concatenate(kept)
        self._first_rows_of_later_states = np.cumsum(counts)[:-1]
        self._fewest_replicates = min(counts)

    def mean(self, values: Array) -> Array:
        mean = np.average(values, axis=0, weights=self._weights)
        return np.where(np.abs(mean) > 1, mean, np.round(mean, POOLED_DECIMALS))[()]  # a single mean is a number

    def standard_error(self, values: Array) -> Array:
        """Return the standard error of the weighted mean.

        Replicates with the same number in different states have the same random draws, so are not independent. Their
        errors are therefore added before squaring.
        """
        by_state = np.split(values, self._first_rows_of_later_states)
        errors = np.concatenate([of_state - of_state.mean(axis=0) for of_state in by_state])
        by_number = np.zeros((self._replicate_numbers.max() + 1, *values.shape[1:]))
        np.add.at(by_number, self._replicate_numbers, (errors.T * self._weights).T)
        replicates = self._fewest_replicates
        return np.sqrt((by_number**2).sum(axis=0) * replicates / max(replicates - 1, 1))

    def quantiles(self, values: Array, shares: Sequence[float]) -> Array:
        return self.among(values, shares)

    def among(self, values: Array, shares: Sequence[float]) -> Array:
        return np.quantile(values, shares, axis=0, weights=self._weights, method="inverted_cdf")

    def replicates(self, values: Array) -> int:
        return self._fewest_replicates

    def only(self, rows: Array) -> Weighting:
        subset = copy.copy(self)
        subset._weights = self._weights[rows]
        return subset


def events(scenario: StockScenario, series: Mapping[str, Array]) -> dict[str, Array]:
    """Return whether each event happened, as 1 or 0, [replicate, projected year]. It is NaN without a threshold."""
    projected = np.s_[:, -len(scenario.projected_years) :]
    soft, hard, target, apical_limit, reported_limit = series["thresholds"].swapaxes(0, 1)
    stock = {name: series[scenario.levels[name].quantity][projected] for name in LEVELS}

    overfishing = _is_over(series["f"][projected], apical_limit)
    if not np.isnan(reported_limit).all():
        # A limit with both units is judged as reported, unless the F was set as an apical one. The two do not keep in
        # step while the ages change, and fishing at F_MSY must never be overfishing.
        is_set_as_f = series["is_set_as_f"][projected] & ~np.isnan(apical_limit)
        is_apical = is_set_as_f | np.isnan(reported_limit)
        overfishing = np.where(is_apical, overfishing, _is_over(series["f_reported"][projected], reported_limit))
    if scenario.limits.overfishing is not None:  # an F that catches nothing, as on a closed coast, is not overfishing
        overfishing[series["catch_t"][projected] == 0] = 0

    return {
        "p_below_soft": _indicator(stock["soft"] < soft, soft),
        "p_below_hard": _indicator(stock["hard"] < hard, hard),
        "p_above_target": _indicator(stock["target"] >= target, target),
        "p_overfishing": overfishing,
        "p_shortfall": (series["shortfall_t"][projected] > 0).astype(float),
    }


def chances_by_year(scenario: StockScenario, series: Mapping[str, Array], weighting: Weighting) -> dict[str, Array]:
    """Return the projected years, and the chance of each event in each of them, with its standard error."""
    return {"year": np.array(scenario.projected_years)} | weighting.with_errors(events(scenario, series))


def outcomes(scenario: StockScenario, series: Mapping[str, Array]) -> dict[str, Array]:
    """Return what each replicate gives for each column of the risk table, [replicate]."""
    years = scenario.projected_years
    happened = events(scenario, series)
    is_rebuilt = happened["p_above_target"] == 1
    catch_t = series["catch_t"][:, -len(years) :]
    summed_changes_t = np.abs(np.diff(catch_t)).sum(axis=1)
    summed_midpoints_t = catch_t[:, 1:].sum(axis=1) / 2 + catch_t[:, :-1].sum(axis=1) / 2

    def at_the_end_and_ever(event: str) -> dict[str, Array]:
        return {f"{event}_end": happened[event][:, -1], f"{event}_any": _ever(happened[event])}

    def below_after_the_last_catch(level: str) -> Array:
        limit = series["thresholds"][:, LEVELS.index(level), -1]
        # Only a share of the unfished stock means the same at the end of a year as it does at spawning.
        if scenario.levels[level].quantity != "depletion":
            limit = np.full(len(limit), np.nan)
        return _indicator(series["closing_depletion"][:, -1] < limit, limit)

    return {
        **at_the_end_and_ever("p_below_soft"),
        **at_the_end_and_ever("p_below_hard"),
        "p_rebuilt": _ever(happened["p_above_target"]),
        "mean_catch_t": catch_t.mean(axis=1),
        "catch_variation": ratio(summed_changes_t, summed_midpoints_t),
        "p_shortfall": happened["p_shortfall"].mean(axis=1),
        "depletion_end": series["depletion"][:, -1],
        "p_above_target_end": happened["p_above_target"][:, -1],
        "p_below_soft_after": below_after_the_last_catch("soft"),
        "p_below_hard_after": below_after_the_last_catch("hard"),
        "rebuild_year": np.where(is_rebuilt.any(axis=1), years[0] + is_rebuilt.argmax(axis=1), np.inf),
        **at_the_end_and_ever("p_overfishing"),
        **{f"mean_{name}": series[name][:, -len(years) :].mean(axis=1) for name in MEASURES if name in series},
    }


def risk_figures(
    scenario: StockScenario, series: Mapping[str, Array], weighting: Weighting = EVENLY
) -> dict[str, float]:
    """Return a policy's row of the risk table: the mean of each outcome, and the median year of rebuilding."""
    figures = {}
    for name, values in outcomes(scenario, series).items():
        if name == "rebuild_year":
            figures["rebuild_year_median"], figures["rebuild_year_median_se"] = _median_year(values, weighting)
        else:
            figures |= {column: float(value) for column, value in weighting.with_errors({name: values}).items()}
    return figures


def why_undefined(scenario: StockScenario, figure: str) -> str | None:
    """Return the reason that a scenario has no value for a column of the risk table, or None if it has a value."""
    if "overfishing" in figure:
        return "limits.overfishing is not given" if scenario.limits.overfishing is None else None
    if figure == "depletion_end" and not scenario.has_depletion:
        return "the stock has no B0"
    level_name = "target" if figure == "p_rebuilt" else next((name for name in LEVELS if name in figure), None)
    if level_name is None:
        return None
    level = scenario.levels[level_name]
    if level.unit == "B0" and not scenario.has_depletion:
        return f'the stock has no B0, so limits.{level_name} must be given in tonnes, as "11000 t"'
    if figure.endswith("_after") and level.quantity != "depletion":
        return f"it needs limits.{level_name} as a share of B0 or of B_MSY"
    return None


def supplied_the_record(scenario: StockScenario, series: Mapping[str, Array]) -> Array:
    """Return whether every recorded catch could be taken, [replicate]."""
    is_recorded = np.isin(scenario.time.years, scenario.history_years)
    return series["shortfall_t"][:, is_recorded].sum(axis=1) == 0


def _indicator(happens: Array, threshold: Array) -> Array:
    return np.where(np.isnan(threshold), np.nan, happens)


def _is_over(f: Array, limit: Array) -> Array:
    return _indicator(f > limit * (1 + ROUNDING), limit)


def _ever(happened: Array) -> Array:
    """Return whether an event happened in any year. It is NaN if no year had it, and some could not be judged."""
    return np.where((happened == 1).any(axis=1), 1.0, happened.max(axis=1))


def _median_year(years: Array, weighting: Weighting) -> tuple[float, float]:
    """Return the median and its standard error, or NaN for both if most replicates never get there.

    The error comes from the quantiles that lie one standard error of a proportion either side of a half.
    """
    half_width = min(0.5 / np.sqrt(weighting.replicates(years)), 0.5)
    low, median, high = weighting.among(years, [0.5 - half_width, 0.5, 0.5 + half_width])
    if np.isinf(median):
        return np.nan, np.nan
    return float(median), float(median - low if np.isinf(high) else (high - low) / 2)
