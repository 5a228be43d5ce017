"""The page of `run` for a food web: which species persist, cycle or die out, and their densities through time."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, cycle

import numpy as np
import pandas as pd

from abm.base.words import joined, number
from abm.models.food_web.results import Fate, WebFit, WebRun
from abm.models.food_web.scenario import WebCoast, WebScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import START_OF_METHOD, engine_named

SAME_PERIOD_TOLERANCE = 0.03  # species whose periods are within this share of each other are described together
MAX_SPECIES_DRAWN = 12
MAX_SPECIES_IN_PHASE_PORTRAITS = 4


def at_time(web: WebScenario, time: float) -> str:
    """Return a moment in the web's unit of time, such as "year 1912.5" or "time 3.2"."""
    unit = web.time.unit or "time"
    return f"{unit} {time:.5g}" if abs(time) >= 1000 else f"{unit} {time:.3g}"


def time_label(web: WebScenario) -> str:
    """Return the label of an axis of time, with the web's unit if it has any."""
    return f"Time ({draw.shorten(web.time.unit)})" if web.time.unit else "Time"


def words(outcome: WebRun) -> Iterator[str]:
    """Yield the fate of each species, the lead-in to the table, and then the engine if it is random."""
    web = outcome.scenario
    engine = engine_named(web, outcome.options.engine)
    yield from fates_in_words(web, outcome.summary.fates)
    if engine.is_random:
        yield "That is one throw of the dice: `fishabm project` gives the chances."
    subject = "Mean densities along the coast" if web.coast else "Densities"
    yield f"{subject} at time {web.time.end:g}, and their range in the second half of the run:"
    yield START_OF_METHOD
    if engine.is_random:
        yield engine.in_words(web, outcome.options.seed, None)


def fates_in_words(web: WebScenario, fates: list[Fate], opening: str = "In this run") -> Iterator[str]:
    """Yield a sentence on what becomes of the species, and a warning for any that falls under a single animal.

    Nothing is yielded for a stored result that has no fates.
    """
    clauses = [
        f"{joined(names)} {_fate_predicate(web, kind, period_or_time, is_singular=len(names) == 1)}"
        for (kind, period_or_time), names in _group_by_fate(fates).items()
    ]
    if clauses:
        yield f"{opening}, {'; '.join(clauses)}."
    for fate in fates:
        if fate.under_one_from is not None:
            threshold = "one animal" if fate.species in web.individuals_per_unit else "a trillionth of its peak"
            recovery = " It comes back only because the equations allow part of an animal." if fate.comes_back else ""
            yield (
                f"The density of {fate.species} is under {threshold} from {at_time(web, fate.under_one_from)}, "
                f"and falls to {number(fate.lowest, 2)}.{recovery}"
            )
    if any(fate.under_one_from is not None and fate.fate != "dies out" for fate in fates):
        yield "`fishabm project` gives the chance that whole animals last."


def _group_by_fate(fates: list[Fate]) -> dict[tuple[str, float | None], list[str]]:
    """Return the names of the species, by their kind of fate and its period or (if it has none) its time."""
    names_by_fate: dict[tuple[str, float | None], list[str]] = defaultdict(list)
    periods_seen: list[float] = []
    for fate in fates:
        period_or_time = fate.time
        if fate.period:
            similar = [period for period in periods_seen if abs(period / fate.period - 1) < SAME_PERIOD_TOLERANCE]
            period_or_time = similar[0] if similar else fate.period
            periods_seen.append(period_or_time)
        names_by_fate[fate.fate, period_or_time].append(fate.species)
    return names_by_fate


def _fate_predicate(web: WebScenario, kind: str, period_or_time: float | None, *, is_singular: bool) -> str:
    """Return the words that follow the names of the species with this fate, such as "dies out at year 12"."""
    s = "s" if is_singular else ""  # the ending of each verb
    period = f"{number(period_or_time)} {web.time.unit}s" if web.time.unit else number(period_or_time)
    when = "" if period_or_time is None else f" at {at_time(web, period_or_time)}"
    predicate_by_kind = {
        "persists": f"persist{s}",
        "cycles": f"persist{s}, and cycle{s} with a period of {period}",
        "swings": f"persist{s}, in uneven swings about {period} apart",
        "settles": f"persist{s}, in fading swings with a period of {period}",
        "falls": f"{'is' if is_singular else 'are'} still there, but falling",
        "dies out": f"die{s} out{when}",
        "absent": "is never there" if is_singular else "are never there",
    }
    return predicate_by_kind[kind]


