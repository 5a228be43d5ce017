"""Read a catch history in tonnes from a user's table, and say what was understood.

Amounts are converted and added up as exact decimals, and become floats only as the catch of a year.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from abm.base.errors import InputError
from abm.base.words import counted
from abm.tables import cells, records, words
from abm.tables.catch_column import catch_column, catch_unit, numeric_columns, require_no_total
from abm.tables.layout import RecordTable
from abm.tables.questions import Answer, Question, listed
from abm.tables.records import DatedRows, YearGroups, group_by_year
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet
from abm.tables.years import table_with_years

# Stock Synthesis's negative years: its equilibrium row ("-999"), its end mark ("-9999"), and years left out ("-1998").
SWITCHED_OFF_YEAR = r"-(9999?|[12]\d{3})"
MOST_ABSENT_YEARS_NAMED = 6


@dataclass(frozen=True)
class CatchHistory:
    """A catch history, with an account of how it was read."""

    by_year: dict[int, float]  # tonnes in every year from the first to the last
    remarks: list[str]  # the first sums up what was understood
    headings: list[str]  # of the columns read


class CatchCell(NamedTuple):
    """A single cell of catch, which may be only a part of its year's catch."""

    year: int
    part: tuple[str, ...]  # its column, and its labels among the rows of a year
    place: str
    tonnes: Decimal | None  # None if it is blank


def read_catch(source: TableFile) -> CatchHistory:
    """Read a table of catches, and return the tonnes caught in every year from the first to the last."""
    history, sheet_remarks = from_one_sheet(source, _catch_on_sheet)
    return CatchHistory(history.by_year, history.remarks + sheet_remarks, history.headings)


def dated_rows(table: RecordTable, source: TableFile) -> tuple[list[tuple[int, Row]], list[Row]]:
    """Return (year, row) for each row that the user's options keep, and a list of the kept rows without a year."""
    rows = records.choose_rows(table, source.where)
    dated, undated = records.date_rows(table, rows, source.dates)
    first_year = source.from_year or -math.inf
    last_year = source.to_year or math.inf
    dated = [(year, row) for year, row in dated if first_year <= year <= last_year]
    if not dated:
        raise InputError("no row has a year that can be used; write years with four digits, as 1998 or 1997-98")
    table.require_no_overflow([row for _, row in dated])
    return dated, undated


def require_no_stray_value(
    table: RecordTable, undated: list[Row], column: int, column_total: Decimal | None = None
) -> None:
    """Refuse a number without a year, since it is a lost record unless it is a total or part of a note.

    A total is known by its label, or by having a blank year and being equal to `column_total`.
    """
    for row in undated:
        if records.is_note(row):
            continue
        mentions_total = any(words.has(words.TOTAL, cell) for cell in row.cells)
        if not mentions_total:
            table.require_unbroken(row, table.year_column)
            table.require_unbroken(row, column)
        marks = cells.decimal_marks(row.cell(column))
        if not marks:
            continue
        year_text = row.cell(table.year_column)
        if year_text:
            is_harmless = words.has(words.TOTAL, year_text) or bool(re.fullmatch(SWITCHED_OFF_YEAR, year_text))
            problem = f"{year_text!r} is not a year"
        else:
            is_harmless = mentions_total or any(cells.number(row.cell(column), mark) == column_total for mark in marks)
            problem = "the year is blank"
        if not is_harmless:
            raise InputError(f"{row.place}: {problem}; write it as 1998 or 1997-98, or remove the row")


