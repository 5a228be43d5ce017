"""The four engines of a stock, as objects that a study can choose among, run, and ask about their cost.

Each builds its own kind of stock and takes it through the years of year.py. The years before the projection are the
same under every policy, so each engine runs them once, and every policy goes on from a copy.
"""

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
from abm.models.model import TABLE_ROW_BYTES, Agents, Engine, IndividualsEngine, Reference
from abm.models.stock.engines.by_class import ClassEngine
from abm.models.stock.engines.cohorts import CohortStock
from abm.models.stock.engines.reference import ExpectedStock
from abm.models.stock.engines.school_bias import too_few_schools
from abm.models.stock.ledger import Detail, Ledger
from abm.models.stock.management.plan import Plan
from abm.models.stock.management.policies import AS_WRITTEN, PolicyChoice
from abm.models.stock.management.reference_points import plan_for
from abm.models.stock.population.build import (
    build_population,
    build_replicates,
    fish_per_agent,
    with_fine_growth_groups,
)
from abm.models.stock.population.deviations import AS_GIVEN, Deviations, StartingDraws
from abm.models.stock.population.dynamics import Population
from abm.models.stock.scenario.stock import StockScenario

if TYPE_CHECKING:
    import pandas as pd

    from abm.models.stock.engines.agents.mesa_model import StockAgents

# A batch steps about so many numbers at once: enough to hide numpy's overhead, and few enough to stay in the cache.
# The mean-field engine does less to each number, so the overhead counts for more.
BATCH_NUMBERS = 17_500
LARGEST_BATCH = 250
MEAN_FIELD_BATCH_NUMBERS = 180_000
LARGEST_MEAN_FIELD_BATCH = 2500

STATES_AT_ONCE = 20  # the copies of the numbers by class that a step holds in memory
SECONDS_AN_AGENT = 1.5e-6  # in one step of a subclass, as benchmarks/schools.py finds it
SECONDS_A_STEP = 1.5e-3  # for the model's own work in that step
LONG_SECONDS = 300  # a study that will take longer than this says how to make it quicker
USUAL_SCHOOLS = 5

Pasts = dict[tuple[int, ...], ClassEngine]  # stocks at the start of the projection, by the numbers of their replicates


@dataclass(frozen=True)
class Runs:
    """The replicates that are to be simulated together."""

    scenarios: Sequence[StockScenario]  # one for all of them, or one for each
    seed: int = 0
    replicates: Sequence[int] = (0,)  # their numbers, which with the seed decide their random draws
    fish: type | None = None  # a user's subclass of `Fish`, for the agents engine
    detail: Detail = Detail.TOTALS  # how much the ledger, the record of the run, is to keep
    starts: StartingDraws = AS_GIVEN  # the draws of the assessment's uncertainty about the stock
    pasts: Pasts = field(default_factory=dict)  # a cache, for a caller that will ask again with other policies


class StockEngine(Engine[StockScenario]):
    """A way to simulate an age-structured stock."""

    stands_for: ClassVar[str] = "fish"
    never_dies_out: ClassVar[bool] = False  # true of an engine whose years are random, but whose fish are not whole

    @abstractmethod
    def ledgers(self, runs: Runs, choices: Sequence[PolicyChoice], progress: Progress = silent) -> Iterator[Ledger]:
        """Simulate the replicates under each policy in turn, and yield its ledger. They must share one structure."""

    @abstractmethod
    def seconds_a_run(self, scenario: StockScenario) -> float:
        """Return roughly how long one replicate takes on one core."""

    def ledger(self, runs: Runs, progress: Progress = silent) -> Ledger:
        """Simulate the replicates under the scenario's own `[policy]`."""
        return next(self.ledgers(runs, [AS_WRITTEN], progress))

    def one_run(self, runs: Runs, progress: Progress) -> tuple[Ledger, dict[str, "pd.DataFrame"]]:
        """Simulate a single replicate, and return its ledger with any tables that only this engine can give."""
        return self.ledger(runs, progress), {}

    def by_class(self, scenario: StockScenario) -> StockScenario:
        """Return the scenario with the classes in which this engine counts its fish."""
        return scenario

    def memory_bytes(self, scenario: StockScenario) -> float:
        stock = self.by_class(scenario)
        years = len(stock.time.years)
        cells = stock.coast.cells
        classes = stock.classes_in_a_cell
        states = STATES_AT_ONCE + 4 * len(stock.all_fleets)
        floats = states * cells * classes + 4 * cells**2 + 6 * years * classes
        return 8 * floats + TABLE_ROW_BYTES * years * (cells + stock.age_classes)


