"""Whole commands, report and all, beside their baselines."""

import time
from functools import partial

import numpy as np
from timing import Job, command, compare
from workload import MATURE_AGE, NATURAL, PLUS_AGE, Workload

ROUNDS = 3
PROJECT = "project orange-roughy --f 0:0.1:0.01 --engine cohorts --seed 1 --jobs 2 --replicates"
SOBOL = """sensitivity orange-roughy --engine reference --samples 1024 --seed 1 --jobs 2
    --vary mortality.natural=0.03:0.06 --vary recruitment.steepness=0.5:1 --vary maturity.age=20:30
    --vary growth.k=0.05:0.07 --vary stock.unfished.spawning_biomass_t=350000:500000"""
DESIGNS = "sanctuaries brown-shrimp-density-mass --zones 1,2,4,8,16 --f 0.7:5.6:0.7,10.5 --diffusion 0.1,1,10"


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


def jobs() -> list[Job]:
    def job(name: str, arguments: str, baseline: Job | None = None) -> Job:
        return Job(name, partial(command, arguments), baseline)

    as_many = job(
        "a projection of as many", "project orange-roughy --replicates 7168 --engine cohorts --seed 1 --jobs 2"
    )
    one = job("one design", "sanctuaries brown-shrimp-density-mass --zones 1 --f 2.1")
    return [
        job("Eleven policies on `cohorts`", f"{PROJECT} 1000", Job("its bare random draws", bare_draws)),
        job("`sensitivity`, Sobol, 7,168 runs", SOBOL, as_many),
        job("`sanctuaries`, 135 designs", DESIGNS, one),
    ]


if __name__ == "__main__":
    compare(jobs(), ROUNDS)
