"""Talk to the user in the terminal: remarks, progress, JSON, and questions about how to read a table."""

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

CHECK_FAILED_STATUS = 1
BAD_INPUT_STATUS = 2
STOPPED_STATUS = 130  # as a shell reports Ctrl-C
SECONDS_BETWEEN_LINES = 5  # of progress, where there is no terminal for a bar


class RemarkPrinter(logging.Handler):
    """Prints each note and warning as a single line on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        _print_aside(f"{kind}: {one_line(record.getMessage())}")


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Provide a function that shows progress: as a bar in a terminal, or else as a line now and then."""
    if not sys.stderr.isatty():
        yield _ProgressLines(label).report
        return
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _ProgressLines:
    """Prints how much is done and about how long is left, every few seconds.

    A study may have several stages, or be resumed, so its speed is measured from the first report of each stage.
    """

    def __init__(self, label: str) -> None:
        self._label = label
        self._last_line_time = time.monotonic()
        self._stage_start_time = self._last_line_time
        self._done_at_stage_start: int | None = None
        self._last_done = 0

    def report(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._done_at_stage_start is None or done < self._last_done:
            self._stage_start_time = now
            self._done_at_stage_start = done
        self._last_done = done
        done_in_stage = done - self._done_at_stage_start
        if now - self._last_line_time > SECONDS_BETWEEN_LINES and done_in_stage > 0:
            self._last_line_time = now
            seconds_left = (now - self._stage_start_time) * (total - done) / done_in_stage
            time_left = f"{seconds_left:.0f} s" if seconds_left < 100 else f"{seconds_left / 60:.0f} min"
            _print_aside(f"{self._label}: {done} of {total} done, about {time_left} left")


def print_json(data: Any) -> None:
    """Print data as strict JSON, which has no NaN."""
    print(json.dumps(data, indent=2, allow_nan=False))


def can_ask(question: Question, arguments: Sequence[str]) -> bool:
    """Say whether a user is at the terminal, and the question is about a file that the command itself names.

    The answer is added to the command as an option. That cannot help with a file that a scenario names, whose
    options for reading are keys of that scenario.
    """
    is_named = any(question.file in (argument, argument.removeprefix("--index=")) for argument in arguments)
    return is_named and sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: Question) -> Answer | None:
    """Put a question as numbered choices, and return the answer that the user picks, or None if they stop."""
    _print_aside(f"\n{one_line(question.problem)}")
    answers_by_number = {str(number): answer for number, answer in enumerate(question.answers, start=1)}
    for number, answer in answers_by_number.items():
        shown = answer._replace(meaning="") if answer.meaning.startswith("or ") else answer
        _print_aside(f"  {number}. {one_line(str(shown))}")
    while True:
        print(f"Choose 1 to {len(question.answers)}, or Enter to stop: ", end="", file=sys.stderr, flush=True)
        reply = sys.stdin.readline().strip()
        if not reply:
            return None
        if reply in answers_by_number:
            return answers_by_number[reply]


def say_how_to_repeat(arguments: Sequence[str]) -> None:
    """Print the command with the user's answers as its options, so that it can be run again without questions."""
    command = " ".join(["fishabm", *map(quoted, arguments)])
    _print_aside(f"To repeat this without the questions: {one_line(command)}")


def _print_aside(text: str) -> None:
    print(text, file=sys.stderr)
