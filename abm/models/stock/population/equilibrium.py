"""The steady state of a stock under a constant F, and a year's F as the stock's assessment would state it.

`equilibrium` solves for the steady state directly, with cells, seasons, crowding and growth groups. In its arrays the
step of the year takes the place of the replicate axis. `reported_f` serves both that state and a simulated year.

In the axes, a group is a growth group of one sex, and a class is an age, counted in steps. Recruitment is a sum of
terms, each a stock-recruit curve times a strength.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from abm.base import solve
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.laws.mortality import exploitation, mean_f, weighted_f
from abm.models.stock.population.at_age import Structure
from abm.models.stock.population.dynamics import (
    AtRisk,
    Dynamics,
    Fates,
    alive_at_spawning,
    f_along_the_coast,
    numbers_in_cells,
    sum_in_cells,
)

TOLERANCE = 1e-10  # the search ends when a round changes the unknowns by less than this in all
LOOSEST_TOLERANCE = 1e-5  # the change that is still accepted once the rounds have run out
MOST_ROUNDS = 1000
ROUNDS_MIXED = 10  # how many of the last rounds go into the next guess
TRACE = 1e-12  # a stock at this share of its unfished size is on the straight part of the recruitment curve
DYING = 1e-7  # a stock with births per head that settles under this share of its unfished size is dying out
SCAN_POINTS = 140  # recruitments tried, over three powers of ten, in looking for the highest of several balances
TRACE_OF_A_FISH = 1e-100  # added to every class, since an empty class still has its F


class NoSteadyState(InputError):
    """The search for a steady state did not converge."""


@dataclass(frozen=True)
class Equilibrium:
    """One year of the cycle that a stock settles into. Every array is for one recruit a year."""

    recruits: float  # fish a year; 0 if the stock cannot replace itself
    arrivals: Array  # [step, cell], as that step ends
    numbers: Array  # [step, cell, group, class]
    spawning_output: Array  # [cell], averaged over the season
    spawning_biomass_t: Array  # [cell], averaged over the season
    catch_t: Array  # [fleet, cell], in the year
    landed_t: Array  # [fleet, cell], in the year
    f_reported: float | None  # where the scenario says how F is reported


def equilibrium(population: Dynamics, f: Array, exposure: Array, strengths: Sequence[float]) -> Equilibrium:
    """Return the steady state under a constant F, with the biology of the population's first year.

    `f` is [fleet], `exposure` is the factor that sanctuaries put on it in each cell, and `strengths` holds the mean
    strength of each term of recruitment. Raise `NoSteadyState` if none is found.
    """
    structure = population.structure
    search = _SteadyStateSearch(population, f, exposure, strengths)
    state = search.solve()
    by_step = search.by_step
    at_age = by_step.at_age[0]
    numbers = state.at_risk.numbers
    caught = numbers * state.at_risk.fates.caught
    season = population.season.T
    is_dying_out = structure.per_head and state.recruits < DYING * search.unfished_numbers
    return Equilibrium(
        recruits=0.0 if is_dying_out else float(state.recruits),
        arrivals=state.arrivals,
        numbers=numbers,
        spawning_output=(season * by_step.spawning_output(0, state.spawning)).sum(axis=0),
        spawning_biomass_t=(season * by_step.spawning_biomass_t(0, state.spawning)).sum(axis=0),
        catch_t=sum_in_cells(caught, at_age.catch_weight_t).sum(axis=1),
        landed_t=sum_in_cells(caught, at_age.landed_weight_t).sum(axis=1),
        f_reported=_steady_reported_f(population, state.at_risk, state.f_by_cell) if structure.reported_basis else None,
    )


class _TrialState(NamedTuple):
    """The stock that follows from one guess at the unknowns. Its fish are for one recruit a year."""

    recruits: float  # the fish a year with which it replaces itself
    arrivals: Array  # [step, cell]: the guessed share of the year's recruits that arrive as the step ends
    offspring: Array  # [step, cell]: the arrivals that its spawners give back, on any scale
    f_by_cell: Array  # [fleet, 1, cell]
    at_risk: AtRisk
    spawning: Array  # [step, cell, group, class]: the numbers alive at spawning


class _SteadyStateSearch:
    """A fixed-point iteration for the steady state.

    Where and when recruits arrive, how crowded the cells are, and where the fleets fish all shape the stock and all
    depend on it. So each round guesses them, works out the stock, and sees what that stock implies for them. Those
    implied values are the guess's `image`.

    A guess is [row, cell], in three blocks of rows:

    - `arrival_rows`, a row for each step: shares of the year's recruits.
    - `crowding_rows`, a row for each step: the fish present, as shares of `unfished_numbers`.
    - `effort_rows`: shares of the effort, with a row for each fleet if the fleets follow the fish.
    """

    def __init__(self, population: Dynamics, f: Array, exposure: Array, strengths: Sequence[float]) -> None:
        structure = population.structure
        self.population = population
        self.by_step = population.with_steps_as_replicates()
        self.f = f
        self.exposure = exposure.reshape(1, -1)
        self.strengths = strengths
        self.steps = np.arange(structure.steps)
        self.unfished_numbers = population.unfished_numbers.sum()  # over all the steps of a year
        self.arrival_rows = slice(structure.steps)
        self.crowding_rows = slice(structure.steps, 2 * structure.steps)
        self.effort_rows = slice(2 * structure.steps, None)
        may_jump = len(strengths) > 1 and not structure.is_relative
        self.most_recruits = sum(strengths) if may_jump else None

    def solve(self) -> _TrialState:
        """Improve the guess until the stock that it gives implies the same guess, and return that stock."""
        guess = self._unfished_guess()
        guesses = deque[Array](maxlen=ROUNDS_MIXED)
        images = deque[Array](maxlen=ROUNDS_MIXED)
        for _ in range(MOST_ROUNDS):
            state = self._stock_under(guess)
            image = self._image_of(guess, state)
            change = np.abs(image - guess).sum()
            if change < TOLERANCE:
                break
            guesses.append(guess)
            images.append(image)
            guess = _next_guess(np.array(guesses), np.array(images))
            if guess[self.arrival_rows].sum() > 2:  # they are shares, so the mixing has run away: start it afresh
                guess = (guesses[-1] + images[-1]) / 2
                guess[self.arrival_rows] /= guess[self.arrival_rows].sum()
                guesses.clear()
                images.clear()
        if change > LOOSEST_TOLERANCE:
            total_f = self.f.sum()
            raise NoSteadyState(f"no steady state was found at F = {total_f:g}; `run` the scenario to see what it does")
        return state

    def _unfished_guess(self) -> Array:
        population = self.population
        habitat = population.habitat
        arrivals = population.arriving.T * habitat
        crowding = population.unfished_numbers.T / self.unfished_numbers * habitat
        effort = self._effort_shares(habitat[..., None, None] * population.unfished_start)
        return np.concatenate((arrivals, crowding, effort))

    def _effort_shares(self, opening_numbers: Array) -> Array:
        population = self.population
        return population.fleet_exposure(0, opening_numbers, self.exposure)[:, 0] / population.structure.cells

    def _stock_under(self, guess: Array) -> _TrialState:
        population = self.population
        by_step = self.by_step
        arrivals = guess[self.arrival_rows]
        f_by_cell = f_along_the_coast(self.f[None], population.structure.cells * guess[self.effort_rows, None])
        f_in_steps = [population.fishing_mortality(f_by_cell, step) for step in self.steps.tolist()]
        crowding_m = population.crowding_mortality(guess[self.crowding_rows] * self.unfished_numbers, self.steps)[0]
        natural = by_step.at_age[0].natural + crowding_m[..., None, None]
        fates = by_step.fates(0, natural, np.concatenate(f_in_steps, axis=1))
        numbers = _numbers_per_recruit(population, arrivals, fates.survive)
        spawning = alive_at_spawning(numbers, numbers * fates.survive, fates.spawning)

        offspring_of = partial(_offspring, population, by_step.spawners(0, spawning), self.strengths)
        if population.structure.per_head:
            # Only crowding holds births per head back, so go on from the stock that is crowding them.
            recruits_present = 0.0
            if population.crowding.any():
                recruits_present = guess[self.crowding_rows].sum() * self.unfished_numbers / numbers.sum()
            offspring = offspring_of(1.0)
            recruits = recruits_present * offspring.sum()
        else:
            usual_recruits = population.r0.item() or self.unfished_numbers
            recruits, offspring = _self_replacing_recruits(offspring_of, usual_recruits, self.most_recruits)
        return _TrialState(recruits, arrivals, offspring, f_by_cell, AtRisk(numbers, natural, fates), spawning)

    def _image_of(self, guess: Array, state: _TrialState) -> Array:
        """Return the values of the unknowns that a guess's own stock implies."""
        numbers = state.at_risk.numbers
        image = guess.copy()
        if state.offspring.any():
            image[self.arrival_rows] = state.offspring / state.offspring.sum()
        if self.population.crowding.any():
            image[self.crowding_rows] = state.recruits * numbers.sum(axis=(2, 3)) / self.unfished_numbers
        image[self.effort_rows] = self._effort_shares(numbers[:1])
        return image


