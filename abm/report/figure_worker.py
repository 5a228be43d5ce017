"""A second process that draws some of a result's figures, so that the command ends sooner.

Drawing takes nearly half the CPU time of a typical `fishabm project`. The worker loads matplotlib on another core while
the study runs. It then draws the groups of figures from the first onwards, while the main process draws them from the
last backwards, until the two meet. It usually draws half of the groups or more, which takes about a fifth of the whole
command's CPU time off the main process. If the worker fails, the main process draws them all.

This file is the main process's side, and imports nothing slow so that the worker can start early. The worker itself
runs `abm.report.figures.run_figure_worker`.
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

RenderedFigure = tuple[str, str, bytes]  # a figure's name, its caption and its PNG


class FigureWorker:
    """A handle on the worker's process, which starts as this object is made.

    Attributes
    ----------
    groups_begun : int
        How many groups of figures the worker has taken up, counting the group that it is drawing.
    """

    def __init__(self) -> None:
        # The process lives for only seconds, so it need not spend time on collecting garbage.
        code = (
            f"import gc, sys; gc.disable(); sys.path[:] = {sys.path!a}; "
            "from abm.report.figures import run_figure_worker; run_figure_worker()"
        )
        command = [sys.executable, "-P", "-c", code]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.groups_begun = 0
        self._finished_groups: list[list[RenderedFigure]] = []
        self._has_ended = False
        self._progress = threading.Condition()

    def start_drawing(self, outcome: Any) -> None:
        """Send the worker a result to draw, and collect its figures in the background."""
        threading.Thread(target=self._send_and_collect, args=(pickle.dumps(outcome),), daemon=True).start()

    def _send_and_collect(self, pickled_outcome: bytes) -> None:
        """Send the result, and read replies until the worker ends: first None for "ready", and then each group."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            with self._process.stdin as to_worker:
                to_worker.write(pickled_outcome)
            while True:
                reply = pickle.load(self._process.stdout)
                with self._progress:
                    if reply is not None:
                        self._finished_groups.append(reply)
                    self.groups_begun = len(self._finished_groups) + 1
                    self._progress.notify_all()
        with self._progress:
            self._has_ended = True
            self._progress.notify_all()

    def wait_for_group(self, group_index: int) -> list[RenderedFigure] | None:
        """Wait for a group that the worker has begun and return its figures, or None if the worker failed."""
        with self._progress:
            self._progress.wait_for(lambda: len(self._finished_groups) > group_index or self._has_ended)
            if len(self._finished_groups) > group_index:
                return self._finished_groups[group_index]
            return None

    def close(self) -> None:
        """End the worker's process, whatever it is doing."""
        self._process.kill()
        self._process.wait()


# The worker that has no result to draw yet. It is in a list so that whoever takes it can remove it.
_idle_workers: ContextVar[list[FigureWorker] | None] = ContextVar("idle_figure_workers", default=None)


@contextmanager
def with_a_figure_worker() -> Iterator[None]:
    """Start a worker for the next result that is saved inside the block, if there is a second core to run it."""
    workers = []
    if _usable_cores() > 1:
        with suppress(OSError):
            workers.append(FigureWorker())
    token = _idle_workers.set(list(workers))
    try:
        yield
    finally:
        _idle_workers.reset(token)
        for worker in workers:
            worker.close()


def take_figure_worker() -> FigureWorker | None:
    """Return the idle worker, or None if there is none. A worker draws a single result, so it is handed out once."""
    idle_workers = _idle_workers.get()
    return idle_workers.pop() if idle_workers else None


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
