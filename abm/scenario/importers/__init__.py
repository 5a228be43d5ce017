"""Other programs' files, as ordinary scenarios. Each program's quirks stay in its own folder.

Imports that an earlier release wrote, which have neither assessed numbers nor checksums.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from abm.base.dotted_keys import Keys, data_at
from abm.base.errors import InputError, naming
from abm.base.remarks import warn
from abm.base.typed_tables import validate
from abm.models.stock.scenario.as_imported import WATCHED, checksums, is_among
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_ledger
from abm.scenario.files import inline_files
from abm.tables.r_data import is_r_data

FORMATS = (
    "fishabm reads TOML scenarios, Stock Synthesis's Report.sso, AGEPRO's .INP, and R files (.RData, .rda, .rds) with "
    "an FLStock or a fit of SAM; for a table of catches, see `fishabm new`"
)


def assessment_in(path: Path) -> Path | None:
    """A folder's Report.sso or scenario.toml; or else its only input of AGEPRO or R file."""
    with suppress(OSError, ValueError):
        files = {file.name.casefold(): file for file in sorted(path.iterdir())}
        found = [files[name] for name in ("report.sso", "report.sso.gz", "scenario.toml") if name in files]
        if len(found) > 1:
            warn(f"{path}: its {found[0].name} is read, and not its {found[1].name}; name that file if it is meant")
        others = [file for name, file in files.items() if name.endswith((".inp", ".rdata", ".rda", ".rds"))]
        return found[0] if found else others[0] if len(others) == 1 else None
    return None


def import_text(text: str, path: Path) -> dict[str, Any] | None:
    """A scenario's data, if this is the text of another program's file. An importer is loaded only when needed."""
    if path.name.casefold().endswith((".sso", ".sso.gz")) or re.match(r"\s*#?(SS-)?V3\.\d\d.*Stock_Synthesis", text):
        from abm.scenario.importers.ss3.scenario import import_report

        with naming(path):
            return import_report(text, path)
    if path.suffix.casefold() == ".inp" or re.match(r"\s*AGEPRO VERSION", text):
        from abm.scenario.importers.agepro.scenario import import_input

        with naming(path):
            return import_input(text, path)
    return None


def import_bytes(content: bytes, path: Path, name: str | None, settings: Any) -> dict[str, Any] | None:
    """Likewise for an R data file, which may hold several stocks and leaves some choices open."""
    if is_r_data(content):
        from abm.scenario.importers.ices.scenario import import_r_data

        with naming(path if name is None else f"{path}:{name}"):
            return import_r_data(content, path, name, settings)
    if name is not None:
        raise InputError(f"{path}:{name}: only an R data file holds stocks by name")
    return None


def agreement_in(data: dict[str, Any]) -> Any:
    """What an import said of its check, if the scenario still says so."""
    return data_at(data, ("assessment", "agreement"))


def ready_for(data: dict[str, Any], changes: list[Keys]) -> dict[str, Any]:
    """A scenario's data, so that these changes cannot rewrite an assessed past."""
    if not agreement_in(data) or "checksums" in data["assessment"]:
        return data

    return with_its_past_held(data, changes)


def with_its_past_held(data: dict[str, Any], changes: Iterable[Keys]) -> dict[str, Any]:
    """Before such a stock is changed, its own replay stands for the numbers that it was checked against."""
    if not any(is_among(key, WATCHED) for key in changes):
        return data
    data = inline_files(data)
    stock = validate(StockScenario, data)
    assessment = dict(data["assessment"])
    if not (stock.assessed_numbers or stock.initial.draws):
        years = [year for year in stock.time.years if year <= stock.projected_years.start]
        numbers = reference_ledger(stock)["at_class"][0, : len(years)]
        by_sex = numbers.reshape(len(years), stock.stock.sexes, -1, stock.age_classes).sum(axis=2).swapaxes(0, 1)
        assessment["numbers"] = {"years": years} | dict(zip(("at_age", "male_at_age"), by_sex.tolist(), strict=False))
    held = validate(StockScenario, data | {"assessment": assessment})
    return data | {"assessment": assessment | {"checksums": checksums(held)}}
