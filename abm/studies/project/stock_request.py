"""Check what `project` is asked to do with a stock, and fill in the rest from the scenario's own `[projection]`."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from abm.base import limits
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.typed_tables import Range, checked, checked_list, name_of_own_code, one_of
from abm.models.stock.engines.registry import StockEngine
from abm.models.stock.management.long_run import highest_f
from abm.models.stock.management.policies import AS_WRITTEN, ConstantHarvest, OwnPolicy, PolicyChoice
from abm.models.stock.management.reference_points import F_LIMITS, ReferencePoints, StrictReferencePoints, thresholds
from abm.models.stock.management.risk import CHANCES_OF_HARM, why_undefined
from abm.models.stock.model import AgeStructured
from abm.models.stock.population.build import build_population
from abm.models.stock.projection import ProjectOptions, StateOption, name_of_own_policy, name_of_ssb_policy, open_years
from abm.models.stock.scenario.cautions import capped_f_cautions, cut_cell_cautions
from abm.models.stock.scenario.measures import ANY_F
from abm.models.stock.scenario.policy import CHANCE, LEVELS, REPLICATES, Projection, PStar, Rebuild
from abm.models.stock.scenario.stock import StockScenario, require_f, stated_fs
from abm.models.stock.simulate import engine_for_projecting
from abm.studies.project.common import DEFAULT_REPLICATES, DEFAULT_RISK_MEASURE, ProjectRequest
from abm.studies.project.states import State, require_agreement
from abm.studies.project.stock_search import ShortTermForecast, require_projected

MOST_POLICIES = 200
SAFE_HARVEST_SEARCHES = ("catch", "f")
REBUILDING_SEARCHES = ("rebuild-f", "rebuild-catch")
SEARCHES = (*SAFE_HARVEST_SEARCHES, "p-star", *REBUILDING_SEARCHES)
F_MSY_AS_THE_LIMIT = {"limits.overfishing": "F_MSY"}

Goal = PStar | Rebuild  # what a search for P* or for rebuilding aims at


@dataclass(frozen=True)
class StockRequest:
    """The checked request for a stock in one state of nature."""

    stock: StockScenario
    options: ProjectOptions  # as the result records them
    engine: StockEngine
    engine_reason: str  # empty if the user chose the engine
    own_policies: Mapping[str, OwnPolicy]
    ssb_policies: Mapping[str, PolicyChoice]  # the F that leaves each of `options.ssb_t`, by label
    goal: Goal | None
    overruled_keys: dict[str, str]  # the keys of `[projection]` that have no effect, each with the reason

    @property
    def choices(self) -> dict[str, PolicyChoice]:
        """The policies to compare, by label: the scenario's own, unless the user gave some or there is a `goal`."""
        harvests: dict[str, ConstantHarvest | OwnPolicy] = {}
        for constant in self.options.constants:
            harvests[constant.name.label] = constant
        harvests |= self.own_policies

        choices = {}
        if harvests or self.ssb_policies or self.goal:
            for label, harvest in harvests.items():
                choices[label] = PolicyChoice(option=harvest, from_year=self.options.from_year)
            return choices | dict(self.ssb_policies)
        if self.stock.compares_own_policy:
            choices[name_of_own_policy(self.stock).label] = AS_WRITTEN
        for name in self.stock.policies:
            choices[name] = AS_WRITTEN if self.stock.is_own_policy(name) else PolicyChoice(name)
        return choices

    @property
    def harvests_sought(self) -> int:
        """The number of policies that the search will add, which is 0 if there is no search."""
        if isinstance(self.goal, PStar):
            return len(self.goal.chances)
        return 0 if self.options.search is None else 1


