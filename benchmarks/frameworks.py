"""Both stochastic engines beside Starsim, an array-based agent framework, on the same workload."""

import gc
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import starsim as ss
from workload import CELLS, MATURE_AGE, NATURAL, PLUS_AGE, WEIGHT_G, Workload, overrides

import abm

YEARS = 10


class Roughy(ss.Module):
    """The workload as a Starsim module: every fish is a row of its arrays."""

    def __init__(self, work: Workload) -> None:
        super().__init__()
        self.work, self.draws, self.weight_g = work, np.random.default_rng(1), np.array(WEIGHT_G)
        self.ends = (np.column_stack([work.reach, np.ones(CELLS)]) + np.arange(CELLS)[:, None]).ravel()
        self.define_states(ss.FloatArr("place", default=0), ss.FloatArr("years", default=1))

    def init_post(self) -> None:
        super().init_post()
        self.place[:], self.years[:] = self.work.founders(self.draws)

    def step(self) -> None:
        people, fish = self.sim.people, self.sim.people.auids
        place, age = self.place[fish].astype(int), self.years[fish].astype(int)
        self.counts = np.bincount(place * (PLUS_AGE + 1) + age)
        self.spawning_g = self.weight_g[age[age >= MATURE_AGE]].sum()
        fishing, luck = self.work.fishing[place] * (age >= MATURE_AGE), self.draws.random(len(fish))
        dies = 1 - np.exp(-NATURAL - fishing)
        self.catch_g = self.weight_g[age[luck < dies * fishing / (NATURAL + fishing)]].sum()
        people.request_death(fish[luck < dies])
        self.place[fish] = np.searchsorted(self.ends, place + self.draws.random(len(fish))) - place * CELLS
        self.years[fish] = np.minimum(age + 1, PLUS_AGE)
        born = people.grow(self.draws.poisson(self.work.recruits(self.spawning_g)))
        self.place[born] = self.draws.integers(CELLS, size=len(born))


def starsim(fish: int) -> float:
    sim = ss.Sim(
        n_agents=fish, start=0, stop=YEARS - 1, dt=1, demographics=Roughy(Workload(fish)), use_aging=False, verbose=0
    )
    return sim.run(shrink=False).demographics[0].spawning_g / Workload(fish).b0_g


def fishabm(engine: str) -> Callable[[int], float]:
    return lambda fish: abm.run(abm.load("orange-roughy", overrides(fish, YEARS)), engine=engine, seed=1).values[
        "depletion"
    ]


def measured(model: Callable[[int], Any], fish: int) -> str:
    """Seconds for the whole run, the most memory held, and the answer, to show that all do the same work."""
    gc.collect()
    start, depletion = time.perf_counter(), model(fish)
    seconds = time.perf_counter() - start
    gc.collect()
    tracemalloc.start()
    model(fish)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} | {peak / 1e6:.0f} | {depletion:.3f}"


if __name__ == "__main__":
    print("| Fish | Model | Seconds | Peak MB | Final depletion |\n|---|---|---|---|---|")
    models = {
        "fishabm `agents`": fishabm("agents"),
        "fishabm `cohorts`": fishabm("cohorts"),
        f"Starsim {ss.__version__}": starsim,
    }
    for model in models.values():
        model(1000)  # imports and compilation
    for count in (100_000, 1_000_000):
        for name, model in models.items():
            print(f"| {count:,} | {name} | {measured(model, count)} |")
