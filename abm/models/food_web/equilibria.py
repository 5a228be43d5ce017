"""The search for the non-negative equilibria of a well-mixed food web, and for their stability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from abm.base import limits
from abm.base.arrays import Array
from abm.models.food_web.equations import WebEquations

# The search works on the logarithm of each density over `web.scale`, which is a typical density of that species.
STARTS_PER_SPECIES = 80  # for each species that is present
LARGEST_LOG = 60.0  # a search that strays further than this, either way, is dropped
MOST_NEWTON_STEPS = 80
LONGEST_NEWTON_STEP = 1.5
CONVERGED_STEP = 1e-9
DISTINCT_ROOTS = 1e-5  # the least distance between two roots that are not the same
COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class WebEquilibrium:
    """A state at which no density changes, with the eigenvalues of the web's Jacobian there."""

    state: Array  # the density of each species
    eigenvalues: Array  # with the largest real part first
    isolated: bool  # false if it is a point on a continuum of equilibria
    slowest_rate: float  # the slowest species' rate of growth or death, against which a real part is judged small

    @property
    def present(self) -> tuple[bool, ...]:
        """Whether each species has a density above zero."""
        return tuple((self.state > 0).tolist())

    @property
    def unstable_directions(self) -> int:
        """The number of eigenvalues whose real part is clearly positive."""
        return int((self.eigenvalues.real > self._negligible_rate).sum())

    @property
    def stability(self) -> str:
        """The word "stable" or "unstable", or "neutral" if the largest real part cannot be told from zero."""
        if self.unstable_directions:
            return "unstable"
        return "stable" if (self.eigenvalues.real < -self._negligible_rate).all() else "neutral"

    @property
    def _negligible_rate(self) -> float:
        return max(1e-7 * self.slowest_rate, 1e-14 * np.abs(self.eigenvalues).max(initial=0))


def find_equilibria(web: WebEquations) -> list[WebEquilibrium]:
    """Return the equilibria of a well-mixed web, those with the fewest species first.

    Each set of species that could be present is searched by Newton's method, from starts spread over many scales.
    """
    species_count = len(web.species)
    limits.require_within(
        "the species to search", species_count, limits.SEARCHED_SPECIES, "`run` the web to see where it settles"
    )
    net_supply = np.array([terms.inflow - terms.constant_harvest for terms in web.own_terms])
    always_present = np.flatnonzero(net_supply > 0)
    own_rates = [max(species.growth, species.death) for species in web.species]
    slowest_rate = min((rate for rate in own_rates if rate), default=1.0)

    equilibria = []
    for size in range(species_count + 1):
        for present in combinations(range(species_count), size):
            if all(index in present for index in always_present):
                for state, isolated in _steady_states(web, net_supply, list(present)):
                    equilibria.append(
                        WebEquilibrium(state, _eigenvalues(web, state, net_supply), isolated, slowest_rate)
                    )
    return equilibria


def _steady_states(web: WebEquations, net_supply: Array, present: list[int]) -> Iterator[tuple[Array, bool]]:
    """Yield each state [species] in which just these species are present and steady, and whether it is isolated."""
    if not present:
        yield np.zeros(len(web.species)), True
        return

    def densities_at(logs: Array) -> Array:
        """Return the densities [point, species] from the logarithms [point, species present]."""
        densities = np.zeros((len(logs), len(web.species)), dtype=logs.dtype)
        densities[:, present] = web.scale[present] * np.exp(logs)
        return densities

    def growth_per_head(logs: Array) -> Array:
        densities = densities_at(logs)
        return np.array(web.per_head(list(densities.T))).T[:, present] + net_supply[present] / densities[:, present]

    draws = np.random.default_rng(0).normal(-1, 1, (STARTS_PER_SPECIES * len(present), len(present)))
    starts = draws * np.linspace(0, 5, len(draws))[:, None]
    starts[::4] += np.log(web.scale.max() / web.scale[present])  # a rare invader's start says little about its size
    roots = _newton_roots(growth_per_head, starts)

    jacobians = _jacobian(growth_per_head, roots)
    scaled_jacobians = jacobians / (np.abs(jacobians).max(axis=2, keepdims=True) + 1e-300)
    is_singular = np.linalg.matrix_rank(scaled_jacobians, 1e-10) < len(present)

    def are_distinct(first: int, second: int) -> bool:
        """Two singular roots count as the same, so that a single point stands for a whole line of them."""
        are_apart = np.abs(roots[first] - roots[second]).max() > DISTINCT_ROOTS
        return are_apart and not (is_singular[first] and is_singular[second])

    kept: list[int] = []
    for root in np.lexsort(roots.T[::-1]):
        if all(are_distinct(root, earlier) for earlier in kept):
            kept.append(root)
            yield densities_at(roots[root : root + 1])[0], not is_singular[root]


def _newton_roots(function: Callable[[Array], Array], points: Array) -> Array:
    """Run a damped Newton's method from all the points [point, variable] at once, and return those that converge."""
    for _ in range(MOST_NEWTON_STEPS):
        jacobians = _jacobian(function, points)
        values = function(points)
        row_size = np.abs(jacobians).max(axis=2) + 1e-300  # each equation is put on its own scale
        inverses = np.linalg.pinv(jacobians / row_size[..., None], rcond=1e-12)
        steps = -(inverses @ (values / np.maximum(row_size, 1e-100))[..., None])
        step_length = np.abs(steps).max(axis=(1, 2))
        points = points + steps[..., 0] / np.maximum(step_length / LONGEST_NEWTON_STEP, 1)[:, None]

        has_converged = (step_length < CONVERGED_STEP) & (np.abs(values) <= 1e-8 * row_size).all(axis=1)
        is_moving = step_length >= CONVERGED_STEP
        keep = (np.abs(points) < LARGEST_LOG).all(axis=1) & (has_converged | is_moving)
        points = points[keep]
        has_converged = has_converged[keep]
        if has_converged.all():
            break
    return points[has_converged]


def _jacobian(function: Callable[[Array], Array], points: Array) -> Array:
    """Return the derivatives [point, output, input] by the complex-step method, which is exact to rounding."""
    nudges = COMPLEX_STEP * 1j * np.eye(points.shape[1])
    return np.stack([function(points + nudge).imag / COMPLEX_STEP for nudge in nudges], axis=-1)


def _eigenvalues(web: WebEquations, state: Array, net_supply: Array) -> Array:
    """Return the eigenvalues of the web's Jacobian at a state, with the largest real part first.

    A species that a constant harvest holds at zero cannot move, and has no eigenvalue.
    """

    def growth(densities: Array) -> Array:
        return densities * np.array(web.per_head(list(densities.T))).T

    jacobian = _jacobian(growth, state[None])[0]
    is_free = (state > 0) | (net_supply >= 0)
    eigenvalues = np.linalg.eigvals(jacobian[np.ix_(is_free, is_free)]).astype(complex)
    return eigenvalues[np.lexsort((-eigenvalues.imag, -eigenvalues.real))]
