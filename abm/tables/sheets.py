"""Split a user's file into sheets, each a list of rows of text cells.

The file may be a workbook, text with a separator, text set out with spaces, or a Lowestoft VPA file.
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
from abm.tables.files import decode, read_bytes
from abm.tables.units import names_a_unit, unit_in_note

WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # the first bytes of a zip (xlsx, ods), and of an xls

# On a tie the earlier separator wins, because commas and spaces also occur inside numbers.
SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
LINES_SAMPLED = 300
CELLS_SAMPLED = 50  # of a line
# A cell where two or more spaces separate the columns: quoted text, or words with single spaces, as in `Total catch`.
CELL_BETWEEN_WIDE_GAPS = re.compile(r'"[^"]*"|[^ ]+(?: [^ ]+)*')
# A cell where any space separates the columns: quoted text, or a word. The word keeps a usual adjective before it and
# brackets after it, as in `Fishing year` and `Catch (t)`.
CELL_BETWEEN_ANY_GAPS = re.compile(
    r'"[^"]*"|(?i:(?:fishing|calendar|reported|estimated|total|metric) (?=[a-z]))?[^ ]+(?: [(\[][^()\[\]]{1,40}[)\]])?'
)

# The five lines that open a Lowestoft file: a title, a sex and a code ("1 2"), the years ("1963 2020"), the ages
# ("1 10"), and a format ("1"). Bare numbers follow.
LOWESTOFT_HEADER = re.compile(
    r"(?P<title>.*)\n *[0-3][ \t,]+(?P<code>\d\d?)\b.*\n *(?P<first>[12]\d{3})[ \t,]+(?P<last>[12]\d{3})\b.*\n"
    r" *(?P<youngest>\d\d?)[ \t,]+(?P<oldest>\d{1,3})\b.*\n *(?P<format>\d)(?:[ \t,].*)?\n",
    re.ASCII,
)
LOWESTOFT_HEADER_LINES = 5
# What a Lowestoft file holds and its usual unit, by the file's code.
LANDINGS_CODE = 1
LOWESTOFT_CONTENTS = {
    LANDINGS_CODE: ("landings", "t"),
    2: ("catch numbers", "thousands"),
    3: ("catch weight", "kg"),
    4: ("stock weight", "kg"),
    5: ("M", ""),
    6: ("maturity", ""),
}
# The formats of a Lowestoft file, which say how its values are set out.
BY_YEAR_AND_AGE = 1
BY_AGE = 2
ONE_VALUE = 3
BY_YEAR = 5
BOUNDS = 6  # a range of the catch for each year

NumberedLines = list[tuple[int, list[str]]]  # the number of each line in its file, from 1, with its cells


class Row(NamedTuple):
    """A row of text cells, and where it is in the file."""

    place: str  # as the user would find it: "row 7"
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return the text in a column, which is blank beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or of a workbook's sheet, without the empty rows."""

    name: str  # empty for a text file
    rows: list[Row]
    separator: str  # empty for a workbook
    guessed_encoding: str | None = None


def read_sheets(path: Path) -> list[Sheet]:
    """Return every sheet of a file that holds something. A text file is a single sheet."""
    data = read_bytes(path)
    if data.startswith(WORKBOOK_SIGNATURES):
        sheets = [Sheet(name, _tidy_rows(grid), separator="") for name, grid in _read_workbook(data, path).items()]
    else:
        text, guessed_encoding = decode(data, path)
        try:
            sheets = [_text_sheet(text, guessed_encoding)]
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: is empty")
    return [sheet for sheet in sheets if sheet.rows]


def _tidy_rows(grid: list[list[str]]) -> list[Row]:
    """Number the rows and drop the empty rows. Cells lose their zero-width characters and surplus spaces."""
    rows = []
    for number, raw_cells in enumerate(grid, 1):
        tidy_cells = [" ".join(cell.replace("\u200b", "").replace("\ufeff", "").split()) for cell in raw_cells]
        if any(tidy_cells):
            rows.append(Row(f"row {number}", tidy_cells))
    return rows


# Text files


def _text_sheet(text: str, guessed_encoding: str | None) -> Sheet:
    """Split text as a Lowestoft file, or else by the separator that gives the most rows of data."""
    if lowestoft_lines := _read_lowestoft(text):
        rows = [Row(f"row {number}", line) for number, line in lowestoft_lines if any(line)]
        return Sheet("", rows, ",", guessed_encoding)
    sample = "\n".join(text.split("\n", LINES_SAMPLED)[:LINES_SAMPLED])
    separator = max(SEPARATORS, key=lambda candidate: sum(map(_holds_data, _split(sample, candidate))))
    return Sheet("", _tidy_rows(_split(text, separator)), separator, guessed_encoding)


