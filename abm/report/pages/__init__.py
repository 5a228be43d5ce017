"""The pages: a module for each type of result, which says what to write and draw for it.

A page is in the folder of its kind of model, or in this folder if every kind shows that result alike. It defines:

- `words(outcome)`, which yields the sentences of the answer, then `START_OF_METHOD`, and then those of the method;
- `figures(outcome)`, or else `figure_groups(outcome)`, which yields functions that can each draw without the others;
- optionally `table(outcome)` or `tables(outcome)`, which go between the answer and the method;
- optionally `table_key(headings)`, which explains a table's headings;
- optionally `more_tables(outcome)`, which yields (table, key) pairs for report.html alone.

A kind's folder may define `NEXT_COMMANDS`. For each command it has a `NextCommand` to suggest afterwards, or a function
that chooses the suggestion from the result.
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
from abm.report.words import START_OF_METHOD, NextCommand


class PageText(NamedTuple):
    """The sentences and tables of a result, in the order in which they are shown."""

    answer: list[str]
    tables: list[tuple[pd.DataFrame, str]]  # each with the key to its headings, which may be empty
    method: list[str]


def page_of(outcome: Outcome[Scenario]) -> ModuleType:
    """Return the page for a result: that of its kind of model if there is any, or else the page of its command."""
    page_name = outcome.page or outcome.command
    page_of_kind = f"{__name__}.{FOLDERS[outcome.scenario.model]}.{page_name}"
    if importlib.util.find_spec(page_of_kind):
        return importlib.import_module(page_of_kind)
    return importlib.import_module(f"{__name__}.{outcome.command}")


def page_text(outcome: Outcome[Scenario]) -> PageText:
    """Return the answer, the tables that are not empty, and the method that a result's page gives."""
    page = page_of(outcome)
    sentences = iter(page.words(outcome))
    answer = list(takewhile(lambda sentence: sentence != START_OF_METHOD, sentences))
    method = list(sentences)  # takewhile has consumed the marker

    if hasattr(page, "tables"):
        tables = page.tables(outcome)
    elif hasattr(page, "table"):
        tables = [page.table(outcome)]
    else:
        tables = []
    tables_with_keys = []
    for table in tables:
        if table is not None and not table.empty:
            key = page.table_key(list(table.columns)) if hasattr(page, "table_key") else ""
            tables_with_keys.append((table, key))
    return PageText(answer, tables_with_keys, method)


def next_command(outcome: Outcome[Scenario]) -> NextCommand | None:
    """Return the command to suggest after this result, or None if there is nothing to suggest."""
    pages_of_kind = importlib.import_module(f"{__name__}.{FOLDERS[outcome.scenario.model]}")
    suggestion = getattr(pages_of_kind, "NEXT_COMMANDS", {}).get(outcome.command)
    return suggestion(outcome) if callable(suggestion) else suggestion
