"""Turn a table with its years along a row into a long one."""

import re
from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import cells, words
from abm.tables.layout import Layout, as_notes
from abm.tables.sheets import Row, Sheet
from abm.tables.units import names_a_unit


class Series(NamedTuple):
    row: Row
    title: str  # of its table, where several stand one under another


def years_across(sheet: Sheet, top: int, is_column_named: bool) -> Layout:
    """Its rows are either quantities (catch, quota) or stocks and their parts."""
    header, below = sheet.rows[top], sheet.rows[top + 1 :]
    first = next(i for i, cell in enumerate(header.cells) if cells.is_datum(cell))
    years, within = _years_and_parts(header, below[0], first) if below else (header, None)
    series = _series(sheet, top, first, within)
    used = [header, within, *(one.row for one in series)]
    notes = as_notes([row for row in sheet.rows if row not in used and row.cells != header.cells])
    width = max(len(row.cells) for row in used if row)
    dated = [years, *(one.row for one in series)]
    columns = [i for i in range(first, width) if any(cells.is_datum(row.cell(i)) for row in dated)]
    labels = sorted(set(range(width)) - set(columns))
    corner = [header.cell(i) or (within.cell(i) if within else "") for i in labels]
    part = [_kind_of_part({within.cell(i) for i in columns})] if within else []
    is_stacked = len({one.title for one in series}) > 1

    def of_column(i: int) -> list[str]:
        return [years.cell(i), *([within.cell(i)] if within else [])]

    if not is_column_named and any(words.has(f"{words.STOCK}|{words.PART}", cell) for cell in corner):
        rows = [
            Row(
                f"{row.place}, column {i + 1}",
                [*of_column(i), row.cell(i), *map(row.cell, labels), *[title] * is_stacked],
            )
            for row, title in series
            for i in columns
        ]
        catch = f"catch {next((cell for cell in corner if names_a_unit(cell)), '')}".strip()
        headings = ["year", *part, catch, *corner, *["table name"] * is_stacked]
        return Layout(headings, rows, notes, 0, sheet.separator, is_turned=True)
    if len(columns) > 2 and not is_column_named:  # a row with only a first value is a parameter, not a series
        series = [one for one in series if not all(cells.is_missing(one.row.cell(i)) for i in columns[1:])] or series
    names = [" ".join(filter(None, [title * is_stacked, *map(row.cell, labels)])) or row.place for row, title in series]
    rows = [Row(f"column {i + 1}", [*of_column(i), *(one.row.cell(i) for one in series)]) for i in columns]
    return Layout(["year", *part, *names], rows, notes + corner, 0, sheet.separator, is_turned=True)


def _years_and_parts(header: Row, under: Row, first: int) -> tuple[Row, Row | None]:
    """A year may stand once over several columns. The row under it then names them, alike for each year."""
    carried = header.cells[:first]
    for i in range(first, max(len(header.cells), len(under.cells))):
        carried.append(header.cell(i) or (carried[-1] if under.cell(i) else ""))
    by_year: dict[str, list[str]] = {}
    for i, year in enumerate(carried):
        if i >= first and cells.year(year):
            by_year.setdefault(year, []).append(under.cell(i))
    longest = max(by_year.values(), key=len, default=[])
    are_alike = all(set(names) <= set(longest) for names in by_year.values()) and len(set(longest)) == len(longest) > 1
    return (Row(header.place, carried), under) if are_alike and all(longest) else (header, None)


def _kind_of_part(names: set[str]) -> str:
    """Months and quarters are added up. Anything else may be such as weight beside value."""
    periods = sum(bool(re.search(rf"\d|^[iv]+\b|^{cells.MONTH}$", name, re.I)) for name in names)
    return "month or quarter" if len(names) == 12 or (len(names) > 3 and periods >= len(names) - 1) else "subheading"


def _series(sheet: Sheet, top: int, first: int, within: Row | None) -> list[Series]:
    header, found = sheet.rows[top], []
    title = above = ", ".join(as_notes(sheet.rows[:top][-1:]))
    for row in sheet.rows[top + 1 :]:
        years = [cells.year(cell) for cell in row.cells[first:] if cells.is_datum(cell)]
        is_a_run = all(years) and all(abs((a or 0) - (b or 0)) == 1 for a, b in zip(years, years[1:], strict=False))
        if row.cells[first:] == header.cells[first:]:
            title = above if above != title else row.place
        elif within and row.cells == within.cells:
            continue
        elif years and is_a_run and row.cells[:first] == header.cells[:first]:
            raise InputError(f"{row.place}: the years go on in a second block of rows; put the blocks side by side")
        elif any(map(cells.decimal_marks, row.cells[first:])):
            found.append(Series(row, title))
        else:
            (above,) = as_notes([row])
    return found
