"""What the engines that hold numbers by class have in common: ageing, following an assessment, and keeping the ledger.

Deaths, moves and recruits are left to each engine, so that checking one against another proves something.
"""

import copy
from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from abm.base.arrays import Array
from abm.base.remarks import Progress, silent
from abm.models.stock.laws.mortality import over_fleets
from abm.models.stock.ledger import Count, Decision, Detail, Flows, Ledger
from abm.models.stock.management.forecast import OpeningStock
from abm.models.stock.management.manager import Manager
from abm.models.stock.management.plan import Plan
from abm.models.stock.population.assessed import AssessedStock
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.dynamics import Population, numbers_in_cells, shared_if_equal, sum_in_cells
from abm.models.stock.population.expectation import RecruitmentLag, has_newborn, one_step_older
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.year import StockOfClasses, simulate_year


@dataclass
class StepNumbers:
    """The fish of the step under way, as each stage has left them. Each array is numbers by class."""

    start: Array
    spawning: Array  # those that are alive at spawning
    caught: Array  # with the fleet as its first axis
    survivors: Array  # in the cells where they began the step
    moved: Array  # the survivors again, which the `move` stage puts in the cells where they end it


class ClassEngine(StockOfClasses):
    """Many replicates of a stock at once, held as `numbers`, [replicate, cell, sex and growth group, age class].

    The numbers count individuals, each of which stands for `fish_per_individual` fish. The stages of the year, such as
    `age`, are described in year.py.
    """

    def __init__(
        self, scenario: StockScenario, population: Population, deviations: Deviations, ledger: Ledger, numbers: Array
    ) -> None:
        self.scenario = scenario
        self.population = population
        self.deviations = deviations
        self.ledger = ledger
        self.numbers = numbers
        self.years_done = 0
        self.recruitment_lag = RecruitmentLag(population)
        self._assessed = AssessedStock(scenario, population, deviations)

    def simulate(self, plan: Plan, progress: Progress = silent, *, until_year: int | None = None) -> None:
        """Simulate the plan's remaining years, or only those before `until_year`, which counts from the start."""
        manager = Manager(plan)
        steps = range(self.population.structure.steps)
        for year in range(self.years_done, len(plan.years) if until_year is None else until_year):
            simulate_year(self, manager, year, steps)
            self.years_done = year + 1
            progress(self.years_done, len(plan.years))

    def finish(self, plan: Plan, progress: Progress = silent) -> Ledger:
        """Go on to the end of a plan, count the stock that is left, and return the ledger."""
        self.simulate(plan, progress)
        self._record_count(self.years_done)
        return self.ledger

    def fork(self, deviations: Deviations | None = None) -> Self:
        """Return a copy that has the same past and can go on apart, with the same deviations unless others are given.

        The past of a single replicate is repeated for as many replicates as the deviations have.
        """
        twin = copy.copy(self)
        twin.deviations = deviations or self.deviations
        twin._assessed = AssessedStock(self.scenario, self.population, twin.deviations)
        twin.recruitment_lag = copy.copy(self.recruitment_lag)
        replicates = len(twin.deviations.year_class_strength)
        twin.ledger = self.ledger.copied(replicates)
        twin.numbers = np.broadcast_to(self.numbers, (replicates, *self.numbers.shape[1:]))
        return twin

    def follow_assessment(self, year: int) -> None:
        scale_error = self._assessed.scale_error_from(year)
        if scale_error is not None:
            self.population = self._assessed.projected_population
            self.ledger.rescale_b0(year, scale_error)
            self.recruitment_lag.rescale(scale_error)

        assessed = self._assessed.individuals(year, self.numbers, self.fish_per_individual)
        if assessed is not None:
            simulated = self.numbers
            self.numbers = self._rounded(assessed)
            added = (self.numbers - simulated).astype(float)
            added_t = sum_in_cells(added, self.population.at_age[year].weight_t)
            self.ledger.adjustment(year, numbers_in_cells(added), added_t)

    def opening_stock(self, year: int) -> OpeningStock:
        return OpeningStock(year, self.fish, self.population, self.deviations, self.recruitment_lag, self.ledger)

    def begin_fishing(self, year: int, decision: Decision) -> None:
        self.ledger.decision(year, decision)
        self.decided_year = year
        self._as_fished = self.population.fished_by_step(decision.effort_by_step)
        self._f_by_cell = shared_if_equal(decision.f_by_cell)

    def add_newborn(self, year: int, step: int) -> None:
        if not has_newborn(self.population, year, step):
            return
        self.numbers = self._with_newborn(year, step)
        if step > 0:  # those of the first step are recorded with the year's count
            newborn = self.numbers[..., :1].astype(float)
            newborn_t = sum_in_cells(newborn, self.population.at(year, step).weight_t[..., :1])
            self.ledger.midyear_arrivals(year, step, numbers_in_cells(newborn), newborn_t)

    def count_stock(self, year: int) -> None:
        self._record_count(year)

    def age(self, year: int, step: int) -> None:
        self.numbers = one_step_older(self._step.moved, plus_group=self.population.structure.plus_group)

    def record_step(self, year: int, step: int) -> None:
        if self.ledger.detail == Detail.TOTALS:
            self.ledger.flows(year, step, self._total_flows(year, step))
        else:
            self.ledger.flows(year, step, self._flows_by_cell(year, step)._asdict())
        del self._step  # to free its arrays, which a stored past would otherwise keep

    # What each engine supplies, besides the stages `die`, `move` and `spawn_and_recruit`.

    _step: StepNumbers  # set by `die`
    fish_per_individual: Array | float  # [replicate, 1, 1, 1], where it is an array

    @property
    @abstractmethod
    def fish(self) -> Array:
        """The `numbers`, in fish rather than in individuals."""

    @abstractmethod
    def _rounded(self, individuals: Array) -> Array:
        """Return these numbers as the engine holds them, which may be only in whole individuals."""

    @abstractmethod
    def _with_newborn(self, year: int, step: int) -> Array:
        """Return the `numbers` with this step's recruits of age 0."""

    @abstractmethod
    def _migrants(self) -> tuple[Array, Array]:
        """Return the individuals that entered each cell in this step and those that left it, [replicate, cell]."""

    # Entries for the ledger.

    def _record_count(self, year: int) -> Count:
        at_age = self.population.at_age[year]
        numbers = self.numbers.astype(float, copy=False)
        youngest = numbers[..., :1]
        at_class = numbers.sum(axis=1) if self.ledger.by_class else None
        count = Count(
            numbers=numbers_in_cells(numbers),
            total_biomass_t=sum_in_cells(numbers, at_age.weight_t),
            opening_output=sum_in_cells(numbers, at_age.fecundity),
            youngest=youngest.sum(axis=(2, 3)),
            youngest_t=sum_in_cells(youngest, at_age.weight_t[..., :1]),
            at_class=at_class,
            biomass_at_class_t=None if at_class is None else at_class * at_age.weight_t[:, 0],
        )
        self.ledger.count(year, count)
        if has_newborn(self.population, year):
            self.ledger.arrivals(year, count.youngest, count.youngest_t)
        return count

    def _spawning_flows(self, year: int, step: int) -> dict[str, Array]:
        spawning = self._step.spawning.astype(float, copy=False)
        output = self.population.spawning_output(year, spawning, step)
        biomass_t = output
        if not self.population.structure.output_in_tonnes:
            biomass_t = self.population.spawning_biomass_t(year, spawning, step)
        return {"spawning_output": output, "spawning_biomass_t": biomass_t}

    def _flows_by_cell(self, year: int, step: int) -> Flows:
        """Return every flow of the step, so that each cell's ledger closes in numbers and in tonnes."""
        structure = self.population.structure
        at_age = self.population.at(year, step)
        next_weight_t = self.population.at(year, step + 1).weight_t
        moved = self._step.moved.astype(float, copy=False)
        caught_by_fleet = self._step.caught.astype(float, copy=False)
        caught = over_fleets(caught_by_fleet)
        recruits = self.numbers[..., :1].astype(float)

        died = np.subtract(self._step.start, self._step.survivors, dtype=float)
        died -= caught
        np.maximum(died, 0, out=died)
        gain_t = np.concatenate([next_weight_t[..., 1:], next_weight_t[..., -1:]], axis=-1) - at_age.weight_t
        if not structure.plus_group:  # the oldest die of age
            died[..., -1] += moved[..., -1]
            gain_t[..., -1] = 0

        caught_in_cells = caught_by_fleet.sum(axis=(3, 4))
        catch_t = sum_in_cells(caught_by_fleet, at_age.catch_weight_t)
        landed_t = catch_t
        growth_t = sum_in_cells(moved, gain_t)
        if structure.has_catch_weights:  # what the caught put on before their capture is growth too
            landed_t = sum_in_cells(caught_by_fleet, at_age.landed_weight_t)
            growth_t = growth_t + over_fleets(catch_t) - sum_in_cells(caught, at_age.weight_t)

        immigrants, emigrants = self._migrants()
        return Flows(
            **self._spawning_flows(year, step),
            recruits=recruits.sum(axis=(2, 3)),
            recruits_t=sum_in_cells(recruits, next_weight_t[..., :1]),
            natural_deaths=died.sum(axis=(2, 3)),
            natural_deaths_t=sum_in_cells(died, at_age.weight_t),
            caught=over_fleets(caught_in_cells),
            catch_t=over_fleets(catch_t),
            growth_t=growth_t,
            immigrants=immigrants,
            emigrants=emigrants,
            fleet_caught=caught_in_cells.sum(axis=2).T,
            fleet_catch_t=catch_t.sum(axis=2).T,
            fleet_landed_t=landed_t.sum(axis=2).T,
            caught_at_class=caught.sum(axis=1) if self.ledger.by_class else None,
        )

    def _total_flows(self, year: int, step: int) -> dict[str, Array]:
        """Return only the flows that a projection keeps, in as few passes over the classes as will give them."""
        structure = self.population.structure
        at_age = self.population.at(year, step)
        caught_by_fleet = self._step.caught.astype(float, copy=False)
        caught = over_fleets(numbers_in_cells(caught_by_fleet))
        fleets = zip(caught_by_fleet, at_age.catch_weight_t, strict=True)
        catch_t = np.array([sum_in_cells(fleet_caught, weight_t) for fleet_caught, weight_t in fleets])
        landed_t = sum_in_cells(caught_by_fleet, at_age.landed_weight_t) if structure.has_catch_weights else catch_t
        died = np.maximum(numbers_in_cells(self._step.start) - numbers_in_cells(self._step.survivors) - caught, 0)
        if not structure.plus_group:  # the oldest die of age
            died = died + self._step.moved[..., -1].sum(axis=2)
        return {
            **self._spawning_flows(year, step),
            "recruits": self.numbers[..., 0].sum(axis=2),
            "natural_deaths": died,
            "caught": caught,
            "catch_t": over_fleets(catch_t),
            "fleet_catch_t": catch_t.sum(axis=2).T,
            "fleet_landed_t": landed_t.sum(axis=2).T,
        }
