"""The page of `check`: whether each engine agrees with what it is checked against, and plots of the gaps.

The comparisons are grouped by aspect, such as "totals", "ages" or "coast". A gap is the engine's mean less the value
that it is checked against, in standard errors.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.base.words import number
from abm.models.kinds import model_of
from abm.models.model import Reference
from abm.models.results import CheckOutcome, Verdict
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import START_OF_METHOD, with_plain_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_FLEETS_DRAWN = 5
MAX_QUANTITIES_DRAWN = 6
# The x labels of the aspects that are drawn against the column `place`. The others are drawn against time.
PLACE_LABELS = {"ages": "First age of the band (years)", "coast": "Start of the stretch of coast"}


def words(outcome: CheckOutcome) -> Iterator[str]:
    """Yield a verdict for each engine, and then how often a correct model would fail."""
    for label, verdict in outcome.summary.engines.items():
        yield _verdict_sentence(_engine_name(label), verdict)
    yield from outcome.summary.notes
    yield START_OF_METHOD
    options = outcome.options
    noise_note = " Noise in recruitment is off." if _time_column(outcome) == "year" else ""
    yield f"A correct model fails {100 * options.alpha:g}% of the time.{noise_note} Seed {options.seed}."


def _verdict_sentence(engine: str, verdict: Verdict) -> str:
    benchmark = _benchmark_name(verdict)
    if verdict.worst is None and verdict.passed:
        return f"PASS: {engine} and {benchmark} are the same in every replicate."
    if verdict.worst is None:
        return f"FAIL: {engine} has too few individuals for anything to be compared."
    worst_comparison = with_plain_names(verdict.worst)
    if verdict.largest_z is None:
        return f"FAIL: {engine} has fish where the reference allows none ({worst_comparison})."
    scale = verdict.scale or f"one individual stands for {number(verdict.fish_per_individual)}"
    allowance = f" beyond an allowance of {verdict.allowance:.0%}" if verdict.allowance else ""
    early_stop = "" if verdict.until is None else f", and the runs stop at time {verdict.until:.4g}"
    return (
        f"{'PASS' if verdict.passed else 'FAIL'}: the largest gap between {engine} and {benchmark} is "
        f"{verdict.largest_z:.1f} standard errors{allowance} ({worst_comparison}); "
        f"{verdict.comparisons} comparisons of {verdict.replicates} replicates allow {verdict.threshold_z:.1f}. "
        f"{scale[0].upper()}{scale[1:]}{early_stop}."
    )


def _engine_name(label: str) -> str:
    """Return the engine that a verdict is about, which is the first word of its label."""
    return label.split()[0]


def _benchmark_name(verdict: Verdict) -> str:
    """Return what the engine was checked against, as it reads in a sentence."""
    return "the reference" if verdict.against == Reference.name else verdict.against


def _time_column(outcome: CheckOutcome) -> str:
    return model_of(outcome.scenario).clock


def table(outcome: CheckOutcome) -> pd.DataFrame:
    """Return the number of comparisons and the largest gap, for each engine and aspect."""
    tested = outcome.table("comparisons").dropna(subset="z")
    gaps_by_group = tested["z"].abs().groupby([tested["engine"], tested["aspect"]], sort=False)
    rows = [(*engine_and_aspect, str(len(gaps)), f"{gaps.max():.1f}") for engine_and_aspect, gaps in gaps_by_group]
    return pd.DataFrame(rows, columns=["Engine", "Aspect", "Comparisons", "Largest gap (standard errors)"])


def figures(outcome: CheckOutcome) -> Iterator[ReportFigure]:
    """Yield a figure for each engine and aspect, leaving out the quantities that are zero throughout."""
    for (label, aspect), rows in outcome.table("comparisons").groupby(["engine", "aspect"], sort=False):
        is_ever_present = rows.groupby("quantity")[["reference", "mean"]].transform("max").any(axis=1)
        rows = rows[is_ever_present]
        if len(rows):
            yield _comparison_figure(label, aspect, rows, outcome.summary.engines[label], _time_column(outcome))


def _comparison_figure(label: str, aspect: str, rows: pd.DataFrame, verdict: Verdict, time_column: str) -> ReportFigure:
    """Draw a column of two panels for each quantity: the engine's mean beside its benchmark, and their gap below."""
    engine = _engine_name(label)
    is_against_time = aspect not in PLACE_LABELS
    x_column = time_column if is_against_time else "place"
    titled_rows = _rows_of_each_column(aspect, rows, time_column)
    column_count = len(titled_rows)
    xlabel = PLACE_LABELS.get(aspect, time_column.capitalize())
    figure, grid = draw.panels(2 * column_count, xlabel, "", columns=column_count, height=1.9, sharex=True)
    top_row = grid[:column_count]
    bottom_row = grid[column_count:]
    for (title, compared), value_axes, gap_axes in zip(titled_rows, top_row, bottom_row, strict=True):
        x = compared[x_column]
        divisor, unit = draw.axis_scale(compared["reference"].max(), "")
        value_axes.plot(x, compared["mean"] / divisor, "o", color=draw.BLUE, markersize=2.5, label=f"mean of {engine}")
        value_axes.plot(x, compared["reference"] / divisor, **draw.reference_line_style(verdict.against))
        (wrapped_title,) = draw.fit_names([title], width=90 // column_count)
        value_axes.set_title(f"{wrapped_title}\n{unit.strip()}".strip(), fontsize=8)
        value_axes.set_ylim(0, 1.1 * compared[["mean", "reference"]].to_numpy().max() / divisor or 1)
        _draw_gaps(gap_axes, x, compared["z"], verdict.threshold_z)
        if is_against_time and time_column == "year":
            draw.tick_whole_years(gap_axes, max_intervals=2)
    bottom_row[0].set_ylabel("Gap (standard errors)")
    draw.add_legend(figure, grid[0])
    untested = "; small counts are not tested" if verdict.against == Reference.name else ""
    caption = f"The {engine} against {_benchmark_name(verdict)}: {aspect}. Gaps within the grey band pass{untested}."
    return ReportFigure(f"{label.replace(' ', '_')}_{aspect}", caption, figure)


def _rows_of_each_column(aspect: str, rows: pd.DataFrame, time_column: str) -> list[tuple[str, pd.DataFrame]]:
    """Split an aspect's comparisons among the columns of its figure, and return each column's title and rows."""
    if aspect == "fleets":
        catch_quantities = [name for name in rows["quantity"].unique() if name.startswith("catch_t of ")]
        rows = rows[rows["quantity"].isin(catch_quantities[:MAX_FLEETS_DRAWN])]
    if aspect == "coast":
        first_and_last_times = draw.evenly_spaced(rows[time_column].unique(), 2)
        rows = rows[rows[time_column].isin(first_and_last_times)]
    groups: list[Any]
    if aspect in PLACE_LABELS:
        groups = list(rows.groupby(["quantity", time_column], sort=False))[:MAX_QUANTITIES_DRAWN]
        return [(f"{with_plain_names(quantity)}, {time:.6g}", group) for (quantity, time), group in groups]
    groups = list(rows.groupby("quantity", sort=False))[:MAX_QUANTITIES_DRAWN]
    return [(with_plain_names(quantity), group) for quantity, group in groups]


def _draw_gaps(axes: Axes, x: pd.Series, z_scores: pd.Series, threshold_z: float) -> None:
    """Draw the gaps in standard errors over the band that passes. An infinite gap is drawn at the panel's edge."""
    largest_finite_z = z_scores.abs().replace(np.inf, 0).fillna(0).max()
    y_limit = 1.3 * max(threshold_z, largest_finite_z, 1)
    axes.axhspan(-threshold_z, threshold_z, color=draw.GREY, alpha=0.15, linewidth=0)
    axes.plot(x, z_scores.clip(-y_limit, y_limit), "o", color=draw.BLUE, markersize=2.5, clip_on=False)
    axes.set_ylim(-y_limit, y_limit)
