"""The outcome that a study hands to the report: everything needed to show it, save it and repeat it."""

import functools
import inspect
import math
import shutil
import threading
import weakref
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict

from abm.base.files import scratch_folder
from abm.base.remarks import Remarks

if TYPE_CHECKING:  # the workers of a projection need no pandas, and start in half the time without it
    import pandas as pd

ScenarioT = TypeVar("ScenarioT", covariant=True)

Row: TypeAlias = dict[Any, Any]  # a row of a table, by column
Stored: TypeAlias = "pd.DataFrame | TableOnDisk | DeferredTable"  # a table, in any form that an outcome may hold


class Record(BaseModel):
    """A part of a result that is kept as JSON.

    A field that a study leaves unset is not written. A folder from an older release may lack a field that has a
    default, or have fields that are not declared.
    """

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    def as_data(self) -> dict[str, Any]:
        """Return the fields that were set, as plain dicts and lists."""
        return self.model_dump(exclude_unset=True, by_alias=True)


@dataclass(frozen=True, repr=False, eq=False)
class Outcome(Generic[ScenarioT]):
    """All that a study found, with the scenario and options that it was found from.

    Each study has a subclass, which names its command and gives `options` and `summary` their own types of record.
    """

    command: ClassVar[str]
    # A command may have a second kind of outcome, as `sanctuaries --close` has. This then names the module that writes
    # its report, and also a table that only this kind has, by which a saved folder is recognised.
    page: ClassVar[str | None] = None

    scenario: ScenarioT
    options: Record  # the options that decide the result, with the seed and the engine among them
    summary: Record  # the headline numbers
    stored: Mapping[str, Stored]  # the tables, by name
    unused: Mapping[str, str] = field(default_factory=dict)  # the scenario's keys that had no effect, with the reasons
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    attached: Mapping[str, str] = field(default_factory=dict)  # other files needed to repeat it, as text by file name

    @classmethod
    def from_data(cls, scenario: Any, settings: Any, values: Any, *other_fields: Any, **named_fields: Any) -> Self:
        """Make an outcome from its options and summary as plain data, which is how a folder keeps them."""
        field_types = ChainMap(*map(inspect.get_annotations, cls.__mro__))  # a subclass's annotation comes first
        options = field_types["options"].model_validate(settings)
        summary = field_types["summary"].model_validate(values)
        return cls(scenario, options, summary, *other_fields, **named_fields)

    def with_remarks(self, remarks: Remarks) -> Self:
        """Return a copy that keeps the warnings and notes that were given during its study."""
        return replace(self, warnings=tuple(remarks.warnings), notes=tuple(remarks.notes))

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """The options as plain data."""
        return self.options.as_data()

    @functools.cached_property
    def values(self) -> dict[str, Any]:
        """The headline numbers as plain data, which is what `--json` prints."""
        return self.summary.as_data()

    @property
    def title(self) -> str:
        """The name of what was studied."""
        return getattr(self.scenario, "name", "")

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables."""
        return tuple(self.stored)

    def table(self, name: str) -> "pd.DataFrame":
        """Return a table as a DataFrame, reading it from disk or computing it if need be."""
        stored = self.stored[name]
        if isinstance(stored, TableOnDisk):
            return stored.read()
        if isinstance(stored, DeferredTable):
            return stored.table
        return stored


class TableOnDisk:
    """A table that is too large to keep in memory, in a temporary Parquet file that lasts as long as this object.

    The file at `path` starts as a copy of `copy_of`. Without that, it is for the caller to write.
    """

    _unwritten: ClassVar["weakref.WeakKeyDictionary[TableOnDisk, Callable[[Path], None]]"] = weakref.WeakKeyDictionary()
    _writing = threading.Lock()

    def __init__(self, copy_of: Path | None = None) -> None:
        self._folder = scratch_folder()
        self._path = Path(self._folder.name) / "table.parquet"
        if copy_of is not None:
            shutil.copyfile(copy_of, self._path)

    def write_later(self, write: Callable[[Path], None]) -> None:
        """Have a function write the file when its `path` is first asked for.

        A command then gives its answer first, and writes the table while another process draws the figures. That saves
        about a tenth of a projection of eleven policies. Any table that was already waiting is written now, so that
        many results cannot fill the memory.
        """
        for earlier_table in list(self._unwritten):
            earlier_table._write_if_waiting()
        self._unwritten[self] = write

    @property
    def path(self) -> Path:
        """The path of the Parquet file."""
        self._write_if_waiting()
        return self._path

    def _write_if_waiting(self) -> None:
        with self._writing:
            if self in self._unwritten:
                self._unwritten[self](self._path)
                del self._unwritten[self]

    def read(self) -> "pd.DataFrame":
        """Read the whole table into memory."""
        import pandas as pd

        return pd.read_parquet(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        """Put the file's content in a pickle or a deep copy, since that may outlive the file."""
        return TableOnDisk, (), self.path.read_bytes()

    def __setstate__(self, content: bytes) -> None:
        self.path.write_bytes(content)


class DeferredTable:
    """A table that takes longer to compute than the rest of its study, and so is computed only when it is used."""

    # A stock's `run` has such a table: the percentiles of spawners in other replicates. A command always writes it, but
    # a call from Python seldom reads it, and so saves from half its time (`orange-roughy` on cohorts) to 97% (on the
    # 100 cells of benchmarks/frameworks.py).

    def __init__(self, compute: Callable[[], "pd.DataFrame"]) -> None:
        self._compute = compute

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The table, which is computed on first use."""
        return self._compute()


def as_records(table: "pd.DataFrame") -> list[Row]:
    """Return a table's rows for a summary, with None in place of NaN, which JSON lacks."""
    return table.replace({math.nan: None}).to_dict("records")
