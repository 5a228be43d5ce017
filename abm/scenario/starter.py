"""A commented scenario to edit, for a user's catch file."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from abm.base.errors import InputError
from abm.tables.catch import Series, read_catch
from abm.tables.files import user_path
from abm.tables.source import TableFile

YEARS_AHEAD = 30


def placeholder_source(b0_t: float) -> str:
    """It holds the amount, so that reports can tell whether B0 has been edited since."""
    return f"A placeholder of {b0_t:,.10g} t, twice the total catch."


def starter_scenario(source: TableFile, catches: Series, path: Path, as_fleets: bool) -> str:
    """The text for a scenario file at `path`."""
    import jinja2  # `refpoints` reads this module, and should not wait for it

    options = source.model_dump(exclude_defaults=True, mode="json")
    file = user_path(source.file).resolve()
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        file = Path(os.path.relpath(file, path.parent.resolve()))
    options["file"] = file.as_posix()
    tables = {"fishery": {"history": options}}
    if as_fleets:
        tables = {
            "fleets": {name: {"history": options | {"column": column}} for name, column in _fleets(source).items()}
        }
    recent_t = list(catches.by_year.values())[-3:]
    b0_t = _rounded(2 * sum(catches.by_year.values()) or 1000)  # enough for the catches, whatever their pattern
    template = Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8")
    return jinja2.Template(template, keep_trailing_newline=True).render(
        name=tomli_w.dumps({"name": path.stem}).strip(),
        history=tomli_w.dumps(tables).strip(),
        tables=[f'fleets."{name}"' for name in tables["fleets"]] if as_fleets else ["fishery"],
        start=min(catches.by_year),
        last=max(catches.by_year),
        end=max(catches.by_year) + YEARS_AHEAD,
        b0_t=b0_t,
        b0_source=placeholder_source(b0_t),
        recent_t=_rounded(sum(recent_t) / len(recent_t)),
    )


def _fleets(source: TableFile) -> dict[str, str]:
    """Each column, by its heading as a name that a fleet can have. Each must be readable on its own."""
    fleets = {}
    for column in source.columns:
        (heading,) = read_catch(source.model_copy(update={"column": column})).headings
        fleets[re.sub(r'[."\\\x00-\x1f]', "-", (heading or column) if column.isdecimal() else column)] = column
    if len(fleets) < max(len(source.columns), 2):
        raise InputError("--fleets: needs a --column for each of two or more fleets, with different names")
    return fleets


def _rounded(tonnes: float) -> Any:
    rounded = float(f"{tonnes:.3g}")
    return int(rounded) if rounded.is_integer() else rounded
