"""The fit of a stock's unfished size, B0, to a known depletion or to an index of abundance.

Every other parameter is held as the scenario has it. The searches are in the logarithm of B0, on the reference engine.
"""

import math
import os
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import Range, checked, validate
from abm.base.words import joined
from abm.models.abilities import FitRequest
from abm.models.stock.fitted_start import (
    starting_from_the_fit,
    with_draws,
)
from abm.models.stock.results import FitOptions, FittedB0, StockFit
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_series
from abm.tables.index import read_index
from abm.tables.source import TableFile, note_how_read

B0_KEY = "stock.unfished.spawning_biomass_t"
UNUSED = {"stock.unfished": "it is what the fit finds"}
LOG_REACH = np.log(1e4)  # log B0 is sought within this distance of the logarithm of the total catch
GRID_POINTS = 40
FEWEST_DRAWS = 200


def fit_stock(stock: StockScenario, request: FitRequest) -> StockFit:
    """Check what was asked of a stock, and fit its B0 to the depletion or the index."""
    if request.estimate or (request.depletion is None) == (request.index is None):
        raise InputError("fit finds an age-structured stock's B0 from one of --depletion (with --year) and --index")
    if not (stock.stock.unfished and stock.recorded_catch_t):
        raise InputError("fit needs stock.unfished and a history of catches: only tonnes give a stock its scale")
    if stock.fecundity or stock.initial.given("numbers", "draws") or stock.assessed_numbers:
        raise InputError("fit: this scenario has its own numbers at age or fecundity, so its B0 is not fit's to find")
    if stock.recruitment.models:
        raise InputError("fit: recruitment.models give recruits in fish, whatever B0 is, so it is not fit's to find")

    if request.index is None:
        year = max(stock.history_years) if request.year is None else request.year
        year = _checked_year(stock, "year", year, remedy="choose another")
        return fit_depletion(stock, checked("depletion", request.depletion, Range(above=0, at_most=2)), year)

    if request.year is not None:
        raise InputError("--year: goes with --depletion; an index has its own years")
    observed, log_sd = _read_index(request.index)
    index = {}
    for year, value in observed.items():
        year = _checked_year(stock, "index", year, remedy="leave it out with --from-year or --to-year")
        index[year] = checked("index", value, Range(above=0))
    return fit_index(stock, index, log_sd)


class TrialStocks:
    """Reference runs of one scenario at different values of log B0, up to the last year that matters.

    `smallest` and `largest` bound the search, and `grid` runs between them, closer together at the small end.
    """

    def __init__(self, stock: StockScenario, last_year: int) -> None:
        recorded = stock.recorded_catch_t
        caught_t = sum(catch_t for year, catch_t in recorded.items() if stock.time.start <= year <= last_year)
        if not caught_t:
            raise InputError(
                f"{next(iter(stock.histories))}: nothing was caught up to {last_year}, so B0 cannot be found"
            )
        self.stock = stock
        self.last_year = last_year
        self.series = cache(self._series)
        self.largest = np.log(caught_t) + LOG_REACH
        self.smallest = self._just_enough(np.log(caught_t) - LOG_REACH, self.largest)
        self.grid = self.smallest + (self.largest - self.smallest) * np.linspace(0, 1, GRID_POINTS) ** 2

    def _series(self, log_b0: float) -> dict[str, Array]:
        return reference_series(replace(self.stock, {B0_KEY: np.exp(log_b0), "time.end": self.last_year}))

    def _just_enough(self, low: float, high: float) -> float:
        """Return the least log B0, between two bounds, of a stock that can supply every recorded catch."""
        is_recorded = np.isin(range(self.stock.time.start, self.last_year + 1), self.stock.history_years)

        def falls_short(log_b0: float) -> bool:
            return bool(self.series(log_b0)["shortfall_t"][is_recorded].any())

        if falls_short(high):
            raise InputError("no stock can supply the recorded catches; check the selectivity and [initial]")
        while high - low > 1e-7:
            middle = (low + high) / 2
            if falls_short(middle):
                low = middle
            else:
                high = middle
        return high


