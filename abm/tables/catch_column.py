"""Decide which column of a table holds the catch, and what unit that column is in.

Text that may be a unit or a scale is never passed over: it is either understood or put to the user.
"""

import re

import numpy as np

from abm.base.errors import InputError
from abm.tables import cells, units, words
from abm.tables.layout import RecordTable, as_notes
from abm.tables.questions import Answer, Question, column_answers, column_reference, listed, only_candidate
from abm.tables.records import MOST_CASES, Totals, totals_among, where_answers
from abm.tables.sheets import Row
from abm.tables.units import TONNES, Unit

MOST_SCALES = 5  # a column with more distinct texts is not a column of scales
NOTE_CHARACTERS_QUOTED = 60


# The column


def numeric_columns(table: RecordTable, rows: list[Row]) -> list[int]:
    """Return the columns, apart from the years, in which any of the rows has a number or a spreadsheet's error."""
    columns = []
    for column in range(len(table.headings)):
        texts = (row.cell(column) for row in rows)
        if column != table.year_column and any(cells.is_number(text) or cells.is_broken(text) for text in texts):
            columns.append(column)
    return columns


def catch_column(table: RecordTable, rows: list[Row]) -> tuple[int, list[str]]:
    """Return the column that holds the whole catch, with any remark on why. Ask if the choice is in doubt."""
    headings = table.headings
    numeric = numeric_columns(table, rows)
    not_ruled_out = [
        column
        for column, heading in enumerate(headings)
        if column != table.year_column and not _is_another_quantity(heading)
    ]
    called_catch = [column for column in not_ruled_out if words.has(words.CATCH, headings[column])]
    amount_columns = _amount_columns(headings, [column for column in not_ruled_out if column in numeric])
    with_unit = [column for column in amount_columns if units.names_a_unit(headings[column])]
    if called_catch and not with_unit and set(called_catch).isdisjoint(numeric):
        # The catch column has no numbers. Choosing it leads to an error that says what is wrong with its cells.
        return only_candidate("the catch", "column", headings, called_catch), []

    # A heading that says no more than "Catch (t)" is the whole, unless others too are catches, weights or totals.
    plain_catches = [column for column in amount_columns if units.is_only_a_catch(headings[column])]
    candidates = amount_columns
    if plain_catches:
        candidates = [
            column
            for column in amount_columns
            if column in called_catch or column in with_unit or words.has(words.WHOLE, headings[column])
        ]
    if len(candidates) > 1 and _differ_only_in_unit(table, rows, candidates):
        in_tonnes = (column for column in candidates if units.unit_in_heading(headings[column]) == TONNES)
        return next(in_tonnes, candidates[0]), []

    discards = [column for column in numeric if words.has("discards?|by ?catch", headings[column])]
    total, sums, suspect = _total_columns(table, rows, amount_columns, discards)
    rivals = sorted({*candidates, *sums})
    problem = f"several columns could be the catch: {listed([headings[column] for column in rivals])}"
    if total is not None:
        if total in plain_catches or not plain_catches:
            return total, [f"column {headings[total]!r} is the sum of others, so it is taken as the whole"]
        raise Question(problem, column_answers("column", headings, [total], "for the one that is their sum"))
    if len(candidates) <= 1:
        return only_candidate("the catch", "column", headings, candidates, fallbacks=numeric), []
    likely_wholes = [suspect] if suspect in candidates else plain_catches
    raise Question(problem, _answers_among_columns(headings, candidates, sums, likely_wholes))


def require_no_total(table: RecordTable, rows: list[Row], columns: list[int]) -> None:
    """Refuse to add up columns if any comes twice, is a sum of others, or alone among them is headed as a total."""
    has_repeat = len(set(columns)) < len(columns)
    headed_as_total = sum(words.has(words.WHOLE, table.headings[column]) for column in columns)
    has_lone_total = headed_as_total == 1 and len(columns) > 1
    if has_repeat or has_lone_total or _total_columns(table, rows, sorted(columns), discards=[]).sums:
        raise InputError("--column: one of these is a total or comes twice, so its catch would be counted twice")


