"""The Kobe plot: each year's stock and F, against the MSY of that year's regime under that policy."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.models.stock.projection import Projected
from abm.models.stock.results import RegimePoints
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.assessed import both_ways
from abm.report.pages.stock.spawning import spawning_labels
from abm.report.words import in_regime

HIGHEST = 4  # times F_MSY: a collapsing stock's F would flatten all the rest
MOST_REGIMES = 4  # that the caption lists
BY_PROXY = "The limit for overfishing stands for F_MSY here, and the stock that it leaves for B_MSY."
Regimes = list[RegimePoints]


def kobe(
    outcome: Projected, series: Mapping[tuple[str, str], pd.DataFrame], policies: list[str]
) -> Iterator[ReportFigure]:
    """If there is an MSY to judge by. `series` has the percentiles by policy and quantity."""
    stock, found, own = outcome.scenario, outcome.found, outcome.found.regimes
    if found.reference_points and not own:  # a folder from before regimes were told apart
        own = [RegimePoints(from_year=stock.time.start, to_year=stock.time.end, **found.reference_points.as_data())]
    regimes = {label: found.regimes_of_policies.get(label, own) for label in policies}
    is_by_proxy = stock.limits.overfishing not in (None, "F_MSY") and not found.regimes_of_policies and len(own) == 1
    if proxy := found.at_the_limit if is_by_proxy else None:
        as_msy = {"f_msy": proxy.f, "f_msy_reported": proxy.f_reported, "spawning_output_at_msy": proxy.spawning_output}
        regimes = dict.fromkeys(policies, [own[0].model_copy(update=as_msy)])
    if not any(regime.f_msy and regime.b_msy for each in regimes.values() for regime in each):
        return
    spawning, recorded = spawning_labels(stock), len(stock.time.years) - len(stock.projected_years)
    figure, axes = draw.single(
        f"{spawning.name} / B_MSY", f"F / F_MSY{' (as reported)' if stock.fishery.reported_f else ''}", height=4.6
    )
    for policy, colour in zip(regimes, draw.ramp(len(regimes)), strict=True):
        b_msy, f_msy = _by_year(stock, regimes[policy])
        x = series[policy, spawning.column]["p50"].to_numpy() / b_msy
        y = series[policy, "f_reported" if stock.fishery.reported_f else "f"]["p50"].to_numpy() / f_msy
        if np.isfinite(y[recorded:]).any():
            axes.plot(x[recorded:], y[recorded:], color=colour, linewidth=1, label=outcome.names(policy))
            marker = "^" if y[-1] > HIGHEST else "o"
            axes.scatter(x[-1], min(y[-1], HIGHEST), marker=marker, color=colour, clip_on=False, zorder=3)
    if recorded:
        axes.plot(x[:recorded], y[:recorded], ".-", color=draw.GREY, linewidth=0.8, markersize=4, label="history")
    right, top = max(axes.get_xlim()[1], 2), min(max(axes.get_ylim()[1], 2), HIGHEST)
    cut = [f"F runs off the top, to {axes.dataLim.y1:.0f} times F_MSY."] if axes.dataLim.y1 > HIGHEST else []
    for across, colours in (([0, 1], ("#ece133", "#e00000")), ([1, right], (draw.GREEN, draw.ORANGE))):
        for edge, colour in zip((-top, top), colours, strict=True):
            axes.fill_between(across, 1, edge, color=colour, alpha=0.15, linewidth=0, zorder=0)
    axes.set(xlim=(0, right), ylim=(-0.02 * top, top))
    draw.legend(figure, axes)
    caption = [*_caption(stock, regimes), *cut, *([BY_PROXY] if proxy else [])]
    yield ReportFigure("kobe", " ".join(caption), figure)


def _by_year(stock: StockScenario, regimes: Regimes) -> Array:
    """B_MSY and F_MSY. NaN where nothing can be caught for good."""
    values = np.full((len(stock.time.years), 2), np.nan)
    for regime in regimes:
        if regime.f_msy and regime.b_msy:
            values[regime.from_year - stock.time.start : regime.to_year + 1 - stock.time.start] = (
                regime.b_msy,
                regime.f_msy_reported or regime.f_msy,
            )
    return values.T


def _caption(stock: StockScenario, regimes: dict[str, Regimes]) -> Iterator[str]:
    yield f"Kobe plot: each policy's median path, ending at the dot in {stock.time.end}."
    spawning, first = spawning_labels(stock), next(iter(regimes.values()))
    are_alike = all(each == first for each in regimes.values())
    if not are_alike:
        yield "Each policy is judged by the F_MSY and B_MSY of its own coast, year by year."
    elif len(first) > MOST_REGIMES:
        yield f"Each year is judged by the F_MSY and B_MSY of its own regime, of which there are {len(first)}."
    else:
        for regime in first:
            if regime.regime and regime.f_msy:
                yield (
                    f"For {regime.years}, F_MSY is {both_ways(regime.f_msy, regime.f_msy_reported)} and "
                    f"B_MSY {spawning.amount(regime.b_msy)}{in_regime(regime.regime)}."
                )
    if not all(regime.f_msy for each in regimes.values() for regime in each):
        yield "Years in which no yield could last, as on a closed coast, have no F_MSY and are left off."
    if stock.drawn_keys:
        yield "F_MSY and B_MSY are those of the scenario's own values, not of each draw."
