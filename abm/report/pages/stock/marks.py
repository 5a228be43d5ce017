"""Marks that the figures of a stock share."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.models.stock.scenario.policy import Limits
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure


def limit_lines(axes: Axes, limits: Limits, b0: float = 1.0) -> None:
    for share, colour in ((limits.target, draw.GREEN), (limits.soft, draw.ORANGE), (limits.hard, draw.RED)):
        label = f"{100 * share:g}% B0"
        axes.axhline(share * b0, color=colour, linewidth=0.9, zorder=1.5, label=label)


def mark_projection(axes: Axes, stock: StockScenario) -> None:
    draw.whole_years(axes)
    if stock.history_years and stock.projected_years:
        first = stock.projected_years[0] - 0.5
        axes.axvspan(first, stock.time.end, color=draw.GREY, alpha=0.1, linewidth=0, zorder=0, label="what-if years")


def catch_by_fleet(fleets: pd.DataFrame, stock: StockScenario, caption: str) -> ReportFigure:
    by_year = fleets.pivot(index="year", columns="fleet", values="catch_t")[list(stock.fleets)]
    size, unit = draw.in_unit(by_year.sum(axis=1).max(), "t")
    figure, axes = draw.single("Year", f"Catch ({unit})", height=3.2)
    below = np.zeros(len(by_year))
    for name, colour in zip(by_year, itertools.cycle(draw.COLOURS), strict=False):
        axes.bar(by_year.index, by_year[name] / size, 1.0, below, color=colour, linewidth=0, label=name)
        below = below + by_year[name].to_numpy() / size
    mark_projection(axes, stock)
    draw.legend(figure, axes, columns=4)
    return ReportFigure("fleets", caption, figure)
