"""The four engines of a stock."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from abm.base import limits
from abm.base.dotted_keys import replace
from abm.base.remarks import Progress, silent
from abm.base.streams import Stream, generator
from abm.base.words import counted, duration
from abm.models.model import TABLE_ROW_BYTES, Agents, Engine, OfIndividuals, Reference
from abm.models.stock.engines.cohorts import Cohorts
from abm.models.stock.engines.lumps import too_few_schools
from abm.models.stock.engines.reference import Expected
from abm.models.stock.engines.stepper import Stepper
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.manager import Manager
from abm.models.stock.management.policies import AS_WRITTEN, PolicyChoice
from abm.models.stock.management.reference_points import plan_for
from abm.models.stock.population.build import (
    build_population,
    build_replicates,
    fish_per_agent,
    with_fine_growth_groups,
)
from abm.models.stock.population.deviations import AS_GIVEN, Deviations, StartingDraws
from abm.models.stock.scenario.stock import StockScenario

if TYPE_CHECKING:
    import pandas as pd

    from abm.models.stock.engines.agents.mesa_model import StockAgents

STATES_AT_ONCE = 20  # copies of the numbers by class that a step holds
BATCH_NUMBERS = 17_500  # counts that a batch steps at once: enough to hide numpy's overhead, few enough for the cache
LARGEST_BATCH = 250
MEAN_FIELD_BATCH_NUMBERS, LARGEST_MEAN_FIELD_BATCH = 180_000, 2500  # it does less to each, so overhead counts for more
SECONDS_AN_AGENT, SECONDS_A_STEP = 1.5e-6, 1.5e-3  # for a subclass, as benchmarks/schools.py finds them
LONG_SECONDS, USUAL_SCHOOLS = 300, 5
Pasts = dict[tuple[int, ...], Stepper]  # by the numbers of their replicates


@dataclass(frozen=True)
class Runs:
    """Replicates to be simulated together. `scenarios` is one, or one for each, all with the same structure."""

    scenarios: Sequence[StockScenario]
    seed: int = 0
    replicates: Sequence[int] = (0,)
    fish: type | None = None
    detail: Detail = Detail.TOTALS
    starts: StartingDraws = AS_GIVEN
    pasts: Pasts = field(default_factory=dict)  # kept, for a caller that will ask again with other policies


class StockEngine(Engine[StockScenario]):
    stands_for: ClassVar[str] = "fish"
    never_dies_out: ClassVar[bool] = False  # though its years are random, so that its risks may be too low

    @abstractmethod
    def ledgers(self, runs: Runs, choices: Sequence[PolicyChoice], progress: Progress = silent) -> Iterator[Ledger]:
        """One for each policy."""

    @abstractmethod
    def seconds_a_run(self, scenario: StockScenario) -> float:
        """Roughly, on one core."""

    def ledger(self, runs: Runs, progress: Progress = silent) -> Ledger:
        return next(self.ledgers(runs, [AS_WRITTEN], progress))

    def one_run(self, runs: Runs, progress: Progress) -> tuple[Ledger, dict[str, "pd.DataFrame"]]:
        """With any tables that only this engine can give."""
        return self.ledger(runs, progress), {}

    def by_class(self, scenario: StockScenario) -> StockScenario:
        """The scenario with the classes that this engine counts its fish in."""
        return scenario

    def memory_bytes(self, scenario: StockScenario) -> float:
        stock = self.by_class(scenario)
        years, cells, classes = len(stock.time.years), stock.coast.cells, stock.classes_in_a_cell
        states = STATES_AT_ONCE + 4 * len(stock.all_fleets)
        arrays = states * cells * classes + 4 * cells**2 + 6 * years * classes
        return 8 * arrays + TABLE_ROW_BYTES * years * (cells + stock.age_classes)


class _Counting(StockEngine):
    """It holds numbers by class, for many replicates at once."""

    seconds_a_class: ClassVar[float] = 1e-8  # in one step

    def seconds_a_run(self, scenario: StockScenario) -> float:
        classes = scenario.coast.cells * scenario.classes_in_a_cell * len(scenario.all_fleets)
        return self.seconds_a_class * classes * len(scenario.time.years) * scenario.time.steps_per_year

    def runs_a_batch(self, scenario: StockScenario) -> int:
        return _batch_of(scenario, BATCH_NUMBERS, LARGEST_BATCH)

    def ledgers(self, runs: Runs, choices: Sequence[PolicyChoice], progress: Progress = silent) -> Iterator[Ledger]:
        """The years before the projection are the same under every policy, so they are run once."""
        if tuple(runs.replicates) not in runs.pasts:
            runs.pasts[tuple(runs.replicates)] = self._past(runs)
        past = runs.pasts[tuple(runs.replicates)]
        for choice in choices:
            plan = plan_for(runs.scenarios, choice)
            yield past.fork(Manager(runs.scenarios, past.population, past.manager.deviations, plan)).finish(progress)

    def _past(self, runs: Runs) -> Stepper:
        scenarios = runs.scenarios
        population = build_replicates(scenarios, runs.starts, runs.seed, runs.replicates)
        if self.is_random:
            deviations = Deviations.draw(scenarios, runs.seed, runs.replicates, runs.starts)
        else:
            deviations = Deviations.average(scenarios, len(runs.replicates), runs.starts)
        history = plan_for(scenarios, PolicyChoice(last_year=scenarios[0].projected_years.start - 1))
        past = self._start(Manager(scenarios, population, deviations, history), runs)
        while past.year < len(history.instructions):
            past.advance_year()
        return past

    @abstractmethod
    def _start(self, manager: Manager, runs: Runs) -> Stepper: ...


def _batch_of(scenario: StockScenario, numbers: int, largest: int) -> int:
    return min(max(numbers // (scenario.coast.cells * scenario.classes_in_a_cell), 1), largest)


class _OfExpectedFates(_Counting):
    def _start(self, manager: Manager, runs: Runs) -> Stepper:
        """For as long as the replicates have not parted, as through known recruits, one stands for all."""
        population, strength = manager.population, manager.deviations.year_class_strength
        if len(strength) == 1 or len(population.initial) > 1 or manager.scenarios[0].history_gaps:
            return Expected(manager, runs.detail)
        differs = (strength != strength[:1]).any(axis=(0, 2)) & ~population.is_known[0]
        first = Expected(
            Manager(manager.scenarios, population, Deviations(strength[:1], None), manager.plan), runs.detail
        )
        while first.year < manager.first_projected and not differs[first.year]:
            first.advance_year()
        return first.fork(manager)


class StockReference(Reference[StockScenario], _OfExpectedFates):
    has = "average recruitment and no individuals"

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        errors = [f"{key}.{name}_cv" for key in scenario.all_policies for name in ("observation", "implementation")]
        processes = scenario.recruitment.processes
        # A known last deviation makes the keys of its series shape the mean too.
        forgetful = [f"{key}.autocorrelation" for key, one in processes.items() if one.last_deviation is None]
        series = ["recruitment.random_from", "recruitment.sigma"] if len(forgetful) == len(processes) else []
        return dict.fromkeys(["scale", *errors, *forgetful, *series], "nothing is random on the reference engine")


class MeanField(_OfExpectedFates):
    name, never_dies_out = "mean-field", True

    def runs_a_batch(self, scenario: StockScenario) -> int:
        return _batch_of(scenario, MEAN_FIELD_BATCH_NUMBERS, LARGEST_MEAN_FIELD_BATCH)

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        return {"scale": "the mean-field engine has no individuals"}

    def in_words(self, scenario: StockScenario, seed: int, fish_per_individual: float | None) -> str:
        return f"Mean-field engine, seed {seed}: random years, and each fish's expected fate."


class StockCohorts(_Counting, OfIndividuals[StockScenario]):
    name, seconds_a_class = "cohorts", 1e-7

    def _start(self, manager: Manager, runs: Runs) -> Stepper:
        return Cohorts(manager, generator(runs.seed, Stream.INDIVIDUALS, runs.replicates[0]), runs.detail)

    def fish_per_individual(self, scenario: StockScenario) -> float:
        return scenario.scale.fish_per_individual or 1.0

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        return dict.fromkeys(("scale.agents", "scale.schools"), "it sizes only the agents engine")


class StockAgentsEngine(StockEngine, Agents[StockScenario]):
    def ledgers(self, runs: Runs, choices: Sequence[PolicyChoice], progress: Progress = silent) -> Iterator[Ledger]:
        """The years before the projection are run once, and each policy goes on from a copy."""
        from abm.models.stock.engines.agents.branching import branches_of

        (scenario,), first, branch = runs.scenarios, self._model(runs, choices[0]), None
        with closing(first):
            if len(choices) > 1 and scenario.projected_years.start > scenario.time.start:
                while first.year < scenario.projected_years.start:
                    first.step()
                branch = branches_of(first)
            yield first.finish(progress)
        for choice in choices[1:]:
            with closing(branch() if branch else self._model(runs, choice)) as model:
                model.follow(scenario, choice)
                yield model.finish(progress)

    def one_run(self, runs: Runs, progress: Progress) -> tuple[Ledger, dict[str, "pd.DataFrame"]]:
        with closing(self._model(runs, AS_WRITTEN)) as model:
            return model.finish(progress), {"individuals": model.individuals()}

    def _model(self, runs: Runs, choice: PolicyChoice) -> "StockAgents":
        from abm.models.stock.engines.agents.mesa_model import StockAgents  # Mesa takes a second to import

        (scenario,), (replicate,) = runs.scenarios, runs.replicates
        return StockAgents(
            scenario, seed=runs.seed, fish=runs.fish, choice=choice, replicate=replicate, starts=runs.starts
        )

    def by_class(self, scenario: StockScenario) -> StockScenario:
        return with_fine_growth_groups(scenario)

    def fish_per_individual(self, scenario: StockScenario) -> float:
        return fish_per_agent(scenario, build_population(self.by_class(scenario)))

    def agents_at_first(self, scenario: StockScenario) -> float:
        if scenario.scale.schools:
            return scenario.scale.schools * scenario.age_classes
        population = build_population(self.by_class(scenario))
        return population.initial.sum() / fish_per_agent(scenario, population)

    def memory_bytes(self, scenario: StockScenario) -> float:
        agents = self.agents_at_first(scenario)
        are_too_many = agents > limits.GOOD_YEARS * limits.AGENTS  # which the model refuses, with better advice
        return super().memory_bytes(scenario) + (0 if are_too_many else limits.AGENT_BYTES * agents)

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        if scenario.scale.schools:
            return dict.fromkeys(("scale.agents", "scale.fish_per_individual"), "scale.schools overrides it")
        return {"scale.agents": "scale.fish_per_individual overrides it"} if scenario.scale.fish_per_individual else {}

    def cautions(self, scenario: StockScenario) -> Iterator[str]:
        goes_by_the_cell = (
            scenario.mortality.crowding or scenario.fishery.targeting or scenario.recruitment.settlement != "pooled"
        )
        if scenario.scale.schools and scenario.coast.cells > 1 and goes_by_the_cell:
            yield from too_few_schools(scenario, REFERENCE.ledger(Runs([scenario], detail=Detail.CLASSES)))

    def seconds_a_run(self, scenario: StockScenario) -> float:
        steps = len(scenario.time.years) * scenario.time.steps_per_year
        return steps * (SECONDS_A_STEP + SECONDS_AN_AGENT * self.agents_at_first(scenario))

    def how_to_be_quick(self, scenario: StockScenario, runs: int) -> str | None:
        seconds = runs * self.seconds_a_run(scenario)
        if seconds < LONG_SECONDS:
            return None
        ways = ["fewer --replicates for a first look", "more cores"]
        if not scenario.scale.schools:
            as_schools = replace(scenario, {"scale.schools": USUAL_SCHOOLS})
            if (quicker := runs * self.seconds_a_run(as_schools)) < seconds / 2:
                ways.insert(0, f"--set scale.schools={USUAL_SCHOOLS} (about {duration(quicker)})")
        return f"{runs:,} runs of agents take about {duration(seconds)} of one core; for less, use {', or '.join(ways)}"

    def scale_in_words(self, scenario: StockScenario, fish_per_individual: float | None) -> str:
        if scenario.scale.schools:
            return f"each step's recruits form {counted(scenario.scale.schools, 'school')}"
        return super().scale_in_words(scenario, fish_per_individual)


AGENTS, COHORTS, MEAN_FIELD, REFERENCE = StockAgentsEngine(), StockCohorts(), MeanField(), StockReference()
