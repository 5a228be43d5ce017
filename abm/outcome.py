"""What a study hands to the report: everything needed to show it, save it and repeat it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from abm.scenario.schema import Scenario


@dataclass(frozen=True, repr=False, eq=False)
class Outcome:
    command: str
    scenario: Scenario
    settings: dict[str, Any]  # the options that decide the result, seed and engine among them
    values: dict[str, Any]  # the headline numbers, as `--json` prints them
    stored: Mapping[str, pd.DataFrame | Path]  # a path is a Parquet file too large to hold unasked
    scratch: Any = None  # the temporary folder that holds such a file

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables."""
        return tuple(self.stored)

    def table(self, name: str) -> pd.DataFrame:
        stored = self.stored[name]
        return pd.read_parquet(stored) if isinstance(stored, Path) else stored
