"""An assessment's past, checked; and the future that a working group would assume from it."""

from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import number
from abm.models.stock.fit.pairs import fitted_curve
from abm.scenario.importers.ices.estimates import Choices, Estimates

NEEDED = ("stock.wt", "m", "mat", "m.spwn", "harvest.spwn", "catch.wt")
RECENT_RECRUITS, LIKE_THE_REST = 10, 0.6


class Past:
    """Years count from the first. Iterations are averaged."""

    def __init__(self, found: Estimates, choices: Choices) -> None:
        self.found, self.choices, self.first = found, choices, found.years[0]
        numbers, f = found.numbers.mean(axis=0), found.f.mean(axis=0)
        has_numbers, has_f = (np.isfinite(one).all(axis=1) & numbers.any(axis=1) for one in (numbers, f))
        self.fished = _through_the_last(has_numbers & has_f & found.has_catch)  # the years of the history
        if self.fished < 2:
            raise InputError("needs numbers, F and catch weights at every age, in two years at the least")
        # A last year without catches is the intermediate year, though its surveys give it numbers and perhaps an F.
        self.counted = self.fished + bool(has_numbers[self.fished :][:1].any())
        self.with_f = self.fished + bool((has_numbers & has_f & f.any(axis=1))[self.fished :][:1].any())
        self.numbers, self.f = numbers[: self.counted], f[: self.with_f]
        self.biology = {name: table[: self.counted] for name, table in _without_idle_gaps(found, numbers, f).items()}
        for name, table in {"stock.n": numbers, "harvest": f, **{key: self.biology[key] for key in NEEDED}}.items():
            for year, age in np.argwhere(~((table >= 0) & np.isfinite(table))[: self.fished]):
                raise InputError(f"its {name} is {table[year, age]:g} at age {found.ages[age]} in {found.years[year]}")
        youngest, oldest = choices.fbar_ages or found.fbar_ages
        if not found.ages[0] <= youngest <= oldest <= found.ages[-1]:
            ages = f"{found.ages[0]} to {found.ages[-1]}"
            raise InputError(f"the ages of Fbar are not among its own, {ages}; give --set import.fbar_ages=[FROM,TO]")
        self.fbar_ages = int(youngest), int(oldest)
        self.fbar = self.f[:, self.fbar_ages[0] - found.ages[0] : self.fbar_ages[1] - found.ages[0] + 1].mean(axis=1)

    def recent(self, key: str) -> slice:
        """The years that one of the choices averages."""
        if (count := getattr(self.choices, key)) > self.fished and key in self.choices.model_fields_set:
            raise InputError(f"import.{key}: must be at most the {self.fished} years of the assessment (got {count})")
        return slice(max(self.fished - count, 0), self.fished)

    def in_words(self, years: slice) -> str:
        first, last = self.first + years.start, self.first + years.stop - 1
        return f"as in {last}" if first == last else f"as the means of {first} to {last}"

    def carried_on(self, name: str) -> Array:
        """One of the biology, [year, age], with a last row that holds from then on."""
        table = self.biology[name]
        recent = table[self.recent("biology_years")]
        mean = ratio(np.nansum(recent, axis=0), np.isfinite(recent).sum(axis=0))
        return np.vstack([np.where(np.isfinite(table), table, mean), mean])

    def selectivity(self) -> Array:
        """Likewise. Each year's is scaled so that F is Fbar, if it has one."""
        recent = self.recent("selectivity_years")
        if not self.fbar[recent].any():
            raise InputError("it was not fished in its last years; raise import.selectivity_years to reach some")
        own = self.f / np.where(self.fbar > 0, self.fbar, 1)[:, None]
        return np.vstack([own, self.f[recent].mean(axis=0) / self.fbar[recent].mean()])

    def spawning_biomass_t(self) -> Array:
        """In each year that has an F."""
        table = {name: self.carried_on(name)[: self.with_f] for name in NEEDED}
        alive = self.numbers[: self.with_f] * np.exp(-table["harvest.spwn"] * self.f - table["m.spwn"] * table["m"])
        return (alive * table["mat"] * table["stock.wt"]).sum(axis=1) / 1000

    def has_plus_group(self) -> bool:
        """Where the file does not say: is the oldest age nearer to the survivors of two ages than of one?"""
        if self.found.has_plus_group is not None:
            return self.found.has_plus_group
        survivors = (self.numbers[: self.fished] * np.exp(-self.f[: self.fished] - self.biology["m"][: self.fished]))[
            :-1
        ]
        oldest = self.numbers[1 : self.fished, -1].sum()
        return bool(oldest**2 > survivors[:, -2].sum() * survivors[:, -2:].sum())

    def recruitment(self, lag: int) -> tuple[dict[str, Any], str]:
        """One of `recruitment.models`, and that in words."""
        kind, spawners = self.choices.recruitment, self.spawning_biomass_t()
        last_year = self.first + self.counted - 1
        first, last = self.choices.recruitment_years or (self.first, self.first + self.fished - 1)
        if not self.first <= first <= last <= last_year:
            raise InputError(
                f"import.recruitment_years: must be a first and a last year in {self.first} to {last_year}"
            )
        years = np.arange(first, last + 1) - self.first
        recruits, span = self.numbers[years, 0], f"{first} to {last}"
        if not self.choices.recruitment_years and kind in ("past", "geometric-mean"):
            _warn_of_a_shift(recruits, last)
        if kind == "past":
            lowest = float(spawners[spawners > 0].min())
            return {"past": recruits.tolist(), "hinge": lowest}, (
                f"Recruits are drawn from those of {span}, and fall in a line to nothing under the lowest spawning "
                f"biomass seen, {number(lowest)} t"
            )
        if kind == "geometric-mean":
            mean = float(np.exp(np.log(recruits[recruits > 0]).mean()))
            return {"past": [mean]}, (
                f"Recruits are the geometric mean of {span}, {number(mean)}, in every year and however few the "
                "spawners, which understates any risk"
            )
        is_paired = (years >= lag) & (years - lag < len(spawners))
        try:
            curve = fitted_curve(kind, spawners[years[is_paired] - lag], recruits[is_paired])
        except InputError as problem:
            raise InputError(f"import.recruitment: {problem}; choose another") from None
        return curve.model_dump(exclude_unset=True), (
            f"Recruits vary about a {_in_words(curve.model_dump())}, fitted to {is_paired.sum()} pairs, with a sigma "
            f"of {curve.sigma:.3g}"
        )


