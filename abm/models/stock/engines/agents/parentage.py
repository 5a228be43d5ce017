"""Who a recruit's parents are."""

from collections import defaultdict, deque
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.engines.agents.fish import Fish
from abm.models.stock.population.arrays import Population


class Spawners(NamedTuple):
    """The fish of one step, in order of the cell where they spawned, with what each gave as a mother and a father."""

    fish: list[Fish]
    cell: Array
    eggs: Array
    milt: Array

    @classmethod
    def of(cls, fish: Sequence[Fish], owners: Array, cell: Array, eggs: Array, milt: Array) -> "Spawners":
        """`owners` has, for each entry of the arrays, the place of its agent in `fish`."""
        order = np.flatnonzero((eggs > 0) | (milt > 0))
        order = order[np.argsort(cell[order], kind="stable")]
        return cls([fish[place] for place in owners[order].tolist()], cell[order], eggs[order], milt[order])


class Parentage:
    """It has a random stream of its own, so that drawing parents changes no fish's fate."""

    def __init__(self, population: Population, rng: np.random.Generator) -> None:
        self.population, self.rng = population, rng
        # Until the young of the first step recruit, that step's spawners stand in for the earlier ones.
        self._waiting = deque[Spawners](maxlen=population.structure.longest_wait)

    def parents_of_next_recruits(self, spawners: Spawners, wait: int) -> Spawners:
        """As the nursery's."""
        self._waiting.append(spawners)
        return self._waiting[max(len(self._waiting) - max(wait, 1), 0)]

    def pass_on(self, parents: Spawners, recruits: Sequence[Fish]) -> None:
        cells = np.array([recruit.cell_index for recruit in recruits], dtype=int)
        mothers, fathers = (self._draw(parents, gifts, cells) for gifts in (parents.eggs, parents.milt))
        for recruit, mother, father in zip(recruits, mothers, fathers, strict=True):
            if mother is not None:
                recruit.inherit(mother, father or mother)

    def copy_onto(self, added: Sequence[Fish], living: Sequence[Fish]) -> None:
        """Make each fish that was added without being born the twin of one in its cell and class, so the mix stays."""
        place_of, alike = attrgetter("cell_index", "sex_index", "age_class"), defaultdict(list)
        for fish in living:
            alike[place_of(fish)].append(fish)
        for fish in added:
            twins = alike[place_of(fish)] or [fish]  # in an empty class it stays as it was made
            for name, value in vars(twins[self.rng.integers(len(twins))]).items():
                if name != "unique_id":
                    setattr(fish, name, value.copy() if isinstance(value, list | dict | set | np.ndarray) else value)

    def _draw(self, parents: Spawners, gifts: Array, cells: Array) -> list[Fish | None]:
        """For a recruit in each of these cells: first the cell that it came from, and then a fish there."""
        drawn: list[Fish | None] = [None] * len(cells)
        if not gifts.any():
            return drawn
        by_cell = np.bincount(parents.cell, gifts, self.population.structure.cells)
        running, starts = np.cumsum(gifts), np.searchsorted(parents.cell, np.arange(len(by_cell) + 1))
        before = np.append(0, running)[starts]
        for cell in np.unique(cells).tolist():
            sent = by_cell * self.population.larval_reach(cell)
            sent = sent if sent.any() else by_cell  # none is in reach, as may be so of males, or of known recruits
            places = np.flatnonzero(cells == cell)
            sources = self.rng.choice(len(sent), len(places), p=sent / sent.sum())
            points = before[sources] + self.rng.random(len(places)) * by_cell[sources]
            chosen = np.clip(np.searchsorted(running, points, "right"), starts[sources], starts[sources + 1] - 1)
            for place, parent in zip(places.tolist(), chosen.tolist(), strict=True):
                drawn[place] = parents.fish[parent]
        return drawn
