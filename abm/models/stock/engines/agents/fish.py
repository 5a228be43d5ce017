"""The agents of an age-structured stock. `Fish.step` is the life of one fish."""

import bisect
from collections.abc import Sequence
from functools import cached_property
from random import Random
from typing import Any, Protocol, Self

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.coast.animals import AGED_OUT, CAUGHT, Animal
from abm.coast.grid import CoastGrid
from abm.models.stock.engines.agents.life_table import FEMALE, SEXES, LifeTable


class Fish(Animal):
    """A fish of an age-structured stock. Subclass it, and override its methods, to change how it lives.

    In each step it meets its fate, and if it survives, it moves and grows older. The stock's biomass, spawning and
    catch are summed from each fish's own `weight_g` and `maturity`. An agent stands for `count` identical fish. They
    share one fate, unless `scale.schools` makes the agent a school, in which each fish has its own.

    The model makes the fish. An `__init__` of your own should take ``*arguments`` and pass them on.

    Parameters
    ----------
    model : StockModel
        The model that it lives in.
    cell_index : int
        The cell of the coast in which it begins.
    age_class : int
        Its age, in steps since the youngest age.
    linf_cm : float
        Its asymptotic length, in centimetres.

    Attributes
    ----------
    weight_g : float
        Its weight in grams.
    maturity : float
        How far it counts as mature, from 0 to 1.
    selectivity : float
        The share of F that it meets. With several fleets it is the greatest of theirs, and scales them all.
    alive : bool
        Whether it is still in the stock.
    trait_names : sequence of str
        The numeric attributes of your own that are to be reported. Set it on the class.

    Examples
    --------
    >>> import abm
    >>> class Uncatchable(abm.Fish):
    ...     def fishing_mortality(self):
    ...         return 0.0
    >>> scenario = abm.load("brown-shrimp", {"scale.agents": 200, "time.end": 2026})
    >>> abm.run(scenario, fish=Uncatchable, seed=1).values["total_catch_t"]
    0.0
    """

    model: "FishModel"
    trait_names: Sequence[str] = ()
    fleet_index: int | None = None  # the index of the fleet that caught it
    _developed_linf_cm: float | None = None  # the last Linf of its own that `develop` went by

    def __init__(self, model: "FishModel", cell_index: int, age_class: int, linf_cm: float) -> None:
        super().__init__(model, cell_index)
        self.age_class = age_class
        self.linf_cm = linf_cm
        self.sex_index = model.sex_of_a_new_fish() if model.life.has_males else FEMALE
        if model.life.has_schools:
            self.count = model.count_of_next_fish
        self.develop()

    def step(self) -> None:
        """Live for one step: meet its fate and then, if it is still alive, move and grow older.

        Examples
        --------
        >>> import abm
        >>> class Counting(abm.Fish):
        ...     steps_lived = 0
        ...     def step(self):
        ...         super().step()
        ...         self.steps_lived += 1
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), fish=Counting, seed=1)
        >>> model.step()
        >>> max(fish.steps_lived for fish in model.agents)
        1
        """
        self.meet_fate()
        if self.alive:
            self.move()
            self.grow_older()

    def meet_fate(self) -> None:
        """Survive the step, be caught, or die naturally, with the chances that the catch equation gives.

        A school only gives its rates here, and stays `alive`. Its dead are drawn once every school has had its step.

        Examples
        --------
        >>> import abm
        >>> class ShortLived(abm.Fish):
        ...     def meet_fate(self):
        ...         if self.age >= 40:
        ...             self.die()
        ...         else:
        ...             super().meet_fate()
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), fish=ShortLived, seed=1)
        >>> model.step()
        >>> max(fish.age for fish in model.agents) <= 40
        True
        """
        model = self.model
        natural = self.natural_mortality()
        fishing = self.fishing_mortality()
        if model.at_risk is not None:
            self._join_the_schools_at_risk(model.at_risk, natural, fishing)
            return
        draw = model.random.random()
        # The chance of dying is never more than the summed hazards, so most fish need not work it out.
        if draw < (natural + fishing * self.selectivity) * model.life.years_a_step:
            self._die_if_unlucky(draw, natural, fishing)

    def natural_mortality(self) -> float:
        """Return its natural mortality in this step.

        It is also called as a year opens, to find the F for a quota, so it should do no more than return a rate.

        Returns
        -------
        float
            M, as a rate a year, with any crowding in its cell.

        Examples
        --------
        >>> import abm
        >>> class Frail(abm.Fish):
        ...     def natural_mortality(self):
        ...         return 2 * super().natural_mortality()
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), fish=Frail, seed=1)
        >>> model.step()
        >>> model.agents[0].natural_mortality()
        0.09
        """
        model = self.model
        if model.natural_differs_by_age:
            return model.natural_mortality[self.cell_index] + model.life.extra_natural[self.sex_index][self.age_class]
        return model.natural_mortality[self.cell_index]

    def fishing_mortality(self) -> float:
        """Return the fishing mortality in its cell in this step.

        It is also called as a year opens, to find the F for a quota, so it should do no more than return a rate.

        Returns
        -------
        float
            F, as a rate a year, of all fleets together and before selectivity.

        Examples
        --------
        >>> import abm
        >>> class Wary(abm.Fish):
        ...     def fishing_mortality(self):
        ...         return 0.5 * super().fishing_mortality()
        >>> scenario = abm.load("orange-roughy", {"scale.agents": 200, "policy": {"f": 0.2}, "time.start": 2004})
        >>> model = abm.StockModel(scenario, fish=Wary, seed=1)
        >>> model.step()
        >>> model.agents[0].fishing_mortality()
        0.1
        """
        return self.model.fishing_mortality[self.cell_index]

    def grow_older(self) -> None:
        """Age by one step, and then `develop`. At the oldest age it stays in the plus group, or dies if there is none.

        Examples
        --------
        >>> import abm
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), seed=1)
        >>> fish = min(model.agents, key=lambda fish: fish.age)
        >>> fish.grow_older()
        >>> fish.age
        2.0
        """
        life = self.model.life
        if self.age_class < life.oldest_class:
            self.age_class += 1
        elif not life.plus_group:
            self._leave(AGED_OUT)
            return
        self.develop()

    def develop(self) -> None:
        """Set its `weight_g`, `maturity` and `selectivity` to those of its age and size.

        It is called when the fish is made, and each time that it grows older.

        Examples
        --------
        >>> import abm
        >>> class Precocious(abm.Fish):
        ...     def develop(self):
        ...         super().develop()
        ...         self.maturity = 1.0
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), fish=Precocious, seed=1)
        >>> model.mature_biomass_t == model.total_biomass_t
        True
        """
        life = self.model.life
        if life.cv or self.linf_cm != life.linf_cm[self.sex_index]:
            traits = life.own_traits(self.sex_index, self.age_class, self.linf_cm)
            self._developed_linf_cm = self.linf_cm
        else:
            traits = life.by_age[self.sex_index][self.age_class]
        self.weight_g, self.maturity, self.selectivity = traits

    def inherit(self, mother: Self, father: Self) -> None:
        """Take traits from its parents. It is called on each recruit once that is made, and by default does nothing.

        Parameters
        ----------
        mother : Fish
            A spawner, drawn by her share of the larvae that reach this cell. She may since have moved or died.
        father : Fish
            Another spawner, drawn in the same way. In a stock of one sex it may be the same fish.

        Examples
        --------
        >>> import abm
        >>> class Lineage(abm.Fish):
        ...     generation = 0
        ...     def inherit(self, mother, father):
        ...         self.generation = mother.generation + 1
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 500}), fish=Lineage, seed=1)
        >>> model.step()
        >>> max(fish.generation for fish in model.agents)
        1
        """

    def fleet_selectivities(self) -> tuple[float, ...]:
        """Return how strongly each fleet selects it.

        Returns
        -------
        tuple of float
            A selectivity for each fleet, in the scenario's order. The greatest is the fish's own `selectivity`.

        Examples
        --------
        >>> import abm
        >>> fish = abm.StockModel(abm.load("ling-two-fleets", {"scale.agents": 200}), seed=1).agents[0]
        >>> len(fish.fleet_selectivities())
        2
        """
        return self.model.life.fleet_selectivities(self.sex_index, self.age_class, self.linf_cm, self.selectivity)

    @cached_property
    def count(self) -> float:
        """The number of fish that it stands for. A school's count falls once every school has had its step."""
        return self.model.fish_per_individual

    @property
    def age(self) -> float:
        """The age in years. In the plus group this stays at `stock.plus_age`."""
        return self.model.life.ages[self.age_class]

    @property
    def length_cm(self) -> float:
        """The length in centimetres, or 0 where the scenario gives weights and no growth curve."""
        return self.linf_cm * self.model.life.share_of_linf[self.sex_index][self.age_class]

    @property
    def sex(self) -> str | None:
        """The sex, "female" or "male", or None in a stock of one sex."""
        return SEXES[self.sex_index] if self.model.life.has_males else None

    @property
    def caught_by(self) -> str | None:
        """The name of the fleet that caught it, or None if no fleet has."""
        if self.model.at_risk and self in self.model.at_risk:
            raise InputError(
                "fish: a school's catch is drawn after its step, so read caught_by in die(), not after meet_fate()"
            )
        return None if self.fleet_index is None else self.model.life.structure.fleets[self.fleet_index]

    def _die_if_unlucky(self, draw: float, natural: float, fishing: float) -> None:
        """Let a uniform draw choose its fate. From 0 to 1 lie capture by each fleet, natural death, and survival."""
        fleet_shares = self.model.f_shares[self.cell_index]
        dies, caught_by_fleets = self.model.life.chances(natural, fishing, fleet_shares, self.fleet_selectivities())
        if draw < caught_by_fleets[-1]:
            self.fleet_index = bisect.bisect(caught_by_fleets, draw)
            self.die(caught=True)
        elif draw < dies:
            self.die(caught=False)

    def _join_the_schools_at_risk(
        self, at_risk: dict["Fish", tuple[float, ...]], natural: float, fishing: float
    ) -> None:
        """Leave its rates for schools.py, since drawing the deaths of all schools together is many times quicker."""
        if self in at_risk:  # rates that are met twice in a step add up
            earlier_natural, earlier_fishing = at_risk[self][:2]
            natural = natural + earlier_natural
            fishing = fishing + earlier_fishing
        if type(self).die is not Fish.die:
            self.model.as_at_risk[self] = dict(vars(self))
        if self.alive:
            selectivities = self.fleet_selectivities()
            at_risk[self] = (natural, fishing, self.cell_index, self.age_class, self.weight_g, *selectivities)


