"""What kind of model a report holds: its years, ages, sexes and fleets. Kinds that cannot be imported stop here.

A report's DERIVED_QUANTITIES: its benchmarks, its standard errors, and how it states F.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.words import as_number, joined
from abm.scenario.importers.ss3.report import Report, ReportTable

BEVERTON_HOLT, RICKER, CONSTANT, FLAT_TOPPED, SURVIVAL, RICKER_POWER = CURVES = 3, 2, 4, 6, 7, 9
OTHER_CURVES = {5: "hockey-stick", 8: "Shepherd"}
BYCATCH_FLEET = "2"
NEEDED_TABLES = {
    "TIME_SERIES": ("Yr", "Era", "Bio_all", "SpawnBio"),
    "NUMBERS_AT_AGE": ("Sex", "Yr", "Beg/Mid", "Era", "0"),
    "BIOMASS_AT_AGE": ("Sex", "Yr", "Beg/Mid", "Era", "0"),
    "AGE_SELEX": ("Factor", "Fleet", "Yr", "Sex", "0"),
    "SPAWN_RECRUIT": ("Yr", "SpawnBio", "pred_recr"),
}


class Morph(NamedTuple):
    """A sex, a settlement and a platoon."""

    number: str
    sex: int  # 0 for females
    settlement: str
    step: int  # the season in which it settles, from 0
    age: int  # at which it does
    time: float  # years from the start of that season until it does; may be negative


@dataclass(frozen=True)
class ModelLayout:
    version: str
    years: range  # of the history and the forecast
    last_history_year: int
    sexes: int
    steps: int  # its seasons
    spawning_step: int  # from 0
    morphs: tuple[Morph, ...]
    curve: int
    oldest_age: int
    fleets: dict[int, str]  # names by number, for those that catch
    bycatch_fleets: frozenset[int]
    is_pope: bool
    benchmarks_rescale_b0: bool  # as they all did until version 3.30.24 gave a choice
    parameters: dict[str, float]
    tables: dict[str, ReportTable]

    @property
    def benchmark_year(self) -> int:
        """Rows dated three years before the first hold the averages behind the reference points."""
        return self.years.start - 3

    @property
    def forecast_years(self) -> int:
        return self.years[-1] - self.last_history_year

    @cached_property
    def series(self) -> ReportTable:
        return self.tables["TIME_SERIES"].where("Era", "TIME", "FORE")

    def by_step(self, column: str) -> Array:
        """Of TIME_SERIES, [year, step]."""
        return self.series.numbers(column).reshape(len(self.years), self.steps)

    @property
    def spawning_output(self) -> Array:
        return self.by_step("SpawnBio")[:, self.spawning_step]

    @property
    def recruit_age(self) -> int:
        return min(morph.age for morph in self.morphs)

    def wait(self, morph: Morph) -> int:
        """The steps from spawning to settling. One that would be before its own spawning is a year later."""
        steps = morph.step - self.spawning_step + morph.age * self.steps
        return steps if steps >= 0 else steps + self.steps

    def parameter(self, pattern: str) -> float | None:
        return next((value for label, value in self.parameters.items() if re.fullmatch(pattern, label)), None)


def read_layout(report: Report) -> ModelLayout:
    version, table = _version(report), report.find("PARAMETERS", "Num", "Label", "Value")
    parameters = dict(zip(table.texts("Label"), table.numbers("Value").tolist(), strict=True)) if table else {}
    unsupported = [] if version.startswith("3.30") else [f"version {version} of Stock Synthesis in place of 3.30"]
    if unsupported := [*unsupported, *_unsupported_structure(report), *_unsupported_recruitment(report, parameters)]:
        raise InputError(f"has {joined(unsupported)}, which fishabm cannot import")
    report.table("PARAMETERS", "Num", "Label", "Value")
    found = {title: report.find(title, *columns) for title, columns in NEEDED_TABLES.items()}
    if missing := [title for title, one in found.items() if one is None or not one.rows]:
        raise InputError(
            f"lacks {joined(missing)}: it is cut short, or Stock Synthesis was run without detailed output (starter.ss)"
        )
    tables = {title: one for title, one in found.items() if one is not None}
    series, numbers = tables["TIME_SERIES"], tables["NUMBERS_AT_AGE"]
    years, history = series.where("Era", "TIME", "FORE").numbers("Yr"), series.where("Era", "TIME").numbers("Yr")
    steps = int(report.setting("N_seasons") or 1)
    in_order = len(history) and np.array_equal(years, np.round(years[0]) + np.arange(len(years)) // steps)
    if not in_order or len(years) % steps:
        raise InputError("TIME_SERIES does not have one row for each year and season; it is damaged, or has areas")
    fleets = [int(match[1]) for heading in series.headings if (match := re.fullmatch(r"dead\(B\):_(\d+)", heading))]
    return ModelLayout(
        version=version,
        years=range(int(years[0]), int(years[-1]) + 1),
        last_history_year=int(history[-1]),
        sexes=2 if "2" in numbers.texts("Sex") else 1,
        steps=steps,
        spawning_step=int(np.isfinite(series.where("Era", "TIME").numbers("SpawnBio")[:steps]).argmax()),
        morphs=_morphs(report, numbers),
        curve=_curve(report),
        oldest_age=int(numbers.headings[-1]),
        fleets=_fleet_names(report, fleets),
        bycatch_fleets=frozenset(_bycatch_fleets(report)),
        is_pope=any(heading.startswith("Hrate") for heading in series.headings),
        benchmarks_rescale_b0=not any(
            words[:3] == ["1", "#", "timevary_bio_4SRR"] for words in report.after("SPAWN_RECRUIT", 30)
        ),
        parameters=parameters,
        tables=tables,
    )


def _version(report: Report) -> str:
    match = re.search(r"V(\d\.\d\d[\w.]*)", "\n".join(report.lines[:5]))
    if match is None:
        raise InputError("is not a Stock Synthesis Report.sso: its first line names no version")
    return match[1]


def _morphs(report: Report, numbers: ReportTable) -> tuple[Morph, ...]:
    table = report.table("RECRUITMENT_DIST", "Settle#", "Age", "Time_w/in_seas")
    labels = table.texts("settle_timing#" if table.has("settle_timing#") else "Settle#")
    steps = table.numbers("Seas") - 1 if table.has("Seas") else np.zeros(len(labels))
    when = dict(
        zip(labels, zip(steps, table.numbers("Age"), table.numbers("Time_w/in_seas"), strict=True), strict=True)
    )
    sexes, found = numbers.texts("Sex"), []
    names = numbers.texts("Morph") if numbers.has("Morph") else sexes
    settlements = numbers.texts("Settlement") if numbers.has("Settlement") else labels[:1] * len(sexes)
    for name, sex, settlement in dict.fromkeys(zip(names, sexes, settlements, strict=True)):
        step, age, time = when[settlement]
        found.append(Morph(name, int(sex) - 1, settlement, int(step), int(age), time))
    if len({(one.step, one.age) for one in found}) > len({one.step for one in found}):
        raise InputError("has settlements of one season at several ages, which fishabm cannot import")
    return tuple(found)


def _unsupported_structure(report: Report) -> Iterator[str]:
    # Older versions do not list these, but their tables show them.
    numbers = report.find("NUMBERS_AT_AGE", "Yr|Year", "Beg/Mid", "Era", "0")
    for name, label, column in (("areas", "N_areas", "Area"), ("growth patterns", "N_bio_patterns", "Bio_Pattern")):
        shown = len(set(numbers.texts(column))) if numbers is not None and numbers.has(column) else 1
        if (count := max(int(report.setting(label) or 1), shown)) > 1:
            yield f"{count} {name}"
    for words in report.after("Season_Durations", 1):
        years = np.array([as_number(word) for word in words[1:]])
        years = years[np.isfinite(years)]
        if len(years) > 1 and not np.allclose(years, years[0], rtol=1e-4):
            yield f"{len(years)} seasons of unequal length"
        elif len(years) > 1 and abs(years.sum() - 1) > 1e-3:
            yield f"{len(years)} seasons that do not add up to a year"


def _curve(report: Report) -> int:
    top = "\n".join(" ".join(words) for words in report.after("SPAWN_RECRUIT", 3))
    match = re.search(r"Function: (\d+)|(\d+) # SR_Function", top)
    return int(match[1] or match[2]) if match else BEVERTON_HOLT


def _unsupported_recruitment(report: Report, parameters: Mapping[str, float]) -> Iterator[str]:
    if (curve := _curve(report)) not in CURVES:
        yield f"a {OTHER_CURVES.get(curve, 'different')} recruitment curve (number {curve})"
    of_the_curve = r"SR_(LN\(R0\)|BH_(flat_)?steep|Ricker(_beta)?|surv_(zfrac|Sfrac|Beta)|RkrPower_(steep|gamma))"
    if varying := [label for label in parameters if re.match(of_the_curve + "_(?!beta$)", label)]:
        yield f"a recruitment curve that varies with time ({varying[0]})"


def _fleet_names(report: Report, numbers: list[int]) -> dict[int, str]:
    catch, given = report.find("CATCH", "Fleet", "Fleet_Name|Name", "Yr"), {}
    if catch is not None:
        given = dict(zip(catch.texts("Fleet"), catch.texts("Fleet_Name|Name"), strict=True))
    names: dict[int, str] = {}
    for number in numbers:
        name = re.sub(r'[."\x00-\x1f]', "_", given.get(str(number), f"fleet_{number}"))
        names[number] = f"{name}_{number}" if name in names.values() else name
    return names


def _bycatch_fleets(report: Report) -> Iterator[int]:
    """From the list of fleets in DEFINITIONS, which older versions give without headings."""
    lines = report.after("DEFINITIONS", 400)
    rows = [[match[1], words[0]] for words in lines if (match := re.search(r"# Fleet:_(\d+)_", " ".join(words)))]
    top = next((i for i, words in enumerate(lines) if words[:2] == ["Fleet", "fleet_type"]), len(lines))
    rows += [
        words[:2]
        for words in itertools.takewhile(lambda words: len(words) > 7 and words[0].isdigit(), lines[top + 1 :])
    ]
    return (int(number) for number, kind in rows if kind == BYCATCH_FLEET)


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
