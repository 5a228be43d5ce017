"""The long-run state under a constant F, solved for directly: with cells, seasons, crowding and growth groups.

A year's F as the stock's assessment would state it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from abm.base import solve
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.laws.mortality import exploitation, mean_f, weighted_f
from abm.models.stock.population.arrays import (
    AtRisk,
    Dynamics,
    Fates,
    alive_at_spawning,
    f_along_the_coast,
    in_cells,
    numbers_in_cells,
)

TRACE_OF_A_FISH = 1e-100  # of a fish in every class, since an empty one still has its F


def reported_f(population: Dynamics, year: int, steps: Iterable[AtRisk], f_by_cell: Array) -> Array:
    """[replicate], from each step of the year, and F as [fleet, replicate, cell]."""
    structure = population.structure
    if structure.reported_basis == "apical":
        return _apical(population, year, steps, f_by_cell)
    each = list(steps)
    opening, ages = each[0].numbers, structure.whole_ages[structure.reported_classes]

    def by_age(amounts: Array) -> Array:
        by_class = amounts.sum(axis=(1, 2))[:, structure.reported_classes]
        return np.add.reduceat(by_class, np.unique(ages, return_index=True)[1], axis=1)

    if structure.reported_basis in ("biomass", "numbers"):
        in_tonnes, catch = structure.reported_basis == "biomass", np.zeros(1)
        for step, (numbers, _, fates) in enumerate(each):
            caught, weight_t = numbers * fates.caught, population.at(year, step).catch_weight_t
            catch = catch + (in_cells(caught, weight_t) if in_tonnes else numbers_in_cells(caught)).sum(axis=(0, 2))
        return exploitation(catch, by_age(opening * population.at_age[year].weight_t if in_tonnes else opening))

    spared = survivors = opening + TRACE_OF_A_FISH
    for step, (_, natural, fates) in enumerate(each):  # each class is followed as it ages, in the cell where it began
        now = np.minimum(np.arange(structure.classes) + step, structure.classes - 1)
        spared = spared * np.exp(-(natural if natural.shape[-1] == 1 else natural[..., now]) / structure.steps)
        survivors = survivors * fates.survive[..., now]
    law = mean_f if structure.reported_basis == "mean" else weighted_f
    return np.maximum(law(by_age(spared), by_age(survivors)), 0)


def _apical(population: Dynamics, year: int, steps: Iterable[AtRisk], f_by_cell: Array) -> Array:
    """Over the whole year, closed months and all; and over the coast, by the fish that each fleet selects."""
    whole_year = f_by_cell * population.effort_by_step.mean(axis=2).T[..., None]
    if whole_year.shape[2] == 1:
        return whole_year.sum(axis=(0, 2))
    selected = in_cells(next(iter(steps)).numbers + TRACE_OF_A_FISH, population.at_age[year].selectivity)
    return (whole_year * ratio(selected, selected.sum(axis=2, keepdims=True))).sum(axis=(0, 2))


TOLERANCE = 1e-10
MOST_ROUNDS = 1000
MEMORY = 10
TRACE = 1e-12  # a stock this far under its unfished size is on the straight part of the recruitment curve
DYING = 1e-7  # and one with births per head that settles this far under it is only on its way out


class NoSteadyState(InputError):
    pass


@dataclass(frozen=True)
class Equilibrium:
    """One year of the long-run cycle. Arrays lead with the step; all but `recruits` are per recruit a year."""

    recruits: float  # fish a year; 0 if the stock cannot replace itself
    arrivals: Array  # [step, cell], as that step ends
    numbers: Array  # [step, cell, group, class]
    spawning_output: Array  # [cell], averaged over the season
    spawning_biomass_t: Array
    catch_t: Array  # [fleet, cell], in the year
    landed_t: Array
    f_reported: float | None  # where the scenario says how F is reported


def equilibrium(population: Dynamics, f: Array, exposure: Array, strengths: Sequence[float]) -> Equilibrium:
    """Where and when recruits arrive, crowding and effort all depend on the stock; so go round until they settle.

    `f` is each fleet's, and `strengths` each term of recruitment's. The biology is that of the population's first year.
    """
    structure, steps = population.structure, np.arange(population.structure.steps)
    by_step = population.with_steps_as_replicates()
    at_age, unfished, habitat = by_step.at_age[0], population.unfished_numbers.sum(), population.habitat
    # The unknowns, as rows of shares by cell: of the year's recruits and of the unfished numbers, a row for each
    # step; and of effort, a row for each fleet if they follow the fish.
    arriving, crowded, fished = slice(len(steps)), slice(len(steps), 2 * len(steps)), slice(2 * len(steps), None)

    most = sum(strengths) if len(strengths) > 1 and not structure.is_relative else None

    def effort(numbers: Array) -> Array:
        return population.fleet_exposure(0, numbers, exposure.reshape(1, -1))[:, 0] / structure.cells

    unfished_start = habitat[..., None, None] * population.unfished_start
    rows = population.arriving.T * habitat, population.unfished_numbers.T / unfished * habitat, effort(unfished_start)
    guess = np.concatenate(rows)
    guesses, images = deque[Array](maxlen=MEMORY), deque[Array](maxlen=MEMORY)
    for _ in range(MOST_ROUNDS):
        arrivals = guess[arriving]
        f_by_cell = f_along_the_coast(f[None], structure.cells * guess[fished, None])
        fishing = np.concatenate([population.fishing_mortality(f_by_cell, step) for step in steps.tolist()], axis=1)
        crowding = population.crowding_mortality(guess[crowded] * unfished, steps)[0]
        natural = at_age.natural + crowding[..., None, None]
        fates = by_step.fates(0, natural, fishing)
        numbers = _per_recruit(population, arrivals, fates.survive)
        spawning = alive_at_spawning(numbers, numbers * fates.survive, fates.spawning)
        output = by_step.spawning_output(0, spawning)
        offspring_of = partial(_offspring, population, by_step.spawners(0, spawning), strengths)
        if structure.per_head:  # only crowding holds them back, so go on from the stock that is crowding them
            present = population.crowding.any() * guess[crowded].sum() * unfished / numbers.sum()
            offspring = offspring_of(1.0)
            recruits = present * offspring.sum()
        else:
            recruits, offspring = _self_replacing(offspring_of, population.r0.item() or unfished, most)
        image = guess.copy()
        if offspring.any():
            image[arriving] = offspring / offspring.sum()
        if population.crowding.any():
            image[crowded] = recruits * numbers.sum(axis=(2, 3)) / unfished
        image[fished] = effort(numbers[:1])
        change = np.abs(image - guess).sum()
        if change < TOLERANCE:
            break
        guesses.append(guess)
        images.append(image)
        guess = _next_guess(np.array(guesses), np.array(images))
        if guess[arriving].sum() > 2:  # they are shares, so the mixing has run away: start it afresh
            guess = (guesses[-1] + images[-1]) / 2
            guess[arriving] /= guess[arriving].sum()
            guesses.clear()
            images.clear()
    if change > 1e-5:
        raise NoSteadyState(f"no steady state was found at F = {f.sum():g}; `run` the scenario to see what it does")
    caught, season, at_risk = numbers * fates.caught, population.season.T, AtRisk(numbers, natural, fates)
    return Equilibrium(
        0.0 if structure.per_head and recruits < DYING * unfished else float(recruits),
        arrivals,
        numbers,
        spawning_output=(season * output).sum(axis=0),
        spawning_biomass_t=(season * by_step.spawning_biomass_t(0, spawning)).sum(axis=0),
        catch_t=in_cells(caught, at_age.catch_weight_t).sum(axis=1),
        landed_t=in_cells(caught, at_age.landed_weight_t).sum(axis=1),
        f_reported=_reported(population, at_risk, f_by_cell) if structure.reported_basis else None,
    )


def _reported(population: Dynamics, by_step: AtRisk, f_by_cell: Array) -> float:
    (numbers, natural, (survive, caught, _)), each = by_step, []
    for step in range(population.structure.steps):
        one = slice(step, step + 1)
        each.append(AtRisk(numbers[one], natural[one], Fates(survive[one], caught[:, one], None)))
    return reported_f(population, 0, each, f_by_cell).item()


def _next_guess(guesses: Array, images: Array) -> Array:
    """Anderson's mixing of the last few rounds. Plain repetition crawls near collapse and swings under crowding."""
    errors = (images - guesses).reshape(len(guesses), -1)
    weights = np.linalg.lstsq(np.diff(errors, axis=0).T, errors[-1], rcond=1e-10)[0]
    damped = (guesses + images) / 2
    mixed = damped[-1] - np.tensordot(weights, np.diff(damped, axis=0), 1)
    # Mixing is drawn to any balance, also one that the stock moves away from, such as an empty cell that could fill.
    if ((mixed - guesses[-1]) * (images[-1] - guesses[-1])).sum() < 0:
        mixed = 2 * guesses[-1] - mixed
    return np.maximum(mixed, np.where(images[-1] > guesses[-1], 0.99, 0.25) * guesses[-1])


