"""Load a scenario from a built-in name or a file, following `extends` and applying the user's overrides."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from abm.base.dotted_keys import data_at, displaced, leaves, overridden, split_key, with_values
from abm.base.errors import InputError
from abm.base.files import user_path
from abm.base.remarks import keep_without_logging, note, warn
from abm.base.typed_tables import suggestion, validate
from abm.base.words import joined
from abm.models.kinds import kind_of, model_of
from abm.models.scenario import Layers, Scenario, with_set_values_pinned
from abm.scenario.files import BACKSLASH_HINT, anchor_files, built_in, inline_files, inline_files_before
from abm.scenario.importers import (
    FORMATS_HINT,
    agreement_in,
    assessment_in,
    import_bytes,
    import_text,
    protect_assessed_past,
)
from abm.tables.files import decode, read_bytes, unpacked

Source = Scenario | str | os.PathLike[str]

IMPORT = "import"  # a table of options that the importer of R files reads, and that no scenario keeps
ONLY_FOR_R_FILES = "is a choice made as an R data file is read, so give it with that file"


class RawScenario(NamedTuple):
    """A scenario's data as it was read, before overrides and validation."""

    data: dict[str, Any]
    layers: Layers = []  # for each file that extends another, the keys that it changes
    imported_from: Path | None = None  # the file of another program that it comes from


def load(scenario: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Return a validated, frozen scenario from a built-in name, a file, or another scenario.

    Parameters
    ----------
    scenario : str, path or Scenario
        The name of a built-in scenario (see `abm.catalogue`), a TOML file, or a scenario that is already loaded.
        It may also be another program's file, or the folder that holds it: a Stock Synthesis Report.sso, an AGEPRO
        input, or an R data file with an FLStock or a fit of SAM. Write "FILE:NAME" to pick a stock from an R file.
    overrides : mapping, optional
        New values by dotted key, as `--set` gives them: `{"policy.f": 0.05}`. A value of None removes its key.
        Keys that start with "import." choose how an R data file is read.

    Returns
    -------
    Scenario
        The scenario, with defaults filled in and any tables of data read. Every study accepts it.

    Raises
    ------
    InputError
        If the scenario cannot be found or read, or if a key or value is not valid.

    Examples
    --------
    >>> import abm
    >>> stock = abm.load("orange-roughy")
    >>> stock.name
    'orange-roughy'
    >>> abm.load(stock, {"policy.f": 0.05}).policy.f
    0.05
    """
    if isinstance(scenario, Scenario) and not overrides:
        for caution in model_of(scenario).cautions():
            keep_without_logging(caution)
        return scenario
    import_options, overrides = _split_import_options(overrides or {})
    if isinstance(scenario, Scenario):
        _refuse_import_options(import_options)
        raw = RawScenario(scenario.as_data())
    else:
        path, stock_name = _find(str(scenario), Path())
        raw = _read(path, stock_name, import_options)

    changed_keys = [split_key(key) for key in overrides]
    original = protect_assessed_past(inline_files_before(raw.data, changed_keys), changed_keys)
    data = original
    if overrides:
        data = overridden(kind_of(data).scenario_type, data, overrides)
        data = _without_stale_sources(data, overrides, new_source="Changed for this run.")
    scenario_type = kind_of(data).scenario_type
    data = with_set_values_pinned(scenario_type, inline_files(data), [*raw.layers, changed_keys])
    loaded = model_of(validate(scenario_type, data)).after_setting(changed_keys)

    agreement = agreement_in(loaded.as_data()) if raw.imported_from else None
    if agreement:
        note(f"{raw.imported_from}: {agreement}")
    if overrides:
        _note_replaced_keys(original, overrides, loaded)
    for caution in model_of(loaded).cautions():
        warn(caution)
    return loaded


def built_in_summaries() -> list[dict[str, str]]:
    """Return the name, kind of model and description of each built-in scenario."""
    return [load(name).model_dump(include={"name", "model", "description"}) for name in built_in()]


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """Turn the `table.key=value` texts of `--set` into overrides. A value is TOML, `none`, or else plain text."""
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


def _find(name: str, folder: Path) -> tuple[Path, str | None]:
    """Return the file that a name stands for, looking in `folder`; and the NAME if it is written FILE:NAME."""
    built_in_files = built_in()
    if name in built_in_files:
        return built_in_files[name], None
    if os.path.exists(folder / user_path(name)):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return folder / user_path(name), None
    file, _, stock_name = name.rpartition(":")
    if stock_name and os.path.isfile(folder / user_path(file)):  # noqa: PTH113
        return folder / user_path(file), stock_name
    hint = suggestion(name, built_in_files)
    raise InputError(f"{name}: no such file or built-in scenario{hint}; `fishabm list` shows the built-in ones")


def _read(
    path: Path, stock_name: str | None, import_options: Mapping[str, Any], extended_by: tuple[Path, ...] = ()
) -> RawScenario:
    """Read a file or folder of any known kind. `extended_by` holds the files that led here, to detect a circle."""
    path = assessment_in(path) or path
    content = unpacked(read_bytes(path), path)
    given_options = {key: value for key, value in import_options.items() if value is not None}
    imported = import_bytes(content, path, stock_name, given_options)
    if imported:
        return RawScenario(imported, imported_from=path)
    try:
        text, guessed_encoding = decode(content, path)
    except InputError as problem:
        raise InputError(f"{problem}; {FORMATS_HINT}") from None
    imported = import_text(text, path)
    if imported:
        _refuse_import_options(import_options)
        return RawScenario(imported, imported_from=path)

    data = _parse_toml(text, guessed_encoding, path)
    options_in_file, _ = _split_import_options({IMPORT: data.pop(IMPORT, None)})
    import_options = options_in_file | dict(import_options)
    if "extends" not in data:
        _refuse_import_options(import_options)
    anchor_files(data, path.parent)
    data.setdefault("name", path.stem)
    if "extends" not in data:
        return RawScenario(data)
    if path.resolve() in extended_by:
        raise InputError(f"{path}: extends leads back to this file")
    base_path, base_stock_name = _find(str(data.pop("extends")), path.parent)
    base = _read(base_path, base_stock_name, import_options, (*extended_by, path.resolve()))
    return _extend(base, data)


def _extend(base: RawScenario, extension: dict[str, Any]) -> RawScenario:
    """Return a base scenario with the values of the file that extends it."""
    changes = dict(leaves(extension))
    data = protect_assessed_past(inline_files_before(base.data, changes), changes)
    data = _without_stale_sources(data, [".".join(keys) for keys in changes], new_source=None)
    data = with_values(kind_of(data).scenario_type, data, changes)
    return RawScenario(data, [*base.layers, list(changes)], base.imported_from)


def _parse_toml(text: str, guessed_encoding: str | None, path: Path) -> dict[str, Any]:
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if path.suffix.casefold() != ".toml":
            raise InputError(
                f"{path}: is not valid TOML ({error}), nor of another known kind; {FORMATS_HINT}"
            ) from None
        raise InputError(f"{path}: is not valid TOML: {error}{_toml_error_hint(text, str(error))}") from None
    if guessed_encoding:
        warn(f"{path}: is not Unicode, so it is read as {guessed_encoding}; save it as UTF-8 if names look wrong")
    if not data:
        raise InputError(f"{path}: is empty; `fishabm show orange-roughy` prints a scenario to start from")
    return data


def _toml_error_hint(text: str, error: str) -> str:
    """Return a clause on the likely cause of an error in TOML, or "" if its line shows none."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u00a0\u202f]", line):
        return "; that line has a no-break space, so type its spaces again"
    return f"; {BACKSLASH_HINT}" if "\\" in line else ""


