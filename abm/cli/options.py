"""Declare the options that several commands share, so that each is spelt once, and hand their values to a command."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from abm.cli.own_fish import load_fish
from abm.cli.parsing import only_given

if TYPE_CHECKING:
    from abm.models.scenario import Scenario

# Headings in the help.
LONG = "Options for long studies"
FOR_AGENTS = "Options for agents"

ANY_SCENARIO = "A built-in name, a TOML file, or an assessment: Report.sso, .INP, or an R file, as FILE or FILE:NAME"

Command = Callable[..., None]


class Declaration(NamedTuple):
    """The annotation and default of a function's parameter, from which typer makes an option or an argument."""

    annotation: Any
    default: Any = inspect.Parameter.empty


def option(flag: str, metavar: str, help: str, section: str | None = None) -> Any:
    """Describe an option that takes a value. The help shows that value as `metavar`, under the heading `section`."""
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=section)


def _optional(value_type: Any, flag: str, metavar: str, help: str, section: str | None = None) -> Declaration:
    return Declaration(Annotated[value_type | None, option(flag, metavar, help, section)], default=None)


def _switch(flag: str, help: str, section: str | None = None) -> Declaration:
    return Declaration(Annotated[bool, typer.Option(flag, help=help, rich_help_panel=section)], default=False)


def _argument(metavar: str, help: str, value_type: Any = str) -> Declaration:
    return Declaration(Annotated[value_type, typer.Argument(metavar=metavar, help=help)])


SHARED = {
    "scenario": _argument("SCENARIO", f"{ANY_SCENARIO}."),
    "scenarios": _argument("SCENARIO...", f"{ANY_SCENARIO}. Several are states of nature.", list[str]),
    "settings": _optional(list[str], "--set", "KEY=VALUE", "Change a key, such as policy.f=0.05. Repeatable."),
    "engine": _optional(str, "--engine", "NAME", "agents, cohorts, mean-field or reference."),
    "fish": _optional(str, "--fish", "FILE:CLASS", "Your own subclass of abm.Fish or abm.WebAnimal.", FOR_AGENTS),
    "seed": _optional(int, "--seed", "N", "Seed of the random numbers. If not given, one is drawn and recorded."),
    "jobs": _optional(int, "--jobs", "N", "Worker processes; all cores by default. Results do not depend on it.", LONG),
    "scheduler": _optional(str, "--scheduler", "ADDRESS", "Run on this dask.distributed scheduler.", LONG),
    "resume": _switch("--resume", "Go on from the finished batches of the same command, after a stop.", LONG),
    "out": _optional(Path, "--out", "DIR", "The output folder; a new one under fishabm-output by default."),
    "optional_out": _optional(Path, "--out", "DIR", "Also write an output folder, with a report."),
    "overwrite": _switch("--overwrite", "Replace an earlier result at --out."),
    "no_report": _switch("--no-report", "Write only the tables. `fishabm report` draws the rest later."),
    "as_json": _switch("--json", "Print only the summary, as JSON."),
    "file": _argument("FILE", "CSV, TSV, aligned text or a workbook."),
    "where": _optional(list[str], "--where", "COLUMN=VALUE", "Keep the rows with this value. Repeatable."),
    "column": _optional(list[str], "--column", "NAME", "The column to read. Repeat it to add up catches."),
    "year_column": _optional(str, "--year-column", "NAME", "The column that holds the years."),
    "cv_column": _optional(str, "--cv-column", "NAME", "The column of the index's CVs, or none."),
    "unit": _optional(str, "--unit", "UNIT", 'Unit of the catches: t, kg, lb, kt, "thousand pounds", ...'),
    "sum": _optional(list[str], "--sum", "COLUMN", "Add up over this column's values, as parts of one stock."),
    "sheet": _optional(str, "--sheet", "NAME", "The workbook's sheet."),
    "decimal": _optional(str, "--decimal", "MARK", "The decimal mark: . or ,"),
    "dates": _optional(str, "--dates", "KIND", "How to read dates among the years: fishing-year or calendar."),
    "missing": _optional(str, "--missing", "HOW", "Fill absent or blank years: zero or interpolate."),
    "from_year": _optional(int, "--from-year", "YEAR", "Leave out earlier years."),
    "to_year": _optional(int, "--to-year", "YEAR", "Leave out later years."),
}

# Groups of those names, which commands take together.
SCENARIO_OPTIONS = ("scenario", "settings")
ENGINE_OPTIONS = ("engine", "fish", "seed")
LONG_STUDY_OPTIONS = ("jobs", "scheduler", "resume")
OUTPUT_OPTIONS = ("out", "overwrite", "no_report", "as_json")  # for a study that always writes a folder
OPTIONAL_OUTPUT_OPTIONS = ("optional_out", "overwrite", "no_report", "as_json")
TABLE_OPTIONS = ("where", "column", "year_column", "sheet", "decimal", "dates", "from_year", "to_year")
CATCH_FILE_OPTIONS = ("file", *TABLE_OPTIONS, "unit", "sum", "missing")


class SharedOptions(dict[str, Any]):
    """The values of the shared options that a command takes, by their names in `SHARED`."""

    def __init__(self, values: dict[str, Any], context: typer.Context) -> None:
        super().__init__(values)
        self.context = context

    def select(self, *names: str) -> dict[str, Any]:
        """Return the values of those of these options that the command takes."""
        return {name: self[name] for name in names if name in self}

    def load_scenario(self, source: str | None = None, changes: dict[str, Any] | None = None) -> "Scenario":
        """Load the command's scenario, or else `source`, with `--set` and then the `changes` that are not None."""
        from abm.scenario.load import load, parse_settings

        settings = parse_settings(self["settings"] or []) | only_given(**(changes or {}))
        return load(self["scenario"] if source is None else source, settings)

    def run_study(self, study: Callable[..., Any], scenario: "Scenario | None" = None, **own_options: Any) -> Any:
        """Run a study of this scenario or of the command's, save and print its outcome, and return that.

        The study gets those of the command's own options that were given, and the shared options that are for it.
        """
        from abm.cli.study_command import StudyCommand

        scenario = scenario or self.load_scenario()
        command = StudyCommand(
            self.context,
            out=self.get("out", self.get("optional_out")),
            overwrite=self["overwrite"],
            as_json=self["as_json"],
            can_resume="resume" in self,
            resume=self.get("resume", False),
            report=not self["no_report"],
        )
        options = only_given(**own_options) | self.select("engine", "seed", "jobs", "scheduler")
        if "fish" in self:
            options["fish"] = load_fish(self["fish"])
        if "out" in self:
            return command.run_long(study, scenario, options)
        return command.run_quick(study, scenario, options)


def with_shared_options(*names: str) -> Callable[[Command], Command]:
    """Return a decorator that gives a command these shared options, after its own.

    The command receives their values together, as the `SharedOptions` that is its first parameter.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def command_for_typer(context: typer.Context, **options: Any) -> None:
            shared_values = {name: options.pop(name) for name in names}
            command(SharedOptions(shared_values, context), **options)

        # typer learns a command's options from its signature, so the wrapper is given a signature that lists them all.
        declarations = {"context": Declaration(typer.Context)}
        _, *own_parameters = inspect.signature(command).parameters.values()
        for parameter in own_parameters:
            declarations[parameter.name] = Declaration(parameter.annotation, parameter.default)
        for name in names:
            declarations[name] = SHARED[name]
        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
            for name, (annotation, default) in declarations.items()
        ]
        vars(command_for_typer)["__signature__"] = inspect.Signature(parameters)
        command_for_typer.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command_for_typer

    return decorate
