"""A user's changes to a scenario: `--set`, and the `overrides` of `load`."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from abm.base.dotted_keys import data_at, displaced, split_key
from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.words import joined
from abm.models.scenario import Scenario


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
