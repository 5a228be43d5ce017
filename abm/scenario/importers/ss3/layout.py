"""What kind of model a report holds: its years, ages, sexes and fleets. Kinds that cannot be imported stop here."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from abm.base.errors import InputError
from abm.base.words import joined
from abm.scenario.importers.ss3.report import Report, ReportTable

BEVERTON_HOLT = 3
CURVES = {
    2: "Ricker",
    4: "constant",
    5: "hockey-stick",
    6: "flat-topped Beverton-Holt",
    7: "survival-based",
    8: "Shepherd",
    9: "Ricker-power",
}
BYCATCH_FLEET = "2"
NEEDED_TABLES = {
    "TIME_SERIES": ("Yr", "Era", "Bio_all", "SpawnBio"),
    "NUMBERS_AT_AGE": ("Sex", "Yr", "Beg/Mid", "Era", "0"),
    "BIOMASS_AT_AGE": ("Sex", "Yr", "Beg/Mid", "Era", "0"),
    "AGE_SELEX": ("Factor", "Fleet", "Yr", "Sex", "0"),
    "SPAWN_RECRUIT": ("Yr", "SpawnBio", "pred_recr"),
}


@dataclass(frozen=True)
class ModelLayout:
    version: str
    years: range  # of the history and the forecast
    last_history_year: int
    sexes: int
    recruit_age: int
    settlement_time: float  # years from the start of the recruits' first year until they settle; may be negative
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

    @property
    def series(self) -> ReportTable:
        return self.tables["TIME_SERIES"].where("Era", "TIME", "FORE")

    def parameter(self, pattern: str) -> float | None:
        return next((value for label, value in self.parameters.items() if re.fullmatch(pattern, label)), None)


def read_layout(report: Report) -> ModelLayout:
    version = _version(report)
    table = report.table("PARAMETERS", "Num", "Label", "Value")
    parameters = dict(zip(table.texts("Label"), table.numbers("Value").tolist(), strict=True))
    if unsupported := [*_unsupported_structure(report), *_unsupported_recruitment(report, parameters)]:
        raise InputError(f"has {joined(unsupported)}, which fishabm cannot import")
    found = {title: report.find(title, *columns) for title, columns in NEEDED_TABLES.items()}
    if missing := [title for title, one in found.items() if one is None or not one.rows]:
        raise InputError(
            f"lacks {joined(missing)}: it is cut short, or Stock Synthesis was run without detailed output (starter.ss)"
        )
    tables = {title: one for title, one in found.items() if one is not None}
    series, numbers = tables["TIME_SERIES"], tables["NUMBERS_AT_AGE"]
    years, history = series.where("Era", "TIME", "FORE").numbers("Yr"), series.where("Era", "TIME").numbers("Yr")
    if not len(history) or not np.array_equal(years, np.round(years[0]) + np.arange(len(years))):
        raise InputError("TIME_SERIES does not have one row for each year; it is damaged, or has seasons or areas")
    settlement = report.table("RECRUITMENT_DIST", "Settle#", "Age", "Time_w/in_seas")
    fleets = [int(match[1]) for heading in series.headings if (match := re.fullmatch(r"dead\(B\):_(\d+)", heading))]
    return ModelLayout(
        version=version,
        years=range(int(years[0]), int(years[-1]) + 1),
        last_history_year=int(history[-1]),
        sexes=2 if "2" in numbers.texts("Sex") else 1,
        recruit_age=int(settlement.numbers("Age")[0]),
        settlement_time=settlement.numbers("Time_w/in_seas")[0],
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
    if not match[1].startswith("3.30"):
        raise InputError(f"is from Stock Synthesis {match[1]}; only version 3.30 can be imported")
    return match[1]


def _unsupported_structure(report: Report) -> Iterator[str]:
    counts = {
        name: int(report.setting(label) or 1)
        for name, label in (
            ("seasons", "N_seasons"),
            ("areas", "N_areas"),
            ("growth patterns", "N_bio_patterns"),
            ("platoons", "N_platoons"),
        )
    }
    # Older versions do not list all of those, but their tables show them.
    numbers = report.find("NUMBERS_AT_AGE", *NEEDED_TABLES["NUMBERS_AT_AGE"])
    columns = {
        "areas": "Area",
        "growth patterns": "Bio_Pattern",
        "platoons": "Platoon|SubMorph",
        "settlement events": "Settlement",
    }
    for name, column in columns.items():
        if numbers is not None and numbers.has(column):
            counts[name] = max(counts.get(name, 1), len(set(numbers.texts(column))))
    yield from (f"{count} {name}" for name, count in counts.items() if count > 1)


def _unsupported_recruitment(report: Report, parameters: Mapping[str, float]) -> Iterator[str]:
    top = "\n".join(" ".join(words) for words in report.after("SPAWN_RECRUIT", 3))
    match = re.search(r"Function: (\d+)|(\d+) # SR_Function", top)
    curve = int(match[1] or match[2]) if match else BEVERTON_HOLT
    if curve != BEVERTON_HOLT:
        yield f"a {CURVES.get(curve, 'different')} recruitment curve (number {curve}) in place of Beverton-Holt"
    if varying := [label for label in parameters if re.match(r"SR_(LN\(R0\)|BH_steep)_", label)]:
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
