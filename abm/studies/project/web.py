"""The projection of a food web: each species' chance of dying out, under several harvests and sanctuaries.

`WebProjection` simulates it, and `WebSimulation` summarises the runs as a result.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.base import limits
from abm.base.arrays import Array
from abm.base.dotted_keys import replace, warn_if_unused
from abm.base.outcome import as_records
from abm.models.food_web.engines import COHORTS, Trajectories, WebEngine, WebRuns
from abm.models.food_web.equations import WebEquations
from abm.models.food_web.model import FoodWeb
from abm.models.food_web.process import WebProcess, turnover
from abm.models.food_web.results import SafeHarvest, WebProjectionOutcome, WebProjectionSummary
from abm.models.food_web.scenario import WebPolicy, WebScenario
from abm.models.kinds import require_kind
from abm.models.model import advise_on
from abm.models.scenario import Scenario
from abm.parallel.runner import Runner
from abm.studies.project.common import (
    Batch,
    Bracket,
    Ensemble,
    Precision,
    ProjectRequest,
    ReplicatesWriter,
    largest_safe_harvest,
)
from abm.studies.project.web_request import (
    Layout,
    NamedPolicy,
    WebHarvest,
    check_web_request,
    layout_in_words,
    named_policy,
    policies_of,
    warn_of_idle_options,
)

MOST_TIMES = 201  # the most points in time that a projection reports
PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
PRECISION = Precision(digits=3, tolerance=0.02, most_rounds=15)
TRIAL_POLICIES = 7  # about as many as a search tries
SEARCH_REACH = 16  # a search gives up once it finds this many times its first guess to be safe


class WebProjection:
    """The projection of a food web. Making it checks the request and gives any cautions."""

    def __init__(self, request: ProjectRequest, scenario: Scenario) -> None:
        self.scenario = require_kind(scenario, "project", WebScenario)
        self.options, self.engine = check_web_request(request, self.scenario)
        self.fish = request.fish
        self._web = replace(self.scenario, {"time.samples": min(self.scenario.time.samples, MOST_TIMES)})
        self._policies = policies_of(self.scenario, self.options)
        self._layouts_to_search: Sequence[Layout | None] = []
        if self.options.search:
            self._layouts_to_search = self.options.sanctuaries or [None]

        rows = self.options.replicates * self._web.time.samples * len(self._web.species)
        limits.require_within("the rows of a policy", rows, limits.TABLE_ROWS, "lower --replicates or time.samples")
        warn_of_idle_options(self._web, self.options, len(self._policies))
        policies_to_run = len(self._policies) + len(self._layouts_to_search) * TRIAL_POLICIES
        advise_on(self.engine, self._web, self.options.replicates * policies_to_run)

    def simulate(self, runner: Runner) -> "WebSimulation":
        """Make any search under each layout of sanctuaries, and then run every replicate under every policy."""
        ensemble = WebEnsemble(self._web, self.engine, self.options.replicates, self.fish, runner)
        policies_by_label = {policy.label: policy for policy in self._policies}
        safe_harvests = []
        for layout in self._layouts_to_search:
            safe_harvest, policy = self._search(ensemble, layout)
            safe_harvests.append(safe_harvest)
            policies_by_label[policy.label] = policy
        policies = list(policies_by_label.values())

        ensemble.simulate(policies)
        plain_ensemble = None
        if self.fish is not None:
            plain_ensemble = WebEnsemble(self._web, COHORTS, self.options.replicates, None, runner)
            plain_ensemble.simulate(policies)
        return WebSimulation(self, policies, safe_harvests, ensemble, plain_ensemble)

    def _search(self, ensemble: "WebEnsemble", layout: Layout | None) -> tuple[SafeHarvest, NamedPolicy]:
        """Find the largest constant harvest under which the fished species' chance of dying out is at most `max_risk`.

        It tries no fishing, then triples a first guess until it is unsafe, and then halves the gap.
        """
        web = self._web
        unit = str(self.options.search)
        species = str(self.options.species)
        species_index = list(web.species).index(species)
        first_guess = cache(partial(_first_guess, web, species, unit))

        def policy_for(amount: float) -> NamedPolicy:
            return named_policy(web, species, WebHarvest(unit, amount), layout)

        def failed_tests(amounts: list[float]) -> Iterator[str | None]:
            for policy in map(policy_for, amounts):
                ensemble.simulate([policy])
                final_density = ensemble.paths(policy).density[species_index, 0, :, -1]
                is_safe = (final_density == 0).mean() <= self.options.max_risk
                yield None if is_safe else "p_extinct_end"

        def next_amounts(bracket: Bracket) -> list[float]:
            safe, unsafe, _ = bracket
            if safe is None or safe >= SEARCH_REACH * first_guess():
                return []
            if safe > 0:
                return [min(3 * safe, (safe + unsafe) / 2)]
            return [unsafe / 2 if np.isfinite(unsafe) else first_guess()]

        safe, unsafe, _ = largest_safe_harvest(failed_tests, [0.0], next_amounts, PRECISION)
        policy = policy_for(safe or 0.0)
        is_bounded = bool(np.isfinite(unsafe))
        answer = SafeHarvest(layout=layout_in_words(layout), harvest=safe, policy=policy.label, is_bounded=is_bounded)
        return answer, policy


def _first_guess(web: WebScenario, species: str, unit: str) -> float:
    """Return the F or the catch that a search tries first.

    The F is half the species' unfished turnover, which is the greater of its gains and its losses per head. The catch
    is what that F takes from half the species' usual density.
    """
    index = list(web.species).index(species)
    unfished = WebProcess([web.under(WebPolicy.model_validate({"harvest": {species: {}}}))])
    turnover_rate = turnover(unfished, unfished.start, unfished.rates(unfished.start))[index].mean()
    f = max(turnover_rate, 1 / (web.time.end - web.time.start)) / 2
    return float(f if unit == "f" else f * WebEquations(web).scale[index] / 2)


class WebEnsemble(Ensemble[WebScenario, WebEngine]):
    """The replicates of a food web. It keeps each policy's batches, so that a search's answer is not run again."""

    def __init__(self, web: WebScenario, engine: WebEngine, replicates: int, fish: type | None, runner: Runner) -> None:
        super().__init__(web, engine, replicates, fish, runner)
        self._results_by_label: dict[str, list[Mapping[str, Array]]] = {}

    def simulate(self, policies: Sequence[NamedPolicy]) -> None:
        """Run every replicate under each of these policies that has not been run yet."""
        new_policies = [policy for policy in policies if policy.label not in self._results_by_label]
        if not new_policies:
            return
        tasks = [partial(simulate_batch, batch, policy) for policy in new_policies for batch in self.batches]
        results = iter(self.runner.run(tasks, self.engine.memory_bytes(self.scenario)))
        for policy in new_policies:
            self._results_by_label[policy.label] = [next(results) for _ in self.batches]

    def paths(self, policy: NamedPolicy) -> Trajectories:
        """Read back all the replicates of a policy that has been simulated."""
        return Trajectories.joined(Trajectories(**result) for result in self._results_by_label[policy.label])


def simulate_batch(batch: Batch[WebScenario, WebEngine], named: NamedPolicy) -> dict[str, Array]:
    """Simulate a batch under a policy, and return its `Trajectories` as a dict, which a checkpoint can store."""
    # Any of the scenario's own policies is taken from each replicate's scenario, since its values may be drawn.
    scenarios = [web.under(web.policies.get(named.label, named.policy)) for web in batch.scenarios()]
    return batch.engine.paths(WebRuns(scenarios, batch.seed, batch.replicates, batch.fish))._asdict()


@dataclass(frozen=True)
class WebSimulation:
    """The finished runs of a food web's projection. They can be read only while their runner is open."""

    projection: WebProjection
    policies: list[NamedPolicy]
    safe_harvests: list[SafeHarvest]  # the search's answer under each layout
    ensemble: WebEnsemble
    plain_ensemble: WebEnsemble | None  # the policies again without the user's own animal, if there is such a class

    def summarise(self) -> WebProjectionOutcome:
        """Return the result: the tables, the headline numbers, and the keys that had no effect in them."""
        projection = self.projection
        tables = self._tables()
        extinctions = WebProjectionSummary(
            replicates=projection.options.replicates,
            policies=as_records(tables["risk"]),
            names={policy.label: policy.words for policy in self.policies},
            search=self.safe_harvests,
            plain_fish=as_records(tables["plain_fish"]) if self.plain_ensemble else [],
        )
        options = self.ensemble.runner.seeded(projection.options)
        return WebProjectionOutcome(projection.scenario, options, extinctions, tables, self._unused_keys())

    def _tables(self) -> dict[str, Any]:
        """Return the tables by name, reading a policy at a time so that memory use stays low."""
        web = self.ensemble.scenario
        parts_by_table: dict[str, list[pd.DataFrame]] = defaultdict(list)
        with ReplicatesWriter() as writer:
            for policy in self.policies:
                paths = self.ensemble.paths(policy)
                parts_by_table["risk"].append(_risk_table(web, policy.label, paths))
                parts_by_table["chances"].append(_chances_table(web, policy.label, paths))
                parts_by_table["summary"].append(_summary_table(web, policy.label, paths))
                parts_by_table["extinctions"].append(_extinctions_table(web, policy.label, paths))
                writer.write(_columns_of_replicates(web, policy.label, paths))
        if self.plain_ensemble:
            for policy in self.policies:
                parts_by_table["plain_fish"].append(_risk_table(web, policy.label, self.plain_ensemble.paths(policy)))

        tables: dict[str, Any] = {name: pd.concat(parts, ignore_index=True) for name, parts in parts_by_table.items()}
        tables["replicates"] = writer.table
        if drawn := self.ensemble.drawn_values():
            tables["draws"] = pd.DataFrame({"replicate": range(self.ensemble.replicates), **drawn})
        return tables

    def _unused_keys(self) -> dict[str, str]:
        """Return the keys that had no effect, each with the reason, and warn of any of them that are drawn."""
        web = self.projection.scenario
        unused = FoodWeb(web).unused_keys(self.projection.engine)
        del unused["uncertainty"], unused["policies"]  # a single run ignores these, but a projection need not
        if not any(named.label in web.policies for named in self.policies):
            unused["policies"] = "the options are compared in their place"
        set_by_every_policy = set.intersection(*(set(named.policy.changes) for named in self.policies))
        unused |= dict.fromkeys(set_by_every_policy, "every policy sets its own")
        if web.time.samples > MOST_TIMES:
            unused["time.samples"] = f"a projection reports at most {MOST_TIMES} times"
        warn_if_unused(web.drawn_keys, unused)
        return unused | {"observations": "only a fit or a run reads them"}


