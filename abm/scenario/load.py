"""From a name or a file to a scenario, and back to TOML."""

import logging
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from abm.errors import InputError
from abm.scenario.age_structured import AgeStructured
from abm.scenario.base import Header, suggestion
from abm.scenario.catalogue import built_in
from abm.scenario.files import decode, read_bytes
from abm.scenario.inline import anchor_files, inline_files
from abm.scenario.overrides import as_data, leaves, overridden, with_values
from abm.scenario.schema import Scenario, kind_of, validate
from abm.scenario.slips import likely_slips

log = logging.getLogger("abm")
Source = Scenario | str | os.PathLike[str]
S = TypeVar("S", bound=Scenario)


def load(scenario: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A validated, frozen scenario from a built-in name, a TOML path or another scenario.

    `overrides` maps dotted keys to new values, as `--set` does: `{"policy.f": 0.05}`. None removes a key.
    """
    if isinstance(scenario, Header) and not overrides:
        return scenario
    data = as_data(scenario) if isinstance(scenario, Header) else _read(_find(str(scenario), Path()))
    if overrides:
        data = _without_stale_sources(overridden(data, overrides), overrides)
    data = inline_files(data)
    loaded = validate(kind_of(data), data)
    if isinstance(loaded, AgeStructured):
        for slip in likely_slips(loaded):
            log.warning("%s", slip)
    return loaded


def summaries() -> list[dict[str, str]]:
    """The built-in scenarios, a line each."""
    return [load(name).model_dump(include={"name", "model", "description"}) for name in built_in()]


def with_fitted(scenario: S, estimates: Mapping[str, float]) -> S:
    data = overridden(as_data(scenario), estimates)
    for spreads in (data.get("uncertainty", {}).get(table, {}) for table in ("vary", "joint")):
        for key in estimates.keys() & spreads.keys():  # or the next projection would draw over the estimate
            del spreads[key]
            log.warning(
                "%s is taken out of [uncertainty] in the fitted scenario; give it a spread round the estimate", key
            )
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
    if not os.path.exists(folder / name):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        hint = suggestion(name, known)
        raise InputError(f"{name}: no such file or built-in scenario{hint}; `fishabm list` shows the built-in ones")
    return folder / name


def _read(path: Path, extending: tuple[Path, ...] = ()) -> dict[str, Any]:
    text, guessed = decode(read_bytes(path), path)
    if guessed:
        log.warning("%s: is not Unicode, so it is read as %s; save it as UTF-8 if names look wrong", path, guessed)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    anchor_files(data, path.parent)
    data.setdefault("name", path.stem)
    if "extends" not in data:
        return data
    if path.resolve() in extending:
        raise InputError(f"{path}: extends leads back to this file")
    base = _read(_find(str(data.pop("extends")), path.parent), (*extending, path.resolve()))
    changes = dict(leaves(data))
    base = _without_stale_sources(base, {".".join(key): value for key, value in changes.items()}, "")
    return with_values(base, changes)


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
