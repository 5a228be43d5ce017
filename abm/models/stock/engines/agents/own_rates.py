"""What a manager is told of fish whose weights or hazards are their own, so that their quota is still taken."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.engines.agents.census import Census
from abm.models.stock.engines.agents.fish import Fish, FishModel, are_all_plain, kinds_of_fish, require_numbers
from abm.models.stock.laws.mortality import EQUATIONS
from abm.models.stock.management.quota import OwnFish
from abm.models.stock.population.arrays import Population
from abm.models.stock.population.at_age import AtAge

PROBE_F = 0.2  # at which a fish is asked how catchable it is
SAME = 1e-9


def own_fish(model: FishModel, fish: list[Fish], census: Census, population: Population, year: int) -> OwnFish | None:
    """None where they are as the scenario says. The model must hold the year's natural mortality."""
    if not fish or are_all_plain(model) or (model.life.cv and _differ_only_in_length(model, fish)):
        return None
    rates = _Rates(model, fish, census, population, year)
    if rates.are_usual():
        return None
    at_age = rates.by_class()
    tables = (*population.at_age[:year], at_age, *population.at_age[year + 1 :])
    return OwnFish(replace(population, at_age=tables), partial(rates.correction, at_age))


def _differ_only_in_length(model: FishModel, fish: list[Fish]) -> bool:
    """As `growth.cv` has them, which the growth groups already allow for."""
    if model.has_own_linf or overrides(model, "natural_mortality", "fishing_mortality"):
        return False
    usual = model.life.own_traits
    return all((f.weight_g, f.maturity, f.selectivity) == usual(f.sex_index, f.age_class, f.linf_cm) for f in fish)


def overrides(model: FishModel, *names: str) -> bool:
    return any(getattr(kind, name) is not getattr(Fish, name) for kind in kinds_of_fish(model) for name in names)


@contextmanager
def _only_asking(model: FishModel) -> Iterator[None]:
    """A fish that draws its rate must not move the run's random numbers on."""
    kept = model.f, model.fishing_mortality, model.random.getstate(), model.rng.bit_generator.state
    try:
        yield
    finally:
        model.f, model.fishing_mortality, state, model.rng.bit_generator.state = kept
        model.random.setstate(state)


