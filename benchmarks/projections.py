"""Projections and start-up beside plain baselines, and how they grow with their size."""

import json
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from timing import Job, command, compare, python, timed
from workload import MATURE_AGE, NATURAL, PLUS_AGE, WEIGHT_G, Workload

import abm

ROUNDS = 5
REPLICATES, YEARS, SIGMA, F, CATCH_T = 10_000, 50, 1.1, 0.06, 9000
ROUGHY = {"time.start": 2001, "time.end": 2050, "fishery.history": None, "fishery.max_f": 5}
README = "project orange-roughy --catch 4000,8000,12700"
SANCTUARY = "project orange-roughy-sanctuary --seed 1"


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
    np.empty(30_000_000, np.uint8)  # glibc then keeps freed arrays, as it does in a study
    rates, moving = -np.random.default_rng(1).random((1000, 20, PLUS_AGE)), np.full((20, 20), 0.05)
    for _ in range(11 * 76):
        moving @ np.exp(rates)


def roughy(harvest: dict[str, float]) -> None:
    abm.project(abm.load("orange-roughy", ROUGHY | {"policy": harvest}), replicates=REPLICATES, seed=1, jobs=1)


def with_fleets(count: int) -> str:
    fleet = {"selectivity.ato95": 5, "f_share": 1}
    keys: dict[str, Any] = {
        f"fleets.f{i}.{key}": value
        for i in range(count)
        for key, value in (fleet | {"selectivity.a50": 20 + i}).items()
    }
    changes = " ".join(f"--set {key}={json.dumps(value)}" for key, value in keys.items())
    return f"project orange-roughy --set fishery.history=none --set fishery.selectivity=none {changes} --catch 8000"


def tenfold(what: str, smaller: str, larger: str) -> Job:
    def job(name: str, arguments: str, baseline: Job | None = None) -> Job:
        return Job(name, partial(command, f"{arguments} --no-report"), baseline)

    return job(f"Ten times the {what}", larger, job("the smaller", smaller))


def jobs() -> list[Job]:
    imports = Job("the imports", partial(python, "-c", "import numpy, pandas, pydantic, typer"))
    loop, floor = (
        Job("the plain loop", partial(timed, partial(plain_loop, None))),
        Job("the floor", partial(timed, bare_coast)),
    )
    one_f, shrimp = f"{SANCTUARY} --f 0.05", "project brown-shrimp --f 2 --set time.steps_per_year="
    return [
        Job("The README's projection, to its first line", partial(command, README, True), imports),
        Job("The README's projection, to its end", partial(command, README), imports),
        Job("The same with `--no-report`", partial(command, f"{README} --no-report"), imports),
        Job("`refpoints orange-roughy`", partial(command, "refpoints orange-roughy"), imports),
        Job("`abm.project`, 10,000 replicates under an F", partial(timed, partial(roughy, {"f": F})), loop),
        Job(
            "`abm.project`, 10,000 replicates under a catch",
            partial(timed, partial(roughy, {"catch_t": CATCH_T})),
            loop,
        ),
        Job("Eleven policies on `orange-roughy-sanctuary`", partial(command, f"{SANCTUARY} --f 0:0.1:0.01"), floor),
        tenfold("replicates, 10,000", one_f, f"{one_f} --replicates 10000"),
        tenfold("cells, 200", one_f, f"{one_f} --set coast.cells=200"),
        tenfold("fleets, 10", with_fleets(1), with_fleets(10)),
        tenfold("seasons, 20", f"{shrimp}2", f"{shrimp}20"),
    ]


if __name__ == "__main__":
    compare(jobs(), ROUNDS)
