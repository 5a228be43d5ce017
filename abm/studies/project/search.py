"""The searches of `project`: the largest safe harvest, the catch at a chance of overfishing, and rebuilding."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from abm.base.errors import InputError
from abm.models.model import Series
from abm.models.stock.management.advice import Choice, Trial, chosen_policy
from abm.models.stock.management.reference_points import highest_f
from abm.models.stock.management.risk import events, risk_figures, why_undefined
from abm.models.stock.management.yardsticks import thresholds
from abm.models.stock.population.arrays import in_cells
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.policy import Harvest, by_year
from abm.models.stock.scenario.projection import PStar, Rebuild
from abm.models.stock.scenario.stock import StockScenario
from abm.studies.project.ensemble import Ensemble

SEARCHED_POLICIES = 30  # about as many as a search tries
MOST_ROUNDS = 16


class Found(NamedTuple):
    values: dict[str, Any]
    choices: dict[str, Choice]  # to be projected, by label


class Largest(NamedTuple):
    amount: float | None  # None if even 0 is too much
    limited_by: str | None  # what fails just above it; None if nothing does


def _largest(
    ensemble: Ensemble,
    choice_of: Callable[[float], Choice],
    fault_of: Callable[[Series, float], str | None],
    candidates: Iterable[float],
    can_grow: bool,
) -> Largest:
    """Narrow a bracket to 0.1%. Every candidate meets the same years, so risk rises with the harvest."""
    safe: float | None = None
    unsafe, limited_by = np.inf, None
    for _ in range(MOST_ROUNDS):
        amounts = [float(f"{candidate:.4g}") for candidate in candidates]
        for amount, series in zip(amounts, ensemble.under(list(map(choice_of, amounts))), strict=True):
            if fault := fault_of(series, amount):
                unsafe, limited_by = amount, fault
                break
            safe = amount
        if safe is None and unsafe > 0:
            candidates = [0.0, 0.99 * unsafe]
        elif safe is None or (np.isinf(unsafe) and not can_grow):
            break
        elif np.isinf(unsafe):  # a fast-growing stock can yield many times its own mass in a year
            candidates = [max(safe, 1e-3) * 4.0**power for power in (1, 2, 3)]
        elif unsafe - safe <= 1.001e-3 * unsafe:
            break
        else:
            candidates = np.linspace(safe, unsafe, 5)[1:-1]
    return Largest(safe, limited_by)


def _from_nothing_up(stock: StockScenario, key: str) -> list[float]:
    population = build_population(stock)
    if key == "f":
        ceiling = highest_f(stock, stock.policy.shares)
    elif stock.output_unit == "t":
        ceiling = 4 * population.unfished_opening_output.item()
    else:
        ceiling = 4 * in_cells(population.initial, population.at_age[0].weight_t).sum()
    return [0.0, *(ceiling / 4.0 ** np.arange(5, -1, -1))]


def largest_safe(ensemble: Ensemble, key: str, measure: str, level: float) -> Found:
    """A catch must also be one that the fleet can take: it may fall short in no more than `level` of the years."""
    stock = ensemble.scenario
    measures = [measure] if key == "f" else [measure, "p_shortfall"]

    def fault_of(series: Series, amount: float) -> str | None:
        if key == "catch_t" and _is_out_of_reach(stock, series, _open_years(stock), amount):
            return "max_catch_change"
        figures = risk_figures(stock, series)
        return next((name for name in measures if figures[name] > level), None)

    safe, limited_by = _largest(ensemble, lambda x: {key: x}, fault_of, _from_nothing_up(stock, key), key != "f")
    choice = {key: safe or 0.0}
    values = {key: safe, "at_bound": limited_by is None, "limited_by": limited_by}
    return Found(values, {chosen_policy(stock, choice).label: choice})


def _open_years(stock: StockScenario) -> list[int]:
    fixed = by_year(stock.fishery.schedule)
    return [year for year in stock.projected_years if year not in fixed]


def _trial(stock: StockScenario, years: Sequence[int], key: str, amount: float, **options: Any) -> Trial:
    """Where `[policy]` lists a year fleet by fleet in the same terms, the fleets keep their proportions."""
    listed, shares = stock.policy.scheduled(stock.time.end), {}
    for year in years:
        parts = {
            str(one.fleet): getattr(one, key) for one in listed.get(year, ()) if one.fleet in stock.all_fleets.steered
        }
        if None not in parts.values() and any(parts.values()):
            shares[year] = parts
    schedule = tuple(Harvest.model_validate({"year": year, key: amount}) for year in years)
    return Trial(schedule, shares=shares, **options)


def _is_out_of_reach(stock: StockScenario, series: Series, years: Sequence[int], catch_t: float) -> bool:
    """Does the cap on changes keep the quota under this catch in all these years, in most replicates?"""
    if stock.policy.max_catch_change is None or not years:
        return False
    asked_t = series["catch_asked_t"][:, np.isin(stock.time.years, years)]
    return bool(np.median(asked_t.max(axis=1)) < 0.9999 * catch_t)


def _require_projected(stock: StockScenario, name: str, year: int) -> None:
    years = stock.projected_years
    if year not in years:
        raise InputError(f"{name}: must be a projected year, {years[0]} to {years[-1]} (got {year}); see time.end")


def p_star_catches(ensemble: Ensemble, asked: PStar) -> Found:
    stock = ensemble.scenario
    year = asked.year if asked.year is not None else min(_open_years(stock), default=stock.time.end)
    _require_projected(stock, "year", year)
    if year not in _open_years(stock):
        raise InputError(f"year: the harvest of {year} is fixed by fishery.schedule, so there is no catch to find")
    column, f_limit = stock.projected_years.index(year), thresholds(stock)[-1].item()
    listed = stock.policy.scheduled(year).get(year)
    key = "landed_t" if listed and all(entry.landed_t is not None for entry in listed) else "catch_t"
    # Each replicate's catch at the limit is nearly the one above which it overfishes, so their quantile is close.
    (at_the_limit,) = ensemble.under([Trial((Harvest(year=year, f=stock.limits.overfishing),), year)])
    limit_catches_t = at_the_limit["catch_t"][:, stock.time.years.index(year)]
    trial = partial(_trial, stock, [year], key, last_year=year)
    catches, choices = [], dict[str, Choice]()
    for chance in asked.chances:

        def fault_of(series: Series, amount: float, chance: float = chance) -> str | None:
            happened = events(stock, series)
            overfished = happened["p_overfishing"][:, column]
            if overfished.mean() > chance:
                return "p_overfishing"
            # A catch that cannot be taken within fishery.max_f is no safer for that.
            return "p_shortfall" if np.fmax(overfished, happened["p_shortfall"][:, column]).mean() > chance else None

        near = np.quantile(limit_catches_t, chance) * np.array([0.998, 0.999, 1, 1.001, 1.002])
        catch_t, limited_by = _largest(ensemble, trial, fault_of, near, can_grow=True)
        catches.append({"p_star": chance, key: catch_t, "limited_by": limited_by})
        choices[f"P*={chance:g}: {catch_t or 0:.10g} t in {year}"] = _trial(stock, [year], key, catch_t or 0.0)
    return Found({"year": year, "f_limit": f_limit, "catches": catches}, choices)


def rebuilding(ensemble: Ensemble, asked: Rebuild, most_shortfall: float) -> Found:
    stock, key = ensemble.scenario, "f" if asked.harvest == "f" else "catch_t"
    if reason := why_undefined(stock, "p_rebuilt"):
        raise InputError(f"search: there is no target to rebuild to: {reason}")
    year = stock.time.end if asked.year is None else asked.year
    _require_projected(stock, "year", year)
    first = stock.time.start if asked.from_year is None else asked.from_year
    last = stock.time.end if asked.through_year is None else asked.through_year
    years = [open_year for open_year in _open_years(stock) if first <= open_year <= last]
    if not years or years[0] > year:
        raise InputError(f"year: the harvest of every year to {year} is already fixed, so there is none to find")
    column = stock.projected_years.index(year)
    judged_years = [one for one in years if one <= year]
    held = [stock.projected_years.index(one) for one in judged_years]

    def fault_of(series: Series, amount: float) -> str | None:
        if key == "catch_t" and _is_out_of_reach(stock, series, judged_years, amount):
            return "max_catch_change"
        happened = events(stock, series)
        if happened["p_above_target"][:, column].mean() < asked.chance:
            return "p_above_target"
        return "p_shortfall" if happened["p_shortfall"][:, held].mean() > most_shortfall else None

    candidates, trial = _from_nothing_up(stock, key), partial(_trial, stock, years, key, is_advice=True)
    amount, limited_by = _largest(ensemble, partial(trial, last_year=year), fault_of, candidates, key != "f")
    values = {key: amount, "at_bound": limited_by is None, "limited_by": limited_by}
    values |= {"year": year, "chance": asked.chance, "from_year": years[0], "through_year": years[-1]}
    return Found(values, {f"{key}={amount or 0:.10g} from {years[0]}": trial(amount or 0.0)})
