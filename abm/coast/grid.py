"""The coast as a Mesa grid."""

import copyreg
import weakref
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

import numpy as np
from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from abm.base.arrays import Array
from abm.coast.cells import centres, open_share
from abm.coast.coastline import Coastline

DRAWN_AT_ONCE = 256
MADE_WITH_THE_CELLS = ("_cells", "_celllist", "cell_klass", "all_cells", "_mesa_property_layers", "_empties")


class CoastGrid(OrthogonalVonNeumannGrid):
    """A row of cells, `(cells, 1)`. Each has `centre`, `habitat` (1 on average) and `sanctuary`, its share inside one.

    Mesa's cells keep their agents in lists, which makes leaving a crowded cell slow. Here an animal holds its
    cell's index, and the cells are told who is in them only once somebody asks.
    """

    model: Any

    def __init__(self, coastline: Coastline, cells: int, random: Random) -> None:
        super().__init__((cells, 1), torus=False, random=random)
        self.coastline, self.length, self.sanctuaries = coastline, coastline.length, coastline.sanctuaries
        # Mesa makes a cell class for each grid and registers it for pickling, where it would stay for good.
        copyreg.pickle(self.cell_klass, _reduce_cell)
        weakref.finalize(self, copyreg.dispatch_table.pop, self.cell_klass, None)
        self.residents: list[dict[Any, None]] | None = None
        self.visitors: list[list[Any]] = [[] for _ in range(cells)]  # other agents, such as boats
        self.create_property_layer("centre").data[:, 0] = centres(self.length, cells)
        self.create_property_layer("sanctuary").data[:, 0] = 1 - open_share(self.length, cells, self.sanctuaries)
        self.create_property_layer("habitat").data[:, 0] = cells * coastline.habitat_shares(cells)
        for index in range(cells):
            self.cell(index)._agents = Residents(self, index)
        self.__dict__.pop("all_cells", None)  # cached with the lists that were just replaced

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy makes its cells afresh, since Mesa's own copies lose their property layers."""
        own = {name: value for name, value in vars(self).items() if name not in MADE_WITH_THE_CELLS}
        on_cells = [(cell.properties, _attributes(cell)) for cell in map(self.cell, range(self.width))]
        return type(self), (self.coastline, self.width, self.random), (own, self._mesa_property_layers, on_cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        own, layers, on_cells = state
        self.__dict__.update(own)
        for name in list(self._mesa_property_layers):
            self.remove_property_layer(name)
        for layer in layers.values():
            self.add_property_layer(layer)
        for cell, (properties, attributes) in zip(map(self.cell, range(self.width)), on_cells, strict=True):
            cell.properties = properties
            getattr(cell, "__dict__", {}).update(attributes)

    def select_cells(
        self,
        conditions: Any = None,
        extreme_values: Any = None,
        masks: Any = None,
        only_empty: bool = False,
        return_list: bool = True,
    ) -> Any:
        """Animals do not keep the layer `empty` up to date as they move, so it is filled in here."""
        empty = self._mesa_property_layers["empty"].data
        empty[:, 0] = [self.cell(index).is_empty for index in range(self.width)]
        masks = [] if masks is None else masks if isinstance(masks, list) else [masks]
        return super().select_cells(
            conditions, extreme_values, [*masks, empty] if only_empty else masks, False, return_list
        )

    def select_random_empty_cell(self) -> Cell:
        return self.random.choice([self[place] for place in self.select_cells(only_empty=True)])

    def cell(self, index: int) -> Cell:
        return self[index, 0]

    def residents_of(self, index: int) -> dict[Any, None]:
        if self.residents is None:
            self.residents = [{} for _ in range(self.width)]
            for animal in self.model.agents:
                if self.model.is_animal(animal):
                    self.residents[animal.cell_index][animal] = None
        return self.residents[index]

    def set_movement(self, transition: Array) -> None:
        """Take these chances [from, to] for a step."""
        self._running_chances = np.cumsum(transition, axis=1)
        self.destinations: list[list[int]] = [[] for _ in transition]

    def draw_destinations(self, index: int) -> list[int]:
        """Independent ends for steps that begin in one cell. numpy draws many in the time that Python draws a few."""
        running = self._running_chances[index]
        draws = self.model.rng.random(DRAWN_AT_ONCE) * running[-1]
        self.destinations[index] = np.searchsorted(running, draws, "right").tolist()
        return self.destinations[index]


class Residents(Sequence[Any]):
    """Stands in for a cell's list of agents, so that `cell.agents` and neighbourhoods work as in any Mesa model."""

    def __init__(self, coast: CoastGrid, index: int) -> None:
        self.coast, self.cell_index = coast, index

    def __len__(self) -> int:
        return len(self.coast.residents_of(self.cell_index)) + len(self.coast.visitors[self.cell_index])

    def __iter__(self) -> Iterator[Any]:
        return iter(self.copy())

    def __getitem__(self, item: Any) -> Any:
        return self.copy()[item]

    def copy(self) -> list[Any]:
        return [*self.coast.residents_of(self.cell_index), *self.coast.visitors[self.cell_index]]

    def append(self, visitor: Any) -> None:
        self.coast.visitors[self.cell_index].append(visitor)

    def remove(self, visitor: Any) -> None:
        self.coast.visitors[self.cell_index].remove(visitor)


def _reduce_cell(cell: Cell) -> tuple[Any, ...]:
    """Whatever holds a cell then holds the same cell of the copied grid."""
    return CoastGrid.cell, (cell._agents.coast, cell._agents.cell_index)


def _attributes(cell: Cell) -> dict[str, Any]:
    """Those that a user has set."""
    return {name: value for name, value in getattr(cell, "__dict__", {}).items() if name != "neighborhood"}
