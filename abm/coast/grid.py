"""The coast as a Mesa grid."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

import numpy as np
from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from abm.base.arrays import Array, picked
from abm.coast import mesa_private
from abm.coast.coastline import Coastline, centres, open_share

DRAWN_AT_ONCE = 256
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread more evenly round a circle than any other number's


class CoastGrid(OrthogonalVonNeumannGrid):
    """A row of cells, `(cells, 1)`. Each has `centre`, `habitat` (1 on average) and `sanctuary`, its share inside one.

    Mesa's cells keep their agents in lists, which makes leaving a crowded cell slow. Here an animal holds its
    cell's index, and the cells are told who is in them only once somebody asks.
    """

    model: Any

    def __init__(self, coastline: Coastline, cells: int, random: Random) -> None:
        super().__init__((cells, 1), torus=False, random=random)
        self._mesas_own = set(vars(self)) - {"random"}
        self.coastline, self.length = coastline, coastline.length
        self.residents: list[dict[Any, None]] | None = None
        self.planned: dict[tuple[int, int], list[int]] = {}  # the end of an animal's next move, by its id and cell
        self.visitors: list[list[Any]] = [[] for _ in range(cells)]  # other agents, such as boats
        self._set_layer("centre", centres(self.length, cells)[:, None])
        self.set_sanctuaries(coastline.sanctuaries)
        self._set_layer("habitat", cells * coastline.habitat_shares(cells)[:, None])
        mesa_private.hold_agents_in(self, [Residents(self, index) for index in range(cells)])
        mesa_private.pickle_cells_with(self, _reduce_cell)

    def set_sanctuaries(self, sanctuaries: Sequence[tuple[float, float]]) -> None:
        self.sanctuaries = sanctuaries
        self._set_layer("sanctuary", 1 - open_share(self.length, self.width, sanctuaries)[:, None])

    def _set_layer(self, name: str, values: Array) -> None:
        if name not in mesa_private.layers_of(self):
            self.create_property_layer(name, default_value=values.dtype.type(), dtype=values.dtype.type)
        mesa_private.layers_of(self)[name][:] = values

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy makes its cells afresh, since Mesa's own copies lose their property layers."""
        layers = mesa_private.layers_of(self)
        made_afresh = {*self._mesas_own, *layers, "all_cells"}
        own = {name: value for name, value in vars(self).items() if name not in made_afresh}
        on_cells = [(cell.properties, _attributes(cell)) for cell in self]
        return type(self), (self.coastline, self.width, self.random), (own, layers, on_cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        own, layers, on_cells = state
        self.__dict__.update(own)
        for name, values in layers.items():
            self._set_layer(name, values)
        for cell, (properties, attributes) in zip(self, on_cells, strict=True):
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
        empty = mesa_private.layers_of(self)["empty"]
        empty[:, 0] = [cell.is_empty for cell in self]
        masks = [] if masks is None else masks if isinstance(masks, list) else [masks]
        return super().select_cells(
            conditions, extreme_values, [*masks, empty] if only_empty else masks, False, return_list
        )

    def select_random_empty_cell(self) -> Cell:
        return self.random.choice([cell for cell in self if cell.is_empty])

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

    def plan_even_moves(self, ids: list[int], cells: Array, sizes: Array) -> None:
        """Each has its usual chances, but those of a cell that are alike in size part, which leaves less to luck."""
        ranks = np.empty(len(ids))
        ranks[np.lexsort((sizes, cells))] = np.arange(len(ids))
        draws = (self.model.rng.random(self.width)[cells] + GOLDEN * ranks) % 1
        ends = picked(self._running_chances, cells, draws)[:, None]
        self.planned = dict(zip(zip(ids, cells.tolist(), strict=True), ends.tolist(), strict=True))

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
    residents = mesa_private.agents_held_by(cell)
    return CoastGrid.cell, (residents.coast, residents.cell_index)


def _attributes(cell: Cell) -> dict[str, Any]:
    """Those that a user has set."""
    return {name: value for name, value in getattr(cell, "__dict__", {}).items() if name != "neighborhood"}
