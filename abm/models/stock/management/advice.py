"""Policies as a study names them, and what a policy of the user's own is told and must answer."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.typed_tables import shown
from abm.models.stock.scenario.policy import Harvest, Policy, by_year
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class Assessment:
    """What a policy of your own is told at the start of a year. The estimates carry observation error."""

    year: int
    depletion: float
    spawning_biomass_t: float
    last_catch_t: float
    spawning_output: float = math.nan  # the same as spawning biomass, unless the scenario has a fecundity


@dataclass(frozen=True)
class Trial:
    """The scenario's `[policy]`, with these harvests of all fleets together in place of its own in their years."""

    schedule: tuple[Harvest, ...] = ()
    last_year: int | None = None  # that a search will look at, so that later ones need not be run
    shares: Mapping[int, Mapping[str, float]] = field(default_factory=dict)  # the fleets' parts, in some of the years
    is_advice: bool = False  # so that they go through the policy's assessment, interval and cap

    def advises(self, year: int) -> bool:
        return self.is_advice and any(entry.year == year for entry in self.schedule)


@dataclass(frozen=True)
class WithoutClosure:
    """Another choice, less its policy's sanctuaries."""

    choice: "Choice"


OwnPolicy = Callable[[Assessment], Mapping[str, float]]
Choice = str | Mapping[str, Any] | Trial | WithoutClosure | OwnPolicy | None
"""A name in the scenario's `[policies]`; `{"f": ...}` or `{"catch_t": ...}`; a callable; None for `[policy]`."""


@dataclass(frozen=True)
class Plan:
    """What a manager is to follow after the history. The lists have an item for each scenario."""

    policies: list[Policy]
    schedules: list[dict[int, list[Harvest]]]  # by year; these come before the policy
    own: OwnPolicy | None
    trial: Trial = field(default_factory=Trial)

    @classmethod
    def of(cls, scenarios: Sequence[StockScenario], choice: Choice) -> "Plan":
        if isinstance(choice, WithoutClosure):
            plan = cls.of(scenarios, choice.choice)
            return replace(plan, policies=[policy.without_closure() for policy in plan.policies])
        own = choice if callable(choice) else None
        policies = [chosen_policy(scenario, {} if own else choice) for scenario in scenarios]
        trial = choice if isinstance(choice, Trial) else Trial()
        schedules = [
            policy.scheduled(scenario.time.end) | by_year(trial.schedule) | by_year(scenario.fishery.schedule)
            for scenario, policy in zip(scenarios, policies, strict=True)
        ]
        return cls(policies, schedules, own, trial)


def hockey_stick(depletion: Array, f: Array, trigger: Array, limit: Array, ramp: str) -> Array:
    """F at and above the trigger. Below it F, or else F times the stock, falls in a line to nothing at the limit."""
    share = np.clip((depletion - limit) / (trigger - limit), 0, 1)
    return f * (share if ramp == "f" else share * ratio(trigger, np.minimum(depletion, trigger)))


def chosen_policy(scenario: StockScenario, choice: Choice) -> Policy:
    """A policy given outside the scenario takes its errors, interval, cap, shares and sanctuaries from `[policy]`."""
    if isinstance(choice, str):
        return scenario.policies[choice]
    if isinstance(choice, Mapping):
        return scenario.policy.model_copy(update={"f": None, "catch_t": None, "rule": None, "schedule": None, **choice})
    return scenario.policy


def checked_advice(advice: Mapping[str, float]) -> Mapping[str, float]:
    if isinstance(advice, Mapping) and list(advice) in (["f"], ["catch_t"]):
        (value,) = advice.values()
        if isinstance(value, Real) and 0 <= float(value) < math.inf:
            return advice
    raise InputError(f'a policy must return {{"f": x}} or {{"catch_t": x}}, with x at least 0 (got {shown(advice)})')
