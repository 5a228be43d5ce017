"""Start other processes to run pickled tasks: on this machine's cores, or on a dask cluster."""

import atexit
import gc
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import loky
import psutil

from abm.base.errors import InputError
from abm.base.version import VERSION
from abm.parallel.checkpoint import ClusterFailure
from abm.parallel.packing import run_packed

TASKS_A_WORKER = 2  # submitted at once: enough to keep it busy, and few enough to keep memory flat
FEWEST_CLUSTER_THREADS = 4  # to queue tasks for, since workers may join a cluster later
CONNECT_SECONDS = 10
SECONDS_BETWEEN_PARENT_CHECKS = 0.5

log = logging.getLogger("abm")
_process_with_workers: int | None = None  # its id, so that a fork can tell that the workers are its parent's


class Workers(NamedTuple):
    """Running workers, local or remote, as the runner uses them."""

    submit: Callable[[bytes], Future[Any]]  # takes a pickled task
    queue_length: int  # the most tasks to have submitted at once
    check_health: Callable[[], None]  # to be called for each second in which no batch comes back


def cores() -> int:
    """Return the number of cores that this process may use."""
    return loky.cpu_count()


def can_start_workers() -> bool:
    """Say whether this process can start workers.

    It cannot in a `multiprocessing.Pool`, whose processes may have no children, nor if it is the fork of a process
    that has workers.
    """
    return not multiprocessing.current_process().daemon and _process_with_workers in (None, os.getpid())


@contextmanager
def on_cores(count: int, *, fresh: bool) -> Iterator[Workers]:
    """Provide `count` workers on this machine. They serve study after study, unless `fresh` asks for new workers.

    They come from the loky library because, unlike those of multiprocessing, its workers need no
    `if __name__ == "__main__":` in the user's script.
    """
    global _process_with_workers
    _process_with_workers = os.getpid()
    executor = loky.get_reusable_executor(
        count,
        reuse=False if fresh else "auto",
        initializer=_start_worker,
        initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        yield Workers(partial(executor.submit, run_packed), TASKS_A_WORKER * count, check_health=lambda: None)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _start_worker(parent_id: int) -> None:
    """Set up a local worker so that it leaves Ctrl-C to its parent, and does not outlive it."""

    def exit_with_the_parent() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(SECONDS_BETWEEN_PARENT_CHECKS)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # imports are quicker if garbage is collected less often
    atexit.register(gc.freeze)  # skips a slow last collection, which the parent would wait for
    threading.Thread(target=exit_with_the_parent, daemon=True).start()


@contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    """Provide the workers of the dask scheduler at this address.

    The death of a worker is raised as `BrokenExecutor`, as it is locally. Any other failure of the cluster is raised
    as an `InputError` that says what to do.
    """
    try:
        import distributed  # an optional extra
    except ImportError:
        raise InputError('--scheduler needs dask; in the fishabm folder run: pip install ".[dask]"') from None
    scheduler_lost = ClusterFailure(
        f"--scheduler: the scheduler at {address} has stopped; start it again and give --resume"
    )
    had_workers = True

    def require_scheduler() -> None:
        if client.status != "running":
            raise scheduler_lost

    def check_health() -> None:
        """Refuse a stopped scheduler, and warn each time that it is left without workers."""
        nonlocal had_workers
        require_scheduler()
        has_workers = bool(client.nthreads())
        if had_workers and not has_workers:
            log.warning("the scheduler has no workers; waiting for one. Or stop with Ctrl-C, and give --resume later")
        had_workers = has_workers

    def submit(packed: bytes) -> Future[Any]:
        require_scheduler()
        return executor.submit(run_remotely, packed)

    # dask logs tracebacks as a connection drops. The user gets a single line in their place.
    with _silencing_loggers("distributed", "tornado", "asyncio"):
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"--scheduler: no dask scheduler answers at {address}") from None
        try:
            executor = client.get_executor(pure=False)
            run_remotely = _remote_entry()
            threads = max(sum(client.nthreads().values()), FEWEST_CLUSTER_THREADS)
            yield Workers(submit, TASKS_A_WORKER * threads, check_health)
        except distributed.KilledWorker:
            raise BrokenExecutor from None
        except (InputError, MemoryError):
            raise
        except (CancelledError, OSError):
            raise scheduler_lost from None
        except Exception as error:  # a task's own failure never arrives as an exception, so this is dask's
            require_scheduler()
            raise InputError(
                f"--scheduler: the cluster at {address} cannot run the batches ({type(error).__name__}: {error}); "
                "give it the same Python and dask as here"
            ) from None
        finally:
            client.close()


def _remote_entry() -> Callable[[bytes], Any]:
    """Return the function that a cluster's workers run each pickled task with.

    It gives what `run_packed` does, or a text that says why the worker lacks this version of fishabm. As an inner
    function it is pickled by value, so the scheduler needs no fishabm.
    """
    wanted = VERSION

    def run_batch(packed: bytes) -> Any:
        try:  # imported here, since the worker may lack them
            from abm.base.version import VERSION
            from abm.parallel.packing import run_packed
        except ImportError as error:
            return f"cannot import fishabm {wanted} ({error})"
        return run_packed(packed) if wanted == VERSION else f"has fishabm {VERSION}, not {wanted}"

    return run_batch


@contextmanager
def _silencing_loggers(*packages: str) -> Iterator[None]:
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(packages)]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
