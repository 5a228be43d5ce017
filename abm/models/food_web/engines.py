"""The three engines of a food web behind a single interface: the reference equations, cohorts and agents.

The functions at the end turn a run on any of them into tables.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from abm.base import limits
from abm.base.arrays import Array
from abm.base.remarks import Progress, silent
from abm.base.words import duration, joined, number
from abm.coast.coastline import centres
from abm.models.food_web.cohorts import WebCohorts
from abm.models.food_web.equations import WebEquations, solve
from abm.models.food_web.fates import fates_of_densities, fates_of_individuals
from abm.models.food_web.process import (
    BOOKS,
    CAUGHT,
    NUMBERS,
    WebLedger,
    WebProcess,
    longest_step,
    require_scale,
    starting_counts,
)
from abm.models.food_web.results import Fate
from abm.models.food_web.scenario import WebScenario
from abm.models.model import Agents, Engine, IndividualsEngine, Reference

# A batch of the cohorts engine is made just large enough to hide numpy's overhead.
COUNTS_PER_BATCH = 16_000  # species times cells times replicates
LARGEST_BATCH = 500  # replicates

# The reference is solved at about this many times, or at fewer if the densities would pass `MOST_FINE_VALUES`.
FINE_TIMES = 10_000
MOST_FINE_VALUES = 4_000_000

FEW_IN_A_CELL = 2  # with fewer individuals of a species than this, the size of the cells changes the answer

# Rough costs, for warning of a long run.
SECONDS_PER_ANIMAL = 2e-6  # on the agents engine, for each half step or hop
SECONDS_PER_COUNT = 1.2e-6  # on the cohorts engine, for each step
LONG_SECONDS = 300


class WebRuns(NamedTuple):
    """A request for some replicates of a food web."""

    scenarios: Sequence[WebScenario]  # a single scenario for all the replicates, or a scenario for each
    seed: int = 0
    replicates: Sequence[int] = range(1)  # their numbers, which pick their random streams
    fish: type | None = None  # the user's own class of animal
    by_cell: bool = False  # whether to keep each cell's density, and not only the mean of the coast


class Trajectories(NamedTuple):
    """The courses of some replicates through time. A place is a cell, or the whole coast."""

    density: Array  # [species, place, replicate, time]
    catch: Array  # [species, replicate, time]: the total since the start, in units of density
    died_out: Array  # [species, replicate]: the time at which it first fell to none, or infinity
    caught: Array  # [species, replicate]: the total catch in individuals, by each replicate's own scale

    @classmethod
    def joined(cls, parts: Iterable["Trajectories"]) -> "Trajectories":
        """Return the replicates of all the parts together, in order."""
        density, catch, died_out, caught = zip(*parts, strict=True)
        return cls(
            density=np.concatenate(density, axis=2),
            catch=np.concatenate(catch, axis=1),
            died_out=np.concatenate(died_out, axis=1),
            caught=np.concatenate(caught, axis=1),
        )


class SingleRun(NamedTuple):
    """A single run of a web in full, with what became of each species."""

    densities: Array  # [time, species, cell]
    fates: list[Fate]
    ledger: WebLedger | None = None  # None on the reference engine


class WebEngine(Engine[WebScenario]):
    """An engine that simulates a food web."""

    @abstractmethod
    def paths(self, runs: WebRuns) -> Trajectories:
        """Run the replicates, and return their densities, catches and extinctions."""

    @abstractmethod
    def one_run(self, runs: WebRuns, progress: Progress) -> SingleRun:
        """Run a single replicate of a single scenario, and judge the fate of each species."""

    @abstractmethod
    def densities(self, runs: WebRuns) -> list[Array]:
        """Run the replicates, and return the densities [time, species, cell] of each."""


class WebReference(WebEngine, Reference[WebScenario]):
    """The engine that solves the web's differential equations.

    Fates and catches come from more times than are reported, or they would depend on `time.samples`.
    """

    def paths(self, runs: WebRuns) -> Trajectories:
        (scenario,) = runs.scenarios
        web = WebEquations(scenario)
        times, reported = _fine_times(scenario)
        density = solve(web, times)
        harvest = np.array([web.harvest(index, density[:, index]).mean(axis=1) for index in range(len(web.names))])
        catch = cumulative_trapezoid(harvest, times, initial=0)[:, None, reported]
        if not runs.by_cell:
            density = density.mean(axis=2, keepdims=True)
        per_unit = [[scenario.individuals_per_unit.get(name, np.nan)] for name in web.names]
        return Trajectories(
            density=density[reported].transpose(1, 2, 0)[:, :, None],
            catch=catch,
            died_out=np.full((len(web.names), 1), np.inf),
            caught=catch[..., -1] * per_unit,
        )

    def one_run(self, runs: WebRuns, progress: Progress) -> SingleRun:
        (scenario,) = runs.scenarios
        times, reported = _fine_times(scenario)
        densities = solve(WebEquations(scenario), times, progress=progress)
        return SingleRun(densities[reported], fates_of_densities(scenario, times, densities.mean(axis=2)))

    def densities(self, runs: WebRuns) -> list[Array]:
        return [solve(WebEquations(scenario), scenario.times) for scenario in runs.scenarios]

    def unused_keys(self, scenario: WebScenario) -> dict[str, str]:
        keys = ["scale", *(f"species.{name}.individuals_per_unit" for name in scenario.species)]
        return dict.fromkeys(keys, "the reference engine has no individuals")


def _fine_times(scenario: WebScenario) -> tuple[Array, slice]:
    """Return closely and evenly spaced times that include the reported times, and the slice that picks those out."""
    times_wanted = min(FINE_TIMES, MOST_FINE_VALUES // (len(scenario.species) * scenario.cells))
    intervals = len(scenario.times) - 1
    parts_per_interval = max(times_wanted // intervals, 1)
    times = np.linspace(scenario.time.start, scenario.time.end, parts_per_interval * intervals + 1)
    reported = slice(None, None, parts_per_interval)
    times[reported] = scenario.times
    return times, reported


class WholeAnimalsEngine(WebEngine, IndividualsEngine[WebScenario]):
    """An engine that simulates whole individuals, and records them in ledgers."""

    for_more_individuals = "raise scale.individuals_per_unit"

    @abstractmethod
    def ledgers(self, runs: WebRuns, progress: Progress = silent) -> Iterator[WebLedger]:
        """Run the replicates, and yield ledgers that between them hold every replicate in order."""

    @abstractmethod
    def seconds_per_step(self, counts: Array, hops_per_step: Array) -> float:
        """Return roughly the seconds that a step takes to compute, from these counts [species, cell, 1].

        `hops_per_step` is [species, 1]: how often an individual moves to a neighbouring cell in a step.
        """

    def paths(self, runs: WebRuns) -> Trajectories:
        return Trajectories.joined(
            Trajectories(
                density=ledger.densities_by_place(),
                catch=ledger.densities(CAUGHT),
                died_out=ledger.died_out,
                caught=ledger.totals(CAUGHT)[..., -1],
            )
            for ledger in self.ledgers(runs)
        )

    def one_run(self, runs: WebRuns, progress: Progress) -> SingleRun:
        (ledger,) = self.ledgers(runs._replace(by_cell=True), progress)
        densities = ledger.densities_by_place()[:, :, 0].transpose(2, 0, 1)
        return SingleRun(densities, fates_of_individuals(ledger), ledger)

    def densities(self, runs: WebRuns) -> list[Array]:
        return list(self.paths(runs._replace(by_cell=True)).density.transpose(2, 3, 0, 1))

    def memory_bytes(self, scenario: WebScenario) -> float:
        places = self.runs_per_batch(scenario) * scenario.cells
        return 8 * (len(BOOKS) + 2) * len(scenario.species) * scenario.time.samples * places

    def unused_keys(self, scenario: WebScenario) -> dict[str, str]:
        if all(species.individuals_per_unit for species in scenario.species.values()):
            return {"scale": "every species has its own individuals_per_unit"}
        return {}

    def cautions(self, scenario: WebScenario) -> Iterator[str]:
        require_scale(scenario)
        for (name, species), counts in zip(scenario.species.items(), starting_counts(scenario), strict=True):
            if species.initial and not counts.any():
                yield f"species.{name}.initial rounds to no individuals at all; raise individuals_per_unit"
        if scenario.cells > 1:
            usual_in_cell = WebEquations(scenario).scale * list(scenario.individuals_per_unit.values()) / scenario.cells
            scarce = [
                name for name, count in zip(scenario.species, usual_in_cell, strict=True) if count < FEW_IN_A_CELL
            ]
            if scarce:
                yield (
                    f"a cell holds only one or two of {joined(scarce)} at most times, and each acts only there; "
                    "so coast.cells is part of the biology here, and changing it will change the answer"
                )

    def advice_for_speed(self, scenario: WebScenario, runs: int) -> str | None:
        process = WebProcess([scenario])
        time = scenario.time
        first_step = longest_step(process, process.start, process.rates(process.start), time.start).item()
        steps = max((time.end - time.start) / first_step, time.samples)
        hops_per_step = first_step * process.hop_rates(time.start).sum(axis=1)
        seconds = runs * steps * self.seconds_per_step(process.start, hops_per_step)
        if seconds < LONG_SECONDS:
            return None
        remedies = ["fewer --replicates", "an earlier time.end"]
        if scenario.cells > 1:
            remedies.append("fewer coast.cells")
        if self.takes_own_fish:  # only agents cost more as the individuals grow in number
            remedies.append("a lower scale.individuals_per_unit")
        return f"this takes roughly {duration(seconds)} of one core; for less, use {', or '.join(remedies)}"

    def scale_in_words(self, scenario: WebScenario, fish_per_individual: float | None) -> str:
        scales = scenario.individuals_per_unit
        if any(key.endswith("individuals_per_unit") for key in scenario.drawn_keys):
            return "a projection draws how many individuals a density of 1 is"
        if len(set(scales.values())) == 1:
            shared_scale = max(scales.values())
            plural = "" if shared_scale == 1 else "s"
            return f"a density of 1 is {number(shared_scale)} individual{plural}"
        by_species = [f"{number(scale)} of {name}" for name, scale in scales.items()]
        return f"a density of 1 is {joined(by_species)}"


class WebCohortsEngine(WholeAnimalsEngine):
    """The engine that keeps individuals as counts, and runs a batch of replicates at once."""

    name = "cohorts"

    def ledgers(self, runs: WebRuns, progress: Progress = silent) -> Iterator[WebLedger]:
        yield WebCohorts(runs.scenarios, runs.seed, runs.replicates, by_cell=runs.by_cell).finish(progress)

    def runs_per_batch(self, scenario: WebScenario) -> int:
        counts_per_run = len(scenario.species) * scenario.cells
        most_that_fit = limits.TABLE_ROWS // (counts_per_run * scenario.time.samples)
        return max(min(COUNTS_PER_BATCH // counts_per_run, LARGEST_BATCH, most_that_fit), 1)

    def seconds_per_step(self, counts: Array, hops_per_step: Array) -> float:
        return SECONDS_PER_COUNT * counts.size


class WebAgentsEngine(WholeAnimalsEngine, Agents[WebScenario]):
    """The engine that has a Mesa agent for each animal, and runs a replicate at a time."""

    replicates_to_check = 30

    def ledgers(self, runs: WebRuns, progress: Progress = silent) -> Iterator[WebLedger]:
        from abm.models.food_web.agents import WebAgents  # Mesa is slow to import

        for position, replicate in enumerate(runs.replicates):
            scenario = runs.scenarios[position % len(runs.scenarios)]
            with closing(WebAgents(scenario, seed=runs.seed, fish=runs.fish, replicate=replicate)) as model:
                ledger = model.finish(progress)
                yield ledger if runs.by_cell else ledger.summed_over_cells()

    def seconds_per_step(self, counts: Array, hops_per_step: Array) -> float:
        return SECONDS_PER_ANIMAL * float((counts.sum(axis=1) * (2 + hops_per_step)).sum())


REFERENCE = WebReference()
AGENTS = WebAgentsEngine()
COHORTS = WebCohortsEngine()


def timeseries_table(scenario: WebScenario, densities: Array) -> pd.DataFrame:
    """Return each species' mean density and rate of harvest by time, from densities [time, species, cell]."""
    web = WebEquations(scenario)
    columns = {"time": scenario.times}
    for index, name in enumerate(web.names):
        columns[name] = densities[:, index].mean(axis=1)
    for index, name in enumerate(web.names):
        if name in scenario.harvested:
            columns[f"harvest_{name}"] = web.harvest(index, densities[:, index]).mean(axis=1)
    return pd.DataFrame(columns)


