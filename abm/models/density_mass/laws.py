"""The laws of the density-and-mass model (Rao 2016), a year and per head. Each takes numbers or arrays."""

import math
from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast.coastline import cell_means, open_share
from abm.models.density_mass.scenario import MassScenario


def room(scenario: MassScenario, biomass_density: Any) -> Any:
    """1 - biomass / capacity: the factor on births and growth. Over capacity both stop; they do not reverse."""
    return np.maximum(1 - biomass_density / scenario.mass.capacity, 0)


def birth_rate(scenario: MassScenario, mass: Any) -> Any:
    """beta w / w_max, or beta."""
    by_mass = scenario.rates.birth_law == "mass-dependent"
    return scenario.rates.birth * (mass / scenario.mass.maximum if by_mass else 1.0)


def death_rate(scenario: MassScenario, mass: Any) -> Any:
    """A straight line from `death_at_birth` at birth mass to `death` at adult mass, and level after it."""
    rates, masses = scenario.rates, scenario.mass
    extra = 0.0 if rates.death_at_birth is None else rates.death_at_birth - rates.death
    adult = masses.adult or masses.maximum
    return rates.death + extra * np.maximum(adult - mass, 0) / (adult - masses.birth)


def growth_rate(scenario: MassScenario, mass: Any) -> Any:
    """psi (w_max - w)."""
    return scenario.rates.growth * (scenario.mass.maximum - mass)


def mobility(scenario: MassScenario, mass: Any) -> Any:
    """D (1 - w / w_max)."""
    return scenario.coast.diffusion * np.maximum(1 - mass / scenario.mass.maximum, 0)


def mean_mass(scenario: MassScenario, density: Array, biomass: Array) -> Array:
    """In each cell; the birth mass in an empty one."""
    return np.clip(ratio(biomass, density), scenario.mass.birth, scenario.mass.maximum)


def edge_mobility(scenario: MassScenario, density: Array, biomass: Array) -> Array:
    """Between neighbouring cells. Weighted by numbers, so that an empty cell has no say in the mass at its edge."""
    return mobility(scenario, ratio(biomass[1:] + biomass[:-1], density[1:] + density[:-1]))


def equilibrium_mass(scenario: MassScenario) -> float:
    """The mean mass w* at which growth makes up for light newborns. Neither fishing nor place changes it."""
    beta, psi, newborn, maximum = (
        scenario.rates.birth,
        scenario.rates.growth,
        scenario.mass.birth,
        scenario.mass.maximum,
    )
    if beta == 0:
        return maximum
    if scenario.rates.birth_law == "constant":
        return (beta * newborn + psi * maximum) / (beta + psi)
    slope = newborn / maximum - psi / beta
    return maximum * (slope + math.sqrt(slope**2 + 4 * psi / beta)) / 2


def f_max(scenario: MassScenario) -> float:
    """The F, applied everywhere, past which the stock dies out. Yield is greatest at half of it, f_S."""
    mass = equilibrium_mass(scenario)
    return max(float(birth_rate(scenario, mass) - death_rate(scenario, mass)), 0.0)


def uniform_biomass(scenario: MassScenario, f: float) -> float:
    """Equilibrium biomass per unit of coast, with F applied everywhere."""
    surplus = f_max(scenario) - f
    return scenario.mass.capacity * surplus / birth_rate(scenario, equilibrium_mass(scenario)) if surplus > 0 else 0.0


def uniform_points(scenario: MassScenario) -> dict[str, float]:
    """For a coast fished everywhere alike."""
    mass, limit, length = equilibrium_mass(scenario), f_max(scenario), scenario.coast.length
    return {
        "equilibrium_mass": mass,
        "unfished_density": uniform_biomass(scenario, 0) / mass,
        "unfished_biomass": uniform_biomass(scenario, 0) * length,
        "f_max": limit,
        "f_s": limit / 2,
        "yield_at_f_s": limit / 2 * uniform_biomass(scenario, limit / 2) * length,
    }


def exposure(scenario: MassScenario, cells: int) -> Array:
    return open_share(scenario.coast.length, cells, scenario.coast.sanctuaries)


def fastest_rate(scenario: MassScenario) -> float:
    """A bound on how fast anything but movement happens, for choosing a step."""
    rates = scenario.rates
    return max(rates.birth + rates.growth, max(rates.death, rates.death_at_birth or 0) + scenario.policy.f)


def starting_state(scenario: MassScenario, cells: int) -> tuple[Array, Array]:
    """Number density and mean mass in each cell."""
    start, settled_mass = scenario.initial, equilibrium_mass(scenario)
    density = cell_means(start.density or [uniform_biomass(scenario, 0) / settled_mass], cells)
    if not density.any():
        raise InputError(
            "rates: deaths outrun births, so there is no unfished stock to start from; give initial.density"
        )
    mass = np.clip(cell_means(start.mass or [settled_mass], cells), scenario.mass.birth, scenario.mass.maximum)
    return density, mass


def numbers_per_agent(scenario: MassScenario) -> float:
    return starting_state(scenario, 1)[0].item() * scenario.coast.length / scenario.scale.agents
