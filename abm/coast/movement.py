"""Diffusion between neighbouring cells."""

import numpy as np

from abm.base.arrays import Array


def transition(hops: Array) -> Array:
    """Chances [from, to] after one step of hopping between neighbours, with reflecting ends.

    `hops` is the rate each way across each boundary between cells, times the step: D dt / dx².
    This is the exact matrix exponential, so any mobility is stable and nobody is lost.
    """
    cells = len(hops) + 1
    if not hops.any():
        return np.eye(cells)
    generator = np.diag(hops, 1) + np.diag(hops, -1)
    rates, modes = np.linalg.eigh(generator - np.diag(generator.sum(axis=1)))
    rates[-1] = 0  # the even spread, exactly
    chances = (modes * np.exp(np.minimum(rates, 0))) @ modes.T
    chances[chances < 1e-15] = 0  # below the rounding of the product above
    return chances / chances.sum(axis=1, keepdims=True)
