"""What the engines that hold numbers by class have in common: the round of years, and nothing of the step."""

from abc import ABC, abstractmethod
from typing import Self

from abm.base.arrays import Array
from abm.base.remarks import Progress, silent
from abm.models.stock.engines.tallies import book_count
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.manager import Manager
from abm.models.stock.population.arrays import heads, in_cells
from abm.models.stock.population.expectation import RecruitmentLag


class Stepper(ABC):
    """Many replicates at once, as `numbers` [replicate, cell, group, age class] at the start of `year`."""

    def __init__(self, manager: Manager, ledger: Ledger, numbers: Array) -> None:
        self.manager, self.population, self.ledger, self.numbers = manager, manager.population, ledger, numbers
        self.year, self.recruitment_lag = 0, RecruitmentLag(self.population)

    @abstractmethod
    def advance_year(self) -> None: ...

    @abstractmethod
    def fork(self, manager: Manager) -> Self:
        """The same past, to be carried on under another manager. This one is left as it is."""

    def _open_year(self, fish_per_individual: Array | float = 1.0) -> None:
        """Set the stock, and B0, to what the assessment makes of them."""
        assessed, year = self.manager.assessed, self.year
        if (scale_error := assessed.scale_error_from(year)) is not None:
            self.population = assessed.population_in(year)
            self.ledger.rescale_b0(year, scale_error)
            self.recruitment_lag.rescale(scale_error)
        if (wanted := assessed.individuals(year, self.numbers, fish_per_individual)) is not None:
            simulated, self.numbers = self.numbers, self._as_it_counts(wanted)
            added = (self.numbers - simulated).astype(float)
            self.ledger.adjustment(year, heads(added), in_cells(added, self.population.at_age[year].weight_t))

    def _as_it_counts(self, individuals: Array) -> Array:
        return individuals

    def finish(self, progress: Progress = silent) -> Ledger:
        years = len(self.manager.plan.instructions)
        while self.year < years:
            self.advance_year()
            progress(self.year, years)
        book_count(self.ledger, self.population, years, self.numbers)
        return self.ledger
