"""Decide which column holds the catch."""

import re

import numpy as np

from abm.base.errors import InputError
from abm.tables import cells, units, words
from abm.tables.layout import Layout
from abm.tables.questions import Answer, Question, each_column, handle, listed, the_one
from abm.tables.sheets import Row
from abm.tables.totals import MOST_CASES, Totals, totals_among
from abm.tables.units import TONNES


def numeric_columns(table: Layout, rows: list[Row]) -> list[int]:
    columns = (i for i in range(len(table.headings)) if i != table.year_column)
    return [i for i in columns if any(cells.decimal_marks(row.cell(i)) or cells.is_broken(row.cell(i)) for row in rows)]


def _is_something_else(heading: str) -> bool:
    """A quota, a rate, a count or a sum of money."""
    is_rate = re.search(r"[$€£¥%]|/ ?(h|d|tow|trip|km|set)", heading, re.I) is not None
    is_money = words.has("value", heading) and words.has(words.CATCH, heading)
    return is_rate or is_money or words.has(words.NOT_CATCH, heading)


def catch_column(table: Layout, rows: list[Row]) -> tuple[int, list[str]]:
    """With any remark on why."""
    headings, numeric = table.headings, numeric_columns(table, rows)
    possible = [i for i, heading in enumerate(headings) if i != table.year_column and not _is_something_else(heading)]
    named = [i for i in possible if words.has(words.CATCH, headings[i])]
    like = [
        i for i in possible if i in numeric and not words.is_only(f"{words.PART}|{words.SCALE}|or|unit", headings[i])
    ]
    like = [i for i in like if headings[i]] or like or [i for i in possible if i in numeric]
    weighed = [i for i in like if units.names_a_unit(headings[i])]
    if named and not weighed and not set(named) & set(numeric):
        return the_one("the catch", "column", headings, named), []
    # A heading that says no more than "Catch (t)" is the whole, unless others too are catches, weights or totals.
    whole = [i for i in like if units.is_only_a_catch(headings[i])]
    found = [i for i in like if i in named or i in weighed or words.has(words.WHOLE, headings[i])] if whole else like
    if len(found) > 1 and _one_quantity(table, rows, found):
        return next((i for i in found if units.unit_in(headings[i]) == TONNES), found[0]), []
    discards = [i for i in numeric if words.has("discards?|by ?catch", headings[i])]
    total, sums, suspect = _totals(table, rows, like, discards)
    problem = f"several columns could be the catch: {listed([headings[i] for i in sorted({*found, *sums})])}"
    if total is not None and (total in whole or not whole):
        return total, [f"column {headings[total]!r} is the sum of others, so it is taken as the whole"]
    if total is not None:
        raise Question(problem, each_column("column", headings, [total], "for the one that is their sum"))
    if len(found) <= 1:
        return the_one("the catch", "column", headings, found, numeric), []
    called_totals = [i for i in found if words.has(words.WHOLE, headings[i])]
    summed = Answer(tuple(("column", handle(headings, i)) for i in found if i not in sums), "if they are parts of one")
    likely = [suspect] if suspect in found else whole
    alone = each_column("column", headings, called_totals or likely + found, "or another, if it is the whole")
    answers = alone if called_totals else [*alone, summed] if likely else [summed, *alone]
    raise Question(problem, list(dict.fromkeys(answers)))


def _totals(table: Layout, rows: list[Row], like: list[int], discards: list[int]) -> Totals:
    """Among the like columns, with or without the discards."""
    sums: set[int] = set()
    suspects = []
    for columns in (one for one in (like, sorted({*like, *discards})) if len(one) > 2):
        found = totals_among(np.array([table.amounts(rows[:MOST_CASES], i) for i in columns]))
        sums |= {columns[i] for i in found.sums}
        if found.total is not None:
            return Totals(columns[found.total], sums)
        if found.suspect is not None:
            suspects.append(columns[found.suspect])
    return Totals(None, sums, next(iter(suspects), None))


def require_no_total(table: Layout, rows: list[Row], columns: list[int]) -> None:
    """Among columns that are to be added up."""
    is_called_one = sum(words.has(words.WHOLE, table.headings[i]) for i in columns) == 1 < len(columns)
    if len(set(columns)) < len(columns) or is_called_one or _totals(table, rows, sorted(columns), []).sums:
        raise InputError("--column: one of these is a total or comes twice, so its catch would be counted twice")


def _one_quantity(table: Layout, rows: list[Row], columns: list[int]) -> bool:
    """Do these columns give the same catch in different units, but for rounding to whole ones?"""
    try:
        found = [units.unit_in(table.headings[i]) for i in columns if units.names_a_unit(table.headings[i])]
    except InputError:  # that is for --unit to settle, once a column is chosen
        return False
    known = [unit for unit in found if unit]
    if len(set(known)) < len(columns):
        return False
    totals = [
        sum(filter(None, table.numbers(rows, i, None, fractional=unit.tonnes > 1)[0])) * unit.tonnes
        for i, unit in zip(columns, known, strict=True)
    ]
    return max(totals) - min(totals) <= max(totals) / 50 + len(rows) * max(unit.tonnes for unit in known) / 2
