"""Replicates of a scenario under several policies, read back one policy at a time so that memory stays small."""

import secrets
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import Array, in_runs_of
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
from abm.scenario.sampling import draw_parameters, drawn_rows, rows_in_turn, variants

SECONDS_A_DRAW = 1e-3  # to build a scenario of its own
MOST_KEPT_BYTES = 100e6  # of pasts, in each process


class Batch(NamedTuple):
    """All that a batch needs but its policies."""

    scenario: StockScenario
    engine: StockEngine
    seed: int
    fish: Any
    keys: list[str]
    replicates: range
    draws: Array
    starts: StartingDraws
    kept_for: str | None  # the ensemble that will run it again


# Each process keeps the scenarios and pasts of the batches that it has run, for the latest ensemble to ask.
_kept: dict[str, dict[range, tuple[list[StockScenario], Pasts]]] = {}


class Ensemble:
    """One that `will_repeat`, as for a search, runs each batch's past only once in each process."""

    def __init__(
        self,
        scenario: StockScenario,
        engine: StockEngine,
        replicates: int,
        fish: Any,
        runner: Runner,
        will_repeat: bool,
    ) -> None:
        self._name = secrets.token_hex() if will_repeat else ""
        weakref.finalize(self, _kept.pop, self._name, None)
        self.scenario, self.engine, self.replicates, self.fish, self.runner = scenario, engine, replicates, fish, runner
        self.keys, self.draws = draw_parameters(scenario, runner.seed, replicates)
        self.starts = _starting_draws(scenario, engine, runner.seed, replicates)
        self.quantities = quantities_of(scenario) + trait_columns(fish)
        self.rejects = _rejects(scenario)
        self._batches: list[Mapping[str, Array]] = []
        self.possible = np.ones(replicates, dtype=bool)  # could the recorded catches be taken?

    @property
    def replicate_bytes(self) -> int:
        return 8 * len(self.quantities) * len(self.scenario.time.years)

    @property
    def drawn(self) -> dict[str, Any]:
        """The columns of the table of draws; none if nothing is drawn."""
        starts = self.starts
        of_starts = {"starting_row": starts.rows, "stock_error": starts.stock_error, "scale_error": starts.scale_error}
        draws = dict(zip(self.keys, self.draws.T, strict=True))
        draws |= {name: drawn for name, drawn in of_starts.items() if drawn is not None}
        return {"replicate": range(self.replicates), **draws, "possible": self.possible} if draws else {}

    def require_room(self, states: int, policies: int, searched_policies: int) -> None:
        """Refuse at once a study that would fill the memory or a disk part-way through."""
        policy_bytes = states * self.replicates * self.replicate_bytes
        require_memory("the replicates of one policy", 4 * policy_bytes, "lower --replicates")
        # The table of replicates is made in the temporary folder, and saved as a rule beside the batches.
        needs = [
            (self.runner.folder, (2 * policies + searched_policies) * policy_bytes),
            (Path(tempfile.gettempdir()), policies * policy_bytes),
        ]
        what = f"{policies:,} policies of {self.replicates:,} replicates"
        require_disk(what, needs, "lower --replicates, or compare fewer policies")

    @property
    def kept(self) -> Array:
        return np.flatnonzero(self.possible) if self.rejects else np.arange(self.replicates)

    def fleet_means(self, policy: int) -> dict[str, Array]:
        """The fleets' series [year, fleet], for one of the policies last run."""
        total = sum(batch[f"fleets {policy}"] for batch in self._batches)
        return dict(zip(FLEET_QUANTITIES, np.divide(total, len(self.kept)), strict=True))

    def _batch(self, span: range) -> Batch:
        stock, draws = self.scenario, self.draws[span.start : span.stop]
        past_bytes = 2 * self.replicate_bytes + 16 * stock.coast.cells * stock.classes_in_a_cell
        kept_for = self._name if self._name and span.stop * past_bytes <= MOST_KEPT_BYTES else None
        starts = self.starts.of(span)
        return Batch(stock, self.engine, self.runner.seed, self.fish, self.keys, span, draws, starts, kept_for)

    def under(self, choices: Sequence[PolicyChoice]) -> Iterator[dict[str, Array]]:
        """Each policy's series, [kept replicate, year]."""
        spans = in_runs_of(self.engine.runs_a_batch(self.scenario), self.replicates)
        tasks = [partial(_run, self._batch(span), choices) for span in spans]
        # A batch is held as the engine's series, as its result, and as the pickle that carries that.
        batch_bytes = 3 * len(choices) * len(spans[0]) * self.replicate_bytes
        seconds = (
            self.replicates
            * len(choices)
            * (self.engine.seconds_a_run(self.scenario) + SECONDS_A_DRAW * bool(self.keys))
        )
        batches = self._batches = self.runner.run(tasks, self.engine.memory_bytes(self.scenario) + batch_bytes, seconds)

        def whole(policy: int) -> dict[str, Array]:
            joined = np.empty((len(self.quantities), len(self.scenario.time.years), self.replicates))
            for span, batch in zip(spans, batches, strict=True):
                joined[..., span.start : span.stop] = batch[str(policy)]
            return dict(zip(self.quantities, joined.swapaxes(1, 2), strict=True))

        def gathered(policy: int, rows: Array | slice) -> dict[str, Array]:
            series = {name: values[rows] for name, values in (first.pop() if first else whole(policy)).items()}
            series["is_set_as_f"] = np.concatenate([one[f"is_set_as_f {policy}"] for one in batches])[rows]
            if self.keys:
                return series | {"thresholds": np.concatenate([one[f"thresholds {policy}"] for one in batches])[rows]}
            return series | {"thresholds": thresholds([self.scenario], choices[policy])}

        first = [whole(0)]
        self.possible = supplied_the_record(self.scenario, first[0])  # as under any policy
        if not len(self.kept):
            raise InputError("uncertainty: no draw could supply the recorded catches; allow a larger stock")
        kept = self.kept if self.rejects else slice(None)
        return (gathered(policy, kept) for policy in range(len(choices)))


