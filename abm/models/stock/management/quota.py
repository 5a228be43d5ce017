"""The catch expected from each fleet's F, and the Fs that take their catches."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.laws.mortality import EQUATIONS
from abm.models.stock.population.arrays import Population, along_the_coast, in_cells
from abm.models.stock.population.expectation import (
    RecruitmentLag,
    recruits_at_the_start,
    through_the_year,
    with_newborn,
)

TOLERANCE = 1e-12
QUICK_ROUNDS, MOST_ROUNDS = 40, 5000


class OwnFish(NamedTuple):
    """What one replicate's agents are like, where that is not as the scenario says."""

    population: Population  # with the year's tables by age moved to their means
    correction: Callable[[Array, Array, Array], Array]  # on each fleet's catch, from F by cell, F and `is_landed`


class CatchForecast:
    """The year's expected catch in tonnes as a function of F, both as [replicate, fleet].

    `is_landed` marks the fleets whose landings count, in place of all that they kill.
    """

    def __init__(
        self,
        population: Population,
        year: int,
        numbers: Array,
        strength: Array,
        recruitment_lag: RecruitmentLag,
        exposure: Array,
        is_landed: Array,
        own: OwnFish | None = None,
    ) -> None:
        self.is_landed, self.own = is_landed, own
        self.population, self.year, self.numbers, self.strength = population, year, numbers, strength
        self.exposure, self.recruitment_lag = exposure, recruitment_lag
        self._cells: Array | slice = slice(None)  # those that stand for the rest
        self._exposed: tuple[Array, Array, Array] | None = None

    def __call__(self, f: Array) -> Array:
        f_by_cell = along_the_coast(f, self.exposure)
        catch_t = self._of_the_classes(f_by_cell)
        return catch_t if self.own is None else catch_t * self.own.correction(f_by_cell, f, self.is_landed)

    def by_step(self, f_by_step: Array) -> Array:
        """Both as [replicate, fleet, step]. Closed months are not applied again."""
        f = f_by_step.mean(axis=2)
        f_by_cell, population = (
            along_the_coast(f, self.exposure),
            self.population.fished_by_step(ratio(f_by_step, f[..., None])),
        )
        catch_t = np.stack(list(self._in_each_step(population, f_by_cell)), axis=2)
        return catch_t if self.own is None else catch_t * self.own.correction(f_by_cell, f, self.is_landed)[..., None]

    def _weight_t(self, step: int) -> Array:
        at_age = self.population.at(self.year, step)
        if not self.is_landed.any():
            return at_age.catch_weight_t
        return np.where(self.is_landed.T[..., None, None, None], at_age.landed_weight_t, at_age.catch_weight_t)

    def _of_the_classes(self, f_by_cell: Array) -> Array:
        population = self.population
        if population.structure.steps > 1:
            return sum(self._in_each_step(population, f_by_cell), np.zeros(1))
        # A single step needs no movement or later recruits, and the solver calls this often.
        newborn_depend_on_f = recruits_at_the_start(population, self.year) and population.spawns_late
        if self._exposed is None or newborn_depend_on_f:
            self._exposed = self._exposed_to_fishing(f_by_cell)
        biomass_t, natural, selectivity = self._exposed
        fishing = population.fishing_mortality(f_by_cell[..., self._cells], 0)[..., None, None]
        caught = EQUATIONS[population.structure.equation](natural, fishing, selectivity)[1]
        return in_cells(biomass_t, caught).sum(axis=2).T

    def _exposed_to_fishing(self, f_by_cell: Array) -> tuple[Array, Array, Array]:
        """Each fleet's catch if it took every fish; M; and selectivity."""
        numbers = with_newborn(self.population, self.year, self.numbers, f_by_cell, self.strength)
        biomass_t, selectivity = numbers * self._weight_t(0), self.population.at_age[self.year].selectivity
        natural = self.population.natural_mortality(self.year, numbers, 0)
        if natural.shape[1] == 1 and self.exposure.shape[:2] == (1, 1) and self.population.structure.cells > 1:
            # Cells with the same exposure meet the same rates, so their fish can be taken together.
            _, self._cells, kind = np.unique(self.exposure[0, 0], return_index=True, return_inverse=True)
            biomass_t = np.stack([biomass_t[:, :, kind == one].sum(axis=2) for one in range(kind.max() + 1)], axis=2)
        is_knife_edge = len(selectivity) == 1 and ((selectivity == 0) | (selectivity == 1)).all()
        if is_knife_edge and natural.shape[2:] == (1, 1):  # all that can be caught is then one class
            return in_cells(biomass_t, selectivity)[..., None, None], natural, np.ones((1, 1))
        return biomass_t, natural, selectivity

    def _in_each_step(self, population: Population, f_by_cell: Array) -> Iterator[Array]:
        steps = through_the_year(population, self.year, self.numbers, f_by_cell, self.strength, self.recruitment_lag)
        for step, (numbers, _, fates) in enumerate(steps):
            yield in_cells(numbers * fates.caught, self._weight_t(step)).sum(axis=2).T


