"""The `fishabm` command: its list of subcommands, and how a failure becomes a single line and an exit status.

Heavy libraries are imported inside each subcommand, so that `--help` answers at once.
"""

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
from abm.report.figure_worker import with_a_figure_worker
from abm.tables.questions import Question

# Each subcommand's function, and the example that ends its help.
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

# typer exports BadParameter, but not its parent, which covers unknown options and commands too.
UsageError = next(parent for parent in typer.BadParameter.__mro__ if parent.__name__ == "UsageError")


class CommandWithSections(TyperCommand):
    """A subcommand whose plain help lists the everyday options first, and the others under their own headings."""

    def format_options(self, context: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(context):
            default_title = "Arguments" if parameter.param_type_name == "argument" else "Options"
            title = getattr(parameter, "rich_help_panel", None) or default_title
            if help_row := parameter.get_help_record(context):
                sections.setdefault(title, []).append(help_row)
        for title, help_rows in sections.items():
            if help_rows:
                with formatter.section(title):
                    formatter.write_dl(help_rows)


app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _name, (_function, _example) in COMMANDS.items():
    # \b tells the help's formatter not to wrap the paragraph.
    app.command(_name, cls=CommandWithSections, epilog=f"\b\nExample:\n  fishabm {_example}")(_function)


@app.callback(invoke_without_command=True, epilog="\b\nExample:\n  fishabm run orange-roughy")
def fishabm(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Simulate fished populations as Mesa agents, project their risk, and check them against deterministic models."""
    if version or context.invoked_subcommand is None:
        print(f"fishabm {VERSION}" if version else context.get_help())
        raise typer.Exit


def main() -> NoReturn:
    """Set up the process, run the command that it was started with, and exit with that command's status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # what `show` writes to a file must load again, whatever the locale
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a job queue sends this to stop: treat it as Ctrl-C
    gc.set_threshold(500_000)  # or Python spends much of the start-up searching new modules for cycles
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # batches use one thread, and idle threads spin on other cores
    arguments = sys.argv[1:]
    with with_a_figure_worker() if _wants_a_figure_worker(arguments) else nullcontext():
        status = execute(arguments)
    gc.freeze()  # or Python spends half a second on the way out, collecting what the system is about to free
    sys.exit(status)


def _wants_a_figure_worker(arguments: list[str]) -> bool:
    """Say whether the command is a projection that will draw a report, and may use a second process to do so."""
    draws_a_report = "--no-report" not in arguments and "--help" not in arguments
    has_one_job = "--jobs=1" in arguments or ("--jobs", "1") in pairwise(arguments)
    return arguments[:1] == ["project"] and draws_a_report and not has_one_job


def execute(arguments: Sequence[str]) -> int:
    """Run a command in this process, and return its exit status.

    That is 0 when it is done, 1 if a check failed, 2 for bad input, and 130 if it was stopped.
    """
    log = logging.getLogger("abm")
    printer = terminal.RemarkPrinter()
    earlier_level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(printer)
    try:
        return _run_asking_questions(list(arguments))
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
        return terminal.STOPPED_STATUS
    except Exception as error:
        fault = fault_in_own_file(error)
        if fault is None:
            raise
        problem = fault
    finally:
        log.removeHandler(printer)
        log.setLevel(earlier_level)
    print(f"fishabm: error: {one_line(problem)}", file=sys.stderr)
    return terminal.BAD_INPUT_STATUS


def _run_asking_questions(arguments: list[str]) -> int:
    """Run a command. Whenever a table can be read in several ways, ask the user, and run it again with the answer."""
    answers: list[str] = []
    while True:
        with_answers = arguments + answers
        try:
            with keeping_remarks():  # from the start, since loading the scenario has remarks of its own
                # Subcommands find the whole command line in `context.obj`. The parser uses up the list that it gets.
                status = app(list(with_answers), prog_name="fishabm", standalone_mode=False, obj=with_answers) or 0
        except Question as question:
            answer = terminal.ask(question) if terminal.can_ask(question, arguments) else None
            if not answer:
                raise
            answers += answer.arguments
            continue
        if answers:
            terminal.say_how_to_repeat(with_answers)
        return status
