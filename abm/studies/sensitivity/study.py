"""The `sensitivity` study, which finds the uncertain parameters that decide an answer."""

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
from abm.models.results import SensitivityOptions, SensitivityOutcome, SensitivitySummary
from abm.models.scenario import Distribution, Scenario
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load
from abm.scenario.sampling import VariedKey, baseline_value, describe_values, require_valid_extremes, varied_keys
from abm.studies.sensitivity import designs
from abm.studies.sensitivity.outputs import Evaluator, Output, OwnOutput, parse_output

log = logging.getLogger("abm")

DEFAULT_SAMPLES = {"sobol": 512, "morris": 32, "lhs": 500, "oat": 11}
RANKED_BY = {"sobol": "total_order", "morris": "mu_star", "lhs": "prcc", "oat": "swing"}
# The endings of the keys that act only through chance, and so need a random engine.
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
# The samples that are run twice over, to measure how much of the variance is chance.
FEWEST_REPEATS = 20
MOST_REPEATS = 100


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
) -> SensitivityOutcome:
    """Rank uncertain parameters by their effect on one output, by Monte Carlo.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`.
    vary : dict, optional
        Dotted keys, each with `(low, high)` or with a distribution as in `[uncertainty.vary]`, which is the default.
    method : {"sobol", "morris", "lhs", "oat"}, default "sobol"
        Sobol's shares of the variance, Morris's elementary effects, partial rank correlations on a Latin hypercube,
        or one parameter at a time.
    samples : int, optional
        The size of the design. By default it is 512, 32, 500 or 11, for those methods in that order.
    output : str or callable, optional
        What to study: a column of the time series as "quantity" for its last value, "quantity@year" or
        "quantity@mean"; or a chance or mean from the table `risk` of `project`, such as "p_below_soft_end"; or a
        function of a sample's scenario and its time series. With a `fish` of your own, "TRAIT_mean" and "TRAIT_sd" are
        quantities too. A stock's default is its last depletion, or its last spawners if it has no B0.
    replicates : int, default 200
        The runs for each sample, where the output is a column of the risk table.
    engine : str, optional
        How to simulate. By default it is the deterministic "reference". A random engine is the default if the output
        is a risk figure, if a varied key acts only through chance, or if `fish` is given.
    seed : int, optional
        The seed of the random numbers. If none is given, it is drawn, and recorded in the result's `settings`.
    fish : type, optional
        Your own subclass of `abm.Fish`, `abm.WebAnimal` or `abm.MassShrimp`, which needs the agents engine.
    jobs : int, optional
        The number of worker processes. By default a long study uses all cores. Results do not depend on it.
    scheduler : str, optional
        The address of a dask.distributed scheduler, to run on its workers.
    checkpoint : str or path, optional
        A folder for finished batches of samples. After a stop, the same call goes on from them.
    progress : callable, optional
        A function that is called with the units of work done and their total.

    Returns
    -------
    Result
        Its table `indices` has a row for each parameter, and `samples` has each point of the design with its output.

    Examples
    --------
    >>> import abm
    >>> vary = {"mortality.natural": (0.03, 0.06), "recruitment.steepness": (0.7, 0.8)}
    >>> result = abm.sensitivity("orange-roughy", vary=vary, method="oat", output="depletion@2003", seed=1)
    >>> result.values["most_influential"]
    'mortality.natural'
    """
    model = model_of(load(scenario))
    method = one_of("method", method, list(DEFAULT_SAMPLES))
    distributions = _distributions(model.scenario, vary)
    studied = parse_output(model.outputs(fish), output)
    varied = _checked_parameters(model, distributions)
    keys = list(distributions)
    is_about_chance = studied.is_risk or any(key.endswith(ONLY_BY_CHANCE) for key in keys)
    chosen_engine = model.choose_engine(engine, model.engine_for_chance if is_about_chance else model.reference, fish)
    options = SensitivityOptions(
        engine=chosen_engine.name,
        vary={key: distribution.model_dump(exclude_none=True) for key, distribution in distributions.items()},
        method=method,
        samples=_checked_samples(samples, method, len(keys)),
        output=output if isinstance(output, str | None) else studied.label,
        replicates=_checked_replicates(replicates, studied),
        fish=name_of_own_code(fish),
    )
    runs_a_sample = options.replicates if studied.is_risk else 1
    advise_on(chosen_engine, model.scenario, _most_samples_run(options.samples, method, len(keys)) * runs_a_sample)

    with Runner(model.scenario, options, seed, jobs, scheduler, checkpoint, progress, [output, fish]) as runner:
        evaluator = Evaluator(model, keys, studied, chosen_engine, runner.seed, options.replicates, fish)
        sampler = Sampler(evaluator, varied, runner)
        tables, chance_share = sampler.simulate(options)

    unused = model.unused_keys(chosen_engine)
    _warn_of_idle_keys(tables.get("sweeps", tables["samples"]), studied, unused)
    if not vary:
        del unused["uncertainty"]
    if method != "oat":
        unused |= dict.fromkeys(keys, "it is varied")
    summary = _summary(tables, method, studied, chance_share, sampler.baseline_output)
    return SensitivityOutcome(model.scenario, runner.seeded(options), summary, tables, unused)


