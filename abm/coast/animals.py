"""What all the Mesa models and their animals share: a place on the coast, movement, and death."""

import gc
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import mesa
import numpy as np
from mesa.discrete_space import Cell

from abm.base import limits
from abm.base.arrays import Array
from abm.base.limits import require_memory
from abm.base.streams import Stream, generator
from abm.coast.coastline import Coastline
from abm.coast.grid import CoastGrid
from abm.coast.mesa_private import forget_ids

# An animal's fate. Plain numbers, so that a census can hold them in an array.
ALIVE, DIED, CAUGHT, AGED_OUT = range(4)


class CoastModel(mesa.Model):
    """Animals on a coast. They keep no books as they live: the model compares one census with the next."""

    for_fewer_agents = "lower scale.agents, raise scale.fish_per_individual, or use another engine"

    def __init__(self, coastline: Coastline, cells: int, seed: int, replicate: int) -> None:
        super().__init__(rng=generator(seed, Stream.INDIVIDUALS, replicate))
        self.seed = seed
        self.grid = CoastGrid(coastline, cells, self.random)
        self.grid.model, self._last_id = self, 0
        self._counted: list[Any] = []  # alive at the last census
        self._born: list[Any] = []  # since then

    def register_agent(self, agent: mesa.Agent) -> None:
        forget_ids(self)  # they are numbered here instead
        super().register_agent(agent)
        agent.unique_id = self._last_id = self._last_id + 1

    def is_animal(self, agent: mesa.Agent) -> bool:
        """Other agents may share the coast. The model neither steps nor counts them."""
        return isinstance(agent, Animal)

    def _step_each(self) -> None:
        for animal in self._counted:
            if animal.alive:  # another's step may have ended it
                animal.step()

    def _carry_on(self, alive: Array) -> Array:
        """Keep the living, given a flag for each of the counted and then each of the born. Returns their old places.

        The last in the list fill the gaps, so that the rest, nearly all, need not be touched.
        """
        animals, places = self._counted, np.arange(np.count_nonzero(alive))
        animals += self._born
        gaps = np.flatnonzero(~alive[: len(places)])
        places[gaps] = len(places) + np.flatnonzero(alive[len(places) :])
        for gap, place in zip(gaps.tolist(), places[gaps].tolist(), strict=True):
            animals[gap] = animals[place]
        del animals[len(places) :]
        self._born = []
        return places

    def _require_room(self, more: float, when: str) -> None:
        remedy, most = self.for_fewer_agents, limits.GOOD_YEARS * limits.AGENTS
        limits.require_within(f"the number of agents {when}", len(self.agents) + more, most, remedy)
        require_memory(f"{more:,.0f} more agents {when}", more * limits.AGENT_BYTES, remedy)

    def close(self) -> None:
        """Free the animals now. They and the model refer to each other, so they would wait for a full collection."""
        self.grid.residents, self.running, self._counted = None, False, []
        for agent in list(self.agents):
            self.deregister_agent(agent)


class Animal(mesa.Agent):
    model: Any

    def __init__(self, model: Any, cell_index: int) -> None:
        super().__init__(model)
        self.alive, self.fate, self.cell_index = True, ALIVE, cell_index
        model._born.append(self)
        if model.grid.residents is not None:
            model.grid.residents[cell_index][self] = None

    @property
    def cell(self) -> Cell:
        """The Mesa cell that it is in. Assign another to move there."""
        return self.model.grid.cell(self.cell_index)

    @cell.setter
    def cell(self, cell: Cell) -> None:
        self.move_to(cell.coordinate[0])

    def move(self) -> None:
        """Diffuse for one step."""
        grid = self.model.grid
        drawn = grid.planned and grid.planned.pop((self.unique_id, self.cell_index), None)
        drawn = drawn or grid.destinations[self.cell_index] or grid.draw_destinations(self.cell_index)
        if grid.residents is None:
            self.cell_index = drawn.pop()
        else:
            self.move_to(drawn.pop())

    def move_to(self, cell_index: int) -> None:
        """Go to a cell; past either end of the coast, to the end."""
        grid = self.model.grid
        cell_index = min(max(cell_index, 0), grid.width - 1)
        if grid.residents is not None and self.alive:
            del grid.residents[self.cell_index][self]
            grid.residents[cell_index][self] = None
        self.cell_index = cell_index

    def die(self, *, caught: bool = False) -> None:
        self._leave(CAUGHT if caught else DIED)

    def remove(self) -> None:
        """Mesa's way to take an agent out. It is booked as a natural death."""
        self.die()

    def _leave(self, fate: int) -> None:
        if self.alive:
            self.alive, self.fate = False, fate
            if self.model.grid.residents is not None:
                self.model.grid.residents[self.cell_index].pop(self, None)
            super().remove()


def gather(animals: Sequence[Animal], *attributes: str) -> Array:
    """Two or more attributes as [attribute, animal]."""
    values = itertools.chain.from_iterable(map(attrgetter(*attributes), animals))
    return np.fromiter(values, float, len(animals) * len(attributes)).reshape(-1, len(attributes)).T


@contextmanager
def collector_paused() -> Iterator[None]:
    """Making many agents sets off Python's cycle collector, which walks all the living ones and frees nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
