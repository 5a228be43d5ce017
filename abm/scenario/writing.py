"""Write a scenario as text that a person can read and edit.

A commented scenario to edit, for a user's catch file.
"""

import csv
import io
import itertools
import os
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from abm.base.dotted_keys import split_key, with_values
from abm.base.errors import InputError
from abm.base.files import user_path
from abm.models.scenario import Scenario
from abm.models.stock.laws.growth import listed_by_age
from abm.models.stock.scenario.by_age import ByAge
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import AssessedNumbers
from abm.tables.by_age import LONG_RUN
from abm.tables.catch import Series, read_catch
from abm.tables.source import TableFile

LINE_LENGTH = 120
MOST_INLINE_VARIANTS = 2  # sexes and years of one table by age
LIST_OF_NUMBERS = re.compile(r"^( *)(.*)\[\n((?: +-?[0-9][0-9.e+-]*,\n)+) *\]", re.M)


def as_toml(data: Mapping[str, Any]) -> str:
    """With lists of numbers run on, in place of a line for each number."""

    def run_on(match: re.Match[str]) -> str:
        indent, key, numbers = match[1], match[2], " ".join(match[3].split())
        if len(indent + key + numbers) + 1 <= LINE_LENGTH:
            return f"{indent}{key}[{numbers.removesuffix(',')}]"
        inner = indent + "    "
        lines = textwrap.fill(
            numbers, LINE_LENGTH, initial_indent=inner, subsequent_indent=inner, break_on_hyphens=False
        )
        return f"{indent}{key}[\n{lines}\n{indent}]"

    return LIST_OF_NUMBERS.sub(run_on, tomli_w.dumps(data))


def scenario_data(scenario: Scenario) -> dict[str, Any]:
    """Without what is empty, and with `[sources]` last."""
    data = {key: value for key, value in scenario.as_data().items() if value not in ({}, "") or key == "name"}
    return dict(sorted(data.items(), key=lambda item: item[0] == "sources"))


def to_toml(scenario: Scenario) -> str:
    """The scenario as TOML that loads again, with defaults filled in and files inlined."""
    return as_toml(scenario_data(scenario))


def as_files(scenario: StockScenario) -> dict[str, str]:
    """`scenario.toml`, and beside it a CSV file for each long table. By file name."""
    data = scenario_data(scenario)
    files: dict[str, str] = {}
    for key, table in scenario.tables_by_age().items():
        variants = [variant for _, variant in table.variants(key)]
        if len(variants) > MOST_INLINE_VARIANTS and all(getattr(one, one.listed_key) for one in variants):
            name = _unused_name(key, files)
            files[name] = _csv_by_age(scenario, key.rpartition(".")[2], table)
            shared = {inner: value for inner, value in table.as_data().items() if inner in table.shared_keys}
            data = with_values(StockScenario, data, {split_key(key): {"file": name} | shared})
    for key, draws in scenario.starting_draws.items():
        ages = [round(age * scenario.time.steps_per_year) for age in _ages(scenario)] * (
            len(draws.rows[0]) // scenario.age_classes
        )
        files["starting-numbers.csv"] = _csv([f"age {age}" for age in ages], draws.rows)
        data[split_key(key)[0]]["draws"] = {"file": "starting-numbers.csv", "multiplier": draws.multiplier}
    if scenario.assessed_numbers:
        files["assessed-numbers.csv"] = _csv_of_numbers(scenario.assessed_numbers, _ages(scenario))
        data["assessment"]["numbers"] = {"file": "assessed-numbers.csv"}
    return {"scenario.toml": as_toml(data)} | files


def _unused_name(key: str, taken: Iterable[str]) -> str:
    stem = re.sub(r"[^a-z0-9_]+", "-", key.removeprefix("fleets.").lower()).strip("-")[-80:]
    names = (f"{stem}-{number}.csv" if number > 1 else f"{stem}.csv" for number in itertools.count(1))
    return next(name for name in names if name not in taken)


def _ages(scenario: StockScenario) -> list[float]:
    first, steps = scenario.first_age_steps, scenario.time.steps_per_year
    return [age if steps == 1 else round(age / steps, 5) for age in range(first, first + scenario.age_classes)]


