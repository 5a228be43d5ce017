"""What all the Mesa models and their animals share: a place on the coast, movement, and the record of deaths."""

import itertools
from bisect import bisect
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import mesa
import numpy as np
from mesa.discrete_space import Cell

from abm import limits
from abm.agents.coast import Coast
from abm.arrays import Array
from abm.scenario.base import Shore
from abm.streams import Stream, generator


class CoastModel(mesa.Model):
    """Animals on a coast. The lists and counts here cover the step under way."""

    def __init__(self, shore: Shore, cells: int, seed: int, replicate: int) -> None:
        super().__init__(rng=generator(seed, Stream.INDIVIDUALS, replicate))
        self.seed = seed
        self.grid = Coast(self, shore, cells)
        self._next_id = itertools.count(1)
        self.open_books()

    def open_books(self) -> None:
        self.born: list[Any] = []
        self.dead: list[Any] = []
        self.caught: list[Any] = []
        self.immigrants, self.emigrants = [0] * self.grid.width, [0] * self.grid.width

    def register_agent(self, agent: mesa.Agent) -> None:
        # Before 3.4.2 Mesa numbers agents from a table that keeps every model alive. Number them here instead.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        super().register_agent(agent)
        agent.unique_id = next(self._next_id)

    def step_each(self, animals: Sequence["Animal"]) -> None:
        for animal in animals:
            if animal.alive:  # another's step may have ended it
                animal.step()

    def require_room(self, more: float, year: int) -> None:
        remedy = "lower scale.agents, raise scale.fish_per_individual, or use another engine"
        limits.require_within(f"the number of agents in {year}", len(self.agents) + more, limits.AGENTS, remedy)

    def close(self) -> None:
        """Free the animals now. They and the model refer to each other, so they would wait for a full collection."""
        self.grid.residents = None
        for agent in list(self.agents):
            self.deregister_agent(agent)
        self.open_books()


class Animal(mesa.Agent):
    __slots__ = ("alive", "cell_index")
    model: Any

    def __init__(self, model: CoastModel, cell_index: int) -> None:
        super().__init__(model)
        self.alive, self.cell_index = True, cell_index
        model.born.append(self)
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
        model = self.model
        first, chances = model.grid.reach[self.cell_index]
        if chances:
            destination = first + bisect(chances, model.random.random())
            if destination != self.cell_index:
                self.move_to(destination)

    def move_to(self, cell_index: int) -> None:
        model = self.model
        model.emigrants[self.cell_index] += 1
        model.immigrants[cell_index] += 1
        if model.grid.residents is not None:
            del model.grid.residents[self.cell_index][self]
            model.grid.residents[cell_index][self] = None
        self.cell_index = cell_index

    def die(self, *, caught: bool = False) -> None:
        self._leave(self.model.caught if caught else self.model.dead)

    def remove(self) -> None:
        """Mesa's way to take an agent out. It is booked as a natural death."""
        self.die()

    def _leave(self, book: list[Any]) -> None:
        if self.alive:
            self.alive = False
            book.append(self)
            if self.model.grid.residents is not None:
                del self.model.grid.residents[self.cell_index][self]
            super().remove()


def gather(animals: Sequence[Animal], attribute: str, kind: type = float) -> Array:
    return np.fromiter(map(attrgetter(attribute), animals), kind, len(animals))
