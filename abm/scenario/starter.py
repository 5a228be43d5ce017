"""A commented scenario to edit, for a user's catch file."""

import os
from pathlib import Path
from typing import Any

import jinja2
import tomli_w

from abm.tables.catch import Series
from abm.tables.files import user_path
from abm.tables.source import TableFile

YEARS_AHEAD = 30


def starter_scenario(source: TableFile, catches: Series, path: Path) -> str:
    """The text for a scenario file at `path`."""
    options = source.model_dump(exclude_defaults=True, mode="json")
    options["file"] = Path(os.path.relpath(user_path(source.file).resolve(), path.parent.resolve())).as_posix()
    recent_t = list(catches.by_year.values())[-3:]
    template = Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8")
    return jinja2.Template(template, keep_trailing_newline=True).render(
        name=tomli_w.dumps({"name": path.stem}).strip(),
        history=tomli_w.dumps({"fishery": {"history": options}}).strip(),
        start=min(catches.by_year),
        last=max(catches.by_year),
        end=max(catches.by_year) + YEARS_AHEAD,
        # Large enough to supply the catches whatever their pattern; `fit` replaces it.
        b0_t=_rounded(2 * sum(catches.by_year.values()) or 1000),
        recent_t=_rounded(sum(recent_t) / len(recent_t)),
    )


def _rounded(tonnes: float) -> Any:
    rounded = float(f"{tonnes:.3g}")
    return int(rounded) if rounded.is_integer() else rounded
