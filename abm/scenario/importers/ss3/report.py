"""Find the tables of a Stock Synthesis Report.sso by their titles, and read their columns by name.

Column names differ between versions, so wherever a column is named, alternatives may be given with bars between them,
as in "Yr|Year". Titles and column names are matched in any case.
"""

import itertools
from collections import defaultdict

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.words import as_number

MAX_LINES_TO_HEADINGS = 80  # how far under its title a table's row of headings may lie


class ReportTable:
    """A table of the report: its title, its column headings, and its rows as lists of words."""

    def __init__(self, title: str, headings: list[str], rows: list[list[str]]) -> None:
        self.title = title
        self.headings = headings
        self.rows = rows

    def has(self, column: str) -> bool:
        """Return whether the table has this column."""
        return _column_position(self.headings, column) is not None

    def texts(self, column: str) -> list[str]:
        """Return a column as text, with "" for each row that is too short to reach it."""
        position = _column_position(self.headings, column)
        if position is None:
            raise InputError(f"{self.title} has no column {column.partition('|')[0]}")
        return [row[position] if position < len(row) else "" for row in self.rows]

    def numbers(self, column: str) -> Array:
        """Return a column as numbers, with NaN for each cell that is not a number."""
        return np.array([as_number(text) for text in self.texts(column)])

    def where(self, column: str, *values: object) -> "ReportTable":
        """Return a table of the rows in which a column has any of these values."""
        wanted = {str(value) for value in values}
        rows = [row for row, text in zip(self.rows, self.texts(column), strict=True) if text in wanted]
        return ReportTable(self.title, self.headings, rows)

    def values(self) -> Array:
        """Return the last columns, whose headings are ages or lengths, as an array [row, age or length]."""
        first = next((i for i, heading in enumerate(self.headings) if is_number(heading)), None)
        if first is None or any(len(row) < len(self.headings) for row in self.rows):
            raise InputError(f"{self.title} is cut short or damaged")
        values = [[as_number(text) for text in row[first : len(self.headings)]] for row in self.rows]
        return np.array(values).reshape(len(self.rows), len(self.headings) - first)

    def by_year(self) -> dict[int, Array]:
        """Return the rows of `values` by their year, leaving out any whose year is not a number."""
        years = self.numbers("Yr|Year")
        return {int(year): row for year, row in zip(years, self.values(), strict=True) if not np.isnan(year)}


class Report:
    """The lines of a Report.sso, indexed by their first words so that titles and labels are quick to find."""

    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        self._line_numbers: dict[str, list[int]] = defaultdict(list)
        for number, line in enumerate(self.lines):
            words = line.lstrip()[:60].split(maxsplit=1)
            if words and not words[0][0].isdigit():
                self._line_numbers[words[0].rstrip(":").casefold()].append(number)

    def lines_starting(self, word: str) -> list[int]:
        """Return the indices of the lines that begin with a word, with or without a colon after it."""
        return self._line_numbers[word.casefold()]

    def words_from(self, title: str, line_count: int) -> list[list[str]]:
        """Return the words of so many lines, starting at the last line that begins with a title."""
        starts = self.lines_starting(title)
        if not starts:
            return []
        return [line.split() for line in self.lines[starts[-1] : starts[-1] + line_count]]

    def setting(self, label: str) -> float | None:
        """Return the first number after a label such as `N_seasons:`, or None if there is none."""
        for start in self.lines_starting(label):
            for word in self.lines[start].split():
                if is_number(word):
                    return as_number(word)
        return None

    def find(self, title: str, *columns: str) -> ReportTable | None:
        """Return the last table that has this title and these columns, or None.

        The title alone is not enough, since it also occurs in the report's list of contents and as an ordinary word.
        """
        for start in reversed(self.lines_starting(title)):
            for number in range(start + 1, min(start + MAX_LINES_TO_HEADINGS, len(self.lines))):
                headings = self.lines[number].split()
                matches = [_column_position(headings, column) for column in columns]
                positions = [position for position in matches if position is not None]
                if len(positions) == len(columns) and not headings[0].startswith("#"):
                    return ReportTable(title, headings, self._data_rows(number + 1, min_width=max(positions) + 1))
        return None

    def table(self, title: str, *columns: str) -> ReportTable:
        """Return the table that `find` gives, and raise InputError if it is missing or empty."""
        table = self.find(title, *columns)
        if table is None or not table.rows:
            raise InputError(
                f"has no {title} table; it is cut short, or was written without detailed output (starter.ss)"
            )
        return table

    def _data_rows(self, first_line: int, min_width: int) -> list[list[str]]:
        """Return the words of each line up to the next title or row of headings."""
        rows = []
        for line in itertools.islice(self.lines, first_line, None):
            words = line.split()
            if not words or words[0].startswith("#"):
                continue
            if words[0] == "S/Rcurve":  # a short row at the top of SPAWN_RECRUIT
                continue
            # Every row of data holds a number among its first words.
            if len(words) < min_width or "report:" in line or not any(map(is_number, words[:3])):
                break
            rows.append(words)
        return rows


def is_number(word: str) -> bool:
    """Return whether a word of the report is a finite number."""
    return not np.isnan(as_number(word))


def _column_position(headings: list[str], column: str) -> int | None:
    names = column.casefold().split("|")
    return next((i for i, heading in enumerate(headings) if heading.casefold() in names), None)
