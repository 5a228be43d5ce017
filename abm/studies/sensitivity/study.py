"""Which uncertain parameter decides the answer.

Run the samples of a sensitivity study, and turn their outputs into indices.
"""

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
from abm.base.outcome import as_records
from abm.base.remarks import Progress, warn
from abm.base.typed_tables import Range, checked, name_of_own_code, one_of, validate
from abm.models.kinds import model_of
from abm.models.model import Model, advise_on
from abm.models.results import Influences, Sensitivity, SensitivityOptions
from abm.models.scenario import Distribution, Scenario
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load
from abm.scenario.sampling import Parameter, baseline, described, parameters, require_valid_extremes
from abm.studies.sensitivity import designs
from abm.studies.sensitivity.outputs import Evaluator, Output, OwnOutput, parse_output

log = logging.getLogger("abm")


class Sampler:
    def __init__(self, evaluate: Evaluator, varied: list[Parameter], runner: Runner) -> None:
        self.evaluate, self.varied, self.runner = evaluate, varied, runner
        self.baseline_output: float | None = None

    def run(self, rows: Array, replicate_numbers: Array) -> pd.DataFrame:
        """Every sample with its output; a failed one has a blank output and the reason."""
        tasks = [
            partial(self.evaluate, rows[span], replicate_numbers[span]) for span in self.evaluate.batches(len(rows))
        ]
        done = self.runner.gather(tasks, self.evaluate.engine.memory_bytes(self.evaluate.model.scenario))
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
        middle = np.array([baseline(self.evaluate.model.scenario, parameter) for parameter in self.varied], dtype=float)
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
            design = designs.sobol_design(count, samples, seed, stochastic=self.evaluate.engine.is_random)
        elif method == "morris":
            design = designs.morris_design(count, samples, seed)
        else:
            design = designs.latin_design(count, samples, seed)
        rows = self._values(design.points, to_the_ends=method == "morris")
        table = self.run(rows, design.replicate_numbers)

        usable = table["output"].notna().to_numpy().reshape(-1, design.block).all(axis=1).repeat(design.block)
        if usable.mean() < 0.5 or usable.sum() < 2 * design.block:
            raise InputError("too many runs failed for the indices to mean anything; narrow the ranges")
        points, outputs = design.points[usable], table["output"].to_numpy()[usable]
        if method == "sobol":
            return table, *designs.sobol_indices(points, outputs, count, seed)
        if method == "morris":
            return table, designs.morris_indices(points, outputs, seed), None
        return table, designs.partial_rank_correlations(rows[usable], outputs), None

    def repeats(self, count: int) -> tuple[pd.DataFrame, float]:
        """The same parameters in different random years: what differs between the two runs is chance."""
        rows = self._values(designs.latin_design(len(self.varied), count, self.runner.seed + 1).points)
        table = self.run(rows.repeat(2, axis=0), designs.REPLICATE_NUMBERS + np.arange(2 * count))
        pairs = table["output"].to_numpy().reshape(-1, 2)
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        return table, min(ratio(pairs.var(axis=1, ddof=1).mean(), pairs.var(ddof=1)).item(), 1.0)

    def _values(self, points: Array, *, to_the_ends: bool = False) -> Array:
        return np.column_stack([(p.inside if to_the_ends else p.at)(points[:, i]) for i, p in enumerate(self.varied)])


