"""An age-structured scenario laid out as arrays, with the laws applied to them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.laws.hazards import EQUATIONS, crowded
from abm.models.stock.laws.recruitment import beverton_holt

Steps = int | Array  # one step of the year; or several, which adds an axis after the replicate's


@dataclass(frozen=True)
class Structure:
    """What replicates must have in common to be simulated together."""

    years: range
    steps: int  # in a year
    cells: int
    groups: int
    classes: int
    equation: str
    plus_group: bool
    local: bool  # settlement
    per_head: bool  # births, in place of Beverton-Holt
    moves: bool

    @property
    def ages(self) -> Array:
        """Age in years of each class."""
        return np.arange(1, self.classes + 1) / self.steps


class Step(NamedTuple):
    """The stages of one step, each as numbers by class."""

    start: Array
    survivors: Array
    caught: Array
    moved: Array  # the survivors, in the cells where they end
    following: Array  # aged by a step, with the recruits


@dataclass(frozen=True)
class Schedules:
    """What a scenario says of each fish, whatever the size of the stock. Numbers are held
    as [replicate, cell, growth group, age class].

    Every array here begins with a replicate axis: of length 1, or one row for each replicate when their
    parameters differ. Axes of length 1 after it are there to broadcast.
    """

    structure: Structure
    length_cm: Array  # [r, 1, group, class]; zeros without a growth curve
    weight_t: Array
    maturity: Array
    selectivity: Array
    natural: Array  # [r, 1], a year
    crowding: Array
    steepness: Array
    births_per_head: Array
    autocorrelation: Array
    spawning_time: Array
    spawning_fraction: Array
    max_f: Array
    season: Array  # [r, step]: share of the year's spawning
    open_season: Array  # [r, step]: share of the step open to fishing
    exposure: Array  # [r, year, cell]
    multiplier: Array  # [r, year]: on the recruits spawned in that year
    sigma: Array  # [r, year]: of the deviations of those recruits
    transition: Array  # [r, from, to]

    def fishing_mortality(self, f: Array, exposure: Array, step: Steps) -> Array:
        """F a year on a fully selected fish, [r, cell]."""
        return f[:, None] * exposure * self.open_season[:, step, None]

    def chances(self, natural: Array, fishing: Array) -> tuple[Array, Array]:
        """Each class's chance of surviving the step, and of being caught in it."""
        natural, fishing = natural[..., None, None], fishing[..., None, None]
        law = EQUATIONS[self.structure.equation]
        return law(natural / self.structure.steps, fishing / self.structure.steps, self.selectivity)

    def biomass_t(self, numbers: Array) -> Array:
        return in_cells(numbers, self.weight_t)

    def mature_t(self, numbers: Array) -> Array:
        return in_cells(numbers, self.weight_t * self.maturity)

    def at_spawning(self, before: Array, after: Array) -> Array:
        """The spawning part of a mature amount [r, cell], from its values before and after the step's deaths."""
        return self.spawning_fraction * ((1 - self.spawning_time) * before + self.spawning_time * after)

    def spawning_t(self, numbers: Array, survivors: Array) -> Array:
        return self.at_spawning(self.mature_t(numbers), self.mature_t(survivors))

    def spawners(self, numbers: Array, survivors: Array) -> Array:
        """What recruitment depends on: heads for per-head births, else tonnes."""
        if self.structure.per_head:
            return self.at_spawning(in_cells(numbers, self.maturity), in_cells(survivors, self.maturity))
        return self.spawning_t(numbers, survivors)


@dataclass(frozen=True)
class Dynamics(Schedules):
    """With the unfished stock, against which crowding and recruitment are measured."""

    r0: Array  # [r, 1], fish a year
    unfished_numbers: Array  # [r, step]
    unfished_spawning_t: Array  # [r, step]
    unfished_mature_t: Array  # [r, 1], at the start of the year

    @property
    def b0_t(self) -> Array:
        return (self.season * self.unfished_spawning_t).sum(axis=1)

    def natural_mortality(self, numbers_in_cell: Array, step: Steps) -> Array:
        """M a year, [r, cell]."""
        unfished = self.unfished_numbers[:, step, None] / self.structure.cells
        return crowded(self.natural, self.crowding, ratio(numbers_in_cell, unfished))

    def mean_recruits(self, spawners: Array, step: Steps) -> Array:
        """Fish expected to arrive in each cell after this step, in an average year."""
        structure, season = self.structure, self.season[:, step, None]
        if not structure.local:
            spawners = np.broadcast_to(spawners.mean(axis=-1, keepdims=True), spawners.shape)
        if structure.per_head:
            return self.births_per_head * season * spawners
        depletion = ratio(spawners * structure.cells, self.unfished_spawning_t[:, step, None])
        return self.r0 * season / structure.cells * beverton_holt(depletion, self.steepness)


@dataclass(frozen=True)
class Population(Dynamics):
    """With the stock at the start: all that an engine needs."""

    initial: Array  # [r, cell, group, class]
    earlier_recruits: Array  # [r, cell]: arrivals in the year before the start, less the last step's


def in_cells(numbers: Array, per_fish: Array) -> Array:
    """A per-fish quantity summed in each cell."""
    return np.einsum("...ga,...ga->...", numbers, per_fish)


def stack(populations: Sequence[Population]) -> Population:
    """Populations with one structure, as the replicates of one."""
    if len(populations) == 1:
        return populations[0]
    names = [field.name for field in fields(Population) if field.name != "structure"]
    arrays = {name: np.concatenate([getattr(one, name) for one in populations]) for name in names}
    return Population(structure=populations[0].structure, **arrays)
