"""The figures of a projection: fan charts, risk against yield, chances by year, and a Kobe plot.

The Kobe plot: each year's stock and F, against the MSY of that year's regime under that policy.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.models.stock.projection import Projected
from abm.models.stock.results import RegimePoints
from abm.models.stock.scenario.policy import LEVELS
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure, fitted
from abm.report.pages.stock.labels import (
    both_ways,
    evidence,
    favoured_policy,
    harm,
    level_name,
    overfishing_limit,
    spawning_labels,
)
from abm.report.pages.stock.project_tables import closure_figure, is_short_term, states_figure
from abm.report.pages.stock.shared_figures import (
    bands,
    catch_by_fleet,
    limit_lines,
    mark_projection,
    pairs_figure,
    traits_of_a_projection,
)
from abm.report.words import in_regime

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HIGHEST = 4  # times F_MSY: a collapsing stock's F would flatten all the rest
MOST_REGIMES = 4  # that the caption lists
BY_PROXY = "The limit for overfishing stands for F_MSY here, and the stock that it leaves for B_MSY."
Regimes = list[RegimePoints]


def kobe(
    outcome: Projected, series: Mapping[tuple[str, str], pd.DataFrame], policies: list[str]
) -> Iterator[ReportFigure]:
    """If there is an MSY to judge by. `series` has the percentiles by policy and quantity."""
    stock, found, own = outcome.scenario, outcome.summary, outcome.summary.regimes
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


MOST_FANS = 12
TITLE_LETTERS = 78  # across a whole figure
Quantiles = dict[tuple[str, str], pd.DataFrame]  # by policy and quantity


def groups(outcome: Projected) -> Iterator[Callable[[], Iterable[ReportFigure]]]:
    summary, stock = outcome.table("summary"), outcome.scenario
    labels, favoured = list(outcome.table("risk")["policy"]), favoured_policy(outcome)
    steady = {one.name.label for one in outcome.options.constants if not isinstance(one.amount, str)}
    shown = _some_of(labels, [favoured, *(label for label in labels if label not in steady)])
    each = "each policy" if shown == labels else f"{len(shown)} of the {len(labels)} policies"
    series = dict(list(summary[summary["policy"].isin(shown)].groupby(["policy", "quantity"])))
    spawning = spawning_labels(stock)
    key = "The line is the median; the bands hold 50% and 90% of the replicates."
    key += " The states of nature are pooled by weight." if outcome.options.states else ""
    quantities = {stock.levels[name].quantity for name in LEVELS}
    of_the_stock = "depletion" if stock.has_depletion and quantities == {"depletion"} else spawning.column

    def fans(quantity: str, name: str) -> Iterator[ReportFigure]:
        caption = f"{name} under {each}. {key}"
        yield ReportFigure(quantity.removesuffix("_t"), caption, _fans(outcome, series, shown, quantity))

    yield partial(fans, of_the_stock, spawning.name)
    yield partial(_comparisons, outcome, shown)
    if "chances" in outcome.tables:
        yield partial(_chances, outcome, shown)
    yield partial(fans, "catch_t", "Catch")
    if len(stock.all_fleets) > 1 and "fleets" in outcome.tables:
        fleets, caption = outcome.table("fleets"), f"Mean catch by fleet under {outcome.names.in_a_sentence(favoured)}."
        yield lambda: [catch_by_fleet(fleets[fleets["policy"] == favoured], stock, caption)]
    yield partial(kobe, outcome, series, shown)
    if not outcome.options.states:
        yield partial(pairs_figure, stock)


def _comparisons(outcome: Projected, shown: list[str]) -> Iterator[ReportFigure]:
    if outcome.table("risk")[outcome.options.risk_measure].notna().all() and not is_short_term(outcome):
        yield _risk_and_yield(outcome)
        if outcome.options.states:
            yield states_figure(outcome, shown)
    if outcome.summary.traits:
        yield traits_of_a_projection(outcome, shown)
    if "closures" in outcome.tables:
        yield closure_figure(outcome)


def _some_of(labels: list[str], first: list[str]) -> list[str]:
    """As many as a figure holds, in their order: those wanted `first`, and an even spread of the rest."""
    kept = list(dict.fromkeys(first))[:MOST_FANS]
    if rest := [label for label in labels if label not in kept]:
        kept += draw.spread_out(rest, MOST_FANS - len(kept))
    return [label for label in labels if label in kept]


def _fans(outcome: Projected, series: Quantiles, policies: list[str], quantity: str) -> Figure:
    stock = outcome.scenario
    name, unit = ("Catch", "t") if quantity == "catch_t" else spawning_labels(stock)[:2]
    size, unit = draw.in_unit(max(series[policy, quantity]["p95"].max() for policy in policies), unit)
    ylabel = f"{name} ({unit})"
    if quantity == "depletion":
        size, ylabel = 1.0, f"{name} / {'B0' if stock.stock.unfished else 'start'}"
    height = {1: 3.4, 2: 2.4, 3: 2.4}.get(len(policies), 1.8)
    across = {1: 1, 2: 2, 4: 2}.get(len(policies), 4 if len(policies) > 9 else 3)
    titles = fitted([outcome.names(policy) for policy in policies], TITLE_LETTERS // across)
    height += 0.15 * max(title.count("\n") for title in titles)
    figure, grid = draw.panels(len(policies), "Year", ylabel, columns=across, height=height, sharex=True, sharey=True)
    for axes, policy, title in zip(grid, policies, titles, strict=True):
        rows = series[policy, quantity]
        bands(axes, rows, size, draw.BLUE)
        axes.plot(rows["year"], rows["p50"] / size, color=draw.BLUE, linewidth=1.2)
        if quantity != "catch_t":
            limit_lines(axes, stock, quantity, size, stock.policies.get(policy), bool(outcome.options.states))
        mark_projection(axes, stock)
        draw.whole_years(axes, 8 if len(policies) == 1 else 3)
        axes.set_title(title)
    grid[0].set_ylim(bottom=0)
    draw.legend(figure, grid[0])
    return figure


def _chances(outcome: Projected, policies: list[str]) -> Iterator[ReportFigure]:
    stock, chances = outcome.scenario, outcome.table("chances")
    titles = {
        "p_below_soft": f"Under {level_name(stock, 'soft')}",
        "p_below_hard": f"Under {level_name(stock, 'hard')}",
        "p_above_target": f"At or over {level_name(stock, 'target')}",
        "p_overfishing": f"Overfishing: F over {overfishing_limit(outcome)}",
    }
    titles = {column: title for column, title in titles.items() if chances[column].notna().any()}
    if not titles:
        return
    figure, grid = draw.panels(len(titles), "Year", "Chance (%)", columns=2, height=2.6, sharex=True, sharey=True)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        for policy, colour in zip(policies, draw.ramp(len(policies)), strict=True):
            rows = chances[chances["policy"] == policy]
            marker = "o" if len(rows) < 15 else ""
            name = outcome.names(policy)
            axes.plot(rows["year"], 100 * rows[column], color=colour, marker=marker, markersize=3, label=name)
        axes.set(title=title, ylim=(-3, 103))
        draw.whole_years(axes, 5)
    draw.legend(figure, grid[0], columns=3)
    yield ReportFigure("chances", "Each chance, year by year. chances.csv has the standard errors.", figure)


def _risk_and_yield(outcome: Projected) -> ReportFigure:
    risk, measure = outcome.table("risk"), outcome.options.risk_measure
    size, unit = draw.in_unit(risk["mean_catch_t"].max(), "t")
    figure, axes = draw.single(f"Mean catch ({unit} a year)", "Risk (%)")
    x, y = risk["mean_catch_t"] / size, 100 * risk[measure]
    reach, unseen = 196 * risk[f"{measure}_se"], 100 * evidence(outcome).most(0)  # none or all have no standard error
    below, above = reach.mask(y == 100, unseen), reach.mask(y == 0, unseen)
    axes.errorbar(x, y, [below, above], fmt="none", color=draw.BLUE, linewidth=1)
    axes.scatter(x, y, color=draw.BLUE, s=30, zorder=3)
    axes.axhline(100 * outcome.options.max_risk, color=draw.ORANGE, linewidth=0.9)
    top = max((y + above).max(), 100 * outcome.options.max_risk, 1) * 1.15
    right = x.max() or 1
    axes.set(ylim=(-0.08 * top, top), xlim=(-0.08 * right, 1.08 * right))
    names = pd.Series(fitted(list(map(outcome.names, risk["policy"])), 30))
    order = np.argsort(risk["policy"] != favoured_policy(outcome), kind="stable")  # the first is sure of its name
    draw.name_points(axes, names[order], x[order], y[order])
    caption = (
        f"The chance of {harm(outcome)} against yield, with 95% Monte Carlo intervals. The line is the risk allowed. "
        "Names that would overlap are left off."
    )
    return ReportFigure("risk_yield", caption, figure)
