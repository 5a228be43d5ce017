"""The projection of a stock: `StockProjection` simulates it, and `StockSimulation` summarises the runs as a result."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any

import pandas as pd

from abm.base.arrays import none_if_nan
from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.outcome import as_records
from abm.base.remarks import warn
from abm.base.words import number
from abm.models.model import advise_on
from abm.models.stock.engines.registry import StockEngine
from abm.models.stock.ledger import trait_names
from abm.models.stock.management.policies import ConstantHarvest, HarvestUnit, PolicyChoice
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.model import AgeStructured
from abm.models.stock.projection import (
    PolicyNames,
    ProjectionOutcome,
    ProjectionSummary,
    ReferenceSpan,
    ReplacedHarvest,
    StateFacts,
    open_years,
)
from abm.models.stock.scenario.policy import HARVEST_KEYS, MANAGEMENT_KEYS, Policy, PStar
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import engine_for_plain_fish
from abm.models.stock.unused import points_named, unused_in_a_projection
from abm.parallel.runner import Runner
from abm.scenario.writing import to_toml
from abm.studies.project.common import NamedScenario, ProjectRequest, refuse_options
from abm.studies.project.states import Pool, PooledRuns, State, states_of
from abm.studies.project.stock_ensemble import StockEnsemble
from abm.studies.project.stock_request import StockRequest, check_request, stock_with_limits, warn_of_high_fs
from abm.studies.project.stock_search import (
    TRIAL_POLICIES,
    SearchResult,
    ShortTermForecast,
    search_for_p_star_catches,
    search_for_rebuilding_harvest,
    search_for_safe_harvest,
)
from abm.studies.project.stock_tables import Controls, controls_for, projection_tables, risk_table

WHY_NO_CATCH_OPTIONS = "catch options follow the expected path of one stock of plain fish"
# For each key of `[limits]`, the column of the table `chances` that is judged against it.
CHANCE_COLUMNS = {
    "soft": "p_below_soft",
    "hard": "p_below_hard",
    "target": "p_above_target",
    "overfishing": "p_overfishing",
}


class StockProjection:
    """The projection of a stock in each of its states of nature. Making it checks the request and gives any cautions.

    `requests` has the checked request for each state. `request`, `scenario` and `options` are the first state's,
    which stands for all in whatever they must agree on.
    """

    def __init__(self, request: ProjectRequest, scenarios: Sequence[NamedScenario]) -> None:
        self.states = states_of(scenarios, request.weights)
        refuse_options({"species": request.species, "sanctuaries": request.sanctuaries}, meant_for="a food web")
        self.fish = request.fish
        has_own_fish = self.fish is not None and not getattr(self.fish, "__module__", "").startswith("abm.")
        self.allows_catch_options = len(self.states) == 1 and not has_own_fish
        if request.ssb_t is not None and not self.allows_catch_options:
            raise InputError(f"ssb: {WHY_NO_CATCH_OPTIONS}; use --search rebuild-f with --target and --year")

        self.requests = check_request(request, self.states)
        self.request = self.requests[0]
        self.scenario = self.request.stock
        self.options = self.request.options
        self._stocks_with_limits = []
        for state, state_request in zip(self.states, self.requests, strict=True):
            with state.naming_errors():
                self._stocks_with_limits.append(stock_with_limits(state_request))
                warn_of_high_fs(state_request)
        self._plain_fish_engine = engine_for_plain_fish(self._stocks_with_limits) if has_own_fish else None

        self._policy_count = len(self.request.choices) + self.request.harvests_sought
        self._trial_count = TRIAL_POLICIES if self.request.harvests_sought else 0
        policies_on_the_engine = self._policy_count + self._trial_count
        if self._plain_fish_engine is self.request.engine:
            policies_on_the_engine += self._policy_count
        runs = len(self.states) * self.options.replicates * policies_on_the_engine
        advise_on(self.request.engine, self.scenario, runs)

    def simulate(self, runner: Runner) -> "StockSimulation":
        """Make any search, and then run every replicate under every policy."""
        pool = self._pool(runner, self.request.engine, self.fish, keeps_pasts=self._trial_count > 0)
        pool.ensembles[0].require_room(
            states=len(self.states), policies=self._policy_count, trial_policies=self._trial_count
        )
        search = self._search(pool)
        # What the search found comes last, even if it was also given as an option.
        given = {label: choice for label, choice in self.request.choices.items() if label not in search.choices}
        choices = given | search.choices

        controls = controls_for(pool.scenario, choices)
        runs = pool.simulate([*choices.values(), *controls.choices])
        plain_fish_runs = None
        if self._plain_fish_engine:
            plain_pool = self._pool(runner, self._plain_fish_engine, fish=None, keeps_pasts=False)
            plain_fish_runs = plain_pool.simulate(list(choices.values()))
        return StockSimulation(self, runner, search, choices, controls, runs, plain_fish_runs)

    def _pool(self, runner: Runner, engine: StockEngine, fish: type | None, *, keeps_pasts: bool) -> Pool:
        ensembles = [
            StockEnsemble(stock, engine, self.options.replicates, fish, runner, keeps_pasts=keeps_pasts)
            for stock in self._stocks_with_limits
        ]
        return Pool(self.states, ensembles)

    def _search(self, pool: Pool) -> SearchResult:
        goal = self.request.goal
        options = self.options
        if isinstance(goal, PStar):
            return search_for_p_star_catches(pool, goal, options.from_year)
        if goal:
            return search_for_rebuilding_harvest(pool, goal, most_shortfall=options.max_risk)
        if options.search:
            unit = HarvestUnit.F if options.search == "f" else HarvestUnit.CATCH
            return search_for_safe_harvest(pool, unit, options.risk_measure, options.max_risk, options.from_year)
        return SearchResult()


@dataclass(frozen=True)
class StockSimulation:
    """The finished runs of a stock's projection. They can be read only while their runner is open."""

    projection: StockProjection
    runner: Runner
    search: SearchResult
    choices: dict[str, PolicyChoice]  # every policy, by label
    controls: Controls
    runs: PooledRuns  # of the policies and then their controls
    plain_fish_runs: PooledRuns | None  # of the policies again without the user's own fish, if there is such a class

    def summarise(self) -> ProjectionOutcome:
        """Return the result: the tables, the headline numbers, and the keys that had no effect in them."""
        projection = self.projection
        stock = projection.scenario
        options = projection.options
        names = PolicyNames(stock, options, self.search.answer)
        tables = projection_tables(self.runs, self.choices, self.controls, names)
        if self.plain_fish_runs:
            tables["plain_fish"] = risk_table(self.plain_fish_runs, self.choices)[tables["risk"].columns]
        _warn_of_blank_chances(stock, tables["chances"], names)
        risks = self._risks(tables)

        wants_catch_options = options.ssb_t or (stock.projection and stock.projection.catch_options)
        if wants_catch_options and projection.allows_catch_options:
            catch_options = ShortTermForecast(stock, options.from_year).catch_options(self.choices, tables["chances"])
            risks = risks.model_copy(update={"catch_options": catch_options})
            tables["catch_options"] = pd.DataFrame(catch_options.options)

        unused = self._keys_unused_in_every_state()
        files_of_other_states = {
            recorded.file: to_toml(state.stock)
            for recorded, state in zip(options.states[1:], projection.states[1:], strict=True)
        }
        return ProjectionOutcome(
            stock, self.runner.seeded(options), risks, tables, unused, attached=files_of_other_states
        )

    def _risks(self, tables: Mapping[str, Any]) -> ProjectionSummary:
        """Return the headline numbers. A field that would be empty is left unset, so that it is not written."""
        request = self.projection.request
        pool = self.runs.pool
        optional_fields: dict[str, Any] = {"search": self.search.answer, "traits": list(trait_names(pool.fish))}
        for name in ("plain_fish", "closures", "states"):
            if name in tables:
                optional_fields[name] = as_records(tables[name])
        replaced_by_state = [_replaced_harvests(state.stock, self.choices.values()) for state in pool.states]
        if all(replaced == replaced_by_state[0] for replaced in replaced_by_state):
            optional_fields["replaced"] = replaced_by_state[0]

        if len(pool.states) == 1:
            point_fields = _reference_point_fields(request.stock, pool.scenario, self.choices)
        else:  # each state has its own reference points
            point_fields = {"reference_points": None, "f_limit_of_each_draw": "limit"}
            optional_fields["of_each_state"] = [
                _facts_of(state, ensemble.scenario) for state, ensemble in zip(pool.states, pool.ensembles, strict=True)
            ]
        return ProjectionSummary(
            replicates=min(len(state_runs.kept) for state_runs in self.runs.by_state),
            impossible_draws=sum((~state_runs.possible).sum() for state_runs in self.runs.by_state),
            fish_per_individual=request.engine.fish_per_individual(request.stock),
            engine_reason=request.engine_reason,
            policies=as_records(tables["risk"]),
            **point_fields,
            **{name: value for name, value in optional_fields.items() if value},
        )

    def _keys_unused_in_every_state(self) -> dict[str, str]:
        by_state = [_unused_keys(request, list(self.choices.values())) for request in self.projection.requests]
        unused = {key: reason for key, reason in by_state[0].items() if all(key in keys for keys in by_state)}
        if not self.projection.allows_catch_options:
            unused["projection.catch_options"] = WHY_NO_CATCH_OPTIONS
        return unused


