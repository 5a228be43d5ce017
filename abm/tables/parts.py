"""The rows of one year: which are parts to be added up, which are totals, and which are other stocks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.tables import cells, words
from abm.tables.layout import Layout
from abm.tables.questions import Answer, Question, handle, listed
from abm.tables.records import as_label, each_value, values_in
from abm.tables.sheets import Row
from abm.tables.totals import MOST_CASES, ROUNDING, totals_among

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
