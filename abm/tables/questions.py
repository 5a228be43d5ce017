"""The reader's one rule: a choice with a single plausible candidate is made, and any other is put to the user."""

import re
from collections.abc import Sequence

from abm.base.errors import InputError
from abm.base.typed_tables import shown


def listed(names: Sequence[str]) -> str:
    return ", ".join(shown(name) for name in names[:8]) + (", ..." if len(names) > 8 else "")


def quoted(text: str) -> str:
    """As it can be pasted into any shell. cmd.exe knows only double quotes."""
    return text if re.fullmatch(r"[A-Za-z0-9_.]+", text) else f'"{text}"'


def handle(headings: Sequence[str], column: int) -> str:
    """A column's heading; or its number, if that heading is not its alone or a shell would change it."""
    heading = headings[column]
    is_safe = heading and headings.count(heading) == 1 and not re.search(r'^-|["$`%!\\=\x00-\x1f]', heading)
    return heading if is_safe else str(column + 1)


def the_one(
    what: str, option: str, headings: Sequence[str], candidates: Sequence[int], others: Sequence[int] = ()
) -> int:
    """The only candidate column. `others` are offered when there is none."""
    if len(candidates) == 1:
        return candidates[0]
    offered = candidates or others or range(len(headings))
    problem = f"several columns could be {what}" if candidates else f"no column looks like {what}"
    example = f"{option} {quoted(handle(headings, offered[0]))}"
    raise InputError(f"{problem}; choose from {listed([headings[i] for i in offered])}, as with {example}")
