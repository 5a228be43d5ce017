"""A report's DERIVED_QUANTITIES: its benchmarks, its standard errors, and how it states F."""

import math
import re
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.words import as_number
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report

F_MSY, F_SPR, F_TARGET = "annF_MSY|Fstd_MSY", "annF_SPR|Fstd_SPR|Fstd_SPRtgt", "annF_Btgt|Fstd_Btgt"
# What follows "with_F=", and the basis that it names.
F_BASES = {"Exploit(num)": "numbers", "sum(": "apical", "Z-M;_for_ages_unweighted": "mean", "Z-M": "weighted"}


class Derived:
    """Labels are separated by bars, as they changed between versions. What a report lacks is 0."""

    def __init__(self, report: Report, layout: ModelLayout) -> None:
        self.report, self.layout = report, layout

    def _number(self, labels: str, place: int) -> float:
        for label in labels.replace("SSB_", "SPB_").split("|") + labels.split("|"):
            for start in self.report.lines_starting(label):
                words = self.report.lines[start].split()
                if len(words) > place and math.isfinite(value := as_number(words[place])):
                    return value
        return 0.0

    def value(self, labels: str) -> float:
        return self._number(labels, 1)

    def cv(self, labels: str) -> float:
        return self._number(labels, 2) / self.value(labels) if self.value(labels) > 0 else 0.0

    def by_year(self, name: str) -> Array:
        return np.array([self.value(f"{name}_{year}") for year in self.layout.years])

    def _line(self, *labels: str) -> str:
        return next((self.report.lines[start] for label in labels for start in self.report.lines_starting(label)), "")

    @property
    def _f_basis(self) -> str:
        return self._line("F_report_basis", "F_std_report_basis", "F_std_basis")

    def reported_f(self) -> dict[str, Any] | None:
        """As the scenario's `fishery.reported_f`."""
        if not self._f_basis:
            return None
        basis = next((basis for words, basis in F_BASES.items() if f"with_F={words}" in self._f_basis), "biomass")
        if ages := re.search(r"for_ages_(?:unweighted_)?(\d+)_(\d+)", self._f_basis):
            return {"basis": basis, "from_age": int(ages[1]), "to_age": int(ages[2])}
        if basis == "apical":
            return {"basis": basis}
        titles = " ".join(self.report.lines[start] for start in self.report.lines_starting("TIME_SERIES"))
        summary_age = re.search(r"BioSmry_age:_(\d+)", titles)
        return {"basis": basis, "from_age": int(summary_age[1])} if summary_age else None

    def yearly_f(self) -> Array:
        """In the report's unit, though it may print them as ratios. 0 where they are averaged, or logarithms."""
        if re.search(";(log|multi)", self._f_basis):
            return np.zeros(len(self.layout.years))
        divisors = {"%SPR)": F_SPR, "(Fmsy)": F_MSY, "(F_at_B": F_TARGET}
        return self.by_year("F") * next(
            (self.value(one) for words, one in divisors.items() if words in self._f_basis), 1
        )

    @property
    def has_a_proxy_for_msy(self) -> bool:
        basis = "".join(line for line in self.report.lines if line.lstrip().startswith("MSY_basis"))
        return "set_" in basis or self.value("SSB_MSY") in map(self.value, ("SSB_SPR|SSB_SPRtgt", "SSB_Btgt"))

    def errors(self) -> dict[str, float]:
        """As keys of `[assessment]`: at the start of the forecast, or else in the last year of the history."""
        last = self.layout.last_history_year
        year = last + 1 if self.cv(f"SSB_{last + 1}") > 0 else last
        stock, b0 = self.cv(f"SSB_{year}"), self.cv("SSB_Virgin")
        cvs = {"cv": stock} if stock > 0 else {}
        if stock > 0 and b0 > 0:
            variance = stock**2 + b0**2 - 2 * self._correlation_with_b0(year) * stock * b0
            cvs |= {"depletion_cv": math.sqrt(max(variance, 0)), "b0_cv": b0}
        return {key: float(f"{cv:.4g}") for key, cv in cvs.items()}

    def _correlation_with_b0(self, year: int) -> float:
        """Of a year's spawners. Where `Bratio` is over another level, the correlation with that one stands in."""
        basis, layout = self._line("B_ratio_denominator"), self.layout
        levels = {
            "Virgin": "SSB_Virgin",
            "B_MSY": "SSB_MSY",
            "Bmark": "SSB_unfished",
            "StartYr": f"SSB_{layout.years[0]}",
            "EndYr": f"SSB_{layout.last_history_year}",
        }
        level = next((self.cv(label) for words, label in levels.items() if words in basis), 0.0)
        stock, quotient = self.cv(f"SSB_{year}"), self.cv(f"Bratio_{year}")
        if not (level and quotient) or re.search(";(log|multi)", basis):
            return 0.0
        return float(np.clip((stock**2 + level**2 - quotient**2) / (2 * stock * level), -1, 1))
