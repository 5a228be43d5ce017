"""Stochastic projections under several policies, and the search for the largest safe harvest."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from abm.base import limits
from abm.base.arrays import Array
from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.options import checked, numbers, one_of, own_name
from abm.base.outcome import Outcome, TableOnDisk
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.models.stock.engines.replicates import choose_engine, fish_per_individual
from abm.models.stock.management.manager import Choice, OwnPolicy, chosen_policy
from abm.models.stock.management.reference_points import latest, points_by_regime
from abm.models.stock.management.risk import CHANCES_OF_HARM, risk_figures
from abm.models.stock.population.build import describe
from abm.models.stock.scenario.cautions import capped_f
from abm.models.stock.scenario.stock import HARVEST_KEYS, AgeStructured
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load, require_kind
from abm.studies.project.ensemble import QUANTITIES, Ensemble

PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
MOST_POLICIES = 200
SEARCHED_POLICIES = 30  # about as many as a search tries


def project(
    scenario: Source,
    *,
    f: float | Iterable[float] = (),
    catch_t: float | Iterable[float] = (),
    policies: Mapping[str, OwnPolicy] | None = None,
    replicates: int = 1000,
    search: str | None = None,
    max_risk: float = 0.1,
    risk_measure: str = "p_below_soft_end",
    engine: str | None = None,
    seed: int | None = None,
    fish: type | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Project a stock under each constant `f`, each constant `catch_t`, and your own `policies` by name.

    With none of those, the scenario's `[policies]` are compared, or its `[policy]` is run. All meet the same
    recruitment years and parameter draws. `search="catch"` or `"f"` adds the largest constant one whose
    `risk_measure` is at most `max_risk`. A `checkpoint` folder lets a stopped study go on.
    """
    stock = require_kind(load(scenario), "project", AgeStructured)
    engine = choose_engine(stock, engine, "cohorts", fish)
    replicates = checked("replicates", replicates, Range(at_least=1, at_most=limits.REPLICATES, whole=True))
    _require_projectable(stock, replicates)
    rates, catches = numbers("f", f, Range(at_least=0)), numbers("catch", catch_t, Range(at_least=0))
    choices = _choices(stock, rates, catches, policies or {})
    settings = {
        "engine": engine,
        "f": rates,
        "catch_t": catches,
        "policies": {name: own_name(policy) for name, policy in (policies or {}).items()},
        "replicates": replicates,
        "search": search and one_of("search", search, ("catch", "f")),
        "max_risk": checked("max_risk", max_risk, Range(at_least=0, below=1)),
        "risk_measure": one_of("risk_measure", risk_measure, CHANCES_OF_HARM),
        "fish": own_name(fish),
    }
    for caution in capped_f(stock, "f", max(rates, default=0)):
        warn(caution)
    unused = _unused_keys(stock, engine, list(choices.values()), searching=bool(search))
    own_code = [fish, *choices.values()]
    values: dict[str, Any] = {}
    every_replicate = TableOnDisk()
    with Runner(stock, settings, seed, jobs, scheduler, checkpoint, progress, own_code) as runner:
        ensemble = Ensemble(stock, engine, replicates, fish, runner)
        ensemble.require_room(len(choices) + bool(search), SEARCHED_POLICIES if search else 0)
        warn_if_unused(ensemble.keys, unused | {"limits": "risk is measured against the scenario's own limits"})
        if search:
            key = "f" if search == "f" else "catch_t"
            values["search"] = _largest_safe(ensemble, key, risk_measure, max_risk)
            choices |= _labelled(stock, [{key: values["search"][key] or 0.0}])
        summary, risk = _summarise(ensemble, choices, every_replicate.path)
    tables: dict[str, Any] = {"risk": risk, "summary": summary, "replicates": every_replicate}
    regimes = points_by_regime(stock) if stock.stock.unfished else []
    if ensemble.keys:
        draws = dict(zip(ensemble.keys, ensemble.draws.T, strict=True))
        tables["draws"] = pd.DataFrame({"replicate": range(replicates), **draws, "possible": ensemble.possible})
    values |= {
        "replicates": len(ensemble.kept),
        "impossible_draws": int((~ensemble.possible).sum()),
        "fish_per_individual": fish_per_individual(stock, engine),
        "reference_points": latest(regimes) if regimes else None,
        "regimes": regimes,
        "policies": risk.replace({np.nan: None}).to_dict("records"),
    }
    return Outcome("project", stock, settings | {"seed": runner.seed}, values, tables, unused)


def _require_projectable(stock: AgeStructured, replicates: int) -> None:
    if not stock.projected_years:
        raise InputError(f"time.end: the history runs to {stock.time.end}, so nothing is left to project; raise it")
    limits.require_within(
        "replicates x years", replicates * len(stock.time.years), limits.TABLE_ROWS, "lower --replicates"
    )
    describe(stock)