def _scenarios_and_pasts(batch: Batch) -> tuple[list[StockScenario], Pasts]:
    if batch.kept_for and batch.kept_for not in _kept:
        _kept.clear()
    kept = _kept.setdefault(batch.kept_for, {}) if batch.kept_for else {}
    if batch.replicates not in kept:
        scenarios = variants(batch.scenario, batch.keys, batch.draws) if batch.keys else [batch.scenario]
        kept[batch.replicates] = scenarios, {}
    return kept[batch.replicates]


def _run(batch: Batch, choices: Sequence[PolicyChoice]) -> dict[str, Array]:
    scenario, fish = batch.scenario, batch.fish
    scenarios, pasts = _scenarios_and_pasts(batch)
    runs = Runs(scenarios, batch.seed, batch.replicates, fish, starts=batch.starts, pasts=pasts)
    with naming("in some draws of [uncertainty]") if batch.keys else nullcontext():
        by_policy = simulate(batch.engine, runs, choices)
    arrays = {}
    alike: dict[object, Array] = {}  # policies with the same coast have the same thresholds
    for policy, (choice, series) in enumerate(zip(choices, by_policy, strict=True)):
        if batch.keys:
            key = tuple(choice.policy_of(one).closure for one in scenarios)
            if key not in alike:
                alike[key] = thresholds(scenarios, choice)
            arrays[f"thresholds {policy}"] = alike[key]
        arrays[f"is_set_as_f {policy}"] = series["is_set_as_f"]
        # Year by year, as the ledger has them, and as percentiles are quickest to take.
        arrays[str(policy)] = np.array([series[name].T for name in quantities_of(scenario) + trait_columns(fish)])
        if scenario.all_fleets.are_named:
            counts = supplied_the_record(scenario, series) | (not _rejects(scenario))
            arrays[f"fleets {policy}"] = series["fleets"][counts].sum(axis=0)
    return arrays


def _rejects(scenario: StockScenario) -> bool:
    return scenario.uncertainty is not None and scenario.uncertainty.reject_impossible


def _starting_draws(scenario: StockScenario, engine: StockEngine, seed: int, replicates: int) -> StartingDraws:
    rows = None
    for draws in scenario.starting_draws.values():
        count, is_paired = len(draws.rows), scenario.uncertainty and scenario.uncertainty.joint
        rows = drawn_rows(scenario, seed, replicates, count) if is_paired else rows_in_turn(seed, replicates, count)
    stock_error, scale_error = assessment_errors(scenario, seed, replicates, engine.is_random)
    return StartingDraws(rows, stock_error, scale_error, bool(scenario.age_errors))
