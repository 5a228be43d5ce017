"""A root and a peak in one variable, by Brent's two methods.

scipy.optimize has both, but takes longer to import than a projection takes to run.
"""

import math
from collections.abc import Callable

EPSILON = 2.2e-16
GOLDEN = (3 - math.sqrt(5)) / 2
Function = Callable[[float], float]


def root(function: Function, low: float, high: float, within: float, relative: float = 4 * EPSILON) -> float:
    """Between two points where its signs differ. It interpolates for as long as that beats halving."""
    last, best, at_last, at_best = low, high, function(low), function(high)
    if at_last * at_best > 0 or math.isnan(at_last + at_best):
        raise ValueError("the signs at the two ends must differ")
    other, at_other, step, step_before = last, at_last, best - last, best - last  # the root is between best and other
    while True:
        if (at_best > 0) == (at_other > 0):
            other, at_other, step, step_before = last, at_last, best - last, best - last
        if abs(at_other) < abs(at_best):
            last, best, other, at_last, at_best, at_other = best, other, best, at_best, at_other, at_best
        slack, half = (within + relative * abs(best)) / 2, (other - best) / 2
        if at_best == 0 or abs(half) < slack:
            return float(best)
        guess = math.inf
        if abs(step_before) > slack and abs(at_best) < abs(at_last):
            slope = (at_last - at_best) / (last - best)
            guess = -at_best / slope
            if last != other and at_other != at_last:  # through all three points, with x as a parabola in y
                far_slope = (at_other - at_best) / (other - best)
                guess *= (at_other * far_slope - at_last * slope) / (far_slope * (at_other - at_last))
        is_quicker = guess * half > 0 and 2 * abs(guess) < min(abs(step_before), 3 * abs(half) - slack)
        step_before, step = (step, guess) if is_quicker else (half, half)
        last, at_last = best, at_best
        best += step if abs(step) > slack else math.copysign(slack, half)
        at_best = function(best)


def peak(function: Function, low: float, high: float, within: float) -> float:
    """Of a function with one between the two. It fits parabolas for as long as that beats golden sections."""
    best = second = third = low + GOLDEN * (high - low)
    at_best = at_second = at_third = function(best)
    step = step_before = 0.0
    while True:
        middle, slack = (low + high) / 2, math.sqrt(EPSILON) * abs(best) + within / 3
        if abs(best - middle) <= 2 * slack - (high - low) / 2:
            return float(best)
        near, far = (best - second) * (at_best - at_third), (best - third) * (at_best - at_second)
        guess = math.inf if near == far else ((best - third) * far - (best - second) * near) / (2 * (near - far))
        if abs(step_before) > slack and abs(guess) < abs(step_before) / 2 and low < best + guess < high:
            is_at_an_end = min(best + guess - low, high - best - guess) < 2 * slack
            step_before, step = step, math.copysign(slack, middle - best) if is_at_an_end else guess
        else:
            step_before = (low if best >= middle else high) - best
            step = GOLDEN * step_before
        new = best + math.copysign(max(abs(step), slack), step)
        at_new = function(new)
        if at_new >= at_best:
            low, high = (best, high) if new >= best else (low, best)
            third, second, best, at_third, at_second, at_best = second, best, new, at_second, at_best, at_new
            continue
        low, high = (new, high) if new < best else (low, new)
        if at_new >= at_second or second == best:
            third, second, at_third, at_second = second, new, at_second, at_new
        elif at_new >= at_third or third in (best, second):
            third, at_third = new, at_new
