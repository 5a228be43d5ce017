"""The cohorts engine of a food web, which draws the fates of whole individuals as counts, for many replicates at once.

The individuals of a species in a cell are alike, so their deaths are binomial, their births negative binomial and their
moves multinomial.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from abm.base.arrays import Array, ratio
from abm.base.remarks import Progress, silent
from abm.base.streams import Stream, generator
from abm.models.food_web.process import (
    BIRTHS,
    BOOKS,
    CAUGHT,
    DEATHS,
    NET_HOPS,
    NUMBERS,
    Rates,
    RunawayGuard,
    WebLedger,
    WebProcess,
    longest_step,
)
from abm.models.food_web.scenario import WebScenario

MOST_DRAWN = 1e15  # a larger count is drawn as this many and scaled up; its noise is under a part in ten million
NEGLIGIBLE_CHANCE = 1e-9  # of moving a given distance in a step
MOST_BIRTHS_PER_HEAD = 50  # in half a step. A species that has died out may have any rate, which must not overflow


class WebCohorts:
    """Some replicates of a food web, as counts of individuals.

    A step is deaths and then births at the opening rates, followed by births and then deaths at rates extrapolated from
    those. Every draw is exact for constant rates, so no count goes under zero and a lone animal has its true chances.

    In a well-mixed web each replicate goes at its own pace. On a coast they keep together, so that they can share the
    chances of moving.
    """

    def __init__(
        self, scenarios: Sequence[WebScenario], seed: int, replicates: Sequence[int], *, by_cell: bool
    ) -> None:
        process = WebProcess(scenarios)
        count = len(replicates)
        self.process = process
        self.rng = generator(seed, Stream.INDIVIDUALS, replicates[0])
        self.ledger = WebLedger(process, count, by_cell=by_cell)
        self._guard = RunawayGuard(process)
        self._fished_species = np.flatnonzero(process.fishing.any(axis=(1, 2))).tolist()

        self.state = np.zeros(
            (len(BOOKS), len(process.names), process.cells, count)
        )  # [book, species, cell, replicate]
        self.state[NUMBERS] = process.start
        self.time = np.full(count, self.ledger.times[0])  # [replicate]
        self._moved_until = self.ledger.times[0]
        self.ledger.record(np.arange(count), np.zeros(count, dtype=int), self.state)
        self._next_sample = np.ones(count, dtype=int)  # the index of the reported time that each is heading for

    @property
    def samples_done(self) -> int:
        """The number of reported times that every replicate has reached."""
        return int(self._next_sample.min())

    def finish(self, progress: Progress = silent) -> WebLedger:
        """Step every replicate to the end of the scenario, and return the ledger."""
        while self.samples_done < len(self.ledger.times):
            self.step()
            progress(self.samples_done, len(self.ledger.times))
        return self.ledger

    def step(self) -> None:
        """Take a step in every replicate, and record those that reach a reported time."""
        process = self.process
        times = self.ledger.times
        counts = self.state[NUMBERS]  # a view, which follows the draws below
        totals_before = counts.sum(axis=1)
        rates = process.rates(counts)

        longest = longest_step(process, counts, rates, self.time[0])
        if process.cells > 1:
            longest = longest.min()
        time_to_sample = times[np.minimum(self._next_sample, len(times) - 1)] - self.time
        steps_to_sample = np.maximum(np.ceil(time_to_sample / longest), 1)
        half_step = time_to_sample / steps_to_sample / 2
        if process.cells > 1:  # half of the step's hops come before it, and half after
            self._hop_until(self.time[0] + half_step[0])
            rates = process.rates(counts)

        self._take_constant_harvest(half_step)
        self._die(rates, half_step)
        self._breed(rates, half_step)
        rates = process.rates(counts).carried_on_from(rates)
        self._breed(rates, half_step)
        self._die(rates, half_step)
        self._take_constant_harvest(half_step)

        self.ledger.note_extinctions(totals_before, counts.sum(axis=1), self.time + half_step)
        self.time += 2 * half_step
        self._guard.check_step(counts, self.time.min())
        arrived = np.flatnonzero((steps_to_sample == 1) & (self._next_sample < len(times)))
        if len(arrived):
            self.time[arrived] = times[self._next_sample[arrived]]
            if process.cells > 1:
                self._hop_until(self.time[0])
            self.ledger.record(arrived, self._next_sample[arrived], self.state)
            self._next_sample[arrived] += 1

    def _die(self, rates: Rates, duration: Array) -> None:
        """Draw the dead, and then which of them were caught."""
        counts = self.state[NUMBERS]
        hazard = rates.death + rates.catch
        dead = self._binomial(counts, -np.expm1(-hazard * duration))
        counts -= dead
        for species in self._fished_species:
            caught = self._binomial(dead[species], ratio(rates.catch[species], hazard[species]))
            dead[species] -= caught
            self.state[CAUGHT, species] += caught
        self.state[DEATHS] += dead

    def _take_constant_harvest(self, duration: Array) -> None:
        if self.process.constant_harvest.any():
            taken = np.minimum(self._poisson(self.process.constant_harvest * duration), self.state[NUMBERS])
            self.state[NUMBERS] -= taken
            self.state[CAUGHT] += taken

    def _breed(self, rates: Rates, duration: Array) -> None:
        """Draw the births, and any inflow.

        The newborn breed too, which makes their number negative binomial: a Poisson with a gamma mean.
        """
        counts = self.state[NUMBERS]
        per_head = np.minimum(rates.birth * duration, MOST_BIRTHS_PER_HEAD)
        mean = self.rng.standard_gamma(counts) * np.expm1(per_head)
        if self.process.inflow.any():
            mean += self.process.inflow * duration * exprel(per_head)
        born = self._poisson(mean)
        counts += born
        self.state[BIRTHS] += born

    def _hop_until(self, time: float) -> None:
        """Draw where the individuals have got to by `time`, since they were last moved."""
        cells = self.process.cells
        expected_hops = self.process.hop_rates((self._moved_until + time) / 2) * (time - self._moved_until)
        self._moved_until = time
        for species in np.flatnonzero(expected_hops.any(axis=(1, 2))).tolist():
            counts = self.state[NUMBERS, species]
            offsets, chances = _chances_of_moving(expected_hops[species], cells)
            drawn = np.minimum(counts, MOST_DRAWN)
            movers = self.rng.multinomial(drawn.astype(np.int64), chances)  # [cell, replicate, offset]
            if counts.max() > MOST_DRAWN:  # scaled up a shade short, so that rounding moves no more than there are
                movers = np.floor(movers * ratio(counts, drawn)[..., None] * (1 - 1e-12))
            net_arrivals = np.zeros(counts.shape)
            for column, offset in enumerate(offsets[1:-1], start=1):
                first = max(-offset, 0)  # of the cells from which this offset stays on the coast
                stop = cells - max(offset, 0)
                net_arrivals[first:stop] -= movers[first:stop, :, column]
                net_arrivals[first + offset : stop + offset] += movers[first:stop, :, column]
            counts += net_arrivals
            self.state[NET_HOPS, species] += net_arrivals

    def _binomial(self, counts: Array, chance: Array) -> Array:
        """Draw binomial numbers, as floats, from counts of any size."""
        if counts.max() <= MOST_DRAWN:
            return self.rng.binomial(counts.astype(np.int64), chance).astype(float)
        drawn = np.minimum(counts, MOST_DRAWN)
        return np.minimum(np.floor(self._binomial(drawn, chance) * ratio(counts, drawn)), counts)

    def _poisson(self, mean: Array) -> Array:
        """Draw Poisson numbers, as floats. Any part of a mean beyond `MOST_DRAWN` is added without noise."""
        return self.rng.poisson(np.minimum(mean, MOST_DRAWN)) + np.floor(np.maximum(mean - MOST_DRAWN, 0))


def _chances_of_moving(expected_hops: Array, cells: int) -> tuple[list[int], Array]:
    """Return the offsets in cells that an individual may move by, and their chances [cell, replicate, offset].

    `expected_hops` is [forward and back, replicate]. The offsets are nearest first. The first and the last are both 0,
    since a multinomial draw gives the last whatever rounding has left.
    """
    forward, back = expected_hops[..., None, None]
    drift = np.abs(forward - back).max()
    standard_deviation = np.sqrt(expected_hops.sum(axis=0).max())
    reach = min(math.ceil(drift + 6 * standard_deviation + 6), cells - 1)

    # The cells that are out of reach of both ends are all alike, so a short coast with just one of them will do.
    short_cells = min(cells, 2 * reach + 1)
    hops = forward * np.eye(short_cells, k=1) + back * np.eye(short_cells, k=-1)
    generator_matrix = hops - np.eye(short_cells) * hops.sum(axis=2, keepdims=True)
    transition = np.maximum(expm(generator_matrix), 0)  # [replicate, from, to]

    offsets = np.array(sorted(range(-reach, reach + 1), key=abs))
    origins = np.arange(short_cells)[:, None]
    padded = np.pad(transition, ((0, 0), (0, 0), (reach, reach)))
    chances = padded[:, origins, origins + reach + offsets].swapaxes(0, 1)  # [from, replicate, offset]
    is_possible = (chances.max(axis=(0, 1)) > NEGLIGIBLE_CHANCE) | (offsets == 0)
    chances = chances[..., is_possible] / chances[..., is_possible].sum(axis=2, keepdims=True)

    cell = np.arange(cells)
    cell_of_short_coast = np.maximum(np.minimum(cell, reach), cell - (cells - short_cells))
    return [*offsets[is_possible].tolist(), 0], np.pad(chances[cell_of_short_coast], ((0, 0), (0, 0), (0, 1)))
