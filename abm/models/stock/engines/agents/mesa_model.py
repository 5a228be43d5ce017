"""The Mesa model of an age-structured stock."""

import copy
from functools import partial

import mesa
import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.remarks import Progress, silent
from abm.base.streams import Stream, generator, resolve_seed
from abm.coast.animals import CAUGHT, collector_paused, gather
from abm.coast.mesa_private import step_by_hand
from abm.models.stock.engines.agents.branching import branches_of
from abm.models.stock.engines.agents.census import Census, alive_to_spawn, step_flows
from abm.models.stock.engines.agents.fish import SPECIES, Fish, step_plain_fish
from abm.models.stock.engines.agents.life_table import LifeTable
from abm.models.stock.engines.agents.own_rates import own_fish
from abm.models.stock.engines.agents.parentage import Parentage
from abm.models.stock.engines.agents.rehearsal import Rehearsals, Taken, may_change_within_a_year
from abm.models.stock.engines.agents.schools import Schools, Stepped
from abm.models.stock.engines.agents.stocking import FishFactory
from abm.models.stock.ledger import Decision, Detail, Ledger, trait_names, trait_values
from abm.models.stock.management.manager import Manager
from abm.models.stock.management.policies import AS_WRITTEN, PolicyChoice
from abm.models.stock.management.quota import OwnFish
from abm.models.stock.management.reference_points import plan_for
from abm.models.stock.population.arrays import Population, Spawning, alive_at_spawning
from abm.models.stock.population.build import (
    build_replicates,
    fish_per_agent,
    with_fine_growth_groups,
)
from abm.models.stock.population.deviations import AS_GIVEN, Deviations, StartingDraws
from abm.models.stock.population.expectation import RecruitmentLag, at_risk, recruits_at_the_start
from abm.models.stock.scenario.stock import StockScenario

REPORTED = ("year", "numbers", "total_biomass_t", "mature_biomass_t", "mature_output")


