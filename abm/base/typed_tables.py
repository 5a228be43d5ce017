"""What every TOML table shares: frozen fields, and ranges that describe themselves.

Validation that answers in one line, and the types inside a table.

Check a study's options, in the same words as a scenario's keys.
"""

import difflib
import math
import typing
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import core_schema

from abm.base import limits
from abm.base.errors import InputError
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


EXPECTED = {
    "model_type": "a table",
    "dict_type": "a table",
    "tuple_type": "a list",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "int_type": "a whole number",
}

T = TypeVar("T", bound=Table)


def validate(table: type[T], data: Any, prefix: str = "") -> T:
    try:
        return table.model_validate(data)
    except ValidationError as errors:
        error = errors.errors()[0]
    place = [part for part in (prefix, *map(str, error["loc"])) if part]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, BadKey):
        place.append(cause.key)
    if cause is not None:
        problem = str(cause)
    elif error["type"] == "missing":
        problem = "is missing"
    elif error["type"] in EXPECTED:
        problem = f"must be {EXPECTED[error['type']]} (got {shown(error['input'])})"
    else:
        problem = f"{error['msg'].replace('Input should be', 'must be')} (got {shown(error['input'])})"
    raise InputError(f"{'.'.join(place)}: {problem}" if place else problem)


@lru_cache(maxsize=4096)
def inner_type(annotation: Any, key: str) -> Any:
    """The annotation of `key` inside a table, a dict of tables or a list; None if there is no such key."""
    annotation = without_none(annotation)
    if is_table(annotation):
        field = annotation.model_fields.get(key)
        return field and field.rebuild_annotation()
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    return arguments[1] if origin is dict else arguments[0] if origin is tuple else None


def without_none(annotation: Any) -> Any:
    arguments = typing.get_args(annotation)
    return arguments[0] if type(None) in arguments else annotation


def is_table(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Table)


def checked(name: str, value: Any, allowed: Range) -> Any:
    try:
        return allowed.check(value.item() if isinstance(value, np.generic) else value)
    except ValueError as problem:
        raise InputError(f"{name}: {problem}") from None


def numbers(name: str, values: float | str | Iterable[float | str], allowed: Range) -> list[Any]:
    """One number or several, each once and in the order given."""
    listed: list[Any] = [values]
    if isinstance(values, Iterable) and not isinstance(values, str):
        listed = list(islice(values, limits.LIST_LENGTH + 1))
    if len(listed) > limits.LIST_LENGTH:
        raise InputError(f"{name}: has more than the limit of {limits.LIST_LENGTH:,} values; shorten the list")
    return list(dict.fromkeys(checked(name, value, allowed) for value in listed))


def one_of(name: str, value: str, allowed: Sequence[str]) -> str:
    if value not in allowed:
        raise InputError(f"{name}: must be one of {', '.join(allowed)} (got {shown(value)})")
    return value


def name_of_own_code(thing: Any) -> str | None:
    """How a user's class or function is recorded."""
    return None if thing is None else getattr(thing, "__qualname__", type(thing).__qualname__)
