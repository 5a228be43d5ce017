"""The searches of `project`: the largest safe harvest, the catch at a chance of overfishing, and rebuilding."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import or_none
from abm.base.errors import InputError
from abm.models.model import Series
from abm.models.stock.management.long_run import highest_f
from abm.models.stock.management.policies import ConstantHarvest, HarvestUnit, PolicyChoice
from abm.models.stock.management.reference_points import ReferencePoints, StrictReferencePoints
from abm.models.stock.management.risk import events, risk_figures, why_undefined
from abm.models.stock.population.arrays import in_cells
from abm.models.stock.population.build import build_population
from abm.models.stock.projection import LargestHarvest, PStarCatch, PStarCatches, Rebuilding, Search
from abm.models.stock.scenario.policy import PStar, Rebuild, by_year
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_ledger
from abm.studies.project.pool import Pool

SEARCHED_POLICIES = 30  # about as many as a search tries
MOST_ROUNDS = 16
BOOKS = {
    HarvestUnit.F: "f",
    HarvestUnit.CATCH: "fleet_catch_t",
    HarvestUnit.LANDED: "fleet_landed_t",
}  # of the ledger, by fleet


class Found(NamedTuple):
    search: Search | None = None
    trials: Sequence[PolicyChoice] = ()  # one for each of its answers

    @property
    def choices(self) -> dict[str, PolicyChoice]:
        """To be projected, by label."""
        names = self.search.names if self.search else ()
        return {name.label: trial for name, trial in zip(names, self.trials, strict=True)}


class Largest(NamedTuple):
    amount: float | None  # None if even 0 is too much
    limited_by: str | None  # what fails just above it; None if nothing does


def _largest(
    pool: Pool,
    choice_of: Callable[[float], PolicyChoice],
    fault_of: Callable[[Series, float], str | None],
    candidates: Iterable[float],
    can_grow: bool,
) -> Largest:
    """Narrow a bracket to 0.1%. Every candidate meets the same years, so risk rises with the harvest."""
    safe: float | None = None
    unsafe, limited_by = np.inf, None
    for _ in range(MOST_ROUNDS):
        amounts = [float(f"{candidate:.4g}") for candidate in candidates]
        for amount, series in zip(amounts, pool.under(list(map(choice_of, amounts))), strict=True):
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


def _from_nothing_up(stock: StockScenario, term: HarvestUnit) -> list[float]:
    population = build_population(stock)
    if term is HarvestUnit.F:
        ceiling = highest_f(stock, stock.policy.shares)
    elif stock.output_unit == "t":
        ceiling = 4 * population.unfished_opening_output.item()
    else:
        ceiling = 4 * in_cells(population.initial, population.at_age[0].weight_t).sum()
    return [0.0, *(ceiling / 4.0 ** np.arange(5, -1, -1))]


def _judged(chance: Any, measure: str) -> float:
    """A chance that is blank must not pass for a safe one."""
    if np.isnan(chance):
        raise InputError(
            f"search: {measure} has no value, as the yield has no peak in some year or draw; give the limit as a number"
        )
    return chance


def largest_safe(pool: Pool, term: HarvestUnit, measure: str, level: float, from_year: int | None) -> Found:
    """A catch must also be one that the fleet can take: it may fall short in no more than `level` of the years."""
    stock = pool.scenario
    measures = [measure] if term is HarvestUnit.F else [measure, "p_shortfall"]

    def trial(amount: float) -> PolicyChoice:
        return PolicyChoice(option=ConstantHarvest(term, amount), from_year=from_year)

    def fault_of(series: Series, amount: float) -> str | None:
        if term is HarvestUnit.CATCH and _is_out_of_reach(pool, series, open_years(stock, from_year), amount):
            return "max_catch_change"
        figures = risk_figures(stock, series, pool.weighting)
        return next((name for name in measures if _judged(figures[name], name) > level), None)

    safe, limited_by = _largest(pool, trial, fault_of, _from_nothing_up(stock, term), term is not HarvestUnit.F)
    answer = LargestHarvest(**{term.value: safe}, at_bound=limited_by is None, limited_by=limited_by)
    return Found(answer, [trial(safe or 0.0)])


def open_years(stock: StockScenario, from_year: int | None = None) -> list[int]:
    """Those whose harvest is not yet decided."""
    decided = by_year(stock.fishery.schedule)
    return [year for year in stock.projected_years if year not in decided and (from_year is None or year >= from_year)]


def _in_proportion(pool: Pool, choice: PolicyChoice, term: HarvestUnit) -> PolicyChoice:
    """With the fleets in the proportions of `[policy]`, in the years that it lists fleet by fleet.

    Where it lists them in another term than that sought, the proportions are those of the reference run.
    """
    stock, fleets, shares = pool.scenario, pool.scenario.all_fleets, []
    if not pool.has_the_same_fleets:
        return choice
    reference = cache(lambda: reference_ledger(stock))
    for year in open_years(stock, choice.from_year):
        listed = {entry.fleet: getattr(entry, term) for entry in stock.policy.entries_in(year) if entry.fleet}
        if not listed or len(fleets.steered) == 1 or year > (choice.through_year or year):
            continue
        parts = np.array([listed[name] if name in fleets.steered else 0.0 for name in fleets], dtype=float)
        if np.isnan(parts).any():
            parts = reference()[BOOKS[term]][0, year - stock.time.start] * fleets.is_managed
        if parts.any():
            shares.append((year, tuple((parts / parts.sum()).tolist())))
    return replace(choice, shares=tuple(shares))


def _shares_by_year(stock: StockScenario, choice: PolicyChoice) -> dict[str, Any]:
    shares = {str(year): dict(zip(stock.all_fleets, parts, strict=True)) for year, parts in choice.shares}
    return {"shares": shares} if shares else {}


def _is_out_of_reach(pool: Pool, series: Series, years: Sequence[int], catch_t: float) -> bool:
    """Does the cap on changes keep the quota under this catch in all these years, in most replicates?"""
    stock = pool.scenario
    if stock.policy.max_catch_change is None or not years:
        return False
    asked_t = series["catch_asked_t"][:, np.isin(stock.time.years, years)]
    return bool(pool.weighting.quantiles(asked_t.max(axis=1), [0.5])[0] < 0.9999 * catch_t)


def require_projected(stock: StockScenario, name: str, year: int) -> None:
    years = stock.projected_years
    if year not in years:
        raise InputError(f"{name}: must be a projected year, {years[0]} to {years[-1]} (got {year}); see time.end")


def p_star_catches(pool: Pool, asked: PStar, from_year: int | None) -> Found:
    stock = pool.scenario
    year = asked.year if asked.year is not None else min(open_years(stock, from_year), default=stock.time.end)
    require_projected(stock, "year", year)
    if year not in open_years(stock):
        raise InputError(
            f"year: the harvest of {year} is fixed by fishery.schedule, so there is no catch to find; "
            "choose another, or take it out of that"
        )
    column, limit = stock.projected_years.index(year), stock.limits.overfishing
    assert limit is not None
    f_limit, reported = StrictReferencePoints(stock).f(limit, year), or_none(ReferencePoints(stock).f_limits(year)[1])
    listed = stock.policy.entries_in(year)
    term = HarvestUnit.LANDED if listed and all(entry.landed_t is not None for entry in listed) else HarvestUnit.CATCH
    in_that_year = PolicyChoice(from_year=year, through_year=year, is_set_directly=True)
    shared_out = _in_proportion(pool, in_that_year, term)

    def trial(amount: float, last_year: int | None = year) -> PolicyChoice:
        return replace(shared_out, option=ConstantHarvest(term, amount), last_year=last_year)

    # Each replicate's catch at the limit is nearly the one above which it overfishes, so their quantile is close.
    (at_the_limit,) = pool.under([replace(in_that_year, option=ConstantHarvest(HarvestUnit.F, limit), last_year=year)])
    limit_catches_t = at_the_limit["catch_t"][:, stock.time.years.index(year)]
    catches = []
    for chance in asked.chances:

        def fault_of(series: Series, amount: float, chance: float = chance) -> str | None:
            happened = events(stock, series)
            overfished = happened["p_overfishing"][:, column]
            if _judged(pool.weighting.mean(overfished), "p_overfishing") > chance:
                return "p_overfishing"
            # A catch that cannot be taken within fishery.max_f is no safer for that.
            either = np.fmax(overfished, happened["p_shortfall"][:, column])
            return "p_shortfall" if pool.weighting.mean(either) > chance else None

        near = pool.weighting.quantiles(limit_catches_t, [chance])[0] * np.array([0.998, 0.999, 1, 1.001, 1.002])
        catch_t, limited_by = _largest(pool, trial, fault_of, near, can_grow=True)
        catches.append(PStarCatch(p_star=chance, **{term.value: catch_t}, limited_by=limited_by))
    more: dict[str, Any] = _shares_by_year(stock, shared_out) | (
        {} if reported is None else {"f_limit_reported": reported}
    )
    answer = PStarCatches(year=year, f_limit=f_limit, catches=catches, **more)
    return Found(answer, [trial(one.amount_t, None) for one in catches])


def rebuilding(pool: Pool, asked: Rebuild, most_shortfall: float) -> Found:
    stock, term = pool.scenario, HarvestUnit.F if asked.harvest == "f" else HarvestUnit.CATCH
    if reason := why_undefined(stock, "p_rebuilt"):
        raise InputError(f"search: there is no target to rebuild to: {reason}")
    year = stock.time.end if asked.year is None else asked.year
    require_projected(stock, "year", year)
    last = stock.time.end if asked.through_year is None else asked.through_year
    years = [open_year for open_year in open_years(stock, asked.from_year) if open_year <= last]
    if not years or years[0] > year:
        raise InputError(f"year: the harvest of every year to {year} is already fixed, so there is none to find")
    column = stock.projected_years.index(year)
    judged_years = [one for one in years if one <= year]
    held = [stock.projected_years.index(one) for one in judged_years]
    in_those_years = _in_proportion(pool, PolicyChoice(from_year=years[0], through_year=years[-1]), term)

    def trial(amount: float, last_year: int | None = year) -> PolicyChoice:
        return replace(in_those_years, option=ConstantHarvest(term, amount), last_year=last_year)

    def fault_of(series: Series, amount: float) -> str | None:
        if term is HarvestUnit.CATCH and _is_out_of_reach(pool, series, judged_years, amount):
            return "max_catch_change"
        happened = events(stock, series)
        if _judged(pool.weighting.mean(happened["p_above_target"][:, column]), "p_above_target") < asked.chance:
            return "p_above_target"
        is_short = pool.weighting.mean(happened["p_shortfall"][:, held].mean(axis=1)) > most_shortfall
        return "p_shortfall" if is_short else None

    amount, limited_by = _largest(pool, trial, fault_of, _from_nothing_up(stock, term), term is not HarvestUnit.F)
    found = trial(amount or 0.0, None)
    harvest: dict[str, Any] = {term.value: amount}
    answer = Rebuilding(
        **harvest,
        at_bound=limited_by is None,
        limited_by=limited_by,
        year=year,
        chance=asked.chance,
        from_year=years[0],
        through_year=years[-1],
        **_shares_by_year(stock, found),
    )
    return Found(answer, [found])
