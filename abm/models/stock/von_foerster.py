"""Von Foerster's equation in continuous age and time, for any rates.

    dn/dt + dn/da = -(death(a) + harvest(a) + crowding N(t)) n,      n(0, t) = renewal(integral of birth(a) n da)

Here n(a, t) is the density of fish at age a, and N(t) is their total. Cohorts one step wide move along the
characteristics, so a jump in the profile stays sharp. Rates are taken at the middle of each step, which makes the
scheme second-order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError

RateByAge = float | Callable[[Any], Any]
PASSES_A_STEP = 3  # the first predicts the end of the step, and the others correct it by the mean of both ends


@dataclass(frozen=True)
class Solution:
    """The density of fish by age and time, as `VonFoerster.solve` returns it."""

    totals: pd.DataFrame
    """For each `time`: the `numbers`, the `births`, which are the density at age 0, and the `catch_rate`."""
    ages: Array
    """The middle of each band of age."""
    density: Array
    """The density n(a, t), as [time, age]."""

    def at(self, time: float) -> pd.DataFrame:
        """Return a table of `age` and `density` at the step that is nearest to a time."""
        nearest_step = np.abs(self.totals["time"] - time).argmin()
        return pd.DataFrame({"age": self.ages, "density": self.density[nearest_step]})


@dataclass(frozen=True, kw_only=True)
class VonFoerster:
    """A population in continuous age and time, which follows Von Foerster's equation.

    Parameters
    ----------
    birth : float or callable
        The births a year for each fish, as a number or as a function of age.
    death : float or callable
        The natural mortality a year, likewise.
    max_age : float
        The age in years that no fish outlives.
    harvest : float or callable, default 0
        The fishing mortality a year, as a number or as a function of age.
    crowding : float, default 0
        The mortality a year that each fish in the population adds to that of every other.
    max_births : float, optional
        The most births a year. With it, eggs E give the Beverton-Holt births E / (1 + E / max_births). Without it,
        the births are the eggs.
    step : float, default 0.05
        The step of both age and time, in years.

    Examples
    --------
    >>> import abm
    >>> model = abm.VonFoerster(birth=lambda age: 0.5 if age > 2 else 0, death=0.2, max_age=40)
    >>> model.growth_rate() > 0
    True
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

    def solve(self, initial: RateByAge, end: float) -> Solution:
        """Solve the equation from time 0.

        Parameters
        ----------
        initial : float or callable
            The density at time 0, as a number or as a function of age. Keep any jump in it on a multiple of `step`.
        end : float
            The last time, in years.

        Returns
        -------
        Solution
            Its `totals` are a table by time, and `at(time)` gives the density by age.

        Examples
        --------
        >>> import abm
        >>> solution = abm.VonFoerster(birth=0, death=0.2, max_age=20).solve(lambda age: float(age < 1), end=5)
        >>> round(float(solution.totals["numbers"].iloc[-1]), 3)  # which is exp(-0.2 * 5)
        0.368
        """
        ages = self._ages
        step = self.step
        if not 0 <= end < math.inf:
            raise InputError(f"end: must be at least 0 (got {end})")
        steps = round(end / step)
        limits.require_within("values in the solution", steps * len(ages), 5 * limits.TABLE_ROWS, "lengthen step")
        birth = _at_ages(self.birth, ages, "birth")
        harvest = _at_ages(self.harvest, ages, "harvest")
        # A cohort spends the step between two bands. The newborn live half of it, at a mean age of a third of it.
        mortality_between_bands = self._mortality(ages[:-1]) / 2 + self._mortality(ages[1:]) / 2
        mortality_of_newborn = self._mortality(np.array([step / 3]))

        density = np.zeros((steps + 1, len(ages)))
        density[0] = _at_ages(initial, ages, "initial")
        for now, following in pairwise(density):
            following[:] = now
            for _ in range(PASSES_A_STEP):
                crowding = self.crowding * step * (now.sum() + following.sum()) / 2
                births = (self._renewal(step * birth @ now) + self._renewal(step * birth @ following)) / 2
                following[1:] = now[:-1] * np.exp(-step * (mortality_between_bands + crowding))
                following[:1] = births * np.exp(-step * (mortality_of_newborn + crowding) / 2)
            limits.require_within("the population", following.sum(), 1e250, "bring end forward")
        totals = {
            "time": np.arange(steps + 1) * step,
            "numbers": step * density.sum(axis=1),
            "births": self._renewal(step * density @ birth),
            "catch_rate": step * density @ harvest,
        }
        return Solution(pd.DataFrame(totals), ages, density)

    def growth_rate(self) -> float:
        """Return the intrinsic rate of growth of a population that is too sparse to be crowded.

        Returns
        -------
        float
            The r of Euler and Lotka, a year, at which the integral of exp(-r a) birth(a) l(a) da is 1. Here l(a) is
            the chance of living to age a.

        Examples
        --------
        >>> import abm
        >>> round(abm.VonFoerster(birth=0.5, death=0.2, max_age=40).growth_rate(), 3)
        0.3
        """
        ages = self._ages
        birth = _at_ages(self.birth, ages, "birth")
        if not birth.any():
            raise InputError("birth: is 0 at every age, so there is no growth rate")
        is_breeding = birth > 0
        log_offspring = np.log(self.step * birth[is_breeding]) + self._log_survival()[is_breeding]

        def log_replacement(r: float) -> float:
            return np.logaddexp.reduce(log_offspring - r * ages[is_breeding])

        bound = 1.0
        while log_replacement(-bound) < 0 or log_replacement(bound) > 0:
            bound *= 2
        return scipy.optimize.brentq(log_replacement, -bound, bound, xtol=1e-14)

    def stable_ages(self) -> pd.DataFrame:
        """Return the stable age distribution, which a population that is not crowded tends to.

        Returns
        -------
        pandas.DataFrame
            The `age` and the `density`, which is exp(-r a) l(a), scaled so that its integral is 1.

        Examples
        --------
        >>> import abm
        >>> ages = abm.VonFoerster(birth=0.5, death=0.2, max_age=40).stable_ages()
        >>> round(float(ages["density"].sum() * 0.05), 6)
        1.0
        """
        log_density = self._log_survival() - self.growth_rate() * self._ages
        density = np.exp(log_density - log_density.max())
        return pd.DataFrame({"age": self._ages, "density": density / density.sum() / self.step})

    @property
    def _ages(self) -> Array:
        return (np.arange(round(self.max_age / self.step)) + 0.5) * self.step

    def _mortality(self, ages: Array) -> Array:
        return _at_ages(self.death, ages, "death") + _at_ages(self.harvest, ages, "harvest")

    def _log_survival(self) -> Array:
        """Return the logarithm of the chance of living to the middle of each band."""
        mortality = self._mortality(self._ages)
        return -self.step * (np.cumsum(mortality) - mortality / 2)

    def _renewal(self, eggs: Any) -> Any:
        return eggs if self.max_births is None else eggs / (1 + eggs / self.max_births)


def _at_ages(rate: RateByAge, ages: Array, name: str) -> Array:
    """Return a rate at each of these ages, and refuse one that is negative or not finite."""
    values = np.array([rate(age) for age in ages], dtype=float) if callable(rate) else np.full(len(ages), float(rate))
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{name}: must be finite and at least 0 at every age")
    return values