class StockAgents(FishFactory):
    """The agents engine. Users meet it as `abm.StockModel`."""

    def __init__(
        self,
        scenario: StockScenario,
        *,
        seed: int | None = None,
        fish: type[Fish] | None = None,
        choice: PolicyChoice = AS_WRITTEN,
        replicate: int = 0,
        starts: StartingDraws = AS_GIVEN,
    ) -> None:
        stock = with_fine_growth_groups(scenario)
        if fish is not None and not (isinstance(fish, type) and issubclass(fish, Fish)):
            raise InputError(f"fish: must be a subclass of abm.Fish (got {fish!r})")
        classes = stock.classes_in_a_cell * max(stock.coast.cells, len(stock.time.years))
        limits.require_within("classes to tally", classes, limits.STATE, "lower coast.cells or leave out growth.cv")
        super().__init__(stock.coast, stock.coast.cells, resolve_seed(seed), replicate)

        self._population = population = build_replicates([stock], starts, self.seed, [replicate])
        self._structure = population.structure
        self._stock, self._deviations = stock, Deviations.draw([stock], self.seed, [replicate], starts)
        self._nursery = RecruitmentLag(population)
        self._fish = fish or SPECIES.get(stock.stock.species, Fish)
        self._traits, self._parentage = trait_names(self._fish), None
        if self._fish.inherit is not Fish.inherit:
            self._parentage = Parentage(population, generator(self.seed, Stream.PARENTS, replicate))
        self._year, self._step_in_year, self._rehearsals = 0, 0, Rehearsals()
        self.follow(scenario, choice)
        self.fish_per_individual = fish_per_agent(stock, population)
        self.ledger = Ledger(population, np.array([self.fish_per_individual]), Detail.CLASSES)

        # What the fish consult.
        self.life = LifeTable(stock, population)
        self.natural_mortality = []
        self.fishing_mortality = []
        self.natural_differs_by_age = True
        self.f, self.f_shares, self.sex_of_next_fish = 0.0, [], None
        self.grid.set_movement(population.transition[0])

        self._schools = None
        if stock.scale.schools:
            self._schools, self.at_risk, self.as_at_risk = Schools(self, stock.scale.schools), {}, {}

        with collector_paused():
            self._add_fish(self._standing(population.initial / self.fish_per_individual))
            self._keep_the_living(Census.of(self._born, self.life))
        self.datacollector = mesa.DataCollector({name: name for name in REPORTED})
        self.datacollector.collect(self)

    def follow(self, scenario: StockScenario, choice: PolicyChoice) -> None:
        """Be managed under this policy. It may be given as late as the first projected year."""
        self._manager = Manager([self._stock], self._population, self._deviations, plan_for([scenario], choice))
        self._policy = choice.policy_of(scenario)
        self._show_any_closure()

    def _show_any_closure(self) -> None:
        """A policy's sanctuaries are on the grid only once they close, or fish would know of them in the past."""
        if self._policy.sanctuaries is not None and self.year == self._stock.closing_year(self._policy):
            self.grid.set_sanctuaries(self._policy.sanctuaries)

    @property
    def shared_parts(self) -> list[object]:
        return [
            self._stock,
            self._population,
            *(one for first in self._population.at_age for one in (first, *first.later)),
            self._deviations,
            self._manager,
            self._structure,
        ]

    @property
    def log(self) -> Ledger:
        """The ledger, under the name that released programs use."""
        return self.ledger

    @property
    def numbers(self) -> float:
        """Fish now, not agents."""
        return float(self._census.individuals.sum()) * self.fish_per_individual

    @property
    def total_biomass_t(self) -> float:
        return self._total(self._census.weight_t)

    @property
    def mature_biomass_t(self) -> float:
        """Of the females, where there are two sexes. NaN if the scenario gives only a fecundity in eggs."""
        return self._total(self._census.spawning_weight_t(self._at_age))

    @property
    def mature_output(self) -> float:
        """What the fish alive now would spawn: their mature biomass, unless the scenario has a fecundity."""
        return self._total(self._census.fecundity(self._at_age))

    @property
    def depletion(self) -> float:
        """Mature output now, over its unfished value at the start of a year. NaN for a stock with no B0."""
        unfished = self.ledger.unfished_opening_output * self.ledger.scale_error[0, self._year]
        return ratio(self.mature_output, unfished).item()

    def _total(self, of_each_fish: Array) -> float:
        return float((of_each_fish * self._census.individuals).sum() * self.fish_per_individual)

    def step(self) -> None:
        if not self.running:
            return
        step = self._step_in_year
        self.life.set_hazards(self._year, step)
        if step == 0:
            self._open_year(self._decide())
        elif recruits_at_the_start(self._population, self._year, step):
            self.ledger.arrivals_within(self._year, step, *self._add_newborn())
        self._live_a_step()

    def _live_a_step(self) -> None:
        structure, step = self._structure, self._step_in_year
        before, counts_as = self._census, self._set_hazards()
        self.life.set_traits(self._year, step + 1)
        if self._schools and structure.cells > 1:
            ids = [school.unique_id for school in self._counted]
            self.grid.plan_even_moves(ids, before.cell, before.individuals * before.weight_t)
        with collector_paused():
            if not step_plain_fish(self, self._counted):
                self._step_each()
            before, after, owners, thinned_by, agents = self._settled(before)
            spawning = self._population.spawning_fraction.item() * alive_to_spawn(before, after, counts_as)
            if structure.longest_wait:
                self._recruit(before, spawning, owners)
            born = Census.of(self._born, self.life)
            everyone = agents.joined(born)
            fleets = np.concatenate([thinned_by, self._fleets_of_the_caught(everyone)])
            self._keep_the_living(everyone)
        self.ledger.flows(self._year, step, step_flows(self._at_age, before, after, born, spawning, fleets)._asdict())

        self._year, self._step_in_year = divmod(self._year * structure.steps + step + 1, structure.steps)
        self.datacollector.collect(self)
        if self._year == len(self._manager.plan.instructions):
            self.ledger.count(self._year, self._census.tally(self._at_age))
            self.running = False

    def _settled(self, before: Census) -> Stepped:
        after = Census.of(self._counted, self.life)
        if self._schools:
            return self._schools.settle(self._counted, before, after)
        return Stepped(before, after, np.arange(len(self._counted)), np.zeros(0, dtype=np.int64), after)

    def finish(self, progress: Progress = silent) -> Ledger:
        """Step to the end of the scenario."""
        while self.running:
            self.step()
            progress(
                self._year * self._structure.steps + self._step_in_year,
                len(self._structure.years) * self._structure.steps,
            )
        return self.ledger

    def individuals(self) -> pd.DataFrame:
        """A row for each living agent."""
        sizes = ["linf_cm", "length_cm"] if self.life.curves else []
        names = ["unique_id", "cell_index", "age", *sizes, "weight_g", "maturity", *["count"] * self.life.has_schools]
        table = pd.DataFrame(gather(self._counted, *names).T, columns=names).rename(columns={"cell_index": "cell"})
        if self.life.has_males:
            table["sex"] = [fish.sex for fish in self._counted]
        for name in self._traits:
            table[name] = trait_values(self._counted, name)
        return table.astype(
            {name: int for name in ("unique_id", "cell", "count") if name in table and name not in self._traits}
        )

    def _decide(self) -> Decision:
        self._follow_the_assessment()
        numbers = self._census.in_classes() * self.fish_per_individual
        self._show_any_closure()
        self._set_natural_mortality()
        own = own_fish(self, self._counted, self._census, self._population, self._year)
        decide = partial(
            Manager.decide, year=self._year, numbers=numbers, ledger=self.ledger, recruitment_lag=self._nursery
        )
        if may_change_within_a_year(self, own):
            own = self._rehearsals.corrected(
                own or OwnFish(self._population, lambda *_: np.ones(1)),
                lambda trial: decide(copy.copy(self._manager), own=trial),
                self._rehearse,
            )
        return decide(self._manager, own=own)

    def _rehearse(self, decision: Decision) -> Taken | None:
        """What the year would give under this decision, by a copy. None if the fish cannot be copied."""
        if (branch := branches_of(self)) is None:
            return None
        twin = branch()
        twin._open_year(decision)
        twin._live_a_step()
        for _ in range(1, self._structure.steps):
            step_by_hand(twin)
        killed_t, landed_t = (twin.ledger[name][:, self._year] for name in ("fleet_catch_t", "fleet_landed_t"))
        heaviest_t = max(one._census.weight_t.max(initial=0) for one in (self, twin))
        return Taken(np.where(decision.is_landed, landed_t, killed_t), heaviest_t * self.fish_per_individual)

    def _open_year(self, decision: Decision) -> None:
        self.ledger.decision(self._year, decision)
        self._decision, self.f = decision, float(decision.f.sum())
        self._share_out_f()
        if recruits_at_the_start(self._population, self._year):
            self.ledger.arrivals(self._year, *self._add_newborn())
        self.ledger.count(self._year, self._census.tally(self._at_age))
        for name in self._traits:
            self.ledger.trait(
                self._year, name, trait_values(self._counted, name), self._census.individuals, self._census.cell
            )

    @property
    def _as_fished(self) -> Population:
        return self._population.fished_by_step(self._decision.effort_by_step)

    def _share_out_f(self) -> None:
        """Each fleet's part of F in each cell, in this step."""
        decision, effort = self._decision, self._as_fished.effort_by_step[0, :, self._step_in_year]
        effort = ratio(effort, effort.max()) if effort.any() else np.ones(len(effort))
        f, in_cell = decision.f[0] * effort, decision.f_by_cell[:, 0].T * effort  # [cell, fleet]
        overall = f / f.sum() if f.any() else self.life.scenario.all_fleets.f_shares
        totals = in_cell.sum(axis=1, keepdims=True)
        shares = np.where((totals > 0) & (len(decision.exposure) > 1), ratio(in_cell, totals), overall)
        self.f_shares = list(map(tuple, shares.tolist()))

    def _set_hazards(self) -> Spawning | None:
        """Tell the fish their cells' rates for this step. Returns how far those of each class count as spawners."""
        population, year, step = self._as_fished, self._year, self._step_in_year
        crowding, fishing = self._set_natural_mortality(), population.fishing_mortality(self._decision.f_by_cell, step)
        if step and len(fishing) > 1:
            self._share_out_f()
        self.fishing_mortality = fishing.sum(axis=0)[0].tolist()
        if not population.spawns_late:
            return None
        return population.fates(year, self._at_age.natural + crowding[..., None, None], fishing, step).spawning

    def _set_natural_mortality(self) -> Array:
        """Returns the part that comes of crowding, [1, cell]."""
        in_cells = self._census.in_cells() * self.fish_per_individual
        crowding = self._population.crowding_mortality(in_cells, self._step_in_year)
        self.natural_mortality = (self.life.least_natural + crowding[0]).tolist()
        self.natural_differs_by_age = self._at_age.natural.size > 1
        return crowding

    def _fleets_of_the_caught(self, everyone: Census) -> Array:
        """A fish that a subclass has had caught by no fleet goes to one at random, by their F on it."""
        places = np.flatnonzero(everyone.fate == CAUGHT).tolist()
        counted = len(self._counted)
        caught = [self._counted[place] if place < counted else self._born[place - counted] for place in places]
        for fish in caught:
            if fish.fleet_index is None:
                shares = np.array(self.f_shares[fish.cell_index])
                pressures = shares * fish.fleet_selectivities()
                pressures = pressures if pressures.any() else shares
                fish.fleet_index = (
                    int(self.rng.choice(len(pressures), p=pressures / pressures.sum())) if len(pressures) > 1 else 0
                )
        return np.array([fish.fleet_index for fish in caught], dtype=np.int64)

    def _add_newborn(self) -> tuple[Array, Array]:
        """Those that are fished in the step that spawns them, so they come from the spawning that is expected in it.

        Returns their numbers and tonnes by cell.
        """
        population, census, step = self._as_fished, self._census, self._step_in_year
        numbers = census.in_classes() * self.fish_per_individual
        fates = at_risk(population, self._year, step, numbers, self._decision.f_by_cell).fates
        alive = alive_at_spawning(np.ones(fates.survive.shape), fates.survive, fates.spawning)
        spawning = population.spawning_fraction.item() * census.of_class(alive)
        eggs = census.in_cells(self._eggs(census, spawning)) * self.fish_per_individual
        with collector_paused():
            self._add_recruits(eggs, self._spawners(census, spawning, np.arange(len(self._counted))), step)
        born = self._take_in_the_born()
        return born.in_cells(), born.in_cells(born.weight_t)

    def _follow_the_assessment(self) -> None:
        """Set the stock, and B0, to what it makes of them."""
        assessed, year, before = self._manager.assessed, self._year, self._census
        if (scale_error := assessed.scale_error_from(year)) is not None:
            self._population = assessed.population_in(year)
            self.ledger.rescale_b0(year, scale_error)
            self._nursery.rescale(scale_error)
        if not (self._structure.is_held or year == self._manager.first_projected):
            return
        if (wanted := assessed.individuals(year, before.in_classes(), self.fish_per_individual)) is not None:
            self._set_to(wanted)
            after = self._census
            added_t = after.in_cells(after.weight_t) - before.in_cells(before.weight_t)
            self.ledger.adjustment(year, after.in_cells() - before.in_cells(), added_t)
