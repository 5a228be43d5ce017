"""Run a study's batches here or on workers, keeping a long study's finished batches on disk.

A study's finished batches, on disk.
"""

import hashlib
import json
import logging
import math
import os
import zipfile
import zlib
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError, unwritable
from abm.base.files import move, scratch_folder, user_path
from abm.base.locks import FolderTaken, owning
from abm.base.outcome import Record
from abm.base.remarks import Progress, silent, warn
from abm.base.streams import resolve_seed
from abm.base.typed_tables import Range, checked
from abm.base.version import VERSION
from abm.models.scenario import Scenario
from abm.parallel.packing import Task, modules_of, pack, run_on_one_thread
from abm.scenario.writing import to_toml

if TYPE_CHECKING:  # a short study need not wait for loky
    from abm.parallel.workers import Workers

STUDY_FILE, DRAFT_FILE = "fishabm-study.json", "fishabm-draft"


class BatchOnDisk(Mapping[str, Array]):
    """Each array is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __getitem__(self, name: str) -> Array:
        with np.load(self.path) as arrays:
            return arrays[name]

    def __iter__(self) -> Iterator[str]:
        with np.load(self.path) as arrays:
            return iter(arrays.files)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def read_study(folder: Path) -> dict[str, Any]:
    """The seed and fingerprint of the study that has batches here; empty if none has."""
    path = folder / STUDY_FILE
    try:
        return dict(json.loads(path.read_text("utf-8"))) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{path}: is damaged; remove its folder and start again") from None


def write_batch(path: Path, arrays: Mapping[str, Any], study: Mapping[str, Any]) -> None:
    """Written under another name and then renamed, so that a kill never leaves half a batch."""
    folder = path.parent
    draft = folder / DRAFT_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / STUDY_FILE).exists():
            discard_batches(folder)  # nothing says whose they are
            draft.write_text(json.dumps(study), "utf-8")
            move(draft, folder / STUDY_FILE, replace=True)
        with draft.open("wb") as file:
            np.savez(file, **arrays)
        move(draft, path, replace=True)
    except OSError as error:
        if folder.is_dir() and not any(folder.glob("batch-*.npz")):
            discard_checkpoint(folder)  # there is nothing to resume from
        raise unwritable(folder, error) from None


def is_whole(path: Path) -> bool:
    """A power cut or a bad copy can damage a batch that was written properly."""
    try:
        with zipfile.ZipFile(path) as batch:
            return bool(batch.namelist()) and batch.testzip() is None
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def discard_batches(folder: Path) -> None:
    for path in folder.glob("batch-*.npz"):
        path.unlink(missing_ok=True)


def discard_checkpoint(folder: Path) -> None:
    """Remove a study's batches, and their folder if nothing else is in it."""
    with suppress(OSError):  # on Windows another program may hold one; that is no reason to fail a finished study
        for name in (STUDY_FILE, DRAFT_FILE):
            (folder / name).unlink(missing_ok=True)
        discard_batches(folder)
        folder.rmdir()


log = logging.getLogger("abm")
Folder = str | os.PathLike[str]
Finished = tuple[int, Mapping[str, Array]]  # a task's number, and its arrays
R = TypeVar("R", bound=Record)
MOST_RESTARTS = 3  # in a row, with no batch finished between them
SHORT_SECONDS = 1.5  # of work, which is done before workers would have paid for their start
MOST_HELD_BYTES = 100e6  # of batches that are not on disk
BATCH_LAYOUT = 3  # raise it when what a batch holds changes, so that an older one is not resumed
WORKER_BYTES = 200e6  # Python and the libraries


