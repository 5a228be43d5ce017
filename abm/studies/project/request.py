"""What the options of `project` ask for, beside what the scenario does."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from abm.base import limits
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.typed_tables import Range, checked, name_of_own_code, numbers, one_of
from abm.models.stock.engines.registry import StockEngine
from abm.models.stock.management.policies import AS_WRITTEN, ConstantHarvest, OwnPolicy, PolicyChoice
from abm.models.stock.management.risk import CHANCES_OF_HARM
from abm.models.stock.model import AgeStructured
from abm.models.stock.population.build import build_population
from abm.models.stock.projection import ProjectOptions, StateOption, own_name
from abm.models.stock.scenario.measures import ANY_F
from abm.models.stock.scenario.policy import CHANCE, REPLICATES, Projection, PStar, Rebuild
from abm.models.stock.scenario.stock import StockScenario, require_f
from abm.models.stock.simulate import engine_for_projecting
from abm.studies.project.catch_options import to_leave
from abm.studies.project.search import open_years, require_projected
from abm.studies.project.states import State, require_agreement

MOST_POLICIES = 200
USUAL_REPLICATES = 1000
USUAL_RISK_MEASURE = "p_below_soft_end"
SEARCHES = ("catch", "f", "p-star", "rebuild-f", "rebuild-catch")


@dataclass(frozen=True)
class Request:
    """The options, checked, and filled in from the scenario's own `[projection]`."""

    stock: StockScenario
    asked: ProjectOptions
    engine: StockEngine
    engine_reason: str  # empty if the user chose it
    own_policies: Mapping[str, OwnPolicy]
    leaving: Mapping[str, PolicyChoice]  # the Fs that leave each of `asked.ssb_t`
    goal: PStar | Rebuild | None  # of a search for either
    overruled: dict[str, str]  # the keys of `[projection]` that have no say, each with the reason

    @property
    def choices(self) -> dict[str, PolicyChoice]:
        """By label. Without options or a goal, they are the scenario's own."""
        options: dict[str, ConstantHarvest | OwnPolicy] = {one.name.label: one for one in self.asked.constants}
        options |= self.own_policies
        if options or self.leaving or self.goal:
            given = {
                label: PolicyChoice(option=option, from_year=self.asked.from_year) for label, option in options.items()
            }
            return given | dict(self.leaving)
        named = {
            name: AS_WRITTEN if self.stock.is_own_policy(name) else PolicyChoice(name) for name in self.stock.policies
        }
        return ({own_name(self.stock).label: AS_WRITTEN} if self.stock.compares_own_policy else {}) | named

    @property
    def answers_sought(self) -> int:
        return len(self.goal.chances) if isinstance(self.goal, PStar) else int(self.asked.search is not None)


def requests_of(states: Sequence[State], **options: Any) -> list[Request]:
    """One for each state. They differ only in their scenarios."""
    options = {
        name: list(islice(value, limits.LIST_LENGTH + 1)) if isinstance(value, Iterator) else value
        for name, value in options.items()
    }
    requests = []
    for state in states:
        with state.named():
            requests.append(_request_of(state.stock, **options))
    if len(states) == 1:
        return requests
    require_agreement({state.name: _what_it_asks(one) for state, one in zip(states, requests, strict=True)})
    careful = max(requests, key=lambda one: not one.engine.never_dies_out)  # single fates may matter in one alone
    listed = [
        StateOption(name=state.name, weight=state.weight, file=_file_of(place), checksum=_checksum(state.stock))
        for place, state in enumerate(states, 1)
    ]
    asked = careful.asked.model_copy(update={"states": listed})
    engine, reason = careful.engine, careful.engine_reason
    return [dataclasses.replace(one, asked=asked, engine=engine, engine_reason=reason) for one in requests]


def _what_it_asks(request: Request) -> dict[str, Any]:
    return {
        "their own policies (give --catch or --f)": list(request.choices),
        "which policies are among [policies]": [one.name for one in request.choices.values()],
        "projection.replicates": request.asked.replicates,
        "the search of [projection]": request.asked.goal,
    }


def _file_of(place: int) -> str:
    return "scenario.toml" if place == 1 else f"state-{place}.toml"


def _checksum(stock: StockScenario) -> str:
    return hashlib.sha256(stock.model_dump_json().encode()).hexdigest()[:16]


