"""The cross-check: its verdict, and the overlays behind it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.models.kinds import model_of
from abm.models.results import Checked
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.lettering import fitted
from abm.report.words import with_plain_names

MOST_FLEETS = 5
XLABELS = {
    "totals": "Year",
    "fleets": "Year",
    "ages": "First age of the band (years)",
    "coast": "Start of the stretch of coast",
}


def words(outcome: Checked) -> Iterator[str]:
    found, alpha, seed = outcome.found, outcome.asked.alpha, outcome.asked.seed
    model: Any = model_of(outcome.scenario)
    for engine, verdict in found.engines.items():
        if verdict.worst is None:
            yield f"FAIL: {engine} has too few individuals for anything to be compared."
        elif verdict.largest_z is None:
            yield f"FAIL: {engine} has fish where the reference allows none ({with_plain_names(verdict.worst)})."
        else:
            scale = model.choose_engine(engine).scale_in_words(outcome.scenario, verdict.fish_per_individual)
            beyond = f" beyond an allowance of {verdict.allowance:.0%}" if verdict.allowance else ""
            yield (
                f"{'PASS' if verdict.passed else 'FAIL'}: the largest gap between {engine} and the reference is "
                f"{verdict.largest_z:.1f} standard errors{beyond} ({with_plain_names(verdict.worst)}); "
                f"{verdict.comparisons} comparisons of "
                f"{verdict.replicates} replicates allow {verdict.threshold_z:.1f}. "
                f"{scale.capitalize()}."
            )
    yield from found.notes
    yield f"A correct model fails {100 * alpha:g}% of the time. Noise in recruitment is off. Seed {seed}."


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
            yield _overlay(engine, aspect, rows, outcome.found.engines[engine].threshold_z)


def _overlay(engine: str, aspect: str, rows: pd.DataFrame, threshold: float) -> ReportFigure:
    is_by_year = aspect in ("totals", "fleets")
    if aspect == "fleets":
        catches = [name for name in rows["quantity"].unique() if name.startswith("catch_t of ")]
        rows = rows[rows["quantity"].isin(catches[:MOST_FLEETS])]
    by, x = ("quantity", "year") if is_by_year else (["quantity", "year"], "place")
    if aspect == "coast":
        rows = rows[rows["year"].isin(draw.spread_out(rows["year"].unique(), 2))]
    groups: list[Any] = list(rows.groupby(by, sort=False))
    figure, grid = draw.panels(2 * len(groups), XLABELS[aspect], "", columns=len(groups), height=1.9, sharex=True)
    for (key, part), above, below in zip(groups, grid, grid[len(groups) :], strict=False):
        size, unit = draw.in_unit(part["reference"].max(), "")
        above.plot(part[x], part["mean"] / size, "o", color=draw.BLUE, markersize=2.5, label=f"mean of {engine}")
        above.plot(part[x], part["reference"] / size, **draw.reference_line())
        (title,) = fitted(
            [with_plain_names(key) if is_by_year else f"{with_plain_names(key[0])}, {key[1]}"], 90 // len(groups)
        )
        above.set_title(f"{title}\n{unit.strip()}".strip(), fontsize=8)
        above.set_ylim(0, 1.1 * part[["mean", "reference"]].to_numpy().max() / size or 1)
        reach = 1.3 * max(threshold, part["z"].abs().replace(np.inf, 0).fillna(0).max(), 1)
        below.axhspan(-threshold, threshold, color=draw.GREY, alpha=0.15, linewidth=0)
        below.plot(part[x], part["z"].clip(-reach, reach), "o", color=draw.BLUE, markersize=2.5, clip_on=False)
        below.set_ylim(-reach, reach)
        if is_by_year:
            draw.whole_years(below, 2)
    grid[len(groups)].set_ylabel("Gap (standard errors)")
    draw.legend(figure, grid[0])
    caption = (
        f"The {engine} against the reference: {aspect}. Gaps within the grey band pass; small counts are not tested."
    )
    return ReportFigure(f"{engine}_{aspect}", caption, figure)
