"""Split a text file or a workbook into rows of cells.

A workbook's sheets as text.

Lowestoft VPA files: a title, a sex and a code, the years, the ages, a format, and then bare numbers.
"""

import csv
import io
import re
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from abm.base import limits
from abm.base.errors import InputError
from abm.tables import cells
from abm.tables.cells import UNSAVED
from abm.tables.files import decode, read_bytes
from abm.tables.units import names_a_unit, unit_in_note


def read_workbook(data: bytes, path: Path) -> dict[str, list[list[str]]]:
    import python_calamine  # only workbooks need wait for it

    try:
        if data.startswith(b"PK"):
            _require_modest(data, path)
        book = python_calamine.load_workbook(io.BytesIO(data))
        tables = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
        if data.startswith(b"PK"):
            _mark_broken_cells(data, tables)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # the reader's Rust panics are not Exceptions
        raise InputError(f"{path}: cannot be opened as a workbook; save it again as xlsx or CSV") from None
    return {name: [[_text(value) for value in row] for row in table] for name, table in tables.items()}


def _require_modest(data: bytes, path: Path) -> None:
    """A small zip can unpack to a vast sheet, and one far-off cell makes the reader fill the space between."""
    remedy = "copy the table to a new workbook"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.require_within(f"{path}: bytes unpacked", unpacked, 10 * limits.FILE_BYTES, remedy)
        for part in (name for name in archive.namelist() if "worksheets/" in name):
            places = re.findall(rb'<c [^>]*?r="([A-Z]+)(\d+)"[^>]*[^/]>', archive.read(part))
            rows = max((int(row) for _, row in places), default=0)
            columns = max((26 ** (len(column) - 1) * (column[0] - 64) for column, _ in places), default=0)
            limits.require_within(f"{path}: cells in a sheet", rows * columns, limits.TABLE_ROWS, remedy)


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A stored 9.638 is not in doubt; a fourth decimal keeps it from looking like thousands.
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    return str(value)


def _mark_broken_cells(data: bytes, tables: dict[str, list[list[Any]]]) -> None:
    """The reader gives a blank for an error such as #REF!, and for a formula that was saved without its value."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): "xl/" + link.attrib["Target"].removeprefix("/xl/") for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            for cell in ElementTree.fromstring(archive.read(parts[link])).iterfind(".//{*}c[@r]"):
                value, kind = cell.findtext("{*}v"), cell.get("t")
                is_unsaved = cell.find("{*}f") is not None and (value is None or (not value and kind != "str"))
                if is_unsaved or (kind == "e" and value != "#N/A"):
                    _put(tables[sheet.attrib["name"]], cell.attrib["r"], value or UNSAVED)


def _put(table: list[list[Any]], place: str, fault: str) -> None:
    letters = place.rstrip("0123456789")
    row, column = int(place[len(letters) :]), 0
    for letter in letters:
        column = 26 * column + ord(letter) - ord("A") + 1
    table += [[] for _ in range(row - len(table))]
    table[row - 1] += [""] * (column - len(table[row - 1]))
    table[row - 1][column - 1] = f"{fault} in cell {place}"


# By the file's code: what it holds, and the format's usual unit.
CONTENTS = {
    1: ("landings", "t"),
    2: ("catch numbers", "thousands"),
    3: ("catch weight", "kg"),
    4: ("stock weight", "kg"),
    5: ("M", ""),
    6: ("maturity", ""),
}
BY_YEAR_AND_AGE, BY_AGE, ONE_VALUE, BY_YEAR, BOUNDS = 1, 2, 3, 5, 6
HEAD = re.compile(
    r"(?P<title>.*)\n *[0-3][ \t,]+(?P<code>\d\d?)\b.*\n *(?P<first>[12]\d{3})[ \t,]+(?P<last>[12]\d{3})\b.*\n"
    r" *(?P<youngest>\d\d?)[ \t,]+(?P<oldest>\d{1,3})\b.*\n *(?P<format>\d)(?:[ \t,].*)?\n",
    re.ASCII,
)


def as_long_table(text: str) -> list[tuple[int, list[str]]] | None:
    """The title, headings, and a row of cells for each value, with their lines' numbers. None if it is not one."""
    head = HEAD.match(text)
    if head is None:
        return None
    first, last, youngest, oldest, layout = (
        int(head[key]) for key in ("first", "last", "youngest", "oldest", "format")
    )
    years, ages, title = range(first, last + 1), range(youngest, oldest + 1), head["title"].strip(" \t,")
    name, unit = CONTENTS.get(1 if layout == BOUNDS else int(head["code"]), ("value", ""))
    if layout not in (BY_YEAR_AND_AGE, BY_AGE, ONE_VALUE, BY_YEAR, BOUNDS):
        raise InputError(f"is a Lowestoft file of format {layout}, and only 1, 2, 3, 5 and 6 are read")
    if names_a_unit(title):
        unit = ""
        with suppress(InputError):  # one that is not understood is asked about later, from the title
            unit = declared.name if (declared := unit_in_note(title)) else ""
    heading = f"{name} ({unit})" if unit else name
    lines = [(number, re.findall(r"[^\s,]+", line)) for number, line in enumerate(text[head.end() :].split("\n"), 6)]
    lines = [(number, words) for number, words in lines if words and re.match(r"[-+.\d]|NA$", words[0])]
    if layout == BOUNDS:
        if ranged := [number for number, words in lines if words[1:2] not in ([], ["NA"], words[:1])]:
            raise InputError(f"row {ranged[0]}: as a Lowestoft file of bounds it gives a range; write one catch a year")
        layout, lines = BY_YEAR, [(number, words[:1]) for number, words in lines]
    expected = len(years) if layout in (BY_YEAR_AND_AGE, BY_YEAR) else 1
    if len(lines) != expected:
        raise InputError(
            f"as a Lowestoft file for {first} to {last} it needs {expected} rows of values, not {len(lines)}"
        )
    width = len(ages) if layout in (BY_YEAR_AND_AGE, BY_AGE) else 1
    rows = [(1, [title]), (2, ["year", heading] if layout == BY_YEAR else ["year", "age", heading])]
    for year, (number, words) in zip(years, lines, strict=False):
        # What follows the values is a comment, which is often the year.
        if len(words) < width or (words[width:] and words[width][0].isdigit() and words[width] != str(year)):
            raise InputError(
                f"row {number}: as a Lowestoft file it needs {width} values for {year}, and then at most that year"
            )
        if layout == BY_YEAR:
            rows.append((number, [str(year), words[0]]))
        else:
            rows += [(number, [str(year), str(age), words[min(i, width - 1)]]) for i, age in enumerate(ages)]
    return rows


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
