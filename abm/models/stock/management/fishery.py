"""The fleets in one year: where and when they can fish, how they share a total, and the F that each then applies.

This is the stage of the year that allocates effort. Arrays are [replicate, fleet] unless they say otherwise, with an
axis of length 1 where they do not vary.

The policy sets the harvest of a managed fleet, while a bycatch fleet has a fixed F. An apical F is the F on a fully
selected fish. A reported F is the same fishing as the stock's assessment would state it, such as a mean over ages.
"""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.ledger import Decision, Ledger
from abm.models.stock.management.forecast import CatchForecast, OpeningStock, f_for_catch
from abm.models.stock.management.plan import ByFleet, Plan, Source, Total
from abm.models.stock.management.policies import HarvestUnit
from abm.models.stock.population.dynamics import f_along_the_coast
from abm.models.stock.population.equilibrium import reported_f

MOST_BYCATCH_ROUNDS = 50
LEAST_REPORTED_F = 1e-8  # under this, a difference of logarithms is mostly rounding


def uniform_mask(flag: bool) -> Array:
    """Return a mask that has this value for every replicate and fleet."""
    return np.array([[flag]])


class HarvestTarget(NamedTuple):
    """What each fleet is told to take in a year: a quota in tonnes, or an F."""

    amount: Array  # tonnes where it is a quota, and otherwise an F
    is_quota: Array = uniform_mask(False)
    is_landed: Array = uniform_mask(False)  # whether the quota is of landings, with the discards on top
    includes_bycatch: Array = uniform_mask(False)  # [replicate, 1]: whether the bycatch comes out of the quotas' total
    is_set_as_f: Array = uniform_mask(False)  # [replicate, 1]: whether it began as an apical F

    def where(self, chosen: Array, *, otherwise: "HarvestTarget") -> "HarvestTarget":
        """Return this target for the chosen replicates, and the other target for the rest."""
        pairs = zip(self, otherwise, strict=True)
        return HarvestTarget(*(np.where(chosen[:, None], this, other) for this, other in pairs))


