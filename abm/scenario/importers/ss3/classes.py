"""From a report's morphs and years of age to a scenario's sexes and age classes.

A fish's class is the number of steps since it settled. So in any one step a class belongs to one season of settlement,
and the morphs need no axis. Those of one sex that settle in the same season, such as platoons, are merged.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from abm.base.arrays import Array, ratio
from abm.models.stock.scenario.files import as_timeline, by_steps
from abm.scenario.importers.ss3.at_age import SAME_WITHIN, Values, as_steps_open, rounded, virgin_numbers
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.tables.by_age import LONG_RUN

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
