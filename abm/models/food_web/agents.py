"""The agents engine of a food web: the Mesa model that steps an agent for each animal.

The model counts in "books", each [species][cell]: one of the numbers alive, and one for each flow that changes them,
which are births, deaths, catches and hops between cells. Turnover is births or deaths per head, whichever are more.
"""

import math
from functools import partial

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
from abm.coast.animals import CoastModel, collector_paused
from abm.coast.coastline import Coastline
from abm.models.food_web.animal import LocalRates, WebAnimal
from abm.models.food_web.equations import WebEquations, solve
from abm.models.food_web.process import (
    BIRTHS,
    BOOKS,
    CAUGHT,
    DEATHS,
    NET_HOPS,
    NUMBERS,
    TURNOVER_PER_STEP,
    Rates,
    RunawayGuard,
    WebLedger,
    WebProcess,
    longest_step,
)
from abm.models.food_web.scenario import WebScenario

SIGN_OF_FLOW = {BIRTHS: 1, DEATHS: -1, CAUGHT: -1, NET_HOPS: 1}  # in its effect on the numbers
RATE_METHODS = ("birth_rate", "death_rate", "catch_rate", "hop_rate")

# A user's class that reads `now` or `clock` may change its rates when nothing else changes, so its steps are kept
# short. These are the longest step, in the scenario's unit of time, and the fewest steps in a run.
LONGEST_STEP_BY_THE_CLOCK = 1 / 24
FEWEST_STEPS_BY_THE_CLOCK = 200

# At this many agents, and at each tenfold rise, the equations are solved to see whether the agents will be too many.
FIRST_FORECAST_AT = 20_000
FORECAST_TIMES = 200
FEWEST_TO_FOLLOW_THE_EQUATIONS = 10  # individuals of a species


