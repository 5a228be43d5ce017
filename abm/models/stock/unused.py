"""What has no say in each kind of study, each key or table with the reason.

The keys that a scenario's other keys leave without a say, on any engine and in any study.

The keys of management that have no say in a study, as its plans show.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.models.abilities import NOT_IN_THE_LONG_RUN
from abm.models.model import OfIndividuals
from abm.models.stock.engines.registry import REFERENCE, StockEngine
from abm.models.stock.management.plan import ByFleet, PlannedHarvest, Source, Total, YearPlan, resolve
from abm.models.stock.management.policies import AS_WRITTEN, ConstantHarvest, HarvestUnit, PolicyChoice
from abm.models.stock.scenario.by_age import Ogive
from abm.models.stock.scenario.measures import REPORTED, ReferenceF
from abm.models.stock.scenario.policy import HARVEST_KEYS, LEVELS, MANAGEMENT_KEYS, STANDING_KEYS, Policy
from abm.models.stock.scenario.stock import StockScenario, stated_fs

Reasons = Iterator[tuple[str, str]]  # a key or a table, and why it has none
NEEDS_CELLS = (
    "coast.diffusion",
    "coast.habitat",
    "recruitment.settlement",
    "recruitment.dispersal",
    "fishery.targeting",
)


def idle_keys(scenario: StockScenario) -> dict[str, str]:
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
    for name in () if scenario.has_depletion else LEVELS:
        if not isinstance(getattr(scenario.limits, name), str):
            yield f"limits.{name}", 'the stock has no B0 to take a share of; give it in tonnes, as "11000 t"'
    tables = {key: [one for _, one in table.variants(key)] for key, table in scenario.tables_by_age().items()}
    for key, variants in tables.items():
        if all(isinstance(one, Ogive) and one.reaches_one and not one.error for one in variants):
            yield f"{key}.scale_to_one", "its largest value is already 1"
    if not any(one.from_year or one.long_run for variants in tables.values() for one in variants):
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
    """Each with the reason."""
    unused = _unused_in_policies(scenario, choices)
    if all(choice.name is None for choice in choices):
        unused["projection.compare_own"] = "no [policies] are compared"
    coast, policies = scenario.coast, [choice.policy_of(scenario) for choice in choices]
    if not (coast.sanctuaries or any(policy.sanctuaries for policy in policies)):
        unused["fishery.effort"] = "no sanctuary is closed"
        if coast.cells == 1 or not (coast.diffusion or scenario.recruitment.dispersal):
            unused["coast.length"] = "there is no sanctuary or movement to measure along it"
    if len(scenario.all_fleets.steered) == 1:
        unused["limits.ofl.shares"] = "there is one fleet to steer"
    shares_follow_the_past = len(scenario.all_fleets.steered) > 1 and scenario.history_years
    if not shares_follow_the_past and "F_recent" not in points_named(scenario, choices):
        unused["fishery.recent_years"] = "neither F_recent nor any fleet's share is taken from the history"
    return unused


def points_named(scenario: StockScenario, choices: Sequence[PolicyChoice] = ()) -> list[str]:
    """The reference Fs that the options or the scenario's tables state in words."""
    options = [choice.option.amount for choice in choices if isinstance(choice.option, ConstantHarvest)]
    stated = [*options, *(f for _, f in stated_fs(scenario))]
    points = [ReferenceF.of(f).point for f in stated if isinstance(f, str)]
    return [point for point in dict.fromkeys(points) if point != REPORTED]


def _unused_in_policies(scenario: StockScenario, choices: Sequence[PolicyChoice]) -> dict[str, str]:
    followed: dict[str, list[YearPlan]] = {key: [] for key in scenario.all_policies}
    first_projected = scenario.projected_years.start - scenario.time.start
    for choice in choices:
        instructions = resolve([scenario], choice).years
        followed["policy"] += [one for one in instructions[:first_projected] if one.source is not Source.RECORD]
        followed[choice.key] += instructions[first_projected:]
        if choice == AS_WRITTEN and len(choices) > 1 and scenario.is_own_policy(label := scenario.policy.label):
            followed[PolicyChoice(label).key] += instructions[first_projected:]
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


