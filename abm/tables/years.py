"""Find where a sheet's years are, down a column or along a row, and return a table with a record in each row."""

import re
from itertools import pairwise
from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import cells, records, words
from abm.tables.layout import HEADING_SEARCH_ROWS, RecordTable, as_notes, is_commented_out, table_with_years_down
from abm.tables.questions import Question, column_answers, only_candidate
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile
from abm.tables.units import names_a_unit

# How much of a sheet is searched for a column of years.
ROWS_SEARCHED = 5000
COLUMNS_SEARCHED = 200


class YearEvidence(NamedTuple):
    """The signs that a row or column holds the years, strongest first, so that the greatest tuple is the likeliest.

    Catches too can look like years, but they seldom come in a run.
    """

    has_year_heading: bool
    consecutive_years: int  # how many years have the next year present too
    distinct_years: int


class SeriesRow(NamedTuple):
    """A row of values under a row of years."""

    row: Row
    title: str  # of its table, where several tables stand under each other


def table_with_years(sheet: Sheet, source: TableFile) -> RecordTable:
    """Return the sheet's table with its years in a column, transposed if the sheet has them along a row."""
    rows = [row for row in sheet.rows[:ROWS_SEARCHED] if not is_commented_out(row)] or sheet.rows
    width = min(max(len(row.cells) for row in rows), COLUMNS_SEARCHED)
    evidence_by_column = [_year_evidence([row.cell(column) for row in rows]) for column in range(width)]
    evidence_by_row = [_year_evidence(row.cells) for row in sheet.rows[:HEADING_SEARCH_ROWS]]
    if source.year_column is None:
        if not any(max(evidence_by_column + evidence_by_row)):
            raise InputError("no years found; the table needs a column or a row of four-digit years")
        best_of_rows = max(evidence_by_row)
        if best_of_rows > max(evidence_by_column) and best_of_rows.distinct_years > 1:
            year_row = evidence_by_row.index(best_of_rows)
            return _transposed_table(sheet, year_row, is_column_named=bool(source.columns))

    # The likeliest column locates the headings, which may then show that another column holds the years.
    table = table_with_years_down(sheet, evidence_by_column.index(max(evidence_by_column)))
    if source.year_column is not None:
        return table_with_years_down(sheet, table.find_column(source.year_column, "--year-column"))
    _require_single_block(table)
    value_columns = [table.find_column(name, "--column") for name in source.columns]
    candidates = _candidate_year_columns(table, evidence_by_column, value_columns)
    if not candidates:
        return table
    return table_with_years_down(sheet, only_candidate("the years", "year_column", table.headings, candidates))


def _year_in(cell: str) -> int | None:
    return cells.year(cell) or cells.year_of_date(cell)


def _year_evidence(line: list[str]) -> YearEvidence:
    """Weigh the cells of a row or a column as years."""
    years = set(filter(None, map(_year_in, line)))
    first_datum = next((index for index, cell in enumerate(line) if cells.is_datum(cell)), 0)
    return YearEvidence(
        has_year_heading=any(words.is_year_heading(cell) for cell in line[:first_datum]),
        consecutive_years=sum(year + 1 in years for year in years),
        distinct_years=len(years),
    )


# Years down a column


def _require_single_block(table: RecordTable) -> None:
    """Ask if the heading of the years comes again over other years, as in a table that was folded to fit a page."""
    year_heading = table.headings[table.year_column]
    year_columns = [column for column, heading in enumerate(table.headings) if heading == year_heading]
    years_by_block = [{cells.year(row.cell(column)) for row in table.rows} - {None} for column in year_columns]
    if len(years_by_block) > 1 and years_by_block[1] and years_by_block[0].isdisjoint(years_by_block[1]):
        problem = "the years go on in a second block of columns, which belongs under the first"
        answers = column_answers("year_column", table.headings, year_columns, "or another, to read one alone")
        raise Question(problem, answers)


