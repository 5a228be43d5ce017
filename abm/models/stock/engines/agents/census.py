"""A census of the agents as arrays, and the flows of a step that are found from the censuses either side of it."""

import math
from collections.abc import Sequence
from struct import Struct
from typing import NamedTuple

import numpy as np

from abm.base.arrays import GRAMS_PER_TONNE, Array, ratio
from abm.coast.animals import AGED_OUT, ALIVE, CAUGHT, gather
from abm.models.stock.engines.agents.fish import Fish
from abm.models.stock.engines.agents.life_table import LifeTable
from abm.models.stock.ledger import Count, Flows
from abm.models.stock.population.at_age import AtAge, Structure
from abm.models.stock.population.dynamics import SpawnerShare

CENSUS_ROW = Struct("3q2d")  # three whole numbers and two floats, each of eight bytes


class Census(NamedTuple):
    """The state of some fish, with an entry for each agent in every array.

    Its sums have a replicate axis of length 1 in front, as the ledger expects.
    """

    structure: Structure
    fate: Array  # `ALIVE`, `DIED`, `CAUGHT` or `AGED_OUT`
    cell: Array
    group: Array  # of sex and growth
    age_class: Array
    weight_t: Array
    maturity: Array
    individuals: Array  # 1, or the count of a school, which is an agent that holds many identical fish

    @classmethod
    def of(cls, agents: Sequence[Fish], life: LifeTable) -> "Census":
        """Take a census of these agents."""
        # Packing bytes is three times as quick as having numpy convert each number, and this is done in every step.
        pack = CENSUS_ROW.pack
        rows = b"".join(
            [pack(fish.fate, fish.cell_index, fish.age_class, fish.weight_g, fish.maturity) for fish in agents]
        )
        fate, cell, age_class = np.frombuffer(rows, np.int64).reshape(-1, 5)[:, :3].T.copy()
        weight_g, maturity = np.frombuffer(rows, np.float64).reshape(-1, 5)[:, 3:].T.copy()

        group = np.zeros(len(agents), dtype=np.int64)
        if life.structure.groups > 1:
            sexes, linf_cm = gather(agents, "sex_index", "linf_cm")
            group = life.groups_of(sexes.astype(np.int64), linf_cm)
        individuals = np.ones(len(agents))
        if life.has_schools:
            individuals = np.array([school.count for school in agents], dtype=float)
        return cls(life.structure, fate, cell, group, age_class, weight_g / GRAMS_PER_TONNE, maturity, individuals)

    def joined(self, other: "Census") -> "Census":
        """Return this census with the entries of another after its own."""
        pairs_of_arrays = zip(self[1:], other[1:], strict=True)
        return Census(self.structure, *map(np.concatenate, pairs_of_arrays))

    def where(self, chosen: Array) -> "Census":
        """Return only the entries that a mask or a list of indices picks."""
        return Census(self.structure, *(array[chosen] for array in self[1:]))

    def summed(self, bins: Array, per_fish: Array | None, size: int) -> Array:
        """Return the total of an amount that each fish has, or else the individuals, in each of `size` bins."""
        amounts = self.individuals if per_fish is None else per_fish * self.individuals
        return np.bincount(bins, amounts, size)

    def in_cells(self, per_fish: Array | None = None) -> Array:
        """Return the total of an amount that each fish has, or else the individuals, as [1, cell]."""
        return self.summed(self.cell, per_fish, self.structure.cells)[None]

    def in_classes(self, per_fish: Array | None = None) -> Array:
        """Return the total of an amount that each fish has, or else the individuals, as [1, cell, group, class]."""
        structure = self.structure
        shape = (1, structure.cells, structure.groups, structure.classes)
        bins = (self.cell * structure.groups + self.group) * structure.classes + self.age_class
        return self.summed(bins, per_fish, math.prod(shape)).reshape(shape)

    def sex_and_class(self) -> Array:
        """Return each entry's sex and age class as one number, with the females' classes first."""
        sex = self.group // self.structure.growth_groups
        return sex * self.structure.classes + self.age_class

    def of_class(self, table: Array) -> Array:
        """Return each entry's value in a table [1, cell, group, class], which may have axes of length 1."""
        structure = self.structure
        if table.size == 1:
            return table.reshape(1)
        if table.shape[1:] == (1, 1, structure.classes):
            return table[0, 0, 0][self.age_class]
        whole_table = np.broadcast_to(table[0], (structure.cells, structure.groups, structure.classes))
        return whole_table[self.cell, self.group, self.age_class]

    def spawning_weight_t(self, at_age: AtAge) -> Array:
        """Return what each fish adds to the spawning biomass, from its own weight and maturity."""
        if self.structure.has_fecundity and self.structure.output_in_tonnes:
            return self.fecundity(at_age)
        if np.isnan(at_age.spawning_weight_t).any():
            return np.full(len(self.cell), np.nan)
        factor = at_age.spawning_factor
        if (factor == factor.flat[0]).all():  # which saves looking up each fish
            factor = factor[..., :1, :1]
        return self.weight_t * self.maturity * self.of_class(factor)

    def fecundity(self, at_age: AtAge) -> Array:
        """Return each fish's spawning output: that of its class, times its mature weight over the class's."""
        if not self.structure.has_fecundity:
            return self.spawning_weight_t(at_age)
        usual_t = self.of_class(at_age.weight_t * at_age.maturity)
        relative_size = np.where(usual_t > 0, ratio(self.weight_t * self.maturity, usual_t), 1)
        return self.of_class(at_age.fecundity) * relative_size

    def breeders(self, at_age: AtAge) -> Array:
        """Return how far each fish counts as a spawning female."""
        return np.where(self.of_class(at_age.spawning_factor) > 0, self.maturity, 0)

    def tally(self, at_age: AtAge) -> Count:
        """Return the ledger's count of these fish."""
        is_youngest = self.age_class == 0
        return Count(
            numbers=self.in_cells(),
            total_biomass_t=self.in_cells(self.weight_t),
            opening_output=self.in_cells(self.fecundity(at_age)),
            youngest=self.in_cells(is_youngest),
            youngest_t=self.in_cells(is_youngest * self.weight_t),
            at_class=self.in_classes().sum(axis=1),
            biomass_at_class_t=self.in_classes(self.weight_t).sum(axis=1),
        )


