"""Write scenarios as text that a person can read and edit: as TOML, with CSV files, or as a commented template."""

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
from abm.tables.catch import CatchHistory, read_catch
from abm.tables.source import TableFile

LINE_LENGTH = 120
MAX_INLINE_VARIANTS = 2  # a table by age goes in a CSV file if it has more lists than this, by sex, year or step
MAX_FILE_STEM = 80  # characters
STARTER_YEARS_AHEAD = 30
# A list as tomli_w writes it, with a line for each number. The groups are the indent, the key, and the numbers.
LIST_OF_NUMBERS = re.compile(r"^( *)(.*)\[\n((?: +-?[0-9][0-9.e+-]*,\n)+) *\]", re.M)


def to_toml(scenario: Scenario) -> str:
    """Return a scenario as TOML that loads again, with its defaults filled in and its files inlined."""
    return _format_toml(_data_to_write(scenario))


def as_files(scenario: StockScenario) -> dict[str, str]:
    """Return the texts of `scenario.toml` and of a CSV file for each long table, by file name."""
    data = _data_to_write(scenario)
    files: dict[str, str] = {}
    for key, table in scenario.tables_by_age().items():
        variants = [variant for _, variant in table.variants(key)]
        if len(variants) > MAX_INLINE_VARIANTS and all(getattr(variant, variant.listed_key) for variant in variants):
            file_name = _unused_file_name(key, taken=files)
            files[file_name] = _csv_by_age(scenario, key.rpartition(".")[2], table)
            shared = {field: value for field, value in table.as_data().items() if field in table.shared_keys}
            data = with_values(StockScenario, data, {split_key(key): {"file": file_name} | shared})
    for key, draws in scenario.starting_draws.items():
        headings = [f"age {round(age * scenario.time.steps_per_year)}" for age in _ages_in_years(scenario)]
        repeats = len(draws.rows[0]) // scenario.age_classes  # a row may list the ages more than once, as for each sex
        files["starting-numbers.csv"] = _csv(headings * repeats, draws.rows)
        data[split_key(key)[0]]["draws"] = {"file": "starting-numbers.csv", "multiplier": draws.multiplier}
    if scenario.assessed_numbers:
        files["assessed-numbers.csv"] = _csv_of_numbers(scenario.assessed_numbers, _ages_in_years(scenario))
        data["assessment"]["numbers"] = {"file": "assessed-numbers.csv"}
    return {"scenario.toml": _format_toml(data)} | files


