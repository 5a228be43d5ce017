"""The page of `scan`: the values of a parameter at which a food web's fate changes, and its bifurcation diagram."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from abm.base.words import joined, number
from abm.models.food_web.results import ScanOutcome
from abm.report import draw
from abm.report.draw import ReportFigure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SPECIES_DRAWN = 8


def words(outcome: ScanOutcome) -> Iterator[str]:
    """Yield each threshold for survival or for cycles, and the values at which the web could not be solved."""
    key = outcome.options.key
    values = outcome.options.values
    for threshold in outcome.summary.thresholds:
        verb = "survives" if threshold.kind == "survival" else "cycle"
        yield f"{joined(threshold.species)} {verb} with {key} {threshold.side} {number(threshold.value, 5)}."
    if not outcome.summary.thresholds:
        yield f"No threshold was found with {key} from {values[0]:g} to {values[-1]:g}."
    failed = outcome.summary.failed
    if failed:
        yield f"The web blows up, or cannot be solved, at {len(failed)} of the values, first at {failed[0]:g}."


def figures(outcome: ScanOutcome) -> Iterator[ReportFigure]:
    """Yield the bifurcation diagram: each species' equilibria and its range late in a run, against the parameter."""
    ranges = outcome.table("ranges")
    branches = outcome.table("branches")
    names = list(outcome.scenario.species)[:MAX_SPECIES_DRAWN]
    xlabel = draw.shorten(outcome.options.key, 60)
    figure, grid = draw.panels(len(names), xlabel, "", columns=1, height=1.9, sharex=True)
    for axes, name in zip(grid, names, strict=True):
        late_range = ranges[ranges["species"] == name]
        axes.fill_between(
            late_range["value"],
            late_range["low"],
            late_range["high"],
            facecolor=(*draw.BLUE, 0.25),
            edgecolor=draw.BLUE,
            label="range late in the run",
        )
        equilibria = branches[branches["species"] == name]
        is_stable = equilibria["stability"] == "stable"
        _draw_equilibria(axes, equilibria[~is_stable], label="other equilibrium", fill="white")
        _draw_equilibria(axes, equilibria[is_stable], label="stable equilibrium", fill=draw.INK)
        for threshold in outcome.summary.thresholds:
            axes.axvline(threshold.value, color=draw.RED, linestyle=":", linewidth=1.1, label="threshold")
        top = late_range["high"].max() or 1
        axes.set(ylabel=draw.shorten(name, 20), ylim=(-0.06 * top, 1.3 * top))
    draw.add_legend(figure, grid[0])
    caption = "Bifurcation diagram. The band is each species' range over the last quarter of a run."
    yield ReportFigure("bifurcation", caption, figure)


def _draw_equilibria(axes: Axes, equilibria: pd.DataFrame, *, label: str, fill: str) -> None:
    if len(equilibria):  # an empty series would still get a place in the legend
        axes.plot(
            equilibria["value"],
            equilibria["density"],
            "o",
            color=draw.INK,
            markerfacecolor=fill,
            markeredgewidth=0.5,
            markersize=3,
            label=label,
        )
