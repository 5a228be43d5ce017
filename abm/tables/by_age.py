"""Read values by age, from a table with a row for each age or from a table with a row for each draw of all ages."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from abm.base.errors import InputError
from abm.base.words import counted, shown
from abm.tables import cells, records, words
from abm.tables.layout import HEADING_SEARCH_ROWS, RecordTable
from abm.tables.questions import listed
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet

LONG_RUN = "long_run"  # stands in place of a year, for the values that hold in the long run

# Whole headings, as `words.plain` writes them: "Age (years)" is "age years".
AGE_HEADING = "ages?( years?)?"
SEX_HEADING = "sex|gender"
YEAR_HEADING = "years?|yr"
STEP_HEADING = "step|season|quarter|month"

FEMALE_LABELS = ("", "f", "female", "females", "1")
MALE_LABELS = ("m", "male", "males", "2")
AGE_TOLERANCE_STEPS = 0.1  # so that a twelfth of a year may be written 0.083


class AgeBlock(NamedTuple):
    """The sex, year and step that a group of rows shares. Each such group lists all the ages."""

    is_male: bool
    year: int | str | None  # a year, or LONG_RUN, or None if the table has no years
    step: int = 1  # of the year, from 1


class RequiredAges(NamedTuple):
    """The ages that a table must list, counted in time steps."""

    classes: range  # the age of every class
    birthdays: range | None  # the whole years alone, if the table may list those instead
    steps: int = 1  # in a year


class ColumnByAge(NamedTuple):
    """A column of values by age, with remarks on how it was read."""

    heading: str
    blocks: dict[AgeBlock, list[float]]  # youngest first
    remarks: list[str]


# A row for each age


def read_column_by_age(source: TableFile, usual_headings: str, ages: RequiredAges) -> ColumnByAge:
    """Read a column of values from a table with a row for each age, and perhaps for each sex, year and step.

    The column read is that which the user names; or else that whose heading has any of `usual_headings`, a regular
    expression of words; or else the only column of values.
    """
    column, sheet_remarks = from_one_sheet(
        source, lambda sheet, options: _column_on_sheet(sheet, options, usual_headings, ages)
    )
    return column._replace(remarks=column.remarks + sheet_remarks)


def _column_on_sheet(sheet: Sheet, source: TableFile, usual_headings: str, ages: RequiredAges) -> ColumnByAge:
    table = _table_under_age_heading(sheet)
    age_column = table.year_column
    sex_column = _find_heading(table.headings, SEX_HEADING)
    year_column = _find_heading(table.headings, YEAR_HEADING)
    step_column = _find_heading(table.headings, STEP_HEADING) if ages.steps > 1 else None
    column = _value_column(table, source, usual_headings, (age_column, sex_column, year_column, step_column))
    heading = table.headings[column]

    rows = records.choose_rows(table, source.where)
    rows = [row for row in rows if not (cells.is_missing(row.cell(column)) or records.is_note(row))]
    table.require_no_overflow(rows)
    values, remarks = table.numbers(rows, column, source.decimal, fractional=True)

    by_block: dict[AgeBlock, dict[int, float]] = defaultdict(dict)
    for row, value in zip(rows, values, strict=True):
        block = AgeBlock(
            is_male=_is_male(row, sex_column),
            year=_year(row, year_column),
            step=_step(row, step_column, ages.steps),
        )
        age = _age_in_steps(row, age_column, ages.steps)
        if age in by_block[block]:
            labels = "sex, year or step" if ages.steps > 1 else "sex or year"
            raise InputError(
                f"{row.place}: age {age / ages.steps:g} is given twice; add a column for {labels}, or use `where`"
            )
        by_block[block][age] = float(value or 0)
    if not by_block:
        raise InputError(f"column {heading!r} is blank")

    blocks = {}
    for block, value_by_age in by_block.items():
        listed_ages = sorted(value_by_age)
        _require_all_ages(listed_ages, ages, heading, block)
        blocks[block] = [value_by_age[age] for age in listed_ages]
    return ColumnByAge(heading, blocks, remarks)


def _table_under_age_heading(sheet: Sheet) -> RecordTable:
    """Return the table under the first row that has a heading for age. The ages stand as its `year_column`."""
    for index, row in enumerate(sheet.rows[:HEADING_SEARCH_ROWS]):
        age_column = _find_heading(row.cells, AGE_HEADING)
        if age_column is not None:
            rows = sheet.rows[index + 1 :]
            return RecordTable(row.cells, rows, notes=[], year_column=age_column, separator=sheet.separator)
    raise InputError("needs a column headed age, with a row for each age")


def _find_heading(headings: list[str], pattern: str) -> int | None:
    """Return the first column whose whole heading matches a regular expression, if any does."""
    return next(
        (column for column, heading in enumerate(headings) if re.fullmatch(pattern, words.plain(heading))), None
    )


def _value_column(
    table: RecordTable, source: TableFile, usual_headings: str, label_columns: Sequence[int | None]
) -> int:
    if source.single_column:
        return table.find_column(source.single_column, "column")
    where_columns = [table.find_column(name, "where") for name in source.where]
    ruled_out = {*label_columns, *where_columns}
    candidates = [column for column, heading in enumerate(table.headings) if heading and column not in ruled_out]
    candidates = [column for column in candidates if words.has(usual_headings, table.headings[column])] or candidates
    if len(candidates) != 1:
        choices = listed([table.headings[column] for column in candidates])
        raise InputError(f"give `column` beside `file`, to choose from {choices}")
    return candidates[0]


def _require_all_ages(listed_ages: list[int], ages: RequiredAges, heading: str, block: AgeBlock) -> None:
    """Refuse a block whose sorted ages, in steps, are neither every class nor the birthdays that may stand for them."""
    if listed_ages in (list(ages.classes), list(ages.birthdays or ())):
        return
    for_sex = " for males" if block.is_male else ""
    in_year = f" in {block.year}" if block.year else ""
    youngest_listed = listed_ages[0] / ages.steps
    oldest_listed = listed_ages[-1] / ages.steps
    ages_listed = f"{counted(len(listed_ages), 'age')}, {youngest_listed:g} to {oldest_listed:g}"
    recruit_age = ages.classes[0] / ages.steps
    plus_age = ages.classes[-1] / ages.steps
    in_steps = f", in steps of {1 / ages.steps:.3g}" if ages.steps > 1 else ""
    raise InputError(
        f"column {heading!r}{for_sex}{in_year} has {ages_listed}; "
        f"it needs each from {recruit_age:g} (stock.recruit_age) to {plus_age:g} (stock.plus_age){in_steps}"
    )


def _is_male(row: Row, column: int | None) -> bool:
    text = "" if column is None else row.cell(column)
    if text.casefold() not in FEMALE_LABELS + MALE_LABELS:
        raise InputError(f"{row.place}: {shown(text)} is not a sex; write female or male")
    return text.casefold() in MALE_LABELS


def _year(row: Row, column: int | None) -> int | str | None:
    """Return a row's year or `LONG_RUN`, or None if the table has no column of years."""
    if column is None:
        return None
    text = row.cell(column)
    if words.plain(text) == "long run":
        return LONG_RUN
    is_integer = re.fullmatch("-?[0-9]{1,6}", text)  # a model's years need not be calendar years: "1", "-20"
    year = int(text) if is_integer else cells.year(text)
    if year is None:
        raise InputError(f"{row.place}: {shown(text)} is not a year; give one on every row, or {LONG_RUN}")
    return year


