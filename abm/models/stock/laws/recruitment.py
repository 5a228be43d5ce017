"""The laws of recruitment: the stock-recruit curves, and the deviations that make good and bad years.

Most curves pass through the unfished stock, and return the recruits R as a share of the unfished recruits R0. In them:

- x is the `depletion`: spawning output as a share of its unfished value, B0.
- h is the `steepness`: the share of R0 that is recruited at x = 0.2.
- c is the `power`, which shapes the curves that have it.

The curves of `recruitment.models` take the spawning `output` S itself, and return a share of their own ceiling.

A deviation ε is the logarithm of a year's recruits over their median, and `sigma` is its standard deviation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio


def beverton_holt(depletion: Array, steepness: Array) -> Array:
    """Return R / R0 on the Beverton-Holt curve, which rises towards a ceiling.

        R / R0 = 4 h x / (1 - h + (5h - 1) x)

    x is the `depletion` and h the `steepness`. No spawners give no recruits, even at h = 1.
    """
    return ratio(4 * steepness * depletion, 1 - steepness + (5 * steepness - 1) * depletion)


def ricker(depletion: Array, steepness: Array) -> Array:
    """Return R / R0 on Ricker's curve, which peaks and then falls.

        R / R0 = x (5h)^(1.25 (1 - x))

    x is the `depletion`. In this form the `steepness` h is the share of R0 at a fifth of B0, as in `beverton_holt`.
    """
    return depletion * (5 * steepness) ** (1.25 * (1 - depletion))


def flat_topped(depletion: Array, steepness: Array) -> Array:
    """Return R / R0 on a Beverton-Holt curve that gives no more than R0 above B0.

        R / R0 = beverton_holt(min(x, 1), h)

    x is the `depletion` and h the `steepness`.
    """
    return beverton_holt(np.minimum(depletion, 1), steepness)


def ricker_power(depletion: Array, steepness: Array, power: Array) -> Array:
    """Return R / R0 on the Ricker-power curve.

        R / R0 = x (5h)^(((1 - x) / 0.8)^c)

    x is the `depletion`, taken as at most 1; h is the `steepness`, and c the `power`.
    """
    capped = np.minimum(depletion, 1)
    return capped * (5 * steepness) ** (((1 - capped) / 0.8) ** power)


def survival(depletion: Array, steepness: Array, power: Array) -> Array:
    """Return R / R0 on the survival-based curve: the young of a few large eggs survive better as the stock falls.

        R / R0 = x (5h)^((1 - x^c) / (1 - 0.2^c))

    x is the `depletion`, h the `steepness`, and c the `power`.
    """
    return depletion * (5 * steepness) ** ((1 - depletion**power) / (1 - 0.2**power))


def hockey_stick(depletion: Array, breakpoint: Array) -> Array:
    """Return R / R0 on a hockey stick, which is flat down to a `breakpoint` and then falls in a straight line.

        R / R0 = min(x / breakpoint, 1)

    x is the `depletion`, and the `breakpoint` is a share of B0 too.
    """
    return np.minimum(depletion / breakpoint, 1)


def constant(depletion: Array, *unused: Array) -> Array:
    """Return R / R0 for recruits that do not follow the spawners.

        R / R0 = 1 if x > 0, and otherwise 0

    x is the `depletion`. It accepts and ignores parameters, so that it can stand in for any other curve.
    """
    return np.where(depletion > 0, 1.0, 0.0)


# The curves through the unfished stock, each by the key of `[recruitment]` that holds its parameter.
CURVES: dict[str, Callable[..., Array]] = {
    "steepness": beverton_holt,
    "ricker_steepness": ricker,
    "hockey_stick": hockey_stick,
    "constant": constant,
    "flat_top_steepness": flat_topped,
    "ricker_power_steepness": ricker_power,
    "survival_steepness": survival,
}
WITH_A_POWER = ("ricker_power_steepness", "survival_steepness")  # the curves that also take `recruitment.power`


def in_proportion(spawners: Array) -> Array:
    """Return the spawners unchanged, which is the curve for births per head.

    R / births_per_head = spawners
    """
    return spawners


def saturating(output: Array, above: Array, up_to: Array, hinge: Array, beta: Array) -> Array:
    """Return recruits as a share of their ceiling, on a Beverton-Holt curve with a hinge.

        R / ceiling = min(S / hinge, 1) S / (beta + S)

    S is the spawning `output`, and `beta` the S that gives half of the ceiling. Under the `hinge`, recruits are also
    cut in proportion to S; a hinge of 0 does nothing. The share is 0 unless `above` < S <= `up_to`. No spawners give no
    recruits.
    """
    share = ratio(output, np.maximum(output, hinge)) * ratio(output, beta + output)
    return np.where((above < output) & (output <= up_to), share, 0.0)


def peaked(output: Array, above: Array, up_to: Array, hinge: Array, b: Array) -> Array:
    """Return recruits as a share of their peak, on Ricker's curve with a hinge.

        R / peak = min(S / hinge, 1) b S exp(1 - b S)

    S is the spawning `output`, and the peak is at S = 1 / `b`. The hinge and the bounds act as in `saturating`.
    """
    return saturating(output, above, up_to, hinge, 0 * b) * b * output * np.exp(1 - b * output)


def mean_one_lognormal(normals: Array, sigma: Array) -> Array:
    """Return lognormal factors with a mean of 1.

        factor = exp(sigma z - sigma² / 2)

    z are the standard `normals`, and `sigma` is the standard deviation of the factor's logarithm.
    """
    return np.exp(sigma * normals - sigma**2 / 2)


def memory(correlation: Array, years_since_first_random: Array) -> Array:
    """Return the share of the last known deviation that is left in each later year's.

        memory = correlation^n

    `correlation` is that between one year's deviation and the next. n counts the years since the known deviation, so
    it is 1 in the first random year. Before that year the memory is 0.
    """
    return np.where(years_since_first_random < 0, 0.0, correlation ** np.maximum(years_since_first_random + 1, 1))


def carried_over(last_deviation: Array, sigma: Array, memory: Array) -> Array:
    """Return the mean of exp(ε - sigma² / 2) in later years, given the last known deviation.

        mean = exp(m last_deviation - (sigma m)² / 2)

    m is each year's `memory` of that deviation.
    """
    return np.exp(memory * last_deviation - (sigma * memory) ** 2 / 2)


def mean_one_series(normals: Array, sigma: Any, correlation: Any, memory: Array) -> Array:
    """Return autocorrelated lognormal factors with a mean of 1, [replicate, year].

        e[t] = correlation e[t - 1] + sqrt(1 - correlation²) z[t]
        factor = exp(sigma e - sigma² (1 - m²) / 2)

    z are independent standard `normals`, and m is each year's `memory` of a known deviation. Without any memory the
    AR(1) series e is stationary. Otherwise it starts afresh where the memory begins, with the smaller variance 1 - m²;
    the known deviation's effect on the mean is left to `carried_over`.
    """
    series = np.sqrt(1 - memory**2) * normals
    follows_last_year = (memory[:, 1:] == 0) | (memory[:, :-1] != 0)
    for year in range(1, series.shape[1]):
        correlated = correlation * series[:, year - 1] + np.sqrt(1 - correlation**2) * normals[:, year]
        series[:, year] = np.where(follows_last_year[:, year - 1], correlated, series[:, year])
    return mean_one_lognormal(series, sigma) * np.exp((sigma * memory) ** 2 / 2)


def from_the_past(past: Any, uniforms: Array, *, interpolate: bool) -> Array:
    """Return a recruitment drawn from `past`, which is in rising order, for each uniform draw from 0 to 1.

    Each past value is equally likely. With `interpolate`, so is each stretch of the line through them.
    """
    if interpolate:
        return np.interp(uniforms * (len(past) - 1), np.arange(len(past)), past)
    return past[(uniforms * len(past)).astype(int)]


def mean_of_the_past(past: Array, *, interpolate: bool) -> float:
    """Return the mean of the recruitments that `from_the_past` draws."""
    if interpolate and len(past) > 1:
        midpoints = (past[:-1] + past[1:]) / 2
        return float(midpoints.mean())
    return float(past.mean())
