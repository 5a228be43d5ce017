"""Find the table on a sheet: its headings and its rows.

Turn a table with its years along a row into a long one.

Find where a sheet's years are: down a column, or along a row.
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


@dataclass(frozen=True)
class Layout:
    """A table with one record a row."""

    headings: list[str]
    rows: list[Row]
    notes: list[str]  # titles above the table
    year_column: int
    separator: str
    has_headings: bool = True
    is_turned: bool = False  # the sheet has its years along a row

    @property
    def years_are(self) -> str:
        return "with years along a row" if self.is_turned else f"with years from {self.headings[self.year_column]!r}"

    def column(self, name: str, option: str) -> int:
        """The column that the user names, by its heading, its number, or a unique part of its heading."""
        wanted, plain = words.plain(name), [words.plain(heading) for heading in self.headings]
        found = [i for i, heading in enumerate(self.headings) if heading == name]
        found = found or [i for i, heading in enumerate(plain) if heading == wanted]
        if not found and name.isdecimal() and 0 < int(name) <= len(self.headings):
            return int(name) - 1
        found = found or [i for i, heading in enumerate(plain) if f" {wanted} " in f" {heading} "]
        if len(found) != 1:
            problem = "more than one column is" if found else "no column is"
            hint = f" (give its number, such as {found[0] + 1})" if found else suggestion(name, self.headings)
            raise InputError(f"{option}: {problem} named {name!r}{hint}; the columns are {listed(self.headings)}")
        return found[0]

    def numbers(
        self, rows: Sequence[Row], column: int, decimal: str | None, *, fractional: bool
    ) -> tuple[list[Decimal | None], list[str]]:
        """A column's numbers (None where blank), and remarks. `fractional`: are three decimals likely?"""
        filled = [row for row in rows if not cells.is_missing(row.cell(column))]
        marks = {decimal} if decimal else {".", ","}
        for row in filled:
            self.require_unbroken(row, column)
            own = cells.decimal_marks(row.cell(column))
            if not own & marks:
                problem = "does not share the column's decimal mark" if own else "is not a number"
                raise InputError(f"{self.where(row, column)} {problem}; correct it")
            marks &= own
        doubtful = [row for row in filled if set(cells.bare(row.cell(column))) & {".", ","}]
        mark, remarks = max(marks), []
        if len(marks) == 2 and doubtful:
            mark = self._likely_mark(doubtful[0], column, fractional)
            if mark == "," or "," in doubtful[0].cell(column):
                reading = cells.number(doubtful[0].cell(column), mark)
                remarks = [f"{self.where(doubtful[0], column)} is read as {reading} (--decimal changes that)"]
        texts = (row.cell(column) for row in rows)
        return [None if cells.is_missing(text) else cells.number(text, mark) for text in texts], remarks

    def amounts(self, rows: Sequence[Row], column: int) -> list[float]:
        """Roughly, to compare columns by: 0 for all that is no number."""
        marks = [cells.decimal_marks(row.cell(column)) for row in rows]
        mark = "," if {","} in marks or ({"."} not in marks and self.separator == ";") else "."
        pairs = zip(rows, marks, strict=True)
        return [float(cells.number(row.cell(column), mark)) if mark in own else 0.0 for row, own in pairs]

    def _likely_mark(self, row: Row, column: int, fractional: bool) -> str:
        """Settle a column in which every number is like 9,638 or 9.638."""
        elsewhere = {
            marks.pop()
            for other in self.rows[:1000]
            for cell in other.cells
            if len(marks := cells.decimal_marks(cell)) == 1
        }
        if len(elsewhere) == 1:
            return elsewhere.pop()
        has_comma = "," in row.cell(column)
        if self.separator == "," or (self.separator != ";" and has_comma != fractional):
            return "."
        if self.separator == ";" and has_comma and fractional:
            return ","
        answers = [Answer.of("decimal", mark, f"for {cells.number(row.cell(column), mark)}") for mark in ".,"]
        raise Question(f"{self.where(row, column)} may have a decimal or a thousands mark", answers)

    def where(self, row: Row, column: int) -> str:
        year = row.cell(self.year_column)
        label = f" ({year})" if column != self.year_column and cells.is_datum(year) else ""
        return f"{row.place}{label}: {shown(row.cell(column))} in {shown(self.headings[column])}"

    def require_unbroken(self, row: Row, column: int) -> None:
        if cells.is_broken(row.cell(column)):
            raise InputError(f"{row.place} has {row.cell(column)}; mend it in a spreadsheet program, and save it there")

    def require_no_overflow(self, rows: Sequence[Row]) -> None:
        """A number beyond the last heading is most often one split by its own comma or space."""
        for row in rows:
            if any(cells.decimal_marks(cell) for cell in row.cells[len(self.headings) :]):
                raise InputError(f"{row.place} has more values than headings; quote numbers that hold the separator")

    def require_no_split_number(self, rows: Sequence[Row], column: int) -> None:
        """1 800 between single spaces, or 1,800 between commas, falls into two cells."""
        plain = any(len(row.cell(column)) > 2 for row in rows)
        for row in rows:
            is_unheaded = len(row.cells) > len(self.headings) or self.headings[column + 1 : column + 2] == [""]
            spills = plain if self.separator == " " else self.separator == "," and is_unheaded
            start = r"[1-9]\d?" if self.separator == " " else r"[1-9]\d{0,2}"
            if spills and re.fullmatch(rf"{start} \d{{3}}", f"{row.cell(column)} {row.cell(column + 1)}"):
                raise InputError(f"{self.where(row, column)} may be the start of a number; remove its thousands mark")


