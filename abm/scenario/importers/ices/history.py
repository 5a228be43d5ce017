"""Check an assessment's history, and derive from it the future that an ICES working group would assume.

A slot is a table of an FLStock, by its name in FLR, such as "stock.wt". Fbar is the mean F over a range of ages, and
iterations are alternative estimates, such as those of a bootstrap.
"""

from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import number
from abm.models.stock.fit_recruitment import fitted_curve
from abm.scenario.importers.ices.estimates import KG_PER_TONNE, Estimates, ImportOptions

REQUIRED_BIOLOGY = ("stock.wt", "m", "mat", "m.spwn", "harvest.spwn", "catch.wt")
# A shift in recruitment is suspected if the mean of so many last years is under this share of the mean of all years,
# or over its inverse.
RECENT_RECRUITMENT_YEARS = 10
SHIFT_RATIO = 0.6


class AssessedHistory:
    """An assessment's estimates, averaged over any iterations, cut to the years that can be used, and checked.

    The history ends with the last year that has catches. The next is the intermediate year, for which surveys may
    already give numbers and perhaps an F. So the counts `years_with_numbers` and `years_with_f` are each either
    `years_fished` or one more. Tables are [year, age], starting at `first_year`.
    """

    def __init__(self, estimates: Estimates, options: ImportOptions) -> None:
        self.estimates = estimates
        self.options = options
        self.first_year = estimates.years[0]
        numbers = estimates.numbers.mean(axis=0)
        f = estimates.f.mean(axis=0)
        has_numbers = np.isfinite(numbers).all(axis=1) & numbers.any(axis=1)
        has_numbers_and_f = has_numbers & np.isfinite(f).all(axis=1)

        fished_rows = np.flatnonzero(has_numbers_and_f & estimates.has_catch)
        self.years_fished = int(fished_rows[-1]) + 1 if len(fished_rows) else 0
        if self.years_fished < 2:
            raise InputError("needs numbers, F and catch weights at every age, in two years at the least")
        intermediate = slice(self.years_fished, self.years_fished + 1)  # empty if the file ends with the history
        self.years_with_numbers = self.years_fished
        if has_numbers[intermediate].any():
            self.years_with_numbers += 1
        self.years_with_f = self.years_fished
        if has_numbers_and_f[intermediate].any() and f[intermediate].any():
            self.years_with_f += 1

        self.numbers = numbers[: self.years_with_numbers]
        self.f = f[: self.years_with_f]
        biology = _with_unused_weights_filled(estimates, numbers, f)
        self.biology = {slot: table[: self.years_with_numbers] for slot, table in biology.items()}
        self._require_valid_tables()
        self.fbar_ages = self._checked_fbar_ages()
        youngest, oldest = (age - estimates.ages[0] for age in self.fbar_ages)
        self.fbar = self.f[:, youngest : oldest + 1].mean(axis=1)  # [year]

    def recent_rows(self, option: str) -> slice:
        """Return the rows of the last years that an option averages: "biology_years" or "selectivity_years"."""
        count = getattr(self.options, option)
        if count > self.years_fished and option in self.options.model_fields_set:
            raise InputError(
                f"import.{option}: must be at most the {self.years_fished} years of the assessment (got {count})"
            )
        return slice(max(self.years_fished - count, 0), self.years_fished)

    def describe_average(self, rows: slice) -> str:
        """Return words for an average over these rows, such as "as the means of 2018 to 2020"."""
        first = self.first_year + rows.start
        last = self.first_year + rows.stop - 1
        return f"as in {last}" if first == last else f"as the means of {first} to {last}"

    def extended(self, slot: str) -> Array:
        """Return a table of biology [year, age], with the recent mean in its gaps and as a last row for the future."""
        table = self.biology[slot]
        recent = table[self.recent_rows("biology_years")]
        mean = ratio(np.nansum(recent, axis=0), np.isfinite(recent).sum(axis=0))
        return np.vstack([np.where(np.isfinite(table), table, mean), mean])

    def selectivity(self) -> Array:
        """Return F at age over Fbar [year, age], with a last row for the future. A year with no Fbar is not scaled."""
        recent = self.recent_rows("selectivity_years")
        if not self.fbar[recent].any():
            raise InputError("it was not fished in its last years; raise import.selectivity_years to reach some")
        by_year = self.f / np.where(self.fbar > 0, self.fbar, 1)[:, None]
        return np.vstack([by_year, self.f[recent].mean(axis=0) / self.fbar[recent].mean()])

    def spawning_biomass_t(self) -> Array:
        """Return the spawning biomass in each year that has an F, [year]."""
        biology = {slot: self.extended(slot)[: self.years_with_f] for slot in REQUIRED_BIOLOGY}
        survival = np.exp(-biology["harvest.spwn"] * self.f - biology["m.spwn"] * biology["m"])
        alive = self.numbers[: self.years_with_f] * survival
        return (alive * biology["mat"] * biology["stock.wt"]).sum(axis=1) / KG_PER_TONNE

    def has_plus_group(self) -> bool:
        """Return whether the oldest age is a plus group.

        Where the file does not say, it is if its numbers are nearer, on a log scale, to the survivors of the two
        oldest ages than to those of the next oldest alone.
        """
        if self.estimates.has_plus_group is not None:
            return self.estimates.has_plus_group
        rows = slice(self.years_fished - 1)
        survivors = self.numbers[rows] * np.exp(-self.f[rows] - self.biology["m"][rows])
        oldest = self.numbers[1 : self.years_fished, -1].sum()
        return bool(oldest**2 > survivors[:, -2].sum() * survivors[:, -2:].sum())

    def recruitment_model(self, lag_years: int) -> tuple[dict[str, Any], str]:
        """Return the entry of `recruitment.models` that the options ask for, and a sentence that describes it.

        `lag_years` is the time from spawning to recruitment.
        """
        kind = self.options.recruitment
        spawners_t = self.spawning_biomass_t()
        last_year = self.first_year + self.years_with_numbers - 1
        first, last = self.options.recruitment_years or (self.first_year, self.first_year + self.years_fished - 1)
        if not self.first_year <= first <= last <= last_year:
            raise InputError(
                f"import.recruitment_years: must be a first and a last year in {self.first_year} to {last_year}"
            )
        rows = np.arange(first, last + 1) - self.first_year
        recruits = self.numbers[rows, 0]
        span = f"{first} to {last}"
        if not self.options.recruitment_years and kind in ("past", "geometric-mean"):
            _warn_of_recruitment_shift(recruits, last)
        if kind == "past":
            lowest_t = float(spawners_t[spawners_t > 0].min())
            return {"past": recruits.tolist(), "hinge": lowest_t}, (
                f"Recruits are drawn from those of {span}, and fall in a line to nothing under the lowest spawning "
                f"biomass seen, {number(lowest_t)} t"
            )
        if kind == "geometric-mean":
            mean = float(np.exp(np.log(recruits[recruits > 0]).mean()))
            return {"past": [mean]}, (
                f"Recruits are the geometric mean of {span}, {number(mean)}, in every year and however few the "
                "spawners, which understates any risk"
            )
        spawning_rows = rows - lag_years
        is_paired = (spawning_rows >= 0) & (spawning_rows < len(spawners_t))
        try:
            curve = fitted_curve(kind, spawners_t[spawning_rows[is_paired]], recruits[is_paired])
        except InputError as problem:
            raise InputError(f"import.recruitment: {problem}; choose another") from None
        return curve.model_dump(exclude_unset=True), (
            f"Recruits vary about a {_describe_curve(curve.model_dump())}, fitted to {is_paired.sum()} pairs, with a "
            f"sigma of {curve.sigma:.3g}"
        )

    def _require_valid_tables(self) -> None:
        """Raise InputError at the first value in the history that is missing, infinite or negative."""
        tables = {"stock.n": self.numbers, "harvest": self.f} | {slot: self.biology[slot] for slot in REQUIRED_BIOLOGY}
        for slot, table in tables.items():
            is_invalid = ~((table >= 0) & np.isfinite(table))[: self.years_fished]
            if is_invalid.any():
                row, column = np.argwhere(is_invalid)[0]
                age = self.estimates.ages[column]
                raise InputError(f"its {slot} is {table[row, column]:g} at age {age} in {self.estimates.years[row]}")

    def _checked_fbar_ages(self) -> tuple[int, int]:
        ages = self.estimates.ages
        youngest, oldest = self.options.fbar_ages or self.estimates.fbar_ages
        if not ages[0] <= youngest <= oldest <= ages[-1]:
            span = f"{ages[0]} to {ages[-1]}"
            raise InputError(f"the ages of Fbar are not among its own, {span}; give --set import.fbar_ages=[FROM,TO]")
        return int(youngest), int(oldest)


