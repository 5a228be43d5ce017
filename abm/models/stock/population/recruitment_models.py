"""`recruitment.models` as a sum of terms, each a strength for the year times a share that follows the spawners.

A model is one term, or two if it has a split. In a drawn year only the chosen model's terms have any strength.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.laws.recruitment import carried_over, from_the_past, mean_of_the_past, mean_one_series, memory
from abm.models.stock.scenario.recruitment import Recruitment, RecruitmentModel
from abm.models.stock.scenario.stock import StockScenario


class Term(NamedTuple):
    number: int  # of its model
    model: RecruitmentModel
    past: Array | None  # recruits, rising
    above: float  # the spawning outputs between which it holds
    up_to: float


def terms(recruitment: Recruitment) -> Iterator[Term]:
    for number, model in enumerate(recruitment.models or ()):
        past = recruitment.past_of(model)
        yield Term(number, model, None if past is None else np.sort(past), 0.0, model.split or np.inf)
        if model.split and model.past_above:
            yield Term(number, model, np.sort(model.past_above), model.split, np.inf)


def term_shapes(recruitment: Recruitment) -> Array:
    """[term, 4]: the arguments of the law `share_for_spawners`."""
    shapes = [(term.above, term.up_to, term.model.hinge or 0.0, term.model.beta or 0.0) for term in terms(recruitment)]
    return np.reshape(shapes, (-1, 4))


def counted_years(scenario: StockScenario) -> Array:
    """For each year of the scenario, the year in which the recruits that it leads to are counted."""
    return np.arange(scenario.time.start, scenario.time.end + 1) + 1


def first_random_year(scenario: StockScenario) -> int:
    given = scenario.recruitment.random_from
    return scenario.time.start + 1 if given is None else given


def _chances(scenario: StockScenario) -> Array:
    """[year, model]"""
    models = scenario.recruitment.models or ()
    weights = np.array([[model.chance_in(year) for model in models] for year in counted_years(scenario).tolist()])
    return weights / weights.sum(axis=1, keepdims=True)


def _memory(scenario: StockScenario, model: RecruitmentModel) -> Array:
    correlation = 0.0 if model.last_deviation is None else model.autocorrelation
    return memory(correlation, counted_years(scenario) - first_random_year(scenario))


def _mean(scenario: StockScenario, term: Term) -> Array:
    """[year]"""
    model = term.model
    if term.past is not None:
        return np.full(len(scenario.time.years), mean_of_the_past(term.past, model.interpolate))
    carried = carried_over(model.last_deviation or 0.0, model.sigma, _memory(scenario, model))
    return (model.alpha or 0.0) * np.exp(model.sigma**2 / 2) * carried


def mean_strengths(scenario: StockScenario) -> Array:
    """[year, term]"""
    chances = _chances(scenario)
    return np.column_stack([chances[:, term.number] * _mean(scenario, term) for term in terms(scenario.recruitment)])


def drawn_strengths(scenario: StockScenario, normals: Array, uniforms: Array) -> Array:
    """[replicate, year, term], from normals [replicate, year] and two uniforms for each."""
    chosen = (uniforms[..., :1] >= np.cumsum(_chances(scenario), axis=1)[:, :-1]).sum(axis=2)
    drawn = []
    for term in terms(scenario.recruitment):
        model = term.model
        if term.past is not None:
            strength = from_the_past(term.past, uniforms[..., 1], model.interpolate)
        else:
            series = mean_one_series(normals, model.sigma, model.autocorrelation, _memory(scenario, model)[None])
            strength = _mean(scenario, term) * series
        drawn.append(np.where(chosen == term.number, strength, 0.0))
    is_random = counted_years(scenario) >= first_random_year(scenario)
    return np.where(is_random[:, None], np.stack(drawn, axis=2), mean_strengths(scenario))
