"""The cells: where they lie, and which part of each is open to fishing."""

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


def edges_inside_cells(length: float, cells: int, sanctuaries: Sequence[tuple[float, float]]) -> bool:
    share = open_share(length, cells, sanctuaries)
    return bool((np.abs(share - share.round()) > 1e-3).any())
