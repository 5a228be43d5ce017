"""A trivial subclass as schools, beside the same as 20,000 single agents: the time of a replicate, and its noise."""

import time
from typing import Any

import numpy as np

import abm

REPLICATES, SCHOOLS = 50, (None, 2, 5, 10)
# No good and bad years, and an F: what spread is left is the engine's own.
QUIET: dict[str, Any] = {"recruitment.sigma": 0}
STOCKS = {"orange-roughy": QUIET | {"policy": {"f": 0.1}}, "orange-roughy-sanctuary": QUIET}


class Own(abm.OrangeRoughy):
    pass


def measured(name: str) -> dict[int | None, tuple[float, float]]:
    """Median seconds, and the root mean square error of the last year's spawning biomass."""
    exact = abm.run(abm.load(name, STOCKS[name]), engine="reference").timeseries["spawning_biomass_t"].iloc[-1]
    stocks = {schools: abm.load(name, STOCKS[name] | {"scale.schools": schools}) for schools in SCHOOLS}
    seconds, errors = np.zeros((2, len(SCHOOLS), REPLICATES))
    for replicate in range(REPLICATES):
        for place, stock in enumerate(stocks.values()):
            start = time.perf_counter()
            model = abm.StockModel(stock, seed=1, fish=Own, replicate=replicate)
            ledger = model.finish()
            model.close()
            seconds[place, replicate] = time.perf_counter() - start
            errors[place, replicate] = ledger.series()["spawning_biomass_t"][0, -1] / exact - 1
    return dict(
        zip(SCHOOLS, zip(np.median(seconds, axis=1), np.sqrt((errors**2).mean(axis=1)), strict=True), strict=True)
    )


def three_catches() -> float:
    start = time.perf_counter()
    abm.project(abm.load("orange-roughy", {"scale.schools": 5}), catch_t=[4000, 8000, 12700], fish=Own, seed=1)
    return time.perf_counter() - start


if __name__ == "__main__":
    print("| Stock | Agents | Seconds | Times quicker | Noise |\n|---|---|---|---|---|")
    for name in STOCKS:
        found = measured(name)
        for schools, (seconds, noise) in found.items():
            agents = f"{schools} schools" if schools else "20,000 single"
            print(f"| `{name}` | {agents} | {seconds:.2f} | {found[None][0] / seconds:.0f} | {100 * noise:.2f}% |")
    print(f"\nThree catches of 1,000 replicates, with plain fish beside them: {three_catches():.0f} s", flush=True)
