"""The expected outcome of one step. The reference engine is this, repeated; quotas are forecast with it."""

import copy
from collections.abc import Iterator
from itertools import islice

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.population.arrays import AtRisk, Dynamics, Population, Step, alive_at_spawning


class RecruitmentLag:
    """Remembers spawners until their young are old enough to recruit, where that takes more than one step."""

    def __init__(self, population: Population) -> None:
        self._waiting = (population.earlier_spawners,) * max(population.structure.longest_wait - 1, 0)

    def rescale(self, factor: Array) -> None:
        """In step with B0, [r], so that their depletion stays what it was."""
        self._waiting = tuple(factor[:, None] * spawners for spawners in self._waiting)

    def parents_of_next_recruits(self, spawners: Array, wait: int) -> Array:
        """Takes this step's spawners, which are the parents at a `wait` of 1. It must be told of every step."""
        remembered = (*self._waiting, spawners)
        self._waiting = remembered[1:]
        return np.broadcast_to(remembered[-wait], np.broadcast_shapes(remembered[-wait].shape, spawners.shape))


def at_risk(population: Dynamics, year: int, step: int, numbers: Array, f_by_cell: Array) -> AtRisk:
    natural = population.natural_mortality(year, numbers, step)
    fishing = population.fishing_mortality(f_by_cell, step)
    return AtRisk(numbers, natural, population.fates(year, natural, fishing, step))


def _alive_to_spawn(fish: AtRisk) -> Array:
    return alive_at_spawning(fish.numbers, fish.numbers * fish.fates.survive, fish.fates.spawning)


def expected_spawners(population: Dynamics, year: int, numbers: Array, f_by_cell: Array, step: int = 0) -> Array:
    if population.spawns_late:
        numbers = _alive_to_spawn(at_risk(population, year, step, numbers, f_by_cell))
    return population.spawners(year, numbers, step)


def spawners_to_come(population: Dynamics, year: int, steps: Iterator[AtRisk]) -> dict[str, Array]:
    """Each measure of them, [r], as the time series will show it for a stock that spawns once a year."""
    step = population.structure.spawning_step or 0
    spawning = _alive_to_spawn(next(islice(steps, step, None)))
    output = population.spawning_output(year, spawning, step).sum(axis=1)
    return {
        "depletion": ratio(output, population.b0),
        "spawning_biomass_t": population.spawning_biomass_t(year, spawning, step).sum(axis=1),
        "spawning_output": output,
    }


def recruits_at_the_start(population: Population, year: int, step: int = 0) -> bool:
    """Those without a wait enter before their step is fished. The very first step's are in the starting stock."""
    return population.structure.waits[step] == 0 and (year, step) != (0, 0)


def year_of_count(year: int, step: int) -> int:
    """That which first counts a fish that arrives as this step opens."""
    return year + 1 if step else year


def with_newborn(
    population: Population, year: int, numbers: Array, f_by_cell: Array, strength: Array, step: int = 0
) -> Array:
    """The stock as a step opens, with any recruits that enter at once from the spawning expected in it under this F."""
    if not recruits_at_the_start(population, year, step):
        return numbers
    spawners = expected_spawners(population, year, numbers, f_by_cell, step)
    newborn = population.expected_recruits(spawners, year_of_count(year, step), step, strength)
    return np.concatenate([newborn, np.broadcast_to(numbers, (len(newborn), *numbers.shape[1:]))[..., 1:]], axis=-1)


def expected_step(
    population: Population, year: int, step: int, fish: AtRisk, strength: Array, recruitment_lag: RecruitmentLag
) -> Step:
    """Carry each class one step along its characteristic."""
    structure, (numbers, _, fates) = population.structure, fish
    survivors = numbers * fates.survive
    spawning = alive_at_spawning(numbers, survivors, fates.spawning)
    moved = survivors
    if structure.moves:
        by_cell = survivors.reshape(len(survivors), structure.cells, -1)
        moved = (population.transition.swapaxes(1, 2) @ by_cell).reshape(survivors.shape)
    following = np.empty_like(moved)
    following[..., 1:] = moved[..., :-1]
    following[..., :1] = 0
    if structure.longest_wait:
        wait = structure.wait_after(step)
        parents = recruitment_lag.parents_of_next_recruits(population.spawners(year, spawning, step), wait)
        if wait:
            following[..., :1] = population.expected_recruits(parents, year + 1, step + 1, strength)
    if structure.plus_group:
        following[..., -1] += moved[..., -1]
    return Step(numbers, spawning, survivors, numbers * fates.caught, moved, following)


def through_the_year(
    population: Population,
    year: int,
    numbers: Array,
    f_by_cell: Array,
    strength: Array,
    recruitment_lag: RecruitmentLag,
) -> Iterator[AtRisk]:
    """What is expected of each step. It only looks ahead, so the nursery is left as it is."""
    recruitment_lag = copy.copy(recruitment_lag)
    for step in range(population.structure.steps):
        numbers = with_newborn(population, year, numbers, f_by_cell, strength, step)
        fish = at_risk(population, year, step, numbers, f_by_cell)
        yield fish
        if step + 1 < population.structure.steps:
            numbers = expected_step(population, year, step, fish, strength, recruitment_lag).following