def _warn_of_blank_chances(stock: StockScenario, chances: pd.DataFrame, names: PolicyNames) -> None:
    """Warn of each stated limit that is a reference point which the stock lacks in some year or some draw."""
    for key, column in CHANCE_COLUMNS.items():
        limit = getattr(stock.limits, key)
        blank = chances[chances[column].isna()]
        if isinstance(limit, str) and len(blank):
            policy = names.in_a_sentence(blank["policy"].iloc[0])
            year = blank["year"].iloc[0]
            subject = "some draws have" if stock.drawn_keys else "the stock has"
            warn(
                f"limits.{key}: under {policy} {subject} no {limit} in {year}, as no F up to fishery.max_f gives it, "
                "so chances against it are blank; give it as a number"
            )


def _unused_keys(request: StockRequest, choices: list[PolicyChoice]) -> dict[str, str]:
    """Return the keys that had no effect, each with the reason, and warn of any that the scenario meant to matter."""
    stock = request.stock
    unused = unused_in_a_projection(stock, request.engine, choices) | request.overruled_keys
    warn_if_unused(stock.drawn_keys, unused)
    for table, policy in stock.all_policies.items():
        if table != "policy" and "policies" in unused:
            continue
        # Warn only of settings that differ from the defaults. If this policy is not run, also leave out any setting
        # that one of the `[policies]` has too, since that setting is still tried.
        others = [Policy()]
        if table in unused:
            others += stock.policies.values()
        own_settings = [
            key for key in MANAGEMENT_KEYS if all(getattr(policy, key) != getattr(other, key) for other in others)
        ]
        warn_if_unused([f"{table}.{key}" for key in own_settings], unused)
    return unused


