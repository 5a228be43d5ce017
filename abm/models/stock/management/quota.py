"""The catch expected from an F, and the F that takes a catch."""

from collections.abc import Callable

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.laws.hazards import EQUATIONS
from abm.models.stock.population.arrays import Population, in_cells
from abm.models.stock.population.expectation import expected_step

Forecast = Callable[[Array], Array]


def catch_forecast(population: Population, numbers: Array, year: int, year_class_strength: Array) -> Forecast:
    """The year's expected catch in tonnes for each replicate, as a function of its F."""
    structure = population.structure

    def over_the_steps(f: Array) -> Array:
        state, catch_t = numbers, np.zeros(len(numbers))
        for step in range(structure.steps):
            expected = expected_step(population, state, f, year, step, year_class_strength)
            state, catch_t = expected.following, catch_t + population.biomass_t(expected.caught).sum(axis=1)
        return catch_t

    if structure.steps > 1:
        return over_the_steps

    # A single step needs no recruits or movement, and the solver calls this often.
    law = EQUATIONS[structure.equation]
    natural = population.natural_mortality(numbers.sum(axis=(2, 3)), 0)[..., None, None]
    biomass_t, selectivity = numbers * population.weight_t, population.selectivity
    if ((selectivity == 0) | (selectivity == 1)).all():  # a knife edge: all that can be caught is one class
        biomass_t, selectivity = in_cells(biomass_t, selectivity)[..., None, None], np.ones((1, 1))

    def in_one_step(f: Array) -> Array:
        fishing = population.fishing_mortality(f, population.exposure[:, year], 0)[..., None, None]
        return in_cells(biomass_t, law(natural, fishing, selectivity)[1]).sum(axis=1)

    return in_one_step


def f_for_catch(forecast: Forecast, catch_t: Array, max_f: Array) -> tuple[Array, Array]:
    """The least F that is expected to take each catch, and the tonnes that even `max_f` leaves untaken.

    Catch is concave in F, so secants from zero climb to the first root without passing it.
    """
    max_f = np.broadcast_to(max_f, catch_t.shape)
    last_f, last_catch = np.zeros_like(catch_t), np.zeros_like(catch_t)
    f = np.where(catch_t > 0, 1e-3 * max_f, 0.0)
    for _ in range(100):
        taken = forecast(f)
        gap = catch_t - taken
        short = (f >= max_f) & (gap > 1e-12 * catch_t)
        settled = short | (np.abs(gap) <= 1e-12 * catch_t) | (f == last_f)
        if settled.all():
            break
        slope = ratio(taken - last_catch, f - last_f)
        # The least slope only keeps the division finite: any step that long ends at max_f.
        onward = np.where(slope > 0, np.clip(f + gap / np.maximum(slope, 1e-200), 0, max_f), max_f)
        last_f, last_catch = np.where(settled, last_f, f), np.where(settled, last_catch, taken)
        f = np.where(settled, f, onward)
    return f, np.where(short, gap, 0.0)