def _unused_keys(stock: AgeStructured, engine: str, choices: list[Choice], *, searching: bool) -> dict[str, str]:
    unused = stock.unused_keys(engine)
    del unused["uncertainty"]
    uses_own_policy = None in choices or stock.policy in [stock.policies[c] for c in choices if isinstance(c, str)]
    if all(isinstance(choice, str) for choice in choices):
        del unused["policies"]
        if not (uses_own_policy or searching or stock.history_gaps):
            unused["policy"] = "the scenario's [policies] are compared; set policies.NAME.KEY, or policies=none"
    else:
        unused["policies"] = "the policies given as options are compared in their place"
    if not (uses_own_policy or stock.history_gaps):
        unused |= dict.fromkeys(map(".".join, HARVEST_KEYS), "other policies are compared in its place")
    return unused


def _labelled(stock: AgeStructured, constants: list[dict[str, float]]) -> dict[str, Choice]:
    return {chosen_policy(stock, constant).label: constant for constant in constants}


def _choices(
    stock: AgeStructured, rates: list[float], catches: list[float], own: Mapping[str, OwnPolicy]
) -> dict[str, Choice]:
    if not (isinstance(own, Mapping) and all(map(callable, own.values()))):
        raise InputError("policies: must map names to functions of an abm.Assessment")
    choices = _labelled(stock, [{"f": rate} for rate in rates] + [{"catch_t": catch} for catch in catches]) | dict(own)
    limits.require_within("the number of policies", len(choices), MOST_POLICIES, "shorten the lists")
    return choices or {name: name for name in stock.policies} or {stock.policy.label: None}


def _summarise(ensemble: Ensemble, choices: Mapping[str, Choice], path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and risk tables. Every replicate's series goes to `path`, a policy at a time."""
    years = np.array(ensemble.scenario.time.years)
    index = [("policy", pa.dictionary(pa.int32(), pa.string())), ("replicate", pa.int32()), ("year", pa.int64())]
    schema = pa.schema(index + [(name, pa.float64()) for name in QUANTITIES])
    summaries, risks = [], []
    with pq.ParquetWriter(
        path, schema, use_dictionary=[name for name, _ in index], write_statistics=["policy"]
    ) as writer:
        for label, series in zip(choices, ensemble.under(list(choices.values())), strict=True):
            risks.append({"policy": label} | risk_figures(ensemble.scenario, series))
            summaries += [_spread(label, years, name, values) for name, values in series.items()]
            kept = ensemble.kept.astype(np.int32)
            policy = pa.DictionaryArray.from_arrays(np.zeros(len(kept) * len(years), np.int32), [label])
            columns = [policy, kept.repeat(len(years)), np.tile(years, len(kept))]
            writer.write_table(pa.table(columns + [series[name].ravel() for name in QUANTITIES], schema=schema))
    return pd.concat(summaries, ignore_index=True), pd.DataFrame(risks)


def _spread(label: str, years: Array, quantity: str, values: Array) -> pd.DataFrame:
    ordered = np.sort(values.T, axis=1)  # numpy sorts faster than it selects
    quantiles = dict(zip(PERCENTILES, np.quantile(ordered, list(PERCENTILES.values()), axis=1), strict=True))
    return pd.DataFrame({"policy": label, "year": years, "quantity": quantity, "mean": values.mean(axis=0)} | quantiles)


def _largest_safe(ensemble: Ensemble, key: str, measure: str, level: float) -> dict[str, Any]:
    """Narrow a bracket to 0.1%. Every candidate meets the same years, so risk rises with the harvest.

    A catch must also be one that the fleet can take: it may fall short in no more than `level` of the years.
    The answer is None if no fishing at all is already too risky. `limited_by` names what stops it being larger.
    """
    stock = ensemble.scenario
    ceiling = stock.fishery.max_f if key == "f" else 4 * describe(stock).unfished_mature_t.item()
    measures = [measure] if key == "f" else [measure, "p_shortfall"]
    candidates = [0.0, *(ceiling / 4.0 ** np.arange(5, -1, -1))]
    safe: float | None = None
    unsafe, limited_by = np.inf, None
    for _ in range(12):
        candidates = [float(f"{candidate:.4g}") for candidate in candidates]
        for candidate, series in zip(candidates, ensemble.under([{key: c} for c in candidates]), strict=True):
            figures = risk_figures(stock, series)
            if too_high := [name for name in measures if figures[name] > level]:
                unsafe, limited_by = candidate, too_high[0]
                break
            safe = candidate
        if safe is None:
            break
        if np.isfinite(unsafe):
            if unsafe - safe <= 1.001e-3 * unsafe:
                break
            candidates = list(np.linspace(safe, unsafe, 5)[1:-1])
        elif key == "catch_t":  # a fast-growing stock can yield many times its own mass in a year
            candidates = [safe * 4.0**power for power in (1, 2, 3)]
        else:
            break
    return {key: safe, "at_bound": limited_by is None, "limited_by": limited_by}