class OrangeRoughy(Fish):
    """An orange roughy, *Hoplostethus atlanticus*. It is a plain `Fish`, whose slow life is all in the scenario.

    Parameters
    ----------
    model, cell_index, age_class, linf_cm
        These are given by the model, as for any `Fish`.

    Examples
    --------
    >>> import abm
    >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), seed=1)
    >>> isinstance(model.agents[0], abm.OrangeRoughy)
    True
    """


class BrownShrimp(Fish):
    """A brown shrimp, *Farfantepenaeus aztecus*. It is a plain `Fish`, whose short life is all in the scenario.

    Parameters
    ----------
    model, cell_index, age_class, linf_cm
        These are given by the model, as for any `Fish`.

    Examples
    --------
    >>> import abm
    >>> model = abm.StockModel(abm.load("brown-shrimp", {"scale.agents": 200}), seed=1)
    >>> isinstance(model.agents[0], abm.BrownShrimp)
    True
    """


class FishModel(Protocol):
    """What a fish consults in its model. It describes `StockAgents`, which this file cannot import."""

    life: LifeTable
    grid: CoastGrid
    random: Random
    rng: np.random.Generator
    fish_per_individual: float
    natural_mortality: list[float]  # this step's M a year in each cell, at the age where it is least
    natural_differs_by_age: bool
    fishing_mortality: list[float]  # this step's F a year in each cell, before selectivity
    f: float  # this year's F, of all fleets together
    f_shares: list[tuple[float, ...]]  # in each cell, each fleet's share of F
    has_own_linf: bool  # whether a subclass has changed the Linf that a fish was given
    sex_of_next_fish: int | None  # set while the model is making a fish
    count_of_next_fish: int  # set while the model is making a school
    at_risk: dict[Fish, tuple[float, ...]] | None  # the rates of the schools whose deaths are yet to be drawn
    as_at_risk: dict[Fish, dict[str, Any]]  # the attributes that they had then, if they have a `die` of their own

    @property
    def year(self) -> int: ...
    @property
    def agent_types(self) -> list[type]: ...
    @property
    def shared_parts(self) -> list[object]: ...
    def sex_of_a_new_fish(self) -> int: ...
    def _require_room(self, more: float, when: str) -> None: ...


