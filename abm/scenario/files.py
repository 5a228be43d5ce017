"""The built-in scenarios.

Replace each `file` in a scenario by the table that it holds, so that the scenario stands alone.
"""

import functools
import re
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from abm.base.dotted_keys import Keys, is_within
from abm.base.errors import InputError
from abm.base.files import user_path
from abm.base.remarks import without_notes
from abm.models.kinds import kind_of
from abm.models.scenario import read_joint_draws
from abm.tables.source import TableFile

PACKAGE = Path(__file__).parents[1]
# A wheel holds the folder inside the package; a checkout holds it beside the package.
FOLDER = PACKAGE / "scenarios" if (PACKAGE / "scenarios").is_dir() else PACKAGE.parent / "scenarios"


def built_in() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in FOLDER.glob("*.toml")))


BACKSLASHES = "a backslash in double quotes is an escape, so write a Windows path with / or in single quotes"


def _tables_with_files(node: Any, path: Keys = ()) -> Iterator[tuple[Keys, dict[str, Any]]]:
    if isinstance(node, dict):
        if path and "file" in node and not isinstance(node["file"], dict):
            yield path, node
        for key, value in node.items():
            yield from _tables_with_files(value, (*path, key))


def anchor_files(data: dict[str, Any], folder: Path) -> None:
    """Make paths relative to the scenario file's folder, in place."""
    for path, table in _tables_with_files(data):
        if isinstance(table["file"], str) and path != ("sources",) and path[-1] != "where":
            if re.search(r"[\x08-\x0d]", table["file"]):  # as \t and \n have become in "C:\temp\new.csv"
                raise InputError(f"{'.'.join(path)}.file: {BACKSLASHES}")
            table["file"] = str(folder / user_path(table["file"].replace("\\", "/")))


def inline_files(data: dict[str, Any]) -> dict[str, Any]:
    for path, _ in list(_tables_with_files(data)):
        data = _inlined(data, path)
    return data


def inline_files_before(data: dict[str, Any], changes: Iterable[Keys]) -> dict[str, Any]:
    """Read the tables in which these keys are about to change a value, so that the file's other values stay."""
    changes = list(changes)
    for path, _ in list(_tables_with_files(data)):
        inner = [key[len(path)] for key in changes if is_within(key, path) and key != path]
        if inner and not set(inner) & set(TableFile.model_fields):
            with suppress(InputError):  # the changes may replace the file, or mend what kept it from being read
                data = _inlined(data, path)
    return data


def _inlined(data: dict[str, Any], path: Keys) -> dict[str, Any]:
    table = functools.reduce(dict.__getitem__, path, data)
    for pattern, read in {("uncertainty",): read_joint_draws, **kind_of(data).file_readers}.items():
        if len(pattern) == len(path) and all(part in ("*", key) for part, key in zip(pattern, path, strict=True)):
            is_built_in = Path(str(table["file"])).parent == FOLDER
            with without_notes() if is_built_in else nullcontext():
                return _with_table(data, path, read(".".join(path), table, data))
    return data


def _with_table(data: dict[str, Any], path: Keys, table: dict[str, Any]) -> dict[str, Any]:
    if not path:
        return table
    return data | {path[0]: _with_table(data[path[0]], path[1:], table)}