class _Rates:
    """Each agent's, as the year opens."""

    def __init__(self, model: FishModel, fish: list[Fish], census: Census, population: Population, year: int) -> None:
        self.model, self.fish, self.census, self.population = model, fish, census, population
        self.usual, self.has_own_f = population.at_age[year], overrides(model, "fishing_mortality")
        self.crowding = np.array(model.natural_mortality)[census.cell] - model.life.least_natural
        self.natural = self.usual_natural = census.of_class(self.usual.natural) + self.crowding
        if overrides(model, "natural_mortality"):
            with _only_asking(model):
                self.natural = np.array([one.natural_mortality() for one in fish])
        require_numbers(self.natural)
        self.selectivity = np.array([one.selectivity for one in fish])
        self.usual_selectivity = census.of_class(self.usual.selectivity.max(axis=0))

    def are_usual(self) -> bool:
        census, usual = self.census, self.usual
        pairs = (
            (census.weight_t, census.of_class(usual.weight_t)),
            (census.maturity, census.of_class(usual.maturity)),
            (self.selectivity, self.usual_selectivity),
            (self.natural, self.usual_natural),
        )
        return not self.has_own_f and all((np.abs(own - expected) <= SAME * expected).all() for own, expected in pairs)

    def _fishing(self, f_by_cell: Array, f: float) -> Array:
        """Each agent's F, over all fleets and before selectivity, beyond any that it has when there is no fishing."""
        if not self.has_own_f:
            return f_by_cell[self.census.cell]
        asked = []
        for share in (1.0, 0.0):
            with _only_asking(self.model):
                self.model.f, self.model.fishing_mortality = share * f, (share * f_by_cell).tolist()
                asked.append(np.array([one.fishing_mortality() for one in self.fish]))
        require_numbers(*asked)
        return np.maximum(asked[0] - asked[1], 0)

    def by_class(self) -> AtAge:
        """The scenario's tables, moved to the mean of each sex and age."""
        census, usual = self.census, self.usual
        catchability = self._fishing(np.full(census.structure.cells, PROBE_F), PROBE_F) / PROBE_F
        size = self._mean(census.weight_t, census.of_class(usual.weight_t), 1.0)
        exposure = self._mean(self.selectivity * catchability, self.usual_selectivity, 1.0)

        def shift(own: Array, of_its_class: Array) -> Array:
            return self._mean(own - of_its_class, np.ones(1), 0.0)

        natural = shift(self.natural, self.usual_natural)
        fecundity = shift(census.fecundity(usual), census.of_class(usual.fecundity))
        spawning_t = shift(census.spawning_weight_t(usual), census.of_class(usual.spawning_weight_t))

        def moved(tables: AtAge) -> AtAge:
            return replace(
                tables,
                weight_t=tables.weight_t * size,
                catch_weight_t=tables.catch_weight_t * size,
                landed_weight_t=tables.landed_weight_t * size,
                selectivity=tables.selectivity * exposure,
                natural=np.maximum(tables.natural + natural, 0),
                fecundity=tables.fecundity + fecundity,
                spawning_weight_t=tables.spawning_weight_t + spawning_t,
                later=tuple(map(moved, tables.later)),
            )

        return moved(usual)

    def _mean(self, own: Array, usual: Array, otherwise: float) -> Array:
        """The sum of one over that of the other, [group, class]. A class without either is like its neighbours."""
        census, structure = self.census, self.census.structure
        sums = (census.summed(census.sex_and_class(), one, structure.sexes * structure.classes) for one in (own, usual))
        rows, classes = [], np.arange(structure.classes)
        for part, whole in zip(*(one.reshape(structure.sexes, -1) for one in sums), strict=True):
            seen = whole > 0
            rows.append(
                np.interp(classes, classes[seen], part[seen] / whole[seen]) if seen.any() else 0 * part + otherwise
            )
        return np.repeat(rows, structure.growth_groups, axis=0)

    def correction(self, means: AtAge, f_by_cell: Array, f: Array, is_landed: Array) -> Array:
        """Each fleet's catch from the fish as they are, over that from their classes' means. The year is one step."""
        census, open_share = self.census, self.population.open_season.mean()
        by_fleet = open_share * f_by_cell[:, 0, census.cell]

        def of_fleets(table: Array) -> Array:
            return np.array([np.broadcast_to(census.of_class(one), census.cell.shape) for one in table])

        def catch_t(tables: AtAge, size: Array | float, natural: Array, fishing: Array, selectivity: Array) -> Array:
            weight_t = np.where(is_landed.T, of_fleets(tables.landed_weight_t), of_fleets(tables.catch_weight_t))
            caught = EQUATIONS[census.structure.equation](natural, fishing, selectivity)[1]
            return (caught * weight_t * size) @ census.individuals

        in_all = by_fleet.sum(axis=0)
        shares = np.where(in_all > 0, ratio(by_fleet, in_all), ratio(f.T, f.sum()))
        fishing = shares * self._fishing(open_share * f_by_cell[:, 0].sum(axis=0), f.sum())
        of_the_greatest = np.where(
            self.usual_selectivity > 0, ratio(of_fleets(self.usual.selectivity), self.usual_selectivity), 1
        )
        size = ratio(census.weight_t, census.of_class(self.usual.weight_t))
        own_t = catch_t(self.usual, size, self.natural, fishing, self.selectivity * of_the_greatest)
        mean_t = catch_t(
            means, 1.0, census.of_class(means.natural) + self.crowding, by_fleet, of_fleets(means.selectivity)
        )
        return np.where(mean_t > 0, ratio(own_t, mean_t), 1.0)
