"""Readers for the tables of a stock's scenario that can be given as `file = "..."`.

`FILE_READERS`, at the end, names the reader of each such table. They run before the scenario is validated, so they deal
in plain data, as TOML gives it. Each takes the same arguments:

- `place` is the table's dotted key, for messages.
- `table` is the table as the user wrote it: `file`, the options of that file, and any other keys.
- `scenario` is the whole scenario, for its ages and steps.

Each returns the table as it would have been written out in full, except `read_habitat`, which returns a list.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from abm.base import limits
from abm.base.arrays import GRAMS_PER_KG, GRAMS_PER_TONNE
from abm.base.dotted_keys import Keys, data_at, split_key
from abm.base.errors import InputError, naming
from abm.base.typed_tables import validate
from abm.models.model import FileReader
from abm.models.stock.scenario.life_history import Stock
from abm.tables import words
from abm.tables.by_age import LONG_RUN, AgeBlock, RequiredAges, read_column_by_age, read_rows_by_age
from abm.tables.catch import read_catch
from abm.tables.columns import read_along_coast, read_columns
from abm.tables.source import TableFile, note_how_read, split_options

# The size of each unit, by a regular expression for its names.
GRAMS_IN = {"g|grams?": 1.0, "kgs?|kilograms?": GRAMS_PER_KG, "t|tonnes?": GRAMS_PER_TONNE}
FISH_IN = {"thousands?|1?000s?": 1e3, "millions?": 1e6, "billions?": 1e9}
NUMBERS_HEADINGS = "numbers?|n|abundance"
NUMBERS_KEY = {False: "at_age", True: "male_at_age"}  # by whether the numbers are of males
OPTIONS_OF_CATCHES = ("sum", "dates", "missing", "from_year", "to_year", "year_column", "cv_column")


def _file_and_other_keys(
    table: dict[str, Any], place: str, *, also_refused: tuple[str, ...] = ()
) -> tuple[TableFile, dict[str, Any]]:
    """Split a table into its file's options and its other keys. Refuse the options that only a catch file has."""
    source, other_keys = split_options(table, place)
    for option in (*OPTIONS_OF_CATCHES, *also_refused):
        if option in table:
            raise InputError(f"{place}.{option}: has no meaning for this table")
    return source, other_keys


def _unit_size(source: TableFile, heading: str, units: Mapping[str, float]) -> float | None:
    """Return the size of the unit that the option `unit` names, or else the column's heading; None if neither does."""
    sizes = [size for names, size in units.items() if words.has(names, source.unit or heading)]
    is_unknown = source.unit and not sizes and source.unit != "fish"
    if len(sizes) > 1 or is_unknown:
        raise InputError(f"{source.file}: the unit {source.unit or heading!r} is not understood")
    return sizes[0] if sizes else None


def _steps_per_year(scenario: Mapping[str, Any]) -> int:
    """Return the steps in a year of a scenario that is yet to be validated. A bad number counts as 1 until then."""
    steps = data_at(scenario, ("time", "steps_per_year"))
    return steps if isinstance(steps, int) and 1 <= steps <= limits.STEPS_PER_YEAR else 1


def _stock_ages(scenario: Mapping[str, Any], *, or_birthdays: bool = False) -> RequiredAges:
    """Return the ages, in steps, for which a file must give values.

    With `or_birthdays`, a stock that has several steps a year may give a value for each year of age instead.
    """
    stock = validate(Stock, scenario.get("stock", {}), "stock")
    steps = _steps_per_year(scenario)
    youngest = 1 if stock.recruit_age is None else stock.recruit_age * steps
    oldest = int(stock.plus_age * steps + 1e-6)  # the product may fall a rounding error short of a whole step
    classes = range(youngest, oldest + 1)
    if not 0 < len(classes) <= limits.AGE_CLASSES:
        raise InputError("stock.plus_age: must be above stock.recruit_age, for a table by age to be read")
    birthdays = range(steps, classes.stop, steps) if or_birthdays and steps > 1 else None
    return RequiredAges(classes, birthdays, steps)


