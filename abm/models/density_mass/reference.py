"""The density-and-mass PDE on finite volumes, with closed ends.

    n_t = (mu(w) n_x)_x     + births n - deaths n
    b_t = (w mu(w) n_x)_x   + births n w_birth + growth n - deaths b,      b = n w

Biomass b is stepped in place of mean mass w, so nothing is divided by a density that may be zero.

The ledger that both engines of the density-and-mass model keep.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgtsv

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.remarks import Progress, silent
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


RATE_TIMES_STEP = 0.05  # the step is first-order, so transients are good to about half a per cent
MOST_CELL_STEPS = 1e10


def simulate(scenario: MassScenario, progress: Progress = silent) -> MassLedger:
    cells, years = scenario.coast.cells, len(scenario.time.years)
    steps = MONTHS * max(math.ceil(laws.fastest_rate(scenario) / RATE_TIMES_STEP / MONTHS), 10)
    limits.require_within("cells x steps", cells * steps * years, MOST_CELL_STEPS, "lower coast.cells or time.end")
    ledger = MassLedger(scenario, cells, steps)
    fishing = scenario.policy.f * ledger.exposure
    density, mass = laws.starting_state(scenario, cells)
    biomass = density * mass
    for step in range(years * steps):
        ledger.count(step, density, biomass)
        density, biomass = advance(scenario, density, biomass, fishing, 1 / steps)
        ledger.catch(step, (fishing * biomass).sum() * ledger.cell_length / steps)
        if (step + 1) % steps == 0:
            progress((step + 1) // steps, years)
    ledger.count(years * steps, density, biomass)
    return ledger


def advance(scenario: MassScenario, density: Array, biomass: Array, fishing: Array, dt: float) -> tuple[Array, Array]:
    """One step. Gains are explicit; losses and movement are implicit, which keeps both fields positive."""
    mass = laws.mean_mass(scenario, density, biomass)
    room = laws.room(scenario, biomass)
    births = dt * laws.birth_rate(scenario, mass) * room * density
    growth = dt * laws.growth_rate(scenario, mass) * room * density
    losses = 1 + dt * (laws.death_rate(scenario, mass) + fishing)

    hops = dt * laws.edge_mobility(scenario, density, biomass) * (len(density) / scenario.coast.length) ** 2
    density = _solve(losses, hops, hops, density + births)

    # Those who cross an edge carry the mean mass of the cell that they leave.
    rightward = hops * (density[:-1] - density[1:])
    right, left = ratio(np.maximum(rightward, 0), density[:-1]), ratio(np.maximum(-rightward, 0), density[1:])
    return density, _solve(losses, right, left, biomass + births * scenario.mass.birth + growth)


def steady_biomass(scenario: MassScenario) -> Array:
    """Long-run biomass density in each cell, solved for directly.

    Mean mass settles to w* everywhere, which leaves a logistic equation with diffusion. It is concave, so
    Newton's method from capacity falls straight to the positive solution, or to zero if there is none.
    """
    cells, capacity, mass = scenario.coast.cells, scenario.mass.capacity, laws.equilibrium_mass(scenario)
    births = laws.birth_rate(scenario, mass)
    if not laws.f_max(scenario):
        return np.zeros(cells)
    deaths = laws.death_rate(scenario, mass) + scenario.policy.f * laws.exposure(scenario, cells)
    hops = np.full(cells - 1, laws.mobility(scenario, mass) * (cells / scenario.coast.length) ** 2)
    biomass = np.full(cells, capacity)
    for _ in range(100):
        crowding = births * biomass / capacity
        biomass, before = _solve(deaths - births + 2 * crowding, hops, hops, crowding * biomass), biomass
        if (before - biomass).max() < 1e-10 * capacity:
            break
    return np.where(biomass > 1e-9 * capacity, biomass, 0.0)


def _solve(losses: Array, right: Array, left: Array, sources: Array) -> Array:
    """x such that losses x, plus what hops out, less what hops in, equals the sources."""
    if len(sources) == 1:
        return sources / losses
    diagonal = losses + np.append(right, 0) + np.append(0, left)
    return dgtsv(-right, diagonal, -left, sources)[3]
