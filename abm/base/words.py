"""Numbers and names as they read in a sentence."""

import math
import re
import unicodedata
from collections.abc import Sequence


def one_line(text: str) -> str:
    """Return a user's text with its newlines and terminal escapes spelt out, so that they are shown and not obeyed."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda match: repr(match[0])[1:-1], text)


def shown(value: object) -> str:
    """Return a user's value as text that is short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def printed_width(text: str) -> int:
    """Return the columns that text fills in a terminal. An East Asian letter takes two, and a combining accent none."""
    visible = [letter for letter in text if not unicodedata.combining(letter)]
    return len(visible) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in visible)


def as_number(text: str) -> float:
    """Return the number in some text, or NaN for `_`, `NA` and anything else that is not a finite number."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def number(value: float | None, digits: int = 3) -> str:
    """Write a number to so many significant digits, but a large one in full, and a missing one as a dash."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    """Write a share as a percentage, to one decimal place."""
    return "–" if share is None else f"{100 * share:.1f}%"


def joined(items: Sequence[str]) -> str:
    """Join items as a sentence would, such as "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 year" or "2,000 years"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def duration(seconds: float) -> str:
    """Write a rough duration, in minutes or hours."""
    return f"{seconds / 3600:.0f} hours" if seconds > 7200 else counted(max(round(seconds / 60), 1), "minute")


def file_name(name: str) -> str:
    """Return a scenario's name in characters that any file system takes."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60] or "scenario"


def rounded_chance(chance: float) -> str:
    """Write a chance as a whole percentage, but never round it to a certainty that it is not."""
    if math.isnan(chance):
        return "–"
    if 1e-9 < chance < 0.01:
        return "<1%"
    if 0.99 < chance < 1:
        return ">99%"
    return f"{chance:.0%}"


def quoted(text: str) -> str:
    """Return text as an argument of a shell command: in double quotes, which cmd.exe also knows, unless it is plain.

    Nothing inside the quotes is escaped.
    """
    return text if re.fullmatch(r"[A-Za-z0-9_./-]+", text) else f'"{text}"'
