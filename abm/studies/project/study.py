"""Stochastic projections under several policies, and the search for the largest safe harvest."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.outcome import Outcome, as_records
from abm.base.remarks import Progress
from abm.models.kinds import model_of
from abm.models.model import advise_on
from abm.models.scenario import Scenario
from abm.models.stock.ledger import trait_names
from abm.models.stock.management.policies import HarvestUnit, OwnPolicy, PolicyChoice
from abm.models.stock.projection import PolicyNames, Projected, Risks
from abm.models.stock.scenario.policy import MANAGEMENT_KEYS, Policy, PStar
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import engine_for_plain_fish
from abm.models.stock.unused import unused_in_a_projection
from abm.parallel.runner import Folder, Runner
from abm.scenario.writing import to_toml
from abm.studies.project.catch_options import ShortTerm
from abm.studies.project.ensemble import Ensemble
from abm.studies.project.judging import facts_of, reference_values, warn_of_blanks, warn_of_high_fs, with_its_limits
from abm.studies.project.pool import Pool
from abm.studies.project.replaced import replaced_harvests
from abm.studies.project.request import USUAL_RISK_MEASURE, Request, requests_of
from abm.studies.project.search import SEARCHED_POLICIES, Found, largest_safe, p_star_catches, rebuilding
from abm.studies.project.states import Sources, State, loaded_states, states_of
from abm.studies.project.summary import risks_of, summarise

NO_ONE_PATH = "catch options follow the expected path of one stock of plain fish"


def project(
    scenario: Sources,
    *,
    weights: Iterable[float] | None = None,
    f: float | str | Iterable[float | str] = (),
    catch_t: float | Iterable[float] = (),
    ssb_t: float | Iterable[float] | None = None,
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
    species: str | None = None,
    sanctuaries: Iterable[Sequence[Sequence[float]]] | None = None,
) -> Outcome[Scenario]:
    """Project a stock under each constant `f`, each constant `catch_t`, and your own `policies` by name.

    With none of those, the scenario's `[policies]` are compared, or its `[policy]` is run. All meet the same
    recruitment years and parameter draws. `search="catch"` or `"f"` adds the largest constant one whose
    `risk_measure` is at most `max_risk`. `"p-star"` finds the catch in `year` for each `chance` of overfishing.
    `"rebuild-f"` and `"rebuild-catch"` find the largest with that `chance` of being at the target in `year`.
    `ssb_t` adds the F that leaves each spawning biomass a year later, and gives the table `catch_options`.
    Options and searches start in `from_year`, if it is given; before it the scenario's `[policy]` holds.
    There are 1,000 `replicates` unless the scenario's `[projection]` says otherwise.
    A list of scenarios, or a mapping from names to them, are states of nature: every policy is run on each, and the
    risk is pooled by their `weights`, which are equal by default.
    With a `fish` of your own, `plain_fish` has the risks of plain fish in the same years.
    A `checkpoint` folder lets a stopped study go on.

    For a food web, `f` is a harvest a head and `catch_t` an amount, of one `species`. Each is run under each layout in
    `sanctuaries`, a list of stretches `[from, to]`. The risk is that of dying out.
    """
    loaded = loaded_states(scenario)
    first = loaded[0][1]
    if len(loaded) == 1 and model_of(first).can_die_out:
        from abm.studies.project.web import project_web

        for_stocks = {
            "weights": weights,
            "policies": policies,
            "year": year,
            "chance": chance,
            "from_year": from_year,
            "ssb": ssb_t,
        }
        _refuse(for_stocks | {"risk_measure": None if risk_measure == USUAL_RISK_MEASURE else risk_measure}, "a stock")
        return project_web(
            first,
            f=f,
            catch_t=catch_t,
            species=species,
            sanctuaries=sanctuaries,
            replicates=replicates,
            search=search,
            max_risk=max_risk,
            engine=engine,
            fish=fish,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    states = states_of(loaded, weights)
    _refuse({"species": species, "sanctuaries": sanctuaries}, "a food web")
    has_one_path = len(states) == 1 and not _has_own_fish(fish)
    if not has_one_path and ssb_t is not None:
        raise InputError(f"ssb: {NO_ONE_PATH}; use --search rebuild-f with --target and --year")
    requests = requests_of(
        states,
        f=f,
        catch_t=catch_t,
        ssb_t=() if ssb_t is None else ssb_t,
        policies=policies or {},
        replicates=replicates,
        search=search,
        year=year,
        chance=chance,
        from_year=from_year,
        max_risk=max_risk,
        risk_measure=risk_measure,
        engine=engine,
        fish=fish,
    )
    judged = list(map(_judged, states, requests))
    request, stock = requests[0], requests[0].stock
    asked, sought = request.asked, request.answers_sought

    for_plain = engine_for_plain_fish(judged) if _has_own_fish(fish) else None
    policies_run = (len(request.choices) + sought) * (1 + (for_plain is request.engine)) + (
        SEARCHED_POLICIES if sought else 0
    )
    advise_on(request.engine, stock, len(states) * asked.replicates * policies_run)

    own_code = [fish, *request.own_policies.values()]
    with Runner(stock, asked, seed, jobs, scheduler, checkpoint, progress, own_code) as runner:
        pool = Pool(
            states, [Ensemble(one, request.engine, asked.replicates, fish, runner, sought > 0) for one in judged]
        )
        pool.ensembles[0].require_room(len(states), len(request.choices) + sought, SEARCHED_POLICIES if sought else 0)
        found = _search(request, pool)
        choices = {label: one for label, one in request.choices.items() if label not in found.choices} | found.choices
        names = PolicyNames(stock, asked, found.search)
        tables = _tables(pool, choices, names)
        if for_plain:
            plain = Pool(states, [Ensemble(one, for_plain, asked.replicates, None, runner, False) for one in judged])
            tables["plain_fish"] = risks_of(plain, choices)[tables["risk"].columns]

    warn_of_blanks(stock, tables["chances"], names)
    risks = _risks(requests, pool, choices, found, tables)
    if has_one_path and (asked.ssb_t or (stock.projection and stock.projection.catch_options)):
        options = ShortTerm(stock, asked.from_year).options(choices, tables["chances"])
        risks, tables["catch_options"] = (
            risks.model_copy(update={"catch_options": options}),
            pd.DataFrame(options.options),
        )
    unused = [_unused_keys(one, choices) for one in requests]
    in_all = {key: why for key, why in unused[0].items() if all(key in others for others in unused)}
    if not has_one_path:
        in_all["projection.catch_options"] = NO_ONE_PATH
    other_states = {state.file: to_toml(one.stock) for state, one in zip(asked.states[1:], states[1:], strict=True)}
    return Projected(stock, runner.seeded(asked), risks, tables, in_all, attached=other_states)


def _refuse(options: Mapping[str, Any], whose: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}: is an option for {whose}, not for this kind of scenario")


def _has_own_fish(fish: type | None) -> bool:
    return fish is not None and not getattr(fish, "__module__", "").startswith("abm.")


def _judged(state: State, request: Request) -> StockScenario:
    with state.named():
        judged = with_its_limits(request)
        warn_of_high_fs(request)
    return judged


def _search(request: Request, pool: Pool) -> Found:
    asked = request.asked
    if isinstance(request.goal, PStar):
        return p_star_catches(pool, request.goal, asked.from_year)
    if request.goal:
        return rebuilding(pool, request.goal, asked.max_risk)
    if asked.search:
        term = HarvestUnit.F if asked.search == "f" else HarvestUnit.CATCH
        return largest_safe(pool, term, asked.risk_measure, asked.max_risk, asked.from_year)
    return Found()


def _tables(pool: Pool, choices: Mapping[str, PolicyChoice], names: PolicyNames) -> dict[str, Any]:
    tables = summarise(pool, choices, names)
    draws = {
        state.name: pd.DataFrame(one.drawn) for state, one in zip(pool.states, pool.ensembles, strict=True) if one.drawn
    }
    if draws and len(pool.states) > 1:
        tables["draws"] = pd.concat(draws, names=["state"]).reset_index("state").reset_index(drop=True)
    elif draws:
        (tables["draws"],) = draws.values()
    return tables


def _risks(
    requests: list[Request], pool: Pool, choices: Mapping[str, PolicyChoice], found: Found, tables: dict[str, Any]
) -> Risks:
    request = requests[0]
    optional: dict[str, Any] = {
        "search": found.search,
        "replaced": replaced_harvests(request.stock, choices.values()),
        "plain_fish": as_records(tables["plain_fish"]) if "plain_fish" in tables else None,
        "traits": list(trait_names(pool.fish)),
        "closures": as_records(tables["closures"]) if "closures" in tables else None,
    }
    if len(requests) == 1:
        points = reference_values(request, pool.scenario, choices)
    else:  # each has its own
        points = {"reference_points": None, "f_limit_of_each_draw": "limit"}
        optional["states"] = as_records(tables["states"])
        optional["of_each_state"] = list(map(facts_of, pool.states, (one.scenario for one in pool.ensembles)))
        if any(replaced_harvests(one.stock, choices.values()) != optional["replaced"] for one in requests):
            del optional["replaced"]
    return Risks(
        replicates=min(len(one.kept) for one in pool.ensembles),
        impossible_draws=sum((~one.possible).sum() for one in pool.ensembles),
        fish_per_individual=request.engine.fish_per_individual(request.stock),
        engine_reason=request.engine_reason,
        policies=as_records(tables["risk"]),
        **points,
        **{name: value for name, value in optional.items() if value},
    )


def _unused_keys(request: Request, choices: Mapping[str, PolicyChoice]) -> dict[str, str]:
    """With a warning for those that the scenario itself plainly meant to matter."""
    stock = request.stock
    unused = unused_in_a_projection(stock, request.engine, list(choices.values())) | request.overruled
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
