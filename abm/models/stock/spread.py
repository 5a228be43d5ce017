"""The spread of replicates, and where one run falls in it."""

import numpy as np
import pandas as pd

from abm.base.arrays import Array, in_runs_of
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.models.stock.engines.choice import COHORTS, MEAN_FIELD, Runs, StockEngine
from abm.models.stock.engines.lumps import has_lumpy_schools
from abm.models.stock.engines.replicates import series_of_each
from abm.models.stock.management.weighting import EVENLY, Weighting
from abm.models.stock.scenario.stock import StockScenario

PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
MOST_REPLICATES, FEWEST_REPLICATES = 500, 20
# Classes that may be stepped for the sake of one run's background: about a second's work on each engine.
MOST_WORK: dict[StockEngine, float] = {MEAN_FIELD: 3e7, COHORTS: 3e6}
AGENT_NOISE = 3.4  # the CV of spawning biomass is about this over the root of the number of individuals
NEGLIGIBLE = 0.3  # noise of this share of the replicates' spread would widen it by only 4%


def percentiles(values: Array, weighting: Weighting = EVENLY) -> dict[str, Array]:
    """By year, of values [replicate, year]."""
    return dict(zip(PERCENTILES, weighting.quantiles(values, list(PERCENTILES.values())), strict=True))


def spawning_range(
    stock: StockScenario, seed: int, run: pd.DataFrame, fish_per_individual: float | None
) -> pd.DataFrame:
    """By year: percentiles of spawning output in other runs, and the shares of them that are under and over this one.

    It is empty where nothing is left to chance, or where it would take long.
    """
    try:
        outputs = _other_runs(stock, MEAN_FIELD, seed)
        if len(outputs) and fish_per_individual and has_lumpy_schools(stock):
            own_cv = 1 / np.sqrt((stock.scale.schools or 1) * stock.age_classes)
            if own_cv * outputs[:, -1].mean() > NEGLIGIBLE * outputs[:, -1].std():
                outputs = np.empty(0)  # no quick engine has their noise
        elif len(outputs) and fish_per_individual:
            own_cv = AGENT_NOISE / np.sqrt(max(run["numbers"].median() / fish_per_individual, 1))
            if own_cv * outputs[:, -1].mean() > NEGLIGIBLE * outputs[:, -1].std():
                at_its_scale = replace(stock, {"scale.fish_per_individual": fish_per_individual})
                outputs = _other_runs(at_its_scale, COHORTS, seed)
    except InputError:  # a replicate may pass a limit that the run itself did not
        outputs = np.empty(0)
    if not (len(outputs) and np.ptp(outputs, axis=0).max() > 1e-9 * outputs.max()):
        return pd.DataFrame(columns=["year", *PERCENTILES, "share_lower", "share_higher", "replicates"], dtype=float)
    own = run["spawning_output"].to_numpy()
    return pd.DataFrame({"year": stock.time.years} | percentiles(outputs)).assign(
        share_lower=(outputs < own).mean(axis=0), share_higher=(outputs > own).mean(axis=0), replicates=len(outputs)
    )


def _other_runs(stock: StockScenario, engine: StockEngine, seed: int) -> Array:
    """[replicate, year]. The run itself is replicate 0."""
    work = stock.coast.cells * stock.classes_in_a_cell * stock.time.steps_per_year * len(stock.time.years)
    count = min(int(MOST_WORK[engine] / work), MOST_REPLICATES)
    if count < FEWEST_REPLICATES:
        return np.empty(0)
    batches = [range(span.start + 1, span.stop + 1) for span in in_runs_of(engine.runs_a_batch(stock), count)]
    return np.concatenate([series_of_each(engine, Runs([stock], seed, one))[0]["spawning_output"] for one in batches])