def _next_guess(guesses: Array, images: Array) -> Array:
    """Return the next guess by Anderson's mixing of the last few guesses and their images, [round, row, cell].

    Plain repetition would crawl near a collapse, and swing under crowding.
    """
    errors = (images - guesses).reshape(len(guesses), -1)
    weights = np.linalg.lstsq(np.diff(errors, axis=0).T, errors[-1], rcond=1e-10)[0]
    damped = (guesses + images) / 2
    mixed = damped[-1] - np.tensordot(weights, np.diff(damped, axis=0), 1)
    # Mixing is drawn to any balance, also one that the stock moves away from, such as an empty cell that could fill.
    if ((mixed - guesses[-1]) * (images[-1] - guesses[-1])).sum() < 0:
        mixed = 2 * guesses[-1] - mixed
    # No unknown may turn negative, and an unknown that its image would raise may hardly fall at all.
    least_share_kept = np.where(images[-1] > guesses[-1], 0.99, 0.25)
    return np.maximum(mixed, least_share_kept * guesses[-1])


def _numbers_per_recruit(population: Dynamics, arrivals: Array, survive: Array) -> Array:
    """Return the steady numbers as each step opens, from the `arrivals` [step, cell] and the chances of surviving.

    Both those chances and the numbers are [step, cell, group, class].
    """
    structure = population.structure
    transition = population.transition[0]
    previous_step = np.arange(structure.steps) - 1

    numbers = np.empty(survive.shape)
    numbers[..., 0] = arrivals[previous_step, :, None] * population.group_share[0, 0, :, 0]
    for age in range(1, structure.classes):
        survivors = (numbers[..., age - 1] * survive[..., age - 1])[previous_step]
        numbers[..., age] = transition.T @ survivors if structure.moves else survivors
    if structure.plus_group:
        for group in range(structure.groups):
            entering = numbers[:, :, group, -1].copy()
            numbers[:, :, group, -1] = _plus_group(entering, survive[:, :, group, -1], transition)
    return numbers


