"""The deterministic age-by-cell model: Von Foerster's equation, stepped along its characteristics."""

import numpy as np

from abm.base.progress import Progress, silent
from abm.models.stock.ledger import Logbook, class_flows, count_classes
from abm.models.stock.management.manager import Manager
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.expectation import expected_step


def simulate(manager: Manager, *, by_class: bool, progress: Progress = silent) -> Logbook:
    population, year_strength = manager.population, manager.luck.year_strength
    frame = population.frame
    log = Logbook(population, np.ones(len(year_strength)), by_class=by_class)
    numbers = np.broadcast_to(population.initial, (len(year_strength), *population.initial.shape[1:]))
    leaving = population.transition * (1 - np.eye(frame.cells))
    for year, calendar_year in enumerate(frame.years):
        log.count(year, count_classes(population, numbers))
        decision = manager.decide(year, numbers, log.catch_before(year))
        log.decision(year, decision)
        for step in range(frame.steps):
            stages = expected_step(population, numbers, decision.f, year, step, year_strength[:, year])
            migrants = stages.survivors.sum(axis=(2, 3))[..., None] * leaving
            log.flows(year, step, class_flows(population, stages, migrants.sum(axis=1), migrants.sum(axis=2)))
            numbers = stages.following
            require_countable(numbers.sum(axis=(1, 2, 3)).max(), calendar_year)
        progress(year + 1, len(frame.years))
    log.count(len(frame.years), count_classes(population, numbers))
    return log
