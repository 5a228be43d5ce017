"""One module for each kind of result. Each has `words`, `figures` and, where one belongs on top, `table`."""

import importlib
import textwrap
from types import ModuleType

import pandas as pd

from abm.base.outcome import Outcome
from abm.report.words import one_line

BY_KIND = {"age-structured": "stock", "density-mass": "density_mass", "food-web": "food_web"}
OF_ONE_KIND = {"project": "stock", "refpoints": "stock", "fit": "stock", "scan": "food_web", "equilibria": "food_web"}


def page_of(outcome: Outcome) -> ModuleType:
    folder = BY_KIND[outcome.scenario.model] if outcome.command == "run" else OF_ONE_KIND.get(outcome.command)
    return importlib.import_module(".".join(filter(None, [__name__, folder, outcome.command])))


def top_table(outcome: Outcome) -> pd.DataFrame | None:
    page = page_of(outcome)
    return page.table(outcome) if hasattr(page, "table") else None


def as_text(outcome: Outcome) -> str:
    """The words and the table, for a terminal."""
    lines, table = [one_line(sentence) for sentence in page_of(outcome).words(outcome)], top_table(outcome)
    if table is None or table.empty:
        return "\n".join(lines)
    columns = []
    for heading, cells in zip(map(one_line, table.columns), table.to_numpy().T, strict=True):
        values = [one_line(cell) for cell in cells]
        width = max(map(len, [*heading.split(), *values, " " * 7]))  # a heading wraps; a value never does
        columns.append([*textwrap.wrap(heading, width), "-" * width, *values])
    height = max(map(len, columns))
    padded = [[""] * (height - len(column)) + column for column in columns]
    widths = [max(map(len, column)) for column in padded]
    rows = [
        "  ".join([first.ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))])
        for first, *rest in zip(*padded, strict=True)
    ]
    return "\n".join([*lines, "", *(row.rstrip() for row in rows), ""])
