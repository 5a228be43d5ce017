"""Simulate the replicates of a stock under several policies, in batches, and read them back a policy at a time.

`simulate_batch` is what a worker runs. Workers start in half the time because this file does not import pandas.
"""

import secrets
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError, naming
from abm.base.limits import require_disk, require_memory
from abm.models.stock.engines.registry import Pasts, Runs, StockEngine
from abm.models.stock.ledger import FLEET_QUANTITIES, quantities_of, trait_columns
from abm.models.stock.management.policies import PolicyChoice
from abm.models.stock.management.reference_points import thresholds
from abm.models.stock.management.risk import supplied_the_record
from abm.models.stock.population.assessed import assessment_errors
from abm.models.stock.population.deviations import StartingDraws
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import simulate
from abm.parallel.runner import Runner
from abm.scenario.sampling import drawn_rows, rows_in_turn
from abm.studies.project.common import Batch, Ensemble

BYTES_A_NUMBER = 8
SECONDS_A_DRAW = 1e-3  # to build the scenario of a replicate that has drawn parameters
MOST_KEPT_BYTES = 100e6  # of simulated pasts, in each process

StockBatch = Batch[StockScenario, StockEngine]

# A search simulates the same batches round after round, and their scenarios and the years before the projection are
# the same each time. So each process keeps them, by the ensemble's cache key and then the batch's replicates, for the
# latest ensemble to ask. That saves a third of `project orange-roughy-uncertain --search catch`. The cache belongs to
# the module because nothing else in a worker outlives a task.
_kept_pasts: dict[str, dict[range, tuple[list[StockScenario], Pasts]]] = {}


class StockEnsemble(Ensemble[StockScenario, StockEngine]):
    """The replicates of a stock.

    A batch's past is its simulation of the years before the projection, which is the same under every policy. With
    `keeps_pasts`, as for a search, each process keeps as many pasts as fit, and does not simulate them again.
    """

    def __init__(
        self,
        scenario: StockScenario,
        engine: StockEngine,
        replicates: int,
        fish: type | None,
        runner: Runner,
        *,
        keeps_pasts: bool,
    ) -> None:
        super().__init__(scenario, engine, replicates, fish, runner)
        self.quantities = quantities_of(scenario) + trait_columns(fish)
        self._starts = _starting_draws(scenario, engine, runner.seed, replicates)
        self._bytes_a_replicate = BYTES_A_NUMBER * len(self.quantities) * len(scenario.time.years)
        self._cache_key = None
        if keeps_pasts:
            self._cache_key = secrets.token_hex()
            weakref.finalize(self, _kept_pasts.pop, self._cache_key, None)

    def simulate(self, choices: Sequence[PolicyChoice]) -> "EnsembleRuns":
        """Run every replicate under each of these policies."""
        tasks = [
            partial(simulate_batch, batch, self._starts.of(batch.replicates), choices, self._cache_key_for(batch))
            for batch in self.batches
        ]
        # A batch is held three times: as the engine's series, as its result, and as the pickle that carries that.
        result_bytes = 3 * len(choices) * len(self.batches[0].replicates) * self._bytes_a_replicate
        seconds_a_run = self.engine.seconds_a_run(self.scenario)
        if self.drawn_keys:
            seconds_a_run += SECONDS_A_DRAW
        task_bytes = self.engine.memory_bytes(self.scenario) + result_bytes
        results = self.runner.run(tasks, task_bytes, self.replicates * len(choices) * seconds_a_run)
        return EnsembleRuns(self, choices, results)

    def drawn_values(self) -> dict[str, Array]:
        """Return the drawn parameters and the draws of the starting stock, by their columns in the table `draws`."""
        starting = {
            "starting_row": self._starts.rows,
            "stock_error": self._starts.stock_error,
            "scale_error": self._starts.scale_error,
        }
        return super().drawn_values() | {name: values for name, values in starting.items() if values is not None}

    def require_room(self, *, states: int, policies: int, trial_policies: int) -> None:
        """Refuse at once a study that would fill the memory or a disk part-way through.

        `policies` are those of the result, and `trial_policies` those that a search tries on the way.
        """
        policy_bytes = states * self.replicates * self._bytes_a_replicate
        require_memory("the replicates of one policy", 4 * policy_bytes, "lower --replicates")
        # The table of replicates is made in the temporary folder, and as a rule is then saved beside the batches.
        bytes_by_folder = [
            (self.runner.folder, (2 * policies + trial_policies) * policy_bytes),
            (Path(tempfile.gettempdir()), policies * policy_bytes),
        ]
        study = f"{policies:,} policies of {self.replicates:,} replicates"
        require_disk(study, bytes_by_folder, "lower --replicates, or compare fewer policies")

    def _cache_key_for(self, batch: StockBatch) -> str | None:
        """Return the key to keep a batch's past under, or None if it would not fit beside those of earlier batches."""
        classes = self.scenario.coast.cells * self.scenario.classes_in_a_cell
        bytes_a_past = 2 * (self._bytes_a_replicate + BYTES_A_NUMBER * classes)
        return self._cache_key if batch.replicates.stop * bytes_a_past <= MOST_KEPT_BYTES else None