def years_down(sheet: Sheet, column: int) -> Layout:
    rows = sheet.rows
    named = [i for i, row in enumerate(rows[:200]) if words.is_year_heading(row.cell(column)) and _filled(row) > 1]
    start = named[0] + 1 if named else 0
    first = next(
        (i for i in range(start, len(rows)) if cells.is_datum(rows[i].cell(column)) and not is_commented_out(rows[i])),
        start,
    )
    return under_headings(sheet, first, column, max((i for i in named if i < first), default=None))


def is_commented_out(row: Row) -> bool:
    return row.cell(0).startswith("#") and any(map(cells.is_datum, row.cells))


def _filled(row: Row) -> int:
    return sum(not cells.is_missing(cell.strip("=+")) for cell in row.cells)


def under_headings(sheet: Sheet, first: int, year_column: int, top: int | None = None) -> Layout:
    """The table whose first record is row `first`. A heading may take two rows, such as a name over its unit."""
    rows = sheet.rows
    above = [i for i in range(first) if _filled(rows[i]) > 1 or rows[i].cell(len(rows[first].cells) - 1)]
    above = [i for i in above if not is_commented_out(rows[i])]
    top = above[-1] if top is None and above else top
    if top is None or (top == first - 1 and any(map(cells.decimal_marks, rows[top].cells))):
        first = first if top is None else top
        headings = [f"column {i + 1}" for i in range(len(rows[first].cells))]
        return Layout(headings, rows[first:], as_notes(rows[:first]), year_column, sheet.separator, False)
    levels = [i for i in range(top, first) if _filled(rows[i]) and not any(map(cells.is_datum, rows[i].cells))]
    levels = [i for i in levels if i == top or any(rows[i].cells[year_column + 1 :])] or [top]
    names = [cell for i in levels for cell in rows[i].cells if cell]
    if top and any(upper := rows[top - 1].cells[year_column + 1 :]):
        says_catch = [any(words.has(words.CATCH, cell) for cell in level) for level in (names, upper)]
        if len(set(names)) < len(names) or says_catch == [False, True]:
            levels.insert(0, top - 1)
    headings = _joined([rows[i] for i in levels], year_column)
    while sheet.separator.isspace() and len(headings) > year_column + 2 and not headings[-1]:
        headings.pop()
    headings += [""] * (year_column + 1 - len(headings))
    return Layout(headings, rows[levels[-1] + 1 :], as_notes(rows[: levels[0]]), year_column, sheet.separator)


def _joined(levels: list[Row], year_column: int) -> list[str]:
    """A merged cell holds its text in its first column only, so carry it across the names under it."""
    headings, carried = [], ""
    for column in range(max(len(level.cells) for level in levels)):
        upper, *lower = (level.cell(column) for level in levels)
        carried = "" if column <= year_column else upper or carried
        if any(lower):
            upper = upper or carried
        headings.append(" ".join(filter(None, [upper, *lower])))
    return headings


def as_notes(rows: list[Row]) -> list[str]:
    return [", ".join(filter(None, row.cells)) for row in rows]
