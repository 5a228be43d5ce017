"""Read an index of abundance, with its CVs."""

import math
from dataclasses import dataclass

from abm.base.errors import InputError
from abm.tables import records, words
from abm.tables.catch import dated_rows, require_no_stray_value
from abm.tables.catch_column import numeric_columns
from abm.tables.layout import Layout
from abm.tables.questions import Answer, Question, the_one
from abm.tables.records import group_by_year
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet
from abm.tables.years import find_years

LARGEST_CV = 3  # anything more is a percentage, or not a CV
NO_CV = Answer.of("cv_column", "none", "to weigh all years alike")


@dataclass(frozen=True)
class Index:
    by_year: dict[int, float]
    log_sd: dict[int, float] | None
    remarks: list[str]


def read_index(source: TableFile) -> Index:
    """In any unit. Years may be missing."""
    index, remarks = from_one_sheet(source, _index)
    return Index(index.by_year, index.log_sd, index.remarks + remarks)


def _index(sheet: Sheet, source: TableFile) -> Index:
    table = find_years(sheet, source)
    dated, others = dated_rows(table, source)
    rows = [row for _, row in dated]
    numeric = numeric_columns(table, rows)
    errors = [i for i in numeric if words.has(words.ERROR, table.headings[i])]
    codes = [i for i in numeric if len(numeric) > 1 and _numbers_the_surveys(table, rows, i)]
    if source.one_column:
        column = table.column(source.one_column, "--column")
    else:
        possible = [i for i in numeric if i not in errors + codes]
        named = [i for i in possible if words.has(words.INDEX, table.headings[i])]
        column = the_one("the index", "column", table.headings, named or possible, numeric)
    for code in set(codes) - {column}:
        records.require_one_value(table, rows, code)
    by_year = group_by_year(table, dated, column, None).by_year
    require_no_stray_value(table, others, column)
    rows = [by_year[year][0] for year in sorted(by_year)]
    values, remarks = table.numbers(rows, column, source.decimal, fractional=True)
    for row, value in zip(rows, values, strict=True):
        if value is not None and value <= 0:
            raise InputError(f"{table.where(row, column)} must be above 0; leave it blank if there was no survey")
    index = {year: float(value) for year, value in zip(sorted(by_year), values, strict=True) if value}
    if not index:
        raise InputError("the index column is blank; choose another with --column")
    understood = f"column {table.headings[column]!r}; values from {min(index)} to {max(index)}, {table.years_are}"
    error_column = _error_column(table, source, errors, is_alone=len(set(numeric) - {*errors, *codes}) == 1)
    if error_column is None:
        unused = [
            f"{table.headings[i]!r} is not used; --cv-column takes a CV" for i in errors[:1] if not source.cv_column
        ]
        return Index(index, None, [understood, *remarks, *unused])
    log_sd = {year: _log_sd(table, by_year[year][0], error_column, source.decimal) for year in index}
    return Index(index, log_sd, [understood, *remarks, f"weighted by column {table.headings[error_column]!r}"])


def _numbers_the_surveys(table: Layout, rows: list[Row], column: int) -> bool:
    """Stock Synthesis calls that column `index`, and its values `obs`."""
    has_observations = any(words.is_only(words.OBSERVED, heading) for heading in table.headings)
    names = "fleet|flt|survey|index" if has_observations else "fleet|flt"
    return words.is_only(names, table.headings[column]) and all(
        row.cell(column).lstrip("-").isdecimal() for row in rows
    )


def _error_column(table: Layout, source: TableFile, errors: list[int], is_alone: bool) -> int | None:
    if source.cv_column is not None:
        return None if source.cv_column == "none" else table.column(source.cv_column, "--cv-column")
    relative = [i for i in errors if words.has("cv|log", table.headings[i])]
    if len(relative) == 1 and not (is_alone or words.is_only("cv|se|sd|stderr|log", table.headings[relative[0]])):
        answers = [Answer.of("cv_column", relative[0] + 1, "to use it"), NO_CV]
        raise Question(f"{table.headings[relative[0]]!r} may be another column's", answers)
    return the_one("its CV", "cv_column", table.headings, relative) if relative else None


def _log_sd(table: Layout, row: Row, column: int, decimal: str | None) -> float:
    heading = table.headings[column]
    (value,), _ = table.numbers([row], column, decimal or ("," if "," in row.cell(column) else "."), fractional=True)
    error = float(value or 0) / (100 if "%" in heading or words.has("percent", heading) else 1)
    if not 0 < error <= LARGEST_CV:
        raise Question(f"{table.where(row, column)} must be a CV, above 0 and at most {LARGEST_CV}", [NO_CV])
    return error if words.has("log", heading) else math.sqrt(math.log1p(error**2))
