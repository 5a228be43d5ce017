"""Run a study's batches, in this process or on workers, so that the results are the same wherever they ran.

A task is a function without arguments that does a part of the work, such as some of the replicates. A batch is the
arrays that a task returns, by name.
"""

import hashlib
import json
import logging
import math
import os
from collections import deque
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.files import scratch_folder, user_path
from abm.base.locks import FolderTaken, owning
from abm.base.outcome import Record
from abm.base.remarks import Progress, silent, warn
from abm.base.streams import resolve_seed
from abm.base.typed_tables import Range, checked
from abm.base.version import VERSION
from abm.models.scenario import Scenario
from abm.parallel.checkpoint import BatchOnDisk, ClusterFailure, batch_path, is_undamaged, read_study, write_batch
from abm.parallel.packing import Task, modules_of, pack, run_on_one_thread
from abm.scenario.writing import to_toml

if TYPE_CHECKING:  # a short study need not wait for loky to be imported
    from abm.parallel.workers import Workers

MOST_JOBS = 1024
MOST_RESTARTS = 3  # the most times in a row that dead workers are restarted without any batch being finished
SHORT_SECONDS = 1.5  # for less work than this, starting workers would take longer than it saves
MOST_HELD_BYTES = 100e6  # of finished batches in memory; later batches are read back from disk
WORKER_BYTES = 200e6  # the memory that each worker takes for Python and the libraries
BATCH_LAYOUT = 3  # raise it when what a batch holds changes, so that an older checkpoint is not resumed
PROCESSOR_ROUNDING = 1e-10  # the relative difference that another processor's rounding may make

Folder = str | os.PathLike[str]
Arrays = Mapping[str, Array]  # what a task returns
WorkerReply = Arrays | str | None  # a task's arrays, or why the worker cannot run fishabm, or None if the task failed
OptionsT = TypeVar("OptionsT", bound=Record)

log = logging.getLogger("abm")


