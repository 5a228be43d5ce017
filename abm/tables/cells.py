"""Read one cell as a number or a year."""

import re
import unicodedata
from decimal import Decimal

FOOTNOTE = re.compile(
    r"(?<=[\d)])\s?(?:[*†‡§#^¹²³⁰-⁹ᵃ-ᵉ]+| \d\)| [EFP]|[(\[^]\w{1,2}[)\]]?|\((?:prov|prel|est)[a-z.]*\)|[a-fpr])$"
)
UNIT = re.compile(r"(?<=\d)\s?(t|kt|kg|lbs?|tonnes)$")
MISSING = re.compile(r"|[-–—.:?]+|n/?\.?[ad]\.?|#n/a|nan|null|none|missing|unknown", re.I)
UNSAVED = "a formula with no stored value"
BROKEN = re.compile(rf"(?:#(?:REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|{UNSAVED})(?: in cell \w+)?")
NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’_]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d{{1,30}})"
        rf"(?:[{mark}]\d{{0,30}})?|[{mark}]\d{{1,30}})(?:[eE][-+]?\d{{1,2}})?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", r"\."))
}
YEAR_SIGN = r" ?[^\x00-\u02ff\u2000-\u2bff]{1,3}\.?"  # a word for it in another script, as in 2017年
YEAR = re.compile(rf"(?:fy ?|[xy\[])?([12]\d{{3}})(?:[.,]0+|\]|{YEAR_SIGN})?|([12])[, ](\d{{3}})", re.I | re.ASCII)
FISHING_YEAR = re.compile(r"(?:fy ?)?([12]\d{3}) ?[-‐–—/_] ?(\d{4}|\d{1,2})", re.I | re.ASCII)
MONTH = r"(?:jan|feb|fév|m[aä]r|a[pv]r|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
DATE = re.compile(
    rf"(?P<a>[12]\d{{3}})[-/.]\d\d?(?:[-/.]\d\d?(?:[ T].*)?)?|\d\d?[-/.]\d\d?[-/.](?P<b>[12]\d{{3}}|\d\d)(?: .*)?|"
    rf"(?:\d\d?[- ])?{MONTH}[- ](?:\d\d?, )?(?P<c>[12]\d{{3}}|\d\d)|(?P<serial>[34]\d{{4}})",
    re.I,
)


def bare(cell: str) -> str:
    """The cell without footnote marks, a unit, a spreadsheet's text guards, or typographic spaces and signs."""
    text = UNIT.sub("", FOOTNOTE.sub("", cell.strip().removeprefix("=").strip("\"'*†‡")))
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def is_missing(cell: str) -> bool:
    return MISSING.fullmatch(cell.strip()) is not None


def is_broken(cell: str) -> bool:
    """A spreadsheet's error, where a value belongs."""
    return BROKEN.fullmatch(cell) is not None


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number: none, one, or both."""
    text = bare(cell)
    return {mark for mark, pattern in NUMBER.items() if pattern.fullmatch(text)}


def number(cell: str, decimal_mark: str) -> Decimal:
    digits = re.sub(rf"[^\deE+\-{decimal_mark}]", "", bare(cell))
    return Decimal(digits.replace(",", "."))


def year(cell: str) -> int | None:
    """A calendar year, or the year in which a fishing year ends."""
    text = bare(cell)
    if match := YEAR.fullmatch(text):
        return int(match[1] or match[2] + match[3])
    if match := FISHING_YEAR.fullmatch(text):
        end = int(match[1]) + 1
        return end if str(end).endswith(match[2]) else None
    return None


def year_of_date(cell: str) -> int | None:
    """The calendar year of a cell that holds a date."""
    match = DATE.fullmatch(cell.strip())
    if match is None:
        return None
    if match["serial"]:  # a spreadsheet's days since 1900
        return 1900 + int((int(match["serial"]) - 1) / 365.25)
    found = int(match["a"] or match["b"] or match["c"])
    return found if found > 99 else found + (2000 if found < 50 else 1900)


def is_datum(cell: str) -> bool:
    return bool(decimal_marks(cell)) or year(cell) is not None or year_of_date(cell) is not None
