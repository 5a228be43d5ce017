"""Turn the text of command-line options into numbers, lists and mappings."""

import re
from decimal import Decimal
from typing import Any

from abm.base import limits
from abm.base.errors import InputError

NAMES_A_REFERENCE_F = r"(?<![A-Za-z])[Ff]"  # as in F_MSY or 0.75F40%, but not in inf
ENDS_IN_REPORTED = r"(?i) *reported *$"
LOOKS_LIKE_THOUSANDS = r"0\d\d"  # as the end of 4,000 does


def only_given(**options: Any) -> dict[str, Any]:
    """Leave out the options that were not given, so that each default is written only in the study that has it."""
    return {name: value for name, value in options.items() if value is not None}


def number_list(flag: str, text: str | None) -> list[float] | None:
    """Parse numbers that are separated by commas, where any item may be an inclusive range `from:to:step`."""
    if text is None:
        return None
    numbers: list[Decimal] = []  # decimal arithmetic keeps 0.07 from becoming 0.07000000000000001
    try:
        for item in text.split(","):
            if re.fullmatch(LOOKS_LIKE_THOUSANDS, item):
                raise InputError(f"{flag}: commas separate values; write {text!r} without thousands marks")
            numbers += _numbers_in_range(flag, item) if ":" in item else [Decimal(item)]
        return [float(number) for number in numbers]
    except InputError:  # it is a ValueError too, but already has its own message
        raise
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag}: must be numbers as a,b,c or a rising from:to:step (got {text!r})") from None


def _numbers_in_range(flag: str, text: str) -> list[Decimal]:
    first, last, step = map(Decimal, text.split(":"))
    if not (step > 0 and last >= first):
        raise ValueError
    steps = (last - first) / step
    limits.require_within(f"{flag}: its length", float(steps) + 1, limits.LIST_LENGTH, "lengthen the step")
    return [first + count * step for count in range(int(steps) + 1)]


def f_list(flag: str, text: str | None) -> list[float | str] | None:
    """Parse a list of Fs. An item is a number or a range, which may end in `reported`, or names a reference point."""
    if text is None:
        return None
    has_words = re.search(NAMES_A_REFERENCE_F, text) or "reported" in text.casefold()
    items = text.split(",") if has_words else [text]  # an error in a list of plain numbers quotes all of it
    fs: list[float | str] = []
    for item in items:
        if re.search(ENDS_IN_REPORTED, item):
            reported_fs = number_list(flag, re.sub(ENDS_IN_REPORTED, "", item)) or []
            fs += [f"{f!r} reported" for f in reported_fs]
        elif re.search(NAMES_A_REFERENCE_F, item):
            fs.append(item)
        else:
            fs += number_list(flag, item) or []
    return fs


def number_or_text(text: str | None) -> float | str | None:
    """Return the text as a number if it is a number, and otherwise as it is."""
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return text


def named_values(flag: str, items: list[str] | None, form: str) -> dict[str, str]:
    """Parse the repeats of an option, each NAME=VALUE, into a dict. An error shows `form` as the way to write it."""
    values = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} {item!r}: write it as {form}")
        if name in values:
            raise InputError(f"{flag}: {name} is given twice")
        values[name] = value
    return values


def low_and_high(key: str, text: str) -> tuple[float, float]:
    """Parse the LOW:HIGH that `--vary` gives for a key."""
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--vary {key}: must be LOW:HIGH (got {text!r})") from None
    return low, high


def sanctuary_layout(text: str) -> list[list[float]]:
    """Parse a `--sanctuary` into its closed stretches, each as [from, to]."""
    if text == "none":
        return []
    try:
        stretches = [stretch.split(":") for stretch in text.split(",")]
        return [[float(start), float(end)] for start, end in stretches]
    except ValueError:
        raise InputError(f"--sanctuary: must be stretches as 3:5 or 1:2,6:7, or none (got {text!r})") from None


def table_keys(file: str, where: list[str] | None = None, **options: Any) -> dict[str, Any]:
    """Turn the options for reading a table into the keys that a scenario would give for that file."""
    columns = options.pop("column", None)
    if columns:
        options["column"] = columns[0] if len(columns) == 1 else columns
    return only_given(file=file, where=named_values("--where", where, "COLUMN=VALUE") or None, **options)
