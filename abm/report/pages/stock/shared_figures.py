"""Marks that the figures of a stock share.

An assessment's spawners and recruits, beside the recruitment that its future is given.

The traits of a user's fish.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.coast.coastline import Coastline
from abm.models.stock.fit_recruitment import FITS, fitted_curve
from abm.models.stock.management.long_run import past_ledger
from abm.models.stock.management.reference_points import ReferencePoints, unfished_amounts
from abm.models.stock.population.recruitment import lasting_strengths, terms_of
from abm.models.stock.projection import Projected
from abm.models.stock.results import StockRun
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.recruitment import Recruitment
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.labels import level_name, spawning_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def limit_lines(
    axes: Axes,
    stock: StockScenario,
    quantity: str,
    size: float = 1.0,
    policy: Policy | None = None,
    is_pooled: bool = False,
) -> None:
    """On an axis of `quantity` over `size`. A level that cannot be put in those terms is left off."""
    unfished, reference_points = unfished_amounts(stock), ReferencePoints(stock, policy)
    for name, colour, line in (("target", draw.GREEN, "-"), ("soft", draw.ORANGE, "-"), ("hard", draw.DARK_RED, ":")):
        level = stock.levels[name]
        if stock.output_unit != "t" and (level.quantity == "spawning_biomass_t") != (quantity == "spawning_biomass_t"):
            continue  # tonnes are no fixed share of eggs
        if is_pooled and (level.unit == "B_MSY" or level.quantity != quantity):
            continue  # each state of nature has its own
        amounts = np.array([reference_points.amount(level, year) for year in stock.time.years])
        heights = amounts / unfished.get(level.quantity, np.nan) * unfished[quantity] / size
        label = level_name(stock, name, short=True)
        style: dict[str, Any] = {"color": colour, "linestyle": line, "linewidth": 1.2, "zorder": 1.5, "label": label}
        if (heights == heights[0]).all():
            axes.axhline(heights[0], **style)
        elif np.isfinite(heights).any():  # B_MSY changes with the regime
            axes.step(stock.time.years, heights, where="mid", scalex=False, **style)


def bands(axes: Axes, percentiles: pd.DataFrame, size: float, colour: Any, label: str = "") -> None:
    """The middle 90% and 50% of the replicates, by year."""
    for low, high, alpha in (("p05", "p95", 0.2), ("p25", "p75", 0.35)):
        edges = percentiles[low] / size, percentiles[high] / size
        axes.fill_between(percentiles["year"], *edges, color=colour, alpha=alpha, linewidth=0, label=label)


def habitat_behind(axes: Axes, coast: Coastline, cells: int) -> None:
    edges = np.linspace(0, coast.length, cells + 1)
    axes.stairs(
        cells * coast.habitat_shares(cells), edges, fill=True, color=draw.GREY, alpha=0.3, linewidth=0, label="habitat"
    )


def mark_projection(axes: Axes, stock: StockScenario) -> None:
    draw.whole_years(axes)
    if stock.history_years and stock.projected_years:
        first = stock.projected_years[0] - 0.5
        axes.axvspan(first, stock.time.end, color=draw.GREY, alpha=0.1, linewidth=0, zorder=0, label="what-if years")


def catch_by_fleet(fleets: pd.DataFrame, stock: StockScenario, caption: str) -> ReportFigure:
    by_year = fleets.pivot(index="year", columns="fleet", values="catch_t")[list(stock.all_fleets)]
    size, unit = draw.in_unit(by_year.sum(axis=1).max(), "t")
    figure, axes = draw.single("Year", f"Catch ({unit})", height=3.2)
    below = np.zeros(len(by_year))
    colours = [(*colour, alpha) for alpha in (1, 0.6, 0.3) for colour in draw.COLOURS]
    for name, colour in zip(by_year, itertools.cycle(colours), strict=False):
        axes.bar(by_year.index, by_year[name] / size, 1.0, below, color=colour, linewidth=0, label=name)
        below = below + by_year[name].to_numpy() / size
    mark_projection(axes, stock)
    draw.legend(figure, axes, columns=4)
    return ReportFigure("fleets", caption, figure)


NAMES = {"ricker": "Ricker", "hockey-stick": "hockey stick", "beverton-holt": "Beverton-Holt"}


def pairs_figure(stock: StockScenario) -> Iterator[ReportFigure]:
    """For an assessed stock whose recruitment is in fish, and not a share of R0."""
    known, lag, start = stock.recruitment.known, stock.first_age_steps, stock.time.start
    if not (known and stock.recruitment.models and stock.assessed_numbers and stock.time.steps_per_year == 1):
        return
    counted = dict(zip(known.years, known.recruits, strict=True))
    if stock.initial.numbers:
        counted[start] = stock.initial.numbers.at_age[0] + (stock.initial.numbers.male_at_age or [0])[0]
    if not (years := [year for year in stock.history_years if year - lag >= start and year in counted]):
        return
    spawners = past_ledger(stock).series()["spawning_output"][0, np.array(years) - lag - start]
    recruits, spawning = np.array([counted[year] for year in years]), spawning_labels(stock)
    (across, unit), (up, fish) = draw.in_unit(spawners.max(), spawning.unit), draw.in_unit(recruits.max(), "fish")
    figure, axes = draw.single(f"{spawning.name} ({unit})", f"Recruits at age {lag} ({fish})")
    axes.scatter(spawners / across, recruits / up, s=14, color=draw.INK, zorder=3, label="assessed")
    grid = np.linspace(0, 1.05 * spawners.max(), 400)
    mean = _recruits(stock.recruitment, grid, stock.time.end)
    axes.plot(grid / across, mean / up, color=draw.BLUE, linewidth=2.4, label="projected mean")
    for name, colour in zip(FITS, (draw.ORANGE, draw.GREEN, draw.PURPLE), strict=True):
        with suppress(InputError):  # not every curve fits
            median = fitted_curve(name, spawners, recruits).model_copy(update={"sigma": 0.0})
            fitted = _recruits(Recruitment.model_construct(models=(median,)), grid, start)
            axes.plot(grid / across, fitted / up, color=colour, linewidth=1.1, linestyle=(0, (4, 2)), label=NAMES[name])
    axes.set(xlim=(0, grid[-1] / across), ylim=(0, None))
    draw.legend(figure, axes)
    caption = (
        f"The recruits of {years[0]} to {years[-1]} against their parents. The thick line is the mean that the future "
        "has. The dashed ones are the medians of curves fitted to all these pairs; a mean lies above its median."
    )
    yield ReportFigure("recruitment", caption, figure)


def _recruits(recruitment: Recruitment, spawners: Array, year: int) -> Array:
    each = zip(terms_of(recruitment), lasting_strengths(recruitment, year, recruitment.shift_in(year)), strict=True)
    return np.sum([strength * term.curve(spawners, *term.parameters) for term, strength in each], axis=0)


MOST_TRAITS = 6


def traits_of_a_run(outcome: StockRun) -> ReportFigure:
    stock, names = outcome.scenario, outcome.summary.traits[:MOST_TRAITS]
    series, cells, coast = outcome.table("timeseries"), outcome.table("cells"), stock.coast_under(stock.policy)
    last = cells[cells["year"] == stock.time.end]
    views = [(series, "year", "by year")]
    if coast.cells > 1:
        views.append((last, "position", f"along the coast in {stock.time.end}"))
    figure, grid = draw.panels(len(names) * len(views), "", "", columns=len(views), height=2.6)
    for axes, name, (rows, across, title) in zip(grid, np.repeat(names, len(views)), views * len(names), strict=True):
        mean, sd = rows[f"{name}_mean"], rows[f"{name}_sd"]
        axes.fill_between(rows[across], mean - sd, mean + sd, color=draw.BLUE, alpha=0.2, linewidth=0)
        axes.plot(rows[across], mean, color=draw.BLUE)
        axes.set_title(f"{name}, {title}")
        if across == "year":
            axes.set_xlabel("Year")
            draw.whole_years(axes, 5)
        else:
            axes.set_xlabel("Position along the coast")
            draw.shade(axes, coast.sanctuaries)
    caption = "Each trait's mean over the living fish, and one standard deviation either side."
    return ReportFigure("traits", caption, figure)


def traits_of_a_projection(outcome: Projected, policies: list[str]) -> ReportFigure:
    names, summary = outcome.summary.traits[:MOST_TRAITS], outcome.table("summary")
    figure, grid = draw.panels(len(names), "Year", "", columns=2, height=3.0)
    for axes, name in zip(grid, names, strict=True):
        for policy, colour in zip(policies, draw.ramp(len(policies)), strict=True):
            rows = summary[(summary["policy"] == policy) & (summary["quantity"] == f"{name}_mean")]
            axes.fill_between(rows["year"], rows["p05"], rows["p95"], color=colour, alpha=0.15, linewidth=0)
            axes.plot(rows["year"], rows["p50"], color=colour, label=outcome.names(policy))
        axes.set_title(name)
        draw.whole_years(axes, 5)
    draw.legend(figure, grid[0], columns=3)
    return ReportFigure(
        "traits", "Each trait's mean: the median and 90% of the replicates that still have fish.", figure
    )
