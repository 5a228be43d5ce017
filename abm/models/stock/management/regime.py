"""A year's regime: what is in force in it and would last, and so decides the reference points that it is judged by."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from abm.models.stock.population.recruitment import lasting_strengths
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario


class Regime(NamedTuple):
    strengths: tuple[float, ...]  # of the terms of recruitment
    sanctuaries: tuple[tuple[float, float], ...]
    tables_from: int  # the year since which the biology and selectivity have been as they are


class Regimes:
    """Those of one scenario, under one policy."""

    def __init__(self, scenario: StockScenario, policy: Policy | None = None) -> None:
        self.scenario, self.policy = scenario, policy or scenario.policy
        self._tables = [one for table in scenario.tables_by_age().values() for _, one in table.variants("")]
        # A table with a `long_run` is that in every regime.
        self._changes = {int(year) for one in self._tables if not one.long_run for year in one.from_year or {}}

    def in_year(self, year: int) -> Regime:
        recruitment, start = self.scenario.recruitment, self.scenario.time.start
        return Regime(
            strengths=lasting_strengths(recruitment, year, recruitment.shift_in(year)),
            sanctuaries=self.scenario.sanctuaries_in(year, self.policy),
            tables_from=max((change for change in self._changes if start < change <= year), default=start),
        )

    def spans(self, years: Iterable[int]) -> Iterator[range]:
        """The runs of years that share one."""
        for _, alike in groupby(years, self.in_year):
            span = list(alike)
            yield range(span[0], span[-1] + 1)

    def recruitment_and_coast(self, year: int) -> str:
        """In words. Empty if neither ever changes."""
        coast, shift = self.scenario.coast_under(self.policy), self.scenario.recruitment.shift
        parts = []
        if shift and year >= shift.from_year:
            parts.append(f"recruitment at {100 * shift.multiplier:g}% of its earlier level, as from {shift.from_year}")
        elif shift:
            parts.append(f"recruitment as it is before the shift in {shift.from_year}")
        if any(model.chance_from_year for model in self.scenario.recruitment.models or ()):
            parts.append(f"the recruitment models' chances of {year}")
        if self.in_year(year).sanctuaries:
            parts.append("the sanctuaries closed")
        elif coast.sanctuaries and coast.closed_from is not None:
            parts.append(f"the coast as it is before the sanctuaries close in {coast.closed_from}")
        return ", and ".join(parts)

    def biology(self, year: int) -> str:
        """Likewise. Empty if it never changes."""
        if not any(table.long_run for table in self._tables):
            return f"the biology and selectivity of {year}" if self._changes else ""
        otherwise = f", or else for {year}" if self._changes else ""
        return f"the biology and selectivity that the scenario gives for the long run{otherwise}"
