"""Von Foerster's equation in continuous age and time, for any rates.

    n_t + n_a = -(death(a) + harvest(a) + crowding N(t)) n,      n(0, t) = renewal(integral of birth(a) n da)

Cohorts one step wide move along the characteristics, so a jump in the profile stays sharp. Rates are taken at
the middle of each step, which makes the scheme second-order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError

RateByAge = float | Callable[[Any], Any]


@dataclass(frozen=True)
class Solution:
    totals: pd.DataFrame
    """By `time`: `numbers`, `births` (the density at age 0), and `catch_rate`."""
    ages: Array
    """The middle of each age band."""
    density: Array
    """n(a, t) as [time, age]."""

    def at(self, time: float) -> pd.DataFrame:
        """`age` and `density` at the step nearest this time."""
        return pd.DataFrame({"age": self.ages, "density": self.density[np.abs(self.totals["time"] - time).argmin()]})


@dataclass(frozen=True, kw_only=True)
class VonFoerster:
    """Rates are per head and per year: each a number, or a function of age. Nobody outlives `max_age`.

    Births are linear in the stock, unless `max_births` is given: then eggs E give the Beverton-Holt
    E / (1 + E / max_births).
    """

    birth: RateByAge
    death: RateByAge
    max_age: float
    harvest: RateByAge = 0.0
    crowding: float = 0.0
    max_births: float | None = None
    step: float = 0.05

    def __post_init__(self) -> None:
        if not 0 < self.step <= self.max_age < math.inf:
            raise InputError(f"step: must be above 0 and at most max_age (got {self.step}, with {self.max_age})")
        if not (0 <= self.crowding < math.inf and (self.max_births is None or self.max_births > 0)):
            raise InputError("crowding must be at least 0, and max_births above 0")
        limits.require_within("age bands", self.max_age / self.step, limits.TABLE_ROWS, "lengthen step")

    @property
    def _ages(self) -> Array:
        return (np.arange(round(self.max_age / self.step)) + 0.5) * self.step

    def solve(self, initial: RateByAge, end: float) -> Solution:
        """From the density `initial` at time 0 to time `end`. Keep jumps in it on multiples of `step`."""
        ages, h = self._ages, self.step
        if not 0 <= end < math.inf:
            raise InputError(f"end: must be at least 0 (got {end})")
        steps = round(end / h)
        limits.require_within("values in the solution", steps * len(ages), 5 * limits.TABLE_ROWS, "lengthen step")
        birth, harvest = _on(self.birth, ages, "birth"), _on(self.harvest, ages, "harvest")
        # A cohort spends the step between two bands. The newborn live half of it, at a mean age of a third of it.
        crossing, newborn = self._loss(ages[:-1]) / 2 + self._loss(ages[1:]) / 2, self._loss(np.array([h / 3]))
        density = np.zeros((steps + 1, len(ages)))
        density[0] = _on(initial, ages, "initial")
        for now, following in zip(density, density[1:], strict=False):
            following[:] = now
            for _ in range(3):  # predict the end of the step, then correct with the mean of both ends
                crowded = self.crowding * h * (now.sum() + following.sum()) / 2
                births = (self._renewal(h * birth @ now) + self._renewal(h * birth @ following)) / 2
                following[1:] = now[:-1] * np.exp(-h * (crossing + crowded))
                following[:1] = births * np.exp(-h * (newborn + crowded) / 2)
            limits.require_within("the population", following.sum(), 1e250, "bring end forward")
        totals = {
            "time": np.arange(steps + 1) * h,
            "numbers": h * density.sum(axis=1),
            "births": self._renewal(h * density @ birth),
            "catch_rate": h * density @ harvest,
        }
        return Solution(pd.DataFrame(totals), ages, density)

    def growth_rate(self) -> float:
        """The r of Euler and Lotka, for a stock too sparse to crowd: integral of exp(-r a) birth(a) l(a) da = 1."""
        ages, birth = self._ages, _on(self.birth, self._ages, "birth")
        if not birth.any():
            raise InputError("birth: is 0 at every age, so there is no growth rate")
        breeding = birth > 0
        log_offspring = np.log(self.step * birth[breeding]) + self._log_survival()[breeding]

        def log_replacement(r: float) -> float:
            return np.logaddexp.reduce(log_offspring - r * ages[breeding])

        reach = 1.0
        while log_replacement(-reach) < 0 or log_replacement(reach) > 0:
            reach *= 2
        return scipy.optimize.brentq(log_replacement, -reach, reach, xtol=1e-14)

    def stable_ages(self) -> pd.DataFrame:
        """`age` and `density` of the stable age distribution, exp(-r a) l(a), scaled to a total of 1."""
        logs = self._log_survival() - self.growth_rate() * self._ages
        density = np.exp(logs - logs.max())
        return pd.DataFrame({"age": self._ages, "density": density / density.sum() / self.step})

    def _loss(self, ages: Array) -> Array:
        return _on(self.death, ages, "death") + _on(self.harvest, ages, "harvest")

    def _log_survival(self) -> Array:
        loss = self._loss(self._ages)
        return -self.step * (np.cumsum(loss) - loss / 2)

    def _renewal(self, eggs: Any) -> Any:
        return eggs if self.max_births is None else eggs / (1 + eggs / self.max_births)


def _on(rate: RateByAge, ages: Array, name: str) -> Array:
    values = np.array([rate(age) for age in ages], dtype=float) if callable(rate) else np.full(len(ages), float(rate))
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{name}: must be finite and at least 0 at every age")
    return values
