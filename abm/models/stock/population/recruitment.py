"""Every kind of recruitment as a sum of terms, each a stock-recruit curve times the strength of the year class.

A curve that is scaled to the unfished stock, such as Beverton-Holt with a steepness, is one term, and so are births per
head. Each of `recruitment.models` is one, or two if its `split` divides low spawning output from high. In a random year
one of those models is picked, and only its terms have any strength.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.laws import recruitment as laws
from abm.models.stock.scenario.recruitment import Deviates, Recruitment, RecruitmentModel
from abm.models.stock.scenario.stock import StockScenario

Curve = Callable[..., Array]


class RecruitmentTerm(NamedTuple):
    """One term of recruitment: a stock-recruit curve, and how the strength that multiplies it is drawn."""

    curve: Curve
    parameters: tuple[float, ...]  # of the curve, after the spawners
    deviates: Deviates  # the table that describes its lognormal deviations
    mean: float = 1.0  # of its strength: in fish, unless the curve has a level of its own
    past: Array | None = None  # rising strengths to draw from, in place of a lognormal
    interpolate: bool = False  # whether draws may fall between the values of `past`
    model: int = 0  # the number of the model that it belongs to


def terms_of(recruitment: Recruitment) -> list[RecruitmentTerm]:
    """Return the terms whose sum is the stock's recruitment, in whichever form `[recruitment]` was written."""
    if recruitment.births_per_head is not None:
        return [RecruitmentTerm(laws.in_proportion, parameters=(), deviates=recruitment)]
    if recruitment.models is None:
        return _terms_of_curve(recruitment)
    terms = []
    for number, model in enumerate(recruitment.models):
        terms += _terms_of_model(recruitment, number, model)
    return terms


def _terms_of_curve(recruitment: Recruitment) -> list[RecruitmentTerm]:
    """Return the term of a curve through the unfished stock, and that of any constant that later replaces it."""
    (key,) = recruitment.given(*laws.CURVES)
    parameters: tuple[float, ...] = (float(getattr(recruitment, key)),)
    if key in laws.WITH_A_POWER:
        parameters += (recruitment.power or 1.0,)
    terms = [RecruitmentTerm(laws.CURVES[key], parameters, deviates=recruitment)]
    if recruitment.constant_from:
        share_of_r0 = recruitment.constant_from.multiplier
        terms.append(RecruitmentTerm(laws.constant, parameters, deviates=recruitment, mean=share_of_r0, model=1))
    return terms


def _terms_of_model(recruitment: Recruitment, number: int, model: RecruitmentModel) -> list[RecruitmentTerm]:
    """Return the terms of an entry of `recruitment.models`: its curve, or its past for each band of spawning output."""
    hinge = model.hinge or 0.0
    shape = model.beta or model.ricker_b or 0.0
    if model.ceiling is not None:
        curve = laws.peaked if model.ricker_b else laws.saturating
        mean = model.ceiling * np.exp(model.sigma**2 / 2)  # the ceiling is a median
        return [RecruitmentTerm(curve, (0.0, math.inf, hinge, shape), deviates=model, mean=mean, model=number)]

    bands = [(0.0, model.split or math.inf, recruitment.past_of(model))]
    if model.split:
        bands.append((model.split, math.inf, model.past_above))
    terms = []
    for above, up_to, past_recruits in bands:
        past = np.sort(past_recruits or ())
        term = RecruitmentTerm(
            laws.saturating,
            parameters=(above, up_to, hinge, shape),
            deviates=model,
            mean=laws.mean_of_the_past(past, interpolate=model.interpolate),
            past=past,
            interpolate=model.interpolate,
            model=number,
        )
        terms.append(term)
    return terms


def long_run_strengths(recruitment: Recruitment, year: int, shift: float) -> tuple[float, ...]:
    """Return each term's mean strength in the long run, if the models kept the chances that they have in this year.

    `shift` multiplies them all. The long run follows the curve, even where `constant_from` replaces it in a projection.
    """
    chances = [1.0, 0.0] if recruitment.constant_from else recruitment.chances_in(year)
    return tuple(shift * chances[term.model] * term.mean for term in terms_of(recruitment))


def starting_strengths(scenario: StockScenario) -> tuple[float, ...]:
    """Return the mean strength of each term in the years that made the starting stock, before any shift."""
    return long_run_strengths(scenario.recruitment, scenario.time.start, shift=1.0)


