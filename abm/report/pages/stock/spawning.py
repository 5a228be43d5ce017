"""What to call a stock's spawning output, so that eggs are never labelled as tonnes."""

from collections.abc import Iterator
from typing import NamedTuple

from abm.base.words import number
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.starter import placeholder_source


class SpawningLabels(NamedTuple):
    name: str
    unit: str
    column: str

    def amount(self, value: float | None, digits: int = 3) -> str:
        return f"{number(value, digits)} {self.unit}"


def spawning_labels(stock: StockScenario) -> SpawningLabels:
    if stock.output_unit == "t":
        return SpawningLabels("Spawning biomass", "t", "spawning_biomass_t")
    return SpawningLabels("Spawning output", stock.output_unit, "spawning_output")


def unfitted(stock: StockScenario) -> Iterator[str]:
    """For a scenario from `new` whose B0 has been neither fitted nor edited."""
    unfished, source = stock.stock.unfished, stock.sources.get("stock.unfished.spawning_biomass_t", "")
    if unfished and unfished.spawning_biomass_t and source == placeholder_source(unfished.spawning_biomass_t):
        yield "B0 is still only a placeholder, so these figures are not yet about your stock: fit the scenario first."


def since_b0(stock: StockScenario) -> Iterator[str]:
    """So that a shift in recruitment is not taken for the work of fishing."""
    shift = stock.recruitment.shift
    if stock.stock.unfished and shift and shift.multiplier != 1 and shift.from_year <= stock.time.end:
        yield (
            f"From {shift.from_year} recruitment is {100 * shift.multiplier:g}% of what it was at B0, so even without "
            f"fishing the stock would settle {'under' if shift.multiplier < 1 else 'over'} B0."
        )
