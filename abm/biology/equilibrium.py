"""The long-run state under a constant F, solved for directly: with cells, seasons, crowding and growth groups."""

from dataclasses import dataclass

import numpy as np

from abm.arrays import Array, ratio
from abm.biology.population import Population
from abm.errors import InputError

TOLERANCE = 1e-11
MOST_ROUNDS = 3000
TRACE = 1e-12  # a stock this far under its unfished size is on the straight part of the recruitment curve


@dataclass(frozen=True)
class Equilibrium:
    """One year of the long-run cycle. Arrays lead with the step; all but `recruits` are per recruit a year."""

    recruits: float  # fish a year; 0 if the stock cannot replace itself
    arrivals: Array  # [step, cell], spawned in that step
    numbers: Array  # [step, cell, group, class]
    spawning_t: Array  # [cell], averaged over the season
    catch_t: Array  # [cell], in the year


def equilibrium(population: Population, f: float, exposure: Array) -> Equilibrium:
    """Where and when recruits arrive, and crowding, both depend on the stock; so go round until they settle."""
    frame, steps = population.frame, range(population.frame.steps)
    fishing = np.concatenate([population.fishing_mortality(np.array([f]), exposure, step) for step in steps])
    arrivals = np.repeat(population.season.T / frame.cells, frame.cells, axis=1)
    crowd = np.repeat(population.unfished_numbers.T / frame.cells, frame.cells, axis=1)
    pace, change, last_move = 1.0, np.inf, np.zeros_like(crowd)
    for _ in range(MOST_ROUNDS):
        natural = np.concatenate([population.natural_mortality(crowd[None, step], step) for step in steps])
        survive, caught = population.chances(natural, fishing)
        numbers = _per_recruit(population, arrivals, survive)
        spawning_t = population.spawning_t(numbers, numbers * survive)
        recruits, replacement = _self_replacing(population, spawning_t)
        move = (recruits * numbers.sum(axis=(2, 3)) - crowd) * bool(population.crowding.item())
        shift = ratio(replacement, replacement.sum()) - arrivals if replacement.any() else 0 * arrivals
        change = np.abs(shift).sum() + np.abs(move).sum() / population.unfished_numbers.sum()
        if change < TOLERANCE:
            break
        if (move * last_move).sum() < -0.5 * (last_move**2).sum():  # crowding overshoots
            pace /= 2
        arrivals = arrivals + shift * (1 if frame.steps == 1 else 0.7)  # damped, as generations echo round the year
        crowd, last_move = crowd + pace * move, move
    if change > 1e-5:
        raise InputError(f"no steady state was found at F = {f:g}; `run` the scenario to see what it does")
    catch_t = population.biomass_t(numbers * caught).sum(axis=0)
    return Equilibrium(recruits, arrivals, numbers, (population.season.T * spawning_t).sum(axis=0), catch_t)


def _per_recruit(population: Population, arrivals: Array, survive: Array) -> Array:
    frame, moving = population.frame, population.transition[0]
    previous = np.arange(frame.steps) - 1

    numbers = np.empty(survive.shape)
    numbers[..., 0] = arrivals[previous, :, None] / frame.groups
    for age in range(1, frame.classes):
        survivors = (numbers[..., age - 1] * survive[..., age - 1])[previous]
        numbers[..., age] = moving.T @ survivors if frame.moves else survivors
    if frame.plus_group:
        for group in range(frame.groups):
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


def _self_replacing(population: Population, spawning_t: Array) -> tuple[float, Array]:
    """The yearly recruitment whose spawners give back as many, and when and where those arrive."""
    from scipy.optimize import brentq

    def offspring(recruits: float) -> Array:
        steps = range(population.frame.steps)
        return np.concatenate([population.mean_recruits(recruits * spawning_t[None, step], step) for step in steps])

    def surplus(recruits: float) -> float:
        return offspring(recruits).sum() / recruits - 1

    r0 = population.r0.item()
    if surplus(TRACE * r0) <= 0:
        return 0.0, offspring(TRACE * r0)
    ceiling = 2 * r0
    while surplus(ceiling) > 0:
        ceiling *= 2
    recruits = float(np.exp(brentq(lambda x: surplus(np.exp(x)), np.log(TRACE * r0), np.log(ceiling), xtol=1e-14)))
    return recruits, offspring(recruits)
