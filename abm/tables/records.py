"""Decide which rows of a table count towards each year.

The rows of the wanted stock are picked out and given their years. Where a year has several rows, its parts (such as
gears or months) are told from their totals, which would count the catch twice, and from other stocks. Totals are
found by their numbers, whatever they are called.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.tables import cells, words
from abm.tables.layout import RecordTable
from abm.tables.questions import UNSAFE_IN_SHELL, Answer, Question, column_reference, listed
from abm.tables.sheets import Row

ROUNDING_SHARE = 0.01  # the most by which a sure total may differ from the sum of its parts, as a share of the total
NEAR_SHARE = 0.05  # a match this close may be a total with a part left out, or may be chance
MOST_CASES = 500  # in which to look for sums
MOST_SERIES_FOR_SUBTOTALS = 300  # with more, subtotals are not looked for
MOST_DECIMALS = 6  # a series with more is taken as rounded to this many
# The evidence needed that a series is a sum. A case is telling if it agrees and has two or more parts above 0.
TELLING_CASES_FOR_TOTAL = 2
LEAST_LONE_TOTAL = 100  # a total of this size is unlikely to agree by chance, so it may be a table's only case
TELLING_CASES_FOR_SUBTOTAL = 3
AGREEING_SHARE_FOR_SUBTOTAL = 0.8

DatedRows = Sequence[tuple[int, Row]]  # each row after its year


class Totals(NamedTuple):
    """The series that are sums of others, by their indices."""

    total: int | None  # the sum of all the parts
    sums: set[int]  # the total and every subtotal
    suspect: int | None = None  # if there is no total: a series too like a total to be added to the rest unasked


class YearGroups(NamedTuple):
    """The rows that count towards each year."""

    by_year: dict[int, list[Row]]
    summed_over: list[int]  # the columns whose labels tell the rows of a year apart
    remarks: list[str]  # on the totals that were found


# Choosing and dating rows


def choose_rows(table: RecordTable, where: Mapping[str, str | int]) -> list[Row]:
    """Return the rows that have the wanted label in each of the columns that `where` names."""
    rows = table.rows
    for name, value in where.items():
        column = table.find_column(name, "--where")
        matching = [row for row in rows if _normalised_label(row.cell(column)) == _normalised_label(str(value))]
        if not matching:
            raise InputError(
                f"--where: no row has {name} = {value!r}; it holds {listed(_labels_in(rows, column) or [''])}"
            )
        for row_above, row in pairwise(rows):
            if not row.cell(column) and cells.is_datum(row.cell(table.year_column)) and row_above in matching:
                raise InputError(f"{row.place}: {name} is blank, as under a merged cell; fill it in on every row")
        rows = matching
    return rows


def date_rows(table: RecordTable, rows: Sequence[Row], dates: str | None) -> tuple[list[tuple[int, Row]], list[Row]]:
    """Return (year, row) for each row that has a year, and a list of the other rows.

    `dates` is the user's option for how to read a date among the years: "calendar", "fishing-year", or None to ask.
    """
    dated = []
    undated = []
    for row in rows:
        cell = row.cell(table.year_column)
        year = cells.year(cell)
        year_of_date = cells.year_of_date(cell)
        if year_of_date is not None and (year is None or dates == "calendar"):
            if dates is None:
                answers = [
                    Answer.of("dates", "calendar", "if it is a real date"),
                    Answer.of("dates", "fishing-year", "if a spreadsheet made it from a year like 2001-02"),
                ]
                raise Question(f"{table.describe_cell(row, table.year_column)} is a date, not a year", answers)
            year = year_of_date + 1 if dates == "fishing-year" else year_of_date
        if year is None or is_note(row):
            undated.append(row)
        else:
            dated.append((year, row))
    return dated, undated


def is_note(row: Row) -> bool:
    """Return whether a row is empty, or opens as a comment or footnote does: with "#", "*", "Source" or the like."""
    opening = next((cell for cell in row.cells if cell), "#")
    is_value = cells.is_datum(opening) or cells.is_broken(opening)
    return not is_value and (opening[0] in "#*†‡" or words.begins(words.NOTE, opening))


def require_single_label(table: RecordTable, rows: Sequence[Row], column: int) -> None:
    """Ask the user to choose among a column's labels, if the rows have more than a single label there."""
    labels = _labels_in(rows, column)
    if len(labels) > 1:
        answers = where_answers(table, column, labels)
        raise Question(f"column {table.headings[column]!r} holds {listed(labels)}", answers)


