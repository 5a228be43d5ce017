"""Pick out the rows of one stock, give each its year, and group the parts of a year."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from abm.base.errors import InputError
from abm.tables import cells, words
from abm.tables.layout import Layout
from abm.tables.questions import handle, listed, quoted
from abm.tables.sheets import Row


def choose_rows(table: Layout, where: Mapping[str, str | int]) -> list[Row]:
    rows = table.rows
    for name, value in where.items():
        column = table.column(name, "--where")
        matching = [row for row in rows if _label(row.cell(column)) == _label(str(value))]
        if not matching:
            raise InputError(
                f"--where: no row has {name} = {value!r}; it holds {listed(_values(rows, column) or [''])}"
            )
        for above, row in pairwise(rows):
            if not row.cell(column) and cells.is_datum(row.cell(table.year_column)) and above in matching:
                raise InputError(f"{row.place}: {name} is blank, as under a merged cell; fill it in on every row")
        rows = matching
    return rows


def _label(text: str) -> str:
    """NORTH, North and `north.` are one stock, typed three ways."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def _values(rows: Sequence[Row], column: int) -> list[str]:
    return list(dict.fromkeys(row.cell(column) for row in rows if row.cell(column)))


def _is_part(labels: list[str]) -> bool:
    return not any(words.has(f"{words.TOTAL}|{words.QUOTA}", label) for label in labels)


def is_note(row: Row) -> bool:
    opening = next(cell for cell in [*row.cells, "#"] if cell)
    is_value = cells.is_datum(opening) or cells.is_broken(opening)
    return not is_value and (opening[0] in "#*†‡" or words.begins(words.NOTE, opening))


def date_rows(table: Layout, rows: Sequence[Row], dates: str | None) -> tuple[list[tuple[int, Row]], list[Row]]:
    """The rows that have a year, with it, and those that have none."""
    column = table.year_column
    counted_from_one = any(row.cell(column) == "1" for row in rows)
    dated, others = [], []
    for row in rows:
        cell = row.cell(column)
        year, calendar = cells.year(cell), cells.year_of_date(cell)
        if calendar is not None and (year is None or dates == "calendar"):
            if dates is None:
                raise InputError(
                    f"{table.where(row, column)} is a date, not a year. If a spreadsheet turned a fishing year "
                    "like 2001-02 into it, give --dates fishing-year; if it is a real date, --dates calendar"
                )
            year = calendar + 1 if dates == "fishing-year" else calendar
        if year is None and counted_from_one and re.fullmatch("[0-9]{1,3}", cell):
            year = int(cell)
        if year is None or is_note(row):
            others.append(row)
        else:
            dated.append((year, row))
    return dated, others


def group_by_year(
    table: Layout, dated: Sequence[tuple[int, Row]], value_column: int, summed: Sequence[str] | None
) -> tuple[dict[int, list[Row]], list[int]]:
    """Each year's rows, and the columns that they are summed over. `summed=None` forbids sums."""
    asked = [table.column(name, "--sum") for name in summed or ()]
    labels = [i for i in range(len(table.headings)) if i not in (table.year_column, value_column)]
    parts = [i for i in labels if i in asked or (summed is not None and words.has(words.PART, table.headings[i]))]
    for column in labels:
        found = _values([row for _, row in dated], column)
        several = len(set(map(_label, found))) > 1
        # Numbers are codes of stocks, unless the heading is like "Stock size".
        if all(cells.is_datum(label) or cells.is_missing(label) for label in found):
            several &= words.has("code|id|^(stock|species)$", table.headings[column])
        is_stock = words.has(words.STOCK, table.headings[column])
        is_part = column in parts and not words.has("stocks?|species", table.headings[column])
        if several and is_stock and not is_part and column not in asked:
            raise _unchosen(table, column, found, summed is not None)

    by_year: dict[int, list[Row]] = defaultdict(list)
    for year, row in dated:
        by_year[year].append(row)
    used: set[int] = set()
    for year, rows in by_year.items():
        if len(rows) > 1:
            pieces = [row for row in rows if _is_part([row.cell(i) for i in parts])]
            by_year[year] = rows = pieces or rows
            keys = [table.year_column, *parts] if cells.year(rows[0].cell(table.year_column)) is None else parts
            if table.year_column in asked:
                used.add(table.year_column)
            else:
                _require_distinct(table, year, rows, keys, labels, can_sum=summed is not None)
            _require_side_by_side(table, rows, parts)
            used.update(i for i in keys if len(_values(rows, i)) > 1)
    return by_year, sorted(used)


def _require_distinct(
    table: Layout, year: int, rows: list[Row], keys: list[int], labels: list[int], can_sum: bool
) -> None:
    seen: dict[tuple[str, ...], Row] = {}
    for row in rows:
        twin = seen.setdefault(tuple(row.cell(i) for i in keys), row)
        if twin is row:
            continue
        differing = [i for i in labels if row.cell(i) != twin.cell(i)]
        if differing:
            column = min(differing, key=lambda i: cells.is_datum(row.cell(i)))
            raise _unchosen(
                table, column, _values(rows, column), can_sum, f"{year} is in {twin.place} and {row.place}: "
            )
        summing = f", or give --sum {quoted(handle(table.headings, table.year_column))} to add them" if can_sum else ""
        raise InputError(f"{year} is given twice, in {twin.place} and {row.place}; remove one{summing}")


def _require_side_by_side(table: Layout, rows: list[Row], parts: list[int]) -> None:
    """Area 27.4 already holds area 27.4.a."""
    for column in parts:
        found = _values(rows, column)
        if any(inner.rpartition(".")[0] in found for inner in found):
            heading = table.headings[column]
            raise InputError(f"column {heading!r} holds areas within areas ({listed(found)}); choose one with --where")


def require_one_value(table: Layout, rows: Sequence[Row], column: int) -> None:
    if len(found := _values(rows, column)) > 1:
        raise _unchosen(table, column, found, False)


def _unchosen(table: Layout, column: int, found: list[str], can_sum: bool, context: str = "") -> InputError:
    name = handle(table.headings, column)
    summing = f", or give --sum {quoted(name)} if they are parts of one stock" if can_sum else ""
    choosing = f"choose one, as with --where {quoted(f'{name}={found[0]}')}"
    return InputError(f"{context}column {table.headings[column]!r} holds {listed(found)}; {choosing}{summing}")
