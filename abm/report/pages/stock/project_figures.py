"""The figures of a stock's projection: fan charts, comparisons of the policies, chances by year, and a Kobe plot.

The favoured policy is the one that the answer names, as a rule the safe policy that catches most. A regime is a span of
years that have the same reference points.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.models.stock.projection import ProjectionOutcome
from abm.models.stock.results import RegimePoints
from abm.models.stock.scenario.policy import LEVELS
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.labels import (
    evidence_of,
    f_in_both_units,
    favoured_policy,
    is_short_term,
    level_name,
    overfishing_limit_name,
    risk_event,
    spawning_labels,
)
from abm.report.pages.stock.shared_figures import (
    MAX_TRAITS_DRAWN,
    catch_by_fleet_figure,
    draw_levels,
    draw_percentile_bands,
    shade_projected_years,
    stock_recruitment_figure,
)
from abm.report.words import in_regime

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POLICIES_DRAWN = 12
MAX_CLOSURES_SHOWN = 6
MAX_REGIMES_IN_CAPTION = 4
TITLE_LETTERS = 78  # the number that fit across a whole figure
KOBE_MAX_F_RATIO = 4  # the highest F / F_MSY that is drawn: a collapsing stock's F would flatten all the rest
KOBE_YELLOW = "#ece133"
KOBE_RED = "#e00000"
KOBE_PROXY_NOTE = "The limit for overfishing stands for F_MSY here, and the stock that it leaves for B_MSY."

Percentiles = dict[tuple[str, str], pd.DataFrame]  # the yearly rows of the table `summary`, by policy and quantity
RegimesByPolicy = dict[str, list[RegimePoints]]


def figure_groups(outcome: ProjectionOutcome) -> Iterator[Callable[[], Iterable[ReportFigure]]]:
    """Yield functions that each draw some of the figures without needing the others, in the order of the report."""
    stock = outcome.scenario
    policies = _policies_to_draw(outcome)
    summary = outcome.table("summary")
    percentiles = dict(list(summary[summary["policy"].isin(policies)].groupby(["policy", "quantity"])))
    are_levels_shares_of_b0 = {stock.levels[level].quantity for level in LEVELS} == {"depletion"}
    stock_quantity = "depletion" if stock.has_depletion and are_levels_shares_of_b0 else spawning_labels(stock).column

    yield partial(_fan_chart, outcome, percentiles, policies, stock_quantity)
    yield partial(_comparisons_of_policies, outcome, policies)
    if "chances" in outcome.tables:
        yield partial(_chances_by_year, outcome, policies)
    yield partial(_fan_chart, outcome, percentiles, policies, "catch_t")
    if len(stock.all_fleets) > 1 and "fleets" in outcome.tables:
        yield partial(_favoured_catch_by_fleet, outcome)
    yield partial(_kobe_plot, outcome, percentiles, policies)
    if not outcome.options.states:
        yield partial(stock_recruitment_figure, stock)


def _policies_to_draw(outcome: ProjectionOutcome) -> list[str]:
    """Return the labels of as many policies as a figure holds, in the order of the table.

    The favoured policy is chosen first, then any that is not a constant number, and then an even spread of the rest.
    """
    labels = list(outcome.table("risk")["policy"])
    constant_labels = {
        harvest.name.label for harvest in outcome.options.constants if not isinstance(harvest.amount, str)
    }
    preferred = [favoured_policy(outcome), *(label for label in labels if label not in constant_labels)]
    chosen = list(dict.fromkeys(preferred))[:MAX_POLICIES_DRAWN]
    others = [label for label in labels if label not in chosen]
    if others:
        chosen += draw.evenly_spaced(others, MAX_POLICIES_DRAWN - len(chosen))
    return [label for label in labels if label in chosen]


# Each policy through time


def _fan_chart(
    outcome: ProjectionOutcome, percentiles: Percentiles, policies: list[str], quantity: str
) -> Iterator[ReportFigure]:
    """Yield a figure of the catch or the spawners by year, with a panel of percentiles for each policy."""
    stock = outcome.scenario
    spawning = spawning_labels(stock)
    is_catch = quantity == "catch_t"
    name = "Catch" if is_catch else spawning.name
    if quantity == "depletion":
        divisor = 1.0
        ylabel = f"{name} / {'B0' if stock.stock.unfished else 'start'}"
    else:
        largest = max(percentiles[policy, quantity]["p95"].max() for policy in policies)
        divisor, unit = draw.axis_scale(largest, "t" if is_catch else spawning.unit)
        ylabel = f"{name} ({unit})"

    columns, height = _fan_chart_layout(len(policies))
    titles = draw.fit_names([outcome.names(policy) for policy in policies], width=TITLE_LETTERS // columns)
    height += 0.15 * max(title.count("\n") for title in titles)
    figure, grid = draw.panels(len(policies), "Year", ylabel, columns=columns, height=height, sharex=True, sharey=True)
    is_pooled = bool(outcome.options.states)
    for axes, policy, title in zip(grid, policies, titles, strict=True):
        rows = percentiles[policy, quantity]
        draw_percentile_bands(axes, rows, divisor, draw.BLUE)
        axes.plot(rows["year"], rows["p50"] / divisor, color=draw.BLUE, linewidth=1.2)
        if not is_catch:
            draw_levels(axes, stock, quantity, divisor, policy=stock.policies.get(policy), is_pooled=is_pooled)
        shade_projected_years(axes, stock)
        draw.tick_whole_years(axes, max_intervals=8 if len(policies) == 1 else 3)
        axes.set_title(title)
    grid[0].set_ylim(bottom=0)
    draw.add_legend(figure, grid[0])

    policy_count = len(outcome.table("risk"))
    which = "each policy" if len(policies) == policy_count else f"{len(policies)} of the {policy_count} policies"
    key = "The line is the median; the bands hold 50% and 90% of the replicates."
    if is_pooled:
        key += " The states of nature are pooled by weight."
    yield ReportFigure(quantity.removesuffix("_t"), f"{name} under {which}. {key}", figure)


def _fan_chart_layout(panel_count: int) -> tuple[int, float]:
    """Return the number of columns, and the height of a row in inches."""
    if panel_count == 1:
        return 1, 3.4
    if panel_count <= 3:
        return panel_count, 2.4
    if panel_count == 4:
        return 2, 1.8
    if panel_count <= 9:
        return 3, 1.8
    return 4, 1.8


def _chances_by_year(outcome: ProjectionOutcome, policies: list[str]) -> Iterator[ReportFigure]:
    """Yield a figure with a panel for each chance that could be measured, if there is any."""
    stock = outcome.scenario
    chances = outcome.table("chances")
    all_titles = {
        "p_below_soft": f"Under {level_name(stock, 'soft')}",
        "p_below_hard": f"Under {level_name(stock, 'hard')}",
        "p_above_target": f"At or over {level_name(stock, 'target')}",
        "p_overfishing": f"Overfishing: F over {overfishing_limit_name(outcome)}",
    }
    titles = {column: title for column, title in all_titles.items() if chances[column].notna().any()}
    if not titles:
        return
    figure, grid = draw.panels(len(titles), "Year", "Chance (%)", columns=2, height=2.6, sharex=True, sharey=True)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        for policy, colour in zip(policies, draw.ordered_colours(len(policies)), strict=True):
            rows = chances[chances["policy"] == policy]
            marker = "o" if len(rows) < 15 else ""
            name = outcome.names(policy)
            axes.plot(rows["year"], 100 * rows[column], color=colour, marker=marker, markersize=3, label=name)
        axes.set(title=title, ylim=(-3, 103))
        draw.tick_whole_years(axes, max_intervals=5)
    draw.add_legend(figure, grid[0], columns=3)
    yield ReportFigure("chances", "Each chance, year by year. chances.csv has the standard errors.", figure)


def _favoured_catch_by_fleet(outcome: ProjectionOutcome) -> Iterator[ReportFigure]:
    policy = favoured_policy(outcome)
    fleets = outcome.table("fleets")
    caption = f"Mean catch by fleet under {outcome.names.in_a_sentence(policy)}."
    yield catch_by_fleet_figure(fleets[fleets["policy"] == policy], outcome.scenario, caption)


# The policies side by side


def _comparisons_of_policies(outcome: ProjectionOutcome, policies: list[str]) -> Iterator[ReportFigure]:
    if outcome.table("risk")[outcome.options.risk_measure].notna().all() and not is_short_term(outcome):
        yield _risk_against_yield_figure(outcome)
        if outcome.options.states:
            yield _risk_by_state_figure(outcome, policies)
    if outcome.summary.traits:
        yield _traits_figure(outcome, policies)
    if "closures" in outcome.tables:
        yield _closures_figure(outcome)


def _risk_against_yield_figure(outcome: ProjectionOutcome) -> ReportFigure:
    risk = outcome.table("risk")
    measure = outcome.options.risk_measure
    allowed_percent = 100 * outcome.options.max_risk
    divisor, unit = draw.axis_scale(risk["mean_catch_t"].max(), "t")
    figure, axes = draw.single_panel(f"Mean catch ({unit} a year)", "Risk (%)")
    catches = risk["mean_catch_t"] / divisor
    risk_percent = 100 * risk[measure]

    # A bar is 1.96 standard errors, in percent. A chance of 0 or 1 has no standard error, so it takes the exact bound.
    half_widths = 196 * risk[f"{measure}_se"]
    bound_if_never_seen = 100 * evidence_of(outcome).upper_bound(0)
    error_below = half_widths.mask(risk_percent == 100, bound_if_never_seen)
    error_above = half_widths.mask(risk_percent == 0, bound_if_never_seen)
    axes.errorbar(catches, risk_percent, [error_below, error_above], fmt="none", color=draw.BLUE, linewidth=1)
    axes.scatter(catches, risk_percent, color=draw.BLUE, s=30, zorder=3)
    axes.axhline(allowed_percent, color=draw.ORANGE, linewidth=0.9)
    top = max((risk_percent + error_above).max(), allowed_percent, 1) * 1.15
    right = catches.max() or 1
    axes.set(ylim=(-0.08 * top, top), xlim=(-0.08 * right, 1.08 * right))

    names = pd.Series(draw.fit_names([outcome.names(policy) for policy in risk["policy"]], width=30))
    # The favoured policy is labelled first, so that no other label can crowd it out.
    order = np.argsort(risk["policy"] != favoured_policy(outcome), kind="stable")
    draw.label_points(axes, names[order], catches[order], risk_percent[order])
    caption = (
        f"The chance of {risk_event(outcome)} against yield, with 95% Monte Carlo intervals. "
        "The line is the risk allowed. Names that would overlap are left off."
    )
    return ReportFigure("risk_yield", caption, figure)


def _risk_by_state_figure(outcome: ProjectionOutcome, policies: list[str]) -> ReportFigure:
    measure = outcome.options.risk_measure
    states = outcome.options.states
    risk_by_state = outcome.table("states").set_index("policy").loc[policies]
    figure, axes = draw.single_panel("Chance (%)", "", height=1.4 + 0.35 * len(policies))
    y = np.arange(len(policies))
    offsets = np.linspace(-0.2, 0.2, len(states))
    for state, colour, offset in zip(states, draw.ordered_colours(len(states)), offsets, strict=True):
        state_percent = 100 * risk_by_state[risk_by_state["state"] == state.name][measure]
        axes.plot(state_percent, y + offset, "o", color=colour, markersize=5, label=state.name)
    pooled_percent = 100 * outcome.table("risk").set_index("policy").loc[policies, measure]
    axes.plot(pooled_percent, y, "|", color=draw.INK, markersize=16, markeredgewidth=2, label="pooled")
    axes.axvline(100 * outcome.options.max_risk, color=draw.ORANGE, linewidth=0.9, label="risk allowed")
    axes.set_yticks(y, draw.fit_names([outcome.names(policy) for policy in policies], width=30))
    axes.set(xlim=(-3, 103), ylim=(len(policies) - 0.5, -0.5))
    draw.add_legend(figure, axes)
    return ReportFigure("states", f"The chance of {risk_event(outcome)} in each state of nature, and pooled.", figure)


def _traits_figure(outcome: ProjectionOutcome, policies: list[str]) -> ReportFigure:
    """Draw the mean of each trait of a user's fish by year, under each policy."""
    traits = outcome.summary.traits[:MAX_TRAITS_DRAWN]
    summary = outcome.table("summary")
    figure, grid = draw.panels(len(traits), "Year", "", columns=2, height=3.0)
    for axes, trait in zip(grid, traits, strict=True):
        for policy, colour in zip(policies, draw.ordered_colours(len(policies)), strict=True):
            rows = summary[(summary["policy"] == policy) & (summary["quantity"] == f"{trait}_mean")]
            axes.fill_between(rows["year"], rows["p05"], rows["p95"], color=colour, alpha=0.15, linewidth=0)
            axes.plot(rows["year"], rows["p50"], color=colour, label=outcome.names(policy))
        axes.set_title(trait)
        draw.tick_whole_years(axes, max_intervals=5)
    draw.add_legend(figure, grid[0], columns=3)
    caption = "Each trait's mean: the median and 90% of the replicates that still have fish."
    return ReportFigure("traits", caption, figure)


