"""How a stock assessment sets the stock: to its estimated numbers in the past, and with its errors at the present.

An assessed past is data. Only the future is simulated, from the assessment's last numbers and their uncertainty.
"""

from functools import cached_property

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.streams import Stream, generator
from abm.models.stock.laws.growth import log_sd
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.population.build import build_population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.dynamics import Population
from abm.models.stock.population.expectation import has_newborn
from abm.models.stock.scenario.stock import StockScenario


class AssessedStock:
    """The assessment's view of all replicates at once. Years count from the start."""

    def __init__(self, scenario: StockScenario, population: Population, deviations: Deviations) -> None:
        self._scenario = scenario
        self._population = population
        self._deviations = deviations
        self._starts = deviations.starts
        self._first_projected = scenario.projected_years.start - scenario.time.start

    def scale_error_from(self, year: int) -> Array | None:
        """Return the factor on B0 and R0, [replicate], if there is one and it begins in this year."""
        return self._starts.scale_error if year == self._first_projected else None

    @cached_property
    def projected_population(self) -> Population:
        """The population of the projected years, whose B0 and R0 carry the assessment's error."""
        error = self._starts.scale_error
        return self._population if error is None else self._population.rescaled(error[:, None])

    def individuals(self, year: int, simulated: Array, fish_per_individual: Array | float = 1.0) -> Array | None:
        """Return the numbers that the stock is to be set to as a year opens, or None if it stays as it was simulated.

        Both they and the `simulated` numbers are [replicate, cell, sex and growth group, age class]. They count
        individuals, each of which stands for `fish_per_individual` fish.
        """
        scenario = self._scenario
        calendar_year = scenario.time.start + year
        held = None
        assessed = scenario.assessed_numbers.in_year(calendar_year) if scenario.assessed_numbers else None
        if assessed is not None:
            held = self._spread_like(simulated, assessed[None], year, fish_per_individual)
        if year != self._first_projected:
            return held

        draws = scenario.starting_draws.get("assessment.draws")
        if draws:
            drawn = draws.numbers(self._starts.rows)
            drawn = drawn.reshape(len(drawn), -1, simulated.shape[-1])
            held = self._spread_like(simulated, drawn, year, fish_per_individual)
            if not scenario.is_estimated(calendar_year):
                held[..., 0] = simulated[..., 0]
        if self._starts.stock_error is None:
            return held
        return (simulated if held is None else held) * self._starts.stock_error[:, None, None, None]

    def _spread_like(self, simulated: Array, assessed: Array, year: int, fish_per_individual: Array | float) -> Array:
        """Share the assessed fish, [replicate, sex, age class], among cells and growth groups as the simulated are."""
        population = self._population
        replicates, cells, _, classes = simulated.shape
        sexes = assessed.shape[1]
        unfished = population.habitat[:, :, None, None] * population.group_share * np.ones(classes)
        # The axes here are [replicate, cell, sex, growth group, age class].
        present = simulated.reshape(replicates, cells, sexes, -1, classes)
        unfished = unfished.reshape(len(unfished), cells, sexes, -1, classes)
        totals = present.sum(axis=(1, 3), keepdims=True)
        shares_if_empty = unfished / unfished.sum(axis=(1, 3), keepdims=True)
        shares = np.where(totals > 0, ratio(present, totals), shares_if_empty)

        held = (shares * assessed[:, None, :, None]).reshape(replicates, cells, -1, classes)
        held = held * self._deviation_by_age(year)[:, None, None] / fish_per_individual
        if has_newborn(population, year):  # the youngest class has yet to be spawned
            held[..., 0] = simulated[..., 0]
        return held

    def _deviation_by_age(self, year: int) -> Array:
        """Return a factor on each age class, [replicate, class]: its drawn strength over the mean, or 1 if assessed."""
        relative_strength = self._deviations.relative_strength
        classes = self._population.structure.classes
        if relative_strength is None:
            return np.ones((1, classes))
        start = self._scenario.time.start
        factors = np.ones((len(relative_strength), classes))
        for age_class, counted_year in _classes_not_estimated(self._scenario, start + year).items():
            factors[:, age_class] = relative_strength[:, counted_year - 1 - start]
        return factors


def _classes_not_estimated(scenario: StockScenario, calendar_year: int) -> dict[int, int]:
    """Return the age classes of a year that the assessment did not estimate, each with the year of its first count."""
    not_estimated = {}
    for age_class in range(scenario.age_classes - 1):  # the oldest is a mixture of year classes
        counted_year = calendar_year - age_class // scenario.time.steps_per_year
        if not scenario.is_estimated(counted_year):
            not_estimated[age_class] = counted_year
    return not_estimated


def assessment_errors(
    scenario: StockScenario, seed: int, replicates: int, has_random_years: bool
) -> tuple[Array | None, Array | None]:
    """Draw the factors on the stock and on B0, each [replicate], that apply as the projection starts.

    Both are None without `assessment.cv`, and the second is None without `assessment.depletion_cv`.
    """
    assessment = scenario.assessment
    if assessment is None or not assessment.cv:
        return None, None
    # The assessment's CVs already include its doubt about the youngest year classes. Where those are drawn as well,
    # their variance is taken off, or it would count twice.
    drawn_variance = _log_variance_of_young_classes(scenario) if has_random_years else 0.0

    def remaining_sd(cv: float) -> Array:
        return np.sqrt(max(log_sd(cv) ** 2 - drawn_variance, 0.0)) if drawn_variance else log_sd(cv)

    stock_normals = generator(seed, Stream.ASSESSMENT, 0).standard_normal(replicates)
    stock_sd = remaining_sd(assessment.cv)
    stock_error = mean_one_lognormal(stock_normals, stock_sd)
    if assessment.depletion_cv is None:
        return stock_error, None

    # B0 is the stock over its depletion, so the variance of its logarithm gives the covariance of those two.
    depletion_sd = remaining_sd(assessment.depletion_cv)
    b0_variance = 0.0 if assessment.b0_cv is None else log_sd(assessment.b0_cv) ** 2
    correlation = np.clip(ratio(stock_sd**2 + depletion_sd**2 - b0_variance, 2 * stock_sd * depletion_sd), -1, 1)
    independent_normals = generator(seed, Stream.ASSESSMENT, 1).standard_normal(replicates)
    depletion_normals = correlation * stock_normals + np.sqrt(1 - correlation**2) * independent_normals
    return stock_error, stock_error / mean_one_lognormal(depletion_normals, depletion_sd)


def _log_variance_of_young_classes(scenario: StockScenario) -> float:
    """Return the variance of log spawning output, in the first projected year, that the unestimated classes cause."""
    first_projected = scenario.projected_years.start
    assessed = scenario.assessed_numbers.in_year(first_projected) if scenario.assessed_numbers else None
    if assessed is None:
        return 0.0
    young = _classes_not_estimated(scenario, first_projected)
    if not young:
        return 0.0
    fecundity = build_population(scenario).at_age[first_projected - scenario.time.start].fecundity
    output_by_age = assessed[0] * fecundity[0, 0].sum(axis=0)
    shares = ratio(output_by_age, output_by_age.sum())[list(young)]
    years = np.array(list(young.values()))
    recruitment = scenario.recruitment
    covariance = np.expm1(recruitment.sigma**2 * recruitment.autocorrelation ** np.abs(years[:, None] - years))
    return float(np.log1p(shares @ covariance @ shares))
