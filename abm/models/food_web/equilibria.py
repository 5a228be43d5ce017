"""The non-negative equilibria of a well-mixed web, and their stability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from abm.base import limits
from abm.base.arrays import Array
from abm.models.food_web.equations import Web

STARTS = 80  # for each species present
REACH = 60.0  # densities are sought within exp(REACH) of the species' usual one


@dataclass(frozen=True)
class Equilibrium:
    state: Array
    eigenvalues: Array  # largest real part first
    isolated: bool
    slowest_rate: float  # of any species: what a real part is small against

    @property
    def present(self) -> tuple[bool, ...]:
        return tuple((self.state > 0).tolist())

    @property
    def _zero(self) -> float:
        return max(1e-7 * self.slowest_rate, 1e-14 * np.abs(self.eigenvalues).max(initial=0))

    @property
    def unstable_directions(self) -> int:
        return int((self.eigenvalues.real > self._zero).sum())

    @property
    def stability(self) -> str:
        if self.unstable_directions:
            return "unstable"
        return "stable" if (self.eigenvalues.real < -self._zero).all() else "neutral"


def find_equilibria(web: Web) -> list[Equilibrium]:
    """For each set of species that could be present, Newton's method from starts spread over many scales."""
    count = len(web.species)
    limits.require_within(
        "the species to search", count, limits.SEARCHED_SPECIES, "`run` the web to see where it settles"
    )
    supply = np.array([s.inflow for s in web.species]) - web.amount
    sets = (list(chosen) for size in range(count + 1) for chosen in combinations(range(count), size))
    slowest = min(filter(None, (max(s.growth, s.death) for s in web.species)), default=1.0)
    found = []
    for present in sets:
        if all(i in present for i in np.flatnonzero(supply > 0)):
            for state, isolated in _roots(web, supply, present):
                found.append(Equilibrium(state, _eigenvalues(web, state, supply), isolated, slowest))
    return found


def _jacobian(function: Callable[[Array], Array], points: Array) -> Array:
    """[point, output, input] by the complex step, which is exact to rounding."""
    nudges = 1e-30j * np.eye(points.shape[1])
    return np.stack([function(points + nudge).imag / 1e-30 for nudge in nudges], axis=-1)


def _roots(web: Web, supply: Array, present: list[int]) -> Iterator[tuple[Array, bool]]:
    def states(logs: Array) -> Array:
        full = np.zeros((len(logs), len(web.species)), dtype=logs.dtype)
        full[:, present] = web.scale[present] * np.exp(logs)
        return full

    def per_head(logs: Array) -> Array:
        x = states(logs)
        return np.array(web.per_head(list(x.T))).T[:, present] + supply[present] / x[:, present]

    if not present:
        yield np.zeros(len(web.species)), True
        return
    spread = np.random.default_rng(0).normal(-1, 1, (STARTS * len(present), len(present)))
    logs = spread * np.linspace(0, 5, len(spread))[:, None]
    logs[::4] += np.log(web.scale.max() / web.scale[present])  # a rare invader's start says little about its size
    for _ in range(80):
        slopes, rates = _jacobian(per_head, logs), per_head(logs)
        size = np.abs(slopes).max(axis=2) + 1e-300  # each equation on its own scale
        move = -(np.linalg.pinv(slopes / size[..., None], rcond=1e-12) @ (rates / np.maximum(size, 1e-100))[..., None])
        longest = np.abs(move).max(axis=(1, 2))
        logs = logs + move[..., 0] / np.maximum(longest / 1.5, 1)[:, None]
        settled = (longest < 1e-9) & (np.abs(rates) <= 1e-8 * size).all(axis=1)
        keep = (np.abs(logs) < REACH).all(axis=1) & (settled | (longest >= 1e-9))
        logs, settled = logs[keep], settled[keep]
        if settled.all():
            break
    roots = logs[settled]
    slopes = _jacobian(per_head, roots)
    scaled = slopes / (np.abs(slopes).max(axis=2, keepdims=True) + 1e-300)
    singular = np.linalg.matrix_rank(scaled, 1e-10) < len(present)
    kept: list[int] = []
    for i in np.lexsort(roots.T[::-1]):  # each root once, and one point for a whole line of them
        if all(np.abs(roots[i] - roots[j]).max() > 1e-5 and not (singular[i] and singular[j]) for j in kept):
            kept.append(i)
            yield states(roots[i : i + 1])[0], not singular[i]


def _eigenvalues(web: Web, state: Array, supply: Array) -> Array:
    """A species that a constant harvest holds at zero cannot move, and has no eigenvalue."""
    slopes = _jacobian(lambda x: x * np.array(web.per_head(list(x.T))).T, state[None])[0]
    free = (state > 0) | (supply >= 0)
    values = np.linalg.eigvals(slopes[np.ix_(free, free)]).astype(complex)
    return values[np.lexsort((-values.imag, -values.real))]
