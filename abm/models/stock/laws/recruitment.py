"""Stock and recruitment, and the good and bad years."""

import numpy as np

from abm.base.arrays import Array, ratio


def beverton_holt(depletion: Array, steepness: Array) -> Array:
    """R / R0 = 4hx / (1 - h + (5h - 1)x). No spawners give no recruits, also at h = 1."""
    return ratio(4 * steepness * depletion, 1 - steepness + (5 * steepness - 1) * depletion)


def mean_one_lognormal(normals: Array, sigma: Array) -> Array:
    """exp(sigma z - sigma² / 2)."""
    return np.exp(sigma * normals - sigma**2 / 2)


def autocorrelated(normals: Array, correlation: Array) -> Array:
    """Independent standard normals [replicate, year] as a stationary AR(1) series of variance 1."""
    series = normals.copy()
    for year in range(1, series.shape[1]):
        series[:, year] = correlation * series[:, year - 1] + np.sqrt(1 - correlation**2) * normals[:, year]
    return series
