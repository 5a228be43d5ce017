"""The `fishabm` command. Heavy libraries are imported inside each command, so that `--help` answers at once."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from itertools import pairwise
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from abm.base.errors import InputError, reason_for
from abm.base.remarks import keeping_remarks
from abm.base.version import VERSION
from abm.base.words import one_line
from abm.cli import scenarios, studies, terminal
from abm.cli.own_fish import fault_in_own_file
from abm.cli.terminal import RemarkPrinter
from abm.report.figure_worker import with_a_figure_worker
from abm.tables.questions import Question


class Command(TyperCommand):
    """Its plain help lists the everyday options first, and the others under their own headings."""

    def format_options(self, context: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(context):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(context):
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
COMMANDS: dict[str, tuple[Callable[..., None], str]] = {
    "list": (scenarios.catalogue, "list"),
    "show": (scenarios.show, "show orange-roughy > my-roughy.toml"),
    "run": (studies.run, "run orange-roughy --seed 1 --set policy.catch_t=4000"),
    "project": (studies.project, "project orange-roughy --catch 0:12000:2000 --replicates 1000"),
    "refpoints": (studies.refpoints, "refpoints orange-roughy --spr 0.4"),
    "check": (studies.check, "check orange-roughy-sanctuary --engine cohorts --seed 1"),
    "sanctuaries": (studies.sanctuaries, "sanctuaries brown-shrimp --zones 1,4,16 --f 1:8:1 --min-stock 0.4"),
    "sensitivity": (
        studies.sensitivity,
        "sensitivity orange-roughy --vary mortality.natural=0.03:0.06 --vary maturity.age=20:30",
    ),
    "equilibria": (studies.equilibria, "equilibria ray-fishing"),
    "scan": (studies.scan, "scan rosenzweig-macarthur --vary species.prey.capacity=1:10:0.5"),
    "fit": (studies.fit, "fit lynx-hare"),
    "catch": (scenarios.catch, "catch landings.csv --where Stock=NORTH"),
    "new": (scenarios.new, "new landings.csv --out my-stock.toml"),
    "import": (scenarios.import_assessment, "import Report.sso --out my-stock"),
    "report": (scenarios.report, "report fishabm-output/orange-roughy-project"),
    "explore": (scenarios.explore, "explore orange-roughy-sanctuary"),
}
for _name, (_command, _example) in COMMANDS.items():
    app.command(_name, cls=Command, epilog=f"\b\nExample:\n  fishabm {_example}")(_command)

# typer exports BadParameter, but not its parent that covers unknown options and commands too.
UsageError = next(kind for kind in typer.BadParameter.__mro__ if kind.__name__ == "UsageError")


@app.callback(invoke_without_command=True, epilog="\b\nExample:\n  fishabm run orange-roughy")
def fishabm(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Simulate fished populations as Mesa agents, project their risk, and check them against deterministic models."""
    if version or context.invoked_subcommand is None:
        print(f"fishabm {VERSION}" if version else context.get_help())
        raise typer.Exit


def _answering(arguments: list[str]) -> int:
    """Run the command again with each answer to a question."""
    answers: list[str] = []
    while True:
        whole = arguments + answers
        try:
            with keeping_remarks():  # from the start, since loading the scenario has remarks of its own
                status = app(list(whole), prog_name="fishabm", standalone_mode=False, obj=whole) or 0
        except Question as question:
            if not (terminal.can_ask(question, arguments) and (answer := terminal.ask(question))):
                raise
            answers += answer.arguments
            continue
        if answers:
            terminal.say_how_to_repeat(whole)
        return status


def execute(arguments: Sequence[str]) -> int:
    """Run one command. The exit status is 0 when done, 1 if a check failed, and 2 for bad input."""
    log, remarks = logging.getLogger("abm"), RemarkPrinter()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(remarks)
    try:
        return _answering(list(arguments))
    except UsageError as error:  # type: ignore[misc]
        problem = error.format_message()
    except InputError as error:
        problem = str(error)
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        problem = f"{error.filename or 'the output'}: {reason_for(error)}"
    except MemoryError:
        problem = "out of memory; use fewer agents, cells or replicates"
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if (fault := fault_in_own_file(error)) is None:
            raise
        problem = fault
    finally:
        log.removeHandler(remarks)
        log.setLevel(level)
    print(f"fishabm: error: {one_line(problem)}", file=sys.stderr)
    return 2


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # what `show` writes to a file must load again, whatever the locale
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a batch queue stops a job: tidy up as for Ctrl-C
    gc.set_threshold(500_000)  # or it spends much of the start-up searching new modules for cycles
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # batches use one thread, and idle ones spin on the other cores
    arguments = sys.argv[1:]
    will_draw = arguments[:1] == ["project"] and not {"--no-report", "--help", "--jobs=1"} & set(arguments)
    with with_a_figure_worker() if will_draw and ("--jobs", "1") not in pairwise(arguments) else nullcontext():
        status = execute(arguments)
    gc.freeze()  # or Python spends half a second on the way out, collecting what the system is about to free
    sys.exit(status)
