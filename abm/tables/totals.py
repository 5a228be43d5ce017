"""Find totals by their numbers, whatever they are called."""

import numpy as np

from abm.base.arrays import Array

ROUNDING = 0.01  # of a total, at the most
MOST_CASES = 500  # in which to look for sums
LONGEST_SEARCH = 300  # series, for subtotals


def totals_among(amounts: Array) -> tuple[int | None, set[int]]:
    """Of series [series, case] in the table's order: the one that is the sum of all the parts, and every sum.

    A subtotal is that of a run just before it or just after it. Blanks are 0.
    """
    sums: set[int] = set()
    count = len(amounts)
    for order in (range(count), range(count)[::-1]) if count <= LONGEST_SEARCH else ():
        for place, one in enumerate(order):
            run = [other for other in order[:place] if other not in sums][::-1]
            sizes = np.flatnonzero(_is_sum(amounts[one], amounts[run], running=True))
            if len(sizes) and sizes[0] + 1 < count - 1:
                sums.add(one)
    parts = [one for one in range(count) if one not in sums]
    for one in np.argsort(-amounts.sum(axis=1), kind="stable")[: min(count - 1, 1)].tolist():
        others = amounts[[other for other in parts if other != one]]
        is_repeated = count == 2 and len(set(amounts[one])) > 2 and (amounts[0] == amounts[1]).all()
        if is_repeated or _is_sum(amounts[one], others, running=False).any():
            return one, sums | {one}
    return None, sums


def _is_sum(total: Array, parts: Array, running: bool) -> Array:
    """Of all the parts; or of the first one, the first two and so on, which takes more evidence, as more are tried."""
    summed, counted = (one.cumsum(axis=0)[0 if running else -1 :] for one in (parts, parts > 0))
    are_whole = (total == total.round()).all() and (parts == parts.round()).all()
    slack = np.minimum(counted / 2 if are_whole else np.inf, ROUNDING * total)
    agrees = (total > 0) & (np.abs(summed - total) <= slack)
    telling = (agrees & (counted > 1)).sum(axis=1)
    is_enough = telling >= 3 if running else telling >= (1 if len(total) == 1 and total[0] >= 100 else 2)
    return is_enough & (agrees.sum(axis=1) > (0.8 if running else 0.5) * ((total > 0) | (summed > 0)).sum(axis=1))
