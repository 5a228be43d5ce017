"""Reference Fs and levels of the stock that are given in words, as the numbers that they come to for one scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.stock.management.advice import Choice, Plan
from abm.models.stock.management.reference_points import LongRun, f_at_spr, past_ledger
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.measures import Level, ReferenceF
from abm.models.stock.scenario.policy import LEVELS, Harvest, Policy
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class _ByContent:
    """A scenario as the key of a cache: every batch and policy of a study asks for the same points."""

    text: str
    scenario: StockScenario = field(compare=False)


@lru_cache(maxsize=512)
def _msy(keyed: _ByContent) -> dict[str, Any]:
    points = LongRun(keyed.scenario).msy()
    if points["f_msy_is_max_f"] or not points["msy_t"]:
        raise InputError(
            'yield has no peak under fishery.max_f, so there is no F_MSY or B_MSY; give "F40%", say, or a share of B0'
        )
    return points


@lru_cache(maxsize=512)
def _reference_f(keyed: _ByContent, point: str) -> float:
    scenario = keyed.scenario
    if point == "F_MSY":
        return _msy(keyed)["f_msy"]
    if point == "F_recent":
        return float(past_ledger(scenario).series()["f"][0, -scenario.fishery.recent_years :].mean())
    f = f_at_spr(scenario, float(point[1:-1]) / 100)
    if f is None:
        raise InputError(f"{point}: no F from 0 to fishery.max_f leaves that share of the spawning per recruit")
    return f


def _keyed(scenario: StockScenario) -> _ByContent:
    return _ByContent(scenario.model_dump_json(), scenario)


def f_of(scenario: StockScenario, f: Any) -> Any:
    """Anything but words comes back as it is."""
    if not isinstance(f, str):
        return f
    multiplier, point = ReferenceF.of(f)
    return multiplier * _reference_f(_keyed(scenario), point)


def amount_of(scenario: StockScenario, level: Level) -> float:
    """In the unit of `level.quantity`. NaN for a share of a B0 that the stock does not have."""
    if level.unit == "B_MSY":
        return level.amount * _msy(_keyed(scenario))["depletion_at_msy"]
    return np.nan if level.unit == "B0" and not scenario.has_depletion else level.amount


def unfished_amounts(scenario: StockScenario) -> dict[str, float]:
    """What a depletion of 1 comes to in each measure of the spawners. Without a B0 the starting stock stands in."""
    population = build_population(scenario)
    return {"depletion": 1.0, "spawning_biomass_t": population.b0_t.item(), "spawning_output": population.b0.item()}


def thresholds(scenario: StockScenario) -> Array:
    """The amounts of the soft limit, the hard limit and the target, and the F of overfishing. NaN for any it lacks."""
    levels = [amount_of(scenario, Level.of(getattr(scenario.limits, name))) for name in LEVELS]
    return np.array([*levels, f_of(scenario, scenario.limits.overfishing)], dtype=float)


def plan_for(scenarios: Sequence[StockScenario], choice: Choice) -> Plan:
    """With plain numbers throughout, each from its own scenario."""
    plan = Plan.of(scenarios, choice)
    schedules = [
        {year: [_with_f(scenario, entry) for entry in entries] for year, entries in by_year.items()}
        for scenario, by_year in zip(scenarios, plan.schedules, strict=True)
    ]
    return replace(plan, policies=list(map(_in_numbers, scenarios, plan.policies)), schedules=schedules)


def _with_f(scenario: StockScenario, table: Harvest | Policy) -> Any:
    return table.model_copy(update={"f": f_of(scenario, table.f)}) if isinstance(table.f, str) else table


def _in_numbers(scenario: StockScenario, policy: Policy) -> Policy:
    rule = policy.rule
    if rule is None:
        return _with_f(scenario, policy)
    trigger, limit = (_as_depletion(scenario, value) for value in (rule.trigger, rule.limit))
    if limit >= trigger:
        raise InputError(f"a rule's limit, {rule.limit}, must be below its trigger, {rule.trigger}")
    stated = rule.model_copy(update={"f": f_of(scenario, rule.f), "trigger": trigger, "limit": limit})
    return policy.model_copy(update={"rule": stated})


def _as_depletion(scenario: StockScenario, value: float | str) -> float:
    if not isinstance(value, str):
        return value
    level = Level.of(value)
    return amount_of(scenario, level) / unfished_amounts(scenario)[level.quantity]
