"""Values that may be a number or words: a level of the stock such as "11000 t", and an F such as "0.75 F_MSY"."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from abm.base.typed_tables import Range
from abm.base.words import shown

NUMBER_PATTERN = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"  # a single group
REPORTED = "reported"  # marks an F as the assessment states it, as in "0.28 reported"
# Each unit of a level, and the column of the time series that it is measured on.
UNITS = {
    "B0": "depletion",
    "B_MSY": "depletion",
    "t": "spawning_biomass_t",
    "t total": "total_biomass_t",
    "output": "spawning_output",
}


def _normalised(text: str) -> str:
    """Return text in lower case, without underscores or signs of multiplication: "0.5*B_MSY" is "0.5bmsy"."""
    return re.sub(r"[_*×]", "", text).casefold().strip()


class Level(NamedTuple):
    """A level of the stock, such as a limit or a rule's trigger: an amount in one of the `UNITS`."""

    amount: float
    unit: str
    quantity: str  # the column of the time series that it is measured on

    @classmethod
    def of(cls, value: float | str) -> "Level":
        """Return the level that a share of B0 stands for, or text such as "20% B0", "B_MSY" or "11000 t".

        Raise `ValueError` if the text is not a level.
        """
        if not isinstance(value, str):
            return cls(value, "B0", UNITS["B0"])
        units = {_normalised(unit): unit for unit in UNITS}
        match = re.fullmatch(rf"(?:{NUMBER_PATTERN} *(%)? *)?({'|'.join(units)})", _normalised(value))
        if not match:
            raise ValueError
        number, percent_sign, unit_as_typed = match.groups()
        unit = units[unit_as_typed]
        is_absolute = UNITS[unit] != "depletion"
        if is_absolute and (percent_sign or not number):
            raise ValueError
        amount = float(number or 1)
        if percent_sign:
            amount /= 100
        return cls(amount, unit, UNITS[unit])

    @property
    def plain_amount(self) -> float:
        """The level in the unit of its `quantity`, or NaN if it takes a reference point to work that out."""
        return math.nan if self.unit == "B_MSY" else self.amount

    def __str__(self) -> str:
        return f"{self.amount:.12g} {self.unit}"


class ReferenceF(NamedTuple):
    """An F in words: a multiple of a reference point, or a number on the basis that the assessment reports."""

    multiplier: float
    point: str  # F_MSY, F_recent, or such as F40%; or REPORTED, for an F as the assessment states it
    spr: float | None = None  # the spawning potential ratio of a point such as F40%, for which it is 0.4

    @classmethod
    def of(cls, text: str) -> "ReferenceF":
        """Return the F that text such as "0.75 F_MSY", "F40%" or "0.28 reported" stands for, or raise `ValueError`."""
        text = _normalised(text)
        reported = re.fullmatch(rf"{NUMBER_PATTERN} *{REPORTED}", text)
        if reported:
            return cls(float(reported[1]), REPORTED)
        match = re.fullmatch(rf"(?:{NUMBER_PATTERN} *)?f(?:(msy|recent)|{NUMBER_PATTERN}%)", text)
        if not match:
            raise ValueError
        number, point_name, percentage = match.groups()
        multiplier = float(number or 1)
        if point_name:
            return cls(multiplier, {"msy": "F_MSY", "recent": "F_recent"}[point_name])
        spr_percent = float(percentage)
        if not 0 < spr_percent < 100:
            raise ValueError
        return cls(multiplier, f"F{spr_percent:.12g}%", spr=spr_percent / 100)

    def __str__(self) -> str:
        is_plain = self.multiplier == 1 and self.point != REPORTED
        return self.point if is_plain else f"{self.multiplier:.12g} {self.point}"


@dataclass(frozen=True)
class NumberOrText(Range, ABC):
    """The values that a key allows, where it takes a number within a range or else text with an amount in it."""

    @abstractmethod
    def read(self, text: str) -> tuple[float, str | None]:
        """Return the text's amount and its standard spelling, which is None if it stands for a plain number."""

    def check(self, value: Any) -> Any:
        """Return a valid value as a number or in its standard spelling, or raise `ValueError`.

        Only the lower bound applies to the amount in text, since that may be in another unit than a plain number.
        """
        if not isinstance(value, str):
            return super().check(value)
        try:
            amount, spelling = self.read(value)
            Range(self.above, self.at_least).check(amount)
        except ValueError:
            raise ValueError(f"must be {self} (got {shown(value)})") from None
        return spelling or super().check(amount)


class NumberOrLevel(NumberOrText):
    """The values that a level allows: a share of B0, or text that `Level` reads."""

    def __str__(self) -> str:
        return f'{super().__str__()}, as a share of B0; or text such as "0.5 B_MSY" or "11000 t"'

    def read(self, text: str) -> tuple[float, str | None]:
        level = Level.of(text)
        return level.amount, None if level.unit == "B0" else str(level)


class NumberOrReferenceF(NumberOrText):
    """The values that an F allows: a number, or text that `ReferenceF` reads."""

    def __str__(self) -> str:
        return f'{super().__str__()}; or text such as "0.75 F_MSY", "F40%", "F_recent" or "0.28 reported"'

    def read(self, text: str) -> tuple[float, str | None]:
        reference = ReferenceF.of(text)
        return reference.multiplier, str(reference)


ANY_F = NumberOrReferenceF(at_least=0)
StatedF = Annotated[Any, ANY_F]


def as_reported(f: float | str | None) -> float | None:
    """Return the number in an F such as "0.28 reported", or None for any other F."""
    reference = ReferenceF.of(f) if isinstance(f, str) else None
    return reference.multiplier if reference and reference.point == REPORTED else None


def measure_as_text(f: float | str) -> str:
    """Return an F or a level as text for a label or a message."""
    return f if isinstance(f, str) else f"{f:.10g}"
