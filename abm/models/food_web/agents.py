"""One animal of a food web.

The Mesa model of a food web.
"""

import math
from functools import partial
from typing import Any, NamedTuple, Self

import mesa
import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.own_class import names_used_in
from abm.base.remarks import Progress, silent
from abm.base.streams import resolve_seed
from abm.base.typed_tables import suggestion
from abm.coast.animals import CAUGHT as IS_CAUGHT
from abm.coast.animals import Animal, CoastModel, collector_paused
from abm.coast.coastline import Coastline
from abm.models.food_web.equations import Web, solve
from abm.models.food_web.process import (
    BIRTHS,
    BOOKS,
    CAUGHT,
    DEATHS,
    NET_HOPS,
    NUMBERS,
    TURNOVER,
    Process,
    Rates,
    Watch,
    WebLedger,
    longest_step,
)
from abm.models.food_web.scenario import WebScenario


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


FIRST_LOOK_AHEAD = 20_000  # agents. At this many, and at each tenfold, it asks where the numbers are heading
LONGEST_BY_THE_CLOCK, FEWEST_BY_THE_CLOCK = 1 / 24, 200  # steps, for animals that look at the time
ADDS = {BIRTHS: 1, DEATHS: -1, CAUGHT: -1, NET_HOPS: 1}


