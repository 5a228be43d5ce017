"""The spread of replicates, and where one run falls in it."""

from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array, in_runs_of
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.models.model import Findings
from abm.models.stock.engines.choice import engine_for_projecting, runs_a_batch
from abm.models.stock.engines.replicates import series_of_each
from abm.models.stock.scenario.stock import StockScenario

PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
MOST_REPLICATES, FEWEST_REPLICATES = 500, 20
# Classes that may be stepped for the sake of one run's background: about a second's work on each engine.
MOST_WORK = {"mean-field": 3e7, "cohorts": 3e6}


def percentiles(values: Array) -> dict[str, Array]:
    """By year, of values [replicate, year]."""
    ordered = np.sort(values.T, axis=1)  # numpy sorts faster than it selects
    return dict(zip(PERCENTILES, np.quantile(ordered, list(PERCENTILES.values()), axis=1), strict=True))


def among_replicates(stock: StockScenario, seed: int, fish_per_individual: float | None, ending: float) -> Findings:
    """The range of spawning output in other years of the same scenario, and the place in it of a run's `ending`.

    There is none where nothing is left to chance, or where it would take long.
    """
    has_random_years = stock.recruitment.sigma or stock.recruitment.models
    try:
        if has_random_years or stock.policy.observation_cv or stock.policy.implementation_cv:
            engine = engine_for_projecting(stock)[0]
        elif fish_per_individual:  # the only chance is that of the run's own individuals
            engine, stock = "cohorts", replace(stock, {"scale.fish_per_individual": fish_per_individual})
        else:
            return Findings({}, {})
        outputs = _other_runs(stock, engine, seed)
    except InputError:  # a replicate may pass a limit that the run itself did not
        return Findings({}, {})
    if not len(outputs):
        return Findings({}, {})
    by_year = percentiles(outputs)
    values: dict[str, Any] = {
        "count": len(outputs),
        "share_lower": float((outputs[:, -1] < ending).mean()),
        "share_higher": float((outputs[:, -1] > ending).mean()),
        "median_spawning_output": float(by_year["p50"][-1]),
    }
    return Findings(
        {"among_replicates": values}, {"spawning_range": pd.DataFrame({"year": stock.time.years} | by_year)}
    )


def _other_runs(stock: StockScenario, engine: str, seed: int) -> Array:
    """[replicate, year]. The run itself is replicate 0."""
    work = stock.coast.cells * stock.classes_in_a_cell * stock.time.steps_per_year * len(stock.time.years)
    count = min(int(MOST_WORK[engine] / work), MOST_REPLICATES)
    if count < FEWEST_REPLICATES:
        return np.empty(0)
    batches = [range(span.start + 1, span.stop + 1) for span in in_runs_of(runs_a_batch(stock, engine), count)]
    return np.concatenate([series_of_each([stock], engine, seed, one, [None])[0]["spawning_output"] for one in batches])
