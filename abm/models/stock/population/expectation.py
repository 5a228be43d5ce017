"""The expected outcome of each stage of a step: deaths, moves, ageing and recruitment.

The reference and mean-field engines are these functions, called in the order of year.py. Every engine also uses them
to look ahead through a year, since the F for a quota is the one that is expected to take it.

Numbers are [replicate, cell, group, age class], and F by cell is [fleet, replicate, cell]. `strength` is the factor on
each year class, [replicate, year, term], with a term for each of the stock's stock-recruit curves.
"""

import copy
from collections.abc import Iterator
from itertools import islice

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.population.dynamics import AtRisk, Dynamics, Population, alive_at_spawning


class RecruitmentLag:
    """The spawners of past steps, remembered until their young are old enough to recruit."""

    def __init__(self, population: Population) -> None:
        steps_to_remember = max(population.structure.longest_recruit_lag - 1, 0)
        self._past_spawners = (population.earlier_spawners,) * steps_to_remember

    def rescale(self, factor: Array) -> None:
        """Multiply the past spawners by the same factor as B0, [replicate], so that their depletion is unchanged."""
        self._past_spawners = tuple(factor[:, None] * spawners for spawners in self._past_spawners)

    def parents_of_next_recruits(self, spawners: Array, wait: int) -> Array:
        """Remember this step's spawners, and return those of `wait` steps ago, where 1 means this step's own.

        It must be called in every step, whether or not any recruits arrive.
        """
        remembered = (*self._past_spawners, spawners)
        self._past_spawners = remembered[1:]
        parents = remembered[-wait]
        return np.broadcast_to(parents, np.broadcast_shapes(parents.shape, spawners.shape))


def has_newborn(population: Population, year: int, step: int = 0) -> bool:
    """Return whether recruits of age 0 enter as this step opens. The first step's are part of the starting stock."""
    return population.structure.recruit_lags[step] == 0 and (year, step) != (0, 0)


def year_of_count(year: int, step: int) -> int:
    """Return the first year whose opening count includes a fish that arrives as this step opens."""
    return year + 1 if step else year


def with_newborn(
    population: Population, year: int, numbers: Array, f_by_cell: Array, strength: Array, step: int = 0
) -> Array:
    """Return the numbers with any recruits of age 0, which come from the spawning that is expected in this step."""
    if not has_newborn(population, year, step):
        return numbers
    spawners = expected_spawners(population, year, numbers, f_by_cell, step)
    newborn = population.expected_recruits(spawners, year_of_count(year, step), step, strength)
    older = np.broadcast_to(numbers, (len(newborn), *numbers.shape[1:]))[..., 1:]
    return np.concatenate([newborn, older], axis=-1)


def at_risk(population: Dynamics, year: int, step: int, numbers: Array, f_by_cell: Array) -> AtRisk:
    """Return these fish with their natural mortality, and their chances of surviving the step and of being caught."""
    natural = population.natural_mortality(year, numbers, step)
    fishing = population.fishing_mortality(f_by_cell, step)
    return AtRisk(numbers, natural, population.fates(year, natural, fishing, step))


def expected_moves(population: Population, survivors: Array) -> Array:
    """Return the survivors of a step in the cells where they are expected to end it."""
    if not population.structure.moves:
        return survivors
    by_cell = survivors.reshape(len(survivors), population.structure.cells, -1)
    return (population.transition.swapaxes(1, 2) @ by_cell).reshape(survivors.shape)


def one_step_older(numbers: Array, *, plus_group: bool) -> Array:
    """Return each class moved into the next, with the first left empty. Without a plus group, the oldest leave."""
    older = np.empty_like(numbers)
    older[..., 1:] = numbers[..., :-1]
    older[..., :1] = 0
    if plus_group:
        older[..., -1] += numbers[..., -1]
    return older


def expected_arrivals(
    population: Population, year: int, step: int, spawners: Array, strength: Array, recruitment_lag: RecruitmentLag
) -> Array | None:
    """Add this step's spawners to the lag, and return the mean of the recruits that arrive as it ends, if any do."""
    wait = population.structure.recruit_lag_after(step)
    parents = recruitment_lag.parents_of_next_recruits(spawners, wait)
    if not wait:
        return None
    return population.expected_recruits(parents, year + 1, step + 1, strength)


def through_the_year(
    population: Population,
    year: int,
    numbers: Array,
    f_by_cell: Array,
    strength: Array,
    recruitment_lag: RecruitmentLag,
) -> Iterator[AtRisk]:
    """Look ahead through a year under this F, and yield the fish that are expected to be at risk in each step."""
    structure = population.structure
    recruitment_lag = copy.copy(recruitment_lag)  # since looking ahead must change nothing
    for step in range(structure.steps):
        numbers = with_newborn(population, year, numbers, f_by_cell, strength, step)
        fish = at_risk(population, year, step, numbers, f_by_cell)
        yield fish
        if step + 1 == structure.steps:
            return
        survivors = fish.numbers * fish.fates.survive
        numbers = one_step_older(expected_moves(population, survivors), plus_group=structure.plus_group)
        if structure.longest_recruit_lag:
            spawning = alive_at_spawning(fish.numbers, survivors, fish.fates.spawning)
            spawners = population.spawners(year, spawning, step)
            recruits = expected_arrivals(population, year, step, spawners, strength, recruitment_lag)
            if recruits is not None:
                numbers[..., :1] += recruits


def expected_spawners(population: Dynamics, year: int, numbers: Array, f_by_cell: Array, step: int = 0) -> Array:
    """Return the spawners, [replicate, cell], that are expected of the fish that begin a step."""
    if population.spawns_late:
        numbers = _expected_alive_at_spawning(at_risk(population, year, step, numbers, f_by_cell))
    return population.spawners(year, numbers, step)


def spawners_to_come(population: Dynamics, year: int, steps: Iterator[AtRisk]) -> dict[str, Array]:
    """Return the depletion, spawning biomass and spawning output that are expected at this year's spawning.

    Each is [replicate], as the time series will show it for a stock that spawns once a year. `steps` comes from
    `through_the_year`.
    """
    step = population.structure.spawning_step or 0
    spawning = _expected_alive_at_spawning(next(islice(steps, step, None)))
    output = population.spawning_output(year, spawning, step).sum(axis=1)
    return {
        "depletion": ratio(output, population.b0),
        "spawning_biomass_t": population.spawning_biomass_t(year, spawning, step).sum(axis=1),
        "spawning_output": output,
    }


def _expected_alive_at_spawning(fish: AtRisk) -> Array:
    return alive_at_spawning(fish.numbers, fish.numbers * fish.fates.survive, fish.fates.spawning)