def cells_table(scenario: WebScenario, densities: Array) -> pd.DataFrame:
    """Return each species' density by time and position, from densities [time, species, cell]."""
    by_species = {name: densities[:, index].ravel() for index, name in enumerate(scenario.species)}
    return pd.DataFrame(_time_and_position_columns(scenario) | by_species)


def counts_table(scenario: WebScenario, ledger: WebLedger) -> pd.DataFrame:
    """Return the individuals of each species in each cell at each time, and the flows from that time to the next."""
    books = ledger.books[:, :, :, 0].swapaxes(2, 3)  # [book, species, time, cell]
    entries = np.diff(books, axis=2, append=books[:, :, -1:])
    entries[NUMBERS] = books[NUMBERS]
    tables = []
    for index, name in enumerate(scenario.species):
        by_book = {book_name: entries[book, index].ravel() for book, book_name in enumerate(BOOKS)}
        tables.append(pd.DataFrame({"species": name} | _time_and_position_columns(scenario) | by_book))
    return pd.concat(tables, ignore_index=True)


def _time_and_position_columns(scenario: WebScenario) -> dict[str, Array]:
    times = scenario.times
    columns = {"time": times.repeat(scenario.cells)}
    if scenario.coast:
        columns["position"] = np.tile(centres(scenario.coast.length, scenario.coast.cells), len(times))
    return columns
