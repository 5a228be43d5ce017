"""What the terminal shows: remarks, progress and JSON."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from abm.base.progress import Progress
from abm.base.words import one_line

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
