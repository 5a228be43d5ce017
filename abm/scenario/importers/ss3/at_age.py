"""Read numbers, weights, fecundity and natural mortality from a Report.sso, by morph, year, season and age.

A morph is a group of fish of one sex, time of settlement and platoon (of faster or slower growers). A step is what
Stock Synthesis calls a season. The benchmark values are the averages over years from which it finds its reference
points.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report, ReportTable

# Values this close, relatively, count as equal. The report prints six digits, so a quotient of two of its numbers
# wobbles from year to year.
PRINT_TOLERANCE = 2e-5


@dataclass(frozen=True)
class ReportedByAge:
    """A quantity at each age from 0: in every year, and as the report averages it for its reference points."""

    by_year: Array  # [morph, year, step, age]
    benchmark: Array | None = None  # [morph, step, age], or None if the report does not give it

    @property
    def long_run(self) -> Array:
        """The benchmark values, or else those of the last year, [morph, step, age]."""
        return self.by_year[:, -1] if self.benchmark is None else self.benchmark

    def combined(self, function: Callable[..., Array], *others: "ReportedByAge") -> "ReportedByAge":
        """Return a function of this quantity and others. The result has a benchmark only if they all do."""
        operands = (self, *others)
        by_year = function(*(operand.by_year for operand in operands))
        if any(operand.benchmark is None for operand in operands):
            return ReportedByAge(by_year)
        return ReportedByAge(by_year, function(*(operand.benchmark for operand in operands)))


def rounded(values: Iterable[float]) -> list[float]:
    """Round numbers to seven significant digits, which is one more than the report prints."""
    return [float(f"{value:.7g}") for value in values]


def same_as_printed(first: Array | list[float], second: Array | float) -> bool:
    """Return whether all values are equal, as far as the report's six digits can tell."""
    return np.allclose(first, second, rtol=PRINT_TOLERANCE, atol=0)


def read_at_age(table: ReportTable, layout: ModelLayout, quantity: str) -> ReportedByAge:
    """Return a table's values for every year. `quantity` names them in an error.

    The report prints only the years around a change, so each printed row stands until the next.
    """

    def years_then_benchmark(rows: ReportTable) -> list[Array]:
        printed = rows.by_year()
        years = sorted(year for year in printed if year >= layout.years.start)
        if not years or years[0] != layout.years.start:
            raise InputError(f"{table.title} has no row of {quantity} for {layout.years.start}")
        by_year = [printed[years[i - 1]] for i in np.searchsorted(years, layout.years, "right")]
        return [*by_year, printed.get(layout.benchmark_year, np.full(len(by_year[0]), np.nan))]

    by_morph = [[years_then_benchmark(rows) for rows in by_step] for by_step in _split_by_morph_and_step(table, layout)]
    values: Array = np.array(by_morph).swapaxes(1, 2)
    benchmark = values[:, -1]
    # A run without reference points leaves the benchmark out, or leaves it zero.
    has_benchmark = np.isfinite(benchmark).all() and benchmark.any()
    return ReportedByAge(values[:, :-1], benchmark if has_benchmark else None)


def read_single_year(table: ReportTable, layout: ModelLayout) -> Array:
    """Return the values of a table that holds a single year, [morph, step, age]."""
    return np.array([[rows.values()[0] for rows in by_step] for by_step in _split_by_morph_and_step(table, layout)])


def read_start_of_steps(layout: ModelLayout, title: str) -> Array:
    """Return NUMBERS_AT_AGE (thousands) or BIOMASS_AT_AGE (t) at the start of each step, [morph, year, step, age]."""
    table = layout.tables[title].where("Beg/Mid", "B")
    last_rows = _split_by_morph_and_step(table.where("Sex", layout.sexes), layout)[-1][-1]
    if not {str(year) for year in layout.years} <= set(last_rows.texts("Yr")):
        raise InputError(f"{title} does not have every year; it is cut short or damaged")
    return read_at_age(table, layout, "fish").by_year


def virgin_numbers(layout: ModelLayout) -> Array:
    """Return the unfished stock's numbers at the start of each step, in thousands, [morph, step, age]."""
    return read_single_year(layout.tables["NUMBERS_AT_AGE"].where("Beg/Mid", "B").where("Era", "VIRG"), layout)


