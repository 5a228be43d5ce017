"""A year's F as the stock's assessment would state it."""

from collections.abc import Iterable

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.laws.reported_f import exploitation, mean_f, weighted_f
from abm.models.stock.population.arrays import AtRisk, Dynamics, heads, in_cells

TRACE = 1e-100  # of a fish in every class, since an empty one still has its F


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
            catch = catch + (in_cells(caught, weight_t) if in_tonnes else heads(caught)).sum(axis=(0, 2))
        return exploitation(catch, by_age(opening * population.at_age[year].weight_t if in_tonnes else opening))

    spared = survivors = opening + TRACE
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
    selected = in_cells(next(iter(steps)).numbers + TRACE, population.at_age[year].selectivity)
    return (whole_year * ratio(selected, selected.sum(axis=2, keepdims=True))).sum(axis=(0, 2))
