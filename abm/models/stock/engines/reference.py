"""The deterministic age-by-cell model: Von Foerster's equation, stepped along its characteristics."""

import numpy as np

from abm.base.progress import Progress, silent
from abm.models.stock.ledger import Ledger, class_flows, count_classes
from abm.models.stock.management.manager import Manager
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.expectation import expected_step


def simulate(manager: Manager, *, by_class: bool, progress: Progress = silent) -> Ledger:
    population, year_class_strength = manager.population, manager.deviations.year_class_strength
    structure = population.structure
    ledger = Ledger(population, np.ones(len(year_class_strength)), by_class=by_class)
    numbers = np.broadcast_to(population.initial, (len(year_class_strength), *population.initial.shape[1:]))
    leaving = population.transition * (1 - np.eye(structure.cells))
    for year, calendar_year in enumerate(structure.years):
        ledger.count(year, count_classes(population, numbers))
        decision = manager.decide(year, numbers, ledger.catch_before(year))
        ledger.decision(year, decision)
        for step in range(structure.steps):
            stages = expected_step(population, numbers, decision.f, year, step, year_class_strength[:, year])
            migrants = stages.survivors.sum(axis=(2, 3))[..., None] * leaving
            ledger.flows(year, step, class_flows(population, stages, migrants.sum(axis=1), migrants.sum(axis=2)))
            numbers = stages.following
            require_countable(numbers.sum(axis=(1, 2, 3)).max(), calendar_year)
        progress(year + 1, len(structure.years))
    ledger.count(len(structure.years), count_classes(population, numbers))
    return ledger