def _closures_figure(outcome: ProjectionOutcome) -> ReportFigure:
    """Draw the catch that each policy's closure gains or loses, year by year and in total."""
    yearly = outcome.table("closure_years")
    policies = list(outcome.table("closures")["policy"][:MAX_CLOSURES_SHOWN])
    divisor, unit = draw.axis_scale(yearly["total_change_t"].abs().max(), "t")
    titles = {"catch_change_t": "Each year", "total_change_t": "So far"}
    figure, grid = draw.panels(len(titles), "Year", f"Catch gained by the closure ({unit})", height=3.0)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        for policy, colour in zip(policies, draw.COLOURS, strict=False):
            rows = yearly[yearly["policy"] == policy]
            mean = rows[column] / divisor
            half_width = 1.96 * rows[f"{column}_se"] / divisor
            axes.fill_between(rows["year"], mean - half_width, mean + half_width, color=colour, alpha=0.2, linewidth=0)
            axes.plot(rows["year"], mean, color=colour, label=outcome.names(policy))
        axes.axhline(0, color=draw.INK, linewidth=0.7)
        axes.set_title(title)
        draw.tick_whole_years(axes, max_intervals=5)
    draw.add_legend(figure, grid[0], columns=3)
    caption = "Mean catch with each closure, less that without it. The bands are paired 95% Monte Carlo intervals."
    return ReportFigure("closures", caption, figure)


