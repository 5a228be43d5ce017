"""Check the stochastic engines against the reference."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array, in_runs_of, ratio
from abm.base.errors import InputError
from abm.base.options import checked, name_of_own_code
from abm.base.progress import Progress
from abm.base.streams import Stream, generator
from abm.base.typed_tables import Range
from abm.models.abilities import Checkable
from abm.models.engine import OfIndividuals
from abm.models.kinds import require_ability
from abm.models.results import Checked, CheckOptions, Verdict, Verdicts
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load
from abm.studies.check.verdict import judge
from abm.studies.engine_advice import advise_on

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
            count, share = replicates or one.replicates_to_check, alpha / len(engines)
            advise_on(one, model.scenario, count)
            verdicts[one.name], table = _check_engine(model, one, count, share, fish, runner)
            tables.append(table)
            notes += _cautions(model, one, verdicts[one.name], table, share)
    found = Verdicts(passed=all(verdict.passed for verdict in verdicts.values()), engines=verdicts, notes=notes)
    comparisons = pd.concat(tables, ignore_index=True)
    unused = model.unused_keys(engines[0])
    unused |= dict.fromkeys(("recruitment.sigma", "recruitment.autocorrelation"), "check turns recruitment noise off")
    return Checked(model.scenario, runner.seeded(asked), found, {"comparisons": comparisons}, unused)


def _flat(arrays: Iterable[Array]) -> Array:
    """Arrays [replicate, ...] side by side, as [replicate, comparison]."""
    return np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def _batch(
    model: Checkable[Any, Any], engine: OfIndividuals[Any], seed: int, replicates: range, fish: type | None
) -> dict[str, Array]:
    return {"values": _flat(one.values for one in model.comparisons(engine, seed, replicates, fish))}


def _check_engine(
    model: Checkable[Any, Any],
    engine: OfIndividuals[Any],
    replicates: int,
    alpha: float,
    fish: type | None,
    runner: Runner,
) -> tuple[Verdict, pd.DataFrame]:
    model = model.for_checking(engine)
    comparisons = model.comparisons(model.reference, 0, range(1), None)
    scale = engine.fish_per_individual(model.scenario) or 1.0
    expected = _flat(one.values for one in comparisons)[0]
    individuals = _flat(one.fish for one in comparisons)[0] / scale
    batches = in_runs_of(engine.runs_a_batch(model.scenario), replicates)
    tasks = [partial(_batch, model, engine, runner.seed, batch, fish) for batch in batches]
    observed = np.concatenate([batch["values"] for batch in runner.gather(tasks, engine.memory_bytes(model.scenario))])

    tested = individuals >= ENOUGH_TO_COMPARE
    allowance = expected * model.allowed_bias
    grain = np.maximum(ratio(expected, individuals), 1e-12 * expected)  # no finer than the reference's rounding
    rng = generator(runner.seed, Stream.ANALYSIS)
    verdict = judge((observed - expected)[:, tested], grain[tested], allowance[tested], alpha, rng)
    error, z = observed.std(axis=0, ddof=1) / np.sqrt(replicates), np.full(len(expected), np.nan)
    error[tested], z[tested] = verdict.standard_error, verdict.z
    z[(expected == 0) & observed.any(axis=0)] = np.inf  # what cannot happen, happened

    labels = [
        (one.aspect, one.quantity, year, place) for one in comparisons for year, place in product(one.years, one.places)
    ]
    table = pd.DataFrame(labels, columns=["aspect", "quantity", "year", "place"]).assign(
        individuals=individuals, reference=expected, mean=observed.mean(axis=0), standard_error=error, z=z
    )
    table.insert(0, "engine", engine.name)
    sizes = table["z"].abs().dropna()
    worst = table.loc[sizes.idxmax()] if len(sizes) else None
    summary = Verdict(
        passed=worst is not None and bool(sizes.max() <= verdict.threshold * (1 + 1e-9)),
        replicates=replicates,
        fish_per_individual=scale,
        comparisons=len(sizes),
        largest_z=None if worst is None or np.isinf(sizes.max()) else float(sizes.max()),
        threshold_z=verdict.threshold,
        worst=None if worst is None else _place(worst),
        allowance=model.allowed_bias,
    )
    return summary, table


def _place(row: Any) -> str:
    where = {"ages": f" {row['place']:.3g}", "coast": f" from position {row['place']:.4g}"}
    return f"{row['quantity']}{where.get(row['aspect'], '')} in {row['year']}"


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
