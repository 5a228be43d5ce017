"""Length, weight, and the shares that are mature or selected. Each law takes numbers or arrays."""

import math
from typing import Any

import numpy as np
import scipy

from abm.base.arrays import Array
from abm.models.stock.scenario.by_age import Ogive

LOG_19 = math.log(19)


def share_of_linf(age: Array, k: float, t0: float) -> Array:
    """Von Bertalanffy: L / Linf = 1 - exp(-k (age - t0)), with age in years; nothing before t0."""
    return -np.expm1(-k * np.maximum(age - t0, 0))


def weight_g(length_cm: Any, a: float, b: float) -> Any:
    """W = a L^b, in grams from cm."""
    return a * length_cm**b


def logistic(x: Any, x50: float, xto95: float) -> Any:
    """1 / (1 + 19^((x50 - x) / xto95))."""
    return 1 / (1 + np.exp(np.minimum(-LOG_19 * (x - x50) / xto95, 700)))


def share_at_length(ogive: Ogive, length_cm: Any) -> Any:
    if ogive.l50_cm is not None and ogive.lto95_cm is not None:
        return logistic(length_cm, ogive.l50_cm, ogive.lto95_cm)
    return np.where(length_cm >= ogive.length_cm, 1.0, 0.0)


def share_at_age(ogive: Ogive, ages: Array) -> Array:
    if ogive.at_age is not None:
        return listed_by_age(ogive.at_age, ages)
    if ogive.a50 is not None and ogive.ato95 is not None:
        return logistic(ages, ogive.a50, ogive.ato95)
    return np.where(ages + 1e-9 >= (ogive.age or 0), 1.0, 0.0)  # an age in steps may fall a rounding short of the edge


def listed_by_age(values: tuple[float, ...], ages: Array) -> Array:
    """A list given for each age class; or for each year of age, joined by straight lines between birthdays."""
    if len(values) == len(ages):
        return np.array(values)
    return np.interp(ages, np.arange(1, len(values) + 1), values)


def log_sd(cv: Any) -> Any:
    """Standard deviation of the logarithm, for a lognormal with this CV."""
    return np.sqrt(np.log1p(np.square(cv)))


def relative_linf(quantile: Array, cv: float) -> Array:
    """An individual's Linf over the stock's: lognormal with mean 1."""
    sd = log_sd(cv)
    return np.exp(sd * scipy.special.ndtri(quantile) - sd**2 / 2)


def group_relative_linf(groups: int, cv: float) -> Array:
    """The mean of `relative_linf` in each of several equally likely groups."""
    edges = scipy.special.ndtri(np.linspace(0, 1, groups + 1))
    return np.diff(scipy.special.ndtr(edges - log_sd(cv))) * groups
