"""The manager, who observes the stock and advises what each fleet is to take.

These are two stages of the year. The manager takes each year's harvest or rule from a `Plan`, and never reads the
scenario itself. Arrays are [replicate, fleet] unless they say otherwise, with an axis of length 1 where they do not
vary. A managed fleet is one whose harvest the policy sets; any other is a bycatch fleet, with a fixed F.
"""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.management.fishery import Fishery, HarvestTarget
from abm.models.stock.management.forecast import OpeningStock
from abm.models.stock.management.plan import ByFleet, ControlRule, OwnRule, Plan, Source, Total
from abm.models.stock.management.policies import Assessment, HarvestUnit, checked_advice, f_on_hockey_stick
from abm.models.stock.population.dynamics import f_along_the_coast
from abm.models.stock.population.expectation import spawners_to_come


class Observation(NamedTuple):
    """The stock as an assessment sees it: the truth, times an error.

    Its estimates are worked out only when they are asked for, since a constant harvest needs none.
    """

    opening: OpeningStock
    error: Array  # [replicate], lognormal with a mean of 1

    def spawners_at_the_opening(self) -> dict[str, Array]:
        """Return the estimated depletion, spawning biomass and spawning output as the year opens."""
        opening = self.opening
        return self._with_error(opening.population.spawners_at_the_opening(opening.year, opening.numbers))

    def spawners_at_spawning(self, fishery: Fishery, f: Array) -> dict[str, Array]:
        """Return the same estimates for this year's spawning, if the fleets fish at these Fs until then."""
        steps = fishery.opening.steps_under(f_along_the_coast(f, fishery.exposure))
        return self._with_error(spawners_to_come(fishery.population, fishery.year, steps))

    def last_catch_t(self) -> Array:
        """Return the whole catch of the year before, [replicate], which is known without error."""
        opening = self.opening
        if opening.year == 0:
            return np.zeros(len(opening.numbers))
        return opening.ledger["catch_t"][:, opening.year - 1].sum(axis=1)

    def _with_error(self, true_values: dict[str, Array]) -> dict[str, Array]:
        return {quantity: self.error * amount for quantity, amount in true_values.items()}


class Manager:
    """The manager of all replicates at once, whose advice stays in force from one assessment to the next."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._advice_in_force = HarvestTarget(np.zeros((1, 1)))

    def observe(self, opening: OpeningStock) -> Observation:
        """Assess the stock, with the policy's observation error."""
        observation_cv = self.plan.years[opening.year].management.observation_cv
        return Observation(opening, error=opening.deviations.observation(opening.year, observation_cv))

    def advise(self, observation: Observation, fishery: Fishery) -> HarvestTarget:
        """Return what each fleet is to take this year. Between assessments, that is the last advice."""
        is_assessed = fishery.year_plan.is_assessed_in(fishery.year)
        if not is_assessed.any():
            return self._advice_in_force

        advice = _advice_of_the_policy(observation, fishery)
        advice = _as_a_quota_if_required(advice, observation, fishery)
        advice = _with_its_change_capped(advice, self._advice_in_force, fishery)

        if not is_assessed.all():  # replicates can differ in their interval, where that is an uncertain key
            advice = advice.where(is_assessed, otherwise=self._advice_in_force)
        self._advice_in_force = advice
        return advice


def _advice_of_the_policy(observation: Observation, fishery: Fishery) -> HarvestTarget:
    harvest = fishery.year_plan.harvest
    match harvest:
        case ByFleet():
            units = np.array([harvest.units])
            is_quota = units != HarvestUnit.F
            return HarvestTarget(
                harvest.amounts,
                is_quota=is_quota,
                is_landed=units == HarvestUnit.LANDED,
                is_set_as_f=~(is_quota & fishery.is_managed).any(axis=1, keepdims=True),
            )
        case Total():
            return fishery.share_out(harvest, fishery.year_plan.shares)
        case ControlRule():
            return _advice_of_a_control_rule(harvest, observation, fishery)
        case OwnRule():
            return _advice_of_a_users_rule(harvest, observation, fishery)


def _advice_of_a_control_rule(rule: ControlRule, observation: Observation, fishery: Fishery) -> HarvestTarget:
    """Read F off the hockey stick at the estimated stock, and apply the rule's buffer to that F or to its catch."""
    shares = fishery.year_plan.shares
    if rule.sees_the_spawning:
        full_f = fishery.with_f_capped(fishery.share_out(rule.f, shares)).amount
        estimates = observation.spawners_at_spawning(fishery, full_f)
    else:
        estimates = observation.spawners_at_the_opening()

    stock = estimates[rule.trigger.quantity]
    limit = rule.limit.amount
    if rule.limit.quantity != rule.trigger.quantity:  # the limit is put into the trigger's unit
        limit = limit * ratio(stock, estimates[rule.limit.quantity])
    f = f_on_hockey_stick(stock, rule.f.amount, rule.trigger.amount, limit, rule.ramp)

    if not rule.buffers_the_catch:
        return fishery.share_out(Total(rule.f.unit, f * rule.buffer), shares)
    advice = fishery.share_out(Total(rule.f.unit, f), shares)
    return _f_to_quota(advice, fishery, is_converted=fishery.is_managed, factor=observation.error * rule.buffer)


