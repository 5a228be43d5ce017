"""The agents engine of the density-and-mass model: shrimp that each carry a mass, and their Mesa model."""

import math

import mesa
import numpy as np

from abm.base.arrays import whole_individuals
from abm.base.errors import InputError
from abm.base.remarks import Progress, silent
from abm.base.streams import resolve_seed
from abm.coast.animals import ALIVE, CAUGHT, Animal, CoastModel, collector_paused, gather
from abm.coast.coastline import transition
from abm.models.density_mass import laws
from abm.models.density_mass.reference import MONTHS, MassLedger
from abm.models.density_mass.scenario import MassScenario

RATE_TIMES_STEP = 0.75  # the most that the fastest rate times the step may be, which keeps every chance under 1
FEWEST_STEPS_PER_MONTH = 2


class MassShrimp(Animal):
    """A shrimp of the density-and-mass model, which you can subclass to change how it lives.

    It breeds and grows by its own mass, but dies and moves by its cell's mean mass, as the equations have it. Each
    chance is a rate times the step, so the expected change in a step is that of the equations, and so is the
    equilibrium.

    Parameters
    ----------
    model : mesa.Model
        The model that the shrimp lives in. Its `stock` is the scenario.
    cell_index : int
        The cell that it starts in, counted from 0.
    mass : float
        Its mass, in the unit of the scenario's `[mass]` table.

    Attributes
    ----------
    mass : float
        Its mass.
    cell_index : int
        The cell that it is in.
    alive : bool
        Whether it is still alive.

    Examples
    --------
    >>> import abm
    >>> class Sedentary(abm.MassShrimp):
    ...     def move(self):
    ...         pass
    >>> small = abm.load("brown-shrimp-density-mass", {"scale.agents": 200, "time.end": 1})
    >>> abm.run(small, fish=Sedentary, seed=1).timeseries["year"].tolist()
    [1]
    """

    model: "MassModel"

    def __init__(self, model: "MassModel", cell_index: int, mass: float) -> None:
        super().__init__(model, cell_index)
        self.mass = mass

    def step(self) -> None:
        """Live through a step: perhaps breed, perhaps die, and then grow and move if still alive.

        Examples
        --------
        >>> import abm
        >>> class Ageing(abm.MassShrimp):
        ...     age_years = 0.0
        ...     def step(self):
        ...         super().step()
        ...         self.age_years += 1 / self.model.steps_per_year
        >>> small = abm.load("brown-shrimp-density-mass", {"scale.agents": 200, "time.end": 1})
        >>> result = abm.run(small, fish=Ageing, seed=1)
        """
        self.breed()
        self.meet_fate()
        if self.alive:
            self.grow()
            self.move()

    def breed(self) -> None:
        """Have a single young, with a chance set by the shrimp's mass and the crowding in its cell.

        The young has the birth mass, and moves at once.

        Examples
        --------
        >>> import abm
        >>> class LateBreeder(abm.MassShrimp):
        ...     def breed(self):
        ...         if self.mass > 0.2 * self.model.stock.mass.maximum:
        ...             super().breed()
        >>> small = abm.load("brown-shrimp-density-mass", {"scale.agents": 200, "time.end": 1})
        >>> result = abm.run(small, fish=LateBreeder, seed=1)
        """
        model = self.model
        if model.random.random() < laws.birth_rate(model.stock, self.mass) * model.breeding_time[self.cell_index]:
            young = type(self)(model, self.cell_index, model.stock.mass.birth)
            young.move()

    def meet_fate(self) -> None:
        """Draw whether the shrimp is caught, dies naturally or survives, by the chances in its cell.

        Examples
        --------
        >>> import abm
        >>> class Uncatchable(abm.MassShrimp):
        ...     def meet_fate(self):
        ...         cell = self.cell_index
        ...         if self.random.random() < self.model.dying[cell] - self.model.catching[cell]:
        ...             self.die()
        >>> small = abm.load("brown-shrimp-density-mass", {"scale.agents": 200, "time.end": 1})
        >>> float(abm.run(small, fish=Uncatchable, seed=1).timeseries["yield"].sum())
        0.0
        """
        model = self.model
        draw = model.random.random()
        if draw < model.dying[self.cell_index]:
            self.die(caught=draw < model.catching[self.cell_index])

    def grow(self) -> None:
        """Gain a step's mass, which is less in a crowded cell and never takes the shrimp past the maximum mass.

        Examples
        --------
        >>> import abm
        >>> class Stunted(abm.MassShrimp):
        ...     def grow(self):
        ...         super().grow()
        ...         self.mass = min(self.mass, 0.8 * self.model.stock.mass.maximum)
        >>> small = abm.load("brown-shrimp-density-mass", {"scale.agents": 200, "time.end": 1})
        >>> result = abm.run(small, fish=Stunted, seed=1)
        """
        stock = self.model.stock
        gain = laws.growth_rate(stock, self.mass) * self.model.growing_time[self.cell_index]
        self.mass = min(self.mass + gain, stock.mass.maximum)


