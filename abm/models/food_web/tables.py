"""One run of a food web, as tables."""

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.coast.cells import centres
from abm.models.food_web.ledger import BOOKS, NUMBERS, WebLedger
from abm.models.food_web.rates import Web
from abm.models.food_web.scenario import WebScenario


def series_of(scenario: WebScenario, densities: Array) -> pd.DataFrame:
    """Mean density by time, and the rate of harvest that it gives, from densities [time, species, cell]."""
    web = Web(scenario)
    columns = {"time": scenario.times} | {name: densities[:, i].mean(axis=1) for i, name in enumerate(web.names)}
    for i, name in enumerate(web.names):
        if name in scenario.harvested:
            columns[f"harvest_{name}"] = web.harvest(i, densities[:, i]).mean(axis=1)
    return pd.DataFrame(columns)


def _places(scenario: WebScenario) -> dict[str, Array]:
    times, coast = scenario.times, scenario.coast
    along = {"position": np.tile(centres(coast.length, coast.cells), len(times))} if coast else {}
    return {"time": times.repeat(scenario.cells)} | along


def cells_of(scenario: WebScenario, densities: Array) -> pd.DataFrame:
    return pd.DataFrame(_places(scenario) | {name: densities[:, i].ravel() for i, name in enumerate(scenario.species)})


def counts_of(scenario: WebScenario, ledger: WebLedger) -> pd.DataFrame:
    """Whole individuals at each time, and the flows from then to the next."""
    books = ledger.books[:, :, :, 0].swapaxes(2, 3)
    flows = np.diff(books, axis=2, append=books[:, :, -1:])
    flows[NUMBERS] = books[NUMBERS]
    return pd.concat(
        [
            pd.DataFrame(
                {"species": name} | _places(scenario) | {book: flows[b, i].ravel() for b, book in enumerate(BOOKS)}
            )
            for i, name in enumerate(scenario.species)
        ],
        ignore_index=True,
    )
