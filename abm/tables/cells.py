"""Read the text of a single cell as a number, a year or a date."""

import re
import unicodedata
from decimal import Decimal

# A footnote mark after a number: the end of "120*", "120²", "120 1)", "120 E", "120(a)", "120 (prov.)" or "120p".
FOOTNOTE = re.compile(
    r"(?<=[\d)])\s?(?:[*†‡§#^¹²³⁰-⁹ᵃ-ᵉ]+| \d\)| [EFP]|[(\[^]\w{1,2}[)\]]?|\((?:prov|prel|est)[a-z.]*\)|[a-fpr])$"
)
# A unit after a number: the end of "120 t" or "120kg".
UNIT = re.compile(r"(?<=\d)\s?(t|kt|kg|lbs?|tonnes)$")
# A cell with no value: "", "-", "..", "NA", "n.d.", "#N/A".
MISSING = re.compile(r"|[-–—.:?]+|n/?\.?[ad]\.?|#n/a|nan|null|none|missing|unknown", re.I)
UNSAVED = "a formula with no stored value"
# A spreadsheet's error: "#REF!", or "#DIV/0! in cell B7" as the reader of workbooks writes it.
BROKEN = re.compile(rf"(?:#(?:REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|{UNSAVED})(?: in cell \w+)?")
# A number, by decimal mark. For "." it matches "1,234.5", "1 234", "12,34,567" (Indian groups), ".5" and "1e3".
NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’_]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d{{1,30}})"
        rf"(?:[{mark}]\d{{0,30}})?|[{mark}]\d{{1,30}})(?:[eE][-+]?\d{{1,2}})?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", r"\."))
}

# The word for "year" in another script: the end of "2017年" or "2017 г.".
YEAR_SIGN = r" ?[^\x00-\u02ff\u2000-\u2bff]{1,3}\.?"
# A single year: "1998", "FY 1998", "X1998", "[1998]", "1998.0", or "1,998" with a thousands mark.
YEAR = re.compile(rf"(?:fy ?|[xy\[])?([12]\d{{3}})(?:[.,]0+|\]|{YEAR_SIGN})?|([12])[, ](\d{{3}})", re.I | re.ASCII)
# A year that spans two calendar years: "1997-98", "1997/1998", "FY1997/8".
FISHING_YEAR = re.compile(r"(?:fy ?)?([12]\d{3}) ?[-‐–—/_] ?(\d{4}|\d{1,2})", re.I | re.ASCII)
# The name of a month: "Jan", "October", "Okt.".
MONTH = r"(?:jan|feb|fév|m[aä]r|a[pv]r|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
# A date. Its year is in group a for "2001-02-28", b for "28/02/2001", and c for "Feb-01" or "Feb 28, 2001".
# Group serial is a spreadsheet's count of days since 1900, such as "36950".
DATE = re.compile(
    rf"(?P<a>[12]\d{{3}})[-/.]\d\d?(?:[-/.]\d\d?(?:[ T].*)?)?|\d\d?[-/.]\d\d?[-/.](?P<b>[12]\d{{3}}|\d\d)(?: .*)?|"
    rf"(?:\d\d?[- ])?{MONTH}[- ](?:\d\d?, )?(?P<c>[12]\d{{3}}|\d\d)|(?P<serial>[34]\d{{4}})",
    re.I,
)
DAYS_PER_YEAR = 365.25
CENTURY_PIVOT = 50  # a year of two digits is in the 2000s below this, and otherwise in the 1900s


def undecorated(cell: str) -> str:
    """Return the cell without footnote marks, a unit, a spreadsheet's text guards, or typographic spaces and signs."""
    text = cell.strip().removeprefix("=").strip("\"'*†‡")
    text = FOOTNOTE.sub("", text)
    text = UNIT.sub("", text)
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def is_missing(cell: str) -> bool:
    """Return whether the cell is blank, or holds a mark for a missing value such as "NA"."""
    return MISSING.fullmatch(cell.strip()) is not None


def is_broken(cell: str) -> bool:
    """Return whether the cell holds a spreadsheet's error where a value belongs."""
    return BROKEN.fullmatch(cell) is not None


def is_datum(cell: str) -> bool:
    """Return whether the cell is a number, a year or a date."""
    return is_number(cell) or year(cell) is not None or year_of_date(cell) is not None


def is_number(cell: str) -> bool:
    """Return whether the cell is a number under either decimal mark."""
    return bool(decimal_marks(cell))


def decimal_marks(cell: str) -> set[str]:
    """Return the decimal marks under which the cell is a number: neither for text, "." for 9.5, and both for 9,638."""
    text = undecorated(cell)
    return {mark for mark, pattern in NUMBER.items() if pattern.fullmatch(text)}


def number(cell: str, decimal_mark: str) -> Decimal:
    """Return the exact value of a cell that is a number under this decimal mark."""
    digits = re.sub(rf"[^\deE+\-{decimal_mark}]", "", undecorated(cell))  # drops thousands marks
    return Decimal(digits.replace(",", "."))


def year(cell: str) -> int | None:
    """Return the cell's calendar year, or the year in which its fishing year ends. Return None if it is neither."""
    text = undecorated(cell)
    if match := YEAR.fullmatch(text):
        return int(match[1] or match[2] + match[3])
    if match := FISHING_YEAR.fullmatch(text):
        end_year = int(match[1]) + 1
        return end_year if str(end_year).endswith(match[2]) else None
    return None


def year_of_date(cell: str) -> int | None:
    """Return the calendar year of a cell that holds a date, and None for any other cell."""
    match = DATE.fullmatch(cell.strip())
    if match is None:
        return None
    if match["serial"]:
        return 1900 + int((int(match["serial"]) - 1) / DAYS_PER_YEAR)
    written_year = int(match["a"] or match["b"] or match["c"])
    if written_year > 99:
        return written_year
    century = 2000 if written_year < CENTURY_PIVOT else 1900
    return century + written_year
