"""Schools, which are agents that each hold a count of identical fish: how they are formed, thinned and merged.

A stock of millions then needs only a few agents for each sex and age, and each of its fish still has its own fate.
"""

import copy
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import GRAMS_PER_TONNE, Array, pick_by_weight, ratio
from abm.base.errors import InputError
from abm.coast.animals import ALIVE, CAUGHT, DIED
from abm.models.stock.engines.agents.census import Census, StepCensus
from abm.models.stock.engines.agents.fish import Fish, FishModel, overrides, require_numbers
from abm.models.stock.laws.mortality import EQUATIONS

DWINDLED = 0.1  # under this share of the largest class's biomass, an old class keeps fewer schools, in proportion
OWN_COUNT = "fish: under scale.schools, count is the fish in a school and can only fall; rename any count of your own"
SPARED_AND_CHANGED = "fish: its die() spares fish and changes them, but a school's stay alike; leave out scale.schools"


class NewFish(NamedTuple):
    """The agents that are to be made, with an entry for each in every array."""

    cell: Array
    group: Array
    age_class: Array
    individuals: Array


class Schools:
    """Forms, thins and merges one model's schools. `schools_a_class` is the usual number for each age."""

    def __init__(self, model: FishModel, schools_a_class: int) -> None:
        self.model = model
        self.structure = model.life.structure
        # Each sex has schools of its own, or chance would set the sex ratio of a whole year class.
        if self.structure.sexes == 1:
            self._schools_by_sex = np.array([schools_a_class])
        else:
            male_schools = schools_a_class // 2
            self._schools_by_sex = np.array([schools_a_class - male_schools, max(male_schools, 1)])

    def by_sex_and_age(self, amounts: Array) -> Array:
        """Sum amounts [cell, group, age class] into [sex, age class]."""
        return amounts.reshape(len(amounts), self.structure.sexes, -1, amounts.shape[-1]).sum(axis=(0, 2))

    def how_many(self, biomass: Array, mature_biomass: Array) -> Array:
        """Return the number of schools that each class is to have. All arrays are [sex, age class].

        A class has the usual number until it is past the age of greatest biomass. After that it has fewer once it has
        dwindled, and a plus group that outweighs every other class has more.
        """
        relative_size = np.zeros(biomass.shape)
        is_past_the_peak = np.ones(biomass.shape, dtype=bool)
        for amounts in (biomass, mature_biomass):
            without_plus_group = amounts[:, :-1]
            relative_size = np.maximum(relative_size, ratio(amounts, without_plus_group.max(axis=1, keepdims=True)))
            is_past_the_peak &= np.arange(amounts.shape[1]) > without_plus_group.argmax(axis=1, keepdims=True)
        relative_size = np.minimum(relative_size, self.structure.classes)
        factor_if_past = np.minimum(relative_size / DWINDLED, np.maximum(relative_size, 1))
        schools = np.where(is_past_the_peak, factor_if_past, 1) * self._schools_by_sex[:, None]
        return np.maximum(np.ceil(schools - 1e-9), 1).astype(np.int64)

    def form(self, expected: Array, fish: Array, schools: Array | None = None) -> NewFish:
        """Share whole `fish`, [sex, age class], evenly among so many `schools`, by default the usual number.

        The schools are placed by systematic sampling, so that each cell and growth group gets its share of the
        `expected` fish, [cell, group, age class]. The age classes begin with the youngest, and need not be all.
        """
        rng = self.model.rng
        growth_groups = self.structure.growth_groups
        ages = fish.shape[1]
        if schools is None:
            schools = self._schools_by_sex[:, None]
        schools = np.minimum(schools, fish).ravel()
        # Each new school has a class, which is its sex and age as one number, and a rank among that class's schools.
        school_class = np.repeat(np.arange(fish.size), schools)
        rank = np.arange(len(school_class)) - (np.cumsum(schools) - schools)[school_class]

        def shuffled_ranks() -> Array:
            return rank[np.argsort(school_class + rng.random(len(school_class)))]

        def evenly_spaced_draws(ranks: Array) -> Array:
            return (ranks + rng.random(fish.size)[school_class]) / schools[school_class]

        by_sex = expected.reshape(len(expected), -1, growth_groups, ages)  # [cell, sex, growth group, age]
        by_class = by_sex.transpose(1, 3, 0, 2).reshape(fish.size, -1, growth_groups)  # [class, cell, growth group]
        cell = pick_by_weight(by_class.sum(axis=2).cumsum(axis=1), school_class, evenly_spaced_draws(rank))
        group = school_class // ages * growth_groups
        if growth_groups > 1:
            running_totals = by_class[school_class, cell].cumsum(axis=1)
            group = group + pick_by_weight(running_totals, np.arange(len(cell)), evenly_spaced_draws(shuffled_ranks()))
        fish_each, fish_left_over = np.divmod(fish.ravel()[school_class], schools[school_class])
        takes_one_more = shuffled_ranks() < fish_left_over
        return NewFish(cell, group, age_class=school_class % ages, individuals=fish_each + takes_one_more)

    def thin_and_merge(self, schools: list[Fish], before: Census, after: Census) -> StepCensus:
        """Once all schools have had their step, take the dead out of each, and merge any that are too many."""
        counts = np.floor(after.individuals).astype(np.int64)
        if not ((counts >= 0) & (counts <= before.individuals)).all():
            raise InputError(OWN_COUNT)
        when_at_risk, dead = self._draw_deaths(schools, before, counts)
        counts -= dead.sum(axis=1)
        taken_off_by_a_subclass = before.individuals - counts - dead.sum(axis=1)
        dead[:, -1] += taken_off_by_a_subclass.astype(np.int64)  # which is booked as natural death

        # The dead of each school and cause become an entry of their own.
        owners_of_dead, causes = np.nonzero(dead)
        is_caught = causes < len(self.structure.fleets)
        dead_counts = dead[owners_of_dead, causes].astype(float)
        dead_before = before.where(owners_of_dead)._replace(individuals=dead_counts)
        dead_after = when_at_risk.where(owners_of_dead)._replace(
            fate=np.where(is_caught, CAUGHT, DIED), individuals=dead_counts
        )

        survivors = after._replace(individuals=counts.astype(float))
        hosts = self._draw_mergers(survivors)
        agents = self._merge(schools, survivors, hosts)
        # The fish of a school that has joined another are recorded as having moved and grown to be like it.
        survivors_after = survivors._replace(cell=survivors.cell[hosts], weight_t=survivors.weight_t[hosts])
        survivors_before = before._replace(individuals=survivors.individuals)
        return StepCensus(
            before=dead_before.joined(survivors_before),
            after=dead_after.joined(survivors_after),
            owners=np.concatenate([owners_of_dead, np.arange(len(schools))]),
            fleets=causes[is_caught],
            agents=agents,
        )

    def _draw_deaths(self, schools: list[Fish], before: Census, counts: Array) -> tuple[Census, Array]:
        """Return each school as it was when it met its fate, and its dead, [school, each fleet and then natural death].

        The dead of all schools are one multinomial draw, from the rates that each gave in `Fish.meet_fate`.
        """
        model = self.model
        assert model.at_risk is not None
        # A row is M, F, cell, age class, weight and each fleet's selectivity. A cell of -1 marks a safe school.
        row_if_safe = (0.0, 0.0, -1, 0, 0.0) + (0.0,) * len(self.structure.fleets)
        values = chain.from_iterable([model.at_risk.pop(school, row_if_safe) for school in schools])
        columns = np.fromiter(values, float, len(schools) * len(row_if_safe)).reshape(-1, len(row_if_safe)).T
        natural, fishing, cell, age_class, weight_g = columns[:5]
        selectivities = columns[5:]
        require_numbers(natural, fishing)

        was_at_risk = cell >= 0
        when_at_risk = before._replace(
            cell=np.where(was_at_risk, cell, before.cell).astype(np.int64),
            age_class=np.where(was_at_risk, age_class, before.age_class).astype(np.int64),
            weight_t=np.where(was_at_risk, weight_g / GRAMS_PER_TONNE, before.weight_t),
        )
        years = model.life.years_a_step
        fleet_shares = np.array(model.f_shares)[when_at_risk.cell].T
        survive, caught = EQUATIONS[self.structure.equation](
            np.maximum(natural, 0) * years, np.maximum(fishing, 0) * years * fleet_shares, np.maximum(selectivities, 0)
        )
        dies_naturally = np.maximum(1 - survive - caught.sum(axis=0), 0)
        chances = np.column_stack([*caught, dies_naturally, survive])
        dead = model.rng.multinomial(counts, chances / chances.sum(axis=1, keepdims=True))[:, :-1]

        if overrides(model, "die"):
            dead = _apply_die_override(schools, model.as_at_risk, dead)
            model.as_at_risk.clear()
        return when_at_risk, dead

    def _draw_mergers(self, census: Census) -> Array:
        """Return, for each school, the index of the school that its fish now belong to, which is usually its own.

        The smallest schools of a class merge in pairs. Each of a pair is the one that is kept with a chance in
        proportion to its count, so that every expected value stays as it was.
        """
        structure = self.structure
        school_class = census.sex_and_class()
        counts = census.individuals * (census.fate == ALIVE)

        def by_class(amounts: Array) -> Array:
            return np.bincount(school_class, amounts, structure.sexes * structure.classes).reshape(structure.sexes, -1)

        biomass = counts * census.weight_t
        wanted = self.how_many(by_class(biomass), by_class(biomass * census.maturity)).ravel()
        hosts = np.arange(len(counts))
        while True:
            present = np.bincount(school_class[counts > 0], minlength=len(wanted))
            if not (present > wanted).any():
                return hosts
            pairs_by_class = np.minimum(present - wanted, present // 2)
            places = np.flatnonzero((counts > 0) & (pairs_by_class[school_class] > 0))
            places = places[np.lexsort((counts[places], school_class[places]))]
            rank_by_count = np.arange(len(places)) - np.searchsorted(school_class[places], school_class[places])
            smallest = places[rank_by_count < 2 * pairs_by_class[school_class[places]]]
            # They are paired in the order of their cells, so that neighbours merge.
            first, second = smallest[np.lexsort((census.cell[smallest], school_class[smallest]))].reshape(-1, 2).T

            joint_count = counts[first] + counts[second]
            keeps_first = self.model.rng.random(len(joint_count)) * joint_count < counts[first]
            kept = np.where(keeps_first, first, second)
            absorbed = np.where(keeps_first, second, first)
            counts[kept] = joint_count
            counts[absorbed] = 0
            hosts[absorbed] = kept
            hosts = hosts[hosts]  # so that fish which joined an absorbed school earlier go with it

    def _merge(self, schools: list[Fish], census: Census, hosts: Array) -> Census:
        """Give the agents their new counts, and return their census."""
        counts = np.bincount(hosts, census.individuals, len(hosts))
        is_emptied = (counts == 0) & (census.fate == ALIVE)
        set_counts(schools, counts)
        return census._replace(individuals=counts, fate=np.where(is_emptied, DIED, census.fate))


def set_counts(schools: list[Fish], counts: Array) -> None:
    """Give each school its count, and take out of the model any that has no fish."""
    for school, count in zip(schools, counts.astype(np.int64).tolist(), strict=True):
        school.count = count
        if not count:
            school._leave(DIED)


def _apply_die_override(schools: list[Fish], when_at_risk: dict[Fish, dict[str, Any]], dead: Array) -> Array:
    """Return the dead as a subclass's own `die` leaves them, since it may spare a fish or change its fate.

    It is called on a copy of the school for each part that is about to die.
    """
    natural = dead.shape[1] - 1  # the last of the causes, after the fleets
    still_dead = np.zeros_like(dead)
    for place, cause in np.argwhere(dead).tolist():
        part = copy.copy(schools[place])
        part.__dict__.update(when_at_risk.get(schools[place], ()))  # as it was before it moved and grew
        part.alive = True
        part.fate = ALIVE
        part.count = int(dead[place, cause])
        part.fleet_index = None if cause == natural else cause

        attributes_before = dict(vars(part))
        part.die(caught=cause != natural)
        if not part.alive:
            final_cause = (part.fleet_index or 0) if part.fate == CAUGHT else natural
            still_dead[place, final_cause] += dead[place, cause]
        elif any(
            value is not attributes_before.get(name) for name, value in vars(part).items() if name != "fleet_index"
        ):
            raise InputError(SPARED_AND_CHANGED)
    return still_dead
