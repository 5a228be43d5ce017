"""Options that commands share, so that each is spelt once; and the parsing of their text."""

import functools
import inspect
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from abm.base import limits
from abm.base.errors import InputError
from abm.cli.own_fish import load_fish

if TYPE_CHECKING:
    from abm.models.scenario import Scenario

LONG, FOR_AGENTS = "Options for long studies", "Options for agents"
ANY_SCENARIO = "A built-in name, a TOML file, or an assessment: Report.sso, .INP, or an R file, as FILE or FILE:NAME"
NAMES_AN_F = r"(?<![A-Za-z])[Ff]"
IS_REPORTED = r"(?i) *reported *$"


def text(flag: str, metavar: str, help: str, section: str | None = None) -> Any:
    return Option(flag, metavar=metavar, help=help, rich_help_panel=section)


def _option(kind: Any, flag: str, metavar: str, help: str, section: str | None = None) -> tuple[Any, Any]:
    return Annotated[kind | None, text(flag, metavar, help, section)], None


def _flag(flag: str, help: str, section: str | None = None) -> tuple[Any, Any]:
    return Annotated[bool, Option(flag, help=help, rich_help_panel=section)], False


def _argument(metavar: str, help: str, kind: Any = str) -> tuple[Any, Any]:
    return Annotated[kind, Argument(metavar=metavar, help=help)], inspect.Parameter.empty


# Each one's annotation and default.
SHARED = {
    "scenario": _argument("SCENARIO", f"{ANY_SCENARIO}."),
    "scenarios": _argument("SCENARIO...", f"{ANY_SCENARIO}. Several are states of nature.", list[str]),
    "settings": _option(list[str], "--set", "KEY=VALUE", "Change a key, such as policy.f=0.05. Repeatable."),
    "engine": _option(str, "--engine", "NAME", "agents, cohorts, mean-field or reference."),
    "fish": _option(str, "--fish", "FILE:CLASS", "Your own subclass of abm.Fish or abm.WebAnimal.", FOR_AGENTS),
    "seed": _option(int, "--seed", "N", "Seed of the random numbers. If not given, one is drawn and recorded."),
    "jobs": _option(int, "--jobs", "N", "Worker processes; all cores by default. Results do not depend on it.", LONG),
    "scheduler": _option(str, "--scheduler", "ADDRESS", "Run on this dask.distributed scheduler.", LONG),
    "resume": _flag("--resume", "Go on from the finished batches of the same command, after a stop.", LONG),
    "out": _option(Path, "--out", "DIR", "The output folder; a new one under fishabm-output by default."),
    "optional_out": _option(Path, "--out", "DIR", "Also write an output folder, with a report."),
    "overwrite": _flag("--overwrite", "Replace an earlier result at --out."),
    "no_report": _flag("--no-report", "Write only the tables. `fishabm report` draws the rest later."),
    "as_json": _flag("--json", "Print only the summary, as JSON."),
    "file": _argument("FILE", "CSV, TSV, aligned text or a workbook."),
    "where": _option(list[str], "--where", "COLUMN=VALUE", "Keep the rows with this value. Repeatable."),
    "column": _option(list[str], "--column", "NAME", "The column to read. Repeat it to add up catches."),
    "year_column": _option(str, "--year-column", "NAME", "The column that holds the years."),
    "cv_column": _option(str, "--cv-column", "NAME", "The column of the index's CVs, or none."),
    "unit": _option(str, "--unit", "UNIT", 'Unit of the catches: t, kg, lb, kt, "thousand pounds", ...'),
    "sum": _option(list[str], "--sum", "COLUMN", "Add up over this column's values, as parts of one stock."),
    "sheet": _option(str, "--sheet", "NAME", "The workbook's sheet."),
    "decimal": _option(str, "--decimal", "MARK", "The decimal mark: . or ,"),
    "dates": _option(str, "--dates", "KIND", "How to read dates among the years: fishing-year or calendar."),
    "missing": _option(str, "--missing", "HOW", "Fill absent or blank years: zero or interpolate."),
    "from_year": _option(int, "--from-year", "YEAR", "Leave out earlier years."),
    "to_year": _option(int, "--to-year", "YEAR", "Leave out later years."),
}
SCENARIO = ("scenario", "settings")
CHANCE = ("engine", "fish", "seed")
RESUMABLE = ("jobs", "scheduler", "resume")
_WRITING = ("overwrite", "no_report", "as_json")
OUTPUT, OPTIONAL_OUTPUT = ("out", *_WRITING), ("optional_out", *_WRITING)
OF_ANY_TABLE = ("where", "column", "year_column", "sheet", "decimal", "dates", "from_year", "to_year")
CATCH_FILE = ("file", *OF_ANY_TABLE, "unit", "sum", "missing")


