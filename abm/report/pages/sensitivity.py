"""Sensitivity: a tornado plot, index bars and scatter panels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.base.words import number
from abm.models.results import Sensitivity
from abm.report import draw
from abm.report.draw import ReportFigure, fitted
from abm.report.words import METHOD, plain_name, with_plain_names
from abm.studies.sensitivity.study import RANKED_BY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INDICES = {
    "sobol": {"total_order": "Total order", "first_order": "First order"},
    "morris": {"mu_star": "Mean size of effect"},
    "lhs": {"prcc": "Partial rank correlation"},
    "oat": {"swing": "Swing"},
}
MEANINGS = {
    "Total order": "“Total order” is the share of the variance that a parameter has a hand in.",
    "First order": "“First order” is the share that it causes alone.",
    "Swing": "“Swing” is how far the output moves across that range, with the others held.",
}
MOST_POINTS = 2000


def _ranked(outcome: Sensitivity) -> pd.DataFrame:
    lead = RANKED_BY[outcome.options.method]
    ranked = outcome.table("indices").sort_values(lead, key=abs, ascending=False, kind="stable")
    return ranked.assign(name=ranked["parameter"].map(plain_name))


def words(outcome: Sensitivity) -> Iterator[str]:
    found, asked, ranked = outcome.summary, outcome.options, _ranked(outcome)
    lead, top = RANKED_BY[asked.method], ranked.iloc[0]
    output = with_plain_names(found.output)
    if found.most_influential is None:
        yield f"None of these parameters moves {output}."
    else:
        evidence = {
            "total_order": f"with its interactions it accounts for {min(top[lead], 1):.0%} of the variance",
            "mu_star": f"across its range it moves that by about {number(top[lead])}",
            "prcc": f"its partial rank correlation is {top[lead]:+.2f}",
            "swing": f"across its range it moves that by {number(top[lead])}",
        }
        yield f"What matters most for {output} is {top['name']}: {evidence[lead]}."
        if len(ranked) > 1 and f"{lead}_low" in ranked:
            margins = (ranked[f"{lead}_high"] - ranked[lead]).to_numpy()
            if abs(top[lead]) - abs(ranked[lead].iloc[1]) < np.hypot(*margins[:2]):
                yield f"Its lead over {ranked['name'].iloc[1]} is within sampling error; try more --samples."
    if found.chance_share is not None:
        yield f"{found.chance_share:.0%} of the variance is chance: it would remain if every parameter were known."
    yield METHOD
    if found.impossible:
        yield f"{found.impossible:,} runs could not supply the recorded catches. They are marked, and still used."
    if found.failed:
        yield f"{found.failed:,} runs failed (samples.csv says why). They and their paired runs are not used."
    yield f"{found.runs:,} runs: {asked.method} method, {asked.engine} engine, seed {asked.seed}."


def _range(spread: dict[str, Any]) -> str:
    """From a distribution's keys."""
    shown = {key: number(value, 4) for key, value in spread.items() if isinstance(value, int | float)}
    low, high = shown.pop("low", None), shown.pop("high", None)
    ends = f"{low} to {high}" if low and high else f"from {low}" if low else f"up to {high}" if high else ""
    shape = [spread["distribution"], *(f"{key} {value}" for key, value in shown.items())] if shown else []
    return ", ".join(filter(None, [*shape, ends]))


def table_key(headings: Sequence[str]) -> str:
    return " ".join(meaning for heading, meaning in MEANINGS.items() if heading in headings)


def table(outcome: Sensitivity) -> pd.DataFrame:
    ranked = _ranked(outcome)
    columns = {"Parameter": list(ranked["name"])}
    columns["Varied over"] = [_range(outcome.options.vary[key]) for key in ranked["parameter"]]
    for name, title in INDICES[outcome.options.method].items():
        show: Any = number if name in ("mu_star", "swing") else lambda value: f"{round(value, 3) + 0:.3f}"
        columns[title] = [show(value) for value in ranked[name]]
        if f"{name}_low" in ranked:
            ends = zip(ranked[f"{name}_low"], ranked[f"{name}_high"], strict=True)
            columns[f"{title}, 95% interval"] = [f"{show(low)} to {show(high)}" for low, high in ends]
    return pd.DataFrame(columns)


