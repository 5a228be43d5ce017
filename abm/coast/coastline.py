"""The coast as a line of cells: its scenario table, its sanctuaries, and how fish and larvae move along it."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from abm.base import limits
from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Number, Positive, Range, Table


class Coastline(Table):
    """A line of equal cells, with closed ends."""

    length: Positive = 1.0
    """Length of the coast, in any unit."""
    cells: Annotated[int, Range(at_least=1, at_most=limits.CELLS, whole=True)] = 1
    """Number of equal cells."""
    sanctuaries: tuple[tuple[Number, Number], ...] = ()
    """Stretches `[from, to]` closed to fishing. They may overlap, and may cover part of a cell."""

    @model_validator(mode="after")
    def _sanctuaries_on_the_coast(self) -> Self:
        self.require_on_it("sanctuaries", self.sanctuaries)
        return self

    def habitat_shares(self, cells: int) -> Array:
        """Return each cell's share of the unfished stock."""
        return np.full(cells, 1 / cells)

    def require_on_it(self, key: str, sanctuaries: Iterable[tuple[float, float]]) -> None:
        """Refuse any sanctuary that is not a stretch of this coast, naming the key that gave it."""
        for start, end in sanctuaries:
            if not 0 <= start < end <= self.length:
                allowed = f"0 <= from < to <= coast.length ({self.length:g})"
                raise BadKey(key, f"each must be [from, to] with {allowed} (got [{start:g}, {end:g}])")


class DiffusiveCoastline(Coastline):
    """A coast for a single stock, all of whose fish have the same mobility."""

    diffusion: NonNegative = 0.0
    """Mobility, in length squared a year."""


def centres(length: float, cells: int) -> Array:
    """Return the position of the middle of each cell."""
    return (np.arange(cells) + 0.5) * length / cells


def open_share(length: float, cells: int, sanctuaries: Sequence[tuple[float, float]]) -> Array:
    """Return the share of each cell that is outside the sanctuaries, which may overlap."""

    def share_before(position: float) -> Array:
        return np.clip(position * cells / length - np.arange(cells), 0, 1)

    closed = np.zeros(cells)
    closed_up_to = 0.0
    for start, end in sorted(sanctuaries):
        start = max(start, closed_up_to)  # so that an overlap counts once
        closed_up_to = max(end, closed_up_to)
        closed += share_before(closed_up_to) - share_before(start)
    # An edge that falls on a cell boundary must not leave a rounding's worth of the cell open.
    return np.round(1 - closed, 10) + 0.0


def cell_means(profile: Sequence[float], cells: int) -> Array:
    """Average values that are given for equal stretches of coast onto the cells, so that their total is kept."""
    running = np.concatenate([[0], np.cumsum(profile)]) / len(profile)
    at_edges = np.interp(np.linspace(0, 1, cells + 1), np.linspace(0, 1, len(profile) + 1), running)
    return np.diff(at_edges) * cells


def edges_inside_cells(length: float, cells: int, sanctuaries: Sequence[tuple[float, float]]) -> bool:
    """Return whether any cell is partly open and partly closed."""
    share = open_share(length, cells, sanctuaries)
    return bool((np.abs(share - share.round()) > 1e-3).any())


def transition(hops: Array, habitat: Array | None = None) -> Array:
    """Return the chances [from cell, to cell] after one step of hopping between neighbours, with reflecting ends.

    `hops` is the rate each way across each boundary between cells, times the step: D dt / dx², for a diffusion D, a
    step dt and a cell length dx. `habitat` is each cell's quality q. The rate from cell i to cell j is multiplied by
    2 q_j / (q_i + q_j), so that a stock that is spread in proportion to q stays so.
    This is the exact matrix exponential, so any mobility is stable and nobody is lost.
    """
    chances = np.eye(len(hops) + 1)
    if not hops.any():
        return chances
    quality = np.ones(len(chances)) if habitat is None else habitat / habitat.max()
    # Nobody enters a cell without habitat, so each run of cells between such gaps is a coast of its own.
    edges = np.flatnonzero(np.diff(quality > 0, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2).tolist():
        if hops[first : stop - 1].any():
            chances[first:stop, first:stop] = _exponential(hops[first : stop - 1], quality[first:stop])
    return chances


def _exponential(hops: Array, quality: Array) -> Array:
    """Return the exponential of the matrix of rates, which is symmetric once scaled by the root of the habitat."""
    left = quality[:-1]
    right = quality[1:]
    per_quality = hops * (2 / (left + right))
    leaving = np.append(per_quality * right, 0) + np.append(0, per_quality * left)
    across = per_quality * np.sqrt(left * right)
    rates, modes = np.linalg.eigh(np.diag(across, 1) + np.diag(across, -1) - np.diag(leaving))
    rates[-1] = 0  # the largest eigenvalue is that of the steady distribution, and must be exactly 0
    chances = (modes * np.exp(np.minimum(rates, 0))) @ modes.T
    chances[chances < 1e-15] = 0  # below the rounding of the product above
    chances *= np.sqrt(quality)
    return chances / chances.sum(axis=1, keepdims=True)


def larval_weights(habitat: Array, distance: float, drift: float) -> Array:
    """Return the weights W, [to cell, from cell], that turn spawning by cell into the spawners that each cell sees.

    W[i, j] = K[i, j] / (K q)[i], where q is each cell's share of the habitat. K[i, j] is the share of cell j's larvae
    that land in cell i. They go `drift` further along, give or take a Laplace distance of mean size `distance`, both
    in cells.
    """
    cells = np.arange(len(habitat))
    # From the centre of the cloud to the near and far edges of each cell, in mean distances.
    away = np.abs(cells[:, None] - cells - drift)
    near = (away - 0.5) / distance
    far = (away + 0.5) / distance
    straddling = -np.expm1(np.minimum(near, 0)) - np.expm1(-far)
    # In logarithms, since far upstream every share would round to nothing, though their ratios do not.
    log_share = np.where(near > 0, np.log(-np.expm1(-1 / distance)) - near, np.log(straddling))
    log_share[:, habitat == 0] = -np.inf
    relative = np.exp(log_share - log_share.max(axis=1, keepdims=True))
    return relative / (relative @ habitat)[:, None]
