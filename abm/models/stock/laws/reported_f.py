"""The ways in which assessments state a year's fishing as one number.

Arrays are [replicate, class], for the ages that count.
"""

import numpy as np

from abm.base.arrays import Array, ratio


def exploitation(catch: Array, stock: Array) -> Array:
    """The whole catch, [replicate], over the stock of these ages as the year opens. In tonnes or in fish."""
    return ratio(catch, stock.sum(axis=1))


def mean_f(spared: Array, survivors: Array) -> Array:
    """The mean over ages of Z - M = log(survivors without fishing / survivors)."""
    return np.log(spared / np.maximum(survivors, 1e-100 * spared)).mean(axis=1)


def weighted_f(spared: Array, survivors: Array) -> Array:
    """The same for these ages taken together, so that each counts by its numbers."""
    return mean_f(spared.sum(axis=1, keepdims=True), survivors.sum(axis=1, keepdims=True))
