"""An input file as sections under keywords, each read a row of numbers at a time."""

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


class Section:
    def __init__(self, keyword: str, lines: list[tuple[int, str]]) -> None:
        self.keyword, self._lines, self._line_number = keyword, iter(lines), 0
        self.lines_with_spares: list[int] = []

    def error(self, problem: str) -> InputError:
        place = f"line {self._line_number}, " if self._line_number else ""
        return InputError(f"{place}{self.keyword}: {problem}")

    def text(self) -> str:
        self._line_number, line = next(self._lines, (self._line_number, ""))
        if not line:
            raise self.error("ends too soon")
        return line

    def numbers(self, count: int, at_least: float = 0.0) -> list[float]:
        """The next row."""
        words = self.text().split()
        if len(words) < count:
            raise self.error(f"has {len(words)} values where {count} belong")
        if len(words) > count:  # AGEPRO reads what it needs of each line
            self.lines_with_spares.append(self._line_number)
            words = words[:count]
        found = [as_number(word) for word in words]
        for word, value in zip(words, found, strict=True):
            if not at_least <= value < math.inf:
                raise self.error(f"{shown(word)} must be a number{', at least 0' if at_least == 0 else ''}")
        return found

    def whole_numbers(self, count: int, at_least: float = 0.0) -> list[int]:
        found = self.numbers(count, at_least)
        if any(value != int(value) for value in found):
            raise self.error("must hold whole numbers")
        return [int(value) for value in found]

    def require_read(self) -> None:
        if extra := next(self._lines, None):
            self._line_number = extra[0]
            raise self.error("has more rows than [GENERAL] and its own flags call for")


class Layout(NamedTuple):
    years: range
    ages: range
    simulations: int  # for each start
    fleets: int
    recruitment_models: int
    has_discards: bool


class InputFile:
    def __init__(self, text: str) -> None:
        rows = [(number, line.strip(" \t\x1a")) for number, line in enumerate(text.splitlines(), 1)]
        (_, first), *rest = [row for row in rows if row[1]] or [(1, "")]
        self.version = first.removeprefix("AGEPRO VERSION").strip()
        if self.version not in VERSIONS:
            raise InputError(f"must begin with AGEPRO VERSION {' or '.join(VERSIONS)} (got {shown(first)})")
        by_keyword: dict[str, list[tuple[int, str]]] = {}
        for number, line in rest:
            keyword = line.strip("[]")
            if keyword in by_keyword:
                raise InputError(f"line {number}: [{keyword}] is given twice")
            if keyword in KEYWORDS:
                by_keyword[keyword] = []
            elif not by_keyword or re.fullmatch(r"\[\w+\]", line):
                raise InputError(f"line {number}: {shown(line)} is not one of AGEPRO's keywords")
            else:
                next(reversed(by_keyword.values())).append((number, line))
        self.sections = {keyword: Section(f"[{keyword}]", lines) for keyword, lines in by_keyword.items()}
        self.case = " ".join(line for _, line in by_keyword.get("CASEID", ()))
        self.layout = self._layout()

    def __contains__(self, keyword: str) -> bool:
        return keyword in self.sections

    def __getitem__(self, keyword: str) -> Section:
        if keyword not in self.sections:
            raise InputError(f"has no [{keyword}]")
        return self.sections[keyword]

    def warn_of_spares(self) -> None:
        """Once it has all been read."""
        if spares := [(line, one.keyword) for one in self.sections.values() for line in one.lines_with_spares]:
            (line, keyword), others = min(spares), len(spares) - 1
            more = f", and so {'does' if others == 1 else 'do'} {counted(others, 'other line')}" if others else ""
            warn(f"line {line}, {keyword}: has spare values at its end{more}; as in AGEPRO, they are not read")

    def _layout(self) -> Layout:
        section = self["GENERAL"]
        first, last, youngest, oldest, simulations, fleets, models, discards, _ = section.whole_numbers(9, -math.inf)
        if not (0 <= last - first < 5000 and 0 <= youngest < oldest < 5000 and min(simulations, fleets, models) > 0):
            raise section.error("needs rising years and ages, and at least one simulation, fleet and recruitment model")
        return Layout(range(first, last + 1), range(youngest, oldest + 1), simulations, fleets, models, bool(discards))
