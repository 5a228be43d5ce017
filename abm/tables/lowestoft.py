"""Lowestoft VPA files: a title, a sex and a code, the years, the ages, a format, and then bare numbers."""

import re
from contextlib import suppress

from abm.base.errors import InputError
from abm.tables.units import names_a_unit, unit_in_note

# By the file's code: what it holds, and the format's usual unit.
CONTENTS = {
    1: ("landings", "t"),
    2: ("catch numbers", "thousands"),
    3: ("catch weight", "kg"),
    4: ("stock weight", "kg"),
    5: ("M", ""),
    6: ("maturity", ""),
}
BY_YEAR_AND_AGE, BY_AGE, ONE_VALUE, BY_YEAR, BOUNDS = 1, 2, 3, 5, 6
HEAD = re.compile(
    r"(?P<title>.*)\n *[0-3][ \t,]+(?P<code>\d\d?)\b.*\n *(?P<first>[12]\d{3})[ \t,]+(?P<last>[12]\d{3})\b.*\n"
    r" *(?P<youngest>\d\d?)[ \t,]+(?P<oldest>\d{1,3})\b.*\n *(?P<format>\d)(?:[ \t,].*)?\n",
    re.ASCII,
)


def as_long_table(text: str) -> list[tuple[int, list[str]]] | None:
    """The title, headings, and a row of cells for each value, with their lines' numbers. None if it is not one."""
    head = HEAD.match(text)
    if head is None:
        return None
    first, last, youngest, oldest, layout = (
        int(head[key]) for key in ("first", "last", "youngest", "oldest", "format")
    )
    years, ages, title = range(first, last + 1), range(youngest, oldest + 1), head["title"].strip(" \t,")
    name, unit = CONTENTS.get(1 if layout == BOUNDS else int(head["code"]), ("value", ""))
    if layout not in (BY_YEAR_AND_AGE, BY_AGE, ONE_VALUE, BY_YEAR, BOUNDS):
        raise InputError(f"is a Lowestoft file of format {layout}, and only 1, 2, 3, 5 and 6 are read")
    if names_a_unit(title):
        unit = ""
        with suppress(InputError):  # one that is not understood is asked about later, from the title
            unit = declared.name if (declared := unit_in_note(title)) else ""
    heading = f"{name} ({unit})" if unit else name
    lines = [(number, re.findall(r"[^\s,]+", line)) for number, line in enumerate(text[head.end() :].split("\n"), 6)]
    lines = [(number, words) for number, words in lines if words and re.match(r"[-+.\d]|NA$", words[0])]
    if layout == BOUNDS:
        if ranged := [number for number, words in lines if words[1:2] not in ([], ["NA"], words[:1])]:
            raise InputError(f"row {ranged[0]}: as a Lowestoft file of bounds it gives a range; write one catch a year")
        layout, lines = BY_YEAR, [(number, words[:1]) for number, words in lines]
    expected = len(years) if layout in (BY_YEAR_AND_AGE, BY_YEAR) else 1
    if len(lines) != expected:
        raise InputError(
            f"as a Lowestoft file for {first} to {last} it needs {expected} rows of values, not {len(lines)}"
        )
    width = len(ages) if layout in (BY_YEAR_AND_AGE, BY_AGE) else 1
    rows = [(1, [title]), (2, ["year", heading] if layout == BY_YEAR else ["year", "age", heading])]
    for year, (number, words) in zip(years, lines, strict=False):
        # What follows the values is a comment, which is often the year.
        if len(words) < width or (words[width:] and words[width][0].isdigit() and words[width] != str(year)):
            raise InputError(
                f"row {number}: as a Lowestoft file it needs {width} values for {year}, and then at most that year"
            )
        if layout == BY_YEAR:
            rows.append((number, [str(year), words[0]]))
        else:
            rows += [(number, [str(year), str(age), words[min(i, width - 1)]]) for i, age in enumerate(ages)]
    return rows
