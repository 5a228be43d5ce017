"""The Mesa model of an age-structured stock.

Read it from the top: `__init__` makes the coast and the fish, and `step` hands the model to `simulate_year`, which
calls the stages that follow it here, in their order. What a user can ask of the model comes last.

The fish record nothing as they live. The model takes a census of them after each step, and finds the deaths, catch,
growth and moves by comparing it with the census before.
"""

import copy

import mesa
import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.remarks import Progress, silent
from abm.base.streams import Stream, generator, resolve_seed
from abm.coast.animals import ALIVE, CoastModel, collector_paused, gather
from abm.coast.mesa_private import step_by_hand
from abm.models.stock.engines.agents.branching import QuotaCalibration, RehearsedCatch, branches_of
from abm.models.stock.engines.agents.census import Census, StepCensus, alive_to_spawn, step_flows
from abm.models.stock.engines.agents.factory import FishFactory
from abm.models.stock.engines.agents.fish import SPECIES, Fish, fleets_of_the_caught, step_plain_fish
from abm.models.stock.engines.agents.life_table import LifeTable
from abm.models.stock.engines.agents.own_rates import may_change_within_a_year, with_own_rates
from abm.models.stock.engines.agents.parentage import Parentage, Spawners
from abm.models.stock.engines.agents.schools import Schools
from abm.models.stock.ledger import Decision, Detail, Ledger, trait_names, trait_values
from abm.models.stock.management.fishery import Fishery
from abm.models.stock.management.forecast import OpeningStock
from abm.models.stock.management.manager import Manager
from abm.models.stock.management.policies import AS_WRITTEN, PolicyChoice
from abm.models.stock.management.reference_points import plan_for
from abm.models.stock.population.assessed import AssessedStock
from abm.models.stock.population.at_age import AtAge
from abm.models.stock.population.build import build_replicates, fish_per_agent, with_fine_growth_groups
from abm.models.stock.population.deviations import AS_GIVEN, Deviations, StartingDraws
from abm.models.stock.population.dynamics import SpawnerShare, alive_at_spawning
from abm.models.stock.population.expectation import RecruitmentLag, at_risk, has_newborn, year_of_count
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.year import StockOfAgents, simulate_year

COLLECTED = ("year", "numbers", "total_biomass_t", "mature_biomass_t", "mature_output")


