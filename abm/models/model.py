"""The two interfaces through which a study works with any kind of model: `Model` and `Engine`.

A `Model` is a scenario with all that a study may ask of it, and each kind implements it in the `model.py` of its own
folder. An `Engine` is a way to simulate a kind of model. It says what it is and what it can do, so that no study needs
to test its name.

A study is the work behind a command, such as `run` or `sensitivity`. A dotted key names a value in a scenario, as
"mortality.natural" does. Throughout, `fish` is the user's own class of agent, if there is any.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from abm.base.arrays import Array, none_if_nan
from abm.base.dotted_keys import Keys, numeric_range
from abm.base.errors import InputError
from abm.base.outcome import Outcome, Stored
from abm.base.own_class import check_own_class
from abm.base.remarks import Progress, note, warn
from abm.base.words import number
from abm.models.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

QUICK_RUNS_PER_BATCH = 8
TABLE_ROW_BYTES = 600  # the memory of a row of output: in the ledger, in the tables made from it and in the reference's

ScenarioT = TypeVar("ScenarioT", bound=Scenario)
EngineT = TypeVar("EngineT", bound="Engine[Any]")  # the type that a kind's engines have in common
Series = Mapping[str, Array]  # the columns of a time series, by name
# A reader takes a dotted key, the TOML table there that has a `file`, and the whole scenario's data. It returns that
# table with the file's contents written out in it.
FileReader = Callable[[str, dict[str, Any], dict[str, Any]], dict[str, Any]]


class Engine(ABC, Generic[ScenarioT]):
    """A way to simulate a kind of model. Each kind adds the methods that run it."""

    name: ClassVar[str]  # as `--engine` takes it
    is_random: ClassVar[bool] = True
    takes_own_fish: ClassVar[bool] = False  # whether it can run the user's own class of agent

    def runs_per_batch(self, scenario: ScenarioT) -> int:
        """Return the number of runs that a worker process is given at a time.

        It depends on the scenario alone, so that results do not depend on the number of workers.
        """
        return QUICK_RUNS_PER_BATCH

    def memory_bytes(self, scenario: ScenarioT) -> float:
        """Return roughly the most memory that a batch of runs holds, or 0 where the limits on size keep it small."""
        return 0

    def fish_per_individual(self, scenario: ScenarioT) -> float | None:
        """Return the number of fish that an individual stands for, or None if the engine has no such number."""
        return None

    def unused_keys(self, scenario: ScenarioT) -> dict[str, str]:
        """Return the keys or tables that have no say on this engine, each with the reason."""
        return {}

    def cautions(self, scenario: ScenarioT) -> Iterator[str]:
        """Yield a warning for anything that would bias the scenario's results on this engine."""
        return iter(())

    def advice_for_speed(self, scenario: ScenarioT, runs: int) -> str | None:
        """Return advice if so many runs will take more than a few minutes and need not, and otherwise None."""
        return None

    @abstractmethod
    def in_words(self, scenario: ScenarioT, seed: int, fish_per_individual: float | None) -> str:
        """Return a sentence that tells the user which engine ran, and with what seed and scale."""


class Reference(Engine[ScenarioT]):
    """The deterministic engine of a kind of model, which its random engines are checked against."""

    name = "reference"
    is_random = False
    has: ClassVar[str] = "no individuals"  # completes "Reference engine: deterministic, with ..."

    def in_words(self, scenario: ScenarioT, seed: int, fish_per_individual: float | None) -> str:
        return f"Reference engine: deterministic, with {self.has}."


class IndividualsEngine(Engine[ScenarioT]):
    """An engine that draws the fate of each individual, and whose mean `check` compares with the reference."""

    individual: ClassVar[str] = "individual"  # what messages call an individual
    stands_for: ClassVar[str] = "of the model's unit of numbers"  # completes "one agent stands for 50 ..."
    replicates_to_check: ClassVar[int] = 100  # unless the user says otherwise
    for_more_individuals: ClassVar[str] = "lower scale.fish_per_individual"  # the advice if there are too few

    def in_words(self, scenario: ScenarioT, seed: int, fish_per_individual: float | None) -> str:
        return f"{self.name.capitalize()} engine, seed {seed}: {self.scale_in_words(scenario, fish_per_individual)}."

    def scale_in_words(self, scenario: ScenarioT, fish_per_individual: float | None) -> str:
        """Return a clause that says what an individual stands for."""
        return f"one {self.individual} stands for {number(fish_per_individual)} {self.stands_for}"


class Agents(IndividualsEngine[ScenarioT]):
    """An engine that has a Mesa agent for each individual."""

    name = "agents"
    takes_own_fish = True
    individual = "agent"
    replicates_to_check = 20
    for_more_individuals = "raise scale.agents"

    def runs_per_batch(self, scenario: ScenarioT) -> int:
        return 1


class RunFindings(NamedTuple):
    """The headline values and the tables of a single run."""

    values: Mapping[str, Any]  # the fields of the summary in the kind's outcome of `run`
    tables: Mapping[str, Stored]


class Outputs(NamedTuple):
    """The outputs of a scenario that `sensitivity` can study."""

    clock: str  # the column of the time series that holds the time
    start: float  # the first time in that column
    end: float
    quantities: Sequence[str]  # the other columns
    default: str  # the output that is studied if the user names none
    risk_figures: Sequence[str] = ()  # the outputs that are taken over many replicates
    has_projected_years: bool = True
    undefined: Mapping[str, str] = {}  # the risk figures that this scenario lacks, each with the reason


