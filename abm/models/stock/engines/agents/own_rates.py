"""The weights and rates of a user's fish, measured as a year opens, so that a quota of those fish is still taken.

The F for a quota is solved from tables by age. Here those tables are moved to the means of the fish as they are, and
the catch is corrected for how the fish of one class differ from each other.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.engines.agents.census import Census
from abm.models.stock.engines.agents.fish import Fish, FishModel, are_all_plain, overrides, require_numbers
from abm.models.stock.laws.mortality import EQUATIONS
from abm.models.stock.management.forecast import OpeningStock
from abm.models.stock.population.at_age import AtAge

TRIAL_F = 0.2  # the F at which a fish is asked for its own, to learn how catchable it is
ROUNDING = 1e-9  # a fish whose values are within this share of its class's counts as usual


def with_own_rates(opening: OpeningStock, model: FishModel, living: list[Fish], census: Census) -> OpeningStock:
    """Return the opening stock with the tables of the fish as they are, or unchanged if they are as the scenario says.

    The model must already hold the year's natural mortality.
    """
    if not living or are_all_plain(model) or (model.life.cv and _differ_only_in_length(model, living)):
        return opening
    rates = _OwnRates(model, living, census, opening)
    if rates.are_usual():
        return opening
    class_means = rates.class_means()
    at_age = list(opening.population.at_age)
    at_age[opening.year] = class_means
    return opening._replace(
        population=replace(opening.population, at_age=tuple(at_age)),
        catch_correction=partial(rates.catch_correction, class_means),
    )


def may_change_within_a_year(model: FishModel, opening: OpeningStock) -> bool:
    """Return whether the fish may be other than they were at the opening, by the time that they are caught."""
    structure = model.life.structure
    if structure.steps == 1:
        return False
    if opening.catch_correction is not None or overrides(model, "natural_mortality", "grow_older", "develop"):
        return True
    return structure.cells > 1 and overrides(model, "move")


def _differ_only_in_length(model: FishModel, living: list[Fish]) -> bool:
    """Return whether the fish differ only as `growth.cv` makes them, which the growth groups already allow for."""
    if model.has_own_linf or overrides(model, "natural_mortality", "fishing_mortality"):
        return False
    usual_traits = model.life.own_traits
    return all(
        (fish.weight_g, fish.maturity, fish.selectivity) == usual_traits(fish.sex_index, fish.age_class, fish.linf_cm)
        for fish in living
    )


@contextmanager
def _model_restored_afterwards(model: FishModel) -> Iterator[None]:
    """Put back the model's F and random streams, since a fish that draws its rate must not change the run by it."""
    f = model.f
    fishing_mortality = model.fishing_mortality
    python_state = model.random.getstate()
    numpy_state = model.rng.bit_generator.state
    try:
        yield
    finally:
        model.f = f
        model.fishing_mortality = fishing_mortality
        model.random.setstate(python_state)
        model.rng.bit_generator.state = numpy_state


