"""A result as plain text, for a terminal."""

import textwrap

import pandas as pd

from abm.base.outcome import Outcome
from abm.base.words import one_line, printed_width
from abm.models.scenario import Scenario
from abm.report.pages import page_of, top_tables

NARROWEST_COLUMN = 7


def as_text(outcome: Outcome[Scenario]) -> str:
    lines = [one_line(sentence) for sentence in page_of(outcome).words(outcome)]
    for table in top_tables(outcome):
        lines += ["", *_aligned(table), ""][not lines[-1] :]
    return "\n".join(lines)


def _aligned(table: pd.DataFrame) -> list[str]:
    """A heading wraps; a value never does. The first column is set left and the others right."""
    columns: list[list[str]] = []
    for heading, cells in zip(map(one_line, table.columns), table.to_numpy().T, strict=True):
        values = [one_line(cell) for cell in cells]
        width = max(NARROWEST_COLUMN, *map(printed_width, [*heading.split(), *values]))
        column = [*textwrap.wrap(heading, width), "-" * width, *values]
        gaps = [" " * (width - printed_width(cell)) for cell in column]
        columns.append([gap + cell if columns else cell + gap for gap, cell in zip(gaps, column, strict=True)])
    height = max(map(len, columns))
    padded = [[" " * printed_width(column[-1])] * (height - len(column)) + column for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
