"""The life table that fish consult."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from abm.base.arrays import GRAMS_PER_TONNE, Array
from abm.base.errors import InputError
from abm.models.stock.laws import growth
from abm.models.stock.laws.mortality import EQUATIONS, dead_share
from abm.models.stock.population.arrays import Population
from abm.models.stock.population.at_age import AtAge, growth_curves
from abm.models.stock.scenario.by_age import Ogive
from abm.models.stock.scenario.stock import StockScenario

Traits = tuple[float, float, float]  # weight in grams, maturity, selectivity
FEMALE, MALE = 0, 1
SEXES = ("female", "male")


class LifeTable:
    """Plain lists [sex][class], which are quicker than arrays to index one item at a time."""

    def __init__(self, scenario: StockScenario, population: Population) -> None:
        self.scenario, self.structure, self._population = scenario, population.structure, population
        structure = self.structure
        self.oldest_class, self.plus_group = structure.classes - 1, structure.plus_group
        self.has_schools = scenario.scale.schools is not None
        self.has_males = structure.sexes == 2
        self.years_a_step = 1 / structure.steps
        self.curves, self.cv = growth_curves(scenario), scenario.growth.cv or 0.0
        self.linf_cm = [curve.linf_cm for curve in self.curves] or [0.0] * structure.sexes
        self.ages: list[float] = structure.ages.tolist()
        self.share_of_linf = [growth.share_of_linf(structure.ages, c.k, c.t0).tolist() for c in self.curves]
        self.share_of_linf = self.share_of_linf or [[0.0] * structure.classes] * structure.sexes
        between_groups = np.arange(1, structure.growth_groups) / structure.growth_groups
        self.group_edges = growth.relative_linf(between_groups, self.cv)  # as shares of the sex's Linf
        self.female_share = float(population.group_share[0, 0, : structure.growth_groups].sum())
        fleets = scenario.all_fleets
        self._fleet_keys = [
            (fleets.key(name, "selectivity"), fleets.key(name, "retention"), fleet.share_of_discards_dying)
            for name, fleet in fleets.items()
        ]
        self._all_ogives = {key: table for key, table in scenario.tables_by_age().items() if isinstance(table, Ogive)}
        self._start_caches()
        self._hazards_of: AtAge | None = None
        self._traits_of: AtAge | None = None
        self.set_hazards(0, 0)
        self.set_traits(0, 0)

    def _start_caches(self) -> None:
        self.chances = lru_cache(maxsize=2**16)(partial(_chances, self.structure.equation, self.years_a_step))
        self._converted: dict[int, list[float]] = {}  # by the identity of an ogive

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("chances", "_converted")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_caches()

    def _by_sex(self, values: Array) -> Array:
        """From [..., 1, 1, group, class] to [..., sex, class], for the first growth group of each."""
        whole = np.broadcast_to(values, (*values.shape[:-2], self.structure.groups, self.structure.classes))
        return whole[..., 0, 0, :: self.structure.growth_groups, :]

    def set_hazards(self, year: int, step: int) -> None:
        """Take the M and the fleets' selectivities of the step under way."""
        if (at_age := self._population.at(year, step)) is self._hazards_of:
            return
        natural = self._by_sex(at_age.natural)
        self.least_natural = float(natural.min())
        self.extra_natural: list[list[float]] = (natural - self.least_natural).tolist()
        self._fleets_by_age = np.moveaxis(self._by_sex(at_age.selectivity), 0, -1).tolist()
        self._hazards_of, self._hazard_ogives = at_age, self._ogives(year, step)

    def set_traits(self, year: int, step: int) -> None:
        """Take the traits of the step that the fish are about to grow into."""
        if (at_age := self._population.at(year, step)) is self._traits_of:
            return
        columns = (at_age.weight_t * GRAMS_PER_TONNE, at_age.maturity, at_age.selectivity.max(axis=0))
        by_sex = np.stack([self._by_sex(column) for column in columns], axis=-1).tolist()
        self.by_age: list[list[Traits]] = [[tuple(traits) for traits in by_class] for by_class in by_sex]
        self._traits_of, self._trait_ogives = (
            at_age,
            self._ogives(*divmod(year * self.structure.steps + step, self.structure.steps)),
        )

    def _ogives(self, year: int, step: int) -> list[dict[str, Ogive]]:
        """For each sex, by key. Only fish with a length of their own need them."""
        calendar_year, needed = [self.structure.years.start + year], self._all_ogives if self.curves else {}
        return [
            {key: table.timeline(sex == MALE, calendar_year)[0].in_step(step) for key, table in needed.items()}
            for sex in range(self.structure.sexes)
        ]

    def own_traits(self, sex: int, age_class: int, linf_cm: float) -> Traits:
        """Without `growth.cv`, those of its class, moved as far as its length moves them."""
        if self.cv:
            return self._at_length(sex, age_class, linf_cm)
        if not self.curves:
            raise InputError("fish: its own linf_cm needs growth.linf_cm; with weights by age, set weight_g in develop")
        own, usual = self._at_length(sex, age_class, linf_cm), self._at_length(sex, age_class, self.linf_cm[sex])
        each = zip(self.by_age[sex][age_class], own, usual, strict=True)
        weight_g, maturity, selectivity = (value * new / old if old else max(value, new) for value, new, old in each)
        return weight_g, min(maturity, 1.0), selectivity

    def _at_length(self, sex: int, age_class: int, linf_cm: float) -> Traits:
        length_cm, curve = linf_cm * self.share_of_linf[sex][age_class], self.curves[sex]
        ogives, maturity = self._trait_ogives[sex], self.by_age[sex][age_class][1]
        if "maturity" in ogives:
            maturity = self._share(ogives["maturity"], age_class, length_cm)
        selectivity = max(self._own_selectivities(ogives, age_class, length_cm))
        return growth.weight_g(length_cm, curve.weight_a, curve.weight_b), maturity, selectivity

    def _share(self, ogive: Ogive, age_class: int, length_cm: float) -> float:
        if ogive.by_length:
            return float(growth.share_at_length(ogive, length_cm))
        return self._shares_at_age(ogive)[age_class]

    def _shares_at_age(self, ogive: Ogive) -> list[float]:
        if id(ogive) not in self._converted:
            self._converted[id(ogive)] = growth.share_at_age(ogive, self.structure.ages).tolist()
        return self._converted[id(ogive)]

    def _own_selectivities(self, ogives: Mapping[str, Ogive], age_class: int, length_cm: float) -> list[float]:
        found = []
        for selectivity, retention, discard_mortality in self._fleet_keys:
            share = self._share(ogives[selectivity], age_class, length_cm)
            if retention in ogives:
                share *= dead_share(self._share(ogives[retention], age_class, length_cm), discard_mortality)
            found.append(share)
        return found

    def fleet_selectivities(self, sex: int, age_class: int, linf_cm: float, selectivity: float) -> tuple[float, ...]:
        """Each fleet's, scaled so that the greatest is the fish's own `selectivity`."""
        if len(self._fleet_keys) == 1:
            return (selectivity,)
        usual = self._fleets_by_age[sex][age_class]
        if self.cv or linf_cm != self.linf_cm[sex]:
            usual = self._own_selectivities(
                self._hazard_ogives[sex], age_class, linf_cm * self.share_of_linf[sex][age_class]
            )
        greatest = max(usual)
        return tuple(selectivity * one / greatest if greatest else selectivity for one in usual)

    def draw_linf_cm(self, groups: Array, rng: np.random.Generator) -> list[float]:
        """An asymptotic length for each fish, from within its growth group."""
        sexes, growth_groups = np.divmod(groups, self.structure.growth_groups)
        if not self.cv:
            return [self.linf_cm[sex] for sex in sexes.tolist()]
        quantiles = (growth_groups + rng.random(len(groups))) / self.structure.growth_groups
        return (np.array(self.linf_cm)[sexes] * growth.relative_linf(quantiles, self.cv)).tolist()

    def groups_of(self, sexes: Array, linf_cm: Array) -> Array:
        first_groups = sexes * self.structure.growth_groups
        if not self.cv:
            return first_groups
        return first_groups + np.searchsorted(self.group_edges, linf_cm / np.array(self.linf_cm)[sexes])


def _chances(
    equation: str,
    years: float,
    natural: float,
    fishing: float,
    f_shares: tuple[float, ...],
    selectivities: tuple[float, ...],
) -> tuple[float, list[float]]:
    """Of dying in one step, and running totals of those of being caught by each fleet; from rates a year."""
    survives, caught = EQUATIONS[equation](
        natural * years, fishing * years * np.array(f_shares), np.array(selectivities)
    )
    return float(1 - survives), np.cumsum(caught).tolist()