class Sampler:
    """Runs the samples of a sensitivity study, and turns their outputs into sensitivity indices."""

    def __init__(self, evaluator: Evaluator, varied: list[VariedKey], runner: Runner) -> None:
        self.evaluator = evaluator
        self.varied = varied
        self.runner = runner
        self.baseline_output: float | None = None  # at the scenario's own values

    def simulate(self, options: SensitivityOptions) -> tuple[dict[str, pd.DataFrame], float | None]:
        """Return the study's tables, and on a random engine the share of the output's variance that is chance."""
        chance_share = None
        if options.method == "oat":
            tables = {"samples": self._sweeps(options.samples)}
            by_parameter = tables["samples"].groupby("parameter", sort=False)["output"]
            indices = pd.DataFrame({"swing": by_parameter.max() - by_parameter.min()}).reset_index(drop=True)
        else:
            tables = {"sweeps": self._sweeps(TORNADO_POINTS)}
            tables["samples"], indices, chance_share = self._global_method(options.method, options.samples)
        if self.evaluator.engine.is_random and chance_share is None:
            repeats = min(max(len(tables["samples"]), FEWEST_REPEATS), MOST_REPEATS)
            tables["repeats"], chance_share = self._repeats(repeats)
        indices.insert(0, "parameter", list(options.vary))
        return {"indices": indices, **tables}, chance_share

    def _sweeps(self, points: int) -> pd.DataFrame:
        """Vary one parameter at a time, with the others at the scenario's values, all with the same random numbers."""
        scenario = self.evaluator.model.scenario
        own_values = np.array([baseline_value(scenario, parameter) for parameter in self.varied], dtype=float)
        rows = [own_values]
        swept_keys = []
        for column, parameter in enumerate(self.varied):
            for value in np.unique(parameter.inside(np.linspace(0, 1, points))):
                row = own_values.copy()
                row[column] = value
                rows.append(row)
                swept_keys.append(parameter.key)
        table = self._run(np.array(rows), np.zeros(len(rows), dtype=int))
        self.baseline_output = None if table["error"][0] else float(table["output"][0])
        return table.iloc[1:].reset_index(drop=True).assign(parameter=swept_keys)

    def _global_method(self, method: str, samples: int) -> tuple[pd.DataFrame, pd.DataFrame, float | None]:
        """Vary all parameters together. Return the samples, the indices, and for Sobol's method the share of chance."""
        count = len(self.varied)
        seed = self.runner.seed
        if method == "sobol":
            if samples.bit_count() != 1:
                log.info("Sobol indices settle faster when --samples is a power of two")
            design = designs.sobol_design(count, samples, seed, stochastic=self.evaluator.engine.is_random)
        elif method == "morris":
            design = designs.morris_design(count, samples, seed)
        else:
            design = designs.latin_design(count, samples, seed)
        rows = self._values_at(design.points, reach_the_ends=method == "morris")
        table = self._run(rows, design.replicate_numbers)

        # A block of samples, such as a Morris trajectory, is of use only whole, so one failed run spoils it.
        is_usable = table["output"].notna().to_numpy().reshape(-1, design.block).all(axis=1).repeat(design.block)
        if is_usable.mean() < 0.5 or is_usable.sum() < 2 * design.block:
            raise InputError("too many runs failed for the indices to mean anything; narrow the ranges")
        points = design.points[is_usable]
        outputs = table["output"].to_numpy()[is_usable]
        if method == "sobol":
            return table, *designs.sobol_indices(points, outputs, count, seed)
        if method == "morris":
            return table, designs.morris_indices(points, outputs, seed), None
        return table, designs.partial_rank_correlations(rows[is_usable], outputs), None

    def _repeats(self, count: int) -> tuple[pd.DataFrame, float]:
        """Run samples twice, with different random numbers. Return the runs, and the share of variance within pairs."""
        rows = self._values_at(designs.latin_design(len(self.varied), count, self.runner.seed + 1).points)
        table = self._run(rows.repeat(2, axis=0), designs.REPLICATE_NUMBERS + np.arange(2 * count))
        pairs = table["output"].to_numpy().reshape(-1, 2)
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        return table, min(ratio(pairs.var(axis=1, ddof=1).mean(), pairs.var(ddof=1)).item(), 1.0)

    def _values_at(self, points: Array, *, reach_the_ends: bool = False) -> Array:
        """Turn points of the unit cube into the parameters' values, [sample, parameter].

        Points at 0 and 1 would be infinite in an unbounded distribution. A design that has them sets `reach_the_ends`,
        and they then stand for the 2.5% and 97.5% points at an end that has no bound.
        """
        columns = []
        for column, parameter in enumerate(self.varied):
            quantiles = points[:, column]
            columns.append(parameter.inside(quantiles) if reach_the_ends else parameter.at(quantiles))
        return np.column_stack(columns)

    def _run(self, rows: Array, replicate_numbers: Array) -> pd.DataFrame:
        """Return a table of these samples with their outputs. One that failed has a blank output and the reason."""
        evaluator = self.evaluator
        tasks = [partial(evaluator, rows[batch], replicate_numbers[batch]) for batch in evaluator.batches(len(rows))]
        by_batch = self.runner.gather(tasks, evaluator.engine.memory_bytes(evaluator.model.scenario))
        columns = {name: np.concatenate([of_batch[name] for of_batch in by_batch]) for name in by_batch[0]}
        table = pd.DataFrame(rows, columns=evaluator.keys).assign(**columns)
        failed = np.flatnonzero(table["error"] != "")
        if len(failed):
            first = f"with {describe_values(evaluator.keys, rows[failed[0]])}: {table['error'][failed[0]]}"
            if len(failed) == len(rows):
                raise InputError(f"every run failed; the first, {first}")
            warn(f"{len(failed)} of {len(rows)} runs failed, and are listed with the reason; the first, {first}")
        return table


