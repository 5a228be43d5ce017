"""A food web's equations. Densities come one for each species: numbers, arrays, or complex for derivatives.

Integrate a food web through time.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import LSODA
from scipy.special import exprel

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.remarks import Progress, silent
from abm.coast.coastline import Coastline, cell_means, open_share
from abm.models.food_web.scenario import Link, Species, WebScenario

RUNS_OUT = 1e-7  # a constant harvest tapers off at this share of a species' usual density, and so stops at zero
RUNS_OUT_IN_CELLS = 1e-4  # more gently on a coast, where cell after cell runs out and refills


class Feeding(NamedTuple):
    """The response is x^power / (offset + slope x^power), which covers the three Holling types."""

    prey: int
    predator: int
    rate: float
    gain: float
    power: int
    offset: float
    slope: float


class Effect(NamedTuple):
    """Of competition or mutualism."""

    on: int
    by: int
    sign: int
    size: float


class Own(NamedTuple):
    """A species' terms that need no other. Harvests are by cell, where there is a coast."""

    growth: Any
    death: Any
    crowding: Any  # deaths a head, for each unit of its own density
    inflow: Any
    fishing: Any
    amount: Any


class Web:
    def __init__(self, scenario: WebScenario, *, well_mixed: bool = False) -> None:
        self.names, self.species = list(scenario.species), list(scenario.species.values())
        self.start, self.coast = scenario.time.start, None if well_mixed else scenario.coast
        self.scale = np.array([max(s.initial, s.capacity or 0, s.inflow / (s.death or 1)) or 1.0 for s in self.species])
        self.feeding = [self._feeding(link) for link in scenario.links.values() if link.kind == "predation"]
        self.effects: list[Effect] = []
        for link in scenario.links.values():
            if link.species and link.effects:
                first, second = map(self.names.index, link.species)
                sign = 1 if link.kind == "mutualism" else -1
                self.effects += [
                    Effect(first, second, sign, link.effects[0]),
                    Effect(second, first, sign, link.effects[1]),
                ]
        exposure = [self._exposure(name) for name in self.names]
        self.fishing = [(s.harvest.per_head or 0.0) * e for s, e in zip(self.species, exposure, strict=True)]
        self.amount = [(s.harvest.amount or 0.0) * e for s, e in zip(self.species, exposure, strict=True)]
        self.is_depleted = [bool(np.any(amount)) for amount in self.amount]
        self.runs_out = RUNS_OUT_IN_CELLS if self.coast else RUNS_OUT
        self.own = [
            Own(s.growth, s.death, s.growth / s.capacity if s.capacity else 0.0, s.inflow, fishing, amount)
            for s, fishing, amount in zip(self.species, self.fishing, self.amount, strict=True)
        ]

    def _feeding(self, link: Link) -> Feeding:
        rate, power = link.rate or 0.0, max(link.holling - 1, 1)
        efficiency = 1.0 if link.efficiency is None else link.efficiency
        gain = rate * efficiency if link.gain is None else link.gain
        shape = (link.half_saturation**power, 1.0) if link.half_saturation else (1.0, link.saturation or 0.0)
        return Feeding(
            self.names.index(str(link.prey)), self.names.index(str(link.predator)), rate, gain, power, *shape
        )

    def _exposure(self, name: str) -> Any:
        coast = self.coast
        if coast is None:
            return 1.0
        protected = coast.protects is None or name in coast.protects
        return open_share(coast.length, coast.cells, coast.sanctuaries if protected else ())

    def per_head(self, x: Sequence[Any]) -> list[Any]:
        """Each species' growth per head, without inflow or constant harvest."""
        rates = [own.growth - own.death - own.fishing - own.crowding * x[i] for i, own in enumerate(self.own)]
        for i, sign, rate in link_terms(self.feeding, self.effects, x):
            rates[i] = rates[i] + sign * rate
        return rates

    def removal(self, i: int, density: Any) -> Any:
        """The constant harvest of one species."""
        return self.amount[i] * np.tanh(density / (self.runs_out * self.scale[i])) if self.is_depleted[i] else 0.0

    def harvest(self, i: int, density: Any) -> Any:
        return self.fishing[i] * density + self.removal(i, density)

    def transport(self, coast: Coastline, i: int, time: float, density: Array) -> Array:
        """Diffusion and migration of one species, as fluxes between cells with closed ends."""
        dx = coast.length / coast.cells
        forward, back = speeds(self.species[i], dx, time - self.start)
        flux = np.zeros(len(density) + 1)
        flux[1:-1] = forward * density[:-1] - back * density[1:]
        return (flux[:-1] - flux[1:]) / dx


