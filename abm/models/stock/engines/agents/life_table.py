"""The life table that fish consult."""

from functools import lru_cache, partial

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.laws import growth
from abm.models.stock.laws.hazards import EQUATIONS
from abm.models.stock.population.arrays import Population
from abm.models.stock.population.build import GRAMS_PER_TONNE
from abm.models.stock.scenario.stock import StockScenario

Traits = tuple[float, float, float]  # weight in grams, maturity, selectivity


class LifeTable:
    """Plain lists, which are quicker than arrays to index one item at a time."""

    def __init__(self, scenario: StockScenario, population: Population) -> None:
        self.structure, self.curve = population.structure, scenario.growth
        self.maturity, self.selectivity = scenario.maturity, scenario.fishery.selectivity
        self.oldest_class, self.plus_group = self.structure.classes - 1, self.structure.plus_group
        self.years_a_step = 1 / self.structure.steps
        self.chances = lru_cache(maxsize=2**16)(partial(_chances, self.structure.equation, self.years_a_step))
        self.linf_cm, self.cv = self.curve.linf_cm or 0.0, self.curve.cv or 0.0
        self.ages: list[float] = self.structure.ages.tolist()
        share = growth.share_of_linf(self.structure.ages, self.curve.k or 0.0, self.curve.t0 or 0.0)
        self.share_of_linf: list[float] = share.tolist()
        columns = (population.weight_t * GRAMS_PER_TONNE, population.maturity, population.selectivity)
        self.by_age: list[Traits] = list(zip(*(column[0, 0, 0].tolist() for column in columns), strict=True))
        between_groups = np.arange(1, self.structure.groups) / self.structure.groups
        self.group_edges_cm = self.linf_cm * growth.relative_linf(between_groups, self.cv)

    def own_traits(self, age_class: int, linf_cm: float) -> Traits:
        length_cm = linf_cm * self.share_of_linf[age_class]
        _, maturity, selectivity = self.by_age[age_class]
        if self.maturity.by_length:
            maturity = float(growth.share_at_length(self.maturity, length_cm))
        if self.selectivity.by_length:
            selectivity = float(growth.share_at_length(self.selectivity, length_cm))
        return growth.weight_g(length_cm, self.curve.weight_a or 0, self.curve.weight_b or 0), maturity, selectivity

    def draw_linf_cm(self, groups: Array, rng: np.random.Generator) -> list[float]:
        """An asymptotic length for each fish, from within its growth group."""
        if not self.cv:
            return [self.linf_cm] * len(groups)
        quantiles = (groups + rng.random(len(groups))) / self.structure.groups
        return (self.linf_cm * growth.relative_linf(quantiles, self.cv)).tolist()


def _chances(equation: str, years: float, natural: float, fishing: float, selectivity: float) -> tuple[float, float]:
    """Of dying in one step and of being caught in it, from rates a year."""
    survives, caught = EQUATIONS[equation](natural * years, fishing * years, selectivity)
    return float(1 - survives), float(caught)
