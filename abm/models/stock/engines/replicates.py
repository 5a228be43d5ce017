"""Run replicates of a stock on any engine."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.progress import Progress, silent
from abm.base.streams import Stream, generator
from abm.base.validation import Scenario
from abm.coast.individuals import fish_per_agent
from abm.models.density_mass.laws import numbers_per_agent
from abm.models.density_mass.ledger import MassLogbook
from abm.models.density_mass.scenario import DensityMass
from abm.models.stock.engines import reference as ages
from abm.models.stock.engines.cohorts import Cohorts
from abm.models.stock.ledger import Logbook
from abm.models.stock.management.manager import Choice, Manager
from abm.models.stock.population.arrays import stack
from abm.models.stock.population.build import describe, for_agents, frame_of
from abm.models.stock.population.deviations import Luck
from abm.models.stock.scenario.stock import AgeStructured

ENGINES = {
    "age-structured": ("agents", "cohorts", "reference"),
    "density-mass": ("reference", "agents"),
    "food-web": ("reference",),
}
BATCH_NUMBERS = 17_500  # counts that a batch steps at once: enough to hide numpy's overhead, few enough for the cache
LARGEST_BATCH = 250
STATES_AT_ONCE = 20  # copies of the numbers by class that a step holds
TABLE_ROW_BYTES = 600  # in the ledger, in the tables made from it, and in the reference's


def choose_engine(scenario: Scenario, engine: str | None, preferred: str = "", fish: Any = None) -> str:
    """The engine asked for; else `preferred` if this kind has it; else the kind's first."""
    known = ENGINES[scenario.model]
    preferred = "agents" if fish is not None else preferred
    if engine is None:
        engine = preferred if preferred in known else known[0]
    if engine not in known:
        raise InputError(f"engine: {scenario.model} scenarios support {', '.join(known)} (got {engine!r})")
    if fish is not None and engine != "agents":
        raise InputError(f"fish: a class of your own needs the agents engine (got {engine!r})")
    return engine


def fish_per_individual(scenario: AgeStructured | DensityMass, engine: str) -> float | None:
    """How many one individual stands for. None for the reference, which has no individuals."""
    if engine == "reference":
        return None
    if isinstance(scenario, DensityMass):
        return numbers_per_agent(scenario)
    if engine == "cohorts":
        return scenario.scale.fish_per_individual or 1.0
    return fish_per_agent(scenario, describe(for_agents(scenario)))


def memory_bytes(scenario: Scenario, engine: str) -> float:
    """Roughly the most that one run holds at once, its tables included. Many replicates share a batch only if small."""
    if isinstance(scenario, DensityMass):
        return TABLE_ROW_BYTES * len(scenario.time.years) * scenario.coast.cells + (
            limits.AGENT_BYTES * scenario.scale.agents if engine == "agents" else 0
        )
    if not isinstance(scenario, AgeStructured):
        return 0
    stock = for_agents(scenario) if engine == "agents" else scenario
    cells, classes = stock.coast.cells, stock.growth_groups * stock.age_classes
    arrays = 8 * (STATES_AT_ONCE * cells * classes + 4 * cells**2 + 6 * len(stock.time.years) * classes)
    tables = TABLE_ROW_BYTES * len(stock.time.years) * (cells + stock.age_classes)
    if engine != "agents":
        return arrays + tables
    population = describe(stock)
    agents = population.initial.sum() / fish_per_agent(stock, population)
    # Past their own limit the model refuses them, with better advice.
    return arrays + tables + (limits.AGENT_BYTES * agents if agents <= limits.AGENTS else 0)


def batches(scenario: Scenario, engine: str, replicates: int) -> list[range]:
    """Replicates in batches whose size depends on the scenario alone, so that results do not depend on the workers."""
    size = 1
    if engine != "agents" and isinstance(scenario, AgeStructured):
        state = scenario.coast.cells * scenario.growth_groups * scenario.age_classes
        size = min(max(BATCH_NUMBERS // state, 1), LARGEST_BATCH)
    return in_runs_of(size, replicates)


def in_runs_of(size: int, count: int) -> list[range]:
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def simulate(
    scenarios: Sequence[AgeStructured],
    engine: str,
    seed: int,
    replicates: Sequence[int],
    choices: Sequence[Choice] = (None,),
    *,
    fish: Any = None,
    by_class: bool = False,
    progress: Progress = silent,
) -> Iterator[Logbook]:
    """A logbook for each policy. `scenarios` is one, or one for each replicate, all with the same frame."""
    if engine == "agents":
        from abm.models.stock.engines.agents.mesa_model import StockModel

        (scenario,), (replicate,) = scenarios, replicates
        for choice in choices:
            model = StockModel(scenario, seed=seed, fish=fish, policy=choice, replicate=replicate)
            yield model.finish(progress)
            model.close()
        return

    population = stack([describe(scenario) for scenario in scenarios])
    if engine == "reference":
        for choice in choices:
            manager = Manager(scenarios, population, Luck.average(population, len(replicates)), choice)
            yield ages.simulate(manager, by_class=by_class, progress=progress)
        return

    # The years before the projection are the same under every policy, so they are drawn once.
    luck = Luck.draw(population, seed, replicates)
    rng = generator(seed, Stream.INDIVIDUALS, replicates[0])
    past = Cohorts(Manager(scenarios, population, luck), rng, by_class=by_class)
    for _ in range(population.frame.years[0], past.manager.first_projected):
        past.advance_year()
    for choice in choices:
        yield past.fork(Manager(scenarios, population, luck, choice)).finish(progress)


def reference_log(scenario: AgeStructured) -> Logbook:
    return next(simulate([scenario], "reference", 0, [0], by_class=True))


def reference_series(scenario: AgeStructured) -> dict[str, Array]:
    log = next(simulate([scenario], "reference", 0, [0]))
    return {name: values[0] for name, values in log.series().items()}


def series_of_each(
    scenarios: Sequence[AgeStructured],
    engine: str,
    seed: int,
    replicates: Sequence[int],
    choices: Sequence[Choice],
    fish: Any = None,
) -> list[dict[str, Array]]:
    """Each policy's time series, [replicate, year], where the replicates' scenarios may differ in frame."""
    if len(scenarios) == 1:
        return [log.series() for log in simulate(scenarios, engine, seed, replicates, choices, fish=fish)]
    alike = defaultdict(list)
    for row, scenario in enumerate(scenarios):
        alike[frame_of(scenario)].append(row)
    shape = (len(scenarios), len(scenarios[0].time.years))
    merged: list[dict[str, Array]] = [defaultdict(lambda: np.empty(shape)) for _ in choices]
    for rows in alike.values():
        logs = simulate([scenarios[i] for i in rows], engine, seed, [replicates[i] for i in rows], choices)
        for whole, log in zip(merged, logs, strict=True):
            for name, values in log.series().items():
                whole[name][rows] = values
    return [dict(whole) for whole in merged]


def mass_log(
    scenario: DensityMass, engine: str, seed: int, replicate: int, fish: Any = None, progress: Progress = silent
) -> MassLogbook:
    if engine == "reference":
        from abm.models.density_mass import reference as density_mass

        return density_mass.simulate(scenario, progress)
    from abm.models.density_mass.agents import MassModel

    model = MassModel(scenario, seed=seed, fish=fish, replicate=replicate)
    log = model.finish(progress)
    model.close()
    return log