def check_request(request: ProjectRequest, states: Sequence[State]) -> list[StockRequest]:
    """Check the request against each state, and return it for each. They all have the same options and engine."""
    request = _with_iterators_listed(request)
    by_state = []
    for state in states:
        with state.naming_errors():
            by_state.append(_check_for_stock(request, state.stock))
    if len(states) == 1:
        return by_state

    require_agreement(
        {state.name: _what_the_scenario_decides(of_state) for state, of_state in zip(states, by_state, strict=True)}
    )
    # The fates of single fish may matter in only one state, and all must then use an engine that follows them.
    most_careful = next((of_state for of_state in by_state if not of_state.engine.never_dies_out), by_state[0])
    recorded_states = [_state_as_recorded(state, place) for place, state in enumerate(states, start=1)]
    options = most_careful.options.model_copy(update={"states": recorded_states})
    return [
        dataclasses.replace(
            of_state, options=options, engine=most_careful.engine, engine_reason=most_careful.engine_reason
        )
        for of_state in by_state
    ]


def _with_iterators_listed(request: ProjectRequest) -> ProjectRequest:
    """Return the request with lists in place of iterators, which the first state would otherwise use up."""
    lists: dict[str, Any] = {}
    for name in ("f", "catch_t", "ssb_t", "chance"):
        values = getattr(request, name)
        if isinstance(values, Iterator):
            lists[name] = list(islice(values, limits.LIST_LENGTH + 1))  # enough for an endless one to be refused
    return dataclasses.replace(request, **lists)


def _what_the_scenario_decides(request: StockRequest) -> dict[str, Any]:
    """Return the parts of a request that may come from its scenario, by the words that an error names them in."""
    return {
        "their own policies (give --catch or --f)": list(request.choices),
        "which policies are among [policies]": [choice.name for choice in request.choices.values()],
        "projection.replicates": request.options.replicates,
        "the search of [projection]": request.options.goal,
    }


def _state_as_recorded(state: State, place: int) -> StateOption:
    file = "scenario.toml" if place == 1 else f"state-{place}.toml"
    checksum = hashlib.sha256(state.stock.model_dump_json().encode()).hexdigest()[:16]
    return StateOption(name=state.name, weight=state.weight, file=file, checksum=checksum)


def _check_for_stock(request: ProjectRequest, stock: StockScenario) -> StockRequest:
    _require_projectable(stock)
    fs = checked_list("f", request.f, ANY_F)
    for f in fs:
        require_f(stock, "f", f)
    catches_t = checked_list("catch", request.catch_t, Range(at_least=0))
    own_policies = request.policies or {}
    if not (isinstance(own_policies, Mapping) and all(map(callable, own_policies.values()))):
        raise InputError("policies: must map names to functions of an abm.Assessment")
    spawners_t = [] if request.ssb_t is None else checked_list("ssb", request.ssb_t, Range(above=0))
    policy_count = len(fs) + len(catches_t) + len(spawners_t) + len(own_policies)
    limits.require_within("the number of policies", policy_count, MOST_POLICIES, "shorten the lists")

    if request.search:
        one_of("search", request.search, SEARCHES)
    goal = _goal_of(request, stock, has_policies=policy_count > 0)

    optional_fields: dict[str, Any] = {}  # a result records these only if they are set
    if request.from_year is not None:
        has_policies = policy_count > 0 or request.search in SAFE_HARVEST_SEARCHES
        from_year = _checked_from_year(stock, request.from_year, goal, has_policies=has_policies)
        optional_fields["from_year"] = from_year
        if isinstance(goal, Rebuild):
            goal = replace(goal, {"from_year": from_year})
    if spawners_t:
        optional_fields["ssb_t"] = spawners_t
    if goal:
        optional_fields["goal"] = goal.as_data()

    engine, engine_reason = _choose_engine(request, stock)
    options = ProjectOptions(
        engine=engine.name,
        f=fs,
        catch_t=catches_t,
        policies={str(name): name_of_own_code(policy) for name, policy in own_policies.items()},
        replicates=_checked_replicates(stock, request.replicates),
        search=goal.search if goal else request.search,
        max_risk=request.checked_max_risk(),
        risk_measure=one_of("risk_measure", request.risk_measure, CHANCES_OF_HARM),
        fish=name_of_own_code(request.fish),
        **optional_fields,
    )
    return StockRequest(
        stock=stock,
        options=options,
        engine=engine,
        engine_reason=engine_reason,
        own_policies=own_policies,
        ssb_policies=_policies_that_leave(stock, spawners_t, options.from_year),
        goal=goal,
        overruled_keys=_overruled_keys(request, goal),
    )


