"""Sets each fleet's F each year: from the history, else from a policy."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.ledger import Decision, Ledger
from abm.models.stock.management.advice import Assessment, Plan, checked_advice, hockey_stick
from abm.models.stock.management.harvest import Asked, recent_shares, solve_for_f
from abm.models.stock.management.quota import CatchForecast
from abm.models.stock.population.arrays import Population, in_cells
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.schedules import exposure
from abm.models.stock.scenario.policy import Harvest
from abm.models.stock.scenario.stock import StockScenario


class Manager:
    """Manages all replicates at once. `scenarios` holds one scenario, or one for each replicate.

    Without a `plan` it can manage only the history, whose gaps follow the scenario's own `[policy]`.
    """

    def __init__(
        self,
        scenarios: Sequence[StockScenario],
        population: Population,
        deviations: Deviations,
        plan: Plan | None = None,
    ) -> None:
        self.scenarios, self.population, self.deviations = scenarios, population, deviations
        self.past = Manager(scenarios, population, deviations) if plan and scenarios[0].history_gaps else None
        self.plan = plan or Plan([scenario.policy for scenario in scenarios], [{}], None)
        self.own, self.policies = self.plan.own, self.plan.policies
        self.first_projected = scenarios[0].projected_years.start - scenarios[0].time.start
        self._exposure = population.exposure
        if any(one.sanctuaries is not None for one in (self.policies[0], scenarios[0].policy)):
            years = population.structure.years
            self._exposure = np.array(
                [exposure(one, years, policy) for one, policy in zip(scenarios, self.policies, strict=True)]
            )
        self._recorded_years = set(scenarios[0].history_years)
        self._histories = [[fleet.history for fleet in scenario.all_fleets.values()] for scenario in scenarios]
        self._shape = (len(deviations.year_class_strength), len(population.structure.fleets))
        self._is_steered = population.is_steered[0]
        self._fixed_f = np.array([scenario.all_fleets.fixed_f for scenario in scenarios])
        self._stated_f_shares = np.array([scenario.all_fleets.f_shares for scenario in scenarios])
        self._settings: dict[str, Array] = {}
        self._unset = np.full(self._shape[0], np.nan)
        self._drop_quota()

    def _drop_quota(self) -> None:
        self._quota_t = self._unset  # the total in force
        self._quota_shares = np.zeros(self._shape)
        self._assessed = np.full(self._shape[0], -np.inf)  # the year that it was set

    def decide(self, year: int, numbers: Array, ledger: Ledger) -> Decision:
        """`year` counts from the start; `numbers` are fish at the start of it; `ledger` holds the years before."""
        if self.past is not None and year < self.first_projected:
            return self.past.decide(year, numbers, ledger)
        population, calendar_year = self.population, self.population.structure.years[year]
        by_fleet = population.fleet_exposure(year, numbers, self._exposure[:, year])
        forecast_of = partial(CatchForecast, population, year, numbers, self.deviations.year_class_strength, by_fleet)
        if calendar_year in self._recorded_years:
            self._drop_quota()
            return solve_for_f(self._recorded(calendar_year), forecast_of(), np.ones((1, 1)), population.max_f)
        trial = self.plan.trial
        if trial.advises(calendar_year) != trial.advises(calendar_year - 1):
            self._drop_quota()
        if calendar_year in self.plan.schedules[0] and not trial.advises(calendar_year):
            self._drop_quota()
            asked = self._from_schedule([by_year[calendar_year] for by_year in self.plan.schedules], year, ledger)
        else:
            asked = self._from_policy(year, numbers, ledger, forecast_of())
        aim = self.deviations.implementation(year, self._setting("implementation_cv"))[:, None]
        asked = asked._replace(f=np.where(self._is_steered, np.minimum(asked.f * aim, population.max_f), asked.f))
        return solve_for_f(asked, forecast_of(asked.is_landed), aim, population.max_f)

    def _each(self, values: Sequence[float | None]) -> Array:
        """One value a replicate, with NaN for None."""
        return np.broadcast_to(np.array(values, dtype=float), self._unset.shape)

    def _setting(self, key: str) -> Array:
        if key not in self._settings:
            self._settings[key] = self._each([getattr(policy, key) for policy in self.policies])
        return self._settings[key]

    def _recorded(self, calendar_year: int) -> Asked:
        f, catch_t = np.zeros(self._shape), np.full(self._shape, np.nan)
        for fleet, histories in enumerate(zip(*self._histories, strict=True)):
            if histories[0] is None or calendar_year not in histories[0].years:
                continue
            row = histories[0].years.index(calendar_year)
            f[:, fleet] = [history.f[row] if history.f else np.nan for history in histories]
            catch_t[:, fleet] = [history.catch_t[row] if history.catch_t else np.nan for history in histories]
        return Asked(f, catch_t)

    def _from_schedule(self, scheduled: list[list[Harvest]], year: int, ledger: Ledger) -> Asked:
        fleets = self.population.structure.fleets
        f, quota_t = np.broadcast_to(self._fixed_f, self._shape).copy(), np.full(self._shape, np.nan)
        is_landed = np.zeros(len(fleets), dtype=bool)
        for entries in zip(*scheduled, strict=True):  # one entry, as each scenario has it
            entry_f = self._each([entry.f for entry in entries])
            entry_t = self._each([entry.catch_t if entry.landed_t is None else entry.landed_t for entry in entries])
            if entries[0].fleet is None:
                asked = self._shared_out(entry_f, entry_t, self._shares("catch", year, ledger), year, ledger)
                return asked._replace(is_landed=np.full(len(fleets), entries[0].landed_t is not None))
            fleet = fleets.index(entries[0].fleet)
            f[:, fleet], quota_t[:, fleet], is_landed[fleet] = entry_f, entry_t, entries[0].landed_t is not None
        return Asked(f, quota_t, is_landed)

    def _shares(self, of: str, year: int, ledger: Ledger) -> Array:
        """The fleets' parts of a `"catch"` or an `"f"`, [replicate, fleet]."""
        fleets, scenario = self.population.structure.fleets, self.scenarios[0]
        on_trial = self.plan.trial.shares.get(self.population.structure.years[year])
        if on_trial or self.policies[0].shares:
            stated = [on_trial or policy.shares or {} for policy in self.policies]
            parts = np.array([[shares.get(name, 0.0) for name in fleets] for shares in stated])
            return parts / parts.sum(axis=1, keepdims=True)
        if self._is_steered.sum() == 1 or (of == "f" and scenario.all_fleets.states_f_shares):
            return self._stated_f_shares
        before = min(year, self.first_projected)
        return recent_shares(ledger, of, before, scenario.fishery.recent_years, self._stated_f_shares)

    def _f_by_fleet(self, f: Array, year: int, ledger: Ledger) -> Array:
        return np.where(self._is_steered, f[:, None] * self._shares("f", year, ledger), self._fixed_f)

    def _shared_out(self, f: Array, quota_t: Array, quota_shares: Array, year: int, ledger: Ledger) -> Asked:
        """A replicate follows its total quota where it has one, and otherwise its F."""
        by_fleet_t = np.where(self._is_steered, quota_t[:, None] * quota_shares, np.nan)
        f_by_fleet = np.where(np.isnan(by_fleet_t), self._f_by_fleet(f, year, ledger), np.nan)
        return Asked(f_by_fleet, by_fleet_t, covers_bycatch=True)

    def _from_policy(self, year: int, numbers: Array, ledger: Ledger, forecast: CatchForecast) -> Asked:
        interval, cap = self._setting("assessment_interval"), self._setting("max_catch_change")
        observation_cv, last_catch_t = self._setting("observation_cv"), ledger.catch_before(year)
        due = year - self._assessed >= interval
        if not due.any():
            return self._shared_out(self._unset, self._quota_t, self._quota_shares, year, ledger)
        error = self.deviations.observation(year, observation_cv)
        f, quota_t = self._advice(year, numbers, error, last_catch_t, due)
        shares = self._shares("catch", year, ledger)
        # Advice in F becomes a quota once it rests on an estimate, must stand for years, or is capped.
        converted = ~np.isnan(f) & ((observation_cv > 0) | (interval > 1) | ~np.isnan(cap))
        if converted.any():
            by_fleet_t = forecast(np.minimum(self._f_by_fleet(np.fmax(f, 0), year, ledger), self.population.max_f))
            steered_t = by_fleet_t * self._is_steered
            total_t = steered_t.sum(axis=1, keepdims=True)
            quota_t = np.where(converted, by_fleet_t.sum(axis=1) * error, quota_t)
            shares = np.where(converted[:, None] & (total_t > 0), ratio(steered_t, total_t), shares)
        last_t = np.where(np.isnan(self._quota_t), last_catch_t, self._quota_t)
        capped = (last_t > 0) & ~np.isnan(cap)  # a cap on a closed fishery would keep it closed for good
        if capped.any():
            quota_t = np.where(capped, np.clip(quota_t, last_t * (1 - cap), last_t * (1 + cap)), quota_t)
        self._quota_t, self._assessed = np.where(due, quota_t, self._quota_t), np.where(due, year, self._assessed)
        self._quota_shares = np.where(due[:, None], shares, self._quota_shares)
        return self._shared_out(f, self._quota_t, self._quota_shares, year, ledger)

    def _advice(self, year: int, numbers: Array, error: Array, last_catch_t: Array, due: Array) -> tuple[Array, Array]:
        """F and catch advised; each replicate has NaN for one of them."""
        population, rules = self.population, [policy.rule for policy in self.policies if policy.rule]
        if self.plan.trial.advises(population.structure.years[year]):
            (entry,) = self.plan.schedules[0][population.structure.years[year]]
            return self._each([entry.f]), self._each([entry.catch_t])
        if not (self.own or rules):
            quota_t = self._setting("catch_t")
            return np.where(np.isnan(quota_t), np.fmax(self._setting("f"), 0), np.nan), quota_t
        output = in_cells(numbers, population.at_age[year].fecundity).sum(axis=1)
        depletion = error * ratio(output, population.unfished_opening_output[:, 0])
        if self.own is None:
            f, trigger, limit = (
                self._each([getattr(rule, key) for rule in rules]) for key in ("f", "trigger", "limit")
            )
            return hockey_stick(depletion, f, trigger, limit, rules[0].ramp), self._unset
        as_told = depletion if population.structure.has_depletion else self._unset
        seen = np.column_stack([as_told, depletion * population.b0_t, last_catch_t, depletion * population.b0])
        advice = [
            checked_advice(self.own(Assessment(population.structure.years[year], *row))) if is_due else {}
            for row, is_due in zip(seen.tolist(), due, strict=True)
        ]
        return self._each([one.get("f") for one in advice]), self._each([one.get("catch_t") for one in advice])
