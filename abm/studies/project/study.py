"""Stochastic projections under several policies, and the search for the largest safe harvest."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.options import checked, name_of_own_code, numbers, one_of
from abm.base.outcome import Outcome, TableOnDisk
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.models.kinds import require_kind
from abm.models.stock.management.advice import Choice, OwnPolicy, chosen_policy
from abm.models.stock.management.reference_points import latest, points_by_regime
from abm.models.stock.management.risk import CHANCES_OF_HARM
from abm.models.stock.model import AgeStructured
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.cautions import capped_f
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import HARVEST_KEYS
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load
from abm.studies.project.ensemble import Ensemble
from abm.studies.project.search import SEARCHED_POLICIES, largest_safe
from abm.studies.project.summary import summarise

MOST_POLICIES = 200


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
) -> Outcome[StockScenario]:
    """Project a stock under each constant `f`, each constant `catch_t`, and your own `policies` by name.

    With none of those, the scenario's `[policies]` are compared, or its `[policy]` is run. All meet the same
    recruitment years and parameter draws. `search="catch"` or `"f"` adds the largest constant one whose
    `risk_measure` is at most `max_risk`. A `checkpoint` folder lets a stopped study go on.
    """
    stock = require_kind(load(scenario), "project", StockScenario)
    model = AgeStructured(stock)
    engine = model.choose_engine(engine, "cohorts", fish)
    replicates = checked("replicates", replicates, Range(at_least=1, at_most=limits.REPLICATES, whole=True))
    _require_projectable(stock, replicates)
    rates, catches = numbers("f", f, Range(at_least=0)), numbers("catch", catch_t, Range(at_least=0))
    choices = _choices(stock, rates, catches, policies or {})
    settings = {
        "engine": engine,
        "f": rates,
        "catch_t": catches,
        "policies": {name: name_of_own_code(policy) for name, policy in (policies or {}).items()},
        "replicates": replicates,
        "search": search and one_of("search", search, ("catch", "f")),
        "max_risk": checked("max_risk", max_risk, Range(at_least=0, below=1)),
        "risk_measure": one_of("risk_measure", risk_measure, CHANCES_OF_HARM),
        "fish": name_of_own_code(fish),
    }
    for caution in capped_f(stock, "f", max(rates, default=0)):
        warn(caution)
    unused = _unused_keys(stock, engine, list(choices.values()), searching=bool(search))
    own_code = [fish, *choices.values()]
    values: dict[str, Any] = {}
    every_replicate = TableOnDisk()
    with Runner(stock, settings, seed, jobs, scheduler, checkpoint, progress, own_code) as runner:
        ensemble = Ensemble(stock, engine, replicates, fish, runner)
        ensemble.require_room(len(choices) + (1 if search else 0), SEARCHED_POLICIES if search else 0)
        warn_if_unused(ensemble.keys, unused | {"limits": "risk is measured against the scenario's own limits"})
        if search:
            key = "f" if search == "f" else "catch_t"
            values["search"] = largest_safe(ensemble, key, risk_measure, max_risk)
            choices |= _labelled(stock, [{key: values["search"][key] or 0.0}])
        tables: dict[str, Any] = summarise(ensemble, choices, every_replicate.path)
    tables["replicates"] = every_replicate
    regimes = points_by_regime(stock) if stock.stock.unfished else []
    draws = dict(zip(ensemble.keys, ensemble.draws.T, strict=True))
    draws |= {
        name: drawn
        for name, drawn in zip(("starting_row", "stock_error"), vars(ensemble.starts).values(), strict=True)
        if drawn is not None
    }
    if draws:
        tables["draws"] = pd.DataFrame({"replicate": range(replicates), **draws, "possible": ensemble.possible})
    values |= {
        "replicates": len(ensemble.kept),
        "impossible_draws": int((~ensemble.possible).sum()),
        "fish_per_individual": model.fish_per_individual(engine),
        "reference_points": latest(regimes) if regimes else None,
        "regimes": regimes,
        "policies": tables["risk"].replace({np.nan: None}).to_dict("records"),
    }
    return Outcome("project", stock, settings | {"seed": runner.seed}, values, tables, unused)


def _require_projectable(stock: StockScenario, replicates: int) -> None:
    if not stock.projected_years:
        raise InputError(f"time.end: the history runs to {stock.time.end}, so nothing is left to project; raise it")
    limits.require_within(
        "replicates x years", replicates * len(stock.time.years), limits.TABLE_ROWS, "lower --replicates"
    )
    build_population(stock)


def _unused_keys(stock: StockScenario, engine: str, choices: list[Choice], *, searching: bool) -> dict[str, str]:
    unused = AgeStructured(stock).unused_keys(engine)
    del unused["uncertainty"], unused["assessment"]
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


def _labelled(stock: StockScenario, constants: list[dict[str, float]]) -> dict[str, Choice]:
    return {chosen_policy(stock, constant).label: constant for constant in constants}


def _choices(
    stock: StockScenario, rates: list[float], catches: list[float], own: Mapping[str, OwnPolicy]
) -> dict[str, Choice]:
    if not (isinstance(own, Mapping) and all(map(callable, own.values()))):
        raise InputError("policies: must map names to functions of an abm.Assessment")
    choices = _labelled(stock, [{"f": rate} for rate in rates] + [{"catch_t": catch} for catch in catches]) | dict(own)
    limits.require_within("the number of policies", len(choices), MOST_POLICIES, "shorten the lists")
    return choices or {name: name for name in stock.policies} or {stock.policy.label: None}
