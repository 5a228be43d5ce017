"""Stock and recruitment, and the good and bad years."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio


def beverton_holt(depletion: Array, steepness: Array) -> Array:
    """R / R0 = 4hx / (1 - h + (5h - 1)x). No spawners give no recruits, also at h = 1."""
    return ratio(4 * steepness * depletion, 1 - steepness + (5 * steepness - 1) * depletion)


def ricker(depletion: Array, steepness: Array) -> Array:
    """R / R0 = x (5h)^(1.25 (1 - x)), so that h is again the share of R0 at a fifth of B0."""
    return depletion * (5 * steepness) ** (1.25 * (1 - depletion))


def flat_topped(depletion: Array, steepness: Array) -> Array:
    """Beverton-Holt, with no more than R0 above B0."""
    return beverton_holt(np.minimum(depletion, 1), steepness)


def ricker_power(depletion: Array, steepness: Array, power: Array) -> Array:
    """R / R0 = x (5h)^(((1 - x) / 0.8)^c), with x at most 1."""
    capped = np.minimum(depletion, 1)
    return capped * (5 * steepness) ** (((1 - capped) / 0.8) ** power)


def survival(depletion: Array, steepness: Array, power: Array) -> Array:
    """R / R0 = x (5h)^((1 - x^c) / (1 - 0.2^c)): the young of a few large eggs survive better as the stock falls."""
    return depletion * (5 * steepness) ** ((1 - depletion**power) / (1 - 0.2**power))


def hockey_stick(depletion: Array, breakpoint: Array) -> Array:
    """R / R0 = min(x / breakpoint, 1)."""
    return np.minimum(depletion / breakpoint, 1)


def constant(depletion: Array, *unused: Array) -> Array:
    """R / R0 = 1, while there are any spawners."""
    return np.where(depletion > 0, 1.0, 0.0)


# The curves through the unfished stock, each by the key of `[recruitment]` that holds its parameter.
CURVES: dict[str, Callable[..., Array]] = {
    "steepness": beverton_holt,
    "ricker_steepness": ricker,
    "hockey_stick": hockey_stick,
    "constant": constant,
}
CURVES |= {"flat_top_steepness": flat_topped, "ricker_power_steepness": ricker_power, "survival_steepness": survival}
WITH_A_POWER = ("ricker_power_steepness", "survival_steepness")


def in_proportion(spawners: Array) -> Array:
    """For births per head."""
    return spawners


def saturating(output: Array, above: Array, up_to: Array, hinge: Array, beta: Array) -> Array:
    """min(S / hinge, 1) S / (beta + S), for an S within the bounds. No spawners give no recruits."""
    share = ratio(output, np.maximum(output, hinge)) * ratio(output, beta + output)
    return np.where((above < output) & (output <= up_to), share, 0.0)


def peaked(output: Array, above: Array, up_to: Array, hinge: Array, b: Array) -> Array:
    """Ricker's curve as a share of its peak, b S exp(1 - b S), with the same hinge and bounds."""
    return saturating(output, above, up_to, hinge, 0 * b) * b * output * np.exp(1 - b * output)


def mean_one_lognormal(normals: Array, sigma: Array) -> Array:
    """exp(sigma z - sigma² / 2)."""
    return np.exp(sigma * normals - sigma**2 / 2)


def memory(correlation: Array, years_since_first_random: Array) -> Array:
    """What is left of the last known deviation in each later one: correlation ^ years between them."""
    return np.where(years_since_first_random < 0, 0.0, correlation ** np.maximum(years_since_first_random + 1, 1))


def carried_over(last_deviation: Array, sigma: Array, memory: Array) -> Array:
    """The mean of exp(ε - sigma² / 2), given the last known ε."""
    return np.exp(memory * last_deviation - (sigma * memory) ** 2 / 2)


def mean_one_series(normals: Array, sigma: Any, correlation: Any, memory: Array) -> Array:
    """exp(ε) over its mean, for an AR(1) series ε [replicate, year], from independent standard normals.

    It is stationary, unless `memory` says that it goes on from a known deviation.
    """
    series = np.sqrt(1 - memory**2) * normals
    goes_on = (memory[:, 1:] == 0) | (memory[:, :-1] != 0)
    for year in range(1, series.shape[1]):
        onward = correlation * series[:, year - 1] + np.sqrt(1 - correlation**2) * normals[:, year]
        series[:, year] = np.where(goes_on[:, year - 1], onward, series[:, year])
    return mean_one_lognormal(series, sigma) * np.exp((sigma * memory) ** 2 / 2)


def from_the_past(past: Any, uniforms: Array, interpolate: bool) -> Array:
    """One of the rising values of `past`, or a point on the line through them."""
    if interpolate:
        return np.interp(uniforms * (len(past) - 1), np.arange(len(past)), past)
    return past[(uniforms * len(past)).astype(int)]


def mean_of_the_past(past: Array, interpolate: bool) -> float:
    return float(((past[:-1] + past[1:]) / 2 if interpolate and len(past) > 1 else past).mean())