def _holds_data(row: list[str]) -> bool:
    """Return whether a row has at least two numbers, years or dates, such as a year and its catch."""
    return sum(cells.is_datum(cell) for cell in row[:CELLS_SAMPLED]) >= 2


def _split(text: str, separator: str) -> list[list[str]]:
    if separator.isspace() and separator != "\t":
        cell_pattern = CELL_BETWEEN_WIDE_GAPS if separator == "  " else CELL_BETWEEN_ANY_GAPS
        return _split_aligned(text.expandtabs().split("\n"), cell_pattern)
    try:
        return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a stray quote must not swallow the lines after it
        return [[cell.strip('" ') for cell in line.split(separator)] for line in text.split("\n")]


def _split_aligned(lines: list[str], cell_pattern: re.Pattern[str]) -> list[list[str]]:
    """Split columns that are set out with spaces. Where a line has too few or too many pieces, position decides."""
    pieces_by_line = [list(cell_pattern.finditer(line)) for line in lines]
    grid = [[piece[0].strip('"') for piece in pieces] for pieces in pieces_by_line]
    sample = zip(pieces_by_line[:LINES_SAMPLED], grid, strict=False)
    data_lines = [pieces for pieces, row in sample if _holds_data(row)]
    if not data_lines:
        return grid

    spans = _column_spans(data_lines)
    width = len(spans)
    for index, pieces in enumerate(pieces_by_line):
        is_laid_out = cell_pattern is CELL_BETWEEN_WIDE_GAPS or "  " in lines[index]  # or position means nothing
        has_blank_cells = len(pieces) < width and is_laid_out
        has_split_text = len(pieces) > width and not _holds_data(grid[index])
        if has_blank_cells or has_split_text:
            row = [""] * width
            for piece in pieces:
                overlaps = [min(piece.end(), end) - max(piece.start(), start) for start, end in spans]
                row[overlaps.index(max(overlaps))] += " " + piece[0].strip('"')
            grid[index] = row
    return grid


def _column_spans(data_lines: list[list[re.Match[str]]]) -> list[tuple[int, int]]:
    """Return where each column starts and ends, in characters, going by the greatest count of cells that recurs."""
    lines_by_width = Counter(len(pieces) for pieces in data_lines)
    width = max(lines_by_width, key=lambda candidate: (lines_by_width[candidate] > 1, candidate))
    full_lines = [pieces for pieces in data_lines if len(pieces) == width]
    spans = []
    for column in range(width):
        start = min(pieces[column].start() for pieces in full_lines)
        end = max(pieces[column].end() for pieces in full_lines)
        spans.append((start, end))
    return spans


# Lowestoft VPA files


def _read_lowestoft(text: str) -> NumberedLines | None:
    """Return a Lowestoft file as its title, its headings and a row for each value; or None for any other text."""
    header = LOWESTOFT_HEADER.match(text)
    if header is None:
        return None
    first_year = int(header["first"])
    last_year = int(header["last"])
    years = range(first_year, last_year + 1)
    ages = range(int(header["youngest"]), int(header["oldest"]) + 1)
    title = header["title"].strip(" \t,")
    file_format = int(header["format"])
    if file_format not in (BY_YEAR_AND_AGE, BY_AGE, ONE_VALUE, BY_YEAR, BOUNDS):
        raise InputError(f"is a Lowestoft file of format {file_format}, and only 1, 2, 3, 5 and 6 are read")
    heading = _lowestoft_heading(title, LANDINGS_CODE if file_format == BOUNDS else int(header["code"]))

    lines = _lowestoft_value_lines(text[header.end() :])
    if file_format == BOUNDS:
        lines = _bounds_as_catches(lines)
        file_format = BY_YEAR
    lines_needed = len(years) if file_format in (BY_YEAR_AND_AGE, BY_YEAR) else 1
    if len(lines) != lines_needed:
        raise InputError(
            f"as a Lowestoft file for {first_year} to {last_year} it needs {lines_needed} rows of values, "
            f"not {len(lines)}"
        )

    width = len(ages) if file_format in (BY_YEAR_AND_AGE, BY_AGE) else 1
    headings = ["year", heading] if file_format == BY_YEAR else ["year", "age", heading]
    rows = [(1, [title]), (2, headings)]
    for year, (number, values) in zip(years, lines, strict=False):
        # What follows the values is a comment, which is often the year.
        has_extra_value = len(values) > width and values[width][0].isdigit() and values[width] != str(year)
        if len(values) < width or has_extra_value:
            raise InputError(
                f"row {number}: as a Lowestoft file it needs {width} values for {year}, and then at most that year"
            )
        if file_format == BY_YEAR:
            rows.append((number, [str(year), values[0]]))
        else:
            for age_index, age in enumerate(ages):
                value = values[min(age_index, width - 1)]  # a single value serves for every age
                rows.append((number, [str(year), str(age), value]))
    return rows


