"""Integrate a food web through time."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.progress import Progress, silent
from abm.coast.cells import cell_means
from abm.coast.coastline import Coastline
from abm.models.food_web.rates import Web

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
