"""Read a catch history, and say what was understood."""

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
from abm.tables.layout import Layout
from abm.tables.questions import Answer, Question, listed
from abm.tables.records import Grouped, group_by_year
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet
from abm.tables.years import find_years

SWITCHED_OFF = r"-(9999?|[12]\d{3})"  # Stock Synthesis: its equilibrium row, its end mark, and years left out


@dataclass(frozen=True)
class Series:
    by_year: dict[int, float]
    remarks: list[str]
    headings: list[str]  # of the columns read


def read_catch(source: TableFile) -> Series:
    """Tonnes in every year from the first to the last."""
    series, remarks = from_one_sheet(source, _catch)
    return Series(series.by_year, series.remarks + remarks, series.headings)


def dated_rows(table: Layout, source: TableFile) -> tuple[list[tuple[int, Row]], list[Row]]:
    rows = records.choose_rows(table, source.where)
    dated, others = records.date_rows(table, rows, source.dates)
    first, last = source.from_year or -math.inf, source.to_year or math.inf
    dated = [(year, row) for year, row in dated if first <= year <= last]
    if not dated:
        raise InputError("no row has a year that can be used; write years with four digits, as 1998 or 1997-98")
    table.require_no_overflow([row for _, row in dated])
    return dated, others


def require_no_stray_value(table: Layout, others: list[Row], column: int, total: Decimal | None = None) -> None:
    """A number without a year is a lost record, unless it is a total or part of a note."""
    for row in others:
        if not any(words.has(words.TOTAL, cell) for cell in row.cells) and not records.is_note(row):
            table.require_unbroken(row, table.year_column)
            table.require_unbroken(row, column)
        marks, year = cells.decimal_marks(row.cell(column)), row.cell(table.year_column)
        is_sum = any(cells.number(row.cell(column), mark) == total for mark in marks) and not year
        is_total = any(words.has(words.TOTAL, cell) for cell in ([year] if year else row.cells))
        if marks and not (is_sum or is_total or records.is_note(row) or re.fullmatch(SWITCHED_OFF, year)):
            problem = f"{year!r} is not a year" if year else "the year is blank"
            raise InputError(f"{row.place}: {problem}; write it as 1998 or 1997-98, or remove the row")


class Entry(NamedTuple):
    """One cell of catch."""

    year: int
    part: tuple[str, ...]  # its column, and its labels among the rows of a year
    place: str
    tonnes: Decimal | None


def _catch(sheet: Sheet, source: TableFile) -> Series:
    if source.cv_column is not None:
        raise InputError("cv_column: has no meaning for catches")
    table = find_years(sheet, source)
    dated, others = dated_rows(table, source)
    rows = [row for _, row in dated]
    columns = [table.column(name, "--column") for name in source.columns]
    remarks: list[str] = []
    if columns:
        require_no_total(table, rows, columns)
    else:
        column, remarks = catch_column(table, rows)
        columns = [column]
    entries: list[Entry] = []
    described = []
    for column in columns:
        grouped = group_by_year(table, dated, column, source.sum)
        unit, unit_origin = catch_unit(table, column, rows, source.unit)
        own, said = _entries(table, dated, others, grouped, column, unit.tonnes, source)
        entries, remarks = entries + own, remarks + said
        described.append(f"column {table.headings[column]!r} in {unit.name} ({unit_origin})")
    catch_t = _every_year(entries, source.missing, remarks)

    if any(cells.FISHING_YEAR.fullmatch(cells.bare(row.cell(table.year_column))) for row in rows):
        remarks.append("fishing years are labelled by the year in which they end")
    if unused := [table.headings[i] for i in numeric_columns(table, rows) if i not in columns and table.headings[i]]:
        remarks.append(f"columns not used: {listed(unused)}")
    understood = (
        f"{' plus '.join(described)}, {table.years_are}; {min(catch_t)} to {max(catch_t)}, "
        f"{counted(len(catch_t), 'year')}; total {sum(catch_t.values()):,.10g} t"
    )
    return Series(catch_t, [understood, *dict.fromkeys(remarks)], [table.headings[i] for i in columns])


