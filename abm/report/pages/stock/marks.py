"""Marks that the figures of a stock share."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.coast.coastline import Coastline
from abm.models.stock.management.yardsticks import Yardsticks, unfished_amounts
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.levels import level_name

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
    unfished, yardsticks = unfished_amounts(stock), Yardsticks(stock, policy)
    for name, colour, line in (("target", draw.GREEN, "-"), ("soft", draw.ORANGE, "-"), ("hard", draw.DARK_RED, ":")):
        level = stock.levels[name]
        if stock.output_unit != "t" and (level.quantity == "spawning_biomass_t") != (quantity == "spawning_biomass_t"):
            continue  # tonnes are no fixed share of eggs
        if is_pooled and (level.unit == "B_MSY" or level.quantity != quantity):
            continue  # each state of nature has its own
        amounts = np.array([yardsticks.amount(level, year) for year in stock.time.years])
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