class WebAgents(CoastModel):
    """`step()` goes on to the next of the scenario's reported times, in as many short steps as the rates need."""

    for_fewer_agents = "lower scale.individuals_per_unit, or use --engine cohorts"

    def __init__(
        self, scenario: WebScenario, *, seed: int | None = None, fish: type | None = None, replicate: int = 0
    ) -> None:
        self._kinds, self._process = _kinds(scenario, fish), Process([scenario])
        super().__init__(scenario.coast or Coastline(), scenario.cells, resolve_seed(seed), replicate)
        self.web, self.now = scenario, scenario.time.start
        self.step_ends, self.species_index = self.now, {name: i for i, name in enumerate(scenario.species)}
        self.ledger, self._watch = WebLedger(self._process, 1, by_cell=True), Watch(self._process)
        self._books = [[[0] * scenario.cells for _ in scenario.species] for _ in BOOKS]
        self._samples_done, self._look_ahead_at = 0, FIRST_LOOK_AHEAD
        self._is_plain = all(kind is WebAnimal for kind in self._kinds)
        self._longest_step = math.inf
        if fish is not None and names_used_in(fish) & {"now", "clock"}:  # its rates may change when nothing else does
            self._longest_step = min(LONGEST_BY_THE_CLOCK, (scenario.time.end - self.now) / FEWEST_BY_THE_CLOCK)

        self._make_room(self._process.start, self._process.start.sum())
        self._tell_the_animals(self._rates(self._process.start), self.now)
        with collector_paused():
            self._add(self._process.start[..., 0])
        self._books[BIRTHS] = [[0] * scenario.cells for _ in scenario.species]
        self._keep_the_living()
        reported = {"time": "now"} | {name: partial(_density, name) for name in scenario.species}
        self.datacollector = mesa.DataCollector(reported)
        self._record()

    def number_of(self, species: str, cell_index: int | None = None) -> int:
        """How many there are now, in one cell or in all."""
        by_cell = self._books[NUMBERS][self.species_index[species]]
        return sum(by_cell) if cell_index is None else by_cell[cell_index]

    def individuals(self) -> pd.DataFrame:
        """A row for each living animal."""
        rows = [(one.unique_id, one.species, one.cell_index) for one in self._counted + self._born if one.alive]
        return pd.DataFrame(rows, columns=["unique_id", "species", "cell"])

    def book(self, flow: int, animal: WebAnimal, heads: int) -> None:
        self._books[flow][animal.species_index][animal.cell_index] += heads
        self._books[NUMBERS][animal.species_index][animal.cell_index] += ADDS[flow] * heads

    def step(self) -> None:
        if not self.running:
            return
        until = self.ledger.times[self._samples_done].item()
        with collector_paused():
            while self.now < until:
                self._short_step(until)
        self._record()

    def finish(self, progress: Progress = silent) -> WebLedger:
        """Step to the end of the scenario."""
        while self.running:
            self.step()
            progress(self._samples_done, len(self.ledger.times))
        return self.ledger

    @property
    def _counts(self) -> Array:
        return np.array(self._books[NUMBERS], dtype=float)[..., None]

    def _rates(self, counts: Array) -> Rates:
        """A constant harvest is shared among those that are there."""
        rates = self._process.rates(counts)
        return rates._replace(catch=rates.catch + self._process.amount / np.maximum(counts, 1))

    def _short_step(self, until: float) -> None:
        """Its first half at the opening rates, and its second at rates carried on from those."""
        counts = self._counts
        opening = self._rates(counts)
        longest = longest_step(self._process, counts, self._process.rates(counts), self.now).item()
        if not self._is_plain:
            self._tell_the_animals(opening, self.now)
            longest = min(longest, self._longest_step, TURNOVER / max(self._own_pace(), 1e-300))
        steps = max(math.ceil((until - self.now) / longest), 1)
        end = until if steps == 1 else self.now + (until - self.now) / steps
        self._make_room(counts, TURNOVER * counts.sum() + (end - self.now) * self._process.inflow.sum())
        middle = (self.now + end) / 2
        self._live_until(middle, opening)
        self._live_until(end, self._rates(self._counts).carried_on_from(opening))
        self.ledger.note_extinctions(counts.sum(axis=1), self._counts.sum(axis=1), middle)
        self._watch.after_a_step(self._counts, self.now)

    def _own_pace(self) -> float:
        """The turnover of the species that a subclass makes the quickest."""
        squares = [0.0] * len(self._kinds)
        for one in self._counted:
            if type(one) is not WebAnimal:
                rates = {name: getattr(one, name)() for name in ("birth_rate", "death_rate", "catch_rate", "hop_rate")}
                if bad := next((name for name, rate in rates.items() if not 0 <= rate < math.inf), None):
                    raise InputError(
                        f"fish: {bad}() must be a number, at least 0 (got {rates[bad]:g} at time {self.now:.4g})"
                    )
                squares[one.species_index] += max(rates["birth_rate"], rates["death_rate"]) ** 2
        return math.sqrt(ratio(np.array(squares), self._counts.sum(axis=(1, 2))).max())

    def _live_until(self, time: float, rates: Rates) -> None:
        self._tell_the_animals(rates, (self.now + time) / 2)
        self.step_ends = time
        for animal in self._counted:  # whose own `step` may not have kept it
            animal.clock = self.now
        if self._process.inflow.any():
            for arrival in self._add(self.rng.poisson(self._process.inflow[..., 0] * (time - self.now))):
                arrival.clock = self.random.uniform(self.now, time)
        self._step_each()
        for young in self._born:  # which grows as they breed in turn
            if young.alive:
                young.step()
        self._keep_the_living()
        self.now = time

    def _tell_the_animals(self, rates: Rates, time: float) -> None:
        forward, back = self._process.hops(time).swapaxes(0, 1)[..., None]
        each = np.broadcast_arrays(
            *rates, forward + back, np.where(forward + back, ratio(forward, forward + back), 0.5)
        )
        self.circumstances = [list(map(Circumstances._make, cells)) for cells in np.concatenate(each, axis=2).tolist()]

    def _add(self, counts: Array) -> list[WebAnimal]:
        """From counts [species, cell]."""
        names = self._process.names
        return [
            self._kinds[i](self, cell, names[i])
            for i, cell in np.argwhere(counts).tolist()
            for _ in range(int(counts[i, cell]))
        ]

    def _keep_the_living(self) -> None:
        self._counted, self._born = [one for one in self._counted + self._born if one.alive], []

    def _make_room(self, counts: Array, more: float) -> None:
        self._require_room(more, f"at time {self.now:.4g}")
        if self._is_plain and counts.sum() >= self._look_ahead_at:
            self._look_ahead_at = 10 * counts.sum()
            peak = self._peak_ahead(counts)
            limits.require_within(
                "the number of agents", peak, limits.GOOD_YEARS * limits.AGENTS, self.for_fewer_agents
            )

    def _peak_ahead(self, counts: Array) -> float:
        """By the equations, for as long as they hold: until a species that is there is down to a few."""
        web, per_unit = Web(self.web), self._process.per_unit[:, 0, 0]
        web.start, now = self.now, counts.sum(axis=(1, 2))
        times, start = np.linspace(self.now, self.web.time.end, 200), now / per_unit
        for last in (200, 50, 12, 3):  # it may blow up before the end
            try:
                ahead = solve(web, times[:last], start=start).mean(axis=2) * per_unit
            except InputError:
                continue
            holds = np.minimum.accumulate((ahead[:, now > 0] >= 10).all(axis=1))
            return ahead[holds].sum(axis=1).max(initial=0)
        return 0

    def _record(self) -> None:
        state = np.array(self._books, dtype=float)[..., None]
        self.ledger.record(np.array([0]), np.array([self._samples_done]), state)
        self.datacollector.collect(self)
        self._samples_done += 1
        self.running = self._samples_done < len(self.ledger.times)


def _density(species: str, model: WebAgents) -> float:
    return model.number_of(species) / model.web.individuals_per_unit[species]


def _kinds(scenario: WebScenario, fish: type | None) -> list[type[WebAnimal]]:
    """Each species' class."""
    if fish is None:
        return [WebAnimal] * len(scenario.species)
    if not (isinstance(fish, type) and issubclass(fish, WebAnimal)):
        raise InputError(f"fish: for a food web it must be a subclass of abm.WebAnimal (got {fish!r})")
    if fish.species and (not isinstance(fish.species, str) or fish.species not in scenario.species):
        hint = suggestion(str(fish.species), scenario.species)
        raise InputError(f"fish: no species is named {fish.species!r}{hint}; there are {', '.join(scenario.species)}")
    return [fish if fish.species in ("", name) else WebAnimal for name in scenario.species]