def _catch_on_sheet(sheet: Sheet, source: TableFile) -> CatchHistory:
    if source.cv_column is not None:
        raise InputError("cv_column: has no meaning for catches")
    table = table_with_years(sheet, source)
    dated, undated = dated_rows(table, source)
    rows = [row for _, row in dated]

    columns = [table.find_column(name, "--column") for name in source.columns]
    remarks: list[str] = []
    if columns:
        require_no_total(table, rows, columns)
    else:
        column, remarks = catch_column(table, rows)
        columns = [column]

    catch_cells: list[CatchCell] = []
    column_descriptions = []
    for column in columns:
        groups = group_by_year(table, dated, column, source.sum)
        unit, unit_origin = catch_unit(table, column, rows, source.unit)
        column_cells, number_remarks = _read_column(table, dated, undated, groups, column, unit.tonnes, source.decimal)
        catch_cells += column_cells
        remarks += number_remarks + _remarks_on_rows(table, dated, undated, groups, column)
        column_descriptions.append(f"column {table.headings[column]!r} in {unit.name} ({unit_origin})")
    catch_t, filling_remarks = _catch_in_every_year(catch_cells, source.missing)
    remarks += filling_remarks

    if any(cells.FISHING_YEAR.fullmatch(cells.undecorated(row.cell(table.year_column))) for row in rows):
        remarks.append("fishing years are labelled by the year in which they end")
    unused_columns = [column for column in numeric_columns(table, rows) if column not in columns]
    if unused_headings := [table.headings[column] for column in unused_columns if table.headings[column]]:
        remarks.append(f"columns not used: {listed(unused_headings)}")
    summary = (
        f"{' plus '.join(column_descriptions)}, {table.years_description}; {min(catch_t)} to {max(catch_t)}, "
        f"{counted(len(catch_t), 'year')}; total {sum(catch_t.values()):,.10g} t"
    )
    return CatchHistory(catch_t, [summary, *dict.fromkeys(remarks)], [table.headings[column] for column in columns])


def _read_column(
    table: RecordTable,
    dated: DatedRows,
    undated: list[Row],
    groups: YearGroups,
    column: int,
    unit_t: Decimal,
    decimal_mark: str | None,
) -> tuple[list[CatchCell], list[str]]:
    """Return the cells of a column that count towards the catch, in tonnes, and remarks on its numbers."""
    table.require_no_split_number([row for _, row in dated], column)
    kept = [(year, row) for year, rows in groups.by_year.items() for row in rows]
    amounts, remarks = table.numbers([row for _, row in kept], column, decimal_mark, fractional=unit_t > 1)

    catch_cells = []
    sum_by_year: dict[int, Decimal] = defaultdict(Decimal)  # in the column's own unit
    part_columns = [other for other in groups.summed_over if other != table.year_column]
    for (year, row), amount in zip(kept, amounts, strict=True):
        if amount is not None and amount < 0:
            raise InputError(f"{row.place}: the catch for {year} is negative ({row.cell(column)}); correct it")
        part = (str(column), *map(row.cell, part_columns))
        tonnes = None if amount is None else amount * unit_t
        catch_cells.append(CatchCell(year, part, row.place, tonnes))
        sum_by_year[year] += amount or 0

    column_total = sum(sum_by_year.values(), Decimal(0)) if len(kept) > 1 else None
    require_no_stray_value(table, undated, column, column_total)
    _require_parts_within_totals(dated, groups.by_year, column, sum_by_year)
    return catch_cells, remarks


def _require_parts_within_totals(
    dated: DatedRows, rows_by_year: dict[int, list[Row]], column: int, sum_by_year: dict[int, Decimal]
) -> None:
    """Refuse rows that add up to more than the total that the file gives for their year, since some are not parts."""
    stated_totals: dict[int, list[Decimal]] = defaultdict(list)
    for year, row in dated:
        if row not in rows_by_year[year] and any(words.has("total|combined|annual|all", cell) for cell in row.cells):
            text = row.cell(column)
            stated_totals[year] += [cells.number(text, mark) for mark in cells.decimal_marks(text)]
    for year, totals in stated_totals.items():
        summed = sum_by_year.get(year, Decimal(0))
        # Rounding is allowed 1% of the total, and a whole unit for each row.
        if totals and summed > max(totals) * Decimal("1.01") + len(rows_by_year[year]):
            raise InputError(f"the rows of {year} add up to {summed:g}, more than their total; remove what is no part")


def _remarks_on_rows(
    table: RecordTable, dated: DatedRows, undated: list[Row], groups: YearGroups, column: int
) -> list[str]:
    """Return remarks on which rows were added up, and which were left out."""
    remarks = list(groups.remarks)
    row_counts = {year: len(rows) for year, rows in groups.by_year.items()}
    if groups.summed_over:
        part_headings = [table.headings[part_column] for part_column in groups.summed_over]
        remarks.append(f"rows of one year are summed over {', '.join(part_headings)}")
        most_rows = max(row_counts.values())
        if short_years := [str(year) for year in sorted(row_counts) if row_counts[year] < most_rows]:
            remarks.append(f"years with fewer than {most_rows} rows, so perhaps incomplete: {listed(short_years)}")
    has_unexplained_omissions = sum(row_counts.values()) < len(dated) and not groups.remarks
    if has_unexplained_omissions or any(cells.is_number(row.cell(column)) for row in undated):
        remarks.append("rows of totals, quotas or notes are left out, and any with a negative year")
    return remarks


