"""One module for each result: in its kind's folder, or here if every kind shows it alike.

Each has `words`, with `METHOD` between the answer and the method; `figures`, or `figure_groups` that can be drawn
apart; `table` or `tables` for the top, and `table_key` if they need explaining. `more_tables` are for the report alone.
A kind's `AFTER` gives, by command, a `NextCommand` or a function that chooses one.
"""

import importlib
import importlib.util
from itertools import takewhile
from types import ModuleType
from typing import NamedTuple

import pandas as pd

from abm.base.outcome import Outcome
from abm.models.kinds import FOLDERS
from abm.models.scenario import Scenario
from abm.report.words import METHOD, NextCommand


def page_of(outcome: Outcome[Scenario]) -> ModuleType:
    page = outcome.page or outcome.command
    of_its_kind = f"{__name__}.{FOLDERS[outcome.scenario.model]}.{page}"
    name = of_its_kind if importlib.util.find_spec(of_its_kind) else f"{__name__}.{outcome.command}"
    return importlib.import_module(name)


def step_after(outcome: Outcome[Scenario]) -> NextCommand | None:
    pages_of_kind = importlib.import_module(f"{__name__}.{FOLDERS[outcome.scenario.model]}")
    step = getattr(pages_of_kind, "AFTER", {}).get(outcome.command)
    return step(outcome) if callable(step) else step


class Reading(NamedTuple):
    """In the order in which it is shown."""

    answer: list[str]
    tables: list[tuple[pd.DataFrame, str]]  # each with its key
    method: list[str]


def reading_of(outcome: Outcome[Scenario]) -> Reading:
    page = page_of(outcome)
    words = iter(page.words(outcome))
    answer, method = list(takewhile(METHOD.__ne__, words)), list(words)
    found = page.tables(outcome) if hasattr(page, "tables") else [page.table(outcome)] if hasattr(page, "table") else []
    key = getattr(page, "table_key", lambda headings: "")
    return Reading(answer, [(one, key(list(one))) for one in found if one is not None and not one.empty], method)
