"""What the terminal shows: remarks, progress and JSON.

In a terminal, a table's doubts are put as numbered choices, and not as errors.
"""

import json
import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from abm.base.remarks import Progress
from abm.base.words import one_line, quoted
from abm.tables.questions import Answer, Question

SECONDS_BETWEEN_LINES = 5


class RemarkPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        print(f"{kind}: {one_line(record.getMessage())}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on a terminal; in a log, a line now and then."""
    if sys.stderr.isatty():
        import rich.console
        import rich.progress

        with rich.progress.Progress(
            console=rich.console.Console(stderr=True), transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    began = last = time.monotonic()
    done_at_first: int | None = None
    done_before = 0

    def report(done: int, total: int) -> None:
        nonlocal began, last, done_at_first, done_before
        now = time.monotonic()
        if done_at_first is None or done < done_before:  # a study may have several stages, or be resumed
            began, done_at_first = now, done
        done_before = done
        if now - last > SECONDS_BETWEEN_LINES and done > done_at_first:
            last, left = now, (now - began) * (total - done) / (done - done_at_first)
            wait = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
            print(f"{label}: {done} of {total} done, about {wait} left", file=sys.stderr)

    yield report


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def can_ask(question: Question, arguments: Sequence[str]) -> bool:
    """Only of a file that the command itself names. Those in a scenario have their options there."""
    is_named = any(question.file in (argument, argument.removeprefix("--index=")) for argument in arguments)
    return is_named and sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: Question) -> Answer | None:
    """None if the user gives no answer."""
    _say(f"\n{one_line(question.problem)}")
    for number, answer in enumerate(question.answers, 1):
        shown = answer._replace(meaning="") if answer.meaning.startswith("or ") else answer
        _say(f"  {number}. {one_line(str(shown))}")
    while True:
        print(f"Choose 1 to {len(question.answers)}, or Enter to stop: ", end="", file=sys.stderr, flush=True)
        if not (reply := sys.stdin.readline().strip()):
            return None
        if reply in map(str, range(1, len(question.answers) + 1)):
            return question.answers[int(reply) - 1]


def say_how_to_repeat(arguments: Sequence[str]) -> None:
    _say(f"To repeat this without the questions: {one_line(' '.join(['fishabm', *map(quoted, arguments)]))}")


def _say(text: str) -> None:
    print(text, file=sys.stderr)
