"""How long a step may be. It follows from the rates at its start, so there is nothing for a user to choose."""

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.food_web.process import Process, Rates

TURNOVER = 0.2  # births or deaths a head in a step
FINEST = 0.02  # the error goes as the square of the step, and the noise that hides it as one over the root of the count
STANDING_STILL = 0.025  # the error of growth that it may cause, as a part of the turnover times that share
UNEVEN_FISHING = 0.003  # and that of numbers over the whole run, since no crowding need put it right
STEPS_A_MIGRATION = 40
MOST_INDIVIDUALS = 1e100
MOST_STEPS, REVIEW_EVERY = 5_000_000, 10_000


def turnover(process: Process, counts: Array, rates: Rates) -> Array:
    """The greater of the gains and the losses a head, [species, cell, replicate]."""
    heads = np.maximum(counts, process.few)  # or a trickle into an empty cell would set the pace for all
    return np.maximum(rates.birth + process.inflow / heads, rates.death + rates.catch + process.amount / heads)


def longest_step(process: Process, counts: Array, rates: Rates, time: float) -> Array:
    """For each replicate."""
    weights = counts + (process.inflow > 0)
    weights = ratio(weights, weights.sum(axis=1, keepdims=True))

    def mean(values: Array) -> Array:
        """Over each species' individuals."""
        return (weights * values).sum(axis=1)

    pace, net = np.sqrt(mean(turnover(process, counts, rates) ** 2)), rates.net
    span = process.scenario.time.end - process.scenario.time.start
    step = np.minimum(_within(TURNOVER, pace).min(axis=0), min(span, process.shortest_migration / STEPS_A_MIGRATION))

    # The rates must not change much within it either, and the less so the less noise there is.
    share = np.clip(3 * TURNOVER * np.maximum(mean(counts), 1) ** -0.25, FINEST, TURNOVER)
    glance = step / 4
    later = np.maximum(counts * np.maximum(1 + glance * net, 0) + glance * (process.inflow - process.amount), 0)
    turning = np.sqrt(np.sqrt(mean((process.rates(later).net - net) ** 2)) / glance)
    step = np.minimum(step, _within(share, turning).min(axis=0))
    has_constant_flows = (process.inflow + process.amount).any(axis=1)  # whose order among the rest matters
    step = np.minimum(step, _within(2 * share, pace * has_constant_flows).min(axis=0))
    if process.cells == 1:
        return step

    # Where they are now, nothing may be happening yet. So it is also short beside their hops, or what they would meet.
    hops, is_there = process.hops(time).sum(axis=1), weights.any(axis=1)
    spread = np.where(hops[:, None] > 0, counts.mean(axis=1, keepdims=True), counts)
    squares = turnover(process, spread, process.rates(spread)) ** 2
    ahead = np.sqrt(ratio((spread * squares).sum(axis=1), spread.sum(axis=1)))
    step = np.minimum(
        step, np.maximum(_within(TURNOVER, ahead).min(axis=0), _within(share, hops * is_there).min(axis=0))
    )
    for uneven, error in (
        (net, STANDING_STILL * share * np.maximum(pace, ahead)),
        (rates.catch, UNEVEN_FISHING / span),
    ):
        allowed = _standing_still(uneven, weights, hops, np.maximum(error, 1e-9 / span))
        step = np.minimum(step, np.where(is_there, allowed, np.inf).min(axis=0))
    return step


def _within(allowed: Array | float, rate: Array) -> Array:
    return allowed / np.maximum(rate, 1e-200)


def _standing_still(rate: Array, weights: Array, hops: Array, error: Array | float) -> Array:
    """How long one that hops may be taken to meet the rate of one cell, for this error in its growth.

    The error is half the step times the variance of the rate; or only that part which its hops would have evened out.
    """
    weights = (weights + 1 / rate.shape[1]) / 2  # they may soon be anywhere
    variance = (weights * (rate - (weights * rate).sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
    evening_out = hops / 4 * ((weights[:, 1:] + weights[:, :-1]) * np.diff(rate, axis=1) ** 2).sum(axis=1)
    return np.maximum(_within(2 * error, variance), np.sqrt(_within(6 * error, evening_out)))


class Watch:
    """Stops a web that blows up, or that would never finish."""

    def __init__(self, process: Process) -> None:
        self.process, self.steps, self.reviewed_at = process, 0, process.scenario.time.start

    def after_a_step(self, counts: Array, time: float) -> None:
        self.steps, end = self.steps + 1, self.process.scenario.time.end
        if not counts.max() <= MOST_INDIVIDUALS:
            name = self.process.names[int(counts.max(axis=(1, 2)).argmax())]
            raise InputError(
                f"the web blows up: {name} passes {MOST_INDIVIDUALS:.0e} individuals; give it a capacity, weaken its "
                "links, or bring time.end forward"
            )
        if self.steps % REVIEW_EVERY == 0:
            if (end - time) * REVIEW_EVERY > MOST_STEPS * (time - self.reviewed_at):
                raise InputError(
                    f"at time {time:.6g} the web changes too fast to reach {end:g}; bring time.end forward, or check "
                    "the largest rates"
                )
            self.reviewed_at = time
