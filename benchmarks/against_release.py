"""The one-fleet roughy beside an earlier release, interleaved: `python benchmarks/against_release.py CHECKOUT`."""

import gc
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from workload import overrides

import abm

ROUNDS = 5


def agent_steps() -> Callable[[], object]:
    model = abm.StockModel(abm.load("orange-roughy", overrides(50_000, 6)), seed=1)
    return model.run_model


def projection(f: list[float], catch_t: list[float]) -> Callable[[], object]:
    return lambda: abm.project("orange-roughy", f=f, catch_t=catch_t, engine="cohorts", seed=1, jobs=1)


def sobol() -> Callable[[], object]:
    return lambda: abm.sensitivity("orange-roughy-uncertain", samples=128, seed=1, jobs=1)


WORK: dict[str, Callable[[], Callable[[], object]]] = {
    "50,000 agents for 6 years": agent_steps,
    "`project` on cohorts, 3 Fs": lambda: projection([0, 0.05, 0.1], []),
    "`project` on cohorts, 2 catches": lambda: projection([], [4000, 12000]),
    "`sensitivity`, 768 runs": sobol,
}


def seconds(prepare: Callable[[], Callable[[], object]]) -> float:
    prepare()()  # imports and caches
    work = prepare()
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def timed_in(checkout: Path) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return json.loads(subprocess.check_output([sys.executable, __file__], env=environment))


if __name__ == "__main__" and len(sys.argv) == 1:
    print(json.dumps({name: seconds(prepare) for name, prepare in WORK.items()}))
elif __name__ == "__main__":
    rounds = [(timed_in(Path(sys.argv[1])), timed_in(Path(__file__).parents[1])) for _ in range(ROUNDS)]
    print("| Work | Earlier (s) | Now (s) | Ratio |\n|---|---|---|---|")
    for name in WORK:
        earlier, now = (min(one[side][name] for one in rounds) for side in (0, 1))
        print(f"| {name} | {earlier:.2f} | {now:.2f} | {now / earlier:.2f} |")