class StepCensus(NamedTuple):
    """The same fish before and after a step.

    The fish that died out of a school have entries of their own, which come before those of the agents.
    """

    before: Census
    after: Census
    owners: Array  # for each entry, the index of its agent in `agents`
    fleets: Array  # for each part of a school that was caught, the fleet that caught it
    agents: Census  # the agents as they now are

    @classmethod
    def of_single_fish(cls, before: Census, after: Census) -> "StepCensus":
        """Return the census of a step in which every agent lives or dies whole."""
        return cls(before, after, owners=np.arange(len(after.cell)), fleets=np.zeros(0, dtype=np.int64), agents=after)


def alive_to_spawn(before: Census, after: Census, share: SpawnerShare | None) -> Array | float:
    """Return how far each fish counts as a spawner, which depends on whether it survived the step's mortality."""
    if share is None:
        return 1.0
    if_it_dies = before.of_class(share.if_it_dies)
    if_it_survives = before.of_class(np.asarray(share.if_it_survives))
    has_survived = (after.fate == ALIVE) | (after.fate == AGED_OUT)
    return np.where(has_survived, if_it_survives, if_it_dies)


def step_flows(
    at_age: AtAge, before: Census, after: Census, born: Census, spawning: Array | float, fleets: Array
) -> Flows:
    """Return the ledger's flows for one step.

    `spawning` is how far each entry of `before` counts as a spawner, and `fleets` has the fleet of each caught entry.
    """
    structure = before.structure
    has_moved = after.cell != before.cell
    gone = after.where(after.fate != ALIVE).joined(born.where(born.fate != ALIVE))
    caught = gone.where(gone.fate == CAUGHT)
    died = gone.where(gone.fate != CAUGHT)

    catch_t = caught.weight_t
    landed_t = caught.weight_t
    if structure.has_catch_weights:
        usual_t = caught.of_class(at_age.weight_t)
        relative_size = np.where(usual_t > 0, ratio(caught.weight_t, usual_t), 1)
        catch_t = relative_size * at_age.catch_weight_t[fleets, 0, 0, caught.group, caught.age_class]
        landed_t = relative_size * at_age.landed_weight_t[fleets, 0, 0, caught.group, caught.age_class]

    spawning_output = before.in_cells(spawning * before.fecundity(at_age))
    spawning_biomass_t = spawning_output
    if not structure.output_in_tonnes:
        spawning_biomass_t = before.in_cells(spawning * before.spawning_weight_t(at_age))

    def by_fleet(per_fish: Array | None) -> Array:
        return caught.summed(fleets, per_fish, len(structure.fleets))[None]

    return Flows(
        spawning_output=spawning_output,
        spawning_biomass_t=spawning_biomass_t,
        recruits=born.in_cells(),
        recruits_t=born.in_cells(born.weight_t),
        natural_deaths=died.in_cells(),
        natural_deaths_t=died.in_cells(died.weight_t),
        caught=caught.in_cells(),
        catch_t=caught.in_cells(catch_t),
        growth_t=after.in_cells(after.weight_t - before.weight_t) + caught.in_cells(catch_t - caught.weight_t),
        immigrants=after.in_cells(has_moved),
        emigrants=before.in_cells(has_moved),
        fleet_caught=by_fleet(None),
        fleet_catch_t=by_fleet(catch_t),
        fleet_landed_t=by_fleet(landed_t),
        caught_at_class=caught.in_classes().sum(axis=1),
    )
