"""A food web as a random process of whole individuals, which the cohorts and agents engines both simulate.

`WebProcess` turns the terms of the equations into the rates at which an individual breeds, dies, is caught and hops.
`longest_step` says how long those rates may be taken as constant, so there is no step for a user to choose, and
`WebLedger` records what happens.

Counts are arrays [species, cell, replicate], and rates are per unit of the scenario's time. A hop is a move to a
neighbouring cell. A species' usual density is the largest of its starting density, its capacity and what its inflow
sustains.
"""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast.coastline import cell_means
from abm.models.food_web.equations import WebEquations, hop_speeds, link_terms
from abm.models.food_web.scenario import WebScenario

# The books that a ledger keeps, and the index of each: the numbers alive, and the four flows that change them.
BOOKS = ("numbers", "births", "deaths", "caught", "net_hops")
NUMBERS, BIRTHS, DEATHS, CAUGHT, NET_HOPS = range(len(BOOKS))

# What limits the length of a step.
TURNOVER_PER_STEP = 0.2  # the most births or deaths per head
FINEST_TOLERANCE = 0.02  # the tolerance in `longest_step` falls to this as individuals become many
UNEVEN_GROWTH_ERROR = 0.025  # the error allowed in growth, as a share of the turnover times the tolerance
UNEVEN_FISHING_ERROR = 0.003  # the error allowed in numbers over the whole run, since no crowding need put it right
STEPS_PER_MIGRATION = 40
SCARCE_SHARE = 0.01  # of a species' usual density; `turnover` takes a cell to hold at least this much

# When a run is given up.
MOST_INDIVIDUALS = 1e100
MOST_STEPS = 5_000_000
STEPS_BETWEEN_REVIEWS = 10_000


class Rates(NamedTuple):
    """The rates at which an individual breeds, dies and is caught, each [species, cell, replicate]."""

    birth: Array
    death: Array
    catch: Array

    @property
    def net(self) -> Array:
        """The net growth per head."""
        return self.birth - self.death - self.catch

    def carried_on_from(self, earlier: "Rates") -> "Rates":
        """Return the rates for a step's second half, extrapolated from those at its start through these at its middle.

        With `earlier` used in the first half, the mean over the step is then right to second order.
        """
        return Rates(*(np.maximum(2 * middle - start, 0) for middle, start in zip(self, earlier, strict=True)))