class StockAgents(CoastModel):
    """One replicate of a stock, with an agent for each fish or school. Users meet it as `abm.StockModel`."""

    _census: Census  # of the living, in the order of `_counted`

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

        # The scenario as arrays, this replicate's good and bad years, and the clock.
        population = build_replicates([stock], starts, self.seed, [replicate])
        self._stock = stock
        self._population = population
        self._structure = population.structure
        self._deviations = Deviations.draw([stock], self.seed, [replicate], starts)
        self._assessed = AssessedStock(stock, population, self._deviations)
        self._recruitment_lag = RecruitmentLag(population)
        self._year = 0  # counted from the start
        self._step_in_year = 0
        self._stages = _StagesOfModel(self)

        # The manager, and the ledger that records the run.
        fish_class = fish or SPECIES.get(stock.stock.species, Fish)
        self._trait_names = trait_names(fish_class)
        self._quota_calibration = QuotaCalibration()
        self.follow(scenario, choice)
        self.fish_per_individual = fish_per_agent(stock, population)
        self.ledger = Ledger(population, np.array([self.fish_per_individual]), Detail.CLASSES)

        # What the fish consult as they live. `FishModel`, in fish.py, describes each of these.
        self.life = LifeTable(stock, population)
        self.natural_mortality: list[float] = []
        self.natural_differs_by_age = True
        self.fishing_mortality: list[float] = []
        self.f = 0.0
        self.f_shares: list[tuple[float, ...]] = []
        self.has_own_linf = False
        self.sex_of_next_fish: int | None = None
        self.count_of_next_fish = 1
        self.at_risk: dict[Fish, tuple[float, ...]] | None = {} if stock.scale.schools else None
        self.as_at_risk: dict[Fish, dict[str, object]] = {}
        self.grid.set_movement(population.transition[0])

        # The fish themselves.
        self._schools = Schools(self, stock.scale.schools) if stock.scale.schools else None
        self._parentage = None
        if fish_class.inherit is not Fish.inherit:
            self._parentage = Parentage(population, generator(self.seed, Stream.PARENTS, replicate))
        self._factory = FishFactory(self, fish_class, self._schools, self._parentage)
        with collector_paused():
            self._factory.add_standing_stock(population.initial / self.fish_per_individual, self._at_age)
            self._keep_the_living(Census.of(self._born, self.life))

        self.datacollector = mesa.DataCollector({name: name for name in COLLECTED})
        self.datacollector.collect(self)

    def step(self) -> None:
        """Advance the stock by one step of the scenario, which is a year unless `time.steps_per_year` is above 1.

        It does nothing once the last year has ended, when `running` is False.

        Examples
        --------
        >>> import abm
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 500}), seed=1)
        >>> model.step()
        >>> model.year
        1981
        """
        if not self.running:
            return
        self.life.set_hazards(self._year, self._step_in_year)
        this_step = range(self._step_in_year, self._step_in_year + 1)
        simulate_year(self._stages, self._manager, self._year, steps=this_step)

        self._step_in_year += 1
        if self._step_in_year == self._structure.steps:
            self._year += 1
            self._step_in_year = 0
        self.datacollector.collect(self)
        if self._year == len(self._manager.plan.years):
            self.ledger.count(self._year, self._census.tally(self._at_age))
            self.running = False

    # The stages of a year, in the order in which year.py calls them. That file says what each is for.

    def _follow_assessment(self, year: int) -> None:
        scale_error = self._assessed.scale_error_from(year)
        if scale_error is not None:
            self._population = self._assessed.projected_population
            self.ledger.rescale_b0(year, scale_error)
            self._recruitment_lag.rescale(scale_error)

        if not (self._structure.has_assessed_past or year == self._manager.plan.first_projected_year):
            return
        before = self._census
        assessed = self._assessed.individuals(year, before.in_classes(), self.fish_per_individual)
        if assessed is not None:
            self._census = self._factory.match_numbers(assessed, self._counted, before, self._at_age)
            self._take_in_the_born()
            after = self._census
            added_t = after.in_cells(after.weight_t) - before.in_cells(before.weight_t)
            self.ledger.adjustment(year, after.in_cells() - before.in_cells(), added_t)

    def _opening_stock(self, year: int) -> OpeningStock:
        self._show_any_closure()
        self._set_natural_mortality()
        numbers = self._census.in_classes() * self.fish_per_individual
        opening = OpeningStock(year, numbers, self._population, self._deviations, self._recruitment_lag, self.ledger)

        # A quota of a user's fish must be forecast from those fish as they are, and not from the scenario's tables.
        opening = with_own_rates(opening, self, self._counted, self._census)
        if may_change_within_a_year(self, opening):
            opening = self._quota_calibration.calibrated(opening, self._trial_decision, self._rehearse)
        return opening

    def _begin_fishing(self, year: int, decision: Decision) -> None:
        self.ledger.decision(year, decision)
        self._decision = decision
        self._as_fished = self._population.fished_by_step(decision.effort_by_step)
        self.f = float(decision.f.sum())
        self._set_f_shares()

    def _add_newborn(self, year: int, step: int) -> None:
        if not has_newborn(self._population, year, step):
            return
        # Nobody has yet met this step's mortality, so each fish spawns by its chance of living until then.
        census = self._census
        numbers = census.in_classes() * self.fish_per_individual
        fates = at_risk(self._as_fished, year, step, numbers, self._decision.f_by_cell).fates
        lives_to_spawn = alive_at_spawning(np.ones(fates.survive.shape), fates.survive, fates.spawning)
        spawning = self._population.spawning_fraction.item() * census.of_class(lives_to_spawn)
        with collector_paused():
            eggs, parents = self._spawn(census, spawning, owners=np.arange(len(self._counted)))
            self._add_recruits(eggs, parents, into_step=step)

        born = self._take_in_the_born()
        if step == 0:
            self.ledger.arrivals(year, born.in_cells(), born.in_cells(born.weight_t))
        else:
            self.ledger.midyear_arrivals(year, step, born.in_cells(), born.in_cells(born.weight_t))

    def _count_stock(self, year: int) -> None:
        census = self._census
        self.ledger.count(year, census.tally(self._at_age))
        for name in self._trait_names:
            self.ledger.trait(year, name, trait_values(self._counted, name), census.individuals, census.cell)

    def _step_each_fish(self, year: int, step: int) -> None:
        before = self._census
        spawner_share = self._set_hazards(year, step)
        self.life.set_traits(year, step + 1)
        if self._schools and self._structure.cells > 1:
            ids = [school.unique_id for school in self._counted]
            self.grid.plan_even_moves(ids, before.cell, before.individuals * before.weight_t)

        with collector_paused():
            if not step_plain_fish(self, self._counted):
                for fish in self._counted:
                    if fish.alive:  # another agent's step may have killed it
                        fish.step()
            after = Census.of(self._counted, self.life)
            if self._schools:
                self._stepped = self._schools.thin_and_merge(self._counted, before, after)
            else:
                self._stepped = StepCensus.of_single_fish(before, after)

        lived_to_spawn = alive_to_spawn(self._stepped.before, self._stepped.after, spawner_share)
        self._spawning = self._population.spawning_fraction.item() * lived_to_spawn

    def _spawn_and_recruit(self, year: int, step: int) -> None:
        if not self._structure.longest_recruit_lag:  # all recruits then enter at age 0, in `_add_newborn`
            return
        wait = self._structure.recruit_lag_after(step)
        with collector_paused():
            eggs, parents = self._spawn(self._stepped.before, self._spawning, owners=self._stepped.owners)
            eggs = self._recruitment_lag.parents_of_next_recruits(eggs, wait)
            if self._parentage and parents:
                parents = self._parentage.parents_of_next_recruits(parents, wait)
            if wait:
                self._add_recruits(eggs, parents, into_step=step + 1)

    def _record_step(self, year: int, step: int) -> None:
        stepped = self._stepped
        born = Census.of(self._born, self.life)
        everyone = stepped.agents.joined(born)
        caught_whole = fleets_of_the_caught(self, everyone.fate, self._counted, self._born)
        fleets = np.concatenate([stepped.fleets, caught_whole])
        self._keep_the_living(everyone)
        flows = step_flows(self._at_age, stepped.before, stepped.after, born, self._spawning, fleets)
        self.ledger.flows(year, step, flows._asdict())
        del self._stepped, self._spawning  # so that a copy of the model need not carry them

    # The parts of those stages.

    @property
    def _at_age(self) -> AtAge:
        return self._population.at(self._year, self._step_in_year)

    def _set_hazards(self, year: int, step: int) -> SpawnerShare | None:
        """Tell the fish each cell's M and F, and return how far those that die in the step count as spawners."""
        population = self._as_fished
        crowding = self._set_natural_mortality()
        fishing = population.fishing_mortality(self._decision.f_by_cell, step)
        self.fishing_mortality = fishing.sum(axis=0)[0].tolist()
        if step > 0 and len(self._structure.fleets) > 1:
            self._set_f_shares()
        if not population.spawns_late:
            return None
        return population.fates(year, self._at_age.natural + crowding[..., None, None], fishing, step).spawning

    def _set_natural_mortality(self) -> Array:
        """Tell the fish each cell's M, and return the part of it that comes of crowding, [1, cell]."""
        numbers_in_cells = self._census.in_cells() * self.fish_per_individual
        crowding = self._population.crowding_mortality(numbers_in_cells, self._step_in_year)
        self.natural_mortality = (self.life.least_natural + crowding[0]).tolist()
        self.natural_differs_by_age = self._at_age.natural.size > 1
        return crowding

    def _set_f_shares(self) -> None:
        """Tell the fish each fleet's share of this step's F in each cell."""
        decision = self._decision
        effort = self._as_fished.effort_by_step[0, :, self._step_in_year]
        effort = ratio(effort, effort.max()) if effort.any() else np.ones(len(effort))
        f = decision.f[0] * effort
        along_the_whole_coast = f / f.sum() if f.any() else self._stock.all_fleets.f_shares

        f_in_cell = decision.f_by_cell[:, 0].T * effort  # [cell, fleet]
        total_in_cell = f_in_cell.sum(axis=1, keepdims=True)
        differ_by_cell = (total_in_cell > 0) & (len(decision.exposure) > 1)
        shares = np.where(differ_by_cell, ratio(f_in_cell, total_in_cell), along_the_whole_coast)
        self.f_shares = [tuple(in_cell) for in_cell in shares.tolist()]

    def _spawn(self, census: Census, spawning: Array | float, owners: Array) -> tuple[Array, Spawners | None]:
        """Return the spawning in each cell, [1, cell], and the parents themselves if their young inherit anything.

        `spawning` is how far each entry of the census counts as a spawner, and `owners` is the index of its agent.
        """
        if self._structure.per_head:
            eggs = spawning * census.breeders(self._at_age)
        else:
            eggs = spawning * census.fecundity(self._at_age)
        parents = Spawners.of(self._counted, owners, census, spawning, eggs) if self._parentage else None
        return census.in_cells(eggs) * self.fish_per_individual, parents

    def _add_recruits(self, eggs: Array, parents: Spawners | None, into_step: int) -> None:
        counted_year = year_of_count(self._year, into_step)
        mean = self._population.expected_recruits(eggs, counted_year, into_step, self._deviations.year_class_strength)
        self._factory.add_recruits(mean[0] / self.fish_per_individual, parents)

    def _take_in_the_born(self) -> Census:
        """Add the fish that have been made since the last census to it, and return their own census."""
        born = Census.of(self._born, self.life)
        self._keep_the_living(self._census.joined(born))
        return born.where(born.fate == ALIVE)

    def _keep_the_living(self, everyone: Census) -> None:
        self._census = everyone.where(self._compact_the_living(everyone.fate == ALIVE))

    def _show_any_closure(self) -> None:
        """Put a policy's sanctuaries on the grid in the year that they close, so that no fish knows of them before."""
        if self._policy.sanctuaries is not None and self.year == self._stock.closing_year(self._policy):
            self.grid.set_sanctuaries(self._policy.sanctuaries)

    def _trial_decision(self, opening: OpeningStock) -> Decision:
        """Return how this stock would be fished. A copy of the manager decides, so that no quota comes into force."""
        manager = copy.copy(self._manager)
        fishery = Fishery(manager.plan, opening)
        return fishery.allocate_effort(manager.advise(manager.observe(opening), fishery))

    def _rehearse(self, decision: Decision) -> RehearsedCatch | None:
        """Let a copy of the model live the year under this decision. Return None if the fish cannot be copied."""
        new_branch = branches_of(self)
        if new_branch is None:
            return None
        twin = new_branch()
        twin._stages.begin_fishing(self._year, decision)
        StockAgents.step(twin)  # the step that was under way, which Mesa and any subclass have already begun
        for _ in range(1, self._structure.steps):
            step_by_hand(twin)
        killed_t = twin.ledger["fleet_catch_t"][:, self._year]
        landed_t = twin.ledger["fleet_landed_t"][:, self._year]
        heaviest_t = max(model._census.weight_t.max(initial=0) for model in (self, twin))
        return RehearsedCatch(np.where(decision.is_landed, landed_t, killed_t), heaviest_t * self.fish_per_individual)

    # What the fish and the studies ask of the model.

    def sex_of_a_new_fish(self) -> int:
        """Return the sex that the model means the next fish to have, or a random one for a fish that a user makes."""
        if self.sex_of_next_fish is not None:
            return self.sex_of_next_fish
        return self.life.draw_sex(self.random)

    def follow(self, scenario: StockScenario, choice: PolicyChoice) -> None:
        """Put the stock under a policy. This may be done as late as the start of the first projected year."""
        self._manager = Manager(plan_for([scenario], choice))
        self._policy = choice.policy_of(scenario)
        self._show_any_closure()

    @property
    def shared_parts(self) -> list[object]:
        """The objects that a copy of the model can share with it, since the copy will not change them."""
        tables_by_age = [tables for first in self._population.at_age for tables in (first, *first.later)]
        fixed = [self._stock, self._population, self._structure, self._deviations, self._assessed, self._manager]
        return [*fixed, *tables_by_age]

    # What a user can ask of the model.

    @property
    def year(self) -> int:
        """The calendar year that the next step falls in."""
        return self._structure.years[0] + self._year

    @property
    def numbers(self) -> float:
        """The number of fish now alive. An agent may stand for many."""
        return float(self._census.individuals.sum()) * self.fish_per_individual

    @property
    def total_biomass_t(self) -> float:
        """The weight of all the fish now alive, in tonnes."""
        return self._total(self._census.weight_t)

    @property
    def mature_biomass_t(self) -> float:
        """The weight of the mature fish now alive, in tonnes.

        Where there are two sexes, only the females count. It is NaN if the scenario gives only a fecundity in eggs.
        """
        return self._total(self._census.spawning_weight_t(self._at_age))

    @property
    def mature_output(self) -> float:
        """What the fish now alive would spawn. It is their mature biomass, unless the scenario has a fecundity."""
        return self._total(self._census.fecundity(self._at_age))

    @property
    def depletion(self) -> float:
        """The mature output now, over its unfished value at the start of a year. It is NaN if there is no B0."""
        unfished = self.ledger.unfished_opening_output * self.ledger.scale_error[0, self._year]
        return ratio(self.mature_output, unfished).item()

    @property
    def log(self) -> Ledger:
        """The `ledger`, under another name that released programs use."""
        return self.ledger

    def finish(self, progress: Progress = silent) -> Ledger:
        """Step to the end of the scenario.

        Parameters
        ----------
        progress : callable, optional
            A function that is called after each step, with the steps done and the steps in all.

        Returns
        -------
        Ledger
            The record of the run. Its `series()` has the columns of the time series, each as [1, year].

        Examples
        --------
        >>> import abm
        >>> scenario = abm.load("orange-roughy", {"scale.agents": 500, "time.end": 1984})
        >>> abm.StockModel(scenario, seed=1).finish().series()["catch_t"].shape
        (1, 5)
        """
        steps = self._structure.steps
        while self.running:
            self.step()
            progress(self._year * steps + self._step_in_year, len(self._structure.years) * steps)
        return self.ledger

    def individuals(self) -> pd.DataFrame:
        """Return a table of the living agents.

        Returns
        -------
        pandas.DataFrame
            A row for each agent, with its `unique_id`, `cell`, `age`, `weight_g` and `maturity`. Where the stock has
            them, there are also `linf_cm`, `length_cm`, a school's `count`, `sex` and the traits of a user's class.

        Examples
        --------
        >>> import abm
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 500}), seed=1)
        >>> len(model.individuals()) == len(model.agents)
        True
        """
        sizes = ["linf_cm", "length_cm"] if self.life.curves else []
        counts = ["count"] if self.life.has_schools else []
        names = ["unique_id", "cell_index", "age", *sizes, "weight_g", "maturity", *counts]
        table = pd.DataFrame(gather(self._counted, *names).T, columns=names).rename(columns={"cell_index": "cell"})
        table = table.astype(dict.fromkeys(["unique_id", "cell", *counts], int))
        if self.life.has_males:
            table["sex"] = [fish.sex for fish in self._counted]
        for name in self._trait_names:
            table[name] = trait_values(self._counted, name)
        return table

    def _total(self, of_each_fish: Array) -> float:
        return float((of_each_fish * self._census.individuals).sum() * self.fish_per_individual)


class _StagesOfModel(StockOfAgents):
    """The model's stages, under the names by which year.py calls them.

    On the model itself they are private, since users subclass it, and may well have an `opening_stock` of their own.
    """

    def __init__(self, model: StockAgents) -> None:
        self.model = model

    def follow_assessment(self, year: int) -> None:
        self.model._follow_assessment(year)

    def opening_stock(self, year: int) -> OpeningStock:
        return self.model._opening_stock(year)

    def begin_fishing(self, year: int, decision: Decision) -> None:
        self.decided_year = year
        self.model._begin_fishing(year, decision)

    def add_newborn(self, year: int, step: int) -> None:
        self.model._add_newborn(year, step)

    def count_stock(self, year: int) -> None:
        self.model._count_stock(year)

    def step_each_fish(self, year: int, step: int) -> None:
        self.model._step_each_fish(year, step)

    def spawn_and_recruit(self, year: int, step: int) -> None:
        self.model._spawn_and_recruit(year, step)

    def record_step(self, year: int, step: int) -> None:
        self.model._record_step(year, step)
