"""Stochastic projections under several policies, and the search for the largest safe harvest."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.outcome import Outcome, TableOnDisk, as_records
from abm.base.progress import Progress
from abm.models.kinds import require_kind
from abm.models.stock.engines.choice import StockEngine
from abm.models.stock.engines.replicates import engine_for_projecting
from abm.models.stock.management.choice import Choice, OwnPolicy, Term
from abm.models.stock.model import AgeStructured
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.policy import MANAGEMENT_KEYS, Policy
from abm.models.stock.scenario.projection import PStar
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.traits import trait_names
from abm.models.stock.unused import unused_in_a_projection
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load
from abm.studies.project.ensemble import Ensemble
from abm.studies.project.judging import reference_values, warn_of_blanks, warn_of_high_fs, with_its_limits
from abm.studies.project.replaced import replaced_harvests
from abm.studies.project.request import USUAL_RISK_MEASURE, Request
from abm.studies.project.search import SEARCHED_POLICIES, Found, largest_safe, p_star_catches, rebuilding
from abm.studies.project.summary import summarise


def project(
    scenario: Source,
    *,
    f: float | str | Iterable[float | str] = (),
    catch_t: float | Iterable[float] = (),
    policies: Mapping[str, OwnPolicy] | None = None,
    replicates: int | None = None,
    search: str | None = None,
    max_risk: float = 0.1,
    risk_measure: str = USUAL_RISK_MEASURE,
    year: int | None = None,
    chance: float | Iterable[float] | None = None,
    from_year: int | None = None,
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
    `risk_measure` is at most `max_risk`. `"p-star"` finds the catch in `year` for each `chance` of overfishing.
    `"rebuild-f"` and `"rebuild-catch"` find the largest with that `chance` of being at the target in `year`.
    Options and searches start in `from_year`, if it is given; before it the scenario's `[policy]` holds.
    There are 1,000 `replicates` unless the scenario's `[projection]` says otherwise.
    A `checkpoint` folder lets a stopped study go on.
    """
    stock = require_kind(load(scenario), "project", StockScenario)
    _require_projectable(stock)
    request = Request.of(
        stock, f, catch_t, policies or {}, replicates, search, year, chance, from_year, max_risk, risk_measure
    )
    usual, why = engine_for_projecting(stock) if engine is None and fish is None else (None, "")
    chosen = AgeStructured(stock).choose_engine(engine, usual, fish)
    judged, settings = with_its_limits(request), request.settings(chosen.name, fish)
    warn_of_high_fs(request)

    own_code = [fish, *request.own_policies.values()]
    with Runner(stock, settings, seed, jobs, scheduler, checkpoint, progress, own_code) as runner:
        sought = request.answers_sought
        ensemble = Ensemble(judged, chosen, request.replicates, fish, runner, will_repeat=sought > 0)
        ensemble.require_room(len(request.choices) + sought, SEARCHED_POLICIES if sought else 0)
        found = _search(request, ensemble)
        choices = {label: one for label, one in request.choices.items() if label not in found.choices} | found.choices
        tables = _tables(ensemble, choices)

    warn_of_blanks(stock, tables["chances"])
    values = _values(request, ensemble, choices, found, tables) | {"engine_reason": why}
    unused = _unused_keys(request, chosen, choices)
    return Outcome("project", stock, settings | {"seed": runner.seed}, values, tables, unused)


def _require_projectable(stock: StockScenario) -> None:
    if not stock.projected_years:
        last = max(stock.history_years)
        raise InputError(f"time.end: the history runs to {last}, so nothing is left to project; raise it")
    build_population(stock)


def _search(request: Request, ensemble: Ensemble) -> Found:
    if isinstance(request.goal, PStar):
        return p_star_catches(ensemble, request.goal, request.from_year)
    if request.goal:
        return rebuilding(ensemble, request.goal, request.max_risk)
    if request.search:
        term = Term.F if request.search == "f" else Term.CATCH
        return largest_safe(ensemble, term, request.risk_measure, request.max_risk, request.from_year)
    return Found({}, {})


def _tables(ensemble: Ensemble, choices: Mapping[str, Choice]) -> dict[str, Any]:
    every_replicate = TableOnDisk()
    tables = {**summarise(ensemble, choices, every_replicate.path), "replicates": every_replicate}
    starts = {"starting_row": ensemble.starts.rows, "stock_error": ensemble.starts.stock_error}
    draws = dict(zip(ensemble.keys, ensemble.draws.T, strict=True))
    draws |= {name: drawn for name, drawn in starts.items() if drawn is not None}
    if draws:
        numbered = {"replicate": range(ensemble.replicates), **draws, "possible": ensemble.possible}
        tables["draws"] = pd.DataFrame(numbered)
    return tables


def _values(
    request: Request, ensemble: Ensemble, choices: Mapping[str, Choice], found: Found, tables: dict[str, Any]
) -> dict[str, Any]:
    values = {
        "replicates": len(ensemble.kept),
        "impossible_draws": int((~ensemble.possible).sum()),
        "fish_per_individual": ensemble.engine.fish_per_individual(request.stock),
        "policies": as_records(tables["risk"]),
        **reference_values(request, ensemble.scenario, choices),
    }
    optional = {
        "search": found.values,
        "replaced": replaced_harvests(request.stock, choices.values()),
        "traits": list(trait_names(ensemble.fish)),
        "closures": as_records(tables["closures"]) if "closures" in tables else None,
    }
    return values | {name: value for name, value in optional.items() if value}


def _unused_keys(request: Request, engine: StockEngine, choices: Mapping[str, Choice]) -> dict[str, str]:
    """With a warning for those that the scenario itself plainly meant to matter."""
    stock = request.stock
    unused = unused_in_a_projection(stock, engine, list(choices.values())) | request.overruled
    warn_if_unused(stock.drawn_keys, unused)
    for key, policy in stock.all_policies.items():
        if key == "policy" or "policies" not in unused:
            # A `[policy]` that is not run has lost nothing that one of the others has too.
            others = [Policy(), *(stock.policies.values() if key in unused else ())]
            own = [
                name for name in MANAGEMENT_KEYS if all(getattr(policy, name) != getattr(one, name) for one in others)
            ]
            warn_if_unused([f"{key}.{name}" for name in own], unused)
    return unused
