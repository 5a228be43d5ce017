"""Estimate parameters from the user's data."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from abm.base.dotted_keys import numeric_range, value_at
from abm.base.errors import InputError
from abm.base.options import checked
from abm.base.outcome import Outcome
from abm.base.progress import Progress, silent
from abm.base.typed_tables import Range
from abm.base.validation import validate
from abm.models.food_web.fit import fit_web
from abm.models.food_web.scenario import FoodWeb
from abm.models.stock.fit.b0 import fit_depletion, fit_index
from abm.models.stock.scenario.stock import AgeStructured
from abm.scenario.inline import tell
from abm.scenario.load import Source, load, unsupported
from abm.tables.catch import TableFile
from abm.tables.columns import read_index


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
    if not (scenario.stock.unfished and scenario.fishery.history and scenario.fishery.history.catch_t):
        raise InputError(
            "fit needs stock.unfished and a fishery.history of catches: only tonnes give a stock its scale"
        )
    if index is None:
        year = _simulated(scenario, "year", max(scenario.history_years) if year is None else year, "choose another")
        return fit_depletion(scenario, checked("depletion", depletion, Range(above=0, at_most=2)), year)
    if year is not None:
        raise InputError("--year: goes with --depletion; an index has its own years")
    remedy = "leave it out with --from-year or --to-year"
    values = {
        _simulated(scenario, "index", y, remedy): checked("index", v, Range(above=0)) for y, v in _index(index).items()
    }
    return fit_index(scenario, values)


def _simulated(stock: AgeStructured, name: str, year: Any, remedy: str) -> int:
    year = checked(name, year, Range(whole=True))
    if year not in stock.time.years:
        raise InputError(f"{name}: {year} is outside the years {stock.time.start} to {stock.time.end}; {remedy}")
    return year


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