SPECIES = {"orange-roughy": OrangeRoughy, "brown-shrimp": BrownShrimp}
HOOKS = ("step", "meet_fate", "natural_mortality", "fishing_mortality", "move", "grow_older", "develop")
_HOOKS_AS_WRITTEN = [getattr(Fish, name) for name in HOOKS]


def require_numbers(*rates: Array) -> None:
    """Refuse a rate of NaN from a user's method, since a fish with such a rate would never die."""
    if any(np.isnan(rate).any() for rate in rates):
        raise InputError("fish: natural_mortality() and fishing_mortality() must be numbers (got NaN)")


def overrides(model: FishModel, *methods: str) -> bool:
    """Return whether any class of fish in the model has its own version of one of these methods."""
    return any(getattr(kind, name) is not getattr(Fish, name) for kind in _kinds_of_fish(model) for name in methods)


def are_all_plain(model: FishModel) -> bool:
    """Return whether every fish is of a built-in class, and nobody has patched the methods of those classes."""
    return all(
        kind in (Fish, *SPECIES.values()) and [getattr(kind, name) for name in HOOKS] == _HOOKS_AS_WRITTEN
        for kind in _kinds_of_fish(model)
    )


def _kinds_of_fish(model: FishModel) -> list[type[Fish]]:
    return [kind for kind in model.agent_types if issubclass(kind, Fish)]


