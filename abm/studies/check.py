"""Check the stochastic engines against the reference.

Judge many correlated comparisons at once.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.base.arrays import Array, in_runs_of, ratio
from abm.base.errors import InputError
from abm.base.remarks import Progress, note
from abm.base.streams import Stream, generator
from abm.base.typed_tables import Range, checked, name_of_own_code
from abm.models.abilities import Checkable, Trial
from abm.models.kinds import require_ability
from abm.models.model import Engine, OfIndividuals, advise_on
from abm.models.results import Checked, CheckOptions, Verdict, Verdicts
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load

FLIPS = 20_000


class Gaps(NamedTuple):
    standard_error: Array
    z: Array
    threshold: float


def judge(gaps: Array, grain: Array, allowance: Array, alpha: float, rng: np.random.Generator) -> Gaps:
    """`gaps` is [replicate, comparison]: each replicate less the reference.

    If the engine is right, a replicate's gaps are as likely to have had the opposite sign. Flipping signs at
    random therefore gives the distribution of the largest |z| with all its correlations (Westfall and Young's
    max-T), so the chance of any false alarm is `alpha`, not a bound on it.

    `grain`, one individual's worth, keeps a count that hardly varies from having no error at all. `allowance`
    is bias that is let pass.
    """
    count, mean = len(gaps), gaps.mean(axis=0)
    gaps = gaps - np.clip(mean, -allowance, allowance)
    squares = (gaps**2).sum(axis=0)

    def error_and_z(means: Array) -> tuple[Array, Array]:
        variance = np.maximum(squares - count * means**2, 0) / (count - 1)
        error = np.sqrt(np.maximum(variance, grain**2) / count)
        return error, ratio(means, error)

    largest = []
    for _ in range(FLIPS // 500):
        signs = rng.choice([-1.0, 1.0], (500, count))
        largest.append(np.abs(error_and_z(signs @ gaps / count)[1]).max(axis=1, initial=0))
    threshold = np.quantile(np.concatenate(largest), 1 - alpha, method="higher")
    return Gaps(*error_and_z(gaps.mean(axis=0)), float(threshold))


ENOUGH_TO_COMPARE = 30  # expected individuals; smaller counts are too skewed for the test
ENOUGH_IN_A_CELL = 50  # below this the bias of order 1/n in density-dependent rates passes 2%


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
) -> Checked:
    """Compare replicates of a stochastic `engine` (by default, of each) with the reference.

    `values["passed"]` is the verdict, and `alpha` the chance that a correct engine fails it.
    """
    model = require_ability(load(scenario), "check", Checkable[Any, Any])
    wanted = [model.choose_engine(engine, fish=fish)] if engine or fish else model.engines
    engines = [one for one in wanted if isinstance(one, OfIndividuals)]
    if not engines:
        raise InputError("engine: check compares individuals with the reference; leave it out to check each engine")
    alpha = checked("alpha", alpha, Range(at_least=0.0005, at_most=0.5))
    if replicates is not None:
        replicates = checked("replicates", replicates, Range(at_least=2, at_most=10_000, whole=True))
    names = ", ".join(one.name for one in engines)
    asked = CheckOptions(engine=names, replicates=replicates, alpha=alpha, fish=name_of_own_code(fish))

    notes: list[str] = []
    verdicts, tables = {}, []
    with Runner(model.scenario, asked, seed, jobs, progress=progress, own_code=[fish]) as runner:
        for one in engines:
            advise_on(one, model.scenario, 0)
        trials = [(one, trial) for one in engines for trial in model.trials(one)]
        for one, trial in trials:
            count, share = replicates or one.replicates_to_check, alpha / len(trials)
            label = f"{one.name} beside {trial.against.name}" if trial.against.is_random else one.name
            if advice := one.how_to_be_quick(trial.model.scenario, count):
                note(advice)
            table, threshold = _compared(trial, one, count, share, fish, runner)
            verdicts[label] = _verdict(model, trial, one, count, table, threshold)
            tables.append(table.assign(engine=label)[["engine", *table.columns]])
            notes += _cautions(model, one, verdicts[label], table, share)
    found = Verdicts(
        passed=all(verdict.passed for verdict in verdicts.values()), engines=verdicts, notes=list(dict.fromkeys(notes))
    )
    comparisons = pd.concat(tables, ignore_index=True)
    unused = model.unused_keys(engines[0])
    unused |= dict.fromkeys(("recruitment.sigma", "recruitment.autocorrelation"), "check turns recruitment noise off")
    return Checked(model.scenario, runner.seeded(asked), found, {"comparisons": comparisons}, unused)


def _flat(arrays: Iterable[Array]) -> Array:
    """Arrays [replicate, ...] side by side, as [replicate, comparison]."""
    return np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def _batch(
    model: Checkable[Any, Any], engine: Engine[Any], seed: int, replicates: range, fish: type | None
) -> dict[str, Array]:
    return {"values": _flat(one.values for one in model.comparisons(engine, seed, replicates, fish))}


def _replicates(
    model: Checkable[Any, Any], engine: Engine[Any], seed: int, replicates: int, fish: type | None, runner: Runner
) -> Array:
    """[replicate, comparison]."""
    batches = in_runs_of(engine.runs_a_batch(model.scenario), replicates)
    tasks = [partial(_batch, model, engine, seed, batch, fish) for batch in batches]
    return np.concatenate([batch["values"] for batch in runner.gather(tasks, engine.memory_bytes(model.scenario))])


def _compared(
    trial: Trial, engine: OfIndividuals[Any], replicates: int, alpha: float, fish: type | None, runner: Runner
) -> tuple[pd.DataFrame, float]:
    """Every comparison, and the largest gap that passes."""
    model = trial.model
    comparisons = model.comparisons(trial.against, 0, range(1), None)
    individuals = _flat(one.fish for one in comparisons)[0] / (engine.fish_per_individual(model.scenario) or 1.0)
    observed = _replicates(model, engine, runner.seed, replicates, fish, runner)
    if trial.against.is_random:  # the gap between two of one process is as likely to have either sign, at any count
        others = _replicates(model, trial.against, runner.seed + 1, replicates, None, runner)
        expected, gaps = others.mean(axis=0), observed - others
        grain = 1e-9 * np.maximum(expected, observed.mean(axis=0))
        tested, impossible = (np.abs(gaps) > grain).any(axis=0), np.zeros(len(expected), dtype=bool)
    else:
        expected = _flat(one.values for one in comparisons)[0]
        gaps, tested = observed - expected, individuals >= ENOUGH_TO_COMPARE
        grain = np.maximum(ratio(expected, individuals), 1e-12 * expected)  # no finer than the reference's rounding
        impossible = (expected == 0) & observed.any(axis=0)

    allowance, rng = expected * trial.allowed_bias, generator(runner.seed, Stream.ANALYSIS)
    verdict = judge(gaps[:, tested], grain[tested], allowance[tested], alpha, rng)
    error, z = observed.std(axis=0, ddof=1) / np.sqrt(replicates), np.full(len(expected), np.nan)
    error[tested], z[tested], z[impossible] = verdict.standard_error, verdict.z, np.inf
    labels = [
        (one.aspect, one.quantity, year, place) for one in comparisons for year, place in product(one.years, one.places)
    ]
    table = pd.DataFrame(labels, columns=["aspect", "quantity", model.clock, "place"]).assign(
        individuals=individuals, reference=expected, mean=observed.mean(axis=0), standard_error=error, z=z
    )
    return table, verdict.threshold


def _verdict(
    whole: Checkable[Any, Any],
    trial: Trial,
    engine: OfIndividuals[Any],
    replicates: int,
    table: pd.DataFrame,
    threshold: float,
) -> Verdict:
    scenario, sizes = trial.model.scenario, table["z"].abs().dropna()
    worst, scale = table.loc[sizes.idxmax()] if len(sizes) else None, engine.fish_per_individual(scenario) or 1.0
    return Verdict(
        passed=bool(sizes.max() <= threshold * (1 + 1e-9)) if len(sizes) else trial.against.is_random,
        replicates=replicates,
        fish_per_individual=scale,
        comparisons=len(sizes),
        largest_z=None if worst is None or np.isinf(sizes.max()) else float(sizes.max()),
        threshold_z=threshold,
        worst=None if worst is None else _place(worst),
        allowance=trial.allowed_bias,
        against=trial.against.name,
        scale=engine.scale_in_words(scenario, scale),
        until=scenario.time.end if scenario.time.end < whole.scenario.time.end else None,
    )


def _place(row: Any) -> str:
    where = {"ages": f" {row['place']:.3g}", "coast": f" from position {row['place']:.4g}"}
    when = f"in {row['year']}" if "year" in row else f"at time {row['time']:.4g}"
    return f"{row['quantity']}{where.get(row['aspect'], '')} {when}"


def _cautions(
    model: Checkable[Any, Any], engine: OfIndividuals[Any], verdict: Verdict, table: pd.DataFrame, alpha: float
) -> Iterator[str]:
    totals = table[table["aspect"] == "totals"].groupby("quantity")["individuals"].min()
    for what, count in model.counts_that_set_rates(totals.to_dict()).items():
        if count < ENOUGH_IN_A_CELL:
            yield (
                f"{engine.name}: too few agents for the deterministic limit to hold ({count:.2g} {what} in the leanest "
                f"year); a gap may be real and yet no fault, so {engine.for_more_individuals}"
            )
    if 2.0 ** (1 - verdict.replicates) > alpha / 2:
        yield f"{engine.name}: {verdict.replicates} replicates are too few to show most faults; raise --replicates"
