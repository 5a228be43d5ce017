"""Fish as arrays, and the flows of a step from the censuses either side of it."""

from collections.abc import Sequence
from struct import Struct
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.coast.animals import AGED_OUT, ALIVE, CAUGHT
from abm.models.stock.engines.agents.fish import Fish
from abm.models.stock.engines.agents.life_table import LifeTable
from abm.models.stock.ledger import Count, Flows
from abm.models.stock.population.arrays import Population, Structure
from abm.models.stock.population.build import GRAMS_PER_TONNE


class Census(NamedTuple):
    """One entry a fish. Sums come with a replicate axis of length 1, as the ledger expects."""

    structure: Structure
    fate: Array
    cell: Array
    group: Array
    age_class: Array
    weight_t: Array
    maturity: Array

    @classmethod
    def of(cls, fish: Sequence[Fish], life: LifeTable) -> "Census":
        # Packing bytes is three times as quick as having numpy convert each number, and this runs every step.
        pack = Struct("3q3d").pack
        rows = b"".join([pack(f.fate, f.cell_index, f.age_class, f.weight_g, f.maturity, f.linf_cm) for f in fish])
        fate, cell, age_class = np.frombuffer(rows, np.int64).reshape(-1, 6)[:, :3].T.copy()
        weight_g, maturity, linf_cm = np.frombuffer(rows).reshape(-1, 6)[:, 3:].T.copy()
        group = np.searchsorted(life.group_edges_cm, linf_cm)
        return cls(life.structure, fate, cell, group, age_class, weight_g / GRAMS_PER_TONNE, maturity)

    def joined(self, other: "Census") -> "Census":
        return Census(self.structure, *map(np.append, self[1:], other[1:]))

    def where(self, chosen: Array) -> "Census":
        return Census(self.structure, *(column[chosen] for column in self[1:]))

    def in_cells(self, amounts: Array | None = None) -> Array:
        """Heads, or the sum of an amount for each fish, as [1, cell]."""
        return np.bincount(self.cell, amounts, self.structure.cells)[None]

    def in_classes(self, amounts: Array | None = None) -> Array:
        """As [1, cell, group, class]."""
        shape = (1, self.structure.cells, self.structure.groups, self.structure.classes)
        place = (self.cell * self.structure.groups + self.group) * self.structure.classes + self.age_class
        return np.bincount(place, amounts, np.prod(shape)).reshape(shape)

    def tally(self) -> Count:
        youngest = self.age_class == 0
        return Count(
            numbers=self.in_cells(),
            total_biomass_t=self.in_cells(self.weight_t),
            mature_t=self.in_cells(self.weight_t * self.maturity),
            youngest=self.in_cells(youngest),
            youngest_t=self.in_cells(youngest * self.weight_t),
            at_class=self.in_classes().sum(axis=1),
            biomass_at_class_t=self.in_classes(self.weight_t).sum(axis=1),
        )


def spawning(population: Population, before: Census, after: Census, *, heads: bool = False) -> Array:
    """Spawning tonnes, or heads, in each cell. `after` holds the same fish as `before`, a step later."""
    mature = before.maturity * (1 if heads else before.weight_t)
    survived = (after.fate == ALIVE) | (after.fate == AGED_OUT)
    return population.at_spawning(before.in_cells(mature), before.in_cells(mature * survived))


def step_flows(population: Population, before: Census, after: Census, born: Census) -> Flows:
    gone, moved = after.where(after.fate != ALIVE).joined(born.where(born.fate != ALIVE)), after.cell != before.cell
    caught, died = gone.where(gone.fate == CAUGHT), gone.where(gone.fate != CAUGHT)
    return Flows(
        spawning_biomass_t=spawning(population, before, after),
        recruits=born.in_cells(),
        recruits_t=born.in_cells(born.weight_t),
        natural_deaths=died.in_cells(),
        natural_deaths_t=died.in_cells(died.weight_t),
        caught=caught.in_cells(),
        catch_t=caught.in_cells(caught.weight_t),
        growth_t=after.in_cells(after.weight_t - before.weight_t),
        immigrants=after.in_cells(moved),
        emigrants=before.in_cells(moved),
        caught_at_class=caught.in_classes().sum(axis=1),
    )
