"""A user's changes to a scenario: `--set`, and the `overrides` of `load`."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from abm.base.errors import InputError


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
    data: dict[str, Any], changed: Mapping[str, Any], note: str = "Changed for this run."
) -> dict[str, Any]:
    """A changed value must not go on citing the source of the old one."""
    sources = data.get("sources")
    if not isinstance(sources, dict):
        return data
    stale = [key for key in changed if any(f"{key}.".startswith(f"{cited}.") for cited in sources)]
    kept = {key: text for key, text in sources.items() if key not in stale}
    return data | {"sources": kept | (dict.fromkeys(stale, note) if note else {})}
