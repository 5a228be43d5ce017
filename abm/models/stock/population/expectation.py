"""The expected outcome of one step. The reference engine is this, repeated; quotas are forecast with it."""

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.population.arrays import Dynamics, Fates, Population, Step, alive_at_spawning


class Nursery:
    """Remembers spawners until their young are old enough to recruit, where that takes more than one step."""

    def __init__(self, population: Population) -> None:
        self._waiting = (population.earlier_spawners,) * max(population.structure.first_age_steps - 1, 0)

    def rescale(self, factor: Array) -> None:
        """In step with B0, [r], so that their depletion stays what it was."""
        self._waiting = tuple(factor[:, None] * spawners for spawners in self._waiting)

    def parents_of_next_recruits(self, spawners: Array) -> Array:
        """Takes this step's spawners."""
        oldest, *rest = (*self._waiting, spawners)
        self._waiting = tuple(rest)
        return np.broadcast_to(oldest, spawners.shape)


def expected_fates(population: Dynamics, year: int, step: int, numbers: Array, f_by_cell: Array) -> Fates:
    natural = population.natural_mortality(year, numbers, step)
    return population.fates(year, natural, population.fishing_mortality(f_by_cell, step))


def expected_spawners(population: Dynamics, year: int, numbers: Array, f_by_cell: Array) -> Array:
    """In the year's first step."""
    return population.spawners(year, _alive_to_spawn(population, year, numbers, f_by_cell))


def spawners_to_come(population: Dynamics, year: int, numbers: Array, f_by_cell: Array) -> dict[str, Array]:
    """Each measure of them, [r], as a yearly stock's time series will show it under this F."""
    spawning = _alive_to_spawn(population, year, numbers, f_by_cell)
    output, biomass_t = population.spawning_output(year, spawning), population.spawning_biomass_t(year, spawning)
    return {
        "depletion": ratio(output.sum(axis=1), population.b0),
        "spawning_biomass_t": biomass_t.sum(axis=1),
        "spawning_output": output.sum(axis=1),
    }


def _alive_to_spawn(population: Dynamics, year: int, numbers: Array, f_by_cell: Array) -> Array:
    if not population.spawns_late:
        return numbers
    fates = expected_fates(population, year, 0, numbers, f_by_cell)
    return alive_at_spawning(numbers, numbers * fates.survive, fates.spawn_first)


def recruits_at_the_start(population: Population, year: int) -> bool:
    """Recruits of age 0 enter before the year is fished. The first year's are in the starting stock."""
    return population.structure.first_age_steps == 0 and year > 0


def with_newborn(population: Population, year: int, numbers: Array, f_by_cell: Array, strength: Array) -> Array:
    """The stock at the start of a year, with any recruits of age 0 that it is expected to spawn under this F."""
    if not recruits_at_the_start(population, year):
        return numbers
    spawners = expected_spawners(population, year, numbers, f_by_cell)
    return np.concatenate([population.expected_recruits(spawners, year, 0, strength), numbers[..., 1:]], axis=-1)


def expected_step(
    population: Population, year: int, step: int, numbers: Array, f_by_cell: Array, strength: Array, nursery: Nursery
) -> Step:
    """Carry each class one step along its characteristic."""
    structure = population.structure
    fates = expected_fates(population, year, step, numbers, f_by_cell)
    survivors = numbers * fates.survive
    spawning = alive_at_spawning(numbers, survivors, fates.spawn_first)
    moved = survivors
    if structure.moves:
        by_cell = survivors.reshape(len(survivors), structure.cells, -1)
        moved = (population.transition.swapaxes(1, 2) @ by_cell).reshape(survivors.shape)
    following = np.empty_like(moved)
    following[..., 1:] = moved[..., :-1]
    following[..., :1] = 0
    if structure.first_age_steps:
        parents = nursery.parents_of_next_recruits(population.spawners(year, spawning))
        following[..., :1] = population.expected_recruits(parents, year + 1, step, strength)
    if structure.plus_group:
        following[..., -1] += moved[..., -1]
    return Step(numbers, spawning, survivors, numbers * fates.caught, moved, following)