def read_history(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read a fleet's catches by year, and also by step if the table names a `step_column`."""
    other_keys = {key: value for key, value in table.items() if key == "assumed_from"}
    file_options = {key: value for key, value in table.items() if key not in ("assumed_from", "step_column")}
    source = validate(TableFile, file_options, place)
    with naming(place):
        if "step_column" in table:
            return _history_by_step(source, str(table["step_column"]), _steps_per_year(scenario)) | other_keys
        series = read_catch(source)
    note_how_read(source, series.remarks)
    return {"years": list(series.by_year), "catch_t": list(series.by_year.values())} | other_keys


def _history_by_step(source: TableFile, heading: str, steps: int) -> dict[str, Any]:
    """Read a history from a file whose column `heading` gives each row's step of the year, from 1.

    Each step's rows are read as a catch file of their own. A step that a year does not list caught nothing.
    """
    columns, _ = read_columns(source)
    step_columns = [values for name, values in columns.items() if words.plain(name) == words.plain(heading)]
    all_steps = range(1, steps + 1)
    if not step_columns or not set(step_columns[0]) <= set(all_steps):
        raise InputError(
            f"{source.file}: column {heading!r} must hold a step from 1 to {steps} (time.steps_per_year) in every row"
        )
    catches_by_year: dict[int, list[float]] = defaultdict(lambda: [0.0] * steps)
    for step in all_steps:
        if step not in step_columns[0]:
            continue
        only_this_step = {"where": source.where | {heading: step}, "missing": source.missing or "zero"}
        series = read_catch(source.model_copy(update=only_this_step))
        note_how_read(source, series.remarks)
        for year, catch_t in series.by_year.items():
            catches_by_year[year][step - 1] = catch_t
    years = sorted(catches_by_year)
    by_step = {str(year): catches_by_year[year] for year in years if any(catches_by_year[year])}
    return {"years": years, "catch_t": [sum(catches_by_year[year]) for year in years], "by_step": by_step}


def read_by_age(usual_headings: str, place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read a table by age, with inner tables for any males, years and steps that the file tells apart.

    `usual_headings` is a regular expression for its column's heading, which serves unless the table names a `column`.
    """
    is_weight = "weight" in usual_headings
    source, other_keys = _file_and_other_keys(table, place, also_refused=() if is_weight else ("unit",))
    heading, blocks, remarks = read_column_by_age(source, usual_headings, _stock_ages(scenario, or_birthdays=True))
    key = "weight_g" if is_weight else "at_age"
    scale = _unit_size(source, heading, GRAMS_IN) if is_weight else 1.0
    if scale is None:
        raise InputError(f'{source.file}: column {heading!r} names no unit; give unit = "kg" or "g" beside `file`')

    by_sex = []
    for is_male in (False, True):
        by_year: dict[Any, dict[int, Any]] = defaultdict(dict)
        for block, values in blocks.items():
            if block.is_male == is_male:
                by_year[block.year][block.step] = {key: [scale * value for value in values]}
        if any(1 not in steps for steps in by_year.values()):
            raise InputError(f"{source.file}: column {heading!r} needs values for step 1, in every year that it lists")
        by_sex.append(join_years({year: join_steps(steps) for year, steps in by_year.items()}))
    outer, male = by_sex
    if key not in outer:
        raise InputError(f"{source.file}: column {heading!r} has values only for males, or only for the long run")
    note_how_read(source, [f"{place} from column {heading!r}", *remarks])
    if male:
        outer["male"] = male
    return outer | other_keys


def join_steps(tables: Mapping[int, dict[str, Any]]) -> dict[str, Any]:
    """Join tables by step of the year, from 1, into a single table by age with `from_step` for each change."""
    table = dict(tables[1])
    changes = {str(step): tables[step] for before, step in pairwise(sorted(tables)) if tables[step] != tables[before]}
    if changes:
        table["from_step"] = changes
    return table


def join_years(by_year: Mapping[Any, dict[str, Any]]) -> dict[str, Any]:
    """Join tables by year into a single table by age, with `from_year` for each change.

    The earliest also stands for the years before it. A table under the key `LONG_RUN` becomes `long_run`.
    """
    years = sorted(year for year in by_year if year != LONG_RUN)
    table = dict(by_year[years[0]]) if years else {}
    changes = {str(year): by_year[year] for before, year in pairwise(years) if by_year[year] != by_year[before]}
    if changes:
        table["from_year"] = changes
    if LONG_RUN in by_year:
        table["long_run"] = by_year[LONG_RUN]
    return table


def read_numbers(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read the numbers at age of the starting stock, for each sex that the file tells apart."""
    source, other_keys = _file_and_other_keys(table, place)
    heading, blocks, remarks = read_column_by_age(source, NUMBERS_HEADINGS, _stock_ages(scenario))
    if len({(block.year, block.step) for block in blocks}) > 1:
        raise InputError(
            f"{source.file}: column {heading!r} has several years or steps; choose one, as where = {{ year = 2024 }}"
        )
    scale = _unit_size(source, heading, FISH_IN) or 1.0
    note_how_read(source, [f"initial.numbers from column {heading!r}, in units of {scale:,.0f} fish", *remarks])
    numbers = {NUMBERS_KEY[block.is_male]: [scale * count for count in counts] for block, counts in blocks.items()}
    return numbers | other_keys


def read_assessed_numbers(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read an assessment's numbers at age for each year, and for each sex that the file tells apart."""
    source, other_keys = _file_and_other_keys(table, place)
    heading, blocks, remarks = read_column_by_age(source, NUMBERS_HEADINGS, _stock_ages(scenario))
    years = sorted({block.year for block in blocks if isinstance(block.year, int)})
    sexes = sorted({False} | {block.is_male for block in blocks})
    if set(blocks) != {AgeBlock(is_male, year) for is_male in sexes for year in years}:
        raise InputError(f"{source.file}: needs a column headed year, and column {heading!r} for each year and sex")
    scale = _unit_size(source, heading, FISH_IN) or 1.0
    note_how_read(source, [f"{place} from column {heading!r}, in units of {scale:,.0f} fish", *remarks])
    numbers: dict[str, Any] = {"years": years}
    for is_male in sexes:
        numbers[NUMBERS_KEY[is_male]] = [[scale * count for count in blocks[AgeBlock(is_male, year)]] for year in years]
    return numbers | other_keys


def read_draws(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read bootstrap or posterior draws of the numbers at age, from a file with a row for each draw."""
    source, other_keys = _file_and_other_keys(table, place, also_refused=("unit", "column"))
    rows, remarks = read_rows_by_age(source, _stock_ages(scenario).classes)
    note_how_read(source, remarks)
    return {"rows": rows} | other_keys


def read_known_recruits(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read the estimated recruits of each year. A year whose cell is empty is left out."""
    source, other_keys = _file_and_other_keys(table, place)
    columns, remarks = read_columns(source)
    year_headings = [heading for heading in columns if words.plain(heading) in ("year", "yr")]
    named = source.single_column
    recruit_headings = [
        heading for heading in columns if heading == named or (not named and words.has("recruit\\w*", heading))
    ]
    if len(year_headings) != 1 or len(recruit_headings) != 1 or None in columns[year_headings[0]]:
        raise InputError(f"{source.file}: needs a full column headed year, and one of recruits that `column` names")
    heading = recruit_headings[0]
    scale = _unit_size(source, heading, FISH_IN) or 1.0
    years = []
    recruits = []
    for year, count in zip(columns[year_headings[0]], columns[heading], strict=True):
        if count is not None:
            years.append(year)
            recruits.append(scale * count)
    note_how_read(source, [f"recruitment.known from column {heading!r}, in units of {scale:,.0f} fish", *remarks])
    return {"years": years, "recruits": recruits} | other_keys


def read_habitat(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> Any:
    """Read the habitat's quality along the coast, and return it as the list that `coast.habitat` holds."""
    source, other_keys = _file_and_other_keys(table, place, also_refused=("unit",))
    if other_keys:
        raise InputError(f"{place}.{next(iter(other_keys))}: is not an option of a file")
    values, remarks = read_along_coast(source, "habitat|quality|suitability")
    note_how_read(source, remarks)
    return values


# Each table by age, and the headings that it is found under unless `column` is given.
USUAL_HEADINGS = {
    "growth": "stock weights?|^weights?",
    "maturity": "maturity|mature|mat",
    "spawning_weight": "(spawning|ssb) weights?",
    "fecundity": "fecundity|eggs",
    "mortality": "m|mortality",
    "m_before_spawning": "m before spawning|m spwn",
    "f_before_spawning": "f before spawning|harvest spwn",
    "fishery.selectivity": "selectivity|sel",
    "fleets.*.selectivity": "selectivity|sel",
    "fleets.*.retention": "retention",
    "fleets.*.catch_weight": "(catch|landed|landings) weights?",
    "fleets.*.discard_weight": "discard weights?",
}
FILE_READERS: dict[Keys, FileReader] = {
    ("fishery", "history"): read_history,
    ("fleets", "*", "history"): read_history,
    ("coast", "habitat"): read_habitat,
    ("initial", "numbers"): read_numbers,
    ("initial", "draws"): read_draws,
    ("assessment", "draws"): read_draws,
    ("assessment", "numbers"): read_assessed_numbers,
    ("recruitment", "known"): read_known_recruits,
    **{split_key(key): partial(read_by_age, headings) for key, headings in USUAL_HEADINGS.items()},
}
