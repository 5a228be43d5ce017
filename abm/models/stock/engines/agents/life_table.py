"""The life table that fish consult for the weight, maturity, selectivity and mortality of their age."""

from collections.abc import Mapping
from functools import lru_cache, partial
from random import Random
from typing import Any

import numpy as np

from abm.base.arrays import GRAMS_PER_TONNE, Array
from abm.base.errors import InputError
from abm.models.stock.laws import growth
from abm.models.stock.laws.mortality import EQUATIONS, dead_share
from abm.models.stock.population.at_age import AtAge, growth_curves
from abm.models.stock.population.dynamics import Population
from abm.models.stock.scenario.by_age import Ogive
from abm.models.stock.scenario.stock import StockScenario

Traits = tuple[float, float, float]  # a fish's weight in grams, its maturity and its selectivity
FEMALE = 0
MALE = 1
SEXES = ("female", "male")
MOST_CACHED_CHANCES = 2**16


class LifeTable:
    """The scenario's values for the step under way, as lists [sex][age class].

    Each fish looks up one item at a time, and lists are quicker than arrays for that.
    """

    def __init__(self, scenario: StockScenario, population: Population) -> None:
        structure = population.structure
        self.scenario = scenario
        self.structure = structure
        self._population = population

        self.ages: list[float] = structure.ages.tolist()
        self.oldest_class = structure.classes - 1
        self.plus_group = structure.plus_group
        self.years_a_step = 1 / structure.steps
        self.has_schools = scenario.scale.schools is not None
        self.has_males = structure.sexes == 2
        self.female_share = float(population.group_share[0, 0, : structure.growth_groups].sum())

        # Growth. Where the scenario gives weights by age there are no curves, and every length is 0.
        self.curves = growth_curves(scenario)
        self.cv = scenario.growth.cv or 0.0
        self.linf_cm = [curve.linf_cm for curve in self.curves] or [0.0] * structure.sexes
        self.share_of_linf = [[0.0] * structure.classes] * structure.sexes
        if self.curves:
            self.share_of_linf = [
                growth.share_of_linf(structure.ages, curve.k, curve.t0).tolist() for curve in self.curves
            ]
        quantiles_between_groups = np.arange(1, structure.growth_groups) / structure.growth_groups
        self.group_edges = growth.relative_linf(quantiles_between_groups, self.cv)  # as shares of the sex's Linf

        # A fish that has a length of its own must work out its maturity and selectivity from the scenario's ogives.
        fleets = scenario.all_fleets
        self._fleet_keys = [
            (fleets.key(name, "selectivity"), fleets.key(name, "retention"), fleet.share_of_discards_dying)
            for name, fleet in fleets.items()
        ]
        self._all_ogives = {key: table for key, table in scenario.tables_by_age().items() if isinstance(table, Ogive)}

        self._start_caches()
        self._tables_of_hazards: AtAge | None = None
        self._tables_of_traits: AtAge | None = None
        self.set_hazards(0, 0)
        self.set_traits(0, 0)

    def set_hazards(self, year: int, step: int) -> None:
        """Take on the M and the fleets' selectivities of the step that is about to be lived."""
        at_age = self._population.at(year, step)
        if at_age is self._tables_of_hazards:
            return
        natural = self._by_sex(at_age.natural)
        self.least_natural = float(natural.min())
        self.extra_natural: list[list[float]] = (natural - self.least_natural).tolist()
        self._fleet_selectivities = np.moveaxis(self._by_sex(at_age.selectivity), 0, -1).tolist()
        self._hazard_ogives = self._ogives(year, step)
        self._tables_of_hazards = at_age

    def set_traits(self, year: int, step: int) -> None:
        """Take on the weights, maturity and selectivity of the step that the fish are about to grow into."""
        at_age = self._population.at(year, step)
        if at_age is self._tables_of_traits:
            return
        columns = (at_age.weight_t * GRAMS_PER_TONNE, at_age.maturity, at_age.selectivity.max(axis=0))
        by_sex = np.stack([self._by_sex(column) for column in columns], axis=-1).tolist()
        self.by_age: list[list[Traits]] = [[tuple(traits) for traits in by_class] for by_class in by_sex]
        whole_years, step_in_year = divmod(step, self.structure.steps)
        self._trait_ogives = self._ogives(year + whole_years, step_in_year)
        self._tables_of_traits = at_age

    def own_traits(self, sex: int, age_class: int, linf_cm: float) -> Traits:
        """Return the traits of a fish that has an asymptotic length of its own.

        Without `growth.cv` they are those of its class, changed in the proportion that its length changes them.
        """
        if self.cv:
            return self._traits_at_length(sex, age_class, linf_cm)
        if not self.curves:
            raise InputError("fish: its own linf_cm needs growth.linf_cm; with weights by age, set weight_g in develop")
        of_its_class = self.by_age[sex][age_class]
        at_own_length = self._traits_at_length(sex, age_class, linf_cm)
        at_usual_length = self._traits_at_length(sex, age_class, self.linf_cm[sex])
        weight_g, maturity, selectivity = (
            value * own / usual if usual else max(value, own)
            for value, own, usual in zip(of_its_class, at_own_length, at_usual_length, strict=True)
        )
        return weight_g, min(maturity, 1.0), selectivity

    def fleet_selectivities(self, sex: int, age_class: int, linf_cm: float, selectivity: float) -> tuple[float, ...]:
        """Return each fleet's selectivity for a fish, scaled so that the greatest is the fish's own `selectivity`."""
        if len(self._fleet_keys) == 1:
            return (selectivity,)
        by_fleet = self._fleet_selectivities[sex][age_class]
        if self.cv or linf_cm != self.linf_cm[sex]:
            length_cm = linf_cm * self.share_of_linf[sex][age_class]
            by_fleet = self._selectivities_at_length(self._hazard_ogives[sex], age_class, length_cm)
        greatest = max(by_fleet)
        if not greatest:
            return (selectivity,) * len(by_fleet)
        return tuple(selectivity * of_fleet / greatest for of_fleet in by_fleet)

    def draw_sex(self, random: Random) -> int:
        """Draw the sex of a new fish."""
        return FEMALE if random.random() < self.female_share else MALE

    def draw_linf_cm(self, groups: Array, rng: np.random.Generator) -> list[float]:
        """Draw an asymptotic length for each new fish, from within its growth group."""
        sexes, growth_groups = np.divmod(groups, self.structure.growth_groups)
        if not self.cv:
            return [self.linf_cm[sex] for sex in sexes.tolist()]
        quantiles = (growth_groups + rng.random(len(groups))) / self.structure.growth_groups
        return (np.array(self.linf_cm)[sexes] * growth.relative_linf(quantiles, self.cv)).tolist()

    def groups_of(self, sexes: Array, linf_cm: Array) -> Array:
        """Return the group of sex and growth in which each fish is counted."""
        first_of_its_sex = sexes * self.structure.growth_groups
        if not self.cv:
            return first_of_its_sex
        return first_of_its_sex + np.searchsorted(self.group_edges, linf_cm / np.array(self.linf_cm)[sexes])

    def _by_sex(self, table: Array) -> Array:
        """Turn a table [..., 1, 1, group, class] into [..., sex, class], by the first growth group of each sex."""
        whole_table = np.broadcast_to(table, (*table.shape[:-2], self.structure.groups, self.structure.classes))
        return whole_table[..., 0, 0, :: self.structure.growth_groups, :]

    def _ogives(self, year: int, step: int) -> list[dict[str, Ogive]]:
        """Return the ogives that are in force for each sex, by key. Fish without a length need none."""
        calendar_year = self.structure.years.start + year
        ogives = self._all_ogives if self.curves else {}
        return [
            {key: table.timeline(sex == MALE, [calendar_year])[0].in_step(step) for key, table in ogives.items()}
            for sex in range(self.structure.sexes)
        ]

    def _traits_at_length(self, sex: int, age_class: int, linf_cm: float) -> Traits:
        length_cm = linf_cm * self.share_of_linf[sex][age_class]
        curve = self.curves[sex]
        ogives = self._trait_ogives[sex]
        if "maturity" in ogives:
            maturity = self._share(ogives["maturity"], age_class, length_cm)
        else:
            _, maturity, _ = self.by_age[sex][age_class]
        selectivity = max(self._selectivities_at_length(ogives, age_class, length_cm))
        return growth.weight_g(length_cm, curve.weight_a, curve.weight_b), maturity, selectivity

    def _selectivities_at_length(self, ogives: Mapping[str, Ogive], age_class: int, length_cm: float) -> list[float]:
        """Return the share of such fish that each fleet meets and kills."""
        by_fleet = []
        for selectivity_key, retention_key, discard_mortality in self._fleet_keys:
            share = self._share(ogives[selectivity_key], age_class, length_cm)
            if retention_key in ogives:
                share *= dead_share(self._share(ogives[retention_key], age_class, length_cm), discard_mortality)
            by_fleet.append(share)
        return by_fleet

    def _share(self, ogive: Ogive, age_class: int, length_cm: float) -> float:
        if ogive.by_length:
            return float(growth.share_at_length(ogive, length_cm))
        if id(ogive) not in self._shares_at_age:
            self._shares_at_age[id(ogive)] = growth.share_at_age(ogive, self.structure.ages).tolist()
        return self._shares_at_age[id(ogive)][age_class]

    def _start_caches(self) -> None:
        """Start the caches afresh. Many fish have the same rates, so `chances` works each case out only once."""
        chances = partial(_chances, self.structure.equation, self.years_a_step)
        self.chances = lru_cache(maxsize=MOST_CACHED_CHANCES)(chances)
        self._shares_at_age: dict[int, list[float]] = {}  # by the identity of an ogive

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the caches, since one cannot be pickled and the other goes by identities that a copy changes."""
        return {name: value for name, value in vars(self).items() if name not in ("chances", "_shares_at_age")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_caches()


def _chances(
    equation: str,
    years: float,
    natural: float,
    fishing: float,
    f_shares: tuple[float, ...],
    selectivities: tuple[float, ...],
) -> tuple[float, list[float]]:
    """Return a fish's chance of dying in a step of so many years, and its chances of capture, cumulated over fleets."""
    survives, caught = EQUATIONS[equation](
        natural * years, fishing * years * np.array(f_shares), np.array(selectivities)
    )
    return float(1 - survives), np.cumsum(caught).tolist()
