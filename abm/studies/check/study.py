"""Check the stochastic engines against the reference."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array, ratio
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.options import checked, own_name
from abm.base.outcome import Outcome
from abm.base.progress import Progress
from abm.base.streams import Stream, generator
from abm.base.typed_tables import Range
from abm.models.density_mass.scenario import DensityMass
from abm.models.stock.comparisons import Block, flat, mass_blocks, stock_blocks
from abm.models.stock.engines.replicates import (
    ENGINES,
    batches,
    choose_engine,
    fish_per_individual,
    mass_log,
    memory_bytes,
    reference_series,
    simulate,
)
from abm.models.stock.population.build import describe, for_agents
from abm.models.stock.scenario.stock import AgeStructured
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load, unsupported
from abm.studies.check.verdict import judge

Stock = AgeStructured | DensityMass
DEFAULT_REPLICATES = {"agents": 20, "cohorts": 100}
ENOUGH_TO_COMPARE = 30  # expected individuals; smaller counts are too skewed for the test
ENOUGH_IN_A_CELL = 50  # below this the bias of order 1/n in density-dependent rates passes 2%
MASS_ALLOWANCE = 0.05  # those agents crowd each other in small cells, so their mean only nears the PDE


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
) -> Outcome:
    """Compare replicates of a stochastic `engine` (by default, of each) with the reference.

    `values["passed"]` is the verdict, and `alpha` the chance that a correct engine fails it.
    """
    stock = load(scenario)
    if not isinstance(stock, Stock):
        raise unsupported(stock, "check", "age-structured and density-mass")
    if engine == "reference":
        raise InputError("engine: check compares a stochastic engine with the reference; leave it out to check each")
    engines = [name for name in ENGINES[stock.model] if name != "reference"]
    engines = [choose_engine(stock, engine, fish=fish)] if engine or fish else engines
    alpha = checked("alpha", alpha, Range(at_least=0.0005, at_most=0.5))
    if replicates is not None:
        replicates = checked("replicates", replicates, Range(at_least=2, at_most=10_000, whole=True))
    settings = {"engine": ", ".join(engines), "replicates": replicates, "alpha": alpha, "fish": own_name(fish)}

    notes: list[str] = []
    verdicts, tables = {}, []
    with Runner(stock, settings, seed, jobs, progress=progress, own_code=[fish]) as runner:
        for name in engines:
            count, share = replicates or DEFAULT_REPLICATES[name], alpha / len(engines)
            verdicts[name], table = _check_engine(stock, name, count, share, fish, runner)
            tables.append(table)
            notes += _cautions(stock, name, verdicts[name], table, share)
    values = {"passed": all(verdict["passed"] for verdict in verdicts.values()), "engines": verdicts, "notes": notes}
    comparisons = pd.concat(tables, ignore_index=True)
    unused = stock.unused_keys(engines[0])
    unused |= dict.fromkeys(("recruitment.sigma", "recruitment.autocorrelation"), "check turns recruitment noise off")
    return Outcome("check", stock, settings | {"seed": runner.seed}, values, {"comparisons": comparisons}, unused)


def _without_environment(stock: AgeStructured) -> AgeStructured:
    """No recruitment noise, and the reference's own F in every year.

    Chasing a quota feeds chance back into F, and then even a correct engine's mean leaves the deterministic path.
    """
    f = reference_series(stock)["f"]
    return replace(stock, {"recruitment.sigma": 0, "fishery.history": {"years": stock.time.years, "f": f}})


def _blocks(stock: Stock, engine: str, seed: int, replicates: range, fish: Any) -> list[Block]:
    if isinstance(stock, DensityMass):
        return mass_blocks(mass_log(stock, engine, seed, replicates[0], fish))
    log = next(simulate([stock], engine, seed, replicates, fish=fish, by_class=True))
    return stock_blocks(log, describe(stock).maturity[0, 0], stock.coast.length)


def _batch(stock: Stock, engine: str, seed: int, replicates: range, fish: Any) -> dict[str, Array]:
    return {"values": flat(_blocks(stock, engine, seed, replicates, fish))}


def _check_engine(
    stock: Stock, engine: str, replicates: int, alpha: float, fish: Any, runner: Runner
) -> tuple[dict[str, Any], pd.DataFrame]:
    if isinstance(stock, AgeStructured):
        stock = _without_environment(for_agents(stock) if engine == "agents" else stock)
    blocks = _blocks(stock, "reference", 0, range(1), None)
    scale = fish_per_individual(stock, engine) or 1.0
    expected, individuals = flat(blocks)[0], flat(blocks, "fish")[0] / scale
    tasks = [partial(_batch, stock, engine, runner.seed, span, fish) for span in batches(stock, engine, replicates)]
    observed = np.concatenate([batch["values"] for batch in runner.gather(tasks, memory_bytes(stock, engine))])

    tested = individuals >= ENOUGH_TO_COMPARE
    allowance = expected * MASS_ALLOWANCE * isinstance(stock, DensityMass)
    grain = np.maximum(ratio(expected, individuals), 1e-12 * expected)  # no finer than the reference's rounding
    rng = generator(runner.seed, Stream.ANALYSIS)
    verdict = judge((observed - expected)[:, tested], grain[tested], allowance[tested], alpha, rng)
    error, z = observed.std(axis=0, ddof=1) / np.sqrt(replicates), np.full(len(expected), np.nan)
    error[tested], z[tested] = verdict.standard_error, verdict.z
    z[(expected == 0) & observed.any(axis=0)] = np.inf  # what cannot happen, happened

    labels = [(b.aspect, b.quantity, year, place) for b in blocks for year, place in product(b.years, b.places)]
    table = pd.DataFrame(labels, columns=["aspect", "quantity", "year", "place"]).assign(
        individuals=individuals, reference=expected, mean=observed.mean(axis=0), standard_error=error, z=z
    )
    table.insert(0, "engine", engine)
    sizes = table["z"].abs().dropna()
    worst = table.loc[sizes.idxmax()] if len(sizes) else None
    return {
        "passed": worst is not None and bool(sizes.max() <= verdict.threshold * (1 + 1e-9)),
        "replicates": replicates,
        "fish_per_individual": scale,
        "comparisons": len(sizes),
        "largest_z": None if worst is None or np.isinf(sizes.max()) else float(sizes.max()),
        "threshold_z": verdict.threshold,
        "worst": None if worst is None else _place(worst),
        "allowance": MASS_ALLOWANCE * isinstance(stock, DensityMass),
    }, table


def _place(row: Any) -> str:
    where = {"totals": "", "ages": f" {row['place']:.3g}", "coast": f" from position {row['place']:.4g}"}
    return f"{row['quantity']}{where[row['aspect']]} in {row['year']}"


def _cautions(stock: Stock, engine: str, verdict: dict[str, Any], table: pd.DataFrame, alpha: float) -> Iterator[str]:
    totals = table[table["aspect"] == "totals"].groupby("quantity")["individuals"].min()
    cells = stock.scale.cells if isinstance(stock, DensityMass) else stock.coast.cells
    remedy = "raise scale.agents" if engine == "agents" else "lower scale.fish_per_individual"
    leanest = {"individuals a cell": totals["numbers"] / cells}
    if isinstance(stock, AgeStructured):
        local = stock.recruitment.settlement == "local"
        leanest["spawners a cell" if local else "spawners"] = totals["spawning_biomass_t"] / (cells if local else 1)
    for what, count in leanest.items():
        if count < ENOUGH_IN_A_CELL:
            yield (
                f"{engine}: too few agents for the deterministic limit to hold ({count:.2g} {what} in the leanest "
                f"year); a gap may be real and yet no fault, so {remedy}"
            )
    if 2.0 ** (1 - verdict["replicates"]) > alpha / 2:
        yield f"{engine}: {verdict['replicates']} replicates are too few to show most faults; raise --replicates"
