"""Read values by age: a row for each age, or a row for each draw of them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from abm.base.errors import InputError
from abm.base.words import counted, shown
from abm.tables import cells, records, words
from abm.tables.layout import Layout
from abm.tables.questions import listed
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet

LONG_RUN = "long_run"
STEP = "step|season|quarter|month"
SEXES = {"": False, "f": False, "female": False, "females": False, "1": False}
SEXES |= {"m": True, "male": True, "males": True, "2": True}


class Block(NamedTuple):
    """The rows that list the ages of one sex in one year and step."""

    is_male: bool
    year: int | str | None  # or LONG_RUN; None if the table has no years
    step: int = 1  # of the year


class Ages(NamedTuple):
    """Those that a table must list, in steps: every class; or only the birthdays, where that is allowed."""

    classes: range
    birthdays: range | None
    steps: int = 1


class ColumnByAge(NamedTuple):
    heading: str
    blocks: dict[Block, list[float]]
    remarks: list[str]


def read_column_by_age(source: TableFile, usual_headings: str, ages: Ages) -> ColumnByAge:
    """The column asked for; or else the one whose heading is among `usual_headings`, or the only one."""
    found, remarks = from_one_sheet(source, lambda sheet, options: _column_by_age(sheet, options, usual_headings, ages))
    return found._replace(remarks=found.remarks + remarks)


def _column_by_age(sheet: Sheet, source: TableFile, usual_headings: str, ages: Ages) -> ColumnByAge:
    top = next((i for i, row in enumerate(sheet.rows[:200]) if _find(row.cells, "ages?( years?)?") is not None), None)
    if top is None:
        raise InputError("needs a column headed age, with a row for each age")
    headings = sheet.rows[top].cells
    age, sex, year = (_find(headings, names) for names in ("ages?( years?)?", "sex|gender", "years?|yr"))
    step = _find(headings, STEP) if ages.steps > 1 else None
    table = Layout(headings, sheet.rows[top + 1 :], [], age or 0, sheet.separator)
    column = _value_column(table, source, usual_headings, (age, sex, year, step))
    rows = records.choose_rows(table, source.where)
    rows = [row for row in rows if not (cells.is_missing(row.cell(column)) or records.is_note(row))]
    table.require_no_overflow(rows)
    values, remarks = table.numbers(rows, column, source.decimal, fractional=True)
    apart = "sex, year or step" if ages.steps > 1 else "sex or year"
    by_block: dict[Block, dict[int, float]] = defaultdict(dict)
    for row, value in zip(rows, values, strict=True):
        block = Block(_is_male(row, sex), None if year is None else _year(row, year), _step(row, step, ages.steps))
        row_age = _age(row, table.year_column, ages.steps)
        if row_age in by_block[block]:
            raise InputError(
                f"{row.place}: age {row_age / ages.steps:g} is given twice; add a column for {apart}, or use `where`"
            )
        by_block[block][row_age] = float(value or 0)
    if not by_block:
        raise InputError(f"column {headings[column]!r} is blank")
    for block, by_age in by_block.items():
        if sorted(by_age) not in (list(ages.classes), list(ages.birthdays or ())):
            whose = f"{' for males' if block.is_male else ''}{f' in {block.year}' if block.year else ''}"
            found = f"{counted(len(by_age), 'age')}, {min(by_age) / ages.steps:g} to {max(by_age) / ages.steps:g}"
            first, last = ages.classes[0] / ages.steps, ages.classes[-1] / ages.steps
            in_steps = f", in steps of {1 / ages.steps:.3g}" if ages.steps > 1 else ""
            raise InputError(
                f"column {headings[column]!r}{whose} has {found}; "
                f"it needs each from {first:g} (stock.recruit_age) to {last:g} (stock.plus_age){in_steps}"
            )
    blocks = {block: [by_age[one] for one in sorted(by_age)] for block, by_age in by_block.items()}
    return ColumnByAge(headings[column], blocks, remarks)


def _find(headings: list[str], names: str) -> int | None:
    return next((i for i, heading in enumerate(headings) if re.fullmatch(names, words.plain(heading))), None)


def _value_column(table: Layout, source: TableFile, usual_headings: str, labels: Sequence[int | None]) -> int:
    if source.one_column:
        return table.column(source.one_column, "column")
    chosen_by = [table.column(name, "where") for name in source.where]
    others = [i for i, heading in enumerate(table.headings) if heading and i not in (*labels, *chosen_by)]
    found = [i for i in others if words.has(usual_headings, table.headings[i])] or others
    if len(found) != 1:
        raise InputError(f"give `column` beside `file`, to choose from {listed([table.headings[i] for i in found])}")
    return found[0]


def _is_male(row: Row, column: int | None) -> bool:
    said = "" if column is None else row.cell(column)
    if said.casefold() not in SEXES:
        raise InputError(f"{row.place}: {shown(said)} is not a sex; write female or male")
    return SEXES[said.casefold()]


def _year(row: Row, column: int) -> int | str:
    said = row.cell(column)
    if words.plain(said) == "long run":
        return LONG_RUN
    year = int(said) if re.fullmatch("-?[0-9]{1,6}", said) else cells.year(said)
    if year is None:
        raise InputError(f"{row.place}: {shown(said)} is not a year; give one on every row, or {LONG_RUN}")
    return year


def _step(row: Row, column: int | None, steps: int) -> int:
    said = "1" if column is None else row.cell(column) or "1"
    if not (match := re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", said)) or not 1 <= int(match[1]) <= steps:
        raise InputError(f"{row.place}: {shown(said)} is not a step from 1 to {steps} (time.steps_per_year)")
    return int(match[1])


def _age(row: Row, column: int, steps: int) -> int:
    """In steps. A twelfth may be written 0.083."""
    match = re.fullmatch(r"([0-9]{1,5}(?:[.,][0-9]+)?) ?\+?", row.cell(column))
    in_steps = float(match[1].replace(",", ".")) * steps if match else 0.5
    if abs(in_steps - round(in_steps)) > (0.1 if steps > 1 else 0):
        raise InputError(
            f"{row.place}: {shown(row.cell(column))} is not an age in whole {'steps' if steps > 1 else 'years'}"
        )
    return round(in_steps)


def read_rows_by_age(source: TableFile, ages: Sequence[int]) -> tuple[list[list[float]], list[str]]:
    """A row of values for each draw. With headings, the columns read are those that hold an age."""
    (rows, remarks), more = from_one_sheet(source, lambda sheet, options: _rows_by_age(sheet, options, ages))
    return rows, remarks + more


def _rows_by_age(sheet: Sheet, source: TableFile, ages: Sequence[int]) -> tuple[list[list[float]], list[str]]:
    first, *rest = [row for row in sheet.rows if not records.is_note(row)] or sheet.rows
    in_headings = {i: int(found[0]) for i, cell in enumerate(first.cells) if (found := re.findall("[0-9]{1,5}", cell))}
    names_the_ages = list(in_headings.values()) in (list(ages), 2 * list(ages))
    if names_the_ages:
        table, columns = Layout(first.cells, rest, [], 0, sheet.separator), list(in_headings)
        says_male = [words.has("m|males?", re.sub("[0-9]+", " ", first.cells[i])) for i in columns]
        if len(columns) > len(ages) and any(says_male[: len(ages)]):
            raise InputError("the females' columns must come before the males'")
    elif all(map(cells.decimal_marks, first.cells)):
        columns = list(range(len(first.cells)))
        table = Layout([f"column {i + 1}" for i in columns], [first, *rest], [], 0, sheet.separator)
    else:
        raise InputError(f"its headings must hold the ages {ages[0]} to {ages[-1]} in order, or be left out")
    rows = records.choose_rows(table, source.where)
    table.require_no_overflow(rows)
    by_column = [table.numbers(rows, column, source.decimal, fractional=True)[0] for column in columns]
    draws = []
    for row, values in zip(rows, zip(*by_column, strict=True), strict=True):
        if None in values:
            raise InputError(f"{row.place}: a value is missing; each draw needs one for every age")
        draws.append([float(value or 0) for value in values])
    return draws, [f"{counted(len(draws), 'draw')} of {len(columns)} values"]
