"""Whether a species lasts."""

import math

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.food_web.rates import Web
from abm.models.food_web.solver import growth_when_rare, solve

GONE = 1e-6  # of a species' usual density


def survives(web: Web, species: int, times: Array, totals: Array) -> bool:
    """It holds its own in the run that gave `totals` [time, species], or would grow back among what is left.

    Near a threshold a run takes for ever to decide, while growth when rare changes sign exactly there. The run is
    still needed for a species that survives only while it is common.
    """
    total = totals[:, species]
    third, last = (quarter.max() for quarter in np.array_split(total, 4)[2:])
    present = bool(last > GONE * web.scale[species])
    if present and last >= 0.999 * third:
        return True
    left = np.where(web.is_depleted & (totals[-1] < GONE * web.scale), 0, totals[-1])
    growth = long_run_growth_when_rare(web, species, times, left)
    if math.isnan(growth):
        return present and bool(total[-1] > GONE**2 * web.scale[species])
    return growth > 0


def long_run_growth_when_rare(web: Web, species: int, times: Array, start: Array | None = None) -> float:
    """NaN where rarity decides nothing: under a constant harvest or inflow, or if the rest blow up without it."""
    if web.is_depleted[species] or web.species[species].inflow or not web.species[species].initial:
        return math.nan
    start = np.array([s.initial for s in web.species] if start is None else start)
    start[species] = 0
    try:
        for stretch in (1, 10, 100):  # wait for any other species that is slowly dying out
            span = times[0] + stretch * (times - times[0])
            others = solve(web, span, start=start)
            late = others[len(span) // 2 :].mean(axis=2)
            fading = (np.diff(late, axis=0) <= 0).all(axis=0) & (late[-1] < 0.99 * late[0])
            if not (fading & (late[-1] > GONE * web.scale)).any():
                break
        rates = growth_when_rare(web, species, span, others)[len(span) // 2 :]
    except InputError:
        return math.nan
    return float(np.average(rates, weights=np.hanning(len(rates))))  # the window evens out part-cycles
