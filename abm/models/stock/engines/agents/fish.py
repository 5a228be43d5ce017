"""The individuals of an age-structured stock."""

import bisect
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.coast.animals import AGED_OUT, Animal, CoastModel
from abm.models.stock.engines.agents.life_table import FEMALE, MALE, SEXES, LifeTable


class FishModel(CoastModel):
    """What a fish consults in its model."""

    life: LifeTable
    fish_per_individual: float
    f: float  # this year's, over all fleets
    f_shares: list[tuple[float, ...]]  # in each cell, each fleet's part of F
    sex_of_next_fish: int | None  # set by the model for those that it makes
    natural_mortality: list[float]  # M a year in each cell, for this step, at the age where it is least
    natural_differs_by_age: bool
    fishing_mortality: list[float]  # likewise F, before selectivity
    has_own_linf: bool = False  # once a subclass has changed the one that a fish was given
    count_of_next_fish: int = 1  # likewise, under `scale.schools`
    at_risk: dict["Fish", tuple[float, ...]] | None = None  # the schools that have met their fate, still to be thinned
    as_at_risk: dict["Fish", dict[str, Any]]  # and the attributes then of any with a `die` of their own

    @property
    def shared_parts(self) -> list[object]:
        """Those that stepping leaves as they are, so that a copy need not have its own."""
        return []

    def sex_of_a_new_fish(self) -> int:
        if self.sex_of_next_fish is not None:
            return self.sex_of_next_fish
        return FEMALE if self.random.random() < self.life.female_share else MALE


class Fish(Animal):
    """One individual, or under `scale.schools` a school, standing for `count` fish. Subclass it to change how it lives.

    Biomass, spawning and catch are summed from each one's own `weight_g` and `maturity`, which `develop` sets.
    """

    model: FishModel
    trait_names: Sequence[str] = ()  # attributes of your own, to be reported
    fleet_index: int | None = None  # of the fleet that caught it
    _developed_linf_cm: float | None = None  # the last of its own that `develop` went by

    def __init__(self, model: FishModel, cell_index: int, age_class: int, linf_cm: float) -> None:
        super().__init__(model, cell_index)
        self.age_class, self.linf_cm = age_class, linf_cm
        self.sex_index = model.sex_of_a_new_fish() if model.life.has_males else FEMALE
        if model.at_risk is not None:
            self.count = model.count_of_next_fish
        self.develop()

    @cached_property
    def count(self) -> float:
        """The fish that it stands for. A school's falls once every school has had its step."""
        return self.model.fish_per_individual

    def inherit(self, mother: Self, father: Self) -> None:
        """Called on each recruit once it is made. Its parents may have died or moved since they spawned."""

    def step(self) -> None:
        self.meet_fate()
        if self.alive:
            self.move()
            self.grow_older()

    def meet_fate(self) -> None:
        """Survive, be caught, or die naturally: exactly one of the three, for each fish of a school."""
        model, natural, fishing = self.model, self.natural_mortality(), self.fishing_mortality()
        if model.at_risk is not None:
            self._join_those_at_risk(model.at_risk, natural, fishing)
            return
        draw = model.random.random()
        # The chance of dying is never more than the summed hazards, so most fish need not work it out.
        if draw < (natural + fishing * self.selectivity) * model.life.years_a_step:
            self._die_if_unlucky(draw, natural, fishing)

    def _join_those_at_risk(self, at_risk: dict["Fish", tuple[float, ...]], natural: float, fishing: float) -> None:
        """Drawing all schools' fates together is many times quicker. Rates met twice in a step add up."""
        if self in at_risk:
            natural, fishing = natural + at_risk[self][0], fishing + at_risk[self][1]
        if type(self).die is not Fish.die:
            self.model.as_at_risk[self] = dict(vars(self))
        if self.alive:
            at_risk[self] = (
                natural,
                fishing,
                self.cell_index,
                self.age_class,
                self.weight_g,
                *self.fleet_selectivities(),
            )

    def _die_if_unlucky(self, draw: float, natural: float, fishing: float) -> None:
        shares = self.model.f_shares[self.cell_index]
        dies, caught = self.model.life.chances(natural, fishing, shares, self.fleet_selectivities())
        if draw < caught[-1]:
            self.fleet_index = bisect.bisect(caught, draw)
            self.die(caught=True)
        elif draw < dies:
            self.die(caught=False)

    def fleet_selectivities(self) -> tuple[float, ...]:
        """For each fleet. `selectivity` is the greatest of them, and changing it scales them all."""
        return self.model.life.fleet_selectivities(self.sex_index, self.age_class, self.linf_cm, self.selectivity)

    def natural_mortality(self) -> float:
        """M, a year."""
        if self.model.natural_differs_by_age:
            return (
                self.model.natural_mortality[self.cell_index]
                + self.model.life.extra_natural[self.sex_index][self.age_class]
            )
        return self.model.natural_mortality[self.cell_index]

    def fishing_mortality(self) -> float:
        """F, a year, of all fleets together and before selectivity."""
        return self.model.fishing_mortality[self.cell_index]

    def grow_older(self) -> None:
        life = self.model.life
        if self.age_class < life.oldest_class:
            self.age_class += 1
        elif not life.plus_group:
            self._leave(AGED_OUT)
            return
        self.develop()

    def develop(self) -> None:
        """Take on the weight, maturity and selectivity of its age and size."""
        life = self.model.life
        if life.cv or self.linf_cm != life.linf_cm[self.sex_index]:
            traits = life.own_traits(self.sex_index, self.age_class, self.linf_cm)
            self._developed_linf_cm = self.linf_cm
        else:
            traits = life.by_age[self.sex_index][self.age_class]
        self.weight_g, self.maturity, self.selectivity = traits

    @property
    def age(self) -> float:
        """Years. In the plus group this stays at `stock.plus_age`."""
        return self.model.life.ages[self.age_class]

    @property
    def length_cm(self) -> float:
        """0 where the scenario gives weights and no growth curve."""
        return self.linf_cm * self.model.life.share_of_linf[self.sex_index][self.age_class]

    @property
    def sex(self) -> str | None:
        """`"female"` or `"male"`; None in a stock of one sex."""
        return SEXES[self.sex_index] if self.model.life.has_males else None

    @property
    def caught_by(self) -> str | None:
        """The name of the fleet that caught it, if one has."""
        if self.model.at_risk and self in self.model.at_risk:
            raise InputError(
                "fish: a school's catch is drawn after its step, so read caught_by in die(), not after meet_fate()"
            )
        return None if self.fleet_index is None else self.model.life.structure.fleets[self.fleet_index]


