"""The reference engine of the density-and-mass model, and the ledger that it and the agents both keep.

It solves these partial differential equations on finite volumes, with closed ends. Here n is the number density, w the
mean mass, and mu the diffusion coefficient. The suffixes _t and _x are derivatives in time and along the coast:

    n_t = (mu(w) n_x)_x     + births n - deaths n
    b_t = (w mu(w) n_x)_x   + births n w_birth + growth n - deaths b,      b = n w

Biomass b is stepped in place of mean mass w, so nothing is divided by a density that may be zero.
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
# The most that the fastest rate times the step may be. The method is first-order, so transients are good to about half
# a per cent.
RATE_TIMES_STEP = 0.05
FEWEST_STEPS_PER_MONTH = 10
MOST_CELL_STEPS = 1e10
MOST_NEWTON_STEPS = 100


class MassLedger:
    """The record of a run, whose `steps_per_year` must be a multiple of 12.

    `numbers`, `biomass` and `yield_rate` (a year) are totals over the coast at the start of each month. `density` and
    `biomass_density` are [year, cell], at the start of each year. All five have a last entry for the end of the run.
    `caught` is the biomass caught in each year.
    """

    def __init__(self, scenario: MassScenario, cells: int, steps_per_year: int) -> None:
        years = len(scenario.time.years)
        self.scenario = scenario
        self.steps_per_year = steps_per_year
        self.exposure = laws.exposure(scenario, cells)
        self.cell_length = scenario.coast.length / cells
        self.density = np.zeros((years + 1, cells))
        self.biomass_density = np.zeros((years + 1, cells))
        self.numbers = np.zeros(years * MONTHS + 1)
        self.biomass = np.zeros(years * MONTHS + 1)
        self.yield_rate = np.zeros(years * MONTHS + 1)
        self.caught = np.zeros(years)

    def record_state(self, step: int, density: Array, biomass_density: Array) -> None:
        """Record the densities [cell] before a step, if it opens a month. Steps count from the start of the run."""
        month, remainder = divmod(step * MONTHS, self.steps_per_year)
        if remainder:
            return
        self.numbers[month] = density.sum() * self.cell_length
        self.biomass[month] = biomass_density.sum() * self.cell_length
        self.yield_rate[month] = self.scenario.policy.f * (self.exposure * biomass_density).sum() * self.cell_length
        if month % MONTHS == 0:
            self.density[month // MONTHS] = density
            self.biomass_density[month // MONTHS] = biomass_density

    def record_catch(self, step: int, biomass: float) -> None:
        """Add the biomass caught in a step to the catch of its year."""
        self.caught[step // self.steps_per_year] += biomass

    def series(self) -> dict[str, Array]:
        """Return the stock at the start of each year and the yield of that year, as columns [year] by name."""
        numbers = self.numbers[:-1:MONTHS]
        biomass = self.biomass[:-1:MONTHS]
        unfished_biomass = laws.uniform_biomass(self.scenario, f=0) * self.scenario.coast.length
        return {
            "numbers": numbers,
            "biomass": biomass,
            "mean_mass": ratio(biomass, numbers),
            "depletion": ratio(biomass, unfished_biomass),
            "yield": self.caught,
        }


def simulate(scenario: MassScenario, progress: Progress = silent) -> MassLedger:
    """Solve the equations through the scenario's years, and return the ledger."""
    cells = scenario.coast.cells
    years = len(scenario.time.years)
    steps_per_month = max(math.ceil(laws.fastest_rate(scenario) / RATE_TIMES_STEP / MONTHS), FEWEST_STEPS_PER_MONTH)
    steps_per_year = MONTHS * steps_per_month
    steps = years * steps_per_year
    limits.require_within("cells x steps", cells * steps, MOST_CELL_STEPS, "lower coast.cells or time.end")

    ledger = MassLedger(scenario, cells, steps_per_year)
    fishing = scenario.policy.f * ledger.exposure
    density, mass = laws.starting_state(scenario, cells)
    biomass = density * mass
    for step in range(steps):
        ledger.record_state(step, density, biomass)
        density, biomass = _advance(scenario, density, biomass, fishing, dt=1 / steps_per_year)
        ledger.record_catch(step, (fishing * biomass).sum() * ledger.cell_length / steps_per_year)
        if (step + 1) % steps_per_year == 0:
            progress((step + 1) // steps_per_year, years)
    ledger.record_state(steps, density, biomass)
    return ledger


def _advance(scenario: MassScenario, density: Array, biomass: Array, fishing: Array, dt: float) -> tuple[Array, Array]:
    """Return the densities of numbers and of biomass [cell] after a step of `dt` years.

    Gains are explicit, while losses and movement are implicit, which keeps both densities positive.
    """
    mass = laws.mean_mass(scenario, density, biomass)
    crowding_factor = laws.crowding_factor(scenario, biomass)
    births = dt * laws.birth_rate(scenario, mass) * crowding_factor * density
    growth = dt * laws.growth_rate(scenario, mass) * crowding_factor * density
    losses = 1 + dt * (laws.death_rate(scenario, mass) + fishing)

    hops = dt * laws.edge_mobility(scenario, density, biomass) * (len(density) / scenario.coast.length) ** 2
    density = _solve_balance(losses, hops, hops, sources=density + births)

    # The animals that cross an edge carry the mean mass of the cell that they leave.
    net_flow_right = hops * (density[:-1] - density[1:])
    hops_right = ratio(np.maximum(net_flow_right, 0), density[:-1])
    hops_left = ratio(np.maximum(-net_flow_right, 0), density[1:])
    biomass = _solve_balance(losses, hops_right, hops_left, sources=biomass + births * scenario.mass.birth + growth)
    return density, biomass


def steady_biomass(scenario: MassScenario) -> Array:
    """Return the long-run density of biomass [cell], solved for directly.

    Mean mass settles to w* everywhere, which leaves a logistic equation with diffusion. It is concave, so
    Newton's method from capacity falls straight to the positive solution, or to zero if there is none.
    """
    cells = scenario.coast.cells
    if not laws.f_max(scenario):
        return np.zeros(cells)
    capacity = scenario.mass.capacity
    mass = laws.equilibrium_mass(scenario)
    births = laws.birth_rate(scenario, mass)
    deaths = laws.death_rate(scenario, mass) + scenario.policy.f * laws.exposure(scenario, cells)
    hops = np.full(cells - 1, laws.mobility(scenario, mass) * (cells / scenario.coast.length) ** 2)

    biomass = np.full(cells, capacity)
    for _ in range(MOST_NEWTON_STEPS):
        previous = biomass
        crowding = births * previous / capacity
        biomass = _solve_balance(deaths - births + 2 * crowding, hops, hops, sources=crowding * previous)
        if (previous - biomass).max() < 1e-10 * capacity:
            break
    return np.where(biomass > 1e-9 * capacity, biomass, 0.0)


def _solve_balance(losses: Array, hops_right: Array, hops_left: Array, sources: Array) -> Array:
    """Return the x [cell] for which `losses` times x, plus what hops out, less what hops in, equals `sources`.

    The hops are per head, across each edge between cells, so the system is tridiagonal.
    """
    if len(sources) == 1:
        return sources / losses
    diagonal = losses + np.append(hops_right, 0) + np.append(0, hops_left)
    _, _, _, solution, _ = dgtsv(-hops_right, diagonal, -hops_left, sources)
    return solution