class WebProcess:
    """The rates of a web's individuals, under a single scenario or under a scenario for each replicate.

    An array that all the replicates share may have a replicate axis of length 1.
    """

    def __init__(self, scenarios: Sequence[WebScenario]) -> None:
        self.scenario = scenarios[0]
        self.cells = self.scenario.cells
        require_scale(self.scenario)
        if any(scenario.cells != self.cells for scenario in scenarios):
            raise InputError("coast.cells: cannot differ between the replicates of whole individuals")
        self._scenarios = scenarios

        webs = [WebEquations(scenario) for scenario in scenarios]
        self.names = webs[0].names
        self._terms = _merge_replicates([web.own_terms for web in webs])
        self._feeding = _merge_replicates([web.feeding for web in webs])
        self._interactions = _merge_replicates([web.interactions for web in webs])

        # The individuals that a density of 1 stands for, on the whole coast and in a cell: [species, 1, replicate].
        self.per_unit = np.array([list(scenario.individuals_per_unit.values()) for scenario in scenarios]).T[:, None]
        self.per_unit_in_cell = self.per_unit / self.cells
        usual_density = np.array([web.scale for web in webs]).T[:, None]
        self.scarce_count = np.maximum(SCARCE_SHARE * usual_density * self.per_unit_in_cell, 1)

        # These are [species, cell, replicate]. Fishing is per head, and the rest are in individuals.
        self.fishing = self._by_cell([terms.fishing for terms in self._terms])
        self.inflow = self._by_cell([terms.inflow for terms in self._terms]) * self.per_unit_in_cell
        self.constant_harvest = self._by_cell([terms.constant_harvest for terms in self._terms]) * self.per_unit_in_cell
        self.start = np.stack([starting_counts(scenario) for scenario in scenarios], axis=-1)

        periods = [species.migration.period for web in webs for species in web.species if species.migration]
        self.shortest_migration = min(periods) if periods and self.cells > 1 else np.inf

    def rates(self, counts: Array) -> Rates:
        """Return the rates at these counts. Inflow and constant harvests are left out, as they are not per head."""
        densities = counts / self.per_unit_in_cell
        birth = np.empty(counts.shape)
        death = np.empty(counts.shape)
        for index, terms in enumerate(self._terms):
            birth[index] = terms.growth
            death[index] = terms.death + terms.crowding * densities[index]
        for index, sign, rate in link_terms(self._feeding, self._interactions, list(densities)):
            if sign > 0:
                birth[index] += rate
            else:
                death[index] += rate
        return Rates(birth, death, self.fishing)

    def hop_rates(self, time: float) -> Array:
        """Return the rates of hopping into the next cell and into the previous cell, [species, 2, replicate]."""
        rates = np.zeros((len(self.names), 2, len(self._scenarios)))
        if self.cells > 1:
            for replicate, scenario in enumerate(self._scenarios):
                cell_length = scenario.coast.length / self.cells if scenario.coast else 1.0
                for index, species in enumerate(scenario.species.values()):
                    speeds = hop_speeds(species, cell_length, time - scenario.time.start)
                    rates[index, :, replicate] = np.array(speeds) / cell_length
        first_replicate = rates[..., :1]
        return first_replicate if (rates == first_replicate).all() else rates

    def _by_cell(self, term_by_species: list[Any]) -> Array:
        """Spread a term of each species' equation out to [species, cell, replicate]."""
        shape = (self.cells, len(self._scenarios))
        return np.array([np.broadcast_to(term, shape) for term in term_by_species])


def _merge_replicates(lists_by_replicate: Sequence[Sequence[Any]]) -> list[Any]:
    """Merge each replicate's list of named tuples into a single list of them.

    A field that differs between the replicates, or that is by cell, gains a last axis for the replicates.
    """
    merged = []
    for versions in zip(*lists_by_replicate, strict=True):
        fields = []
        for values in zip(*versions, strict=True):
            stacked = np.stack(values, axis=-1)
            is_shared_number = stacked.ndim == 1 and (stacked == values[0]).all()
            fields.append(values[0] if is_shared_number else stacked)
        merged.append(type(versions[0])(*fields))
    return merged


def require_scale(scenario: WebScenario) -> None:
    """Refuse a scenario that does not say, for every species, how many individuals a density of 1 stands for."""
    missing = [name for name in scenario.species if name not in scenario.individuals_per_unit]
    if missing:
        of_species = f" of {missing[0]}" if scenario.individuals_per_unit else ""
        raise InputError(
            f"scale.individuals_per_unit: is needed for whole individuals; say how many a density of 1{of_species} "
            "stands for, as --set scale.individuals_per_unit=100"
        )


def starting_counts(scenario: WebScenario) -> Array:
    """Return the whole individuals at the start, [species, cell].

    The running total along the coast is rounded, and not each cell, so that a species' total is the nearest whole too.
    """
    counts = []
    for name, species in scenario.species.items():
        total = species.initial * scenario.individuals_per_unit[name]
        limits.require_within(f"the number of {name}", total, limits.FISH, "lower scale.individuals_per_unit")
        running_profile = np.cumsum(cell_means(species.profile or [1.0], scenario.cells))
        running_total = np.floor(total + 0.5) * (running_profile / running_profile[-1])
        counts.append(np.diff(np.floor(running_total + 0.5), prepend=0))
    return np.array(counts)


def turnover(process: WebProcess, counts: Array, rates: Rates) -> Array:
    """Return the greater of the gains per head and the losses per head, [species, cell, replicate]."""
    heads = np.maximum(counts, process.scarce_count)  # or a trickle into an empty cell would set the pace for all
    gains = rates.birth + process.inflow / heads
    losses = rates.death + rates.catch + process.constant_harvest / heads
    return np.maximum(gains, losses)