def _reference_point_fields(
    stock: StockScenario, with_limits: StockScenario, choices: Mapping[str, PolicyChoice]
) -> dict[str, Any]:
    """Return the summary's fields that hold reference points.

    `with_limits` is the stock with the limits that its risks were judged by, which may add F_MSY for overfishing.
    """
    last_year = stock.time.end
    limit = with_limits.limits.overfishing
    points = ReferencePoints(with_limits)
    # A policy that closes other parts of the coast than `[policy]` does has reference points of its own.
    points_by_policy = {
        label: ReferencePoints(with_limits, choice.policy_of(stock))
        for label, choice in choices.items()
        if choice.policy_of(stock).closure != stock.policy.closure
    }
    named_by_the_user = points_named(stock, list(choices.values()))
    named_or_limits = points_named(with_limits, list(choices.values()))

    spans: list[ReferenceSpan] = []
    for name in named_or_limits:
        spans += _spans_of(name, points, policy=None)
        for label, policy_points in points_by_policy.items():
            spans += _spans_of(name, policy_points, policy=label)
    varying = {name for name, alike in groupby(spans, attrgetter("point")) if len({span.f for span in alike}) > 1}

    fields: dict[str, Any] = {
        "reference_points": None,
        "regimes": [],
        "reference_fs": {name: none_if_nan(points.f(name, last_year)) for name in named_by_the_user},
        "f_limit": None if limit is None else none_if_nan(points.f(limit, last_year)),
        "f_limit_of_each_draw": limit if isinstance(limit, str) and stock.drawn_keys else None,
    }
    if stock.fishery.reported_f:
        fields["reported_fs"] = {name: none_if_nan(points.reported(name, last_year)) for name in named_by_the_user}
        if limit is not None:
            fields["f_limit_reported"] = none_if_nan(points.reported(limit, last_year))
            fields["at_the_limit"] = points.steady_state_at(limit, last_year)
    if varying:
        fields["reference_f_spans"] = [span for span in spans if span.point in varying]
    refers_to_msy = "F_MSY" in named_or_limits or any(level.unit == "B_MSY" for level in stock.levels.values())
    if stock.recruitment.has_a_curve or refers_to_msy:
        fields["reference_points"] = points.points_if_any(last_year)
        fields["regimes"] = points.points_by_regime()
        if points_by_policy:
            fields["regimes_of_policies"] = {
                label: policy_points.points_by_regime() for label, policy_points in points_by_policy.items()
            }
    return fields


