"""Read the structure of the model in a Report.sso: its years, seasons, ages, sexes and fleets.

A model whose structure fishabm cannot import is refused here. What Stock Synthesis calls a season is a step of the
year in a scenario, and the importer uses the scenario's word.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.words import as_number, joined
from abm.scenario.importers.ss3.report import Report, ReportTable

# Stock Synthesis's numbers for its stock-recruit curves.
RICKER = 2
BEVERTON_HOLT = 3
CONSTANT = 4
FLAT_TOPPED = 6
SURVIVAL = 7
RICKER_POWER = 9
SUPPORTED_CURVES = (RICKER, BEVERTON_HOLT, CONSTANT, FLAT_TOPPED, SURVIVAL, RICKER_POWER)
UNSUPPORTED_CURVE_NAMES = {5: "hockey-stick", 8: "Shepherd"}
CURVE_PARAMETERS = r"SR_(LN\(R0\)|BH_(flat_)?steep|Ricker(_beta)?|surv_(zfrac|Sfrac|Beta)|RkrPower_(steep|gamma))"

BYCATCH_FLEET_TYPE = "2"
# The title of each table that every import needs, and the columns by which it is recognised.
REQUIRED_TABLES = {
    "TIME_SERIES": ("Yr", "Era", "Bio_all", "SpawnBio"),
    "NUMBERS_AT_AGE": ("Sex", "Yr", "Beg/Mid", "Era", "0"),
    "BIOMASS_AT_AGE": ("Sex", "Yr", "Beg/Mid", "Era", "0"),
    "AGE_SELEX": ("Factor", "Fleet", "Yr", "Sex", "0"),
    "SPAWN_RECRUIT": ("Yr", "SpawnBio", "pred_recr"),
}


class Morph(NamedTuple):
    """A group of fish that Stock Synthesis follows apart: those of one sex, settlement and platoon.

    A settlement is a time at which young fish join the stock. Platoons are faster and slower growers.
    """

    number: str
    sex: int  # 0 for females
    settlement: str
    step: int  # the season in which it settles, from 0
    age: int  # the age at which it settles
    time: float  # years from the start of that season until it settles; may be negative


@dataclass(frozen=True)
class ModelLayout:
    """The dimensions and options of a Stock Synthesis model, with its parameters and its main tables."""

    version: str
    years: range  # the history and the forecast
    last_history_year: int
    sexes: int
    steps: int  # seasons in a year
    spawning_step: int  # from 0
    morphs: tuple[Morph, ...]
    curve: int  # Stock Synthesis's number for the stock-recruit curve
    oldest_age: int
    fleets: dict[int, str]  # the names of the fleets that catch fish, by number
    bycatch_fleets: frozenset[int]
    is_pope: bool  # fishing is by harvest rates (Pope's approximation), and not by continuous F
    # Whether the reference points work B0 out afresh from their own biology, as they always did before version 3.30.24.
    benchmarks_rescale_b0: bool
    parameters: dict[str, float]  # by label
    tables: dict[str, ReportTable]  # the REQUIRED_TABLES, by title

    @property
    def benchmark_year(self) -> int:
        """The year that labels the rows of averages behind the reference points: three years before the first."""
        return self.years.start - 3

    @property
    def history_length(self) -> int:
        """The number of years of history, which is also the index of the first forecast year in `years`."""
        return self.last_history_year + 1 - self.years.start

    @property
    def forecast_length(self) -> int:
        """The number of years of forecast."""
        return self.years[-1] - self.last_history_year

    @property
    def recruit_age(self) -> int:
        """The youngest age at which any morph settles."""
        return min(morph.age for morph in self.morphs)

    @property
    def spawning_output(self) -> Array:
        """The spawning output in the report's own unit, [year]."""
        return self.time_series("SpawnBio")[:, self.spawning_step]

    @cached_property
    def _time_series_rows(self) -> ReportTable:
        return self.tables["TIME_SERIES"].where("Era", "TIME", "FORE")

    def time_series(self, column: str) -> Array:
        """Return a column of TIME_SERIES as an array [year, step]."""
        return self._time_series_rows.numbers(column).reshape(len(self.years), self.steps)

    def virgin(self, column: str) -> float:
        """Return the unfished stock's value in a column of SPAWN_RECRUIT."""
        return self.tables["SPAWN_RECRUIT"].where("Yr", "Virg").numbers(column)[0].item()

    def steps_to_settle(self, morph: Morph) -> int:
        """Return the steps from spawning to settling. Fish that would settle before spawning do so a year later."""
        steps = morph.step - self.spawning_step + morph.age * self.steps
        return steps if steps >= 0 else steps + self.steps

    def parameter(self, pattern: str) -> float | None:
        """Return the value of the first parameter whose label matches a regular expression, or None."""
        return next((value for label, value in self.parameters.items() if re.fullmatch(pattern, label)), None)


