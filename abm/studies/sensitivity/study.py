"""Which uncertain parameter decides the answer."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.dotted_keys import split_key, why_unused
from abm.base.errors import InputError
from abm.base.options import checked, one_of
from abm.base.outcome import Outcome
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.base.validation import Scenario, validate
from abm.models.stock.engines.replicates import choose_engine, memory_bytes
from abm.models.uncertainty import Distribution
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load
from abm.scenario.sampling import Parameter, baseline, described, parameters, require_valid_extremes, warn_of_capped_f
from abm.studies.sensitivity import designs as methods
from abm.studies.sensitivity.outputs import Evaluator, OwnOutput, parse_measure

log = logging.getLogger("abm")
DEFAULT_SAMPLES = {"sobol": 512, "morris": 32, "lhs": 500, "oat": 11}
RANKED_BY = {"sobol": "total_order", "morris": "mu_star", "lhs": "prcc", "oat": "swing"}
ONLY_BY_CHANCE = (
    ".sigma",
    ".autocorrelation",
    ".observation_cv",
    ".implementation_cv",
    ".fish_per_individual",
    ".random_from",
)
DEFAULT_REPLICATES = 200
TORNADO_POINTS = 5
REPEATED = 100  # the most samples that are run twice, to measure chance


def sensitivity(
    scenario: Source,
    *,
    vary: Mapping[str, tuple[float, float] | Mapping[str, Any]] | None = None,
    method: str = "sobol",
    samples: int | None = None,
    output: str | OwnOutput | None = None,
    replicates: int = DEFAULT_REPLICATES,
    engine: str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Rank parameters by their effect on one `output`, with the `method` `sobol`, `morris`, `lhs` or `oat`.

    `vary` maps keys to `(low, high)`, or to a distribution as in `[uncertainty.vary]`, which is the default.
    `output` is `quantity`, `quantity@year`, `quantity@mean`, a risk figure (over `replicates` for each sample),
    or a function of the sample's scenario and time series. The default is the last year's depletion.
    """
    scenario, method = load(scenario), one_of("method", method, list(DEFAULT_SAMPLES))
    spreads, measure = _spreads(scenario, vary), parse_measure(scenario, output)
    varied, keys = parameters(scenario, spreads), list(spreads)
    if scenario.uncertainty and (held := {*scenario.uncertainty.vary, *scenario.uncertainty.joint} - set(keys)):
        warn(f"held at the scenario's values, though [uncertainty] has them: {', '.join(sorted(held))}")
    noisy = [key for key in keys if key.endswith(ONLY_BY_CHANCE)]
    engine = choose_engine(scenario, engine, "cohorts" if measure.is_risk or noisy else "reference")
    if named := [key for key in keys if split_key(key)[0] in ("policies", "uncertainty")]:
        raise InputError(f"{named[0]}: cannot be varied, as sensitivity runs [policy] alone; vary a key of that")
    if replicates != DEFAULT_REPLICATES and not measure.is_risk:
        warn("replicates has no effect here: only an --output that is a risk figure takes several for each sample")
    enough = Range(at_least=len(keys) + 4 if method == "lhs" else 2, whole=True)
    samples = checked("samples", DEFAULT_SAMPLES[method] if samples is None else samples, enough)
    runs = samples * (1 if method == "lhs" else len(keys) + 4)
    limits.require_within("the number of runs", runs, 5 * limits.REPLICATES, "lower --samples")
    replicates = checked("replicates", replicates, Range(at_least=1, at_most=10_000, whole=True))
    require_valid_extremes(scenario, keys, np.column_stack([p.inside(np.array([0.0, 1.0])) for p in varied]))
    warn_of_capped_f(scenario, varied)
    settings = {
        "engine": engine,
        "vary": {key: spread.model_dump(exclude_none=True) for key, spread in spreads.items()},
        "method": method,
        "samples": samples,
        "output": output if isinstance(output, str | None) else measure.label,
        "replicates": replicates,
    }
    with Runner(scenario, settings, seed, jobs, scheduler, checkpoint, progress, [output]) as runner:
        study = _Study(Evaluator(scenario, keys, measure, engine, runner.seed, replicates), varied, runner)

        sweeps = study.sweeps(samples if method == "oat" else TORNADO_POINTS)
        tables = {"samples": sweeps} if method == "oat" else {"sweeps": sweeps}
        chance = None
        if method == "oat":
            by_parameter = sweeps.groupby("parameter", sort=False)["output"]
            indices = pd.DataFrame({"swing": by_parameter.max() - by_parameter.min()}).reset_index(drop=True)
        else:
            tables["samples"], indices, chance = study.global_method(method, samples)
        if engine != "reference" and chance is None:
            tables["repeats"], chance = study.repeats(min(max(len(tables["samples"]), 20), REPEATED))
    unused = scenario.unused_keys(engine)
    for key, outputs in sweeps.dropna(subset="output").groupby("parameter", sort=False)["output"]:
        if len(outputs) > 1 and outputs.nunique() == 1:
            reason = why_unused(str(key), unused) or f"on its own it does not move {measure.label} at all"
            warn(f"{key} has no effect here: {reason}")
    if not vary:
        del unused["uncertainty"]
    if method != "oat":
        unused |= dict.fromkeys(keys, "it is varied")
    indices.insert(0, "parameter", keys)

    sizes = indices[RANKED_BY[method]].abs().fillna(0)
    values = {
        "output": measure.label,
        "most_influential": keys[int(sizes.argmax())] if sizes.max() > 1e-12 else None,
        "chance_share": chance,
        "runs": len(tables["samples"]),
        "failed": int(tables["samples"]["output"].isna().sum()),
        "impossible": int((~tables["samples"]["possible"]).sum()),
        "baseline": study.baseline_output,
        "indices": indices.replace({np.nan: None}).to_dict("records"),
    }
    return Outcome(
        "sensitivity", scenario, settings | {"seed": runner.seed}, values, {"indices": indices, **tables}, unused
    )


