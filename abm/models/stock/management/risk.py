"""Risk and yield over the projected years, with Monte Carlo standard errors.

How replicates count towards a figure: evenly, or by the weights of their states of nature.
"""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.scenario.policy import LEVELS
from abm.models.stock.scenario.stock import StockScenario

DIGITS = 14  # so that a certainty in every state is still one when pooled


class Weighting:
    """Evenly. Values lead with the replicate."""

    def mean(self, values: Array) -> Array:
        return values.mean(axis=0)

    def standard_error(self, values: Array) -> Array:
        return values.std(axis=0, ddof=min(len(values) - 1, 1)) / np.sqrt(len(values))

    def quantiles(self, values: Array, shares: Sequence[float]) -> Array:
        """As `np.quantile`, which takes several times as long to select as numpy takes to sort."""
        ordered, places = np.sort(values.T, axis=-1).T, np.multiply(shares, len(values) - 1)
        below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
        between = below + ((above - below).T * (places % 1)).T
        return np.where(np.isnan(ordered[-1]), np.nan, between)

    def among(self, values: Array, shares: Sequence[float]) -> Array:
        """Quantiles that are each one of the values."""
        return np.quantile(values, shares, axis=0, method="inverted_cdf")

    def replicates(self, values: Array) -> int:
        """How many independent ones they come from."""
        return len(values)

    def only(self, rows: Array) -> "Weighting":
        """For the means and quantiles of some of the replicates."""
        return self

    def with_errors(self, each: Mapping[str, Array]) -> dict[str, Array]:
        """The means, each followed by its standard error."""
        figures = {}
        for name, values in each.items():
            figures[name], figures[f"{name}_se"] = self.mean(values), self.standard_error(values)
        return figures


EVENLY = Weighting()


class ByState(Weighting):
    """For the states' replicates, one state after another. `kept` has each state's replicates by number."""

    def __init__(self, weights: Sequence[float], kept: Sequence[Array]) -> None:
        counts = [len(numbers) for numbers in kept]
        self._weights, self._numbers = np.repeat(np.divide(weights, counts), counts), np.concatenate(kept)
        self._splits, self._fewest = np.cumsum(counts)[:-1], min(counts)

    def mean(self, values: Array) -> Array:
        mean = np.average(values, axis=0, weights=self._weights)
        return np.where(np.abs(mean) > 1, mean, np.round(mean, DIGITS))

    def standard_error(self, values: Array) -> Array:
        """The replicates of one number meet the same years in every state, so their errors add before squaring."""
        errors = np.concatenate([one - one.mean(axis=0) for one in np.split(values, self._splits)])
        by_number = np.zeros((self._numbers.max() + 1, *values.shape[1:]))
        np.add.at(by_number, self._numbers, (errors.T * self._weights).T)
        return np.sqrt((by_number**2).sum(axis=0) * self._fewest / max(self._fewest - 1, 1))

    def quantiles(self, values: Array, shares: Sequence[float]) -> Array:
        return self.among(values, shares)

    def among(self, values: Array, shares: Sequence[float]) -> Array:
        return np.quantile(values, shares, axis=0, weights=self._weights, method="inverted_cdf")

    def replicates(self, values: Array) -> int:
        return self._fewest

    def only(self, rows: Array) -> Weighting:
        some = copy.copy(self)
        some._weights = self._weights[rows]
        return some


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
MEANS = (*CHANCES_OF_HARM, "p_rebuilt", "p_above_target_end", "mean_catch_t", "catch_variation", "depletion_end")


MEASURES = ("f_reported", "ofl_t")  # which only some scenarios have
ROUNDING = 1e-9  # fishing at the very limit is not overfishing


def _indicator(happens: Array, threshold: Array) -> Array:
    return np.where(np.isnan(threshold), np.nan, happens)


def _is_over(f: Array, limit: Array) -> Array:
    return _indicator(f > limit * (1 + ROUNDING), limit)


def events(scenario: StockScenario, series: Mapping[str, Array]) -> dict[str, Array]:
    """1 or 0 as [replicate, projected year]; NaN where there is no such threshold.

    `series` holds [replicate, year], and under `thresholds` those of each year's regime.
    """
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
    if scenario.limits.overfishing is not None:  # an F that catches nothing, as on a closed coast, is none
        overfishing[series["catch_t"][projected] == 0] = 0
    return {
        "p_below_soft": _indicator(stock["soft"] < soft, soft),
        "p_below_hard": _indicator(stock["hard"] < hard, hard),
        "p_above_target": _indicator(stock["target"] >= target, target),
        "p_overfishing": overfishing,
        "p_shortfall": (series["shortfall_t"][projected] > 0).astype(float),
    }