def fleets_of_the_caught(model: FishModel, fates: Array, counted: list[Fish], born: list[Fish]) -> Array:
    """Return the fleet of each agent whose fate is `CAUGHT`. `fates` are those of `counted` and then of `born`.

    One that a user's code has caught, and so has no fleet, goes to a fleet at random, by their Fs on it.
    """
    fleets = []
    for place in np.flatnonzero(fates == CAUGHT).tolist():
        fish = counted[place] if place < len(counted) else born[place - len(counted)]
        if fish.fleet_index is None:
            fish.fleet_index = _draw_fleet(model, fish)
        fleets.append(fish.fleet_index)
    return np.array(fleets, dtype=np.int64)


def _draw_fleet(model: FishModel, fish: Fish) -> int:
    f_shares = np.array(model.f_shares[fish.cell_index])
    weights = f_shares * fish.fleet_selectivities()
    if len(weights) == 1:
        return 0
    if not weights.any():
        weights = f_shares
    return int(model.rng.choice(len(weights), p=weights / weights.sum()))


def step_plain_fish(model: FishModel, living: list[Fish]) -> bool:
    """Do what `Fish.step` does for all the fish in one loop and return True, or else do nothing and return False.

    This shortcut saves the method calls for each fish, which are about a quarter of `fishabm run orange-roughy`. It is
    only for built-in fish, without schools, `growth.cv` or an M that differs by age. A test checks that it matches
    `Fish.step` draw for draw.
    """
    life = model.life
    grid = model.grid
    differ_within_a_cell = life.cv or model.natural_differs_by_age
    if differ_within_a_cell or life.has_schools or grid.residents is not None or not are_all_plain(model):
        return False

    # Local names are quicker than attributes in the loop.
    random = model.random.random
    natural = model.natural_mortality
    fishing = model.fishing_mortality
    destinations = grid.destinations
    years_a_step = life.years_a_step
    traits_by_age = life.by_age
    oldest_class = life.oldest_class
    usual_linf_cm = life.linf_cm
    for fish in living:
        if not fish.alive:
            continue
        cell = fish.cell_index
        draw = random()
        if draw < (natural[cell] + fishing[cell] * fish.selectivity) * years_a_step:
            fish._die_if_unlucky(draw, natural[cell], fishing[cell])
            if not fish.alive:
                continue
        fish.cell_index = (destinations[cell] or grid.draw_destinations(cell)).pop()
        if fish.age_class == oldest_class or fish.linf_cm != usual_linf_cm[fish.sex_index]:
            fish.grow_older()
        else:
            fish.age_class += 1
            fish.weight_g, fish.maturity, fish.selectivity = traits_by_age[fish.sex_index][fish.age_class]
    return True