def _lowestoft_heading(title: str, code: int) -> str:
    """Return a heading for the values, such as "landings (t)". A unit in the title overrides the usual unit."""
    quantity, unit = LOWESTOFT_CONTENTS.get(code, ("value", ""))
    if names_a_unit(title):
        unit = ""
        with suppress(InputError):  # a unit that is not understood is asked about later, from the title
            if declared_unit := unit_in_note(title):
                unit = declared_unit.name
    return f"{quantity} ({unit})" if unit else quantity


def _lowestoft_value_lines(body: str) -> NumberedLines:
    """Split the lines after the header at spaces and commas, and keep those that start with a number or NA."""
    lines = []
    for number, line in enumerate(body.split("\n"), LOWESTOFT_HEADER_LINES + 1):
        values = re.findall(r"[^\s,]+", line)
        if values and re.match(r"[-+.\d]|NA$", values[0]):
            lines.append((number, values))
    return lines


def _bounds_as_catches(lines: NumberedLines) -> NumberedLines:
    """Keep the first bound of each year, and refuse a second bound that differs from it."""
    for number, bounds in lines:
        if len(bounds) > 1 and bounds[1] not in ("NA", bounds[0]):
            raise InputError(f"row {number}: as a Lowestoft file of bounds it gives a range; write one catch a year")
    return [(number, bounds[:1]) for number, bounds in lines]


# Workbooks


def _read_workbook(data: bytes, path: Path) -> dict[str, list[list[str]]]:
    """Return the cells of each sheet as text, by the name of the sheet."""
    import python_calamine  # only workbooks need wait for it

    is_zip = data.startswith(b"PK")
    try:
        if is_zip:
            _require_modest_size(data, path)
        book = python_calamine.load_workbook(io.BytesIO(data))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
        if is_zip:
            _mark_broken_cells(data, grids)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # calamine's Rust panics are not Exceptions
        raise InputError(f"{path}: cannot be opened as a workbook; save it again as xlsx or CSV") from None
    return {name: [[_cell_text(value) for value in row] for row in grid] for name, grid in grids.items()}


def _require_modest_size(data: bytes, path: Path) -> None:
    """Refuse a workbook that would fill the memory.

    A small zip can unpack to a vast sheet, and a single far-off cell makes calamine fill the space before it.
    """
    remedy = "copy the table to a new workbook"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        limits.require_within(f"{path}: bytes unpacked", unpacked_bytes, 10 * limits.FILE_BYTES, remedy)
        for member_name in archive.namelist():
            if "worksheets/" not in member_name:
                continue
            # The letters and digits of each cell that has content: AB and 12 in <c r="AB12" t="s">.
            addresses = re.findall(rb'<c [^>]*?r="([A-Z]+)(\d+)"[^>]*[^/]>', archive.read(member_name))
            rows = max((int(digits) for _, digits in addresses), default=0)
            # The first letter of a column is enough for a rough count.
            columns = max(
                (26 ** (len(letters) - 1) * (letters[0] - ord("A") + 1) for letters, _ in addresses), default=0
            )
            limits.require_within(f"{path}: cells in a sheet", rows * columns, limits.TABLE_ROWS, remedy)


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A stored 9.638 is not in doubt; a fourth decimal keeps it from looking like thousands.
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    return str(value)


def _mark_broken_cells(data: bytes, grids: dict[str, list[list[Any]]]) -> None:
    """Write the faults of an xlsx file into its grids.

    Calamine gives a blank for an error such as #REF!, and for a formula that was saved without its value.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        member_by_link = {link.get("Id"): "xl/" + link.attrib["Target"].removeprefix("/xl/") for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link_id = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            for cell in ElementTree.fromstring(archive.read(member_by_link[link_id])).iterfind(".//{*}c[@r]"):
                value = cell.findtext("{*}v")
                cell_type = cell.get("t")
                is_formula = cell.find("{*}f") is not None
                lacks_value = value is None or (not value and cell_type != "str")  # empty text is a value
                is_error = cell_type == "e" and value != "#N/A"
                if (is_formula and lacks_value) or is_error:
                    _write_fault(grids[sheet.attrib["name"]], cell.attrib["r"], value or cells.UNSAVED)


def _write_fault(grid: list[list[Any]], address: str, fault: str) -> None:
    """Describe a fault in the cell at an address such as "B7", and enlarge the grid to reach it if need be."""
    letters = address.rstrip("0123456789")
    row_number = int(address[len(letters) :])
    column_number = 0
    for letter in letters:
        column_number = 26 * column_number + ord(letter) - ord("A") + 1
    grid += [[] for _ in range(row_number - len(grid))]
    row = grid[row_number - 1]
    row += [""] * (column_number - len(row))
    row[column_number - 1] = f"{fault} in cell {address}"
