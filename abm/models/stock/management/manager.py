"""Follows a plan: sets each fleet's F each year, from that year's instruction and the stock."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.ledger import Decision, Ledger
from abm.models.stock.management.harvest import HarvestTarget, recent_shares, solve_by_step, solve_for_f
from abm.models.stock.management.plan import ByFleet, ControlRule, OwnRule, Plan, Source, Total, YearPlan
from abm.models.stock.management.policies import Assessment, HarvestUnit, checked_advice, hockey_stick
from abm.models.stock.management.quota import CatchForecast, OwnFish, f_for_catch
from abm.models.stock.population.arrays import AtRisk, Population, along_the_coast
from abm.models.stock.population.assessed import AssessedStock
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.equilibrium import reported_f
from abm.models.stock.population.expectation import RecruitmentLag, spawners_to_come, through_the_year
from abm.models.stock.scenario.stock import StockScenario

NO = np.zeros((1, 1), dtype=bool)  # for every replicate and fleet
TRACE_OF_F = 1e-8  # under this, a difference of logarithms is mostly rounding


class Manager:
    """Manages all replicates at once. `scenarios` holds one scenario, or one for each replicate."""

    def __init__(
        self, scenarios: Sequence[StockScenario], population: Population, deviations: Deviations, plan: Plan
    ) -> None:
        self.scenarios, self.population, self.deviations, self.plan = scenarios, population, deviations, plan
        self.first_projected = scenarios[0].projected_years.start - scenarios[0].time.start
        self.assessed = AssessedStock(scenarios[0], population, deviations)
        self._in_force = HarvestTarget(np.zeros((1, 1)), NO, NO, NO, NO)

    def decide(
        self, year: int, numbers: Array, ledger: Ledger, recruitment_lag: RecruitmentLag, own: OwnFish | None = None
    ) -> Decision:
        """`year` counts from the start; `numbers` are fish at the start of it; `ledger` holds the years before."""
        now = _Year(self, year, numbers, ledger, recruitment_lag, own)
        is_assessed = now.instruction.is_assessed_in(year)
        if is_assessed.any():
            error = self.deviations.observation(year, now.management.observation_cv)  # 1. the stock is estimated
            advice = now.advice(error)  # 2. the policy advises
            quota = now.as_a_quota(advice, error)  # 3. an F becomes a quota
            quota = now.within_the_cap(quota, self._in_force)  # 4. which moves only so far
            self._in_force = quota if is_assessed.all() else quota.where(is_assessed, self._in_force)
        return now.with_its_measures(now.fished(self._in_force))


class _Year:
    """The steps of one year's decision."""

    def __init__(
        self,
        manager: Manager,
        year: int,
        numbers: Array,
        ledger: Ledger,
        recruitment_lag: RecruitmentLag,
        own: OwnFish | None,
    ) -> None:
        self.manager, self.year, self.numbers, self.ledger = manager, year, numbers, ledger
        self.plan, self.recruitment_lag = manager.plan, recruitment_lag
        self.instruction: YearPlan = self.plan.instructions[year]
        population = own.population if own else manager.assessed.population_in(year)
        is_assessed_past = self.instruction.source is Source.RECORD and population.structure.is_held
        self.ignores_closed_months = is_assessed_past and bool((population.open_season < 1).any())
        self.population = population = population.open_all_year if self.ignores_closed_months else population
        self.management, self.is_managed = self.instruction.management, population.is_managed[:1]
        self.exposure = exposure = population.fleet_exposure(year, numbers, self.plan.exposure[:, year])
        self.strength = strength = manager.deviations.year_class_strength
        self.forecast = partial(CatchForecast, population, year, numbers, strength, recruitment_lag, exposure, own=own)

    def advice(self, error: Array) -> HarvestTarget:
        match aim := self.instruction.aim:
            case ByFleet():
                terms = np.array([aim.terms])
                is_quota = terms != HarvestUnit.F
                is_set_as_f = ~(is_quota & self.is_managed).any(axis=1, keepdims=True)
                return HarvestTarget(aim.amounts, is_quota, terms == HarvestUnit.LANDED, NO, is_set_as_f)
            case Total():
                return self._shared_out(aim)
            case ControlRule():
                return self._advice_of_a_rule(aim, error)
            case OwnRule():
                return self._own_advice(aim, self._estimates(error))

    def as_a_quota(self, advice: HarvestTarget, error: Array) -> HarvestTarget:
        """The catch that each steered fleet's F would take from the estimated stock."""
        if not self.management.sets_a_quota.any():
            return advice
        is_converted = self.management.sets_a_quota[:, None] & self.is_managed & ~advice.is_quota
        return self._converted(advice, is_converted, error) if is_converted.any() else advice

    def _converted(self, advice: HarvestTarget, is_converted: Array, factor: Array) -> HarvestTarget:
        """With the catches that some fleets' Fs would take, times a factor."""
        forecast = self.forecast(advice.is_landed)
        catch_t = forecast(solve_for_f(self._within_max_f(advice), forecast).f) * factor[:, None]
        amount = np.where(is_converted, catch_t, advice.amount)
        return advice._replace(amount=amount, is_quota=advice.is_quota | is_converted)

    def within_the_cap(self, quota: HarvestTarget, last: HarvestTarget) -> HarvestTarget:
        if self.management.max_catch_change is None or self.year == 0:
            return quota
        cap, by_fleet_t = self.management.max_catch_change[:, None], self._last_quota_t(last, quota.is_landed)
        last_t = _summed(by_fleet_t, self.is_managed | quota.covers_bycatch)
        asked_t = _summed(quota.amount, self.is_managed)
        was_open = _summed(by_fleet_t, self.is_managed) > 0  # a cap on a closed fishery would keep it closed for good
        allowed_t = np.where(was_open, np.clip(asked_t, last_t * (1 - cap), last_t * (1 + cap)), asked_t)
        shares = np.where(
            asked_t > 0, ratio(quota.amount, asked_t), self._shares(HarvestUnit.CATCH, self.instruction.shares)
        )
        return quota._replace(amount=np.where(self.is_managed, allowed_t * shares, quota.amount))

    def fished(self, asked: HarvestTarget) -> Decision:
        """The fleets go for what is asked, times their error. What is on record is neither missed nor capped."""
        forecast = self.forecast(asked.is_landed)
        error, is_open = np.ones((1, 1)), np.ones((1, self.population.structure.steps))
        if self.instruction.source is not Source.RECORD:
            error = self.manager.deviations.implementation(self.year, self.management.implementation_cv)[:, None]
            asked, is_open = self._within_max_f(asked, error), self.population.open_season
        if isinstance(aim := self.instruction.aim, ByFleet) and aim.by_step is not None:
            decision = solve_by_step(asked, aim.by_step, is_open, forecast, error)
        else:
            decision = solve_for_f(asked, forecast, error)
            if self.ignores_closed_months:
                decision = decision._replace(effort_by_step=self.population.effort_by_step)
        return decision._replace(
            sought_t=decision.quota_t * error, is_landed=asked.is_landed, is_set_as_f=asked.is_set_as_f[:, 0]
        )

    def with_its_measures(self, decision: Decision) -> Decision:
        """Those that the scenario asks for: F as it is reported, and the overfishing limit in tonnes."""
        if self.population.structure.reported_basis:
            decision = decision._replace(f_reported=self._reported(decision.f, decision.effort_by_step))
        if self.plan.ofl:
            f = self._shared_as(self.plan.ofl[self.year], self.plan.ofl_shares).amount
            decision = decision._replace(ofl_t=self.forecast(NO)(f).sum(axis=1))
        return decision

    def _steps(self, f: Array, effort_by_step: Array | None = None) -> Iterator[AtRisk]:
        population, f_by_cell = self.population.fished_by_step(effort_by_step), along_the_coast(f, self.exposure)
        return through_the_year(population, self.year, self.numbers, f_by_cell, self.strength, self.recruitment_lag)

    def _reported(self, f: Array, effort_by_step: Array | None = None) -> Array:
        population, f_by_cell = self.population.fished_by_step(effort_by_step), along_the_coast(f, self.exposure)
        reported = reported_f(population, self.year, self._steps(f, effort_by_step), f_by_cell)
        return np.broadcast_to(reported, len(self.numbers))

    def _within_max_f(self, asked: HarvestTarget, error: Array | float = 1.0) -> HarvestTarget:
        applied_f = np.minimum(asked.amount * error, self.population.max_f)
        return asked._replace(amount=np.where(self.is_managed & ~asked.is_quota, applied_f, asked.amount))

    def _estimates(self, error: Array) -> dict[str, Array]:
        measures = self.population.spawners_at_the_opening(self.year, self.numbers)
        return {quantity: error * amount for quantity, amount in measures.items()}

    def _advice_of_a_rule(self, rule: ControlRule, error: Array) -> HarvestTarget:
        estimates = self._estimates(error)
        if rule.sees_the_spawning:
            whole_f = self._within_max_f(self._shared_out(rule.f)).amount
            measures = spawners_to_come(self.population, self.year, self._steps(whole_f))
            estimates = {quantity: error * amount for quantity, amount in measures.items()}
        f = _f_of_a_rule(rule, estimates)
        if not rule.buffers_the_catch:
            return self._shared_out(Total(rule.f.term, f * rule.buffer))
        return self._converted(self._shared_out(Total(rule.f.term, f)), self.is_managed, error * rule.buffer)

    def _own_advice(self, rule: OwnRule, estimates: dict[str, Array]) -> HarvestTarget:
        structure, replicates = self.population.structure, len(self.numbers)
        if not structure.has_depletion:
            estimates = estimates | {"depletion": np.full(replicates, np.nan)}
        last_catch_t = self.ledger["catch_t"][:, self.year - 1].sum(axis=1) if self.year else np.zeros(replicates)
        seen = [estimates["depletion"], estimates["spawning_biomass_t"], last_catch_t, estimates["spawning_output"]]
        rows = np.column_stack(seen).tolist()
        amounts, is_catch = np.zeros(replicates), np.zeros(replicates, dtype=bool)
        for i in np.flatnonzero(np.broadcast_to(self.instruction.is_assessed_in(self.year), replicates)).tolist():
            advice = checked_advice(rule.advise(Assessment(structure.years[self.year], *rows[i])))
            ((key, amounts[i]),) = advice.items()
            is_catch[i] = key == HarvestUnit.CATCH
        return self._shared_out(Total(HarvestUnit.CATCH, amounts)).where(
            is_catch, self._shared_out(Total(HarvestUnit.F, amounts))
        )

    def _shared_out(self, total: Total) -> HarvestTarget:
        return self._shared_as(total, self.instruction.shares)

    def _shared_as(self, total: Total, stated: Array | None) -> HarvestTarget:
        is_set_as_f = ~NO if total.term is HarvestUnit.F else NO
        if total.term is HarvestUnit.REPORTED:
            total = Total(HarvestUnit.F, self._f_reported_as(total.amount, self._shares(HarvestUnit.F, stated)))
        amount = self._by_fleet(total.amount[:, None], self._shares(total.term, stated))
        if total.term is HarvestUnit.F:
            return HarvestTarget(amount, NO, NO, NO, is_set_as_f)
        return HarvestTarget(amount, self.is_managed, ~NO if total.term is HarvestUnit.LANDED else NO, ~NO, is_set_as_f)

    def _by_fleet(self, total: Array, shares: Array) -> Array:
        return np.where(self.is_managed, total * shares, self.plan.fixed_f)

    def _f_reported_as(self, wanted: Array, shares: Array) -> Array:
        """The steered fleets' F. It is 0 if the bycatch alone comes to that, and stops at `max_f`."""
        bycatch = self._reported(self._by_fleet(np.zeros((1, 1)), shares))

        def beyond_it(f: Array) -> Array:
            return (self._reported(self._by_fleet(f, shares)) - bycatch)[:, None]

        left = np.maximum(wanted - bycatch, 0)[:, None]
        highest = self.population.max_f / shares.max(axis=1, keepdims=True)
        return f_for_catch(beyond_it, np.where(left > TRACE_OF_F, left, 0), ~NO, highest)[0][:, 0]

    def _shares(self, term: HarvestUnit, stated: Array | None) -> Array:
        """The fleets' parts of a total, [replicate, fleet]."""
        scenario = self.manager.scenarios[0]
        if stated is not None:
            return stated
        if self.is_managed.sum() == 1 or (term is HarvestUnit.F and scenario.all_fleets.states_f_shares):
            return self.plan.f_shares
        before, of = min(self.year, self.manager.first_projected), "f" if term is HarvestUnit.F else "catch"
        return recent_shares(self.ledger, of, before, scenario.fishery.recent_years, self.plan.f_shares)

    def _last_quota_t(self, last: HarvestTarget, as_landed: Array) -> Array:
        """Each fleet's, or its catch where it had none; and as landings where the new quota is."""
        year = self.year - 1
        caught_t, landed_t = self.ledger["fleet_catch_t"][:, year], self.ledger["fleet_landed_t"][:, year]
        kept = np.where(landed_t > 0, ratio(landed_t, caught_t), 1.0)
        killed_t = caught_t
        if self.plan.instructions[year].source is not Source.RECORD:
            quota_t = self.ledger["quota_t"][:, year] / np.where(last.is_landed, kept, 1.0)
            killed_t = np.where(last.is_quota, quota_t, caught_t)
        return killed_t * np.where(as_landed, kept, 1.0)


def _summed(by_fleet: Array, counts: Array) -> Array:
    return (by_fleet * counts).sum(axis=1, keepdims=True)


def _f_of_a_rule(rule: ControlRule, estimates: dict[str, Array]) -> Array:
    stock, limit = estimates[rule.trigger.quantity], rule.limit.amount
    if rule.limit.quantity != rule.trigger.quantity:
        limit = limit * ratio(stock, estimates[rule.limit.quantity])
    return hockey_stick(stock, rule.f.amount, rule.trigger.amount, limit, rule.ramp)