def _candidate_year_columns(table: RecordTable, evidence: list[YearEvidence], value_columns: list[int]) -> list[int]:
    """Return the columns that could hold the years, less any that only repeat another.

    `evidence` is by column, and `value_columns` are those that the user has asked to read.
    """
    rows = [row for row in table.rows[:ROWS_SEARCHED] if not records.is_note(row)]
    headings = table.headings[: len(evidence)]

    def is_plausible(column: int) -> bool:
        if column in value_columns:
            return False
        heading = headings[column]
        has_year_heading, consecutive_years, distinct_years = evidence[column]
        if words.has(f"{words.CATCH}|{words.NOT_CATCH}", heading) or names_a_unit(heading):
            return has_year_heading
        rows_with_years = sum(1 for row in rows if _year_in(row.cell(column)))
        is_a_run = 2 * consecutive_years >= distinct_years > 1 and 2 * rows_with_years > len(rows)
        return rows_with_years > 0 and (has_year_heading or is_a_run or words.has(words.DATE, heading))

    candidates = [column for column in range(len(headings)) if is_plausible(column)]
    # A year that never changes is something else, such as the year of the assessment.
    candidates = [column for column in candidates if evidence[column].distinct_years > 1] or candidates
    if any(words.is_only(words.YEAR, headings[column]) for column in candidates):
        candidates = [column for column in candidates if evidence[column].has_year_heading]
    # An interval goes by its start, since its end is the start of the next.
    if any(words.has(words.START, headings[column]) for column in candidates):
        candidates = [column for column in candidates if not words.has(words.END, headings[column])] or candidates

    column_by_years: dict[tuple[int | None, ...], int] = {}
    headed_first = sorted(candidates, key=lambda column: not evidence[column].has_year_heading)
    for column in headed_first:
        years = tuple(_year_in(row.cell(column)) for row in rows)
        column_by_years.setdefault(years, column)
    return sorted(column_by_years.values())


# Years along a row


def _transposed_table(sheet: Sheet, year_row: int, *, is_column_named: bool) -> RecordTable:
    """Return a table with a record in each row, from a sheet whose years run along `sheet.rows[year_row]`.

    If the rows under the years are stocks or their parts, each of their values becomes a record. If they are
    quantities, such as catch and quota, or the user has named a column to read, each of those rows becomes a column.
    """
    header = sheet.rows[year_row]
    first_year_column = next(column for column, cell in enumerate(header.cells) if cells.is_datum(cell))
    years, subheadings = _years_and_subheadings(sheet, year_row, first_year_column)
    series = _series_rows(sheet, year_row, first_year_column, subheadings)
    value_rows = [row for row, _ in series]
    used_rows = [header, subheadings, *value_rows]
    notes = as_notes([row for row in sheet.rows if row not in used_rows and row.cells != header.cells])
    is_stacked = len({title for _, title in series}) > 1

    width = max(len(row.cells) for row in used_rows if row)
    value_columns = [
        column
        for column in range(first_year_column, width)
        if any(cells.is_datum(row.cell(column)) for row in [years, *value_rows])
    ]
    label_columns = sorted(set(range(width)) - set(value_columns))

    # Each record starts with its year, and then its subheading if the sheet has them.
    key_rows = [years]
    key_headings = ["year"]
    label_headings = [header.cell(column) for column in label_columns]
    if subheadings:
        key_rows.append(subheadings)
        key_headings.append(_name_of_subheadings({subheadings.cell(column) for column in value_columns}))
        label_headings = [header.cell(column) or subheadings.cell(column) for column in label_columns]

    new_rows = []
    if not is_column_named and any(words.has(f"{words.STOCK}|{words.PART}", heading) for heading in label_headings):
        unit = next((heading for heading in label_headings if names_a_unit(heading)), "")
        headings = [*key_headings, f"catch {unit}".strip(), *label_headings]
        if is_stacked:
            headings.append("table name")
        for row, title in series:
            labels = [row.cell(column) for column in label_columns]
            if is_stacked:
                labels.append(title)
            for column in value_columns:
                keys = [key_row.cell(column) for key_row in key_rows]
                new_rows.append(Row(f"{row.place}, column {column + 1}", [*keys, row.cell(column), *labels]))
    else:
        if len(value_columns) > 2 and not is_column_named:
            series = _without_parameters(series, value_columns)
        names = [_series_name(row, title if is_stacked else "", label_columns) for row, title in series]
        headings = key_headings + names
        notes += label_headings
        source_rows = key_rows + [row for row, _ in series]
        for column in value_columns:
            new_rows.append(Row(f"column {column + 1}", [row.cell(column) for row in source_rows]))
    return RecordTable(headings, new_rows, notes, year_column=0, separator=sheet.separator, is_transposed=True)


