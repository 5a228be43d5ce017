"""What became of each species in one run: who persists, who cycles, and who dies out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from abm.base.arrays import Array
from abm.models.food_web.ledger import NUMBERS, WebLedger
from abm.models.food_web.rates import Web
from abm.models.food_web.results import Fate
from abm.models.food_web.scenario import WebScenario
from abm.models.food_web.survival import survives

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
