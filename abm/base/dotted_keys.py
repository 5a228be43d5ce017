"""Read and change the keys of a scenario by their dotted names, such as "mortality.natural"."""

import typing
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import Range, Table, inner_type, is_table, suggestion, validate, without_none

T = TypeVar("T", bound=Table)
Keys = tuple[str, ...]  # the parts of a dotted key, which are a path through nested tables


@lru_cache(maxsize=4096)
def split_key(key: str) -> Keys:
    """Return the parts of a dotted key. A part that itself holds dots is written in double quotes, as in TOML."""
    parts = []
    for position, text in enumerate(key.split('"')):
        is_quoted = position % 2 == 1
        parts += [text] if is_quoted else text.split(".")
    return tuple(part for part in parts if part)


def is_within(key: Keys, table: Keys) -> bool:
    """Return whether a key is this table, or lies inside it."""
    return key[: len(table)] == table


# Reading.


def value_at(table: Table, key: str) -> Any:
    """Return the value of a dotted key, or None if it is not set."""
    return data_at(table.as_data(), split_key(key))


def data_at(node: Any, path: Keys) -> Any:
    """Return the value at a path through plain dicts and lists, or None if there is none."""
    for part in path:
        if isinstance(node, dict):
            node = node.get(part)
        elif isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            node = node[int(part)]
        else:
            return None
    return node


def leaves(data: Mapping[str, Any], prefix: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Yield the path and the value of everything in nested tables that is not itself a table."""
    for key, value in data.items():
        if isinstance(value, dict):
            yield from leaves(value, (*prefix, key))
        else:
            yield (*prefix, key), value


def numeric_range(table: Table, key: str) -> Range:
    """Return the numbers that a key allows, and refuse a key that is unknown or is not a number."""
    annotation: Any = type(table)
    for part in split_key(key):
        annotation = inner_type(annotation, part)
    for constraint in typing.get_args(without_none(annotation)):
        if isinstance(constraint, Range):
            return constraint
    known = [".".join(path) for path, _ in leaves(table.as_data())]
    problem = "is not a number" if annotation else f"unknown key{suggestion(key, known)}"
    raise InputError(f"{key}: {problem}; `fishabm show` lists this scenario's keys")


# Changing. Some keys are alternatives, such as a policy's `f` and `catch_t`, and setting one removes the others.


def replace(table: T, overrides: Mapping[str, Any]) -> T:
    """Return a copy of a table with some dotted keys changed, and validated again."""
    if not overrides:
        return table
    return validate(type(table), overridden(type(table), _top_level(table), overrides))


def overridden(kind: type[Table], data: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the data for a kind of table, with some dotted keys changed. It is not validated."""
    return with_values(kind, data, {split_key(key): _as_toml_data(value) for key, value in overrides.items()})


def with_values(kind: type[Table], data: dict[str, Any], values: Mapping[Keys, Any]) -> dict[str, Any]:
    """Return a copy of the data with each path set to its value.

    None removes a key. Any other value removes the key's alternatives, unless those are being set as well.
    """
    being_set = {path[:depth] for path in values for depth in range(1, len(path) + 1)}
    for path, value in values.items():
        if not path:
            raise InputError("an override has no key; write it as table.key=value")
        data = _with_value(data, kind, path, 0, value, being_set)
    return data


def _with_value(node: Any, annotation: Any, path: Keys, depth: int, value: Any, being_set: set[Keys]) -> Any:
    """Return a copy of the node that lies so deep along a path, with the value set at the end of that path."""
    if depth == len(path):
        return value
    key = path[depth]
    name_of_node = ".".join(path[:depth])
    inner_annotation = inner_type(annotation, key)
    if isinstance(node, Table):
        node = _top_level(node)

    if isinstance(node, list | tuple):
        if not (key.isdecimal() and int(key) < len(node)):
            raise InputError(
                f"{'.'.join(path)}: {name_of_node} is a list; name an item by number, 0 to {len(node) - 1}"
            )
        items = list(node)
        items[int(key)] = _with_value(items[int(key)], inner_annotation, path, depth + 1, value, being_set)
        return items
    if not isinstance(node, dict):
        raise InputError(f"{'.'.join(path)}: {name_of_node} is a value, not a table")

    table = dict(node)
    if value is not None:
        for alternative in _alternatives(annotation, key, node):
            if (*path[:depth], alternative) not in being_set:
                table.pop(alternative, None)
    # An unknown key is kept even when it is set to None, so that validation can name it.
    is_removed = value is None and key in table and depth + 1 == len(path)
    is_already_absent = value is None and key not in table and inner_annotation is not None
    if is_removed or is_already_absent:
        table.pop(key, None)
    else:
        table[key] = _with_value(table.get(key, {}), inner_annotation, path, depth + 1, value, being_set)
    return table


def would_overwrite(kind: type[Table], data: dict[str, Any], changed: Keys, key: Keys) -> bool:
    """Return whether setting the key `changed` would overwrite or remove `key`.

    It would if `key` is or lies inside `changed`, or an alternative that setting `changed` removes.
    """
    if is_within(key, changed):
        return True
    return any(is_within(key, alternative) for alternative in _alternatives_along(kind, data, changed))


def displaced(kind: type[Table], data: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Return what else is lost when a key is set, by dotted key: its alternatives, and what a new table leaves out."""
    path = split_key(key)
    lost = {alternative: data_at(data, alternative) for alternative in _alternatives_along(kind, data, path)}
    lost |= _left_out(data_at(data, path), _as_toml_data(value), path)
    return {".".join(place): old for place, old in lost.items() if old is not None}


def _top_level(table: Table) -> dict[str, Any]:
    """Return a table as a dict. The tables inside it stay as they are, and so need not be validated again."""
    fields = type(table).model_fields
    return {key: value for key, value in vars(table).items() if value is not None and key in fields}


def _alternatives(annotation: Any, key: str, table: Any) -> set[str]:
    kind = without_none(annotation)
    if not is_table(kind):
        return set()
    return kind.displaced_by(key, table if isinstance(table, dict) else ())


def _alternatives_along(kind: type[Table], data: dict[str, Any], path: Keys) -> Iterator[Keys]:
    """Yield the alternatives to each part of a path, as whole paths."""
    annotation: Any = kind
    for depth, key in enumerate(path):
        for alternative in sorted(_alternatives(annotation, key, data_at(data, path[:depth]))):
            yield (*path[:depth], alternative)
        annotation = inner_type(annotation, key)


def _left_out(old: Any, new: Any, path: Keys) -> dict[Keys, Any]:
    """Return the values of an old table that a new one does not have, by their paths."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return {}
    lost: dict[Keys, Any] = {}
    for key, value in old.items():
        if new.get(key) is None:
            lost[(*path, key)] = value
        else:
            lost |= _left_out(value, new[key], (*path, key))
    return lost


def _as_toml_data(value: Any) -> Any:
    """Return Python's and numpy's containers, numbers and paths as TOML would give them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _as_toml_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_toml_data(item) for item in value]
    return str(value) if isinstance(value, Path) else value


# Keys that have no effect. `unused` maps such keys, or the tables that hold them, to the reason.


def warn_if_unused(keys: Iterable[str], unused: Mapping[str, str]) -> None:
    """Warn of each of these keys that has no effect on a result."""
    for key in keys:
        if reason := why_unused(key, unused):
            warn(f"{key} has no effect here: {reason}")


def why_unused(key: str, unused: Mapping[str, str]) -> str | None:
    """Return the reason that a key has no effect, or None if it has one."""
    for unused_key, reason in unused.items():
        if is_within(split_key(key), split_key(unused_key)):
            return reason
    return None
