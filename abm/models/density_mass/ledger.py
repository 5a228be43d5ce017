"""The ledger that both engines of the density-and-mass model keep."""

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.density_mass import laws
from abm.models.density_mass.scenario import MassScenario

MONTHS = 12


class MassLedger:
    """Totals by month, profiles by year, and the catch of each year."""

    def __init__(self, scenario: MassScenario, cells: int, steps_per_year: int) -> None:
        self.scenario, self.steps_per_year = scenario, steps_per_year
        self.exposure, self.cell_length = laws.exposure(scenario, cells), scenario.coast.length / cells
        years = len(scenario.time.years)
        self.density, self.biomass_density = np.zeros((2, years + 1, cells))
        self.numbers, self.biomass, self.yield_rate = np.zeros((3, years * MONTHS + 1))
        self.caught = np.zeros(years)

    def count(self, step: int, density: Array, biomass_density: Array) -> None:
        """The state before `step`, which counts from the start."""
        month, past = divmod(step * MONTHS, self.steps_per_year)
        if past:
            return
        self.numbers[month] = density.sum() * self.cell_length
        self.biomass[month] = biomass_density.sum() * self.cell_length
        self.yield_rate[month] = self.scenario.policy.f * (self.exposure * biomass_density).sum() * self.cell_length
        if month % MONTHS == 0:
            self.density[month // MONTHS], self.biomass_density[month // MONTHS] = density, biomass_density

    def catch(self, step: int, biomass: float) -> None:
        self.caught[step // self.steps_per_year] += biomass

    def series(self) -> dict[str, Array]:
        """The stock at the start of each year, and the year's yield."""
        numbers, biomass = self.numbers[:-1:MONTHS], self.biomass[:-1:MONTHS]
        unfished = laws.uniform_biomass(self.scenario, 0) * self.scenario.coast.length
        return {
            "numbers": numbers,
            "biomass": biomass,
            "mean_mass": ratio(biomass, numbers),
            "depletion": ratio(biomass, unfished),
            "yield": self.caught,
        }