# The Kobe plot


def _kobe_plot(outcome: ProjectionOutcome, percentiles: Percentiles, policies: list[str]) -> Iterator[ReportFigure]:
    """Yield a plot of each policy's median F / F_MSY against B / B_MSY, unless there is no MSY to judge by.

    Each year is judged by the MSY of that year's regime, under that policy.
    """
    stock = outcome.scenario
    regimes_by_policy, uses_proxy = _kobe_reference_points(outcome, policies)
    if not any(regime.f_msy and regime.b_msy for regimes in regimes_by_policy.values() for regime in regimes):
        return
    spawning = spawning_labels(stock)
    f_quantity = "f_reported" if stock.fishery.reported_f else "f"
    ylabel = f"F / F_MSY{' (as reported)' if stock.fishery.reported_f else ''}"
    figure, axes = draw.single_panel(f"{spawning.name} / B_MSY", ylabel, height=4.6)

    past_years = len(stock.time.years) - len(stock.projected_years)
    for policy, colour in zip(regimes_by_policy, draw.ordered_colours(len(regimes_by_policy)), strict=True):
        b_msy, f_msy = _msy_points_by_year(stock, regimes_by_policy[policy])
        b_ratio = percentiles[policy, spawning.column]["p50"].to_numpy() / b_msy
        f_ratio = percentiles[policy, f_quantity]["p50"].to_numpy() / f_msy
        if np.isfinite(f_ratio[past_years:]).any():
            name = outcome.names(policy)
            axes.plot(b_ratio[past_years:], f_ratio[past_years:], color=colour, linewidth=1, label=name)
            marker = "^" if f_ratio[-1] > KOBE_MAX_F_RATIO else "o"
            final_f_ratio = min(f_ratio[-1], KOBE_MAX_F_RATIO)
            axes.scatter(b_ratio[-1], final_f_ratio, marker=marker, color=colour, clip_on=False, zorder=3)
    if past_years:  # the policies share their past, so the last policy's will do
        axes.plot(
            b_ratio[:past_years],
            f_ratio[:past_years],
            ".-",
            color=draw.GREY,
            linewidth=0.8,
            markersize=4,
            label="history",
        )

    caption = list(_kobe_caption(stock, regimes_by_policy))
    highest_f_ratio = axes.dataLim.y1  # read before the quadrants are added to the data's limits
    if highest_f_ratio > KOBE_MAX_F_RATIO:
        caption.append(f"F runs off the top, to {highest_f_ratio:.0f} times F_MSY.")
    if uses_proxy:
        caption.append(KOBE_PROXY_NOTE)
    _colour_kobe_quadrants(axes)
    draw.add_legend(figure, axes)
    yield ReportFigure("kobe", " ".join(caption), figure)


