"""States of nature: alternative scenarios of a stock, which are projected alike and pooled by their weights.

A single scenario is treated as a single state with a weight of 1.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError, naming
from abm.base.typed_tables import Range, checked
from abm.models.kinds import require_kind
from abm.models.model import Series
from abm.models.stock.management.policies import PolicyChoice
from abm.models.stock.management.risk import EVENLY, ByState
from abm.models.stock.scenario.policy import LEVELS
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.load import load
from abm.studies.project.common import NamedScenario, Sources
from abm.studies.project.stock_ensemble import EnsembleRuns, StockEnsemble

MOST_STATES = 50


class State(NamedTuple):
    """A state of nature. The weights of a projection's states add up to 1."""

    name: str
    weight: float
    stock: StockScenario

    def naming_errors(self) -> AbstractContextManager[None]:
        """Return a context in which errors say which state they are of, if there are several."""
        return naming(self.name) if self.weight < 1 else nullcontext()


def load_scenarios(sources: Sources) -> list[NamedScenario]:
    """Load a scenario, or each of a list or a mapping of them. A mapping's keys replace the scenarios' own names."""
    if isinstance(sources, str) or not isinstance(sources, Sequence | Mapping):
        sources = [sources]
    if not sources:
        raise InputError("scenario: must be one scenario, or a list of them as states of nature")
    limits.require_within("the number of states", len(sources), MOST_STATES, "give fewer")
    if isinstance(sources, Mapping):
        return [NamedScenario(str(name), load(source)) for name, source in sources.items()]

    scenarios = [load(source) for source in sources]
    uses_of_name = Counter(scenario.name for scenario in scenarios)
    named = []
    for place, scenario in enumerate(scenarios, start=1):
        name = scenario.name if uses_of_name[scenario.name] == 1 else f"{scenario.name} ({place})"
        named.append(NamedScenario(name, scenario))
    return named


def states_of(scenarios: Sequence[NamedScenario], weights: Iterable[float] | None) -> list[State]:
    """Return the scenarios as weighted states. They must be stocks, with the same years, units and limits."""
    command = "project" if len(scenarios) == 1 else "project, with states of nature,"
    stocks = [require_kind(scenario, command, StockScenario) for _, scenario in scenarios]
    shares = _weights_as_shares(weights, len(stocks))
    states = [State(named.name, share, stock) for named, share, stock in zip(scenarios, shares, stocks, strict=True)]
    require_agreement({state.name: _years_units_and_limits(state.stock) for state in states})
    return states


def _weights_as_shares(weights: Iterable[float] | None, states: int) -> list[float]:
    if weights is None:
        return [1 / states] * states
    if states == 1:
        raise InputError("weights: they go with several scenarios, as states of nature")
    given = list(weights) if isinstance(weights, Iterable) else [weights]
    if len(given) != states:
        raise InputError(f"weights: has {len(given)} values for {states} states; give one for each")
    valid = [checked("weights", weight, Range(at_least=1e-6, at_most=1e6)) for weight in given]
    return [weight / sum(valid) for weight in valid]


def _years_units_and_limits(stock: StockScenario) -> dict[str, Any]:
    """Return what states must have alike if their results are to be pooled, by the words that an error names it in."""
    if stock.stock.unfished:
        depletion_base = "B0"
    elif stock.has_depletion:
        depletion_base = "the start"
    else:
        depletion_base = "none"
    decided_years = {entry.year for entry in stock.fishery.schedule or ()}
    facts: dict[str, Any] = {
        "the years (time.start, time.end)": f"{stock.time.start} to {stock.time.end}",
        "the first projected year": stock.projected_years.start,
        "the years already decided (fishery.schedule)": sorted(decided_years),
        "the unit of spawning output": stock.output_unit,
        "what depletion is a share of": depletion_base,
    }
    if stock.fishery.reported_f:
        facts["how F is reported (fishery.reported_f)"] = stock.fishery.reported_f.as_data()
    for level in LEVELS:
        facts[f"limits.{level}"] = str(stock.levels[level])
    return facts


def require_agreement(facts_by_state: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse states that have different values for the same fact. A state that lacks a fact agrees with any value."""
    first_stated: dict[str, tuple[str, Any]] = {}
    for state, facts in facts_by_state.items():
        for fact, value in facts.items():
            other, expected = first_stated.setdefault(fact, (state, value))
            if value != expected:
                raise InputError(f"{other} and {state} differ in {fact}: {expected} and {value}; states must agree")


class Pool:
    """The replicates of all the states of nature, as an ensemble for each, which are run under the same policies.

    Its `scenario` is the first ensemble's, which stands for all in whatever they must agree on. Its `quantities` are
    the names of the time series that any state has.
    """

    def __init__(self, states: Sequence[State], ensembles: Sequence[StockEnsemble]) -> None:
        self.states = states
        self.ensembles = ensembles
        self.scenario = ensembles[0].scenario
        self.engine = ensembles[0].engine
        self.fish = ensembles[0].fish
        self.quantities = tuple(dict.fromkeys(name for ensemble in ensembles for name in ensemble.quantities))
        self.has_the_same_fleets = len({tuple(ensemble.scenario.all_fleets) for ensemble in ensembles}) == 1

    def simulate(self, choices: Sequence[PolicyChoice]) -> "PooledRuns":
        """Run every state's replicates under each of these policies."""
        runs_by_state = []
        for state, ensemble in zip(self.states, self.ensembles, strict=True):
            with state.naming_errors():
                runs_by_state.append(ensemble.simulate(choices))
        return PooledRuns(self, runs_by_state)


class PooledRuns:
    """The finished runs of every state under some policies. A policy is named by its place in their list.

    `weighting` takes means and quantiles over the pooled replicates, so that each state counts by its weight.
    """

    def __init__(self, pool: Pool, by_state: Sequence[EnsembleRuns]) -> None:
        self.pool = pool
        self.by_state = by_state
        self._weights = [state.weight for state in pool.states]
        self.weighting = EVENLY
        if len(by_state) > 1:
            self.weighting = ByState(self._weights, [runs.kept for runs in by_state])

    def series(self, policy: int) -> Series:
        """Return a policy's series, [replicate, year], with the states' replicates one after another."""
        return self.pooled(self.series_by_state(policy))

    def series_by_state(self, policy: int) -> list[Series]:
        """Return a policy's series in each state."""
        return [runs.series(policy) for runs in self.by_state]

    def pooled(self, series_by_state: Sequence[Series]) -> Series:
        """Join the states' series along the replicate axis. A quantity that a state lacks is NaN in its replicates."""
        if len(series_by_state) == 1:
            return series_by_state[0]

        def row_for_each_replicate(series: Series, name: str) -> Array:
            replicates, years = series["f"].shape
            values = series[name] if name in series else np.full((replicates, years), np.nan)
            return np.broadcast_to(values, (replicates, *values.shape[1:]))

        return {
            name: np.concatenate([row_for_each_replicate(series, name) for series in series_by_state])
            for name in (*self.pool.quantities, "thresholds", "is_set_as_f")
        }

    def fleet_means(self, policy: int) -> dict[str, Array]:
        """Return the weighted mean of each of the fleets' quantities, [year, fleet], under a policy."""
        means_by_state = [runs.fleet_means(policy) for runs in self.by_state]
        pooled_means = {}
        for name in means_by_state[0]:
            weighted = [weight * means[name] for weight, means in zip(self._weights, means_by_state, strict=True)]
            pooled_means[name] = np.sum(weighted, axis=0)
        return pooled_means