def link_terms(feeding: list[Feeding], effects: list[Effect], x: Sequence[Any]) -> Iterator[tuple[int, int, Any]]:
    """A species, 1 for a gain or -1 for a loss, and the rate a head."""
    for prey, predator, rate, gain, power, offset, slope in feeding:
        response_per_prey = x[prey] ** (power - 1) / (offset + slope * x[prey] ** power)
        yield prey, -1, rate * response_per_prey * x[predator]
        yield predator, 1, gain * response_per_prey * x[prey]
    for on, by, sign, size in effects:
        yield on, sign, size * x[by]


def speeds(species: Species, dx: float, elapsed: float) -> tuple[float, float]:
    """Into the next cell and the one before. Over `dx`, they are an individual's rates of hopping.

    They are Scharfetter and Gummel's: second-order where diffusion rules and upwind where drift does,
    so they never make a density negative.
    """
    drift = 0.0
    if species.migration:
        drift = species.migration.speed * np.sin(2 * np.pi * elapsed / species.migration.period)
    against = 0.0  # the speed of hops against the drift
    if species.diffusion:
        against = species.diffusion / dx / exprel(min(abs(drift) * dx / species.diffusion, 700))
    return against + max(drift, 0), against + max(-drift, 0)


BLOWN_UP = 1e12  # times the largest starting density or capacity, or 1
MOST_STEPS = 2_000_000
REVIEW_EVERY = 10_000  # steps


def solve(web: Web, times: Array, *, start: Array | None = None, progress: Progress = silent) -> Array:
    """Densities [time, species, cell], from the scenario's starting densities or those given."""
    start = np.array([s.initial for s in web.species]) if start is None else start
    if web.coast is None:
        return _well_mixed(web, start, times, progress)
    return _on_a_coast(web, web.coast, start, times, progress)


def _well_mixed(web: Web, start: Array, times: Array, progress: Progress) -> Array:
    """A species that can only multiply is integrated as its logarithm, which follows a crash to any depth."""
    inflow = [s.inflow for s in web.species]
    in_logs = [x > 0 and not (supply or amount) for x, supply, amount in zip(start, inflow, web.amount, strict=True)]
    present = [bool(x or supply) for x, supply in zip(start, inflow, strict=True)]
    top = math.log(10 * BLOWN_UP * max(web.scale.max(), 1))

    def densities(state: Array) -> list[float]:
        found = []
        for value, is_logarithm, is_present in zip(state.tolist(), in_logs, present, strict=True):
            if is_logarithm:
                found.append(math.exp(min(value, top)))
            else:
                found.append(min(value, 1e100) if is_present else 0.0)
        return found

    def change(time: float, state: Array) -> list[float]:
        x = densities(state)
        rates = web.per_head([max(density, 0) for density in x])
        return [
            rate if in_logs[i] else max(x[i], 0) * rate + inflow[i] - web.removal(i, x[i])
            for i, rate in enumerate(rates)
        ]

    first = np.where(in_logs, np.log(np.maximum(start, 1e-300)), start)
    atol = np.where(in_logs, 1e-10, 1e-13 * web.scale)
    states = _integrate(web, change, first, times, densities, progress, rtol=1e-10, atol=atol)
    return np.where(in_logs, np.exp(np.minimum(states, top)), np.maximum(states, 0) * present)[..., None]


