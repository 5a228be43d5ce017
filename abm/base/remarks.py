"""What a study tells its caller as it works: warnings, notes and progress.

Warnings and notes go to the `abm` logger, and are also kept for the result's report. Inside a
`keeping_remarks` block, which every public study runs in, each is given only once.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

log = logging.getLogger("abm")


@dataclass
class Remarks:
    """The warnings and notes that have been given so far."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


_kept: ContextVar[Remarks | None] = ContextVar("remarks", default=None)
_notes_wanted = ContextVar("notes_wanted", default=True)


@contextmanager
def keeping_remarks() -> Iterator[Remarks]:
    """Keep the remarks that are given inside the block. Blocks within one another share the same lists."""
    remarks = _kept.get() or Remarks()
    token = _kept.set(remarks)
    try:
        yield remarks
    finally:
        _kept.reset(token)


@contextmanager
def without_notes() -> Iterator[None]:
    """Drop the notes that are given inside the block, though not the warnings."""
    token = _notes_wanted.set(False)
    try:
        yield
    finally:
        _notes_wanted.reset(token)


def warn(text: str) -> None:
    """Warn of something that may make the answer other than what the user meant."""
    _say(logging.WARNING, text, (_kept.get() or Remarks()).warnings)


def keep_without_logging(warning: str) -> None:
    """Keep a warning without logging it, since it was logged earlier, as when its scenario was loaded."""
    warnings = (_kept.get() or Remarks()).warnings
    if warning not in warnings:
        warnings.append(warning)


def note(text: str) -> None:
    """Tell the user how their input was understood."""
    if _notes_wanted.get():
        _say(logging.INFO, text, (_kept.get() or Remarks()).notes)


def _say(level: int, text: str, already_given: list[str]) -> None:
    if text not in already_given:
        already_given.append(text)
        log.log(level, "%s", text)


Progress = Callable[[int, int], None]
"""A function that long work calls with the units that it has done, and their total."""


def silent(done: int, total: int) -> None:
    """Report progress to nobody. This is the default wherever a `Progress` is taken."""
