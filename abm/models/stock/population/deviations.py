"""The draws that do not depend on the stock: recruitment deviations, and the errors of management."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abm.base.arrays import Array
from abm.base.streams import Stream, generator
from abm.models.stock.laws.growth import log_sd
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.population.recruitment import YearClasses
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class Deviations:
    """One row a replicate. A row depends only on the seed and the replicate's number, whatever the engine or policy."""

    year_class_strength: Array  # [replicate, year, term]: the factor on the recruits counted in the year after
    streams: tuple[int, Sequence[int]] | None  # the seed and replicates, if management errs by chance
    stock_error: Array | None = None  # [replicate]: the factor on the stock at the start of the projection

    @classmethod
    def draw(
        cls, scenarios: Sequence[StockScenario], seed: int, replicates: Sequence[int], stock_error: Array | None = None
    ) -> "Deviations":
        year_classes, years = YearClasses(scenarios), len(scenarios[0].time.years)
        normals = np.array([generator(seed, Stream.RECRUITMENT, i).standard_normal(years) for i in replicates])
        uniforms = np.zeros((1, 1, 2))
        if year_classes.are_picked:
            uniforms = np.array([generator(seed, Stream.RECRUITMENT_MODELS, i).random((years, 2)) for i in replicates])
        return cls(year_classes.drawn(normals, uniforms), (seed, replicates), stock_error)

    @classmethod
    def average(
        cls, scenarios: Sequence[StockScenario], replicates: int = 1, stock_error: Array | None = None
    ) -> "Deviations":
        strength = YearClasses(scenarios).average()
        return cls(np.broadcast_to(strength, (replicates, *strength.shape[1:])), None, stock_error)

    def observation(self, year: int, cv: Array) -> Array:
        return self._error(year, 0, cv)

    def implementation(self, year: int, cv: Array) -> Array:
        return self._error(year, 1, cv)

    @cached_property
    def _errors(self) -> Array:
        """[replicate, year, 2]: standard normals for observation and implementation. Most policies need none."""
        (seed, replicates), years = self.streams or (0, ()), self.year_class_strength.shape[1]
        return np.array([generator(seed, Stream.MANAGEMENT, i).standard_normal((years, 2)) for i in replicates])

    def _error(self, year: int, which: int, cv: Array) -> Array:
        if self.streams is None or not cv.any():
            return np.ones(1)
        return mean_one_lognormal(self._errors[:, year, which], log_sd(cv))


@dataclass(frozen=True)
class StartingDraws:
    """What `project` draws, for each replicate, of the assessment's doubt about the stock."""

    rows: Array | None = None  # of `initial.draws`
    stock_error: Array | None = None
    age_errors: bool = False  # whether to draw them; they are too many to carry

    def of(self, replicates: Sequence[int] | slice) -> "StartingDraws":
        rows, stock_error = (None if drawn is None else drawn[replicates] for drawn in (self.rows, self.stock_error))
        return StartingDraws(rows, stock_error, self.age_errors)


AS_GIVEN = StartingDraws()