def where_answers(
    table: RecordTable, column: int, labels: Sequence[str], meaning: str = "or another of them"
) -> list[Answer]:
    """Return an answer for each of a column's labels, which keeps only the rows with that label."""
    name = column_reference(table.headings, column)
    return [Answer.of("where", f"{name}={re.sub(UNSAFE_IN_SHELL, '', label)}", meaning) for label in labels]


def _normalised_label(text: str) -> str:
    """Return a label in a form for comparing, since NORTH, North and `north.` are the same stock typed three ways."""
    safe_text = re.sub(UNSAFE_IN_SHELL, "", unicodedata.normalize("NFKC", text))
    return " ".join(safe_text.casefold().split()).rstrip(".")


def _labels_in(rows: Sequence[Row], column: int) -> list[str]:
    """Return the distinct texts in a column, in order of appearance and without blanks."""
    return list(dict.fromkeys(row.cell(column) for row in rows if row.cell(column)))


# Grouping rows by year


def group_by_year(table: RecordTable, dated: DatedRows, value_column: int, summed: Sequence[str] | None) -> YearGroups:
    """Return the rows to add up for each year, or ask if a year has rows that may not be parts of the same stock.

    Rows are added up over columns with headings such as "Gear", and over those that the user names in `summed`.
    If `summed` is None, as it is for an index, nothing may be added up.
    """
    return _YearGrouper(table, value_column, summed).group(dated)


