"""Find the size of the unfished stock from a known depletion or an index of abundance."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy

from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import joined
from abm.models.stock.engines.replicates import reference_series
from abm.models.stock.fit.start import starting_from_the_fit, with_draws
from abm.models.stock.results import FitOptions, FittedB0, StockFit
from abm.models.stock.scenario.stock import StockScenario

KEY = "stock.unfished.spawning_biomass_t"
UNUSED = {"stock.unfished": "it is what the fit finds"}
LEAST_DRAWS = 200
REACH = np.log(1e4)  # B0 is sought within this factor of the total catch


class TrialStocks:
    """Reference runs of one scenario at different values of log B0, up to the last year that matters."""

    def __init__(self, stock: StockScenario, last_year: int) -> None:
        caught_t = sum(t for year, t in stock.recorded_catch_t.items() if stock.time.start <= year <= last_year)
        if not caught_t:
            raise InputError(
                f"{next(iter(stock.histories))}: nothing was caught up to {last_year}, so B0 cannot be found"
            )
        self.stock, self.last_year = stock, last_year
        self.series = cache(self._series)
        self.largest = np.log(caught_t) + REACH
        self.smallest = self._just_enough(np.log(caught_t) - REACH, self.largest)
        self.grid = self.smallest + (self.largest - self.smallest) * np.linspace(0, 1, 40) ** 2

    def _series(self, log_b0: float) -> dict[str, Array]:
        trial = replace(self.stock, {KEY: np.exp(log_b0), "time.end": self.last_year})
        return reference_series(trial)

    def _just_enough(self, low: float, high: float) -> float:
        """The smallest stock that can supply every recorded catch."""
        recorded = np.isin(range(self.stock.time.start, self.last_year + 1), self.stock.history_years)
        if self.series(high)["shortfall_t"][recorded].any():
            raise InputError("no stock can supply the recorded catches; check the selectivity and [initial]")
        while high - low > 1e-7:
            middle = (low + high) / 2
            low, high = (middle, high) if self.series(middle)["shortfall_t"][recorded].any() else (low, middle)
        return high


def fit_depletion(stock: StockScenario, depletion: float, year: int) -> StockFit:
    trials = TrialStocks(stock, year)

    def reached(log_b0: float) -> float:
        return trials.series(log_b0)["depletion"][-1]

    # Assessments often end at the point where the cap on F binds, so a stock a little too small is an answer too.
    grid = np.append(trials.smallest + np.log(0.9), trials.grid if _held_in_fish(stock) else trials.largest)
    found = np.array([reached(x) for x in grid])
    crossings = np.flatnonzero(np.diff(found >= depletion)).tolist()
    if not crossings:
        raise InputError(
            f"depletion: any stock that can nearly supply these catches is at {found.min():.4g} to {found.max():.4g} "
            f"of B0 in {year} (got {depletion:g}){_held_in_fish(stock)}"
        )
    roots = [scipy.optimize.brentq(lambda x: reached(x) - depletion, *grid[i : i + 2], xtol=1e-12) for i in crossings]
    log_b0, *others = [root for root in roots if root >= trials.smallest] or roots
    if others:
        both = f"{np.exp(log_b0):,.0f} t and {np.exp(others[0]):,.0f} t"
        raise InputError(f"depletion: B0s of {both} both give {depletion:g} in {year}{_held_in_fish(stock)}")
    residuals = pd.DataFrame({"year": [year], "observed": [depletion], "fitted": [reached(log_b0)]})
    values = {"sse": float((reached(log_b0) - depletion) ** 2)}
    return _outcome(stock, log_b0, FitOptions(depletion=depletion, year=year), values, residuals, [])


def _held_in_fish(stock: StockScenario) -> str:
    """As the end of an error: anything that does not grow with B0, so that depletion need not rise with it."""
    given = {"initial.total_biomass_t": stock.initial.total_biomass_t, "initial.profile": stock.initial.profile}
    keys = [key for key, value in (given | {"recruitment.known": stock.recruitment.known}).items() if value]
    return f"; B0 does not scale {joined(keys)}, so leave that out or set B0 yourself" if keys else ""


def fit_index(stock: StockScenario, index: Mapping[int, float], log_sd: Mapping[int, float] | None) -> StockFit:
    """The index is taken as catchability times spawning biomass, with lognormal errors.

    Their size is estimated. Given `log_sd`, it weights each year, and the errors are taken to be at least that large.
    """
    if len(index) < 3:
        raise InputError(f"index: needs at least 3 values (got {len(index)})")
    # The stock must also have supplied the catches that came after the index.
    trials, observed = TrialStocks(stock, max(*index, stock.projected_years.start - 1)), np.array(list(index.values()))
    weights = np.array([log_sd[year] ** -2 if log_sd else 1.0 for year in index])
    rows = np.array(list(index)) - stock.time.start

    def log_catchability(log_b0: float) -> Array:
        return np.log(observed / np.maximum(trials.series(log_b0)["spawning_biomass_t"][rows], 1e-100))

    def sse(log_b0: float) -> float:
        log_q = log_catchability(log_b0)
        return float(weights @ (log_q - np.average(log_q, weights=weights)) ** 2)

    grid = trials.grid
    best = int(np.argmin([sse(x) for x in grid]))
    if best == len(grid) - 1:
        raise InputError("index: it does not fall with the catches, so it sets no upper limit on B0; try --depletion")
    log_b0 = scipy.optimize.minimize_scalar(
        sse, bounds=(grid[max(best - 1, 0)], grid[best + 1]), options={"xatol": 1e-9}
    ).x
    log_q, freedom = log_catchability(log_b0), len(index) - 2
    mean_log_q, variance = np.average(log_q, weights=weights), max(sse(log_b0) / freedom, 1.0 if log_sd else 1e-30)
    values: dict[str, Any] = {
        "sse": sse(log_b0),
        "catchability": float(np.exp(mean_log_q)),
        "b0_interval_t": _profile_interval(sse, log_b0, trials, freedom, variance),
        "limited_by_catches": bool(log_b0 - trials.smallest < 1e-5),
    }
    draws_t = _profile_draws(sse, log_b0, trials, freedom, variance, _draw_count(stock))
    if values["b0_interval_t"][1] is None:
        warn("the index sets no upper end to B0, so a projection's mean catch under an F means little; read its risks")
    residuals = pd.DataFrame(
        {"year": list(index), "observed": observed, "fitted": observed * np.exp(mean_log_q - log_q)}
    )
    return _outcome(
        stock, log_b0, FitOptions(index={str(year): value for year, value in index.items()}), values, residuals, draws_t
    )


def _profile_interval(
    sse: Callable[[float], float], best: float, trials: TrialStocks, freedom: int, variance: float
) -> list[float | None]:
    """The B0s that an F test at 5% does not reject. None where there is no upper end."""
    level = sse(best) + variance * scipy.special.fdtri(1, freedom, 0.95)
    ends = [
        scipy.optimize.brentq(lambda x: sse(x) - level, best, end) if sse(end) > level else end
        for end in (trials.smallest, trials.largest)
    ]
    return [None if end == trials.largest else float(np.exp(end)) for end in ends]


def _draw_count(stock: StockScenario) -> int:
    """Joint draws have one length, so B0 takes a multiple of that of any others."""
    columns = stock.uncertainty.joint.values() if stock.uncertainty else []
    rows = max(map(len, columns), default=1)
    return rows * math.ceil(LEAST_DRAWS / rows)


def _profile_draws(
    sse: Callable[[float], float], best: float, trials: TrialStocks, freedom: int, variance: float, count: int
) -> list[float]:
    """Equally likely B0s, in tonnes: the ends of the profile intervals at evenly spaced levels of confidence."""
    least = sse(best)
    quantiles = scipy.special.stdtrit(freedom, (np.arange(count) + 0.5) / count)
    log_b0 = np.full(count, best)
    for side, end in ((-1, trials.smallest), (1, trials.largest)):
        grid = best + (end - best) * np.append(0, np.geomspace(1e-4, 1, 40))
        excess = np.array([max(sse(x) - least, 0) for x in grid])
        t_statistic = np.maximum.accumulate(np.sqrt(excess / variance))
        on_this_side = side * quantiles > 0
        log_b0[on_this_side] = np.interp(side * quantiles[on_this_side], t_statistic, grid)
    shuffled = np.random.default_rng(0).permutation(log_b0)  # so that they are independent of any other joint draws
    return np.exp(shuffled).tolist()


def _outcome(
    stock: StockScenario,
    log_b0: float,
    asked: FitOptions,
    values: dict[str, Any],
    residuals: pd.DataFrame,
    draws_t: list[float],
) -> StockFit:
    b0_t = float(np.exp(log_b0))
    fitted = stock.with_estimates({KEY: b0_t})
    fitted = starting_from_the_fit(fitted, int(residuals["year"].max()))
    series = reference_series(fitted)
    untaken_t = series["shortfall_t"][np.isin(stock.time.years, stock.history_years)].sum()
    if draws_t:
        fitted = with_draws(fitted, KEY, draws_t)
    found = FittedB0(
        **values,
        parameters={KEY: b0_t},
        b0_t=b0_t,
        recorded_catch_untaken_t=untaken_t,
        random_from=fitted.recruitment.random_from,
    )
    timeseries = pd.DataFrame({"year": stock.time.years} | series)
    return StockFit(fitted, asked, found, {"residuals": residuals, "timeseries": timeseries}, UNUSED)
