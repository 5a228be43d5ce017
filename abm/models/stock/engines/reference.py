"""Expected fates by age and cell: Von Foerster's equation, stepped along its characteristics.

With average recruitment it is the reference engine. With drawn deviations it is the mean-field engine.
"""

import copy
from typing import Self

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.engines.stepper import Stepper
from abm.models.stock.engines.tallies import book_count, book_newborn, book_step, book_step_totals
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.manager import Manager
from abm.models.stock.population.arrays import Population, once_if_alike
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.expectation import at_risk, expected_step, recruits_at_the_start, with_newborn


class Expected(Stepper):
    """Its numbers are fish, and need not be whole."""

    def __init__(self, manager: Manager, detail: Detail) -> None:
        replicates, initial = len(manager.deviations.year_class_strength), manager.population.initial
        ledger = Ledger(manager.population, np.ones(replicates), detail)
        super().__init__(manager, ledger, np.broadcast_to(initial, (replicates, *initial.shape[1:])))

    def fork(self, manager: Manager) -> Self:
        """One replicate's past can stand for many."""
        twin, replicates = copy.copy(self), len(manager.deviations.year_class_strength)
        twin.manager, twin.ledger, twin.recruitment_lag = (
            manager,
            self.ledger.copied(replicates),
            copy.copy(self.recruitment_lag),
        )
        twin.numbers = np.broadcast_to(self.numbers, (replicates, *self.numbers.shape[1:]))
        return twin

    def advance_year(self) -> None:
        self._open_year()
        population, ledger, year, numbers = self.population, self.ledger, self.year, self.numbers
        structure, strength = population.structure, self.manager.deviations.year_class_strength
        decision = self.manager.decide(year, numbers, ledger, self.recruitment_lag)
        ledger.decision(year, decision)
        population = population.fished_by_step(decision.effort_by_step)
        f_by_cell = once_if_alike(decision.f_by_cell)
        numbers = with_newborn(population, year, numbers, f_by_cell, strength)
        require_countable(book_count(ledger, population, year, numbers).max(), structure.years[year])
        self.numbers = numbers
        for step in range(structure.steps):
            self._step(population, f_by_cell, step)
        self.year += 1

    def _step(self, population: Population, f_by_cell: Array, step: int) -> None:
        year, strength = self.year, self.manager.deviations.year_class_strength
        if step and recruits_at_the_start(population, year, step):
            self.numbers = with_newborn(population, year, self.numbers, f_by_cell, strength, step)
            book_newborn(self.ledger, population, year, step, self.numbers)
        fish = at_risk(population, year, step, self.numbers, f_by_cell)
        stages = expected_step(population, year, step, fish, strength, self.recruitment_lag)
        self.numbers = stages.following
        if self.ledger.detail == Detail.TOTALS:
            book_step_totals(self.ledger, population, year, step, stages)
            return
        leaving = population.transition * (1 - np.eye(population.structure.cells))
        migrants = stages.survivors.sum(axis=(2, 3))[..., None] * leaving
        book_step(self.ledger, population, year, step, stages, migrants.sum(axis=1), migrants.sum(axis=2))
