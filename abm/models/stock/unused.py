"""The keys of a stock's scenario that have no effect in each kind of study, each with the reason.

A setting must take effect or be reported, so a user who sets one of these is told why it changes nothing. A reason
that is given for a table holds for every key in it. tests/studies/test_every_key.py fails for any key that neither
moves a result nor is named here.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.models.abilities import NOT_IN_THE_LONG_RUN
from abm.models.model import IndividualsEngine
from abm.models.stock.engines.registry import REFERENCE, StockEngine
from abm.models.stock.management.plan import ByFleet, PlannedHarvest, Source, Total, YearPlan, resolve
from abm.models.stock.management.policies import AS_WRITTEN, ConstantHarvest, HarvestUnit, PolicyChoice
from abm.models.stock.scenario.by_age import Ogive
from abm.models.stock.scenario.measures import REPORTED, ReferenceF
from abm.models.stock.scenario.policy import HARVEST_KEYS, LEVELS, MANAGEMENT_KEYS, STANDING_KEYS, Policy
from abm.models.stock.scenario.stock import StockScenario, stated_fs

Reasons = Iterator[tuple[str, str]]  # pairs of a key or table, and why it has no effect
NEEDS_CELLS = (
    "coast.diffusion",
    "coast.habitat",
    "recruitment.settlement",
    "recruitment.dispersal",
    "fishery.targeting",
)
ALONG_THE_COAST = ("coast.cells", "coast.length", *NEEDS_CELLS)
# The keys of `[recruitment]` that shape particular years, and leave its long-run mean alone.
YEARLY_RECRUITMENT_KEYS = (
    "multipliers",
    "known",
    "last_deviation",
    "autocorrelation",
    "sigma",
    "random_from",
    "settling.shares_in",
)


def idle_keys(scenario: StockScenario) -> dict[str, str]:
    """Return the keys that the scenario's other keys leave without effect, on any engine and in any study."""
    return dict(
        [*_of_recruitment(scenario), *_of_the_fish(scenario), *_of_the_coast(scenario), *_of_the_assessment(scenario)]
    )


def _of_recruitment(scenario: StockScenario) -> Reasons:
    recruitment = scenario.recruitment
    if scenario.time.steps_per_year == 1:
        yield "recruitment.season", "time.steps_per_year is 1"
    for key, process in recruitment.processes.items():
        if not process.autocorrelation:
            yield f"{key}.last_deviation", "there is no autocorrelation to carry it on"
        if not process.sigma and process.last_deviation is None:
            yield f"{key}.autocorrelation", f"{key}.sigma is 0"
    if len(recruitment.models or ()) == 1:
        yield from ((f"recruitment.models.0.{key}", "it is the only model") for key in ("chance", "chance_from_year"))
    if not (recruitment.sigma or recruitment.models or recruitment.last_deviation):
        yield "recruitment.random_from", "recruitment.sigma is 0"


def _of_the_fish(scenario: StockScenario) -> Reasons:
    if not scenario.spawns_late:
        yield "stock.spawning_survival", "stock.spawning_time is 0"
    if scenario.f_before_spawning:
        yield "stock.f_before_spawning", "[f_before_spawning] takes its place"
    if scenario.m_before_spawning and (scenario.f_before_spawning or scenario.stock.f_before_spawning is not None):
        yield "stock.spawning_time", "[m_before_spawning] takes its place"
    if not scenario.growth.cv:
        yield "growth.groups", "there is no growth.cv"
    for name in LEVELS:
        if not scenario.has_depletion and not isinstance(getattr(scenario.limits, name), str):
            yield f"limits.{name}", 'the stock has no B0 to take a share of; give it in tonnes, as "11000 t"'
    tables = {key: [variant for _, variant in table.variants(key)] for key, table in scenario.tables_by_age().items()}
    for key, variants in tables.items():
        if all(isinstance(table, Ogive) and table.reaches_one and not table.error for table in variants):
            yield f"{key}.scale_to_one", "its largest value is already 1"
    if not any(table.from_year or table.long_run for variants in tables.values() for table in variants):
        yield "long_run", "the biology never changes"
    draws = [error.draw for error in scenario.age_errors.values()]
    for key, error in scenario.age_errors.items():
        if error.draw and draws.count(error.draw) == 1:
            yield f"{key}.error.draw", "no other table gives the same name"


def _of_the_assessment(scenario: StockScenario) -> Reasons:
    if scenario.assessment is None or not scenario.assessment.cv:
        yield from ((f"assessment.{key}", "there is no assessment.cv") for key in ("depletion_cv", "b0_cv"))
    elif not scenario.assessment.depletion_cv:
        yield "assessment.b0_cv", "there is no assessment.depletion_cv"


