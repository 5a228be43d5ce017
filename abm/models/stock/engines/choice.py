"""Which engine a projection needs, and how many replicates it steps at once."""

import numpy as np

from abm.base.dotted_keys import replace
from abm.base.words import number
from abm.models.stock.engines.replicates import reference_ledger
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.stock import StockScenario

MANY = 100_000  # chance moves a count of this size by 0.3%
BATCH_NUMBERS = 17_500  # counts that a batch steps at once: enough to hide numpy's overhead, few enough for the cache
LARGEST_BATCH = 250
MEAN_FIELD_BATCH_NUMBERS, LARGEST_MEAN_FIELD_BATCH = 180_000, 1000  # it does less to each, so overhead counts for more


def engine_for_projecting(scenario: StockScenario) -> tuple[str, str]:
    """`mean-field` or `cohorts`, and the reason as the end of a sentence."""
    if scenario.scale.fish_per_individual or "scale.fish_per_individual" in scenario.drawn_keys:
        return "cohorts", "the scenario sets scale.fish_per_individual"
    if scenario.recruitment.is_per_head:
        return "cohorts", "nothing damps the chance of births per head"
    fewest, what = _fewest(scenario)
    if fewest < MANY:
        return "cohorts", f"there are as few as {number(fewest)} {what}, so single fates matter"
    return "mean-field", f"single fates hardly matter among {number(fewest)} {what} or more"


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


def runs_a_batch(scenario: StockScenario, engine: str) -> int:
    if engine == "agents":
        return 1
    state = scenario.coast.cells * scenario.classes_in_a_cell
    if engine == "mean-field":
        return min(max(MEAN_FIELD_BATCH_NUMBERS // state, 1), LARGEST_MEAN_FIELD_BATCH)
    return min(max(BATCH_NUMBERS // state, 1), LARGEST_BATCH)