def _is_another_quantity(heading: str) -> bool:
    """Return whether a heading names something other than a catch, such as a quota, a rate, a count or money."""
    has_telling_sign = re.search(r"[$€£¥%]|/ ?(h|d|tow|trip|km|set)", heading, re.I) is not None  # "US$", "kg/tow"
    is_value_of_catch = words.has("value", heading) and words.has(words.CATCH, heading)
    return has_telling_sign or is_value_of_catch or words.has(words.NOT_CATCH, heading)


def _amount_columns(headings: list[str], numeric: list[int]) -> list[int]:
    """Narrow columns of numbers to those that could be amounts of fish, so long as any are left.

    Labels such as "Month" go first, and then columns without a heading.
    """
    label_words = f"{words.PART}|{words.SCALE}|or|unit"
    not_labels = [column for column in numeric if not words.is_only(label_words, headings[column])]
    headed = [column for column in not_labels if headings[column]]
    return headed or not_labels or numeric


def _answers_among_columns(
    headings: list[str], candidates: list[int], sums: set[int], likely_wholes: list[int]
) -> list[Answer]:
    """Return the ways to settle several candidates, likeliest first: read a column alone, or add up the parts."""
    called_total = [column for column in candidates if words.has(words.WHOLE, headings[column])]
    offered = called_total or likely_wholes + candidates
    answers = column_answers("column", headings, offered, "or another, if it is the whole")
    if not called_total:
        parts = tuple(("column", column_reference(headings, column)) for column in candidates if column not in sums)
        add_up = Answer(parts, "if they are parts of one")
        answers = [*answers, add_up] if likely_wholes else [add_up, *answers]
    return list(dict.fromkeys(answers))


def _total_columns(table: RecordTable, rows: list[Row], amount_columns: list[int], discards: list[int]) -> Totals:
    """Find the columns that are sums of others, first without the columns of discards and then with them."""
    sums: set[int] = set()
    suspect = None
    for columns in (amount_columns, sorted({*amount_columns, *discards})):
        if len(columns) <= 2:  # a total needs at least two parts
            continue
        totals = totals_among(np.array([table.rough_numbers(rows[:MOST_CASES], column) for column in columns]))
        sums |= {columns[index] for index in totals.sums}
        if totals.total is not None:
            return Totals(columns[totals.total], sums)
        if suspect is None and totals.suspect is not None:
            suspect = columns[totals.suspect]
    return Totals(None, sums, suspect)


def _differ_only_in_unit(table: RecordTable, rows: list[Row], columns: list[int]) -> bool:
    """Return whether the columns give the same catch in different units, to within 2% and rounding to whole units."""
    headings = [table.headings[column] for column in columns]
    try:
        headed_units = [units.unit_in_heading(heading) for heading in headings if units.names_a_unit(heading)]
    except InputError:  # that is for --unit to settle, once a column is chosen
        return False
    known_units = [unit for unit in headed_units if unit]
    if len(set(known_units)) < len(columns):
        return False

    totals_t = []
    for column, unit in zip(columns, known_units, strict=True):
        amounts, _ = table.numbers(rows, column, decimal_mark=None, fractional=unit.tonnes > 1)
        totals_t.append(sum(filter(None, amounts)) * unit.tonnes)
    rounding_t = len(rows) * max(unit.tonnes for unit in known_units) / 2
    return max(totals_t) - min(totals_t) <= max(totals_t) / 50 + rounding_t


# The unit