class Runner:
    """How a study is run: its seed, where its batches run, where they are kept, and who is told of progress.

    Use it in a `with` block. It owns its folder until the block ends, and batches can be read only until then.

    Parameters
    ----------
    scenario, options
        What the study is of, and the options that decide its result. With the seed, they identify its checkpoint.
    seed
        If it is None, the seed is that of the checkpoint, or else is drawn.
    jobs
        The number of local workers. If it is None, a long study uses all cores.
    scheduler
        The address of a dask scheduler, to use its workers instead.
    checkpoint
        A folder to write every batch to. A study that was stopped goes on from the batches that are there.
    progress
        It is called with the number of batches done and their total.
    own_code
        The user's classes and functions that the tasks use. Anything in it that is not callable is ignored.
    """

    def __init__(
        self,
        scenario: Scenario,
        options: Record,
        seed: int | None,
        jobs: int | None,
        scheduler: str | None = None,
        checkpoint: Folder | None = None,
        progress: Progress | None = None,
        own_code: Sequence[Any] = (),
    ) -> None:
        self.jobs = None if jobs is None else checked("jobs", jobs, Range(at_least=1, at_most=MOST_JOBS, whole=True))
        self.scheduler = scheduler
        self.progress = progress or silent
        if scheduler is not None and jobs is not None:
            warn("--jobs has no effect with --scheduler, since the cluster has its own workers")

        # A user's code may keep state, or may have been edited. So neither the workers nor the checkpoint is trusted
        # with it until a batch of theirs has come out the same in this process.
        self._own_code = [code for code in own_code if callable(code)]
        self._trusts_workers = not self._own_code
        self._trusts_checkpoint = not self._own_code
        self._must_run_here = False

        self._stage = 0  # the number of calls of `run` so far
        self._expected_seconds = 0.0  # of all those stages, on a single core
        self._finished_bytes = 0
        self._has_checkpoint = checkpoint is not None
        with ExitStack() as cleanup:
            if checkpoint is None:
                self.folder = Path(cleanup.enter_context(scratch_folder()))
            else:
                self.folder = user_path(checkpoint)
                cleanup.enter_context(owning(self.folder))
                if self.folder.exists() and not self.folder.is_dir():
                    raise InputError(f"{self.folder}: is a file; a checkpoint needs a folder")
            earlier_study = read_study(self.folder)
            self.seed = resolve_seed(earlier_study.get("seed") if seed is None else seed)
            self._study = {"seed": self.seed, "fingerprint": _fingerprint(scenario, options, self.seed)}
            if earlier_study and earlier_study != self._study:
                raise FolderTaken(
                    f"{self.folder}: holds another study's batches, or another version's; "
                    "repeat its options exactly, or remove it"
                )
            self._is_resuming = bool(earlier_study)
            self._cleanup = cleanup.pop_all()  # nothing failed, so the folder is held until `__exit__`

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._cleanup.close()

    def seeded(self, options: OptionsT) -> OptionsT:
        """Return the options with the seed that was given, drawn or remembered."""
        return options.model_copy(update={"seed": self.seed})

    def run(self, tasks: Sequence[Task], task_bytes: float = 0, seconds: float = math.inf) -> list[Arrays]:
        """Run the tasks, and return the arrays of each in the same order. Some may be on disk, and read when used.

        `task_bytes` is the memory that a task needs, and `seconds` about how long they all take on a single core.
        These decide how many workers are worth starting.
        """
        self._stage += 1
        self._expected_seconds += seconds
        paths = [batch_path(self.folder, self._stage, number) for number in range(len(tasks))]
        batches: list[Arrays] = [BatchOnDisk(path) for path in paths]
        resumed = self._already_finished(tasks, paths) if self._is_resuming else set()
        waiting = deque(number for number in range(len(tasks)) if number not in resumed)
        done = len(resumed)
        self.progress(done, len(tasks))
        with closing(self._run_waiting(tasks, waiting, task_bytes)) as finished:
            for number, arrays in finished:
                self._finished_bytes += sum(array.nbytes for array in arrays.values())
                fits_in_memory = self._finished_bytes <= MOST_HELD_BYTES
                if fits_in_memory:
                    batches[number] = arrays
                if self._has_checkpoint or not fits_in_memory:
                    write_batch(paths[number], arrays, self._study)
                done += 1
                self.progress(done, len(tasks))
        return batches

    def gather(self, tasks: Sequence[Task], task_bytes: float = 0) -> list[dict[str, Array]]:
        """Run the tasks and return all their arrays in memory, for a study that is small enough to hold them."""
        return [dict(batch) for batch in self.run(tasks, task_bytes)]

    def _already_finished(self, tasks: Sequence[Task], paths: list[Path]) -> set[int]:
        """Return the numbers of the tasks whose batches are in the checkpoint, and need not be run again."""
        present = [number for number, path in enumerate(paths) if path.exists()]
        usable = [number for number in present if is_undamaged(paths[number])]
        if len(usable) < len(present):
            log.info("damaged batches will be run again: %d of them", len(present) - len(usable))
        if not usable:
            return set()
        if not self._trusts_checkpoint:
            # The fingerprint knows the user's code only by name, so see whether it still does the same.
            first = usable[0]
            if not _are_the_same(BatchOnDisk(paths[first]), run_on_one_thread(tasks[first])):
                raise FolderTaken(f"{self.folder}: holds batches that your code no longer gives; remove it")
            self._trusts_checkpoint = True
        log.info("going on from %d of %d finished batches", len(usable), len(tasks))
        return set(usable)

    def _run_waiting(
        self, tasks: Sequence[Task], waiting: deque[int], task_bytes: float
    ) -> Generator[tuple[int, Arrays], None, None]:
        """Yield the number and arrays of each waiting task as it finishes.

        Workers that die are started again. Whatever workers should not or cannot do is run in this process.
        """
        worker_count = self._worker_count(len(waiting), task_bytes)
        deaths_in_a_row = 0
        while waiting and not self._must_run_here and (worker_count > 1 or self.scheduler):
            running: dict[Future[WorkerReply], int] = {}
            try:
                with closing(self._replies(worker_count, tasks, waiting, running)) as replies:
                    for number, reply in replies:
                        yield number, self._verified(tasks[number], reply)
                        deaths_in_a_row = 0
                        if self._must_run_here:
                            break
            except BrokenExecutor:
                deaths_in_a_row += 1
                if deaths_in_a_row > MOST_RESTARTS:
                    raise InputError(
                        "workers keep dying, for want of memory or through a crash in code of your own; try --jobs 1"
                    ) from None
                warn("a worker died; its batches were run again")
            waiting.extendleft(running.values())
        for number in waiting:
            yield number, run_on_one_thread(tasks[number])

    def _worker_count(self, task_count: int, task_bytes: float) -> int:
        """Return how many local workers to start, where 1 or fewer means none. Refuse work that memory cannot hold."""
        if self.scheduler or not task_count:
            return 1
        limits.require_memory("one batch of runs", task_bytes, "use fewer agents, cells, years or policies")
        is_short = self.jobs is None and self._expected_seconds < SHORT_SECONDS
        if task_count == 1 or self.jobs == 1 or is_short:
            return 1
        from abm.parallel.workers import can_start_workers, cores

        count = min(self.jobs or cores(), task_count)
        if count <= 1:
            return count
        if not can_start_workers():
            if self.jobs:
                warn("jobs: a process of a multiprocessing pool cannot start workers, so the study runs in it alone")
            return 1
        bytes_a_worker = task_bytes + WORKER_BYTES
        if self.jobs:
            limits.require_memory(f"{count} workers", count * bytes_a_worker, "lower --jobs")
            return count
        return min(count, int(limits.free_memory_bytes() // bytes_a_worker))

    def _start_workers(self, count: int) -> AbstractContextManager["Workers"]:
        from abm.parallel.workers import on_cluster, on_cores

        if self.scheduler:
            return on_cluster(self.scheduler)
        return on_cores(count, fresh=not self._trusts_workers)

    def _replies(
        self, worker_count: int, tasks: Sequence[Task], waiting: deque[int], running: dict[Future[WorkerReply], int]
    ) -> Generator[tuple[int, WorkerReply], None, None]:
        """Feed the waiting tasks to workers, and yield each task's number with the worker's reply.

        A number moves from `waiting` to `running` when its task is submitted, and leaves that when it is yielded. So
        if the workers die, the two hold all that is left to do.
        """
        modules = modules_of(self._own_code)
        with self._start_workers(worker_count) as workers:
            while waiting or running:
                while waiting and len(running) < workers.queue_length:
                    try:
                        packed = pack(tasks[waiting[0]], modules)
                    except Exception:  # the user's code holds something that cannot be pickled, like an open file
                        yield waiting.popleft(), None
                        return
                    future = workers.submit(packed)
                    running[future] = waiting.popleft()
                done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
                if not done:
                    workers.check_health()
                for future in done:
                    reply = future.result()
                    yield running.pop(future), reply

    def _verified(self, task: Task, reply: WorkerReply) -> Arrays:
        """Return a task's arrays: the worker's if it is trusted, or else those of running the task again here.

        If the worker failed or gave other arrays, the rest of the study runs here too.
        """
        if isinstance(reply, str):
            raise ClusterFailure(f"--scheduler: a worker {reply}; install it on every worker and give --resume")
        if reply is not None and self._trusts_workers:
            return reply
        arrays = run_on_one_thread(task)  # a task that failed on the worker raises its own exception here
        if reply is not None and _are_the_same(reply, arrays):
            self._trusts_workers = True
        else:
            self._must_run_here = True
            warn(
                "a batch did not come out on a worker as it does here, so the rest were run here, one at a time; "
                "code of your own must keep no state, and hold nothing that cannot be pickled"
            )
        return arrays


def _fingerprint(scenario: Scenario, options: Record, seed: int) -> str:
    """Return a digest of all that decides a study's batches, apart from the user's own code."""
    deciding = [to_toml(scenario), options.as_data(), seed, VERSION, BATCH_LAYOUT, np.__version__]
    return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest()


def _are_the_same(first: Arrays, second: Arrays) -> bool:
    """Say whether two batches have arrays of the same names and shapes, whose floats agree to within rounding."""
    if first.keys() != second.keys():
        return False
    for name, array in first.items():
        other = second[name]
        if array.shape != other.shape:
            return False
        if array.dtype.kind == "f" and not np.allclose(array, other, rtol=PROCESSOR_ROUNDING, atol=0, equal_nan=True):
            return False
    return True
