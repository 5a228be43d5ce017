"""Recruitment in its one form: a sum of terms, each a curve of the spawners times the strength of the year class.

A curve through the unfished stock is one term, and so are births per head. Each of `recruitment.models` is one, or two
if it has a split; in a drawn year only the chosen model's terms have any strength.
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
    curve: Curve
    parameters: tuple[float, ...]  # of the curve, after the spawners
    deviates: Deviates
    mean: float = 1.0  # of its strength: in fish, unless the curve has a level of its own
    past: Array | None = None  # rising strengths to draw from, in place of a lognormal
    interpolate: bool = False
    model: int = 0  # the number of the model that it belongs to


def terms_of(recruitment: Recruitment) -> list[RecruitmentTerm]:
    """Every spelling of `[recruitment]` ends here."""
    if recruitment.births_per_head is not None:
        return [RecruitmentTerm(laws.in_proportion, (), recruitment)]
    if recruitment.models is None:
        (key,) = recruitment.given(*laws.CURVES)
        parameters = (float(getattr(recruitment, key)), *[recruitment.power or 1.0] * (key in laws.WITH_A_POWER))
        terms = [RecruitmentTerm(laws.CURVES[key], parameters, recruitment)]
        if recruitment.constant_from:
            terms.append(
                RecruitmentTerm(laws.constant, parameters, recruitment, recruitment.constant_from.multiplier, model=1)
            )
        return terms
    return [term for number, model in enumerate(recruitment.models) for term in _terms(recruitment, number, model)]


def _terms(recruitment: Recruitment, number: int, model: RecruitmentModel) -> list[RecruitmentTerm]:
    shape = model.hinge or 0.0, model.beta or model.ricker_b or 0.0
    if model.ceiling is not None:  # which is the median
        mean = model.ceiling * np.exp(model.sigma**2 / 2)
        return [
            RecruitmentTerm(
                laws.peaked if model.ricker_b else laws.saturating, (0.0, math.inf, *shape), model, mean, model=number
            )
        ]
    bands = [(0.0, model.split or math.inf, recruitment.past_of(model))]
    if model.split:
        bands.append((model.split, math.inf, model.past_above))
    terms = []
    for above, up_to, listed in bands:
        past = np.sort(listed or ())
        mean = laws.mean_of_the_past(past, model.interpolate)
        terms.append(
            RecruitmentTerm(laws.saturating, (above, up_to, *shape), model, mean, past, model.interpolate, number)
        )
    return terms


def lasting_strengths(recruitment: Recruitment, year: int, shift: float) -> tuple[float, ...]:
    """Each term's mean, if the models kept the chances that they have in this year.

    A curve is what lasts, even where a constant stands in for it.
    """
    chances = [1.0, 0.0] if recruitment.constant_from else recruitment.chances_in(year)
    return tuple(shift * chances[term.model] * term.mean for term in terms_of(recruitment))


def first_strengths(scenario: StockScenario) -> tuple[float, ...]:
    """Those that made the starting stock, before any shift."""
    return lasting_strengths(scenario.recruitment, scenario.time.start, 1.0)


class YearClasses:
    """Their strengths, as [replicate, year, term], for one scenario or for one for each replicate.

    A year's are those of the recruits that are counted in the year after.
    """

    def __init__(self, scenarios: Sequence[StockScenario]) -> None:
        self.tables = [scenario.recruitment for scenario in scenarios]
        self.by_term = list(zip(*map(terms_of, self.tables), strict=True))  # [term][scenario]
        self.years = np.array(scenarios[0].time.years) + 1
        self.since_first_random = self.years - np.array([[scenario.first_random_year] for scenario in scenarios])
        self.multiplier = np.array([table.multipliers_in(self.years) for table in self.tables])

    @property
    def are_picked(self) -> bool:
        """Is there a model or a past recruitment to be picked each year?"""
        return self.tables[0].models is not None

    def average(self) -> Array:
        by_term = [self._chances[..., terms[0].model] * self._mean(terms) for terms in self.by_term]
        return np.stack(by_term, axis=2)

    def drawn(self, normals: Array, uniforms: Array) -> Array:
        """From normals [replicate, year], and two uniforms for each."""
        chosen = (uniforms[..., :1] >= np.cumsum(self._chances, axis=2)[..., :-1]).sum(axis=2)
        by_term = []
        for terms in self.by_term:
            strength = self._lognormal(terms, normals) if terms[0].past is None else self._past(terms, uniforms[..., 1])
            by_term.append(np.where(chosen == terms[0].model, strength, 0.0))
        return np.where(self.since_first_random[..., None] >= 0, np.stack(by_term, axis=2), self.average())

    @cached_property
    def _chances(self) -> Array:
        """[scenario, year, model]"""
        years = self.years.tolist() if self.are_picked or self.tables[0].constant_from else [0]
        return np.array([[table.chances_in(year) for year in years] for table in self.tables])

    def _of_each(self, terms: Sequence[RecruitmentTerm], key: str) -> Array:
        return np.array([[getattr(term.deviates, key) or 0.0] for term in terms])

    def _memory(self, terms: Sequence[RecruitmentTerm]) -> Array:
        if terms[0].deviates.last_deviation is None:
            return np.zeros(self.multiplier.shape)
        return laws.memory(self._of_each(terms, "autocorrelation"), self.since_first_random)

    def _mean(self, terms: Sequence[RecruitmentTerm]) -> Array:
        last, sigma = self._of_each(terms, "last_deviation"), self._of_each(terms, "sigma")
        means = np.array([[term.mean] for term in terms])
        return self.multiplier * (means * laws.carried_over(last, sigma, self._memory(terms)))

    def _lognormal(self, terms: Sequence[RecruitmentTerm], normals: Array) -> Array:
        sigma, correlation = self._of_each(terms, "sigma"), self._of_each(terms, "autocorrelation")
        return self._mean(terms) * laws.mean_one_series(normals, sigma, correlation[:, 0], self._memory(terms))

    def _past(self, terms: Sequence[RecruitmentTerm], uniforms: Array) -> Array:
        each = zip(terms, np.split(uniforms, len(terms)), strict=True)
        return self.multiplier * np.concatenate(
            [laws.from_the_past(one.past, own, one.interpolate) for one, own in each]
        )
