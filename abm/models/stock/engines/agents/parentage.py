"""The drawing of each recruit's mother and father, for fish that inherit something."""

from collections import defaultdict, deque
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.engines.agents.census import Census
from abm.models.stock.engines.agents.fish import Fish
from abm.models.stock.population.dynamics import Population


class Spawners(NamedTuple):
    """The fish that spawned in one step, in the order of their cells, with what each gave as a mother and a father."""

    fish: list[Fish]
    cell: Array
    eggs: Array
    milt: Array

    @classmethod
    def of(
        cls, agents: Sequence[Fish], owners: Array, census: Census, spawning: Array | float, eggs: Array
    ) -> "Spawners":
        """Pick the spawners out of a census.

        For each entry of the census, `owners` is the index of its agent, `spawning` is how far it counts as a spawner,
        and `eggs` is what each of its fish spawns.
        """
        structure = census.structure
        milt = eggs
        if structure.sexes == 2:  # the model has no spawning for males, so their mature weight stands for it
            is_male = census.group >= structure.growth_groups
            milt = spawning * census.weight_t * census.maturity * is_male
        eggs = eggs * census.individuals
        milt = milt * census.individuals

        places = np.flatnonzero((eggs > 0) | (milt > 0))
        places = places[np.argsort(census.cell[places], kind="stable")]
        spawners = [agents[owner] for owner in owners[places].tolist()]
        return cls(spawners, census.cell[places], eggs[places], milt[places])


class Parentage:
    """Draws the parents of recruits. It has a random stream of its own, so that drawing them changes no fish's fate."""

    def __init__(self, population: Population, rng: np.random.Generator) -> None:
        self.population = population
        self.rng = rng
        self._past_spawners = deque[Spawners](maxlen=population.structure.longest_recruit_lag)

    def parents_of_next_recruits(self, spawners: Spawners, wait: int) -> Spawners:
        """Remember this step's spawners, and return those of `wait` steps ago, where 1 means this step's own.

        The first step's spawners stand in for any from before the start.
        """
        self._past_spawners.append(spawners)
        return self._past_spawners[max(len(self._past_spawners) - max(wait, 1), 0)]

    def pass_on(self, parents: Spawners, recruits: Sequence[Fish]) -> None:
        """Draw a mother and a father for each recruit, and call its `inherit`."""
        cells = np.array([recruit.cell_index for recruit in recruits], dtype=int)
        mothers = self._draw_parents(parents, parents.eggs, cells)
        fathers = self._draw_parents(parents, parents.milt, cells)
        for recruit, mother, father in zip(recruits, mothers, fathers, strict=True):
            if mother is not None:
                recruit.inherit(mother, father or mother)

    def copy_onto(self, added: Sequence[Fish], living: Sequence[Fish]) -> None:
        """Make each fish that was added, not born, the twin of one in its cell and class, to keep the mix of traits."""
        class_of = attrgetter("cell_index", "sex_index", "age_class")
        living_by_class = defaultdict(list)
        for fish in living:
            living_by_class[class_of(fish)].append(fish)
        for fish in added:
            candidates = living_by_class[class_of(fish)] or [fish]  # in an empty class it stays as it was made
            twin = candidates[self.rng.integers(len(candidates))]
            for name, value in vars(twin).items():
                if name != "unique_id":
                    setattr(fish, name, value.copy() if isinstance(value, list | dict | set | np.ndarray) else value)

    def _draw_parents(self, spawners: Spawners, gametes: Array, recruit_cells: Array) -> list[Fish | None]:
        """Draw one parent for each recruit: first the cell that it came from, and then a spawner in that cell.

        Each spawner's chance is in proportion to its `gametes`. If nobody has any, every parent is None.
        """
        parents: list[Fish | None] = [None] * len(recruit_cells)
        if not gametes.any():
            return parents
        cells = self.population.structure.cells
        gametes_by_cell = np.bincount(spawners.cell, gametes, cells)
        running_total = np.cumsum(gametes)
        first_in_cell = np.searchsorted(spawners.cell, np.arange(cells + 1))
        total_before_cell = np.append(0, running_total)[first_in_cell]

        for cell in np.unique(recruit_cells).tolist():
            sent_here = gametes_by_cell * self.population.larval_reach(cell)
            if not sent_here.any():  # no spawner is within reach, as may be so of males, or of known recruits
                sent_here = gametes_by_cell
            recruits = np.flatnonzero(recruit_cells == cell)
            sources = self.rng.choice(cells, len(recruits), p=sent_here / sent_here.sum())
            points = total_before_cell[sources] + self.rng.random(len(recruits)) * gametes_by_cell[sources]
            chosen = np.searchsorted(running_total, points, "right")
            chosen = np.clip(chosen, first_in_cell[sources], first_in_cell[sources + 1] - 1)  # against rounding
            for recruit, parent in zip(recruits.tolist(), chosen.tolist(), strict=True):
                parents[recruit] = spawners.fish[parent]
        return parents
