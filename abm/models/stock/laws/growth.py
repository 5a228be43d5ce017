"""The laws of length and weight, and of the shares of fish that are mature or selected.

Each law takes numbers or arrays. Ages are in years, lengths in cm and weights in grams.
"""

import math
from typing import Any

import numpy as np
import scipy

from abm.base.arrays import Array
from abm.models.stock.scenario.by_age import Ogive

LOG_19 = math.log(19)  # the log odds of 95%
LARGEST_EXPONENT = 700  # `exp` overflows a little above this
AGE_ROUNDING = 1e-9  # an age in steps may fall a rounding error short of a knife edge


def share_of_linf(age: Array, k: float, t0: float) -> Array:
    """Return length as a share of the asymptotic length Linf, by von Bertalanffy's curve.

        L / Linf = 1 - exp(-k (age - t0))

    `k` is the growth rate a year, and `t0` the age at length zero. A fish that is younger than `t0` has no length.
    """
    return -np.expm1(-k * np.maximum(age - t0, 0))


def weight_g(length_cm: Any, a: float, b: float) -> Any:
    """Return the weight in grams of a fish of length L, in cm.

        W = a L^b

    `a` is the weight at 1 cm, and the exponent `b` is 3 for a fish that keeps its shape as it grows.
    """
    return a * length_cm**b


def logistic(x: Any, x50: float, xto95: float) -> Any:
    """Return the share of fish that are mature or selected at an age or length `x`, on a logistic curve.

        share = 1 / (1 + 19^((x50 - x) / xto95))

    The share is 50% at `x50`, and 95% at `x50 + xto95`.
    """
    exponent = -LOG_19 * (x - x50) / xto95
    return 1 / (1 + np.exp(np.minimum(exponent, LARGEST_EXPONENT)))


def share_at_length(ogive: Ogive, length_cm: Any) -> Any:
    """Return the share at each length, for an ogive by length: a logistic curve or a knife edge."""
    if ogive.l50_cm is not None and ogive.lto95_cm is not None:
        return logistic(length_cm, ogive.l50_cm, ogive.lto95_cm)
    return np.where(length_cm >= ogive.length_cm, 1.0, 0.0)


def share_at_age(ogive: Ogive, ages: Array) -> Array:
    """Return the share at each age, for an ogive by age: a list, a logistic curve or a knife edge."""
    if ogive.at_age is not None:
        return listed_by_age(ogive.at_age, ages)
    if ogive.a50 is not None and ogive.ato95 is not None:
        return logistic(ages, ogive.a50, ogive.ato95)
    return np.where(ages + AGE_ROUNDING >= (ogive.age or 0), 1.0, 0.0)


def listed_by_age(values: tuple[float, ...], ages: Array) -> Array:
    """Return a value for each of the `ages`, from a scenario's list.

    A list with a value for each age class is taken as it is. Any other holds a value for each birthday from the first,
    and these are joined by straight lines. So a single value stands for every age.
    """
    if len(values) == len(ages):
        return np.array(values)
    return np.interp(ages, np.arange(1, len(values) + 1), values)


def log_sd(cv: Any) -> Any:
    """Return the standard deviation of the logarithm of a lognormal variable, from its coefficient of variation.

    sd = sqrt(log(1 + cv²))
    """
    return np.sqrt(np.log1p(np.square(cv)))


def relative_linf(quantile: Array, cv: float) -> Array:
    """Return an individual's asymptotic length over the stock's, which is lognormal with mean 1.

        Linf_i / Linf = exp(sd z - sd² / 2)

    z is the standard normal deviate at the individual's `quantile`, and sd is `log_sd(cv)`.
    """
    sd = log_sd(cv)
    return np.exp(sd * scipy.special.ndtri(quantile) - sd**2 / 2)


def group_relative_linf(groups: int, cv: float) -> Array:
    """Return the mean of `relative_linf` in each of several equally likely growth groups, [group].

        mean = groups (Φ(z_upper - sd) - Φ(z_lower - sd))

    Φ is the standard normal distribution function, z_lower and z_upper are a group's edges, and sd is `log_sd(cv)`.
    """
    edges = scipy.special.ndtri(np.linspace(0, 1, groups + 1))
    return np.diff(scipy.special.ndtr(edges - log_sd(cv))) * groups
