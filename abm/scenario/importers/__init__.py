"""Recognise the files of other assessment programs, and hand each to the importer that makes a scenario of it.

Each program's quirks stay in its own folder, and its importer is loaded only when it is needed.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from abm.base.dotted_keys import Keys, data_at
from abm.base.errors import InputError, naming
from abm.base.remarks import warn
from abm.base.typed_tables import validate
from abm.models.stock.scenario.as_imported import WATCHED, changes_any_table, checksums
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_ledger
from abm.scenario.files import inline_files
from abm.tables.r_data import is_r_data

FORMATS_HINT = (
    "fishabm reads TOML scenarios, Stock Synthesis's Report.sso, AGEPRO's .INP, and R files (.RData, .rda, .rds) with "
    "an FLStock or a fit of SAM; for a table of catches, see `fishabm new`"
)
STANDARD_NAMES = ("report.sso", "report.sso.gz", "scenario.toml")  # in order of preference
OTHER_SUFFIXES = (".inp", ".rdata", ".rda", ".rds")


def assessment_in(path: Path) -> Path | None:
    """Return a folder's Report.sso or scenario.toml, or else its only AGEPRO input or R file.

    Return None if there is no such file, or if `path` is not a folder.
    """
    try:
        files = {file.name.casefold(): file for file in sorted(path.iterdir())}
    except (OSError, ValueError):
        return None
    standard = [files[name] for name in STANDARD_NAMES if name in files]
    if len(standard) > 1:
        warn(f"{path}: its {standard[0].name} is read, and not its {standard[1].name}; name that file if it is meant")
    if standard:
        return standard[0]
    others = [file for name, file in files.items() if name.endswith(OTHER_SUFFIXES)]
    return others[0] if len(others) == 1 else None


def import_text(text: str, path: Path) -> dict[str, Any] | None:
    """Return a scenario's data if this is the text of a Report.sso or of an AGEPRO input, and otherwise None."""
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
    """Return a scenario's data if this is the content of an R data file, and otherwise None.

    `name` picks a stock if the file holds several, and `settings` is the user's table `[import]`.
    """
    if is_r_data(content):
        from abm.scenario.importers.ices.scenario import import_r_data

        with naming(path if name is None else f"{path}:{name}"):
            return import_r_data(content, path, name, settings)
    if name is not None:
        raise InputError(f"{path}:{name}: only an R data file holds stocks by name")
    return None


def agreement_in(data: dict[str, Any]) -> Any:
    """Return the sentence in which an import says how closely it agrees with its assessment, if the data has it."""
    return data_at(data, ("assessment", "agreement"))


def protect_assessed_past(data: dict[str, Any], changes: Iterable[Keys]) -> dict[str, Any]:
    """Return a scenario's data in a form whose assessed past cannot be rewritten by changing these keys.

    An import fixes the past with `assessment.numbers`, and notices changes by `assessment.checksums`. One that an
    earlier release wrote has neither, so both are added here before it is changed. The numbers come from running the
    unchanged scenario. Any other data is returned as it is.
    """
    if not agreement_in(data) or "checksums" in data["assessment"]:
        return data
    if not any(changes_any_table(key, WATCHED) for key in changes):
        return data
    data = inline_files(data)
    stock = validate(StockScenario, data)
    assessment = dict(data["assessment"])
    if not (stock.assessed_numbers or stock.initial.draws):
        assessment["numbers"] = _replayed_numbers(stock)
    with_numbers = validate(StockScenario, data | {"assessment": assessment})
    return data | {"assessment": assessment | {"checksums": checksums(with_numbers)}}


def _replayed_numbers(stock: StockScenario) -> dict[str, Any]:
    """Return the stock's simulated numbers at age up to the first projected year, as `assessment.numbers`."""
    years = [year for year in stock.time.years if year <= stock.projected_years.start]
    numbers = reference_ledger(stock)["at_class"][0, : len(years)]
    by_sex = numbers.reshape(len(years), stock.stock.sexes, -1, stock.age_classes).sum(axis=2).swapaxes(0, 1)
    return {"years": years} | dict(zip(("at_age", "male_at_age"), by_sex.tolist(), strict=False))
