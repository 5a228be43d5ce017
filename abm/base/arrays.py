"""Numbers as the whole package handles them: the array type, the units of mass, safe division and fair rounding."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# A fish is weighed in grams and a stock in tonnes. Other programs often use kilograms for both.
GRAMS_PER_KG = 1000
GRAMS_PER_TONNE = 1e6


def ratio(part: ArrayLike, whole: ArrayLike) -> Array:
    """Return part / whole, or 0 where the whole is 0, so that an extinct stock gives zeros and not NaN."""
    whole = np.asarray(whole)
    return np.asarray(part / np.where(whole == 0, np.inf, whole))


def none_if_nan(value: float) -> float | None:
    """Return the value, or None in place of NaN, which JSON does not have."""
    return None if np.isnan(value) else value


def split_into_batches(size: int, count: int) -> list[range]:
    """Cut the numbers from 0 up to `count` into ranges of this size. The last may be shorter."""
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def pick_by_weight(running_totals: Array, rows: Array, draws: Array) -> Array:
    """Return the column that each uniform draw picks, by the weights in its own row of a table.

    `running_totals` holds the cumulative weights, [row, column], and `rows` has the row for each of the `draws`. The
    rows are scaled to end at 1 and laid along one line, two units apart, so that a single search serves all the draws.
    """
    row_count, column_count = running_totals.shape
    edges = ratio(running_totals, running_totals[:, -1:]) + 2 * np.arange(row_count)[:, None]
    points = np.minimum(draws, 1 - 1e-9) + 2 * rows
    return np.searchsorted(edges.ravel(), points, "right") - rows * column_count


def whole_individuals(expected: Array, rng: np.random.Generator) -> Array:
    """Round numbers [replicate, ...] without bias, by systematic sampling, which keeps each total right to within 1."""
    flat = expected.reshape(len(expected), -1)
    whole = np.floor(flat)
    extras_so_far = np.floor(np.cumsum(flat - whole, axis=1) + rng.random((len(flat), 1)))
    return (whole + np.diff(extras_so_far, axis=1, prepend=0)).astype(np.int64).reshape(expected.shape)
