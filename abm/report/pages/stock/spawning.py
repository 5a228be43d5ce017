"""What to call a stock's spawning output, so that eggs are never labelled as tonnes."""

from typing import NamedTuple

from abm.base.words import number
from abm.models.stock.scenario.stock import StockScenario


class SpawningLabels(NamedTuple):
    name: str
    unit: str
    column: str
    b0_key: str  # in a result's values
    b_msy_key: str

    def amount(self, value: float, digits: int = 3) -> str:
        return f"{number(value, digits)} {self.unit}"


def spawning_labels(stock: StockScenario) -> SpawningLabels:
    if stock.output_unit == "t":
        return SpawningLabels("Spawning biomass", "t", "spawning_biomass_t", "b0_t", "b_msy_t")
    return SpawningLabels(
        "Spawning output", stock.output_unit, "spawning_output", "unfished_spawning_output", "spawning_output_at_msy"
    )
