"""The public functions: each study, returning a result that can plot and save itself."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

import pandas as pd

from abm.base.errors import InputError
from abm.base.files import user_path
from abm.base.locks import owning
from abm.base.outcome import Outcome, with_remarks
from abm.base.typed_tables import validate
from abm.models.scenario import Scenario
from abm.report import folder as folders
from abm.report.text import as_text
from abm.scenario.load import Source, load, summaries
from abm.scenario.writing import to_toml
from abm.studies.check import check as check_study
from abm.studies.direct import equilibria as equilibria_study
from abm.studies.direct import fit as fit_study
from abm.studies.direct import refpoints as refpoints_study
from abm.studies.direct import run as run_study
from abm.studies.project.study import project as project_study
from abm.studies.sanctuaries import sanctuaries as sanctuaries_study
from abm.studies.scan import scan as scan_study
from abm.studies.sensitivity.study import sensitivity as sensitivity_study
from abm.tables import catch
from abm.tables.source import TableFile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

P = ParamSpec("P")


class Result:
    """What a command found.

    Each table is an attribute holding a tidy DataFrame (`result.timeseries`, `result.risk`), and `tables` names
    them. `values` holds the headline numbers, `settings` the options and seed, and `scenario` the scenario.
    `warnings` lists what may make the answer other than what was meant, and `notes` how the input was understood.
    """

    def __init__(self, outcome: Outcome[Scenario]) -> None:
        self._outcome = outcome
        self.command, self.scenario, self.tables = outcome.command, outcome.scenario, outcome.tables
        self.settings, self.values = outcome.settings, outcome.values
        self.warnings, self.notes = outcome.warnings, outcome.notes

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", ())
        if name not in tables:
            raise AttributeError(f"this result has no {name!r}; its tables are {', '.join(tables)}")
        return self._outcome.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return as_text(self._outcome)

    def _repr_html_(self) -> str:
        from abm.report.html import for_a_notebook

        return for_a_notebook(self._outcome)

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, by the name of its PNG; the first by default."""
        from abm.report import draw, figures

        names = []
        with figures.figures_of(self._outcome) as each:
            for drawn in each:
                if name in (None, drawn.name):
                    return draw.finished(drawn.figure)
                names.append(drawn.name)
        raise InputError(f"plot: the figures are {', '.join(names)} (got {name!r})")

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True) -> Path:
        """Write the output folder; with its figures and its page, unless `report` is false."""
        path = user_path(folder)
        with owning(path):
            folders.save(self._outcome, path, overwrite=overwrite, report=report)
        return path


def _public(study: Callable[P, Outcome[Scenario]]) -> Callable[P, Result]:
    @functools.wraps(study)
    def function(*args: P.args, **kwargs: P.kwargs) -> Result:
        return Result(with_remarks(study)(*args, **kwargs))

    function.__module__ = __name__
    vars(function)["__signature__"] = inspect.signature(study).replace(return_annotation=Result)
    return function


run = _public(run_study)
project = _public(project_study)
refpoints = _public(refpoints_study)
check = _public(check_study)
sanctuaries = _public(sanctuaries_study)
sensitivity = _public(sensitivity_study)
equilibria = _public(equilibria_study)
scan = _public(scan_study)
fit = _public(fit_study)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """A saved output folder, as the result that wrote it."""
    return Result(folders.read(user_path(folder)))


def catalogue() -> pd.DataFrame:
    """The built-in scenarios: `name`, `model` and `description`."""
    return pd.DataFrame(summaries(), columns=["name", "model", "description"])


def show(scenario: Source) -> str:
    """The resolved scenario, as TOML that loads again."""
    return to_toml(load(scenario))


def read_catch(file: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """A catch file as `year` and `catch_t`. `attrs["remarks"]` says what was understood.

    The options are those of `[fishery.history]`: `where`, `column`, `unit`, and so on.
    """
    series = catch.read_catch(validate(TableFile, {"file": os.fspath(file), **options}))
    table = pd.DataFrame(list(series.by_year.items()), columns=["year", "catch_t"])
    table.attrs["remarks"] = series.remarks
    return table
