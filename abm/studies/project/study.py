"""Stochastic projections under several policies, and the search for the largest safe harvest."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from abm.base import limits
from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.options import checked, name_of_own_code, numbers, one_of
from abm.base.outcome import Outcome, TableOnDisk, as_records
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.models.kinds import require_kind
from abm.models.stock.engines.choice import engine_for_projecting
from abm.models.stock.management.advice import Choice, OwnPolicy
from abm.models.stock.management.reference_points import latest, points_by_regime
from abm.models.stock.management.risk import CHANCES_OF_HARM, why_undefined
from abm.models.stock.management.yardsticks import f_of
from abm.models.stock.model import AgeStructured
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.coast_cautions import cut_cells
from abm.models.stock.scenario.policy import MANAGEMENT_KEYS, Policy
from abm.models.stock.scenario.projection import REPLICATES, Projection, PStar
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import HARVEST_KEYS
from abm.models.stock.traits import trait_names
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load
from abm.studies.project.ensemble import Ensemble
from abm.studies.project.request import checked_rates, choices_of, goal_of, own_label, points_named, with_overfishing
from abm.studies.project.search import SEARCHED_POLICIES, largest_safe, p_star_catches, rebuilding
from abm.studies.project.summary import summarise

USUAL_REPLICATES = 1000
SEARCHES = ("catch", "f", "p-star", "rebuild-f", "rebuild-catch")


def project(
    scenario: Source,
    *,
    f: float | str | Iterable[float | str] = (),
    catch_t: float | Iterable[float] = (),
    policies: Mapping[str, OwnPolicy] | None = None,
    replicates: int | None = None,
    search: str | None = None,
    max_risk: float = 0.1,
    risk_measure: str = "p_below_soft_end",
    year: int | None = None,
    chance: float | Iterable[float] | None = None,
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
    There are 1,000 `replicates` unless the scenario's `[projection]` says otherwise.
    A `checkpoint` folder lets a stopped study go on.
    """
    stock = require_kind(load(scenario), "project", StockScenario)
    model = AgeStructured(stock)
    own = stock.projection or Projection()
    replicates = checked(
        "replicates", (own.replicates or USUAL_REPLICATES) if replicates is None else replicates, REPLICATES
    )
    _require_projectable(stock, replicates)
    usual, why = engine_for_projecting(stock) if engine is None and fish is None else ("", "")
    engine = model.choose_engine(engine, usual, fish)
    rates, catches = checked_rates(stock, f), numbers("catch", catch_t, Range(at_least=0))
    choices = choices_of(stock, rates, catches, policies or {})
    goal = goal_of(stock, search and one_of("search", search, SEARCHES), year, chance, has_choices=bool(choices))
    if not (choices or goal):
        choices = {name: name for name in stock.policies} or {own_label(stock): None}
    settings = {
        "engine": engine,
        "f": rates,
        "catch_t": catches,
        "policies": {name: name_of_own_code(policy) for name, policy in (policies or {}).items()},
        "replicates": replicates,
        "search": goal.search if goal else search,
        "max_risk": checked("max_risk", max_risk, Range(at_least=0, below=1)),
        "risk_measure": one_of("risk_measure", risk_measure, CHANCES_OF_HARM),
        "fish": name_of_own_code(fish),
    } | ({"goal": goal.as_data()} if goal else {})
    regimes = points_by_regime(stock) if stock.recruitment.steepness else []
    judged = with_overfishing(stock, regimes, is_needed=isinstance(goal, PStar) or "overfishing" in risk_measure)
    reason = why_undefined(judged, risk_measure)
    if reason and (search in ("catch", "f") or risk_measure != "p_below_soft_end"):
        raise InputError(f"risk_measure: {risk_measure} has no value here: {reason}")
    stated = points_named(judged, rates)
    any_f = catches or policies or settings["search"]
    for caution in cut_cells(stock, stock.fishery.max_f if any_f else max((f_of(stock, f) for f in rates), default=0)):
        warn(caution)
    unused = _unused_keys(stock, engine, [*choices.values(), *([None] if goal else [])], searching=bool(search))
    for key in MANAGEMENT_KEYS if "policy" in unused else ():
        if getattr(stock.policy, key) not in [getattr(one, key) for one in (Policy(), *stock.policies.values())]:
            warn_if_unused([f"policy.{key}"], unused)
    own_code = [fish, *choices.values()]
    values: dict[str, Any] = {}
    every_replicate = TableOnDisk()
    with Runner(stock, settings, seed, jobs, scheduler, checkpoint, progress, own_code) as runner:
        sought = len(goal.chances) if isinstance(goal, PStar) else int(settings["search"] is not None)
        ensemble = Ensemble(judged, engine, replicates, fish, runner, will_repeat=sought > 0)
        ensemble.require_room(len(choices) + sought, SEARCHED_POLICIES if sought else 0)
        warn_if_unused(ensemble.keys, unused)
        if sought:
            if isinstance(goal, PStar):
                found = p_star_catches(ensemble, goal)
            elif goal:
                found = rebuilding(ensemble, goal, max_risk)
            else:
                found = largest_safe(ensemble, "f" if search == "f" else "catch_t", risk_measure, max_risk)
            values["search"] = found.values
            choices = {label: one for label, one in choices.items() if label not in found.choices} | found.choices
        tables: dict[str, Any] = summarise(ensemble, choices, every_replicate.path)
    tables["replicates"] = every_replicate
    starts = {"starting_row": ensemble.starts.rows, "stock_error": ensemble.starts.stock_error}
    draws = dict(zip(ensemble.keys, ensemble.draws.T, strict=True))
    draws |= {name: drawn for name, drawn in starts.items() if drawn is not None}
    if draws:
        tables["draws"] = pd.DataFrame({"replicate": range(replicates), **draws, "possible": ensemble.possible})
    values |= {
        "replicates": len(ensemble.kept),
        "impossible_draws": int((~ensemble.possible).sum()),
        "fish_per_individual": model.fish_per_individual(engine),
        "engine_reason": why,
        "reference_points": latest(regimes) if regimes else None,
        "regimes": regimes,
        "policies": as_records(tables["risk"]),
        **stated,
    }
    if traits := trait_names(fish):
        values["traits"] = list(traits)
    if "closures" in tables:
        values["closures"] = as_records(tables["closures"])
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
    for key in ("uncertainty", "assessment", "projection", *(f"{table}.error" for table in stock.age_errors)):
        del unused[key]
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