def _advice_of_a_users_rule(rule: OwnRule, observation: Observation, fishery: Fishery) -> HarvestTarget:
    """Call the user's function once for each replicate that is assessed this year."""
    structure = fishery.population.structure
    replicates = len(fishery.opening.numbers)
    estimates = observation.spawners_at_the_opening()
    depletion = estimates["depletion"] if structure.has_depletion else np.full(replicates, np.nan)
    # The columns are in the order of the fields of `Assessment`.
    columns = [depletion, estimates["spawning_biomass_t"], observation.last_catch_t(), estimates["spawning_output"]]
    rows = np.column_stack(columns).tolist()

    amounts = np.zeros(replicates)
    is_catch = np.zeros(replicates, dtype=bool)
    is_assessed = np.broadcast_to(fishery.year_plan.is_assessed_in(fishery.year), replicates)
    for replicate in np.flatnonzero(is_assessed).tolist():
        assessment = Assessment(structure.years[fishery.year], *rows[replicate])
        unit, amount = checked_advice(rule.advise(assessment))
        amounts[replicate] = amount
        is_catch[replicate] = unit == HarvestUnit.CATCH

    as_catches = fishery.share_out(Total(HarvestUnit.CATCH, amounts), fishery.year_plan.shares)
    as_fs = fishery.share_out(Total(HarvestUnit.F, amounts), fishery.year_plan.shares)
    return as_catches.where(is_catch, otherwise=as_fs)


def _as_a_quota_if_required(advice: HarvestTarget, observation: Observation, fishery: Fishery) -> HarvestTarget:
    """Under management by quota, replace each managed fleet's F by its catch from the estimated stock."""
    sets_a_quota = fishery.year_plan.management.sets_a_quota
    if not sets_a_quota.any():
        return advice
    is_converted = sets_a_quota[:, None] & fishery.is_managed & ~advice.is_quota
    if not is_converted.any():
        return advice
    return _f_to_quota(advice, fishery, is_converted=is_converted, factor=observation.error)


def _f_to_quota(advice: HarvestTarget, fishery: Fishery, *, is_converted: Array, factor: Array) -> HarvestTarget:
    """Replace some fleets' Fs by the catches that they are expected to take, times a factor, [replicate]."""
    catch_t = fishery.expected_catch_t(advice) * factor[:, None]
    amount = np.where(is_converted, catch_t, advice.amount)
    return advice._replace(amount=amount, is_quota=advice.is_quota | is_converted)


def _with_its_change_capped(quota: HarvestTarget, last_advice: HarvestTarget, fishery: Fishery) -> HarvestTarget:
    """Keep the total quota within `policy.max_catch_change` of last year's, with the fleets' shares as advised."""
    max_catch_change = fishery.year_plan.management.max_catch_change
    if max_catch_change is None or fishery.year == 0:
        return quota
    cap = max_catch_change[:, None]
    is_managed = fishery.is_managed

    last_by_fleet_t = _last_quota_t(last_advice, fishery, as_landings=quota.is_landed)
    last_total_t = _total(last_by_fleet_t, is_counted=is_managed | quota.includes_bycatch)
    advised_t = _total(quota.amount, is_counted=is_managed)
    capped_t = np.clip(advised_t, last_total_t * (1 - cap), last_total_t * (1 + cap))
    was_open = _total(last_by_fleet_t, is_counted=is_managed) > 0  # a cap would keep a closed fishery closed for good
    allowed_t = np.where(was_open, capped_t, advised_t)

    usual_shares = fishery.shares(HarvestUnit.CATCH, fishery.year_plan.shares)
    shares = np.where(advised_t > 0, ratio(quota.amount, advised_t), usual_shares)
    return quota._replace(amount=np.where(is_managed, allowed_t * shares, quota.amount))


def _last_quota_t(last_advice: HarvestTarget, fishery: Fishery, *, as_landings: Array) -> Array:
    """Return each fleet's quota of last year, or its catch if it had none, in the terms of this year's quota."""
    last_year = fishery.year - 1
    ledger = fishery.opening.ledger
    caught_t = ledger["fleet_catch_t"][:, last_year]
    landed_t = ledger["fleet_landed_t"][:, last_year]
    landed_share = np.where(landed_t > 0, ratio(landed_t, caught_t), 1.0)
    killed_t = caught_t
    if fishery.plan.years[last_year].source is not Source.RECORD:
        quota_with_discards_t = ledger["quota_t"][:, last_year] / np.where(last_advice.is_landed, landed_share, 1.0)
        killed_t = np.where(last_advice.is_quota, quota_with_discards_t, caught_t)
    return killed_t * np.where(as_landings, landed_share, 1.0)


def _total(by_fleet: Array, *, is_counted: Array) -> Array:
    return (by_fleet * is_counted).sum(axis=1, keepdims=True)
