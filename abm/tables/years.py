"""Find where a sheet's years are, down a column or along a row, and turn the latter into a long table."""

import re
from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import cells, records, words
from abm.tables.layout import Layout, as_notes, is_commented_out, years_down
from abm.tables.questions import Question, each_column, the_one
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile
from abm.tables.units import names_a_unit


class RowOfYears(NamedTuple):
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


def _series(sheet: Sheet, top: int, first: int, within: Row | None) -> list[RowOfYears]:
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
            found.append(RowOfYears(row, title))
        else:
            (above,) = as_notes([row])
    return found


class Likeness(NamedTuple):
    """How much a row or column looks like the years. Catches too can look like years, but seldom in a run."""

    is_headed: bool
    consecutive_years: int
    years: int


def _year_in(cell: str) -> int | None:
    return cells.year(cell) or cells.year_of_date(cell)


def _likeness(line: list[str]) -> Likeness:
    years = set(filter(None, map(_year_in, line)))
    first = next((i for i, cell in enumerate(line) if cells.is_datum(cell)), 0)
    is_headed = any(words.is_year_heading(cell) for cell in line[:first])
    return Likeness(is_headed, sum(year + 1 in years for year in years), len(years))


def find_years(sheet: Sheet, source: TableFile) -> Layout:
    rows = [row for row in sheet.rows[:5000] if not is_commented_out(row)] or sheet.rows
    width = min(max(len(row.cells) for row in rows), 200)
    down = [_likeness([row.cell(column) for row in rows]) for column in range(width)]
    across = [_likeness(row.cells) for row in sheet.rows[:200]]
    if not any(max(down + across)) and source.year_column is None:
        raise InputError("no years found; the table needs a column or a row of four-digit years")
    if max(across) > max(down) and max(across).years > 1 and source.year_column is None:
        return years_across(sheet, across.index(max(across)), bool(source.columns))
    table = years_down(sheet, down.index(max(down)))
    if source.year_column is not None:
        return years_down(sheet, table.column(source.year_column, "--year-column"))
    repeats = [i for i, heading in enumerate(table.headings) if heading == table.headings[table.year_column]]
    blocks = [{cells.year(row.cell(i)) for row in table.rows} - {None} for i in repeats]
    if len(blocks) > 1 and blocks[1] and not blocks[0] & blocks[1]:
        problem = "the years go on in a second block of columns, which belongs under the first"
        raise Question(problem, each_column("year_column", table.headings, repeats, "or another, to read one alone"))
    named = [table.column(name, "--column") for name in source.columns]
    candidates = _candidates(table, [row for row in table.rows[:5000] if not records.is_note(row)], down, named)
    return years_down(sheet, the_one("the years", "year_column", table.headings, candidates)) if candidates else table


def _candidates(table: Layout, rows: list[Row], down: list[Likeness], named: list[int]) -> list[int]:
    """The plausible columns, less any that only repeat another."""
    headings = dict(enumerate(table.headings[: len(down)]))

    def is_plausible(column: int) -> bool:
        heading, likeness = headings[column], down[column]
        if words.has(f"{words.CATCH}|{words.NOT_CATCH}", heading) or names_a_unit(heading) or column in named:
            return likeness.is_headed and column not in named
        years = [year for row in rows if (year := _year_in(row.cell(column)))]
        is_a_run = 2 * likeness.consecutive_years >= likeness.years > 1 and 2 * len(years) > len(rows)
        return bool(years) and (likeness.is_headed or is_a_run or words.has(words.DATE, heading))

    found = list(filter(is_plausible, headings))
    found = [i for i in found if down[i].years > 1] or found  # a constant is such as the year of the assessment
    if any(words.is_only(words.YEAR, headings[i]) for i in found):
        found = [i for i in found if down[i].is_headed]
    if any(words.has(words.START, headings[i]) for i in found):  # of an interval, whose end is the next one's start
        found = [i for i in found if not words.has(words.END, headings[i])] or found
    distinct: dict[tuple[int | None, ...], int] = {}
    for column in sorted(found, key=lambda i: not down[i].is_headed):
        distinct.setdefault(tuple(_year_in(row.cell(column)) for row in rows), column)
    return sorted(distinct.values())