class _YearGrouper:
    """The roles of a table's columns, with the steps that use them to sort its rows into parts and totals."""

    def __init__(self, table: RecordTable, value_column: int, summed: Sequence[str] | None) -> None:
        self.table = table
        self.value_column = value_column
        self.can_sum = summed is not None
        self.user_sum_columns = [table.find_column(name, "--sum") for name in summed or ()]
        self.label_columns = [
            column for column in range(len(table.headings)) if column not in (table.year_column, value_column)
        ]
        self.part_columns = [
            column
            for column in self.label_columns
            if column in self.user_sum_columns or (self.can_sum and words.has(words.PART, table.headings[column]))
        ]
        self.total_label_by_column: dict[int, str] = {}  # the totals that are read in place of their parts

    def group(self, dated: DatedRows) -> YearGroups:
        self._require_single_stock([row for _, row in dated])
        remarks: list[str] = []
        for column in self.part_columns:
            dated = self._without_double_counting(dated, column, remarks)
        by_year: dict[int, list[Row]] = defaultdict(list)
        for year, row in dated:
            by_year[year].append(row)

        year_column = self.table.year_column
        summed_over: set[int] = set()
        for year, all_rows in by_year.items():
            if len(all_rows) == 1:
                continue
            rows = [row for row in all_rows if self._is_a_part(row)] or all_rows
            by_year[year] = rows
            has_dates = cells.year(rows[0].cell(year_column)) is None  # dates within a year tell its parts apart too
            key_columns = [year_column, *self.part_columns] if has_dates else self.part_columns
            if year_column in self.user_sum_columns:
                summed_over.add(year_column)
            else:
                self._require_distinct(dated, year, rows, key_columns)
            self._require_no_nested_areas(rows)
            summed_over.update(column for column in key_columns if len(_labels_in(rows, column)) > 1)
        return YearGroups(by_year, sorted(summed_over), remarks)

    def _is_a_part(self, row: Row) -> bool:
        """Return whether no label calls the row a total or a quota, apart from totals that stand for their parts."""
        for column in self.part_columns:
            label = row.cell(column)
            if label != self.total_label_by_column.get(column) and words.has(f"{words.TOTAL}|{words.QUOTA}", label):
                return False
        return True

    def _sum_answers(self, column: int) -> list[Answer]:
        """Return a list of the answer that adds rows up over a column, which is empty if sums are forbidden."""
        if not self.can_sum:
            return []
        return [Answer.of("sum", column_reference(self.table.headings, column), "if they are parts of one stock")]

    def _require_single_stock(self, rows: list[Row]) -> None:
        """Ask if a column with a heading such as "Species" has several labels, unless the user sums over it."""
        for column in set(self.label_columns) - set(self.user_sum_columns):
            heading = self.table.headings[column]
            stock_words = "stocks?|species" if column in self.part_columns else words.STOCK  # "Port name" is a part
            if not words.has(stock_words, heading):
                continue
            labels = _labels_in(rows, column)
            # Numbers are codes of stocks, unless the heading is like "Stock size".
            are_numbers = all(cells.is_datum(label) or cells.is_missing(label) for label in labels)
            are_stocks = not are_numbers or words.has("code|id|^(stock|species)$", heading)
            if are_stocks and len(set(map(_normalised_label, labels))) > 1:
                answers = where_answers(self.table, column, labels) + self._sum_answers(column)
                raise Question(f"column {heading!r} holds {listed(labels)}", answers)

    def _case_of(self, row: Row, column: int) -> tuple[str, ...]:
        """Return a row's year and parts apart from this column. Rows of the same case differ only in its label."""
        return tuple(row.cell(other) for other in (self.table.year_column, *self.part_columns) if other != column)

    def _total_labels(self, dated: DatedRows, column: int) -> tuple[str | None, set[str], str | None]:
        """Return the labels in a column that mark the total, all the sums, and a suspected total, as in `Totals`."""
        rows = [row for _, row in dated]
        all_labels = dict.fromkeys(row.cell(column) for row in rows)
        labels = [label for label in all_labels if not words.has(words.QUOTA, label)]
        label_index = {label: index for index, label in enumerate(labels)}
        case_by_row = [self._case_of(row, column) for row in rows]
        cases = list(dict.fromkeys(case_by_row))[:MOST_CASES]
        case_index = {case: index for index, case in enumerate(cases)}

        kept_rows = []
        positions = []
        for row, case in zip(rows, case_by_row, strict=True):
            if case in case_index and row.cell(column) in label_index:
                kept_rows.append(row)
                positions.append((label_index[row.cell(column)], case_index[case]))
        amounts = np.zeros((len(labels), len(cases)))
        for position, amount in zip(positions, self.table.rough_numbers(kept_rows, self.value_column), strict=True):
            amounts[position] += amount

        total, sums, suspect = totals_among(amounts)
        if total is None:
            total = _total_with_unlisted_parts(labels, amounts, sums)
        total_label = None if total is None else labels[total]
        suspect_label = None if suspect is None else labels[suspect]
        return total_label, {labels[index] for index in sums}, suspect_label

    def _without_double_counting(self, dated: DatedRows, column: int, remarks: list[str]) -> DatedRows:
        """Drop the rows that would count a catch twice among this column's labels, and add to `remarks`.

        A total is kept in place of its parts, since some of them may be withheld. Other sums are dropped.
        """
        total, sums, suspect = self._total_labels(dated, column)
        if total is not None:
            self.total_label_by_column[column] = total
            remarks.append(f"{total!r} is the total of the other rows, so it is read in their place")
        elif suspect and column not in self.user_sum_columns and not words.has(words.TOTAL, suspect):
            answers = where_answers(self.table, column, [suspect], "if it is their total") + self._sum_answers(column)
            raise Question(f"{suspect!r} is close to the sum of the other rows", answers)
        elif sums:
            remarks.append(f"rows that are sums of others are left out: {listed(sorted(sums))}")

        cases_with_total = {
            self._case_of(row, column)
            for _, row in dated
            if row.cell(column) == total and cells.is_datum(row.cell(self.value_column))
        }

        def is_kept(row: Row) -> bool:
            if self._case_of(row, column) in cases_with_total:
                return row.cell(column) == total
            return row.cell(column) not in sums

        return [(year, row) for year, row in dated if is_kept(row)]

    def _require_distinct(self, dated: DatedRows, year: int, rows: list[Row], key_columns: list[int]) -> None:
        """Ask or refuse if two of a year's rows are alike in the key columns, and so are not known to be parts."""
        row_by_key: dict[tuple[str, ...], Row] = {}
        for row in rows:
            earlier_row = row_by_key.setdefault(tuple(map(row.cell, key_columns)), row)
            if earlier_row is not row:
                raise self._repeated_year_error(dated, year, rows, earlier_row, row)

    def _repeated_year_error(self, dated: DatedRows, year: int, rows: list[Row], first: Row, second: Row) -> InputError:
        """Return the question or error for two rows of a year that are not known to be parts."""
        differing_columns = [column for column in self.label_columns if second.cell(column) != first.cell(column)]
        if not differing_columns:
            problem = f"{year} is given twice, in {first.place} and {second.place}, so remove one if it is a slip"
            return Question(problem, self._sum_answers(self.table.year_column)) if self.can_sum else InputError(problem)

        column = min(differing_columns, key=lambda column: cells.is_datum(second.cell(column)))  # text before numbers
        labels = _labels_in(rows, column)
        total, _, suspect = self._total_labels(dated, column)
        answers = self._sum_answers(column) + where_answers(self.table, column, labels)
        if total:  # then no part is offered
            answers = where_answers(self.table, column, [total], "for the one that is their sum")
        elif suspect:
            answers = where_answers(self.table, column, [suspect], "if it is their total") + answers
        difference = f"column {self.table.headings[column]!r} holds {listed(labels)}"
        return Question(f"{year} is in {first.place} and {second.place}: {difference}", answers)

    def _require_no_nested_areas(self, rows: list[Row]) -> None:
        """Ask if an area is listed beside a part of itself, as 27.4 already holds 27.4.a."""
        for column in self.part_columns:
            labels = _labels_in(rows, column)
            if any(label.rpartition(".")[0] in labels for label in labels):
                problem = f"column {self.table.headings[column]!r} holds areas within areas ({listed(labels)})"
                raise Question(problem, where_answers(self.table, column, sorted(labels, key=len)))


