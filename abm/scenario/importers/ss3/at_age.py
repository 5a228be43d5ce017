"""A report's values by morph, year, season and age."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.scenario.importers.ss3.layout import ModelLayout, Morph
from abm.scenario.importers.ss3.report import Report, ReportTable

SAME_WITHIN = 2e-5  # the report prints six digits, so a quotient of two of its numbers wobbles from year to year


@dataclass(frozen=True)
class Values:
    """For ages from 0."""

    by_year: Array  # [morph, year, step, age]
    benchmark: Array | None = None  # [morph, step, age]

    @property
    def in_the_long_run(self) -> Array:
        return self.by_year[:, -1] if self.benchmark is None else self.benchmark

    def combined(self, law: Callable[..., Array], *others: "Values") -> "Values":
        benchmarks = [one.benchmark for one in (self, *others)]
        benchmark = None if any(one is None for one in benchmarks) else law(*benchmarks)
        return Values(law(*(one.by_year for one in (self, *others))), benchmark)


def rounded(values: Iterable[float]) -> list[float]:
    """To one digit more than the report prints."""
    return [float(f"{value:.7g}") for value in values]


def _narrowed(table: ReportTable, column: str, value: object) -> ReportTable:
    """What is not listed apart is as the rest: M is printed for one platoon, and fecundity for one season."""
    rows = table.where(column, value) if table.has(column) else table
    return rows if rows.rows else table


def _by_morph_and_step(table: ReportTable, layout: ModelLayout) -> list[list[ReportTable]]:
    def of(morph: Morph) -> ReportTable:
        rows = _narrowed(_narrowed(table, "Sex", morph.sex + 1), "Settlement", morph.settlement)
        return _narrowed(rows, "Morph", morph.number)

    return [[_narrowed(rows, "Seas", step + 1) for step in range(layout.steps)] for rows in map(of, layout.morphs)]


def printed_values(table: ReportTable, layout: ModelLayout, what: str) -> Values:
    """Only the years around a change are printed, so each stands until the next."""

    def of(rows: ReportTable) -> list[Array]:
        """The years, and then the benchmark."""
        printed = rows.by_year()
        years = sorted(year for year in printed if year >= layout.years.start)
        if not years or years[0] != layout.years.start:
            raise InputError(f"{table.title} has no row of {what} for {layout.years.start}")
        by_year = [printed[years[i - 1]] for i in np.searchsorted(years, layout.years, "right")]
        return [*by_year, printed.get(layout.benchmark_year, np.full(len(by_year[0]), np.nan))]

    values = np.array([list(map(of, by_step)) for by_step in _by_morph_and_step(table, layout)]).swapaxes(1, 2)
    benchmark = values[:, -1]  # a run without reference points leaves it out, or leaves it zero
    return Values(values[:, :-1], benchmark if np.isfinite(benchmark).all() and benchmark.any() else None)


def first_rows(table: ReportTable, layout: ModelLayout) -> Array:
    """[morph, step, age], from a table of one year."""
    return np.array([[rows.values()[0] for rows in by_step] for by_step in _by_morph_and_step(table, layout)])


def as_steps_open(layout: ModelLayout, title: str) -> Array:
    """Numbers or biomass, [morph, year, step, age]."""
    table = layout.tables[title].where("Beg/Mid", "B")
    last = _by_morph_and_step(table.where("Sex", layout.sexes), layout)[-1][-1]
    if not {str(year) for year in layout.years} <= set(last.texts("Yr")):
        raise InputError(f"{title} does not have every year; it is cut short or damaged")
    return printed_values(table, layout, "fish").by_year


def virgin_numbers(layout: ModelLayout) -> Array:
    return first_rows(layout.tables["NUMBERS_AT_AGE"].where("Beg/Mid", "B").where("Era", "VIRG"), layout)


def stock_weight_kg(report: Report, layout: ModelLayout, numbers: Array) -> Values:
    weights = ratio(as_steps_open(layout, "BIOMASS_AT_AGE"), numbers)
    for year in range(1, len(layout.years)):  # an empty class shows no weight
        weights[:, year] = np.where(numbers[:, year] > 0, weights[:, year], weights[:, year - 1])
    table = report.find("MEAN_BODY_WT(Begin)", "Morph", "Yr|Year", "0")
    rows = table.where("Yr|Year", layout.benchmark_year) if table else None
    if rows is None or len(rows.rows) < len(layout.morphs) * layout.steps or not rows.values().any():
        return Values(weights)
    benchmark = first_rows(rows, layout)
    return Values(weights, benchmark if benchmark.shape == weights[:, 0].shape else None)


def fecundity(layout: ModelLayout) -> Values:
    """The males' are 0."""
    values = printed_values(layout.tables["AGE_SELEX"].where("Factor", "Fecund").where("Sex", 1), layout, "Fecund")
    is_female = np.array([morph.sex == 0 for morph in layout.morphs])
    values = values.combined(lambda one: (one.T * is_female).T)
    _mend_a_stale_last_year(values.by_year, layout)
    return values


def _mend_a_stale_last_year(fecundity: Array, layout: ModelLayout) -> None:
    """Some versions print the forecast's for the last year of the history. If all before are alike, theirs may fit."""
    last = layout.last_history_year - layout.years.start
    if last < 1 or (fecundity[:, :last] != fecundity[:, :1]).any() or (fecundity[:, last] == fecundity[:, 0]).all():
        return
    numbers = as_steps_open(layout, "NUMBERS_AT_AGE")

    def share_that_spawns(year: int, as_in: int) -> float:
        return layout.spawning_output[year] / (numbers[:, year] * fecundity[:, as_in])[:, layout.spawning_step].sum()

    usual = share_that_spawns(last - 1, 0)
    if abs(share_that_spawns(last, 0) - usual) < abs(share_that_spawns(last, last) - usual):
        fecundity[:, last] = fecundity[:, 0]


def natural_mortality(report: Report, layout: ModelLayout) -> Values:
    table = report.table("Natural_Mortality", "Sex", "0")
    if table.has("Yr"):
        return printed_values(table.where("Beg/Mid", "B") if table.has("Beg/Mid") else table, layout, "M")
    steady, benchmarks = first_rows(table, layout)[:, None], report.find("Natural_Mortality_Bmark", "Sex", "0")
    by_year = np.repeat(steady, len(layout.years), axis=1)
    # Older versions show M by year only as the Z of a run without fishing, whose two oldest ages are unusable.
    unfished = report.find("Z_AT_AGE_Annual_1", "Sex", "Yr|Year", "0")
    if unfished and layout.steps == 1 and len(layout.morphs) == layout.sexes:
        z = printed_values(unfished, layout, "Z").by_year
        z[..., -2:] = steady[..., -2:] * ratio(z[..., -3:-2], steady[..., -3:-2])
        by_year = np.where((z > 0) & ~np.isclose(z, steady, SAME_WITHIN, 0), z, by_year)
    benchmark = first_rows(benchmarks, layout) if benchmarks else None
    return Values(by_year, benchmark if benchmark is not None and benchmark.any() else None)