class MassModel(CoastModel):
    """The Mesa model of a density-and-mass scenario, in which each `MassShrimp` stands for `fish_per_individual`.

    Before each step it works out four lists [cell] for the shrimp to read. `dying` is the chance of dying from any
    cause, and `catching` the chance of being caught. `breeding_time` and `growing_time` are the years by which to
    multiply the rates of birth and growth, after allowing for crowding.
    """

    def __init__(
        self, scenario: MassScenario, *, seed: int | None = None, fish: type | None = None, replicate: int = 0
    ) -> None:
        if fish is not None and not (isinstance(fish, type) and issubclass(fish, MassShrimp)):
            raise InputError(f"fish: must be a subclass of abm.MassShrimp for a density-mass scenario (got {fish!r})")
        cells = scenario.scale.cells
        super().__init__(scenario.coast, cells, resolve_seed(seed), replicate)
        self.stock = scenario
        self._steps_done = 0
        steps_per_month = max(math.ceil(laws.fastest_rate(scenario) / RATE_TIMES_STEP / MONTHS), FEWEST_STEPS_PER_MONTH)
        self.steps_per_year = MONTHS * steps_per_month
        self.ledger = MassLedger(scenario, cells, self.steps_per_year)

        self._require_room(scenario.scale.agents, f"in {scenario.time.start}")
        density, mass = laws.starting_state(scenario, cells)
        self.fish_per_individual = laws.numbers_per_agent(scenario)
        counts = whole_individuals(density[None] / density.sum() * scenario.scale.agents, self.rng)[0]
        shrimp_class = fish or MassShrimp
        for cell in np.repeat(np.arange(cells), counts).tolist():
            shrimp_class(self, cell, mass[cell].item())
        self.datacollector = mesa.DataCollector({"year": "year", "biomass": "biomass"})
        self._take_census()

    @property
    def year(self) -> int:
        """The year that the next step is in."""
        return self.stock.time.start + self._steps_done // self.steps_per_year

    def step(self) -> None:
        """Let every shrimp live through a step, and record the stock and the catch."""
        if not self.running:
            return
        self._require_room(0, f"in {self.year}")
        self._set_chances()
        with collector_paused():
            self._step_each()
        self._steps_done += 1
        biomass_caught = self._take_census()
        self.ledger.record_catch(self._steps_done - 1, biomass_caught)
        self.running = self.year <= self.stock.time.end

    def finish(self, progress: Progress = silent) -> MassLedger:
        """Step to the end of the scenario, and return the ledger."""
        while self.running:
            self.step()
            progress(self._steps_done, len(self.stock.time.years) * self.steps_per_year)
        return self.ledger

    def _take_census(self) -> float:
        """Record the living and drop the dead. Return the biomass caught since the last census."""
        fate, cell_index, mass = gather(self._counted + self._born, "fate", "cell_index", "mass")
        cell_index = cell_index.astype(int)
        alive = fate == ALIVE
        self._compact_the_living(alive)
        density_per_agent = self.fish_per_individual / self.ledger.cell_length
        cells = self.grid.width
        self.density = np.bincount(cell_index, weights=alive, minlength=cells) * density_per_agent
        self.biomass_density = np.bincount(cell_index, weights=alive * mass, minlength=cells) * density_per_agent
        self.biomass = float(self.biomass_density.sum() * self.ledger.cell_length)
        self.ledger.record_state(self._steps_done, self.density, self.biomass_density)
        self.datacollector.collect(self)
        return mass[fate == CAUGHT].sum() * self.fish_per_individual

    def _set_chances(self) -> None:
        """Work out what the shrimp in each cell will meet in the coming step, from the last census."""
        stock = self.stock
        dt = 1 / self.steps_per_year
        mean_mass = laws.mean_mass(stock, self.density, self.biomass_density)
        catching = dt * stock.policy.f * self.ledger.exposure
        dying = catching + dt * laws.death_rate(stock, mean_mass)
        uncrowded_time = dt * laws.crowding_factor(stock, self.biomass_density)
        self.catching = catching.tolist()
        self.dying = dying.tolist()
        self.breeding_time = uncrowded_time.tolist()
        self.growing_time = (uncrowded_time / (1 - dying)).tolist()  # survivors also carry the growth of the dead
        hops = dt * laws.edge_mobility(stock, self.density, self.biomass_density) / self.ledger.cell_length**2
        self.grid.set_movement(transition(hops))
