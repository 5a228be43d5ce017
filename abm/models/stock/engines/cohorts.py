"""Fish of one class and cell are alike, so their fates can be drawn as counts: exactly, however many they are."""

import copy

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.progress import Progress, silent
from abm.coast.individuals import whole_individuals
from abm.models.stock.ledger import Ledger, class_flows, count_classes
from abm.models.stock.management.manager import Manager
from abm.models.stock.population.arrays import Step
from abm.models.stock.population.build import require_countable


class Cohorts:
    """Many replicates at once, as whole numbers [replicate, cell, growth group, age class]."""

    def __init__(self, manager: Manager, rng: np.random.Generator, *, by_class: bool) -> None:
        self.manager, self.population, self.rng = manager, manager.population, rng
        scales = [scenario.scale.fish_per_individual or 1.0 for scenario in manager.scenarios]
        fish_per_individual = np.broadcast_to(scales, len(manager.deviations.year_class_strength))
        self.scale = fish_per_individual[:, None, None, None]
        self.ledger = Ledger(self.population, fish_per_individual, by_class=by_class)
        self.year = 0
        self.numbers = whole_individuals(self._individuals(self.population.initial), rng)

    def fork(self, manager: Manager) -> "Cohorts":
        """The same past and the same random stream, to be carried on under another manager."""
        twin = copy.copy(self)
        twin.manager, twin.rng, twin.ledger = manager, copy.deepcopy(self.rng), copy.deepcopy(self.ledger)
        return twin

    def finish(self, progress: Progress = silent) -> Ledger:
        years = len(self.population.structure.years)
        while self.year < years:
            self.advance_year()
            progress(self.year, years)
        self.ledger.count(years, count_classes(self.population, self.numbers))
        return self.ledger

    def advance_year(self) -> None:
        self.ledger.count(self.year, count_classes(self.population, self.numbers))
        decision = self.manager.decide(self.year, self.numbers * self.scale, self.ledger.catch_before(self.year))
        self.ledger.decision(self.year, decision)
        for step in range(self.population.structure.steps):
            self._step(decision.f, step)
        self.year += 1

    def _step(self, f: Array, step: int) -> None:
        population, start, scale = self.population, self.numbers, self.scale[..., 0, 0]
        natural = population.natural_mortality(start.sum(axis=(2, 3)) * scale, step)
        fishing = population.fishing_mortality(f, population.exposure[:, self.year], step)
        survive, catch = population.chances(_once_if_alike(natural), _once_if_alike(fishing))

        # The three fates are multinomial: who dies, then which of the dead were caught.
        dead = self.rng.binomial(start, 1 - survive)
        caught = self.rng.binomial(dead, np.minimum(ratio(catch, 1 - survive), 1))
        survivors = start - dead

        mean = population.mean_recruits(population.spawners(start, survivors) * scale, step)
        mean = mean * self.manager.deviations.year_class_strength[:, self.year, None] / population.structure.groups
        moved, stayed = self._move(survivors)

        following = np.empty_like(moved)
        following[..., 1:] = moved[..., :-1]
        following[..., :1] = self.rng.poisson(self._individuals(mean[..., None, None]), following[..., :1].shape)
        if population.structure.plus_group:
            following[..., -1] += moved[..., -1]
        self.numbers = following

        migrants = moved.sum(axis=(2, 3)) - stayed, survivors.sum(axis=(2, 3)) - stayed
        stages = Step(start, survivors, caught, moved, following)
        self.ledger.flows(self.year, step, class_flows(population, stages, *migrants))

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


def _once_if_alike(rates: Array) -> Array:
    """Under a constant F all replicates have the same rates, and their chances need working out only once."""
    return rates[:1] if (rates == rates[:1]).all() else rates