def _spreads(scenario: Scenario, vary: Mapping[str, Any] | None) -> dict[str, Distribution]:
    if vary:
        as_tables = {
            key: dict(zip(("low", "high"), np.asarray(spread).tolist(), strict=True))
            if np.shape(spread) == (2,)
            else spread
            for key, spread in vary.items()
        }
        return {key: validate(Distribution, table, key) for key, table in as_tables.items()}
    if scenario.uncertainty is None or not scenario.uncertainty.vary:
        raise InputError("nothing to vary: give --vary key=low:high, or an [uncertainty.vary] table")
    return scenario.uncertainty.vary


class _Study:
    def __init__(self, evaluate: Evaluator, varied: list[Parameter], runner: Runner) -> None:
        self.evaluate, self.varied, self.runner = evaluate, varied, runner
        self.baseline_output: float | None = None

    def run(self, rows: Array, luck: Array) -> pd.DataFrame:
        """Every sample with its output; a failed one has a blank output and the reason."""
        tasks = [partial(self.evaluate, rows[span], luck[span]) for span in self.evaluate.batches(len(rows))]
        done = self.runner.gather(tasks, memory_bytes(self.evaluate.scenario, self.evaluate.engine))
        table = pd.DataFrame(rows, columns=self.evaluate.keys)
        table = table.assign(**{name: np.concatenate([batch[name] for batch in done]) for name in done[0]})
        if len(failed := np.flatnonzero(table["error"] != "")):
            first = f"with {described(self.evaluate.keys, rows[failed[0]])}: {table['error'][failed[0]]}"
            if len(failed) == len(rows):
                raise InputError(f"every run failed; the first, {first}")
            warn(f"{len(failed)} of {len(rows)} runs failed, and are listed with the reason; the first, {first}")
        return table

    def sweeps(self, points: int) -> pd.DataFrame:
        """One parameter at a time, with the others at the scenario's values, all in the same random years."""
        middle = np.array([baseline(self.evaluate.scenario, parameter) for parameter in self.varied], dtype=float)
        rows, names = [middle], []
        for i, parameter in enumerate(self.varied):
            for value in np.unique(parameter.inside(np.linspace(0, 1, points))):
                rows.append(np.where(np.arange(len(middle)) == i, value, middle))
                names.append(parameter.key)
        table = self.run(np.array(rows), np.zeros(len(rows), dtype=int))
        self.baseline_output = None if table["error"][0] else float(table["output"][0])
        return table.iloc[1:].reset_index(drop=True).assign(parameter=names)

    def global_method(self, method: str, samples: int) -> tuple[pd.DataFrame, pd.DataFrame, float | None]:
        """The samples, the indices, and for Sobol the share of chance."""
        count, seed = len(self.varied), self.runner.seed
        if method == "sobol":
            if samples & (samples - 1):
                log.info("Sobol indices settle faster when --samples is a power of two")
            design = methods.sobol_design(count, samples, seed, stochastic=self.evaluate.engine != "reference")
        else:
            design = (methods.morris_design if method == "morris" else methods.latin_design)(count, samples, seed)
        rows = self._values(design.points, to_the_ends=method == "morris")
        table = self.run(rows, design.luck)

        usable = table["output"].notna().to_numpy().reshape(-1, design.block).all(axis=1).repeat(design.block)
        if usable.mean() < 0.5 or usable.sum() < 2 * design.block:
            raise InputError("too many runs failed for the indices to mean anything; narrow the ranges")
        points, outputs = design.points[usable], table["output"].to_numpy()[usable]
        if method == "sobol":
            return table, *methods.sobol_indices(points, outputs, count, seed)
        if method == "morris":
            return table, methods.morris_indices(points, outputs, seed), None
        return table, methods.partial_rank_correlations(rows[usable], outputs), None

    def repeats(self, count: int) -> tuple[pd.DataFrame, float]:
        """The same parameters in different random years: what differs between the two runs is chance."""
        rows = self._values(methods.latin_design(len(self.varied), count, self.runner.seed + 1).points)
        table = self.run(rows.repeat(2, axis=0), methods.LUCKS + np.arange(2 * count))
        pairs = table["output"].to_numpy().reshape(-1, 2)
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        return table, min(ratio(pairs.var(axis=1, ddof=1).mean(), pairs.var(ddof=1)).item(), 1.0)

    def _values(self, points: Array, *, to_the_ends: bool = False) -> Array:
        return np.column_stack([(p.inside if to_the_ends else p.at)(points[:, i]) for i, p in enumerate(self.varied)])
