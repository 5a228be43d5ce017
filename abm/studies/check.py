"""The `check` study, which tests whether the engines of individuals agree with the deterministic reference."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.base.arrays import Array, ratio, split_into_batches
from abm.base.errors import InputError
from abm.base.remarks import Progress, note
from abm.base.streams import Stream, generator
from abm.base.typed_tables import Range, checked, name_of_own_code
from abm.models.abilities import Checkable, EngineTrial
from abm.models.kinds import require_ability
from abm.models.model import Engine, IndividualsEngine, advise_on
from abm.models.results import CheckOptions, CheckOutcome, CheckSummary, Verdict
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load

ENOUGH_TO_COMPARE = 30  # expected individuals. Smaller counts are too skewed for the test
ENOUGH_IN_A_CELL = 50  # individuals. With fewer, the bias of order 1/n in density-dependent rates is over 2%
SIGN_FLIPS = 20_000
FLIPS_AT_ONCE = 500


def check(
    scenario: Source,
    *,
    engine: str | None = None,
    replicates: int | None = None,
    alpha: float = 0.001,
    seed: int | None = None,
    fish: type | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> CheckOutcome:
    """Test whether the mean of many runs of individuals is the deterministic model's path.

    It compares totals by year, and the ages and the coast in a few years, all in one test. A food web's two engines
    of individuals may also be compared with each other.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`.
    engine : {"agents", "cohorts"}, optional
        The engine to check. By default each is checked.
    replicates : int, optional
        The number of runs. By default there are 20 of agents (30 for a food web) and 100 of cohorts.
    alpha : float, default 0.001
        The chance of a false alarm: that the check fails although the engines are correct.
    seed : int, optional
        The seed of the random numbers. If none is given, it is drawn, and recorded in the result's `settings`.
    fish : type, optional
        Your own subclass of `abm.Fish`, `abm.WebAnimal` or `abm.MassShrimp`, which needs the agents engine.
    jobs : int, optional
        The number of worker processes. By default a long study uses all cores. Results do not depend on it.
    progress : callable, optional
        A function that is called with the units of work done and their total.

    Returns
    -------
    Result
        `values["passed"]` is the verdict, and the table `comparisons` has each gap in standard errors.

    Examples
    --------
    >>> import abm
    >>> scenario = abm.load("orange-roughy", {"time.end": 1990})
    >>> abm.check(scenario, engine="cohorts", seed=1).values["passed"]
    True
    """
    model = require_ability(load(scenario), "check", Checkable[Any, Any])
    candidates = [model.choose_engine(engine, fish=fish)] if engine or fish else model.engines
    engines = [candidate for candidate in candidates if isinstance(candidate, IndividualsEngine)]
    if not engines:
        raise InputError("engine: check compares individuals with the reference; leave it out to check each engine")
    alpha = checked("alpha", alpha, Range(at_least=0.0005, at_most=0.5))
    if replicates is not None:
        replicates = checked("replicates", replicates, Range(at_least=2, at_most=10_000, whole=True))
    names = ", ".join(tested.name for tested in engines)
    options = CheckOptions(engine=names, replicates=replicates, alpha=alpha, fish=name_of_own_code(fish))

    verdicts = {}
    tables = []
    notes: list[str] = []
    with Runner(model.scenario, options, seed, jobs, progress=progress, own_code=[fish]) as runner:
        for tested in engines:
            advise_on(tested, model.scenario, runs=0)
        trials = [(tested, trial) for tested in engines for trial in model.trials(tested)]
        alpha_a_trial = alpha / len(trials)
        for tested, trial in trials:
            runs = replicates or tested.replicates_to_check
            label = f"{tested.name} beside {trial.against.name}" if trial.against.is_random else tested.name
            if advice := tested.advice_for_speed(trial.model.scenario, runs):
                note(advice)
            table, threshold = _compare(trial, tested, runs, alpha_a_trial, fish, runner)
            verdicts[label] = _verdict(model, trial, tested, runs, table, threshold)
            tables.append(table.assign(engine=label)[["engine", *table.columns]])
            notes += _cautions(model, tested, verdicts[label], table, alpha_a_trial)

    passed = all(verdict.passed for verdict in verdicts.values())
    summary = CheckSummary(passed=passed, engines=verdicts, notes=list(dict.fromkeys(notes)))
    comparisons = pd.concat(tables, ignore_index=True)
    unused = model.unused_keys(engines[0])
    unused |= dict.fromkeys(("recruitment.sigma", "recruitment.autocorrelation"), "check turns recruitment noise off")
    return CheckOutcome(model.scenario, runner.seeded(options), summary, {"comparisons": comparisons}, unused)


class Gaps(NamedTuple):
    """The size of the mean gap in each comparison, and the largest size that passes."""

    standard_error: Array
    z: Array  # the mean gap over its standard error
    threshold: float


def judge(gaps: Array, grain: Array, allowance: Array, alpha: float, rng: np.random.Generator) -> Gaps:
    """Test many correlated comparisons at once. `gaps` is each replicate less the reference, [replicate, comparison].

    If the engine is right, a replicate's gaps are as likely to have had the opposite sign. Flipping signs at random
    therefore gives the distribution of the largest |z| with all its correlations (Westfall and Young's max-T), so the
    chance of any false alarm is `alpha`, and not just a bound on it.

    `grain` is what one individual adds to each comparison. It keeps a count that hardly varies from having no error at
    all. `allowance` is the bias that is let pass.
    """
    replicates = len(gaps)
    gaps = gaps - np.clip(gaps.mean(axis=0), -allowance, allowance)
    sum_of_squares = (gaps**2).sum(axis=0)

    def error_and_z(means: Array) -> tuple[Array, Array]:
        variance = np.maximum(sum_of_squares - replicates * means**2, 0) / (replicates - 1)
        error = np.sqrt(np.maximum(variance, grain**2) / replicates)
        return error, ratio(means, error)

    largest_z = []
    for _ in range(SIGN_FLIPS // FLIPS_AT_ONCE):
        signs = rng.choice([-1.0, 1.0], (FLIPS_AT_ONCE, replicates))
        _, flipped_z = error_and_z(signs @ gaps / replicates)
        largest_z.append(np.abs(flipped_z).max(axis=1, initial=0))
    threshold = np.quantile(np.concatenate(largest_z), 1 - alpha, method="higher")
    return Gaps(*error_and_z(gaps.mean(axis=0)), float(threshold))


def _compare(
    trial: EngineTrial, engine: IndividualsEngine[Any], replicates: int, alpha: float, fish: type | None, runner: Runner
) -> tuple[pd.DataFrame, float]:
    """Test an engine against `trial.against`. Return a row for each comparison, and the largest |z| that passes."""
    model = trial.model
    comparisons = model.comparisons(trial.against, 0, range(1), None)
    fish_per_individual = engine.fish_per_individual(model.scenario) or 1.0
    individuals = _side_by_side(comparison.fish for comparison in comparisons)[0] / fish_per_individual
    observed = _simulate(model, engine, runner.seed, replicates, fish, runner)

    if trial.against.is_random:
        # The gap between two runs of the same process is as likely to have either sign, however few the animals.
        others = _simulate(model, trial.against, runner.seed + 1, replicates, None, runner)
        expected = others.mean(axis=0)
        gaps = observed - others
        grain = 1e-9 * np.maximum(expected, observed.mean(axis=0))
        is_tested = (np.abs(gaps) > grain).any(axis=0)
        is_impossible = np.zeros(len(expected), dtype=bool)
    else:
        expected = _side_by_side(comparison.values for comparison in comparisons)[0]
        gaps = observed - expected
        grain = np.maximum(ratio(expected, individuals), 1e-12 * expected)  # no finer than the reference's rounding
        is_tested = individuals >= ENOUGH_TO_COMPARE
        is_impossible = (expected == 0) & observed.any(axis=0)

    allowance = expected * trial.allowed_bias
    rng = generator(runner.seed, Stream.ANALYSIS)
    judged = judge(gaps[:, is_tested], grain[is_tested], allowance[is_tested], alpha, rng)
    standard_error = observed.std(axis=0, ddof=1) / np.sqrt(replicates)
    standard_error[is_tested] = judged.standard_error
    z = np.full(len(expected), np.nan)
    z[is_tested] = judged.z
    z[is_impossible] = np.inf

    labels = [
        (comparison.aspect, comparison.quantity, year, place)
        for comparison in comparisons
        for year, place in product(comparison.years, comparison.places)
    ]
    table = pd.DataFrame(labels, columns=["aspect", "quantity", model.clock, "place"]).assign(
        individuals=individuals, reference=expected, mean=observed.mean(axis=0), standard_error=standard_error, z=z
    )
    return table, judged.threshold


def _simulate(
    model: Checkable[Any, Any], engine: Engine[Any], seed: int, replicates: int, fish: type | None, runner: Runner
) -> Array:
    """Run the replicates in batches, and return their values as [replicate, comparison]."""
    batches = split_into_batches(engine.runs_per_batch(model.scenario), replicates)
    tasks = [partial(_simulate_batch, model, engine, seed, batch, fish) for batch in batches]
    return np.concatenate([batch["values"] for batch in runner.gather(tasks, engine.memory_bytes(model.scenario))])


def _simulate_batch(
    model: Checkable[Any, Any], engine: Engine[Any], seed: int, replicates: range, fish: type | None
) -> dict[str, Array]:
    comparisons = model.comparisons(engine, seed, replicates, fish)
    return {"values": _side_by_side(comparison.values for comparison in comparisons)}


def _side_by_side(arrays: Iterable[Array]) -> Array:
    """Join arrays [replicate, ...] into a single array [replicate, comparison]."""
    return np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def _verdict(
    model: Checkable[Any, Any],
    trial: EngineTrial,
    engine: IndividualsEngine[Any],
    replicates: int,
    table: pd.DataFrame,
    threshold: float,
) -> Verdict:
    scenario = trial.model.scenario
    fish_per_individual = engine.fish_per_individual(scenario) or 1.0
    sizes = table["z"].abs().dropna()
    passed = trial.against.is_random  # with nothing to test, two random engines gave the very same numbers
    largest_z = None
    worst = None
    if len(sizes):
        passed = bool(sizes.max() <= threshold * (1 + 1e-9))
        largest_z = None if np.isinf(sizes.max()) else float(sizes.max())
        worst = _comparison_in_words(table.loc[sizes.idxmax()])
    return Verdict(
        passed=passed,
        replicates=replicates,
        fish_per_individual=fish_per_individual,
        comparisons=len(sizes),
        largest_z=largest_z,
        threshold_z=threshold,
        worst=worst,
        allowance=trial.allowed_bias,
        against=trial.against.name,
        scale=engine.scale_in_words(scenario, fish_per_individual),
        until=scenario.time.end if scenario.time.end < model.scenario.time.end else None,
    )


def _comparison_in_words(row: Any) -> str:
    where = {"ages": f" {row['place']:.3g}", "coast": f" from position {row['place']:.4g}"}
    when = f"in {row['year']}" if "year" in row else f"at time {row['time']:.4g}"
    return f"{row['quantity']}{where.get(row['aspect'], '')} {when}"


def _cautions(
    model: Checkable[Any, Any], engine: IndividualsEngine[Any], verdict: Verdict, table: pd.DataFrame, alpha: float
) -> Iterator[str]:
    """Yield the reasons that a failure might be no fault, or that a pass might mean little."""
    fewest = table[table["aspect"] == "totals"].groupby("quantity")["individuals"].min()
    for what, count in model.counts_that_set_rates(fewest.to_dict()).items():
        if count < ENOUGH_IN_A_CELL:
            yield (
                f"{engine.name}: too few agents for the deterministic limit to hold ({count:.2g} {what} in the leanest "
                f"year); a gap may be real and yet no fault, so {engine.for_more_individuals}"
            )
    least_p_value = 2.0 ** (1 - verdict.replicates)  # the chance that all replicates' gaps have the same sign
    if least_p_value > alpha / 2:
        yield f"{engine.name}: {verdict.replicates} replicates are too few to show most faults; raise --replicates"
