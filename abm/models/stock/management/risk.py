"""Risk and yield over the projected years, with Monte Carlo standard errors."""

from collections.abc import Mapping

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.scenario.stock import StockScenario

CHANCES_OF_HARM = (
    "p_below_soft_end",
    "p_below_soft_any",
    "p_below_soft_after",
    "p_below_hard_end",
    "p_below_hard_any",
    "p_below_hard_after",
    "p_shortfall",
)
MEANS = (*CHANCES_OF_HARM, "p_rebuilt", "p_above_target_end", "mean_catch_t", "catch_variation", "depletion_end")


def risk_figures(scenario: StockScenario, series: Mapping[str, Array]) -> dict[str, float]:
    """`series` holds [replicate, year]. Each figure is the mean of one number a replicate, but for the median year."""
    years, limits = scenario.projected_years, scenario.limits
    depletion, catch_t, shortfall_t = (
        series[name][:, -len(years) :] for name in ("depletion", "catch_t", "shortfall_t")
    )
    rebuilt = depletion >= limits.target
    each = {
        "p_below_soft_end": depletion[:, -1] < limits.soft,
        "p_below_soft_any": depletion.min(axis=1) < limits.soft,
        "p_below_hard_end": depletion[:, -1] < limits.hard,
        "p_below_hard_any": depletion.min(axis=1) < limits.hard,
        "p_rebuilt": rebuilt.any(axis=1),
        "mean_catch_t": catch_t.mean(axis=1),
        "catch_variation": ratio(
            np.abs(np.diff(catch_t)).sum(axis=1), catch_t[:, 1:].sum(axis=1) / 2 + catch_t[:, :-1].sum(axis=1) / 2
        ),
        "p_shortfall": (shortfall_t > 0).mean(axis=1),
        "depletion_end": depletion[:, -1],
        "p_above_target_end": rebuilt[:, -1],
        "p_below_soft_after": series["closing_depletion"][:, -1] < limits.soft,
        "p_below_hard_after": series["closing_depletion"][:, -1] < limits.hard,
    }
    figures = {}
    for name, values in each.items():
        figures[name] = float(values.mean())
        figures[f"{name}_se"] = float(values.std(ddof=min(len(values) - 1, 1)) / np.sqrt(len(values)))
    first_year = np.where(rebuilt.any(axis=1), years[0] + rebuilt.argmax(axis=1), np.inf)
    figures["rebuild_year_median"], figures["rebuild_year_median_se"] = _median(first_year)
    return figures


def supplied_the_record(scenario: StockScenario, series: Mapping[str, Array]) -> Array:
    """For each replicate: could every recorded catch be taken?"""
    return series["shortfall_t"][:, np.isin(scenario.time.years, scenario.history_years)].sum(axis=1) == 0


def _median(years: Array) -> tuple[float, float]:
    """With its standard error, from the order statistics one error either side. NaN if most never get there."""
    reach = min(0.5 / np.sqrt(len(years)), 0.5)
    low, middle, high = np.quantile(years, [0.5 - reach, 0.5, 0.5 + reach], method="inverted_cdf")
    if np.isinf(middle):
        return np.nan, np.nan
    return float(middle), float(middle - low if np.isinf(high) else (high - low) / 2)
