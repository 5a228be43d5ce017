"""The array type used throughout, and division that treats 0/0 as nothing.

A fish is weighed in grams, a stock in tonnes, and either in kilograms by other programs.

From amounts of fish to whole individuals.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def ratio(part: ArrayLike, whole: ArrayLike) -> Array:
    """part / whole, and 0 where there is no whole: an extinct stock gives zeros, not NaN."""
    whole = np.asarray(whole)
    return np.asarray(part / np.where(whole == 0, np.inf, whole))


def in_runs_of(size: int, count: int) -> list[range]:
    """0 to `count`, cut into runs of `size`; the last may be shorter."""
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def or_none(value: float) -> float | None:
    """For JSON, which has no NaN."""
    return None if np.isnan(value) else value


def picked(running: Array, rows: Array, points: Array) -> Array:
    """For each point from 0 to 1, the column that it falls in, in its row of running sums of weights."""
    edges = ratio(running, running[:, -1:]) + 2 * np.arange(len(running))[:, None]
    return np.searchsorted(edges.ravel(), np.minimum(points, 1 - 1e-9) + 2 * rows, "right") - rows * running.shape[1]


GRAMS_PER_KG = 1000
GRAMS_PER_TONNE = 1e6


def whole_individuals(expected: Array, rng: np.random.Generator) -> Array:
    """Round [replicate, ...] without bias, keeping each total right to within one (systematic sampling)."""
    flat = expected.reshape(len(expected), -1)
    whole = np.floor(flat)
    extras = np.floor(np.cumsum(flat - whole, axis=1) + rng.random((len(flat), 1)))
    return (whole + np.diff(extras, axis=1, prepend=0)).astype(np.int64).reshape(expected.shape)
