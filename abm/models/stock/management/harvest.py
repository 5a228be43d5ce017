"""A year's fishing as it is asked for, fleet by fleet, and the Fs that it comes to."""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.ledger import Decision, Ledger
from abm.models.stock.management.quota import CatchForecast, f_for_catch

BYCATCH_ROUNDS = 50


class Asked(NamedTuple):
    """As [replicate, fleet]. Each fleet has an F or a quota, and NaN for the other."""

    f: Array
    quota_t: Array
    is_landed: Array | None = None  # [fleet]: is its quota of landings?
    covers_bycatch: bool = False  # do the quotas add up to a total, out of which the bycatch also comes?


def recent_shares(ledger: Ledger, of: str, before: int, years: int, otherwise: Array) -> Array:
    """The steered fleets' parts of the `"catch"` or the `"f"` in the years before one, [replicate, fleet]."""
    recent = slice(max(before - years, 0), before)
    by_year = ledger.catch_asked_t(recent) if of == "catch" else ledger["f"][:, recent]
    amounts = by_year.sum(axis=1) * ledger.is_steered
    totals = amounts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, ratio(amounts, totals), otherwise)


def solve_for_f(asked: Asked, forecast: CatchForecast, aim: Array, max_f: Array) -> Decision:
    """`aim` is the factor, [replicate, 1], between a quota and what the fleets go for."""
    if np.isnan(asked.quota_t).all():
        return Decision(asked.f, asked.quota_t, np.zeros(asked.f.shape), forecast.exposure)
    quota_t = asked.quota_t
    f, shortfall_t = f_for_catch(forecast, quota_t * aim, asked.f, max_f)
    is_bycatch = ~forecast.population.is_steered[0]
    if asked.covers_bycatch and is_bycatch.any():
        total_t = np.nansum(asked.quota_t, axis=1, keepdims=True)
        for _ in range(BYCATCH_ROUNDS):  # the bycatch depends a little on the other fleets' F
            bycatch_t = forecast(f)[:, is_bycatch].sum(axis=1, keepdims=True)
            quota_t, before_t = asked.quota_t * ratio(np.maximum(total_t - bycatch_t, 0), total_t), quota_t
            if np.allclose(quota_t, before_t, rtol=1e-10, atol=0, equal_nan=True):
                break
            f, shortfall_t = f_for_catch(forecast, quota_t * aim, asked.f, max_f)
    return Decision(f, quota_t, shortfall_t, forecast.exposure)
