"""The life table that fish consult, and the census that turns them back into arrays."""

from collections.abc import Sequence

import numpy as np

from abm.agents.base import gather
from abm.agents.fish import Fish
from abm.arrays import Array
from abm.biology import growth
from abm.biology.build import GRAMS_PER_TONNE
from abm.biology.population import Population
from abm.scenario.age_structured import AgeStructured

Traits = tuple[float, float, float]  # weight in grams, maturity, selectivity


class Life:
    """Plain lists, which are quicker than arrays to index one item at a time."""

    def __init__(self, scenario: AgeStructured, population: Population) -> None:
        self.frame, self.curve = population.frame, scenario.growth
        self.maturity, self.selectivity = scenario.maturity, scenario.fishery.selectivity
        self.linf_cm, self.cv = self.curve.linf_cm or 0.0, self.curve.cv or 0.0
        self.ages: list[float] = self.frame.ages.tolist()
        share = growth.share_of_linf(self.frame.ages, self.curve.k or 0.0, self.curve.t0 or 0.0)
        self.share_of_linf: list[float] = share.tolist()
        columns = (population.weight_t * GRAMS_PER_TONNE, population.maturity, population.selectivity)
        self.by_age: list[Traits] = list(zip(*(column[0, 0, 0].tolist() for column in columns), strict=True))
        between_groups = np.arange(1, self.frame.groups) / self.frame.groups
        self.group_edges_cm = self.linf_cm * growth.relative_linf(between_groups, self.cv)

    def shared_traits(self, age_class: int, linf_cm: float) -> Traits:
        return self.by_age[age_class]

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
        quantiles = (groups + rng.random(len(groups))) / self.frame.groups
        return (self.linf_cm * growth.relative_linf(quantiles, self.cv)).tolist()


class Census:
    """Some fish, as arrays. Sums come with a replicate axis of length 1, as the logbook expects."""

    def __init__(self, fish: Sequence[Fish], life: Life) -> None:
        self.fish, self.life, self.frame = fish, life, life.frame
        self.cell = gather(fish, "cell_index", int)
        self.weight_t = gather(fish, "weight_g") / GRAMS_PER_TONNE
        self.maturity = gather(fish, "maturity")

    def in_cells(self, amounts: Array | None = None) -> Array:
        return np.bincount(self.cell, amounts, self.frame.cells)[None]

    def in_classes(self, *amounts: Array | None) -> list[Array]:
        """Each amount (None counts heads), as [1, cell, group, class]."""
        frame = self.frame
        group = np.searchsorted(self.life.group_edges_cm, gather(self.fish, "linf_cm")) if self.life.cv else 0
        place = (self.cell * frame.groups + group) * frame.classes + gather(self.fish, "age_class", int)
        shape = (1, frame.cells, frame.groups, frame.classes)
        return [np.bincount(place, amount, np.prod(shape)).reshape(shape) for amount in amounts]