# Finding totals by their numbers


def totals_among(amounts: Array) -> Totals:
    """Find the series that are sums of the others.

    `amounts` is [series, case], with the series in the table's order and 0 for a blank. A series is a column, or the
    rows with a given label. A case is an occasion on which they can be compared, such as a year.
    """
    rounding = _rounding_errors(amounts)
    sums = _subtotals(amounts, rounding)
    if len(amounts) < 2:
        return Totals(None, sums)

    # Only the largest series can be the total. The arrays from here on are [case].
    largest = int(amounts.sum(axis=1).argmax())
    parts = [series for series in range(len(amounts)) if series != largest and series not in sums]
    total = amounts[largest]
    sum_of_parts = amounts[parts].sum(axis=0)
    parts_present = (amounts[parts] > 0).sum(axis=0)
    rounding_slack = rounding[[largest, *parts]].sum(axis=0)
    filled_cases = ((total > 0) | (sum_of_parts > 0)).sum()

    agrees = _is_within(total, sum_of_parts, np.minimum(rounding_slack, ROUNDING_SHARE * total))
    is_explained_by_blank = (total == 0) | ((total > sum_of_parts) & (parts_present < len(parts)))
    unexplained_cases = (~(agrees | is_explained_by_blank)).sum()
    telling_cases = (agrees & (parts_present > 1)).sum()
    telling_cases_needed = 1 if len(total) == 1 and total[0] >= LEAST_LONE_TOTAL else TELLING_CASES_FOR_TOTAL
    mostly_agrees = agrees.sum() > filled_cases / 2 and unexplained_cases <= filled_cases / 5
    if telling_cases >= telling_cases_needed and mostly_agrees:
        return Totals(largest, sums | {largest})

    near_slack = np.maximum(rounding_slack, NEAR_SHARE * total) if len(parts) > 1 else 0
    near_cases = _is_within(total, sum_of_parts, near_slack).sum()
    return Totals(None, sums, suspect=largest if near_cases > max(filled_cases / 2, 1) else None)


