"""When schools are too few for the cells. What depends on a cell's own fish then meets lumps, and not their mean."""

import math
from collections.abc import Iterator

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.ledger import Ledger
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.stock import StockScenario

ENOUGH_TO_A_CELL = 25  # analysis/school_bias.py finds the bias then to be about 1%


def has_lumpy_schools(scenario: StockScenario) -> bool:
    """Each has one cell and one asymptotic length. Where all are alike in those, they add no noise of their own."""
    return bool(scenario.scale.schools and (scenario.coast.cells > 1 or scenario.growth.cv))


def classes_that_count(by_class: Array) -> float:
    """As many equal ones as would be as lumpy, in the leanest year. From amounts [year, group, class]."""
    amounts = by_class.sum(axis=1)
    squares = (amounts[:, :-1] ** 2).sum(axis=1) + amounts[:, -1] * np.minimum(
        amounts[:, -1], amounts[:, :-1].max(axis=1)
    )
    counts = ratio(amounts.sum(axis=1) ** 2, squares)  # a large plus group has more schools, not larger ones
    return float(counts[counts > 0].min(initial=amounts.shape[1]))


def schools_to_a_cell(scenario: StockScenario, reference: Ledger) -> dict[str, float]:
    """For each process that goes by a cell's own fish, the effective number of the schools that it counts."""
    population, numbers = build_population(scenario), reference["at_class"][0]
    at_age = population.at_age[:-1]
    counted = {}
    if scenario.mortality.crowding:
        counted["crowding"] = numbers
    if scenario.recruitment.settlement != "pooled":
        counted["recruitment by cell"] = numbers * np.array([one.fecundity[0, 0] for one in at_age])
    if scenario.fishery.targeting:
        counted["effort that follows the fish"] = numbers * [
            (one.selectivity.max(0) * one.weight_t)[0, 0] for one in at_age
        ]
    of_a_class = (scenario.scale.schools or 0) / np.count_nonzero(population.habitat)
    of_one_sex = {"recruitment by cell": scenario.stock.sexes}
    return {name: of_a_class * classes_that_count(one) / of_one_sex.get(name, 1) for name, one in counted.items()}


def too_few_schools(scenario: StockScenario, reference: Ledger) -> Iterator[str]:
    to_a_cell, schools = schools_to_a_cell(scenario, reference), scenario.scale.schools or 0
    process = min(to_a_cell, key=to_a_cell.__getitem__, default=None)
    if process and to_a_cell[process] < ENOUGH_TO_A_CELL:
        enough = math.ceil(schools * ENOUGH_TO_A_CELL / to_a_cell[process])
        yield (
            f"scale.schools: {schools} makes only about {to_a_cell[process]:.2g} schools to a cell, which biases "
            f"{process}; {enough} is enough"
        )