def _per_recruit(population: Dynamics, arrivals: Array, survive: Array) -> Array:
    structure, moving = population.structure, population.transition[0]
    previous = np.arange(structure.steps) - 1

    numbers = np.empty(survive.shape)
    numbers[..., 0] = arrivals[previous, :, None] * population.group_share[0, 0, :, 0]
    for age in range(1, structure.classes):
        survivors = (numbers[..., age - 1] * survive[..., age - 1])[previous]
        numbers[..., age] = moving.T @ survivors if structure.moves else survivors
    if structure.plus_group:
        for group in range(structure.groups):
            plus = numbers[:, :, group, -1]
            plus[:] = _plus_group(plus.copy(), survive[:, :, group, -1], moving)
    return numbers


def _plus_group(entering: Array, survive: Array, moving: Array) -> Array:
    """Solve plus[s + 1] = (plus[s] survive[s]) T + entering[s + 1] round the year."""
    steps, cells = entering.shape
    carried, gathered = np.eye(cells), np.zeros(cells)
    for step in range(steps):
        carried = (carried * survive[step]) @ moving
        gathered = (gathered * survive[step]) @ moving + entering[(step + 1) % steps]
    # The trace of extra mortality keeps the matrix regular where crowding is all that kills and the stock is gone.
    plus = [np.linalg.solve(((1 + 1e-15) * np.eye(cells) - carried).T, gathered)]
    for step in range(1, steps):
        plus.append((plus[-1] * survive[step - 1]) @ moving + entering[step])
    return np.array(plus)