class Fishery:
    """The fleets of every replicate in one year, facing the stock as that year opens."""

    def __init__(self, plan: Plan, opening: OpeningStock) -> None:
        self.plan = plan
        self.year = opening.year
        self.year_plan = plan.years[self.year]
        self.is_recorded = self.year_plan.source is Source.RECORD

        # An assessment's past was fished as it was, so months that the scenario closes do not close it.
        population = opening.population
        has_closed_months = bool((population.open_season < 1).any())
        self._ignores_closed_months = self.is_recorded and population.structure.has_assessed_past and has_closed_months
        if self._ignores_closed_months:
            population = population.open_all_year
            opening = opening._replace(population=population)
        self.opening = opening
        self.population = population
        self.is_managed = population.is_managed[:1]

        # Sanctuaries and targeting decide the factor on each fleet's F in each cell.
        self.exposure = population.fleet_exposure(self.year, opening.numbers, plan.exposure[:, self.year])

    def allocate_effort(self, target: HarvestTarget) -> Decision:
        """Return the F, by fleet, cell and step, with which the fleets go for their target.

        They miss it by their implementation error, and cannot pass `fishery.max_f`. A year of the history has no
        error, and an F that it records is not capped. The F that takes a recorded catch still is.
        """
        error = np.ones((1, 1))
        if not self.is_recorded:
            implementation_cv = self.year_plan.management.implementation_cv
            error = self.opening.deviations.implementation(self.year, implementation_cv)[:, None]
            target = self.with_f_capped(target, error)

        decision = self._solve(target, self.forecast(is_landed=target.is_landed), error)
        if self._ignores_closed_months and decision.effort_by_step is None:
            decision = decision._replace(effort_by_step=self.population.effort_by_step)

        return decision._replace(
            sought_t=decision.quota_t * error,
            is_landed=target.is_landed,
            is_set_as_f=target.is_set_as_f[:, 0],
            f_reported=self._reported_f_if_asked(decision),
            ofl_t=self._overfishing_limit_t(),
        )

    def forecast(self, *, is_landed: Array) -> CatchForecast:
        """Return the function that gives this year's expected catch from each fleet's F."""
        return CatchForecast(self.opening, self.exposure, is_landed=is_landed)

    def expected_catch_t(self, target: HarvestTarget) -> Array:
        """Return the catch that each fleet is expected to take if all meet this target without error."""
        forecast = self.forecast(is_landed=target.is_landed)
        decision = self._solve(self.with_f_capped(target), forecast, error=np.ones((1, 1)))
        if decision.effort_by_step is None:
            return forecast(decision.f)
        return forecast.by_step(decision.f[..., None] * decision.effort_by_step).sum(axis=2)

    def with_f_capped(self, target: HarvestTarget, error: Array | float = 1.0) -> HarvestTarget:
        """Return the target with each managed fleet's F times the error, and at most `max_f`. Quotas are unchanged."""
        applied_f = np.minimum(target.amount * error, self.population.max_f)
        return target._replace(amount=np.where(self.is_managed & ~target.is_quota, applied_f, target.amount))

    def share_out(self, total: Total, stated_shares: Array | None) -> HarvestTarget:
        """Divide a total catch or F among the managed fleets. A bycatch fleet keeps its fixed F."""
        is_set_as_f = uniform_mask(total.unit is HarvestUnit.F)
        if total.unit is HarvestUnit.REPORTED:
            apical_f = self._f_reported_as(total.amount, self.shares(HarvestUnit.F, stated_shares))
            total = Total(HarvestUnit.F, apical_f)
        amount = self._amount_by_fleet(total.amount[:, None], self.shares(total.unit, stated_shares))
        if total.unit is HarvestUnit.F:
            return HarvestTarget(amount, is_set_as_f=is_set_as_f)
        return HarvestTarget(
            amount,
            is_quota=self.is_managed,
            is_landed=uniform_mask(total.unit is HarvestUnit.LANDED),
            includes_bycatch=uniform_mask(True),
        )

    def shares(self, unit: HarvestUnit, stated_shares: Array | None) -> Array:
        """Return each fleet's share of a total: as the policy states, as the fleets state, or as in recent history."""
        plan = self.plan
        if stated_shares is not None:
            return stated_shares
        if self.is_managed.sum() == 1 or (unit is HarvestUnit.F and plan.states_f_shares):
            return plan.f_shares
        end_of_history = min(self.year, plan.first_projected_year)
        return recent_shares(
            self.opening.ledger, unit, before_year=end_of_history, years=plan.recent_years, otherwise=plan.f_shares
        )

    def _solve(self, target: HarvestTarget, forecast: CatchForecast, error: Array) -> Decision:
        """Return the Fs that meet a target, in the steps that the year's plan lists, or else in the usual ones."""
        harvest = self.year_plan.harvest
        if not isinstance(harvest, ByFleet) or harvest.by_step is None:
            return _solve_for_the_year(target, forecast, error)
        open_share = self.population.open_season
        if self.is_recorded:  # the record says when it was fished, whichever months the scenario closes
            open_share = np.ones((1, self.population.structure.steps))
        return _solve_by_step(target, harvest.by_step, open_share, forecast, error)

    def _amount_by_fleet(self, total: Array, shares: Array) -> Array:
        return np.where(self.is_managed, total * shares, self.plan.fixed_f)

    def _reported_f(self, f: Array, effort_by_step: Array | None = None) -> Array:
        """Return what the fleets' Fs come to as the stock's assessment would state it, [replicate]."""
        f_by_cell = f_along_the_coast(f, self.exposure)
        steps = self.opening.steps_under(f_by_cell, effort_by_step)
        reported = reported_f(self.population.fished_by_step(effort_by_step), self.year, steps, f_by_cell)
        return np.broadcast_to(reported, len(self.opening.numbers))

    def _f_reported_as(self, wanted: Array, shares: Array) -> Array:
        """Return the managed fleets' apical F, [replicate], at which the reported F is the one that is wanted.

        It is 0 if the bycatch alone comes to that much, and it stops where the first fleet reaches `max_f`.
        """
        of_the_bycatch = self._reported_f(self._amount_by_fleet(np.zeros((1, 1)), shares))

        def beyond_the_bycatch(f: Array) -> Array:
            return (self._reported_f(self._amount_by_fleet(f, shares)) - of_the_bycatch)[:, None]

        remaining = np.maximum(wanted - of_the_bycatch, 0)[:, None]
        remaining = np.where(remaining > LEAST_REPORTED_F, remaining, 0)
        highest_f = self.population.max_f / shares.max(axis=1, keepdims=True)
        # A reported F rises with the apical F as a catch does, so the solver of quotas finds it too.
        f, _ = f_for_catch(beyond_the_bycatch, remaining, is_quota=uniform_mask(True), max_f=highest_f)
        return f[:, 0]

    def _reported_f_if_asked(self, decision: Decision) -> Array | None:
        if not self.population.structure.reported_basis:
            return None
        return self._reported_f(decision.f, decision.effort_by_step)

    def _overfishing_limit_t(self) -> Array | None:
        """Return the catch that is expected at the F of `limits.ofl`, [replicate], if the scenario has that table."""
        if not self.plan.ofl:
            return None
        f = self.share_out(self.plan.ofl[self.year], self.plan.ofl_shares).amount
        return self.forecast(is_landed=uniform_mask(False))(f).sum(axis=1)


def recent_shares(ledger: Ledger, unit: HarvestUnit, *, before_year: int, years: int, otherwise: Array) -> Array:
    """Return the managed fleets' shares of the F, or of the catch, in the last so many years before a given year."""
    recent = slice(max(before_year - years, 0), before_year)
    by_year = ledger["f"][:, recent] if unit is HarvestUnit.F else ledger.catch_asked_t(recent)
    amounts = by_year.sum(axis=1) * ledger.is_managed
    totals = amounts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, ratio(amounts, totals), otherwise)


