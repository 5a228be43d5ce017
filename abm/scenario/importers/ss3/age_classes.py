"""Convert Stock Synthesis's morphs and years of age to a scenario's sexes and age classes.

A morph is a group of fish of one sex, time of settlement and platoon (of faster or slower growers). Fish settle when
they join the stock, and a step is what Stock Synthesis calls a season.

A fish's class is the number of steps since it settled. So in any step a class belongs to a single season of settlement,
and the morphs need no axis. Morphs of the same sex that settle in the same season, such as platoons, are merged.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from abm.base.arrays import Array, ratio
from abm.models.stock.scenario.files import join_steps, join_years
from abm.scenario.importers.ss3.at_age import (
    ReportedByAge,
    read_start_of_steps,
    rounded,
    same_as_printed,
    virgin_numbers,
)
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.tables.by_age import LONG_RUN

NEGLIGIBLE_SHARE = 1e-3  # of the unfished stock's numbers
MAX_EXTRA_YEARS = 40


class AgeClasses:
    """The age classes of an imported scenario, and the conversion of a report's values to tables by those classes.

    `read_fishing` returns the F of all fleets together. It is called only if there are morphs to merge.
    """

    def __init__(self, layout: ModelLayout, natural: ReportedByAge, read_fishing: Callable[[], ReportedByAge]) -> None:
        self.layout = layout
        self.numbers = read_start_of_steps(layout, "NUMBERS_AT_AGE")  # thousands, [morph, year, step, age]
        self.settling_ages = {morph.step: morph.age for morph in layout.morphs}  # by the step of settling
        self.plus_age = layout.oldest_age
        if len(self.settling_ages) > 1:
            self.plus_age += self._extra_years(natural)
        self.count = (self.plus_age - layout.recruit_age) * layout.steps + 1

        # The indices of the morphs that are merged with each other, by their sex and step of settling.
        self._groups: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, morph in enumerate(layout.morphs):
            self._groups[morph.sex, morph.step].append(index)
        self._long_run_numbers = self.numbers[:, -1]  # [morph, step, age]
        self._exposure: ReportedByAge | None = None
        if self.has_merged_morphs:
            self._weight_morphs(natural, read_fishing())

    @property
    def has_merged_morphs(self) -> bool:
        """Whether any class holds more than one morph."""
        return len(self._groups) < len(self.layout.morphs)

    def opening_numbers(self) -> Array:
        """Return the numbers at the start of each year, in thousands, [sex, year, class]."""
        layout = self.layout
        by_class = np.zeros((layout.sexes, len(layout.years), self.count))
        for morph, numbers in zip(layout.morphs, self.numbers, strict=True):
            classes = (np.arange(layout.oldest_age + 1) - morph.age) * layout.steps - morph.step
            has_settled = classes >= 0
            by_class[morph.sex][:, classes[has_settled]] += numbers[:, 0, has_settled]
        return by_class

    def table(
        self,
        values: ReportedByAge,
        key: str,
        scale: float = 1.0,
        *,
        among: ReportedByAge | None = None,
        sexes: int | None = None,
    ) -> dict[str, Any]:
        """Return a scenario's table by age, which lists only the years and steps in which something changes.

        The values are multiplied by `scale` and listed under `key`. Merged morphs are weighted by their numbers. If
        the values describe only some of the fish, such as those caught, `among` is the share that they describe.
        `sexes=1` leaves out the males.
        """
        by_year = self._merged(values.by_year, self.numbers * (among.by_year if among else 1))
        long_run = self._merged(values.long_run, self._long_run_numbers * (among.long_run if among else 1))
        by_sex = []
        for sex in range(sexes or self.layout.sexes):
            tables_by_year = {}
            for year, rows in self._changes(self._by_class(by_year, sex), self._by_class(long_run, sex)).items():
                tables_by_step = {step: {key: rounded(scale * row)} for step, row in enumerate(rows, start=1)}
                tables_by_year[year] = join_steps(tables_by_step)
            by_sex.append(join_years(tables_by_year))
        if by_sex[-1] != by_sex[0]:
            return by_sex[0] | {"male": by_sex[-1]}
        return by_sex[0]

    def adjusted_for_exposure(self, selectivity: ReportedByAge) -> ReportedByAge:
        """Scale each morph's selectivity so that the mean over merged morphs, by numbers, gives their total catch."""
        if self._exposure is None:
            return selectivity
        return ReportedByAge(selectivity.by_year, selectivity.long_run).combined(np.multiply, self._exposure)

    def merging_error(self, values: ReportedByAge) -> float:
        """Return the relative error in a sum over the unfished stock, if it uses the last year's merged values."""
        last_year = values.by_year[:, -1]
        unfished = virgin_numbers(self.layout)
        merged = self._merged(last_year, self.numbers[:, -1])
        return float(np.abs(ratio((unfished * (merged - last_year)).sum(), (unfished * last_year).sum())))

    def _extra_years(self, natural: ReportedByAge) -> int:
        """Return how many years of age to add beyond the report's oldest.

        The report has a plus group for each settlement. They are kept apart until few fish are left to mix.
        """
        unfished = virgin_numbers(self.layout)[:, 0]
        lowest_m = natural.by_year[..., -1].min()
        plus_group_share = ratio(unfished[:, -1].sum(), unfished[:, 1:].sum()).item()
        years = math.log(max(plus_group_share / NEGLIGIBLE_SHARE, 1)) / max(lowest_m, 1e-3)
        return 1 + min(math.ceil(years), MAX_EXTRA_YEARS)

    def _weight_morphs(self, natural: ReportedByAge, fishing: ReportedByAge) -> None:
        """Make the morphs that are fished harder count for less, both in the long run and within a step."""
        steps = self.layout.steps
        morph_count = len(self.layout.morphs)
        f_through_life = (fishing.long_run / steps).swapaxes(1, 2).reshape(morph_count, -1)  # [morph, step of life]
        not_yet_caught = np.exp(f_through_life - np.cumsum(f_through_life, axis=1))
        not_yet_caught = not_yet_caught.reshape(morph_count, -1, steps).swapaxes(1, 2)
        self._long_run_numbers = virgin_numbers(self.layout) * not_yet_caught

        def exposure(z: Array, numbers: Array) -> Array:
            """Return a morph's mean numbers through a step, over what they would be at the merged Z."""
            merged_survival = self._merged(np.exp(-z / steps), numbers)
            return exprel(-z / steps) / exprel(np.log(merged_survival))

        if not self.layout.is_pope:
            self._exposure = ReportedByAge(
                by_year=exposure(natural.by_year + fishing.by_year, self.numbers),
                benchmark=exposure(natural.long_run + fishing.long_run, self._long_run_numbers),
            )

    def _merged(self, values: Array, weights: Array) -> Array:
        """Replace each morph's values [morph, ...] by the weighted mean over the morphs that it is merged with."""
        merged = values.copy()
        for group in self._groups.values():
            if len(group) == 1:
                continue
            group_weights = np.where(weights[group].sum(axis=0) > 0, weights[group], 1.0)
            mean = (group_weights * values[group]).sum(axis=0) / group_weights.sum(axis=0)
            first = values[group[0]]
            all_alike = (values[group] == first).all(axis=0)
            merged[group] = np.where(all_alike, first, mean)
        return merged

    def _by_class(self, values: Array, sex: int) -> Array:
        """Rearrange one sex's merged values from [morph, ..., step, age] to [..., step, class].

        A class that is empty in some step takes the values of the next older class that has fish.
        """
        steps = self.layout.steps
        settling_steps = np.array(list(self.settling_ages))
        settling_ages = np.array(list(self.settling_ages.values()))
        first_morphs = np.array([self._groups[sex, step][0] for step in self.settling_ages])

        step, age_class = np.indices((steps, self.count))
        # How many classes older the next fish of each settlement are, [step, class, settlement].
        older_by = ((step - age_class)[..., None] - settling_steps) % steps
        nearest = older_by.argmin(axis=2)
        ages = settling_ages[nearest] + (settling_steps[nearest] + age_class + older_by.min(axis=2)) // steps
        return np.moveaxis(values, 0, -3)[..., first_morphs[nearest], step, np.minimum(ages, self.layout.oldest_age)]

    def _changes(self, by_year: Array, long_run: Array) -> dict[Any, Array]:
        """Return the values [step, class] of each year in which they change, and of the long run if it is needed."""
        changes: dict[Any, Array] = {}
        in_force = np.full(by_year.shape[1:], np.nan)
        for year, values in zip(self.layout.years, by_year, strict=True):
            if not same_as_printed(values, in_force):
                changes[year] = values
                in_force = values
        # A report judges all its years by one set of reference points, so what changes needs a `long_run`.
        if not same_as_printed(long_run, in_force):
            changes[LONG_RUN] = long_run
        elif len(changes) > 1:
            changes[LONG_RUN] = in_force
        return changes
