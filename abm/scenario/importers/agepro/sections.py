"""Split an AGEPRO input file into its sections, each headed by a [KEYWORD] and read a row of numbers at a time."""

import math
import re
from typing import NamedTuple

from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import as_number, counted, shown

VERSIONS = ("4.0", "4.25")
KEYWORDS = [
    "CASEID",
    "GENERAL",
    "BOOTSTRAP",
    "STOCK_WEIGHT",
    "SSB_WEIGHT",
    "MEAN_WEIGHT",
    "CATCH_WEIGHT",
    "DISC_WEIGHT",
    "NATMORT",
    "BIOLOGICAL",
    "MATURITY",
    "FISHERY",
    "DISCARD",
    "RECRUIT",
    "HARVEST",
    "RETROADJUST",
    "REFPOINT",
    "REBUILD",
    "PSTAR",
    "BOUNDS",
    "OPTIONS",
    "SCALE",
    "PERC",
]
BLANKS = " \t\x1a"  # the last is the mark with which DOS ends a file
MAX_YEARS = 5000  # of a projection, or of age

NumberedLines = list[tuple[int, str]]


class Section:
    """The lines under a keyword. Each call of a reading method takes the next line."""

    def __init__(self, keyword: str, lines: NumberedLines) -> None:
        self.keyword = keyword
        self.lines_with_spare_values: list[int] = []
        self._lines = iter(lines)
        self._line_number = 0  # of the line last read

    def error(self, problem: str) -> InputError:
        """Return an error that names the section, and the line last read."""
        place = f"line {self._line_number}, " if self._line_number else ""
        return InputError(f"{place}{self.keyword}: {problem}")

    def text(self) -> str:
        """Return the next line as it is."""
        self._line_number, line = next(self._lines, (self._line_number, ""))
        if not line:
            raise self.error("ends too soon")
        return line

    def numbers(self, count: int, at_least: float = 0.0) -> list[float]:
        """Return the first `count` numbers of the next line."""
        words = self.text().split()
        if len(words) < count:
            raise self.error(f"has {len(words)} values where {count} belong")
        if len(words) > count:  # AGEPRO reads what it needs of each line
            self.lines_with_spare_values.append(self._line_number)
            words = words[:count]
        values = [as_number(word) for word in words]
        for word, value in zip(words, values, strict=True):
            if not at_least <= value < math.inf:
                raise self.error(f"{shown(word)} must be a number{', at least 0' if at_least == 0 else ''}")
        return values

    def whole_numbers(self, count: int, at_least: float = 0.0) -> list[int]:
        """Return the first `count` numbers of the next line, which must be whole."""
        values = self.numbers(count, at_least)
        if any(value != int(value) for value in values):
            raise self.error("must hold whole numbers")
        return [int(value) for value in values]

    def require_finished(self) -> None:
        """Raise InputError if any line has not been read."""
        unread = next(self._lines, None)
        if unread:
            self._line_number = unread[0]
            raise self.error("has more rows than [GENERAL] and its own flags call for")


class GeneralSettings(NamedTuple):
    """The contents of [GENERAL], which set the sizes of the other sections."""

    years: range
    ages: range
    simulations: int  # for each row of starting numbers
    fleets: int
    recruitment_models: int
    has_discards: bool


class InputFile:
    """An AGEPRO input file. `file["HARVEST"]` is a section, and `"HARVEST" in file` says whether it is there."""

    def __init__(self, text: str) -> None:
        lines = [(number, line.strip(BLANKS)) for number, line in non_blank_lines(text)]
        first_line = lines[0][1] if lines else ""
        self.version = first_line.removeprefix("AGEPRO VERSION").strip()
        if self.version not in VERSIONS:
            raise InputError(f"must begin with AGEPRO VERSION {' or '.join(VERSIONS)} (got {shown(first_line)})")
        by_keyword = _lines_by_keyword(lines[1:])
        self.sections = {keyword: Section(f"[{keyword}]", body) for keyword, body in by_keyword.items()}
        self.case_id = " ".join(line for _, line in by_keyword.get("CASEID", ()))
        self.general = _read_general(self["GENERAL"])

    def __contains__(self, keyword: str) -> bool:
        return keyword in self.sections

    def __getitem__(self, keyword: str) -> Section:
        if keyword not in self.sections:
            raise InputError(f"has no [{keyword}]")
        return self.sections[keyword]

    def warn_of_spare_values(self) -> None:
        """Warn once of all the lines that had more values than were needed. Call this after everything is read."""
        places = [
            (line, section.keyword) for section in self.sections.values() for line in section.lines_with_spare_values
        ]
        if not places:
            return
        line, keyword = min(places)
        others = len(places) - 1
        verb = "does" if others == 1 else "do"
        more = f", and so {verb} {counted(others, 'other line')}" if others else ""
        warn(f"line {line}, {keyword}: has spare values at its end{more}; as in AGEPRO, they are not read")


def non_blank_lines(text: str) -> NumberedLines:
    """Return each line that is not blank, with its number from 1."""
    return [(number, line) for number, line in enumerate(text.splitlines(), start=1) if line.strip(BLANKS)]


def _lines_by_keyword(lines: NumberedLines) -> dict[str, NumberedLines]:
    by_keyword: dict[str, NumberedLines] = {}
    current_section = None
    for number, line in lines:
        keyword = line.strip("[]")
        if keyword in by_keyword:
            raise InputError(f"line {number}: [{keyword}] is given twice")
        if keyword in KEYWORDS:
            by_keyword[keyword] = []
            current_section = keyword
        elif current_section is None or re.fullmatch(r"\[\w+\]", line):
            raise InputError(f"line {number}: {shown(line)} is not one of AGEPRO's keywords")
        else:
            by_keyword[current_section].append((number, line))
    return by_keyword


def _read_general(section: Section) -> GeneralSettings:
    values = section.whole_numbers(9, at_least=-math.inf)
    first_year, last_year, youngest, oldest, simulations, fleets, recruitment_models, discards, _seed = values
    has_valid_spans = 0 <= last_year - first_year < MAX_YEARS and 0 <= youngest < oldest < MAX_YEARS
    if not has_valid_spans or min(simulations, fleets, recruitment_models) <= 0:
        raise section.error("needs rising years and ages, and at least one simulation, fleet and recruitment model")
    return GeneralSettings(
        years=range(first_year, last_year + 1),
        ages=range(youngest, oldest + 1),
        simulations=simulations,
        fleets=fleets,
        recruitment_models=recruitment_models,
        has_discards=bool(discards),
    )
