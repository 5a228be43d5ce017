"""Commands for finding, reading and making scenarios."""

import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm.base.errors import InputError
from abm.base.words import file_name, one_line
from abm.cli import options as o
from abm.cli.own_fish import load_fish
from abm.cli.terminal import print_json

if TYPE_CHECKING:
    from abm.tables.catch import Series
    from abm.tables.source import TableFile

log = logging.getLogger("abm")


def catalogue(as_json: o.Json = False) -> None:
    """List the built-in scenarios."""
    from abm.models.kinds import FOLDERS
    from abm.scenario.load import summaries

    found = summaries()
    if as_json:
        print_json(found)
        return
    width = max(len(one["name"]) for one in found)
    for kind in FOLDERS:
        print(kind)
        for one in found:
            if one["model"] == kind:
                print(f"  {one['name']:{width}}  {one['description']}")


def show(scenario: o.ScenarioName, settings: o.Set = None, as_json: o.Json = False) -> None:
    """Print a scenario in full, as TOML that loads again."""
    from abm.scenario.writing import to_toml

    resolved = o.loaded(scenario, settings)
    if as_json:
        print_json(resolved.as_data())
    else:
        print(to_toml(resolved), end="")


def _read(context: typer.Context) -> tuple["TableFile", "Series"]:
    """From the options of the reader, which `catch` and `new` both declare under the names of `TableFile`."""
    from abm.base.validation import validate
    from abm.tables.catch import read_catch
    from abm.tables.source import TableFile

    options = {name: value for name, value in context.params.items() if name in TableFile.model_fields}
    source = validate(TableFile, o.table_options(**options))
    series = read_catch(source)
    for remark in series.remarks:
        log.info("%s", remark)
    return source, series


def catch(
    context: typer.Context,
    file: o.CatchFile,
    where: o.Where = None,
    column: o.Column = None,
    year_column: o.YearColumn = None,
    unit: o.Unit = None,
    sum: o.Sum = None,
    sheet: o.Sheet = None,
    decimal: o.DecimalMark = None,
    dates: o.Dates = None,
    missing: o.Missing = None,
    from_year: o.FromYear = None,
    to_year: o.ToYear = None,
    as_json: o.Json = False,
) -> None:
    """Show a catch file as it is understood.

    The table goes to standard output as CSV, and remarks to standard error.
    """
    _, series = _read(context)
    if as_json:
        print_json({"catch_t": series.by_year, "remarks": series.remarks})
    else:
        print("year,catch_t", *(f"{year},{repr(t).removesuffix('.0')}" for year, t in series.by_year.items()), sep="\n")


def new(
    context: typer.Context,
    file: o.CatchFile,
    where: o.Where = None,
    column: o.Column = None,
    year_column: o.YearColumn = None,
    unit: o.Unit = None,
    sum: o.Sum = None,
    sheet: o.Sheet = None,
    decimal: o.DecimalMark = None,
    dates: o.Dates = None,
    missing: o.Missing = None,
    from_year: o.FromYear = None,
    to_year: o.ToYear = None,
    fleets: Annotated[bool, o.Option("--fleets", help="Keep each --column as a fleet of its own.")] = False,
    out: Annotated[Path | None, o.text("--out", "FILE", "The scenario to write; named after FILE by default.")] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a commented scenario to edit, for a catch file."""
    from abm.report.folder import write_files
    from abm.scenario.starter import starter_scenario
    from abm.tables.files import user_path

    source, series = _read(context)
    path = user_path(out) if out else Path(f"{Path(file).stem}.toml")
    if path.exists() and path.samefile(user_path(file)):
        raise InputError(f"{path}: is the catch file itself; choose another --out")
    write_files(path.parent, {path.name: starter_scenario(source, series, path, fleets)}, overwrite=overwrite)
    print(one_line(f'Wrote {path}. Replace the values marked "edit", then find B0 with `fishabm fit`.'))


def import_assessment(
    file: Annotated[
        str, o.Argument(metavar="FILE", help="A Stock Synthesis Report.sso or its folder, or an AGEPRO .INP.")
    ],
    out: Annotated[
        Path | None, o.text("--out", "DIR", "The folder to write; named after the assessment by default.")
    ] = None,
    settings: o.Set = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Turn another program's assessment into a scenario to read and edit."""
    from abm.models.kinds import require_kind
    from abm.models.stock.scenario.stock import StockScenario
    from abm.report.folder import write_files
    from abm.scenario.writing import as_files
    from abm.tables.files import user_path

    stock = require_kind(o.loaded(file, settings), "import", StockScenario)
    folder = user_path(out) if out else Path(f"{file_name(stock.name)}-scenario")
    write_files(folder, as_files(stock), overwrite=overwrite)
    print(one_line(f"Wrote {folder / 'scenario.toml'}."))
    if stock.assessment and stock.assessment.agreement:
        print(one_line(f"Its {stock.assessment.agreement}"))


def explore(
    scenario: o.ScenarioName,
    port: Annotated[int, o.text("--port", "N", "The port on 127.0.0.1.")] = 8765,
    no_browser: Annotated[bool, o.Option("--no-browser", help="Do not open a browser.")] = False,
    settings: o.Set = None,
    seed: o.Seed = None,
    fish: o.Fish = None,
) -> None:
    """Watch and steer the agents on an interactive Mesa page."""
    from abm.explore.server import serve

    serve(
        o.loaded(scenario, settings),
        fish=load_fish(fish),
        port=port,
        seed=seed,
        open_browser=not no_browser,
        announce=partial(print, flush=True),
    )
