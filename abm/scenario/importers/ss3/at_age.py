"""A report's values by sex, year and age."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.scenario.files import as_timeline
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report, ReportTable
from abm.tables.by_age import LONG_RUN

SAME_WITHIN = 2e-5  # the report prints six digits, so a quotient of two of its numbers wobbles from year to year


@dataclass(frozen=True)
class Values:
    """For ages from 0."""

    by_year: Array  # [sex, year, age]
    benchmark: Array | None = None  # [sex, age]

    def combined(self, law: Callable[..., Array], *others: "Values") -> "Values":
        benchmarks = [one.benchmark for one in (self, *others)]
        benchmark = None if any(one is None for one in benchmarks) else law(*benchmarks)
        return Values(law(*(one.by_year for one in (self, *others))), benchmark)

    def as_table(self, layout: ModelLayout, key: str, scale: float = 1.0) -> dict[str, Any]:
        """As a table by age of the scenario, which lists only the years in which something changes."""
        by_sex = []
        for sex, by_year in enumerate(self.by_year[..., layout.recruit_age :]):
            listed: dict[Any, Array] = {}
            in_force = np.full(by_year.shape[1], np.nan)
            for year, values in zip(layout.years, by_year, strict=True):
                if not np.allclose(values, in_force, SAME_WITHIN, 0):
                    listed[year] = in_force = values
            # A report judges all its years by one set of reference points, so what changes needs a `long_run`.
            benchmark = in_force if self.benchmark is None else self.benchmark[sex, layout.recruit_age :]
            if not np.allclose(benchmark, in_force, SAME_WITHIN, 0):
                listed[LONG_RUN] = benchmark
            elif len(listed) > 1:
                listed[LONG_RUN] = in_force
            by_sex.append(as_timeline({year: {key: rounded(scale * values)} for year, values in listed.items()}))
        return by_sex[0] | ({"male": by_sex[-1]} if by_sex[-1] != by_sex[0] else {})


def rounded(values: Iterable[float]) -> list[float]:
    """To one digit more than the report prints."""
    return [float(f"{value:.7g}") for value in values]


def printed_values(table: ReportTable, layout: ModelLayout, what: str, sexes: int | None = None) -> Values:
    """Only the years around a change are printed, so each stands until the next."""
    by_year, benchmarks = [], []
    for sex in range(1, (sexes or layout.sexes) + 1):
        printed = table.where("Sex", sex).by_year()
        years = sorted(year for year in printed if year >= layout.years.start)
        if not years or years[0] != layout.years.start:
            raise InputError(f"{table.title} has no row of {what} for {layout.years.start}")
        by_year.append([printed[years[i - 1]] for i in np.searchsorted(years, layout.years, "right")])
        benchmarks.append(printed.get(layout.benchmark_year, np.full(len(printed[years[0]]), np.nan)))
    benchmark = np.array(benchmarks)  # a run without reference points leaves it out, or leaves it zero
    return Values(np.array(by_year), benchmark if np.isfinite(benchmark).all() and benchmark.any() else None)


def at_start_of_year(layout: ModelLayout, title: str) -> Array:
    """Numbers or biomass, [sex, year, age]."""
    table = layout.tables[title].where("Beg/Mid", "B")
    if not {str(year) for year in layout.years} <= set(table.where("Sex", layout.sexes).texts("Yr")):
        raise InputError(f"{title} does not have every year; it is cut short or damaged")
    return printed_values(table, layout, "fish").by_year


def stock_weight_kg(report: Report, layout: ModelLayout) -> Values:
    numbers, biomass = at_start_of_year(layout, "NUMBERS_AT_AGE"), at_start_of_year(layout, "BIOMASS_AT_AGE")
    weights = ratio(biomass, numbers)
    for year in range(1, len(layout.years)):  # an empty class shows no weight
        weights[:, year] = np.where(numbers[:, year] > 0, weights[:, year], weights[:, year - 1])
    table = report.find("MEAN_BODY_WT(Begin)", "Morph", "Yr|Year", "0")
    benchmark = table.where("Yr|Year", layout.benchmark_year).values() if table else np.zeros(0)
    return Values(weights, benchmark if benchmark.shape == weights[:, 0].shape and benchmark.any() else None)


def fecundity(layout: ModelLayout) -> Values:
    return printed_values(layout.tables["AGE_SELEX"].where("Factor", "Fecund"), layout, "Fecund", sexes=1)


def natural_mortality(report: Report, layout: ModelLayout) -> Values:
    table = report.table("Natural_Mortality", "Sex", "0")
    if table.has("Yr"):
        return printed_values(table.where("Beg/Mid", "B") if table.has("Beg/Mid") else table, layout, "M")

    def by_sex(table: ReportTable) -> Array:
        return np.array([table.where("Sex", sex + 1).values()[0] for sex in range(layout.sexes)])

    steady = by_sex(table)[:, None]
    benchmark = report.find("Natural_Mortality_Bmark", "Sex", "0")
    by_year = np.repeat(steady, len(layout.years), axis=1)
    # Older versions show M by year only as the Z of a run without fishing, whose two oldest ages are unusable.
    if unfished := report.find("Z_AT_AGE_Annual_1", "Sex", "Yr|Year", "0"):
        z = printed_values(unfished, layout, "Z").by_year
        z[..., -2:] = steady[..., -2:] * ratio(z[..., -3:-2], steady[..., -3:-2])
        by_year = np.where((z > 0) & ~np.isclose(z, steady, SAME_WITHIN, 0), z, by_year)
    return Values(by_year, by_sex(benchmark) if benchmark and by_sex(benchmark).any() else None)
