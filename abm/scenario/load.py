"""From a name or a file to a scenario, and back to TOML."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from abm.base.dotted_keys import leaves, overridden, split_key, with_values
from abm.base.errors import InputError
from abm.base.remarks import note, recall, warn
from abm.base.typed_tables import suggestion
from abm.base.validation import validate
from abm.models.kinds import kind_of, model_of
from abm.models.scenario import Scenario
from abm.models.uncertainty import Layers, with_set_values_pinned
from abm.scenario.catalogue import built_in
from abm.scenario.importers import agreement_in, assessment_in, import_text, ready_for
from abm.scenario.inline import BACKSLASHES, anchor_files, inline_files, inline_files_before
from abm.scenario.overrides import note_what_is_replaced, without_stale_sources
from abm.tables.files import decode, read_bytes, unpacked, user_path

Source = Scenario | str | os.PathLike[str]


class Read(NamedTuple):
    data: dict[str, Any]
    layers: Layers = []
    imported_from: Path | None = None


def load(scenario: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A validated, frozen scenario from a built-in name, a TOML file, another program's file or another scenario.

    `overrides` maps dotted keys to new values, as `--set` does: `{"policy.f": 0.05}`. None removes a key.
    """
    if isinstance(scenario, Scenario) and not overrides:
        for caution in model_of(scenario).cautions():
            recall(caution)
        return scenario
    read = Read(scenario.as_data()) if isinstance(scenario, Scenario) else _read(_find(str(scenario), Path()))
    keys_set = [split_key(key) for key in overrides or {}]
    before = data = ready_for(inline_files_before(read.data, keys_set), keys_set)
    if overrides:
        data = without_stale_sources(overridden(kind_of(data).scenario_type, data, overrides), overrides)
    scenario_type = kind_of(data).scenario_type
    data = with_set_values_pinned(scenario_type, inline_files(data), [*read.layers, keys_set])
    loaded = model_of(validate(scenario_type, data)).after_setting(keys_set)
    if read.imported_from and (said := agreement_in(loaded.as_data())):
        note(f"{read.imported_from}: {said}")
    if overrides:
        note_what_is_replaced(before, overrides, loaded)
    for caution in model_of(loaded).cautions():
        warn(caution)
    return loaded


def summaries() -> list[dict[str, str]]:
    """The built-in scenarios, a line each."""
    return [load(name).model_dump(include={"name", "model", "description"}) for name in built_in()]


def _find(name: str, folder: Path) -> Path:
    known = built_in()
    if name in known:
        return known[name]
    if not os.path.exists(folder / user_path(name)):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        hint = suggestion(name, known)
        raise InputError(f"{name}: no such file or built-in scenario{hint}; `fishabm list` shows the built-in ones")
    return folder / user_path(name)


def _likely_cause(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u00a0\u202f]", line):
        return "; that line has a no-break space, so type its spaces again"
    return f"; {BACKSLASHES}" if "\\" in line else ""


def _read(path: Path, extending: tuple[Path, ...] = ()) -> Read:
    path = assessment_in(path) or path
    text, guessed = decode(unpacked(read_bytes(path), path), path)
    if imported := import_text(text, path):
        return Read(imported, imported_from=path)
    if guessed:
        warn(f"{path}: is not Unicode, so it is read as {guessed}; save it as UTF-8 if names look wrong")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_likely_cause(text, str(error))}") from None
    if not data:
        raise InputError(f"{path}: is empty; `fishabm show orange-roughy` prints a scenario to start from")
    anchor_files(data, path.parent)
    data.setdefault("name", path.stem)
    if "extends" not in data:
        return Read(data)
    if path.resolve() in extending:
        raise InputError(f"{path}: extends leads back to this file")
    base, layers, imported_from = _read(_find(str(data.pop("extends")), path.parent), (*extending, path.resolve()))
    changes = dict(leaves(data))
    base = ready_for(inline_files_before(base, changes), list(changes))
    base = without_stale_sources(base, {".".join(key): value for key, value in changes.items()}, "")
    return Read(with_values(kind_of(base).scenario_type, base, changes), [*layers, list(changes)], imported_from)
