"""The laws of the density-and-mass model (Rao 2016), which both of its engines follow.

Rates are per head and per year, and each law takes numbers or arrays. A density is per unit length of coast. In the
equations w is a mass, w_max is `mass.maximum`, beta is `rates.birth`, psi is `rates.growth` and D is `coast.diffusion`.
"""

import math
from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast.coastline import cell_means, open_share
from abm.models.density_mass.scenario import MassScenario


def crowding_factor(scenario: MassScenario, biomass_density: Any) -> Any:
    """Return 1 - biomass / capacity, which scales births and growth. Over capacity both stop; they do not reverse."""
    return np.maximum(1 - biomass_density / scenario.mass.capacity, 0)


def birth_rate(scenario: MassScenario, mass: Any) -> Any:
    """Return the birth rate without crowding: beta w / w_max, or just beta under the constant law."""
    is_by_mass = scenario.rates.birth_law == "mass-dependent"
    return scenario.rates.birth * (mass / scenario.mass.maximum if is_by_mass else 1.0)


def death_rate(scenario: MassScenario, mass: Any) -> Any:
    """Return natural mortality: a line from `death_at_birth` at birth mass to `death` at adult mass, then level."""
    rates = scenario.rates
    extra_at_birth = 0.0 if rates.death_at_birth is None else rates.death_at_birth - rates.death
    adult_mass = scenario.mass.adult or scenario.mass.maximum
    return rates.death + extra_at_birth * np.maximum(adult_mass - mass, 0) / (adult_mass - scenario.mass.birth)


def growth_rate(scenario: MassScenario, mass: Any) -> Any:
    """Return the mass gained in a year without crowding: psi (w_max - w)."""
    return scenario.rates.growth * (scenario.mass.maximum - mass)


def mobility(scenario: MassScenario, mass: Any) -> Any:
    """Return the diffusion coefficient, in length squared a year: D (1 - w / w_max)."""
    return scenario.coast.diffusion * np.maximum(1 - mass / scenario.mass.maximum, 0)


def mean_mass(scenario: MassScenario, density: Array, biomass: Array) -> Array:
    """Return the mean mass [cell], from the densities of numbers and of biomass. An empty cell has the birth mass."""
    return np.clip(ratio(biomass, density), scenario.mass.birth, scenario.mass.maximum)


def edge_mobility(scenario: MassScenario, density: Array, biomass: Array) -> Array:
    """Return the mobility across each edge between neighbouring cells.

    The mass at an edge is weighted by the numbers on its two sides, so that an empty cell has no say in it.
    """
    return mobility(scenario, ratio(biomass[1:] + biomass[:-1], density[1:] + density[:-1]))


def equilibrium_mass(scenario: MassScenario) -> float:
    """Return the mean mass w* at which growth makes up for light newborns. Neither fishing nor place changes it."""
    beta = scenario.rates.birth
    psi = scenario.rates.growth
    birth_mass = scenario.mass.birth
    maximum_mass = scenario.mass.maximum
    if beta == 0:
        return maximum_mass
    if scenario.rates.birth_law == "constant":
        return (beta * birth_mass + psi * maximum_mass) / (beta + psi)
    # The share s = w* / w_max is the positive root of s² - slope s - psi / beta = 0.
    slope = birth_mass / maximum_mass - psi / beta
    return maximum_mass * (slope + math.sqrt(slope**2 + 4 * psi / beta)) / 2


def f_max(scenario: MassScenario) -> float:
    """Return the F, applied everywhere, past which the stock dies out. Yield is greatest at `f_s`, half of it."""
    mass = equilibrium_mass(scenario)
    return max(float(birth_rate(scenario, mass) - death_rate(scenario, mass)), 0.0)


def uniform_biomass(scenario: MassScenario, f: float) -> float:
    """Return the equilibrium biomass per unit of coast, with this F applied everywhere."""
    surplus = f_max(scenario) - f
    if surplus > 0:
        return scenario.mass.capacity * surplus / birth_rate(scenario, equilibrium_mass(scenario))
    return 0.0


def uniform_points(scenario: MassScenario) -> dict[str, float]:
    """Return the reference points of a coast that is fished everywhere alike, as the fields of `UniformPoints`."""
    mass = equilibrium_mass(scenario)
    unfished_biomass_density = uniform_biomass(scenario, f=0)
    f_limit = f_max(scenario)
    f_s = f_limit / 2
    return {
        "equilibrium_mass": mass,
        "unfished_density": unfished_biomass_density / mass,
        "unfished_biomass": unfished_biomass_density * scenario.coast.length,
        "f_max": f_limit,
        "f_s": f_s,
        "yield_at_f_s": f_s * uniform_biomass(scenario, f_s) * scenario.coast.length,
    }


def exposure(scenario: MassScenario, cells: int) -> Array:
    """Return the share of each cell that is outside the sanctuaries."""
    return open_share(scenario.coast.length, cells, scenario.coast.sanctuaries)


def fastest_rate(scenario: MassScenario) -> float:
    """Return a bound on the rate of anything but movement, for choosing the length of a step."""
    rates = scenario.rates
    fastest_gain = rates.birth + rates.growth
    fastest_loss = max(rates.death, rates.death_at_birth or 0) + scenario.policy.f
    return max(fastest_gain, fastest_loss)


def starting_state(scenario: MassScenario, cells: int) -> tuple[Array, Array]:
    """Return the number density [cell] and the mean mass [cell] at the start. By default the stock is unfished."""
    initial = scenario.initial
    settled_mass = equilibrium_mass(scenario)
    density = cell_means(initial.density or [uniform_biomass(scenario, f=0) / settled_mass], cells)
    if not density.any():
        raise InputError(
            "rates: deaths outrun births, so there is no unfished stock to start from; give initial.density"
        )
    mass = np.clip(cell_means(initial.mass or [settled_mass], cells), scenario.mass.birth, scenario.mass.maximum)
    return density, mass


def numbers_per_agent(scenario: MassScenario) -> float:
    """Return the numbers that each agent stands for, if the starting stock is shared among `scale.agents` of them."""
    mean_density, _ = starting_state(scenario, cells=1)
    return mean_density.item() * scenario.coast.length / scenario.scale.agents
