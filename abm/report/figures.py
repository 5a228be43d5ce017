"""Draw a result's figures in the report's style and fonts, and share that work with a figure worker if there is any."""

import importlib
import json
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from abm.base.outcome import Outcome, TableOnDisk
from abm.models.scenario import Scenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.figure_worker import RenderedFigure, take_figure_worker
from abm.report.pages import page_of

FigureGroup = Callable[[], Iterable[ReportFigure]]  # a function that draws some figures without needing the others


@contextmanager
def figures_of(
    outcome: Outcome[Scenario], groups: Iterable[FigureGroup] | None = None
) -> Iterator[Iterator[ReportFigure]]:
    """Provide an iterator that draws the result's figures in turn: all of them, or only those of `groups`.

    Save each figure, or pass it to `draw.ready_for_display`, inside the block, which is where the style holds.
    """
    text_with_all_names = json.dumps([outcome.scenario.as_data(), outcome.settings, outcome.values], ensure_ascii=False)
    fonts, missing_letters = draw.fonts_for(text_with_all_names)
    with draw.style(fonts):
        yield _draw_groups(groups or _figure_groups(outcome), missing_letters)


def _figure_groups(outcome: Outcome[Scenario]) -> list[FigureGroup]:
    page = page_of(outcome)
    if hasattr(page, "figure_groups"):
        return list(page.figure_groups(outcome))
    return [partial(page.figures, outcome)]


def _draw_groups(groups: Iterable[FigureGroup], missing_letters: set[str]) -> Iterator[ReportFigure]:
    for draw_group in groups:
        for name, caption, figure in draw_group():
            key_to_names = draw.number_undrawable_names(figure, missing_letters)
            yield ReportFigure(name, caption + key_to_names, figure)


def pictures_of(outcome: Outcome[Scenario], group: FigureGroup) -> list[RenderedFigure]:
    """Draw a group of the result's figures, and return the name, the caption and the PNG of each."""
    with figures_of(outcome, [group]) as figures:
        return [(name, caption, draw.as_png(figure)) for name, caption, figure in figures]


def begin_drawing(outcome: Outcome[Scenario]) -> Callable[[], list[RenderedFigure]]:
    """Set any idle figure worker to work on the result, and return a function that finishes the drawing.

    That function draws whatever the worker has not begun, and returns all the figures in the report's order.
    """
    worker = take_figure_worker()
    if worker:
        small_tables = {
            name: outcome.table(name) for name, table in outcome.stored.items() if not isinstance(table, TableOnDisk)
        }
        worker.start_drawing(replace(outcome, stored=small_tables))

    def finish_drawing() -> list[RenderedFigure]:
        all_figures: list[RenderedFigure] = []
        # The worker starts at the first group, so this process starts at the last.
        for group_index, group in reversed(list(enumerate(_figure_groups(outcome)))):
            group_figures = None
            if worker and group_index < worker.groups_begun:
                group_figures = worker.wait_for_group(group_index)
            if group_figures is None:
                group_figures = pictures_of(outcome, group)
            all_figures = group_figures + all_figures
        return all_figures

    return finish_drawing


def run_figure_worker() -> None:
    """Act as the worker's process: read a pickled result from stdin, and write each group of its figures to stdout."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # anything printed goes to stderr, so that it cannot garble the replies

    # While the study runs, load the commonest page, and draw a trial figure to load matplotlib and the fonts.
    importlib.import_module("abm.report.pages.stock.project")
    with draw.style():
        trial_figure, _ = draw.single_panel("x", "y")
        draw.as_png(trial_figure, dpi=10)

    outcome = pickle.load(sys.stdin.buffer)
    pickle.dump(None, replies)  # tells the main process that the first group is begun
    replies.flush()
    for group in _figure_groups(outcome):
        pickle.dump(pictures_of(outcome, group), replies)
        replies.flush()
