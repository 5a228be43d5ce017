"""Write a scenario as text that a person can read and edit."""

import csv
import io
import itertools
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from abm.base.dotted_keys import split_key, with_values
from abm.models.scenario import Scenario
from abm.models.stock.laws.growth import listed_by_age
from abm.models.stock.scenario.assessment import AssessedNumbers
from abm.models.stock.scenario.by_age import ByAge
from abm.models.stock.scenario.stock import StockScenario
from abm.tables.by_age import LONG_RUN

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