def catch_unit(table: RecordTable, column: int, rows: list[Row], option: str | None) -> tuple[Unit, str]:
    """Return the unit of a column of catches, and a phrase that says where it was found.

    The user's `option` overrides the file. Tonnes are assumed only if nothing in the file could be a unit or a scale.
    """
    if option is not None:
        return units.unit_in_option(option), "as asked"
    unit, origin = _stated_unit(table, column, rows)
    scale_heading, scale = _scale_column(table, column, rows)
    scale = scale or _scale_in_notes(table)
    is_already_scaled = unit is not None and units.has_a_multiple(unit.name)
    if scale and not is_already_scaled:
        scaled_unit = units.unit_in_phrase(f"{scale} {(unit or TONNES).name}")
        if scaled_unit and unit and words.has(f"{words.SCALE}|{words.UNIT}", scale_heading):
            return scaled_unit, f"{origin}, in {scale!r}"
        likely_unit = scaled_unit.name if scaled_unit else ""
        raise units.unit_question(f"{scale!r} may be a scale, apart from the unit", likely_unit)
    if unit:
        return unit, origin
    for note in table.notes:
        if _may_hide_a_unit(note, table):
            raise units.unit_question(f"no unit was found, and {note[:NOTE_CHARACTERS_QUOTED]!r} may hold one")
    return TONNES, "assumed, as no unit was found; --unit changes that"


def _stated_unit(table: RecordTable, column: int, rows: list[Row]) -> tuple[Unit | None, str]:
    """Return the unit that the file states, if any, and a phrase for where.

    The column's heading and cells come first, then a column of units, and then the notes.
    """
    heading_unit = units.unit_in_heading(table.headings[column])
    suffixes = (cells.UNIT.search(row.cell(column).rstrip("*")) for row in rows)
    cell_units = {units.unit_in_phrase(suffix[1]) for suffix in suffixes if suffix}
    if len(cell_units | ({heading_unit} - {None})) > 1:
        raise InputError(f"column {table.headings[column]!r} mixes units; write all its catches in one")
    if heading_unit:
        return heading_unit, "from its heading"
    if cell_unit := next(iter(cell_units), None):
        return cell_unit, "from its cells"
    return _unit_from_column(table, column, rows) or _unit_from_notes(table)


def _unit_from_column(table: RecordTable, catch_column: int, rows: list[Row]) -> tuple[Unit, str] | None:
    """Return the unit that a column of units gives for the catch, and a phrase for where, or None."""
    texts_by_heading = _unit_columns(table, catch_column, rows)
    if not texts_by_heading:
        return None
    stated_units: set[Unit | None] = set()
    for texts in texts_by_heading.values():
        for text in texts:
            is_rate = words.has("per (?!y)[a-z]+", text)  # "kg per tow", but not "tonnes per year"
            stated_units.add(None if is_rate else units.unit_in_phrase(text))

    heading, texts = next(iter(texts_by_heading.items()))
    unit = stated_units.pop() if len(stated_units) == 1 else None
    if unit:
        return unit, f"from column {heading!r}"
    problem = f"column {heading!r} holds {listed(sorted(texts))}, which is not one known unit of mass"
    if len(texts) > 1 and heading:
        raise Question(problem, where_answers(table, table.headings.index(heading), sorted(texts)))
    raise units.unit_question(problem)


def _unit_columns(table: RecordTable, catch_column: int, rows: list[Row]) -> dict[str, set[str]]:
    """Return the texts in each column that gives the unit of the catch, by heading.

    Those are the columns of units whose headings name the catch, or failing them, whose headings name no quantity.
    """
    for_the_catch = {}
    general = {}
    for column, heading in enumerate([*table.headings, ""]):  # a column of units may have no heading
        texts = _distinct_texts(rows, column)
        holds_units = all(len(text) > 1 and units.unit_in_phrase(text) and text[0].islower() for text in texts)
        is_a_scale = words.has(words.SCALE, heading) or all(map(units.is_bare_multiple, texts))
        is_headed_as_units = words.has(words.UNIT, heading) and not is_a_scale
        if column == catch_column or not texts or not (is_headed_as_units or holds_units):
            continue
        if _is_general_heading(heading):
            general[heading] = texts
        elif is_headed_as_units and _applies_to_catch(table, catch_column, heading):
            for_the_catch[heading] = texts
        elif not is_headed_as_units and set(map(units.unit_in_phrase, texts)) != {TONNES}:
            raise units.unit_question(f"column {heading!r} holds units that may not be the catch's")
    return for_the_catch or general


