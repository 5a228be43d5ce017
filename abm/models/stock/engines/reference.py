"""The engine of expected fates: Von Foerster's equation, stepped along its characteristics by age and cell.

With average recruitment it is the reference engine. With drawn good and bad years it is the mean-field engine.
"""

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.engines.by_class import ClassEngine, StepNumbers
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.dynamics import Population, alive_at_spawning
from abm.models.stock.population.expectation import at_risk, expected_arrivals, expected_moves, with_newborn
from abm.models.stock.scenario.stock import StockScenario


class ExpectedStock(ClassEngine):
    """A stock in which each class meets exactly its expected fate, so that its numbers need not be whole."""

    fish_per_individual = 1.0

    def __init__(self, scenario: StockScenario, population: Population, deviations: Deviations, detail: Detail) -> None:
        replicates = len(deviations.year_class_strength)
        numbers = np.broadcast_to(population.initial, (replicates, *population.initial.shape[1:]))
        super().__init__(scenario, population, deviations, Ledger(population, np.ones(replicates), detail), numbers)

    def count_stock(self, year: int) -> None:
        """Record the count, and refuse a stock that has grown without bound."""
        count = self._record_count(year)
        require_countable(count.numbers.sum(axis=1).max(), self.population.structure.years[year])

    def die(self, year: int, step: int) -> None:
        """Multiply each class by its chances of surviving and of being caught."""
        start = self.numbers
        fates = at_risk(self._as_fished, year, step, start, self._f_by_cell).fates
        survivors = start * fates.survive
        spawning = alive_at_spawning(start, survivors, fates.spawning)
        self._step = StepNumbers(start, spawning, caught=start * fates.caught, survivors=survivors, moved=survivors)

    def move(self, year: int, step: int) -> None:
        """Multiply the survivors by the matrix of the chances of each move."""
        self._step.moved = expected_moves(self.population, self._step.survivors)

    def spawn_and_recruit(self, year: int, step: int) -> None:
        """Add the mean number of recruits."""
        population = self.population
        if not population.structure.longest_recruit_lag:  # all recruits then enter at age 0, in `add_newborn`
            return
        spawners = population.spawners(year, self._step.spawning, step)
        strength = self.deviations.year_class_strength
        recruits = expected_arrivals(population, year, step, spawners, strength, self.recruitment_lag)
        if recruits is not None:
            self.numbers[..., :1] += recruits

    @property
    def fish(self) -> Array:
        return self.numbers

    def _rounded(self, individuals: Array) -> Array:
        return individuals

    def _with_newborn(self, year: int, step: int) -> Array:
        strength = self.deviations.year_class_strength
        return with_newborn(self._as_fished, year, self.numbers, self._f_by_cell, strength, step)

    def _migrants(self) -> tuple[Array, Array]:
        leaving = self.population.transition * (1 - np.eye(self.population.structure.cells))
        migrants = self._step.survivors.sum(axis=(2, 3))[..., None] * leaving  # [replicate, from cell, to cell]
        return migrants.sum(axis=1), migrants.sum(axis=2)
