"""Read an index of abundance from a user's table, with its coefficients of variation (CVs) if it has them."""

import math
from dataclasses import dataclass

from abm.base.errors import InputError
from abm.tables import records, words
from abm.tables.catch import dated_rows, require_no_stray_value
from abm.tables.catch_column import numeric_columns
from abm.tables.layout import RecordTable
from abm.tables.questions import Answer, Question, only_candidate
from abm.tables.records import group_by_year
from abm.tables.sheets import Row, Sheet
from abm.tables.source import TableFile, from_one_sheet
from abm.tables.years import table_with_years

LARGEST_CV = 3  # anything more is a percentage, or not a CV
NO_CV = Answer.of("cv_column", "none", "to weigh all years alike")


@dataclass(frozen=True)
class AbundanceIndex:
    """An index of abundance, with an account of how it was read."""

    by_year: dict[int, float]  # in any unit, for the years that have a value
    log_sd: dict[int, float] | None  # the standard deviation of each value's logarithm, if the table gives errors
    remarks: list[str]  # the first sums up what was understood


def read_index(source: TableFile) -> AbundanceIndex:
    """Read a table of an index of abundance. It may be in any unit, and years may be missing."""
    index, sheet_remarks = from_one_sheet(source, _index_on_sheet)
    return AbundanceIndex(index.by_year, index.log_sd, index.remarks + sheet_remarks)


def _index_on_sheet(sheet: Sheet, source: TableFile) -> AbundanceIndex:
    table = table_with_years(sheet, source)
    headings = table.headings
    dated, undated = dated_rows(table, source)
    rows = [row for _, row in dated]

    numeric = numeric_columns(table, rows)
    error_columns = [column for column in numeric if words.has(words.ERROR, headings[column])]
    code_columns = [column for column in numeric if len(numeric) > 1 and _holds_survey_codes(table, rows, column)]
    value_columns = [column for column in numeric if column not in error_columns + code_columns]
    if source.single_column:
        index_column = table.find_column(source.single_column, "--column")
    else:
        called_index = [column for column in value_columns if words.has(words.INDEX, headings[column])]
        index_column = only_candidate("the index", "column", headings, called_index or value_columns, fallbacks=numeric)
    for code_column in set(code_columns) - {index_column}:
        records.require_single_label(table, rows, code_column)

    groups = group_by_year(table, dated, index_column, summed=None)
    require_no_stray_value(table, undated, index_column)
    row_by_year = {year: groups.by_year[year][0] for year in sorted(groups.by_year)}
    index, number_remarks = _index_values(table, row_by_year, index_column, source.decimal)
    summary = f"column {headings[index_column]!r}; values from {min(index)} to {max(index)}, {table.years_description}"
    remarks = [summary, *number_remarks]

    cv_column = _cv_column(table, source, error_columns, is_only_index=len(value_columns) == 1)
    if cv_column is None:
        if error_columns and not source.cv_column:
            remarks.append(f"{headings[error_columns[0]]!r} is not used; --cv-column takes a CV")
        return AbundanceIndex(index, None, remarks)
    log_sd = {year: _log_sd(table, row_by_year[year], cv_column, source.decimal) for year in index}
    return AbundanceIndex(index, log_sd, [*remarks, f"weighted by column {headings[cv_column]!r}"])


def _holds_survey_codes(table: RecordTable, rows: list[Row], column: int) -> bool:
    """Return whether a column numbers the surveys. Stock Synthesis calls that column `index`, and the values `obs`."""
    has_observations = any(words.is_only(words.OBSERVED, heading) for heading in table.headings)
    code_words = "fleet|flt|survey|index" if has_observations else "fleet|flt"
    if not words.is_only(code_words, table.headings[column]):
        return False
    return all(row.cell(column).lstrip("-").isdecimal() for row in rows)


def _index_values(
    table: RecordTable, row_by_year: dict[int, Row], column: int, decimal_mark: str | None
) -> tuple[dict[int, float], list[str]]:
    """Return the index in each year that is not blank, and remarks on how its numbers were read."""
    values, remarks = table.numbers(list(row_by_year.values()), column, decimal_mark, fractional=True)
    index = {}
    for (year, row), value in zip(row_by_year.items(), values, strict=True):
        if value is None:
            continue
        if value <= 0:
            raise InputError(
                f"{table.describe_cell(row, column)} must be above 0; leave it blank if there was no survey"
            )
        index[year] = float(value)
    if not index:
        raise InputError("the index column is blank; choose another with --column")
    return index, remarks


def _cv_column(table: RecordTable, source: TableFile, error_columns: list[int], *, is_only_index: bool) -> int | None:
    """Return the column of the index's CVs or log-scale errors, or None if the years are to be weighted alike.

    `is_only_index` says that the table has no other values to which a column of errors could belong.
    """
    if source.cv_column is not None:
        return None if source.cv_column == "none" else table.find_column(source.cv_column, "--cv-column")
    relative_errors = [column for column in error_columns if words.has("cv|log", table.headings[column])]
    if not relative_errors:
        return None
    column = only_candidate("its CV", "cv_column", table.headings, relative_errors)
    if not (is_only_index or words.is_only("cv|se|sd|stderr|log", table.headings[column])):
        answers = [Answer.of("cv_column", column + 1, "to use it"), NO_CV]
        raise Question(f"{table.headings[column]!r} may be another column's", answers)
    return column


def _log_sd(table: RecordTable, row: Row, column: int, decimal_mark: str | None) -> float:
    """Return the standard deviation of the index's logarithm, from a cell that holds either that or a CV."""
    heading = table.headings[column]
    if not decimal_mark:  # a CV is too small to have a thousands mark
        decimal_mark = "," if "," in row.cell(column) else "."
    (value,), _ = table.numbers([row], column, decimal_mark, fractional=True)
    error = float(value or 0)
    if "%" in heading or words.has("percent", heading):
        error /= 100
    if not 0 < error <= LARGEST_CV:
        raise Question(f"{table.describe_cell(row, column)} must be a CV, above 0 and at most {LARGEST_CV}", [NO_CV])
    if words.has("log", heading):
        return error
    return math.sqrt(math.log1p(error**2))  # of a lognormal distribution with this CV
