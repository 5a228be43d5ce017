"""The expected outcome of one step. The reference engine is this, repeated; quotas are forecast with it."""

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.population.arrays import Population, Step


def expected_step(
    population: Population, numbers: Array, f: Array, year: int, step: int, year_class_strength: Array
) -> Step:
    """Carry each class one step along its characteristic. `year` counts from the start."""
    structure = population.structure
    natural = population.natural_mortality(numbers.sum(axis=(2, 3)), step)
    survive, catch = population.chances(natural, population.fishing_mortality(f, population.exposure[:, year], step))
    survivors = numbers * survive
    recruits = population.mean_recruits(population.spawners(numbers, survivors), step) * year_class_strength[:, None]
    moved = survivors
    if structure.moves:
        by_cell = survivors.reshape(len(survivors), structure.cells, -1)
        moved = (population.transition.swapaxes(1, 2) @ by_cell).reshape(survivors.shape)
    youngest = np.repeat(recruits[..., None, None] / structure.groups, structure.groups, axis=2)
    following = np.concatenate([youngest, moved[..., :-1]], axis=-1)
    if structure.plus_group:
        following[..., -1] += moved[..., -1]
    return Step(numbers, survivors, numbers * catch, moved, following)
