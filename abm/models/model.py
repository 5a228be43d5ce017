"""What a study may ask of a model. Each kind answers in the `model.py` of its own folder.

An engine is a way to simulate a kind of model. It says what it is and what it can do, so nothing tests its name.

What a study says of its engine before it starts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from abm.base.arrays import Array, or_none
from abm.base.dotted_keys import Keys, numeric_range
from abm.base.errors import InputError
from abm.base.outcome import Outcome, Stored
from abm.base.own_class import check_own_class
from abm.base.remarks import Progress, note, warn
from abm.base.words import number
from abm.models.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

S = TypeVar("S", bound=Scenario)
QUICK_RUNS_A_BATCH = 8


class Engine(ABC, Generic[S]):
    name: ClassVar[str]
    is_random: ClassVar[bool] = True
    takes_own_fish: ClassVar[bool] = False

    def runs_a_batch(self, scenario: S) -> int:
        """It depends on the scenario alone, so that results do not depend on the workers."""
        return QUICK_RUNS_A_BATCH

    def memory_bytes(self, scenario: S) -> float:
        """Roughly the most that one batch of runs holds at once. 0 where the limits on size keep it small."""
        return 0

    def fish_per_individual(self, scenario: S) -> float | None:
        """None if it has no individuals."""
        return None

    def unused_keys(self, scenario: S) -> dict[str, str]:
        """The keys or tables that have no say on it, each with the reason."""
        return {}

    def cautions(self, scenario: S) -> Iterator[str]:
        """What would bias this scenario's results on it."""
        return iter(())

    def how_to_be_quick(self, scenario: S, runs: int) -> str | None:
        """If so many runs will take more than a few minutes, and need not."""
        return None

    @abstractmethod
    def in_words(self, scenario: S, seed: int, fish_per_individual: float | None) -> str: ...


class Reference(Engine[S]):
    """The deterministic model."""

    name, is_random = "reference", False
    has: ClassVar[str] = "no individuals"

    def in_words(self, scenario: S, seed: int, fish_per_individual: float | None) -> str:
        return f"Reference engine: deterministic, with {self.has}."


class OfIndividuals(Engine[S]):
    """Each individual's fate is drawn, so `check` can hold its mean to the reference."""

    individual: ClassVar[str] = "individual"
    stands_for: ClassVar[str] = "of the model's unit of numbers"
    replicates_to_check: ClassVar[int] = 100
    for_more_individuals: ClassVar[str] = "lower scale.fish_per_individual"

    def in_words(self, scenario: S, seed: int, fish_per_individual: float | None) -> str:
        return f"{self.name.capitalize()} engine, seed {seed}: {self.scale_in_words(scenario, fish_per_individual)}."

    def scale_in_words(self, scenario: S, fish_per_individual: float | None) -> str:
        return f"one {self.individual} stands for {number(fish_per_individual)} {self.stands_for}"


class Agents(OfIndividuals[S]):
    """A Mesa agent for each."""

    name, takes_own_fish, individual = "agents", True, "agent"
    replicates_to_check, for_more_individuals = 20, "raise scale.agents"

    def runs_a_batch(self, scenario: S) -> int:
        return 1


E = TypeVar("E", bound=Engine[Any])  # what its engines have in common
Series = Mapping[str, Array]
FileReader = Callable[[str, dict[str, Any], dict[str, Any]], dict[str, Any]]
"""From a key, its TOML table that has a `file`, and the whole scenario, to that table written out."""
TABLE_ROW_BYTES = 600  # in the ledger, in the tables made from it, and in the reference's


class Findings(NamedTuple):
    values: Mapping[str, Any]  # for the fields of the kind's own result of `run`
    tables: Mapping[str, Stored]


class Outputs(NamedTuple):
    """What `sensitivity` can study."""

    clock: str  # the column of the time series that holds the time
    start: float
    end: float
    quantities: Sequence[str]  # its other columns
    default: str
    risk_figures: Sequence[str] = ()
    has_projected_years: bool = True
    undefined: Mapping[str, str] = {}  # risk figures that this scenario lacks, each with the reason


class Sample(NamedTuple):
    series: Series
    is_possible: bool = True  # could the recorded catches be taken?


