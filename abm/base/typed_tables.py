"""The typed TOML tables that scenarios are made of, and their validation, which answers in one line.

A study's options are checked here too, so that they are refused in the same words as a scenario's keys.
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
    """A problem with one key, which is named relative to the table that found the problem."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@dataclass(frozen=True)
class Range:
    """The finite numbers that a key allows. Its text serves both the error messages and the manual."""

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
        """Return the value as an int or a float, or raise a `ValueError` that says what it must be."""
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
    """Return " (did you mean ...?)" with the known word that is most like this one, or "" if none is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]}?)" if close else ""


class Table(BaseModel):
    """A TOML table, whose fields are its keys. It cannot be changed, and it refuses a key that it does not know."""

    # The docstrings of a subclass's fields are for the manual. If pydantic read them, start-up would be a tenth slower.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Groups of keys that exclude each other. Overriding a key of one group drops the other groups.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()

    # In a table that can be read from a file, which its key `file` names: the keys that the file supplies.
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
        """Return the keys that are removed when this key is set, in a table that now has the keys `present`."""
        if key == "file":  # a table read from a file replaces the one written out
            return set(cls.keys_from_file)
        if not any(key in group for group in cls.alternatives):
            return set()
        return {name for group in cls.alternatives if key not in group for name in group} | {"file"}

    def as_data(self) -> dict[str, Any]:
        """Return the table as plain dicts and lists, as TOML would give it."""
        return self.model_dump(exclude_none=True, mode="json")

    def given(self, *keys: str) -> list[str]:
        """Return those of these keys that have a value."""
        values = vars(self)
        return [key for key in keys if values[key] is not None]

    def require(self, *keys: str) -> None:
        """Refuse the table unless all of these keys, which go together, have a value."""
        for key in keys:
            if getattr(self, key) is None:
                raise BadKey(key, f"is missing; it goes with {', '.join(self.given(*keys))}")

    def chosen_alternative(self, *, optional: bool = False) -> tuple[str, ...]:
        """Return the group of `alternatives` that is in use. Refuse several, and unless it is optional, refuse none."""
        used = [group for group in self.alternatives if self.given(*group)]
        if len(used) > 1 or not (used or optional):
            options = " | ".join(", ".join(group) for group in self.alternatives)
            raise ValueError(f"give {'only' if used else 'exactly'} one of: {options}")
        return used[0] if used else ()

    def require_same_length(self, first: str, second: str) -> None:
        """Refuse the table unless the lists under two keys are equally long."""
        first_length = len(getattr(self, first))
        second_length = len(getattr(self, second))
        if first_length != second_length:
            raise BadKey(second, f"has {second_length} values for {first_length} {first}; give one for each")


# What a key must be, for each of pydantic's errors of type.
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
    """Return the data as a typed table, or refuse it in one line that names the first bad key, after any prefix."""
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
    """Return the annotation of a key inside a table, a dict or a list, or None if there is no such key."""
    annotation = without_none(annotation)
    if is_table(annotation):
        field = annotation.model_fields.get(key)
        return field and field.rebuild_annotation()
    container = typing.get_origin(annotation)
    if container is dict:
        return typing.get_args(annotation)[1]
    if container is tuple:
        return typing.get_args(annotation)[0]
    return None


def without_none(annotation: Any) -> Any:
    """Return an annotation without its `| None`."""
    arguments = typing.get_args(annotation)
    return arguments[0] if type(None) in arguments else annotation


def is_table(annotation: Any) -> bool:
    """Return whether an annotation is a kind of `Table`."""
    return isinstance(annotation, type) and issubclass(annotation, Table)


def checked(name: str, value: Any, allowed: Range) -> Any:
    """Return the value of a numeric option, or refuse it by name."""
    try:
        return allowed.check(value.item() if isinstance(value, np.generic) else value)
    except ValueError as problem:
        raise InputError(f"{name}: {problem}") from None


def checked_list(name: str, values: float | str | Iterable[float | str], allowed: Range) -> list[Any]:
    """Return an option that is one number or several as a list, with each number once and in the order given."""
    listed: list[Any] = [values]
    if isinstance(values, Iterable) and not isinstance(values, str):
        listed = list(islice(values, limits.LIST_LENGTH + 1))
    if len(listed) > limits.LIST_LENGTH:
        raise InputError(f"{name}: has more than the limit of {limits.LIST_LENGTH:,} values; shorten the list")
    return list(dict.fromkeys(checked(name, value, allowed) for value in listed))


def one_of(name: str, value: str, allowed: Sequence[str]) -> str:
    """Return the value of an option that is a choice of words, or refuse it by name."""
    if value not in allowed:
        raise InputError(f"{name}: must be one of {', '.join(allowed)} (got {shown(value)})")
    return value


def name_of_own_code(thing: Any) -> str | None:
    """Return the name under which a user's class or function is recorded in a result."""
    return None if thing is None else getattr(thing, "__qualname__", type(thing).__qualname__)