def _years_and_subheadings(sheet: Sheet, year_row: int, first_year_column: int) -> tuple[Row, Row | None]:
    """Return a row with the year of each column, and the row of subheadings if there is any.

    A year may stand once over several columns, such as its quarters. The row under it then names those columns, alike
    for each year.
    """
    header = sheet.rows[year_row]
    if year_row + 1 == len(sheet.rows):
        return header, None
    next_row = sheet.rows[year_row + 1]

    years_carried_across = header.cells[:first_year_column]
    names_by_year: dict[str, list[str]] = {}
    for column in range(first_year_column, max(len(header.cells), len(next_row.cells))):
        year = header.cell(column)
        if not year and next_row.cell(column):
            year = years_carried_across[-1]
        years_carried_across.append(year)
        if cells.year(year):
            names_by_year.setdefault(year, []).append(next_row.cell(column))

    full_set = max(names_by_year.values(), key=len, default=[])
    are_distinct_names = len(set(full_set)) == len(full_set) > 1 and all(full_set)
    if are_distinct_names and all(set(names) <= set(full_set) for names in names_by_year.values()):
        return Row(header.place, years_carried_across), next_row
    return header, None


def _name_of_subheadings(names: set[str]) -> str:
    """Return a heading for the subheadings, which decides whether their values are added up.

    Months and quarters are. Others are not, since they may be different quantities such as weight and value.
    """
    period = rf"\d|^[iv]+\b|^{cells.MONTH}$"  # "Q1", "IV" or "Jan"
    periods = sum(1 for name in names if re.search(period, name, re.I))
    are_periods = len(names) == 12 or (len(names) > 3 and periods >= len(names) - 1)
    return "month or quarter" if are_periods else "subheading"


def _series_rows(sheet: Sheet, year_row: int, first_year_column: int, subheadings: Row | None) -> list[SeriesRow]:
    """Return the rows of values under the years. Where the row of years comes again, another table starts."""
    header = sheet.rows[year_row]
    latest_text = ", ".join(as_notes(sheet.rows[:year_row][-1:]))
    title = latest_text
    series = []
    for row in sheet.rows[year_row + 1 :]:
        labels = row.cells[:first_year_column]
        values = row.cells[first_year_column:]
        if values == header.cells[first_year_column:]:
            title = latest_text if latest_text != title else row.place
        elif subheadings and row.cells == subheadings.cells:
            continue
        elif labels == header.cells[:first_year_column] and _is_run_of_years(values):
            raise InputError(f"{row.place}: the years go on in a second block of rows; put the blocks side by side")
        elif any(map(cells.is_number, values)):
            series.append(SeriesRow(row, title))
        else:
            (latest_text,) = as_notes([row])
    return series


def _is_run_of_years(line: list[str]) -> bool:
    """Return whether the cells hold data, all of which are years that differ by 1 from their neighbours."""
    data = [cell for cell in line if cells.is_datum(cell)]
    years = list(filter(None, map(cells.year, data)))
    return len(years) == len(data) > 0 and all(abs(left - right) == 1 for left, right in pairwise(years))


def _without_parameters(series: list[SeriesRow], value_columns: list[int]) -> list[SeriesRow]:
    """Drop the rows that have only a first value, which are parameters and not series, unless none would be left."""
    kept = []
    for series_row in series:
        if not all(cells.is_missing(series_row.row.cell(column)) for column in value_columns[1:]):
            kept.append(series_row)
    return kept or series


def _series_name(row: Row, title: str, label_columns: list[int]) -> str:
    labels = [title, *map(row.cell, label_columns)]
    return " ".join(filter(None, labels)) or row.place
