"""The traits of a user's fish."""

import numpy as np

from abm.models.stock.projection import Projected
from abm.models.stock.results import StockRun
from abm.report import draw
from abm.report.draw import ReportFigure

MOST_TRAITS = 6


def traits_of_a_run(outcome: StockRun) -> ReportFigure:
    stock, names = outcome.scenario, outcome.found.traits[:MOST_TRAITS]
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
    names, summary = outcome.found.traits[:MOST_TRAITS], outcome.table("summary")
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
