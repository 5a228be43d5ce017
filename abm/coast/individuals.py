"""From amounts of fish to whole individuals."""

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.population.arrays import Population
from abm.models.stock.scenario.stock import AgeStructured


def fish_per_agent(scenario: AgeStructured, population: Population) -> float:
    return scenario.scale.fish_per_individual or population.unfished_numbers[0, 0].item() / scenario.scale.agents


def whole_individuals(expected: Array, rng: np.random.Generator) -> Array:
    """Round [replicate, ...] without bias, keeping each total right to within one (systematic sampling)."""
    flat = expected.reshape(len(expected), -1)
    whole = np.floor(flat)
    extras = np.floor(np.cumsum(flat - whole, axis=1) + rng.random((len(flat), 1)))
    return (whole + np.diff(extras, axis=1, prepend=0)).astype(np.int64).reshape(expected.shape)
