"""Run replicates of a stock on any engine."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.progress import Progress, silent
from abm.base.streams import Stream, generator
from abm.models.stock.engines import reference
from abm.models.stock.engines.cohorts import Cohorts
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.manager import Choice, Manager
from abm.models.stock.population.arrays import stack
from abm.models.stock.population.build import build_population, structure_of
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.scenario.stock import StockScenario


def simulate(
    scenarios: Sequence[StockScenario],
    engine: str,
    seed: int,
    replicates: Sequence[int],
    choices: Sequence[Choice] = (None,),
    *,
    fish: Any = None,
    by_class: bool = False,
    progress: Progress = silent,
) -> Iterator[Ledger]:
    """A ledger for each policy. `scenarios` is one, or one for each replicate, all with the same structure."""
    if engine == "agents":
        from abm.models.stock.engines.agents.mesa_model import StockAgents  # Mesa takes a second to import

        (scenario,), (replicate,) = scenarios, replicates
        for choice in choices:
            model = StockAgents(scenario, seed=seed, fish=fish, policy=choice, replicate=replicate)
            yield model.finish(progress)
            model.close()
        return

    population = stack([build_population(scenario) for scenario in scenarios])
    if engine == "reference":
        for choice in choices:
            manager = Manager(scenarios, population, Deviations.average(population, len(replicates)), choice)
            yield reference.simulate(manager, by_class=by_class, progress=progress)
        return

    # The years before the projection are the same under every policy, so they are drawn once.
    deviations = Deviations.draw(population, seed, replicates)
    rng = generator(seed, Stream.INDIVIDUALS, replicates[0])
    past = Cohorts(Manager(scenarios, population, deviations), rng, by_class=by_class)
    for _ in range(population.structure.years[0], past.manager.first_projected):
        past.advance_year()
    for choice in choices:
        yield past.fork(Manager(scenarios, population, deviations, choice)).finish(progress)


def reference_ledger(scenario: StockScenario) -> Ledger:
    return next(simulate([scenario], "reference", 0, [0], by_class=True))


def reference_series(scenario: StockScenario) -> dict[str, Array]:
    ledger = next(simulate([scenario], "reference", 0, [0]))
    return {name: values[0] for name, values in ledger.series().items()}


def series_of_each(
    scenarios: Sequence[StockScenario],
    engine: str,
    seed: int,
    replicates: Sequence[int],
    choices: Sequence[Choice],
    fish: Any = None,
) -> list[dict[str, Array]]:
    """Each policy's time series, [replicate, year], where the replicates' scenarios may differ in structure."""
    if len(scenarios) == 1:
        return [ledger.series() for ledger in simulate(scenarios, engine, seed, replicates, choices, fish=fish)]
    alike = defaultdict(list)
    for row, scenario in enumerate(scenarios):
        alike[structure_of(scenario)].append(row)
    shape = (len(scenarios), len(scenarios[0].time.years))
    merged: list[dict[str, Array]] = [defaultdict(lambda: np.empty(shape)) for _ in choices]
    for rows in alike.values():
        ledgers = simulate([scenarios[i] for i in rows], engine, seed, [replicates[i] for i in rows], choices)
        for whole, ledger in zip(merged, ledgers, strict=True):
            for name, values in ledger.series().items():
                whole[name][rows] = values
    return [dict(whole) for whole in merged]
