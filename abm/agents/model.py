"""The Mesa model of an age-structured stock."""

from functools import lru_cache, partial

import mesa
import numpy as np
import pandas as pd

from abm import limits
from abm.agents.base import CoastModel, gather
from abm.agents.fish import SPECIES, Fish
from abm.agents.life import Census, Life
from abm.arrays import Array, ratio
from abm.biology.build import GRAMS_PER_TONNE, describe, for_agents
from abm.biology.hazards import EQUATIONS
from abm.biology.individuals import fish_per_agent, whole_individuals
from abm.biology.luck import Luck
from abm.errors import InputError
from abm.logbook import Count, Flows, Logbook
from abm.management.manager import Choice, Manager
from abm.progress import Progress, silent
from abm.scenario.age_structured import AgeStructured
from abm.scenario.load import Source, load, require_kind
from abm.streams import resolve_seed

REPORTED = ("year", "numbers", "total_biomass_t", "mature_biomass_t")


class StockModel(CoastModel):
    """A stock of `Fish` agents. `step()` is one step of the scenario: a year, unless it has several a year.

    `grid` is the coast. `datacollector` holds the stock at the start and after every step.
    """

    def __init__(
        self,
        scenario: Source,
        *,
        seed: int | None = None,
        fish: type[Fish] | None = None,
        policy: Choice = None,
        replicate: int = 0,
    ) -> None:
        stock = for_agents(require_kind(load(scenario), "StockModel", AgeStructured))
        if fish is not None and not (isinstance(fish, type) and issubclass(fish, Fish)):
            raise InputError(f"fish: must be a subclass of abm.Fish (got {fish!r})")
        classes = stock.growth_groups * stock.age_classes * max(stock.coast.cells, len(stock.time.years))
        limits.require_within("classes to tally", classes, limits.STATE, "lower coast.cells or leave out growth.cv")
        super().__init__(stock.coast, stock.coast.cells, resolve_seed(seed), replicate)

        self._population = population = describe(stock)
        self._frame = frame = population.frame
        self._manager = Manager([stock], population, Luck.draw(population, self.seed, [replicate]), policy)
        self._fish = fish or SPECIES.get(stock.stock.species, Fish)
        self._year, self._step_in_year = 0, 0
        self.fish_per_individual = fish_per_agent(stock, population)
        self.log = Logbook(population, np.array([self.fish_per_individual]), by_class=True)

        # What the fish consult.
        self.life = Life(stock, population)
        self.traits = self.life.own_traits if self.life.cv else self.life.shared_traits
        self.oldest_class, self.plus_group = frame.classes - 1, frame.plus_group
        self.chances = lru_cache(maxsize=2**16)(partial(_chances, frame.equation, frame.steps))
        self.natural_mortality: list[float] = []
        self.fishing_mortality: list[float] = []
        self.f = 0.0
        self.grid.set_movement(population.transition[0])

        expected = population.initial / self.fish_per_individual
        self.require_room(expected.sum(), self.year)
        self._add_fish(whole_individuals(expected, self.rng)[0])
        self.datacollector = mesa.DataCollector({name: name for name in REPORTED})
        self._take_stock()

    @property
    def year(self) -> int:
        """The year that the next step falls in."""
        return self._frame.years[0] + self._year

    @property
    def numbers(self) -> float:
        """Fish now, not agents."""
        return len(self._census.fish) * self.fish_per_individual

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
        if self.born or self.dead or self.caught or any(self.emigrants):  # changed from outside, between steps
            self._census = Census(self._living(), self.life)
        before, population, step = self._census, self._population, self._step_in_year
        if step == 0:
            self._open_year()
        natural = population.natural_mortality(before.in_cells() * self.fish_per_individual, step)
        fishing = population.fishing_mortality(np.array([self.f]), population.exposure[:, self._year], step)
        self.natural_mortality, self.fishing_mortality = natural[0].tolist(), fishing[0].tolist()

        self.step_each(before.fish)
        self._recruit_and_book(before, step)

        self._year, self._step_in_year = divmod(self._year * self._frame.steps + step + 1, self._frame.steps)
        self._take_stock()
        if self._year == len(self._frame.years):
            self._count()
            self.running = False

    def finish(self, progress: Progress = silent) -> Logbook:
        """Step to the end of the scenario."""
        while self.running:
            self.step()
            progress(self._year * self._frame.steps + self._step_in_year, len(self._frame.years) * self._frame.steps)
        return self.log

    def individuals(self) -> pd.DataFrame:
        """A row for each living fish."""
        fish = self._living()
        columns = {"unique_id": gather(fish, "unique_id", int), "cell": gather(fish, "cell_index", int)}
        sizes = ["linf_cm", "length_cm"] * bool(self.life.linf_cm)
        return pd.DataFrame(columns | {name: gather(fish, name) for name in ["age", *sizes, "weight_g", "maturity"]})

    def open_books(self) -> None:
        super().open_books()
        self.aged_out: list[Fish] = []
        self.growth_g = [0.0] * self.grid.width

    def close(self) -> None:
        super().close()
        self._census = Census([], self.life)

    def _living(self) -> list[Fish]:
        return [agent for agent in self.agents if isinstance(agent, Fish)]

    def _take_stock(self) -> None:
        self.open_books()
        self._census = Census(self._living(), self.life)
        self.datacollector.collect(self)

    def _open_year(self) -> None:
        self.open_books()
        numbers = self._count() * self.fish_per_individual
        decision = self._manager.decide(self._year, numbers, self.log.catch_before(self._year))
        self.log.decision(self._year, decision)
        self.f = decision.f.item()

    def _count(self) -> Array:
        census = self._census
        numbers, biomass_t = census.in_classes(None, census.weight_t)
        count = Count(
            numbers=census.in_cells(),
            total_biomass_t=census.in_cells(census.weight_t),
            mature_t=census.in_cells(census.weight_t * census.maturity),
            youngest=numbers[..., 0].sum(axis=2),
            youngest_t=biomass_t[..., 0].sum(axis=2),
            at_class=numbers.sum(axis=1),
            biomass_at_class_t=biomass_t.sum(axis=1),
        )
        self.log.count(self._year, count)
        return numbers

    def _recruit_and_book(self, before: Census, step: int) -> None:
        population, frame = self._population, self._frame
        dead, caught, aged_out = (Census(fish, self.life) for fish in (self.dead, self.caught, self.aged_out))

        def spawning(*, heads: bool) -> Array:
            start, *lost = (c.in_cells(c.maturity * (1 if heads else c.weight_t)) for c in (before, dead, caught))
            return population.at_spawning(start, np.maximum(start - sum(lost), 0))

        mean = population.mean_recruits(spawning(heads=frame.per_head) * self.fish_per_individual, step)[0]
        mean = mean * self._manager.luck.year_strength[0, self._year] / self.fish_per_individual
        self.require_room(mean.sum(), self.year)
        self._add_fish(self.rng.poisson(mean[:, None, None] / frame.groups, (frame.cells, frame.groups, 1)))

        born = Census(self.born, self.life)
        flows = Flows(
            spawning_biomass_t=spawning(heads=False),
            recruits=born.in_cells(),
            recruits_t=born.in_cells(born.weight_t),
            natural_deaths=dead.in_cells() + aged_out.in_cells(),
            natural_deaths_t=dead.in_cells(dead.weight_t) + aged_out.in_cells(aged_out.weight_t),
            caught=caught.in_cells(),
            catch_t=caught.in_cells(caught.weight_t),
            growth_t=np.array([self.growth_g]) / GRAMS_PER_TONNE,
            immigrants=np.array([self.immigrants]),
            emigrants=np.array([self.emigrants]),
            caught_at_class=caught.in_classes(None)[0].sum(axis=1),
        )
        self.log.flows(self._year, step, flows)

    def _add_fish(self, counts: Array) -> None:
        """Make the agents for counts [cell, group, class]."""
        cells, groups, classes = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
        linf_cm = self.life.draw_linf_cm(groups, self.rng)
        for cell, age_class, own_linf_cm in zip(cells.tolist(), classes.tolist(), linf_cm, strict=True):
            self._fish(self, cell, age_class, own_linf_cm)


def _chances(equation: str, steps: int, natural: float, fishing: float, selectivity: float) -> tuple[float, float]:
    """Of surviving one step and of being caught in it, from rates a year."""
    survives, caught = EQUATIONS[equation](natural / steps, fishing / steps, selectivity)
    return float(survives), float(caught)
