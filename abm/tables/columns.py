"""Read the other tables that users supply: an abundance index, and columns of numbers under headings."""

from abm.base.errors import InputError
from abm.tables import cells, records, words
from abm.tables.catch import Series, dated_rows, require_no_stray_value
from abm.tables.choice import numeric_columns
from abm.tables.layout import find_years, listed, under_headings
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet

Columns = dict[str, list[float | None]]


def read_index(source: TableFile) -> Series:
    """An index of abundance, in any unit. Years may be missing."""
    series, remarks = from_one_sheet(source, lambda sheet: _index(sheet, source))
    return Series(series.by_year, series.remarks + remarks)


def _index(sheet: Sheet, source: TableFile) -> Series:
    table = find_years(sheet, source.column)
    dated, others = dated_rows(table, source)
    if source.column:
        column = table.column(source.column, "--column")
    else:
        numeric = numeric_columns(table, [row for _, row in dated])
        numeric = [i for i in numeric if not words.has(words.ERROR, table.headings[i])]
        found = [i for i in numeric if words.has(words.INDEX, table.headings[i])] or numeric
        if len(found) != 1:
            raise InputError(f"choose the index with --column from {listed(table.headings)}")
        column = found[0]
    by_year, _ = records.group_by_year(table, dated, column, None)
    require_no_stray_value(table, others, column)
    rows = [by_year[year][0] for year in sorted(by_year)]
    values, remarks = table.numbers(rows, column, source.decimal, fractional=True)
    for row, value in zip(rows, values, strict=True):
        if value is not None and value <= 0:
            raise InputError(f"{table.where(row, column)} must be above 0; leave it blank if there was no survey")
    index = {year: float(value) for year, value in zip(sorted(by_year), values, strict=True) if value}
    if not index:
        raise InputError("the index column is blank; choose another with --column")
    understood = f"column {table.headings[column]!r}; values from {min(index)} to {max(index)}"
    return Series(index, [understood, *remarks])


def read_columns(source: TableFile) -> tuple[Columns, list[str]]:
    """Every column of numbers by its heading, with None for a blank."""
    (columns, remarks), more = from_one_sheet(source, lambda sheet: _columns(sheet, source))
    return columns, remarks + more


def _columns(sheet: Sheet, source: TableFile) -> tuple[Columns, list[str]]:
    def is_record(row: Row) -> bool:
        is_total = words.has(words.TOTAL, row.cell(0))
        return any(map(cells.decimal_marks, row.cells)) and not records.is_note(row) and not is_total

    first = next((i for i, row in enumerate(sheet.rows) if is_record(row)), 0)
    table = under_headings(sheet, first, 0)
    rows = records.choose_rows(table, {name: str(value) for name, value in source.where.items()})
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