class YearClasses:
    """The strength of each year class, for one scenario or for a scenario for each replicate.

    A strength multiplies the curve of its term. Those of a year belong to the recruits that are counted in the year
    after. The private methods take `terms`: the same term of recruitment, as each scenario has it.
    """

    def __init__(self, scenarios: Sequence[StockScenario]) -> None:
        self.tables = [scenario.recruitment for scenario in scenarios]
        self.by_term = list(zip(*map(terms_of, self.tables), strict=True))  # [term][scenario]
        self.counted_years = np.array(scenarios[0].time.years) + 1
        first_random_year = np.array([[scenario.first_random_year] for scenario in scenarios])
        self.since_first_random = self.counted_years - first_random_year  # [scenario, year]
        self.multiplier = np.array([table.multipliers_in(self.counted_years) for table in self.tables])

    @property
    def picks_a_model(self) -> bool:
        """Whether a model, and perhaps a past recruitment, is picked at random in each year."""
        return self.tables[0].models is not None

    def average(self) -> Array:
        """Return the expected strengths, [scenario, year, term]: each term's mean times the chance of its model."""
        by_term = [self._chances[..., terms[0].model] * self._mean(terms) for terms in self.by_term]
        return np.stack(by_term, axis=2)

    def drawn(self, normals: Array, uniforms: Array) -> Array:
        """Return random strengths, [replicate, year, term]. Years before the first random year get the average.

        `normals`, [replicate, year], make the lognormal deviations. Of the `uniforms`, [replicate, year, 2], the first
        picks the year's model and the second picks a past recruitment.
        """
        cumulative_chances = np.cumsum(self._chances, axis=2)[..., :-1]
        chosen_model = (uniforms[..., :1] >= cumulative_chances).sum(axis=2)
        by_term = []
        for terms in self.by_term:
            if terms[0].past is None:
                strength = self._draw_lognormal(terms, normals)
            else:
                strength = self._draw_from_past(terms, uniforms[..., 1])
            by_term.append(np.where(chosen_model == terms[0].model, strength, 0.0))
        is_random = self.since_first_random[..., None] >= 0
        return np.where(is_random, np.stack(by_term, axis=2), self.average())

    @cached_property
    def _chances(self) -> Array:
        """The chance of each model, [scenario, year, model]. Where there is no choice, one year stands for all."""
        has_a_choice = self.picks_a_model or self.tables[0].constant_from
        years = self.counted_years.tolist() if has_a_choice else [0]
        return np.array([[table.chances_in(year) for year in years] for table in self.tables])

    def _deviation_parameter(self, terms: Sequence[RecruitmentTerm], key: str) -> Array:
        """Return the value of a key of `Deviates`, [scenario, 1], with 0 where it is not given."""
        return np.array([[getattr(term.deviates, key) or 0.0] for term in terms])

    def _memory(self, terms: Sequence[RecruitmentTerm]) -> Array:
        """Return the share of the last known deviation that is left in each year, [scenario, year]."""
        if terms[0].deviates.last_deviation is None:
            return np.zeros(self.multiplier.shape)
        return laws.memory(self._deviation_parameter(terms, "autocorrelation"), self.since_first_random)

    def _mean(self, terms: Sequence[RecruitmentTerm]) -> Array:
        """Return the term's mean strength if its model is chosen, [scenario, year]."""
        last_deviation = self._deviation_parameter(terms, "last_deviation")
        sigma = self._deviation_parameter(terms, "sigma")
        means = np.array([[term.mean] for term in terms])
        return self.multiplier * (means * laws.carried_over(last_deviation, sigma, self._memory(terms)))

    def _draw_lognormal(self, terms: Sequence[RecruitmentTerm], normals: Array) -> Array:
        sigma = self._deviation_parameter(terms, "sigma")
        correlation = self._deviation_parameter(terms, "autocorrelation")
        return self._mean(terms) * laws.mean_one_series(normals, sigma, correlation[:, 0], self._memory(terms))

    def _draw_from_past(self, terms: Sequence[RecruitmentTerm], uniforms: Array) -> Array:
        uniforms_by_scenario = np.split(uniforms, len(terms))
        recruits = [
            laws.from_the_past(term.past, own_uniforms, interpolate=term.interpolate)
            for term, own_uniforms in zip(terms, uniforms_by_scenario, strict=True)
        ]
        return self.multiplier * np.concatenate(recruits)