def _plus_group(entering: Array, survive: Array, transition: Array) -> Array:
    """Return the steady numbers in the plus group, [step, cell], by solving around the year

    plus[s + 1] = (plus[s] survive[s]) @ transition + entering[s + 1]
    """
    steps, cells = entering.shape
    carried = np.eye(cells)  # [from cell, to cell]: the chance of lasting the year, and of where a fish ends it
    gathered = np.zeros(cells)  # the fish that entered during the year and are alive at its end
    for step in range(steps):
        carried = (carried * survive[step]) @ transition
        gathered = (gathered * survive[step]) @ transition + entering[(step + 1) % steps]
    # The trace of extra mortality keeps the matrix regular where crowding is all that kills and the stock is gone.
    plus = [np.linalg.solve(((1 + 1e-15) * np.eye(cells) - carried).T, gathered)]
    for step in range(1, steps):
        plus.append((plus[-1] * survive[step - 1]) @ transition + entering[step])
    return np.array(plus)


def _offspring(population: Dynamics, spawners: Array, strengths: Sequence[float], recruits: float) -> Array:
    """Return the young that arrive, [step, cell], in a stock that is kept up by so many `recruits` a year.

    `spawners` is [step, cell], for one recruit a year.
    """
    by_term = population.recruits_by_term(recruits * spawners, np.arange(population.structure.steps))
    first, *others = (strength * term[0] for strength, term in zip(strengths, by_term, strict=True))
    spawned = sum(others, first)
    return spawned if population.structure.spawning_step is None else population.arriving.T * spawned.sum(axis=0)


def _self_replacing_recruits(
    offspring_of: Callable[[float], Array], usual_recruits: float, most_recruits: float | None
) -> tuple[float, Array]:
    """Return the yearly recruitment whose spawners give back as many, and when and where those arrive, [step, cell].

    The recruitment is 0 if the stock cannot replace itself. `usual_recruits` sets the scale of the search.

    A curve with a jump in it may have a low equilibrium and a high one. A stock that is fished down stops at the
    higher, so that is sought downwards from the `most_recruits` that the curve can give.
    """

    def shortage(recruits: float) -> float:
        """Return recruits over their offspring, less 1. Under Beverton-Holt this is nearly linear, so solves fast."""
        return recruits / max(offspring_of(recruits).sum(), TRACE * recruits) - 1

    trace = TRACE * usual_recruits
    floor = trace
    ceiling = 2 * usual_recruits
    while shortage(ceiling) < 0:
        ceiling *= 2
    if most_recruits:
        downwards = np.geomspace(most_recruits, 1e-3 * most_recruits, SCAN_POINTS)
        for high, low in pairwise([2 * most_recruits, *downwards]):
            if shortage(low) < 0:
                floor = low
                ceiling = high
                break
    if shortage(floor) >= 0:
        return 0.0, offspring_of(trace)
    recruits = solve.root(shortage, floor, ceiling, 1e-3 * trace)
    return recruits, offspring_of(recruits)