def stock_weight_kg(report: Report, layout: ModelLayout, numbers: Array) -> ReportedByAge:
    """Return the weight of a fish at the start of each step, as biomass over `numbers` [morph, year, step, age]."""
    weights = ratio(read_start_of_steps(layout, "BIOMASS_AT_AGE"), numbers)
    for year in range(1, len(layout.years)):  # an empty class shows no weight, so it keeps that of the year before
        weights[:, year] = np.where(numbers[:, year] > 0, weights[:, year], weights[:, year - 1])
    table = report.find("MEAN_BODY_WT(Begin)", "Morph", "Yr|Year", "0")
    if table is None:
        return ReportedByAge(weights)
    benchmark_rows = table.where("Yr|Year", layout.benchmark_year)
    if len(benchmark_rows.rows) < len(layout.morphs) * layout.steps or not benchmark_rows.values().any():
        return ReportedByAge(weights)
    benchmark = read_single_year(benchmark_rows, layout)
    return ReportedByAge(weights, benchmark if benchmark.shape == weights[:, 0].shape else None)


def fecundity(layout: ModelLayout) -> ReportedByAge:
    """Return the spawning output of a thousand fish, which is 0 for males."""
    female_rows = layout.tables["AGE_SELEX"].where("Factor", "Fecund").where("Sex", 1)
    is_female = np.array([morph.sex == 0 for morph in layout.morphs])
    output = read_at_age(female_rows, layout, "Fecund").combined(lambda by_morph: (by_morph.T * is_female).T)
    _mend_last_history_year(output.by_year, layout)
    return output


def natural_mortality(report: Report, layout: ModelLayout) -> ReportedByAge:
    """Return M, as a yearly rate."""
    table = report.table("Natural_Mortality", "Sex", "0")
    if table.has("Yr"):
        return read_at_age(table.where("Beg/Mid", "B") if table.has("Beg/Mid") else table, layout, "M")

    # Older versions show M by year only as the Z of a run without fishing, whose two oldest ages are unusable.
    constant_m = read_single_year(table, layout)[:, None]
    by_year = np.repeat(constant_m, len(layout.years), axis=1)
    unfished_table = report.find("Z_AT_AGE_Annual_1", "Sex", "Yr|Year", "0")
    if unfished_table and layout.steps == 1 and len(layout.morphs) == layout.sexes:
        z = read_at_age(unfished_table, layout, "Z").by_year
        z[..., -2:] = constant_m[..., -2:] * ratio(z[..., -3:-2], constant_m[..., -3:-2])
        differs = (z > 0) & ~np.isclose(z, constant_m, rtol=PRINT_TOLERANCE, atol=0)
        by_year = np.where(differs, z, by_year)

    benchmark_table = report.find("Natural_Mortality_Bmark", "Sex", "0")
    if benchmark_table is None:
        return ReportedByAge(by_year)
    benchmark = read_single_year(benchmark_table, layout)
    return ReportedByAge(by_year, benchmark if benchmark.any() else None)


def _mend_last_history_year(fecundity: Array, layout: ModelLayout) -> None:
    """Correct fecundity [morph, year, step, age] in place, where the last year of history shows the forecast's.

    Some versions print it so. If all earlier years are alike, their fecundity is used for the last year too, provided
    that it fits the reported spawning output better.
    """
    last = layout.history_length - 1
    if last < 1 or (fecundity[:, :last] != fecundity[:, :1]).any() or (fecundity[:, last] == fecundity[:, 0]).all():
        return
    numbers = read_start_of_steps(layout, "NUMBERS_AT_AGE")

    def spawning_share(year: int, fecundity_year: int) -> float:
        potential_output = (numbers[:, year] * fecundity[:, fecundity_year])[:, layout.spawning_step].sum()
        return layout.spawning_output[year] / potential_output

    usual_share = spawning_share(last - 1, fecundity_year=0)
    misfit_if_unchanged = abs(spawning_share(last, fecundity_year=0) - usual_share)
    misfit_as_printed = abs(spawning_share(last, fecundity_year=last) - usual_share)
    if misfit_if_unchanged < misfit_as_printed:
        fecundity[:, last] = fecundity[:, 0]


def _split_by_morph_and_step(table: ReportTable, layout: ModelLayout) -> list[list[ReportTable]]:
    """Return the rows that apply to each morph in each step, as tables [morph][step]."""
    tables = []
    for morph in layout.morphs:
        rows = _matching_or_all(table, "Sex", morph.sex + 1)
        rows = _matching_or_all(rows, "Settlement", morph.settlement)
        rows = _matching_or_all(rows, "Morph", morph.number)
        tables.append([_matching_or_all(rows, "Seas", step + 1) for step in range(layout.steps)])
    return tables


def _matching_or_all(table: ReportTable, column: str, value: object) -> ReportTable:
    """Return the rows that have this value, or all the rows if none has.

    What is not listed apart is the same as the rest: M is printed for one platoon, and fecundity for one season.
    """
    matching = table.where(column, value) if table.has(column) else table
    return matching if matching.rows else table
