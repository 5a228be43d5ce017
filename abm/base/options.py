"""Check a study's options, in the same words as a scenario's keys."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from abm.base import limits
from abm.base.errors import InputError
from abm.base.typed_tables import Range
from abm.base.words import shown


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
