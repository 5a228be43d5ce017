"""Run batches of work here, on all cores, or on a dask cluster, keeping each finished batch on disk."""

import atexit
import gc
import hashlib
import json
import logging
import os
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from abm.arrays import Array
from abm.errors import InputError, unwritable
from abm.progress import Progress, silent
from abm.scenario.base import Range
from abm.scenario.load import to_toml
from abm.scenario.schema import Scenario
from abm.streams import resolve_seed
from abm.studies.options import checked
from abm.version import VERSION

log = logging.getLogger("abm")
Task = Callable[[], Mapping[str, Array]]
Folder = str | os.PathLike[str]
STUDY_FILE, DRAFT_FILE = "fishabm-study.json", "fishabm-draft"
MOST_RESTARTS = 3  # in a row, with no batch finished between them


class Runner:
    """One study's batches. With a `checkpoint` folder, a study that was stopped goes on from those it finished."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Mapping[str, Any],
        seed: int | None,
        jobs: int | None,
        scheduler: str | None = None,
        checkpoint: Folder | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.jobs = None if jobs is None else checked("jobs", jobs, Range(at_least=1, at_most=1024, whole=True))
        self.scheduler, self.progress = scheduler, progress or silent
        self.scratch = tempfile.TemporaryDirectory(prefix="fishabm-")
        self.folder = Path(checkpoint or self.scratch.name)
        self.stages = 0
        earlier = _read_study(self.folder / STUDY_FILE)
        self.seed = resolve_seed(earlier.get("seed") if seed is None else seed)
        text = json.dumps([to_toml(scenario), settings, self.seed, VERSION, np.__version__], sort_keys=True)
        self.study = {"seed": self.seed, "fingerprint": hashlib.sha256(text.encode()).hexdigest()}
        if earlier and earlier != self.study:
            raise InputError(f"{self.folder}: holds another study's batches; repeat its options exactly, or remove it")

    def run(self, tasks: Sequence[Task]) -> list[Path]:
        """The .npz file of each task's arrays."""
        self.stages += 1
        paths = [self.folder / f"batch-{self.stages}-{number}.npz" for number in range(len(tasks))]
        waiting = deque(number for number, path in enumerate(paths) if not path.exists())
        done = len(tasks) - len(waiting)
        if done:
            log.info("going on from %d of %d finished batches", done, len(tasks))
        self.progress(done, len(tasks))
        for number, arrays in self._results(tasks, waiting):
            self._keep(paths[number], arrays)
            done += 1
            self.progress(done, len(tasks))
        return paths

    def gather(self, tasks: Sequence[Task]) -> list[dict[str, Array]]:
        """Each task's arrays, for a study small enough to hold them all."""
        results = []
        for path in self.run(tasks):
            with np.load(path) as arrays:
                results.append(dict(arrays))
        return results

    def _keep(self, path: Path, arrays: Mapping[str, Any]) -> None:
        """Written under another name and then renamed, so that a kill never leaves half a batch."""
        draft = self.folder / DRAFT_FILE
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not (self.folder / STUDY_FILE).exists():
                draft.write_text(json.dumps(self.study))
                draft.replace(self.folder / STUDY_FILE)
            with draft.open("wb") as file:
                np.savez(file, **arrays)
            draft.replace(path)
        except OSError as error:
            if self.folder.is_dir() and not any(self.folder.glob("batch-*.npz")):
                discard_checkpoint(self.folder)  # there is nothing to resume from
            raise unwritable(self.folder, error) from None

    def _results(self, tasks: Sequence[Task], waiting: deque[int]) -> Iterator[tuple[int, Mapping[str, Array]]]:
        import loky

        workers = min(self.jobs or loky.cpu_count(), len(waiting))
        if self.scheduler is None and workers <= 1:
            yield from ((number, _on_one_thread(tasks[number])) for number in waiting)
            return
        restarts = 0
        while waiting:
            running: dict[Future[Any], int] = {}
            try:
                with _cluster(self.scheduler) if self.scheduler else _cores(workers) as (executor, room):
                    while waiting or running:
                        while waiting and len(running) < room:  # a short queue keeps memory flat
                            future = executor.submit(_on_one_thread, tasks[waiting[0]])
                            running[future] = waiting.popleft()
                        for future in wait(running, return_when=FIRST_COMPLETED).done:
                            yield running[future], future.result()
                            del running[future]
                            restarts = 0
            except BrokenExecutor:
                restarts += 1
                if restarts > MOST_RESTARTS:
                    raise InputError("workers keep dying, most likely for want of memory; lower --jobs") from None
                log.warning("a worker died; its batches will be run again")
                waiting.extendleft(running.values())


def discard_checkpoint(folder: Path) -> None:
    """Remove a study's batches, and their folder if nothing else is in it."""
    for path in [*folder.glob("batch-*.npz"), folder / DRAFT_FILE, folder / STUDY_FILE]:
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _read_study(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text())) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{path}: is damaged; remove its folder and start again") from None


@cache
def _thread_pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def _on_one_thread(task: Task) -> Mapping[str, Array]:
    """Threaded linear algebra rounds differently, and results must not depend on where a batch ran."""
    with _thread_pools().limit(limits=1):
        return task()


@contextmanager
def _cores(workers: int) -> Iterator[tuple[Executor, int]]:
    """loky, unlike multiprocessing, takes lambdas and notebook classes and needs no main guard."""
    import loky

    executor = loky.get_reusable_executor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    try:
        yield executor, 2 * workers
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # skips a slow last collection, which the parent would wait for
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs dask; in the fishabm folder run: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"--scheduler: no dask scheduler answers at {address}") from None
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            log.warning("the scheduler has no workers yet; waiting for one")
        try:
            yield client.get_executor(pure=False), 2 * max(threads, 4)
        except distributed.KilledWorker:
            raise BrokenExecutor from None
