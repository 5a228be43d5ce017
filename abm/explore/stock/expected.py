"""What the agents on the page should do, step by step."""

from abm.base.arrays import Array
from abm.models.stock.engines.reference import Expected
from abm.models.stock.ledger import Detail
from abm.models.stock.management.choice import AS_WRITTEN
from abm.models.stock.management.manager import Manager
from abm.models.stock.management.yardsticks import plan_for
from abm.models.stock.population.arrays import Population, in_cells
from abm.models.stock.population.build import build_population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.scenario.stock import StockScenario


class ExpectedPath(Expected):
    """One whole run: in the recruitment years of a seed, or without one in average years.

    `mature_output` is taken at the same moments as the agents' own: at the start, and after each step.
    """

    def __init__(self, stock: StockScenario, seed: int | None) -> None:
        population = build_population(stock)
        deviations = Deviations.average([stock]) if seed is None else Deviations.draw([stock], seed, [0])
        super().__init__(Manager([stock], population, deviations, plan_for([stock], AS_WRITTEN)), Detail.CLASSES)
        self.mature_output = [self._output(0, 0)]
        self.finish()

    def _step(self, population: Population, f_by_cell: Array, step: int) -> None:
        super()._step(population, f_by_cell, step)
        self.mature_output.append(self._output(self.year, step + 1))

    def _output(self, year: int, step: int) -> float:
        return float(in_cells(self.numbers, self.population.at(year, step).fecundity).sum())

    def unfished_output(self, step: int) -> float:
        """Of the unfished stock, at the start of this step of the year."""
        through_the_year = self.population.unfished_output[0]
        return self.population.unfished_opening_output.item() * through_the_year[step] / through_the_year[0]
