"""Find the table on a sheet (its titles, its headings and its records), and read its columns as numbers.

Columns are counted from 0 here, and from 1 in whatever the user sees.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from abm.base.errors import InputError
from abm.base.typed_tables import suggestion
from abm.base.words import shown
from abm.tables import cells, words
from abm.tables.questions import Answer, Question, listed
from abm.tables.sheets import Row, Sheet

HEADING_SEARCH_ROWS = 200  # how far down a sheet the headings are looked for
DECIMAL_MARK_SEARCH_ROWS = 1000


@dataclass(frozen=True)
class RecordTable:
    """A table of text cells with a record in each row, under a single row of headings."""

    headings: list[str]
    rows: list[Row]
    notes: list[str]  # text outside the table, such as its titles
    year_column: int  # in a table without years, the column that labels the rows
    separator: str  # empty for a workbook
    has_headings: bool = True  # if not, they are made up: "column 1"
    is_transposed: bool = False  # the sheet has its years along a row

    @property
    def years_description(self) -> str:
        """A phrase that tells the user where the years were found."""
        if self.is_transposed:
            return "with years along a row"
        return f"with years from {self.headings[self.year_column]!r}"

    def find_column(self, name: str, option: str) -> int:
        """Return the column that the user names by its heading, its number, or a unique part of its heading.

        `option` is the option that gave the name, for use in errors.
        """
        plain_name = words.plain(name)
        plain_headings = [words.plain(heading) for heading in self.headings]
        matches = [column for column, heading in enumerate(self.headings) if heading == name]
        if not matches:
            matches = [column for column, heading in enumerate(plain_headings) if heading == plain_name]
        if not matches and name.isdecimal() and 0 < int(name) <= len(self.headings):
            return int(name) - 1
        if not matches:
            matches = [column for column, heading in enumerate(plain_headings) if f" {plain_name} " in f" {heading} "]
        if len(matches) == 1:
            return matches[0]

        if matches:
            problem = "more than one column is"
            hint = f" (give its number, such as {matches[0] + 1})"
        else:
            problem = "no column is"
            hint = suggestion(name, self.headings)
        raise InputError(f"{option}: {problem} named {name!r}{hint}; the columns are {listed(self.headings)}")

    def describe_cell(self, row: Row, column: int) -> str:
        """Return a phrase for messages that gives a cell's row, year, text and heading."""
        year = row.cell(self.year_column)
        year_label = f" ({year})" if column != self.year_column and cells.is_datum(year) else ""
        return f"{row.place}{year_label}: {shown(row.cell(column))} in {shown(self.headings[column])}"

    def numbers(
        self, rows: Sequence[Row], column: int, decimal_mark: str | None, *, fractional: bool
    ) -> tuple[list[Decimal | None], list[str]]:
        """Return a column's number in each of the rows (None where it is blank), and remarks on how they were read.

        Unless it is given, the decimal mark is that which suits every cell. `fractional` says whether numbers with
        three decimals are likely, which helps to settle whether 9,638 is nearer ten or ten thousand.
        """
        filled_rows = [row for row in rows if not cells.is_missing(row.cell(column))]
        possible_marks = {decimal_mark} if decimal_mark else {".", ","}
        for row in filled_rows:
            self.require_unbroken(row, column)
            cell_marks = cells.decimal_marks(row.cell(column))
            if not cell_marks & possible_marks:
                problem = "does not share the column's decimal mark" if cell_marks else "is not a number"
                raise InputError(f"{self.describe_cell(row, column)} {problem}; correct it")
            possible_marks &= cell_marks

        mark = max(possible_marks)  # the point, if either will do
        remarks = []
        rows_with_marks = [row for row in filled_rows if set(cells.undecorated(row.cell(column))) & {".", ","}]
        if len(possible_marks) == 2 and rows_with_marks:
            example = rows_with_marks[0]
            mark = self._likely_decimal_mark(example, column, fractional=fractional)
            if mark == "," or "," in example.cell(column):
                reading = cells.number(example.cell(column), mark)
                remarks = [f"{self.describe_cell(example, column)} is read as {reading} (--decimal changes that)"]
        texts = (row.cell(column) for row in rows)
        return [None if cells.is_missing(text) else cells.number(text, mark) for text in texts], remarks

    def rough_numbers(self, rows: Sequence[Row], column: int) -> list[float]:
        """Return a column's numbers without asking or refusing, to compare columns by. Any other cell counts as 0."""
        marks_by_row = [cells.decimal_marks(row.cell(column)) for row in rows]
        needs_comma = {","} in marks_by_row
        needs_point = {"."} in marks_by_row
        mark = "," if needs_comma or (not needs_point and self.separator == ";") else "."
        return [
            float(cells.number(row.cell(column), mark)) if mark in cell_marks else 0.0
            for row, cell_marks in zip(rows, marks_by_row, strict=True)
        ]

    def _likely_decimal_mark(self, row: Row, column: int, *, fractional: bool) -> str:
        """Settle the mark of a column whose numbers are all like 9,638 or 9.638, or else ask the user.

        The table's other cells decide if they can, and then its separator.
        """
        marks_elsewhere: set[str] = set()
        for other_row in self.rows[:DECIMAL_MARK_SEARCH_ROWS]:
            for cell in other_row.cells:
                cell_marks = cells.decimal_marks(cell)
                if len(cell_marks) == 1:
                    marks_elsewhere |= cell_marks
        if len(marks_elsewhere) == 1:
            return marks_elsewhere.pop()

        has_comma = "," in row.cell(column)
        suits_point = has_comma != fractional  # 9,638 where whole numbers are likely, or 9.638 where fractions are
        if self.separator == "," or (self.separator != ";" and suits_point):
            return "."
        if self.separator == ";" and has_comma and fractional:
            return ","
        answers = [Answer.of("decimal", mark, f"for {cells.number(row.cell(column), mark)}") for mark in ".,"]
        raise Question(f"{self.describe_cell(row, column)} may have a decimal or a thousands mark", answers)

    def require_unbroken(self, row: Row, column: int) -> None:
        """Refuse a cell that holds a spreadsheet's error, such as #REF!."""
        if cells.is_broken(row.cell(column)):
            raise InputError(f"{row.place} has {row.cell(column)}; mend it in a spreadsheet program, and save it there")

    def require_no_overflow(self, rows: Sequence[Row]) -> None:
        """Refuse a number beyond the last heading. Most often a number has been split by its own comma or space."""
        for row in rows:
            if any(map(cells.is_number, row.cells[len(self.headings) :])):
                raise InputError(f"{row.place} has more values than headings; quote numbers that hold the separator")

    def require_no_split_number(self, rows: Sequence[Row], column: int) -> None:
        """Refuse a number that may have fallen into two cells: 1 800 between single spaces, or 1,800 between commas."""
        has_long_numbers = any(len(row.cell(column)) > 2 for row in rows)
        next_heading_is_blank = self.headings[column + 1 : column + 2] == [""]
        for row in rows:
            if self.separator == " ":
                may_spill = has_long_numbers
                thousands = r"[1-9]\d?"  # 1 to 99
            else:
                may_spill = self.separator == "," and (len(row.cells) > len(self.headings) or next_heading_is_blank)
                thousands = r"[1-9]\d{0,2}"  # 1 to 999
            if may_spill and re.fullmatch(rf"{thousands} \d{{3}}", f"{row.cell(column)} {row.cell(column + 1)}"):
                raise InputError(
                    f"{self.describe_cell(row, column)} may be the start of a number; remove its thousands mark"
                )