def fit_depletion(stock: StockScenario, depletion: float, year: int) -> StockFit:
    """Find the B0 that leaves the stock at a depletion in a year, and refuse a depletion that none or several give."""
    trials = TrialStocks(stock, year)

    def depletion_at(log_b0: float) -> float:
        return trials.series(log_b0)["depletion"][-1]

    # Assessments often end at the point where the cap on F binds, so a stock a little too small is an answer too.
    # Depletion rises with B0, so only the two ends need be tried, unless some part of the stock does not scale with it.
    unscaled = _remark_on_unscaled_keys(stock)
    grid = np.append(trials.smallest + np.log(0.9), trials.grid if unscaled else trials.largest)
    depletions = np.array([depletion_at(log_b0) for log_b0 in grid])
    crossings = np.flatnonzero(np.diff(depletions >= depletion)).tolist()
    if not crossings:
        raise InputError(
            f"depletion: any stock that can nearly supply these catches is at {depletions.min():.4g} to "
            f"{depletions.max():.4g} of B0 in {year} (got {depletion:g}){unscaled}"
        )
    roots = [
        scipy.optimize.brentq(lambda log_b0: depletion_at(log_b0) - depletion, grid[place], grid[place + 1], xtol=1e-12)
        for place in crossings
    ]
    log_b0, *other_roots = [root for root in roots if root >= trials.smallest] or roots
    if other_roots:
        both = f"{np.exp(log_b0):,.0f} t and {np.exp(other_roots[0]):,.0f} t"
        raise InputError(f"depletion: B0s of {both} both give {depletion:g} in {year}{unscaled}")
    residuals = pd.DataFrame({"year": [year], "observed": [depletion], "fitted": [depletion_at(log_b0)]})
    values = {"sse": float((depletion_at(log_b0) - depletion) ** 2)}
    return _outcome(stock, log_b0, FitOptions(depletion=depletion, year=year), values, residuals, draws_t=[])


def _remark_on_unscaled_keys(stock: StockScenario) -> str:
    """Return the end of an error that names whatever does not grow with B0, or "" if everything does."""
    values = {
        "initial.total_biomass_t": stock.initial.total_biomass_t,
        "initial.profile": stock.initial.profile,
        "recruitment.known": stock.recruitment.known,
    }
    keys = [key for key, value in values.items() if value]
    return f"; B0 does not scale {joined(keys)}, so leave that out or set B0 yourself" if keys else ""


def fit_index(stock: StockScenario, index: Mapping[int, float], log_sd: Mapping[int, float] | None) -> StockFit:
    """Find the B0 that best fits an index, which is taken as catchability times spawning biomass.

    Its errors are lognormal, and their size is estimated. A `log_sd` weights each year, and the errors are then taken
    to be at least that large.
    """
    if len(index) < 3:
        raise InputError(f"index: needs at least 3 values (got {len(index)})")
    # The stock must also have supplied the catches that came after the index.
    trials = TrialStocks(stock, max(*index, stock.projected_years.start - 1))
    observed = np.array(list(index.values()))
    weights = np.array([log_sd[year] ** -2 if log_sd else 1.0 for year in index])
    rows = np.array(list(index)) - stock.time.start

    def log_catchability(log_b0: float) -> Array:
        return np.log(observed / np.maximum(trials.series(log_b0)["spawning_biomass_t"][rows], 1e-100))

    def sum_of_squares(log_b0: float) -> float:
        log_q = log_catchability(log_b0)
        return float(weights @ (log_q - np.average(log_q, weights=weights)) ** 2)

    grid = trials.grid
    best = int(np.argmin([sum_of_squares(log_b0) for log_b0 in grid]))
    if best == len(grid) - 1:
        raise InputError("index: it does not fall with the catches, so it sets no upper limit on B0; try --depletion")
    bounds = (grid[max(best - 1, 0)], grid[best + 1])
    log_b0 = scipy.optimize.minimize_scalar(sum_of_squares, bounds=bounds, options={"xatol": 1e-9}).x

    log_q = log_catchability(log_b0)
    mean_log_q = np.average(log_q, weights=weights)
    degrees_of_freedom = len(index) - 2
    variance = max(sum_of_squares(log_b0) / degrees_of_freedom, 1.0 if log_sd else 1e-30)
    profile = _Profile(sum_of_squares, log_b0, trials, degrees_of_freedom, variance)
    values: dict[str, Any] = {
        "sse": sum_of_squares(log_b0),
        "catchability": float(np.exp(mean_log_q)),
        "b0_interval_t": profile.interval_t(),
        "limited_by_catches": bool(log_b0 - trials.smallest < 1e-5),
    }
    draws_t = profile.draws_t(_draw_count(stock))
    if values["b0_interval_t"][1] is None:
        warn("the index sets no upper end to B0, so a projection's mean catch under an F means little; read its risks")
    fitted = observed * np.exp(mean_log_q - log_q)
    residuals = pd.DataFrame({"year": list(index), "observed": observed, "fitted": fitted})
    options = FitOptions(index={str(year): value for year, value in index.items()})
    return _outcome(stock, log_b0, options, values, residuals, draws_t)