def _offspring(population: Dynamics, spawners: Array, strengths: Sequence[float], recruits: float) -> Array:
    """Those of so many recruits a year, [step, cell]. `spawners` are for each recruit."""
    by_term = population.recruits_by_term(recruits * spawners, np.arange(population.structure.steps))
    first, *others = (strength * term[0] for strength, term in zip(strengths, by_term, strict=True))
    spawned = sum(others, first)
    return spawned if population.structure.spawning_step is None else population.arriving.T * spawned.sum(axis=0)


def _self_replacing(offspring: Callable[[float], Array], usual: float, most: float | None) -> tuple[float, Array]:
    """The yearly recruitment whose spawners give back as many, and when and where those arrive.

    Curves that jump may have a low balance and a high one. A stock that is fished down stops at the high one, so that
    is sought from the `most` that they can give.
    """

    def shortage(recruits: float) -> float:
        """Under Beverton-Holt this is close to a straight line, so its root takes few tries."""
        return recruits / max(offspring(recruits).sum(), TRACE * recruits) - 1

    floor = trace = TRACE * usual
    ceiling = 2 * usual
    while shortage(ceiling) < 0:
        ceiling *= 2
    if most:
        for high, low in pairwise([2 * most, *np.geomspace(most, 1e-3 * most, 140)]):
            if shortage(low) < 0:
                floor, ceiling = low, high
                break
    if shortage(floor) >= 0:
        return 0.0, offspring(trace)
    recruits = solve.root(shortage, floor, ceiling, 1e-3 * trace)
    return recruits, offspring(recruits)