class EnsembleRuns:
    """The finished batches of an ensemble under some policies, which may be on disk.

    `possible` says for each replicate whether its stock could supply the recorded catches. `kept` has the numbers of
    the replicates that count: all of them, unless the scenario rejects those that are impossible.
    """

    def __init__(
        self, ensemble: StockEnsemble, choices: Sequence[PolicyChoice], results: Sequence[Mapping[str, Array]]
    ) -> None:
        self.ensemble = ensemble
        self._choices = choices
        self._results = results
        self.possible = self._of_all_batches("possible")
        self._rejects = _rejects_impossible_draws(ensemble.scenario)
        self.kept = np.flatnonzero(self.possible) if self._rejects else np.arange(ensemble.replicates)
        if not len(self.kept):
            raise InputError("uncertainty: no draw could supply the recorded catches; allow a larger stock")

    def series(self, policy: int) -> dict[str, Array]:
        """Return each quantity as [kept replicate, year], under the policy at this place in the list.

        With them are two arrays that the risks are judged by. `is_set_as_f` says in which years the harvest was set as
        an apical F. `thresholds` has the limits and the target, in a single row for all replicates unless parameters
        are drawn.
        """
        ensemble = self.ensemble
        joined = np.empty((len(ensemble.quantities), len(ensemble.scenario.time.years), ensemble.replicates))
        for batch, result in zip(ensemble.batches, self._results, strict=True):
            joined[..., batch.replicates.start : batch.replicates.stop] = result[f"series {policy}"]

        rows = self.kept if self._rejects else slice(None)  # a slice makes no copy
        series = {name: values.T[rows] for name, values in zip(ensemble.quantities, joined, strict=True)}
        series["is_set_as_f"] = self._of_all_batches(f"is_set_as_f {policy}")[rows]
        if ensemble.drawn_keys:
            series["thresholds"] = self._of_all_batches(f"thresholds {policy}")[rows]
        else:
            series["thresholds"] = thresholds([ensemble.scenario], self._choices[policy])
        return series

    def fleet_means(self, policy: int) -> dict[str, Array]:
        """Return the mean of each of the fleets' quantities, [year, fleet], under the policy at this place."""
        total = sum(result[f"fleets {policy}"] for result in self._results)
        return dict(zip(FLEET_QUANTITIES, np.divide(total, len(self.kept)), strict=True))

    def _of_all_batches(self, name: str) -> Array:
        return np.concatenate([result[name] for result in self._results])


def simulate_batch(
    batch: StockBatch, starts: StartingDraws, choices: Sequence[PolicyChoice], cache_key: str | None
) -> dict[str, Array]:
    """Simulate a batch under each policy, and return flat named arrays, which a checkpoint can store.

    `possible` is [replicate]. For the policy at place N in the list, `series N` is [quantity, year, replicate], and
    `is_set_as_f N` has a row for each replicate, as does `thresholds N` if parameters are drawn. If the fleets have
    names, `fleets N` is their sum over the kept replicates, [quantity, year, fleet].
    """
    stock = batch.scenario
    scenarios, pasts = _scenarios_and_pasts(batch, cache_key)
    runs = Runs(scenarios, batch.seed, batch.replicates, batch.fish, starts=starts, pasts=pasts)
    with naming("in some draws of [uncertainty]") if batch.drawn_keys else nullcontext():
        series_by_policy = simulate(batch.engine, runs, choices)

    possible = supplied_the_record(stock, series_by_policy[0])  # the past is the same under every policy
    is_kept = possible if _rejects_impossible_draws(stock) else np.ones_like(possible)
    quantities = quantities_of(stock) + trait_columns(batch.fish)
    arrays = {"possible": possible}
    thresholds_by_closures: dict[object, Array] = {}  # policies that close the same coast have the same thresholds
    for policy, (choice, series) in enumerate(zip(choices, series_by_policy, strict=True)):
        # The year comes before the replicate, as it does in the ledger, and as percentiles are quickest to take.
        arrays[f"series {policy}"] = np.array([series[name].T for name in quantities])
        arrays[f"is_set_as_f {policy}"] = series["is_set_as_f"]
        if batch.drawn_keys:
            closures = tuple(choice.policy_of(scenario).closure for scenario in scenarios)
            if closures not in thresholds_by_closures:
                thresholds_by_closures[closures] = thresholds(scenarios, choice)
            arrays[f"thresholds {policy}"] = thresholds_by_closures[closures]
        if stock.all_fleets.are_named:
            arrays[f"fleets {policy}"] = series["fleets"][is_kept].sum(axis=0)
    return arrays


def _scenarios_and_pasts(batch: StockBatch, cache_key: str | None) -> tuple[list[StockScenario], Pasts]:
    """Return a batch's scenarios, and the store that the engine looks for their pasts in and adds them to."""
    if cache_key is None:
        return batch.scenarios(), {}
    if cache_key not in _kept_pasts:
        _kept_pasts.clear()
    kept_batches = _kept_pasts.setdefault(cache_key, {})
    if batch.replicates not in kept_batches:
        kept_batches[batch.replicates] = (batch.scenarios(), {})
    return kept_batches[batch.replicates]


def _rejects_impossible_draws(scenario: StockScenario) -> bool:
    return scenario.uncertainty is not None and scenario.uncertainty.reject_impossible


def _starting_draws(scenario: StockScenario, engine: StockEngine, seed: int, replicates: int) -> StartingDraws:
    """Draw each replicate's starting stock: a row of any table of starting states, and the assessment's errors."""
    rows = None
    for table in scenario.starting_draws.values():
        if scenario.uncertainty and scenario.uncertainty.joint:  # each row goes with that of the joint draws
            rows = drawn_rows(scenario, seed, replicates, len(table.rows))
        else:
            rows = rows_in_turn(seed, replicates, len(table.rows))
    stock_error, scale_error = assessment_errors(scenario, seed, replicates, engine.is_random)
    return StartingDraws(rows, stock_error, scale_error, bool(scenario.age_errors))
