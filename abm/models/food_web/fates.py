"""What became of each species in one run: who persists, who cycles, and who dies out.

Whether a species lasts.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.food_web.equations import Web, growth_when_rare, solve
from abm.models.food_web.process import NUMBERS, WebLedger
from abm.models.food_web.results import Fate
from abm.models.food_web.scenario import WebScenario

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


SWING = 0.2  # a peak stands out by this share of the range
RIPPLE = 0.005  # and by this share of the mean
NOISE = 8  # or, among individuals, by so many roots of their number
EVEN, EVEN_BY_CHANCE = 0.03, 0.2  # the most that the gaps between peaks vary in a cycle, as a CV
FISHED_OUT = 1e-4  # of its usual density. A constant harvest tapers off under that
NONE_LEFT = 1e-12  # of its peak, where the scenario does not say what one animal is


def fates_of_densities(scenario: WebScenario, times: Array, densities: Array) -> list[Fate]:
    """From the reference's densities [time, species]."""
    web, found = Web(scenario), []
    for i, (name, density) in enumerate(zip(web.names, densities.T, strict=True)):
        fate: dict[str, Any] = {"fate": "absent"}
        if density.any():
            is_fished_out = web.is_depleted[i] and density[-1] < FISHED_OUT * web.scale[i]
            lasts = not is_fished_out and survives(web, i, times, densities)
            fate = _pattern(times, density, RIPPLE * density.mean(), EVEN) if lasts else {"fate": "dies out"}
            if fate["fate"] == "persists" and _is_falling(density):
                fate = {"fate": "falls"}
            per_unit = scenario.individuals_per_unit.get(name)
            fate |= dict(_under_one(times, density, 1 / per_unit if per_unit else NONE_LEFT * density.max()))
        found.append(Fate(species=name, **fate))
    return found


def _is_falling(density: Array) -> bool:
    """By a fifth in the last quarter of the run."""
    last_quarter = density[3 * len(density) // 4 :]
    return bool((np.diff(last_quarter) < 0).all() and last_quarter[-1] < 0.8 * last_quarter[0])


def _under_one(times: Array, density: Array, one_animal: float) -> Iterator[tuple[str, Any]]:
    """One that fills from nothing is judged only once it has got there."""
    has_arrived = np.maximum.accumulate(density >= one_animal) | (density[0] > 0)
    if len(under := np.flatnonzero(has_arrived & (density < one_animal))):
        yield "under_one_from", times[under[0]].item()
        yield "lowest", density[under].min().item()
        yield "comes_back", bool((density[under[0] :] >= one_animal).any())


def fates_of_individuals(ledger: WebLedger) -> list[Fate]:
    found = []
    for name, (counts,), (died_out,) in zip(ledger.process.names, ledger.totals(NUMBERS), ledger.died_out, strict=True):
        fate: dict[str, Any] = {"fate": "absent"}
        if counts[-1]:
            fate = _pattern(ledger.times, counts, NOISE * np.sqrt(counts.mean()), EVEN_BY_CHANCE)
        elif counts.any():
            last_seen = ledger.times[np.flatnonzero(counts)[-1]]
            fate = {"fate": "dies out", "time": float(died_out if died_out >= last_seen else last_seen)}
        found.append(Fate(species=name, **fate))
    return found


def _pattern(times: Array, amounts: Array, least_swing: float, even: float) -> dict[str, Any]:
    """Of a species that lasts, from its peaks in the second half of the run. Earlier ones may give the period."""
    half = len(times) // 2
    untied = amounts * np.linspace(1, 1 + 1e-9, len(amounts))  # two equal counts on one crest would each stand out
    peaks, _ = scipy.signal.find_peaks(untied, prominence=max(SWING * np.ptp(amounts[half:]), least_swing))
    late = int((peaks >= half).sum())
    if len(peaks) < 2 or not late:
        return {"fate": "persists"}
    gaps = np.diff(times[peaks[-max(late, 3) :]])
    if times[-1] - times[peaks[-1]] > 2 * gaps.max():  # it has since settled
        return {"fate": "persists"}
    if gaps.std() > even * gaps.mean():
        return {"fate": "swings", "period": gaps.mean().item()}
    rises = (amounts[peaks[1:]] - np.minimum.reduceat(amounts, peaks)[:-1])[-max(late, 2) :]
    is_fading = len(rises) > 1 and (np.diff(rises) < 0).all() and rises[-1] < 0.8 * rises[0]
    return {"fate": "settles" if is_fading else "cycles", "period": gaps.mean().item()}
