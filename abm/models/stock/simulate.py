"""The studies' way in to the stock: `simulate` runs replicates under policies, and other functions pick its engine."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.words import number
from abm.models.stock.engines.registry import AGENTS, COHORTS, MEAN_FIELD, REFERENCE, Runs, StockEngine
from abm.models.stock.engines.school_bias import has_lumpy_schools
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.policies import AS_WRITTEN, PolicyChoice
from abm.models.stock.population.at_age import structure_of
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.stock import StockScenario

MANY_FISH = 100_000  # chance moves a count of this size by only 0.3%


def simulate(
    engine: StockEngine, runs: Runs, choices: Sequence[PolicyChoice] = (AS_WRITTEN,)
) -> list[dict[str, Array]]:
    """Simulate the replicates under each policy, and return its time series by name, each as [replicate, year].

    Besides the columns of the time series there are `fleets`, [replicate, quantity, year, fleet], and `is_set_as_f`,
    which is needed to judge overfishing. Replicates whose scenarios differ in structure are simulated apart.
    """
    if len(runs.scenarios) == 1:
        return [_series_of(ledger) for ledger in engine.ledgers(runs, choices)]

    rows_by_structure = defaultdict(list)
    for row, scenario in enumerate(runs.scenarios):
        rows_by_structure[structure_of(scenario)].append(row)
    by_policy: list[dict[str, Array]] = [{} for _ in choices]
    for rows in rows_by_structure.values():
        alike = dataclasses.replace(
            runs,
            scenarios=[runs.scenarios[row] for row in rows],
            replicates=[runs.replicates[row] for row in rows],
            starts=runs.starts.of(rows),
        )
        for series, ledger in zip(by_policy, engine.ledgers(alike, choices), strict=True):
            for name, values in _series_of(ledger).items():
                if name not in series:
                    series[name] = np.empty((len(runs.scenarios), *values.shape[1:]), values.dtype)
                series[name][rows] = values
    return by_policy


def _series_of(ledger: Ledger) -> dict[str, Array]:
    fleets = np.stack(list(ledger.fleet_series().values()), axis=1)
    return ledger.series() | {"fleets": fleets, "is_set_as_f": ledger["is_set_as_f"]}


def reference_ledger(scenario: StockScenario) -> Ledger:
    """Return the full ledger of the deterministic run of a scenario."""
    return REFERENCE.ledger(Runs([scenario], detail=Detail.CLASSES))


def reference_series(scenario: StockScenario) -> dict[str, Array]:
    """Return the time series of the deterministic run of a scenario, each as [year]."""
    ledger = REFERENCE.ledger(Runs([scenario], detail=Detail.CELLS))
    return {name: values[0] for name, values in ledger.series().items()}


def engine_for_plain_fish(scenarios: Sequence[StockScenario]) -> StockEngine:
    """Return the engine for the runs of built-in fish that a user's own class of fish is compared with.

    It must have the same noise as theirs, or the difference in noise would pass for the user's doing.
    """
    counts_every_fish = all(
        scenario.scale.schools and not (has_lumpy_schools(scenario) or scenario.scale.fish_per_individual)
        for scenario in scenarios
    )
    return COHORTS if counts_every_fish else AGENTS


def engine_for_projecting(scenario: StockScenario) -> tuple[StockEngine, str]:
    """Return the quickest engine that is right for a projection, and the reason, worded to follow "since"."""
    if scenario.scale.schools:
        return AGENTS, "the scenario sets scale.schools"
    if scenario.scale.fish_per_individual or "scale.fish_per_individual" in scenario.drawn_keys:
        return COHORTS, "the scenario sets scale.fish_per_individual"
    if scenario.recruitment.is_per_head:
        return COHORTS, "nothing damps the chance of births per head"
    fewest, what = _fewest_fish(scenario)
    if fewest < MANY_FISH:
        return COHORTS, f"there are as few as {number(fewest)} {what}, so single fates matter"
    return MEAN_FIELD, f"single fates hardly matter among {number(fewest)} {what} or more"


def _fewest_fish(scenario: StockScenario) -> tuple[float, str]:
    """Return the lesser of the spawners and the recruits as the projection starts, on the reference, and its name.

    Where larvae are not pooled, it is the number in the average cell that has habitat.
    """
    first_projected = scenario.projected_years.start
    year = first_projected - scenario.time.start
    if not scenario.history_gaps:  # the policy then has no say before the projection, and later years are not needed
        scenario = replace(scenario, {"time.end": first_projected + 1, "policy": {}})
    ledger = reference_ledger(scenario)
    population = build_population(scenario)
    spawners = float((ledger["at_class"][0, year] * population.at_age[year].breeders[0, 0]).sum())
    recruits = float(ledger["recruits"][0, min(year + 1, len(scenario.time.years) - 1)].sum())
    fewest, what = min((spawners, "spawners"), (recruits, "recruits a year"))
    if scenario.recruitment.settlement == "pooled":
        return fewest, what
    return fewest / np.count_nonzero(population.habitat), f"{what} to a cell"