def f_for_catch(
    forecast: Callable[[Array], Array], amount: Array, is_quota: Array, max_f: Array
) -> tuple[Array, Array]:
    """The least Fs that are expected to take the quotas, and the tonnes that even `max_f` leaves untaken.

    All are [replicate, fleet]. An amount that is no quota is an F, and is kept. This is Broyden's method, which for
    one fleet is the secant method: catch is concave in F, so secants from zero climb to the first root.
    """
    wanted_t, given_f = amount * is_quota, amount * ~is_quota
    is_sought = wanted_t > 0
    max_f, identity = np.broadcast_to(max_f, amount.shape), np.eye(amount.shape[1])
    f = np.where(is_sought, 1e-3 * max_f, given_f)
    taken_t, slack_t = forecast(f), TOLERANCE * wanted_t
    slopes = ratio(taken_t, f)[..., None] * identity  # [replicate, catch, F]
    for attempt in range(MOST_ROUNDS):
        gap_t = wanted_t - taken_t
        is_short = is_sought & (f >= max_f) & (gap_t > slack_t)
        is_free = is_sought & ~is_short
        is_open = (is_free & (np.abs(gap_t) > slack_t)).any(axis=1, keepdims=True)
        if not is_open.any():
            break
        if attempt < QUICK_ROUNDS:
            onward = np.maximum(f + _newton_step(slopes, gap_t, is_free), f / 4)
        else:  # slow but sure: each fleet supposes its catch to be in proportion to its F
            onward = np.where(taken_t > 0, f * ratio(wanted_t, taken_t), max_f)
        onward = np.where(is_open & is_free, np.minimum(onward, max_f), f)
        move = onward - f
        if not (np.abs(move) > 1e-15 * f).any():
            break
        f, before_t = onward, taken_t
        taken_t = forecast(f)
        slopes = _updated_slopes(slopes, move, taken_t - before_t, f)
    if (is_free & (np.abs(gap_t) > 1e-6 * wanted_t)).any():
        raise InputError("fishery.max_f: the fleets' Fs do not settle for a catch that takes nearly all; lower it")
    return f, np.where(is_short, gap_t, 0.0)


def _newton_step(slopes: Array, gap_t: Array, is_free: Array) -> Array:
    """For the free fleets, with the others held. Where more F is seen to catch no more, the step is huge."""
    own = np.diagonal(slopes, axis1=1, axis2=2)
    alone = gap_t / np.maximum(own, 1e-200)
    if gap_t.shape[1] == 1:
        return alone
    is_coupled = is_free & (own > 0)
    relative = np.where(
        is_coupled[..., None] & is_coupled[:, None], ratio(slopes, own[..., None]), np.eye(own.shape[1])
    )
    is_regular = np.linalg.det(relative) > 1e-9  # it is not where the fleets together ask for more than there is
    relative[~is_regular] = np.eye(own.shape[1])
    step = np.linalg.solve(relative, np.where(is_coupled, alone, 0)[..., None])[..., 0]
    return np.where(is_coupled, np.where(is_regular[:, None], step, 2 * step), alone)


def _updated_slopes(slopes: Array, move: Array, change_t: Array, f: Array) -> Array:
    """The least change that accounts for the last move, with each F measured against its own size."""
    if move.shape[1] == 1:  # the secant
        return np.where(move != 0, ratio(change_t, move), slopes[..., 0])[..., None]
    weights = ratio(ratio(move, f), f)
    surprise = change_t - (slopes @ move[..., None])[..., 0]
    return slopes + surprise[..., None] * ratio(weights, (weights * move).sum(axis=1, keepdims=True))[:, None]
