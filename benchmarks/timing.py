"""Time jobs beside their baselines, in rounds, so that a slow minute of the machine falls on all alike."""

import compileall
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import abm

Timing = tuple[float, float]  # seconds, and peak megabytes if they are known


class Job(NamedTuple):
    name: str
    run: Callable[[], Timing]
    baseline: "Job | None" = None


def timed(work: Callable[[], object]) -> Timing:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start, np.nan


def command(arguments: str, to_its_first_line: bool = False) -> Timing:
    return python("-m", "abm", *arguments.split(), to_its_first_line=to_its_first_line)


def python(*arguments: str, to_its_first_line: bool = False) -> Timing:
    """The memory is that of the process and its children together."""
    peak, ended = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not ended.wait(0.25):
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))

    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        threading.Thread(target=watch).start()
        process.stdout.readline()
        first = time.perf_counter()
        process.communicate()
        end = time.perf_counter()
        ended.set()
    if process.returncode:
        sys.exit(f"{arguments} failed")
    return (first - start, np.nan) if to_its_first_line else (end - start, peak / 1e6)


def compare(jobs: list[Job], rounds: int) -> None:
    """Prints each one's best round."""
    compileall.compile_dir(Path(abm.__file__).parent, quiet=1)  # as an install leaves it, and the libraries are
    every = list(dict.fromkeys(one for job in jobs for one in (job.baseline, job) if one))
    best = dict(zip(every, np.min([[job.run() for job in every] for _ in range(rounds)], axis=0), strict=True))
    print("| Job | Seconds | Peak MB | Ratio | To |\n|---|---|---|---|---|")
    for job in jobs:
        seconds, megabytes = best[job]
        ratio, to = (f"{seconds / best[job.baseline][0]:.2f}", job.baseline.name) if job.baseline else ("", "")
        print(f"| {job.name} | {seconds:.1f} | {'' if np.isnan(megabytes) else f'{megabytes:.0f}'} | {ratio} | {to} |")