class _OwnRates:
    """The agents' own M and selectivity as the year opens, beside those of their classes. Arrays are [agent]."""

    def __init__(self, model: FishModel, living: list[Fish], census: Census, opening: OpeningStock) -> None:
        self.model = model
        self.living = living
        self.census = census
        self.usual = opening.population.at_age[opening.year]
        self.open_season = opening.population.open_season
        self.has_own_f = overrides(model, "fishing_mortality")

        self.crowding = np.array(model.natural_mortality)[census.cell] - model.life.least_natural
        self.usual_natural = census.of_class(self.usual.natural) + self.crowding
        self.natural = self.usual_natural
        if overrides(model, "natural_mortality"):
            with _model_restored_afterwards(model):
                self.natural = np.array([fish.natural_mortality() for fish in living])
        require_numbers(self.natural)

        self.usual_selectivity = census.of_class(self.usual.selectivity.max(axis=0))
        self.selectivity = np.array([fish.selectivity for fish in living])

    def are_usual(self) -> bool:
        """Return whether every fish has the weight, maturity, selectivity and rates of its class."""
        if self.has_own_f:
            return False
        census = self.census
        pairs = (
            (census.weight_t, census.of_class(self.usual.weight_t)),
            (census.maturity, census.of_class(self.usual.maturity)),
            (self.selectivity, self.usual_selectivity),
            (self.natural, self.usual_natural),
        )
        return all((np.abs(own - usual) <= ROUNDING * usual).all() for own, usual in pairs)

    def class_means(self) -> AtAge:
        """Return the scenario's tables for this year, moved to the means of the fish of each sex and age."""
        census = self.census
        usual = self.usual
        catchability = self._own_f(np.full(census.structure.cells, TRIAL_F), TRIAL_F) / TRIAL_F
        weight_factor = self._ratio_by_class(census.weight_t, census.of_class(usual.weight_t), default=1.0)
        selectivity_factor = self._ratio_by_class(self.selectivity * catchability, self.usual_selectivity, default=1.0)
        extra_natural = self._mean_by_class(self.natural - self.usual_natural)
        extra_fecundity = self._mean_by_class(census.fecundity(usual) - census.of_class(usual.fecundity))
        extra_spawning_t = self._mean_by_class(
            census.spawning_weight_t(usual) - census.of_class(usual.spawning_weight_t)
        )

        def moved(tables: AtAge) -> AtAge:
            return replace(
                tables,
                weight_t=tables.weight_t * weight_factor,
                catch_weight_t=tables.catch_weight_t * weight_factor,
                landed_weight_t=tables.landed_weight_t * weight_factor,
                selectivity=tables.selectivity * selectivity_factor,
                natural=np.maximum(tables.natural + extra_natural, 0),
                fecundity=tables.fecundity + extra_fecundity,
                spawning_weight_t=tables.spawning_weight_t + extra_spawning_t,
                later=tuple(moved(later_step) for later_step in tables.later),
            )

        return moved(usual)

    def catch_correction(self, class_means: AtAge, f_by_cell: Array, f: Array, is_landed: Array) -> Array:
        """Return each fleet's catch from the fish as they are, over its catch from the means of their classes.

        Both are worked out as if the year were a single step.
        """
        census = self.census
        usual = self.usual
        open_share = self.open_season.mean()

        def for_each_fleet(table: Array) -> Array:
            return np.array([np.broadcast_to(census.of_class(of_fleet), census.cell.shape) for of_fleet in table])

        def catch_t(tables: AtAge, size: Array | float, natural: Array, fishing: Array, selectivity: Array) -> Array:
            landed_t = for_each_fleet(tables.landed_weight_t)
            weight_t = np.where(is_landed.T, landed_t, for_each_fleet(tables.catch_weight_t))
            _, caught = EQUATIONS[census.structure.equation](natural, fishing, selectivity)
            return (caught * weight_t * size) @ census.individuals

        usual_f = open_share * f_by_cell[:, 0, census.cell]  # [fleet, agent]
        mean_natural = census.of_class(class_means.natural) + self.crowding
        from_the_means_t = catch_t(class_means, 1.0, mean_natural, usual_f, for_each_fleet(class_means.selectivity))

        total_usual_f = usual_f.sum(axis=0)
        fleet_shares = np.where(total_usual_f > 0, ratio(usual_f, total_usual_f), ratio(f.T, f.sum()))
        own_f = fleet_shares * self._own_f(open_share * f_by_cell[:, 0].sum(axis=0), f.sum())
        # A fish's `selectivity` is that of the fleet which selects it most, and the other fleets' are in proportion.
        relative_selectivity = np.where(
            self.usual_selectivity > 0, ratio(for_each_fleet(usual.selectivity), self.usual_selectivity), 1
        )
        relative_weight = ratio(census.weight_t, census.of_class(usual.weight_t))
        as_they_are_t = catch_t(usual, relative_weight, self.natural, own_f, self.selectivity * relative_selectivity)
        return np.where(from_the_means_t > 0, ratio(as_they_are_t, from_the_means_t), 1.0)

    def _own_f(self, f_by_cell: Array, f: float) -> Array:
        """Return each agent's F before selectivity under this fishing, less any that it has when nobody fishes."""
        if not self.has_own_f:
            return f_by_cell[self.census.cell]
        fished = self._ask_for_f(f_by_cell, f)
        unfished = self._ask_for_f(np.zeros(len(f_by_cell)), 0.0)
        require_numbers(fished, unfished)
        return np.maximum(fished - unfished, 0)

    def _ask_for_f(self, f_by_cell: Array, f: float) -> Array:
        with _model_restored_afterwards(self.model):
            self.model.f = f
            self.model.fishing_mortality = f_by_cell.tolist()
            return np.array([fish.fishing_mortality() for fish in self.living])

    def _mean_by_class(self, values: Array) -> Array:
        return self._ratio_by_class(values, np.ones(1), default=0.0)

    def _ratio_by_class(self, numerators: Array, denominators: Array, *, default: float) -> Array:
        """Return the ratio of two sums over the fish of each sex and age, [group, age class].

        An age without fish is interpolated from its neighbours, and a sex without fish has the default.
        """
        census = self.census
        structure = census.structure
        ages = np.arange(structure.classes)

        def sums(values: Array) -> Array:
            by_class = census.summed(census.sex_and_class(), values, structure.sexes * structure.classes)
            return by_class.reshape(structure.sexes, -1)

        by_sex = []
        for numerator, denominator in zip(sums(numerators), sums(denominators), strict=True):
            has_fish = denominator > 0
            if has_fish.any():
                by_sex.append(np.interp(ages, ages[has_fish], numerator[has_fish] / denominator[has_fish]))
            else:
                by_sex.append(0 * numerator + default)  # a value that the scenario lacks stays NaN
        return np.repeat(by_sex, structure.growth_groups, axis=0)