def table_with_years_down(sheet: Sheet, year_column: int) -> RecordTable:
    """Return the table whose years run down the given column of a sheet."""
    rows = sheet.rows
    heading_rows = [
        index
        for index, row in enumerate(rows[:HEADING_SEARCH_ROWS])
        if words.is_year_heading(row.cell(year_column)) and _count_filled(row) > 1
    ]
    search_start = heading_rows[0] + 1 if heading_rows else 0
    if search_start == len(rows):
        raise InputError(f"{rows[-1].place} has the headings, but no row comes under them; move them above the years")
    first_record = search_start
    for index in range(search_start, len(rows)):
        if cells.is_datum(rows[index].cell(year_column)) and not is_commented_out(rows[index]):
            first_record = index
            break
    heading_row = max((index for index in heading_rows if index < first_record), default=None)
    return table_starting_at(sheet, first_record, year_column, heading_row)


def table_starting_at(sheet: Sheet, first_record: int, year_column: int, heading_row: int | None = None) -> RecordTable:
    """Return the table whose first record is `sheet.rows[first_record]`.

    The headings start at index `heading_row`, or else in the nearest row above that is not a title. They may take
    several rows, such as a name over its unit.
    """
    rows = sheet.rows
    possible_heading_rows = _possible_heading_rows(rows, first_record)
    if heading_row is None and possible_heading_rows:
        heading_row = possible_heading_rows[-1]
    if heading_row is None:
        return _table_without_headings(sheet, first_record, year_column)
    if heading_row == first_record - 1 and any(map(cells.is_number, rows[heading_row].cells)):
        return _table_without_headings(sheet, heading_row, year_column)  # that row is itself a record

    levels = _heading_levels(rows, heading_row, first_record, year_column)
    headings = _join_levels([rows[index] for index in levels], year_column)
    while sheet.separator.isspace() and len(headings) > year_column + 2 and not headings[-1]:
        headings.pop()
    headings += [""] * (year_column + 1 - len(headings))
    return RecordTable(headings, rows[levels[-1] + 1 :], as_notes(rows[: levels[0]]), year_column, sheet.separator)