def _subtotals(amounts: Array, rounding: Array) -> set[int]:
    """Return the series that each sum a run of others just before or just after them, but not all of the others."""
    subtotals: set[int] = set()
    series_count = len(amounts)
    if series_count > MOST_SERIES_FOR_SUBTOTALS:
        return subtotals
    for order in (range(series_count), range(series_count)[::-1]):
        for position, series in enumerate(order):
            nearest_first = [other for other in reversed(order[:position]) if other not in subtotals]
            run_lengths = np.flatnonzero(_is_sum_of_run(amounts, rounding, series, nearest_first)) + 1
            if len(run_lengths) and run_lengths[0] < series_count - 1:
                subtotals.add(series)
    return subtotals


def _is_sum_of_run(amounts: Array, rounding: Array, series: int, run: list[int]) -> Array:
    """Return whether a series is the sum of the first 1, 2, ... series of a run, as a mask [run length - 1].

    That takes more evidence than a total does, because more sums are tried.
    """
    subtotal = amounts[series]
    running_sums = amounts[run].cumsum(axis=0)  # [run length - 1, case]
    parts_present = (amounts[run] > 0).cumsum(axis=0)
    slack = np.minimum(rounding[series] + rounding[run].cumsum(axis=0), ROUNDING_SHARE * subtotal)
    agrees = _is_within(subtotal, running_sums, slack)
    telling_cases = (agrees & (parts_present > 1)).sum(axis=1)
    filled_cases = ((subtotal > 0) | (running_sums > 0)).sum(axis=1)
    mostly_agrees = agrees.sum(axis=1) > AGREEING_SHARE_FOR_SUBTOTAL * filled_cases
    return (telling_cases >= TELLING_CASES_FOR_SUBTOTAL) & mostly_agrees


def _rounding_errors(amounts: Array) -> Array:
    """Return half of the last digit to which each series is written, as [series, case], with 0 for a blank."""
    decimals = np.zeros(len(amounts), dtype=int)
    for places in range(MOST_DECIMALS):
        is_exact = np.isclose(amounts, amounts.round(places), rtol=1e-12, atol=0).all(axis=1)
        decimals[~is_exact] += 1
    return np.where(amounts > 0, 0.5 * 0.1 ** decimals[:, None], 0.0)


def _is_within(total: Array, sum_of_parts: Array, slack: Array | float) -> Array:
    return (total > 0) & (np.abs(sum_of_parts - total) <= slack)


def _total_with_unlisted_parts(labels: list[str], amounts: Array, sums: set[int]) -> int | None:
    """Return the series that is labelled as the total, if it is somewhere more than the listed parts and nowhere less.

    `amounts` is [label, case], and `sums` are the series already known to be subtotals.
    """
    called_total = [index for index, label in enumerate(labels) if words.has(f"{words.WHOLE}|^all(?! other)", label)]
    parts = [index for index, label in enumerate(labels) if index not in sums and not words.has(words.TOTAL, label)]
    if not (called_total and parts):
        return None
    largest = max(called_total, key=lambda index: amounts[index].sum())
    total = amounts[largest]
    is_filled = total > 0
    unlisted_share = (total - amounts[parts].sum(axis=0))[is_filled] / total[is_filled]
    if (unlisted_share > ROUNDING_SHARE).any() and (unlisted_share > -ROUNDING_SHARE).all():
        return largest
    return None
