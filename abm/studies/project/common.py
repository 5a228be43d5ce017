"""What the projections of a stock and of a food web have in common.

Both start from a `ProjectRequest`, run their replicates as the batches of an `Ensemble`, search for a harvest with
`largest_safe_harvest`, and stream every replicate to disk through a `ReplicatesWriter`.

Workers import this file, and start in half the time because it does not import pandas.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, Self, TypeVar

from abm.base.arrays import Array, split_into_batches
from abm.base.errors import InputError
from abm.base.outcome import Record, TableOnDisk
from abm.base.remarks import Progress
from abm.base.typed_tables import Range, checked
from abm.models.model import Engine
from abm.models.scenario import Scenario
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source
from abm.scenario.sampling import draw_parameters, variants

DEFAULT_REPLICATES = 1000
DEFAULT_RISK_MEASURE = "p_below_soft_end"
MOST_WAITING_BYTES = 100e6  # a larger table of replicates is written as it comes

Sources = Source | Sequence[Source] | Mapping[str, Source]  # a scenario, or several as states of nature
ScenarioT = TypeVar("ScenarioT", bound=Scenario)
EngineT = TypeVar("EngineT", bound=Engine[Any])


class NamedScenario(NamedTuple):
    """A loaded scenario, with the name that tells it from any others in the same request."""

    name: str
    scenario: Scenario


@dataclass(frozen=True, kw_only=True)
class ProjectRequest:
    """The arguments of `abm.project`, as the user gave them. That function's docstring describes each.

    Nothing has been checked yet, so a field that is typed `Any` may hold whatever the user passed.
    """

    # For either kind of model.
    scenario: Sources
    f: Any
    catch_t: Any
    replicates: int | None
    search: str | None
    max_risk: float
    engine: str | None
    fish: type | None

    # For a stock.
    weights: Any
    ssb_t: Any
    policies: Any
    risk_measure: str
    year: int | None
    chance: Any
    from_year: int | None

    # For a food web.
    species: str | None
    sanctuaries: Any

    # For the runner.
    seed: int | None
    jobs: int | None
    scheduler: str | None
    checkpoint: Folder | None
    progress: Progress | None

    def checked_max_risk(self) -> float:
        """Return `max_risk`, or refuse it if it is not a chance below 1."""
        return checked("max_risk", self.max_risk, Range(at_least=0, below=1))

    def runner(self, scenario: Scenario, options: Record) -> Runner:
        """Return the runner of the study's batches. The scenario and checked options identify its checkpoint."""
        own_policies = self.policies or {}
        return Runner(
            scenario,
            options,
            seed=self.seed,
            jobs=self.jobs,
            scheduler=self.scheduler,
            checkpoint=self.checkpoint,
            progress=self.progress,
            own_code=[self.fish, *own_policies.values()],
        )


def refuse_options(options: Mapping[str, Any], *, meant_for: str) -> None:
    """Refuse the first of these options that is not None, since they are all for another kind of model."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}: is an option for {meant_for}, not for this kind of scenario")


@dataclass(frozen=True)
class Batch(Generic[ScenarioT, EngineT]):
    """Consecutive replicates that are simulated together, with all that a worker needs but the policies."""

    scenario: ScenarioT
    engine: EngineT
    seed: int
    fish: type | None
    replicates: range  # their numbers in the whole ensemble
    drawn_keys: list[str]  # the dotted keys of `[uncertainty]`
    draws: Array  # their values, [replicate, key]

    def scenarios(self) -> list[ScenarioT]:
        """Return each replicate's scenario with its draws put in, or a single scenario for all if nothing is drawn."""
        if not self.drawn_keys:
            return [self.scenario]
        return variants(self.scenario, self.drawn_keys, self.draws)


