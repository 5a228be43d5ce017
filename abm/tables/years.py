"""Find where a sheet's years are: down a column, or along a row."""

from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import cells, records, words
from abm.tables.across import years_across
from abm.tables.layout import Layout, is_commented_out, years_down
from abm.tables.questions import Question, each_column, the_one
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile
from abm.tables.units import names_a_unit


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
