"""Options that commands share, so that each is spelt once; and the parsing of their text."""

import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from abm.base import limits
from abm.base.errors import InputError

if TYPE_CHECKING:
    from abm.cli.study_command import StudyCommand
    from abm.models.scenario import Scenario

NAMES_AN_F = r"(?<![A-Za-z])[Ff]"


def text(flag: str, metavar: str, help: str, section: str | None = None) -> Any:
    return Option(flag, metavar=metavar, help=help, rich_help_panel=section)


LONG_STUDIES = "Options for long studies"


ScenarioName = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A built-in name, a TOML file, a Stock Synthesis Report.sso or an AGEPRO .INP."),
]
Set = Annotated[list[str] | None, text("--set", "KEY=VALUE", "Change a key, such as policy.f=0.05. Repeatable.")]
Engine = Annotated[str | None, text("--engine", "NAME", "agents, cohorts, mean-field or reference.")]
Fish = Annotated[
    str | None,
    text("--fish", "FILE:CLASS", "Your own subclass of abm.Fish, for the agents engine.", "Options for agents"),
]
Seed = Annotated[
    int | None, text("--seed", "N", "Seed of the random numbers. If not given, one is drawn and recorded.")
]
Jobs = Annotated[
    int | None,
    text("--jobs", "N", "Worker processes; all cores by default. Results do not depend on it.", LONG_STUDIES),
]
Out = Annotated[Path | None, text("--out", "DIR", "The output folder; a new one under fishabm-output by default.")]
OptionalOut = Annotated[Path | None, text("--out", "DIR", "Also write an output folder, with a report.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result at --out.")]
Json = Annotated[bool, Option("--json", help="Print only the summary, as JSON.")]
Scheduler = Annotated[
    str | None, text("--scheduler", "ADDRESS", "Run on this dask.distributed scheduler.", LONG_STUDIES)
]
Resume = Annotated[
    bool,
    Option(
        "--resume",
        help="Go on from the finished batches of the same command, after a stop.",
        rich_help_panel=LONG_STUDIES,
    ),
]

CatchFile = Annotated[str, Argument(metavar="FILE", help="CSV, TSV, aligned text or a workbook.")]
Where = Annotated[list[str] | None, text("--where", "COLUMN=VALUE", "Keep the rows with this value. Repeatable.")]
Column = Annotated[list[str] | None, text("--column", "NAME", "The column to read. Repeat it to add up catches.")]
YearColumn = Annotated[str | None, text("--year-column", "NAME", "The column that holds the years.")]
Sheet = Annotated[str | None, text("--sheet", "NAME", "The workbook's sheet.")]
DecimalMark = Annotated[str | None, text("--decimal", "MARK", "The decimal mark: . or ,")]
Unit = Annotated[str | None, text("--unit", "UNIT", 'Unit of the catches: t, kg, lb, kt, "thousand pounds", ...')]
Sum = Annotated[list[str] | None, text("--sum", "COLUMN", "Add up over this column's values, as parts of one stock.")]
Dates = Annotated[str | None, text("--dates", "KIND", "How to read dates among the years: fishing-year or calendar.")]
Missing = Annotated[str | None, text("--missing", "HOW", "Fill absent or blank years: zero or interpolate.")]
FromYear = Annotated[int | None, text("--from-year", "YEAR", "Leave out earlier years.")]
ToYear = Annotated[int | None, text("--to-year", "YEAR", "Leave out later years.")]


def loaded(name: str, settings: list[str] | None, more: dict[str, Any] | None = None) -> "Scenario":
    """The scenario with `--set` applied, and then any options in `more` that were given."""
    from abm.scenario.load import load
    from abm.scenario.overrides import parse_settings

    return load(name, parse_settings(settings or []) | given(**(more or {})))


def study_command(
    context: Context, out: Path | None, overwrite: bool, as_json: bool, resume: bool | None = None
) -> "StudyCommand":
    from abm.cli.study_command import StudyCommand

    return StudyCommand(context, out, overwrite, as_json, resume)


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
    """As `number_list`, where an item may also name a reference point."""
    if listing is None:
        return None
    found: list[float | str] = []
    for item in listing.split(",") if re.search(NAMES_AN_F, listing) else [listing]:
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


def table_options(file: str, where: list[str] | None, **options: Any) -> dict[str, Any]:
    if columns := options.pop("column", None):
        options["column"] = columns[0] if len(columns) == 1 else columns
    return given(file=file, where=pairs("--where", where, "COLUMN=VALUE") or None, **options)
