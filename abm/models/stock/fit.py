"""Find the size of the unfished stock from a known depletion or an index of abundance.

Make a fitted scenario one whose projections start from the state that was fitted.

Check what `fit` was asked of a stock, and read its index.
"""

import math
import os
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy

from abm.base.arrays import Array
from abm.base.dotted_keys import Keys, data_at, overridden, replace, with_values
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.typed_tables import Range, checked, validate
from abm.base.words import joined
from abm.models.abilities import FitRequest
from abm.models.stock.engines.reference import ExpectedStock
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.ledger import Detail
from abm.models.stock.management.policies import AS_WRITTEN
from abm.models.stock.management.reference_points import ReferencePoints, plan_for
from abm.models.stock.population.build import build_population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.results import FitOptions, FittedB0, StockFit
from abm.models.stock.scenario.fishery import History
from abm.models.stock.scenario.measures import ReferenceF
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario, stated_fs, tables_with_schedules
from abm.models.stock.simulate import reference_ledger, reference_series
from abm.tables.index import read_index
from abm.tables.source import TableFile, note_how_read

HOLDS_WITHIN = 0.03  # of B0
STRONG_YEAR = 3.0  # standard deviations


def starting_from_the_fit(stock: StockScenario, year: int) -> StockScenario:
    """Fix all that the fit took as known up to `year`."""
    if drawn := stock.drawn_keys:
        warn(
            f"[uncertainty] still draws {', '.join(drawn)}, and B0 is not fitted again for each draw, "
            f"so a projection spreads round the fitted state in {year}"
        )
    return replace(_with_assumed_catches(stock, year), _random_from(stock, year))


def _random_from(stock: StockScenario, year: int) -> dict[str, object]:
    """It also dates `last_deviation`, which the fit has counted on, so with that it cannot move."""
    recruitment, unseen = stock.recruitment, _first_unseen_year_class(stock, year)
    if recruitment.last_deviation is None or not recruitment.autocorrelation:
        source = f"The first year class too young to show in the fit for {year}."
        return {"recruitment.random_from": unseen, 'sources."recruitment.random_from"': source}
    if recruitment.sigma and stock.first_random_year < unseen:
        raise InputError(
            f"recruitment.last_deviation: is that of {stock.first_random_year - 1}, but the fit takes year classes "
            f"to {unseen - 1} as known; give a later one, with recruitment.random_from at {unseen} or after, or none"
        )
    return {}


def _with_assumed_catches(stock: StockScenario, year: int) -> StockScenario:
    """Years between the record and the fit go into the history, or each policy on trial would fish them anew."""
    first = stock.projected_years.start
    spawns_before_fishing = not stock.spawns_late and stock.time.steps_per_year == 1
    assumed = range(first, year if spawns_before_fishing else year + 1)
    if not assumed:
        return stock
    is_decided = any(entry.year <= year for entry in stock.fishery.schedule or ())
    warn(
        f"the record ends in {first - 1}, so the catches of the {year - first + 1} years to {year} are assumed: "
        f"they follow {'fishery.schedule, and otherwise ' if is_decided else ''}[policy], {stock.policy.in_words}. "
        "The fitted scenario keeps those that the fit depends on"
    )
    for key, policy in stock.all_policies.items():
        is_tied = policy.closed_from is not None or (key == "policy" and policy.sanctuaries is not None)
        if is_tied and stock.closing_year(policy) < assumed.stop:
            raise InputError(
                f"{key}.closed_from: must be after {assumed[-1]}, as the fit takes the years to then as past"
            )
    data = with_values(StockScenario, stock.as_data(), _f_recent_in_numbers(stock))
    data = with_values(StockScenario, data, _schedules_from(stock, data, assumed.stop))
    return validate(StockScenario, overridden(StockScenario, data, _longer_histories(stock, assumed)))


