"""Estimate parameters from the user's data."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from abm.errors import InputError
from abm.outcome import Outcome
from abm.progress import Progress, silent
from abm.scenario.age_structured import AgeStructured
from abm.scenario.base import Range
from abm.scenario.food_web import FoodWeb
from abm.scenario.inline import tell
from abm.scenario.load import Source, load, unsupported
from abm.scenario.overrides import numeric_range, value_at
from abm.scenario.schema import validate
from abm.scenario.tables.catch import TableFile
from abm.scenario.tables.columns import read_index
from abm.studies.fit_stock import fit_depletion, fit_index
from abm.studies.fit_web import fit_web
from abm.studies.options import checked


def fit(
    scenario: Source,
    *,
    depletion: float | None = None,
    year: int | None = None,
    index: str | os.PathLike[str] | Mapping[Any, Any] | None = None,
    estimate: Iterable[str] | Mapping[str, float | None] = (),
    progress: Progress | None = None,
) -> Outcome:
    """Estimate parameters. The result's `scenario` has the estimates in it.

    Age-structured: the B0 that gives `depletion` in `year` (by default the history's last), or that best fits an
    `index`: a file, `{"file": path, "column": ...}` with any options of a table, or `{year: value}`.
    Food web: the keys in `estimate` (or keys with first guesses; by default `[fit.guesses]`), from `[observations]`.
    """
    scenario = load(scenario)
    if isinstance(scenario, FoodWeb):
        if not (depletion is None and index is None and year is None):
            raise InputError(
                "--depletion, --year and --index are for age-structured scenarios; a food web takes --estimate"
            )
        return fit_web(scenario, _guesses(scenario, estimate), progress or silent)
    if not isinstance(scenario, AgeStructured):
        raise unsupported(scenario, "fit", "age-structured and food-web")
    if estimate or (depletion is None) == (index is None):
        raise InputError("fit finds an age-structured stock's B0 from one of --depletion (with --year) and --index")
    simulated = Range(at_least=scenario.time.start, at_most=scenario.time.end, whole=True)
    if index is None:
        year = checked("year", scenario.projected_years.start - 1 if year is None else year, simulated)
        return fit_depletion(scenario, checked("depletion", depletion, Range(above=0, at_most=2)), year)
    by_year = {
        checked("index year", y, simulated): checked("index", v, Range(above=0)) for y, v in _index(index).items()
    }
    return fit_index(scenario, by_year)


def _index(index: str | os.PathLike[str] | Mapping[Any, Any]) -> Mapping[Any, Any]:
    options = {"file": index} if isinstance(index, str | os.PathLike) else dict(index)
    if "file" not in options:
        return options
    source = validate(TableFile, options | {"file": os.fspath(options["file"])}, "index")
    series = read_index(source)
    tell(source, series.remarks)
    return series.by_year


def _guesses(web: FoodWeb, estimate: Iterable[str] | Mapping[str, float | None]) -> dict[str, float]:
    asked = (
        dict(estimate)
        if isinstance(estimate, Mapping)
        else dict.fromkeys([estimate] if isinstance(estimate, str) else estimate)
    )
    guesses = {}
    for key, guess in (asked or web.fit.guesses).items():
        allowed, first = numeric_range(web, key), value_at(web, key) if guess is None else guess
        if first is None:
            raise InputError(f"{key}: has no value to start from; give a first guess, as --estimate {key}=1")
        guesses[key] = checked(key, first, allowed)
    return guesses