def figures(outcome: Sensitivity) -> Iterator[ReportFigure]:
    method, ranked = outcome.options.method, _ranked(outcome)
    (label,) = fitted([with_plain_names(outcome.summary.output)], 36, lines=2)
    keys, samples = list(ranked["parameter"]), outcome.table("samples")
    if method != "oat":
        yield _bars(ranked, INDICES[method])
    yield _tornado(samples if method == "oat" else outcome.table("sweeps"), outcome.summary.baseline, label)

    figure, grid = draw.panels(min(len(keys), 12), "", label, height=3.1 if len(keys) == 1 else 2.1, sharey=True)
    for axes, key, name in zip(grid, keys, fitted(list(ranked["name"]), 30), strict=False):
        if method == "oat":
            axes.plot(key, "output", "o-", data=samples[samples["parameter"] == key].sort_values(key))
        else:
            some = samples.sample(min(len(samples), MOST_POINTS), random_state=0)
            axes.scatter(some[key], some["output"], s=5 + 500 / len(some), alpha=0.45, linewidth=0)
        axes.set(ylabel="")
        axes.set_xlabel(name, fontsize=8)
        axes.locator_params(axis="x", nbins=3)
    yield ReportFigure("scatter", "The output against each parameter.", figure)


def _rows(names: list[str], xlabel: str) -> tuple[Figure, Axes]:
    figure, axes = draw.single(xlabel, "", height=1.3 + 0.4 * min(len(names), 25))
    axes.set_yticks(range(len(names)), fitted(list(map(plain_name, names)), 36, lines=2))
    axes.set_ylim(len(names) - 0.4, -0.6)
    return figure, axes


def _bars(ranked: pd.DataFrame, indices: dict[str, str]) -> ReportFigure:
    figure, axes = _rows(
        list(ranked["parameter"]), "Share of the variance" if len(indices) > 1 else next(iter(indices.values()))
    )
    height = 0.7 / len(indices)
    for i, (name, title) in enumerate(indices.items()):
        errors = np.abs([ranked[name] - ranked[f"{name}_low"], ranked[f"{name}_high"] - ranked[name]])
        rows = np.arange(len(ranked)) + (i - (len(indices) - 1) / 2) * height
        axes.barh(rows, ranked[name], height, xerr=errors, label=title, error_kw={"linewidth": 0.8}, linewidth=0)
    axes.axvline(0, color=draw.INK, linewidth=0.8)
    if len(indices) > 1:
        draw.legend(figure, axes)
    return ReportFigure("indices", "Sensitivity indices, with 95% intervals.", figure)


def _tornado(sweeps: pd.DataFrame, baseline: float | None, label: str) -> ReportFigure:
    runs = dict(list(sweeps.dropna(subset="output").groupby("parameter", sort=False)["output"]))
    names = sorted(runs, key=lambda name: -np.ptp(runs[name]))
    figure, axes = _rows(names, label)
    middle = sweeps["output"].median() if baseline is None else baseline
    for end, title, colour, height in ((0, "lowest value", draw.ORANGE, 0.7), (-1, "highest value", draw.BLUE, 0.45)):
        lengths = [runs[name].iloc[end] - middle for name in names]
        axes.barh(range(len(names)), lengths, height, middle, color=colour, linewidth=0, label=f"at its {title}")
    axes.axvline(middle, color=draw.INK, linewidth=0.8)
    axes.use_sticky_edges = False
    draw.legend(figure, axes)
    return ReportFigure(
        "tornado", "One parameter at a time at the ends of its range, with the rest at the scenario's values.", figure
    )
