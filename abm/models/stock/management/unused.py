"""The keys of management that have no say in a study, as its plans show."""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.models.stock.management.choice import AS_WRITTEN, Choice, Constant, Term
from abm.models.stock.management.plan import Aim, ByFleet, Instruction, Source, Total
from abm.models.stock.management.planning import resolve
from abm.models.stock.scenario.management_checks import stated_fs
from abm.models.stock.scenario.measures import REPORTED, ReferenceF
from abm.models.stock.scenario.policy import STANDING_KEYS, Policy
from abm.models.stock.scenario.stock import StockScenario


def unused_management_keys(scenario: StockScenario, choices: Sequence[Choice]) -> dict[str, str]:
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


def points_named(scenario: StockScenario, choices: Sequence[Choice] = ()) -> list[str]:
    """The reference Fs that the options or the scenario's tables state in words."""
    options = [choice.option.amount for choice in choices if isinstance(choice.option, Constant)]
    stated = [*options, *(f for _, f in stated_fs(scenario))]
    points = [ReferenceF.of(f).point for f in stated if isinstance(f, str)]
    return [point for point in dict.fromkeys(points) if point != REPORTED]


def _unused_in_policies(scenario: StockScenario, choices: Sequence[Choice]) -> dict[str, str]:
    followed: dict[str, list[Instruction]] = {key: [] for key in scenario.all_policies}
    first_projected = scenario.projected_years.start - scenario.time.start
    for choice in choices:
        instructions = resolve([scenario], choice).instructions
        followed["policy"] += [one for one in instructions[:first_projected] if one.source is not Source.RECORD]
        followed[choice.key] += instructions[first_projected:]
        if choice == AS_WRITTEN and len(choices) > 1 and scenario.is_own_policy(label := scenario.policy.label):
            followed[Choice(label).key] += instructions[first_projected:]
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


def _unused_in(scenario: StockScenario, policy: Policy, followed: list[Instruction]) -> Iterator[tuple[str, str]]:
    sources = {one.source for one in followed}
    taken = "other policies are compared in its place" if Source.OPTION in sources else "every year has another harvest"
    if Source.POLICY not in sources:
        yield from ((key, taken) for key in STANDING_KEYS)
    if (Source.POLICY if policy.is_only_a_schedule else Source.EXCEPTION) not in sources:
        yield "schedule", taken
    if len(scenario.all_fleets.steered) == 1:
        yield "shares", "there is one fleet to steer"
    elif all(isinstance(one.aim, ByFleet) for one in followed):
        yield "shares", "every year is listed fleet by fleet"

    if policy.rule and not (policy.rule.buffer or policy.rule.buffer_from_year):
        yield "rule.buffer_on", "the rule has no buffer"
    if not scenario.spawns_late:
        yield "rule.sees", "the stock spawns as the year opens"

    advised = [one.aim for one in followed if one.is_advised]
    if not advised:
        directly = "every year's harvest is set directly, and not advised"
        yield from ((key, directly) for key in ("observation_cv", "assessment_interval", "max_catch_change"))
    elif all(_is_a_stated_catch(scenario, aim) for aim in advised):
        yield "observation_cv", "a stated catch does not rest on an estimate of the stock"
        if policy.max_catch_change is None:
            yield "assessment_interval", "a stated catch is the same whenever it is assessed"
    runs = [one.since for one in followed if one.is_advised]
    if len(runs) > 1 and len(set(runs)) == len(runs):
        yield "assessment_interval", "every year has a harvest of its own, which is assessed in that year"


def _is_a_stated_catch(scenario: StockScenario, aim: Aim) -> bool:
    if isinstance(aim, ByFleet):
        return Term.F not in np.array(aim.terms)[scenario.all_fleets.is_steered]
    return isinstance(aim, Total) and aim.term in (Term.CATCH, Term.LANDED)
