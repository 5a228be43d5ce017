"""A food web, as studies ask for it.

The scenarios on which `check` tries a web's engines, and what it compares.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from abm.base.arrays import Array, in_runs_of
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import Progress
from abm.models.abilities import Checkable, Comparison, FitRequest, Fittable, Trial
from abm.models.food_web.cohorts import WebCohorts
from abm.models.food_web.engines import (
    AGENTS,
    COHORTS,
    REFERENCE,
    Paths,
    WebEngine,
    WebRuns,
    cells_of,
    counts_of,
    series_of,
)
from abm.models.food_web.equations import Web, solve
from abm.models.food_web.fit import first_guesses, fit_web, read_counts
from abm.models.food_web.process import NUMBERS, Process, turnover
from abm.models.food_web.results import Equilibria, Scanned, WebFit, WebProjected, WebRun
from abm.models.food_web.scenario import WebScenario
from abm.models.model import Findings, Outputs, Sample, last_row

SAMPLES, STRETCHES, LOOKS = 9, 8, 400
HOPS_TO_A_TURNOVER = 20  # in the work that they make
MOST_AGENTS, MOST_ANIMAL_STEPS, PILOTS = 20_000, 1e6, 100
EMPTY = 0.02  # of a species' mean or usual density. The reference tapers a constant harvest off near none
STEEP_FALL = 4  # fold. Under a constant harvest a species falls straight to none, so a tiny lag is soon a large share


def with_large_numbers(scenario: WebScenario, individuals: float, turnovers: float, fold: float) -> WebScenario:
    """With so many of each species at its peak, for as long as the equations must then hold.

    That is for so many `turnovers`, since small errors of phase add up, or until a species has changed so many `fold`.
    """
    process = Process([_with_scales(scenario, np.full(len(scenario.species), 1e9))])
    time, hops = scenario.time, process.hops(scenario.time.start).sum(axis=1).max()

    def pace(counts: Array) -> Array:
        of_each = (counts * turnover(process, counts, process.rates(counts))).sum(axis=1)
        return (of_each / np.maximum(counts.sum(axis=1), 1)).max(axis=0) + hops / HOPS_TO_A_TURNOVER

    span = min(time.end - time.start, 3 * turnovers / max(pace(process.start).item(), 1e-300))
    times, densities = _for_as_long_as_it_solves(scenario, span)
    means = densities.mean(axis=2)
    so_far = np.cumsum(pace(densities.transpose(1, 2, 0) * process.in_a_cell)) * (times[1] - times[0])
    folds = np.where(Web(scenario).is_depleted, min(fold, STEEP_FALL), fold)
    is_near = np.maximum.accumulate(means) <= folds * np.minimum.accumulate(means)
    last = max(int(((so_far <= turnovers) & (is_near | (means[0] == 0)).all(axis=1)).sum()) - 1, 1)
    supplied = np.array([one.inflow for one in scenario.species.values()]) * (times[last] - times[0])
    peaks = np.maximum(means[: last + 1].max(axis=0), supplied / turnovers)
    scales = np.minimum(individuals / np.where(peaks > 0, peaks, 1), 1e15)
    return _until(_with_scales(scenario, scales), times[last].item())


def _for_as_long_as_it_solves(scenario: WebScenario, span: float, tries: int = 8) -> tuple[Array, Array]:
    times = scenario.time.start + np.linspace(0, span, LOOKS)
    try:
        return times, solve(Web(scenario), times)
    except InputError:
        if tries == 1:
            raise
        return _for_as_long_as_it_solves(scenario, span / 2, tries - 1)


def while_agents_are_quick(scenario: WebScenario) -> WebScenario | None:
    """At its own scale, cut short before any of some trial runs has become much work. None if it starts so."""
    pilot = WebCohorts([_until(scenario, scenario.time.end)], 0, range(PILOTS), by_cell=False)
    if pilot.state[NUMBERS, ..., 0].sum() > MOST_AGENTS:
        return None
    work, end = np.zeros(PILOTS), scenario.time.end
    while pilot.time.min() < end:
        before, hops = pilot.time.copy(), pilot.process.hops(pilot.time[0]).sum(axis=1)
        pilot.step()
        counts, step = pilot.state[NUMBERS].sum(axis=1), pilot.time - before
        work += (step > 0) * (counts * (2 + hops * step)).sum(axis=0)
        end = pilot.time[(work > MOST_ANIMAL_STEPS) | (counts.sum(axis=0) > MOST_AGENTS)].min(initial=end).item()
        pilot.state[NUMBERS][..., pilot.time > end] = 0  # they have no more to tell, and might blow up
    return _until(scenario, end)


def _with_scales(scenario: WebScenario, scales: Array) -> WebScenario:
    keys = [f"species.{name}.individuals_per_unit" for name in scenario.species]
    return replace(scenario, dict(zip(keys, scales, strict=True)))


def _until(scenario: WebScenario, end: float) -> WebScenario:
    return replace(scenario, {"time.end": end, "time.samples": SAMPLES})


def comparisons_of(scenario: WebScenario, paths: Paths, *, with_extinctions: bool) -> list[Comparison]:
    times, web, found = scenario.times[1:], Web(scenario), []
    firsts = np.unique(np.arange(STRETCHES) * scenario.cells // STRETCHES)
    widths, snapshots = np.diff(firsts, append=scenario.cells), [len(times) // 2 - 1, -1]
    for i, (name, per_unit) in enumerate(scenario.individuals_per_unit.items()):
        by_cell, catch = paths.density[i, ..., 1:].transpose(1, 2, 0), paths.catch[i, :, 1:]
        mean = by_cell.mean(axis=2)
        counts = mean > EMPTY * web.scale[i] * web.is_depleted[i]
        found.append(Comparison.of_total(name, times, mean, counts * mean * per_unit))
        if with_extinctions:
            none_left = Comparison.of_total(f"no {name}", times, 1.0 * (mean == 0), 0 * mean)
            found.append(none_left._replace(aspect="extinctions"))
        if name in scenario.harvested:
            caught = Comparison.of_total(f"catch of {name}", times, catch, catch * per_unit)
            found.append(caught._replace(aspect="catches"))
        if scenario.coast and scenario.cells > 1:
            along = np.add.reduceat(by_cell[:, snapshots], firsts, axis=2) / widths
            individuals = along * per_unit * widths / scenario.cells * (along > EMPTY * mean[:, snapshots, None])
            individuals *= counts[:, snapshots, None]
            places = firsts * scenario.coast.length / scenario.cells
            found.append(Comparison("coast", name, times[snapshots], places, along, individuals))
    return found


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
