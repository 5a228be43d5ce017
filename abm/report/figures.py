"""A result's figures, in the report's style and fonts."""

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
from abm.report.draw import ReportFigure, fonts_for, mark_missing
from abm.report.figure_worker import Picture, waiting_figure_worker
from abm.report.pages import page_of

Group = Callable[[], Iterable[ReportFigure]]


def groups_of(outcome: Outcome[Scenario]) -> list[Group]:
    """Each can be drawn without the others."""
    page = page_of(outcome)
    return list(page.figure_groups(outcome)) if hasattr(page, "figure_groups") else [partial(page.figures, outcome)]


@contextmanager
def figures_of(outcome: Outcome[Scenario], groups: Iterable[Group] | None = None) -> Iterator[Iterator[ReportFigure]]:
    """They are drawn one at a time. Save or finish each inside the block, where the style holds."""
    every_name = json.dumps([outcome.scenario.as_data(), outcome.settings, outcome.values], ensure_ascii=False)
    fonts, missing = fonts_for(every_name)
    with draw.style(fonts):
        yield (
            drawn._replace(caption=drawn.caption + mark_missing(drawn.figure, missing))
            for group in groups or groups_of(outcome)
            for drawn in group()
        )


def pictures_of(outcome: Outcome[Scenario], group: Group) -> list[Picture]:
    with figures_of(outcome, [group]) as each:
        return [(drawn.name, drawn.caption, draw.as_png(drawn.figure)) for drawn in each]


def begin_drawing(outcome: Outcome[Scenario]) -> Callable[[], list[Picture]]:
    """Sets any painter to work. The function returned draws the rest, and gives all in order."""
    if painter := waiting_figure_worker():
        small = {name: outcome.table(name) for name, one in outcome.stored.items() if not isinstance(one, TableOnDisk)}
        painter.begin(replace(outcome, stored=small))

    def finish() -> list[Picture]:
        found: list[Picture] = []
        for place, group in reversed(list(enumerate(groups_of(outcome)))):
            theirs = painter.pictures(place) if painter and place < painter.begun else None
            found[:0] = pictures_of(outcome, group) if theirs is None else theirs
        return found

    return finish


def paint() -> None:
    """What a painter's process does. It loads the fonts, the libraries and the commonest page while it waits."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot garble them
    importlib.import_module("abm.report.pages.stock.project")
    with draw.style():
        draw.as_png(draw.single("x", "y")[0], dpi=10)
    outcome = pickle.load(sys.stdin.buffer)
    pickle.dump(None, replies)
    replies.flush()
    for group in groups_of(outcome):
        pickle.dump(pictures_of(outcome, group), replies)
        replies.flush()