def _request_of(
    stock: StockScenario,
    *,
    f: Any,
    catch_t: Any,
    ssb_t: Any,
    policies: Any,
    replicates: Any,
    search: Any,
    year: Any,
    chance: Any,
    from_year: Any,
    max_risk: Any,
    risk_measure: Any,
    engine: Any,
    fish: Any,
) -> Request:
    _require_projectable(stock)
    rates, catches_t = _checked_rates(stock, f), numbers("catch", catch_t, Range(at_least=0))
    if not (isinstance(policies, Mapping) and all(map(callable, policies.values()))):
        raise InputError("policies: must map names to functions of an abm.Assessment")
    spawners_t = numbers("ssb", ssb_t, Range(above=0))
    count = len(rates) + len(catches_t) + len(spawners_t) + len(policies)
    limits.require_within("the number of policies", count, MOST_POLICIES, "shorten the lists")
    goal = _goal_of(stock, search and one_of("search", search, SEARCHES), year, chance, has_choices=count > 0)
    optional: dict[str, Any] = {}
    if from_year is not None:
        optional["from_year"] = _checked_start(stock, from_year, goal, count > 0 or search in ("catch", "f"))
        goal = replace(goal, optional) if isinstance(goal, Rebuild) else goal
    if spawners_t:
        optional["ssb_t"] = spawners_t
    if goal:
        optional["goal"] = goal.as_data()
    usual, why = engine_for_projecting(stock) if engine is None and fish is None else (None, "")
    chosen = AgeStructured(stock).choose_engine(engine, usual, fish)
    asked = ProjectOptions(
        engine=chosen.name,
        f=rates,
        catch_t=catches_t,
        policies={str(name): name_of_own_code(policy) for name, policy in policies.items()},
        replicates=_checked_replicates(stock, replicates),
        search=goal.search if goal else search,
        max_risk=checked("max_risk", max_risk, Range(at_least=0, below=1)),
        risk_measure=one_of("risk_measure", risk_measure, CHANCES_OF_HARM),
        fish=name_of_own_code(fish),
        **optional,
    )
    overruled = _overruled(goal, replicates, year, chance, from_year)
    return Request(stock, asked, chosen, why, policies, to_leave(stock, spawners_t, asked.from_year), goal, overruled)


def _require_projectable(stock: StockScenario) -> None:
    if not stock.projected_years:
        last = max(stock.history_years)
        raise InputError(f"time.end: the history runs to {last}, so nothing is left to project; raise it")
    build_population(stock)


def _overruled(goal: PStar | Rebuild | None, replicates: Any, year: Any, chance: Any, from_year: Any) -> dict[str, str]:
    options = {"year": year, "chance": chance, "chances": chance, "from_year": from_year}
    keys = [] if replicates is None else ["replicates"]
    for table, kind in (("p_star", PStar), ("rebuild", Rebuild)):
        given = [f"{table}.{key}" for key, value in options.items() if value is not None]
        keys += given if isinstance(goal, kind) else [table]
    return {f"projection.{key}": "the options take its place" for key in keys}


def _checked_replicates(stock: StockScenario, replicates: Any) -> int:
    if replicates is None:
        replicates = (stock.projection or Projection()).replicates or USUAL_REPLICATES
    replicates = checked("replicates", replicates, REPLICATES)
    rows = replicates * len(stock.time.years)
    limits.require_within("replicates x years", rows, limits.TABLE_ROWS, "lower --replicates")
    return replicates


def _checked_rates(stock: StockScenario, f: Any) -> list[Any]:
    rates = numbers("f", f, ANY_F)
    for rate in rates:
        require_f(stock, "f", rate)
    return rates


def _checked_start(stock: StockScenario, from_year: Any, goal: PStar | Rebuild | None, has_choices: bool) -> int:
    from_year = checked("from", from_year, Range(whole=True))
    require_projected(stock, "from", from_year)
    if not (has_choices or goal):
        raise InputError("from: is the first year of the policies given as options; give --f, --catch or --search")
    if isinstance(goal, PStar) and goal.year is not None and goal.year != from_year and not has_choices:
        raise InputError(f"from: a P* catch is for the one year {goal.year}; give that with --year")
    years = open_years(stock, from_year)
    if not years:
        raise InputError(f"from: every harvest from {from_year} on is already decided, in fishery.schedule")
    if years[0] > from_year:
        warn(f"the harvest of {from_year} is decided in fishery.schedule, so the options start in {years[0]}")
    return from_year


def _goal_of(
    stock: StockScenario, search: str | None, year: int | None, chance: Any, has_choices: bool
) -> PStar | Rebuild | None:
    """The search for P* or for rebuilding: that of the options, filled in from the scenario's own."""
    own = stock.projection or Projection()
    goal: PStar | Rebuild | None = None
    if search == "p-star":
        goal = own.p_star or PStar()
    elif search in ("rebuild-f", "rebuild-catch"):
        goal = replace(own.rebuild or Rebuild(), {"harvest": search.removeprefix("rebuild-")})
    elif search is None and not (has_choices and year is None and chance is None):
        goal = own.p_star or own.rebuild
    if goal is None:
        if year is not None or chance is not None:
            raise InputError("year and chance: they go with a search for p-star, rebuild-f or rebuild-catch")
        if own.p_star or own.rebuild:
            note("the options take the place of the search in the scenario's [projection]")
        return None
    changes: dict[str, Any] = {} if year is None else {"year": year}
    if chance is not None:
        chances = numbers("chance", chance, CHANCE)
        if isinstance(goal, Rebuild) and len(chances) != 1:
            raise InputError("chance: give one for rebuilding")
        changes |= {"chances": chances} if isinstance(goal, PStar) else {"chance": chances[0]}
    if isinstance(goal, Rebuild) and year is not None and goal.through_year == goal.year:
        changes["through_year"] = year if goal.year is not None else None
    return replace(goal, changes)