def _longer_histories(stock: StockScenario, assumed: range) -> dict[str, object]:
    changes: dict[str, object] = {}
    ledger = reference_ledger(stock)
    for number, (name, fleet) in enumerate(stock.all_fleets.items()):
        history = fleet.history or History(catch_t=())
        key, book = ("f", "f") if history.catch_t is None else ("catch_t", "fleet_catch_t")
        entries = dict(zip(history.years, getattr(history, key), strict=True))
        entries |= {year: float(ledger[book][0, year - stock.time.start, number]) for year in assumed}
        place = stock.all_fleets.key(name, "history")
        changes |= {f"{place}.years": list(entries), f"{place}.{key}": list(entries.values())}
        changes[f"{place}.assumed_from"] = assumed.start if history.assumed_from is None else history.assumed_from
    return changes


def _f_recent_in_numbers(stock: StockScenario) -> dict[Keys, Any]:
    """Or else half of the record's recent F would become half of the assumed years', which were halved already."""
    numbers = {}
    for path, f in stated_fs(stock):
        if isinstance(f, str) and ReferenceF.of(f).point == "F_recent":
            numbers[path] = ReferencePoints(stock).f(f, stock.time.end)
            note(f'{".".join(path)} is now {numbers[path]:.4g}, which is "{f}" by the record alone')
    return numbers


def _schedules_from(stock: StockScenario, data: dict[str, Any], first_year: int) -> dict[Keys, Any]:
    """Without their earlier years, but with whatever those leave in force."""
    changes: dict[Keys, Any] = {}
    uncertainty = stock.uncertainty
    for path, table in tables_with_schedules(stock).items():
        place, in_force = (*path, "schedule"), table.entries_in(first_year) if isinstance(table, Policy) else []
        kept = [i for i, entry in enumerate(table.schedule or ()) if entry.year >= first_year or entry in in_force]
        entries = [data_at(data, place)[i] for i in kept]
        changes[place] = [entry | {"year": max(entry["year"], first_year)} for entry in entries] or None
        uncertainty = uncertainty and uncertainty.renumbered(place, kept)
    return changes | {("uncertainty",): uncertainty and uncertainty.as_data()}


def _first_unseen_year_class(stock: StockScenario, year: int) -> int:
    """The earliest from which even an unbroken run of very strong year classes would hardly move the fit.

    Without `recruitment.sigma` they are judged at a sigma of 1, so that the answer serves if one is added later.
    """
    past = replace(stock, {"time.end": year})
    population, counted = build_population(past), np.array(past.time.years) + 1
    average, plan = Deviations.average([past]).year_class_strength, plan_for([past], AS_WRITTEN)
    strong = mean_one_lognormal(np.array(STRONG_YEAR), np.array(min(stock.recruitment.sigma or 1.0, STRONG_YEAR)))

    def depletion(first_strong: int) -> float:
        strength = average * np.where(counted >= first_strong, strong, 1.0)[:, None]
        expected = ExpectedStock(past, population, Deviations(strength, None), Detail.TOTALS)
        return expected.finish(plan).series()["depletion"][0, -1]

    fitted = depletion(year + 2)
    too_early, late_enough = stock.time.start, year + 2
    while late_enough - too_early > 1:
        middle = (too_early + late_enough) // 2
        if abs(depletion(middle) - fitted) > HOLDS_WITHIN:
            too_early = middle
        else:
            late_enough = middle
    return late_enough


def with_draws(stock: StockScenario, key: str, draws: list[float]) -> StockScenario:
    """Other joint draws are repeated to the length of these, which must be a multiple of theirs."""
    others = stock.uncertainty.joint if stock.uncertainty else {}
    joint = {name: list(column) * (len(draws) // len(column)) for name, column in others.items()}
    source = "Equally likely values, from the profile of the fit to the index."
    return replace(stock, {"uncertainty.joint": joint | {key: draws}, 'sources."uncertainty.joint"': source})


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
