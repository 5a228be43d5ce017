"""Pick out the rows of one stock, and give each its year.

Find totals by their numbers, whatever they are called.

The rows of one year: which are parts to be added up, which are totals, and which are other stocks.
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
from abm.tables.layout import Layout
from abm.tables.questions import UNSAFE, Answer, Question, handle, listed
from abm.tables.sheets import Row


def choose_rows(table: Layout, where: Mapping[str, str | int]) -> list[Row]:
    rows = table.rows
    for name, value in where.items():
        column = table.column(name, "--where")
        matching = [row for row in rows if as_label(row.cell(column)) == as_label(str(value))]
        if not matching:
            raise InputError(
                f"--where: no row has {name} = {value!r}; it holds {listed(values_in(rows, column) or [''])}"
            )
        for above, row in pairwise(rows):
            if not row.cell(column) and cells.is_datum(row.cell(table.year_column)) and above in matching:
                raise InputError(f"{row.place}: {name} is blank, as under a merged cell; fill it in on every row")
        rows = matching
    return rows


def as_label(text: str) -> str:
    """NORTH, North and `north.` are one stock, typed three ways."""
    return " ".join(re.sub(UNSAFE, "", unicodedata.normalize("NFKC", text)).casefold().split()).rstrip(".")


def values_in(rows: Sequence[Row], column: int) -> list[str]:
    return list(dict.fromkeys(row.cell(column) for row in rows if row.cell(column)))


def is_note(row: Row) -> bool:
    opening = next(cell for cell in [*row.cells, "#"] if cell)
    is_value = cells.is_datum(opening) or cells.is_broken(opening)
    return not is_value and (opening[0] in "#*†‡" or words.begins(words.NOTE, opening))


def date_rows(table: Layout, rows: Sequence[Row], dates: str | None) -> tuple[list[tuple[int, Row]], list[Row]]:
    """The rows that have a year, with it, and those that have none."""
    column = table.year_column
    dated, others = [], []
    for row in rows:
        cell = row.cell(column)
        year, calendar = cells.year(cell), cells.year_of_date(cell)
        if calendar is not None and (year is None or dates == "calendar"):
            if dates is None:
                real = Answer.of("dates", "calendar", "if it is a real date")
                made = Answer.of("dates", "fishing-year", "if a spreadsheet made it from a year like 2001-02")
                raise Question(f"{table.where(row, column)} is a date, not a year", [real, made])
            year = calendar + 1 if dates == "fishing-year" else calendar
        if year is None or is_note(row):
            others.append(row)
        else:
            dated.append((year, row))
    return dated, others


def require_one_value(table: Layout, rows: Sequence[Row], column: int) -> None:
    if len(found := values_in(rows, column)) > 1:
        raise Question(f"column {table.headings[column]!r} holds {listed(found)}", each_value(table, column, found))


def each_value(table: Layout, column: int, values: Sequence[str], meaning: str = "or another of them") -> list[Answer]:
    name = handle(table.headings, column)
    return [Answer.of("where", f"{name}={re.sub(UNSAFE, '', value)}", meaning) for value in values]


ROUNDING = 0.01  # of a total, at the most, if it is to be sure
NEAR = 0.05  # of a total: so close a match may be one with a part left out, or may be chance
MOST_CASES = 500  # in which to look for sums
LONGEST_SEARCH = 300  # series, for subtotals


class Totals(NamedTuple):
    """Places among the series."""

    total: int | None  # the sum of all the parts
    sums: set[int]  # that, and every subtotal
    suspect: int | None = None  # if there is no total: one that is too like it to be added to the rest unasked


def totals_among(amounts: Array) -> Totals:
    """Of series [series, case] in the table's order. Blanks are 0.

    A subtotal is that of a run just before it or just after it.
    """
    sums: set[int] = set()
    count, rounding = len(amounts), _rounding(amounts)
    for order in (range(count), range(count)[::-1]) if count <= LONGEST_SEARCH else ():
        for place, one in enumerate(order):
            run = [other for other in order[:place] if other not in sums][::-1]
            sizes = np.flatnonzero(_is_a_subtotal(amounts, rounding, one, run))
            if len(sizes) and sizes[0] + 1 < count - 1:
                sums.add(one)
    if count < 2:
        return Totals(None, sums)
    largest = int(amounts.sum(axis=1).argmax())
    parts = [one for one in range(count) if one not in {*sums, largest}]
    total, summed, counted = amounts[largest], amounts[parts].sum(axis=0), (amounts[parts] > 0).sum(axis=0)
    slack, cases = rounding[[largest, *parts]].sum(axis=0), ((total > 0) | (summed > 0)).sum()

    agrees = _is_within(total, summed, np.minimum(slack, ROUNDING * total))
    is_explained = agrees | (total == 0) | ((total > summed) & (counted < len(parts)))  # by a blank
    is_telling = (agrees & (counted > 1)).sum() >= (1 if len(total) == 1 and total[0] >= 100 else 2)
    if is_telling and agrees.sum() > cases / 2 and (~is_explained).sum() <= cases / 5:
        return Totals(largest, sums | {largest})
    is_near = _is_within(total, summed, np.maximum(slack, NEAR * total) if len(parts) > 1 else 0)
    return Totals(None, sums, largest if is_near.sum() > max(cases / 2, 1) else None)


def _rounding(amounts: Array) -> Array:
    """Half of the last digit to which each series is written; 0 where it is blank."""
    decimals = sum(~np.isclose(amounts, amounts.round(places), 1e-12, 0).all(axis=1) for places in range(6))
    return (amounts > 0) * 0.5 * 0.1 ** np.reshape(decimals, (-1, 1))


def _is_within(total: Array, summed: Array, slack: Array | float) -> Array:
    return (total > 0) & (np.abs(summed - total) <= slack)


def _is_a_subtotal(amounts: Array, rounding: Array, one: int, run: list[int]) -> Array:
    """Of the run's first one, its first two and so on. That takes more evidence than a total, as more are tried."""
    total, summed, counted = amounts[one], amounts[run].cumsum(axis=0), (amounts[run] > 0).cumsum(axis=0)
    agrees = _is_within(total, summed, np.minimum(rounding[one] + rounding[run].cumsum(axis=0), ROUNDING * total))
    is_telling = (agrees & (counted > 1)).sum(axis=1) >= 3
    return is_telling & (agrees.sum(axis=1) > 0.8 * ((total > 0) | (summed > 0)).sum(axis=1))


