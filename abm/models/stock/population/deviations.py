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

    year_class_strength: Array  # [replicate, year]: the factor on the recruits that are counted in the year after
    errors: Array | None  # [replicate, year, 2]: standard normals for observation and implementation
    stock_error: Array | None = None  # [replicate]: the factor on the stock at the start of the projection

    @classmethod
    def draw(
        cls, population: Population, seed: int, replicates: Sequence[int], stock_error: Array | None = None
    ) -> "Deviations":
        years = len(population.structure.years)
        normals = np.array([generator(seed, Stream.RECRUITMENT, i).standard_normal(years) for i in replicates])
        errors = np.array([generator(seed, Stream.MANAGEMENT, i).standard_normal((years, 2)) for i in replicates])
        deviations = autocorrelated(normals, population.autocorrelation[:, 0])
        return cls(population.multiplier * mean_one_lognormal(deviations, population.sigma), errors, stock_error)

    @classmethod
    def average(cls, population: Population, replicates: int, stock_error: Array | None = None) -> "Deviations":
        return cls(
            np.broadcast_to(population.multiplier, (replicates, len(population.structure.years))), None, stock_error
        )

    def observation(self, year: int, cv: Array) -> Array:
        return self._error(year, 0, cv)

    def implementation(self, year: int, cv: Array) -> Array:
        return self._error(year, 1, cv)

    def _error(self, year: int, which: int, cv: Array) -> Array:
        if self.errors is None or not cv.any():
            return np.ones(len(self.year_class_strength))
        return mean_one_lognormal(self.errors[:, year, which], log_sd(cv))


@dataclass(frozen=True)
class StartingDraws:
    """What `project` draws, for each replicate, of the assessment's doubt about the stock."""

    rows: Array | None = None  # of `initial.draws`
    stock_error: Array | None = None

    def of(self, replicates: Sequence[int] | slice) -> "StartingDraws":
        return StartingDraws(*(None if drawn is None else drawn[replicates] for drawn in (self.rows, self.stock_error)))


AS_GIVEN = StartingDraws()
