"""The ways to simulate a food web.

One run of a food web, as tables.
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
from abm.models.food_web.equations import Web, solve
from abm.models.food_web.fates import fates_of_densities, fates_of_individuals
from abm.models.food_web.process import (
    BOOKS,
    CAUGHT,
    NUMBERS,
    Process,
    WebLedger,
    longest_step,
    require_scale,
    starting_counts,
)
from abm.models.food_web.results import Fate
from abm.models.food_web.scenario import WebScenario
from abm.models.model import Agents, Engine, OfIndividuals, Reference

BATCH_COUNTS, LARGEST_BATCH = 16_000, 500  # enough to hide numpy's overhead
FEW_TO_A_CELL = 2
FINE_SAMPLES, FINE_VALUES = 10_000, 4_000_000
SECONDS_AN_ANIMAL, SECONDS_A_COUNT, LONG_SECONDS = 2e-6, 1.2e-6, 300  # for each step or hop


class WebRuns(NamedTuple):
    """One scenario for all the replicates, or one for each."""

    scenarios: Sequence[WebScenario]
    seed: int = 0
    replicates: Sequence[int] = range(1)
    fish: type | None = None
    by_cell: bool = False


class Paths(NamedTuple):
    """In units of density. A place is a cell, or the whole coast."""

    density: Array  # [species, place, replicate, time]
    catch: Array  # [species, replicate, time], in all since the start
    died_out: Array  # [species, replicate]: when it first fell to none, or infinity
    caught: Array  # [species, replicate]: individuals in all, by each replicate's own scale

    @classmethod
    def joined(cls, parts: Iterable["Paths"]) -> "Paths":
        """One's replicates after another's."""
        density, *others = zip(*parts, strict=True)
        return cls(np.concatenate(density, axis=2), *(np.concatenate(one, axis=1) for one in others))


class OneRun(NamedTuple):
    densities: Array  # [time, species, cell]
    fates: list[Fate]
    ledger: WebLedger | None = None


class WebEngine(Engine[WebScenario]):
    @abstractmethod
    def paths(self, runs: WebRuns) -> Paths: ...

    @abstractmethod
    def one_run(self, runs: WebRuns, progress: Progress) -> OneRun: ...

    @abstractmethod
    def densities(self, runs: WebRuns) -> list[Array]:
        """Of each replicate, [time, species, cell]."""


class WebReference(WebEngine, Reference[WebScenario]):
    def one_run(self, runs: WebRuns, progress: Progress) -> OneRun:
        """It is solved at more times than are reported, or a fate would depend on `time.samples`."""
        (scenario,) = runs.scenarios
        times, reported = _finer(scenario)
        densities = solve(Web(scenario), times, progress=progress)
        return OneRun(densities[reported], fates_of_densities(scenario, times, densities.mean(axis=2)))

    def densities(self, runs: WebRuns) -> list[Array]:
        return [solve(Web(one), one.times) for one in runs.scenarios]

    def unused_keys(self, scenario: WebScenario) -> dict[str, str]:
        keys = ["scale", *(f"species.{name}.individuals_per_unit" for name in scenario.species)]
        return dict.fromkeys(keys, "the reference engine has no individuals")

    def paths(self, runs: WebRuns) -> Paths:
        (scenario,) = runs.scenarios
        web, (times, reported) = Web(scenario), _finer(scenario)
        density = solve(web, times)
        harvest = np.array([web.harvest(i, density[:, i]).mean(axis=1) for i in range(len(web.names))])
        density = density if runs.by_cell else density.mean(axis=2, keepdims=True)
        catch = cumulative_trapezoid(harvest, times, initial=0)[:, None, reported]
        return Paths(
            density[reported].transpose(1, 2, 0)[:, :, None],
            catch,
            np.full((len(web.names), 1), np.inf),
            catch[..., -1] * [[scenario.individuals_per_unit.get(name, np.nan)] for name in web.names],
        )


def _finer(scenario: WebScenario) -> tuple[Array, slice]:
    """Even times that take in the reported ones, and where those are among them."""
    wanted, intervals = (
        min(FINE_SAMPLES, FINE_VALUES // (len(scenario.species) * scenario.cells)),
        len(scenario.times) - 1,
    )
    parts = max(wanted // intervals, 1)
    times = np.linspace(scenario.time.start, scenario.time.end, parts * intervals + 1)
    times[::parts] = scenario.times
    return times, slice(None, None, parts)


class OfAnimals(WebEngine, OfIndividuals[WebScenario]):
    for_more_individuals = "raise scale.individuals_per_unit"

    @abstractmethod
    def ledgers(self, runs: WebRuns, progress: Progress = silent) -> Iterator[WebLedger]:
        """Between them they hold the replicates, in order."""

    @abstractmethod
    def seconds_a_step(self, counts: Array, hops_a_step: Array) -> float:
        """Roughly, on one core."""

    def one_run(self, runs: WebRuns, progress: Progress) -> OneRun:
        (ledger,) = self.ledgers(runs._replace(by_cell=True), progress)
        return OneRun(ledger.densities_by_place()[:, :, 0].transpose(2, 0, 1), fates_of_individuals(ledger), ledger)

    def densities(self, runs: WebRuns) -> list[Array]:
        return list(self.paths(runs._replace(by_cell=True)).density.transpose(2, 3, 0, 1))

    def paths(self, runs: WebRuns) -> Paths:
        return Paths.joined(
            Paths(one.densities_by_place(), one.densities(CAUGHT), one.died_out, one.totals(CAUGHT)[..., -1])
            for one in self.ledgers(runs)
        )

    def memory_bytes(self, scenario: WebScenario) -> float:
        places = self.runs_a_batch(scenario) * scenario.cells
        return 8 * (len(BOOKS) + 2) * len(scenario.species) * scenario.time.samples * places

    def unused_keys(self, scenario: WebScenario) -> dict[str, str]:
        is_idle = all(one.individuals_per_unit for one in scenario.species.values())
        return {"scale": "every species has its own individuals_per_unit"} if is_idle else {}

    def cautions(self, scenario: WebScenario) -> Iterator[str]:
        require_scale(scenario)
        for (name, species), counts in zip(scenario.species.items(), starting_counts(scenario), strict=True):
            if species.initial and not counts.any():
                yield f"species.{name}.initial rounds to no individuals at all; raise individuals_per_unit"
        if scenario.cells > 1:
            usual = Web(scenario).scale * list(scenario.individuals_per_unit.values()) / scenario.cells
            if few := [name for name, count in zip(scenario.species, usual, strict=True) if count < FEW_TO_A_CELL]:
                yield (
                    f"a cell holds only one or two of {joined(few)} at most times, and each acts only there; "
                    "so coast.cells is part of the biology here, and changing it will change the answer"
                )

    def how_to_be_quick(self, scenario: WebScenario, runs: int) -> str | None:
        process, time = Process([scenario]), scenario.time
        step = longest_step(process, process.start, process.rates(process.start), time.start).item()
        steps = max((time.end - time.start) / step, time.samples)
        seconds = runs * steps * self.seconds_a_step(process.start, step * process.hops(time.start).sum(axis=1))
        if seconds < LONG_SECONDS:
            return None
        ways = ["fewer --replicates", "an earlier time.end", *["fewer coast.cells"] * (scenario.cells > 1)]
        ways += ["a lower scale.individuals_per_unit"] * self.takes_own_fish
        return f"this takes roughly {duration(seconds)} of one core; for less, use {', or '.join(ways)}"

    def scale_in_words(self, scenario: WebScenario, fish_per_individual: float | None) -> str:
        scales = scenario.individuals_per_unit
        if any(key.endswith("individuals_per_unit") for key in scenario.drawn_keys):
            return "a projection draws how many individuals a density of 1 is"
        if len(set(scales.values())) == 1:
            return f"a density of 1 is {number(scale := max(scales.values()))} individual{'s' * (scale != 1)}"
        return f"a density of 1 is {joined([f'{number(scale)} of {name}' for name, scale in scales.items()])}"


class WebCohortsEngine(OfAnimals):
    name = "cohorts"

    def ledgers(self, runs: WebRuns, progress: Progress = silent) -> Iterator[WebLedger]:
        yield WebCohorts(runs.scenarios, runs.seed, runs.replicates, by_cell=runs.by_cell).finish(progress)

    def runs_a_batch(self, scenario: WebScenario) -> int:
        most_held = limits.TABLE_ROWS // (len(scenario.species) * scenario.cells * scenario.time.samples)
        return max(min(BATCH_COUNTS // (len(scenario.species) * scenario.cells), LARGEST_BATCH, most_held), 1)

    def seconds_a_step(self, counts: Array, hops_a_step: Array) -> float:
        return SECONDS_A_COUNT * counts.size


class WebAgentsEngine(OfAnimals, Agents[WebScenario]):
    replicates_to_check = 30

    def ledgers(self, runs: WebRuns, progress: Progress = silent) -> Iterator[WebLedger]:
        from abm.models.food_web.agents import WebAgents  # Mesa is slow to import

        for place, replicate in enumerate(runs.replicates):
            scenario = runs.scenarios[place % len(runs.scenarios)]
            with closing(WebAgents(scenario, seed=runs.seed, fish=runs.fish, replicate=replicate)) as model:
                ledger = model.finish(progress)
                yield ledger if runs.by_cell else ledger.over_the_coast()

    def seconds_a_step(self, counts: Array, hops_a_step: Array) -> float:
        return SECONDS_AN_ANIMAL * float((counts.sum(axis=1) * (2 + hops_a_step)).sum())


REFERENCE, AGENTS, COHORTS = WebReference(), WebAgentsEngine(), WebCohortsEngine()


def series_of(scenario: WebScenario, densities: Array) -> pd.DataFrame:
    """Mean density by time, and the rate of harvest that it gives, from densities [time, species, cell]."""
    web = Web(scenario)
    columns = {"time": scenario.times} | {name: densities[:, i].mean(axis=1) for i, name in enumerate(web.names)}
    for i, name in enumerate(web.names):
        if name in scenario.harvested:
            columns[f"harvest_{name}"] = web.harvest(i, densities[:, i]).mean(axis=1)
    return pd.DataFrame(columns)


def _places(scenario: WebScenario) -> dict[str, Array]:
    times, coast = scenario.times, scenario.coast
    along = {"position": np.tile(centres(coast.length, coast.cells), len(times))} if coast else {}
    return {"time": times.repeat(scenario.cells)} | along


def cells_of(scenario: WebScenario, densities: Array) -> pd.DataFrame:
    return pd.DataFrame(_places(scenario) | {name: densities[:, i].ravel() for i, name in enumerate(scenario.species)})


def counts_of(scenario: WebScenario, ledger: WebLedger) -> pd.DataFrame:
    """Whole individuals at each time, and the flows from then to the next."""
    books = ledger.books[:, :, :, 0].swapaxes(2, 3)
    flows = np.diff(books, axis=2, append=books[:, :, -1:])
    flows[NUMBERS] = books[NUMBERS]
    return pd.concat(
        [
            pd.DataFrame(
                {"species": name} | _places(scenario) | {book: flows[b, i].ravel() for b, book in enumerate(BOOKS)}
            )
            for i, name in enumerate(scenario.species)
        ],
        ignore_index=True,
    )