def longest_step(process: WebProcess, counts: Array, rates: Rates, time: float) -> Array:
    """Return the longest step [replicate] that may be taken from these counts, at which the rates are `rates`."""
    weights = counts + (process.inflow > 0)  # an empty cell that is being supplied counts as holding an individual
    weights = ratio(weights, weights.sum(axis=1, keepdims=True))
    run_length = process.scenario.time.end - process.scenario.time.start
    net_growth = rates.net

    def mean(values: Array) -> Array:
        """Return the mean over each species' individuals, [species, replicate]."""
        return (weights * values).sum(axis=1)

    # No species may turn over much within the step, and a migration takes many steps.
    pace = np.sqrt(mean(turnover(process, counts, rates) ** 2))
    at_most = min(run_length, process.shortest_migration / STEPS_PER_MIGRATION)
    step = np.minimum(_time_to_reach(TURNOVER_PER_STEP, pace).min(axis=0), at_most)

    # The rates must not change much within it either, and the less so the less noise there is. The error goes as the
    # square of the step, and the noise that hides it as the inverse square root of the count.
    tolerance = 3 * TURNOVER_PER_STEP * np.maximum(mean(counts), 1) ** -0.25
    tolerance = np.clip(tolerance, FINEST_TOLERANCE, TURNOVER_PER_STEP)
    trial_step = step / 4
    net_supply = process.inflow - process.constant_harvest
    later_counts = np.maximum(counts * np.maximum(1 + trial_step * net_growth, 0) + trial_step * net_supply, 0)
    change_in_growth = np.sqrt(mean((process.rates(later_counts).net - net_growth) ** 2))
    step = np.minimum(step, _time_to_reach(tolerance, np.sqrt(change_in_growth / trial_step)).min(axis=0))

    # With an inflow or a constant harvest, the order in which the flows are drawn matters.
    has_constant_flows = (process.inflow + process.constant_harvest).any(axis=1)
    step = np.minimum(step, _time_to_reach(2 * tolerance, pace * has_constant_flows).min(axis=0))
    if process.cells == 1:
        return step

    # Nothing may be happening yet where the individuals are. So the step is also short beside their hops, or else
    # beside the turnover that they would meet if those that hop were spread evenly.
    hop_rate = process.hop_rates(time).sum(axis=1)
    is_present = weights.any(axis=1)
    if_spread = np.where(hop_rate[:, None] > 0, counts.mean(axis=1, keepdims=True), counts)
    squared_turnover = turnover(process, if_spread, process.rates(if_spread)) ** 2
    pace_if_spread = np.sqrt(ratio((if_spread * squared_turnover).sum(axis=1), if_spread.sum(axis=1)))
    step_if_spread = _time_to_reach(TURNOVER_PER_STEP, pace_if_spread).min(axis=0)
    step_for_hops = _time_to_reach(tolerance, hop_rate * is_present).min(axis=0)
    step = np.minimum(step, np.maximum(step_if_spread, step_for_hops))

    # An individual meets the rates of a single cell for a whole step, though growth and fishing vary along the coast.
    growth_error = UNEVEN_GROWTH_ERROR * tolerance * np.maximum(pace, pace_if_spread)
    fishing_error = UNEVEN_FISHING_ERROR / run_length
    for rate, error in ((net_growth, growth_error), (rates.catch, fishing_error)):
        longest_stay = _longest_stay_in_a_cell(rate, weights, hop_rate, np.maximum(error, 1e-9 / run_length))
        step = np.minimum(step, np.where(is_present, longest_stay, np.inf).min(axis=0))
    return step


def _time_to_reach(amount: Array | float, rate: Array) -> Array:
    """Return amount / rate, which is huge but finite where the rate is zero."""
    return amount / np.maximum(rate, 1e-200)