Dated = Sequence[tuple[int, Row]]


class Grouped(NamedTuple):
    by_year: dict[int, list[Row]]
    summed_over: list[int]
    remarks: list[str]


def group_by_year(table: Layout, dated: Dated, value_column: int, summed: Sequence[str] | None) -> Grouped:
    """`summed` names more columns to add up over. None forbids sums."""
    return _Parts(table, value_column, summed).grouped(dated)


class _Parts:
    def __init__(self, table: Layout, value_column: int, summed: Sequence[str] | None) -> None:
        self.table, self.value_column, self.can_sum = table, value_column, summed is not None
        self.asked = [table.column(name, "--sum") for name in summed or ()]
        self.labels = [i for i in range(len(table.headings)) if i not in (table.year_column, value_column)]
        self.parts = [
            i for i in self.labels if i in self.asked or (self.can_sum and words.has(words.PART, table.headings[i]))
        ]
        self.read_totals: dict[int, str] = {}  # by column: the label that is read in place of its parts

    def grouped(self, dated: Dated) -> Grouped:
        self._require_one_stock([row for _, row in dated])
        remarks: list[str] = []
        for column in self.parts:
            dated = self._without_sums(dated, column, remarks)
        by_year: dict[int, list[Row]] = defaultdict(list)
        for year, row in dated:
            by_year[year].append(row)
        clock, used = self.table.year_column, set[int]()
        for year, rows in by_year.items():
            if len(rows) > 1:
                by_year[year] = rows = [row for row in rows if self._is_a_part(row)] or rows
                keys = [clock, *self.parts] if cells.year(rows[0].cell(clock)) is None else self.parts
                if clock in self.asked:
                    used.add(clock)
                else:
                    self._require_distinct(dated, year, rows, keys)
                self._require_side_by_side(rows)
                used.update(i for i in keys if len(values_in(rows, i)) > 1)
        return Grouped(by_year, sorted(used), remarks)

    def _is_a_part(self, row: Row) -> bool:
        labels = (row.cell(i) for i in self.parts if row.cell(i) != self.read_totals.get(i))
        return not any(words.has(f"{words.TOTAL}|{words.QUOTA}", label) for label in labels)

    def _summing(self, column: int) -> list[Answer]:
        return [Answer.of("sum", handle(self.table.headings, column), "if they are parts of one stock")] * self.can_sum

    def _require_one_stock(self, rows: list[Row]) -> None:
        for column in set(self.labels) - set(self.asked):
            heading = self.table.headings[column]
            if not words.has("stocks?|species" if column in self.parts else words.STOCK, heading):
                continue
            found = values_in(rows, column)
            # Numbers are codes of stocks, unless the heading is like "Stock size".
            are_numbers = all(cells.is_datum(label) or cells.is_missing(label) for label in found)
            if len(set(map(as_label, found))) > 1 and (
                not are_numbers or words.has("code|id|^(stock|species)$", heading)
            ):
                answers = each_value(self.table, column, found) + self._summing(column)
                raise Question(f"column {heading!r} holds {listed(found)}", answers)

    def _case(self, row: Row, column: int) -> tuple[str, ...]:
        """Rows of one case differ only in this column's label."""
        return tuple(row.cell(i) for i in (self.table.year_column, *self.parts) if i != column)

    def _totals(self, dated: Dated, column: int) -> tuple[str | None, set[str], str | None]:
        """`Totals`, as labels of that column."""
        rows = [row for _, row in dated]
        names = [name for name in dict.fromkeys(row.cell(column) for row in rows) if not words.has(words.QUOTA, name)]
        keys = [self._case(row, column) for row in rows]
        cases = {key: place for place, key in enumerate(list(dict.fromkeys(keys))[:MOST_CASES])}
        places, amounts = {name: place for place, name in enumerate(names)}, np.zeros((len(names), len(cases)))
        kept = [(row, key) for row, key in zip(rows, keys, strict=True) if key in cases and row.cell(column) in places]
        for (row, key), amount in zip(
            kept, self.table.amounts([row for row, _ in kept], self.value_column), strict=True
        ):
            amounts[places[row.cell(column)], cases[key]] += amount
        total, sums, suspect = totals_among(amounts)
        if total is None:
            total = _called_the_total(names, amounts, sums)
        of_place = dict[int | None, str](enumerate(names))
        return of_place.get(total), {names[place] for place in sums}, of_place.get(suspect)

    def _without_sums(self, dated: Dated, column: int, remarks: list[str]) -> Dated:
        """A total stands for its parts, some of which may be withheld. Other sums are left out."""
        total, sums, suspect = self._totals(dated, column)
        if total is not None:
            self.read_totals[column] = total
            remarks.append(f"{total!r} is the total of the other rows, so it is read in their place")
        elif suspect and column not in self.asked and not words.has(words.TOTAL, suspect):
            answers = each_value(self.table, column, [suspect], "if it is their total") + self._summing(column)
            raise Question(f"{suspect!r} is close to the sum of the other rows", answers)
        elif sums:
            remarks.append(f"rows that are sums of others are left out: {listed(sorted(sums))}")
        totals = (row for _, row in dated if row.cell(column) == total and cells.is_datum(row.cell(self.value_column)))
        whole = {self._case(row, column) for row in totals}
        return [
            (year, row)
            for year, row in dated
            if (row.cell(column) == total if self._case(row, column) in whole else row.cell(column) not in sums)
        ]

    def _require_distinct(self, dated: Dated, year: int, rows: list[Row], keys: list[int]) -> None:
        """Where one of the labels that differ is a total, no part is offered."""
        seen: dict[tuple[str, ...], Row] = {}
        for row in rows:
            if (twin := seen.setdefault(tuple(map(row.cell, keys)), row)) is row:
                continue
            if not (differing := [i for i in self.labels if row.cell(i) != twin.cell(i)]):
                problem = f"{year} is given twice, in {twin.place} and {row.place}, so remove one if it is a slip"
                raise Question(problem, self._summing(self.table.year_column)) if self.can_sum else InputError(problem)
            column = min(differing, key=lambda i: cells.is_datum(row.cell(i)))
            found, (total, _, suspect) = values_in(rows, column), self._totals(dated, column)
            held = f"column {self.table.headings[column]!r} holds {listed(found)}"
            answers = self._summing(column) + each_value(self.table, column, found)
            if total:
                answers = each_value(self.table, column, [total], "for the one that is their sum")
            elif suspect:
                answers = each_value(self.table, column, [suspect], "if it is their total") + answers
            raise Question(f"{year} is in {twin.place} and {row.place}: {held}", answers)

    def _require_side_by_side(self, rows: list[Row]) -> None:
        """Area 27.4 already holds area 27.4.a."""
        for column in self.parts:
            found = values_in(rows, column)
            if any(inner.rpartition(".")[0] in found for inner in found):
                problem = f"column {self.table.headings[column]!r} holds areas within areas ({listed(found)})"
                raise Question(problem, each_value(self.table, column, sorted(found, key=len)))


def _called_the_total(names: list[str], amounts: Array, sums: set[int]) -> int | None:
    """One that holds more than the table lists, and is nowhere less."""
    called = [place for place, name in enumerate(names) if words.has(f"{words.WHOLE}|^all(?! other)", name)]
    parts = [place for place, name in enumerate(names) if place not in sums and not words.has(words.TOTAL, name)]
    if not (called and parts):
        return None
    largest = max(called, key=lambda place: amounts[place].sum())
    total = amounts[largest]
    unlisted = (total - amounts[parts].sum(axis=0))[total > 0] / total[total > 0]
    return largest if (unlisted > ROUNDING).any() and (unlisted > -ROUNDING).all() else None