class WebAgents(CoastModel):
    """The Mesa model of a food web, with a `WebAnimal` for each individual.

    `step` goes on to the next of the scenario's reported times, in as many short steps as the rates need. The model
    holds the rates constant for half a short step at a time, in `circumstances` [species][cell], and the animals
    read them from there.
    """

    for_fewer_agents = "lower scale.individuals_per_unit, or use --engine cohorts"

    def __init__(
        self, scenario: WebScenario, *, seed: int | None = None, fish: type | None = None, replicate: int = 0
    ) -> None:
        self._animal_classes = _class_of_each_species(scenario, fish)
        self._process = WebProcess([scenario])
        super().__init__(scenario.coast or Coastline(), scenario.cells, resolve_seed(seed), replicate)
        self.web = scenario
        self.now = scenario.time.start
        self.step_ends = self.now  # the time that the animals are living up to
        self.species_index = {name: index for index, name in enumerate(scenario.species)}
        self.ledger = WebLedger(self._process, replicates=1, by_cell=True)
        self._guard = RunawayGuard(self._process)
        self._books = [self._empty_book() for _ in BOOKS]  # [book][species][cell]
        self._samples_done = 0
        self._next_forecast_at = FIRST_FORECAST_AT
        self._has_own_class = any(animal_class is not WebAnimal for animal_class in self._animal_classes)
        self._longest_step = math.inf
        if fish is not None and names_used_in(fish) & {"now", "clock"}:
            run_length = scenario.time.end - self.now
            self._longest_step = min(LONGEST_STEP_BY_THE_CLOCK, run_length / FEWEST_STEPS_BY_THE_CLOCK)

        start = self._process.start
        self._require_room_to_grow(start, more=start.sum())
        self._set_local_rates(self._rates(start), self.now)
        with collector_paused():
            self._add_animals(start[..., 0])
        self._books[BIRTHS] = self._empty_book()  # the founders were not born in the run
        self._drop_the_dead()
        reporters = {"time": "now"} | {name: partial(_density, name) for name in scenario.species}
        self.datacollector = mesa.DataCollector(reporters)
        self._record()

    def step(self) -> None:
        """Go on to the next of the scenario's reported times, and record the web there.

        At the last of those times `running` becomes false, and further calls do nothing.

        Examples
        --------
        >>> import abm
        >>> model = abm.WebModel("lynx-hare", seed=1)
        >>> model.step()
        >>> len(model.datacollector.get_model_vars_dataframe())
        2
        """
        if not self.running:
            return
        next_time = self.ledger.times[self._samples_done].item()
        with collector_paused():
            while self.now < next_time:
                self._short_step(next_time)
        self._record()

    def number_of(self, species: str, cell_index: int | None = None) -> int:
        """Return the number of living animals of a species, in a cell or on the whole coast.

        Parameters
        ----------
        species : str
            The name of the species in the scenario.
        cell_index : int, optional
            The cell, counted from 0. All the cells are counted by default.

        Returns
        -------
        int
            The number alive at this moment, even in the middle of a step.

        Examples
        --------
        >>> import abm
        >>> model = abm.WebModel("lynx-hare", seed=1)
        >>> model.number_of("hare") + model.number_of("lynx") == len(model.agents)
        True
        """
        by_cell = self._books[NUMBERS][self.species_index[species]]
        return sum(by_cell) if cell_index is None else by_cell[cell_index]

    def individuals(self) -> pd.DataFrame:
        """Return a table of the living animals.

        Returns
        -------
        pandas.DataFrame
            A row for each animal, with its `unique_id`, its `species` and the index of its `cell`.

        Examples
        --------
        >>> import abm
        >>> abm.WebModel("lynx-hare", seed=1).individuals().head(2)
           unique_id species  cell
        0          1    hare     0
        1          2    hare     0
        """
        rows = [(animal.unique_id, animal.species, animal.cell_index) for animal in self._living_animals()]
        return pd.DataFrame(rows, columns=["unique_id", "species", "cell"])

    def finish(self, progress: Progress = silent) -> WebLedger:
        """Step to the end of the scenario.

        Parameters
        ----------
        progress : callable, optional
            A function that is called after each step, with the reported times that are done and their total.

        Returns
        -------
        WebLedger
            The model's books of births, deaths, catches and moves.

        Examples
        --------
        >>> import abm
        >>> model = abm.WebModel(abm.load("rosenzweig-macarthur", {"time.end": 1, "time.samples": 3}), seed=1)
        >>> ledger = model.finish()
        >>> model.running
        False
        """
        while self.running:
            self.step()
            progress(self._samples_done, len(self.ledger.times))
        return self.ledger

    def book(self, flow: int, animal: WebAnimal, heads: int) -> None:
        """Add `heads` to the book of a flow, for the animal's species and cell, and change the numbers to match."""
        self._books[flow][animal.species_index][animal.cell_index] += heads
        self._books[NUMBERS][animal.species_index][animal.cell_index] += SIGN_OF_FLOW[flow] * heads

    @property
    def _counts(self) -> Array:
        """The living animals [species, cell, 1]. The last axis is for the single replicate."""
        return np.array(self._books[NUMBERS], dtype=float)[..., None]

    def _rates(self, counts: Array) -> Rates:
        """Return the rates at these counts, with any constant harvest shared among the animals that are there."""
        rates = self._process.rates(counts)
        return rates._replace(catch=rates.catch + self._process.constant_harvest / np.maximum(counts, 1))

    def _short_step(self, until: float) -> None:
        """Take a step towards `until`: its first half at the opening rates, and its second at extrapolated rates."""
        counts = self._counts
        opening_rates = self._rates(counts)
        longest = longest_step(self._process, counts, self._process.rates(counts), self.now).item()
        if self._has_own_class:
            self._set_local_rates(opening_rates, self.now)
            longest = min(longest, self._longest_step, TURNOVER_PER_STEP / max(self._turnover_of_own_class(), 1e-300))
        steps = max(math.ceil((until - self.now) / longest), 1)
        end = until if steps == 1 else self.now + (until - self.now) / steps
        newcomers = TURNOVER_PER_STEP * counts.sum() + (end - self.now) * self._process.inflow.sum()
        self._require_room_to_grow(counts, more=newcomers)

        middle = (self.now + end) / 2
        self._live_until(middle, opening_rates)
        self._live_until(end, self._rates(self._counts).carried_on_from(opening_rates))
        self.ledger.note_extinctions(counts.sum(axis=1), self._counts.sum(axis=1), middle)
        self._guard.check_step(self._counts, self.now)

    def _turnover_of_own_class(self) -> float:
        """Check the rates that a user's animals give, and return the highest root-mean-square turnover of a species."""
        sums_of_squares = [0.0] * len(self._animal_classes)
        for animal in self._counted:
            if type(animal) is WebAnimal:
                continue
            rates = {method: getattr(animal, method)() for method in RATE_METHODS}
            for method, rate in rates.items():
                if not 0 <= rate < math.inf:
                    raise InputError(
                        f"fish: {method}() must be a number, at least 0 (got {rate:g} at time {self.now:.4g})"
                    )
            sums_of_squares[animal.species_index] += max(rates["birth_rate"], rates["death_rate"]) ** 2
        return math.sqrt(ratio(np.array(sums_of_squares), self._counts.sum(axis=(1, 2))).max())

    def _live_until(self, time: float, rates: Rates) -> None:
        """Let every animal live up to `time` at these rates, including those that arrive or are born on the way."""
        self._set_local_rates(rates, (self.now + time) / 2)
        self.step_ends = time
        for animal in self._counted:  # a user's own `step` may not have kept the clock
            animal.clock = self.now
        if self._process.inflow.any():
            arrivals = self.rng.poisson(self._process.inflow[..., 0] * (time - self.now))
            for arrival in self._add_animals(arrivals):
                arrival.clock = self.random.uniform(self.now, time)
        self._step_each()
        for young in self._born:  # the list grows as they breed in turn
            if young.alive:
                young.step()
        self._drop_the_dead()
        self.now = time

    def _set_local_rates(self, rates: Rates, time: float) -> None:
        """Put these rates, and the rates of hopping at `time`, where the animals read them."""
        forward, back = self._process.hop_rates(time).swapaxes(0, 1)[..., None]
        hop = forward + back
        forward_share = np.where(hop, ratio(forward, hop), 0.5)
        table = np.concatenate(np.broadcast_arrays(*rates, hop, forward_share), axis=2)  # [species, cell, field]
        self.circumstances = [list(map(LocalRates._make, by_cell)) for by_cell in table.tolist()]

    def _add_animals(self, counts: Array) -> list[WebAnimal]:
        """Create and return the animals that `counts` [species, cell] calls for."""
        animals = []
        for species, cell in np.argwhere(counts).tolist():
            animal_class = self._animal_classes[species]
            name = self._process.names[species]
            for _ in range(int(counts[species, cell])):
                animals.append(animal_class(self, cell, name))
        return animals

    def _living_animals(self) -> list[WebAnimal]:
        return [animal for animal in self._counted + self._born if animal.alive]

    def _drop_the_dead(self) -> None:
        self._counted = self._living_animals()
        self._born = []

    def _empty_book(self) -> list[list[int]]:
        return [[0] * self.web.cells for _ in self.web.species]

    def _require_room_to_grow(self, counts: Array, more: float) -> None:
        """Stop if there is no room for `more` agents, or if the equations foresee too many later on."""
        self._require_room(more, f"at time {self.now:.4g}")
        if not self._has_own_class and counts.sum() >= self._next_forecast_at:
            self._next_forecast_at = 10 * counts.sum()
            peak = self._forecast_peak(counts)
            limits.require_within(
                "the number of agents", peak, limits.AGENT_OVERSHOOT_FACTOR * limits.AGENTS, self.for_fewer_agents
            )

    def _forecast_peak(self, counts: Array) -> float:
        """Return the most animals that the equations foresee, or 0 if they cannot be solved.

        The equations are trusted only until a species that is present is down to a few individuals.
        """
        web = WebEquations(self.web)
        web.start_time = self.now
        per_unit = self._process.per_unit[:, 0, 0]
        totals = counts.sum(axis=(1, 2))
        times = np.linspace(self.now, self.web.time.end, FORECAST_TIMES)
        for horizon in (FORECAST_TIMES, 50, 12, 3):  # ever shorter, as the web may blow up before the end
            try:
                forecast = solve(web, times[:horizon], start=totals / per_unit).mean(axis=2) * per_unit
            except InputError:
                continue
            are_all_common = (forecast[:, totals > 0] >= FEWEST_TO_FOLLOW_THE_EQUATIONS).all(axis=1)
            is_trusted = np.minimum.accumulate(are_all_common)
            return forecast[is_trusted].sum(axis=1).max(initial=0)
        return 0

    def _record(self) -> None:
        """Enter the reported time that has just been reached in the ledger and the data collector."""
        state = np.array(self._books, dtype=float)[..., None]
        self.ledger.record(np.array([0]), np.array([self._samples_done]), state)
        self.datacollector.collect(self)
        self._samples_done += 1
        self.running = self._samples_done < len(self.ledger.times)


def _density(species: str, model: WebAgents) -> float:
    return model.number_of(species) / model.web.individuals_per_unit[species]


def _class_of_each_species(scenario: WebScenario, fish: type | None) -> list[type[WebAnimal]]:
    """Check any class of the user's, and return the class of animal for each species."""
    if fish is None:
        return [WebAnimal] * len(scenario.species)
    if not (isinstance(fish, type) and issubclass(fish, WebAnimal)):
        raise InputError(f"fish: for a food web it must be a subclass of abm.WebAnimal (got {fish!r})")
    if fish.species and (not isinstance(fish.species, str) or fish.species not in scenario.species):
        hint = suggestion(str(fish.species), scenario.species)
        raise InputError(f"fish: no species is named {fish.species!r}{hint}; there are {', '.join(scenario.species)}")
    return [fish if fish.species in ("", name) else WebAnimal for name in scenario.species]
