"""The page of `sensitivity`: which parameter matters most, with bars of the indices, a tornado plot and scatters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.base.words import number
from abm.models.results import SensitivityOutcome
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import START_OF_METHOD, plain_name, with_plain_names
from abm.studies.sensitivity.study import RANKED_BY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# For each method, the title of each of its indices, by the index's column in the table `indices`.
INDEX_TITLES = {
    "sobol": {"total_order": "Total order", "first_order": "First order"},
    "morris": {"mu_star": "Mean size of effect"},
    "lhs": {"prcc": "Partial rank correlation"},
    "oat": {"swing": "Swing"},
}
INDICES_IN_OUTPUT_UNITS = ("mu_star", "swing")  # the others are shares or correlations
HEADING_MEANINGS = {
    "Total order": "“Total order” is the share of the variance that a parameter has a hand in.",
    "First order": "“First order” is the share that it causes alone.",
    "Swing": "“Swing” is how far the output moves across that range, with the others held.",
}
MAX_SCATTER_PANELS = 12
MAX_SCATTER_POINTS = 2000


def words(outcome: SensitivityOutcome) -> Iterator[str]:
    """Yield which parameter matters most and how much of the variance is chance, and then an account of the runs."""
    summary = outcome.summary
    options = outcome.options
    output = with_plain_names(summary.output)
    if summary.most_influential is None:
        yield f"None of these parameters moves {output}."
    else:
        yield from _most_influential_parameter(outcome, output)
    if summary.chance_share is not None:
        yield f"{summary.chance_share:.0%} of the variance is chance: it would remain if every parameter were known."
    yield START_OF_METHOD
    if summary.impossible:
        yield f"{summary.impossible:,} runs could not supply the recorded catches. They are marked, and still used."
    if summary.failed:
        yield f"{summary.failed:,} runs failed (samples.csv says why). They and their paired runs are not used."
    yield f"{summary.runs:,} runs: {options.method} method, {options.engine} engine, seed {options.seed}."


def _most_influential_parameter(outcome: SensitivityOutcome, output: str) -> Iterator[str]:
    ranked = _ranked_parameters(outcome)
    index = RANKED_BY[outcome.options.method]
    first = ranked.iloc[0]
    meaning_by_index = {
        "total_order": f"with its interactions it accounts for {min(first[index], 1):.0%} of the variance",
        "mu_star": f"across its range it moves that by about {number(first[index])}",
        "prcc": f"its partial rank correlation is {first[index]:+.2f}",
        "swing": f"across its range it moves that by {number(first[index])}",
    }
    yield f"What matters most for {output} is {first['name']}: {meaning_by_index[index]}."
    if len(ranked) > 1 and f"{index}_low" in ranked:
        second = ranked.iloc[1]
        margins_of_error = (ranked[f"{index}_high"] - ranked[index]).to_numpy()
        if abs(first[index]) - abs(second[index]) < np.hypot(*margins_of_error[:2]):
            yield f"Its lead over {second['name']} is within sampling error; try more --samples."


def _ranked_parameters(outcome: SensitivityOutcome) -> pd.DataFrame:
    """Return the table of indices with the most influential parameter first, and a column of plain names."""
    index = RANKED_BY[outcome.options.method]
    ranked = outcome.table("indices").sort_values(index, key=abs, ascending=False, kind="stable")
    return ranked.assign(name=ranked["parameter"].map(plain_name))


def table(outcome: SensitivityOutcome) -> pd.DataFrame:
    """Return each parameter's range and indices, with their intervals where the method gives any."""
    ranked = _ranked_parameters(outcome)
    columns = {
        "Parameter": list(ranked["name"]),
        "Varied over": [_describe_distribution(outcome.options.vary[key]) for key in ranked["parameter"]],
    }
    for index, title in INDEX_TITLES[outcome.options.method].items():
        columns[title] = [_format_index(index, value) for value in ranked[index]]
        if f"{index}_low" in ranked:
            intervals = zip(ranked[f"{index}_low"], ranked[f"{index}_high"], strict=True)
            columns[f"{title}, 95% interval"] = [
                f"{_format_index(index, low)} to {_format_index(index, high)}" for low, high in intervals
            ]
    return pd.DataFrame(columns)


def table_key(headings: Sequence[str]) -> str:
    """Return what the indices among these headings mean."""
    return " ".join(meaning for heading, meaning in HEADING_MEANINGS.items() if heading in headings)


def _format_index(index: str, value: float) -> str:
    if index in INDICES_IN_OUTPUT_UNITS:
        return number(value)
    return f"{round(value, 3) + 0:.3f}"  # adding 0 turns -0.0 into 0.0


def _describe_distribution(distribution: dict[str, Any]) -> str:
    """Return a distribution in words, from its keys: such as "0.03 to 0.06" or "normal, mean 1, sd 0.1, from 0"."""
    parameters = {key: number(value, 4) for key, value in distribution.items() if isinstance(value, int | float)}
    low = parameters.pop("low", None)
    high = parameters.pop("high", None)
    parts = []
    if parameters:
        parts.append(distribution["distribution"])
        parts += [f"{key} {value}" for key, value in parameters.items()]
    if low and high:
        parts.append(f"{low} to {high}")
    elif low:
        parts.append(f"from {low}")
    elif high:
        parts.append(f"up to {high}")
    return ", ".join(parts)


