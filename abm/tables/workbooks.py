"""A workbook's sheets as text."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from abm.base import limits
from abm.base.errors import InputError
from abm.tables.cells import UNSAVED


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
