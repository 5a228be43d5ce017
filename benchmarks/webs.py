"""`cohorts` beside the exact simulator rebop, on one core: 10,000 replicates of each web whose file is given."""

import sys
import time
from collections import Counter
from typing import Any

import numpy as np
import rebop

import abm
from abm.models.food_web.equations import WebEquations
from abm.models.food_web.process import starting_counts

REPLICATES, EXACT_RUNS = 10_000, 1000


def as_reactions(scenario: Any) -> tuple[Any, dict[str, int]]:
    """Mass action where it can be, as that is rebop's quickest. Only what the benchmark's webs use."""
    web, exact, cells = WebEquations(scenario), rebop.Gillespie(), scenario.cells
    size = [scale / cells for scale in scenario.individuals_per_unit.values()]
    for cell in range(cells):
        here = [f"s{i}c{cell}" for i in range(len(size))]
        for i, (own_terms, species) in enumerate(zip(web.own_terms, web.species, strict=True)):
            hop = species.diffusion * (cells / scenario.coast.length) ** 2 if scenario.coast else 0
            # rebop counts pairs as n (n - 1), and the missing n is a death of its own.
            deaths = own_terms.death + own_terms.crowding / size[i] + np.broadcast_to(own_terms.fishing, cells)[cell]
            reactions = [
                (own_terms.growth, 1, [here[i]] * 2),
                (deaths, 1, []),
                (own_terms.crowding / size[i], 2, [here[i]]),
            ]
            reactions += [(hop, 1, [f"s{i}c{other}"]) for other in (cell - 1, cell + 1) if 0 <= other < cells]
            for rate, order, products in reactions:
                if rate:
                    exact.add_reaction(float(rate), [here[i]] * order, products)
        for link in web.feeding:
            x, y = here[link.prey], here[link.predator]
            kills, births = link.rate / size[link.predator], link.gain / size[link.prey]
            for rate, products in ((kills, [y]), (births, [x, y, y])):
                saturating = f"{rate} * {x} * {y} / ({link.offset} + {link.slope / size[link.prey]} * {x})"
                exact.add_reaction(saturating if link.slope else rate, [x, y], products)
    counts = starting_counts(scenario)
    return exact, {f"s{i}c{cell}": int(counts[i, cell]) for i, cell in np.ndindex(counts.shape)}


def with_rebop(scenario: Any) -> tuple[float, float]:
    """The seconds that all the replicates would take, and the last species' chance of extinction."""
    exact, start = as_reactions(scenario)
    last, ends, began = f"s{len(scenario.species) - 1}c", Counter[bool](), time.perf_counter()
    for seed in range(EXACT_RUNS):
        run = exact.run(start, scenario.time.end, scenario.time.samples - 1, rng=seed)
        ends[not any(run[name].values[-1] for name in start if name.startswith(last))] += 1
    return (time.perf_counter() - began) * REPLICATES / EXACT_RUNS, ends[True] / EXACT_RUNS


def with_cohorts(scenario: Any) -> tuple[float, float]:
    began = time.perf_counter()
    risk = abm.project(scenario, replicates=REPLICATES, seed=1, jobs=1).risk
    return time.perf_counter() - began, risk["p_extinct_end"].iloc[-1]


if __name__ == "__main__":
    print(
        "| Web | rebop (s) | `cohorts` (s) | Times quicker | Predator extinct: rebop | `cohorts` |\n" + "|---" * 6 + "|"
    )
    for file in sys.argv[1:]:
        scenario = abm.load(file)
        (slow, exact), (quick, counted) = with_rebop(scenario), with_cohorts(scenario)
        print(f"| `{scenario.name}` | {slow:.0f} | {quick:.1f} | {slow / quick:.1f} | {exact:.3f} | {counted:.3f} |")
