"""The agent counterpart of the density-and-mass model: shrimp that each carry a mass."""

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

RATE_TIMES_STEP = 0.75  # keeps every chance in a step under one


class MassShrimp(Animal):
    """Breeds and grows by its own mass. It dies and moves by its cell's mean mass, as in the PDE.

    Chances are rate times step, so the expected change in a step is the PDE's, and so is the equilibrium.
    """

    model: "MassModel"

    def __init__(self, model: "MassModel", cell_index: int, mass: float) -> None:
        super().__init__(model, cell_index)
        self.mass = mass

    def step(self) -> None:
        self.breed()
        self.meet_fate()
        if self.alive:
            self.grow()
            self.move()

    def breed(self) -> None:
        model = self.model
        if model.random.random() < laws.birth_rate(model.stock, self.mass) * model.breeding_time[self.cell_index]:
            type(self)(model, self.cell_index, model.stock.mass.birth).move()

    def meet_fate(self) -> None:
        model, draw = self.model, self.model.random.random()
        if draw < model.dying[self.cell_index]:
            self.die(caught=draw < model.catching[self.cell_index])

    def grow(self) -> None:
        stock = self.model.stock
        gain = laws.growth_rate(stock, self.mass) * self.model.growing_time[self.cell_index]
        self.mass = min(self.mass + gain, stock.mass.maximum)


class MassModel(CoastModel):
    def __init__(
        self, scenario: MassScenario, *, seed: int | None = None, fish: type | None = None, replicate: int = 0
    ) -> None:
        if fish is not None and not (isinstance(fish, type) and issubclass(fish, MassShrimp)):
            raise InputError(f"fish: must be a subclass of abm.MassShrimp for a density-mass scenario (got {fish!r})")
        cells = scenario.scale.cells
        super().__init__(scenario.coast, cells, resolve_seed(seed), replicate)
        self.stock, self._step = scenario, 0
        self.steps_per_year = MONTHS * max(math.ceil(laws.fastest_rate(scenario) / RATE_TIMES_STEP / MONTHS), 2)
        self.ledger = MassLedger(scenario, cells, self.steps_per_year)

        self._require_room(scenario.scale.agents, f"in {scenario.time.start}")
        density, mass = laws.starting_state(scenario, cells)
        self.fish_per_individual = laws.numbers_per_agent(scenario)
        counts = whole_individuals(density[None] / density.sum() * scenario.scale.agents, self.rng)[0]
        for cell in np.repeat(np.arange(cells), counts).tolist():
            (fish or MassShrimp)(self, cell, mass[cell].item())
        self.datacollector = mesa.DataCollector({"year": "year", "biomass": "biomass"})
        self._take_stock()

    @property
    def year(self) -> int:
        return self.stock.time.start + self._step // self.steps_per_year

    def step(self) -> None:
        if not self.running:
            return
        self._require_room(0, f"in {self.year}")
        self._set_chances()
        with collector_paused():
            self._step_each()
        self._step += 1
        self.ledger.catch(self._step - 1, self._take_stock())
        self.running = self.year <= self.stock.time.end

    def finish(self, progress: Progress = silent) -> MassLedger:
        while self.running:
            self.step()
            progress(self._step, len(self.stock.time.years) * self.steps_per_year)
        return self.ledger

    def _take_stock(self) -> float:
        """Count the living. Returns the biomass caught since the last count."""
        fate, place, mass = gather(self._counted + self._born, "fate", "cell_index", "mass")
        alive, per_length = fate == ALIVE, self.fish_per_individual / self.ledger.cell_length
        self._carry_on(alive)
        self.density = np.bincount(place.astype(int), alive, self.grid.width) * per_length
        self.biomass_density = np.bincount(place.astype(int), alive * mass, self.grid.width) * per_length
        self.biomass = float(self.biomass_density.sum() * self.ledger.cell_length)
        self.ledger.count(self._step, self.density, self.biomass_density)
        self.datacollector.collect(self)
        return mass[fate == CAUGHT].sum() * self.fish_per_individual

    def _set_chances(self) -> None:
        stock, dt, density, biomass = self.stock, 1 / self.steps_per_year, self.density, self.biomass_density
        mean_mass = laws.mean_mass(stock, density, biomass)
        catching = dt * stock.policy.f * self.ledger.exposure
        dying = catching + dt * laws.death_rate(stock, mean_mass)
        time_with_room = dt * laws.room(stock, biomass)
        self.catching, self.dying, self.breeding_time = catching.tolist(), dying.tolist(), time_with_room.tolist()
        self.growing_time = (time_with_room / (1 - dying)).tolist()  # survivors also carry the growth of the dead
        self.grid.set_movement(
            transition(dt * laws.edge_mobility(stock, density, biomass) / self.ledger.cell_length**2)
        )