def _with_unused_weights_filled(estimates: Estimates, numbers: Array, f: Array) -> dict[str, Array]:
    """Return the biology, with the stock weight for a blank catch weight of no effect, and the other way round.

    Files leave blank the weight of an age that was not caught, or that does not spawn.
    """
    biology = dict(estimates.biology)
    stock_kg = biology["stock.wt"]
    catch_kg = biology["catch.wt"]
    is_fished_year = estimates.has_catch[:, None]
    not_caught = is_fished_year & ~(numbers * f > 0)
    not_spawning = is_fished_year & (biology["mat"] == 0)
    biology["catch.wt"] = np.where(np.isnan(catch_kg) & not_caught, np.nan_to_num(stock_kg), catch_kg)
    biology["stock.wt"] = np.where(np.isnan(stock_kg) & not_spawning, np.nan_to_num(catch_kg), stock_kg)
    return biology


def _warn_of_recruitment_shift(recruits: Array, last_year: int) -> None:
    share = recruits[-RECENT_RECRUITMENT_YEARS:].mean() / recruits.mean()
    if not SHIFT_RATIO < share < 1 / SHIFT_RATIO:
        first_year = last_year - RECENT_RECRUITMENT_YEARS + 1
        warn(
            f"the last {RECENT_RECRUITMENT_YEARS} recruitments average {share:.0%} of all, from which the future is "
            f"taken; for those alone, give --set import.recruitment_years=[{first_year},{last_year}]"
        )


def _describe_curve(curve: dict[str, Any]) -> str:
    if curve["ricker_a"]:
        return f"Ricker curve, {curve['ricker_a']:.6g} S exp(-{curve['ricker_b']:.6g} S) fish from S tonnes"
    if curve["hinge"]:
        return f"hockey stick that reaches {number(curve['alpha'])} fish at {number(curve['hinge'])} t"
    return f"Beverton-Holt curve that reaches half of {number(curve['alpha'])} fish at {number(curve['beta'])} t"
