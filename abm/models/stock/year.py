"""What happens to the stock in a year.

`simulate_year` lists the stages, and every engine runs through it. The engines share that order, and keep their own
arithmetic:

- engines/reference.py gives each class of fish its expected fate. It serves the reference and mean-field engines.
- engines/cohorts.py draws the fates of whole fish, a class at a time.
- engines/agents/mesa_model.py has an agent for each fish or school.

A `year` counts from 0 at the start of the run, and a `step` from 0 at the start of its year. A replicate is one random
repeat of the run. A class is the fish of one age, sex and growth group. The ledger is the record of the run.
"""

from abc import ABC, abstractmethod

from abm.models.stock.ledger import Decision
from abm.models.stock.management.fishery import Fishery
from abm.models.stock.management.forecast import OpeningStock
from abm.models.stock.management.manager import Manager


def simulate_year(stock: "StockOfClasses | StockOfAgents", manager: Manager, year: int, steps: range) -> None:
    """Advance every replicate of the stock through these steps of a year.

    `steps` is usually the whole year. A Mesa model passes one step at a time, and so calls this again for a year whose
    fishing has already been decided.
    """
    if stock.decided_year != year:
        stock.follow_assessment(year)
        opening = stock.opening_stock(year)
        fishery = Fishery(manager.plan, opening)
        observation = manager.observe(opening)
        advice = manager.advise(observation, fishery)
        decision = fishery.allocate_effort(advice)
        stock.begin_fishing(year, decision)

    for step in steps:
        stock.add_newborn(year, step)
        if step == 0:
            stock.count_stock(year)
        if isinstance(stock, StockOfAgents):
            stock.step_each_fish(year, step)  # each fish dies, or moves and ages, in its own `Fish.step`
        else:
            stock.die(year, step)
            stock.move(year, step)
            stock.age(year, step)
        stock.spawn_and_recruit(year, step)
        stock.record_step(year, step)


class Stages(ABC):
    """The stages of a year that every engine carries out on its own stock."""

    decided_year: int | None = None  # the last year for which `begin_fishing` was called

    @abstractmethod
    def follow_assessment(self, year: int) -> None:
        """Set the stock to an assessment's numbers in a past year, and apply its errors as the projection starts."""

    @abstractmethod
    def opening_stock(self, year: int) -> OpeningStock:
        """Return the true stock as the year opens, for the manager to observe and the fleets to fish."""

    @abstractmethod
    def begin_fishing(self, year: int, decision: Decision) -> None:
        """Record each fleet's F for the year, and keep it for the steps to come."""

    @abstractmethod
    def add_newborn(self, year: int, step: int) -> None:
        """Add any recruits of age 0. They are fished in the step that spawns them, so they enter as it opens."""

    @abstractmethod
    def count_stock(self, year: int) -> None:
        """Record the numbers and biomass at the start of the year."""

    @abstractmethod
    def spawn_and_recruit(self, year: int, step: int) -> None:
        """Add the recruits that arrive as the step ends, by the stock-recruit curve.

        Spawning comes at its own moment within the step, and in the cells where the fish began it. It is worked out
        here since only now is it known who lived long enough to spawn.
        """

    @abstractmethod
    def record_step(self, year: int, step: int) -> None:
        """Write the step's deaths, catch, growth, moves, spawning and recruits in the ledger."""


class StockOfClasses(Stages):
    """A stock that is held as numbers by cell and class, so that all its fish go through each stage together."""

    @abstractmethod
    def die(self, year: int, step: int) -> None:
        """Take out the fish that die naturally and those that are caught, by the catch equation."""

    @abstractmethod
    def move(self, year: int, step: int) -> None:
        """Let the survivors diffuse along the coast."""

    @abstractmethod
    def age(self, year: int, step: int) -> None:
        """Move each age class into the next."""


class StockOfAgents(Stages):
    """A stock of agents, each of which dies, moves and ages within its own step."""

    @abstractmethod
    def step_each_fish(self, year: int, step: int) -> None:
        """Call `Fish.step` on every living fish, or do the same in one quicker loop if they are all built-in fish."""
