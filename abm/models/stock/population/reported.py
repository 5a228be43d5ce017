"""A year's F as the stock's assessment would state it."""

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.laws.reported_f import exploitation, mean_f, weighted_f
from abm.models.stock.population.arrays import Dynamics, Fates, heads, in_cells

TRACE = 1e-100  # of a fish in every class, since an empty one still has its F


def reported_f(population: Dynamics, year: int, numbers: Array, natural: Array, fates: Fates, f: Array) -> Array:
    """[replicate], from the numbers and M as the year opens, the year's fates, and F as [replicate, fleet]."""
    structure, at_age = population.structure, population.at_age[year]

    def by_class(amounts: Array) -> Array:
        return amounts.sum(axis=(1, 2))[:, structure.reported_classes]

    match structure.reported_basis:
        case "apical":
            return f.sum(axis=1)
        case "biomass":
            catch_t = in_cells(numbers * fates.caught, at_age.catch_weight_t).sum(axis=(0, 2))
            return exploitation(catch_t, by_class(numbers * at_age.weight_t))
        case "numbers":
            return exploitation(heads(numbers * fates.caught).sum(axis=(0, 2)), by_class(numbers))
    numbers = numbers + TRACE
    law = mean_f if structure.reported_basis == "mean" else weighted_f
    return np.maximum(law(by_class(numbers * np.exp(-natural)), by_class(numbers * fates.survive)), 0)
