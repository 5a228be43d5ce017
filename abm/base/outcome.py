"""What a study hands to the report: everything needed to show it, save it and repeat it."""

import functools
import math
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar

import pandas as pd

from abm.base.files import scratch_folder
from abm.base.remarks import keeping_remarks

P = ParamSpec("P")
S = TypeVar("S", covariant=True)  # the type of the scenario


class TableOnDisk:
    """A table too large to hold unasked, in a Parquet file that lasts as long as this object."""

    def __init__(self, copy_of: Path | None = None) -> None:
        self._folder = scratch_folder()
        self.path = Path(self._folder.name) / "table.parquet"
        if copy_of is not None:
            shutil.copyfile(copy_of, self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a deep copy carries the table, since it may outlive the file."""
        return TableOnDisk, (), self.path.read_bytes()

    def __setstate__(self, content: bytes) -> None:
        self.path.write_bytes(content)


class DeferredTable:
    """A table that takes longer than its study, and so is made only if somebody looks at it."""

    def __init__(self, make: Callable[[], pd.DataFrame]) -> None:
        self._make = make

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        return self._make()


Stored: TypeAlias = pd.DataFrame | TableOnDisk | DeferredTable


@dataclass(frozen=True, repr=False, eq=False)
class Outcome(Generic[S]):
    command: str
    scenario: S
    settings: dict[str, Any]  # the options that decide the result, seed and engine among them
    values: dict[str, Any]  # the headline numbers, as `--json` prints them
    stored: Mapping[str, Stored]
    unused: Mapping[str, str] = field(default_factory=dict)  # keys or tables that had no say in it, each with why
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables."""
        return tuple(self.stored)

    def table(self, name: str) -> pd.DataFrame:
        stored = self.stored[name]
        if isinstance(stored, TableOnDisk):
            return pd.read_parquet(stored.path)
        return stored.table if isinstance(stored, DeferredTable) else stored


def as_records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """For `values`: JSON has no NaN."""
    return table.replace({math.nan: None}).to_dict("records")


def with_remarks(study: Callable[P, Outcome[S]]) -> Callable[P, Outcome[S]]:
    """The study, with the warnings and notes that it gives kept in its outcome."""

    @functools.wraps(study)
    def remembering(*args: P.args, **kwargs: P.kwargs) -> Outcome[S]:
        with keeping_remarks() as remarks:
            outcome = study(*args, **kwargs)
        return replace(outcome, warnings=tuple(remarks.warnings), notes=tuple(remarks.notes))

    return remembering
