"""Read columns of numbers under headings."""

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