def _require_projectable(stock: StockScenario) -> None:
    if not stock.projected_years:
        last = max(stock.history_years)
        raise InputError(f"time.end: the history runs to {last}, so nothing is left to project; raise it")
    build_population(stock)  # so that a stock that cannot be built is refused before any work starts


def _goal_of(request: ProjectRequest, stock: StockScenario, *, has_policies: bool) -> Goal | None:
    """Return the goal of any search for P* or for rebuilding: that of `[projection]`, changed as the request says."""
    own = stock.projection or Projection()
    has_year_or_chance = request.year is not None or request.chance is not None
    goal: Goal | None = None
    if request.search == "p-star":
        goal = own.p_star or PStar()
    elif request.search in REBUILDING_SEARCHES:
        goal = replace(own.rebuild or Rebuild(), {"harvest": request.search.removeprefix("rebuild-")})
    elif request.search is None and (has_year_or_chance or not has_policies):
        goal = own.p_star or own.rebuild
    if goal is None:
        if has_year_or_chance:
            raise InputError("year and chance: they go with a search for p-star, rebuild-f or rebuild-catch")
        if own.p_star or own.rebuild:
            note("the options take the place of the search in the scenario's [projection]")
        return None

    changes: dict[str, Any] = {}
    if request.year is not None:
        changes["year"] = request.year
    if request.chance is not None:
        chances = checked_list("chance", request.chance, CHANCE)
        if isinstance(goal, PStar):
            changes["chances"] = chances
        elif len(chances) == 1:
            changes["chance"] = chances[0]
        else:
            raise InputError("chance: give one for rebuilding")
    # A harvest that was to end in the year of rebuilding still does, when that year moves.
    if isinstance(goal, Rebuild) and request.year is not None and goal.through_year == goal.year:
        changes["through_year"] = None if goal.year is None else request.year
    return replace(goal, changes)


def _checked_from_year(stock: StockScenario, given: int, goal: Goal | None, *, has_policies: bool) -> int:
    from_year = checked("from", given, Range(whole=True))
    require_projected(stock, "from", from_year)
    if not (has_policies or goal):
        raise InputError("from: is the first year of the policies given as options; give --f, --catch or --search")
    if isinstance(goal, PStar) and goal.year is not None and goal.year != from_year and not has_policies:
        raise InputError(f"from: a P* catch is for the one year {goal.year}; give that with --year")
    years = open_years(stock, from_year)
    if not years:
        raise InputError(f"from: every harvest from {from_year} on is already decided, in fishery.schedule")
    if years[0] > from_year:
        warn(f"the harvest of {from_year} is decided in fishery.schedule, so the options start in {years[0]}")
    return from_year


def _choose_engine(request: ProjectRequest, stock: StockScenario) -> tuple[StockEngine, str]:
    """Return the engine and the reason for it. There is no reason if the user chose it, or gave a class of fish."""
    default = None
    reason = ""
    if request.engine is None and request.fish is None:
        default, reason = engine_for_projecting(stock)
    return AgeStructured(stock).choose_engine(request.engine, default, request.fish), reason


def _checked_replicates(stock: StockScenario, given: int | None) -> int:
    if given is None:
        given = (stock.projection or Projection()).replicates or DEFAULT_REPLICATES
    replicates = checked("replicates", given, REPLICATES)
    rows = replicates * len(stock.time.years)
    limits.require_within("replicates x years", rows, limits.TABLE_ROWS, "lower --replicates")
    return replicates


def _policies_that_leave(
    stock: StockScenario, spawners_t: Sequence[float], from_year: int | None
) -> dict[str, PolicyChoice]:
    """Return the constant F that leaves each of these spawning biomasses a year later, by label."""
    if not spawners_t:
        return {}
    if not stock.has_spawning_biomass:
        raise InputError(f"ssb: spawning is in {stock.output_unit} here, not tonnes")
    forecast = ShortTermForecast(stock, from_year)
    return {name_of_ssb_policy(amount_t).label: forecast.policy_that_leaves(amount_t) for amount_t in spawners_t}


