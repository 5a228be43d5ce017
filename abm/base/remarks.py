"""Notes and warnings that belong with a result: they go to the `abm` logger, and are kept for its report.

How long work tells its caller how far it is.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

log = logging.getLogger("abm")


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


_kept: ContextVar[Remarks | None] = ContextVar("remarks", default=None)
_notes_wanted = ContextVar("notes_wanted", default=True)


@contextmanager
def keeping_remarks() -> Iterator[Remarks]:
    """Keep what is said inside. Blocks within one another share one list."""
    remarks = _kept.get() or Remarks()
    token = _kept.set(remarks)
    try:
        yield remarks
    finally:
        _kept.reset(token)


@contextmanager
def without_notes() -> Iterator[None]:
    token = _notes_wanted.set(False)
    try:
        yield
    finally:
        _notes_wanted.reset(token)


def warn(text: str) -> None:
    """Something that may make the answer other than what the user meant."""
    _say(logging.WARNING, text, (_kept.get() or Remarks()).warnings)


def recall(warning: str) -> None:
    """Keep a warning that was logged earlier, such as when a scenario was loaded."""
    warnings = (_kept.get() or Remarks()).warnings
    if warning not in warnings:
        warnings.append(warning)


def note(text: str) -> None:
    """How the input was understood."""
    if _notes_wanted.get():
        _say(logging.INFO, text, (_kept.get() or Remarks()).notes)


def _say(level: int, text: str, said: list[str]) -> None:
    if text not in said:
        said.append(text)
        log.log(level, "%s", text)


Progress = Callable[[int, int], None]
"""Called with the units of work done, and their total."""


def silent(done: int, total: int) -> None:
    """The default: tell nobody."""
