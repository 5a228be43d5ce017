"""A result as plain text, for a terminal."""

import textwrap

import pandas as pd

from abm.base.outcome import Outcome
from abm.base.words import one_line, printed_width
from abm.models.scenario import Scenario
from abm.report.pages import reading_of

NARROWEST_COLUMN = 7
MOST_HEADING_LINES = 3


def as_text(outcome: Outcome[Scenario]) -> str:
    answer, tables, method = reading_of(outcome)
    paragraphs = [list(map(one_line, answer)), *(_aligned(table) for table, _ in tables)]
    paragraphs.append([*(key for _, key in tables if key), *map(one_line, method)])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _aligned(table: pd.DataFrame) -> list[str]:
    """A heading wraps; a value never does. The first column is set left and the others right."""
    columns: list[list[str]] = []
    for heading, cells in zip(map(one_line, table.columns), table.to_numpy().T, strict=True):
        values = [one_line(cell) for cell in cells]
        width = max(NARROWEST_COLUMN, *map(printed_width, [*heading.split(), *values]))
        while len(textwrap.wrap(heading, width)) > MOST_HEADING_LINES:
            width += 1
        column = [*textwrap.wrap(heading, width), "-" * width, *values]
        gaps = [" " * (width - printed_width(cell)) for cell in column]
        columns.append([gap + cell if columns else cell + gap for gap, cell in zip(gaps, column, strict=True)])
    height = max(map(len, columns))
    padded = [[" " * printed_width(column[-1])] * (height - len(column)) + column for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
