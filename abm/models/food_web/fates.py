"""Judging what became of each species in a run of a food web: whether it persists, cycles or dies out.

A species' usual density, `web.scale`, is the largest of its starting density, its capacity and what its inflow
sustains. Its growth when rare is its growth per head while it is too scarce to affect the other species.
"""

import math
from typing import Any

import numpy as np
import scipy

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.food_web.equations import WebEquations, growth_when_rare, solve
from abm.models.food_web.process import NUMBERS, WebLedger
from abm.models.food_web.results import Fate
from abm.models.food_web.scenario import WebScenario

# The densities below which a species is taken to have gone.
GONE_SHARE = 1e-6  # of its usual density
FISHED_OUT_SHARE = 1e-4  # of its usual density, under a constant harvest, which tapers off near zero
LAST_ANIMAL_SHARE = 1e-12  # of its peak, where the scenario does not say what density a single animal is

# How far a peak must stand out to count.
PEAK_SHARE_OF_RANGE = 0.2
PEAK_SHARE_OF_MEAN = 0.005  # on the reference engine
PEAK_STANDARD_DEVIATIONS = 8  # among individuals, where the standard deviation is the root of their mean number

# The most that the gaps between the peaks of a cycle may vary, as a coefficient of variation.
CYCLE_CV = 0.03
CYCLE_CV_OF_INDIVIDUALS = 0.2

CLEAR_DECLINE = 0.8  # a density or a swing is declining if it steadily falls to less than this share


def fates_of_densities(scenario: WebScenario, times: Array, densities: Array) -> list[Fate]:
    """Return the fate of each species in a run of the reference engine, from its mean densities [time, species]."""
    web = WebEquations(scenario)
    fates = []
    for index, (name, density) in enumerate(zip(web.names, densities.T, strict=True)):
        if not density.any():
            fates.append(Fate(species=name, fate="absent"))
            continue
        is_fished_out = web.has_constant_harvest[index] and density[-1] < FISHED_OUT_SHARE * web.scale[index]
        fields: dict[str, Any]
        if is_fished_out or not survives(web, index, times, densities):
            fields = {"fate": "dies out"}
        else:
            fields = _pattern_of_peaks(times, density, PEAK_SHARE_OF_MEAN * density.mean(), CYCLE_CV)
            if fields["fate"] == "persists" and _is_falling(density):
                fields = {"fate": "falls"}
        per_unit = scenario.individuals_per_unit.get(name)
        single_animal = 1 / per_unit if per_unit else LAST_ANIMAL_SHARE * density.max()
        fates.append(Fate(species=name, **fields, **_dip_below_an_animal(times, density, single_animal)))
    return fates


def fates_of_individuals(ledger: WebLedger) -> list[Fate]:
    """Return the fate of each species in a ledger that holds a single replicate."""
    fates = []
    for name, (counts,), (died_out,) in zip(ledger.process.names, ledger.totals(NUMBERS), ledger.died_out, strict=True):
        fields: dict[str, Any] = {"fate": "absent"}
        if counts[-1]:
            least_swing = PEAK_STANDARD_DEVIATIONS * np.sqrt(counts.mean())
            fields = _pattern_of_peaks(ledger.times, counts, least_swing, CYCLE_CV_OF_INDIVIDUALS)
        elif counts.any():
            last_seen = ledger.times[np.flatnonzero(counts)[-1]]  # an inflow may have undone its first extinction
            fields = {"fate": "dies out", "time": float(max(died_out, last_seen))}
        fates.append(Fate(species=name, **fields))
    return fates


def survives(web: WebEquations, index: int, times: Array, densities: Array) -> bool:
    """Return whether a species holds its own in a run, or else would grow back among the species that are left.

    `densities` is the run's mean densities [time, species]. Near the threshold of survival a species declines too
    slowly for a run to show its fate, but its growth when rare changes sign exactly there. The run is still needed for
    a species that survives only while it is common.
    """
    density = densities[:, index]
    _, _, third_quarter, last_quarter = np.array_split(density, 4)
    is_present = bool(last_quarter.max() > GONE_SHARE * web.scale[index])
    if is_present and last_quarter.max() >= 0.999 * third_quarter.max():
        return True
    is_fished_out = web.has_constant_harvest & (densities[-1] < GONE_SHARE * web.scale)
    growth = long_run_growth_when_rare(web, index, times, start=np.where(is_fished_out, 0, densities[-1]))
    if math.isnan(growth):
        return is_present and bool(density[-1] > GONE_SHARE**2 * web.scale[index])
    return growth > 0


