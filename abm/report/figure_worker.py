"""A second process, which loads what draws while a study runs, and then draws a share of its figures.

It takes the groups of figures from the first on, and its owner from the last back. If it fails, the owner draws all.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

Picture = tuple[str, str, bytes]  # a figure's name, its caption and its PNG


class FigureWorker:
    def __init__(self) -> None:
        # It lives for seconds, so it collects no garbage.
        code = f"import gc, sys; gc.disable(); sys.path[:] = {sys.path!a}; import abm.report.figures as f; f.paint()"
        command = [sys.executable, "-P", "-c", code]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.begun = 0  # the groups that it has taken up
        self._done: list[list[Picture]] = []
        self._has_ended, self._news = False, threading.Condition()

    def begin(self, outcome: Any) -> None:
        threading.Thread(target=self._listen, args=(pickle.dumps(outcome),), daemon=True).start()

    def _listen(self, outcome: bytes) -> None:
        assert self._process.stdin and self._process.stdout
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            with self._process.stdin as orders:
                orders.write(outcome)
            while True:
                message = pickle.load(self._process.stdout)
                with self._news:
                    self._done += [] if message is None else [message]
                    self.begun = len(self._done) + 1
                    self._news.notify_all()
        with self._news:
            self._has_ended = True
            self._news.notify_all()

    def pictures(self, group: int) -> list[Picture] | None:
        """Waits for one that it has begun. None if it failed."""
        with self._news:
            self._news.wait_for(lambda: len(self._done) > group or self._has_ended)
            return self._done[group] if len(self._done) > group else None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()


_waiting: ContextVar[list[FigureWorker] | None] = ContextVar("painter", default=None)


@contextmanager
def with_a_figure_worker() -> Iterator[None]:
    """For the next result that is saved inside, if there is a core for it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    painters = []
    with suppress(OSError):
        painters += [FigureWorker()] if cores > 1 else []
    token = _waiting.set(list(painters))
    try:
        yield
    finally:
        _waiting.reset(token)
        for painter in painters:
            painter.close()


def waiting_figure_worker() -> FigureWorker | None:
    painters = _waiting.get()
    return painters.pop() if painters else None
