"""The draws that do not depend on the stock: recruitment deviations, and the errors of management."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abm.base.arrays import Array
from abm.base.streams import Stream, generator
from abm.models.stock.laws.growth import log_sd
from abm.models.stock.laws.recruitment import autocorrelated, mean_one_lognormal
from abm.models.stock.population.arrays import Population


@dataclass(frozen=True)
class Deviations:
    """One row a replicate. A row depends only on the seed and the replicate's number, whatever the engine or policy."""

    year_class_strength: Array  # [replicate, year]: the factor on the recruits spawned in that year
    errors: Array | None  # [replicate, year, 2]: standard normals for observation and implementation

    @classmethod
    def draw(cls, population: Population, seed: int, replicates: Sequence[int]) -> "Deviations":
        years = len(population.structure.years)
        normals = np.array([generator(seed, Stream.RECRUITMENT, i).standard_normal(years) for i in replicates])
        errors = np.array([generator(seed, Stream.MANAGEMENT, i).standard_normal((years, 2)) for i in replicates])
        deviations = autocorrelated(normals, population.autocorrelation[:, 0])
        return cls(population.multiplier * mean_one_lognormal(deviations, population.sigma), errors)

    @classmethod
    def average(cls, population: Population, replicates: int) -> "Deviations":
        return cls(np.broadcast_to(population.multiplier, (replicates, len(population.structure.years))), None)

    def observation(self, year: int, cv: Array) -> Array:
        return self._error(year, 0, cv)

    def implementation(self, year: int, cv: Array) -> Array:
        return self._error(year, 1, cv)

    def _error(self, year: int, which: int, cv: Array) -> Array:
        if self.errors is None:
            return np.ones(len(self.year_class_strength))
        return mean_one_lognormal(self.errors[:, year, which], log_sd(cv))
