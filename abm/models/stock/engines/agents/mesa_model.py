"""The Mesa model of an age-structured stock."""

import mesa
import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.progress import Progress, silent
from abm.base.streams import resolve_seed
from abm.coast.animals import ALIVE, collector_paused, gather
from abm.coast.individuals import whole_individuals
from abm.models.stock.engines.agents.census import Census, spawning, step_flows
from abm.models.stock.engines.agents.fish import SPECIES, Fish, FishModel
from abm.models.stock.engines.agents.life_table import LifeTable
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.manager import Choice, Manager
from abm.models.stock.population.build import build_population, fish_per_agent, with_fine_growth_groups
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.scenario.stock import StockScenario

REPORTED = ("year", "numbers", "total_biomass_t", "mature_biomass_t")


class StockAgents(FishModel):
    """The agents engine. Users meet it as `abm.StockModel`."""

    def __init__(
        self,
        scenario: StockScenario,
        *,
        seed: int | None = None,
        fish: type[Fish] | None = None,
        policy: Choice = None,
        replicate: int = 0,
    ) -> None:
        stock = with_fine_growth_groups(scenario)
        if fish is not None and not (isinstance(fish, type) and issubclass(fish, Fish)):
            raise InputError(f"fish: must be a subclass of abm.Fish (got {fish!r})")
        classes = stock.growth_groups * stock.age_classes * max(stock.coast.cells, len(stock.time.years))
        limits.require_within("classes to tally", classes, limits.STATE, "lower coast.cells or leave out growth.cv")
        super().__init__(stock.coast, stock.coast.cells, resolve_seed(seed), replicate)

        self._population = population = build_population(stock)
        self._structure = population.structure
        self._manager = Manager([stock], population, Deviations.draw(population, self.seed, [replicate]), policy)
        self._fish = fish or SPECIES.get(stock.stock.species, Fish)
        self._year, self._step_in_year = 0, 0
        self.fish_per_individual = fish_per_agent(stock, population)
        self.ledger = Ledger(population, np.array([self.fish_per_individual]), by_class=True)

        # What the fish consult.
        self.life = LifeTable(stock, population)
        self.natural_mortality = []
        self.fishing_mortality = []
        self.f = 0.0
        self.grid.set_movement(population.transition[0])

        expected = population.initial / self.fish_per_individual
        self._require_room(expected.sum(), self.year)
        with collector_paused():
            self._add_fish(whole_individuals(expected, self.rng)[0])
            self._keep_the_living(Census.of(self._born, self.life))
        self.datacollector = mesa.DataCollector({name: name for name in REPORTED})
        self.datacollector.collect(self)

    @property
    def log(self) -> Ledger:
        """The ledger, under the name that released programs use."""
        return self.ledger

    @property
    def year(self) -> int:
        """The year that the next step falls in."""
        return self._structure.years[0] + self._year

    @property
    def numbers(self) -> float:
        """Fish now, not agents."""
        return len(self._counted) * self.fish_per_individual

    @property
    def total_biomass_t(self) -> float:
        return float(self._census.weight_t.sum() * self.fish_per_individual)

    @property
    def mature_biomass_t(self) -> float:
        return float((self._census.weight_t * self._census.maturity).sum() * self.fish_per_individual)

    @property
    def depletion(self) -> float:
        """Mature biomass now, over its unfished value at the start of a year."""
        return ratio(self.mature_biomass_t, self._population.unfished_mature_t).item()

    def step(self) -> None:
        if not self.running:
            return
        before, population, step = self._census, self._population, self._step_in_year
        if step == 0:
            self._open_year()
        natural = population.natural_mortality(before.in_cells() * self.fish_per_individual, step)
        fishing = population.fishing_mortality(np.array([self.f]), population.exposure[:, self._year], step)
        self.natural_mortality, self.fishing_mortality = natural[0].tolist(), fishing[0].tolist()

        with collector_paused():
            self._step_each()
            after = Census.of(self._counted, self.life)
            self._recruit(spawning(population, before, after, heads=self._structure.per_head), step)
            born = Census.of(self._born, self.life)
            self._keep_the_living(after.joined(born))

        self.ledger.flows(self._year, step, step_flows(population, before, after, born))
        self._year, self._step_in_year = divmod(self._year * self._structure.steps + step + 1, self._structure.steps)
        self.datacollector.collect(self)
        if self._year == len(self._structure.years):
            self.ledger.count(self._year, self._census.tally())
            self.running = False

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
        """A row for each living fish."""
        sizes = ["linf_cm", "length_cm"] if self.life.linf_cm else []
        names = ["unique_id", "cell_index", "age", *sizes, "weight_g", "maturity"]
        table = pd.DataFrame(gather(self._counted, *names).T, columns=names).rename(columns={"cell_index": "cell"})
        return table.astype({"unique_id": int, "cell": int})

    def _keep_the_living(self, everyone: Census) -> None:
        self._census = everyone.where(self._carry_on(everyone.fate == ALIVE))

    def _open_year(self) -> None:
        self.ledger.count(self._year, self._census.tally())
        numbers = self._census.in_classes() * self.fish_per_individual
        decision = self._manager.decide(self._year, numbers, self.ledger.catch_before(self._year))
        self.ledger.decision(self._year, decision)
        self.f = decision.f.item()

    def _recruit(self, spawners: Array, step: int) -> None:
        structure = self._structure
        mean = self._population.mean_recruits(spawners * self.fish_per_individual, step)[0]
        mean = mean * self._manager.deviations.year_class_strength[0, self._year] / self.fish_per_individual
        self._require_room(mean.sum(), self.year)
        self._add_fish(self.rng.poisson(mean[:, None, None] / structure.groups, (structure.cells, structure.groups, 1)))

    def _add_fish(self, counts: Array) -> None:
        """Make the agents for counts [cell, group, class]."""
        cells, groups, classes = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
        linf_cm = self.life.draw_linf_cm(groups, self.rng)
        for cell, age_class, own_linf_cm in zip(cells.tolist(), classes.tolist(), linf_cm, strict=True):
            self._fish(self, cell, age_class, own_linf_cm)
