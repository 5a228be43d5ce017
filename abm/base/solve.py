"""A root and a peak of a function of one variable, by Brent's two methods.

scipy.optimize has both, but importing it takes half a second, which would add about half again to `refpoints`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

EPSILON = 2.2e-16
GOLDEN_SECTION = (3 - math.sqrt(5)) / 2
Function = Callable[[float], float]


class _Point(NamedTuple):
    x: float
    y: float


def root(function: Function, low: float, high: float, within: float, relative: float = 4 * EPSILON) -> float:
    """Return where a function is 0, between two points at which its signs differ.

    It interpolates for as long as that closes in more quickly than halving would. The answer is right to `within`,
    plus the share `relative` of its own size.
    """
    previous = _Point(low, function(low))
    best = _Point(high, function(high))
    if previous.y * best.y > 0 or math.isnan(previous.y + best.y):
        raise ValueError("the signs at the two ends must differ")
    opposite = previous  # the root always lies between this point and the best
    step = step_before = best.x - previous.x
    while True:
        if (best.y > 0) == (opposite.y > 0):
            opposite = previous
            step = step_before = best.x - previous.x
        if abs(opposite.y) < abs(best.y):
            previous = best
            best = opposite
            opposite = previous
        tolerance = (within + relative * abs(best.x)) / 2
        to_the_middle = (opposite.x - best.x) / 2
        if best.y == 0 or abs(to_the_middle) < tolerance:
            return float(best.x)

        guess = math.inf
        if abs(step_before) > tolerance and abs(best.y) < abs(previous.y):
            guess = _interpolated_step(best, previous, opposite)
        longest_step = min(abs(step_before), 3 * abs(to_the_middle) - tolerance)
        if guess * to_the_middle > 0 and 2 * abs(guess) < longest_step:
            step_before = step
            step = guess
        else:
            step = step_before = to_the_middle

        previous = best
        x = best.x + (step if abs(step) > tolerance else math.copysign(tolerance, to_the_middle))
        best = _Point(x, function(x))


def _interpolated_step(best: _Point, previous: _Point, opposite: _Point) -> float:
    """Return the step from the best point to the root of a secant, or with three points, of x as a parabola in y."""
    slope = (previous.y - best.y) / (previous.x - best.x)
    step = -best.y / slope
    if previous.x != opposite.x and opposite.y != previous.y:
        far_slope = (opposite.y - best.y) / (opposite.x - best.x)
        step *= (opposite.y * far_slope - previous.y * slope) / (far_slope * (opposite.y - previous.y))
    return step


def peak(function: Function, low: float, high: float, within: float) -> float:
    """Return where a function is greatest, if it has a single peak between two points.

    It fits parabolas for as long as that closes in more quickly than golden sections would.
    """
    x = low + GOLDEN_SECTION * (high - low)
    best = second = third = _Point(x, function(x))
    step = step_before = 0.0
    while True:
        middle = (low + high) / 2
        tolerance = math.sqrt(EPSILON) * abs(best.x) + within / 3
        if abs(best.x - middle) <= 2 * tolerance - (high - low) / 2:
            return float(best.x)

        guess = _step_to_the_vertex(best, second, third)
        if abs(step_before) > tolerance and abs(guess) < abs(step_before) / 2 and low < best.x + guess < high:
            is_at_an_end = min(best.x + guess - low, high - best.x - guess) < 2 * tolerance
            step_before = step
            step = math.copysign(tolerance, middle - best.x) if is_at_an_end else guess
        else:
            step_before = (low if best.x >= middle else high) - best.x
            step = GOLDEN_SECTION * step_before
        x = best.x + math.copysign(max(abs(step), tolerance), step)
        new = _Point(x, function(x))

        # The worse of the new point and the best one becomes an end of the interval.
        if new.y >= best.y:
            if new.x >= best.x:
                low = best.x
            else:
                high = best.x
            third = second
            second = best
            best = new
            continue
        if new.x < best.x:
            low = new.x
        else:
            high = new.x
        if new.y >= second.y or second.x == best.x:
            third = second
            second = new
        elif new.y >= third.y or third.x in (best.x, second.x):
            third = new


def _step_to_the_vertex(best: _Point, second: _Point, third: _Point) -> float:
    """Return the step from the best point to the vertex of the parabola through all three, or infinity for a line."""
    near = (best.x - second.x) * (best.y - third.y)
    far = (best.x - third.x) * (best.y - second.y)
    if near == far:
        return math.inf
    return ((best.x - third.x) * far - (best.x - second.x) * near) / (2 * (near - far))
