"""The public functions: each study, returning a result that can plot and save itself."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

import pandas as pd

from abm.base.errors import InputError
from abm.base.locks import owning
from abm.base.outcome import Outcome, with_remarks
from abm.base.validation import validate
from abm.report import folder as folders
from abm.report.pages import as_text, page_of
from abm.scenario.load import Source, load, summaries, to_toml
from abm.studies import check as _check
from abm.studies import equilibria as _equilibria
from abm.studies import fit as _fit
from abm.studies import project as _project
from abm.studies import refpoints as _refpoints
from abm.studies import run as _run
from abm.studies import sanctuaries as _sanctuaries
from abm.studies import scan as _scan
from abm.studies import sensitivity as _sensitivity
from abm.tables import catch
from abm.tables.files import user_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

P = ParamSpec("P")


class Result:
    """What a command found.

    Each table is an attribute holding a tidy DataFrame (`result.timeseries`, `result.risk`), and `tables` names
    them. `values` holds the headline numbers, `settings` the options and seed, and `scenario` the scenario.
    `warnings` lists what may make the answer other than what was meant.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.command, self.scenario, self.tables = outcome.command, outcome.scenario, outcome.tables
        self.settings, self.values = outcome.settings, outcome.values
        self.warnings = outcome.warnings

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", ())
        if name not in tables:
            raise AttributeError(f"this result has no {name!r}; its tables are {', '.join(tables)}")
        return self._outcome.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return as_text(self._outcome)

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, by the name of its PNG; the first by default."""
        from abm.report import draw

        names = []
        with draw.style():
            for plate in page_of(self._outcome).figures(self._outcome):
                if name in (None, plate.name):
                    return draw.finished(plate.figure)
                names.append(plate.name)
        raise InputError(f"plot: the figures are {', '.join(names)} (got {name!r})")

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the output folder, with its report."""
        path = user_path(folder)
        with owning(path):
            folders.save(self._outcome, path, overwrite=overwrite)
        return path


def _public(study: Callable[P, Outcome]) -> Callable[P, Result]:
    @functools.wraps(study)
    def function(*args: P.args, **kwargs: P.kwargs) -> Result:
        return Result(with_remarks(study)(*args, **kwargs))

    function.__module__ = __name__
    vars(function)["__signature__"] = inspect.signature(study).replace(return_annotation=Result)
    return function


run = _public(_run.run)
project = _public(_project.project)
refpoints = _public(_refpoints.refpoints)
check = _public(_check.check)
sanctuaries = _public(_sanctuaries.sanctuaries)
sensitivity = _public(_sensitivity.sensitivity)
equilibria = _public(_equilibria.equilibria)
scan = _public(_scan.scan)
fit = _public(_fit.fit)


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
    series = catch.read_catch(validate(catch.TableFile, {"file": os.fspath(file), **options}))
    table = pd.DataFrame(list(series.by_year.items()), columns=["year", "catch_t"])
    table.attrs["remarks"] = series.remarks
    return table
