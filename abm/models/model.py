"""What a study may ask of a model. Each kind answers in the `model.py` of its own folder."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from abm.base.arrays import Array, or_none
from abm.base.dotted_keys import Keys, numeric_range
from abm.base.errors import InputError
from abm.base.progress import Progress
from abm.models.scenario import Scenario

if TYPE_CHECKING:  # the workers of a projection need no pandas, and start in half the time without it
    import pandas as pd

    from abm.base.outcome import Stored

S = TypeVar("S", bound=Scenario)
Series = Mapping[str, Array]
FileReader = Callable[[str, dict[str, Any], dict[str, Any]], dict[str, Any]]
"""From a key, its TOML table that has a `file`, and the whole scenario, to that table written out."""
QUICK_RUNS_A_BATCH = 8
TABLE_ROW_BYTES = 600  # in the ledger, in the tables made from it, and in the reference's


class Findings(NamedTuple):
    values: dict[str, Any]
    tables: Mapping[str, "Stored"]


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


class Model(ABC, Generic[S]):
    """A scenario, and all that every kind can do with one."""

    scenario_type: ClassVar[type[Scenario]]
    engines: ClassVar[tuple[str, ...]]  # the first is the default of `run`
    file_readers: ClassVar[Mapping[Keys, FileReader]] = {}
    unit_of_numbers: ClassVar[str] = "of the model's unit of numbers"
    reference_is: ClassVar[str] = "no individuals"

    def __init__(self, scenario: S) -> None:
        self.scenario = scenario

    @abstractmethod
    def run(self, engine: str, seed: int, fish: type | None, progress: Progress) -> Findings:
        """One run, as headline values and tables."""

    @abstractmethod
    def outputs(self, fish: type | None) -> Outputs: ...

    @abstractmethod
    def samples(
        self, variants: Sequence[S], engine: str, seed: int, replicates: Sequence[int], fish: type | None
    ) -> list[Sample]:
        """One run of each variant of this scenario, as the replicate of that number."""

    def risk(self, figure: str, engine: str, seed: int, replicates: range, fish: type | None) -> tuple[float, bool]:
        """One of `outputs().risk_figures`, and whether most replicates were possible."""
        raise InputError(f"output: {self.scenario.model} scenarios have no risk figures")

    def choose_engine(self, engine: str | None, preferred: str = "", fish: type | None = None) -> str:
        """The engine asked for; else `preferred` if this kind has it; else the kind's first."""
        if fish is not None:
            preferred = "agents"
        if engine is None:
            engine = preferred if preferred in self.engines else self.engines[0]
        if engine not in self.engines:
            raise InputError(
                f"engine: {self.scenario.model} scenarios support {', '.join(self.engines)} (got {engine!r})"
            )
        if fish is not None and engine != "agents":
            raise InputError(f"fish: a class of your own needs the agents engine (got {engine!r})")
        return engine

    def runs_a_batch(self, engine: str) -> int:
        """It depends on the scenario alone, so that results do not depend on the workers."""
        return 1 if engine == "agents" else QUICK_RUNS_A_BATCH

    def memory_bytes(self, engine: str) -> float:
        """Roughly the most that one batch of runs holds at once. 0 where the limits on size keep it small."""
        return 0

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

    def unused_keys(self, engine: str) -> dict[str, str]:
        """The keys or tables that have no say in one run on this engine, each with the reason."""
        return {"uncertainty": "only a projection draws from it, and a sensitivity study varies it"}

    def uncertain_keys(self) -> list[str]:
        """What `project` would draw for each replicate."""
        return self.scenario.drawn_keys

    def after_setting(self, keys: list[Keys]) -> S:
        """The scenario with anything that must follow from a user's setting these keys."""
        return self.scenario


def last_row(table: "pd.DataFrame", *columns: str) -> dict[str, Any]:
    return {column: or_none(table[column].iloc[-1].item()) for column in columns}
