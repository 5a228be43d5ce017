"""Fish as arrays, and the flows of a step from the censuses either side of it."""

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
from abm.models.stock.population.arrays import Spawning
from abm.models.stock.population.at_age import AtAge, Structure


class Census(NamedTuple):
    """One entry an agent. Sums come with a replicate axis of length 1, as the ledger expects."""

    structure: Structure
    fate: Array
    cell: Array
    group: Array
    age_class: Array
    weight_t: Array
    maturity: Array
    individuals: Array  # 1, or a school's count

    @classmethod
    def of(cls, fish: Sequence[Fish], life: LifeTable) -> "Census":
        # Packing bytes is three times as quick as having numpy convert each number, and this runs every step.
        pack = Struct("3q2d").pack
        rows = b"".join([pack(f.fate, f.cell_index, f.age_class, f.weight_g, f.maturity) for f in fish])
        fate, cell, age_class = np.frombuffer(rows, np.int64).reshape(-1, 5)[:, :3].T.copy()
        weight_g, maturity = np.frombuffer(rows).reshape(-1, 5)[:, 3:].T.copy()
        group = np.zeros(len(fish), dtype=np.int64)
        if life.structure.groups > 1:
            sexes, linf_cm = gather(fish, "sex_index", "linf_cm")
            group = life.groups_of(sexes.astype(np.int64), linf_cm)
        individuals = np.array([f.count for f in fish], dtype=float) if life.has_schools else np.ones(len(fish))
        return cls(life.structure, fate, cell, group, age_class, weight_g / GRAMS_PER_TONNE, maturity, individuals)

    def joined(self, other: "Census") -> "Census":
        return Census(self.structure, *map(np.concatenate, zip(self[1:], other[1:], strict=True)))

    def where(self, chosen: Array) -> "Census":
        return Census(self.structure, *(column[chosen] for column in self[1:]))

    def summed(self, places: Array, amounts: Array | None, size: int) -> Array:
        return np.bincount(places, self.individuals if amounts is None else amounts * self.individuals, size)

    def in_cells(self, amounts: Array | None = None) -> Array:
        """Heads, or the sum of an amount for each fish, as [1, cell]."""
        return self.summed(self.cell, amounts, self.structure.cells)[None]

    def in_classes(self, amounts: Array | None = None) -> Array:
        """As [1, cell, group, class]."""
        shape = (1, self.structure.cells, self.structure.groups, self.structure.classes)
        place = (self.cell * self.structure.groups + self.group) * self.structure.classes + self.age_class
        return self.summed(place, amounts, math.prod(shape)).reshape(shape)

    def sex_and_class(self) -> Array:
        """As one number, the females' classes first."""
        return self.group // self.structure.growth_groups * self.structure.classes + self.age_class

    def of_class(self, values: Array) -> Array:
        """Each fish's entry in values [1, cell, group, class], which may have axes of length 1."""
        if values.size == 1:
            return values.reshape(1)
        if values.shape[1:] == (1, 1, self.structure.classes):
            return values[0, 0, 0][self.age_class]
        shape = (self.structure.cells, self.structure.groups, self.structure.classes)
        return np.broadcast_to(values[0], shape)[self.cell, self.group, self.age_class]

    def spawning_weight_t(self, at_age: AtAge) -> Array:
        """Of each fish, from its own weight and maturity."""
        if self.structure.has_fecundity and self.structure.output_in_tonnes:
            return self.fecundity(at_age)
        if np.isnan(at_age.spawning_weight_t).any():
            return np.full(len(self.cell), np.nan)
        return self.weight_t * self.maturity * self.of_class(_once_if_even(at_age.spawning_factor))

    def fecundity(self, at_age: AtAge) -> Array:
        """That of its class, in proportion to how far its own mature weight is from the usual."""
        if not self.structure.has_fecundity:
            return self.spawning_weight_t(at_age)
        usual_t = self.of_class(at_age.weight_t * at_age.maturity)
        return self.of_class(at_age.fecundity) * np.where(usual_t > 0, ratio(self.weight_t * self.maturity, usual_t), 1)

    def breeders(self, at_age: AtAge) -> Array:
        return np.where(self.of_class(at_age.spawning_factor) > 0, self.maturity, 0)

    def tally(self, at_age: AtAge) -> Count:
        youngest = self.age_class == 0
        return Count(
            numbers=self.in_cells(),
            total_biomass_t=self.in_cells(self.weight_t),
            opening_output=self.in_cells(self.fecundity(at_age)),
            youngest=self.in_cells(youngest),
            youngest_t=self.in_cells(youngest * self.weight_t),
            at_class=self.in_classes().sum(axis=1),
            biomass_at_class_t=self.in_classes(self.weight_t).sum(axis=1),
        )


def _once_if_even(values: Array) -> Array:
    """To save looking up each fish."""
    return values[..., :1, :1] if (values == values.flat[0]).all() else values


def alive_to_spawn(before: Census, after: Census, spawning: Spawning | None) -> Array | float:
    """How far each counts as a spawner. `after` holds the fish of `before`."""
    if spawning is None:
        return 1.0
    if_it_dies, if_it_survives = (before.of_class(np.asarray(one)) for one in spawning)
    return np.where((after.fate == ALIVE) | (after.fate == AGED_OUT), if_it_survives, if_it_dies)


def step_flows(
    at_age: AtAge, before: Census, after: Census, born: Census, spawning: Array | float, fleets: Array
) -> Flows:
    """`spawning` is how far each fish of `before` counts as a spawner; `fleets` has the fleet of each one caught."""
    gone, moved = after.where(after.fate != ALIVE).joined(born.where(born.fate != ALIVE)), after.cell != before.cell
    caught, died = gone.where(gone.fate == CAUGHT), gone.where(gone.fate != CAUGHT)
    catch_t = landed_t = caught.weight_t
    if before.structure.has_catch_weights:
        usual_t = caught.of_class(at_age.weight_t)
        relative_size = np.where(usual_t > 0, ratio(caught.weight_t, usual_t), 1)
        catch_t, landed_t = (
            relative_size * weights_t[fleets, 0, 0, caught.group, caught.age_class]
            for weights_t in (at_age.catch_weight_t, at_age.landed_weight_t)
        )
    output = before.in_cells(spawning * before.fecundity(at_age))
    biomass_t = (
        output if before.structure.output_in_tonnes else before.in_cells(spawning * before.spawning_weight_t(at_age))
    )

    def by_fleet(amounts: Array | None) -> Array:
        return caught.summed(fleets, amounts, len(before.structure.fleets))[None]

    return Flows(
        spawning_output=output,
        spawning_biomass_t=biomass_t,
        recruits=born.in_cells(),
        recruits_t=born.in_cells(born.weight_t),
        natural_deaths=died.in_cells(),
        natural_deaths_t=died.in_cells(died.weight_t),
        caught=caught.in_cells(),
        catch_t=caught.in_cells(catch_t),
        growth_t=after.in_cells(after.weight_t - before.weight_t) + caught.in_cells(catch_t - caught.weight_t),
        immigrants=after.in_cells(moved),
        emigrants=before.in_cells(moved),
        fleet_caught=by_fleet(None),
        fleet_catch_t=by_fleet(catch_t),
        fleet_landed_t=by_fleet(landed_t),
        caught_at_class=caught.in_classes().sum(axis=1),
    )
