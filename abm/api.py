"""The functions that users call from Python, and the `Result` that each study returns to them.

The studies themselves, with their docstrings, are defined in `abm.studies`.
"""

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
from abm.base.outcome import Outcome
from abm.base.remarks import keeping_remarks
from abm.base.typed_tables import validate
from abm.models.scenario import Scenario
from abm.report import folder as folders
from abm.report.text import as_text
from abm.scenario.load import Source, built_in_summaries, load
from abm.scenario.writing import to_toml
from abm.studies.check import check as check_study
from abm.studies.direct import fit as fit_study
from abm.studies.direct import refpoints as refpoints_study
from abm.studies.direct import run as run_study
from abm.studies.equilibria import equilibria as equilibria_study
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
    """The answer of a study, which can print, plot and save itself.

    Functions such as `abm.run` and `abm.project` return it, and `abm.load_result` reads it back from a folder.
    Each of its tables is an attribute that holds a tidy DataFrame, such as `result.timeseries` or `result.risk`.
    Printing it gives the answer in words. It can be pickled and copied.

    Parameters
    ----------
    outcome : Outcome
        The study's own record of what it found. The studies supply this; you need never make a result yourself.

    Attributes
    ----------
    command : str
        The name of the study, such as "run" or "project".
    scenario : Scenario
        The scenario that was studied.
    tables : tuple of str
        The names of the tables.
    values : dict
        The headline numbers, which the command prints with `--json`.
    settings : dict
        The options that decide the result, including any seed.
    warnings : tuple of str
        Anything that may make the answer other than what you meant.
    notes : tuple of str
        How the input was understood.

    Examples
    --------
    >>> import abm
    >>> result = abm.run("orange-roughy", engine="reference")
    >>> "timeseries" in result.tables
    True
    >>> int(result.timeseries["year"].min())
    1980
    >>> result.settings["engine"]
    'reference'
    """

    def __init__(self, outcome: Outcome[Scenario]) -> None:
        self._outcome = outcome
        self.command = outcome.command
        self.scenario = outcome.scenario
        self.tables = outcome.tables
        self.settings = outcome.settings
        self.values = outcome.values
        self.warnings = outcome.warnings
        self.notes = outcome.notes

    def __getattr__(self, name: str) -> pd.DataFrame:
        # While a result is being unpickled it has no `tables`, and `self.tables` would call this method again.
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
        """Draw a figure of the report.

        Parameters
        ----------
        name : str, optional
            The name of the figure's PNG file in a saved folder, without `.png`. The default is the report's first
            figure. A name that the report lacks raises `InputError`, whose message lists those that it has.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which you can change or save.

        Examples
        --------
        >>> import abm
        >>> result = abm.run("orange-roughy", engine="reference")
        >>> result.plot("ages").savefig("ages.png")
        """
        from abm.report import draw, figures

        names = []
        with figures.figures_of(self._outcome) as report_figures:
            for drawn in report_figures:
                if name in (None, drawn.name):
                    return draw.ready_for_display(drawn.figure)
                names.append(drawn.name)
        raise InputError(f"plot: the figures are {', '.join(names)} (got {name!r})")

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True) -> Path:
        """Write the tables, the scenario and the report to a folder, as the command does.

        Parameters
        ----------
        folder : str or path
            The folder to write. It is made if it does not exist.
        overwrite : bool, default False
            Whether to replace an earlier result in that folder.
        report : bool, default True
            Whether to draw the figures and write `report.html` too.

        Returns
        -------
        pathlib.Path
            The folder.

        Examples
        --------
        >>> import abm
        >>> folder = abm.run("orange-roughy", engine="reference").save("roughy", report=False)
        >>> (folder / "timeseries.csv").exists()
        True
        """
        path = user_path(folder)
        with owning(path):
            folders.save(self._outcome, path, overwrite=overwrite, report=report)
        return path


def _returning_a_result(study: Callable[P, Outcome[Scenario]]) -> Callable[P, Result]:
    """Return a function with a study's parameters and docstring, which gives a `Result` with its warnings and notes."""

    @functools.wraps(study)
    def public_study(*args: P.args, **kwargs: P.kwargs) -> Result:
        with keeping_remarks() as remarks:
            outcome = study(*args, **kwargs)
        return Result(outcome.with_remarks(remarks))

    public_study.__module__ = __name__  # pickle looks a function up by its module and name
    vars(public_study)["__signature__"] = inspect.signature(study).replace(return_annotation=Result)
    return public_study


run = _returning_a_result(run_study)
project = _returning_a_result(project_study)
refpoints = _returning_a_result(refpoints_study)
check = _returning_a_result(check_study)
sanctuaries = _returning_a_result(sanctuaries_study)
sensitivity = _returning_a_result(sensitivity_study)
equilibria = _returning_a_result(equilibria_study)
scan = _returning_a_result(scan_study)
fit = _returning_a_result(fit_study)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result back from the folder that it was saved in.

    Parameters
    ----------
    folder : str or path
        An output folder, written by the `fishabm` command or by `Result.save`.

    Returns
    -------
    Result
        The result that wrote the folder.

    Examples
    --------
    >>> import abm
    >>> result = abm.run("orange-roughy", engine="reference")
    >>> folder = result.save("roughy", report=False)
    >>> abm.load_result(folder).values == result.values
    True
    """
    return Result(folders.read(user_path(folder)))


def catalogue() -> pd.DataFrame:
    """List the built-in scenarios.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, with its `name`, the kind of `model` and a `description`.

    Examples
    --------
    >>> import abm
    >>> abm.catalogue().set_index("name").loc["lynx-hare", "model"]
    'food-web'
    """
    return pd.DataFrame(built_in_summaries(), columns=["name", "model", "description"])


def show(scenario: Source) -> str:
    """Return a scenario in full, as TOML that loads again.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`.

    Returns
    -------
    str
        The text of a scenario file, with whatever the scenario extends written out.

    Examples
    --------
    >>> import abm
    >>> 'name = "orange-roughy"' in abm.show("orange-roughy")
    True
    """
    return to_toml(load(scenario))


def read_catch(file: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a file of catches by year, as a scenario's `[fishery.history]` would.

    Parameters
    ----------
    file : str or path
        A table as CSV, TSV, aligned text or a workbook.
    **options
        The keys of `[fishery.history]` that say how to read the table: `sheet`, `decimal`, `column`, `year_column`,
        `where`, `sum`, `unit`, `dates`, `missing`, `from_year` and `to_year`.

    Returns
    -------
    pandas.DataFrame
        The columns `year` and `catch_t`, in tonnes. Its `attrs["remarks"]` says how the file was understood.

    Examples
    --------
    >>> import abm
    >>> with open("landings.csv", "w") as file:
    ...     print("Year,Catch (kg)", "2020,1500", "2021,2500", sep="\\n", file=file)
    >>> abm.read_catch("landings.csv")
       year  catch_t
    0  2020      1.5
    1  2021      2.5
    """
    series = catch.read_catch(validate(TableFile, {"file": os.fspath(file), **options}))
    table = pd.DataFrame(list(series.by_year.items()), columns=["year", "catch_t"])
    table.attrs["remarks"] = series.remarks
    return table