class Shared(dict[str, Any]):
    """The values of the shared options that a command takes."""

    context: Context

    def some(self, *names: str) -> dict[str, Any]:
        return {name: self[name] for name in names if name in self}

    def loaded(self, more: dict[str, Any] | None = None, name: str | None = None) -> "Scenario":
        """The scenario with `--set` applied, and then any options in `more` that were given."""
        from abm.scenario.load import load, parse_settings

        return load(
            self["scenario"] if name is None else name, parse_settings(self["settings"] or []) | given(**(more or {}))
        )

    def run(self, study: Callable[..., Any], scenario: "Scenario | None" = None, **options: Any) -> Any:
        """Run a study, save it and print it. It gets those of its own options that were given, and the shared ones."""
        from abm.cli.study_command import StudyCommand

        scenario = scenario or self.loaded()
        out = self.get("out", self.get("optional_out"))
        command = StudyCommand(
            self.context, out, self["overwrite"], self["as_json"], self.get("resume"), not self["no_report"]
        )
        options = given(**options) | self.some("engine", "seed", "jobs", "scheduler")
        if "fish" in self:
            options["fish"] = load_fish(self["fish"])
        return (command.long if "out" in self else command.instant)(study, scenario, **options)


def taking(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these shared options, after its own. Its first argument is then their values."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_shared(context: Context, **options: Any) -> None:
            shared = Shared({name: options.pop(name) for name in names})
            shared.context = context
            command(shared, **options)

        _, *own = inspect.signature(command).parameters.values()
        every = {"context": (Context, inspect.Parameter.empty)}
        every |= {one.name: (one.annotation, one.default) for one in own} | {name: SHARED[name] for name in names}
        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
            for name, (annotation, default) in every.items()
        ]
        vars(with_shared)["__signature__"] = inspect.Signature(parameters)
        with_shared.__annotations__ = {one.name: one.annotation for one in parameters}
        return with_shared

    return decorate


def given(**options: Any) -> dict[str, Any]:
    """Leave out the options that were not given, so that each default is written in one place."""
    return {name: value for name, value in options.items() if value is not None}


def number_list(flag: str, listing: str | None) -> list[float] | None:
    """`a,b,c` or `from:to:step`, ends included. Decimal arithmetic keeps 0.07 from becoming 0.07000000000000001."""
    if listing is None:
        return None
    found: list[Decimal] = []
    try:
        for item in listing.split(","):
            if re.fullmatch(r"0\d\d", item):
                raise InputError(f"{flag}: commas separate values; write {listing!r} without thousands marks")
            if ":" not in item:
                found.append(Decimal(item))
                continue
            first, last, step = map(Decimal, item.split(":"))
            if not (step > 0 and last >= first):
                raise ValueError
            limits.require_within(
                f"{flag}: its length", float((last - first) / step) + 1, limits.LIST_LENGTH, "lengthen the step"
            )
            found += [first + i * step for i in range(int((last - first) / step) + 1)]
        return [float(value) for value in found]
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag}: must be numbers as a,b,c or a rising from:to:step (got {listing!r})") from None


def f_list(flag: str, listing: str | None) -> list[float | str] | None:
    """As `number_list`, where an item may also name a reference point, or end in `reported`."""
    if listing is None:
        return None
    found: list[float | str] = []
    has_words = re.search(NAMES_AN_F, listing) or "reported" in listing.casefold()
    for item in listing.split(",") if has_words else [listing]:
        if re.search(IS_REPORTED, item):
            found += [f"{f!r} reported" for f in number_list(flag, re.sub(IS_REPORTED, "", item)) or []]
        else:
            found += [item] if re.search(NAMES_AN_F, item) else number_list(flag, item) or []
    return found


def number_or_text(value: str | None) -> float | str | None:
    try:
        return None if value is None else float(value)
    except ValueError:
        return value


def pairs(flag: str, items: list[str] | None, form: str) -> dict[str, str]:
    found = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} {item!r}: write it as {form}")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice")
        found[name] = value
    return found


def table_options(file: str, where: list[str] | None = None, **options: Any) -> dict[str, Any]:
    if columns := options.pop("column", None):
        options["column"] = columns[0] if len(columns) == 1 else columns
    return given(file=file, where=pairs("--where", where, "COLUMN=VALUE") or None, **options)
