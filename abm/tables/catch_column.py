"""Decide which column holds the catch.

Decide what unit a column of catches is in. Text that may be a unit or a scale is never passed over.
"""

import re

import numpy as np

from abm.base.errors import InputError
from abm.tables import cells, units, words
from abm.tables.layout import Layout, as_notes
from abm.tables.questions import Answer, Question, each_column, handle, listed, the_one
from abm.tables.records import MOST_CASES, Totals, each_value, totals_among
from abm.tables.sheets import Row
from abm.tables.units import TONNES, Unit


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


MOST_SCALES = 5


def catch_unit(table: Layout, column: int, rows: list[Row], option: str | None) -> tuple[Unit, str]:
    """The unit, and where it was found."""
    if option is not None:
        return units.parse_unit(option), "as asked"
    unit, origin = _stated_unit(table, column, rows)
    heading, in_a_column = _scale_column(table, column, rows)
    in_words = [row for row in table.rows if not any(map(cells.is_datum, row.cells))]
    in_notes = (scale for note in table.notes + as_notes(in_words) for scale in units.scales_in_note(note))
    if (scale := in_a_column or next(in_notes, None)) and not (unit and units.has_a_multiple(unit.name)):
        scaled = units.unit_alone(f"{scale} {(unit or TONNES).name}")
        if scaled and unit and words.has(f"{words.SCALE}|{words.UNIT}", heading):
            return scaled, f"{origin}, in {scale!r}"
        raise units.unit_question(f"{scale!r} may be a scale, apart from the unit", scaled.name if scaled else "")
    if unit:
        return unit, origin
    for note in table.notes:
        if _may_hide_a_unit(note, table):
            raise units.unit_question(f"no unit was found, and {note[:60]!r} may hold one")
    return TONNES, "assumed, as no unit was found; --unit changes that"


def _stated_unit(table: Layout, column: int, rows: list[Row]) -> tuple[Unit | None, str]:
    headed = units.unit_in(table.headings[column])
    in_cells = (cells.UNIT.search(row.cell(column).rstrip("*")) for row in rows)
    written = {units.unit_alone(match[1]) for match in in_cells if match}
    if len(written | {headed} - {None}) > 1:
        raise InputError(f"column {table.headings[column]!r} mixes units; write all its catches in one")
    if unit := headed or next(iter(written), None):
        return unit, "from its heading" if headed else "from its cells"
    if in_a_column := _unit_column(table, column, rows):
        return in_a_column
    undated = [row for row in table.rows if not cells.is_datum(row.cell(table.year_column))]
    notes = table.notes + as_notes(undated)
    found = {unit: note for note in notes[::-1] if (unit := units.unit_in_note(note))}
    if len(found) > 1:
        raise units.unit_question(f"the notes give several units, {listed([unit.name for unit in found])}")
    return next(((unit, f"from the note {note[:60]!r}") for unit, note in found.items()), (None, ""))


def _scale_column(table: Layout, column: int, rows: list[Row]) -> tuple[str, str]:
    """The heading and text of one with such as `Thousands`, or headed such as `UNIT_MULT`, if it changes anything."""
    for i, heading in enumerate(table.headings):
        texts = sorted({row.cell(i) for row in rows if not cells.is_missing(row.cell(i))})
        is_anothers = words.has(words.UNIT, heading) and not _is_the_catchs(table, column, heading)
        if i in (column, table.year_column) or len(texts) > MOST_SCALES or is_anothers:
            continue
        is_headed = words.has(words.SCALE, heading) and not words.has("small|large", heading)
        scales = [text for text in texts if is_headed or (not cells.is_datum(text) and units.is_bare_multiple(text))]
        if scales and len(texts) > 1:
            raise Question(f"column {heading!r} holds several scales, {listed(texts)}", each_value(table, i, texts))
        if scales and not words.is_only("0|1|units?|ones?|none", scales[0]):
            return heading, scales[0]
    return "", ""


def _may_hide_a_unit(note: str, table: Layout) -> bool:
    """A multiple, a small word set apart, or any words at all in a table whose language is unknown."""
    apart = [*units.BRACKETS.findall(note), *re.findall(r"[:：]([^:：]+)$", note)]
    own_words = table.notes + [text for text in table.headings if not (table.is_turned and text in ("year", "catch"))]
    is_foreign = not any(words.has(f"{words.CATCH}|years?|table", text) for text in own_words)
    may_be_one = units.has_a_multiple(note) or any(units.may_be_one(phrase.strip()) for phrase in apart)
    is_unknown = re.search(r"[^\W\d_]{2}", note) and not words.is_only(f"{words.YEAR}|{words.STOCK}|{words.PART}", note)
    return bool(units.phrases_of(note) and (may_be_one or (is_foreign and is_unknown)))


def _is_general(heading: str) -> bool:
    return not heading or words.is_only(f"{words.UNIT}|{words.SCALE}|{words.AMOUNT}|name|code|de", heading)


def _is_the_catchs(table: Layout, column: int, heading: str) -> bool:
    return _is_general(heading) or words.has(
        "|".join([words.CATCH, *words.plain(table.headings[column]).split()]), heading
    )


def _unit_column(table: Layout, column: int, rows: list[Row]) -> tuple[Unit, str] | None:
    """A column of units is the catch's if its heading names the catch, or else if it names nothing."""
    own, general = {}, {}
    for i, heading in enumerate([*table.headings, ""]):  # a column of units may have no heading
        texts = {row.cell(i) for row in rows if not cells.is_missing(row.cell(i))}
        holds_units = all(len(text) > 1 and units.unit_alone(text) and text[0].islower() for text in texts)
        is_a_scale = words.has(words.SCALE, heading) or all(map(units.is_bare_multiple, texts))
        says_units = words.has(words.UNIT, heading) and not is_a_scale
        if i == column or not texts or not (says_units or holds_units):
            continue
        if _is_general(heading):
            general[heading] = texts
        elif says_units and _is_the_catchs(table, column, heading):
            own[heading] = texts
        elif not says_units and set(map(units.unit_alone, texts)) != {TONNES}:
            raise units.unit_question(f"column {heading!r} holds units that may not be the catch's")
    candidates = own or general
    found = {
        None if words.has("per (?!y)[a-z]+", text) else units.unit_alone(text)
        for texts in candidates.values()
        for text in texts
    }
    if not candidates:
        return None
    if len(found) != 1 or not (unit := found.pop()):
        heading, texts = next(iter(candidates.items()))
        problem = f"column {heading!r} holds {listed(sorted(texts))}, which is not one known unit of mass"
        if len(texts) > 1 and heading:
            raise Question(problem, each_value(table, table.headings.index(heading), sorted(texts)))
        raise units.unit_question(problem)
    return unit, f"from column {next(iter(candidates))!r}"