def _csv_by_age(scenario: StockScenario, name: str, table: ByAge) -> str:
    rows: list[tuple[Any, ...]] = []
    ages = _ages(scenario)
    for sex, own in (("female", table), ("male", table.male)):
        if own is not None:
            by_year = {str(scenario.time.start): own, **(own.from_year or {})}
            for year, one in (by_year | ({LONG_RUN: own.long_run} if own.long_run else {})).items():
                for step, of_step in {"1": one, **(one.from_step or {})}.items():
                    values = listed_by_age(getattr(of_step, one.listed_key), np.array(ages)).tolist()
                    rows += [(year, step, sex, *pair) for pair in zip(ages, values, strict=True)]
    heading = name if table.listed_key == "at_age" else f"{name.replace('growth', 'weight')}_g"
    is_wanted = [True, scenario.time.steps_per_year > 1, table.male is not None, True, True]
    headings = list(itertools.compress(["year", "step", "sex", "age", heading], is_wanted))
    return _csv(headings, [list(itertools.compress(row, is_wanted)) for row in rows])


def _csv_of_numbers(numbers: AssessedNumbers, ages: list[float]) -> str:
    by_sex = {"female": numbers.at_age, "male": numbers.male_at_age} if numbers.male_at_age else {"": numbers.at_age}
    rows = [
        (year, sex, *pair)
        for sex, by_year in by_sex.items()
        for year, by_age in zip(numbers.years, by_year, strict=True)
        for pair in zip(ages, by_age, strict=True)
    ]
    return _csv(["year", "sex", "age", "numbers"], rows)


def _csv(headings: list[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([headings, *rows])
    return text.getvalue()


YEARS_AHEAD = 30


def placeholder_source(b0_t: float) -> str:
    """It holds the amount, so that reports can tell whether B0 has been edited since."""
    return f"A placeholder of {b0_t:,.10g} t, twice the total catch."


def starter_scenario(source: TableFile, catches: Series, path: Path, as_fleets: bool) -> str:
    """The text for a scenario file at `path`."""
    import jinja2  # `refpoints` reads this module, and should not wait for it

    options = source.model_dump(exclude_defaults=True, mode="json")
    file = user_path(source.file).resolve()
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        file = Path(os.path.relpath(file, path.parent.resolve()))
    options["file"] = file.as_posix()
    tables = {"fishery": {"history": options}}
    if as_fleets:
        tables = {
            "fleets": {name: {"history": options | {"column": column}} for name, column in _fleets(source).items()}
        }
    recent_t = list(catches.by_year.values())[-3:]
    b0_t = _rounded(2 * sum(catches.by_year.values()) or 1000)  # enough for the catches, whatever their pattern
    template = Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8")
    return jinja2.Template(template, keep_trailing_newline=True).render(
        name=tomli_w.dumps({"name": path.stem}).strip(),
        history=tomli_w.dumps(tables).strip(),
        tables=[f'fleets."{name}"' for name in tables["fleets"]] if as_fleets else ["fishery"],
        start=min(catches.by_year),
        last=max(catches.by_year),
        end=max(catches.by_year) + YEARS_AHEAD,
        b0_t=b0_t,
        b0_source=placeholder_source(b0_t),
        recent_t=_rounded(sum(recent_t) / len(recent_t)),
    )


def _fleets(source: TableFile) -> dict[str, str]:
    """Each column, by its heading as a name that a fleet can have. Each must be readable on its own."""
    fleets = {}
    for column in source.columns:
        (heading,) = read_catch(source.model_copy(update={"column": column})).headings
        fleets[re.sub(r'[."\\\x00-\x1f]', "-", (heading or column) if column.isdecimal() else column)] = column
    if len(fleets) < max(len(source.columns), 2):
        raise InputError("--fleets: needs a --column for each of two or more fleets, with different names")
    return fleets


def _rounded(tonnes: float) -> Any:
    rounded = float(f"{tonnes:.3g}")
    return int(rounded) if rounded.is_integer() else rounded
