"""A food web, as studies ask for it."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from abm.base.errors import InputError
from abm.base.progress import Progress
from abm.coast.cells import centres
from abm.models.abilities import FitRequest, Fittable
from abm.models.engine import Engine
from abm.models.food_web.counts import read_counts
from abm.models.food_web.fit import first_guesses, fit_web
from abm.models.food_web.results import Equilibria, Scanned, WebFit, WebRun
from abm.models.food_web.scenario import WebScenario
from abm.models.food_web.tables import web_series
from abm.models.model import Findings, Outputs, Sample, last_row


class FoodWeb(Fittable[WebScenario, Engine[WebScenario]]):
    scenario_type = WebScenario
    outcomes = (WebRun, WebFit, Equilibria, Scanned)
    file_readers = {("observations",): read_counts}

    def run(self, engine: Engine[WebScenario], seed: int, fish: type | None, progress: Progress) -> Findings:
        scenario = self.scenario
        series, densities = web_series(scenario, progress)
        tables, names = {"timeseries": series}, list(scenario.species)
        if coast := scenario.coast:
            place = {
                "time": series["time"].to_numpy().repeat(coast.cells),
                "position": np.tile(centres(coast.length, coast.cells), len(series)),
            }
            tables["cells"] = pd.DataFrame(place | {name: densities[:, i].ravel() for i, name in enumerate(names)})
        late = series[names].iloc[len(series) // 2 :]
        values = {
            "time": scenario.time.end,
            "final": last_row(series, *names),
            "peak": series[names].max().to_dict(),
            "late_range": {name: [float(late[name].min()), float(late[name].max())] for name in names},
        }
        return Findings(values, tables)

    def outputs(self, fish: type | None) -> Outputs:
        species, time = list(self.scenario.species), self.scenario.time
        harvests = [f"harvest_{name}" for name in self.scenario.harvested]
        return Outputs("time", time.start, time.end, species + harvests, default=species[-1])

    def samples(
        self,
        variants: Sequence[WebScenario],
        engine: Engine[WebScenario],
        seed: int,
        replicates: Sequence[int],
        fish: type | None,
    ) -> list[Sample]:
        return [Sample(dict(web_series(variant)[0].items())) for variant in variants]

    def unused_keys(self, engine: Engine[WebScenario]) -> dict[str, str]:
        unused = super().unused_keys(engine) | {"fit": "only a fit reads it"}
        if self.scenario.coast is None:
            for name, key in product(self.scenario.species, ("diffusion", "migration", "profile")):
                unused[f"species.{name}.{key}"] = "the web has no [coast]"
        return unused

    def fit(self, request: FitRequest, progress: Progress) -> WebFit:
        if not (request.depletion is None and request.index is None and request.year is None):
            raise InputError(
                "--depletion, --year and --index are for age-structured scenarios; a food web takes --estimate"
            )
        return fit_web(self.scenario, first_guesses(self.scenario, request.estimate), progress)


MODEL = FoodWeb