class _ByClass(StockEngine):
    """An engine that holds numbers by class, for many replicates at once."""

    seconds_a_class: ClassVar[float] = 1e-8  # in one step

    def ledgers(self, runs: Runs, choices: Sequence[PolicyChoice], progress: Progress = silent) -> Iterator[Ledger]:
        replicates = tuple(runs.replicates)
        if replicates not in runs.pasts:
            runs.pasts[replicates] = self._simulate_the_past(runs)
        for choice in choices:
            plan = plan_for(runs.scenarios, choice)
            yield runs.pasts[replicates].fork().finish(plan, progress)

    def _simulate_the_past(self, runs: Runs) -> ClassEngine:
        scenarios = runs.scenarios
        population = build_replicates(scenarios, runs.starts, runs.seed, runs.replicates)
        if self.is_random:
            deviations = Deviations.draw(scenarios, runs.seed, runs.replicates, runs.starts)
        else:
            deviations = Deviations.average(scenarios, len(runs.replicates), runs.starts)
        history = plan_for(scenarios, PolicyChoice(last_year=scenarios[0].projected_years.start - 1))
        stock = self._starting_stock(runs, population, deviations, history)
        stock.simulate(history)
        return stock

    @abstractmethod
    def _starting_stock(self, runs: Runs, population: Population, deviations: Deviations, history: Plan) -> ClassEngine:
        """Return the stock from which the rest of the history is to be simulated."""

    def seconds_a_run(self, scenario: StockScenario) -> float:
        classes = scenario.coast.cells * scenario.classes_in_a_cell * len(scenario.all_fleets)
        return self.seconds_a_class * classes * len(scenario.time.years) * scenario.time.steps_per_year

    def runs_per_batch(self, scenario: StockScenario) -> int:
        return _batch_size(scenario, BATCH_NUMBERS, LARGEST_BATCH)


