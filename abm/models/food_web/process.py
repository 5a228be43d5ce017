"""A web of whole individuals: the rate of each thing that can befall one. Counts are [species, cell, replicate].

How long a step may be. It follows from the rates at its start, so there is nothing for a user to choose.

What both engines of whole individuals record.
"""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast.coastline import cell_means
from abm.models.food_web.equations import Web, link_terms, speeds
from abm.models.food_web.scenario import WebScenario

FEW = 0.01  # of a species' usual density


class Rates(NamedTuple):
    """For one individual, in a unit of time."""

    birth: Array
    death: Array
    catch: Array

    @property
    def net(self) -> Array:
        return self.birth - self.death - self.catch

    def carried_on_from(self, earlier: "Rates") -> "Rates":
        """For a step's second half. With `earlier` in its first, the mean over the step is right to second order."""
        return Rates(*(np.maximum(2 * now - then, 0) for now, then in zip(self, earlier, strict=True)))


def require_scale(scenario: WebScenario) -> None:
    if missing := [name for name in scenario.species if name not in scenario.individuals_per_unit]:
        whose = f" of {missing[0]}" if scenario.individuals_per_unit else ""
        raise InputError(
            f"scale.individuals_per_unit: is needed for whole individuals; say how many a density of 1{whose} "
            "stands for, as --set scale.individuals_per_unit=100"
        )


def starting_counts(scenario: WebScenario) -> Array:
    """[species, cell]. The running total along the coast is rounded, so each species' whole is the nearest too."""
    rows = []
    for name, species in scenario.species.items():
        shape, total = cell_means(species.profile or [1.0], scenario.cells), species.initial
        total *= scenario.individuals_per_unit[name]
        limits.require_within(f"the number of {name}", total, limits.FISH, "lower scale.individuals_per_unit")
        running = np.cumsum(shape)
        rows.append(np.diff(np.floor(np.floor(total + 0.5) * (running / running[-1]) + 0.5), prepend=0))
    return np.array(rows)


class Process:
    """Of one scenario, or of one for each replicate. What they all share keeps a replicate axis of length one."""

    def __init__(self, scenarios: Sequence[WebScenario]) -> None:
        self.scenario = first = scenarios[0]
        require_scale(first)
        if any(one.cells != first.cells for one in scenarios):
            raise InputError("coast.cells: cannot differ between the replicates of whole individuals")
        self._scenarios, webs = scenarios, [Web(one) for one in scenarios]
        self.names, self.cells = webs[0].names, first.cells
        self._own, self._feeding, self._effects = (
            [_side_by_side(each) for each in zip(*(getattr(web, part) for web in webs), strict=True)]
            for part in ("own", "feeding", "effects")
        )
        self.per_unit = np.array([list(one.individuals_per_unit.values()) for one in scenarios]).T[:, None]
        self.in_a_cell = self.per_unit / self.cells  # individuals at a density of 1
        self.few = np.maximum(FEW * np.array([web.scale for web in webs]).T[:, None] * self.in_a_cell, 1)
        self.fishing = self._by_cell("fishing")
        self.inflow, self.amount = (self._by_cell(name) * self.in_a_cell for name in ("inflow", "amount"))
        self.start = np.stack([starting_counts(one) for one in scenarios], axis=-1)
        periods = [one.migration.period for web in webs for one in web.species if one.migration and self.cells > 1]
        self.shortest_migration = min(periods, default=np.inf)

    def _by_cell(self, term: str) -> Array:
        shape = (self.cells, len(self._scenarios))
        return np.array([np.broadcast_to(getattr(own, term), shape) for own in self._own])

    def rates(self, counts: Array) -> Rates:
        """Without inflow and constant harvests, which are not by the head."""
        x, birth, death = counts / self.in_a_cell, np.empty(counts.shape), np.empty(counts.shape)
        for i, own in enumerate(self._own):
            birth[i], death[i] = own.growth, own.death + own.crowding * x[i]
        for i, sign, rate in link_terms(self._feeding, self._effects, list(x)):
            (birth if sign > 0 else death)[i] += rate
        return Rates(birth, death, self.fishing)

    def hops(self, time: float) -> Array:
        """The rates into the next cell and the one before, [species, 2, replicate]."""
        found = np.zeros((len(self.names), 2, len(self._scenarios)))
        for replicate, scenario in enumerate(self._scenarios if self.cells > 1 else ()):
            dx = scenario.coast.length / self.cells if scenario.coast else 1.0
            for i, species in enumerate(scenario.species.values()):
                found[i, :, replicate] = np.array(speeds(species, dx, time - scenario.time.start)) / dx
        return found[..., :1] if (found == found[..., :1]).all() else found


def _side_by_side(terms: Sequence[Any]) -> Any:
    """One of the tuples, with a last axis for the replicates in each field that differs or is by cell."""

    def field(values: Sequence[Any]) -> Any:
        stacked = np.stack(values, axis=-1)
        return values[0] if stacked.ndim == 1 and (stacked == values[0]).all() else stacked

    return type(terms[0])(*map(field, zip(*terms, strict=True)))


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


BOOKS = ("numbers", "births", "deaths", "caught", "net_hops")
NUMBERS, BIRTHS, DEATHS, CAUGHT, NET_HOPS = range(len(BOOKS))


class WebLedger:
    """`books` is [book, species, place, replicate, time]: the numbers then, and each flow in all since the start.

    A place is a cell, or the whole coast. `died_out` is when a species first fell to none, or infinity.
    """

    def __init__(self, process: Process, replicates: int, *, by_cell: bool) -> None:
        self.process, self.times, self.by_cell = process, process.scenario.times, by_cell
        species = len(process.names)
        self.books = np.zeros((len(BOOKS), species, process.cells if by_cell else 1, replicates, len(self.times)))
        is_absent = ~(process.start.any(axis=1) | process.inflow.any(axis=1))
        self.died_out = np.where(is_absent, self.times[0], np.full((species, replicates), np.inf))

    def record(self, replicates: Array, samples: Array, state: Array) -> None:
        """From the state [book, species, cell, replicate] of every replicate."""
        these = state[..., replicates]
        self.books[..., replicates, samples] = these if self.by_cell else these.sum(axis=2, keepdims=True)

    def note_extinctions(self, before: Array, after: Array, time: Array | float) -> None:
        """From the totals [species, replicate] either side of a step."""
        np.minimum(self.died_out, np.where((before > 0) & (after == 0), time, np.inf), out=self.died_out)

    def over_the_coast(self) -> Self:
        whole = copy.copy(self)
        whole.books, whole.by_cell = self.books.sum(axis=2, keepdims=True), False
        return whole

    def densities_by_place(self) -> Array:
        """[species, place, replicate, time]."""
        return self.books[NUMBERS] / (self.process.in_a_cell if self.by_cell else self.process.per_unit)[..., None]

    def totals(self, book: int) -> Array:
        """Individuals over the whole coast, [species, replicate, time]."""
        return self.books[book].sum(axis=1)

    def densities(self, book: int) -> Array:
        """As `totals`, in units of density."""
        return self.totals(book) / self.process.per_unit[:, 0, :, None]
