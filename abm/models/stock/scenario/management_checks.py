"""Check a scenario's policies, schedules and limits against its fleets and history."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from abm.base.dotted_keys import Keys
from abm.base.errors import InputError
from abm.base.typed_tables import BadKey
from abm.models.stock.scenario.fishery import Fishery
from abm.models.stock.scenario.measures import REPORTED, Level, ReferenceF
from abm.models.stock.scenario.policy import Harvest, Policy
from abm.models.stock.scenario.tables import StockTables


def check_management(scenario: StockTables) -> None:
    spawns_once = scenario.time.steps_per_year == 1 or scenario.recruitment.settling
    for key, policy in scenario.all_policies.items():
        _check_shares(scenario, f"{key}.shares", policy.shares)
        if policy.rule and policy.rule.sees == "spawning" and not spawns_once:
            raise BadKey(f"{key}.rule.sees", '"spawning" needs yearly steps, or recruitment.settling')
        scenario.coast.require_on_it(f"{key}.sanctuaries", policy.sanctuaries or ())
        if policy.closed_from is not None and policy.closed_from <= max(scenario.history_years, default=-math.inf):
            raise BadKey(f"{key}.closed_from", "is within the history; a past closure belongs in [coast]")
        for name in ("trigger", "limit") if policy.rule else ():
            level = Level.of(getattr(policy.rule, name))
            if level.unit == "B0" and level.amount and not scenario.has_depletion:
                raise BadKey(f"{key}.rule.{name}", 'is a share of B0, which this stock lacks; give it as "11000 t"')
            if level.unit == "t total":
                raise BadKey(f"{key}.rule.{name}", "must be a level of the spawners, not of total biomass")
            _check_level(scenario, f"{key}.rule.{name}", level)
    _check_shares(scenario, "limits.ofl.shares", scenario.limits.ofl.shares if scenario.limits.ofl else None)
    for name, level in scenario.levels.items():
        _check_level(scenario, f"limits.{name}", level)
    for path, table in tables_with_schedules(scenario).items():
        _check_schedule(scenario, ".".join((*path, "schedule")), table.schedule or ())
    for path, f in stated_fs(scenario):
        check_f(scenario, ".".join(path), f)
    rule = scenario.policy.rule
    in_words = [scenario.policy.f, *((rule.f, rule.trigger, rule.limit) if rule else ())]
    if any(isinstance(value, str) for value in in_words) and scenario.history_gaps:
        raise BadKey("policy", f"must be in plain numbers, as it fishes {scenario.history_gaps[0]} of the history")


def _check_shares(scenario: StockTables, key: str, shares: Mapping[str, float] | None) -> None:
    if shares is not None and not any(shares.values()):
        raise BadKey(key, "must have a value above 0")
    if shares is not None and set(shares) != set(scenario.all_fleets.steered):
        raise BadKey(key, f"must name each of {', '.join(scenario.all_fleets.steered)}, and no other")


def _policies(scenario: StockTables) -> dict[Keys, Policy]:
    return {("policy",): scenario.policy, **{("policies", name): one for name, one in scenario.policies.items()}}


def tables_with_schedules(scenario: StockTables) -> dict[Keys, Policy | Fishery]:
    tables: dict[Keys, Policy | Fishery] = {**_policies(scenario), ("fishery",): scenario.fishery}
    return {path: table for path, table in tables.items() if table.schedule}


def stated_fs(scenario: StockTables) -> Iterator[tuple[Keys, float | str]]:
    """Every F that is given for the future, with its place."""
    found: dict[Keys, Any] = {("limits", "overfishing"): scenario.limits.overfishing}
    found["limits", "ofl", "f"] = scenario.limits.ofl and scenario.limits.ofl.f
    for path, policy in _policies(scenario).items():
        found |= {(*path, "f"): policy.f, (*path, "rule", "f"): policy.rule and policy.rule.f}
    for path, table in tables_with_schedules(scenario).items():
        found |= {(*path, "schedule", str(number), "f"): entry.f for number, entry in enumerate(table.schedule or ())}
    return ((path, f) for path, f in found.items() if f is not None)


def check_f(scenario: StockTables, key: str, f: float | str) -> None:
    point = ReferenceF.of(f).point if isinstance(f, str) else None
    if point == "F_recent" and scenario.projected_years.start == scenario.time.start:
        raise BadKey(key, "F_recent needs a history of catches or Fs")
    if point == REPORTED and scenario.fishery.reported_f is None:
        raise BadKey(key, f'"{f}" needs fishery.reported_f, which says how the assessment states F')


def require_f(scenario: StockTables, option: str, f: float | str) -> None:
    try:
        check_f(scenario, option, f)
    except BadKey as problem:
        raise InputError(f"{option}: {problem}") from None


def _check_level(scenario: StockTables, key: str, level: Level) -> None:
    if level.unit == "t" and not scenario.has_spawning_biomass:
        raise BadKey(key, f'spawning is in {scenario.output_unit} here, not tonnes; write "{level.amount:g} output"')


def _check_schedule(scenario: StockTables, key: str, schedule: Sequence[Harvest]) -> None:
    fleets_by_year = defaultdict(list)
    for entry in schedule:
        if entry.fleet is not None and entry.fleet not in scenario.all_fleets:
            raise BadKey(key, f"no fleet is named {entry.fleet!r}; there are {', '.join(scenario.all_fleets)}")
        fleets_by_year[entry.year].append(entry.fleet)
    last_recorded, steered = max(scenario.history_years, default=-math.inf), scenario.all_fleets.steered
    for year, fleets in fleets_by_year.items():
        if year <= last_recorded:
            raise BadKey(key, f"{year} is within the history, which ends in {last_recorded}; take it out of one")
        is_whole = set(steered) <= set(fleets) and None not in fleets
        if len(set(fleets)) < len(fleets) or not (is_whole or fleets == [None]):
            raise BadKey(key, f"{year} needs one entry without a fleet, or one for each of {', '.join(steered)}")
