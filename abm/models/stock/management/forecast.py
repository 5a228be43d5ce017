"""The catch that each fleet's F is expected to take, and the reverse: the Fs that are expected to take given quotas."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.laws.mortality import EQUATIONS
from abm.models.stock.ledger import Ledger
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.dynamics import AtRisk, Population, f_along_the_coast, sum_in_cells
from abm.models.stock.population.expectation import (
    RecruitmentLag,
    has_newborn,
    through_the_year,
    with_newborn,
)

CATCH_TOLERANCE = 1e-12  # the share of a quota within which it counts as taken
WORST_CATCH_ERROR = 1e-6  # the share of a quota that a solver which has stalled may still be out by
BROYDEN_ROUNDS = 40
MOST_ROUNDS = 5000

# The factor on each fleet's forecast catch, from F by cell, F by fleet, and whether each fleet's quota is of landings.
CatchCorrection = Callable[[Array, Array, Array], Array]


class OpeningStock(NamedTuple):
    """The true stock as a year opens, with all that is needed to look ahead through that year."""

    year: int  # counted from the start
    numbers: Array  # fish, [replicate, cell, group, age class]
    population: Population
    deviations: Deviations
    recruitment_lag: RecruitmentLag
    ledger: Ledger  # which holds the years before
    catch_correction: CatchCorrection | None = None  # for a user's agents whose traits differ from the scenario's

    def steps_under(self, f_by_cell: Array, effort_by_step: Array | None = None) -> Iterator[AtRisk]:
        """Yield the fish that are expected to be at risk in each step of the year, under this F."""
        population = self.population.fished_by_step(effort_by_step)
        strength = self.deviations.year_class_strength
        return through_the_year(population, self.year, self.numbers, f_by_cell, strength, self.recruitment_lag)


class _Catchable(NamedTuple):
    """The fish of a year that has one step, with those that meet the same rates taken together."""

    biomass_t: Array  # what each fleet would catch if it took every fish
    natural: Array
    selectivity: Array
    cells: Array | slice  # one cell for each set of cells that have the same F


class CatchForecast:
    """The year's expected catch in tonnes as a function of F, where both are [replicate, fleet].

    `exposure` is the factor on F, [fleet, replicate, cell]. `is_landed` marks the fleets for which only the landings
    count, and not all that they kill.
    """

    def __init__(self, opening: OpeningStock, exposure: Array, *, is_landed: Array) -> None:
        self.opening = opening
        self.population = opening.population
        self.exposure = exposure
        self.is_landed = is_landed
        self._catchable: _Catchable | None = None

    def __call__(self, f: Array) -> Array:
        f_by_cell = f_along_the_coast(f, self.exposure)
        if self.population.structure.steps == 1:
            catch_t = self._catch_in_a_single_step_t(f_by_cell)
        else:
            catch_t = sum(self._catch_in_each_step_t(f_by_cell), np.zeros(1))
        if self.opening.catch_correction is None:
            return catch_t
        return catch_t * self.opening.catch_correction(f_by_cell, f, self.is_landed)

    def by_step(self, f_by_step: Array) -> Array:
        """Return the catch in each step from the F in each, [replicate, fleet, step]. No closed month is applied."""
        f = f_by_step.mean(axis=2)
        f_by_cell = f_along_the_coast(f, self.exposure)
        effort_by_step = ratio(f_by_step, f[..., None])
        catch_t = np.stack(list(self._catch_in_each_step_t(f_by_cell, effort_by_step)), axis=2)
        if self.opening.catch_correction is None:
            return catch_t
        return catch_t * self.opening.catch_correction(f_by_cell, f, self.is_landed)[..., None]

    def _counted_weight_t(self, step: int) -> Array:
        """Return what each fish that a fleet kills adds to its catch."""
        at_age = self.population.at(self.opening.year, step)
        if not self.is_landed.any():
            return at_age.catch_weight_t
        return np.where(self.is_landed.T[..., None, None, None], at_age.landed_weight_t, at_age.catch_weight_t)

    def _catch_in_each_step_t(self, f_by_cell: Array, effort_by_step: Array | None = None) -> Iterator[Array]:
        for step, fish in enumerate(self.opening.steps_under(f_by_cell, effort_by_step)):
            yield sum_in_cells(fish.numbers * fish.fates.caught, self._counted_weight_t(step)).sum(axis=2).T

    def _catch_in_a_single_step_t(self, f_by_cell: Array) -> Array:
        """Apply the catch equation alone. Nobody moves or recruits before a year's only step has been fished."""
        population = self.population
        newborn_depend_on_f = has_newborn(population, self.opening.year) and population.spawns_late
        if self._catchable is None or newborn_depend_on_f:
            self._catchable = self._catchable_fish(f_by_cell)
        fish = self._catchable
        fishing = population.fishing_mortality(f_by_cell[..., fish.cells], 0)[..., None, None]
        _, caught = EQUATIONS[population.structure.equation](fish.natural, fishing, fish.selectivity)
        return sum_in_cells(fish.biomass_t, caught).sum(axis=2).T

    def _catchable_fish(self, f_by_cell: Array) -> _Catchable:
        """Gather the fish into as few classes as their rates allow, since the solver asks for their catch often."""
        opening = self.opening
        population = self.population
        strength = opening.deviations.year_class_strength
        numbers = with_newborn(population, opening.year, opening.numbers, f_by_cell, strength)
        biomass_t = numbers * self._counted_weight_t(0)
        selectivity = population.at_age[opening.year].selectivity
        natural = population.natural_mortality(opening.year, numbers, 0)

        cells: Array | slice = slice(None)
        only_exposure_varies = natural.shape[1] == 1 and self.exposure.shape[:2] == (1, 1)
        if only_exposure_varies and population.structure.cells > 1:
            levels, cells, level_of_cell = np.unique(self.exposure[0, 0], return_index=True, return_inverse=True)
            by_level = [biomass_t[:, :, level_of_cell == level].sum(axis=2) for level in range(len(levels))]
            biomass_t = np.stack(by_level, axis=2)

        is_knife_edge = len(selectivity) == 1 and ((selectivity == 0) | (selectivity == 1)).all()
        if is_knife_edge and natural.shape[2:] == (1, 1):  # all the fish that can be caught then make one class
            biomass_t = sum_in_cells(biomass_t, selectivity)[..., None, None]
            selectivity = np.ones((1, 1))
        return _Catchable(biomass_t, natural, selectivity, cells)


