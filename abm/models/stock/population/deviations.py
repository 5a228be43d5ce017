"""The random draws that do not depend on the stock: good and bad years, and the errors of management.

Each replicate draws them from random streams of its own, so that every engine and policy meets the same ones.
"""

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

OBSERVATION = 0  # the index of each kind of error among a year's two draws
IMPLEMENTATION = 1


@dataclass(frozen=True)
class StartingDraws:
    """What a projection draws of the assessment's uncertainty about the stock. Arrays are [replicate]."""

    rows: Array | None = None  # the row of `initial.draws` or `assessment.draws` that each replicate starts from
    stock_error: Array | None = None  # the factor on the stock as the projection starts
    scale_error: Array | None = None  # the factor on B0 and R0 from then on
    age_errors: bool = False  # whether to draw errors in the tables by age, which are too many to carry here

    def of(self, replicates: Sequence[int] | slice) -> "StartingDraws":
        """Return the draws of some of the replicates."""

        def picked(draws: Array | None) -> Array | None:
            return None if draws is None else draws[replicates]

        return StartingDraws(picked(self.rows), picked(self.stock_error), picked(self.scale_error), self.age_errors)


AS_GIVEN = StartingDraws()  # the scenario's own start, with nothing drawn


@dataclass(frozen=True)
class Deviations:
    """The draws of some replicates. A replicate's draws depend only on the seed and on its number."""

    # [replicate, year, term]: the factor on the recruits that are first counted in the year after. Recruitment is a sum
    # of terms, one for each stock-recruit curve, and most stocks have a single term.
    year_class_strength: Array
    streams: tuple[int, Sequence[int]] | None  # the seed and the replicates' numbers, if management errs at random
    starts: StartingDraws = AS_GIVEN
    # [replicate, year]: the strength over its mean. Only a stock that is held to an assessment's numbers needs it.
    relative_strength: Array | None = None

    @classmethod
    def draw(
        cls, scenarios: Sequence[StockScenario], seed: int, replicates: Sequence[int], starts: StartingDraws = AS_GIVEN
    ) -> "Deviations":
        """Draw the year-class strengths of these replicates, from one scenario for all or a scenario for each."""
        year_classes = YearClasses(scenarios)
        years = len(scenarios[0].time.years)
        normals = np.array([rng.standard_normal(years) for rng in generators(seed, Stream.RECRUITMENT, replicates)])
        uniforms = np.zeros((1, 1, 2))
        if year_classes.picks_a_model:
            streams = generators(seed, Stream.RECRUITMENT_MODELS, replicates)
            uniforms = np.array([rng.random((years, 2)) for rng in streams])
        strength = year_classes.drawn(normals, uniforms)

        relative_strength = None
        if scenarios[0].assessed_numbers:
            mean = year_classes.average().sum(axis=2)
            relative_strength = np.where(mean > 0, ratio(strength.sum(axis=2), mean), 1.0)
        return cls(strength, (seed, replicates), starts, relative_strength)

    @classmethod
    def average(
        cls, scenarios: Sequence[StockScenario], replicates: int = 1, starts: StartingDraws = AS_GIVEN
    ) -> "Deviations":
        """Return years in which recruitment is at its mean, and management makes no error."""
        strength = YearClasses(scenarios).average()
        return cls(np.broadcast_to(strength, (replicates, *strength.shape[1:])), streams=None, starts=starts)

    def observation(self, year: int, cv: Array) -> Array:
        """Return the factor, [replicate], by which a year's assessment misjudges the stock."""
        return self._error(year, OBSERVATION, cv)

    def implementation(self, year: int, cv: Array) -> Array:
        """Return the factor, [replicate], by which the fleets miss a year's advice."""
        return self._error(year, IMPLEMENTATION, cv)

    def _error(self, year: int, kind: int, cv: Array) -> Array:
        if self.streams is None or not cv.any():
            return np.ones(1)
        return mean_one_lognormal(self._management_normals[:, year, kind], log_sd(cv))

    @cached_property
    def _management_normals(self) -> Array:
        """The standard normal draws, [replicate, year, kind of error]. They wait until a policy needs them."""
        assert self.streams is not None
        seed, replicates = self.streams
        years = self.year_class_strength.shape[1]
        return np.array([rng.standard_normal((years, 2)) for rng in generators(seed, Stream.MANAGEMENT, replicates)])