def _risk_table(web: WebScenario, label: str, paths: Trajectories) -> pd.DataFrame:
    """Return a policy's rows of `risk`, with a row for each species.

    Amounts are densities over the whole coast, except `mean_caught`, which is the whole run's catch in individuals.
    """
    final_density = paths.density[:, 0, :, -1]  # [species, replicate]
    has_died_out = np.isfinite(paths.died_out)
    median_time = np.quantile(paths.died_out, 0.5, axis=1, method="inverted_cdf")
    mean_times = []
    for times, is_extinct in zip(paths.died_out, has_died_out, strict=True):
        mean_times.append(times[is_extinct].mean() if is_extinct.any() else np.nan)
    catch_rate = paths.catch[..., -1] / (web.time.end - web.time.start)
    columns = {
        "policy": label,
        "species": list(web.species),
        "p_extinct_end": (final_density == 0).mean(axis=1),
        "mean_end": final_density.mean(axis=1),
        "sd_end": final_density.std(axis=1, ddof=1) if final_density.shape[1] > 1 else np.nan,
        **{f"{name}_end": np.quantile(final_density, share, axis=1) for name, share in PERCENTILES.items()},
        "p_extinct_any": has_died_out.mean(axis=1),
        "median_extinction_time": np.where(np.isfinite(median_time), median_time, np.nan),
        "mean_time_if_extinct": mean_times,
        "mean_catch": catch_rate.mean(axis=1),
        "mean_caught": paths.caught.mean(axis=1),
    }
    return pd.DataFrame(columns)


