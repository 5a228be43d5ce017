"""The cohorts engine, which draws the fates of whole fish a class at a time.

The fish of one class in one cell are alike, so their deaths are binomial, their moves multinomial and their recruits
Poisson. That is exactly the random process of the agents, at a cost that does not grow with the number of fish.
"""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from abm.base.arrays import Array, ratio, whole_individuals
from abm.models.stock.engines.by_class import ClassEngine, StepNumbers
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.dynamics import Fates, Population, alive_at_spawning
from abm.models.stock.population.expectation import expected_arrivals, with_newborn
from abm.models.stock.scenario.stock import StockScenario


class CohortStock(ClassEngine):
    """A stock whose numbers are whole individuals, each of which stands for `scale.fish_per_individual` fish."""

    fish_per_individual: Array

    def __init__(
        self,
        scenarios: Sequence[StockScenario],
        population: Population,
        deviations: Deviations,
        detail: Detail,
        rng: np.random.Generator,
    ) -> None:
        scales = [scenario.scale.fish_per_individual or 1.0 for scenario in scenarios]
        scale = np.broadcast_to(scales, len(deviations.year_class_strength))
        super().__init__(scenarios[0], population, deviations, Ledger(population, scale, detail), population.initial)
        self.rng = rng
        self.fish_per_individual = scale[:, None, None, None]
        self.numbers = self._rounded(self._in_individuals(population.initial, year=0))

    def fork(self, deviations: Deviations | None = None) -> Self:
        """Return a copy that also has a copy of the random stream, so that every policy starts from the same draws."""
        twin = super().fork(deviations)
        twin.rng = copy.deepcopy(self.rng)
        return twin

    def die(self, year: int, step: int) -> None:
        """Draw the dead of each class, and then which of them each fleet caught."""
        population = self._as_fished
        start = self.numbers
        natural = population.natural_mortality(year, start, step, self.fish_per_individual[..., 0, 0])
        fishing = population.fishing_mortality(self._f_by_cell, step)
        fates = population.fates(year, natural, fishing, step)

        dead = self.rng.binomial(start, 1 - fates.survive)
        caught = self._caught_among(dead, fates)
        survivors = start - dead
        spawning = alive_at_spawning(start, survivors, fates.spawning)
        self._step = StepNumbers(start, spawning, caught=caught, survivors=survivors, moved=survivors)

    def move(self, year: int, step: int) -> None:
        """Draw the cell in which each survivor ends the step."""
        if not self.population.structure.moves:
            return
        survivors = self._step.survivors
        moved = np.zeros_like(survivors)
        self._stayed = np.zeros(survivors.shape[:2], dtype=np.int64)
        for cell in range(self.population.structure.cells):
            chances = self.population.transition[:, cell]
            greatest_chances = chances.max(axis=0)
            # The likeliest cells come first, since a multinomial draw stops once every fish is placed.
            destinations = np.argsort(-greatest_chances, kind="stable")[: np.count_nonzero(greatest_chances)]
            arrivals = self.rng.multinomial(survivors[:, cell], chances[:, None, None, destinations])
            moved[:, destinations] += np.moveaxis(arrivals, -1, 1)
            self._stayed[:, cell] = arrivals[..., destinations == cell].sum(axis=(1, 2, 3))
        self._step.moved = moved

    def spawn_and_recruit(self, year: int, step: int) -> None:
        """Draw a Poisson number of recruits."""
        population = self.population
        if not population.structure.longest_recruit_lag:  # all recruits then enter at age 0, in `add_newborn`
            return
        spawners = population.spawners(year, self._step.spawning, step) * self.fish_per_individual[..., 0, 0]
        strength = self.deviations.year_class_strength
        mean = expected_arrivals(population, year, step, spawners, strength, self.recruitment_lag)
        if mean is not None:
            self.numbers[..., :1] += self.rng.poisson(self._in_individuals(mean, year))

    @property
    def fish(self) -> Array:
        return self.numbers * self.fish_per_individual

    def _rounded(self, individuals: Array) -> Array:
        return whole_individuals(individuals, self.rng)

    def _with_newborn(self, year: int, step: int) -> Array:
        strength = self.deviations.year_class_strength
        expected = with_newborn(self._as_fished, year, self.fish, self._f_by_cell, strength, step)
        newborn = self.rng.poisson(self._in_individuals(expected[..., :1], year))
        return np.concatenate([newborn, self.numbers[..., 1:]], axis=-1)

    def _migrants(self) -> tuple[Array, Array]:
        survivors = self._step.survivors.sum(axis=(2, 3))
        stayed = self._stayed if self.population.structure.moves else survivors
        return self._step.moved.sum(axis=(2, 3)) - stayed, survivors - stayed

    def _caught_among(self, dead: Array, fates: Fates) -> Array:
        """Draw the first fleet's catch from among the dead, the second's from among the rest, and so on."""
        caught = np.zeros((len(fates.caught), *dead.shape), dtype=dead.dtype)
        dead_left = dead
        chance_left = 1 - fates.survive
        for fleet, chance in enumerate(fates.caught):
            if fleet > 0:
                dead_left = dead_left - caught[fleet - 1]
                chance_left = chance_left - fates.caught[fleet - 1]
            fished_ages = np.flatnonzero(chance.any(axis=(0, 1, 2)))  # the young are often safe, and need no draw
            if len(fished_ages):
                fished = np.s_[..., fished_ages[0] : fished_ages[-1] + 1]
                share = np.clip(ratio(chance[fished], chance_left[fished]), 0, 1)
                caught[fleet][fished] = self.rng.binomial(dead_left[fished], share)
        return caught

    def _in_individuals(self, fish: Array, year: int) -> Array:
        """Convert fish to individuals, and refuse more of them than whole numbers can count."""
        individuals = fish / self.fish_per_individual
        require_countable(individuals.sum(axis=(1, 2, 3)).max(), self.population.structure.years[year])
        return individuals
