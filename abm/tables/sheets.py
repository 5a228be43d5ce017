"""Split a text file or a workbook into rows of cells."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import cells
from abm.tables.files import decode, read_bytes
from abm.tables.lowestoft import as_long_table
from abm.tables.workbooks import read_workbook

SAMPLE_LINES = 300
WIDE_GAPS = re.compile(r'"[^"]*"|[^ ]+(?: [^ ]+)*')
ANY_GAPS = re.compile(
    r'"[^"]*"|(?i:(?:fishing|calendar|reported|estimated|total|metric) (?=[a-z]))?[^ ]+(?: [(\[][^()\[\]]{1,40}[)\]])?'
)


class Row(NamedTuple):
    place: str  # as the user finds it: "row 7"
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[Row]
    separator: str  # empty for a workbook
    guessed_encoding: str | None = None


def read_sheets(path: Path) -> list[Sheet]:
    """Every sheet that holds something. A text file is one sheet."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = [Sheet(name, _rows(table), "") for name, table in read_workbook(data, path).items()]
    else:
        text, guessed_encoding = decode(data, path)
        try:
            sheets = [_text_sheet(text, guessed_encoding)]
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: is empty")
    return [sheet for sheet in sheets if sheet.rows]


def _rows(table: list[list[str]]) -> list[Row]:
    cleaned = ([" ".join(cell.replace("\u200b", "").replace("\ufeff", "").split()) for cell in row] for row in table)
    return [Row(f"row {number}", row) for number, row in enumerate(cleaned, 1) if any(row)]


def _text_sheet(text: str, guessed_encoding: str | None) -> Sheet:
    if lowestoft := as_long_table(text):
        return Sheet("", [Row(f"row {number}", row) for number, row in lowestoft if any(row)], ",", guessed_encoding)
    sample = "\n".join(text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES])
    # On a tie the earlier separator wins: commas and spaces also occur inside numbers.
    separator = max(["\t", ";", "|", ",", "  ", " "], key=lambda mark: _score(_split(sample, mark)))
    return Sheet("", _rows(_split(text, separator)), separator, guessed_encoding)


def _score(table: list[list[str]]) -> int:
    return sum(_holds_data(row) for row in table)


def _holds_data(row: list[str]) -> bool:
    return sum(cells.is_datum(cell) for cell in row[:50]) >= 2


def _split(text: str, separator: str) -> list[list[str]]:
    if separator.isspace() and separator != "\t":
        return _aligned(text.expandtabs().split("\n"), WIDE_GAPS if separator == "  " else ANY_GAPS)
    try:
        return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a stray quote must not swallow the lines after it
        return [[cell.strip('" ') for cell in line.split(separator)] for line in text.split("\n")]


def _aligned(lines: list[str], token: re.Pattern[str]) -> list[list[str]]:
    """Columns set out with spaces. Where a line has too few or too many pieces, position decides."""
    pieces = [list(token.finditer(line)) for line in lines]
    table = [[piece[0].strip('"') for piece in line] for line in pieces]
    data = [line for line, row in zip(pieces[:SAMPLE_LINES], table, strict=False) if _holds_data(row)]
    if not data:
        return table
    counts = Counter(len(line) for line in data)
    width = max(counts, key=lambda count: (counts[count] > 1, count))
    full = [line for line in data if len(line) == width]
    spans = [(min(line[i].start() for line in full), max(line[i].end() for line in full)) for i in range(width)]
    for number, line in enumerate(pieces):
        is_laid_out = token is WIDE_GAPS or "  " in lines[number]  # or position means nothing
        if (len(line) < width and is_laid_out) or (len(line) > width and not _holds_data(table[number])):
            row = [""] * width
            for piece in line:
                overlaps = [min(piece.end(), end) - max(piece.start(), start) for start, end in spans]
                row[overlaps.index(max(overlaps))] += " " + piece[0].strip('"')
            table[number] = row
    return table