def _steady_reported_f(population: Dynamics, by_step: AtRisk, f_by_cell: Array) -> float:
    """Return the reported F of a steady state, whose arrays have the step in place of the replicate."""
    steps = []
    for step in range(population.structure.steps):
        this_step = slice(step, step + 1)
        fates = Fates(by_step.fates.survive[this_step], by_step.fates.caught[:, this_step], spawning=None)
        steps.append(AtRisk(by_step.numbers[this_step], by_step.natural[this_step], fates))
    return reported_f(population, 0, steps, f_by_cell).item()


def reported_f(population: Dynamics, year: int, steps: Iterable[AtRisk], f_by_cell: Array) -> Array:
    """Return a year's F on the basis that `fishery.reported_f` names, [replicate].

    `steps` holds the fish at risk in each step of the year, and `f_by_cell` is [fleet, replicate, cell].
    """
    basis = population.structure.reported_basis
    if basis == "apical":
        return _apical_f(population, year, steps, f_by_cell)
    if basis in ("biomass", "numbers"):
        return _exploitation_rate(population, year, list(steps), in_tonnes=basis == "biomass")
    return _f_over_ages(population.structure, list(steps))


def _apical_f(population: Dynamics, year: int, steps: Iterable[AtRisk], f_by_cell: Array) -> Array:
    """Return the sum of the fleets' F on a fully selected fish.

    Each F is averaged over the whole year, closed months included, and over the coast by the fish that it selects.
    """
    whole_year = f_by_cell * population.effort_by_step.mean(axis=2).T[..., None]
    if whole_year.shape[2] == 1:
        return whole_year.sum(axis=(0, 2))
    selected = sum_in_cells(next(iter(steps)).numbers + TRACE_OF_A_FISH, population.at_age[year].selectivity)
    return (whole_year * ratio(selected, selected.sum(axis=2, keepdims=True))).sum(axis=(0, 2))


def _exploitation_rate(population: Dynamics, year: int, steps: Sequence[AtRisk], *, in_tonnes: bool) -> Array:
    """Return the year's catch over the stock of the reported ages as the year opens, in tonnes or in fish."""
    catch = np.zeros(1)
    for step, at_risk in enumerate(steps):
        caught = at_risk.numbers * at_risk.fates.caught
        if in_tonnes:
            catch_by_cell = sum_in_cells(caught, population.at(year, step).catch_weight_t)
        else:
            catch_by_cell = numbers_in_cells(caught)
        catch = catch + catch_by_cell.sum(axis=(0, 2))
    opening = steps[0].numbers
    if in_tonnes:
        opening = opening * population.at_age[year].weight_t
    return exploitation(catch, _by_reported_age(population.structure, opening))


def _f_over_ages(structure: Structure, steps: Sequence[AtRisk]) -> Array:
    """Return the mean of Z - M over the reported ages, plain or weighted by numbers.

    Each class is followed through the year as it ages, in the cell where it began.
    """
    survivors = steps[0].numbers + TRACE_OF_A_FISH
    spared = survivors  # the fish that would survive without fishing
    for step, (_, natural, fates) in enumerate(steps):
        class_reached = np.minimum(np.arange(structure.classes) + step, structure.classes - 1)
        cohort_m = natural if natural.shape[-1] == 1 else natural[..., class_reached]
        spared = spared * np.exp(-cohort_m / structure.steps)
        survivors = survivors * fates.survive[..., class_reached]
    law = mean_f if structure.reported_basis == "mean" else weighted_f
    return np.maximum(law(_by_reported_age(structure, spared), _by_reported_age(structure, survivors)), 0)


def _by_reported_age(structure: Structure, amounts: Array) -> Array:
    """Sum amounts [replicate, cell, group, class] into [replicate, whole age], for the ages of the reported F."""
    by_class = amounts.sum(axis=(1, 2))[:, structure.reported_classes]
    _, first_class_of_age = np.unique(structure.whole_ages[structure.reported_classes], return_index=True)
    return np.add.reduceat(by_class, first_class_of_age, axis=1)
