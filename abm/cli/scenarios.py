"""Commands for finding, reading and making scenarios."""

import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from abm.base.errors import InputError
from abm.base.words import file_name, one_line, quoted
from abm.cli import options as o
from abm.cli.own_fish import load_fish
from abm.cli.terminal import print_json

if TYPE_CHECKING:
    from abm.tables.catch import Series
    from abm.tables.source import TableFile

log = logging.getLogger("abm")
FIRST_EXAMPLE = "orange-roughy"


@o.taking("as_json")
def catalogue(shared: o.Shared) -> None:
    """List the built-in scenarios."""
    from abm.models.kinds import FOLDERS
    from abm.scenario.load import summaries

    found = summaries()
    if shared["as_json"]:
        print_json(found)
        return
    width = max(len(one["name"]) for one in found)
    for kind in FOLDERS:
        print(kind)
        for one in found:
            if one["model"] == kind:
                print(f"  {one['name']:{width}}  {one['description']}")
    print(f"To run one: fishabm run {FIRST_EXAMPLE}")


@o.taking(*o.SCENARIO, "as_json")
def show(shared: o.Shared) -> None:
    """Print a scenario in full, as TOML that loads again."""
    from abm.scenario.writing import to_toml

    resolved = shared.loaded()
    if shared["as_json"]:
        print_json(resolved.as_data())
    else:
        print(to_toml(resolved), end="")


def _read(shared: o.Shared) -> tuple["TableFile", "Series"]:
    from abm.base.typed_tables import validate
    from abm.tables.catch import read_catch
    from abm.tables.source import TableFile

    source = validate(TableFile, o.table_options(**shared.some(*o.CATCH_FILE)))
    series = read_catch(source)
    for remark in series.remarks:
        log.info("%s", remark)
    return source, series


@o.taking(*o.CATCH_FILE, "as_json")
def catch(shared: o.Shared) -> None:
    """Show a catch file as it is understood.

    The table goes to standard output as CSV, and remarks to standard error.
    """
    _, series = _read(shared)
    if shared["as_json"]:
        print_json({"catch_t": series.by_year, "remarks": series.remarks})
    else:
        print("year,catch_t", *(f"{year},{repr(t).removesuffix('.0')}" for year, t in series.by_year.items()), sep="\n")
        log.info("to write a scenario for it: %s", " ".join(["fishabm new", *map(quoted, shared.context.obj[1:])]))


@o.taking(*o.CATCH_FILE, "overwrite")
def new(
    shared: o.Shared,
    fleets: Annotated[bool, o.Option("--fleets", help="Keep each --column as a fleet of its own.")] = False,
    out: Annotated[Path | None, o.text("--out", "FILE", "The scenario to write; named after FILE by default.")] = None,
) -> None:
    """Write a commented scenario to edit, for a catch file."""
    from abm.base.files import user_path
    from abm.report.folder import write_files
    from abm.scenario.writing import starter_scenario

    source, series = _read(shared)
    path = user_path(out) if out else Path(f"{Path(source.file).stem}.toml")
    if path.exists() and path.samefile(user_path(source.file)):
        raise InputError(f"{path}: is the catch file itself; choose another --out")
    write_files(path.parent, {path.name: starter_scenario(source, series, path, fleets)}, overwrite=shared["overwrite"])
    print(one_line(f'Wrote {path}. Replace the values marked "edit".'))
    print(one_line(f"Then find B0 from the share that is left: fishabm fit {quoted(path.as_posix())} --depletion 0.5"))


@o.taking("settings", "overwrite")
def import_assessment(
    shared: o.Shared,
    file: Annotated[
        str,
        o.Argument(metavar="FILE", help="A Stock Synthesis Report.sso or its folder, an AGEPRO .INP, or an R file."),
    ],
    out: Annotated[
        Path | None, o.text("--out", "DIR", "The folder to write; named after the assessment by default.")
    ] = None,
) -> None:
    """Turn another program's assessment into a scenario to read and edit."""
    from abm.base.files import user_path
    from abm.models.kinds import require_kind
    from abm.models.stock.scenario.stock import StockScenario
    from abm.report.folder import write_files
    from abm.report.pages.stock.labels import assumptions
    from abm.scenario.writing import as_files

    stock = require_kind(shared.loaded(name=file), "import", StockScenario)
    folder = user_path(out) if out else Path(f"{file_name(stock.name)}-scenario")
    write_files(folder, as_files(stock), overwrite=shared["overwrite"])
    print(one_line(f"Wrote {folder / 'scenario.toml'}."))
    if stock.assessment and stock.assessment.agreement:
        print(one_line(f"Its {stock.assessment.agreement}"))
    for sentence in assumptions(stock):
        print(one_line(sentence))
    print(one_line(f"To project it: fishabm project {quoted((folder / 'scenario.toml').as_posix())}"))


@o.taking()
def report(shared: o.Shared, folder: Annotated[Path, o.Argument(metavar="DIR", help="An output folder.")]) -> None:
    """Draw the figures and the page of a stored result, and print its answer."""
    from abm.base.files import user_path
    from abm.base.locks import owning
    from abm.report.folder import add_report, read_record
    from abm.report.text import as_text

    with owning(user_path(folder)):
        print(as_text(add_report(user_path(folder))))
    print(one_line(f"Report: {folder / 'report.html'}"))
    if step := read_record(user_path(folder)).get("next"):
        print(one_line(": ".join(map(str, step))))


@o.taking(*o.SCENARIO, "seed", "fish")
def explore(
    shared: o.Shared,
    port: Annotated[int, o.text("--port", "N", "The port on 127.0.0.1.")] = 8765,
    no_browser: Annotated[bool, o.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Watch and steer the agents on an interactive Mesa page."""
    from abm.explore.server import serve

    serve(
        shared.loaded(),
        fish=load_fish(shared["fish"]),
        port=port,
        seed=shared["seed"],
        open_browser=not no_browser,
        announce=partial(print, flush=True),
    )
