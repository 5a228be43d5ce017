"""A food web, as studies ask for it."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from abm.base.arrays import in_runs_of
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.progress import Progress
from abm.models.abilities import Checkable, Comparison, FitRequest, Fittable, Trial
from abm.models.food_web.counts import read_counts
from abm.models.food_web.engines import AGENTS, COHORTS, REFERENCE, WebEngine, WebRuns
from abm.models.food_web.fit import first_guesses, fit_web
from abm.models.food_web.results import Equilibria, Scanned, WebFit, WebProjected, WebRun
from abm.models.food_web.scenario import WebScenario
from abm.models.food_web.tables import cells_of, counts_of, series_of
from abm.models.food_web.trials import STRETCHES, comparisons_of, while_agents_are_quick, with_large_numbers
from abm.models.model import Findings, Outputs, Sample, last_row

EXTINCT = "p_extinct_"


class FoodWeb(Fittable[WebScenario, WebEngine], Checkable[WebScenario, WebEngine]):
    scenario_type = WebScenario
    engines = (REFERENCE, AGENTS, COHORTS)
    outcomes = (WebRun, WebProjected, WebFit, Equilibria, Scanned)
    file_readers = {("observations",): read_counts}
    clock, can_die_out = "time", True
    compares_extinctions = False  # which the reference does not have

    @property
    def engine_for_chance(self) -> WebEngine:
        return COHORTS

    def run(self, engine: WebEngine, seed: int, fish: type | None, progress: Progress) -> Findings:
        scenario, names = self.scenario, list(self.scenario.species)
        ran = engine.one_run(WebRuns([scenario], seed, fish=fish), progress)
        series = series_of(scenario, ran.densities)
        tables = {"timeseries": series}
        if scenario.coast:
            tables["cells"] = cells_of(scenario, ran.densities)
        if ran.ledger:
            tables["counts"] = counts_of(scenario, ran.ledger)
        late = series[names].iloc[len(series) // 2 :]
        values = {
            "time": scenario.time.end,
            "final": last_row(series, *names),
            "peak": series[names].max().to_dict(),
            "late_range": {name: [float(late[name].min()), float(late[name].max())] for name in names},
            "fates": ran.fates,
        }
        return Findings(values, tables)

    def outputs(self, fish: type | None) -> Outputs:
        species, time = list(self.scenario.species), self.scenario.time
        harvests = [f"harvest_{name}" for name in self.scenario.harvested]
        chances = [EXTINCT + name for name in species if EXTINCT + name not in species]
        return Outputs(self.clock, time.start, time.end, species + harvests, species[-1], risk_figures=chances)

    def samples(
        self,
        variants: Sequence[WebScenario],
        engine: WebEngine,
        seed: int,
        replicates: Sequence[int],
        fish: type | None,
    ) -> list[Sample]:
        each = zip(variants, engine.densities(WebRuns(variants, seed, replicates, fish)), strict=True)
        return [Sample(dict(series_of(variant, densities).items())) for variant, densities in each]

    def risk(
        self, figure: str, engine: WebEngine, seed: int, replicates: range, fish: type | None
    ) -> tuple[float, bool]:
        if not engine.is_random:
            raise InputError(f"engine: nothing dies out by chance on {engine.name}; use cohorts or agents")
        scenario = replace(self.scenario, {"time.samples": 2})
        species = list(scenario.species).index(figure.removeprefix(EXTINCT))
        batches = [
            replicates[one.start : one.stop] for one in in_runs_of(engine.runs_a_batch(scenario), len(replicates))
        ]
        ends = [engine.paths(WebRuns([scenario], seed, one, fish)).density[species, 0, :, -1] for one in batches]
        return float((np.concatenate(ends) == 0).mean()), True

    def unused_keys(self, engine: WebEngine) -> dict[str, str]:
        unused = super().unused_keys(engine) | {"fit": "only a fit reads it", "policies": "only a projection runs them"}
        if self.scenario.coast is None:
            for name, key in product(self.scenario.species, ("diffusion", "migration", "profile")):
                unused[f"species.{name}.{key}"] = "the web has no [coast]"
        return unused

    def trials(self, engine: WebEngine) -> list[Trial]:
        """The mean is the reference only where individuals are many. Where they are few, the engines must agree."""
        scenario = replace(self.scenario, {"policies": None, "uncertainty": None})
        if engine is COHORTS:
            return [Trial(FoodWeb(with_large_numbers(scenario, 1e9, turnovers=30, fold=1e3)), REFERENCE, 0.01)]
        coarse = replace(scenario, {"coast.cells": STRETCHES} if scenario.cells > STRETCHES else {})
        trials = [Trial(FoodWeb(with_large_numbers(coarse, 2500, turnovers=3, fold=4)), REFERENCE, 0.02)]
        if few := while_agents_are_quick(scenario):
            trials.append(Trial(_OfFewAnimals(few), COHORTS))
        return trials

    def comparisons(self, engine: WebEngine, seed: int, replicates: range, fish: type | None) -> list[Comparison]:
        paths = engine.paths(WebRuns([self.scenario], seed, replicates, fish, by_cell=True))
        return comparisons_of(self.scenario, paths, with_extinctions=self.compares_extinctions)

    def counts_that_set_rates(self, fewest: Mapping[str, float]) -> dict[str, float]:
        """None can be too few, as each trial sets its own."""
        return {}

    def fit(self, request: FitRequest, progress: Progress) -> WebFit:
        if not (request.depletion is None and request.index is None and request.year is None):
            raise InputError(
                "--depletion, --year and --index are for age-structured scenarios; a food web takes --estimate"
            )
        return fit_web(self.scenario, first_guesses(self.scenario, request.estimate), progress)


class _OfFewAnimals(FoodWeb):
    compares_extinctions = True


MODEL = FoodWeb
