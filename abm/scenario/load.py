"""From a name or a file to a scenario, and back to TOML."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from abm.base.dotted_keys import Keys, as_data, is_within, leaves, overridden, replaces, split_key, with_values
from abm.base.errors import InputError
from abm.base.remarks import note, recall, warn
from abm.base.typed_tables import Header, suggestion
from abm.base.validation import Scenario, kind_of, validate
from abm.models.stock.scenario.cautions import likely_slips
from abm.models.stock.scenario.stock import AgeStructured
from abm.scenario.catalogue import built_in
from abm.scenario.inline import anchor_files, inline_files
from abm.tables.files import decode, read_bytes, user_path

Layers = list[list[Keys]]  # the keys that each file changes in the one that it extends, and then the overrides
Source = Scenario | str | os.PathLike[str]
S = TypeVar("S", bound=Scenario)


def load(scenario: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A validated, frozen scenario from a built-in name, a TOML path or another scenario.

    `overrides` maps dotted keys to new values, as `--set` does: `{"policy.f": 0.05}`. None removes a key.
    """
    if isinstance(scenario, Header) and not overrides:
        for slip in likely_slips(scenario) if isinstance(scenario, AgeStructured) else ():
            recall(slip)
        return scenario
    data, layers = (as_data(scenario), []) if isinstance(scenario, Header) else _read(_find(str(scenario), Path()))
    if overrides:
        data = _without_stale_sources(overridden(data, overrides), overrides)
        layers.append([split_key(key) for key in overrides])
    data = _with_set_values_pinned(inline_files(data), layers)
    loaded = validate(kind_of(data), data)
    if isinstance(loaded, AgeStructured):
        loaded = loaded.with_policy_on_trial(layers[-1]) if overrides else loaded
        for slip in likely_slips(loaded):
            warn(slip)
    return loaded


def summaries() -> list[dict[str, str]]:
    """The built-in scenarios, a line each."""
    return [load(name).model_dump(include={"name", "model", "description"}) for name in built_in()]


def with_fitted(scenario: S, estimates: Mapping[str, Any]) -> S:
    data = _with_set_values_pinned(overridden(as_data(scenario), estimates), [[split_key(key) for key in estimates]])
    return validate(type(scenario), data | {"sources": scenario.sources | dict.fromkeys(estimates, "Fitted.")})


def to_toml(scenario: Scenario) -> str:
    """The scenario as TOML that loads again, with defaults filled in and files inlined."""
    data = {key: value for key, value in as_data(scenario).items() if value not in ({}, "") or key == "name"}
    sources = {"sources": data.pop("sources")} if "sources" in data else {}
    return tomli_w.dumps(data | sources)


def require_kind(scenario: Scenario, command: str, kind: type[S]) -> S:
    if not isinstance(scenario, kind):
        raise unsupported(scenario, command, kind.model_fields["model"].default)
    return scenario


def unsupported(scenario: Scenario, command: str, kinds: str) -> InputError:
    return InputError(f"{command} does not support {scenario.model} scenarios; it works on {kinds} ones")


def _find(name: str, folder: Path) -> Path:
    known = built_in()
    if name in known:
        return known[name]
    if not os.path.exists(folder / user_path(name)):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        hint = suggestion(name, known)
        raise InputError(f"{name}: no such file or built-in scenario{hint}; `fishabm list` shows the built-in ones")
    return folder / user_path(name)


def _read(path: Path, extending: tuple[Path, ...] = ()) -> tuple[dict[str, Any], Layers]:
    text, guessed = decode(read_bytes(path), path)
    if guessed:
        warn(f"{path}: is not Unicode, so it is read as {guessed}; save it as UTF-8 if names look wrong")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    anchor_files(data, path.parent)
    data.setdefault("name", path.stem)
    if "extends" not in data:
        return data, []
    if path.resolve() in extending:
        raise InputError(f"{path}: extends leads back to this file")
    base, layers = _read(_find(str(data.pop("extends")), path.parent), (*extending, path.resolve()))
    changes = dict(leaves(data))
    base = _without_stale_sources(base, {".".join(key): value for key, value in changes.items()}, "")
    return with_values(base, changes), [*layers, list(changes)]


def _with_set_values_pinned(data: dict[str, Any], layers: Layers) -> dict[str, Any]:
    """A value that was set after it was made uncertain is no longer drawn, or the draws would hide it."""
    uncertainty = data.get("uncertainty")
    if not isinstance(uncertainty, dict):
        return data

    def is_pinned(table: str, key: str) -> bool:
        spread = ("uncertainty", table, key)
        for layer in reversed(layers):
            gives_draws = table == "joint" and ("uncertainty", "file") in layer
            if gives_draws or any(is_within(spread, changed) or is_within(changed, spread) for changed in layer):
                return False
            if any(replaces(kind_of(data), changed, split_key(key)) for changed in layer):
                note(f"{key} has been set, so [uncertainty] no longer draws it")
                return True
        return False

    for table in ("vary", "joint"):
        if isinstance(spreads := uncertainty.get(table), dict):
            uncertainty = uncertainty | {table: {key: spreads[key] for key in spreads if not is_pinned(table, key)}}
    return data | {"uncertainty": uncertainty}


def _without_stale_sources(
    data: dict[str, Any], changed: Mapping[str, Any], note: str = "Changed for this run."
) -> dict[str, Any]:
    """A changed value must not go on citing the source of the old one."""
    sources = data.get("sources")
    if not isinstance(sources, dict):
        return data
    stale = [key for key in changed if any(f"{key}.".startswith(f"{cited}.") for cited in sources)]
    kept = {key: text for key, text in sources.items() if key not in stale}
    return data | {"sources": kept | (dict.fromkeys(stale, note) if note else {})}