def _warn_of_a_shift(recruits: Array, last: int) -> None:
    share = recruits[-RECENT_RECRUITS:].mean() / recruits.mean()
    if not LIKE_THE_REST < share < 1 / LIKE_THE_REST:
        warn(
            f"the last {RECENT_RECRUITS} recruitments average {share:.0%} of all, from which the future is taken; "
            f"for those alone, give --set import.recruitment_years=[{last - RECENT_RECRUITS + 1},{last}]"
        )


def _in_words(curve: dict[str, Any]) -> str:
    if curve["ricker_a"]:
        return f"Ricker curve, {curve['ricker_a']:.6g} S exp(-{curve['ricker_b']:.6g} S) fish from S tonnes"
    if curve["hinge"]:
        return f"hockey stick that reaches {number(curve['alpha'])} fish at {number(curve['hinge'])} t"
    return f"Beverton-Holt curve that reaches half of {number(curve['alpha'])} fish at {number(curve['beta'])} t"


def _through_the_last(flags: Array) -> int:
    return int(np.flatnonzero(flags)[-1]) + 1 if flags.any() else 0


def _without_idle_gaps(found: Estimates, numbers: Array, f: Array) -> dict[str, Array]:
    """Files leave blank the weight of an age that was not caught, or does not spawn."""
    tables = dict(found.biology)
    stock, catch = tables["stock.wt"], tables["catch.wt"]
    is_fished = found.has_catch[:, None]
    tables["catch.wt"] = np.where(np.isnan(catch) & is_fished & ~(numbers * f > 0), np.nan_to_num(stock), catch)
    tables["stock.wt"] = np.where(np.isnan(stock) & is_fished & (tables["mat"] == 0), np.nan_to_num(catch), stock)
    return tables
