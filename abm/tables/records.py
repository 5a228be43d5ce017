"""Pick out the rows of one stock, and give each its year."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import pairwise

from abm.base.errors import InputError
from abm.tables import cells, words
from abm.tables.layout import Layout
from abm.tables.questions import UNSAFE, Answer, Question, handle, listed
from abm.tables.sheets import Row


def choose_rows(table: Layout, where: Mapping[str, str | int]) -> list[Row]:
    rows = table.rows
    for name, value in where.items():
        column = table.column(name, "--where")
        matching = [row for row in rows if as_label(row.cell(column)) == as_label(str(value))]
        if not matching:
            raise InputError(
                f"--where: no row has {name} = {value!r}; it holds {listed(values_in(rows, column) or [''])}"
            )
        for above, row in pairwise(rows):
            if not row.cell(column) and cells.is_datum(row.cell(table.year_column)) and above in matching:
                raise InputError(f"{row.place}: {name} is blank, as under a merged cell; fill it in on every row")
        rows = matching
    return rows


def as_label(text: str) -> str:
    """NORTH, North and `north.` are one stock, typed three ways."""
    return " ".join(re.sub(UNSAFE, "", unicodedata.normalize("NFKC", text)).casefold().split()).rstrip(".")


def values_in(rows: Sequence[Row], column: int) -> list[str]:
    return list(dict.fromkeys(row.cell(column) for row in rows if row.cell(column)))


def is_note(row: Row) -> bool:
    opening = next(cell for cell in [*row.cells, "#"] if cell)
    is_value = cells.is_datum(opening) or cells.is_broken(opening)
    return not is_value and (opening[0] in "#*†‡" or words.begins(words.NOTE, opening))


def date_rows(table: Layout, rows: Sequence[Row], dates: str | None) -> tuple[list[tuple[int, Row]], list[Row]]:
    """The rows that have a year, with it, and those that have none."""
    column = table.year_column
    dated, others = [], []
    for row in rows:
        cell = row.cell(column)
        year, calendar = cells.year(cell), cells.year_of_date(cell)
        if calendar is not None and (year is None or dates == "calendar"):
            if dates is None:
                real = Answer.of("dates", "calendar", "if it is a real date")
                made = Answer.of("dates", "fishing-year", "if a spreadsheet made it from a year like 2001-02")
                raise Question(f"{table.where(row, column)} is a date, not a year", [real, made])
            year = calendar + 1 if dates == "fishing-year" else calendar
        if year is None or is_note(row):
            others.append(row)
        else:
            dated.append((year, row))
    return dated, others


def require_one_value(table: Layout, rows: Sequence[Row], column: int) -> None:
    if len(found := values_in(rows, column)) > 1:
        raise Question(f"column {table.headings[column]!r} holds {listed(found)}", each_value(table, column, found))


def each_value(table: Layout, column: int, values: Sequence[str], meaning: str = "or another of them") -> list[Answer]:
    name = handle(table.headings, column)
    return [Answer.of("where", f"{name}={re.sub(UNSAFE, '', value)}", meaning) for value in values]
