"""How agents come into a stock: at its start, as recruits, and where an assessment has more fish."""

import numpy as np

from abm.base.arrays import Array, ratio, whole_individuals
from abm.base.errors import InputError
from abm.coast.animals import ALIVE
from abm.models.stock.engines.agents.census import Census
from abm.models.stock.engines.agents.fish import Fish, FishModel
from abm.models.stock.engines.agents.parentage import Parentage, Spawners
from abm.models.stock.engines.agents.schools import OWN_COUNT, NewFish, Schools, set_counts
from abm.models.stock.population.arrays import Population
from abm.models.stock.population.at_age import AtAge, Structure
from abm.models.stock.population.build import require_countable
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.expectation import RecruitmentLag, year_of_count


class FishFactory(FishModel):
    """The part of the agents engine that makes fish, and keeps the census of the living."""

    _population: Population
    _structure: Structure
    _deviations: Deviations
    _nursery: RecruitmentLag
    _fish: type[Fish]
    _parentage: Parentage | None
    _schools: Schools | None
    _census: Census
    _year: int  # counted from the start
    _step_in_year: int

    @property
    def year(self) -> int:
        """The year that the next step falls in."""
        return self._structure.years[0] + self._year

    @property
    def _at_age(self) -> AtAge:
        return self._population.at(self._year, self._step_in_year)

    def _keep_the_living(self, everyone: Census) -> None:
        self._census = everyone.where(self._carry_on(everyone.fate == ALIVE))

    def _recruit(self, before: Census, spawning: Array | float, owners: Array) -> None:
        """`before` holds this step's fish, `spawning` how far each counts as a spawner, and `owners` their agents."""
        wait, spawners = self._structure.wait_after(self._step_in_year), self._spawners(before, spawning, owners)
        eggs = before.in_cells(self._eggs(before, spawning)) * self.fish_per_individual
        eggs = self._nursery.parents_of_next_recruits(eggs, wait)
        if self._parentage and spawners:
            spawners = self._parentage.parents_of_next_recruits(spawners, wait)
        if wait:
            self._add_recruits(eggs, spawners, self._step_in_year + 1)

    def _eggs(self, census: Census, spawning: Array | float) -> Array:
        return spawning * (census.breeders if self._structure.per_head else census.fecundity)(self._at_age)

    def _take_in_the_born(self) -> Census:
        born = Census.of(self._born, self.life)
        self._keep_the_living(self._census.joined(born))
        return born.where(born.fate == ALIVE)

    def _spawners(self, census: Census, spawning: Array | float, owners: Array) -> Spawners | None:
        """One by one, if their young inherit anything."""
        if not self._parentage:
            return None
        eggs = milt = self._eggs(census, spawning)
        if self.life.has_males:  # their spawning is not in the model, so weigh them by their mature weight
            milt = spawning * census.weight_t * census.maturity * (census.group >= self._structure.growth_groups)
        return Spawners.of(self._counted, owners, census.cell, eggs * census.individuals, milt * census.individuals)

    def _add_recruits(self, eggs: Array, parents: Spawners | None, into_step: int) -> None:
        counted_year, strength = year_of_count(self._year, into_step), self._deviations.year_class_strength
        mean = self._population.expected_recruits(eggs, counted_year, into_step, strength)[0]
        recruits = self._add_fish(self._newborn(mean / self.fish_per_individual))
        if self._parentage and parents:
            linf_cm = [recruit.linf_cm for recruit in recruits]
            self._parentage.pass_on(parents, recruits)
            _develop_any_with_a_new_linf(recruits, linf_cm)

    def _newborn(self, mean: Array) -> NewFish:
        """A Poisson number of individuals, from their mean [cell, group, 1]."""
        if self._schools:
            require_countable(mean.sum(), self.year)
            return self._schools.form(mean, self.rng.poisson(self._schools.totals(mean)))
        self._require_room(mean.sum(), f"in {self.year}")
        return _one_by_one(self.rng.poisson(mean))

    def _standing(self, expected: Array) -> NewFish:
        """As nearly as can be, the individuals [1, cell, group, class]."""
        if not self._schools:
            self._require_room(expected.sum(), f"in {self.year}")
            return _one_by_one(whole_individuals(expected, self.rng)[0])
        totals, biomass = self._schools.totals, expected[0] * self._at_age.weight_t[0]
        wanted = self._schools.wanted(totals(biomass), totals(biomass * self._at_age.maturity[0]))
        self._require_room(wanted.sum(), f"in {self.year}")
        return self._schools.form(expected[0], whole_individuals(totals(expected[0])[None], self.rng)[0], wanted)

    def _set_to(self, wanted: Array) -> None:
        """Thin the classes that have too many at random, and give those with too few twins of their own."""
        now = self._census.in_classes()
        if self._schools:  # they need only other counts, and new ones where there are none
            counts = self._census.individuals * self._census.of_class(ratio(wanted, now))
            set_counts(self._counted, whole_individuals(counts[None], self.rng)[0])
            self._census, wanted = Census.of(self._counted, self.life), np.where(now > 0, now, wanted)
        if (wanted > now).any():
            added = self._add_fish(self._standing(np.maximum(wanted - now, 0)))
            if self._parentage and not self._schools:
                self._parentage.copy_onto(added, self._counted)
        if (wanted < now).any():
            staying = self._census.of_class(ratio(wanted, now))
            for place in np.flatnonzero(self.rng.random(len(self._counted)) >= staying).tolist():
                self._counted[place].remove()
            self._census = Census.of(self._counted, self.life)
        self._take_in_the_born()

    def _add_fish(self, new: NewFish) -> list[Fish]:
        linf_cm, sexes = self.life.draw_linf_cm(new.group, self.rng), new.group // self._structure.growth_groups
        made, counts = [], new.individuals.tolist()
        each = zip(new.cell.tolist(), new.age_class.tolist(), linf_cm, sexes.tolist(), counts, strict=True)
        for cell, age_class, own_linf_cm, sex, count in each:
            self.sex_of_next_fish, self.count_of_next_fish = sex, count
            made.append(self._fish(self, cell, age_class, own_linf_cm))
        self.sex_of_next_fish, self.count_of_next_fish = None, 1
        if self._schools and [fish.count for fish in made] != counts:
            raise InputError(OWN_COUNT)
        _develop_any_with_a_new_linf(made, linf_cm)
        return made


def _one_by_one(counts: Array) -> NewFish:
    """An agent for each of the individuals [cell, group, class]."""
    cells, groups, classes = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    return NewFish(cells, groups, classes, np.ones(len(cells), dtype=np.int64))


def _develop_any_with_a_new_linf(fish: list[Fish], linf_cm: list[float]) -> None:
    """A subclass may have set it in `__init__` or `inherit`, and left the weight as it was."""
    for one, given_cm in zip(fish, linf_cm, strict=True):
        if one.linf_cm != given_cm:
            one.model.has_own_linf = True
            if one.linf_cm != one._developed_linf_cm:
                one.develop()
