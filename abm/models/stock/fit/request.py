"""Check what `fit` was asked of a stock, and read its index."""

import os
from collections.abc import Mapping
from typing import Any

from abm.base.errors import InputError
from abm.base.options import checked
from abm.base.typed_tables import Range
from abm.base.validation import validate
from abm.models.abilities import FitRequest
from abm.models.stock.fit.b0 import fit_depletion, fit_index
from abm.models.stock.results import StockFit
from abm.models.stock.scenario.stock import StockScenario
from abm.tables.index import read_index
from abm.tables.source import TableFile, note_how_read


def fit_stock(stock: StockScenario, request: FitRequest) -> StockFit:
    depletion, year, index = request.depletion, request.year, request.index
    if request.estimate or (depletion is None) == (index is None):
        raise InputError("fit finds an age-structured stock's B0 from one of --depletion (with --year) and --index")
    if not (stock.stock.unfished and stock.recorded_catch_t):
        raise InputError("fit needs stock.unfished and a history of catches: only tonnes give a stock its scale")
    if stock.fecundity or stock.initial.given("numbers", "draws") or stock.assessed_numbers:
        raise InputError("fit: this scenario has its own numbers at age or fecundity, so its B0 is not fit's to find")
    if stock.recruitment.models:
        raise InputError("fit: recruitment.models give recruits in fish, whatever B0 is, so it is not fit's to find")
    if index is None:
        year = _simulated(stock, "year", max(stock.history_years) if year is None else year, "choose another")
        return fit_depletion(stock, checked("depletion", depletion, Range(above=0, at_most=2)), year)
    if year is not None:
        raise InputError("--year: goes with --depletion; an index has its own years")
    values, (observed, log_sd) = {}, _index(index)
    for year, value in observed.items():
        year = _simulated(stock, "index", year, "leave it out with --from-year or --to-year")
        values[year] = checked("index", value, Range(above=0))
    return fit_index(stock, values, log_sd)


def _simulated(stock: StockScenario, name: str, year: Any, remedy: str) -> int:
    year = checked(name, year, Range(whole=True))
    if year not in stock.time.years:
        raise InputError(f"{name}: {year} is outside the years {stock.time.start} to {stock.time.end}; {remedy}")
    return year


def _index(index: str | os.PathLike[str] | Mapping[Any, Any]) -> tuple[Mapping[Any, Any], Mapping[int, float] | None]:
    """Its values by year, and the standard deviations of their logarithms if it has them."""
    options = {"file": index} if isinstance(index, str | os.PathLike) else dict(index)
    if "file" not in options:
        return options, None
    source = validate(TableFile, options | {"file": os.fspath(options["file"])}, "index")
    series = read_index(source)
    note_how_read(source, series.remarks)
    return series.by_year, series.log_sd