def figures(outcome: SensitivityOutcome) -> Iterator[ReportFigure]:
    """Yield bars of the indices (except for "oat"), a tornado plot, and the output against each parameter."""
    method = outcome.options.method
    ranked = _ranked_parameters(outcome)
    (output_label,) = draw.fit_names([with_plain_names(outcome.summary.output)], width=36, lines=2)
    samples = outcome.table("samples")
    is_one_at_a_time = method == "oat"
    if is_one_at_a_time:
        sweeps = samples
    else:
        yield _indices_figure(ranked, INDEX_TITLES[method])
        sweeps = outcome.table("sweeps")
    yield _tornado_figure(sweeps, outcome.summary.baseline, output_label)
    yield _scatter_figure(ranked, samples, output_label, is_one_at_a_time=is_one_at_a_time)


def _panel_with_parameter_rows(keys: list[str], xlabel: str) -> tuple[Figure, Axes]:
    """Return an empty figure for horizontal bars, with a labelled row for each parameter from the top down."""
    figure, axes = draw.single_panel(xlabel, "", height=1.3 + 0.4 * min(len(keys), 25))
    axes.set_yticks(range(len(keys)), draw.fit_names([plain_name(key) for key in keys], width=36, lines=2))
    axes.set_ylim(len(keys) - 0.4, -0.6)
    return figure, axes


def _indices_figure(ranked: pd.DataFrame, titles: dict[str, str]) -> ReportFigure:
    xlabel = "Share of the variance" if len(titles) > 1 else next(iter(titles.values()))
    figure, axes = _panel_with_parameter_rows(list(ranked["parameter"]), xlabel)
    bar_height = 0.7 / len(titles)
    for position, (index, title) in enumerate(titles.items()):
        errors = np.abs([ranked[index] - ranked[f"{index}_low"], ranked[f"{index}_high"] - ranked[index]])
        offset = (position - (len(titles) - 1) / 2) * bar_height
        y = np.arange(len(ranked)) + offset
        axes.barh(y, ranked[index], bar_height, xerr=errors, label=title, error_kw={"linewidth": 0.8}, linewidth=0)
    axes.axvline(0, color=draw.INK, linewidth=0.8)
    if len(titles) > 1:
        draw.add_legend(figure, axes)
    return ReportFigure("indices", "Sensitivity indices, with 95% intervals.", figure)


def _tornado_figure(sweeps: pd.DataFrame, baseline: float | None, output_label: str) -> ReportFigure:
    """Draw how far the output moves from the baseline at each end of each parameter's range, widest swing first."""
    outputs_by_key = dict(list(sweeps.dropna(subset="output").groupby("parameter", sort=False)["output"]))
    keys = sorted(outputs_by_key, key=lambda key: -np.ptp(outputs_by_key[key]))
    figure, axes = _panel_with_parameter_rows(keys, output_label)
    centre = sweeps["output"].median() if baseline is None else baseline
    ends_of_range = ((0, "lowest value", draw.ORANGE, 0.7), (-1, "highest value", draw.BLUE, 0.45))
    for position, title, colour, bar_height in ends_of_range:
        changes = [outputs_by_key[key].iloc[position] - centre for key in keys]
        axes.barh(
            range(len(keys)), changes, bar_height, left=centre, color=colour, linewidth=0, label=f"at its {title}"
        )
    axes.axvline(centre, color=draw.INK, linewidth=0.8)
    axes.use_sticky_edges = False
    draw.add_legend(figure, axes)
    caption = "One parameter at a time at the ends of its range, with the rest at the scenario's values."
    return ReportFigure("tornado", caption, figure)


def _scatter_figure(
    ranked: pd.DataFrame, samples: pd.DataFrame, output_label: str, *, is_one_at_a_time: bool
) -> ReportFigure:
    keys = list(ranked["parameter"])
    height = 3.1 if len(keys) == 1 else 2.1
    figure, grid = draw.panels(min(len(keys), MAX_SCATTER_PANELS), "", output_label, height=height, sharey=True)
    for axes, key, name in zip(grid, keys, draw.fit_names(list(ranked["name"]), width=30), strict=False):
        if is_one_at_a_time:
            axes.plot(key, "output", "o-", data=samples[samples["parameter"] == key].sort_values(key))
        else:
            points = samples.sample(min(len(samples), MAX_SCATTER_POINTS), random_state=0)
            axes.scatter(points[key], points["output"], s=5 + 500 / len(points), alpha=0.45, linewidth=0)
        axes.set(ylabel="")
        axes.set_xlabel(name, fontsize=8)
        axes.locator_params(axis="x", nbins=3)
    return ReportFigure("scatter", "The output against each parameter.", figure)
