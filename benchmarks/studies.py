"""Whole commands, report and all, beside their baselines."""

import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
from workload import MATURE_AGE, NATURAL, PLUS_AGE, Workload

ROUNDS = 3
PROJECT = "project orange-roughy --f 0:0.1:0.01 --engine cohorts --seed 1 --jobs 2 --replicates"
SOBOL = """sensitivity orange-roughy --engine reference --samples 1024 --seed 1 --jobs 2
    --vary mortality.natural=0.03:0.06 --vary recruitment.steepness=0.5:1 --vary maturity.age=20:30
    --vary growth.k=0.05:0.07 --vary stock.unfished.spawning_biomass_t=350000:500000"""
DESIGNS = "sanctuaries brown-shrimp-density-mass --zones 1,2,4,8,16 --f 0.7:5.6:0.7,10.5 --diffusion 0.1,1,10"


def command(arguments: str) -> tuple[float, float]:
    return python("-m", "abm", *arguments.split())


def python(*arguments: str) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the process and its workers together."""
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            try:
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
                process.wait(0.1 if time.perf_counter() - start > 2 else 0.01)
            except (psutil.NoSuchProcess, psutil.TimeoutExpired):
                continue
        if process.returncode:
            sys.exit(f"{arguments} failed")
        return time.perf_counter() - start, peak / 1e6


def bare_draws() -> tuple[float, float]:
    """With no model: the deaths, catches and recruits of 11 policies, 76 years and 1,000 replicates."""
    rng, selected = np.random.default_rng(1), np.arange(1, PLUS_AGE + 1) >= MATURE_AGE
    numbers = np.tile(Workload(675_000_000).at_age.astype(int), (1000, 1))
    start = time.perf_counter()
    for f in np.arange(11) / 100:
        total = NATURAL + f * selected
        for _ in range(76):
            rng.binomial(rng.binomial(numbers, 1 - np.exp(-total)), f * selected / total)
            rng.poisson(3e7, 1000)
    return time.perf_counter() - start, np.nan


WORK = {
    "bare numpy draws, one core": (bare_draws, None),
    "`project`, 11 policies × 1,000 replicates": (lambda: command(f"{PROJECT} 1000"), 0),
    "`project`, 11 policies × 10,000 replicates": (lambda: command(f"{PROJECT} 10000"), 1),
    "`project`, 1 policy × 7,168 replicates": (
        lambda: command("project orange-roughy --replicates 7168 --engine cohorts --seed 1 --jobs 2"),
        None,
    ),
    "`sensitivity`, Sobol, 5 parameters, 7,168 runs": (lambda: command(SOBOL), 3),
    "`sanctuaries`, 1 design": (lambda: command("sanctuaries brown-shrimp-density-mass --zones 1 --f 2.1"), None),
    "`sanctuaries`, 135 designs": (lambda: command(DESIGNS), 5),
}

if __name__ == "__main__":
    best = np.min([[work() for work, _ in WORK.values()] for _ in range(ROUNDS)], axis=0)
    print("| | Work | Seconds | Ratio | Peak MB |\n|---|---|---|---|---|")
    for row, (name, (_, baseline)) in enumerate(WORK.items()):
        seconds, megabytes = best[row]
        ratio = "" if baseline is None else f"{seconds / best[baseline, 0]:.2f} × row {baseline + 1}"
        print(f"| {row + 1} | {name} | {seconds:.1f} | {ratio} | {'' if np.isnan(megabytes) else f'{megabytes:.0f}'} |")
