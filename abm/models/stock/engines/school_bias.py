"""The bias that comes of having too few schools to a cell. A school is an agent that holds many identical fish.

Crowding, local recruitment and effort that follows the fish each depend on a cell's own fish. With few schools they
meet lumps where the real stock is even, and no number of replicates averages that away.
"""

import math
from collections.abc import Iterator

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.ledger import Ledger
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.stock import StockScenario

ENOUGH_TO_A_CELL = 25  # analysis/school_bias.py finds that the bias is then about 1%


def has_lumpy_schools(scenario: StockScenario) -> bool:
    """Return whether schools add noise of their own, as they do where they can differ in their cell or their Linf."""
    return bool(scenario.scale.schools and (scenario.coast.cells > 1 or scenario.growth.cv))


def effective_classes(by_class: Array) -> float:
    """Return the number of equal age classes that would be as lumpy as these amounts, [year, group, age class].

    It is the square of their sum over the sum of their squares, in the year where that is least.
    """
    amounts = by_class.sum(axis=1)
    younger = amounts[:, :-1]
    plus_group = amounts[:, -1]
    # A large plus group has more schools, and not larger ones.
    sum_of_squares = (younger**2).sum(axis=1) + plus_group * np.minimum(plus_group, younger.max(axis=1))
    by_year = ratio(amounts.sum(axis=1) ** 2, sum_of_squares)
    return float(by_year[by_year > 0].min(initial=amounts.shape[1]))


def schools_to_a_cell(scenario: StockScenario, reference: Ledger) -> dict[str, float]:
    """Return the effective number of schools in a cell, for each process that depends on the cell's own fish."""
    population = build_population(scenario)
    numbers = reference["at_class"][0]
    tables_by_year = population.at_age[:-1]
    schools_a_class = (scenario.scale.schools or 0) / np.count_nonzero(population.habitat)
    by_process: dict[str, float] = {}
    if scenario.mortality.crowding:
        by_process["crowding"] = schools_a_class * effective_classes(numbers)
    if scenario.recruitment.settlement != "pooled":
        output = numbers * np.array([at_age.fecundity[0, 0] for at_age in tables_by_year])
        # Only the females' schools spawn.
        by_process["recruitment by cell"] = schools_a_class * effective_classes(output) / scenario.stock.sexes
    if scenario.fishery.targeting:
        selected_t = numbers * [(at_age.selectivity.max(axis=0) * at_age.weight_t)[0, 0] for at_age in tables_by_year]
        by_process["effort that follows the fish"] = schools_a_class * effective_classes(selected_t)
    return by_process


def too_few_schools(scenario: StockScenario, reference: Ledger) -> Iterator[str]:
    """Yield a warning about the process that has the fewest schools to a cell, if they are too few."""
    by_process = schools_to_a_cell(scenario, reference)
    process = min(by_process, key=lambda name: by_process[name], default=None)
    if process and by_process[process] < ENOUGH_TO_A_CELL:
        schools = scenario.scale.schools or 0
        enough = math.ceil(schools * ENOUGH_TO_A_CELL / by_process[process])
        yield (
            f"scale.schools: {schools} makes only about {by_process[process]:.2g} schools to a cell, which biases "
            f"{process}; {enough} is enough"
        )
