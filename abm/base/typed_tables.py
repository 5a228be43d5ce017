"""What every TOML table shares: frozen fields, and ranges that describe themselves."""

import difflib
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic_core import core_schema

from abm.base.words import shown

LARGEST = 1e18  # past this no quantity here has a meaning, and products of them overflow


class BadKey(ValueError):
    """A problem with `key`, named relative to the table that found it."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@dataclass(frozen=True)
class Range:
    """The finite numbers that a key allows. Its text serves both errors and the scenario reference."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    whole: bool = False

    def __str__(self) -> str:
        bounds = {"above": self.above, "at least": self.at_least, "below": self.below, "at most": self.at_most}
        words = " and ".join(f"{word} {bound:,.10g}" for word, bound in bounds.items() if bound is not None)
        noun = "a whole number" if self.whole else "a number"
        return f"{noun}, {words}" if words else noun

    def check(self, value: Any) -> float:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if is_number and LARGEST < abs(value) < math.inf:
            raise ValueError(f"must be {self}, smaller in size than {LARGEST:g}")
        if not (is_number and math.isfinite(value) and self._holds(value)):
            raise ValueError(f"must be {self} (got {shown(value)})")
        return int(value) if self.whole else float(value)

    def _holds(self, value: float) -> bool:
        return (
            (self.above is None or value > self.above)
            and (self.at_least is None or value >= self.at_least)
            and (self.below is None or value < self.below)
            and (self.at_most is None or value <= self.at_most)
            and (not self.whole or value == int(value))
        )

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)


Number = Annotated[float, Range()]
Positive = Annotated[float, Range(above=0)]
NonNegative = Annotated[float, Range(at_least=0)]
Share = Annotated[float, Range(at_least=0, at_most=1)]
Year = Annotated[int, Range(whole=True)]


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]}?)" if close else ""


class Table(BaseModel):
    """One TOML table."""

    # The text under each field is for the manual. Having pydantic collect it would slow every start by a tenth.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Groups of keys that exclude each other. Overriding a key of one group drops the other groups.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()

    # The keys that `file` stands for, in a table that can be read from one.
    keys_from_file: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = cls.model_fields
            for key in data:
                if key not in known:
                    allowed = ", ".join(known)
                    raise BadKey(key, f"unknown key{suggestion(str(key), known)}; allowed here: {allowed}")
        return data

    @classmethod
    def displaced_by(cls, key: str, present: Collection[str]) -> set[str]:
        """The keys that setting this one removes, from a table that has those `present`."""
        if key == "file":  # a table read from a file replaces the one written out
            return set(cls.keys_from_file)
        if not any(key in group for group in cls.alternatives):
            return set()
        return {name for group in cls.alternatives if key not in group for name in group} | {"file"}

    def as_data(self) -> dict[str, Any]:
        """As TOML would give it."""
        return self.model_dump(exclude_none=True, mode="json")

    def given(self, *keys: str) -> list[str]:
        values = vars(self)
        return [key for key in keys if values[key] is not None]

    def require(self, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise BadKey(key, f"is missing; it goes with {', '.join(self.given(*keys))}")

    def chosen_alternative(self, *, optional: bool = False) -> tuple[str, ...]:
        """The one group of `alternatives` in use."""
        used = [group for group in self.alternatives if self.given(*group)]
        if len(used) > 1 or not (used or optional):
            options = " | ".join(", ".join(group) for group in self.alternatives)
            raise ValueError(f"give {'only' if used else 'exactly'} one of: {options}")
        return used[0] if used else ()

    def require_same_length(self, first: str, second: str) -> None:
        lengths = len(getattr(self, first)), len(getattr(self, second))
        if lengths[0] != lengths[1]:
            raise BadKey(second, f"has {lengths[1]} values for {lengths[0]} {first}; give one for each")
