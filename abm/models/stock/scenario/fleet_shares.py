"""The fleets' parts of an F or a catch, as the scenario states them."""

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.scenario.stock import StockScenario


def is_steered(scenario: StockScenario) -> Array:
    return np.array([fleet.fixed_f is None for fleet in scenario.all_fleets.values()])


def fixed_f(scenario: StockScenario) -> Array:
    """Each bycatch fleet's F, and 0 for the others."""
    return np.array([fleet.fixed_f or 0.0 for fleet in scenario.all_fleets.values()])


def states_f_shares(scenario: StockScenario) -> bool:
    return any(fleet.f_share is not None for fleet in scenario.all_fleets.values())


def stated_f_shares(scenario: StockScenario) -> Array:
    """They add up to 1, and are even where the scenario gives none."""
    fleets = scenario.all_fleets.values()
    parts = [fleet.f_share or 0.0 for fleet in fleets]
    if not any(parts):
        parts = [float(fleet.fixed_f is None) for fleet in fleets]
    return np.array(parts) / sum(parts)