def _solve_for_the_year(target: HarvestTarget, forecast: CatchForecast, error: Array) -> Decision:
    """Return one F for each fleet. `error` is the factor, [replicate, 1], between a quota and what is gone for."""
    is_quota = target.is_quota
    if not is_quota.any():
        no_tonnes = np.zeros((1, 1))
        return Decision(target.amount, is_quota, quota_t=no_tonnes, shortfall_t=no_tonnes, exposure=forecast.exposure)
    amount = np.broadcast_to(target.amount, (len(forecast.opening.numbers), target.amount.shape[1]))

    def solve(quota_t: Array) -> tuple[Array, Array]:
        sought = np.where(is_quota, quota_t * error, amount)
        return f_for_catch(forecast, sought, is_quota=is_quota, max_f=forecast.population.max_f)

    stated_t = amount * is_quota
    quota_t = stated_t
    f, shortfall_t = solve(quota_t)

    is_bycatch = ~forecast.population.is_managed[0]
    if is_bycatch.any() and target.includes_bycatch.any():
        total_t = stated_t.sum(axis=1, keepdims=True)
        for _ in range(MOST_BYCATCH_ROUNDS):  # the bycatch depends a little on the other fleets' F
            bycatch_t = target.includes_bycatch * forecast(f)[:, is_bycatch].sum(axis=1, keepdims=True)
            last_quota_t = quota_t
            quota_t = stated_t * ratio(np.maximum(total_t - bycatch_t, 0), total_t)
            if np.allclose(quota_t, last_quota_t, rtol=1e-10, atol=0):
                break
            f, shortfall_t = solve(quota_t)
    return Decision(f, is_quota, quota_t=quota_t, shortfall_t=shortfall_t, exposure=forecast.exposure)


def _solve_by_step(
    target: HarvestTarget, parts: Array, open_share: Array, forecast: CatchForecast, error: Array
) -> Decision:
    """Return the Fs of a year in which some fleets list the `parts` of their amounts that fall in each step.

    Each step of a listed catch has an F of its own. A part that falls in closed months moves to the other steps if it
    is a catch, and is lost if it is an F. `open_share` is [replicate, step], and the arrays here are
    [replicate, fleet, step].
    """
    population = forecast.population
    shape = (len(forecast.opening.numbers), *parts.shape[1:])
    amount = np.broadcast_to(target.amount, shape[:2])[..., None]
    is_quota = np.broadcast_to(target.is_quota, shape[:2])[..., None]
    is_open = open_share[:, None]
    lists_its_parts = parts.any(axis=2, keepdims=True)
    lists_its_catches = lists_its_parts & is_quota

    # A fleet that does not list catches has a single F, which is spread over the steps by these factors.
    listed_effort = ratio(parts, parts.mean(axis=2, keepdims=True)) * is_open
    effort = np.where(lists_its_parts, listed_effort, population.effort_by_step)

    # The unknowns are an F for each listed catch, and one F for every other fleet, held in the first step's place.
    open_parts = parts * is_open
    catch_parts = np.where(open_parts.any(axis=2, keepdims=True), open_parts, parts)
    share_of_catch = ratio(catch_parts, catch_parts.sum(axis=2, keepdims=True))
    is_first_step = np.arange(shape[2]) == 0
    sought = amount * np.where(lists_its_catches, share_of_catch, is_first_step)
    sought = np.where(is_quota, sought * error[..., None], sought)
    is_unknown = sought.any(axis=0)  # [fleet, step]

    def unpacked(unknowns: Array) -> Array:
        by_step = np.zeros(shape)
        by_step[:, is_unknown] = unknowns
        return by_step

    def f_by_step(unknowns: Array) -> Array:
        f = unpacked(unknowns)
        return np.where(lists_its_catches, f * is_open, f[..., :1] * effort)

    def catches_t(unknowns: Array) -> Array:
        catch_t = forecast.by_step(f_by_step(unknowns))
        return np.where(lists_its_catches, catch_t, catch_t.sum(axis=2, keepdims=True))[:, is_unknown]

    solution = sought[:, is_unknown]
    shortfall_t = np.zeros(solution.shape)
    if (is_quota & is_unknown).any():
        is_catch = np.broadcast_to(is_quota, shape)[:, is_unknown]
        solution, shortfall_t = f_for_catch(catches_t, solution, is_quota=is_catch, max_f=population.max_f)

    solved_f = unpacked(solution)
    yearly_f = np.where(lists_its_catches[..., 0], solved_f.mean(axis=2), solved_f[..., 0])
    return Decision(
        yearly_f,
        target.is_quota,
        quota_t=(amount * is_quota)[..., 0],
        shortfall_t=unpacked(shortfall_t).sum(axis=2),
        exposure=forecast.exposure,
        effort_by_step=ratio(f_by_step(solution), yearly_f[..., None]),
    )