class _Profile(NamedTuple):
    """The sum of squares along log B0, from which the uncertainty of the fit comes."""

    sum_of_squares: Callable[[float], float]
    best: float
    trials: TrialStocks
    degrees_of_freedom: int
    variance: float

    def interval_t(self) -> list[float | None]:
        """Return the least and greatest B0 that an F test at 5% does not reject. The greatest is None if unbounded."""
        critical_f = scipy.special.fdtri(1, self.degrees_of_freedom, 0.95)
        level = self.sum_of_squares(self.best) + self.variance * critical_f
        ends: list[float | None] = []
        for end in (self.trials.smallest, self.trials.largest):
            if self.sum_of_squares(end) > level:
                end = scipy.optimize.brentq(lambda log_b0: self.sum_of_squares(log_b0) - level, self.best, end)
            ends.append(None if end == self.trials.largest else float(np.exp(end)))
        return ends

    def draws_t(self, count: int) -> list[float]:
        """Return equally likely B0s, which are the ends of the intervals at evenly spaced levels of confidence."""
        least = self.sum_of_squares(self.best)
        t_quantiles = scipy.special.stdtrit(self.degrees_of_freedom, (np.arange(count) + 0.5) / count)
        draws = np.full(count, self.best)
        for side, end in ((-1, self.trials.smallest), (1, self.trials.largest)):
            grid = self.best + (end - self.best) * np.append(0, np.geomspace(1e-4, 1, GRID_POINTS))
            excess = np.array([max(self.sum_of_squares(log_b0) - least, 0) for log_b0 in grid])
            t_statistic = np.maximum.accumulate(np.sqrt(excess / self.variance))
            is_on_this_side = side * t_quantiles > 0
            draws[is_on_this_side] = np.interp(side * t_quantiles[is_on_this_side], t_statistic, grid)
        shuffled = np.random.default_rng(0).permutation(draws)  # so that they are independent of any other joint draws
        return np.exp(shuffled).tolist()


def _draw_count(stock: StockScenario) -> int:
    """Return how many B0s to draw. Joint draws all have one length, so it is a multiple of that of any others."""
    columns = stock.uncertainty.joint.values() if stock.uncertainty else []
    rows = max(map(len, columns), default=1)
    return rows * math.ceil(FEWEST_DRAWS / rows)


def _outcome(
    stock: StockScenario,
    log_b0: float,
    options: FitOptions,
    values: dict[str, Any],
    residuals: pd.DataFrame,
    draws_t: list[float],
) -> StockFit:
    b0_t = float(np.exp(log_b0))
    fitted = starting_from_the_fit(stock.with_estimates({B0_KEY: b0_t}), int(residuals["year"].max()))
    series = reference_series(fitted)
    untaken_t = series["shortfall_t"][np.isin(stock.time.years, stock.history_years)].sum()
    if draws_t:
        fitted = with_draws(fitted, B0_KEY, draws_t)
    summary = FittedB0(
        **values,
        parameters={B0_KEY: b0_t},
        b0_t=b0_t,
        recorded_catch_untaken_t=untaken_t,
        random_from=fitted.recruitment.random_from,
    )
    timeseries = pd.DataFrame({"year": stock.time.years} | series)
    return StockFit(fitted, options, summary, {"residuals": residuals, "timeseries": timeseries}, UNUSED)


def _checked_year(stock: StockScenario, name: str, year: Any, *, remedy: str) -> int:
    year = checked(name, year, Range(whole=True))
    if year not in stock.time.years:
        raise InputError(f"{name}: {year} is outside the years {stock.time.start} to {stock.time.end}; {remedy}")
    return year


def _read_index(
    index: str | os.PathLike[str] | Mapping[Any, Any],
) -> tuple[Mapping[Any, Any], Mapping[int, float] | None]:
    """Return an index's values by year, and the standard deviations of their logarithms if it has them."""
    given = {"file": index} if isinstance(index, str | os.PathLike) else dict(index)
    if "file" not in given:
        return given, None
    source = validate(TableFile, given | {"file": os.fspath(given["file"])}, "index")
    series = read_index(source)
    note_how_read(source, series.remarks)
    return series.by_year, series.log_sd