class Ensemble(Generic[ScenarioT, EngineT]):
    """The replicates of a scenario, cut into batches. Each kind's subclass simulates them under its policies.

    The uncertain parameters are drawn here, once, so that every policy meets the same draws.
    """

    def __init__(
        self, scenario: ScenarioT, engine: EngineT, replicates: int, fish: type | None, runner: Runner
    ) -> None:
        self.scenario = scenario
        self.engine = engine
        self.replicates = replicates
        self.fish = fish
        self.runner = runner
        self.drawn_keys, self._draws = draw_parameters(scenario, runner.seed, replicates)
        self.batches = [
            Batch(scenario, engine, runner.seed, fish, numbers, self.drawn_keys, self._draws[numbers])
            for numbers in split_into_batches(engine.runs_per_batch(scenario), replicates)
        ]

    def drawn_values(self) -> dict[str, Array]:
        """Return what was drawn for each replicate, by the name of its column in the table `draws`."""
        return dict(zip(self.drawn_keys, self._draws.T, strict=True))


class Precision(NamedTuple):
    """How closely a search closes in on the largest safe harvest."""

    digits: int  # the significant figures that each harvest is rounded to before it is tried
    tolerance: float  # it stops when the safe harvest is within this share of the unsafe harvest
    most_rounds: int


class Bracket(NamedTuple):
    """The two harvests that a search has found the largest safe harvest to lie between."""

    safe: float | None = None  # None if no harvest that was tried is safe
    unsafe: float = math.inf  # infinite if every harvest that was tried is safe
    limited_by: str | None = None  # the name of the test that `unsafe` fails


def largest_safe_harvest(
    failed_tests: Callable[[list[float]], Iterable[str | None]],
    first_harvests: Sequence[float],
    next_harvests: Callable[[Bracket], Sequence[float]],
    precision: Precision,
) -> Bracket:
    """Narrow a bracket around the largest safe harvest, taking it that risk rises with the harvest.

    Each round tries a rising list of harvests. `failed_tests` simulates them, and gives for each the name of the test
    that it fails, or None if it is safe. `next_harvests` chooses the next round's from the bracket so far, and ends
    the search by choosing none. The safe end of the bracket is always a harvest that was simulated.
    """
    bracket = Bracket()
    harvests = first_harvests
    for _ in range(precision.most_rounds):
        rounded = [float(f"{harvest:.{precision.digits}g}") for harvest in harvests]
        for harvest, failed_test in zip(rounded, failed_tests(rounded), strict=True):
            if failed_test:
                bracket = bracket._replace(unsafe=harvest, limited_by=failed_test)
                break
            bracket = bracket._replace(safe=harvest)
        if bracket.safe is not None and bracket.safe >= (1 - precision.tolerance) * bracket.unsafe:
            break
        harvests = next_harvests(bracket)
        if not harvests:
            break
    return bracket


class ReplicatesWriter:
    """The writer of the table `replicates` as Parquet, a policy at a time, so that a large table is never in memory.

    A small table waits in memory until somebody wants its file. Use the writer in a `with` block, after which `table`
    is complete. The options are those of pyarrow's `ParquetWriter`.
    """

    def __init__(self, **parquet_options: Any) -> None:
        self.table = TableOnDisk()
        self._parquet_options = parquet_options
        self._waiting: list[Any] = []  # the rows of each policy that is yet to be written
        self._file: Any = None

    def write(self, columns: Mapping[str, Any]) -> None:
        """Add the rows of a policy. Every policy must have the same columns."""
        import pyarrow as pa

        self._waiting.append(pa.table(columns))
        if self._file is None and sum(rows.nbytes for rows in self._waiting) > MOST_WAITING_BYTES:
            self._file = _open_parquet(self.table.path, self._waiting[0].schema, self._parquet_options)
        while self._file is not None and self._waiting:
            self._file.write_table(self._waiting.pop(0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._file is not None:
            self._file.close()
        elif self._waiting:
            self.table.write_later(partial(_write_parquet, self._waiting, self._parquet_options))


def _open_parquet(path: Path, schema: Any, options: Mapping[str, Any]) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetWriter(path, schema, **options)


def _write_parquet(rows_by_policy: Sequence[Any], options: Mapping[str, Any], path: Path) -> None:
    with _open_parquet(path, rows_by_policy[0].schema, options) as file:
        for rows in rows_by_policy:
            file.write_table(rows)