def _of_the_coast(scenario: StockScenario) -> Reasons:
    if not scenario.coast.sanctuaries:
        yield "coast.closed_from", "there are no coast.sanctuaries"
    if scenario.coast.cells == 1:
        yield from ((key, "coast.cells is 1") for key in NEEDS_CELLS)


def unused_management_keys(scenario: StockScenario, choices: Sequence[PolicyChoice]) -> dict[str, str]:
    """Return the keys of management that have no effect under these policies, as their plans show."""
    unused = _unused_in_policies(scenario, choices)
    if all(choice.name is None for choice in choices):
        unused["projection.compare_own"] = "no [policies] are compared"
    coast = scenario.coast
    policies = [choice.policy_of(scenario) for choice in choices]
    if not (coast.sanctuaries or any(policy.sanctuaries for policy in policies)):
        unused["fishery.effort"] = "no sanctuary is closed"
        if coast.cells == 1 or not (coast.diffusion or scenario.recruitment.dispersal):
            unused["coast.length"] = "there is no sanctuary or movement to measure along it"
    if len(scenario.all_fleets.managed_names) == 1:
        unused["limits.ofl.shares"] = "there is one fleet to steer"
    shares_follow_the_past = len(scenario.all_fleets.managed_names) > 1 and scenario.history_years
    if not shares_follow_the_past and "F_recent" not in points_named(scenario, choices):
        unused["fishery.recent_years"] = "neither F_recent nor any fleet's share is taken from the history"
    return unused


def points_named(scenario: StockScenario, choices: Sequence[PolicyChoice] = ()) -> list[str]:
    """Return the reference Fs that the options or the scenario's tables give in words."""
    options = [choice.option.amount for choice in choices if isinstance(choice.option, ConstantHarvest)]
    stated = [*options, *(f for _, f in stated_fs(scenario))]
    points = [ReferenceF.of(f).point for f in stated if isinstance(f, str)]
    return [point for point in dict.fromkeys(points) if point != REPORTED]


def _unused_in_policies(scenario: StockScenario, choices: Sequence[PolicyChoice]) -> dict[str, str]:
    """Return the unused keys of each policy, or the whole policy if no year follows it."""
    followed: dict[str, list[YearPlan]] = {key: [] for key in scenario.all_policies}
    first_projected = scenario.projected_years.start - scenario.time.start
    for choice in choices:
        year_plans = resolve([scenario], choice).years
        followed["policy"] += [plan for plan in year_plans[:first_projected] if plan.source is not Source.RECORD]
        followed[choice.key] += year_plans[first_projected:]
        label = scenario.policy.label
        if choice == AS_WRITTEN and len(choices) > 1 and scenario.is_own_policy(label):
            followed[PolicyChoice(label).key] += year_plans[first_projected:]
    unused: dict[str, str] = {}
    for key, policy in scenario.all_policies.items():
        if followed[key]:
            unused |= {f"{key}.{name}": why for name, why in _unused_in(scenario, policy, followed[key])}
        elif not scenario.projected_years:
            unused[key] = "the history covers every year"
        elif key == "policy":
            unused[key] = "the scenario's [policies] are compared; set policies.NAME.KEY, or policies=none"
        else:
            unused["policies"] = "they are run only by a projection that is given no other policies"
    return unused


def _unused_in(scenario: StockScenario, policy: Policy, followed: list[YearPlan]) -> Reasons:
    """Yield the keys of one policy that have no effect in the years that follow it."""
    sources = {plan.source for plan in followed}
    replaced = "every year has another harvest"
    if Source.OPTION in sources:
        replaced = "other policies are compared in its place"
    if Source.POLICY not in sources:
        yield from ((key, replaced) for key in STANDING_KEYS)
    if (Source.POLICY if policy.is_only_a_schedule else Source.EXCEPTION) not in sources:
        yield "schedule", replaced
    if len(scenario.all_fleets.managed_names) == 1:
        yield "shares", "there is one fleet to steer"
    elif all(isinstance(plan.harvest, ByFleet) for plan in followed):
        yield "shares", "every year is listed fleet by fleet"

    if policy.rule and not (policy.rule.buffer or policy.rule.buffer_from_year):
        yield "rule.buffer_on", "the rule has no buffer"
    if not scenario.spawns_late:
        yield "rule.sees", "the stock spawns as the year opens"

    advised = [plan.harvest for plan in followed if plan.is_advised]
    if not advised:
        directly = "every year's harvest is set directly, and not advised"
        yield from ((key, directly) for key in ("observation_cv", "assessment_interval", "max_catch_change"))
    elif all(_is_a_stated_catch(scenario, harvest) for harvest in advised):
        yield "observation_cv", "a stated catch does not rest on an estimate of the stock"
        if policy.max_catch_change is None:
            yield "assessment_interval", "a stated catch is the same whenever it is assessed"
    first_assessments = [plan.first_assessed for plan in followed if plan.is_advised]
    if len(first_assessments) > 1 and len(set(first_assessments)) == len(first_assessments):
        yield "assessment_interval", "every year has a harvest of its own, which is assessed in that year"


