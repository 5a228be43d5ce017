"""One run of a food web, as a table."""

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.base.progress import Progress, silent
from abm.models.food_web.rates import Web
from abm.models.food_web.scenario import WebScenario
from abm.models.food_web.solver import solve


def web_series(scenario: WebScenario, progress: Progress = silent) -> tuple[pd.DataFrame, Array]:
    """Mean density and harvest by time, and the densities [time, species, cell] behind them."""

    web, times = Web(scenario), np.linspace(scenario.time.start, scenario.time.end, scenario.time.samples)
    densities = solve(web, times, progress=progress)
    columns = {"time": times} | {name: densities[:, i].mean(axis=1) for i, name in enumerate(web.names)}
    for i, name in enumerate(web.names):
        if name in scenario.harvested:
            columns[f"harvest_{name}"] = web.harvest(i, densities[:, i]).mean(axis=1)
    return pd.DataFrame(columns), densities