def long_run_growth_when_rare(web: WebEquations, index: int, times: Array, start: Array | None = None) -> float:
    """Return a rare species' mean growth per head, once the rest of the web has settled without it.

    The rest begin at the densities in `start`, or at the scenario's. The result is NaN where rarity decides nothing:
    under a constant harvest or an inflow, if the species starts at zero, or if the rest blow up without it.
    """
    if web.has_constant_harvest[index] or web.species[index].inflow or not web.species[index].initial:
        return math.nan
    start = np.array([species.initial for species in web.species] if start is None else start)
    start[index] = 0
    second_half = slice(len(times) // 2, None)
    try:
        for stretch in (1, 10, 100):  # run for longer, to wait for any other species that is slowly dying out
            stretched_times = times[0] + stretch * (times - times[0])
            others = solve(web, stretched_times, start=start)
            late = others[second_half].mean(axis=2)
            is_fading = (np.diff(late, axis=0) <= 0).all(axis=0) & (late[-1] < 0.99 * late[0])
            if not (is_fading & (late[-1] > GONE_SHARE * web.scale)).any():
                break
        growth = growth_when_rare(web, index, stretched_times, others)[second_half]
    except InputError:
        return math.nan
    return float(np.average(growth, weights=np.hanning(len(growth))))  # the window evens out part-cycles


def _is_falling(density: Array) -> bool:
    """Return whether a density falls steadily and clearly through the last quarter of the run."""
    last_quarter = density[3 * len(density) // 4 :]
    return bool((np.diff(last_quarter) < 0).all() and last_quarter[-1] < CLEAR_DECLINE * last_quarter[0])


def _dip_below_an_animal(times: Array, density: Array, single_animal: float) -> dict[str, Any]:
    """Return the fields of a `Fate` that describe any fall below the density of a single animal.

    A species that fills up from nothing is judged only once it has reached that density.
    """
    has_arrived = np.maximum.accumulate(density >= single_animal) | (density[0] > 0)
    below = np.flatnonzero(has_arrived & (density < single_animal))
    if not len(below):
        return {}
    return {
        "under_one_from": times[below[0]].item(),
        "lowest": density[below].min().item(),
        "comes_back": bool((density[below[0] :] >= single_animal).any()),
    }


def _pattern_of_peaks(times: Array, amounts: Array, least_swing: float, cycle_cv: float) -> dict[str, Any]:
    """Return the fate and any period of a species that lasts, as fields of a `Fate`.

    They are judged from its peaks in the second half of the run. Earlier peaks help to give the period if those are
    few.
    """
    halfway = len(times) // 2
    untied = amounts * np.linspace(1, 1 + 1e-9, len(amounts))  # two equal counts on a crest would each stand out
    prominence = max(PEAK_SHARE_OF_RANGE * np.ptp(amounts[halfway:]), least_swing)
    peaks, _ = scipy.signal.find_peaks(untied, prominence=prominence)
    late_peaks = int((peaks >= halfway).sum())
    if len(peaks) < 2 or not late_peaks:
        return {"fate": "persists"}

    gaps = np.diff(times[peaks[-max(late_peaks, 3) :]])
    if times[-1] - times[peaks[-1]] > 2 * gaps.max():  # it has settled since its last peak
        return {"fate": "persists"}
    if gaps.std() > cycle_cv * gaps.mean():
        return {"fate": "swings", "period": gaps.mean().item()}

    troughs = np.minimum.reduceat(amounts, peaks)[:-1]  # between each peak and the next
    rises = (amounts[peaks[1:]] - troughs)[-max(late_peaks, 2) :]
    is_fading = len(rises) > 1 and (np.diff(rises) < 0).all() and rises[-1] < CLEAR_DECLINE * rises[0]
    return {"fate": "settles" if is_fading else "cycles", "period": gaps.mean().item()}
