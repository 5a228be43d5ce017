"""Find totals by their numbers, whatever they are called."""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array

ROUNDING = 0.01  # of a total, at the most, if it is to be sure
NEAR = 0.05  # of a total: so close a match may be one with a part left out, or may be chance
MOST_CASES = 500  # in which to look for sums
LONGEST_SEARCH = 300  # series, for subtotals


class Totals(NamedTuple):
    """Places among the series."""

    total: int | None  # the sum of all the parts
    sums: set[int]  # that, and every subtotal
    suspect: int | None = None  # if there is no total: one that is too like it to be added to the rest unasked


def totals_among(amounts: Array) -> Totals:
    """Of series [series, case] in the table's order. Blanks are 0.

    A subtotal is that of a run just before it or just after it.
    """
    sums: set[int] = set()
    count, rounding = len(amounts), _rounding(amounts)
    for order in (range(count), range(count)[::-1]) if count <= LONGEST_SEARCH else ():
        for place, one in enumerate(order):
            run = [other for other in order[:place] if other not in sums][::-1]
            sizes = np.flatnonzero(_is_a_subtotal(amounts, rounding, one, run))
            if len(sizes) and sizes[0] + 1 < count - 1:
                sums.add(one)
    if count < 2:
        return Totals(None, sums)
    largest = int(amounts.sum(axis=1).argmax())
    parts = [one for one in range(count) if one not in {*sums, largest}]
    total, summed, counted = amounts[largest], amounts[parts].sum(axis=0), (amounts[parts] > 0).sum(axis=0)
    slack, cases = rounding[[largest, *parts]].sum(axis=0), ((total > 0) | (summed > 0)).sum()

    agrees = _is_within(total, summed, np.minimum(slack, ROUNDING * total))
    is_explained = agrees | (total == 0) | ((total > summed) & (counted < len(parts)))  # by a blank
    is_telling = (agrees & (counted > 1)).sum() >= (1 if len(total) == 1 and total[0] >= 100 else 2)
    if is_telling and agrees.sum() > cases / 2 and (~is_explained).sum() <= cases / 5:
        return Totals(largest, sums | {largest})
    is_near = _is_within(total, summed, np.maximum(slack, NEAR * total) if len(parts) > 1 else 0)
    return Totals(None, sums, largest if is_near.sum() > max(cases / 2, 1) else None)


def _rounding(amounts: Array) -> Array:
    """Half of the last digit to which each series is written; 0 where it is blank."""
    decimals = sum(~np.isclose(amounts, amounts.round(places), 1e-12, 0).all(axis=1) for places in range(6))
    return (amounts > 0) * 0.5 * 0.1 ** np.reshape(decimals, (-1, 1))


def _is_within(total: Array, summed: Array, slack: Array | float) -> Array:
    return (total > 0) & (np.abs(summed - total) <= slack)


def _is_a_subtotal(amounts: Array, rounding: Array, one: int, run: list[int]) -> Array:
    """Of the run's first one, its first two and so on. That takes more evidence than a total, as more are tried."""
    total, summed, counted = amounts[one], amounts[run].cumsum(axis=0), (amounts[run] > 0).cumsum(axis=0)
    agrees = _is_within(total, summed, np.minimum(rounding[one] + rounding[run].cumsum(axis=0), ROUNDING * total))
    is_telling = (agrees & (counted > 1)).sum(axis=1) >= 3
    return is_telling & (agrees.sum(axis=1) > 0.8 * ((total > 0) | (summed > 0)).sum(axis=1))
