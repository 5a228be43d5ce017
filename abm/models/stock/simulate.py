"""Run replicates of a stock on any engine, and choose the one that a projection needs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace as with_fields

import numpy as np

from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.words import number
from abm.models.stock.engines.lumps import has_lumpy_schools
from abm.models.stock.engines.registry import AGENTS, COHORTS, MEAN_FIELD, REFERENCE, Runs, StockEngine
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.policies import AS_WRITTEN, PolicyChoice
from abm.models.stock.population.at_age import structure_of
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.stock import StockScenario

MANY = 100_000  # chance moves a count of this size by 0.3%


def reference_ledger(scenario: StockScenario) -> Ledger:
    return REFERENCE.ledger(Runs([scenario], detail=Detail.CLASSES))


def reference_series(scenario: StockScenario) -> dict[str, Array]:
    ledger = REFERENCE.ledger(Runs([scenario], detail=Detail.CELLS))
    return {name: values[0] for name, values in ledger.series().items()}


def simulate(
    engine: StockEngine, runs: Runs, choices: Sequence[PolicyChoice] = (AS_WRITTEN,)
) -> list[dict[str, Array]]:
    """Each policy's time series, [replicate, year], where the replicates' scenarios may differ in structure.

    Under `fleets` are the fleets' series, [replicate, quantity, year, fleet]. `is_set_as_f` is for judging
    overfishing.
    """
    if len(runs.scenarios) == 1:
        return [_series(ledger) for ledger in engine.ledgers(runs, choices)]
    alike = defaultdict(list)
    for row, scenario in enumerate(runs.scenarios):
        alike[structure_of(scenario)].append(row)
    merged: list[dict[str, Array]] = [{} for _ in choices]
    for rows in alike.values():
        scenarios, replicates = [runs.scenarios[i] for i in rows], [runs.replicates[i] for i in rows]
        some = with_fields(runs, scenarios=scenarios, replicates=replicates, starts=runs.starts.of(rows))
        for whole, ledger in zip(merged, engine.ledgers(some, choices), strict=True):
            for name, values in _series(ledger).items():
                whole.setdefault(name, np.empty((len(runs.scenarios), *values.shape[1:]), values.dtype))[rows] = values
    return merged


def _series(ledger: Ledger) -> dict[str, Array]:
    fleets = np.stack(list(ledger.fleet_series().values()), axis=1)
    return ledger.series() | {"fleets": fleets, "is_set_as_f": ledger["is_set_as_f"]}


def engine_for_plain_fish(scenarios: Sequence[StockScenario]) -> StockEngine:
    """To set beside a user's own. It must have the same noise as theirs, or that would pass for their doing."""
    counts_every_fish = all(
        one.scale.schools and not (has_lumpy_schools(one) or one.scale.fish_per_individual) for one in scenarios
    )
    return COHORTS if counts_every_fish else AGENTS


def engine_for_projecting(scenario: StockScenario) -> tuple[StockEngine, str]:
    """With the reason, as the end of a sentence."""
    if scenario.scale.schools:
        return AGENTS, "the scenario sets scale.schools"
    if scenario.scale.fish_per_individual or "scale.fish_per_individual" in scenario.drawn_keys:
        return COHORTS, "the scenario sets scale.fish_per_individual"
    if scenario.recruitment.is_per_head:
        return COHORTS, "nothing damps the chance of births per head"
    fewest, what = _fewest(scenario)
    if fewest < MANY:
        return COHORTS, f"there are as few as {number(fewest)} {what}, so single fates matter"
    return MEAN_FIELD, f"single fates hardly matter among {number(fewest)} {what} or more"


def _fewest(scenario: StockScenario) -> tuple[float, str]:
    """On the reference, as the projection starts. Where larvae are not pooled, in the average cell with habitat."""
    first = scenario.projected_years.start
    opening = replace(scenario, {"time.end": first + 1, "policy": {}}) if not scenario.history_gaps else scenario
    ledger, population, year = reference_ledger(opening), build_population(opening), first - scenario.time.start
    spawners = float((ledger["at_class"][0, year] * population.at_age[year].breeders[0, 0]).sum())
    recruits = float(ledger["recruits"][0, min(year + 1, len(opening.time.years) - 1)].sum())
    fewest, what = min((spawners, "spawners"), (recruits, "recruits a year"))
    if scenario.recruitment.settlement == "pooled":
        return fewest, what
    return fewest / np.count_nonzero(population.habitat), f"{what} to a cell"