class Sample(NamedTuple):
    """The time series of a run in a sensitivity study."""

    series: Series
    is_possible: bool = True  # whether the recorded catches could be taken


class Model(ABC, Generic[ScenarioT, EngineT]):
    """A scenario, and all that every kind of model can do with it. `abilities.py` has what only some kinds can do."""

    scenario_type: ClassVar[type[Scenario]]
    engines: ClassVar[tuple[Any, ...]] = (Reference(),)  # the first is the default of `run`
    outcomes: ClassVar[tuple[type[Outcome[Any]], ...]] = ()  # the classes of the kind's own outcomes
    file_readers: ClassVar[Mapping[Keys, FileReader]] = {}  # by the keys of the table; "*" matches any name
    clock: ClassVar[str] = "year"  # the column of times in its tables

    def __init__(self, scenario: ScenarioT) -> None:
        self.scenario = scenario

    @abstractmethod
    def run(self, engine: EngineT, seed: int, fish: type | None, progress: Progress) -> RunFindings:
        """Run the scenario once, and return its headline values and tables."""

    @abstractmethod
    def outputs(self, fish: type | None) -> Outputs:
        """Return the outputs that `sensitivity` can study."""

    @abstractmethod
    def samples(
        self, variants: Sequence[ScenarioT], engine: EngineT, seed: int, replicates: Sequence[int], fish: type | None
    ) -> list[Sample]:
        """Run each variant of the scenario once, as the replicate whose number is beside it in `replicates`."""

    def risk(self, figure: str, engine: EngineT, seed: int, replicates: range, fish: type | None) -> tuple[float, bool]:
        """Return one of `outputs().risk_figures`, taken over these replicates.

        It comes with whether the recorded catches could be taken in most of the replicates.
        """
        raise InputError(f"output: {self.scenario.model} scenarios have no risk figures")

    @property
    def reference(self) -> EngineT:
        """The kind's deterministic engine."""
        return next(engine for engine in self.engines if not engine.is_random)

    @property
    def engine_for_chance(self) -> EngineT | None:
        """The default engine for a study of something random, or None if the kind has no preference."""
        return None

    def choose_engine(self, name: str | None, usual: EngineT | None = None, fish: type | None = None) -> EngineT:
        """Return the engine that the user named, after checking that it can run any class of theirs.

        If none is named, it is the engine that takes the user's `fish`, or else the study's `usual` engine, or else the
        kind's first.
        """
        by_name = {engine.name: engine for engine in self.engines}
        if name is not None and name not in by_name:
            raise InputError(f"engine: {self.scenario.model} scenarios support {', '.join(by_name)} (got {name!r})")
        if fish is not None:
            check_own_class(fish)
            usual = next((engine for engine in self.engines if engine.takes_own_fish), None)
        default = usual or self.engines[0]
        engine = default if name is None else by_name[name]
        if fish is not None and not engine.takes_own_fish:
            raise InputError(f"fish: a class of your own needs the agents engine (got {engine.name!r})")
        return engine

    def why_fixed(self, key: str) -> str | None:
        """Return the reason that a key cannot differ between the runs of a study, or None if it can."""
        return "all runs must cover the same times" if key in ("time.start", "time.end", "time.samples") else None

    def may_be_displaced(self, key: str, value: Any) -> bool:
        """Return whether this value may be removed to make way for an alternative key that a study draws or varies.

        A list or a table may not be removed by default.
        """
        return not isinstance(value, list | dict)

    def grid_points_per_unit(self, key: str) -> int | None:
        """Return n if a key's values must be multiples of 1/n, so 1 for whole numbers; or None if it is continuous."""
        return 1 if numeric_range(self.scenario, key).whole else None

    def cautions(self) -> Iterator[str]:
        """Yield a warning for each value that is allowed but is probably a mistake."""
        yield from ()

    def cautions_at(self, key: str, highest: float) -> Iterator[str]:
        """Yield a warning if it is probably a mistake to vary a key up to `highest`."""
        yield from ()

    def unused_keys(self, engine: EngineT) -> dict[str, str]:
        """Return the keys or tables that have no say in a single run on this engine, each with the reason."""
        unused = {"uncertainty": "only a projection draws from it, and a sensitivity study varies it"}
        return unused | engine.unused_keys(self.scenario)

    def uncertain_keys(self) -> list[str]:
        """Return the dotted keys that `project` would draw for each replicate."""
        return self.scenario.drawn_keys

    def after_setting(self, keys: list[Keys]) -> ScenarioT:
        """Return the scenario with any changes that must follow from the user's setting these keys."""
        return self.scenario


def last_row(table: "pd.DataFrame", *columns: str) -> dict[str, Any]:
    """Return the last value in each of these columns as a plain number, or as None where it is NaN."""
    return {column: none_if_nan(table[column].iloc[-1].item()) for column in columns}


def advise_on(engine: Engine[Any], scenario: Scenario, runs: int = 1) -> None:
    """Tell the user, before a study of so many runs starts, of the engine's cautions and of any way to be quicker."""
    for caution in engine.cautions(scenario):
        warn(caution)
    advice = engine.advice_for_speed(scenario, runs)
    if advice:
        note(advice)
