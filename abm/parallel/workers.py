"""Other processes to run packed tasks: on this machine's cores, or on a dask cluster."""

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
from abm.parallel.packing import run_packed

log = logging.getLogger("abm")
_process_with_workers: int | None = None


class Workers(NamedTuple):
    submit: Callable[[bytes], Future[Any]]
    queue_length: int  # enough to keep them busy, and short enough to keep memory flat
    watch: Callable[[], None]  # for each second in which no batch comes back


def cores() -> int:
    return loky.cpu_count()


def can_start_workers() -> bool:
    """Not in a `multiprocessing.Pool`, whose processes may have no children, nor in a fork of one that has some."""
    return not multiprocessing.current_process().daemon and _process_with_workers in (None, os.getpid())


@contextmanager
def on_cores(count: int, *, fresh: bool) -> Iterator[Workers]:
    """loky, unlike multiprocessing, needs no main guard. Workers serve study after study unless `fresh`."""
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
        yield Workers(partial(executor.submit, run_packed), 2 * count, lambda: None)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _start_worker(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # as the command does, so as to import more quickly
    atexit.register(gc.freeze)  # skips a slow last collection, which the parent would wait for
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed  # an optional extra
    except ImportError:
        raise InputError('--scheduler needs dask; in the fishabm folder run: pip install ".[dask]"') from None
    lost = InputError(f"--scheduler: the scheduler at {address} has stopped; start it again and give --resume")

    is_waiting = False

    def require_alive() -> None:
        if client.status != "running":
            raise lost

    def watch() -> None:
        """Say so, once each time, when there is nobody to do the work."""
        nonlocal is_waiting
        require_alive()
        was_waiting, is_waiting = is_waiting, not client.nthreads()
        if is_waiting and not was_waiting:
            log.warning("the scheduler has no workers; waiting for one. Or stop with Ctrl-C, and give --resume later")

    def submit(packed: bytes) -> Future[Any]:
        require_alive()
        return executor.submit(entry, packed)

    with _quiet("distributed", "tornado", "asyncio"):
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"--scheduler: no dask scheduler answers at {address}") from None
        try:
            executor, entry = client.get_executor(pure=False), _remote_entry()
            threads = sum(client.nthreads().values())
            yield Workers(submit, 2 * max(threads, 4), watch)
        except distributed.KilledWorker:
            raise BrokenExecutor from None
        except (InputError, MemoryError):
            raise
        except (CancelledError, OSError):
            raise lost from None
        except Exception as error:  # a task's own failure never arrives as an exception, so this is dask's
            require_alive()
            raise InputError(
                f"--scheduler: the cluster at {address} cannot run the batches ({type(error).__name__}: {error}); "
                "give it the same Python and dask as here"
            ) from None
        finally:
            client.close()


def _remote_entry() -> Callable[[bytes], Any]:
    """`run_packed` for a cluster. As an inner function it travels by value, so the scheduler needs no fishabm."""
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
def _quiet(*packages: str) -> Iterator[None]:
    """dask logs tracebacks as a connection drops. The user gets one line in their place."""
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(packages)]
    levels = {logging.getLogger(name): logging.getLogger(name).level for name in names}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
