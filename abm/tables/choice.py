"""Decide which column holds the catch, and in what unit."""

import re

from abm.base.errors import InputError
from abm.tables import cells, units, words
from abm.tables.layout import Layout
from abm.tables.questions import listed, the_one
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


def catch_column(table: Layout, rows: list[Row]) -> int:
    headings, numeric = table.headings, numeric_columns(table, rows)
    possible = [i for i, heading in enumerate(headings) if i != table.year_column and not _is_something_else(heading)]
    named = [i for i in possible if words.has(words.CATCH, headings[i])]
    possible = [i for i in possible if i in numeric]
    weighed = [i for i in possible if units.names_a_unit(headings[i])]
    found = [i for i in named if i in numeric] or ([] if weighed else named)
    if found and not any(words.begins(f"(total )?({words.CATCH})", headings[i]) for i in found):
        found = sorted({*found, *weighed})  # "Commercial catch (t)" may be one part, beside "Recreational (t)"
    unnamed = [i for i in possible if headings[i] and (i in weighed or not words.has(words.PART, headings[i]))]
    found = found or [i for i in weighed if units.is_only_a_unit(headings[i])] or unnamed or possible
    found = sorted({*found, *(i for i in possible if words.has("total", headings[i]))})
    if len(found) > 1 and _one_quantity(table, rows, found):
        return next((i for i in found if units.unit_in(headings[i]) == TONNES), found[0])
    return the_one("the catch", "--column", headings, found, numeric)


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


def catch_unit(table: Layout, column: int, rows: list[Row], option: str | None) -> tuple[Unit, str]:
    """The unit, and where it was found."""
    if option is not None:
        return units.parse_unit(option), "as asked"
    undated = (row for row in table.rows if not cells.is_datum(row.cell(table.year_column)))
    notes = table.notes + [", ".join(filter(None, row.cells)) for row in undated]
    headed = units.unit_in(table.headings[column])
    for note in table.notes:
        if any(map(units.is_bare_multiple, units.BRACKETS.findall(note))) and (not headed or headed.name.isalpha()):
            raise InputError(f"the title {note[:60]!r} gives a multiple apart from its unit; give --unit")
    in_cells = (cells.UNIT.search(row.cell(column).rstrip("*")) for row in rows)
    written = {units.unit_alone(match[1]) for match in in_cells if match}
    if len(written | {headed} - {None}) > 1:
        raise InputError(f"column {table.headings[column]!r} mixes units; write all its catches in one")
    if unit := headed or next(iter(written), None):
        return unit, "from its heading" if headed else "from its cells"
    if in_a_column := _unit_column(table, column, rows):
        return in_a_column
    for note in notes:
        if unit := units.unit_in_note(note):
            return unit, f"from the note {note[:60]!r}"
    return TONNES, "assumed, as no unit was found; --unit changes that"


def _unit_column(table: Layout, column: int, rows: list[Row]) -> tuple[Unit, str] | None:
    """A column of units is the catch's if its heading names the catch, or else if it names nothing."""
    own_words = "|".join([words.CATCH, *words.plain(table.headings[column]).split()])
    own, general = {}, {}
    for i, heading in enumerate([*table.headings, ""]):  # a column of units may have no heading
        texts = {row.cell(i) for row in rows if not cells.is_missing(row.cell(i))}
        holds_units = all(len(text) > 1 and units.unit_alone(text) and text[0].islower() for text in texts)
        says_units = words.has(words.UNIT, heading)
        if i == column or not texts or not (says_units or holds_units):
            continue
        if not heading or words.is_only(f"{words.UNIT}|{words.AMOUNT}|name|code|de", heading):
            general[heading] = texts
        elif says_units and words.has(own_words, heading):
            own[heading] = texts
        elif not says_units and set(map(units.unit_alone, texts)) != {TONNES}:
            raise InputError(f"column {heading!r} holds units that may not be the catch's; give its unit, as --unit t")
    candidates = own or general
    found = {
        None if words.has("per (?!y)[a-z]+", text) else units.unit_alone(text)
        for texts in candidates.values()
        for text in texts
    }
    if not candidates:
        return None
    if len(found) != 1 or not (unit := found.pop()):
        raise InputError(
            f"column {listed(list(candidates))} does not give one known unit of mass; use --where or --unit"
        )
    return unit, f"from column {next(iter(candidates))!r}"