def _overruled_keys(request: ProjectRequest, goal: Goal | None) -> dict[str, str]:
    """Return the keys and tables of `[projection]` that the request takes the place of, each with that reason."""
    goal_options = {
        "year": request.year,
        "chance": request.chance,
        "chances": request.chance,
        "from_year": request.from_year,
    }
    keys = [] if request.replicates is None else ["replicates"]
    for table, goal_type in (("p_star", PStar), ("rebuild", Rebuild)):
        if isinstance(goal, goal_type):
            keys += [f"{table}.{key}" for key, value in goal_options.items() if value is not None]
        else:
            keys.append(table)
    return {f"projection.{key}": "the options take its place" for key in keys}


def stock_with_limits(request: StockRequest) -> StockScenario:
    """Return the stock with the limits that its risks are judged by, and refuse any limit that no year has.

    If the scenario gives no limit for overfishing, F_MSY is used where the request needs one, or where the stock has a
    stock-recruit curve and no drawn parameters. Otherwise there is no such limit.
    """
    stock = request.stock
    measure = request.options.risk_measure
    needs_an_f_limit = isinstance(request.goal, PStar) or "overfishing" in measure
    if stock.limits.overfishing is None and needs_an_f_limit:
        stock = replace(stock, F_MSY_AS_THE_LIMIT)
        if np.isnan(ReferencePoints(stock).thresholds()[F_LIMITS]).all():
            raise InputError(
                'limits.overfishing: is missing, and this stock has no F_MSY; give an F, or such as "F40%"'
            )
    scenario_policies = {AS_WRITTEN, *(PolicyChoice(choice.name) for choice in request.choices.values())}
    _require_limits_in_some_year(stock, scenario_policies)

    # Where it is not needed, F_MSY is left out if parameters are drawn, since it is slow to find for every draw.
    # Without a stock-recruit curve it is about the F of most yield per recruit, which is a limit only if asked for.
    if stock.limits.overfishing is None and stock.recruitment.has_a_curve and not stock.drawn_keys:
        stock = replace(stock, F_MSY_AS_THE_LIMIT)
    reason = why_undefined(stock, measure)
    if reason and (request.options.search in SAFE_HARVEST_SEARCHES or measure != DEFAULT_RISK_MEASURE):
        raise InputError(f"risk_measure: {measure} has no value here: {reason}")
    return stock


def _require_limits_in_some_year(stock: StockScenario, choices: set[PolicyChoice]) -> None:
    """Refuse a limit that is a reference point which the stock lacks in every year, under each of these policies."""
    by_policy = [thresholds([stock], choice)[0] for choice in choices]  # each is [threshold, projected year]
    *level_amounts, apical_f, reported_f = np.concatenate(by_policy, axis=1)
    strict_points = StrictReferencePoints(stock)  # asking it for a point that is lacking raises an error that says why
    for level, amounts in zip(LEVELS, level_amounts, strict=True):
        if np.isnan(amounts).all():
            strict_points.amount(stock.levels[level], stock.time.end)
    if stock.limits.overfishing is not None and np.isnan([apical_f, reported_f]).all():
        strict_points.f(stock.limits.overfishing, stock.time.end)


def warn_of_high_fs(request: StockRequest) -> None:
    """Warn if an F is above `fishery.max_f`, or may be so high that it matters where a sanctuary cuts a cell."""
    stock = request.stock
    options = request.options
    reference_points = ReferencePoints(stock)

    def highest(stated: Sequence[float | str]) -> float:
        as_numbers = [reference_points.f(f, year) for f in stated for year in stock.projected_years]
        return np.nanmax([0, *as_numbers]).item()

    scenario_fs_in_words = [f for key, f in stated_fs(stock) if isinstance(f, str) and key[0] != "limits"]
    highest_asked = highest([*options.f, *scenario_fs_in_words])
    if highest_asked > stock.fishery.max_f:
        for caution in capped_f_cautions(stock, "f", highest_asked, highest_f(stock, stock.policy.shares)):
            warn(caution)
    may_need_any_f = options.catch_t or request.own_policies or options.search
    for caution in cut_cell_cautions(stock, stock.fishery.max_f if may_need_any_f else highest(options.f)):
        warn(caution)