def f_for_catch(
    forecast: Callable[[Array], Array], amount: Array, *, is_quota: Array, max_f: Array
) -> tuple[Array, Array]:
    """Return the least Fs that are expected to take the quotas, and the tonnes that even `max_f` leaves untaken.

    All arrays are [replicate, fleet]. An `amount` that is no quota is an F, and is kept as it is.

    This is Broyden's method, which for one fleet is the secant method. Catch is concave in F, so secants from zero
    climb to the first root. scipy's solvers would take the replicates one at a time.
    """
    quota_t = amount * is_quota
    given_f = amount * ~is_quota
    has_quota = quota_t > 0
    tolerance_t = CATCH_TOLERANCE * quota_t
    max_f = np.broadcast_to(max_f, amount.shape)

    f = np.where(has_quota, 1e-3 * max_f, given_f)
    catch_t = forecast(f)
    slopes = ratio(catch_t, f)[..., None] * np.eye(amount.shape[1])  # [replicate, fleet's catch, fleet's F]
    for attempt in range(MOST_ROUNDS):
        gap_t = quota_t - catch_t
        is_short = has_quota & (f >= max_f) & (gap_t > tolerance_t)
        is_free = has_quota & ~is_short
        is_unsolved = (is_free & (np.abs(gap_t) > tolerance_t)).any(axis=1, keepdims=True)
        if not is_unsolved.any():
            break
        if attempt < BROYDEN_ROUNDS:
            next_f = np.maximum(f + _newton_step(slopes, gap_t, is_free), f / 4)
        else:  # This is slow but sure: each fleet supposes its catch to be in proportion to its F.
            next_f = np.where(catch_t > 0, f * ratio(quota_t, catch_t), max_f)
        next_f = np.where(is_unsolved & is_free, np.minimum(next_f, max_f), f)
        change_in_f = next_f - f
        if not (np.abs(change_in_f) > 1e-15 * f).any():
            break
        next_catch_t = forecast(next_f)
        slopes = _updated_slopes(slopes, change_in_f, next_catch_t - catch_t, next_f)
        f = next_f
        catch_t = next_catch_t

    if (is_free & (np.abs(gap_t) > WORST_CATCH_ERROR * quota_t)).any():
        raise InputError("fishery.max_f: the fleets' Fs do not settle for a catch that takes nearly all; lower it")
    return f, np.where(is_short, gap_t, 0.0)


def _newton_step(slopes: Array, gap_t: Array, is_free: Array) -> Array:
    """Return the change in the free fleets' Fs that would close their gaps, with the other fleets held still.

    Where more F is seen to catch no more, the step is huge, and so takes the fleet to `max_f`.
    """
    own_slope = np.diagonal(slopes, axis1=1, axis2=2)
    step_if_alone = gap_t / np.maximum(own_slope, 1e-200)
    if gap_t.shape[1] == 1:
        return step_if_alone
    identity = np.eye(gap_t.shape[1])
    is_coupled = is_free & (own_slope > 0)
    both_are_coupled = is_coupled[..., None] & is_coupled[:, None]
    relative_slopes = np.where(both_are_coupled, ratio(slopes, own_slope[..., None]), identity)
    # The matrix is singular where the fleets together ask for more fish than there are.
    is_regular = np.linalg.det(relative_slopes) > 1e-9
    relative_slopes[~is_regular] = identity
    step = np.linalg.solve(relative_slopes, np.where(is_coupled, step_if_alone, 0)[..., None])[..., 0]
    step = np.where(is_regular[:, None], step, 2 * step)
    return np.where(is_coupled, step, step_if_alone)


def _updated_slopes(slopes: Array, change_in_f: Array, change_in_catch_t: Array, f: Array) -> Array:
    """Return the slopes changed as little as accounts for the last step, with each F measured against its own size."""
    if change_in_f.shape[1] == 1:
        secant = ratio(change_in_catch_t, change_in_f)
        return np.where(change_in_f != 0, secant, slopes[..., 0])[..., None]
    weights = ratio(ratio(change_in_f, f), f)
    unexplained_t = change_in_catch_t - (slopes @ change_in_f[..., None])[..., 0]
    direction = ratio(weights, (weights * change_in_f).sum(axis=1, keepdims=True))
    return slopes + unexplained_t[..., None] * direction[:, None]
