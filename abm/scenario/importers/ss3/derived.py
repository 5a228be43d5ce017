"""Read the DERIVED_QUANTITIES of a Report.sso: its benchmarks, its standard errors, and the unit in which it gives F.

Labels differ between versions, so alternatives may be given with bars between them, as in "annF_MSY|Fstd_MSY".
"""

import math
import re
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.words import as_number
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report

F_MSY = "annF_MSY|Fstd_MSY"
F_SPR = "annF_SPR|Fstd_SPR|Fstd_SPRtgt"
F_TARGET = "annF_Btgt|Fstd_Btgt"
# The words that follow "with_F=" in the report, and the scenario's name for that basis of F.
F_BASES = {"Exploit(num)": "numbers", "sum(": "apical", "Z-M;_for_ages_unweighted": "mean", "Z-M": "weighted"}
# The words which show that yearly F is printed as a ratio, and the label of its denominator.
F_DENOMINATORS = {"%SPR)": F_SPR, "(Fmsy)": F_MSY, "(F_at_B": F_TARGET}
LOGGED_OR_AVERAGED = ";(log|multi)"


class DerivedQuantities:
    """The estimates that a report lists by label, with their standard errors. Any that it lacks is taken as 0."""

    def __init__(self, report: Report, layout: ModelLayout) -> None:
        self.report = report
        self.layout = layout

    def value(self, labels: str) -> float:
        """Return the estimate of a quantity."""
        return self._number(labels, column=1)

    def cv(self, labels: str) -> float:
        """Return the standard error of a quantity over its estimate."""
        estimate = self.value(labels)
        return self._number(labels, column=2) / estimate if estimate > 0 else 0.0

    def by_year(self, name: str) -> Array:
        """Return the estimates that are labelled NAME_YEAR, [year]."""
        return np.array([self.value(f"{name}_{year}") for year in self.layout.years])

    def reported_f(self) -> dict[str, Any] | None:
        """Return the scenario's table `fishery.reported_f`, or None if the report does not say how it defines F."""
        line = self._f_basis_line()
        if not line:
            return None
        basis = next((basis for words, basis in F_BASES.items() if f"with_F={words}" in line), "biomass")
        ages = re.search(r"for_ages_(?:unweighted_)?(\d+)_(\d+)", line)
        if ages:
            return {"basis": basis, "from_age": int(ages[1]), "to_age": int(ages[2])}
        if basis == "apical":
            return {"basis": basis}
        titles = " ".join(self.report.lines[start] for start in self.report.lines_starting("TIME_SERIES"))
        summary_age = re.search(r"BioSmry_age:_(\d+)", titles)
        return {"basis": basis, "from_age": int(summary_age[1])} if summary_age else None

    def yearly_f(self) -> Array:
        """Return F in the report's unit, [year], even where it is printed as a ratio to a benchmark.

        It is all zeros if the report prints logarithms, or averages over several years.
        """
        line = self._f_basis_line()
        if re.search(LOGGED_OR_AVERAGED, line):
            return np.zeros(len(self.layout.years))
        denominator = next((self.value(labels) for words, labels in F_DENOMINATORS.items() if words in line), 1)
        return self.by_year("F") * denominator

    @property
    def has_msy_proxy(self) -> bool:
        """Whether the report's MSY is set by another benchmark, and not found by a search for the largest yield."""
        basis = "".join(line for line in self.report.lines if line.lstrip().startswith("MSY_basis"))
        return "set_" in basis or self.value("SSB_MSY") in (self.value("SSB_SPR|SSB_SPRtgt"), self.value("SSB_Btgt"))

    def assessment_cvs(self) -> dict[str, float]:
        """Return the CVs of spawning output, depletion and B0 that the report gives, as keys of `[assessment]`.

        They are for the start of the forecast, or else for the last year of the history.
        """
        last = self.layout.last_history_year
        year = last + 1 if self.cv(f"SSB_{last + 1}") > 0 else last
        ssb_cv = self.cv(f"SSB_{year}")
        b0_cv = self.cv("SSB_Virgin")
        cvs = {"cv": ssb_cv} if ssb_cv > 0 else {}
        if ssb_cv > 0 and b0_cv > 0:
            variance = ssb_cv**2 + b0_cv**2 - 2 * self._correlation_with_b0(year) * ssb_cv * b0_cv
            cvs |= {"depletion_cv": math.sqrt(max(variance, 0)), "b0_cv": b0_cv}
        return {key: float(f"{cv:.4g}") for key, cv in cvs.items()}

    def _correlation_with_b0(self, year: int) -> float:
        """Return the correlation of a year's spawning output with B0, as the CV of their ratio implies it.

        Where `Bratio` has another denominator than B0, the correlation with that denominator stands in.
        """
        basis = self._first_line("B_ratio_denominator")
        denominators = {
            "Virgin": "SSB_Virgin",
            "B_MSY": "SSB_MSY",
            "Bmark": "SSB_unfished",
            "StartYr": f"SSB_{self.layout.years[0]}",
            "EndYr": f"SSB_{self.layout.last_history_year}",
        }
        denominator_cv = next((self.cv(label) for words, label in denominators.items() if words in basis), 0.0)
        ssb_cv = self.cv(f"SSB_{year}")
        ratio_cv = self.cv(f"Bratio_{year}")
        if not (denominator_cv and ratio_cv) or re.search(LOGGED_OR_AVERAGED, basis):
            return 0.0
        correlation = (ssb_cv**2 + denominator_cv**2 - ratio_cv**2) / (2 * ssb_cv * denominator_cv)
        return float(np.clip(correlation, -1, 1))

    def _number(self, labels: str, column: int) -> float:
        """Return the first finite number in a column of the lines with these labels, in which SSB may be spelt SPB."""
        for label in labels.replace("SSB_", "SPB_").split("|") + labels.split("|"):
            for start in self.report.lines_starting(label):
                words = self.report.lines[start].split()
                value = as_number(words[column]) if column < len(words) else math.nan
                if math.isfinite(value):
                    return value
        return 0.0

    def _f_basis_line(self) -> str:
        return self._first_line("F_report_basis", "F_std_report_basis", "F_std_basis")

    def _first_line(self, *labels: str) -> str:
        return next((self.report.lines[start] for label in labels for start in self.report.lines_starting(label)), "")
