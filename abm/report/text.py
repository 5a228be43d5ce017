"""Render a result as plain text, for a terminal."""

import textwrap

import pandas as pd

from abm.base.outcome import Outcome
from abm.base.words import one_line, printed_width
from abm.models.scenario import Scenario
from abm.report.pages import page_text

MIN_COLUMN_WIDTH = 7
MAX_HEADING_LINES = 3


def as_text(outcome: Outcome[Scenario]) -> str:
    """Return the result's answer, its tables, and then notes on their headings and the method, as paragraphs."""
    answer, tables, method = page_text(outcome)
    answer_lines = [one_line(sentence) for sentence in answer]
    aligned_tables = [_table_lines(table) for table, _ in tables]
    table_keys = [key for _, key in tables if key]
    method_lines = [one_line(sentence) for sentence in method]
    paragraphs = [answer_lines, *aligned_tables, table_keys + method_lines]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _table_lines(table: pd.DataFrame) -> list[str]:
    """Return the lines of a table of text, with its first column aligned left and the others right."""
    columns: list[list[str]] = []
    for heading, cells in zip(table.columns, table.to_numpy().T, strict=True):
        values = [one_line(cell) for cell in cells]
        columns.append(_column_lines(one_line(heading), values, align_left=not columns))
    height = max(map(len, columns))
    padded_columns = []
    for column in columns:  # a heading of fewer lines has blank lines above it
        blank_line = " " * printed_width(column[-1])
        padded_columns.append([blank_line] * (height - len(column)) + column)
    return ["  ".join(row).rstrip() for row in zip(*padded_columns, strict=True)]


def _column_lines(heading: str, values: list[str], *, align_left: bool) -> list[str]:
    """Return a column's heading, rule and values as lines of equal width. Only the heading may wrap."""
    width = max(MIN_COLUMN_WIDTH, *map(printed_width, [*heading.split(), *values]))
    while len(textwrap.wrap(heading, width)) > MAX_HEADING_LINES:
        width += 1
    lines = []
    for text in [*textwrap.wrap(heading, width), "-" * width, *values]:
        padding = " " * (width - printed_width(text))
        lines.append(text + padding if align_left else padding + text)
    return lines
