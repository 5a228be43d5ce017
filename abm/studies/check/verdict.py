"""Judge many correlated comparisons at once."""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio

FLIPS = 20_000


class Gaps(NamedTuple):
    standard_error: Array
    z: Array
    threshold: float


def judge(gaps: Array, grain: Array, allowance: Array, alpha: float, rng: np.random.Generator) -> Gaps:
    """`gaps` is [replicate, comparison]: each replicate less the reference.

    If the engine is right, a replicate's gaps are as likely to have had the opposite sign. Flipping signs at
    random therefore gives the distribution of the largest |z| with all its correlations (Westfall and Young's
    max-T), so the chance of any false alarm is `alpha`, not a bound on it.

    `grain`, one individual's worth, keeps a count that hardly varies from having no error at all. `allowance`
    is bias that is let pass.
    """
    count, mean = len(gaps), gaps.mean(axis=0)
    gaps = gaps - np.clip(mean, -allowance, allowance)
    squares = (gaps**2).sum(axis=0)

    def error_and_z(means: Array) -> tuple[Array, Array]:
        variance = np.maximum(squares - count * means**2, 0) / (count - 1)
        error = np.sqrt(np.maximum(variance, grain**2) / count)
        return error, ratio(means, error)

    largest = []
    for _ in range(FLIPS // 500):
        signs = rng.choice([-1.0, 1.0], (500, count))
        largest.append(np.abs(error_and_z(signs @ gaps / count)[1]).max(axis=1, initial=0))
    threshold = np.quantile(np.concatenate(largest), 1 - alpha, method="higher")
    return Gaps(*error_and_z(gaps.mean(axis=0)), float(threshold))
