"""The web's individuals as counts, for many replicates at once."""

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
    Process,
    Rates,
    Watch,
    WebLedger,
    longest_step,
)
from abm.models.food_web.scenario import WebScenario

MOST_DRAWN = 1e15  # more are drawn as this many and scaled up. Their luck is then under a part in ten million
NEVER = 1e-9  # a chance of going so far in one step


class WebCohorts:
    """Each step is deaths and births at the opening rates, then births and deaths at rates carried on from those.

    Every draw is exact for rates that stand still, so no count goes under zero and a lone animal has its true chances.
    Well mixed, each replicate goes at its own pace. On a coast they keep together, to share the chances of moving.
    """

    def __init__(
        self, scenarios: Sequence[WebScenario], seed: int, replicates: Sequence[int], *, by_cell: bool
    ) -> None:
        self.process = process = Process(scenarios)
        self.rng, count = generator(seed, Stream.INDIVIDUALS, replicates[0]), len(replicates)
        self.ledger, self.watch = WebLedger(process, count, by_cell=by_cell), Watch(process)
        self.state = np.zeros((len(BOOKS), len(process.names), process.cells, count))
        self.state[NUMBERS] = process.start
        self.time, self.next_sample = np.full(count, self.ledger.times[0]), np.ones(count, dtype=int)
        self.moved_until = self.ledger.times[0]
        self.ledger.record(np.arange(count), 0 * self.next_sample, self.state)
        self._harvested = np.flatnonzero(process.fishing.any(axis=(1, 2))).tolist()

    @property
    def samples_done(self) -> int:
        return int(self.next_sample.min())

    def finish(self, progress: Progress = silent) -> WebLedger:
        while self.samples_done < len(self.ledger.times):
            self.step()
            progress(self.samples_done, len(self.ledger.times))
        return self.ledger

    def step(self) -> None:
        process, counts, times = self.process, self.state[NUMBERS], self.ledger.times
        rates, totals = process.rates(counts), counts.sum(axis=1)
        longest = longest_step(process, counts, rates, self.time[0])
        left = times[np.minimum(self.next_sample, len(times) - 1)] - self.time
        steps = np.maximum(np.ceil(left / (longest.min() if process.cells > 1 else longest)), 1)
        half = left / steps / 2
        if process.cells > 1:  # half of the step's hops come before it, and half after
            self._hop_until(self.time[0] + half[0])
            rates = process.rates(counts)

        self._take_the_constant_catch(half)
        self._die(rates, half)
        self._breed(rates, half)
        rates = process.rates(counts).carried_on_from(rates)
        self._breed(rates, half)
        self._die(rates, half)
        self._take_the_constant_catch(half)

        self.ledger.note_extinctions(totals, counts.sum(axis=1), self.time + half)
        self.time += 2 * half
        self.watch.after_a_step(counts, self.time.min())
        if len(arrived := np.flatnonzero((steps == 1) & (self.next_sample < len(times)))):
            self.time[arrived] = times[self.next_sample[arrived]]
            if process.cells > 1:
                self._hop_until(self.time[0])
            self.ledger.record(arrived, self.next_sample[arrived], self.state)
            self.next_sample[arrived] += 1

    def _die(self, rates: Rates, duration: Array) -> None:
        counts, hazard = self.state[NUMBERS], rates.death + rates.catch
        dead = self._binomial(counts, -np.expm1(-hazard * duration))
        counts -= dead
        for i in self._harvested:
            caught = self._binomial(dead[i], ratio(rates.catch[i], hazard[i]))
            dead[i] -= caught
            self.state[CAUGHT, i] += caught
        self.state[DEATHS] += dead

    def _take_the_constant_catch(self, duration: Array) -> None:
        if self.process.amount.any():
            taken = np.minimum(self._poisson(self.process.amount * duration), self.state[NUMBERS])
            self.state[NUMBERS] -= taken
            self.state[CAUGHT] += taken

    def _breed(self, rates: Rates, duration: Array) -> None:
        """The newborn breed too, which makes the number negative binomial: a Poisson with a gamma mean."""
        counts, per_head = self.state[NUMBERS], rates.birth * duration
        per_head = np.minimum(per_head, 50)  # a species that has died out may have any rate
        mean = self.rng.standard_gamma(counts) * np.expm1(per_head)
        if self.process.inflow.any():
            mean += self.process.inflow * duration * exprel(per_head)
        born = self._poisson(mean)
        counts += born
        self.state[BIRTHS] += born

    def _binomial(self, counts: Array, chance: Array) -> Array:
        if counts.max() <= MOST_DRAWN:
            return self.rng.binomial(counts.astype(np.int64), chance).astype(float)
        drawn = np.minimum(counts, MOST_DRAWN)
        return np.minimum(np.floor(self._binomial(drawn, chance) * ratio(counts, drawn)), counts)

    def _poisson(self, mean: Array) -> Array:
        return self.rng.poisson(np.minimum(mean, MOST_DRAWN)) + np.floor(np.maximum(mean - MOST_DRAWN, 0))

    def _hop_until(self, time: float) -> None:
        hops = self.process.hops((self.moved_until + time) / 2) * (time - self.moved_until)
        self.moved_until, cells = time, self.process.cells
        for i in np.flatnonzero(hops.any(axis=(1, 2))).tolist():
            counts, (offsets, chances) = self.state[NUMBERS, i], _chances_of_moving(hops[i], cells)
            drawn = np.minimum(counts, MOST_DRAWN)
            movers = self.rng.multinomial(drawn.astype(np.int64), chances)
            if counts.max() > MOST_DRAWN:
                movers = np.floor(movers * ratio(counts, drawn)[..., None] * (1 - 1e-12))
            net = np.zeros(counts.shape)
            for column, offset in enumerate(offsets[1:-1], 1):
                first, stop = max(-offset, 0), cells - max(offset, 0)
                net[first:stop] -= movers[first:stop, :, column]
                net[first + offset : stop + offset] += movers[first:stop, :, column]
            counts += net
            self.state[NET_HOPS, i] += net


def _chances_of_moving(hops: Array, cells: int) -> tuple[list[int], Array]:
    """From the expected hops [forward and back, replicate]: how far, nearest first, and [cell, replicate, how far].

    The first and last are both to stay, since the draw gives the last whatever rounding has left.
    """
    forward, back = hops[..., None, None]
    reach = min(math.ceil(np.abs(forward - back).max() + 6 * np.sqrt(hops.sum(axis=0).max()) + 6), cells - 1)
    short = min(cells, 2 * reach + 1)  # cells out of reach of both ends are all alike
    rates = forward * np.eye(short, k=1) + back * np.eye(short, k=-1)
    chances = np.maximum(expm(rates - np.eye(short) * rates.sum(axis=2, keepdims=True)), 0)
    offsets, rows = np.array(sorted(range(-reach, reach + 1), key=abs)), np.arange(short)[:, None]
    band = np.pad(chances, ((0, 0), (0, 0), (reach, reach)))[:, rows, rows + reach + offsets].swapaxes(0, 1)
    possible = (band.max(axis=(0, 1)) > NEVER) | (offsets == 0)
    band = band[..., possible] / band[..., possible].sum(axis=2, keepdims=True)
    cell = np.arange(cells)
    like = np.maximum(np.minimum(cell, reach), cell - (cells - short))
    return [*offsets[possible].tolist(), 0], np.pad(band[like], ((0, 0), (0, 0), (0, 1)))
