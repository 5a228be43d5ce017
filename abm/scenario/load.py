"""From a name or a file to a scenario, and back to TOML.

A user's changes to a scenario: `--set`, and the `overrides` of `load`.
"""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from abm.base.dotted_keys import data_at, displaced, leaves, overridden, split_key, with_values
from abm.base.errors import InputError
from abm.base.files import user_path
from abm.base.remarks import note, recall, warn
from abm.base.typed_tables import suggestion, validate
from abm.base.words import joined
from abm.models.kinds import kind_of, model_of
from abm.models.scenario import Layers, Scenario, with_set_values_pinned
from abm.scenario.files import BACKSLASHES, anchor_files, built_in, inline_files, inline_files_before
from abm.scenario.importers import FORMATS, agreement_in, assessment_in, import_bytes, import_text, ready_for
from abm.tables.files import decode, read_bytes, unpacked


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """`table.key=value` texts as overrides. A value is TOML, `none`, or else plain text."""
    overrides = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(f"--set {setting!r}: write it as table.key=value")
        try:
            overrides[key] = None if text == "none" else tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key] = text
    return overrides


def without_stale_sources(
    data: dict[str, Any], changed: Mapping[str, Any], source: str = "Changed for this run."
) -> dict[str, Any]:
    """A changed value must not go on citing the source of the old one."""
    sources = data.get("sources")
    if not isinstance(sources, dict):
        return data
    stale = [key for key in changed if any(f"{key}.".startswith(f"{cited}.") for cited in sources)]
    kept = {key: text for key, text in sources.items() if key not in stale}
    return data | {"sources": kept | (dict.fromkeys(stale, source) if source else {})}


def note_what_is_replaced(before: dict[str, Any], overrides: Mapping[str, Any], after: Scenario) -> None:
    """Nothing goes in silence. `before` is the scenario's data without the overrides."""
    asked, now, said = [split_key(key) for key in overrides], after.as_data(), set[str]()
    for key, value in overrides.items():
        others = [path for path in asked if path != split_key(key)]
        gone = [
            name
            for name, old in ({} if value is None else displaced(type(after), before, key, value)).items()
            if data_at(now, split_key(name)) != old and split_key(name) not in others and name not in said
        ]
        if gone:
            note(f"{key} takes the place of {joined(gone)}")
            said.update(gone)


Source = Scenario | str | os.PathLike[str]
IMPORT = "import"  # a table that the importer reads, and no scenario keeps
NOT_FROM_R = "is a choice made as an R data file is read, so give it with that file"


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
    choices, overrides = _of_the_import(overrides or {})
    read = Read(scenario.as_data()) if isinstance(scenario, Scenario) else _read(*_find(str(scenario), Path()), choices)
    if choices and isinstance(scenario, Scenario):
        raise InputError(f"{IMPORT}.{next(iter(choices))}: {NOT_FROM_R}")
    keys_set = [split_key(key) for key in overrides]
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


def _of_the_import(overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its keys, and all the others."""
    others = {key: value for key, value in overrides.items() if key.partition(".")[0] != IMPORT}
    choices = {key.partition(".")[2]: value for key, value in overrides.items() if key not in others}
    whole = choices.pop("", None) or {}
    if not isinstance(whole, Mapping):
        raise InputError(f"{IMPORT}: must be a table, such as {IMPORT}.biology_years=1")
    return {**whole, **choices}, others


def _find(name: str, folder: Path) -> tuple[Path, str | None]:
    """The file, and the NAME of a FILE:NAME."""
    known = built_in()
    if name in known:
        return known[name], None
    if os.path.exists(folder / user_path(name)):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return folder / user_path(name), None
    file, _, within = name.rpartition(":")
    if within and os.path.isfile(folder / user_path(file)):  # noqa: PTH113
        return folder / user_path(file), within
    hint = suggestion(name, known)
    raise InputError(f"{name}: no such file or built-in scenario{hint}; `fishabm list` shows the built-in ones")


def _likely_cause(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u00a0\u202f]", line):
        return "; that line has a no-break space, so type its spaces again"
    return f"; {BACKSLASHES}" if "\\" in line else ""


def _toml(text: str, guessed: str | None, path: Path) -> dict[str, Any]:
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if path.suffix.casefold() != ".toml":
            raise InputError(f"{path}: is not valid TOML ({error}), nor of another known kind; {FORMATS}") from None
        raise InputError(f"{path}: is not valid TOML: {error}{_likely_cause(text, str(error))}") from None
    if guessed:
        warn(f"{path}: is not Unicode, so it is read as {guessed}; save it as UTF-8 if names look wrong")
    if not data:
        raise InputError(f"{path}: is empty; `fishabm show orange-roughy` prints a scenario to start from")
    return data


def _read(path: Path, name: str | None, choices: Mapping[str, Any], extending: tuple[Path, ...] = ()) -> Read:
    path = assessment_in(path) or path
    content = unpacked(read_bytes(path), path)
    if imported := import_bytes(content, path, name, {key: one for key, one in choices.items() if one is not None}):
        return Read(imported, imported_from=path)
    try:
        text, guessed = decode(content, path)
    except InputError as problem:
        raise InputError(f"{problem}; {FORMATS}") from None
    imported = import_text(text, path)
    data = imported or _toml(text, guessed, path)
    choices = _of_the_import({IMPORT: data.pop(IMPORT, None)})[0] | dict(choices)
    if choices and "extends" not in data:
        raise InputError(f"{IMPORT}.{next(iter(choices))}: {NOT_FROM_R}")
    if imported:
        return Read(imported, imported_from=path)
    anchor_files(data, path.parent)
    data.setdefault("name", path.stem)
    if "extends" not in data:
        return Read(data)
    if path.resolve() in extending:
        raise InputError(f"{path}: extends leads back to this file")
    extended = _find(str(data.pop("extends")), path.parent)
    base, layers, imported_from = _read(*extended, choices, (*extending, path.resolve()))
    changes = dict(leaves(data))
    base = ready_for(inline_files_before(base, changes), list(changes))
    base = without_stale_sources(base, {".".join(key): value for key, value in changes.items()}, "")
    return Read(with_values(kind_of(base).scenario_type, base, changes), [*layers, list(changes)], imported_from)
