"""The deterministic age-by-cell model: Von Foerster's equation, stepped along its characteristics."""

import numpy as np

from abm.base.progress import Progress, silent
from abm.models.stock.engines.tallies import book_count, book_step
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.manager import Manager
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.expectation import Nursery, expected_step, with_newborn


def simulate(manager: Manager, *, by_class: bool, progress: Progress = silent) -> Ledger:
    population, deviations = manager.population, manager.deviations
    structure, strength = population.structure, deviations.year_class_strength
    ledger, nursery = Ledger(population, np.ones(len(strength)), by_class=by_class), Nursery(population)
    numbers = np.broadcast_to(population.initial, (len(strength), *population.initial.shape[1:]))
    leaving = population.transition * (1 - np.eye(structure.cells))
    for year, calendar_year in enumerate(structure.years):
        if year == manager.first_projected and deviations.stock_error is not None:
            numbers = numbers * deviations.stock_error[:, None, None, None]
        decision = manager.decide(year, numbers, ledger)
        ledger.decision(year, decision)
        numbers = with_newborn(population, year, numbers, decision.f_by_cell, strength)
        book_count(ledger, population, year, numbers)
        for step in range(structure.steps):
            stages = expected_step(population, year, step, numbers, decision.f_by_cell, strength, nursery)
            migrants = stages.survivors.sum(axis=(2, 3))[..., None] * leaving
            book_step(ledger, population, year, step, stages, migrants.sum(axis=1), migrants.sum(axis=2))
            numbers = stages.following
            require_countable(numbers.sum(axis=(1, 2, 3)).max(), calendar_year)
        progress(year + 1, len(structure.years))
    book_count(ledger, population, len(structure.years), numbers)
    return ledger
