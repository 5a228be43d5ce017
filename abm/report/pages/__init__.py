"""One module for each result: in its kind's folder, or here if every kind shows it alike.

Each has `words` and `figures`, `table` where one belongs on top, and `table_key` if that needs explaining.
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


def top_table(outcome: Outcome[Scenario]) -> pd.DataFrame | None:
    page = page_of(outcome)
    return page.table(outcome) if hasattr(page, "table") else None