def _unit_from_notes(table: RecordTable) -> tuple[Unit | None, str]:
    """Return the unit that the titles and footnotes declare, if any, and a phrase for where."""
    undated = [row for row in table.rows if not cells.is_datum(row.cell(table.year_column))]
    first_note_by_unit = {}
    for note in reversed(table.notes + as_notes(undated)):
        if unit := units.unit_in_note(note):
            first_note_by_unit[unit] = note
    if not first_note_by_unit:
        return None, ""
    if len(first_note_by_unit) > 1:
        raise units.unit_question(f"the notes give several units, {listed([unit.name for unit in first_note_by_unit])}")
    unit, note = first_note_by_unit.popitem()
    return unit, f"from the note {note[:NOTE_CHARACTERS_QUOTED]!r}"


def _scale_column(table: RecordTable, catch_column: int, rows: list[Row]) -> tuple[str, str]:
    """Return the heading and text of a column that scales the catch, or two blanks if there is none.

    Such a column holds a multiple like "Thousands", or has a heading like "UNIT_MULT".
    """
    for column, heading in enumerate(table.headings):
        texts = sorted(_distinct_texts(rows, column))
        is_for_another_quantity = words.has(words.UNIT, heading) and not _applies_to_catch(table, catch_column, heading)
        if column in (catch_column, table.year_column) or len(texts) > MOST_SCALES or is_for_another_quantity:
            continue
        if words.has(words.SCALE, heading) and not words.has("small|large", heading):  # "Small scale" is a fleet
            scales = texts
        else:
            scales = [text for text in texts if not cells.is_datum(text) and units.is_bare_multiple(text)]
        if scales and len(texts) > 1:
            answers = where_answers(table, column, texts)
            raise Question(f"column {heading!r} holds several scales, {listed(texts)}", answers)
        if scales and not words.is_only("0|1|units?|ones?|none", scales[0]):  # those change nothing
            return heading, scales[0]
    return "", ""


def _scale_in_notes(table: RecordTable) -> str:
    """Return the first bare multiple, such as "thousands", in the titles and the rows of text, or else a blank."""
    text_rows = [row for row in table.rows if not any(map(cells.is_datum, row.cells))]
    for note in table.notes + as_notes(text_rows):
        if scales := units.scales_in_note(note):
            return scales[0]
    return ""


def _may_hide_a_unit(note: str, table: RecordTable) -> bool:
    """Return whether a note could hold a unit that is not understood.

    It could if it has a multiple, a small word set apart, or unknown words in a table whose language is unknown.
    """
    if not units.unit_phrases(note):
        return False
    set_apart = [*units.BRACKETS.findall(note), *re.findall(r"[:：]([^:：]+)$", note)]  # in brackets or after a colon
    if units.has_a_multiple(note) or any(units.may_be_a_unit(phrase.strip()) for phrase in set_apart):
        return True

    made_up_headings = ("year", "catch") if table.is_transposed else ()
    texts_in_file = table.notes + [heading for heading in table.headings if heading not in made_up_headings]
    is_language_known = any(words.has(f"{words.CATCH}|years?|table", text) for text in texts_in_file)
    has_words = re.search(r"[^\W\d_]{2}", note) is not None  # two letters together
    has_only_known_words = words.is_only(f"{words.YEAR}|{words.STOCK}|{words.PART}", note)
    return not is_language_known and has_words and not has_only_known_words


def _distinct_texts(rows: list[Row], column: int) -> set[str]:
    return {row.cell(column) for row in rows if not cells.is_missing(row.cell(column))}


def _is_general_heading(heading: str) -> bool:
    """Return whether the heading of a column of units names no quantity, as "Unit" and "Unit name" do not."""
    return not heading or words.is_only(f"{words.UNIT}|{words.SCALE}|{words.AMOUNT}|name|code|de", heading)


def _applies_to_catch(table: RecordTable, catch_column: int, heading: str) -> bool:
    """Return whether a heading of units is general, names a catch, or shares a word with the catch's heading."""
    catch_words = "|".join([words.CATCH, *words.plain(table.headings[catch_column]).split()])
    return _is_general_heading(heading) or words.has(catch_words, heading)