def _step(row: Row, column: int | None, steps_per_year: int) -> int:
    """Return a row's step of the year, from 1. It is the first step if the table does not say."""
    text = "1" if column is None else (row.cell(column) or "1")
    match = re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", text)  # "2" or "2.0"
    if not match or not 1 <= int(match[1]) <= steps_per_year:
        raise InputError(f"{row.place}: {shown(text)} is not a step from 1 to {steps_per_year} (time.steps_per_year)")
    return int(match[1])


def _age_in_steps(row: Row, column: int, steps_per_year: int) -> int:
    """Return a row's age in whole time steps, from a cell that gives it in years."""
    text = row.cell(column)
    match = re.fullmatch(r"([0-9]{1,5}(?:[.,][0-9]+)?) ?\+?", text)  # "3", "0.25", "0,25", or the plus group's "20+"
    if match:
        age = float(match[1].replace(",", ".")) * steps_per_year
        tolerance = AGE_TOLERANCE_STEPS if steps_per_year > 1 else 0
        if abs(age - round(age)) <= tolerance:
            return round(age)
    unit = "steps" if steps_per_year > 1 else "years"
    raise InputError(f"{row.place}: {shown(text)} is not an age in whole {unit}")


# A row for each draw


def read_rows_by_age(source: TableFile, ages: Sequence[int]) -> tuple[list[list[float]], list[str]]:
    """Return the values [draw][column] of a table with a row for each draw, and remarks on how they were read.

    If the table has headings, the columns read are those with a number in the heading. Those numbers must be `ages`,
    either once, or twice with the females first. Without headings, every column is read.
    """
    (draws, remarks), sheet_remarks = from_one_sheet(
        source, lambda sheet, options: _draws_on_sheet(sheet, options, ages)
    )
    return draws, remarks + sheet_remarks


def _draws_on_sheet(sheet: Sheet, source: TableFile, ages: Sequence[int]) -> tuple[list[list[float]], list[str]]:
    table, columns = _table_of_draws(sheet, ages)
    rows = records.choose_rows(table, source.where)
    table.require_no_overflow(rows)
    values_by_column = [table.numbers(rows, column, source.decimal, fractional=True)[0] for column in columns]
    values_by_row = zip(*values_by_column, strict=True)
    draws = []
    for row, values in zip(rows, values_by_row, strict=True):
        if None in values:
            raise InputError(f"{row.place}: a value is missing; each draw needs one for every age")
        draws.append([float(value or 0) for value in values])
    return draws, [f"{counted(len(draws), 'draw')} of {len(columns)} values"]


def _table_of_draws(sheet: Sheet, ages: Sequence[int]) -> tuple[RecordTable, list[int]]:
    """Return the sheet's table, and the columns that hold values by age."""
    rows = [row for row in sheet.rows if not records.is_note(row)] or sheet.rows
    first_row = rows[0]
    age_by_column = {}
    for column, cell in enumerate(first_row.cells):
        if digits := re.search("[0-9]{1,5}", cell):  # the 3 of "age_3"
            age_by_column[column] = int(digits[0])

    if list(age_by_column.values()) in (list(ages), 2 * list(ages)):
        columns = list(age_by_column)
        headings = first_row.cells
        rows = rows[1:]
        without_ages = [re.sub("[0-9]+", " ", headings[column]) for column in columns[: len(ages)]]  # "M3" is "M "
        if len(columns) > len(ages) and any(words.has("m|males?", heading) for heading in without_ages):
            raise InputError("the females' columns must come before the males'")
    elif all(map(cells.is_number, first_row.cells)):
        columns = list(range(len(first_row.cells)))
        headings = [f"column {column + 1}" for column in columns]
    else:
        raise InputError(f"its headings must hold the ages {ages[0]} to {ages[-1]} in order, or be left out")
    return RecordTable(headings, rows, notes=[], year_column=0, separator=sheet.separator), columns
