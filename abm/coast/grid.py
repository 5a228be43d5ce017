"""The coast as a Mesa grid."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

import numpy as np
from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from abm.base.arrays import Array, pick_by_weight
from abm.coast import mesa_private
from abm.coast.coastline import Coastline, centres, open_share

DESTINATIONS_DRAWN_AT_ONCE = 256
GOLDEN_SECTION = (5**0.5 - 1) / 2  # its multiples spread more evenly round a circle than any other number's


class CoastGrid(OrthogonalVonNeumannGrid):
    """A row of cells, `(cells, 1)`. Each has a `centre`, a `habitat` that is 1 on average, and a `sanctuary` share.

    Mesa's cells keep their agents in lists, which makes leaving a crowded cell slow. So here an animal holds only the
    index of its cell, and the cells begin to keep track of their `residents` once somebody asks who is in one.
    """

    model: Any

    def __init__(self, coastline: Coastline, cells: int, random: Random) -> None:
        super().__init__((cells, 1), torus=False, random=random)
        self._attributes_of_mesa = set(vars(self)) - {"random"}
        self.coastline = coastline
        self.length = coastline.length
        self.residents: list[dict[Any, None]] | None = None  # each cell's animals, as a set that keeps its order
        self.visitors: list[list[Any]] = [[] for _ in range(cells)]  # each cell's other agents, such as boats
        self.planned: dict[tuple[int, int], list[int]] = {}  # where an animal will next move, by its id and its cell
        self._set_layer("centre", centres(self.length, cells)[:, None])
        self.set_sanctuaries(coastline.sanctuaries)
        self._set_layer("habitat", cells * coastline.habitat_shares(cells)[:, None])
        mesa_private.hold_agents_in(self, [Residents(self, index) for index in range(cells)])
        mesa_private.pickle_cells_with(self, _reduce_cell)

    def cell(self, index: int) -> Cell:
        """Return the cell at an index along the coast."""
        return self[index, 0]

    def set_sanctuaries(self, sanctuaries: Sequence[tuple[float, float]]) -> None:
        """Show these stretches of coast, and no others, in the cells' `sanctuary`."""
        self.sanctuaries = sanctuaries
        self._set_layer("sanctuary", 1 - open_share(self.length, self.width, sanctuaries)[:, None])

    def residents_of(self, index: int) -> dict[Any, None]:
        """Return the animals in a cell, and keep track of every cell's from now on."""
        if self.residents is None:
            self.residents = [{} for _ in range(self.width)]
            for agent in self.model.agents:
                if self.model.is_animal(agent):
                    self.residents[agent.cell_index][agent] = None
        return self.residents[index]

    def set_movement(self, transition: Array) -> None:
        """Set the chances of each move in one step, [from cell, to cell]."""
        self._running_chances = np.cumsum(transition, axis=1)
        self.destinations: list[list[int]] = [[] for _ in transition]

    def draw_destinations(self, index: int) -> list[int]:
        """Draw the ends of many independent moves from a cell, which numpy does much more quickly all at once."""
        running_chances = self._running_chances[index]
        draws = self.model.rng.random(DESTINATIONS_DRAWN_AT_ONCE) * running_chances[-1]
        self.destinations[index] = np.searchsorted(running_chances, draws, "right").tolist()
        return self.destinations[index]

    def plan_even_moves(self, ids: list[int], cells: Array, sizes: Array) -> None:
        """Draw the next move of each of these schools, which are agents that each hold many fish.

        Each has the chances given to `set_movement`. But schools of like size in one cell get random numbers that lie
        far apart, so that they spread out evenly and add less noise.
        """
        ranks = np.empty(len(ids))
        ranks[np.lexsort((sizes, cells))] = np.arange(len(ids))
        draws = (self.model.rng.random(self.width)[cells] + GOLDEN_SECTION * ranks) % 1
        destinations = pick_by_weight(self._running_chances, cells, draws)[:, None]
        ids_and_cells = zip(ids, cells.tolist(), strict=True)
        self.planned = dict(zip(ids_and_cells, destinations.tolist(), strict=True))

    def select_cells(
        self,
        conditions: Any = None,
        extreme_values: Any = None,
        masks: Any = None,
        only_empty: bool = False,
        return_list: bool = True,
    ) -> Any:
        """Select cells as Mesa does, after filling in its layer `empty`, which animals do not update as they move."""
        empty = mesa_private.layers_of(self)["empty"]
        empty[:, 0] = [cell.is_empty for cell in self]
        if masks is None:
            masks = []
        elif not isinstance(masks, list):
            masks = [masks]
        if only_empty:
            masks = [*masks, empty]
        return super().select_cells(conditions, extreme_values, masks, only_empty=False, return_list=return_list)

    def select_random_empty_cell(self) -> Cell:
        """Return a random cell that has no agent in it."""
        return self.random.choice([cell for cell in self if cell.is_empty])

    def _set_layer(self, name: str, values: Array) -> None:
        if name not in mesa_private.layers_of(self):
            self.create_property_layer(name, default_value=values.dtype.type(), dtype=values.dtype.type)
        mesa_private.layers_of(self)[name][:] = values

    def __reduce__(self) -> tuple[Any, ...]:
        """Have a copy make its cells afresh, since Mesa's own copies of them lose their property layers."""
        layers = mesa_private.layers_of(self)
        made_afresh = {*self._attributes_of_mesa, *layers, "all_cells"}
        own_attributes = {name: value for name, value in vars(self).items() if name not in made_afresh}
        on_cells = [(cell.properties, _attributes_set_by_users(cell)) for cell in self]
        return type(self), (self.coastline, self.width, self.random), (own_attributes, layers, on_cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        own_attributes, layers, on_cells = state
        self.__dict__.update(own_attributes)
        for name, values in layers.items():
            self._set_layer(name, values)
        for cell, (properties, attributes) in zip(self, on_cells, strict=True):
            cell.properties = properties
            getattr(cell, "__dict__", {}).update(attributes)


class Residents(Sequence[Any]):
    """A stand-in for a cell's list of agents, so that `cell.agents` and neighbourhoods work as in any Mesa model."""

    def __init__(self, coast: CoastGrid, index: int) -> None:
        self.coast = coast
        self.cell_index = index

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
    """Pickle a cell as its place in the grid, so that whatever held it will hold the same cell of the copied grid."""
    residents = mesa_private.agents_held_by(cell)
    return CoastGrid.cell, (residents.coast, residents.cell_index)


def _attributes_set_by_users(cell: Cell) -> dict[str, Any]:
    return {name: value for name, value in getattr(cell, "__dict__", {}).items() if name != "neighborhood"}
