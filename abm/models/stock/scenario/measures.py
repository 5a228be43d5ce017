"""Values that may be a number or words: a level of the stock such as "11000 t", and an F such as "0.75 F_MSY"."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from abm.base.typed_tables import Range
from abm.base.words import shown

NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"
REPORTED = "reported"
# Each unit of a level, and the column of the time series that it is measured on.
UNITS = {
    "B0": "depletion",
    "B_MSY": "depletion",
    "t": "spawning_biomass_t",
    "t total": "total_biomass_t",
    "output": "spawning_output",
}


def _plain(text: str) -> str:
    return re.sub(r"[_*×]", "", text).casefold().strip()


class Level(NamedTuple):
    amount: float
    unit: str
    quantity: str  # the column of the time series that it is measured on

    @classmethod
    def of(cls, value: float | str) -> "Level":
        """A bare number is a share of B0."""
        if not isinstance(value, str):
            return cls(value, "B0", UNITS["B0"])
        units = {_plain(unit): unit for unit in UNITS}
        match = re.fullmatch(rf"(?:{NUMBER} *(%)? *)?({'|'.join(units)})", _plain(value))
        if not match or (UNITS[units[match[3]]] != "depletion" and (match[2] or not match[1])):
            raise ValueError
        unit = units[match[3]]
        return cls(float(match[1] or 1) / (100 if match[2] else 1), unit, UNITS[unit])

    @property
    def plain_amount(self) -> float:
        """In the unit of its quantity. NaN if that takes a reference point."""
        return math.nan if self.unit == "B_MSY" else self.amount

    def __str__(self) -> str:
        return f"{self.amount:.12g} {self.unit}"


class ReferenceF(NamedTuple):
    multiplier: float
    point: str  # F_MSY, F_recent, or such as F40%; or REPORTED, for an F as the assessment states it
    spr: float | None = None  # 0.4 for that

    @classmethod
    def of(cls, text: str) -> "ReferenceF":
        if match := re.fullmatch(rf"{NUMBER} *{REPORTED}", _plain(text)):
            return cls(float(match[1]), REPORTED)
        match = re.fullmatch(rf"(?:{NUMBER} *)?f(?:(msy|recent)|{NUMBER}%)", _plain(text))
        if not match or (match[3] and not 0 < float(match[3]) < 100):
            raise ValueError
        multiplier = float(match[1] or 1)
        if match[3]:
            return cls(multiplier, f"F{float(match[3]):.12g}%", float(match[3]) / 100)
        return cls(multiplier, {"msy": "F_MSY", "recent": "F_recent"}[match[2]])

    def __str__(self) -> str:
        is_plain = self.multiplier == 1 and self.point != REPORTED
        return self.point if is_plain else f"{self.multiplier:.12g} {self.point}"


@dataclass(frozen=True)
class NumberOrText(Range, ABC):
    @abstractmethod
    def read(self, text: str) -> tuple[float, str | None]:
        """Its amount, and its standard spelling: None if it stands for a plain number."""

    def check(self, value: Any) -> Any:
        if not isinstance(value, str):
            return super().check(value)
        try:
            amount, spelling = self.read(value)
            Range(self.above, self.at_least).check(amount)
        except ValueError:
            raise ValueError(f"must be {self} (got {shown(value)})") from None
        return spelling or super().check(amount)


class NumberOrLevel(NumberOrText):
    def __str__(self) -> str:
        return f'{super().__str__()}, as a share of B0; or text such as "0.5 B_MSY" or "11000 t"'

    def read(self, text: str) -> tuple[float, str | None]:
        level = Level.of(text)
        return level.amount, None if level.unit == "B0" else str(level)


class NumberOrReferenceF(NumberOrText):
    def __str__(self) -> str:
        return f'{super().__str__()}; or text such as "0.75 F_MSY", "F40%", "F_recent" or "0.28 reported"'

    def read(self, text: str) -> tuple[float, str | None]:
        reference = ReferenceF.of(text)
        return reference.multiplier, str(reference)


ANY_F = NumberOrReferenceF(at_least=0)
StatedF = Annotated[Any, ANY_F]


def as_reported(f: float | str | None) -> float | None:
    """The number of such as "0.28 reported". None for any other F."""
    reference = ReferenceF.of(f) if isinstance(f, str) else None
    return reference.multiplier if reference and reference.point == REPORTED else None


def written(f: float | str) -> str:
    return f if isinstance(f, str) else f"{f:.10g}"
