"""The commands that run no study: they list, show, make and explore scenarios, and report on a stored result.

The docstring of a command is its `--help`.
"""

import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm.base.errors import InputError
from abm.base.words import file_name, one_line, quoted
from abm.cli import parsing
from abm.cli.options import CATCH_FILE_OPTIONS, SCENARIO_OPTIONS, SharedOptions, option, with_shared_options
from abm.cli.own_fish import load_fish
from abm.cli.terminal import print_json

if TYPE_CHECKING:
    from abm.tables.catch import CatchHistory
    from abm.tables.source import TableFile

FIRST_EXAMPLE = "orange-roughy"  # the scenario that a newcomer is told to run

log = logging.getLogger("abm")


@with_shared_options("as_json")
def catalogue(shared: SharedOptions) -> None:
    """List the built-in scenarios."""
    from abm.models.kinds import FOLDERS
    from abm.scenario.load import built_in_summaries

    built_ins = built_in_summaries()
    if shared["as_json"]:
        print_json(built_ins)
        return
    name_width = max(len(scenario["name"]) for scenario in built_ins)
    for kind in FOLDERS:
        print(kind)
        for scenario in built_ins:
            if scenario["model"] == kind:
                print(f"  {scenario['name']:{name_width}}  {scenario['description']}")
    print(f"To run one: fishabm run {FIRST_EXAMPLE}")


@with_shared_options(*SCENARIO_OPTIONS, "as_json")
def show(shared: SharedOptions) -> None:
    """Print a scenario in full, as TOML that loads again."""
    from abm.scenario.writing import to_toml

    scenario = shared.load_scenario()
    if shared["as_json"]:
        print_json(scenario.as_data())
    else:
        print(to_toml(scenario), end="")


def _read_catch_file(shared: SharedOptions) -> tuple["TableFile", "CatchHistory"]:
    """Read the command's catch file and print how it was understood. Return how to read it, and its catches."""
    from abm.base.typed_tables import validate
    from abm.tables.catch import read_catch
    from abm.tables.source import TableFile

    source = validate(TableFile, parsing.table_keys(**shared.select(*CATCH_FILE_OPTIONS)))
    series = read_catch(source)
    for remark in series.remarks:
        log.info("%s", remark)
    return source, series


@with_shared_options(*CATCH_FILE_OPTIONS, "as_json")
def catch(shared: SharedOptions) -> None:
    """Show a catch file as it is understood.

    The table goes to standard output as CSV, and remarks to standard error.
    """
    _, series = _read_catch_file(shared)
    if shared["as_json"]:
        print_json({"catch_t": series.by_year, "remarks": series.remarks})
        return
    print("year,catch_t")
    for year, catch_t in series.by_year.items():
        print(f"{year},{repr(catch_t).removesuffix('.0')}")
    _, *arguments = shared.context.obj  # `new` reads a file with the same options
    log.info("to write a scenario for it: %s", " ".join(["fishabm new", *map(quoted, arguments)]))


@with_shared_options(*CATCH_FILE_OPTIONS, "overwrite")
def new(
    shared: SharedOptions,
    fleets: Annotated[bool, typer.Option("--fleets", help="Keep each --column as a fleet of its own.")] = False,
    out: Annotated[Path | None, option("--out", "FILE", "The scenario to write; named after FILE by default.")] = None,
) -> None:
    """Write a commented scenario to edit, for a catch file."""
    from abm.base.files import user_path
    from abm.report.folder import write_files
    from abm.scenario.writing import starter_scenario

    source, series = _read_catch_file(shared)
    path = user_path(out) if out else Path(f"{Path(source.file).stem}.toml")
    if path.exists() and path.samefile(user_path(source.file)):
        raise InputError(f"{path}: is the catch file itself; choose another --out")
    text = starter_scenario(source, series, path, fleets)
    write_files(path.parent, {path.name: text}, overwrite=shared["overwrite"])
    print(one_line(f'Wrote {path}. Replace the values marked "edit".'))
    print(one_line(f"Then find B0 from the share that is left: fishabm fit {quoted(path.as_posix())} --depletion 0.5"))


@with_shared_options("settings", "overwrite")
def import_assessment(
    shared: SharedOptions,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A Stock Synthesis Report.sso or its folder, an AGEPRO .INP, or an R file."
        ),
    ],
    out: Annotated[
        Path | None, option("--out", "DIR", "The folder to write; named after the assessment by default.")
    ] = None,
) -> None:
    """Turn another program's assessment into a scenario to read and edit."""
    from abm.base.files import user_path
    from abm.models.kinds import require_kind
    from abm.models.stock.scenario.stock import StockScenario
    from abm.report.folder import write_files
    from abm.report.pages.stock.labels import import_assumptions
    from abm.scenario.writing import as_files

    stock = require_kind(shared.load_scenario(file), "import", StockScenario)
    folder = user_path(out) if out else Path(f"{file_name(stock.name)}-scenario")
    write_files(folder, as_files(stock), overwrite=shared["overwrite"])
    scenario_file = folder / "scenario.toml"
    print(one_line(f"Wrote {scenario_file}."))
    if stock.assessment and stock.assessment.agreement:
        print(one_line(f"Its {stock.assessment.agreement}"))
    for sentence in import_assumptions(stock):
        print(one_line(sentence))
    print(one_line(f"To project it: fishabm project {quoted(scenario_file.as_posix())}"))


@with_shared_options()
def report(
    shared: SharedOptions, folder: Annotated[Path, typer.Argument(metavar="DIR", help="An output folder.")]
) -> None:
    """Draw the figures and the page of a stored result, and print its answer."""
    from abm.base.files import user_path
    from abm.base.locks import owning
    from abm.report.folder import add_report, read_record
    from abm.report.text import as_text

    path = user_path(folder)
    with owning(path):
        print(as_text(add_report(path)))
    print(one_line(f"Report: {folder / 'report.html'}"))
    if next_step := read_record(path).get("next"):
        print(one_line(": ".join(map(str, next_step))))


@with_shared_options(*SCENARIO_OPTIONS, "seed", "fish")
def explore(
    shared: SharedOptions,
    port: Annotated[int, option("--port", "N", "The port on 127.0.0.1.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Watch and steer the agents on an interactive Mesa page."""
    from abm.explore.server import serve

    serve(
        shared.load_scenario(),
        fish=load_fish(shared["fish"]),
        port=port,
        seed=shared["seed"],
        open_browser=not no_browser,
        announce=partial(print, flush=True),
    )