class OrangeRoughy(Fish):
    """Hoplostethus atlanticus. Its slow life is all in the scenario's numbers."""


class BrownShrimp(Fish):
    """Farfantepenaeus aztecus. Its short life is all in the scenario's numbers."""


SPECIES = {"orange-roughy": OrangeRoughy, "brown-shrimp": BrownShrimp}
HOOKS = ("step", "meet_fate", "natural_mortality", "fishing_mortality", "move", "grow_older", "develop")
_AS_WRITTEN = [getattr(Fish, name) for name in HOOKS]


def require_numbers(*rates: Array) -> None:
    """A fish whose rate is NaN would never die."""
    if any(np.isnan(one).any() for one in rates):
        raise InputError("fish: natural_mortality() and fishing_mortality() must be numbers (got NaN)")


def kinds_of_fish(model: FishModel) -> list[type[Fish]]:
    return [kind for kind in model.agent_types if issubclass(kind, Fish)]


def are_all_plain(model: FishModel) -> bool:
    """A subclass may give a fish methods of its own, and a user may patch the classes here."""
    return all(
        kind in (Fish, *SPECIES.values()) and [getattr(kind, name) for name in HOOKS] == _AS_WRITTEN
        for kind in kinds_of_fish(model)
    )


def step_plain_fish(model: FishModel, everyone: list[Fish]) -> bool:
    """`Fish.step` in one loop, draw for draw, since its calls are a third of its time. False if it does not apply."""
    life, grid = model.life, model.grid
    is_simple = not (life.cv or model.natural_differs_by_age) and grid.residents is None and model.at_risk is None
    if not (is_simple and are_all_plain(model)):
        return False
    random, years = model.random.random, life.years_a_step
    natural, fishing = model.natural_mortality, model.fishing_mortality
    destinations, by_age, oldest = grid.destinations, life.by_age, life.oldest_class
    usual_linf_cm = life.linf_cm
    for fish in everyone:
        if not fish.alive:
            continue
        cell, draw = fish.cell_index, random()
        if draw < (natural[cell] + fishing[cell] * fish.selectivity) * years:
            fish._die_if_unlucky(draw, natural[cell], fishing[cell])
            if not fish.alive:
                continue
        fish.cell_index = (destinations[cell] or grid.draw_destinations(cell)).pop()
        if fish.age_class == oldest or fish.linf_cm != usual_linf_cm[fish.sex_index]:
            fish.grow_older()
        else:
            fish.age_class += 1
            fish.weight_g, fish.maturity, fish.selectivity = by_age[fish.sex_index][fish.age_class]
    return True
