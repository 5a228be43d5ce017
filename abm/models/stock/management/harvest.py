"""A year's fishing as it is asked for, fleet by fleet, and the Fs that it comes to."""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.ledger import Decision, Ledger
from abm.models.stock.management.quota import CatchForecast, f_for_catch

BYCATCH_ROUNDS = 50


class HarvestTarget(NamedTuple):
    """As [replicate, fleet], with an axis of length 1 where it does not vary."""

    amount: Array  # tonnes where it is a quota, and otherwise an F
    is_quota: Array
    is_landed: Array  # is it a quota of landings, with the discards on top?
    covers_bycatch: Array  # [replicate, 1]: do the quotas add up to a total, out of which the bycatch also comes?
    is_set_as_f: Array  # [replicate, 1]: did it begin as an apical F, and not as a catch or a reported F?

    def where(self, chosen: Array, otherwise: "HarvestTarget") -> "HarvestTarget":
        """This for the chosen replicates, and the other for the rest."""
        return HarvestTarget(*(np.where(chosen[:, None], *pair) for pair in zip(self, otherwise, strict=True)))


def recent_shares(ledger: Ledger, of: str, before: int, years: int, otherwise: Array) -> Array:
    """The steered fleets' parts of the `"catch"` or the `"f"` in the years before one, [replicate, fleet]."""
    recent = slice(max(before - years, 0), before)
    by_year = ledger.catch_asked_t(recent) if of == "catch" else ledger["f"][:, recent]
    amounts = by_year.sum(axis=1) * ledger.is_managed
    totals = amounts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, ratio(amounts, totals), otherwise)


def solve_for_f(asked: HarvestTarget, forecast: CatchForecast, error: Array | float = 1.0) -> Decision:
    """`error` is the factor, [replicate, 1], between a quota and what the fleets go for."""
    is_quota, max_f = asked.is_quota, forecast.population.max_f
    if not is_quota.any():
        return Decision(asked.amount, is_quota, np.zeros((1, 1)), np.zeros((1, 1)), forecast.exposure)
    amount = np.broadcast_to(asked.amount, (len(forecast.numbers), asked.amount.shape[1]))
    quota_t = stated_t = amount * is_quota
    f, shortfall_t = f_for_catch(forecast, np.where(is_quota, quota_t * error, amount), is_quota, max_f)
    is_bycatch = ~forecast.population.is_managed[0]
    if is_bycatch.any() and asked.covers_bycatch.any():
        total_t = stated_t.sum(axis=1, keepdims=True)
        for _ in range(BYCATCH_ROUNDS):  # the bycatch depends a little on the other fleets' F
            bycatch_t = asked.covers_bycatch * forecast(f)[:, is_bycatch].sum(axis=1, keepdims=True)
            before_t = quota_t
            quota_t = stated_t * ratio(np.maximum(total_t - bycatch_t, 0), total_t)
            if np.allclose(quota_t, before_t, rtol=1e-10, atol=0):
                break
            f, shortfall_t = f_for_catch(forecast, np.where(is_quota, quota_t * error, amount), is_quota, max_f)
    return Decision(f, is_quota, quota_t, shortfall_t, forecast.exposure)


def solve_by_step(
    asked: HarvestTarget, parts: Array, is_open: Array, forecast: CatchForecast, error: Array | float = 1.0
) -> Decision:
    """For a year in which some fleets list their amounts' `parts` in each step, [replicate, fleet, step].

    Each listed catch has an F of its own. What falls in closed months moves to the other steps if it is a catch, and is
    lost if it is an F. `is_open` is [replicate, step].
    """
    shape = (len(forecast.numbers), *parts.shape[1:])
    amount, is_quota = (np.broadcast_to(one, shape[:2])[..., None] for one in (asked.amount, asked.is_quota))
    is_listed, is_open, is_first = parts.any(axis=2, keepdims=True), is_open[:, None], np.arange(shape[2]) == 0
    is_split, moved = (
        is_listed & is_quota,
        np.where((parts * is_open).any(axis=2, keepdims=True), parts * is_open, parts),
    )
    effort = np.where(
        is_listed, ratio(parts, parts.mean(axis=2, keepdims=True)) * is_open, forecast.population.effort_by_step
    )

    # The unknowns: an F for each step of a catch that is split, and one for any other fleet, in the first step's place.
    wanted = amount * np.where(is_split, ratio(moved, moved.sum(axis=2, keepdims=True)), is_first)
    wanted = np.where(is_quota, wanted * np.asarray(error)[..., None], wanted)
    is_used = wanted.any(axis=0)

    def laid_out(unknowns: Array) -> Array:
        whole = np.zeros(shape)
        whole[:, is_used] = unknowns
        return whole

    def f_by_step(unknowns: Array) -> Array:
        return np.where(is_split, laid_out(unknowns) * is_open, laid_out(unknowns)[..., :1] * effort)

    def catches_t(unknowns: Array) -> Array:
        by_step = forecast.by_step(f_by_step(unknowns))
        return np.where(is_split, by_step, by_step.sum(axis=2, keepdims=True))[:, is_used]

    found, shortfall_t = wanted[:, is_used], 0 * wanted[:, is_used]
    if (is_quota & is_used).any():
        are_catches = np.broadcast_to(is_quota, shape)[:, is_used]
        found, shortfall_t = f_for_catch(catches_t, found, are_catches, forecast.population.max_f)
    f = np.where(is_split[..., 0], laid_out(found).mean(axis=2), laid_out(found)[..., 0])
    quota_t, effort = (amount * is_quota)[..., 0], ratio(f_by_step(found), f[..., None])
    return Decision(
        f, asked.is_quota, quota_t, laid_out(shortfall_t).sum(axis=2), forecast.exposure, effort_by_step=effort
    )
