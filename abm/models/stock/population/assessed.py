"""What an assessment makes of the stock as a year opens: its numbers in the past, and then its errors."""

from functools import cached_property

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.streams import Stream, generator
from abm.models.stock.laws.growth import log_sd
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.population.arrays import Population
from abm.models.stock.population.build import build_population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.expectation import recruits_at_the_start
from abm.models.stock.scenario.stock import StockScenario


class AssessedStock:
    """For all replicates at once. `year` counts from the start."""

    def __init__(self, scenario: StockScenario, population: Population, deviations: Deviations) -> None:
        self._scenario, self._population, self._deviations = scenario, population, deviations
        self._starts, self._first_projected = deviations.starts, scenario.projected_years.start - scenario.time.start

    def scale_error_from(self, year: int) -> Array | None:
        """The factor on B0 and R0, [replicate], if it begins in this year."""
        return self._starts.scale_error if year == self._first_projected else None

    def population_in(self, year: int) -> Population:
        return self._population if year < self._first_projected else self._in_the_future

    @cached_property
    def _in_the_future(self) -> Population:
        error = self._starts.scale_error
        return self._population if error is None else self._population.rescaled(error[:, None])

    def individuals(self, year: int, simulated: Array, fish_per_individual: Array | float = 1.0) -> Array | None:
        """What the stock is to be set to. None if it stays as it was simulated."""
        numbers = self._scenario.assessed_numbers
        assessed = numbers.in_year(self._scenario.time.start + year) if numbers else None
        held = None if assessed is None else self._held(year, simulated, assessed[None], fish_per_individual)
        draws = self._scenario.starting_draws.get("assessment.draws")
        if draws and year == self._first_projected:
            drawn = draws.numbers(self._starts.rows)
            held = self._held(year, simulated, drawn.reshape(len(drawn), -1, simulated.shape[-1]), fish_per_individual)
            if not self._scenario.is_estimated(self._scenario.time.start + year):
                held[..., 0] = simulated[..., 0]
        if year != self._first_projected or self._starts.stock_error is None:
            return held
        return (simulated if held is None else held) * self._starts.stock_error[:, None, None, None]

    def _held(self, year: int, simulated: Array, assessed: Array, fish_per_individual: Array | float) -> Array:
        """`assessed` are totals, [replicate, sex, class]. Within them, cells and growth groups keep their shares."""
        population = self._population
        replicates, cells, _, classes = simulated.shape
        unfished = population.habitat[:, :, None, None] * population.group_share * np.ones(classes)
        now, usual = (one.reshape(len(one), cells, assessed.shape[1], -1, classes) for one in (simulated, unfished))
        totals = now.sum(axis=(1, 3), keepdims=True)
        shares = np.where(totals > 0, ratio(now, totals), usual / usual.sum(axis=(1, 3), keepdims=True))
        held = (shares * assessed[:, None, :, None]).reshape(replicates, cells, -1, classes)
        held = held * self._luck(year)[:, None, None] / fish_per_individual
        if recruits_at_the_start(population, year):  # they have yet to be spawned
            held[..., 0] = simulated[..., 0]
        return held

    def _luck(self, year: int) -> Array:
        """[replicate, class]: 1, or the drawn deviation of a year class that the assessment did not estimate."""
        deviation, start = self._deviations.deviation, self._scenario.time.start
        factors = np.ones((1 if deviation is None else len(deviation), self._population.structure.classes))
        if deviation is not None:
            for age_class, counted_year in _not_estimated(self._scenario, start + year).items():
                factors[:, age_class] = deviation[:, counted_year - 1 - start]
        return factors


def _not_estimated(scenario: StockScenario, year: int) -> dict[int, int]:
    """Those classes of a year, each with the year in which it was first counted. The oldest is a mixture."""
    counted = {one: year - one // scenario.time.steps_per_year for one in range(scenario.age_classes - 1)}
    return {one: counted_year for one, counted_year in counted.items() if not scenario.is_estimated(counted_year)}


def assessment_errors(
    scenario: StockScenario, seed: int, replicates: int, has_random_years: bool
) -> tuple[Array | None, Array | None]:
    """For each replicate, the factors on the stock and on B0 as the projection starts."""
    assessment = scenario.assessment
    if assessment is None or not assessment.cv:
        return None, None
    # The assessment's CVs already hold its doubt about the year classes that are drawn here.
    drawn = _log_variance_of_young_classes(scenario) if has_random_years else 0.0

    def beyond_them(cv: float) -> Array:
        return np.sqrt(max(log_sd(cv) ** 2 - drawn, 0.0)) if drawn else log_sd(cv)

    normals, others = (generator(seed, Stream.ASSESSMENT, index).standard_normal(replicates) for index in (0, 1))
    stock_sd = beyond_them(assessment.cv)
    stock_error = mean_one_lognormal(normals, stock_sd)
    if assessment.depletion_cv is None:
        return stock_error, None
    depletion_sd = beyond_them(assessment.depletion_cv)
    # B0 is the stock over its depletion, so the variance of its logarithm gives their covariance.
    b0_variance = 0.0 if assessment.b0_cv is None else log_sd(assessment.b0_cv) ** 2
    correlation = np.clip(ratio(stock_sd**2 + depletion_sd**2 - b0_variance, 2 * stock_sd * depletion_sd), -1, 1)
    depletion_error = mean_one_lognormal(correlation * normals + np.sqrt(1 - correlation**2) * others, depletion_sd)
    return stock_error, stock_error / depletion_error


def _log_variance_of_young_classes(scenario: StockScenario) -> float:
    """What their deviations give spawning output in the first projected year, where the stock is held."""
    first, numbers, recruitment = scenario.projected_years.start, scenario.assessed_numbers, scenario.recruitment
    assessed = numbers.in_year(first) if numbers else None
    if assessed is None or not (young := _not_estimated(scenario, first)):
        return 0.0
    output = assessed[0] * build_population(scenario).at_age[first - scenario.time.start].fecundity[0, 0].sum(axis=0)
    shares, years = ratio(output, output.sum())[list(young)], np.array(list(young.values()))
    covariance = np.expm1(recruitment.sigma**2 * recruitment.autocorrelation ** np.abs(years[:, None] - years))
    return float(np.log1p(shares @ covariance @ shares))
