"""How agents come into a stock: at its start, as recruits, and where an assessment has more fish than the model."""

import numpy as np

from abm.base.arrays import Array, ratio, whole_individuals
from abm.base.errors import InputError
from abm.models.stock.engines.agents.census import Census
from abm.models.stock.engines.agents.fish import Fish, FishModel
from abm.models.stock.engines.agents.parentage import Parentage, Spawners
from abm.models.stock.engines.agents.schools import OWN_COUNT, NewFish, Schools, set_counts
from abm.models.stock.population.at_age import AtAge
from abm.models.stock.population.build import require_countable


class FishFactory:
    """The maker of a model's agents, which turns numbers by class into single fish or into schools."""

    def __init__(
        self, model: FishModel, fish_class: type[Fish], schools: Schools | None, parentage: Parentage | None
    ) -> None:
        self.model = model
        self.fish_class = fish_class
        self.schools = schools
        self.parentage = parentage

    def add_standing_stock(self, individuals: Array, at_age: AtAge) -> list[Fish]:
        """Make agents for these individuals, [1, cell, group, age class], rounded to whole ones without bias."""
        rng = self.model.rng
        if not self.schools:
            self._require_room(individuals.sum())
            return self._make(_one_agent_each(whole_individuals(individuals, rng)[0]))

        by_sex_and_age = self.schools.by_sex_and_age
        biomass = individuals[0] * at_age.weight_t[0]
        schools = self.schools.how_many(by_sex_and_age(biomass), by_sex_and_age(biomass * at_age.maturity[0]))
        self._require_room(schools.sum())
        whole_fish = whole_individuals(by_sex_and_age(individuals[0])[None], rng)[0]
        return self._make(self.schools.form(individuals[0], whole_fish, schools))

    def add_recruits(self, mean: Array, parents: Spawners | None) -> None:
        """Make a Poisson number of recruits from their mean, [cell, group, 1], and let each inherit from parents."""
        rng = self.model.rng
        if self.schools:
            require_countable(mean.sum(), self.model.year)
            recruits = self._make(self.schools.form(mean, rng.poisson(self.schools.by_sex_and_age(mean))))
        else:
            self._require_room(mean.sum())
            recruits = self._make(_one_agent_each(rng.poisson(mean)))

        if self.parentage and parents:
            linf_cm = [recruit.linf_cm for recruit in recruits]
            self.parentage.pass_on(parents, recruits)
            _develop_any_with_a_new_linf(recruits, linf_cm)

    def match_numbers(self, wanted: Array, living: list[Fish], census: Census, at_age: AtAge) -> Census:
        """Add and remove fish until each class has the individuals that are wanted, [1, cell, group, age class].

        A class that has too many is thinned at random, and one that has too few gains new fish. If fish inherit traits,
        each new one is a copy of one in its class. Schools have their counts scaled instead. The result is the census
        of the `living`, as they now are, without the fish that were added.
        """
        model = self.model
        present = census.in_classes()
        if self.schools:  # existing schools only change their counts, so new ones are made only in empty classes
            counts = census.individuals * census.of_class(ratio(wanted, present))
            set_counts(living, whole_individuals(counts[None], model.rng)[0])
            census = Census.of(living, model.life)
            wanted = np.where(present > 0, present, wanted)

        if (wanted > present).any():
            added = self.add_standing_stock(np.maximum(wanted - present, 0), at_age)
            if self.parentage and not self.schools:
                self.parentage.copy_onto(added, living)
        if (wanted < present).any():
            chance_of_staying = census.of_class(ratio(wanted, present))
            for place in np.flatnonzero(model.rng.random(len(living)) >= chance_of_staying).tolist():
                living[place].remove()
            census = Census.of(living, model.life)
        return census

    def _make(self, new: NewFish) -> list[Fish]:
        """Create the agents. A user's `__init__` has no argument for sex or count, so the model holds those for it."""
        model = self.model
        linf_cm = model.life.draw_linf_cm(new.group, model.rng)
        sexes = (new.group // model.life.structure.growth_groups).tolist()
        counts = new.individuals.tolist()
        made = []
        for cell, age_class, own_linf_cm, sex, count in zip(
            new.cell.tolist(), new.age_class.tolist(), linf_cm, sexes, counts, strict=True
        ):
            model.sex_of_next_fish = sex
            model.count_of_next_fish = count
            made.append(self.fish_class(model, cell, age_class, own_linf_cm))
        model.sex_of_next_fish = None
        model.count_of_next_fish = 1

        if self.schools and [school.count for school in made] != counts:
            raise InputError(OWN_COUNT)
        _develop_any_with_a_new_linf(made, linf_cm)
        return made

    def _require_room(self, more_agents: float) -> None:
        self.model._require_room(more_agents, f"in {self.model.year}")


def _one_agent_each(counts: Array) -> NewFish:
    """List an agent for each of these whole individuals, [cell, group, age class]."""
    cells, groups, age_classes = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    return NewFish(cells, groups, age_classes, individuals=np.ones(len(cells), dtype=np.int64))


def _develop_any_with_a_new_linf(new_fish: list[Fish], given_linf_cm: list[float]) -> None:
    """Update the weight of any fish whose `__init__` or `inherit` changed its `linf_cm` without doing so."""
    for fish, given_cm in zip(new_fish, given_linf_cm, strict=True):
        if fish.linf_cm != given_cm:
            fish.model.has_own_linf = True
            if fish.linf_cm != fish._developed_linf_cm:
                fish.develop()
