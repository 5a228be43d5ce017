"""Read columns of numbers under headings.

Read values along a coast: a row for each of its equal stretches.
"""

import numpy as np

from abm.base.errors import InputError
from abm.tables import cells, records, words
from abm.tables.layout import under_headings
from abm.tables.questions import listed
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet

Columns = dict[str, list[float | None]]


def read_columns(source: TableFile) -> tuple[Columns, list[str]]:
    """Every column of numbers by its heading, with None for a blank."""
    (columns, remarks), more = from_one_sheet(source, _columns)
    return columns, remarks + more


def _columns(sheet: Sheet, source: TableFile) -> tuple[Columns, list[str]]:
    def is_record(row: Row) -> bool:
        is_total = words.has(words.TOTAL, row.cell(0))
        return any(map(cells.decimal_marks, row.cells)) and not records.is_note(row) and not is_total

    first = next((i for i, row in enumerate(sheet.rows) if is_record(row)), 0)
    table = under_headings(sheet, first, 0)
    rows = records.choose_rows(table, source.where)
    rows = [row for row in rows if is_record(row)]
    if not (rows and table.has_headings):
        raise InputError("needs a row of headings with numbers under them")
    table.require_no_overflow(rows)
    columns: Columns = {}
    remarks: list[str] = []
    for i, heading in enumerate(table.headings):
        if heading in columns:
            raise InputError(f"two columns are named {heading!r}; rename one")
        if heading and any(cells.decimal_marks(row.cell(i)) for row in rows):
            values, said = table.numbers(rows, i, source.decimal, fractional=True)
            columns[heading] = [None if value is None else float(value) for value in values]
            remarks += said
    return columns, [f"{len(rows)} rows of {listed(list(columns))}", *remarks]


POSITION = "position|distance|km|x|cell|centre|center|from|start"
EVEN_WITHIN = 0.02  # of a step, to allow for rounded positions


def read_along_coast(source: TableFile, usual_headings: str) -> tuple[list[float], list[str]]:
    """In order of position where a column gives one, and otherwise as the rows come."""
    columns, remarks = read_columns(source)
    named = [
        name
        for name in columns
        if (name == source.one_column if source.one_column else words.has(usual_headings, name))
    ]
    places = [name for name in columns if name not in named and words.has(POSITION, name)]
    wanted = named if named or source.one_column else [name for name in columns if name not in places]
    if len(wanted) != 1:
        raise InputError(f"{source.file}: name one of {listed(list(columns))} as `column`")
    if blank := [name for name in (*wanted, *places) if None in columns[name]]:
        raise InputError(f"{source.file}: column {blank[0]!r} has a blank; every stretch of coast needs a value")
    values, order = np.array(columns[wanted[0]]), "in the order of its rows"
    if places and len(values) > 1:
        positions = np.array(columns[places[0]])
        steps = np.diff(np.sort(positions))
        if not steps.min() or np.ptp(steps) > EVEN_WITHIN * steps.mean():
            raise InputError(f"{source.file}: column {places[0]!r} is not evenly spaced, as the stretches must be")
        values, order = values[np.argsort(positions)], f"in order of {places[0]!r}"
    return values.tolist(), [f"column {wanted[0]!r}, {order}, spread over the whole coast", *remarks]
