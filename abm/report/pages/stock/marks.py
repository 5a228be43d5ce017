"""Marks that the figures of a stock share."""

from matplotlib.axes import Axes

from abm.models.stock.scenario.policy import Limits
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw


def limit_lines(axes: Axes, limits: Limits, b0: float = 1.0) -> None:
    for share, colour in ((limits.target, draw.GREEN), (limits.soft, draw.ORANGE), (limits.hard, draw.RED)):
        label = f"{100 * share:g}% B0"
        axes.axhline(share * b0, color=colour, linewidth=0.9, zorder=1.5, label=label)


def mark_projection(axes: Axes, stock: StockScenario) -> None:
    draw.whole_years(axes)
    if stock.history_years and stock.projected_years:
        first = stock.projected_years[0] - 0.5
        axes.axvspan(first, stock.time.end, color=draw.GREY, alpha=0.1, linewidth=0, zorder=0, label="what-if years")
