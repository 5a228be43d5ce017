"""Projections and start-up beside plain baselines, interleaved. An argument adds an assessment, by its full path."""

import compileall
import multiprocessing
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from studies import command, python
from threadpoolctl import threadpool_limits
from workload import MATURE_AGE, NATURAL, PLUS_AGE, WEIGHT_G, Workload

import abm

ROUNDS = 3
REPLICATES, YEARS, SIGMA, F, CATCH_T = 10_000, 50, 1.1, 0.06, 9000
ROUGHY = {"time.start": 2001, "time.end": 2050, "fishery.history": None, "fishery.max_f": 5}
SANCTUARY = "project orange-roughy-sanctuary --seed 1 --jobs 2"


@threadpool_limits.wrap(1)
def plain_loop(catch_t: float | None) -> None:
    """The roughy as one would write it in numpy, with the sums and quantiles that `project` gives."""
    work, rng = Workload(675_000_000), np.random.default_rng(1)
    weight_t, selected = np.array(WEIGHT_G[1:]) / 1e6, np.arange(1, PLUS_AGE + 1) >= MATURE_AGE
    numbers, kept = np.tile(work.at_age, (REPLICATES, 1)), []
    for _ in range(YEARS):
        spawning_t, f = numbers @ (weight_t * selected), np.array([F])
        for _ in range(6 if catch_t else 0):
            f = np.minimum(catch_t * (NATURAL + f) / (spawning_t * -np.expm1(-NATURAL - f)), 5)
        total = NATURAL + f[:, None] * selected
        survivors = numbers * np.exp(-total)
        dead = numbers - survivors
        caught = dead * (1 - NATURAL / total)
        kept.append([numbers.sum(1), numbers @ weight_t, spawning_t, caught @ weight_t, caught.sum(1), dead.sum(1)])
        numbers[:, 1:] = survivors[:, :-1]
        numbers[:, -1] += survivors[:, -1]
        numbers[:, 0] = work.recruits(1e6 * spawning_t) * rng.lognormal(-(SIGMA**2) / 2, SIGMA, REPLICATES)
    np.quantile(kept, [0.05, 0.25, 0.5, 0.75, 0.95], axis=2)


@threadpool_limits.wrap(1)
def bare_coast() -> None:
    """One exponential and one 20 x 20 product over 11 x 1,000 x 76 arrays of 20 x 70."""
    rates, moving = -np.random.default_rng(1).random((1000, 20, PLUS_AGE)), np.full((20, 20), 0.05)
    for _ in range(11 * 76):
        moving @ np.exp(rates)


def timed(work: Callable[[], object]) -> tuple[float, float]:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start, np.nan


def timed_afresh(work: Callable[[], object]) -> tuple[float, float]:
    """In a new process, where no study has told glibc to keep freed arrays."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(timed, [work])


def roughy(harvest: dict[str, float]) -> None:
    abm.project(abm.load("orange-roughy", ROUGHY | {"policy": harvest}), replicates=REPLICATES, seed=1, jobs=1)


def work(assessment: list[str]) -> dict[str, tuple[Callable[[], tuple[float, float]], int | None]]:
    """Each with the row of its baseline."""
    one_policy = f"{SANCTUARY} --f 0.05"
    found: dict[str, tuple[Callable[[], tuple[float, float]], int | None]] = {
        "Plain numpy, 10,000 roughy replicates under an F": (partial(timed, partial(plain_loop, None)), None),
        "`abm.project`, the same, one job": (partial(timed, partial(roughy, {"f": F})), 1),
        "`abm.project`, under a catch": (partial(timed, partial(roughy, {"catch_t": CATCH_T})), 1),
        "Plain numpy, under a catch": (partial(timed, partial(plain_loop, CATCH_T)), 1),
        "Bare exponentials and movement products, one core": (partial(timed, bare_coast), None),
        "`project orange-roughy-sanctuary --f 0:0.1:0.01`": (partial(command, f"{SANCTUARY} --f 0:0.1:0.01"), 5),
        "The same with one F": (partial(command, one_policy), None),
        "With 200 cells": (partial(command, f"{one_policy} --set coast.cells=200"), 7),
        "With 10,000 replicates": (partial(command, f"{one_policy} --replicates 10000"), 7),
        "Importing numpy, pandas, pydantic and typer": (
            partial(python, "-c", "import numpy, pandas, pydantic, typer"),
            None,
        ),
        "`refpoints orange-roughy`": (partial(command, "refpoints orange-roughy"), 10),
        "Row 5 in a fresh process": (partial(timed_afresh, bare_coast), 6),
    }
    for path in assessment:
        options = "--catch 1000,2000,3000 --set time.end=2055 --seed 1 --jobs 2"
        found["An imported stock, three catches to 2055"] = (partial(command, f"project {path} {options}"), 7)
    return found


if __name__ == "__main__":
    compileall.compile_dir(Path(abm.__file__).parent, quiet=1)  # as an install leaves it, and the baselines are
    rows = work(sys.argv[1:2])
    best = np.min([[run() for run, _ in rows.values()] for _ in range(ROUNDS)], axis=0)
    print("| | Work | Seconds | Ratio | Peak MB |\n|---|---|---|---|---|")
    for row, (name, (_, baseline)) in enumerate(rows.items(), 1):
        seconds, megabytes = best[row - 1]
        ratio = "" if baseline is None else f"{seconds / best[baseline - 1, 0]:.2f} × row {baseline}"
        print(f"| {row} | {name} | {seconds:.2f} | {ratio} | {'' if np.isnan(megabytes) else f'{megabytes:.0f}'} |")
