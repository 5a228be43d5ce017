"""Read a catch history, and say what was understood."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from abm.base.errors import InputError
from abm.base.words import counted
from abm.tables import cells, records, words
from abm.tables.choice import catch_column, catch_unit, numeric_columns
from abm.tables.layout import Layout, find_years, listed
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet


@dataclass(frozen=True)
class Series:
    by_year: dict[int, float]
    remarks: list[str]


def read_catch(source: TableFile) -> Series:
    """Tonnes in every year from the first to the last."""
    series, remarks = from_one_sheet(source, lambda sheet: _catch(sheet, source))
    return Series(series.by_year, series.remarks + remarks)


def dated_rows(table: Layout, source: TableFile) -> tuple[list[tuple[int, Row]], list[Row]]:
    rows = records.choose_rows(table, {name: str(value) for name, value in source.where.items()})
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
        marks, year = cells.decimal_marks(row.cell(column)), row.cell(table.year_column)
        is_sum = any(cells.number(row.cell(column), mark) == total for mark in marks) and not year
        is_total = any(words.has(words.TOTAL, cell) for cell in ([year] if year else row.cells))
        if marks and not (is_sum or is_total or records.is_note(row)):
            problem = f"{year!r} is not a year" if year else "the year is blank"
            raise InputError(f"{row.place}: {problem}; write it as 1998 or 1997-98, or remove the row")


def _catch(sheet: Sheet, source: TableFile) -> Series:
    table = find_years(sheet, source.column)
    dated, others = dated_rows(table, source)
    rows = [row for _, row in dated]
    column = table.column(source.column, "--column") if source.column else catch_column(table, rows)
    by_year, parts = records.group_by_year(table, dated, column, source.sum)
    unit, unit_origin = catch_unit(table, column, rows, source.unit)
    table.require_no_split_number(rows, column)

    kept = [(year, row) for year in by_year for row in by_year[year]]
    amounts, remarks = table.numbers([row for _, row in kept], column, source.decimal, fractional=unit.tonnes > 1)
    tonnes: dict[int, Decimal] = {}
    blank = {year for (year, _), amount in zip(kept, amounts, strict=True) if amount is None}
    for (year, row), amount in zip(kept, amounts, strict=True):
        if amount is None:
            if source.missing is None:
                raise InputError(f"{row.place}: the catch for {year} is blank; fill it in, {FILLING}")
            remarks.append(f"{row.place}: the catch for {year} is blank")
        elif amount < 0:
            raise InputError(f"{row.place}: the catch for {year} is negative ({row.cell(column)}); correct it")
        else:
            tonnes[year] = tonnes.get(year, Decimal(0)) + amount * unit.tonnes
    require_no_stray_value(table, others, column, sum(filter(None, amounts), Decimal(0)) if len(kept) > 1 else None)
    _require_parts_make_totals(table, dated, by_year, column, {year: t / unit.tonnes for year, t in tonnes.items()})
    known = {year: float(t) for year, t in tonnes.items() if source.missing == "zero" or year not in blank}
    catch_t = _every_year(known, by_year, source.missing, remarks)

    if any(cells.FISHING_YEAR.fullmatch(cells.bare(row.cell(table.year_column))) for row in rows):
        remarks.append("fishing years are labelled by the year in which they end")
    if parts:
        remarks.append(f"rows of one year are summed over {', '.join(parts)}")
        most = max(map(len, by_year.values()))
        if fewer := [str(year) for year in sorted(by_year) if len(by_year[year]) < most]:
            remarks.append(f"years with fewer than {most} rows, so perhaps incomplete: {listed(fewer)}")
    if len(kept) < len(dated) or any(cells.decimal_marks(row.cell(column)) for row in others):
        remarks.append("rows of totals, quotas or notes are left out")
    if unused := [table.headings[i] for i in numeric_columns(table, rows) if i != column and table.headings[i]]:
        remarks.append(f"columns not used: {listed(unused)}")
    understood = (
        f"column {table.headings[column]!r} in {unit.name} ({unit_origin}); {min(catch_t)} to {max(catch_t)}, "
        f"{counted(len(catch_t), 'year')}; total {sum(catch_t.values()):,.10g} t"
    )
    return Series(catch_t, [understood, *remarks])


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
            raise InputError(f"the rows of {year} add up to {summed:g}, more than their total; choose one with --where")


FILLING = "give --missing zero or --missing interpolate, or leave it out with --from-year or --to-year"


def _every_year(
    known: dict[int, float], listed_years: dict[int, list[Row]], missing: str | None, remarks: list[str]
) -> dict[int, float]:
    years = range(min(listed_years), max(listed_years) + 1)
    absent = [year for year in years if year not in known]
    if not known:
        raise InputError("the catch column is blank; choose another with --column")
    if absent:
        named = ", ".join(map(str, absent[:6])) + (", ..." if len(absent) > 6 else "")
        if missing is None:
            before = listed_years[absent[0] - 1][0].place
            raise InputError(f"no catch for {named} (the year before is in {before}); add it, {FILLING}")
        remarks.append(f"{named}: {'taken as 0' if missing == 'zero' else 'interpolated'}")
    order = sorted(known)
    fillers = np.zeros(len(years))
    if missing == "interpolate":
        fillers = np.interp(years, order, [known[year] for year in order])
    return {year: known.get(year, float(filler)) for year, filler in zip(years, fillers, strict=True)}
