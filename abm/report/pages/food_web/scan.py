"""A parameter scan: thresholds and the bifurcation diagram."""

from collections.abc import Iterator

from abm.base.words import joined, number
from abm.models.food_web.results import Scanned
from abm.report import draw
from abm.report.draw import ReportFigure


def words(outcome: Scanned) -> Iterator[str]:
    key, grid = outcome.options.key, outcome.options.values
    for threshold in outcome.summary.thresholds:
        verb = "survives" if threshold.kind == "survival" else "cycle"
        yield f"{joined(threshold.species)} {verb} with {key} {threshold.side} {number(threshold.value, 5)}."
    if not outcome.summary.thresholds:
        yield f"No threshold was found with {key} from {grid[0]:g} to {grid[-1]:g}."
    if failed := outcome.summary.failed:
        yield f"The web blows up, or cannot be solved, at {len(failed)} of the values, first at {failed[0]:g}."


def figures(outcome: Scanned) -> Iterator[ReportFigure]:
    web = outcome.scenario
    ranges, branches, names = outcome.table("ranges"), outcome.table("branches"), list(web.species)[:8]
    figure, grid = draw.panels(len(names), draw.short(outcome.options.key, 60), "", columns=1, height=1.9, sharex=True)
    for axes, name in zip(grid, names, strict=True):
        late, points = ranges[ranges["species"] == name], branches[branches["species"] == name]
        axes.fill_between(
            late["value"],
            late["low"],
            late["high"],
            facecolor=(*draw.BLUE, 0.25),
            edgecolor=draw.BLUE,
            label="range late in the run",
        )
        for stable, label, fill in ((False, "other equilibrium", "white"), (True, "stable equilibrium", draw.INK)):
            some = points[(points["stability"] == "stable") == stable]
            if len(some):
                axes.plot(
                    some["value"],
                    some["density"],
                    "o",
                    color=draw.INK,
                    markerfacecolor=fill,
                    markeredgewidth=0.5,
                    markersize=3,
                    label=label,
                )
        for threshold in outcome.summary.thresholds:
            axes.axvline(threshold.value, color=draw.RED, linestyle=":", linewidth=1.1, label="threshold")
        top = late["high"].max() or 1
        axes.set(ylabel=draw.short(name, 20), ylim=(-0.06 * top, 1.3 * top))
    draw.legend(figure, grid[0])
    yield ReportFigure(
        "bifurcation", "Bifurcation diagram. The band is each species' range over the last quarter of a run.", figure
    )