def _catch_in_every_year(catch_cells: list[CatchCell], missing: str | None) -> tuple[dict[int, float], list[str]]:
    """Return the tonnes in every year from the first to the last, and remarks on the gaps that were filled.

    `missing` is the user's option for gaps: "zero", "interpolate", or None to ask. A year with no catch at all is
    interpolated between the catches of other years.
    """
    remarks = []
    how_filled = "taken as 0" if missing == "zero" else "interpolated"
    blanks = [cell for cell in catch_cells if cell.tonnes is None]
    if blanks:
        first = blanks[0]
        if missing is None:
            raise _gap_question(f"{first.place}: the catch for {first.year} is blank", first.year, catch_cells)
        others = f", as are {len(blanks) - 1:,} more" if len(blanks) > 1 else ""
        remarks.append(f"{first.place}: the catch for {first.year} is blank{others}; {how_filled}")
    known_t = _sum_parts(catch_cells, interpolate_blanks=missing == "interpolate")

    years = range(min(cell.year for cell in catch_cells), max(cell.year for cell in catch_cells) + 1)
    absent_years = [year for year in years if year not in known_t]
    if absent_years:
        year_list = ", ".join(map(str, absent_years[:MOST_ABSENT_YEARS_NAMED]))
        if len(absent_years) > MOST_ABSENT_YEARS_NAMED:
            year_list += ", ..."
        if missing is None:
            place_before = next(cell.place for cell in catch_cells if cell.year == absent_years[0] - 1)
            problem = f"no catch for {year_list} (the year before is in {place_before})"
            raise _gap_question(problem, absent_years[0], catch_cells)
        remarks.append(f"{year_list}: {how_filled}")

    if missing == "interpolate":
        fillers_t = np.interp(years, list(known_t), list(known_t.values()))
    else:
        fillers_t = np.zeros(len(years))
    catch_t = {year: known_t.get(year, float(filler_t)) for year, filler_t in zip(years, fillers_t, strict=True)}
    return catch_t, remarks


def _sum_parts(catch_cells: list[CatchCell], *, interpolate_blanks: bool) -> dict[int, float]:
    """Return the tonnes in each year that has any number, in order of year.

    A blank part of such a year counts as 0, or is interpolated between the other years of the same part.
    """
    exact_t: dict[int, Decimal] = defaultdict(Decimal)
    history_by_part: dict[tuple[str, ...], list[tuple[int, float]]] = defaultdict(list)
    for cell in sorted(catch_cells, key=lambda cell: cell.year):
        if cell.tonnes is not None:
            exact_t[cell.year] += cell.tonnes
            history_by_part[cell.part].append((cell.year, float(cell.tonnes)))
    if not exact_t:
        raise InputError("the catch column is blank; choose another with --column")

    catch_t = {year: float(tonnes) for year, tonnes in exact_t.items()}
    if interpolate_blanks:
        for cell in catch_cells:
            if cell.tonnes is None and cell.year in catch_t and cell.part in history_by_part:
                part_years, part_t = np.transpose(history_by_part[cell.part])
                catch_t[cell.year] += float(np.interp(cell.year, part_years, part_t))
    return catch_t


def _gap_question(problem: str, year: int, catch_cells: list[CatchCell]) -> Question:
    """Return the question of how to fill a year that has no catch.

    At either end of the history the first answer leaves it out, as it is most often not yet fished or not yet recorded.
    """
    known_years = [cell.year for cell in catch_cells if cell.tonnes is not None] or [year]
    answers = [Answer.of("missing", "zero", "if none was caught"), Answer.of("missing", "interpolate", "to fill it in")]
    if year < min(known_years):
        answers.insert(0, Answer.of("from_year", min(known_years), "to leave it out"))
    if year > max(known_years):
        answers.insert(0, Answer.of("to_year", max(known_years), "to leave it out"))
    return Question(problem, answers)