def _is_a_stated_catch(scenario: StockScenario, harvest: PlannedHarvest) -> bool:
    if isinstance(harvest, ByFleet):
        return HarvestUnit.F not in np.array(harvest.units)[scenario.all_fleets.is_managed]
    return isinstance(harvest, Total) and harvest.unit in (HarvestUnit.CATCH, HarvestUnit.LANDED)


def unused_in_a_projection(
    stock: StockScenario, engine: StockEngine, choices: Sequence[PolicyChoice]
) -> dict[str, str]:
    """Return the keys that have no effect on a projection of these policies."""
    unused = idle_keys(stock) | unused_management_keys(stock, choices) | engine.unused_keys(stock)
    unused["limits.spr"] = "only refpoints reads it"
    if not isinstance(engine, IndividualsEngine) and "fishery.effort" in unused and not stock.coast.habitat:
        unused |= dict.fromkeys(ALONG_THE_COAST, "the coast is even and open, so all its cells are alike")
    return unused


def unused_in_a_run(stock: StockScenario, engine: StockEngine) -> dict[str, str]:
    """Return the keys that have no effect on a single run."""
    unused = unused_in_a_projection(stock, engine, [AS_WRITTEN])
    drawn = [f"assessment.{key}" for key in ("cv", "depletion_cv", "b0_cv")]
    drawn += [f"{key}.error" for key in stock.age_errors]
    unused |= dict.fromkeys(drawn, "only a projection draws its error")
    unused |= dict.fromkeys(("projection", "limits.overfishing"), "only a projection reads it")
    levels = [getattr(stock.limits, name) for name in LEVELS]
    levels += [stock.policy.rule.trigger, stock.policy.rule.limit] if stock.policy.rule else []
    if not (set(points_named(stock)) - {"F_recent"} or any("B_MSY" in str(level) for level in levels)):
        unused |= dict.fromkeys(_long_run_tables(stock), "it is for reference points, and none is asked for")
    return unused


def unused_in_the_long_run(stock: StockScenario) -> dict[str, str]:
    """Return the keys that have no effect on reference points or on the design of sanctuaries."""
    unused = unused_in_a_run(stock, REFERENCE)
    for key in _long_run_tables(stock):
        unused.pop(key, None)
    transient = [
        "policies",
        "fishery.schedule",
        "limits.soft",
        "limits.hard",
        "limits.ofl",
        "recruitment.constant_from",
    ]
    fleets = stock.all_fleets
    past_sets_shares = len(fleets.managed_names) > 1 and not fleets.states_f_shares
    if past_sets_shares and stock.history_gaps:  # which the policy fishes
        unused.pop("policy", None)
    elif stock.policy.sanctuaries is None:
        transient.append("policy")
    else:
        unused.pop("policy", None)
        transient += [f"policy.{key}" for key in (*HARVEST_KEYS, *MANAGEMENT_KEYS, "shares")]
    if not past_sets_shares:
        if stock.stock.unfished or not stock.mortality.crowding:  # or else the start is the measure of crowding
            transient.append("initial")
        transient += ["assessment", *(f"recruitment.{key}" for key in YEARLY_RECRUITMENT_KEYS)]
        past_spreads_f = any(
            fleet.history and fleet.history.by_step and not fleet.f_by_step for fleet in fleets.values()
        )
        if not past_spreads_f:
            transient += ["fishery.recent_years", *stock.histories]
    return unused | idle_keys(stock) | dict.fromkeys(transient, NOT_IN_THE_LONG_RUN)


def _long_run_tables(stock: StockScenario) -> list[str]:
    """Return the keys of the tables that apply only in the long run."""
    inner = (name for key, table in stock.tables_by_age().items() for name, _ in table.variants(key))
    return ["long_run", *(name for name in inner if name.endswith(".long_run"))]