def read_layout(report: Report) -> ModelLayout:
    """Return the layout of a report's model. Raise InputError if it is incomplete or cannot be imported."""
    version = _version(report)
    parameters = _parameters(report)
    _require_supported(report, version, parameters)
    tables = _required_tables(report)
    series = tables["TIME_SERIES"]
    numbers = tables["NUMBERS_AT_AGE"]

    history = series.where("Era", "TIME")
    years = series.where("Era", "TIME", "FORE").numbers("Yr")
    steps = int(report.setting("N_seasons") or 1)
    is_in_order = history.rows and np.array_equal(years, np.round(years[0]) + np.arange(len(years)) // steps)
    if not is_in_order or len(years) % steps:
        raise InputError("TIME_SERIES does not have one row for each year and season; it is damaged, or has areas")

    catch_columns = [re.fullmatch(r"dead\(B\):_(\d+)", heading) for heading in series.headings]
    fleet_numbers = [int(match[1]) for match in catch_columns if match]
    recruitment_settings = [words[:3] for words in report.words_from("SPAWN_RECRUIT", 30)]
    return ModelLayout(
        version=version,
        years=range(int(years[0]), int(years[-1]) + 1),
        last_history_year=int(history.numbers("Yr")[-1]),
        sexes=2 if "2" in numbers.texts("Sex") else 1,
        steps=steps,
        spawning_step=int(np.isfinite(history.numbers("SpawnBio")[:steps]).argmax()),
        morphs=_morphs(report, numbers),
        curve=_curve_number(report),
        oldest_age=int(numbers.headings[-1]),
        fleets=_fleet_names(report, fleet_numbers),
        bycatch_fleets=_bycatch_fleets(report),
        is_pope=any(heading.startswith("Hrate") for heading in series.headings),
        benchmarks_rescale_b0=["1", "#", "timevary_bio_4SRR"] not in recruitment_settings,
        parameters=parameters,
        tables=tables,
    )


def _version(report: Report) -> str:
    match = re.search(r"V(\d\.\d\d[\w.]*)", "\n".join(report.lines[:5]))
    if match is None:
        raise InputError("is not a Stock Synthesis Report.sso: its first line names no version")
    return match[1]


def _parameters(report: Report) -> dict[str, float]:
    table = report.find("PARAMETERS", "Num", "Label", "Value")
    if table is None:
        return {}
    return dict(zip(table.texts("Label"), table.numbers("Value").tolist(), strict=True))


def _require_supported(report: Report, version: str, parameters: Mapping[str, float]) -> None:
    """Raise an InputError that names every feature of the model that fishabm cannot import, if it has any."""
    unsupported = []
    if not version.startswith("3.30"):
        unsupported.append(f"version {version} of Stock Synthesis in place of 3.30")
    unsupported.extend(_unsupported_structure(report))
    unsupported.extend(_unsupported_recruitment(report, parameters))
    if unsupported:
        raise InputError(f"has {joined(unsupported)}, which fishabm cannot import")


def _unsupported_structure(report: Report) -> Iterator[str]:
    # Older versions do not list the areas and growth patterns, but their tables show them.
    numbers = report.find("NUMBERS_AT_AGE", "Yr|Year", "Beg/Mid", "Era", "0")
    for name, label, column in (("areas", "N_areas", "Area"), ("growth patterns", "N_bio_patterns", "Bio_Pattern")):
        count = int(report.setting(label) or 1)
        if numbers is not None and numbers.has(column):
            count = max(count, len(set(numbers.texts(column))))
        if count > 1:
            yield f"{count} {name}"
    for words in report.words_from("Season_Durations", 1):
        durations = np.array([as_number(word) for word in words[1:]])  # in years
        durations = durations[np.isfinite(durations)]
        if len(durations) > 1 and not np.allclose(durations, durations[0], rtol=1e-4):
            yield f"{len(durations)} seasons of unequal length"
        elif len(durations) > 1 and abs(durations.sum() - 1) > 1e-3:
            yield f"{len(durations)} seasons that do not add up to a year"


def _unsupported_recruitment(report: Report, parameters: Mapping[str, float]) -> Iterator[str]:
    curve = _curve_number(report)
    if curve not in SUPPORTED_CURVES:
        yield f"a {UNSUPPORTED_CURVE_NAMES.get(curve, 'different')} recruitment curve (number {curve})"
    # A parameter that varies with time has further parameters, whose labels are its own with a suffix.
    time_varying = [label for label in parameters if re.match(CURVE_PARAMETERS + "_(?!beta$)", label)]
    if time_varying:
        yield f"a recruitment curve that varies with time ({time_varying[0]})"


def _required_tables(report: Report) -> dict[str, ReportTable]:
    report.table("PARAMETERS", "Num", "Label", "Value")  # raises if it is missing
    tables = {}
    missing = []
    for title, columns in REQUIRED_TABLES.items():
        table = report.find(title, *columns)
        if table is None or not table.rows:
            missing.append(title)
        else:
            tables[title] = table
    if missing:
        raise InputError(
            f"lacks {joined(missing)}: it is cut short, or Stock Synthesis was run without detailed output (starter.ss)"
        )
    return tables


def _morphs(report: Report, numbers: ReportTable) -> tuple[Morph, ...]:
    """Return the morphs that NUMBERS_AT_AGE lists, each with the time of its settlement from RECRUITMENT_DIST."""
    table = report.table("RECRUITMENT_DIST", "Settle#", "Age", "Time_w/in_seas")
    labels = table.texts("settle_timing#" if table.has("settle_timing#") else "Settle#")
    steps = table.numbers("Seas") - 1 if table.has("Seas") else np.zeros(len(labels))
    timings = zip(steps, table.numbers("Age"), table.numbers("Time_w/in_seas"), strict=True)
    timing_by_settlement = dict(zip(labels, timings, strict=True))

    sexes = numbers.texts("Sex")
    morph_numbers = numbers.texts("Morph") if numbers.has("Morph") else sexes
    settlements = numbers.texts("Settlement") if numbers.has("Settlement") else labels[:1] * len(sexes)
    morphs = []
    for number, sex, settlement in dict.fromkeys(zip(morph_numbers, sexes, settlements, strict=True)):
        step, age, time = timing_by_settlement[settlement]
        morphs.append(Morph(number, int(sex) - 1, settlement, int(step), int(age), time))
    if len({(morph.step, morph.age) for morph in morphs}) > len({morph.step for morph in morphs}):
        raise InputError("has settlements of one season at several ages, which fishabm cannot import")
    return tuple(morphs)


def _curve_number(report: Report) -> int:
    first_lines = "\n".join(" ".join(words) for words in report.words_from("SPAWN_RECRUIT", 3))
    match = re.search(r"Function: (\d+)|(\d+) # SR_Function", first_lines)
    return int(match[1] or match[2]) if match else BEVERTON_HOLT


def _fleet_names(report: Report, fleet_numbers: list[int]) -> dict[int, str]:
    """Return a name for each fleet that is unique and can be part of a dotted key."""
    catch = report.find("CATCH", "Fleet", "Fleet_Name|Name", "Yr")
    reported_names = {}
    if catch is not None:
        reported_names = dict(zip(catch.texts("Fleet"), catch.texts("Fleet_Name|Name"), strict=True))
    names: dict[int, str] = {}
    for number in fleet_numbers:
        name = re.sub(r'[."\x00-\x1f]', "_", reported_names.get(str(number), f"fleet_{number}"))
        names[number] = f"{name}_{number}" if name in names.values() else name
    return names


def _bycatch_fleets(report: Report) -> frozenset[int]:
    """Return the numbers of the bycatch fleets, from the list of fleets in DEFINITIONS."""
    lines = report.words_from("DEFINITIONS", 400)
    numbers_and_types = []
    for words in lines:  # older versions give the list without headings, and the number in a comment
        match = re.search(r"# Fleet:_(\d+)_", " ".join(words))
        if match:
            numbers_and_types.append((match[1], words[0]))
    headings = next((i for i, words in enumerate(lines) if words[:2] == ["Fleet", "fleet_type"]), len(lines))
    for words in lines[headings + 1 :]:
        if len(words) <= 7 or not words[0].isdigit():  # the list has ended
            break
        numbers_and_types.append((words[0], words[1]))
    return frozenset(int(number) for number, fleet_type in numbers_and_types if fleet_type == BYCATCH_FLEET_TYPE)
