"""One animal of a food web."""

from typing import Any, NamedTuple, Self

from abm.coast.animals import CAUGHT as IS_CAUGHT
from abm.coast.animals import Animal
from abm.models.food_web.ledger import BIRTHS, CAUGHT, DEATHS, NET_HOPS


class Circumstances(NamedTuple):
    """What one animal of a species meets in a cell, as rates in a unit of time."""

    birth: float
    death: float
    catch: float
    hop: float
    forward_share: float  # of its hops


class WebAnimal(Animal):
    """One whole animal. Subclass it, and name a `species`, to change how those live; with none named, how all do.

    A kill and the predator's birth are separate events, each at the rate that the cell's densities give.
    """

    model: Any
    species: str = ""

    def __init__(self, model: Any, cell_index: int, species: str) -> None:
        super().__init__(model, cell_index)
        self.species, self.species_index = species, model.species_index[species]
        self.clock = model.now  # how far it has lived
        model.book(BIRTHS, self, 1)

    def step(self) -> None:
        """Live on to the end of the step, from each thing that befalls it to the next."""
        while self.alive:
            birth, death, catch, hop = self.birth_rate(), self.death_rate(), self.catch_rate(), self.hop_rate()
            if not self._wait_for_an_event(birth + death + catch + hop):
                return
            event = self.random.random() * (birth + death + catch + hop)
            if event < hop:
                self.move()
            elif event < hop + birth:
                self.breed()
            else:
                self.die(caught=event >= hop + birth + death)

    def birth_rate(self) -> float:
        """From its own growth, what it eats, and any mutualists."""
        return self.model.circumstances[self.species_index][self.cell_index].birth

    def death_rate(self) -> float:
        """From its own death rate, crowding, predators and competitors."""
        return self.model.circumstances[self.species_index][self.cell_index].death

    def catch_rate(self) -> float:
        return self.model.circumstances[self.species_index][self.cell_index].catch

    def hop_rate(self) -> float:
        """How often it calls `move`."""
        return self.model.circumstances[self.species_index][self.cell_index].hop

    def move(self) -> None:
        """Hop to one of the next cells. At an end of the coast, a hop outwards goes nowhere."""
        forward_share = self.model.circumstances[self.species_index][self.cell_index].forward_share
        self.move_to(self.cell_index + (1 if self.random.random() < forward_share else -1))

    def breed(self) -> Self:
        """Have one young, here and now."""
        young = type(self)(self.model, self.cell_index, self.species)
        young.clock = self.clock
        young.inherit(self)
        return young

    def inherit(self, parent: Self) -> None:
        """Called on each young once it is made."""

    @property
    def nearby(self) -> list[int]:
        """The indices of its own cell and those next to it, in random order so that ties favour no side."""
        cells = list(range(max(self.cell_index - 1, 0), min(self.cell_index + 2, self.model.grid.width)))
        self.random.shuffle(cells)
        return cells

    def move_to(self, cell_index: int) -> None:
        self.model.book(NET_HOPS, self, -self.alive)
        super().move_to(cell_index)
        self.model.book(NET_HOPS, self, self.alive)

    def _wait_for_an_event(self, rate: float) -> bool:
        """False if none comes before the step ends."""
        until = self.model.step_ends
        self.clock = min(self.clock + self.random.expovariate(rate), until) if rate > 0 else until
        return self.clock < until

    def _leave(self, fate: int) -> None:
        self.model.book(CAUGHT if fate == IS_CAUGHT else DEATHS, self, self.alive)
        super()._leave(fate)
