"""An animal of a food web, as a Mesa agent. The model in `agents.py` gives it its rates and counts the animals."""

from typing import Any, NamedTuple, Self

from abm.coast.animals import CAUGHT as CAUGHT_FATE
from abm.coast.animals import Animal
from abm.models.food_web.process import BIRTHS, CAUGHT, DEATHS, NET_HOPS


class LocalRates(NamedTuple):
    """The rates that an animal of a species meets in a cell, per unit of time."""

    birth: float
    death: float
    catch: float
    hop: float  # the rate of moving to a neighbouring cell
    forward_share: float  # the share of its hops that are into the next cell, and not the previous


class WebAnimal(Animal):
    """A whole animal in a food web, which you can subclass to change how a species lives.

    Name a `species` in your subclass to apply it to that species. With none named it applies to all of them. A kill and
    the predator's birth are separate events, each at the rate that the densities in the cell give.

    Parameters
    ----------
    model : WebModel
        The model that the animal lives in.
    cell_index : int
        The cell that it starts in, counted from 0. A web without a coast has a single cell.
    species : str
        The name of its species in the scenario.

    Attributes
    ----------
    species : str
        The name of its species.
    species_index : int
        The place of that species in the scenario, counted from 0.
    cell_index : int
        The cell that it is in.
    clock : float
        The time up to which it has lived.
    alive : bool
        Whether it is still alive.

    Examples
    --------
    >>> import abm
    >>> class HardyLynx(abm.WebAnimal):
    ...     species = "lynx"
    ...     def death_rate(self):
    ...         return 0.5 * super().death_rate()
    >>> model = abm.WebModel("lynx-hare", seed=1, fish=HardyLynx)
    >>> len(model.agents_by_type[HardyLynx]) == model.number_of("lynx")
    True
    """

    model: Any
    species: str = ""

    def __init__(self, model: Any, cell_index: int, species: str) -> None:
        super().__init__(model, cell_index)
        self.species = species
        self.species_index = model.species_index[species]
        self.clock = model.now
        model.book(BIRTHS, self, 1)

    def step(self) -> None:
        """Live to the end of the model's current short step, from each event to the next.

        The wait for an event is exponential. The event is a call of `move`, `breed` or `die`, with chances in
        proportion to the animal's rates.

        Examples
        --------
        >>> import abm
        >>> class Ageing(abm.WebAnimal):
        ...     age = 0.0
        ...     def step(self):
        ...         before = self.clock
        ...         super().step()
        ...         self.age += self.clock - before
        >>> model = abm.WebModel("lynx-hare", seed=1, fish=Ageing)
        >>> model.step()
        >>> max(model.agents.get("age")) > 0
        True
        """
        while self.alive:
            birth = self.birth_rate()
            death = self.death_rate()
            catch = self.catch_rate()
            hop = self.hop_rate()
            total_rate = birth + death + catch + hop
            if not self._wait_for_an_event(total_rate):
                return
            draw = self.random.random() * total_rate
            if draw < hop:
                self.move()
            elif draw < hop + birth:
                self.breed()
            else:
                self.die(caught=draw >= hop + birth + death)

    def birth_rate(self) -> float:
        """Return the rate at which the animal breeds, from its species' growth, what it eats, and any mutualists.

        Returns
        -------
        float
            Births per unit of time, at least 0.

        Examples
        --------
        >>> import abm
        >>> class SpringBreeder(abm.WebAnimal):
        ...     species = "hare"
        ...     def birth_rate(self):
        ...         is_spring = 0.25 <= self.clock % 1 < 0.5
        ...         return 4 * super().birth_rate() if is_spring else 0.0
        >>> abm.WebModel("lynx-hare", seed=1, fish=SpringBreeder).agents[0].birth_rate()
        0.0
        """
        return self.model.circumstances[self.species_index][self.cell_index].birth

    def death_rate(self) -> float:
        """Return the animal's natural mortality, from its species' death rate, crowding, predators and competitors.

        Returns
        -------
        float
            Deaths per unit of time, at least 0.

        Examples
        --------
        >>> import abm
        >>> hare = abm.WebModel("lynx-hare", seed=1).agents[0]
        >>> hare.death_rate() > 0
        True
        """
        return self.model.circumstances[self.species_index][self.cell_index].death

    def catch_rate(self) -> float:
        """Return the animal's fishing mortality. A constant harvest is shared among the animals in the cell.

        Returns
        -------
        float
            Captures per unit of time, at least 0.

        Examples
        --------
        >>> import abm
        >>> class Trapped(abm.WebAnimal):
        ...     def catch_rate(self):
        ...         return super().catch_rate() + 0.1
        >>> abm.WebModel("lynx-hare", seed=1, fish=Trapped).agents[0].catch_rate()
        0.1
        """
        return self.model.circumstances[self.species_index][self.cell_index].catch

    def hop_rate(self) -> float:
        """Return the rate at which the animal calls `move`, which is 0 without diffusion or migration on a coast.

        Returns
        -------
        float
            Hops per unit of time, at least 0.

        Examples
        --------
        >>> import abm
        >>> abm.WebModel("lynx-hare", seed=1).agents[0].hop_rate()
        0.0
        """
        return self.model.circumstances[self.species_index][self.cell_index].hop

    def move(self) -> None:
        """Hop to a neighbouring cell. At an end of the coast, a hop outwards goes nowhere.

        Examples
        --------
        >>> import abm
        >>> animal = abm.WebModel("school-shark-sanctuary", seed=1).agents[0]
        >>> animal.move_to(5)
        >>> animal.move()
        >>> animal.cell_index in (4, 6)
        True
        """
        forward_share = self.model.circumstances[self.species_index][self.cell_index].forward_share
        self.move_to(self.cell_index + (1 if self.random.random() < forward_share else -1))

    def move_to(self, cell_index: int) -> None:
        """Go to a cell.

        Parameters
        ----------
        cell_index : int
            The cell, counted from 0. An index past either end of the coast takes the animal to that end.

        Examples
        --------
        >>> import abm
        >>> animal = abm.WebModel("school-shark-sanctuary", seed=1).agents[0]
        >>> animal.move_to(3)
        >>> animal.cell_index
        3
        """
        heads = 1 if self.alive else 0  # the dead are in no cell's count
        self.model.book(NET_HOPS, self, -heads)
        super().move_to(cell_index)
        self.model.book(NET_HOPS, self, heads)

    @property
    def nearby(self) -> list[int]:
        """The indices of the animal's cell and its neighbours, in random order so that ties favour no side."""
        first = max(self.cell_index - 1, 0)
        stop = min(self.cell_index + 2, self.model.grid.width)
        cells = list(range(first, stop))
        self.random.shuffle(cells)
        return cells

    def breed(self) -> Self:
        """Give birth to a single young animal of the same class and species, in the same cell.

        Returns
        -------
        WebAnimal
            The young animal, after its `inherit` has been called.

        Examples
        --------
        >>> import abm
        >>> hare = abm.WebModel("lynx-hare", seed=1).agents[0]
        >>> hare.breed().species
        'hare'
        """
        young = type(self)(self.model, self.cell_index, self.species)
        young.clock = self.clock
        young.inherit(self)
        return young

    def inherit(self, parent: Self) -> None:
        """Take on traits from a parent. It is called on each newborn, and does nothing unless you override it.

        Parameters
        ----------
        parent : WebAnimal
            The animal that has just bred.

        Examples
        --------
        >>> import abm
        >>> class Lineage(abm.WebAnimal):
        ...     generation = 0
        ...     def inherit(self, parent):
        ...         self.generation = parent.generation + 1
        >>> founder = abm.WebModel("lynx-hare", seed=1, fish=Lineage).agents[0]
        >>> founder.breed().breed().generation
        2
        """

    def _wait_for_an_event(self, rate: float) -> bool:
        """Move the clock on to the next event or to the end of the step, and return whether an event came first."""
        step_ends = self.model.step_ends
        if rate > 0:
            self.clock = min(self.clock + self.random.expovariate(rate), step_ends)
        else:
            self.clock = step_ends
        return self.clock < step_ends

    def _leave(self, fate: int) -> None:
        if self.alive:
            self.model.book(CAUGHT if fate == CAUGHT_FATE else DEATHS, self, 1)
        super()._leave(fate)
