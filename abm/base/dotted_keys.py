"""Read and change the keys of a table by their dotted names."""

import typing
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import Range, Table, inner_type, is_table, suggestion, validate, without_none

T = TypeVar("T", bound=Table)
Keys = tuple[str, ...]


@lru_cache(maxsize=4096)
def split_key(key: str) -> Keys:
    """The parts of a dotted key. A part that itself holds dots is in double quotes, as in TOML."""
    parts = []
    for position, text in enumerate(key.split('"')):
        is_quoted = position % 2 == 1
        parts += [text] if is_quoted else text.split(".")
    return tuple(part for part in parts if part)


def replace(table: T, overrides: Mapping[str, Any]) -> T:
    """A copy with some keys changed, validated again."""
    return validate(type(table), overridden(type(table), _opened(table), overrides)) if overrides else table


def _opened(table: Table) -> dict[str, Any]:
    """One level of it. The tables inside stay as they are, so that those left alone are not validated again."""
    fields = type(table).model_fields
    return {key: value for key, value in vars(table).items() if value is not None and key in fields}


def overridden(kind: type[Table], data: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    return with_values(kind, data, {split_key(key): _plain(value) for key, value in overrides.items()})


def with_values(kind: type[Table], data: dict[str, Any], values: Mapping[Keys, Any]) -> dict[str, Any]:
    """Set each path in a copy. None removes a key; a key displaces its alternatives, unless they are set too."""
    touched = {path[:depth] for path in values for depth in range(1, len(path) + 1)}
    for path, value in values.items():
        if not path:
            raise InputError("an override has no key; write it as table.key=value")
        data = _put(data, kind, path, 0, value, touched)
    return data


def _put(node: Any, annotation: Any, path: Keys, depth: int, value: Any, touched: set[Keys]) -> Any:
    if depth == len(path):
        return value
    key, here = path[depth], ".".join(path[:depth])
    inner = inner_type(annotation, key)
    if isinstance(node, Table):
        node = _opened(node)
    if isinstance(node, list | tuple):
        if not (key.isdecimal() and int(key) < len(node)):
            raise InputError(f"{'.'.join(path)}: {here} is a list; name an item by number, 0 to {len(node) - 1}")
        items = list(node)
        items[int(key)] = _put(items[int(key)], inner, path, depth + 1, value, touched)
        return items
    if not isinstance(node, dict):
        raise InputError(f"{'.'.join(path)}: {here} is a value, not a table")
    table = dict(node)
    for rival in _rivals(annotation, key, node) if value is not None else ():
        if (*path[:depth], rival) not in touched:
            table.pop(rival, None)
    is_removed = value is None and key in table and depth + 1 == len(path)
    is_already_absent = value is None and key not in table and inner is not None
    if is_removed or is_already_absent:
        table.pop(key, None)
    else:
        table[key] = _put(table.get(key, {}), inner, path, depth + 1, value, touched)
    return table


def is_within(key: Keys, table: Keys) -> bool:
    return key[: len(table)] == table


def replaces(kind: type[Table], data: dict[str, Any], changed: Keys, key: Keys) -> bool:
    """Whether setting `changed` in `data` sets `key`, or a table that holds it, or one of its alternatives."""
    return is_within(key, changed) or any(is_within(key, rival) for rival in _rivals_along(kind, data, changed))


def _rivals_along(kind: type[Table], data: dict[str, Any], path: Keys) -> Iterator[Keys]:
    annotation: Any = kind
    for depth, key in enumerate(path):
        for rival in sorted(_rivals(annotation, key, data_at(data, path[:depth]))):
            yield (*path[:depth], rival)
        annotation = inner_type(annotation, key)


def displaced(kind: type[Table], data: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """What else goes when a key is set, by dotted key: its alternatives, and what a table set whole leaves out."""
    path = split_key(key)
    gone = {rival: data_at(data, rival) for rival in _rivals_along(kind, data, path)}
    gone |= _left_out(data_at(data, path), _plain(value), path)
    return {".".join(place): old for place, old in gone.items() if old is not None}


def _left_out(old: Any, new: Any, path: Keys) -> dict[Keys, Any]:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return {}
    gone: dict[Keys, Any] = {}
    for key, value in old.items():
        gone |= {(*path, key): value} if new.get(key) is None else _left_out(value, new[key], (*path, key))
    return gone


def warn_if_unused(keys: Iterable[str], unused: Mapping[str, str]) -> None:
    """`unused` maps the keys or tables that have no say in a result to the reason."""
    for key in keys:
        if reason := why_unused(key, unused):
            warn(f"{key} has no effect here: {reason}")


def why_unused(key: str, unused: Mapping[str, str]) -> str | None:
    return next((reason for idle, reason in unused.items() if is_within(split_key(key), split_key(idle))), None)


def _rivals(annotation: Any, key: str, table: Any) -> set[str]:
    kind = without_none(annotation)
    return kind.displaced_by(key, table if isinstance(table, dict) else ()) if is_table(kind) else set()


def _plain(value: Any) -> Any:
    """Python's and numpy's containers and numbers as TOML would give them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def leaves(data: Mapping[str, Any], prefix: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from leaves(value, (*prefix, key))
        else:
            yield (*prefix, key), value


def value_at(table: Table, key: str) -> Any:
    """The value of a dotted key, or None if it is not set."""
    return data_at(table.as_data(), split_key(key))


def data_at(node: Any, path: Keys) -> Any:
    for part in path:
        if isinstance(node, list):
            node = node[int(part)] if part.isdecimal() and int(part) < len(node) else None
        else:
            node = node.get(part) if isinstance(node, dict) else None
    return node


def numeric_range(table: Table, key: str) -> Range:
    """The numbers that a key allows. Refuses a key that is unknown or not a number."""
    annotation: Any = type(table)
    for part in split_key(key):
        annotation = inner_type(annotation, part)
    for constraint in typing.get_args(without_none(annotation)):
        if isinstance(constraint, Range):
            return constraint
    known = [".".join(path) for path, _ in leaves(table.as_data())]
    problem = "is not a number" if annotation else f"unknown key{suggestion(key, known)}"
    raise InputError(f"{key}: {problem}; `fishabm show` lists this scenario's keys")