def _ever(happened: Array) -> Array:
    """A year that cannot be judged leaves it open, unless it happened in another."""
    return np.where((happened == 1).any(axis=1), 1.0, happened.max(axis=1))


def chances_by_year(scenario: StockScenario, series: Mapping[str, Array], weighting: Weighting) -> dict[str, Array]:
    return {"year": np.array(scenario.projected_years)} | weighting.with_errors(events(scenario, series))


def outcomes(scenario: StockScenario, series: Mapping[str, Array]) -> dict[str, Array]:
    """One number a replicate for each column of risk.csv."""
    years, happened = scenario.projected_years, events(scenario, series)
    catch_t, rebuilt = series["catch_t"][:, -len(years) :], happened["p_above_target"]

    def end_and_any(name: str) -> dict[str, Array]:
        return {f"{name}_end": happened[name][:, -1], f"{name}_any": _ever(happened[name])}

    def after_the_last_catch(name: str) -> Array:
        """Only a share of the unfished stock means the same at the end of a year as at spawning."""
        limit = series["thresholds"][:, LEVELS.index(name), -1]
        if scenario.levels[name].quantity != "depletion":
            limit = np.full(len(limit), np.nan)
        return _indicator(series["closing_depletion"][:, -1] < limit, limit)

    return {
        **end_and_any("p_below_soft"),
        **end_and_any("p_below_hard"),
        "p_rebuilt": _ever(rebuilt),
        "mean_catch_t": catch_t.mean(axis=1),
        "catch_variation": ratio(
            np.abs(np.diff(catch_t)).sum(axis=1), catch_t[:, 1:].sum(axis=1) / 2 + catch_t[:, :-1].sum(axis=1) / 2
        ),
        "p_shortfall": happened["p_shortfall"].mean(axis=1),
        "depletion_end": series["depletion"][:, -1],
        "p_above_target_end": rebuilt[:, -1],
        "p_below_soft_after": after_the_last_catch("soft"),
        "p_below_hard_after": after_the_last_catch("hard"),
        "rebuild_year": np.where((rebuilt == 1).any(axis=1), years[0] + (rebuilt == 1).argmax(axis=1), np.inf),
        **end_and_any("p_overfishing"),
        **{f"mean_{name}": series[name][:, -len(years) :].mean(axis=1) for name in MEASURES if name in series},
    }


def risk_figures(
    scenario: StockScenario, series: Mapping[str, Array], weighting: Weighting = EVENLY
) -> dict[str, float]:
    """The means of the outcomes, and the median year."""
    figures = {}
    for name, values in outcomes(scenario, series).items():
        if name == "rebuild_year":
            figures["rebuild_year_median"], figures["rebuild_year_median_se"] = _median(values, weighting)
        else:
            figures |= {column: float(value) for column, value in weighting.with_errors({name: values}).items()}
    return figures


def why_undefined(scenario: StockScenario, figure: str) -> str | None:
    """The reason that a scenario has no value for a column of risk.csv, if it has none."""
    if "overfishing" in figure:
        return "limits.overfishing is not given" if scenario.limits.overfishing is None else None
    if figure == "depletion_end" and not scenario.has_depletion:
        return "the stock has no B0"
    name = "target" if figure == "p_rebuilt" else next((name for name in LEVELS if name in figure), None)
    level = name and scenario.levels[name]
    if level and level.unit == "B0" and not scenario.has_depletion:
        return f'the stock has no B0, so limits.{name} must be given in tonnes, as "11000 t"'
    if level and figure.endswith("_after") and level.quantity != "depletion":
        return f"it needs limits.{name} as a share of B0 or of B_MSY"
    return None


def supplied_the_record(scenario: StockScenario, series: Mapping[str, Array]) -> Array:
    """For each replicate: could every recorded catch be taken?"""
    return series["shortfall_t"][:, np.isin(scenario.time.years, scenario.history_years)].sum(axis=1) == 0


def _median(years: Array, weighting: Weighting) -> tuple[float, float]:
    """With its standard error, from the order statistics one error either side. NaN if most never get there."""
    reach = min(0.5 / np.sqrt(weighting.replicates(years)), 0.5)
    low, middle, high = weighting.among(years, [0.5 - reach, 0.5, 0.5 + reach])
    if np.isinf(middle):
        return np.nan, np.nan
    return float(middle), float(middle - low if np.isinf(high) else (high - low) / 2)
