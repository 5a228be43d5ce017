"""One module for each result: in its kind's folder, or here if every kind shows it alike.

Each has `words`; `figures`, or `figure_groups` that can be drawn apart;
 `table` or `tables` for the top, and `table_key` if they need explaining.
"""

import importlib
import importlib.util
from types import ModuleType

import pandas as pd

from abm.base.outcome import Outcome
from abm.models.kinds import FOLDERS
from abm.models.scenario import Scenario


def page_of(outcome: Outcome[Scenario]) -> ModuleType:
    page = outcome.page or outcome.command
    of_its_kind = f"{__name__}.{FOLDERS[outcome.scenario.model]}.{page}"
    name = of_its_kind if importlib.util.find_spec(of_its_kind) else f"{__name__}.{outcome.command}"
    return importlib.import_module(name)


def top_tables(outcome: Outcome[Scenario]) -> list[pd.DataFrame]:
    page = page_of(outcome)
    found = page.tables(outcome) if hasattr(page, "tables") else [page.table(outcome)] if hasattr(page, "table") else []
    return [table for table in found if table is not None and not table.empty]