def _unused_in(scenario: StockScenario, policy: Policy, followed: list[YearPlan]) -> Iterator[tuple[str, str]]:
    sources = {one.source for one in followed}
    taken = "other policies are compared in its place" if Source.OPTION in sources else "every year has another harvest"
    if Source.POLICY not in sources:
        yield from ((key, taken) for key in STANDING_KEYS)
    if (Source.POLICY if policy.is_only_a_schedule else Source.EXCEPTION) not in sources:
        yield "schedule", taken
    if len(scenario.all_fleets.steered) == 1:
        yield "shares", "there is one fleet to steer"
    elif all(isinstance(one.harvest, ByFleet) for one in followed):
        yield "shares", "every year is listed fleet by fleet"

    if policy.rule and not (policy.rule.buffer or policy.rule.buffer_from_year):
        yield "rule.buffer_on", "the rule has no buffer"
    if not scenario.spawns_late:
        yield "rule.sees", "the stock spawns as the year opens"

    advised = [one.harvest for one in followed if one.is_advised]
    if not advised:
        directly = "every year's harvest is set directly, and not advised"
        yield from ((key, directly) for key in ("observation_cv", "assessment_interval", "max_catch_change"))
    elif all(_is_a_stated_catch(scenario, aim) for aim in advised):
        yield "observation_cv", "a stated catch does not rest on an estimate of the stock"
        if policy.max_catch_change is None:
            yield "assessment_interval", "a stated catch is the same whenever it is assessed"
    runs = [one.first_assessed for one in followed if one.is_advised]
    if len(runs) > 1 and len(set(runs)) == len(runs):
        yield "assessment_interval", "every year has a harvest of its own, which is assessed in that year"


def _is_a_stated_catch(scenario: StockScenario, aim: PlannedHarvest) -> bool:
    if isinstance(aim, ByFleet):
        return HarvestUnit.F not in np.array(aim.units)[scenario.all_fleets.is_managed]
    return isinstance(aim, Total) and aim.unit in (HarvestUnit.CATCH, HarvestUnit.LANDED)


ALONG_THE_COAST = ("coast.cells", "coast.length", *NEEDS_CELLS)


def unused_in_a_projection(
    stock: StockScenario, engine: StockEngine, choices: Sequence[PolicyChoice]
) -> dict[str, str]:
    unused = idle_keys(stock) | unused_management_keys(stock, choices) | engine.unused_keys(stock)
    unused["limits.spr"] = "only refpoints reads it"
    if not isinstance(engine, OfIndividuals) and "fishery.effort" in unused and not stock.coast.habitat:
        unused |= dict.fromkeys(ALONG_THE_COAST, "the coast is even and open, so all its cells are alike")
    return unused


def unused_in_a_run(stock: StockScenario, engine: StockEngine) -> dict[str, str]:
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
    unused = unused_in_a_run(stock, REFERENCE)
    for key in _long_run_tables(stock):
        unused.pop(key, None)
    passing = ["policies", "fishery.schedule", "limits.soft", "limits.hard", "limits.ofl", "recruitment.constant_from"]
    fleets = stock.all_fleets
    past_sets_shares = len(fleets.steered) > 1 and not fleets.states_f_shares
    if past_sets_shares and stock.history_gaps:  # which the policy fishes
        unused.pop("policy", None)
    elif stock.policy.sanctuaries is None:
        passing.append("policy")
    else:
        unused.pop("policy", None)
        passing += [f"policy.{key}" for key in (*HARVEST_KEYS, *MANAGEMENT_KEYS, "shares")]
    if not past_sets_shares:
        of_recruits: tuple[str, ...] = (
            "multipliers",
            "known",
            "last_deviation",
            "autocorrelation",
            "sigma",
            "random_from",
        )
        of_recruits += ("settling.shares_in",)
        if stock.stock.unfished or not stock.mortality.crowding:  # or else the start is the measure of crowding
            passing.append("initial")
        passing += ["assessment", *(f"recruitment.{key}" for key in of_recruits)]
        past_spreads_f = any(one.history and one.history.by_step and not one.f_by_step for one in fleets.values())
        if not past_spreads_f:
            passing += ["fishery.recent_years", *stock.histories]
    return unused | idle_keys(stock) | dict.fromkeys(passing, NOT_IN_THE_LONG_RUN)


def _long_run_tables(stock: StockScenario) -> list[str]:
    inner = (name for key, table in stock.tables_by_age().items() for name, _ in table.variants(key))
    return ["long_run", *(name for name in inner if name.endswith(".long_run"))]
