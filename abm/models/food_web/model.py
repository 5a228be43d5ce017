"""The food-web kind of model, as the studies see it: how to run it, sample it, check it and fit it."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from abm.base.arrays import split_into_batches
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import Progress
from abm.models.abilities import Checkable, Comparison, EngineTrial, FitRequest, Fittable
from abm.models.food_web.engines import (
    AGENTS,
    COHORTS,
    REFERENCE,
    WebEngine,
    WebRuns,
    cells_table,
    counts_table,
    timeseries_table,
)
from abm.models.food_web.fit import first_guesses, fit_web, read_counts
from abm.models.food_web.results import EquilibriaOutcome, ScanOutcome, WebFit, WebProjectionOutcome, WebRun
from abm.models.food_web.scenario import WebScenario
from abm.models.food_web.trials import STRETCHES, comparisons_of, shortened_for_agents, with_large_numbers
from abm.models.model import Outputs, RunFindings, Sample, last_row

EXTINCTION_PREFIX = "p_extinct_"  # with a species' name after it, the risk that none of it is left at the end


class FoodWeb(Fittable[WebScenario, WebEngine], Checkable[WebScenario, WebEngine]):
    """A food-web scenario, and what the studies can do with it. `Model` and its abilities describe the methods."""

    scenario_type = WebScenario
    engines = (REFERENCE, AGENTS, COHORTS)
    outcomes = (WebRun, WebProjectionOutcome, WebFit, EquilibriaOutcome, ScanOutcome)
    file_readers = {("observations",): read_counts}
    clock = "time"
    compares_extinctions = False  # whether `check` compares them; nothing dies out by chance on the reference

    @property
    def engine_for_chance(self) -> WebEngine:
        return COHORTS

    def run(self, engine: WebEngine, seed: int, fish: type | None, progress: Progress) -> RunFindings:
        scenario = self.scenario
        run = engine.one_run(WebRuns([scenario], seed, fish=fish), progress)
        timeseries = timeseries_table(scenario, run.densities)
        tables = {"timeseries": timeseries}
        if scenario.coast:
            tables["cells"] = cells_table(scenario, run.densities)
        if run.ledger:
            tables["counts"] = counts_table(scenario, run.ledger)

        names = list(scenario.species)
        second_half = timeseries[names].iloc[len(timeseries) // 2 :]
        values = {
            "time": scenario.time.end,
            "final": last_row(timeseries, *names),
            "peak": timeseries[names].max().to_dict(),
            "late_range": {name: [float(second_half[name].min()), float(second_half[name].max())] for name in names},
            "fates": run.fates,
        }
        return RunFindings(values, tables)

    def outputs(self, fish: type | None) -> Outputs:
        names = list(self.scenario.species)
        harvests = [f"harvest_{name}" for name in self.scenario.harvested]
        risks = [EXTINCTION_PREFIX + name for name in names if EXTINCTION_PREFIX + name not in names]
        time = self.scenario.time
        return Outputs(
            self.clock, time.start, time.end, quantities=names + harvests, default=names[-1], risk_figures=risks
        )

    def samples(
        self,
        variants: Sequence[WebScenario],
        engine: WebEngine,
        seed: int,
        replicates: Sequence[int],
        fish: type | None,
    ) -> list[Sample]:
        densities_by_run = engine.densities(WebRuns(variants, seed, replicates, fish))
        return [
            Sample(dict(timeseries_table(variant, densities).items()))
            for variant, densities in zip(variants, densities_by_run, strict=True)
        ]

    def risk(
        self, figure: str, engine: WebEngine, seed: int, replicates: range, fish: type | None
    ) -> tuple[float, bool]:
        if not engine.is_random:
            raise InputError(f"engine: nothing dies out by chance on {engine.name}; use cohorts or agents")
        scenario = replace(self.scenario, {"time.samples": 2})  # only the end matters
        species = list(scenario.species).index(figure.removeprefix(EXTINCTION_PREFIX))
        final_densities = []
        for batch in split_into_batches(engine.runs_per_batch(scenario), len(replicates)):
            paths = engine.paths(WebRuns([scenario], seed, replicates[batch.start : batch.stop], fish))
            final_densities.append(paths.density[species, 0, :, -1])
        return float((np.concatenate(final_densities) == 0).mean()), True

    def unused_keys(self, engine: WebEngine) -> dict[str, str]:
        unused = super().unused_keys(engine) | {"fit": "only a fit reads it", "policies": "only a projection runs them"}
        if self.scenario.coast is None:
            for name, key in product(self.scenario.species, ("diffusion", "migration", "profile")):
                unused[f"species.{name}.{key}"] = "the web has no [coast]"
        return unused

    def trials(self, engine: WebEngine) -> list[EngineTrial]:
        """Return a trial against the reference with many individuals, and for agents another against the cohorts.

        The reference is the mean only where individuals are many. Where they are few, the two engines must agree.
        """
        scenario = replace(self.scenario, {"policies": None, "uncertainty": None})
        if engine is COHORTS:
            many_animals = with_large_numbers(scenario, individuals=1e9, turnovers=30, fold=1e3)
            return [EngineTrial(FoodWeb(many_animals), against=REFERENCE, allowed_bias=0.01)]

        coarse = replace(scenario, {"coast.cells": STRETCHES} if scenario.cells > STRETCHES else {})
        many_animals = with_large_numbers(coarse, individuals=2500, turnovers=3, fold=4)
        trials = [EngineTrial(FoodWeb(many_animals), against=REFERENCE, allowed_bias=0.02)]
        few_animals = shortened_for_agents(scenario)
        if few_animals:
            trials.append(EngineTrial(_WebOfFewAnimals(few_animals), against=COHORTS))
        return trials

    def comparisons(self, engine: WebEngine, seed: int, replicates: range, fish: type | None) -> list[Comparison]:
        paths = engine.paths(WebRuns([self.scenario], seed, replicates, fish, by_cell=True))
        return comparisons_of(self.scenario, paths, with_extinctions=self.compares_extinctions)

    def counts_that_set_rates(self, fewest: Mapping[str, float]) -> dict[str, float]:
        """Return no counts, since each trial chooses its own numbers of individuals, and so they are never too few."""
        return {}

    def fit(self, request: FitRequest, progress: Progress) -> WebFit:
        if not (request.depletion is None and request.index is None and request.year is None):
            raise InputError(
                "--depletion, --year and --index are for age-structured scenarios; a food web takes --estimate"
            )
        return fit_web(self.scenario, first_guesses(self.scenario, request.estimate), progress)


class _WebOfFewAnimals(FoodWeb):
    """A web for a trial between two engines of individuals, whose extinctions can be compared too."""

    compares_extinctions = True


MODEL = FoodWeb  # what `kinds.py` looks for