def _spans_of(name: str, points: ReferencePoints, policy: str | None) -> Iterator[ReferenceSpan]:
    """Yield the runs of projected years in which the reference F of this name stays the same."""
    for f, alike in groupby(points.scenario.projected_years, lambda year: none_if_nan(points.f(name, year))):
        years = list(alike)
        yield ReferenceSpan(from_year=years[0], to_year=years[-1], point=name, policy=policy, f=f)


def _facts_of(state: State, with_limits: StockScenario) -> StateFacts:
    limit = with_limits.limits.overfishing
    points = ReferencePoints(with_limits)
    f_limit = None
    f_limit_reported = None
    if limit is not None:
        f_limit = none_if_nan(points.f(limit, with_limits.time.end))
        if with_limits.fishery.reported_f:
            f_limit_reported = none_if_nan(points.reported(limit, with_limits.time.end))
    return StateFacts(
        name=state.name,
        weight=state.weight,
        f_limit=f_limit,
        f_limit_reported=f_limit_reported,
        has_its_own_error=bool(AgeStructured(with_limits).uncertain_keys()),
        has_constant_recruits=with_limits.recruitment.constant_from is not None,
    )


def _replaced_harvests(stock: StockScenario, choices: Collection[PolicyChoice]) -> list[ReplacedHarvest]:
    """Return the harvests of `[policy]` that the user's options replace, as spans of years with the same harvest."""
    if not stock.policy.given(*HARVEST_KEYS):
        return []
    replaced_years = {year for year in open_years(stock) if any(choice.has_option_in(year) for choice in choices)}

    def harvest_replaced_in(year: int) -> str | None:
        return _harvest_in_words(stock.policy, year) if year in replaced_years else None

    replaced = []
    for harvest, alike in groupby(stock.projected_years, harvest_replaced_in):
        years = list(alike)
        if harvest:
            replaced.append(ReplacedHarvest(from_year=years[0], to_year=years[-1], harvest=harvest))
    return replaced


def _harvest_in_words(policy: Policy, year: int) -> str:
    entries = policy.entries_in(year)
    if not entries:
        return "repeat of the year before" if policy.is_only_a_schedule else policy.standing_name.words
    units = {HarvestUnit(entry.chosen_alternative()[0]) for entry in entries}
    if len(units) > 1:
        return "each fleet's catch or F"
    (unit,) = units
    amounts = [getattr(entry, unit) for entry in entries]
    total = amounts[0] if len(amounts) == 1 else sum(amounts)  # a single F may be in words
    if unit is HarvestUnit.F:
        return ConstantHarvest(unit, total).name.words
    return f"{number(total, 4)} t{' landed' if unit is HarvestUnit.LANDED else ''}"
