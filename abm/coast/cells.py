"""The coast: which part of each cell is open to fishing, and diffusion between cells."""

from collections.abc import Sequence

import numpy as np

from abm.base.arrays import Array


def centres(length: float, cells: int) -> Array:
    return (np.arange(cells) + 0.5) * length / cells


def open_share(length: float, cells: int, sanctuaries: Sequence[tuple[float, float]]) -> Array:
    """The share of each cell outside the sanctuaries, which may overlap."""
    left = np.arange(cells)
    closed, reached = np.zeros(cells), 0.0
    for start, end in sorted(sanctuaries):
        start, reached = max(start, reached), max(end, reached)
        closed += np.clip(reached * cells / length - left, 0, 1) - np.clip(start * cells / length - left, 0, 1)
    # An edge that falls on a cell boundary must not leave a rounding's worth of the cell open.
    return np.round(1 - closed, 10) + 0.0


def cell_means(profile: Sequence[float], cells: int) -> Array:
    """Values on equal stretches of coast, averaged onto cells so that their total is kept."""
    running = np.concatenate([[0], np.cumsum(profile)]) / len(profile)
    at_edges = np.interp(np.linspace(0, 1, cells + 1), np.linspace(0, 1, len(profile) + 1), running)
    return np.diff(at_edges) * cells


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