def is_commented_out(row: Row) -> bool:
    """Return whether a row is a record with "#" before it. Headings may start with "#" too, but they hold no data."""
    return row.cell(0).startswith("#") and any(map(cells.is_datum, row.cells))


def as_notes(rows: list[Row]) -> list[str]:
    """Return each row as a line of text, with commas between its filled cells."""
    return [", ".join(filter(None, row.cells)) for row in rows]


def _count_filled(row: Row) -> int:
    """Count the cells that hold something other than a missing value or a ruled line such as "====" or "+---+"."""
    return sum(not cells.is_missing(cell.strip("=+")) for cell in row.cells)


def _possible_heading_rows(rows: list[Row], first_record: int) -> list[int]:
    """Return the indices of the rows above the records that fill several cells, or the records' last column."""
    indices = []
    for index, row in enumerate(rows[:first_record]):
        could_be_headings = _count_filled(row) > 1 or row.cell(len(rows[first_record].cells) - 1)
        if could_be_headings and not is_commented_out(row):
            indices.append(index)
    return indices


def _table_without_headings(sheet: Sheet, first_record: int, year_column: int) -> RecordTable:
    columns = max(len(sheet.rows[first_record].cells), year_column + 1)
    headings = [f"column {column + 1}" for column in range(columns)]
    notes = as_notes(sheet.rows[:first_record])
    return RecordTable(headings, sheet.rows[first_record:], notes, year_column, sheet.separator, has_headings=False)


def _heading_levels(rows: list[Row], heading_row: int, first_record: int, year_column: int) -> list[int]:
    """Return the indices of the rows that together make the headings, from the top down."""
    levels = []
    for index in range(heading_row, first_record):
        row = rows[index]
        is_text = _count_filled(row) > 0 and not any(map(cells.is_datum, row.cells))
        if is_text and (index == heading_row or any(row.cells[year_column + 1 :])):
            levels.append(index)
    levels = levels or [heading_row]

    # The row above belongs too if the names repeat without it, or if it alone says which columns are catches.
    cells_above = rows[heading_row - 1].cells[year_column + 1 :] if heading_row > 0 else []
    if any(cells_above):
        names = [cell for index in levels for cell in rows[index].cells if cell]
        names_repeat = len(set(names)) < len(names)
        names_say_catch = any(words.has(words.CATCH, name) for name in names)
        above_says_catch = any(words.has(words.CATCH, cell) for cell in cells_above)
        if names_repeat or (above_says_catch and not names_say_catch):
            levels.insert(0, heading_row - 1)
    return levels


def _join_levels(levels: list[Row], year_column: int) -> list[str]:
    """Join rows of headings into a heading for each column.

    A merged cell holds its text in its first column only, so that text is carried across the names under it.
    """
    headings = []
    carried = ""
    for column in range(max(len(level.cells) for level in levels)):
        upper, *lower = (level.cell(column) for level in levels)
        if column > year_column and upper:
            carried = upper
        if any(lower) and not upper:
            upper = carried
        headings.append(" ".join(filter(None, [upper, *lower])))
    return headings