def table(outcome: WebRun) -> pd.DataFrame:
    """Return each species' final density, and its lowest and highest in the second half of the run."""
    rows = []
    for name, final_density in outcome.summary.final.items():
        lowest, highest = outcome.summary.late_range[name]
        rows.append((name, number(final_density, 4), number(lowest, 4), number(highest, 4)))
    return pd.DataFrame(rows, columns=["Species", "At the end", "Lowest", "Highest"])


def figures(outcome: WebRun) -> Iterator[ReportFigure]:
    """Yield the densities through time, phase portraits if there are two species or more, and maps of any coast."""
    web = outcome.scenario
    yield timeseries_figure(outcome)
    if len(web.species) > 1:
        yield _phase_portraits_figure(outcome)
    if web.coast:
        yield _space_time_figure(outcome.table("cells"), web, web.coast)


def timeseries_figure(outcome: WebRun | WebFit) -> ReportFigure:
    """Draw each species' density through time in its own panel, with any observed counts as points."""
    web = outcome.scenario
    series = outcome.table("timeseries")
    names = list(web.species)[:MAX_SPECIES_DRAWN]
    columns = 2 if len(names) > 4 else 1
    height = 2.6 if len(names) == 1 else 1.6
    figure, grid = draw.panels(len(names), time_label(web), "", columns=columns, height=height, sharex=True)
    for axes, name, colour in zip(grid, names, cycle(draw.COLOURS), strict=False):
        axes.plot(series["time"], series[name], color=colour, linewidth=1.2)
        if name in web.observations:
            counts = web.observations[name]
            axes.scatter(counts.times, counts.values, color=draw.INK, s=16, zorder=3, clip_on=False)
        axes.set(ylabel=draw.shorten(name, 20), ylim=(0, None), xlim=(web.time.start, web.time.end))
        if web.time.unit == "year" and web.time.end - web.time.start > 5:
            draw.tick_whole_years(axes)
    caption = "Density of each species, averaged along the coast." if web.coast else "Density of each species."
    if web.observations:
        caption += " Points are the counts."
    return ReportFigure("timeseries", caption, figure)


def _phase_portraits_figure(outcome: WebRun) -> ReportFigure:
    series = outcome.table("timeseries")
    pairs = list(combinations(list(outcome.scenario.species)[:MAX_SPECIES_IN_PHASE_PORTRAITS], 2))
    figure, grid = draw.panels(len(pairs), "", "", height=3.8 if len(pairs) == 1 else 2.4)
    for axes, (x_species, y_species) in zip(grid, pairs, strict=True):
        axes.plot(series[x_species], series[y_species], color=draw.BLUE, linewidth=0.7)
        axes.plot(series[x_species].iloc[0], series[y_species].iloc[0], "o", color=draw.INK, markersize=4)
        axes.set(xlabel=draw.shorten(x_species, 20), ylabel=draw.shorten(y_species, 20))
    return ReportFigure("phase", "Phase portraits. The dot is the start.", figure)


def _space_time_figure(cells: pd.DataFrame, web: WebScenario, coast: WebCoast) -> ReportFigure:
    """Draw a heat map of each species' density, by time and by position along the coast."""
    names = list(web.species)[:MAX_SPECIES_DRAWN]
    figure, grid = draw.panels(
        len(names), time_label(web), "Position along the coast", columns=1, height=2.0, sharex=True
    )
    colours = draw.dark_to_light()
    extent = (web.time.start, web.time.end, 0, coast.length)
    for axes, name in zip(grid, names, strict=True):
        density = cells[name].to_numpy().reshape(-1, coast.cells).T  # [cell, time]
        brightest = np.quantile(density, 0.998) or None  # so that a brief peak does not leave all the rest dark
        image = axes.imshow(density, origin="lower", aspect="auto", extent=extent, cmap=colours, vmin=0, vmax=brightest)
        figure.colorbar(image, ax=axes, label=draw.shorten(name, 20), pad=0.01)
        is_protected = coast.protects is None or name in coast.protects
        if is_protected:
            for sanctuary_ends in coast.sanctuaries:
                axes.hlines(
                    sanctuary_ends, web.time.start, web.time.end, color=draw.ORANGE, linestyle="--", linewidth=1
                )
    sanctuary_key = " Dashed lines bound the sanctuaries that protect a species." if coast.sanctuaries else ""
    return ReportFigure("space_time", f"Density along the coast through time.{sanctuary_key}", figure)
