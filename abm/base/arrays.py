"""The array type used throughout, and division that treats 0/0 as nothing."""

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
