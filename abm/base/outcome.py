"""What a study hands to the report: everything needed to show it, save it and repeat it."""

import functools
import inspect
import math
import shutil
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, ParamSpec, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict

from abm.base.files import scratch_folder
from abm.base.remarks import keeping_remarks

if TYPE_CHECKING:  # the workers of a projection need no pandas, and start in half the time without it
    import pandas as pd

P = ParamSpec("P")
S = TypeVar("S", covariant=True)  # the type of the scenario
T = TypeVar("T", bound="Outcome[Any]")


class TableOnDisk:
    """A table too large to hold unasked, in a Parquet file that lasts as long as this object."""

    def __init__(self, copy_of: Path | None = None) -> None:
        self._folder = scratch_folder()
        self.path = Path(self._folder.name) / "table.parquet"
        if copy_of is not None:
            shutil.copyfile(copy_of, self.path)

    def read(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.read_parquet(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a deep copy carries the table, since it may outlive the file."""
        return TableOnDisk, (), self.path.read_bytes()

    def __setstate__(self, content: bytes) -> None:
        self.path.write_bytes(content)


class DeferredTable:
    """A table that takes longer than its study, and so is made only if somebody looks at it."""

    def __init__(self, make: Callable[[], "pd.DataFrame"]) -> None:
        self._make = make

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        return self._make()


Row: TypeAlias = dict[Any, Any]  # of one of the tables
Stored: TypeAlias = "pd.DataFrame | TableOnDisk | DeferredTable"


class Record(BaseModel):
    """Part of a result that is kept as JSON. What a study leaves unset is not written, and an older folder may lack."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    def as_data(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True, by_alias=True)


@dataclass(frozen=True, repr=False, eq=False)
class Outcome(Generic[S]):
    """Each study has a subclass, which names its command and narrows `options` and `summary`."""

    command: ClassVar[str]
    page: ClassVar[str | None] = None  # where a command has two answers: the name of this one, and of its table

    scenario: S
    options: Record  # the options that decide the result, seed and engine among them
    summary: Record  # the headline numbers
    stored: Mapping[str, Stored]
    unused: Mapping[str, str] = field(default_factory=dict)  # keys or tables that had no say in it, each with why
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    attached: Mapping[str, str] = field(default_factory=dict)  # more files that repeating it needs, by name

    @classmethod
    def of_data(cls, scenario: Any, settings: Any, values: Any, *rest: Any, **remarks: Any) -> Self:
        """From `settings` and `values` as a folder keeps them."""
        types = ChainMap(*map(inspect.get_annotations, cls.__mro__))
        return cls(
            scenario,
            types["options"].model_validate(settings),
            types["summary"].model_validate(values),
            *rest,
            **remarks,
        )

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        return self.options.as_data()

    @functools.cached_property
    def values(self) -> dict[str, Any]:
        """As `--json` prints them."""
        return self.summary.as_data()

    @property
    def title(self) -> str:
        return getattr(self.scenario, "name", "")

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables."""
        return tuple(self.stored)

    def table(self, name: str) -> "pd.DataFrame":
        stored = self.stored[name]
        if isinstance(stored, TableOnDisk):
            return stored.read()
        return stored.table if isinstance(stored, DeferredTable) else stored


def as_records(table: "pd.DataFrame") -> list[Row]:
    """For `values`: JSON has no NaN."""
    return table.replace({math.nan: None}).to_dict("records")


def with_remarks(study: Callable[P, T]) -> Callable[P, T]:
    """The study, with the warnings and notes that it gives kept in its outcome."""

    @functools.wraps(study)
    def remembering(*args: P.args, **kwargs: P.kwargs) -> T:
        with keeping_remarks() as remarks:
            outcome = study(*args, **kwargs)
        return replace(outcome, warnings=tuple(remarks.warnings), notes=tuple(remarks.notes))

    return remembering