def _kobe_reference_points(outcome: ProjectionOutcome, policies: list[str]) -> tuple[RegimesByPolicy, bool]:
    """Return each policy's reference points by regime, and whether they are proxies for those of MSY.

    A limit for overfishing other than F_MSY is used as its proxy, where all policies and years share a single regime.
    """
    stock = outcome.scenario
    summary = outcome.summary
    regimes = summary.regimes
    if summary.reference_points and not regimes:  # an older folder has only a single set of reference points
        points = summary.reference_points.as_data()
        regimes = [RegimePoints(from_year=stock.time.start, to_year=stock.time.end, **points)]
    has_single_regime = len(regimes) == 1 and not summary.regimes_of_policies
    proxy = summary.at_the_limit
    if proxy and has_single_regime and stock.limits.overfishing not in (None, "F_MSY"):
        as_msy = {"f_msy": proxy.f, "f_msy_reported": proxy.f_reported, "spawning_output_at_msy": proxy.spawning_output}
        return dict.fromkeys(policies, [regimes[0].model_copy(update=as_msy)]), True
    return {policy: summary.regimes_of_policies.get(policy, regimes) for policy in policies}, False


def _msy_points_by_year(stock: StockScenario, regimes: list[RegimePoints]) -> tuple[Array, Array]:
    """Return B_MSY [year] and F_MSY [year], the latter as reported if it is. Both are NaN where no yield can last."""
    b_msy = np.full(len(stock.time.years), np.nan)
    f_msy = np.full(len(stock.time.years), np.nan)
    for regime in regimes:
        if regime.f_msy and regime.b_msy:
            years = slice(regime.from_year - stock.time.start, regime.to_year + 1 - stock.time.start)
            b_msy[years] = regime.b_msy
            f_msy[years] = regime.f_msy_reported or regime.f_msy
    return b_msy, f_msy