def _data_to_write(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario's data without what is empty, and with `[sources]` last."""
    data = {key: value for key, value in scenario.as_data().items() if value not in ({}, "") or key == "name"}
    if "sources" in data:
        data["sources"] = data.pop("sources")
    return data


def _format_toml(data: Mapping[str, Any]) -> str:
    """Return data as TOML in which lists of numbers fill their lines, in place of taking a line for each number."""

    def wrap_list(match: re.Match[str]) -> str:
        indent, key, lines = match.groups()
        numbers = " ".join(lines.split())
        if len(indent + key + numbers) + 1 <= LINE_LENGTH:
            return f"{indent}{key}[{numbers.removesuffix(',')}]"
        inner_indent = indent + "    "
        wrapped = textwrap.fill(
            numbers, LINE_LENGTH, initial_indent=inner_indent, subsequent_indent=inner_indent, break_on_hyphens=False
        )
        return f"{indent}{key}[\n{wrapped}\n{indent}]"

    return LIST_OF_NUMBERS.sub(wrap_list, tomli_w.dumps(data))


def _unused_file_name(key: str, taken: Iterable[str]) -> str:
    stem = re.sub(r"[^a-z0-9_]+", "-", key.removeprefix("fleets.").lower()).strip("-")[-MAX_FILE_STEM:]
    names = (f"{stem}-{number}.csv" if number > 1 else f"{stem}.csv" for number in itertools.count(1))
    return next(name for name in names if name not in taken)


def _ages_in_years(scenario: StockScenario) -> list[float]:
    """Return the age of each class, as whole numbers if the year has a single step."""
    ages_in_steps = range(scenario.first_age_steps, scenario.first_age_steps + scenario.age_classes)
    steps = scenario.time.steps_per_year
    return [age if steps == 1 else round(age / steps, 5) for age in ages_in_steps]


def _csv_by_age(scenario: StockScenario, name: str, table: ByAge) -> str:
    """Return a table by age as CSV, with a row for each year, step, sex and age that it lists."""
    ages = _ages_in_years(scenario)
    rows: list[tuple[Any, ...]] = []
    for sex, sex_table in (("female", table), ("male", table.male)):
        if sex_table is None:
            continue
        by_year = {str(scenario.time.start): sex_table, **(sex_table.from_year or {})}
        if sex_table.long_run:
            by_year[LONG_RUN] = sex_table.long_run
        for year, year_table in by_year.items():
            by_step = {"1": year_table, **(year_table.from_step or {})}
            for step, step_table in by_step.items():
                values = listed_by_age(getattr(step_table, year_table.listed_key), np.array(ages)).tolist()
                rows += [(year, step, sex, age, value) for age, value in zip(ages, values, strict=True)]
    value_heading = name if table.listed_key == "at_age" else f"{name.replace('growth', 'weight')}_g"
    headings = ["year", "step", "sex", "age", value_heading]
    has_steps = scenario.time.steps_per_year > 1
    has_sexes = table.male is not None
    is_written = [True, has_steps, has_sexes, True, True]
    written_rows = [list(itertools.compress(row, is_written)) for row in rows]
    return _csv(list(itertools.compress(headings, is_written)), written_rows)


def _csv_of_numbers(numbers: AssessedNumbers, ages: list[float]) -> str:
    by_sex = {"female": numbers.at_age, "male": numbers.male_at_age} if numbers.male_at_age else {"": numbers.at_age}
    rows = []
    for sex, by_year in by_sex.items():
        for year, by_age in zip(numbers.years, by_year, strict=True):
            rows += [(year, sex, age, fish) for age, fish in zip(ages, by_age, strict=True)]
    return _csv(["year", "sex", "age", "numbers"], rows)


def _csv(headings: list[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([headings, *rows])
    return text.getvalue()


def starter_scenario(source: TableFile, catches: CatchHistory, path: Path, as_fleets: bool) -> str:
    """Return the text of a commented scenario for a user to edit, which `fishabm new` writes at `path`.

    `catches` are those read from `source`. With `as_fleets`, each of its columns becomes a fleet.
    """
    import jinja2  # `refpoints` reads this module, and should not wait for it

    history = source.model_dump(exclude_defaults=True, mode="json")
    file = user_path(source.file).resolve()
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        file = Path(os.path.relpath(file, path.parent.resolve()))
    history["file"] = file.as_posix()
    tables: dict[str, Any] = {"fishery": {"history": history}}
    table_names = ["fishery"]
    if as_fleets:
        columns = _columns_by_fleet(source)
        tables = {"fleets": {fleet: {"history": history | {"column": column}} for fleet, column in columns.items()}}
        table_names = [f'fleets."{fleet}"' for fleet in columns]
    recent_catches_t = list(catches.by_year.values())[-3:]
    b0_t = _to_three_digits(2 * sum(catches.by_year.values()) or 1000)  # enough for the catches, whatever their pattern
    template = Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8")
    return jinja2.Template(template, keep_trailing_newline=True).render(
        name=tomli_w.dumps({"name": path.stem}).strip(),
        history=tomli_w.dumps(tables).strip(),
        tables=table_names,
        start=min(catches.by_year),
        last=max(catches.by_year),
        end=max(catches.by_year) + STARTER_YEARS_AHEAD,
        b0_t=b0_t,
        b0_source=placeholder_source(b0_t),
        recent_t=_to_three_digits(sum(recent_catches_t) / len(recent_catches_t)),
    )


def placeholder_source(b0_t: float) -> str:
    """Return the note in `[sources]` for the first guess of B0 in a scenario that `fishabm new` writes.

    It holds the amount, so that a report can tell whether B0 has been edited since.
    """
    return f"A placeholder of {b0_t:,.10g} t, twice the total catch."


def _columns_by_fleet(source: TableFile) -> dict[str, str]:
    """Return each column by a fleet's name, which is made from its heading. Each must be readable on its own."""
    columns = {}
    for column in source.columns:
        (heading,) = read_catch(source.model_copy(update={"column": column})).headings
        label = heading if heading and column.isdecimal() else column  # a column may be given by its number
        columns[re.sub(r'[."\\\x00-\x1f]', "-", label)] = column
    if len(columns) < max(len(source.columns), 2):
        raise InputError("--fleets: needs a --column for each of two or more fleets, with different names")
    return columns


def _to_three_digits(tonnes: float) -> float:
    """Round to three significant digits, giving an int where that is whole, so that TOML shows no decimal point."""
    rounded = float(f"{tonnes:.3g}")
    return int(rounded) if rounded.is_integer() else rounded
