"""Read a plain table of numbers under headings: all its columns, or a single column of values along a coast."""

import numpy as np

from abm.base.errors import InputError
from abm.tables import cells, records, words
from abm.tables.layout import table_starting_at
from abm.tables.questions import listed
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet

POSITION = "position|distance|km|x|cell|centre|center|from|start"  # headings of a position along the coast
SPACING_TOLERANCE = 0.02  # as a share of the mean gap, to allow for rounded positions

Columns = dict[str, list[float | None]]


def read_columns(source: TableFile) -> tuple[Columns, list[str]]:
    """Return every column of numbers by its heading, with None for a blank, and remarks on how they were read."""
    (columns, remarks), sheet_remarks = from_one_sheet(source, _columns_on_sheet)
    return columns, remarks + sheet_remarks


def read_along_coast(source: TableFile, usual_headings: str) -> tuple[list[float], list[str]]:
    """Return a value for each equal stretch of a coast, and remarks on how they were read.

    The column read is that which the user names; or else that whose heading has any of `usual_headings`, a regular
    expression of words; or else the only column that is not a position. The values are in order of position if a
    column gives it, and otherwise in the order of the rows.
    """
    columns, remarks = read_columns(source)
    if source.single_column:
        value_headings = [heading for heading in columns if heading == source.single_column]
    else:
        value_headings = [heading for heading in columns if words.has(usual_headings, heading)]
    position_headings = [
        heading for heading in columns if heading not in value_headings and words.has(POSITION, heading)
    ]
    if not value_headings and not source.single_column:
        value_headings = [heading for heading in columns if heading not in position_headings]
    if len(value_headings) != 1:
        raise InputError(f"{source.file}: name one of {listed(list(columns))} as `column`")
    for heading in value_headings + position_headings:
        if None in columns[heading]:
            raise InputError(f"{source.file}: column {heading!r} has a blank; every stretch of coast needs a value")

    values = np.array(columns[value_headings[0]])
    order = "in the order of its rows"
    if position_headings and len(values) > 1:
        position_heading = position_headings[0]
        positions = np.array(columns[position_heading])
        gaps = np.diff(np.sort(positions))
        if gaps.min() == 0 or np.ptp(gaps) > SPACING_TOLERANCE * gaps.mean():
            raise InputError(
                f"{source.file}: column {position_heading!r} is not evenly spaced, as the stretches must be"
            )
        values = values[np.argsort(positions)]
        order = f"in order of {position_heading!r}"
    return values.tolist(), [f"column {value_headings[0]!r}, {order}, spread over the whole coast", *remarks]


def _columns_on_sheet(sheet: Sheet, source: TableFile) -> tuple[Columns, list[str]]:
    first_record = next((index for index, row in enumerate(sheet.rows) if _is_record(row)), 0)
    table = table_starting_at(sheet, first_record, year_column=0)
    rows = [row for row in records.choose_rows(table, source.where) if _is_record(row)]
    if not (rows and table.has_headings):
        raise InputError("needs a row of headings with numbers under them")
    table.require_no_overflow(rows)

    columns: Columns = {}
    remarks: list[str] = []
    for column, heading in enumerate(table.headings):
        if heading in columns:
            raise InputError(f"two columns are named {heading!r}; rename one")
        if heading and any(cells.is_number(row.cell(column)) for row in rows):
            values, number_remarks = table.numbers(rows, column, source.decimal, fractional=True)
            columns[heading] = [None if value is None else float(value) for value in values]
            remarks += number_remarks
    return columns, [f"{len(rows)} rows of {listed(list(columns))}", *remarks]


def _is_record(row: Row) -> bool:
    """Return whether a row holds a number, and is neither a note nor a total."""
    is_total = words.has(words.TOTAL, row.cell(0))
    return any(map(cells.is_number, row.cells)) and not records.is_note(row) and not is_total
