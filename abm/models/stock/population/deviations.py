"""The draws that do not depend on the stock: recruitment deviations, and the errors of management."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.streams import Stream, generators
from abm.models.stock.laws.growth import log_sd
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.population.recruitment import YearClasses
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class StartingDraws:
    """What `project` draws, for each replicate, of the assessment's doubt about the stock."""

    rows: Array | None = None  # of `initial.draws` or `assessment.draws`
    stock_error: Array | None = None  # the factor on the stock as the projection starts
    scale_error: Array | None = None  # and on B0 and R0 from then on
    age_errors: bool = False  # whether to draw them; they are too many to carry

    def of(self, replicates: Sequence[int] | slice) -> "StartingDraws":
        each = self.rows, self.stock_error, self.scale_error
        rows, stock_error, scale_error = (None if drawn is None else drawn[replicates] for drawn in each)
        return StartingDraws(rows, stock_error, scale_error, self.age_errors)


AS_GIVEN = StartingDraws()


@dataclass(frozen=True)
class Deviations:
    """One row a replicate. A row depends only on the seed and the replicate's number, whatever the engine or policy."""

    year_class_strength: Array  # [replicate, year, term]: the factor on the recruits counted in the year after
    streams: tuple[int, Sequence[int]] | None  # the seed and replicates, if management errs by chance
    starts: StartingDraws = AS_GIVEN
    deviation: Array | None = (
        None  # [replicate, year]: the strength over its mean, for a stock that is held to its numbers
    )

    @classmethod
    def draw(
        cls, scenarios: Sequence[StockScenario], seed: int, replicates: Sequence[int], starts: StartingDraws = AS_GIVEN
    ) -> "Deviations":
        year_classes, years = YearClasses(scenarios), len(scenarios[0].time.years)
        normals = np.array([one.standard_normal(years) for one in generators(seed, Stream.RECRUITMENT, replicates)])
        uniforms = np.zeros((1, 1, 2))
        if year_classes.are_picked:
            uniforms = np.array(
                [one.random((years, 2)) for one in generators(seed, Stream.RECRUITMENT_MODELS, replicates)]
            )
        strength, deviation = year_classes.drawn(normals, uniforms), None
        if scenarios[0].assessed_numbers:
            mean = year_classes.average().sum(axis=2)
            deviation = np.where(mean > 0, ratio(strength.sum(axis=2), mean), 1.0)
        return cls(strength, (seed, replicates), starts, deviation)

    @classmethod
    def average(
        cls, scenarios: Sequence[StockScenario], replicates: int = 1, starts: StartingDraws = AS_GIVEN
    ) -> "Deviations":
        strength = YearClasses(scenarios).average()
        return cls(np.broadcast_to(strength, (replicates, *strength.shape[1:])), None, starts)

    def observation(self, year: int, cv: Array) -> Array:
        return self._error(year, 0, cv)

    def implementation(self, year: int, cv: Array) -> Array:
        return self._error(year, 1, cv)

    @cached_property
    def _errors(self) -> Array:
        """[replicate, year, 2]: standard normals for observation and implementation. Most policies need none."""
        (seed, replicates), years = self.streams or (0, ()), self.year_class_strength.shape[1]
        return np.array([one.standard_normal((years, 2)) for one in generators(seed, Stream.MANAGEMENT, replicates)])

    def _error(self, year: int, which: int, cv: Array) -> Array:
        if self.streams is None or not cv.any():
            return np.ones(1)
        return mean_one_lognormal(self._errors[:, year, which], log_sd(cv))