DEFAULT_SAMPLES = {"sobol": 512, "morris": 32, "lhs": 500, "oat": 11}
RANKED_BY = {"sobol": "total_order", "morris": "mu_star", "lhs": "prcc", "oat": "swing"}
ONLY_BY_CHANCE = (
    ".sigma",
    ".autocorrelation",
    ".observation_cv",
    ".implementation_cv",
    ".fish_per_individual",
    ".schools",
    ".individuals_per_unit",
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
    fish: type | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Rank parameters by their effect on one `output`, with the `method` `sobol`, `morris`, `lhs` or `oat`.

    `vary` maps keys to `(low, high)`, or to a distribution as in `[uncertainty.vary]`, which is the default.
    `output` is `quantity`, `quantity@year`, `quantity@mean`, a risk figure (over `replicates` for each sample),
    or a function of the sample's scenario and time series. The default is the last year's depletion.
    With a `fish` of your own, `TRAIT_mean` and `TRAIT_sd` are quantities too.
    """
    model, method = model_of(load(scenario)), one_of("method", method, list(DEFAULT_SAMPLES))
    spreads, studied = _spreads(model.scenario, vary), parse_output(model.outputs(fish), output)
    varied, keys = _checked_parameters(model, spreads), list(spreads)
    is_about_chance = studied.is_risk or any(key.endswith(ONLY_BY_CHANCE) for key in keys)
    chosen = model.choose_engine(engine, model.engine_for_chance if is_about_chance else model.reference, fish)
    asked = SensitivityOptions(
        engine=chosen.name,
        vary={key: spread.model_dump(exclude_none=True) for key, spread in spreads.items()},
        method=method,
        samples=_checked_samples(samples, method, len(keys)),
        output=output if isinstance(output, str | None) else studied.label,
        replicates=_checked_replicates(replicates, studied),
        fish=name_of_own_code(fish),
    )

    advise_on(
        chosen, model.scenario, _runs(asked.samples, method, len(keys)) * (asked.replicates if studied.is_risk else 1)
    )

    with Runner(model.scenario, asked, seed, jobs, scheduler, checkpoint, progress, [output, fish]) as runner:
        sampler = Sampler(Evaluator(model, keys, studied, chosen, runner.seed, asked.replicates, fish), varied, runner)
        tables, chance = _run(sampler, asked)

    unused = model.unused_keys(chosen)
    _warn_of_idle_keys(tables.get("sweeps", tables["samples"]), studied, unused)
    if not vary:
        del unused["uncertainty"]
    if method != "oat":
        unused |= dict.fromkeys(keys, "it is varied")
    found = _influences(tables, method, studied, chance, sampler.baseline_output)
    return Sensitivity(model.scenario, runner.seeded(asked), found, tables, unused)


def _checked_parameters(model: Model[Any, Any], spreads: Mapping[str, Distribution]) -> list[Parameter]:
    varied, keys = parameters(model.scenario, spreads), list(spreads)
    if named := [key for key in keys if split_key(key)[0] in ("policies", "uncertainty")]:
        raise InputError(f"{named[0]}: cannot be varied, as sensitivity runs [policy] alone; vary a key of that")
    if held := set(model.uncertain_keys()) - set(keys):
        warn(f"held at the scenario's values, though a projection would draw them: {', '.join(sorted(held))}")
    require_valid_extremes(model.scenario, keys, np.column_stack([one.inside(np.array([0.0, 1.0])) for one in varied]))
    return varied


def _checked_samples(samples: int | None, method: str, keys: int) -> int:
    enough = Range(at_least=keys + 4 if method == "lhs" else 2, whole=True)
    count = checked("samples", DEFAULT_SAMPLES[method] if samples is None else samples, enough)
    limits.require_within("the number of runs", _runs(count, method, keys), 5 * limits.REPLICATES, "lower --samples")
    return count


def _runs(samples: int, method: str, keys: int) -> int:
    """At most."""
    return samples * (1 if method == "lhs" else keys + 4)


def _checked_replicates(replicates: int, studied: Output) -> int:
    if replicates != DEFAULT_REPLICATES and not studied.is_risk:
        warn("replicates has no effect here: only an --output that is a risk figure takes several for each sample")
    return checked("replicates", replicates, Range(at_least=1, at_most=10_000, whole=True))


def _run(sampler: Sampler, asked: SensitivityOptions) -> tuple[dict[str, pd.DataFrame], float | None]:
    """The tables, and the share of the variance that is chance."""
    if asked.method == "oat":
        tables, chance = {"samples": sampler.sweeps(asked.samples)}, None
        by_parameter = tables["samples"].groupby("parameter", sort=False)["output"]
        indices = pd.DataFrame({"swing": by_parameter.max() - by_parameter.min()}).reset_index(drop=True)
    else:
        tables = {"sweeps": sampler.sweeps(TORNADO_POINTS)}
        tables["samples"], indices, chance = sampler.global_method(asked.method, asked.samples)
    if sampler.evaluate.engine.is_random and chance is None:
        tables["repeats"], chance = sampler.repeats(min(max(len(tables["samples"]), 20), REPEATED))
    indices.insert(0, "parameter", list(asked.vary))
    return {"indices": indices, **tables}, chance


def _warn_of_idle_keys(sweeps: pd.DataFrame, studied: Output, unused: Mapping[str, str]) -> None:
    for key, outputs in sweeps.dropna(subset="output").groupby("parameter", sort=False)["output"]:
        if len(outputs) > 1 and outputs.nunique() == 1:
            reason = why_unused(str(key), unused) or f"on its own it does not move {studied.label} at all"
            warn(f"{key} has no effect here: {reason}")


def _influences(
    tables: dict[str, pd.DataFrame], method: str, studied: Output, chance: float | None, baseline: float | None
) -> Influences:
    indices, samples = tables["indices"], tables["samples"]
    sizes = indices[RANKED_BY[method]].abs().fillna(0)
    return Influences(
        output=studied.label,
        most_influential=indices["parameter"].iloc[sizes.argmax()] if sizes.max() > 1e-12 else None,
        chance_share=chance,
        runs=len(samples),
        failed=samples["output"].isna().sum(),
        impossible=(~samples["possible"]).sum(),
        baseline=baseline,
        indices=as_records(indices),
    )


def _spreads(scenario: Scenario, vary: Mapping[str, Any] | None) -> dict[str, Distribution]:
    if vary:
        spreads = {}
        for key, spread in vary.items():
            if np.shape(spread) == (2,):
                low, high = np.asarray(spread).tolist()
                spread = {"low": low, "high": high}
            spreads[key] = validate(Distribution, spread, key)
        return spreads
    if scenario.uncertainty is None or not scenario.uncertainty.vary:
        raise InputError("nothing to vary: give --vary key=low:high, or an [uncertainty.vary] table")
    return scenario.uncertainty.vary