def _on_a_coast(web: Web, coast: Coastline, start: Array, times: Array, progress: Progress) -> Array:
    """The method of lines. The state runs cell by cell, so the Jacobian is banded."""
    cells, count = coast.cells, len(web.species)
    shapes = np.array([cell_means(s.profile or [1.0], cells) for s in web.species])
    present = np.array([[bool(x or s.inflow)] for x, s in zip(start, web.species, strict=True)])

    def change(time: float, state: Array) -> Array:
        x = state.reshape(cells, count).T * present
        living = np.maximum(x, 0)
        rates = [
            living[i] * rate + web.species[i].inflow - web.removal(i, x[i]) + web.transport(coast, i, time, x[i])
            for i, rate in enumerate(web.per_head(list(living)))
        ]
        return np.array(rates).T.ravel()

    def peaks(state: Array) -> Array:
        return state.reshape(cells, count).max(axis=0)

    first = (start[:, None] * shapes / shapes.mean(axis=1, keepdims=True)).T.ravel()
    band = min(count, len(first) - 1)
    options = {
        "rtol": 1e-7,
        "atol": np.tile(np.where(web.is_depleted, 1e-10, 1e-13) * web.scale, cells),
        "lband": band,
        "uband": band,
    }
    states = _integrate(web, change, first, times, peaks, progress, **options, **_seasons(web))
    return np.maximum(states.reshape(len(times), cells, count).swapaxes(1, 2), 0) * present


def _seasons(web: Web) -> dict[str, float]:
    """A quiet solver must not stride over a whole migration."""
    return {"max_step": min((s.migration.period / 8 for s in web.species if s.migration), default=np.inf)}


def growth_when_rare(web: Web, species: int, times: Array, others: Array) -> Array:
    """A species' growth per head at each time, were it too rare to affect `others`, the run without it."""
    rates = web.per_head(list(others.swapaxes(0, 1)))[species]
    coast = web.coast
    if coast is None:
        return rates[:, 0]

    def change(time: float, spread: Array) -> Array:
        """Its spread along the coast, held to a constant total."""
        later = min(max(int(np.searchsorted(times, time)), 1), len(times) - 1)
        weight = (time - times[later - 1]) / (times[later] - times[later - 1])
        rate = (1 - weight) * rates[later - 1] + weight * rates[later]
        return (rate - rate @ spread / spread.sum()) * spread + web.transport(coast, species, time, spread)

    band = min(1, coast.cells - 1)
    options = {"rtol": 1e-6, "atol": 1e-9, "lband": band, "uband": band, **_seasons(web)}
    spread = _integrate(web, change, np.ones(coast.cells), times, lambda _: [0.0], silent, **options)
    return (rates * spread).sum(axis=1) / spread.sum(axis=1)


def _integrate(
    web: Web,
    change: Callable[[float, Array], Any],
    first: Array,
    times: Array,
    peaks: Callable[[Array], Any],
    progress: Progress,
    **options: Any,
) -> Array:
    """LSODA, a step at a time, so as to stop as soon as the web blows up or the solver bogs down."""
    states, filled = np.empty((len(times), len(first))), int(np.searchsorted(times, web.start, "right"))
    states[:filled] = first
    usual, reviewed_at, steps = max(web.scale.max(), 1), web.start, 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure is reported below
        solver = LSODA(lambda time, y: change(time, _flushed(y)), web.start, first, times[-1], **options)
        while filled < len(times):
            solver.step()
            steps += 1
            stuck = solver.status == "failed" or not np.isfinite(solver.y).all()
            if steps % REVIEW_EVERY == 0:
                stuck |= (times[-1] - solver.t) * REVIEW_EVERY > MOST_STEPS * (solver.t - reviewed_at)
                reviewed_at = solver.t
            densities = peaks(solver.y)
            if max(densities) > usual * (1e6 if stuck else BLOWN_UP):
                raise InputError(
                    f"the web blows up: {web.names[int(np.argmax(densities))]} passes {max(densities):.0e} at time "
                    f"{solver.t:.6g}; give it a capacity, weaken its links, or bring time.end forward"
                )
            if stuck:
                raise InputError(
                    f"the solver cannot finish: at time {solver.t:.6g} the web changes too fast to reach "
                    f"{times[-1]:g}; bring time.end forward, or check the largest rates"
                )
            if solver.t >= times[filled]:
                reached = int(np.searchsorted(times, solver.t, "right"))
                states[filled:reached] = solver.dense_output()(times[filled:reached]).T
                filled = reached
                progress(filled, len(times))
    return _flushed(states)


def _flushed(states: Array) -> Array:
    """Left to fade towards the smallest float, a density would turn the solver's Jacobian into NaN."""
    return states * (np.abs(states) > 1e-100)
