"""The figure of long-run yield, for any kind that has one."""

from typing import NamedTuple

import pandas as pd

from abm.report import draw
from abm.report.draw import ReportFigure


class Axis(NamedTuple):
    column: str
    label: str


APICAL = Axis("f", "F (a year)")


def yield_curve(
    curve: pd.DataFrame, harvest: Axis, stock: Axis, peak: tuple[float, float], f: Axis = APICAL
) -> ReportFigure:
    """`peak` is the F of the greatest yield, and the stock that it leaves."""
    figure, grid = draw.panels(2, "", "", height=2.8, sharey=True)
    for axes, across, at in zip(grid, (f, stock), peak, strict=True):
        axes.plot(curve[across.column], curve[harvest.column])
        axes.axvline(at, color=draw.GREY, linestyle=":", linewidth=1)
        axes.set(xlabel=across.label, ylabel=harvest.label, xlim=(0, None), ylim=(0, None))
    caption = "Long-run yield against F and against the stock left. The dotted line marks the peak."
    return ReportFigure("yield_curve", caption, figure)