def _index_by_species_and_time(web: WebScenario, label: str) -> dict[str, Any]:
    return {
        "policy": label,
        "species": np.repeat(list(web.species), len(web.times)),
        "time": np.tile(web.times, len(web.species)),
    }


def _chances_table(web: WebScenario, label: str, paths: Trajectories) -> pd.DataFrame:
    """Return a policy's rows of `chances`: the share of replicates in which each species is gone at each time."""
    density = paths.density[:, 0]  # [species, replicate, time]
    return pd.DataFrame(_index_by_species_and_time(web, label) | {"p_extinct": (density == 0).mean(axis=1).ravel()})


def _summary_table(web: WebScenario, label: str, paths: Trajectories) -> pd.DataFrame:
    """Return a policy's rows of `summary`: each species' mean catch so far and its spread of density, by time."""
    density = paths.density[:, 0]  # [species, replicate, time]
    columns = _index_by_species_and_time(web, label)
    columns["mean"] = density.mean(axis=1).ravel()
    columns["mean_catch_so_far"] = paths.catch.mean(axis=1).ravel()
    for name, share in PERCENTILES.items():
        columns[name] = np.quantile(density, share, axis=1).ravel()
    return pd.DataFrame(columns)


def _extinctions_table(web: WebScenario, label: str, paths: Trajectories) -> pd.DataFrame:
    """Return a policy's rows of `extinctions`, with a row for each species and replicate in which it died out."""
    species, replicates = np.nonzero(np.isfinite(paths.died_out))
    columns = {
        "policy": label,
        "species": np.array(list(web.species), dtype=object)[species],
        "replicate": replicates,
        "time": paths.died_out[species, replicates],
    }
    return pd.DataFrame(columns)


def _columns_of_replicates(web: WebScenario, label: str, paths: Trajectories) -> dict[str, Any]:
    """Return a policy's columns of `replicates`, with a row for each species, replicate and time."""
    species, replicates, times = np.indices(paths.catch.shape).reshape(3, -1)
    return {
        "policy": pa.repeat(label, len(times)),
        "species": pa.array(list(web.species)).take(species),
        "replicate": replicates,
        "time": web.times[times],
        "density": paths.density.ravel(),
        "catch_so_far": paths.catch.ravel(),
    }