class Model(ABC, Generic[S, E]):
    """A scenario, and all that every kind can do with one."""

    scenario_type: ClassVar[type[Scenario]]
    engines: ClassVar[tuple[Any, ...]] = (Reference(),)  # the first is the default of `run`
    outcomes: ClassVar[tuple[type[Outcome[Any]], ...]] = ()  # the types of its own results
    file_readers: ClassVar[Mapping[Keys, FileReader]] = {}
    can_die_out: ClassVar[bool] = False  # so that its projection is of extinction, and not of limits
    clock: ClassVar[str] = "year"  # the column of times in its tables

    def __init__(self, scenario: S) -> None:
        self.scenario = scenario

    @abstractmethod
    def run(self, engine: E, seed: int, fish: type | None, progress: Progress) -> Findings:
        """One run, as headline values and tables."""

    @abstractmethod
    def outputs(self, fish: type | None) -> Outputs: ...

    @abstractmethod
    def samples(
        self, variants: Sequence[S], engine: E, seed: int, replicates: Sequence[int], fish: type | None
    ) -> list[Sample]:
        """One run of each variant of this scenario, as the replicate of that number."""

    def risk(self, figure: str, engine: E, seed: int, replicates: range, fish: type | None) -> tuple[float, bool]:
        """One of `outputs().risk_figures`, and whether most replicates were possible."""
        raise InputError(f"output: {self.scenario.model} scenarios have no risk figures")

    @property
    def reference(self) -> E:
        return next(engine for engine in self.engines if not engine.is_random)

    @property
    def engine_for_chance(self) -> E | None:
        """The default of a study of something random."""
        return None

    def choose_engine(self, name: str | None, usual: E | None = None, fish: type | None = None) -> E:
        """The one named; else one that takes the user's `fish`; else the `usual` one; else the kind's first."""
        by_name = {engine.name: engine for engine in self.engines}
        if name is not None and name not in by_name:
            raise InputError(f"engine: {self.scenario.model} scenarios support {', '.join(by_name)} (got {name!r})")
        if fish is not None:
            check_own_class(fish)
            usual = next((engine for engine in self.engines if engine.takes_own_fish), None)
        engine = (usual or self.engines[0]) if name is None else by_name[name]
        if fish is not None and not engine.takes_own_fish:
            raise InputError(f"fish: a class of your own needs the agents engine (got {engine.name!r})")
        return engine

    def why_fixed(self, key: str) -> str | None:
        """The reason that a key cannot differ between the runs of a study, if it cannot."""
        return "all runs must cover the same times" if key in ("time.start", "time.end", "time.samples") else None

    def may_give_way(self, key: str, value: Any) -> bool:
        """May a number that is drawn or varied take the place of this? Not of a whole list or table."""
        return not isinstance(value, list | dict)

    def steps_to_a_unit(self, key: str) -> int | None:
        """For a key whose values lie on a grid, its points to a unit: 1 for whole numbers."""
        return 1 if numeric_range(self.scenario, key).whole else None

    def cautions(self) -> Iterator[str]:
        """Values that are allowed but are probably mistakes."""
        yield from ()

    def cautions_at(self, key: str, highest: float) -> Iterator[str]:
        """Likewise, for a key that is varied up to `highest`."""
        yield from ()

    def unused_keys(self, engine: E) -> dict[str, str]:
        """The keys or tables that have no say in one run on this engine, each with the reason."""
        drawn = {"uncertainty": "only a projection draws from it, and a sensitivity study varies it"}
        return drawn | engine.unused_keys(self.scenario)

    def uncertain_keys(self) -> list[str]:
        """What `project` would draw for each replicate."""
        return self.scenario.drawn_keys

    def after_setting(self, keys: list[Keys]) -> S:
        """The scenario with anything that must follow from a user's setting these keys."""
        return self.scenario


def last_row(table: "pd.DataFrame", *columns: str) -> dict[str, Any]:
    return {column: or_none(table[column].iloc[-1].item()) for column in columns}


def advise_on(engine: Engine[Any], scenario: Scenario, runs: int = 1) -> None:
    for caution in engine.cautions(scenario):
        warn(caution)
    if advice := engine.how_to_be_quick(scenario, runs):
        note(advice)
