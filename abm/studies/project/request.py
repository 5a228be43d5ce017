"""What the options of `project` ask for, beside what the scenario does."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from abm.base import limits
from abm.base.dotted_keys import replace, split_key
from abm.base.errors import InputError
from abm.base.options import checked, name_of_own_code, numbers, one_of
from abm.base.remarks import note, warn
from abm.base.typed_tables import BadKey, Range
from abm.models.stock.management.choice import AS_WRITTEN, Choice, Constant, OwnPolicy, Term
from abm.models.stock.management.risk import CHANCES_OF_HARM
from abm.models.stock.scenario.labels import DRAWN
from abm.models.stock.scenario.management_checks import check_f
from abm.models.stock.scenario.measures import ANY_F
from abm.models.stock.scenario.policy import STANDING_KEYS
from abm.models.stock.scenario.projection import CHANCE, REPLICATES, Projection, PStar, Rebuild
from abm.models.stock.scenario.stock import StockScenario
from abm.studies.project.search import open_years, require_projected

MOST_POLICIES = 200
USUAL_REPLICATES = 1000
USUAL_RISK_MEASURE = "p_below_soft_end"
SEARCHES = ("catch", "f", "p-star", "rebuild-f", "rebuild-catch")


@dataclass(frozen=True)
class Request:
    """The options, checked, and filled in from the scenario's own `[projection]`."""

    stock: StockScenario
    rates: list[float | str]
    catches_t: list[float]
    own_policies: Mapping[str, OwnPolicy]
    replicates: int
    search: str | None
    goal: PStar | Rebuild | None  # of a search for either
    from_year: int | None
    max_risk: float
    risk_measure: str
    overruled: dict[str, str]  # the keys of `[projection]` that have no say, each with the reason

    @classmethod
    def of(
        cls,
        stock: StockScenario,
        f: Any,
        catch_t: Any,
        policies: Any,
        replicates: Any,
        search: Any,
        year: Any,
        chance: Any,
        from_year: Any,
        max_risk: Any,
        risk_measure: Any,
    ) -> "Request":
        rates, catches_t = _checked_rates(stock, f), numbers("catch", catch_t, Range(at_least=0))
        if not (isinstance(policies, Mapping) and all(map(callable, policies.values()))):
            raise InputError("policies: must map names to functions of an abm.Assessment")
        options = len(rates) + len(catches_t) + len(policies)
        limits.require_within("the number of policies", options, MOST_POLICIES, "shorten the lists")
        goal = _goal_of(stock, search and one_of("search", search, SEARCHES), year, chance, has_choices=options > 0)
        if from_year is not None:
            from_year = _checked_start(stock, from_year, goal, has_choices=options > 0 or search in ("catch", "f"))
            goal = replace(goal, {"from_year": from_year}) if isinstance(goal, Rebuild) else goal
        return cls(
            stock,
            rates,
            catches_t,
            policies,
            _checked_replicates(stock, replicates),
            goal.search if goal else search,
            goal,
            from_year,
            checked("max_risk", max_risk, Range(at_least=0, below=1)),
            one_of("risk_measure", risk_measure, CHANCES_OF_HARM),
            _overruled(goal, replicates, year, chance, from_year),
        )

    @property
    def choices(self) -> dict[str, Choice]:
        """By label. Without options or a goal, they are the scenario's own."""
        constants = [Constant(Term.F, f) for f in self.rates] + [Constant(Term.CATCH, t) for t in self.catches_t]
        options: dict[str, Constant | OwnPolicy] = {constant.label: constant for constant in constants}
        options |= self.own_policies
        if options or self.goal:
            return {label: Choice(option=option, from_year=self.from_year) for label, option in options.items()}
        return {name: Choice(name) for name in self.stock.policies} or {_own_label(self.stock): AS_WRITTEN}

    @property
    def answers_sought(self) -> int:
        return len(self.goal.chances) if isinstance(self.goal, PStar) else int(self.search is not None)

    def settings(self, engine: str, fish: type | None) -> dict[str, Any]:
        """As a result records them."""
        found = {
            "engine": engine,
            "f": self.rates,
            "catch_t": self.catches_t,
            "policies": {name: name_of_own_code(policy) for name, policy in self.own_policies.items()},
            "replicates": self.replicates,
            "search": self.search,
            "max_risk": self.max_risk,
            "risk_measure": self.risk_measure,
            "fish": name_of_own_code(fish),
        }
        optional = {"goal": self.goal and self.goal.as_data(), "from_year": self.from_year}
        return found | {name: value for name, value in optional.items() if value is not None}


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
        try:
            check_f(stock, "f", rate)
        except BadKey as problem:
            raise InputError(f"f: {problem}") from None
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


def _own_label(stock: StockScenario) -> str:
    """Of `[policy]`, which cannot be named by an amount that each replicate draws for itself."""
    drawn = {split_key(key)[:2] for key in stock.drawn_keys}
    return DRAWN if any(("policy", key) in drawn for key in STANDING_KEYS) else stock.policy.label
