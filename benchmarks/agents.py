"""Time per fish-step and bytes per fish, beside plain Mesa; and memory over fifty runs."""

import gc
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import mesa
from plain_mesa import CellFish, IndexFish, PlainModel
from workload import Workload, overrides

import abm

FISH, YEARS, ROUNDS = 100_000, 10, 5
MODELS: dict[str, Callable[[], Any]] = {
    "fishabm agents": lambda: abm.StockModel(abm.load("orange-roughy", overrides(FISH, YEARS)), seed=1),
    "plain Agent with a cell index": lambda: PlainModel(IndexFish, Workload(FISH)),
    "plain CellAgent": lambda: PlainModel(CellFish, Workload(FISH)),
}


def forget_models() -> None:
    getattr(mesa.Agent, "_ids", {}).clear()  # older Mesa would keep the plain ones
    gc.collect()


def seconds_per_fish_step(make: Callable[[], Any]) -> float:
    forget_models()
    model = make()
    gc.collect()
    fish_steps, start = 0, time.perf_counter()
    for _ in range(YEARS):
        fish_steps += len(model.agents)
        model.step()
    return (time.perf_counter() - start) / fish_steps


def bytes_per_fish(make: Callable[[], Any]) -> float:
    """The whole model after a step, over its fish."""
    forget_models()
    tracemalloc.start()
    model = make()
    model.step()
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / len(model.agents)


def held_after_runs() -> list[float]:
    """Megabytes that Python holds after the 10th and the 50th run."""
    scenario, held = abm.load("orange-roughy", overrides(5000, 3)), []
    tracemalloc.start()
    for seed in range(1, 51):
        abm.run(scenario, seed=seed)
        if seed in (10, 50):
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0] / 1e6)
    tracemalloc.stop()
    return held


if __name__ == "__main__":
    rounds = [{name: seconds_per_fish_step(make) for name, make in MODELS.items()} for _ in range(ROUNDS)]
    best = {name: min(one[name] for one in rounds) for name in MODELS}
    print(f"Mesa {mesa.__version__}, {FISH:,} fish, best of {ROUNDS}\n")
    print("| Model | µs per fish-step | Relative | Bytes a fish |\n|---|---|---|---|")
    for name, make in MODELS.items():
        relative = best[name] / best["fishabm agents"]
        print(f"| {name} | {1e6 * best[name]:.2f} | {relative:.2f} | {bytes_per_fish(make):.0f} |")
    print("\nHeld after 10 and 50 runs: {:.2f} MB and {:.2f} MB".format(*held_after_runs()))