def _split_import_options(overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keys of the table `[import]`, without its name, and then all the other overrides."""
    options = {}
    others = {}
    for key, value in overrides.items():
        table, _, option = key.partition(".")
        if table == IMPORT:
            options[option] = value
        else:
            others[key] = value
    whole_table = options.pop("", None) or {}
    if not isinstance(whole_table, Mapping):
        raise InputError(f"{IMPORT}: must be a table, such as {IMPORT}.biology_years=1")
    return {**whole_table, **options}, others


def _refuse_import_options(import_options: Mapping[str, Any]) -> None:
    if import_options:
        raise InputError(f"{IMPORT}.{next(iter(import_options))}: {ONLY_FOR_R_FILES}")


def _without_stale_sources(data: dict[str, Any], changed_keys: Iterable[str], new_source: str | None) -> dict[str, Any]:
    """Return the data with `[sources]` mended, so that no changed value goes on citing the source of the old value.

    A changed key that had a source, of its own or through its table, cites `new_source` if that is given.
    """
    sources = data.get("sources")
    if not isinstance(sources, dict):
        return data
    stale = [key for key in changed_keys if any(f"{key}.".startswith(f"{cited}.") for cited in sources)]
    mended = {key: text for key, text in sources.items() if key not in stale}
    if new_source:
        mended |= dict.fromkeys(stale, new_source)
    return data | {"sources": mended}


def _note_replaced_keys(original: dict[str, Any], overrides: Mapping[str, Any], loaded: Scenario) -> None:
    """Tell the user of each key that an override has pushed out of the `original` data, so that none goes unnoticed."""
    changed_keys = [split_key(key) for key in overrides]
    loaded_data = loaded.as_data()
    already_noted: set[str] = set()
    for key, value in overrides.items():
        if value is None:
            continue
        other_changes = [keys for keys in changed_keys if keys != split_key(key)]
        replaced = []
        for name, old_value in displaced(type(loaded), original, key, value).items():
            has_changed = data_at(loaded_data, split_key(name)) != old_value
            if has_changed and split_key(name) not in other_changes and name not in already_noted:
                replaced.append(name)
        if replaced:
            note(f"{key} takes the place of {joined(replaced)}")
            already_noted.update(replaced)
