"""The tables of a Report.sso, found by title and read by column name."""

import itertools
from collections import defaultdict

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.words import as_number

HEADING_WITHIN = 80  # lines of its title


class ReportTable:
    def __init__(self, title: str, headings: list[str], rows: list[list[str]]) -> None:
        self.title, self.headings, self.rows = title, headings, rows

    def position(self, names: str) -> int:
        """Of the first column with any of these names, which bars separate."""
        position = _position(self.headings, names)
        if position is None:
            raise InputError(f"{self.title} has no column {names.partition('|')[0]}")
        return position

    def has(self, names: str) -> bool:
        return _position(self.headings, names) is not None

    def texts(self, names: str) -> list[str]:
        position = self.position(names)
        return [row[position] if position < len(row) else "" for row in self.rows]

    def numbers(self, names: str) -> Array:
        return np.array([as_number(text) for text in self.texts(names)])

    def where(self, names: str, *values: object) -> "ReportTable":
        wanted = {str(value) for value in values}
        rows = [row for row, text in zip(self.rows, self.texts(names), strict=True) if text in wanted]
        return ReportTable(self.title, self.headings, rows)

    def values(self) -> Array:
        """[row, age or length]: the columns at the end, which have numbers for headings."""
        first = next((i for i, heading in enumerate(self.headings) if not np.isnan(as_number(heading))), None)
        if first is None or any(len(row) < len(self.headings) for row in self.rows):
            raise InputError(f"{self.title} is cut short or damaged")
        values = [[as_number(text) for text in row[first : len(self.headings)]] for row in self.rows]
        return np.array(values).reshape(len(self.rows), len(self.headings) - first)

    def by_year(self) -> dict[int, Array]:
        return {
            int(year): row for year, row in zip(self.numbers("Yr|Year"), self.values(), strict=True) if year == year
        }


class Report:
    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        self._lines_starting: dict[str, list[int]] = defaultdict(list)
        for number, line in enumerate(self.lines):
            first = line.lstrip()[:60].split(maxsplit=1)
            if first and not first[0][0].isdigit():
                self._lines_starting[first[0].rstrip(":").casefold()].append(number)

    def lines_starting(self, word: str) -> list[int]:
        return self._lines_starting[word.casefold()]

    def after(self, title: str, count: int) -> list[list[str]]:
        """The words of the last line that begins with a title, and of the lines after it."""
        starts = self.lines_starting(title)
        return [line.split() for line in self.lines[starts[-1] : starts[-1] + count]] if starts else []

    def setting(self, label: str) -> float | None:
        """The number after a label such as `N_seasons:`."""
        for start in self.lines_starting(label):
            numbers = [value for value in map(as_number, self.lines[start].split()) if not np.isnan(value)]
            if numbers:
                return numbers[0]
        return None

    def find(self, title: str, *columns: str) -> ReportTable | None:
        """The table under a title whose headings include these. A title also recurs in the contents, and as a word."""
        for start in reversed(self.lines_starting(title)):
            for number in range(start + 1, min(start + HEADING_WITHIN, len(self.lines))):
                headings = self.lines[number].split()
                positions = [position for names in columns if (position := _position(headings, names)) is not None]
                if len(positions) == len(columns) and not headings[0].startswith("#"):
                    return ReportTable(title, headings, self._rows(number + 1, max(positions) + 1))
        return None

    def table(self, title: str, *columns: str) -> ReportTable:
        found = self.find(title, *columns)
        if found is None or not found.rows:
            raise InputError(
                f"has no {title} table; it is cut short, or was written without detailed output (starter.ss)"
            )
        return found

    def _rows(self, first: int, least_width: int) -> list[list[str]]:
        """Up to the next title or the next row of headings. Every row of data holds a number among its first words."""
        rows = []
        for line in itertools.islice(self.lines, first, None):
            words = line.split()
            if not words or words[0].startswith("#"):
                continue
            if words[0] != "S/Rcurve":  # a short row at the top of SPAWN_RECRUIT
                if (
                    len(words) < least_width
                    or "report:" in line
                    or all(np.isnan(as_number(word)) for word in words[:3])
                ):
                    break
                rows.append(words)
        return rows


def _position(headings: list[str], names: str) -> int | None:
    wanted = names.casefold().split("|")
    return next((i for i, heading in enumerate(headings) if heading.casefold() in wanted), None)
