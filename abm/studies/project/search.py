"""The search for the largest safe constant harvest."""

from typing import Any

import numpy as np

from abm.models.stock.management.risk import risk_figures
from abm.models.stock.population.arrays import in_cells
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.stock import StockScenario
from abm.studies.project.ensemble import Ensemble

SEARCHED_POLICIES = 30  # about as many as a search tries


def largest_safe(ensemble: Ensemble, key: str, measure: str, level: float) -> dict[str, Any]:
    """Narrow a bracket to 0.1%. Every candidate meets the same years, so risk rises with the harvest.

    A catch must also be one that the fleet can take: it may fall short in no more than `level` of the years.
    The answer is None if no fishing at all is already too risky. `limited_by` names what stops it being larger.
    """
    stock = ensemble.scenario
    ceiling = stock.fishery.max_f if key == "f" else 4 * _size_t(stock)
    measures = [measure] if key == "f" else [measure, "p_shortfall"]
    candidates = [0.0, *(ceiling / 4.0 ** np.arange(5, -1, -1))]
    safe: float | None = None
    unsafe, limited_by = np.inf, None
    for _ in range(12):
        candidates = [float(f"{candidate:.4g}") for candidate in candidates]
        for candidate, series in zip(candidates, ensemble.under([{key: c} for c in candidates]), strict=True):
            figures = risk_figures(stock, series)
            if too_high := [name for name in measures if figures[name] > level]:
                unsafe, limited_by = candidate, too_high[0]
                break
            safe = candidate
        if safe is None:
            break
        if np.isfinite(unsafe):
            if unsafe - safe <= 1.001e-3 * unsafe:
                break
            candidates = list(np.linspace(safe, unsafe, 5)[1:-1])
        elif key == "catch_t":  # a fast-growing stock can yield many times its own mass in a year
            candidates = [safe * 4.0**power for power in (1, 2, 3)]
        else:
            break
    return {key: safe, "at_bound": limited_by is None, "limited_by": limited_by}


def _size_t(stock: StockScenario) -> float:
    """Roughly, to start the search from."""
    population = build_population(stock)
    if stock.output_unit == "t":
        return population.unfished_opening_output.item()
    return in_cells(population.initial, population.at_age[0].weight_t).sum()
