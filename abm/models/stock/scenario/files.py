"""The tables of a stock's scenario that can be read from a file."""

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
from abm.tables.by_age import LONG_RUN, Ages, Block, read_column_by_age, read_rows_by_age
from abm.tables.catch import read_catch
from abm.tables.columns import read_along_coast, read_columns
from abm.tables.source import TableFile, note_how_read, split_options

GRAMS_IN = {"g|grams?": 1.0, "kgs?|kilograms?": GRAMS_PER_KG, "t|tonnes?": GRAMS_PER_TONNE}
FISH_IN = {"thousands?|1?000s?": 1e3, "millions?": 1e6, "billions?": 1e9}
NUMBERS = "numbers?|n|abundance"
BY_SEX = {False: "at_age", True: "male_at_age"}
OPTIONS_OF_CATCHES = ("sum", "dates", "missing", "from_year", "to_year", "year_column", "cv_column")


def read_history(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    marks = {key: value for key, value in table.items() if key == "assumed_from"}
    source = validate(TableFile, {key: table[key] for key in table if key not in (*marks, "step_column")}, place)
    with naming(place):
        if "step_column" in table:
            return _history_by_step(source, str(table["step_column"]), _steps(scenario)) | marks
        series = read_catch(source)
    note_how_read(source, series.remarks)
    return {"years": list(series.by_year), "catch_t": list(series.by_year.values())} | marks


def _history_by_step(source: TableFile, heading: str, steps: int) -> dict[str, Any]:
    """Each step's rows are a catch file of their own. A step that a year does not list caught nothing."""
    columns = read_columns(source)[0]
    found = set(next((values for name, values in columns.items() if words.plain(name) == words.plain(heading)), [None]))
    if not found <= set(range(1, steps + 1)):
        raise InputError(
            f"{source.file}: column {heading!r} must hold a step from 1 to {steps} (time.steps_per_year) in every row"
        )
    by_year: dict[int, list[float]] = defaultdict(lambda: [0.0] * steps)
    for step in (step for step in range(1, steps + 1) if step in found):
        series = read_catch(
            source.model_copy(update={"where": source.where | {heading: step}, "missing": source.missing or "zero"})
        )
        note_how_read(source, series.remarks)
        for year, catch_t in series.by_year.items():
            by_year[year][step - 1] = catch_t
    years = sorted(by_year)
    by_step = {str(year): by_year[year] for year in years if any(by_year[year])}
    return {"years": years, "catch_t": [sum(by_year[year]) for year in years], "by_step": by_step}


def _steps(scenario: Mapping[str, Any]) -> int:
    """From a scenario that has not been validated yet. A bad number is refused later."""
    steps = data_at(scenario, ("time", "steps_per_year"))
    return steps if isinstance(steps, int) and 1 <= steps <= limits.STEPS_PER_YEAR else 1


def _ages(scenario: Mapping[str, Any], *, or_birthdays: bool = False) -> Ages:
    stock, steps = validate(Stock, scenario.get("stock", {}), "stock"), _steps(scenario)
    classes = range(
        1 if stock.recruit_age is None else stock.recruit_age * steps, int(stock.plus_age * steps + 1e-6) + 1
    )
    if not 0 < len(classes) <= limits.AGE_CLASSES:
        raise InputError("stock.plus_age: must be above stock.recruit_age, for a table by age to be read")
    return Ages(classes, range(steps, classes.stop, steps) if or_birthdays and steps > 1 else None, steps)


def _source(table: dict[str, Any], place: str, *also_refused: str) -> tuple[TableFile, dict[str, Any]]:
    source, rest = split_options(table, place)
    if stray := [option for option in (*OPTIONS_OF_CATCHES, *also_refused) if option in table]:
        raise InputError(f"{place}.{stray[0]}: has no meaning for this table")
    return source, rest


def _scale(source: TableFile, heading: str, units: Mapping[str, float]) -> float | None:
    """From the option `unit`, or else from the heading."""
    found = [size for names, size in units.items() if words.has(names, source.unit or heading)]
    if len(found) > 1 or (source.unit and not found and source.unit != "fish"):
        raise InputError(f"{source.file}: the unit {source.unit or heading!r} is not understood")
    return found[0] if found else None


def _read_by_age(usual_headings: str, place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    is_weight = "weight" in usual_headings
    source, rest = _source(table, place, *([] if is_weight else ["unit"]))
    heading, blocks, remarks = read_column_by_age(source, usual_headings, _ages(scenario, or_birthdays=True))
    key, scale = "at_age", 1.0
    if is_weight:
        grams = _scale(source, heading, GRAMS_IN)
        if grams is None:
            raise InputError(f'{source.file}: column {heading!r} names no unit; give unit = "kg" or "g" beside `file`')
        key, scale = "weight_g", grams
    by_sex = []
    for is_male in (False, True):
        by_year: dict[Any, dict[int, Any]] = defaultdict(dict)
        for block in (block for block in blocks if block.is_male == is_male):
            by_year[block.year][block.step] = {key: [scale * x for x in blocks[block]]}
        if any(1 not in steps for steps in by_year.values()):
            raise InputError(f"{source.file}: column {heading!r} needs values for step 1, in every year that it lists")
        by_sex.append(as_timeline({year: by_steps(steps) for year, steps in by_year.items()}))
    female, male = by_sex
    if key not in female:
        raise InputError(f"{source.file}: column {heading!r} has values only for males, or only for the long run")
    note_how_read(source, [f"{place} from column {heading!r}", *remarks])
    return female | ({"male": male} if male else {}) | rest


def by_steps(tables: Mapping[int, dict[str, Any]]) -> dict[str, Any]:
    """Tables by step of the year, from 1, as one table by age."""
    changes = {str(step): tables[step] for before, step in pairwise(sorted(tables)) if tables[step] != tables[before]}
    return tables[1] | ({"from_step": changes} if changes else {})


def as_timeline(by_year: Mapping[Any, dict[str, Any]]) -> dict[str, Any]:
    """Tables by year as one table by age, in which the earliest also stands for the years before it."""
    years = sorted(year for year in by_year if year != LONG_RUN)
    table = dict(by_year[years[0]]) if years else {}
    if changes := {str(year): by_year[year] for before, year in pairwise(years) if by_year[year] != by_year[before]}:
        table["from_year"] = changes
    return table | ({"long_run": by_year[LONG_RUN]} if LONG_RUN in by_year else {})


def read_numbers(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    source, rest = _source(table, place)
    heading, blocks, remarks = read_column_by_age(source, NUMBERS, _ages(scenario))
    if len({(block.year, block.step) for block in blocks}) > 1:
        raise InputError(
            f"{source.file}: column {heading!r} has several years or steps; choose one, as where = {{ year = 2024 }}"
        )
    scale = _scale(source, heading, FISH_IN) or 1.0
    note_how_read(source, [f"initial.numbers from column {heading!r}, in units of {scale:,.0f} fish", *remarks])
    return {BY_SEX[block.is_male]: [scale * x for x in values] for block, values in blocks.items()} | rest


def read_assessed_numbers(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    source, rest = _source(table, place)
    heading, blocks, remarks = read_column_by_age(source, NUMBERS, _ages(scenario))
    years = sorted({block.year for block in blocks if isinstance(block.year, int)})
    sexes = sorted({False} | {block.is_male for block in blocks})
    if set(blocks) != {Block(is_male, year) for is_male in sexes for year in years}:
        raise InputError(f"{source.file}: needs a column headed year, and column {heading!r} for each year and sex")
    scale = _scale(source, heading, FISH_IN) or 1.0
    note_how_read(source, [f"{place} from column {heading!r}, in units of {scale:,.0f} fish", *remarks])
    rows = {BY_SEX[is_male]: [[scale * x for x in blocks[Block(is_male, year)]] for year in years] for is_male in sexes}
    return {"years": years} | rows | rest


def read_draws(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    source, rest = _source(table, place, "unit", "column")
    rows, remarks = read_rows_by_age(source, _ages(scenario).classes)
    note_how_read(source, remarks)
    return {"rows": rows} | rest


def read_known_recruits(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    source, rest = _source(table, place)
    columns, remarks = read_columns(source)
    clock = [heading for heading in columns if words.plain(heading) in ("year", "yr")]
    wanted = [
        name
        for name in columns
        if name == source.one_column or (not source.one_column and words.has("recruit\\w*", name))
    ]
    if len(clock) != 1 or len(wanted) != 1 or None in columns[clock[0]]:
        raise InputError(f"{source.file}: needs a full column headed year, and one of recruits that `column` names")
    scale = _scale(source, wanted[0], FISH_IN) or 1.0
    pairs = [
        (year, count) for year, count in zip(columns[clock[0]], columns[wanted[0]], strict=True) if count is not None
    ]
    note_how_read(source, [f"recruitment.known from column {wanted[0]!r}, in units of {scale:,.0f} fish", *remarks])
    return {"years": [year for year, _ in pairs], "recruits": [scale * count for _, count in pairs]} | rest


def read_habitat(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> Any:
    source, rest = _source(table, place, "unit")
    if rest:
        raise InputError(f"{place}.{next(iter(rest))}: is not an option of a file")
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
    **{split_key(key): partial(_read_by_age, headings) for key, headings in USUAL_HEADINGS.items()},
}
