"""Validation that answers in one line, and the types inside a table."""

import typing
from functools import lru_cache
from typing import Any, TypeVar

from pydantic import ValidationError

from abm.base.errors import InputError
from abm.base.typed_tables import BadKey, Table
from abm.base.words import shown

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