def _colour_kobe_quadrants(axes: Axes) -> None:
    """Colour the four quadrants around MSY, and set the axes' limits so that all four show."""
    right = max(axes.get_xlim()[1], 2)
    top = min(max(axes.get_ylim()[1], 2), KOBE_MAX_F_RATIO)
    quadrants = (
        ([0, 1], -top, KOBE_YELLOW),  # overfished, but not overfishing
        ([0, 1], top, KOBE_RED),  # both
        ([1, right], -top, draw.GREEN),  # neither
        ([1, right], top, draw.ORANGE),  # overfishing, but not overfished
    )
    for b_range, f_edge, colour in quadrants:
        axes.fill_between(b_range, 1, f_edge, color=colour, alpha=0.15, linewidth=0, zorder=0)
    axes.set(xlim=(0, right), ylim=(-0.02 * top, top))


def _kobe_caption(stock: StockScenario, regimes_by_policy: RegimesByPolicy) -> Iterator[str]:
    yield f"Kobe plot: each policy's median path, ending at the dot in {stock.time.end}."
    first_regimes = next(iter(regimes_by_policy.values()))
    if any(regimes != first_regimes for regimes in regimes_by_policy.values()):
        yield "Each policy is judged by the F_MSY and B_MSY of its own coast, year by year."
    elif len(first_regimes) > MAX_REGIMES_IN_CAPTION:
        yield f"Each year is judged by the F_MSY and B_MSY of its own regime, of which there are {len(first_regimes)}."
    else:
        for regime in first_regimes:
            if regime.regime and regime.f_msy:
                yield (
                    f"For {regime.years}, F_MSY is {f_in_both_units(regime.f_msy, regime.f_msy_reported)} and "
                    f"B_MSY {spawning_labels(stock).with_unit(regime.b_msy)}{in_regime(regime.regime)}."
                )
    if not all(regime.f_msy for regimes in regimes_by_policy.values() for regime in regimes):
        yield "Years in which no yield could last, as on a closed coast, have no F_MSY and are left off."
    if stock.drawn_keys:
        yield "F_MSY and B_MSY are those of the scenario's own values, not of each draw."