def _batch_size(scenario: StockScenario, numbers: int, largest: int) -> int:
    return min(max(numbers // (scenario.coast.cells * scenario.classes_in_a_cell), 1), largest)


class _OfExpectedFates(_ByClass):
    """An engine in which each class meets its expected fate."""

    def _starting_stock(self, runs: Runs, population: Population, deviations: Deviations, history: Plan) -> ClassEngine:
        """Let a single replicate stand for all in the years before they differ, as where recruitment is known."""
        scenario = runs.scenarios[0]
        strength = deviations.year_class_strength
        if len(strength) == 1 or len(population.initial) > 1 or scenario.history_gaps:
            return ExpectedStock(scenario, population, deviations, runs.detail)

        differs = (strength != strength[:1]).any(axis=(0, 2)) & ~population.is_known[0]
        shared_years = 0
        while shared_years < history.first_projected_year and not differs[shared_years]:
            shared_years += 1
        single = ExpectedStock(scenario, population, Deviations(strength[:1], None), runs.detail)
        single.simulate(history, until_year=shared_years)
        return single.fork(deviations)


class StockReference(Reference[StockScenario], _OfExpectedFates):
    """The deterministic engine: expected fates, and average recruitment."""

    has = "average recruitment and no individuals"

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        keys = ["scale"]
        for policy in scenario.all_policies:
            keys += [f"{policy}.observation_cv", f"{policy}.implementation_cv"]
        # A known last deviation fades by the keys of its random series, so those keys then shape the mean too.
        processes = scenario.recruitment.processes
        without_memory = [key for key, process in processes.items() if process.last_deviation is None]
        keys += [f"{key}.autocorrelation" for key in without_memory]
        if len(without_memory) == len(processes):
            keys += ["recruitment.random_from", "recruitment.sigma"]
        return dict.fromkeys(keys, "nothing is random on the reference engine")


class MeanField(_OfExpectedFates):
    """The engine of expected fates in random years, for stocks so large that single fates hardly matter."""

    name = "mean-field"
    never_dies_out = True

    def runs_per_batch(self, scenario: StockScenario) -> int:
        return _batch_size(scenario, MEAN_FIELD_BATCH_NUMBERS, LARGEST_MEAN_FIELD_BATCH)

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        return {"scale": "the mean-field engine has no individuals"}

    def in_words(self, scenario: StockScenario, seed: int, fish_per_individual: float | None) -> str:
        return f"Mean-field engine, seed {seed}: random years, and each fish's expected fate."


class StockCohorts(_ByClass, IndividualsEngine[StockScenario]):
    """The engine that draws the fates of whole fish, a class at a time."""

    name = "cohorts"
    seconds_a_class = 1e-7

    def _starting_stock(self, runs: Runs, population: Population, deviations: Deviations, history: Plan) -> ClassEngine:
        rng = generator(runs.seed, Stream.INDIVIDUALS, runs.replicates[0])
        return CohortStock(runs.scenarios, population, deviations, runs.detail, rng)

    def fish_per_individual(self, scenario: StockScenario) -> float:
        return scenario.scale.fish_per_individual or 1.0

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        return dict.fromkeys(("scale.agents", "scale.schools"), "it sizes only the agents engine")


class StockAgentsEngine(StockEngine, Agents[StockScenario]):
    """The engine that runs the Mesa model, one replicate at a time."""

    def ledgers(self, runs: Runs, choices: Sequence[PolicyChoice], progress: Progress = silent) -> Iterator[Ledger]:
        from abm.models.stock.engines.agents.branching import branches_of  # Mesa takes a second to import

        (scenario,) = runs.scenarios
        first_projected = scenario.projected_years.start
        new_branch = None
        with closing(self._model(runs, choices[0])) as model:
            if len(choices) > 1 and first_projected > scenario.time.start:
                while model.year < first_projected:
                    model.step()
                new_branch = branches_of(model)
            yield model.finish(progress)
        for choice in choices[1:]:
            with closing(new_branch() if new_branch else self._model(runs, choice)) as model:
                model.follow(scenario, choice)
                yield model.finish(progress)

    def one_run(self, runs: Runs, progress: Progress) -> tuple[Ledger, dict[str, "pd.DataFrame"]]:
        with closing(self._model(runs, AS_WRITTEN)) as model:
            return model.finish(progress), {"individuals": model.individuals()}

    def _model(self, runs: Runs, choice: PolicyChoice) -> "StockAgents":
        from abm.models.stock.engines.agents.mesa_model import StockAgents  # Mesa takes a second to import

        (scenario,) = runs.scenarios
        (replicate,) = runs.replicates
        return StockAgents(
            scenario, seed=runs.seed, fish=runs.fish, choice=choice, replicate=replicate, starts=runs.starts
        )

    def by_class(self, scenario: StockScenario) -> StockScenario:
        return with_fine_growth_groups(scenario)

    def fish_per_individual(self, scenario: StockScenario) -> float:
        return fish_per_agent(scenario, build_population(self.by_class(scenario)))

    def agents_at_first(self, scenario: StockScenario) -> float:
        """Return about how many agents the starting stock has."""
        if scenario.scale.schools:
            return scenario.scale.schools * scenario.age_classes
        population = build_population(self.by_class(scenario))
        return population.initial.sum() / fish_per_agent(scenario, population)

    def memory_bytes(self, scenario: StockScenario) -> float:
        agents = self.agents_at_first(scenario)
        if (
            agents > limits.AGENT_OVERSHOOT_FACTOR * limits.AGENTS
        ):  # the model itself refuses so many, with better advice
            return super().memory_bytes(scenario)
        return super().memory_bytes(scenario) + limits.AGENT_BYTES * agents

    def unused_keys(self, scenario: StockScenario) -> dict[str, str]:
        if scenario.scale.schools:
            return dict.fromkeys(("scale.agents", "scale.fish_per_individual"), "scale.schools overrides it")
        if scenario.scale.fish_per_individual:
            return {"scale.agents": "scale.fish_per_individual overrides it"}
        return {}

    def cautions(self, scenario: StockScenario) -> Iterator[str]:
        depends_on_a_cells_own_fish = (
            scenario.mortality.crowding or scenario.fishery.targeting or scenario.recruitment.settlement != "pooled"
        )
        if scenario.scale.schools and scenario.coast.cells > 1 and depends_on_a_cells_own_fish:
            yield from too_few_schools(scenario, REFERENCE.ledger(Runs([scenario], detail=Detail.CLASSES)))

    def seconds_a_run(self, scenario: StockScenario) -> float:
        steps = len(scenario.time.years) * scenario.time.steps_per_year
        return steps * (SECONDS_A_STEP + SECONDS_AN_AGENT * self.agents_at_first(scenario))

    def advice_for_speed(self, scenario: StockScenario, runs: int) -> str | None:
        seconds = runs * self.seconds_a_run(scenario)
        if seconds < LONG_SECONDS:
            return None
        ways = ["fewer --replicates for a first look", "more cores"]
        if not scenario.scale.schools:
            seconds_as_schools = runs * self.seconds_a_run(replace(scenario, {"scale.schools": USUAL_SCHOOLS}))
            if seconds_as_schools < seconds / 2:
                ways.insert(0, f"--set scale.schools={USUAL_SCHOOLS} (about {duration(seconds_as_schools)})")
        return f"{runs:,} runs of agents take about {duration(seconds)} of one core; for less, use {', or '.join(ways)}"

    def scale_in_words(self, scenario: StockScenario, fish_per_individual: float | None) -> str:
        if scenario.scale.schools:
            return f"each step's recruits form {counted(scenario.scale.schools, 'school')}"
        return super().scale_in_words(scenario, fish_per_individual)


AGENTS = StockAgentsEngine()
COHORTS = StockCohorts()
MEAN_FIELD = MeanField()
REFERENCE = StockReference()