def _entries(
    table: Layout,
    dated: list[tuple[int, Row]],
    others: list[Row],
    grouped: Grouped,
    column: int,
    unit_t: Decimal,
    source: TableFile,
) -> tuple[list[Entry], list[str]]:
    by_year, parts, of_totals = grouped
    table.require_no_split_number([row for _, row in dated], column)
    kept = [(year, row) for year in by_year for row in by_year[year]]
    amounts, remarks = table.numbers([row for _, row in kept], column, source.decimal, fractional=unit_t > 1)
    remarks += of_totals
    entries, sums = [], defaultdict[int, Decimal](Decimal)
    for (year, row), amount in zip(kept, amounts, strict=True):
        if amount is not None and amount < 0:
            raise InputError(f"{row.place}: the catch for {year} is negative ({row.cell(column)}); correct it")
        part = (str(column), *(row.cell(i) for i in parts if i != table.year_column))
        entries.append(Entry(year, part, row.place, None if amount is None else amount * unit_t))
        sums[year] += amount or 0
    require_no_stray_value(table, others, column, sum(sums.values(), Decimal(0)) if len(kept) > 1 else None)
    _require_parts_make_totals(table, dated, by_year, column, sums)
    if parts:
        remarks.append(f"rows of one year are summed over {', '.join(table.headings[i] for i in parts)}")
        most = max(map(len, by_year.values()))
        if fewer := [str(year) for year in sorted(by_year) if len(by_year[year]) < most]:
            remarks.append(f"years with fewer than {most} rows, so perhaps incomplete: {listed(fewer)}")
    if (len(kept) < len(dated) and not of_totals) or any(cells.decimal_marks(row.cell(column)) for row in others):
        remarks.append("rows of totals, quotas or notes are left out, and any with a negative year")
    return entries, remarks


def _require_parts_make_totals(
    table: Layout, dated: list[tuple[int, Row]], by_year: dict[int, list[Row]], column: int, sums: dict[int, Decimal]
) -> None:
    """Where the file gives a year's total, the rows summed must come to it, or one of them is not a part."""
    stated: dict[int, list[Decimal]] = {}
    for year, row in dated:
        if row not in by_year[year] and any(words.has("total|combined|annual|all", cell) for cell in row.cells):
            stated.setdefault(year, []).extend(
                cells.number(row.cell(column), m) for m in cells.decimal_marks(row.cell(column))
            )
    for year, totals in stated.items():
        summed = sums.get(year, Decimal(0))
        if totals and summed > max(totals) * Decimal("1.01") + len(by_year[year]):
            raise InputError(f"the rows of {year} add up to {summed:g}, more than their total; remove what is no part")


def _filling(problem: str, year: int, entries: list[Entry]) -> Question:
    """Blank years at an end are most often not yet fished, or not yet recorded."""
    known = [one.year for one in entries if one.tonnes is not None] or [year]
    answers = [Answer.of("missing", "zero", "if none was caught"), Answer.of("missing", "interpolate", "to fill it in")]
    if year < min(known):
        answers.insert(0, Answer.of("from_year", min(known), "to leave it out"))
    if year > max(known):
        answers.insert(0, Answer.of("to_year", max(known), "to leave it out"))
    return Question(problem, answers)


def _every_year(entries: list[Entry], missing: str | None, remarks: list[str]) -> dict[int, float]:
    """A blank part is filled from that part's other years. A year with no part at all is filled from the totals."""
    blanks, how = [one for one in entries if one.tonnes is None], "taken as 0" if missing == "zero" else "interpolated"
    if blanks and missing is None:
        raise _filling(f"{blanks[0].place}: the catch for {blanks[0].year} is blank", blanks[0].year, entries)
    sums, by_part = defaultdict[int, Decimal](Decimal), defaultdict[tuple[str, ...], list[tuple[int, float]]](list)
    for one in sorted(entries, key=lambda one: one.year):
        if one.tonnes is not None:
            sums[one.year] += one.tonnes
            by_part[one.part].append((one.year, float(one.tonnes)))
    if not sums:
        raise InputError("the catch column is blank; choose another with --column")
    known = {year: float(tonnes) for year, tonnes in sums.items()}
    for one in blanks:
        if missing == "interpolate" and one.year in known and one.part in by_part:
            its_years, its_tonnes = np.transpose(by_part[one.part])
            known[one.year] += float(np.interp(one.year, its_years, its_tonnes))
    if blanks:
        more = f", as are {len(blanks) - 1:,} more" if len(blanks) > 1 else ""
        remarks.append(f"{blanks[0].place}: the catch for {blanks[0].year} is blank{more}; {how}")
    years = range(min(one.year for one in entries), max(one.year for one in entries) + 1)
    if absent := [year for year in years if year not in known]:
        named = ", ".join(map(str, absent[:6])) + (", ..." if len(absent) > 6 else "")
        if missing is None:
            before = next(one.place for one in entries if one.year == absent[0] - 1)
            raise _filling(f"no catch for {named} (the year before is in {before})", absent[0], entries)
        remarks.append(f"{named}: {how}")
    fillers = np.interp(years, list(known), list(known.values())) if missing == "interpolate" else np.zeros(len(years))
    return {year: known.get(year, float(filler)) for year, filler in zip(years, fillers, strict=True)}
