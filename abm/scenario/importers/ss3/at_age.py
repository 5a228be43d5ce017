"""A report's values by morph, year, season and age.

From a report's morphs and years of age to a scenario's sexes and age classes.

A fish's class is the number of steps since it settled. So in any one step a class belongs to one season of settlement,
and the morphs need no axis. Those of one sex that settle in the same season, such as platoons, are merged.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.scenario.files import as_timeline, by_steps
from abm.scenario.importers.ss3.layout import ModelLayout, Morph
from abm.scenario.importers.ss3.report import Report, ReportTable
from abm.tables.by_age import LONG_RUN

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


LITTLE_LEFT, MOST_EXTRA_YEARS = 1e-3, 40


class Classes:
    def __init__(self, layout: ModelLayout, natural: Values, fishing: Callable[[], Values]) -> None:
        self.layout, self.numbers = layout, as_steps_open(layout, "NUMBERS_AT_AGE")
        self.together: dict[tuple[int, int], list[int]] = defaultdict(list)  # morphs, by sex and step of settling
        for place, morph in enumerate(layout.morphs):
            self.together[morph.sex, morph.step].append(place)
        self.first_ages = {morph.step: morph.age for morph in layout.morphs}
        self.plus_age = layout.oldest_age + (self._extra_years(natural) if len(self.first_ages) > 1 else 0)
        self.count = (self.plus_age - layout.recruit_age) * layout.steps + 1
        self._at_the_benchmark = self.numbers[:, -1]
        self._exposure: Values | None = None
        if self.are_merged:
            self._weigh_the_morphs(natural, fishing())

    @property
    def are_merged(self) -> bool:
        return len(self.together) < len(self.layout.morphs)

    def _weigh_the_morphs(self, natural: Values, fishing: Values) -> None:
        """Those that are fished harder count for less: within a step, and in the long run."""
        layout, steady_f = self.layout, fishing.in_the_long_run / self.layout.steps
        in_order = steady_f.swapaxes(1, 2).reshape(len(steady_f), -1)  # as a fish meets them
        spared = np.exp(in_order - np.cumsum(in_order, axis=1)).reshape(len(steady_f), -1, layout.steps).swapaxes(1, 2)
        self._at_the_benchmark = virgin_numbers(layout) * spared

        def exposure(z: Array, numbers: Array) -> Array:
            """A morph's mean numbers through a step, over what they would be at the merged Z."""
            return exprel(-z / layout.steps) / exprel(np.log(self.merged(np.exp(-z / layout.steps), numbers)))

        if not layout.is_pope:
            steady_z = natural.in_the_long_run + fishing.in_the_long_run
            self._exposure = Values(
                exposure(natural.by_year + fishing.by_year, self.numbers), exposure(steady_z, self._at_the_benchmark)
            )

    def as_exposed(self, selectivity: Values) -> Values:
        """So that its mean by numbers gives the morphs' catch."""
        if self._exposure is None:
            return selectivity
        return Values(selectivity.by_year, selectivity.in_the_long_run).combined(np.multiply, self._exposure)

    def _extra_years(self, natural: Values) -> int:
        """The report has a plus group for each settlement. They are kept apart until few fish are left to mix."""
        opening, mortality = virgin_numbers(self.layout)[:, 0], natural.by_year[..., -1].min()
        of_the_older = ratio(opening[:, -1].sum(), opening[:, 1:].sum()).item()
        years = math.log(max(of_the_older / LITTLE_LEFT, 1)) / max(mortality, 1e-3)
        return 1 + min(math.ceil(years), MOST_EXTRA_YEARS)

    def merged(self, values: Array, weights: Array) -> Array:
        """Each morph's values [morph, ...], as the weighted mean over those that it is merged with."""
        means = values.copy()
        for places in (places for places in self.together.values() if len(places) > 1):
            own = weights[places]
            own = np.where(own.sum(axis=0) > 0, own, 1.0)
            is_alike = (values[places] == values[places[0]]).all(axis=0)
            means[places] = np.where(is_alike, values[places[0]], (own * values[places]).sum(axis=0) / own.sum(axis=0))
        return means

    def _in_classes(self, values: Array, sex: int) -> Array:
        """From merged values [morph, ..., step, age] to [..., step, class]. An empty class is as the next older one."""
        steps, starts = self.layout.steps, np.array(list(self.first_ages))
        step, age_class = np.indices((steps, self.count))
        older_by = ((step - age_class)[..., None] - starts) % steps
        nearest = older_by.argmin(axis=2)
        ages = (
            np.array(list(self.first_ages.values()))[nearest]
            + (starts[nearest] + age_class + older_by.min(axis=2)) // steps
        )
        morphs = np.array([self.together[sex, start][0] for start in self.first_ages])[nearest]
        return np.moveaxis(values, 0, -3)[..., morphs, step, np.minimum(ages, self.layout.oldest_age)]

    def opening_numbers(self) -> Array:
        """[sex, year, class]."""
        layout, found = self.layout, np.zeros((self.layout.sexes, len(self.layout.years), self.count))
        for morph, numbers in zip(layout.morphs, self.numbers, strict=True):
            classes = (np.arange(layout.oldest_age + 1) - morph.age) * layout.steps - morph.step
            found[morph.sex][:, classes[classes >= 0]] += numbers[:, 0, classes >= 0]
        return found

    def table(
        self, values: Values, key: str, scale: float = 1.0, *, among: Values | None = None, sexes: int | None = None
    ) -> dict[str, Any]:
        """A table by age of the scenario, which lists only the years and steps in which something changes.

        In a merger each morph counts by its numbers, times the share of them that the values are `among`.
        """
        by_year, by_sex = self.merged(values.by_year, self.numbers * (among.by_year if among else 1)), []
        benchmark = self.merged(
            values.in_the_long_run, self._at_the_benchmark * (among.in_the_long_run if among else 1)
        )
        for sex in range(sexes or self.layout.sexes):
            listed = self._changes(self._in_classes(by_year, sex), self._in_classes(benchmark, sex))
            tables = {year: [{key: rounded(scale * row)} for row in rows] for year, rows in listed.items()}
            by_sex.append(as_timeline({year: by_steps(dict(enumerate(rows, 1))) for year, rows in tables.items()}))
        return by_sex[0] | ({"male": by_sex[-1]} if by_sex[-1] != by_sex[0] else {})

    def _changes(self, by_year: Array, benchmark: Array) -> dict[Any, Array]:
        listed: dict[Any, Array] = {}
        in_force = np.full(by_year.shape[1:], np.nan)
        for year, values in zip(self.layout.years, by_year, strict=True):
            if not np.allclose(values, in_force, SAME_WITHIN, 0):
                listed[year] = in_force = values
        # A report judges all its years by one set of reference points, so what changes needs a `long_run`.
        if not np.allclose(benchmark, in_force, SAME_WITHIN, 0):
            listed[LONG_RUN] = benchmark
        elif len(listed) > 1:
            listed[LONG_RUN] = in_force
        return listed

    def cost_of_merging(self, values: Values) -> float:
        """The most by which the last year's merged values would misjudge their sum over an unfished stock."""
        last, unfished = values.by_year[:, -1], virgin_numbers(self.layout)
        merged = self.merged(last, self.numbers[:, -1])
        return float(np.abs(ratio((unfished * (merged - last)).sum(), (unfished * last).sum())))
