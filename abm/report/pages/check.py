"""The cross-check: its verdict, and the overlays behind it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.base.words import number
from abm.models.kinds import model_of
from abm.models.model import Reference
from abm.models.results import Checked, Verdict
from abm.report import draw
from abm.report.draw import ReportFigure, fitted
from abm.report.words import METHOD, with_plain_names

MOST_FLEETS = 5
MOST_PANELS = 6
PLACES = {"ages": "First age of the band (years)", "coast": "Start of the stretch of coast"}


def words(outcome: Checked) -> Iterator[str]:
    found, alpha, seed = outcome.summary, outcome.options.alpha, outcome.options.seed
    for label, verdict in found.engines.items():
        engine, rival = label.split()[0], _rival(verdict)
        if verdict.worst is None and verdict.passed:
            yield f"PASS: {engine} and {rival} are the same in every replicate."
        elif verdict.worst is None:
            yield f"FAIL: {engine} has too few individuals for anything to be compared."
        elif verdict.largest_z is None:
            yield f"FAIL: {engine} has fish where the reference allows none ({with_plain_names(verdict.worst)})."
        else:
            scale = verdict.scale or f"one individual stands for {number(verdict.fish_per_individual)}"
            beyond = f" beyond an allowance of {verdict.allowance:.0%}" if verdict.allowance else ""
            until = "" if verdict.until is None else f", and the runs stop at time {verdict.until:.4g}"
            yield (
                f"{'PASS' if verdict.passed else 'FAIL'}: the largest gap between {engine} and {rival} is "
                f"{verdict.largest_z:.1f} standard errors{beyond} ({with_plain_names(verdict.worst)}); "
                f"{verdict.comparisons} comparisons of "
                f"{verdict.replicates} replicates allow {verdict.threshold_z:.1f}. "
                f"{scale[0].upper()}{scale[1:]}{until}."
            )
    yield from found.notes
    yield METHOD
    quiet = " Noise in recruitment is off." if _clock(outcome) == "year" else ""
    yield f"A correct model fails {100 * alpha:g}% of the time.{quiet} Seed {seed}."


def _rival(verdict: Verdict) -> str:
    return "the reference" if verdict.against == Reference.name else verdict.against


def _clock(outcome: Checked) -> str:
    return model_of(outcome.scenario).clock


def table(outcome: Checked) -> pd.DataFrame:
    tested = outcome.table("comparisons").dropna(subset="z")
    sizes = tested["z"].abs().groupby([tested["engine"], tested["aspect"]], sort=False)
    rows = [(*key, str(len(z)), f"{z.max():.1f}") for key, z in sizes]
    return pd.DataFrame(rows, columns=["Engine", "Aspect", "Comparisons", "Largest gap (standard errors)"])


def figures(outcome: Checked) -> Iterator[ReportFigure]:
    comparisons = outcome.table("comparisons")
    for (engine, aspect), rows in comparisons.groupby(["engine", "aspect"], sort=False):
        rows = rows[rows.groupby("quantity")[["reference", "mean"]].transform("max").any(axis=1)]
        if len(rows):
            yield _overlay(engine, aspect, rows, outcome.summary.engines[engine], _clock(outcome))


def _overlay(label: str, aspect: str, rows: pd.DataFrame, verdict: Verdict, clock: str) -> ReportFigure:
    engine, threshold, is_by_year = label.split()[0], verdict.threshold_z, aspect not in PLACES
    if aspect == "fleets":
        catches = [name for name in rows["quantity"].unique() if name.startswith("catch_t of ")]
        rows = rows[rows["quantity"].isin(catches[:MOST_FLEETS])]
    by, x = ("quantity", clock) if is_by_year else (["quantity", clock], "place")
    if aspect == "coast":
        rows = rows[rows[clock].isin(draw.spread_out(rows[clock].unique(), 2))]
    groups: list[Any] = list(rows.groupby(by, sort=False))[:MOST_PANELS]
    figure, grid = draw.panels(
        2 * len(groups), PLACES.get(aspect, clock.capitalize()), "", columns=len(groups), height=1.9, sharex=True
    )
    for (key, part), above, below in zip(groups, grid, grid[len(groups) :], strict=False):
        size, unit = draw.in_unit(part["reference"].max(), "")
        above.plot(part[x], part["mean"] / size, "o", color=draw.BLUE, markersize=2.5, label=f"mean of {engine}")
        above.plot(part[x], part["reference"] / size, **draw.reference_line(verdict.against))
        (title,) = fitted(
            [with_plain_names(key) if is_by_year else f"{with_plain_names(key[0])}, {key[1]:.6g}"], 90 // len(groups)
        )
        above.set_title(f"{title}\n{unit.strip()}".strip(), fontsize=8)
        above.set_ylim(0, 1.1 * part[["mean", "reference"]].to_numpy().max() / size or 1)
        reach = 1.3 * max(threshold, part["z"].abs().replace(np.inf, 0).fillna(0).max(), 1)
        below.axhspan(-threshold, threshold, color=draw.GREY, alpha=0.15, linewidth=0)
        below.plot(part[x], part["z"].clip(-reach, reach), "o", color=draw.BLUE, markersize=2.5, clip_on=False)
        below.set_ylim(-reach, reach)
        if is_by_year and clock == "year":
            draw.whole_years(below, 2)
    grid[len(groups)].set_ylabel("Gap (standard errors)")
    draw.legend(figure, grid[0])
    untested = "" if verdict.against != Reference.name else "; small counts are not tested"
    caption = f"The {engine} against {_rival(verdict)}: {aspect}. Gaps within the grey band pass{untested}."
    return ReportFigure(f"{label.replace(' ', '_')}_{aspect}", caption, figure)