def _distributions(scenario: Scenario, vary: Mapping[str, Any] | None) -> dict[str, Distribution]:
    """Return the distribution of each key that is to be varied."""
    if not vary:
        if scenario.uncertainty is None or not scenario.uncertainty.vary:
            raise InputError("nothing to vary: give --vary key=low:high, or an [uncertainty.vary] table")
        return scenario.uncertainty.vary
    distributions = {}
    for key, given in vary.items():
        if np.shape(given) == (2,):
            low, high = np.asarray(given).tolist()
            given = {"low": low, "high": high}
        distributions[key] = validate(Distribution, given, key)
    return distributions


def _checked_parameters(model: Model[Any, Any], distributions: Mapping[str, Distribution]) -> list[VariedKey]:
    varied = varied_keys(model.scenario, distributions)
    keys = list(distributions)
    for key in keys:
        if split_key(key)[0] in ("policies", "uncertainty"):
            raise InputError(f"{key}: cannot be varied, as sensitivity runs [policy] alone; vary a key of that")
    if held := set(model.uncertain_keys()) - set(keys):
        warn(f"held at the scenario's values, though a projection would draw them: {', '.join(sorted(held))}")
    extremes = np.column_stack([parameter.inside(np.array([0.0, 1.0])) for parameter in varied])
    require_valid_extremes(model.scenario, keys, extremes)
    return varied


def _checked_samples(samples: int | None, method: str, keys: int) -> int:
    enough = Range(at_least=keys + 4 if method == "lhs" else 2, whole=True)
    samples = checked("samples", DEFAULT_SAMPLES[method] if samples is None else samples, enough)
    runs = _most_samples_run(samples, method, keys)
    limits.require_within("the number of runs", runs, 5 * limits.REPLICATES, "lower --samples")
    return samples


def _most_samples_run(samples: int, method: str, keys: int) -> int:
    """Return the most points that a design of this size can have."""
    return samples * (1 if method == "lhs" else keys + 4)


def _checked_replicates(replicates: int, studied: Output) -> int:
    if replicates != DEFAULT_REPLICATES and not studied.is_risk:
        warn("replicates has no effect here: only an --output that is a risk figure takes several for each sample")
    return checked("replicates", replicates, Range(at_least=1, at_most=10_000, whole=True))


def _warn_of_idle_keys(sweeps: pd.DataFrame, studied: Output, unused: Mapping[str, str]) -> None:
    for key, outputs in sweeps.dropna(subset="output").groupby("parameter", sort=False)["output"]:
        if len(outputs) > 1 and outputs.nunique() == 1:
            reason = why_unused(str(key), unused) or f"on its own it does not move {studied.label} at all"
            warn(f"{key} has no effect here: {reason}")


def _summary(
    tables: dict[str, pd.DataFrame],
    method: str,
    studied: Output,
    chance_share: float | None,
    baseline_output: float | None,
) -> SensitivitySummary:
    indices = tables["indices"]
    samples = tables["samples"]
    sizes = indices[RANKED_BY[method]].abs().fillna(0)
    return SensitivitySummary(
        output=studied.label,
        most_influential=indices["parameter"].iloc[sizes.argmax()] if sizes.max() > 1e-12 else None,
        chance_share=chance_share,
        runs=len(samples),
        failed=samples["output"].isna().sum(),
        impossible=(~samples["possible"]).sum(),
        baseline=baseline_output,
        indices=as_records(indices),
    )
