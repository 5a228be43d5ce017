"""The coast as a Mesa grid."""

import copyreg
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

import mesa
import numpy as np
from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from abm.base.arrays import Array
from abm.coast.cells import centres, open_share
from abm.coast.coastline import Coastline

DRAWN_AT_ONCE = 256


class CoastGrid(OrthogonalVonNeumannGrid):
    """A row of cells, `(cells, 1)`. Each has `centre`, `habitat` (1 on average) and `sanctuary`, its share inside one.

    Mesa's cells keep their agents in lists, which makes leaving a crowded cell slow. Here an animal holds its
    cell's index, and the cells are told who is in them only once somebody asks.
    """

    def __init__(self, model: mesa.Model, coastline: Coastline, cells: int) -> None:
        super().__init__((cells, 1), torus=False, random=model.random)
        self.model, self.length, self.sanctuaries = model, coastline.length, coastline.sanctuaries
        # Mesa makes a cell class for each grid and registers it for pickling, where it would stay for good.
        weakref.finalize(self, copyreg.dispatch_table.pop, self.cell_klass, None)
        self.residents: list[dict[Any, None]] | None = None
        self.create_property_layer("centre").data[:, 0] = centres(coastline.length, cells)
        self.create_property_layer("sanctuary").data[:, 0] = 1 - open_share(
            coastline.length, cells, coastline.sanctuaries
        )
        self.create_property_layer("habitat").data[:, 0] = cells * coastline.habitat_shares(cells)
        for index in range(cells):
            self.cell(index)._agents = Residents(self, index)
        self.__dict__.pop("all_cells", None)  # cached with the lists that were just replaced

    def cell(self, index: int) -> Cell:
        return self[index, 0]

    def residents_of(self, index: int) -> dict[Any, None]:
        if self.residents is None:
            self.residents = [{} for _ in range(self.width)]
            for animal in self.model.agents:
                if hasattr(animal, "cell_index"):
                    self.residents[animal.cell_index][animal] = None
        return self.residents[index]

    def set_movement(self, transition: Array) -> None:
        """Take these chances [from, to] for a step."""
        self._running_chances = np.cumsum(transition, axis=1)
        self.destinations: list[list[int]] = [[] for _ in transition]

    def draw_destinations(self, index: int) -> list[int]:
        """Independent ends for steps that begin in one cell. numpy draws many in the time that Python draws a few."""
        running = self._running_chances[index]
        self.destinations[index] = np.searchsorted(
            running, self.model.rng.random(DRAWN_AT_ONCE) * running[-1], "right"
        ).tolist()
        return self.destinations[index]


class Residents(Sequence[Any]):
    """Stands in for a cell's list of agents, so that `cell.agents` and neighbourhoods work as in any Mesa model."""

    def __init__(self, coast: CoastGrid, index: int) -> None:
        self.coast, self.cell_index = coast, index

    def __len__(self) -> int:
        return len(self.coast.residents_of(self.cell_index))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.copy())

    def __getitem__(self, item: Any) -> Any:
        return self.copy()[item]

    def copy(self) -> list[Any]:
        return list(self.coast.residents_of(self.cell_index))
