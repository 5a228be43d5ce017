"""Schools: agents that each hold a count of fish, alike in everything. How they are formed, thinned and merged."""

import copy
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import GRAMS_PER_TONNE, Array, picked, ratio
from abm.base.errors import InputError
from abm.coast.animals import ALIVE, CAUGHT, DIED
from abm.models.stock.engines.agents.census import Census
from abm.models.stock.engines.agents.fish import Fish, FishModel, kinds_of_fish, require_numbers
from abm.models.stock.laws.mortality import EQUATIONS

DWINDLED = 0.1  # of the largest class's biomass. Under this a class keeps fewer schools, in proportion
OWN_COUNT = "fish: under scale.schools, count is the fish in a school and can only fall; rename any count of your own"
SPARED_AND_CHANGED = "fish: its die() spares fish and changes them, but a school's stay alike; leave out scale.schools"


class NewFish(NamedTuple):
    """An entry for each agent to be made."""

    cell: Array
    group: Array
    age_class: Array
    individuals: Array


class Stepped(NamedTuple):
    """A step's fish, with those that died out of each school as entries of their own, which come first."""

    before: Census
    after: Census
    owners: Array  # for each entry, the place of its agent
    fleets: Array  # of the caught among those first entries
    agents: Census  # as they now are


class Schools:
    def __init__(self, model: FishModel, schools: int) -> None:
        self.model, self.structure = model, model.life.structure
        # Each sex has its own, or chance would set a year class's sex ratio.
        self._of_each_sex = np.array([schools] if self.structure.sexes == 1 else [-(-schools // 2), schools // 2 or 1])

    def totals(self, fish: Array) -> Array:
        """By sex and class, from [cell, group, class]."""
        return fish.reshape(len(fish), self.structure.sexes, -1, fish.shape[-1]).sum(axis=(0, 2))

    def wanted(self, biomass: Array, mature_biomass: Array) -> Array:
        """How many schools each sex and class is to have: fewer once it has dwindled, more for a large plus group."""
        size, is_past_its_peak = np.zeros(biomass.shape), np.ones(biomass.shape, dtype=bool)
        for amounts in (biomass, mature_biomass):
            size = np.maximum(size, ratio(amounts, amounts[:, :-1].max(axis=1, keepdims=True)))
            is_past_its_peak &= np.arange(amounts.shape[1]) > amounts[:, :-1].argmax(axis=1, keepdims=True)
        size = np.minimum(size, self.structure.classes)
        factor = np.where(is_past_its_peak, np.minimum(size / DWINDLED, np.maximum(size, 1)), 1)
        return np.maximum(np.ceil(factor * self._of_each_sex[:, None] - 1e-9), 1).astype(np.int64)

    def form(self, expected: Array, fish: Array, schools: Array | None = None) -> NewFish:
        """Share whole `fish` [sex, class] evenly among schools, placed so that each cell and group gets its share.

        `expected` is [cell, group, class], from the youngest class on.
        """
        rng, groups, classes = self.model.rng, self.structure.growth_groups, fish.shape[1]
        schools = np.minimum(self._of_each_sex[:, None] if schools is None else schools, fish).ravel()
        kind = np.repeat(np.arange(fish.size), schools)
        rank = np.arange(len(kind)) - (np.cumsum(schools) - schools)[kind]

        def shuffled() -> Array:
            return rank[np.argsort(kind + rng.random(len(kind)))]

        def evenly_spaced(ranks: Array) -> Array:
            return (ranks + rng.random(fish.size)[kind]) / schools[kind]

        by_kind = (
            expected.reshape(len(expected), -1, groups, classes).transpose(1, 3, 0, 2).reshape(fish.size, -1, groups)
        )
        cell = picked(by_kind.sum(axis=2).cumsum(axis=1), kind, evenly_spaced(rank))
        group = kind // classes * groups
        if groups > 1:
            group = group + picked(by_kind[kind, cell].cumsum(axis=1), np.arange(len(kind)), evenly_spaced(shuffled()))
        each, spare = np.divmod(fish.ravel()[kind], schools[kind])
        return NewFish(cell, group, kind % classes, each + (shuffled() < spare))

    def settle(self, schools: list[Fish], before: Census, after: Census) -> Stepped:
        """Once all have had their step: thin those that met their fate, and merge those that have piled up."""
        left = np.floor(after.individuals).astype(np.int64)
        if not ((left >= 0) & (left <= before.individuals)).all():
            raise InputError(OWN_COUNT)
        at_its_fate, dead = self._deaths(schools, before, left)
        left -= dead.sum(axis=1)
        dead[:, -1] += (before.individuals - left - dead.sum(axis=1)).astype(np.int64)  # that a subclass took off
        places, causes = np.nonzero(dead)
        is_caught, counts = causes < len(self.structure.fleets), dead[places, causes].astype(float)
        died = at_its_fate.where(places)._replace(fate=np.where(is_caught, CAUGHT, DIED), individuals=counts)

        after = after._replace(individuals=left.astype(float))
        keepers = self._keepers(after)
        agents = self._carry_out(schools, after, keepers)
        # The fish of a school that has joined another have, in the books, moved and grown to be like it.
        joined = after._replace(cell=after.cell[keepers], weight_t=after.weight_t[keepers])
        return Stepped(
            before=before.where(places)
            ._replace(individuals=counts)
            .joined(before._replace(individuals=after.individuals)),
            after=died.joined(joined),
            owners=np.concatenate([places, np.arange(len(schools))]),
            fleets=causes[is_caught],
            agents=agents,
        )

    def _deaths(self, schools: list[Fish], before: Census, counts: Array) -> tuple[Census, Array]:
        """Each school as it met its fate; and its dead, [school, each fleet and then nature], as one multinomial."""
        model, fleets = self.model, len(self.structure.fleets)
        assert model.at_risk is not None
        safe, take = (0.0, 0.0, -1, 0, 0.0, *[0.0] * fleets), model.at_risk.pop
        rows = chain.from_iterable([take(school, safe) for school in schools])
        met = np.fromiter(rows, float, len(schools) * len(safe)).reshape(-1, len(safe)).T
        natural, fishing, cell, age_class, weight_g = met[:5]
        require_numbers(natural, fishing)
        has_met = cell >= 0
        at_its_fate = before._replace(
            cell=np.where(has_met, cell, before.cell).astype(np.int64),
            age_class=np.where(has_met, age_class, before.age_class).astype(np.int64),
            weight_t=np.where(has_met, weight_g / GRAMS_PER_TONNE, before.weight_t),
        )
        years, shares = model.life.years_a_step, np.array(model.f_shares)[at_its_fate.cell].T
        rates = np.maximum(natural, 0) * years, np.maximum(fishing, 0) * years * shares, np.maximum(met[5:], 0)
        survive, caught = EQUATIONS[self.structure.equation](*rates)
        chances = np.column_stack([*caught, np.maximum(1 - survive - caught.sum(axis=0), 0), survive])
        dead = model.rng.multinomial(counts, chances / chances.sum(axis=1, keepdims=True))[:, :-1]
        if any(kind.die is not Fish.die for kind in kinds_of_fish(model)):
            dead = _as_its_own_die_has_it(schools, model.as_at_risk, dead)
            model.as_at_risk.clear()
        return at_its_fate, dead

    def _keepers(self, after: Census) -> Array:
        """For each school, the one that it now belongs to. Of a pair, each is kept with a chance by its count."""
        structure, keepers, kind = self.structure, np.arange(len(after.cell)), after.sex_and_class()
        counts = after.individuals * (after.fate == ALIVE)

        def by_kind(amounts: Array) -> Array:
            return np.bincount(kind, amounts, structure.sexes * structure.classes).reshape(structure.sexes, -1)

        biomass = counts * after.weight_t
        wanted = self.wanted(by_kind(biomass), by_kind(biomass * after.maturity)).ravel()
        while ((schools := np.bincount(kind[counts > 0], minlength=len(wanted))) > wanted).any():
            pairs = np.minimum(schools - wanted, schools // 2)
            places = np.flatnonzero((counts > 0) & (pairs[kind] > 0))
            places = places[np.lexsort((counts[places], kind[places]))]
            ranks = np.arange(len(places)) - np.searchsorted(kind[places], kind[places])
            smallest = places[ranks < 2 * pairs[kind[places]]]
            one, other = smallest[np.lexsort((after.cell[smallest], kind[smallest]))].reshape(-1, 2).T  # neighbours
            both = counts[one] + counts[other]
            keeps_one = self.model.rng.random(len(both)) * both < counts[one]
            kept, gone = np.where(keeps_one, one, other), np.where(keeps_one, other, one)
            counts[kept], counts[gone], keepers[gone] = both, 0, kept
            keepers = keepers[keepers]
        return keepers

    def _carry_out(self, schools: list[Fish], after: Census, keepers: Array) -> Census:
        """Give the agents their counts, and take out those that have none."""
        counts = np.bincount(keepers, after.individuals, len(keepers))
        is_empty = (counts == 0) & (after.fate == ALIVE)
        set_counts(schools, counts)
        return after._replace(individuals=counts, fate=np.where(is_empty, DIED, after.fate))


def set_counts(schools: list[Fish], counts: Array) -> None:
    for school, count in zip(schools, counts.astype(np.int64).tolist(), strict=True):
        school.count = count
        if not count:
            school._leave(DIED)


def _as_its_own_die_has_it(schools: list[Fish], as_at_risk: dict[Fish, dict[str, Any]], dead: Array) -> Array:
    """A subclass's `die` may spare a fish or change its fate, so it is called on a copy that holds each part."""
    outcome, natural = np.zeros_like(dead), dead.shape[1] - 1
    for place, cause in np.argwhere(dead).tolist():
        part = copy.copy(schools[place])
        part.__dict__.update(as_at_risk.get(schools[place], ()))  # before it moved and grew
        part.alive, part.fate, part.count = True, ALIVE, int(dead[place, cause])
        part.fleet_index = None if cause == natural else cause
        before = dict(vars(part))
        part.die(caught=cause != natural)
        if part.alive and any(
            value is not before.get(name) for name, value in vars(part).items() if name != "fleet_index"
        ):
            raise InputError(SPARED_AND_CHANGED)
        if not part.alive:
            outcome[place, (part.fleet_index or 0) if part.fate == CAUGHT else natural] += dead[place, cause]
    return outcome
