"""Fish of one class and cell are alike, so their fates can be drawn as counts: exactly, however many they are."""

import copy
from typing import Self

import numpy as np

from abm.base.arrays import Array, ratio, whole_individuals
from abm.models.stock.engines.stepper import Stepper
from abm.models.stock.engines.tallies import book_count, book_newborn, book_step, book_step_totals
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.manager import Manager
from abm.models.stock.population.arrays import Fates, Population, Step, alive_at_spawning, once_if_alike
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.expectation import recruits_at_the_start, with_newborn


class Cohorts(Stepper):
    """Its numbers are whole individuals."""

    def __init__(self, manager: Manager, rng: np.random.Generator, detail: Detail) -> None:
        population = manager.population
        scales = [scenario.scale.fish_per_individual or 1.0 for scenario in manager.scenarios]
        fish_per_individual = np.broadcast_to(scales, len(manager.deviations.year_class_strength))
        super().__init__(manager, Ledger(population, fish_per_individual, detail), population.initial)
        self.rng, self.scale = rng, fish_per_individual[:, None, None, None]
        self.numbers = whole_individuals(self._individuals(self.numbers), rng)

    def fork(self, manager: Manager) -> Self:
        """With the same random stream too."""
        twin = copy.copy(self)
        twin.manager, twin.rng, twin.ledger = manager, copy.deepcopy(self.rng), copy.deepcopy(self.ledger)
        twin.recruitment_lag = copy.copy(self.recruitment_lag)
        return twin

    def _as_it_counts(self, individuals: Array) -> Array:
        return whole_individuals(individuals, self.rng)

    def advance_year(self) -> None:
        self._open_year(self.scale)
        decision = self.manager.decide(self.year, self.numbers * self.scale, self.ledger, self.recruitment_lag)
        self.ledger.decision(self.year, decision)
        population = self.population.fished_by_step(decision.effort_by_step)
        for step in range(population.structure.steps):
            if recruits_at_the_start(population, self.year, step):
                self._add_newborn(population, decision.f_by_cell, step)
            if step == 0:
                book_count(self.ledger, population, self.year, self.numbers)
            self._step(population, once_if_alike(decision.f_by_cell), step)
        self.year += 1

    def _add_newborn(self, population: Population, f_by_cell: Array, step: int) -> None:
        strength = self.manager.deviations.year_class_strength
        expected = with_newborn(population, self.year, self.numbers * self.scale, f_by_cell, strength, step)
        newborn = self.rng.poisson(self._individuals(expected[..., :1]))
        self.numbers = np.concatenate([newborn, self.numbers[..., 1:]], axis=-1)
        if step:
            book_newborn(self.ledger, population, self.year, step, self.numbers)

    def _step(self, population: Population, f_by_cell: Array, step: int) -> None:
        start, year = self.numbers, self.year
        natural = population.natural_mortality(year, start, step, self.scale[..., 0, 0])
        fishing = population.fishing_mortality(f_by_cell, step)
        fates = population.fates(year, natural, fishing, step)
        dead = self.rng.binomial(start, 1 - fates.survive)
        caught = self._caught_among(dead, fates)
        survivors = start - dead
        spawning = alive_at_spawning(start, survivors, fates.spawning)

        moved, stayed = self._move(survivors)
        following = np.empty_like(moved)
        following[..., 1:] = moved[..., :-1]
        following[..., :1] = 0
        if population.structure.longest_wait:
            wait, spawners = population.structure.wait_after(step), population.spawners(year, spawning, step)
            parents = self.recruitment_lag.parents_of_next_recruits(spawners * self.scale[..., 0, 0], wait)
            if wait:
                strength = self.manager.deviations.year_class_strength
                mean = population.expected_recruits(parents, year + 1, step + 1, strength)
                following[..., :1] = self.rng.poisson(self._individuals(mean))
        if population.structure.plus_group:
            following[..., -1] += moved[..., -1]
        self.numbers = following

        stages = Step(start, spawning, survivors, caught, moved, following)
        if self.ledger.detail == Detail.TOTALS:
            book_step_totals(self.ledger, population, year, step, stages)
            return
        immigrants, emigrants = moved.sum(axis=(2, 3)) - stayed, survivors.sum(axis=(2, 3)) - stayed
        book_step(self.ledger, population, year, step, stages, immigrants, emigrants)

    def _caught_among(self, dead: Array, fates: Fates) -> Array:
        """The fates are multinomial: of the dead, who was the first fleet's; of the rest, the second's; and so on."""
        caught = np.zeros((len(fates.caught), *dead.shape), dtype=dead.dtype)
        unexplained, chance_left = dead, 1 - fates.survive
        for fleet, chance in enumerate(fates.caught):
            if fleet:
                unexplained, chance_left = unexplained - caught[fleet - 1], chance_left - fates.caught[fleet - 1]
            at_risk = np.flatnonzero(chance.any(axis=(0, 1, 2)))  # the young are often safe, and need no draw
            if len(at_risk):
                fished = np.s_[..., at_risk[0] : at_risk[-1] + 1]
                share = np.clip(ratio(chance[fished], chance_left[fished]), 0, 1)
                caught[fleet][fished] = self.rng.binomial(unexplained[fished], share)
        return caught

    def _move(self, survivors: Array) -> tuple[Array, Array]:
        """Where the survivors end, and how many stayed in each cell."""
        if not self.population.structure.moves:
            return survivors, survivors.sum(axis=(2, 3))
        moved, stayed = np.zeros_like(survivors), np.zeros(survivors.shape[:2], dtype=np.int64)
        for cell in range(self.population.structure.cells):
            chances = self.population.transition[:, cell]
            # Likeliest first, since a multinomial draw stops once everyone is placed.
            ends = np.argsort(-chances.max(axis=0), kind="stable")[: np.count_nonzero(chances.max(axis=0))]
            arrivals = self.rng.multinomial(survivors[:, cell], chances[:, None, None, ends])
            moved[:, ends] += np.moveaxis(arrivals, -1, 1)
            stayed[:, cell] = arrivals[..., ends == cell].sum(axis=(1, 2, 3))
        return moved, stayed

    def _individuals(self, fish: Array) -> Array:
        individuals = fish / self.scale
        require_countable(individuals.sum(axis=(1, 2, 3)).max(), self.population.structure.years[self.year])
        return individuals
