"""Find the files of scenarios: the built-in ones, and the tables of data that a scenario names with the key `file`.

To inline a file is to replace the table that names it by the data that it holds, so that the scenario stands alone.
"""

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
BUILT_IN_FOLDER = PACKAGE / "scenarios" if (PACKAGE / "scenarios").is_dir() else PACKAGE.parent / "scenarios"
BACKSLASH_HINT = "a backslash in double quotes is an escape, so write a Windows path with / or in single quotes"


def built_in() -> dict[str, Path]:
    """Return the file of each built-in scenario by its name, in alphabetical order."""
    return dict(sorted((path.stem, path) for path in BUILT_IN_FOLDER.glob("*.toml")))


def anchor_files(data: dict[str, Any], folder: Path) -> None:
    """Put the scenario file's folder before each relative path in a scenario's data, in place."""
    for keys, table in _tables_with_files(data):
        if isinstance(table["file"], str):
            if re.search(r"[\x08-\x0d]", table["file"]):  # as \t and \n have become in "C:\temp\new.csv"
                raise InputError(f"{'.'.join(keys)}.file: {BACKSLASH_HINT}")
            table["file"] = str(folder / user_path(table["file"].replace("\\", "/")))


def inline_files(data: dict[str, Any]) -> dict[str, Any]:
    """Return a scenario's data with all its files inlined."""
    for keys, _ in list(_tables_with_files(data)):
        data = _inline_file(data, keys)
    return data


def inline_files_before(data: dict[str, Any], changes: Iterable[Keys]) -> dict[str, Any]:
    """Inline the files in which these keys are about to change a value, so that the files' other values stay.

    A file is left for later if a change is to how it is read, such as its name or its column.
    """
    changes = list(changes)
    for keys, _ in list(_tables_with_files(data)):
        changed_fields = {change[len(keys)] for change in changes if is_within(change, keys) and change != keys}
        if changed_fields and changed_fields.isdisjoint(TableFile.model_fields):
            with suppress(InputError):  # the changes may replace the file, or mend what kept it from being read
                data = _inline_file(data, keys)
    return data


def _tables_with_files(node: Any, keys: Keys = ()) -> Iterator[tuple[Keys, dict[str, Any]]]:
    """Yield each nested table that has a key `file`, after the keys that lead to it."""
    if isinstance(node, dict):
        # In `[sources]` and in a filter of rows, `file` is only the name of a key or a column.
        can_name_a_file = keys and keys != ("sources",) and keys[-1] != "where"
        if can_name_a_file and "file" in node and not isinstance(node["file"], dict):
            yield keys, node
        for key, value in node.items():
            yield from _tables_with_files(value, (*keys, key))


def _inline_file(data: dict[str, Any], keys: Keys) -> dict[str, Any]:
    """Inline the file of the table at `keys`, if the kind of model has a reader for that table."""
    table = data
    for key in keys:
        table = table[key]
    readers = {("uncertainty",): read_joint_draws, **kind_of(data).file_readers}
    for pattern, read in readers.items():
        if len(pattern) == len(keys) and all(part in ("*", key) for part, key in zip(pattern, keys, strict=True)):
            is_built_in = Path(str(table["file"])).parent == BUILT_IN_FOLDER
            with without_notes() if is_built_in else nullcontext():
                return _with_table(data, keys, read(".".join(keys), table, data))
    return data


def _with_table(data: dict[str, Any], keys: Keys, table: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of the data in which `table` replaces whatever is at `keys`."""
    if not keys:
        return table
    return data | {keys[0]: _with_table(data[keys[0]], keys[1:], table)}
