"""Diffusion between neighbouring cells."""

import numpy as np

from abm.base.arrays import Array


def transition(hops: Array, habitat: Array | None = None) -> Array:
    """Chances [from, to] after one step of hopping between neighbours, with reflecting ends.

    `hops` is the rate each way across each boundary between cells, times the step: D dt / dx². From a habitat of
    q_i to one of q_j it is multiplied by 2 q_j / (q_i + q_j), so that a stock spread as q stays so.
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
    """Scaled by the root of the habitat, the matrix of rates is symmetric."""
    left, right = quality[:-1], quality[1:]
    per_quality = hops * (2 / (left + right))
    leaving = np.append(per_quality * right, 0) + np.append(0, per_quality * left)
    across = per_quality * np.sqrt(left * right)
    rates, modes = np.linalg.eigh(np.diag(across, 1) + np.diag(across, -1) - np.diag(leaving))
    rates[-1] = 0  # the settled spread, exactly
    chances = (modes * np.exp(np.minimum(rates, 0))) @ modes.T
    chances[chances < 1e-15] = 0  # below the rounding of the product above
    chances *= np.sqrt(quality)
    return chances / chances.sum(axis=1, keepdims=True)
