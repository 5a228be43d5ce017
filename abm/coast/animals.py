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

# An animal's fate. These are plain numbers, so that a census can hold them in an array.
ALIVE = 0
DIED = 1
CAUGHT = 2
AGED_OUT = 3  # it has passed the oldest age, in a stock without a plus group


class CoastModel(mesa.Model):
    """A Mesa model of animals on a coast.

    The animals record nothing as they live. The model lists those that were alive at its last census and those born
    since, so that it can find the births, deaths and moves by comparing one census with the next.
    """

    for_fewer_agents = "lower scale.agents, raise scale.fish_per_individual, or use another engine"

    def __init__(self, coastline: Coastline, cells: int, seed: int, replicate: int) -> None:
        super().__init__(rng=generator(seed, Stream.INDIVIDUALS, replicate))
        self.seed = seed
        self.grid = CoastGrid(coastline, cells, self.random)
        self.grid.model = self
        self._last_id = 0
        self._counted: list[Any] = []  # the animals that were alive at the last census
        self._born: list[Any] = []  # the animals that have been made since then

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent and number it here, since Mesa's own numbering would keep every model in memory for good."""
        forget_ids(self)
        super().register_agent(agent)
        self._last_id += 1
        agent.unique_id = self._last_id

    def is_animal(self, agent: mesa.Agent) -> bool:
        """Return whether an agent is an animal. Others may share the coast, but are neither stepped nor counted."""
        return isinstance(agent, Animal)

    def close(self) -> None:
        """End the run and free its animals, which would otherwise stay in memory until Python next collects cycles.

        Examples
        --------
        >>> import abm
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), seed=1)
        >>> model.close()
        >>> len(model.agents), model.running
        (0, False)
        """
        self.grid.residents = None
        self.running = False
        self._counted = []
        for agent in list(self.agents):
            self.deregister_agent(agent)

    def _step_each(self) -> None:
        """Call `step` on each animal that was counted at the last census and is still alive."""
        for animal in self._counted:
            if animal.alive:  # another agent's step may have killed it
                animal.step()

    def _compact_the_living(self, alive: Array) -> Array:
        """Keep only the living in `_counted`, and return the index that each had in `_counted + _born`.

        `alive` has a flag for each of the counted and then for each of the born. The last in the list fill the gaps
        that the dead leave, so that the rest, which are nearly all, need not be touched.
        """
        animals = self._counted
        animals += self._born
        living = np.count_nonzero(alive)
        gaps = np.flatnonzero(~alive[:living])
        old_places = np.arange(living)
        old_places[gaps] = living + np.flatnonzero(alive[living:])
        for gap, old_place in zip(gaps.tolist(), old_places[gaps].tolist(), strict=True):
            animals[gap] = animals[old_place]
        del animals[living:]
        self._born = []
        return old_places

    def _require_room(self, more: float, when: str) -> None:
        """Refuse to make so many more agents if they would pass the limit on their number, or not fit in memory."""
        most = limits.AGENT_OVERSHOOT_FACTOR * limits.AGENTS
        limits.require_within(f"the number of agents {when}", len(self.agents) + more, most, self.for_fewer_agents)
        require_memory(f"{more:,.0f} more agents {when}", more * limits.AGENT_BYTES, self.for_fewer_agents)


class Animal(mesa.Agent):
    """An agent that lives in a cell of the coast, moves along it, and dies."""

    model: Any

    def __init__(self, model: Any, cell_index: int) -> None:
        super().__init__(model)
        self.alive = True
        self.fate = ALIVE
        self.cell_index = cell_index
        model._born.append(self)
        if model.grid.residents is not None:
            model.grid.residents[cell_index][self] = None

    @property
    def cell(self) -> Cell:
        """The Mesa cell that it is in. Assign another cell to move it there."""
        return self.model.grid.cell(self.cell_index)

    @cell.setter
    def cell(self, cell: Cell) -> None:
        self.move_to(cell.coordinate[0])

    def move(self) -> None:
        """Diffuse along the coast for one step, at the scenario's mobility.

        Examples
        --------
        >>> import abm
        >>> class HomeLoving(abm.OrangeRoughy):
        ...     def move(self):
        ...         if self.cell.sanctuary < 1:
        ...             super().move()
        >>> scenario = abm.load("orange-roughy-sanctuary", {"scale.agents": 200})
        >>> abm.StockModel(scenario, fish=HomeLoving, seed=1).step()
        """
        # The grid draws destinations in advance. A school (an agent that holds many fish) has one planned for it, and
        # any other animal takes the next from its cell's list.
        grid = self.model.grid
        destinations = grid.planned and grid.planned.pop((self.unique_id, self.cell_index), None)
        if not destinations:
            destinations = grid.destinations[self.cell_index] or grid.draw_destinations(self.cell_index)
        if grid.residents is None:
            self.cell_index = destinations.pop()
        else:
            self.move_to(destinations.pop())

    def move_to(self, cell_index: int) -> None:
        """Go to a cell of the coast.

        Parameters
        ----------
        cell_index : int
            The cell, counted from 0. An index beyond either end of the coast takes it to that end.

        Examples
        --------
        >>> import abm
        >>> fish = abm.StockModel(abm.load("orange-roughy-sanctuary", {"scale.agents": 200}), seed=1).agents[0]
        >>> fish.move_to(3)
        >>> fish.cell.coordinate
        (3, 0)
        """
        grid = self.model.grid
        cell_index = min(max(cell_index, 0), grid.width - 1)
        if grid.residents is not None and self.alive:
            del grid.residents[self.cell_index][self]
            grid.residents[cell_index][self] = None
        self.cell_index = cell_index

    def die(self, *, caught: bool = False) -> None:
        """Leave the population. The model records the death when the step ends.

        Parameters
        ----------
        caught : bool, default False
            Whether it is part of the catch. Otherwise it is a natural death.

        Examples
        --------
        >>> import abm
        >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), seed=1)
        >>> fish = model.agents[0]
        >>> fish.die(caught=True)
        >>> fish.alive, fish in model.agents
        (False, False)
        """
        self._leave(CAUGHT if caught else DIED)

    def remove(self) -> None:
        """Take it out of the model, by Mesa's usual name for that. It is recorded as a natural death.

        Examples
        --------
        >>> import abm
        >>> fish = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 200}), seed=1).agents[0]
        >>> fish.remove()
        >>> fish.alive
        False
        """
        self.die()

    def _leave(self, fate: int) -> None:
        """Take the animal out of the model with this fate. Nothing happens if it is already dead."""
        if not self.alive:
            return
        self.alive = False
        self.fate = fate
        if self.model.grid.residents is not None:
            self.model.grid.residents[self.cell_index].pop(self, None)
        super().remove()


def gather(animals: Sequence[Animal], *attributes: str) -> Array:
    """Return two or more numeric attributes of some animals, [attribute, animal]."""
    values = itertools.chain.from_iterable(map(attrgetter(*attributes), animals))
    return np.fromiter(values, float, len(animals) * len(attributes)).reshape(-1, len(attributes)).T


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause Python's garbage collector. Making many agents sets it off, and it scans them all but frees nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
