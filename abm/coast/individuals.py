"""From amounts of fish to whole individuals."""

import numpy as np

from abm.base.arrays import Array


def whole_individuals(expected: Array, rng: np.random.Generator) -> Array:
    """Round [replicate, ...] without bias, keeping each total right to within one (systematic sampling)."""
    flat = expected.reshape(len(expected), -1)
    whole = np.floor(flat)
    extras = np.floor(np.cumsum(flat - whole, axis=1) + rng.random((len(flat), 1)))
    return (whole + np.diff(extras, axis=1, prepend=0)).astype(np.int64).reshape(expected.shape)
