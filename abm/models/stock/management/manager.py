"""Sets each year's F: from the history, else from a policy."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.typed_tables import shown
from abm.models.stock.management.quota import Forecast, catch_forecast, f_for_catch
from abm.models.stock.population.arrays import Population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario


@dataclass(frozen=True)
class Assessment:
    """What a policy of your own is told at the start of a year. The estimates carry observation error."""

    year: int
    depletion: float
    spawning_biomass_t: float
    last_catch_t: float


OwnPolicy = Callable[[Assessment], Mapping[str, float]]
Choice = str | Mapping[str, float] | OwnPolicy | None
"""A name in the scenario's `[policies]`; `{"f": ...}` or `{"catch_t": ...}`; a callable; None for `[policy]`."""


class Decision(NamedTuple):
    f: Array
    quota_t: Array  # NaN where F was set directly
    shortfall_t: Array


def hockey_stick(depletion: Array, f: Array, trigger: Array, limit: Array) -> Array:
    """F at and above the trigger, falling in a straight line to nothing at the limit."""
    return f * np.clip((depletion - limit) / (trigger - limit), 0, 1)


def chosen_policy(scenario: StockScenario, choice: Choice) -> Policy:
    """A policy given outside the scenario takes its errors, interval and cap from `[policy]`."""
    if isinstance(choice, str):
        return scenario.policies[choice]
    if isinstance(choice, Mapping):
        return scenario.policy.model_copy(update={"f": None, "catch_t": None, "rule": None, **choice})
    return scenario.policy


class Manager:
    """Manages all replicates at once. `scenarios` holds one scenario, or one for each replicate."""

    def __init__(
        self, scenarios: Sequence[StockScenario], population: Population, deviations: Deviations, choice: Choice = None
    ) -> None:
        self.scenarios, self.population, self.deviations = scenarios, population, deviations
        self.own = choice if callable(choice) else None
        self.policies = [chosen_policy(scenario, choice) for scenario in scenarios]
        self.first_projected = scenarios[0].projected_years.start
        # A policy on trial is for the future. Gaps in the history follow the scenario's own.
        self.past = None if choice is None else Manager(scenarios, population, deviations)
        self._settings: dict[str, Array] = {}
        self.recorded = {year: i for i, year in enumerate(scenarios[0].history_years)}
        self.unset = np.full(len(deviations.year_class_strength), np.nan)
        self.quota_t = self.unset  # the quota in force
        self.assessed = np.full(len(self.unset), -np.inf)  # and the year that it was set

    def decide(self, year: int, numbers: Array, last_catch_t: Array) -> Decision:
        """`year` counts from the start; `numbers` are fish at the start of it."""
        population = self.population
        if self.past is not None and population.structure.years[year] < self.first_projected:
            return self.past.decide(year, numbers, last_catch_t)
        forecast = _lazily(
            lambda: catch_forecast(population, numbers, year, self.deviations.year_class_strength[:, year])
        )
        if population.structure.years[year] in self.recorded:
            f, quota_t = self._history(self.recorded[population.structure.years[year]])
            self.quota_t, self.assessed, aim = self.unset, np.full(len(f), -np.inf), np.ones(len(f))
        else:
            f, quota_t = self._policy(year, numbers, last_catch_t, forecast)
            aim = self.deviations.implementation(year, self._setting("implementation_cv"))
            f = np.minimum(f * aim, population.max_f[:, 0])
        by_quota = ~np.isnan(quota_t)
        if not by_quota.any():
            return Decision(f, quota_t, np.zeros(len(f)))
        needed, shortfall_t = f_for_catch(forecast, np.fmax(quota_t, 0) * aim, population.max_f[:, 0])
        return Decision(np.where(by_quota, needed, f), quota_t, shortfall_t)

    def _each(self, values: Sequence[float | None]) -> Array:
        """One value a replicate, with NaN for None."""
        return np.broadcast_to(np.array(values, dtype=float), self.unset.shape)

    def _setting(self, key: str) -> Array:
        if key not in self._settings:
            self._settings[key] = self._each([getattr(policy, key) for policy in self.policies])
        return self._settings[key]

    def _history(self, row: int) -> tuple[Array, Array]:
        histories = [scenario.fishery.history for scenario in self.scenarios if scenario.fishery.history]
        f = self._each([history.f[row] if history.f else None for history in histories])
        return f, self._each([history.catch_t[row] if history.catch_t else None for history in histories])

    def _policy(self, year: int, numbers: Array, last_catch_t: Array, forecast: Forecast) -> tuple[Array, Array]:
        interval, cap = self._setting("assessment_interval"), self._setting("max_catch_change")
        observation_cv = self._setting("observation_cv")
        due = year - self.assessed >= interval
        if not due.any():
            return self.unset, self.quota_t
        error = self.deviations.observation(year, observation_cv)
        f, quota_t = self._advice(year, numbers, error, last_catch_t, due)

        # Advice in F becomes a quota once it rests on an estimate, must stand for years, or is capped.
        converted = ~np.isnan(f) & ((observation_cv > 0) | (interval > 1) | ~np.isnan(cap))
        if converted.any():
            quota_t = np.where(
                converted, forecast(np.clip(np.nan_to_num(f), 0, self.population.max_f[:, 0])) * error, quota_t
            )
        last_t = np.where(np.isnan(self.quota_t), last_catch_t, self.quota_t)
        capped = (last_t > 0) & ~np.isnan(cap)  # a cap on a closed fishery would keep it closed for good
        if capped.any():
            quota_t = np.where(capped, np.clip(quota_t, last_t * (1 - cap), last_t * (1 + cap)), quota_t)
        self.quota_t, self.assessed = np.where(due, quota_t, self.quota_t), np.where(due, year, self.assessed)
        return f, self.quota_t

    def _advice(self, year: int, numbers: Array, error: Array, last_catch_t: Array, due: Array) -> tuple[Array, Array]:
        """F and catch advised; each replicate has NaN for one of them."""
        population, rules = self.population, [policy.rule for policy in self.policies if policy.rule]
        if not (self.own or rules):
            quota_t = self._setting("catch_t")
            return np.where(np.isnan(quota_t), np.fmax(self._setting("f"), 0), np.nan), quota_t
        depletion = error * ratio(population.mature_t(numbers).sum(axis=1), population.unfished_mature_t[:, 0])
        if self.own is None:
            shape = (self._each([getattr(rule, key) for rule in rules]) for key in ("f", "trigger", "limit"))
            return hockey_stick(depletion, *shape), self.unset
        seen = np.column_stack([depletion, depletion * population.b0_t, last_catch_t]).tolist()
        advice = [
            _checked(self.own(Assessment(population.structure.years[year], *row))) if asked else {}
            for row, asked in zip(seen, due, strict=True)
        ]
        return self._each([one.get("f") for one in advice]), self._each([one.get("catch_t") for one in advice])


def _lazily(make: Callable[[], Forecast]) -> Forecast:
    """Most years under a constant F need no forecast."""
    made: list[Forecast] = []

    def forecast(f: Array) -> Array:
        if not made:
            made.append(make())
        return made[0](f)

    return forecast


def _checked(advice: Mapping[str, float]) -> Mapping[str, float]:
    if isinstance(advice, Mapping) and list(advice) in (["f"], ["catch_t"]):
        (value,) = advice.values()
        if isinstance(value, Real) and 0 <= float(value) < math.inf:
            return advice
    raise InputError(f'a policy must return {{"f": x}} or {{"catch_t": x}}, with x at least 0 (got {shown(advice)})')