def _longest_stay_in_a_cell(rate: Array, weights: Array, hop_rate: Array, error: Array | float) -> Array:
    """Return how long [species, replicate] an individual that hops may be taken to meet the rate of a single cell.

    `error` is the error allowed in its growth. The error made is half the step times the variance of the rate among
    cells, or else only that part of it which the individual's hops would have evened out.
    """
    weights = (weights + 1 / rate.shape[1]) / 2  # the individuals may soon be anywhere
    mean_rate = (weights * rate).sum(axis=1, keepdims=True)
    variance = (weights * (rate - mean_rate) ** 2).sum(axis=1)
    edge_weights = weights[:, 1:] + weights[:, :-1]
    evening_out = hop_rate / 4 * (edge_weights * np.diff(rate, axis=1) ** 2).sum(axis=1)
    return np.maximum(_time_to_reach(2 * error, variance), np.sqrt(_time_to_reach(6 * error, evening_out)))


class RunawayGuard:
    """A check after every step, which stops a web that blows up or that would never finish."""

    def __init__(self, process: WebProcess) -> None:
        self.process = process
        self.steps = 0
        self.reviewed_at = process.scenario.time.start

    def check_step(self, counts: Array, time: float) -> None:
        """Count a step that ended at `time` with these counts, and raise an `InputError` if the run is hopeless."""
        self.steps += 1
        if not counts.max() <= MOST_INDIVIDUALS:  # put so that NaN fails too
            name = self.process.names[int(counts.max(axis=(1, 2)).argmax())]
            raise InputError(
                f"the web blows up: {name} passes {MOST_INDIVIDUALS:.0e} individuals; give it a capacity, weaken its "
                "links, or bring time.end forward"
            )
        if self.steps % STEPS_BETWEEN_REVIEWS == 0:  # at the recent pace, would the rest take too many steps?
            end = self.process.scenario.time.end
            if (end - time) * STEPS_BETWEEN_REVIEWS > MOST_STEPS * (time - self.reviewed_at):
                raise InputError(
                    f"at time {time:.6g} the web changes too fast to reach {end:g}; bring time.end forward, or check "
                    "the largest rates"
                )
            self.reviewed_at = time


class WebLedger:
    """The record of some replicates of a web of whole individuals.

    `books` is [book, species, place, replicate, time]. It holds the numbers alive at each reported time, and the total
    of each flow since the start. A place is a cell if `by_cell`, and otherwise the whole coast.

    `died_out` is [species, replicate]: the time at which the species first fell to none, or infinity.
    """

    def __init__(self, process: WebProcess, replicates: int, *, by_cell: bool) -> None:
        self.process = process
        self.times = process.scenario.times
        self.by_cell = by_cell
        species_count = len(process.names)
        places = process.cells if by_cell else 1
        self.books = np.zeros((len(BOOKS), species_count, places, replicates, len(self.times)))
        is_absent = ~(process.start.any(axis=1) | process.inflow.any(axis=1))
        self.died_out = np.where(is_absent, self.times[0], np.full((species_count, replicates), np.inf))

    def record(self, replicates: Array, samples: Array, state: Array) -> None:
        """Record some replicates, each at the reported time whose index is in `samples`.

        `state` is [book, species, cell, replicate], and holds every replicate.
        """
        entries = state[..., replicates]
        self.books[..., replicates, samples] = entries if self.by_cell else entries.sum(axis=2, keepdims=True)

    def note_extinctions(self, before: Array, after: Array, time: Array | float) -> None:
        """Note any species that a step took to none, from the totals [species, replicate] before and after it."""
        np.minimum(self.died_out, np.where((before > 0) & (after == 0), time, np.inf), out=self.died_out)

    def summed_over_cells(self) -> Self:
        """Return a copy whose only place is the whole coast."""
        summed = copy.copy(self)
        summed.books = self.books.sum(axis=2, keepdims=True)
        summed.by_cell = False
        return summed

    def densities_by_place(self) -> Array:
        """Return the densities [species, place, replicate, time]."""
        per_unit = self.process.per_unit_in_cell if self.by_cell else self.process.per_unit
        return self.books[NUMBERS] / per_unit[..., None]

    def totals(self, book: int) -> Array:
        """Return a book's individuals over the whole coast, [species, replicate, time]."""
        return self.books[book].sum(axis=1)

    def densities(self, book: int) -> Array:
        """Return a book's totals over the whole coast in units of density, [species, replicate, time]."""
        return self.totals(book) / self.process.per_unit[:, 0, :, None]
