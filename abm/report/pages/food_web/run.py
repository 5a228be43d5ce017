"""One run of a food web.

Who persists, who cycles and who dies out, in words.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from abm.base.words import joined, number
from abm.models.food_web.results import Fate, WebFit, WebRun
from abm.models.food_web.scenario import WebCoast, WebScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import METHOD, engine_named

ONE_PERIOD = 0.03  # those within this share of each other are said together


def at_time(web: WebScenario, time: float) -> str:
    return f"{web.time.unit or 'time'} {time:.5g}" if abs(time) >= 1000 else f"{web.time.unit or 'time'} {time:.3g}"


def fates_in_words(web: WebScenario, fates: list[Fate], opening: str = "In this run") -> Iterator[str]:
    """Nothing for a stored result that has no fates."""
    by_fate = defaultdict(list)
    periods: list[float] = []
    for one in fates:
        if one.period:
            periods.append(next((known for known in periods if abs(known / one.period - 1) < ONE_PERIOD), one.period))
        by_fate[one.fate, periods[-1] if one.period else one.time].append(one.species)
    clauses = [
        f"{joined(names)} {_verb(web, fate, when, is_one=len(names) == 1)}" for (fate, when), names in by_fate.items()
    ]
    if clauses:
        yield f"{opening}, {'; '.join(clauses)}."
    for one in fates:
        if one.under_one_from is not None:
            what = "one animal" if one.species in web.individuals_per_unit else "a trillionth of its peak"
            back = " It comes back only because the equations allow part of an animal." * one.comes_back
            yield (
                f"The density of {one.species} is under {what} from {at_time(web, one.under_one_from)}, and falls to "
                f"{number(one.lowest, 2)}.{back}"
            )
    if any(one.under_one_from is not None and one.fate != "dies out" for one in fates):
        yield "`fishabm project` gives the chance that whole animals last."


def _verb(web: WebScenario, fate: str, when: float | None, *, is_one: bool) -> str:
    s, span = "s" * is_one, f"{number(when)} {web.time.unit}s" if web.time.unit else number(when)
    return {
        "persists": f"persist{s}",
        "cycles": f"persist{s}, and cycle{s} with a period of {span}",
        "swings": f"persist{s}, in uneven swings about {span} apart",
        "settles": f"persist{s}, in fading swings with a period of {span}",
        "falls": f"{'is' if is_one else 'are'} still there, but falling",
        "dies out": f"die{s} out" + ("" if when is None else f" at {at_time(web, when)}"),
        "absent": "is never there" if is_one else "are never there",
    }[fate]


MOST_PANELS = 12


def words(outcome: WebRun) -> Iterator[str]:
    web = outcome.scenario
    yield from fates_in_words(web, outcome.summary.fates)
    if (engine := engine_named(web, outcome.options.engine)).is_random:
        yield "That is one throw of the dice: `fishabm project` gives the chances."
    where = "Mean densities along the coast" if web.coast else "Densities"
    yield f"{where} at time {web.time.end:g}, and their range in the second half of the run:"
    yield METHOD
    if engine.is_random:
        yield engine.in_words(web, outcome.options.seed, None)


def table(outcome: WebRun) -> pd.DataFrame:
    final, late = outcome.summary.final, outcome.summary.late_range
    rows = [(name, *(number(value, 4) for value in (final[name], *late[name]))) for name in final]
    return pd.DataFrame(rows, columns=["Species", "At the end", "Lowest", "Highest"])


def time_label(web: WebScenario) -> str:
    return f"Time ({draw.short(web.time.unit)})" if web.time.unit else "Time"


def timeseries(outcome: WebRun | WebFit) -> ReportFigure:
    web = outcome.scenario
    series, names = outcome.table("timeseries"), list(web.species)[:MOST_PANELS]
    figure, grid = draw.panels(
        len(names),
        time_label(web),
        "",
        columns=2 if len(names) > 4 else 1,
        height=2.6 if len(names) == 1 else 1.6,
        sharex=True,
    )
    for axes, name, colour in zip(grid, names, draw.COLOURS * 2, strict=False):
        axes.plot(series["time"], series[name], color=colour, linewidth=1.2)
        if name in web.observations:
            counts = web.observations[name]
            axes.scatter(counts.times, counts.values, color=draw.INK, s=16, zorder=3, clip_on=False)
        axes.set(ylabel=draw.short(name, 20), ylim=(0, None), xlim=(web.time.start, web.time.end))
        if web.time.unit == "year" and web.time.end - web.time.start > 5:
            draw.whole_years(axes)
    caption = "Density of each species, averaged along the coast." if web.coast else "Density of each species."
    if web.observations:
        caption += " Points are the counts."
    return ReportFigure("timeseries", caption, figure)


def figures(outcome: WebRun) -> Iterator[ReportFigure]:
    web = outcome.scenario
    yield timeseries(outcome)
    series, pairs = outcome.table("timeseries"), list(combinations(list(web.species)[:4], 2))
    if pairs:
        figure, grid = draw.panels(len(pairs), "", "", height=3.8 if len(pairs) == 1 else 2.4)
        for axes, (first, second) in zip(grid, pairs, strict=True):
            axes.plot(series[first], series[second], color=draw.BLUE, linewidth=0.7)
            axes.plot(series[first].iloc[0], series[second].iloc[0], "o", color=draw.INK, markersize=4)
            axes.set(xlabel=draw.short(first, 20), ylabel=draw.short(second, 20))
        yield ReportFigure("phase", "Phase portraits. The dot is the start.", figure)
    if web.coast:
        yield _maps(outcome.table("cells"), web, web.coast)


def _maps(cells: pd.DataFrame, web: WebScenario, coast: WebCoast) -> ReportFigure:
    names = list(web.species)[:MOST_PANELS]
    figure, grid = draw.panels(
        len(names), time_label(web), "Position along the coast", columns=1, height=2.0, sharex=True
    )
    colours, extent = draw.dark_to_light(), (web.time.start, web.time.end, 0, coast.length)
    for axes, name in zip(grid, names, strict=True):
        field = cells[name].to_numpy().reshape(-1, coast.cells).T
        image = axes.imshow(
            field,
            origin="lower",
            aspect="auto",
            extent=extent,
            cmap=colours,
            vmin=0,
            vmax=np.quantile(field, 0.998) or None,
        )
        figure.colorbar(image, ax=axes, label=draw.short(name, 20), pad=0.01)
        for stretch in coast.sanctuaries if coast.protects is None or name in coast.protects else ():
            axes.hlines(stretch, *extent[:2], color=draw.ORANGE, linestyle="--", linewidth=1)
    marked = " Dashed lines bound the sanctuaries that protect a species." if coast.sanctuaries else ""
    return ReportFigure("space_time", f"Density along the coast through time.{marked}", figure)
