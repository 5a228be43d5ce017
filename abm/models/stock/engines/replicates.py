"""Run replicates of a stock on any engine."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.progress import Progress, silent
from abm.base.streams import Stream, generator
from abm.models.stock.engines.cohorts import Cohorts
from abm.models.stock.engines.reference import Expected
from abm.models.stock.engines.stepper import Stepper
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.choice import AS_WRITTEN, Choice
from abm.models.stock.management.manager import Manager
from abm.models.stock.management.yardsticks import plan_for
from abm.models.stock.population.build import build_replicates
from abm.models.stock.population.deviations import AS_GIVEN, Deviations, StartingDraws
from abm.models.stock.population.structure import structure_of
from abm.models.stock.scenario.stock import StockScenario

Pasts = dict[tuple[int, ...], Stepper]  # by the numbers of their replicates


def simulate(
    scenarios: Sequence[StockScenario],
    engine: str,
    seed: int,
    replicates: Sequence[int],
    choices: Sequence[Choice] = (AS_WRITTEN,),
    *,
    starts: StartingDraws = AS_GIVEN,
    fish: Any = None,
    detail: Detail = Detail.CELLS,
    progress: Progress = silent,
    pasts: Pasts | None = None,
) -> Iterator[Ledger]:
    """A ledger for each policy. `scenarios` is one, or one for each replicate, all with the same structure.

    The years before the projection are the same under every policy, so they are run once. They are kept in `pasts`,
    for a caller that will ask again with other policies.
    """
    if engine == "agents":
        from abm.models.stock.engines.agents.mesa_model import StockAgents  # Mesa takes a second to import

        (scenario,), (replicate,) = scenarios, replicates
        for choice in choices:
            model = StockAgents(scenario, seed=seed, fish=fish, choice=choice, replicate=replicate, starts=starts)
            yield model.finish(progress)
            model.close()
        return
    pasts = {} if pasts is None else pasts
    if tuple(replicates) not in pasts:
        pasts[tuple(replicates)] = _past(scenarios, engine, seed, replicates, starts, detail)
    past = pasts[tuple(replicates)]
    for choice in choices:
        manager = Manager(scenarios, past.population, past.manager.deviations, plan_for(scenarios, choice))
        yield past.fork(manager).finish(progress)


def _past(
    scenarios: Sequence[StockScenario],
    engine: str,
    seed: int,
    replicates: Sequence[int],
    starts: StartingDraws,
    detail: Detail,
) -> Stepper:
    population = build_replicates(scenarios, starts, seed, replicates)
    if engine == "reference":
        deviations = Deviations.average(scenarios, len(replicates), starts.stock_error)
    else:
        deviations = Deviations.draw(scenarios, seed, replicates, starts.stock_error)
    history = Choice(last_year=scenarios[0].projected_years.start - 1)
    manager = Manager(scenarios, population, deviations, plan_for(scenarios, history))
    past: Stepper
    if engine == "cohorts":
        past = Cohorts(manager, generator(seed, Stream.INDIVIDUALS, replicates[0]), detail)
    else:
        past = _shared_past(manager, detail)
    while past.year < manager.first_projected:
        past.advance_year()
    return past


def _shared_past(manager: Manager, detail: Detail) -> Expected:
    """For as long as the replicates have not parted, as through an assessment's known recruits, one stands for all."""
    population, strength = manager.population, manager.deviations.year_class_strength
    if len(strength) == 1 or len(population.initial) > 1 or manager.scenarios[0].history_gaps:
        return Expected(manager, detail)
    differs = (strength != strength[:1]).any(axis=(0, 2)) & ~population.is_known[0]
    first = Expected(Manager(manager.scenarios, population, Deviations(strength[:1], None), manager.plan), detail)
    while first.year < manager.first_projected and not differs[first.year]:
        first.advance_year()
    return first.fork(manager)


def reference_ledger(scenario: StockScenario) -> Ledger:
    return next(simulate([scenario], "reference", 0, [0], detail=Detail.CLASSES))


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
    starts: StartingDraws = AS_GIVEN,
    detail: Detail = Detail.TOTALS,
    pasts: Pasts | None = None,
) -> list[dict[str, Array]]:
    """Each policy's time series, [replicate, year], where the replicates' scenarios may differ in structure.

    Under `fleets` are the fleets' series, [replicate, quantity, year, fleet].
    """
    run = partial(simulate, fish=fish, detail=detail, pasts=pasts)
    if len(scenarios) == 1:
        ledgers = run(scenarios, engine, seed, replicates, choices, starts=starts)
        return [_series(ledger) for ledger in ledgers]
    alike = defaultdict(list)
    for row, scenario in enumerate(scenarios):
        alike[structure_of(scenario)].append(row)
    merged: list[dict[str, Array]] = [{} for _ in choices]
    for rows in alike.values():
        some, numbers = [scenarios[i] for i in rows], [replicates[i] for i in rows]
        ledgers = run(some, engine, seed, numbers, choices, starts=starts.of(rows))
        for whole, ledger in zip(merged, ledgers, strict=True):
            for name, values in _series(ledger).items():
                whole.setdefault(name, np.empty((len(scenarios), *values.shape[1:])))[rows] = values
    return merged


def _series(ledger: Ledger) -> dict[str, Array]:
    return ledger.series() | {"fleets": np.stack(list(ledger.fleet_series().values()), axis=1)}