class Runner:
    """One study's batches. With a `checkpoint` folder, a study that was stopped goes on from those it finished.

    Use it in a `with` block, for which it owns that folder. `own_code` lists the user's classes and functions.
    """

    def __init__(
        self,
        scenario: Scenario,
        asked: Record,
        seed: int | None,
        jobs: int | None,
        scheduler: str | None = None,
        checkpoint: Folder | None = None,
        progress: Progress | None = None,
        own_code: Sequence[Any] = (),
    ) -> None:
        self.jobs = None if jobs is None else checked("jobs", jobs, Range(at_least=1, at_most=1024, whole=True))
        self.scheduler, self.progress = scheduler, progress or silent
        if scheduler is not None and jobs is not None:
            warn("--jobs has no effect with --scheduler, since the cluster has its own workers")
        self._own_code = [thing for thing in own_code if callable(thing)]
        self._stage = 0
        self._trusts_workers = not self._own_code  # until one has given the same batch as this process
        self._trusts_checkpoint = not self._own_code  # likewise
        self._runs_here = False
        self._expected_seconds, self._held_bytes = 0.0, 0
        self._has_checkpoint = checkpoint is not None
        with ExitStack() as held:
            if checkpoint is None:
                self.folder = Path(held.enter_context(scratch_folder()))
            else:
                self.folder = user_path(checkpoint)
                held.enter_context(owning(self.folder))
                if self.folder.exists() and not self.folder.is_dir():
                    raise InputError(f"{self.folder}: is a file; a checkpoint needs a folder")
            earlier = read_study(self.folder)
            self.seed = resolve_seed(earlier.get("seed") if seed is None else seed)
            text = json.dumps(
                [to_toml(scenario), asked.as_data(), self.seed, VERSION, BATCH_LAYOUT, np.__version__], sort_keys=True
            )
            self._study = {"seed": self.seed, "fingerprint": hashlib.sha256(text.encode()).hexdigest()}
            if earlier and earlier != self._study:
                raise FolderTaken(
                    f"{self.folder}: holds another study's batches; repeat its options exactly, or remove it"
                )
            self._is_resuming = bool(earlier)
            self._held = held.pop_all()

    def seeded(self, asked: R) -> R:
        """The options, with the seed that was given, drawn or remembered."""
        return asked.model_copy(update={"seed": self.seed})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._held.close()

    def run(self, tasks: Sequence[Task], task_bytes: float = 0, seconds: float = math.inf) -> list[Mapping[str, Array]]:
        """Each task's arrays. One takes `task_bytes` of memory to run, and all about so many `seconds` of one core."""
        self._stage += 1
        self._expected_seconds += seconds
        paths = [self.folder / f"batch-{self._stage}-{number}.npz" for number in range(len(tasks))]
        batches: list[Mapping[str, Array]] = list(map(BatchOnDisk, paths))
        kept = self._kept(tasks, paths) if self._is_resuming else set()
        waiting = deque(number for number in range(len(tasks)) if number not in kept)
        done = len(kept)
        self.progress(done, len(tasks))
        with closing(self._results(tasks, waiting, task_bytes)) as results:
            for number, arrays in results:
                if self._keep(paths[number], arrays):
                    batches[number] = arrays
                done += 1
                self.progress(done, len(tasks))
        return batches

    def gather(self, tasks: Sequence[Task], task_bytes: float = 0) -> list[dict[str, Array]]:
        """The same, for a study small enough to hold them all."""
        return list(map(dict, self.run(tasks, task_bytes)))

    def _keep(self, path: Path, arrays: Mapping[str, Array]) -> bool:
        """Writes the batch if it must. Returns whether it may stay in memory."""
        self._held_bytes += sum(array.nbytes for array in arrays.values())
        fits = self._held_bytes <= MOST_HELD_BYTES
        if self._has_checkpoint or not fits:
            write_batch(path, arrays, self._study)
        return fits

    def _kept(self, tasks: Sequence[Task], paths: list[Path]) -> set[int]:
        """The tasks that need not be run again."""
        found = [number for number, path in enumerate(paths) if path.exists()]
        whole = [number for number in found if is_whole(paths[number])]
        if len(whole) < len(found):
            log.info("damaged batches will be run again: %d of them", len(found) - len(whole))
        if whole and not self._trusts_checkpoint:
            # The fingerprint knows the user's code only by name, so see whether it still does the same.
            if not _same(BatchOnDisk(paths[whole[0]]), run_on_one_thread(tasks[whole[0]])):
                raise FolderTaken(f"{self.folder}: holds batches that your code no longer gives; remove it")
            self._trusts_checkpoint = True
        if whole:
            log.info("going on from %d of %d finished batches", len(whole), len(tasks))
        return set(whole)

    def _results(
        self, tasks: Sequence[Task], waiting: deque[int], task_bytes: float
    ) -> Generator[Finished, None, None]:
        count = self._worker_count(len(waiting), task_bytes)
        deaths = 0
        while waiting and not self._runs_here and (count > 1 or self.scheduler):
            running: dict[Future[Any], int] = {}
            try:
                with closing(self._from_workers(self._workers(count), tasks, waiting, running)) as results:
                    for number, arrays in results:
                        yield number, self._verified(tasks[number], arrays)
                        deaths = 0
                        if self._runs_here:
                            break
            except BrokenExecutor:
                deaths += 1
                if deaths > MOST_RESTARTS:
                    raise InputError(
                        "workers keep dying, for want of memory or through a crash in code of your own; try --jobs 1"
                    ) from None
                warn("a worker died; its batches were run again")
            waiting.extendleft(running.values())
        for number in waiting:
            yield number, run_on_one_thread(tasks[number])

    def _worker_count(self, tasks: int, task_bytes: float) -> int:
        if self.scheduler or not tasks:
            return 1
        limits.require_memory("one batch of runs", task_bytes, "use fewer agents, cells, years or policies")
        if tasks == 1 or self.jobs == 1 or (self.jobs is None and self._expected_seconds < SHORT_SECONDS):
            return 1
        from abm.parallel.workers import can_start_workers, cores

        count = min(self.jobs or cores(), tasks)
        if count > 1 and not can_start_workers():
            if self.jobs:
                warn("jobs: a process of a multiprocessing pool cannot start workers, so the study runs in it alone")
            return 1
        if count > 1 and self.jobs:
            limits.require_memory(f"{count} workers", count * (task_bytes + WORKER_BYTES), "lower --jobs")
        elif count > 1:
            count = min(count, int(limits.free_memory_bytes() // (task_bytes + WORKER_BYTES)))
        return count

    def _workers(self, count: int) -> AbstractContextManager["Workers"]:
        from abm.parallel.workers import on_cluster, on_cores

        if self.scheduler:
            return on_cluster(self.scheduler)
        return on_cores(count, fresh=not self._trusts_workers)

    def _from_workers(
        self,
        starting: AbstractContextManager["Workers"],
        tasks: Sequence[Task],
        waiting: deque[int],
        running: dict[Future[Any], int],
    ) -> Generator[tuple[int, Any], None, None]:
        """Tasks move from `waiting` to `running`, and leave that as they are handed back."""
        modules = modules_of(self._own_code)
        with starting as workers:
            while waiting or running:
                while waiting and len(running) < workers.queue_length:
                    try:
                        packed = pack(tasks[waiting[0]], modules)
                    except Exception:  # the user's code holds something like an open file
                        yield waiting.popleft(), None
                        return
                    running[workers.submit(packed)] = waiting[0]
                    waiting.popleft()
                done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
                if not done:
                    workers.watch()
                for future in done:
                    arrays = future.result()
                    yield running.pop(future), arrays

    def _verified(self, task: Task, arrays: Mapping[str, Array] | str | None) -> Mapping[str, Array]:
        """A worker's arrays, if they are what this process would give. Otherwise the rest of the study runs here."""
        if isinstance(arrays, str):
            raise InputError(f"--scheduler: a worker {arrays}; install it on every worker and give --resume")
        if arrays is not None and self._trusts_workers:
            return arrays
        here = run_on_one_thread(task)  # a task that failed on the worker raises its own exception now
        if arrays is not None and _same(arrays, here):
            self._trusts_workers = True
        else:
            self._runs_here = True
            warn(
                "a batch did not come out on a worker as it does here, so the rest were run here, one at a time; "
                "code of your own must keep no state, and hold nothing that cannot be pickled"
            )
        return here


def _same(first: Mapping[str, Array], second: Mapping[str, Array]) -> bool:
    """To within the rounding of another processor."""
    return first.keys() == second.keys() and all(
        first[name].shape == second[name].shape
        and (first[name].dtype.kind != "f" or np.allclose(first[name], second[name], 1e-10, 0, equal_nan=True))
        for name in first
    )
