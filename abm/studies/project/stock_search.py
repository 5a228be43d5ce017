"""Find the harvest of a stock that meets a goal.

Three searches judge each trial by its replicates: for the largest safe harvest, for the catch that has a given chance
of overfishing (P*), and for the largest harvest that rebuilds the stock. The short-term forecast follows the expected
path instead, to find the F that leaves a given spawning biomass, and to make the table of catch options.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.base import dotted_keys, solve
from abm.base.arrays import none_if_nan
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import number
from abm.models.model import Series
from abm.models.stock.engines.registry import REFERENCE, Pasts, Runs
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.long_run import highest_f
from abm.models.stock.management.policies import ConstantHarvest, HarvestUnit, PolicyChoice
from abm.models.stock.management.reference_points import ReferencePoints, StrictReferencePoints
from abm.models.stock.management.risk import Weighting, events, risk_figures, why_undefined
from abm.models.stock.population.build import build_population
from abm.models.stock.population.dynamics import sum_in_cells
from abm.models.stock.projection import (
    CatchOptions,
    LargestHarvest,
    PStarCatch,
    PStarCatches,
    Rebuilding,
    Search,
    open_years,
)
from abm.models.stock.scenario.policy import PStar, Rebuild
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_ledger
from abm.studies.project.common import Bracket, Precision, largest_safe_harvest
from abm.studies.project.states import Pool

# To 0.1%, with a hair to spare so that harvests such as 999 and 1,000 count as close enough.
PRECISION = Precision(digits=4, tolerance=1.001e-3, most_rounds=16)
TRIAL_POLICIES = 30  # about as many as a search tries
GROWTH = 4.0  # the ratio of each harvest to the last, while the size of the answer is unknown
AROUND_A_GUESS = np.array([0.998, 0.999, 1, 1.001, 1.002])
F_TOLERANCE = 1e-13  # of the F that leaves a given spawning biomass
SPAWNER_COLUMNS = ("spawning_biomass_t", "spawning_output")
# The ledger's record of each fleet's harvest, in each unit.
FLEET_RECORDS = {HarvestUnit.F: "f", HarvestUnit.CATCH: "fleet_catch_t", HarvestUnit.LANDED: "fleet_landed_t"}

HarvestTest = Callable[[float, Series, Weighting], str | None]
"""Judges a trial by its harvest and its replicates, and returns the name of the test that it fails, if any."""


class SearchResult(NamedTuple):
    """The answer of a search, with a policy for each harvest that it found. It is empty if there was no search."""

    answer: Search | None = None
    policies: Sequence[PolicyChoice] = ()

    @property
    def choices(self) -> dict[str, PolicyChoice]:
        """The policies, by the labels that they have in the tables."""
        names = self.answer.names if self.answer else ()
        return {name.label: policy for name, policy in zip(names, self.policies, strict=True)}


def search_for_safe_harvest(
    pool: Pool, unit: HarvestUnit, measure: str, max_risk: float, from_year: int | None
) -> SearchResult:
    """Find the largest constant F or catch whose `measure` of risk is at most `max_risk`.

    The fleet must also be able to take a catch: it may fall short in no more than `max_risk` of the years.
    """
    stock = pool.scenario
    is_catch = unit is HarvestUnit.CATCH
    measures = [measure, "p_shortfall"] if is_catch else [measure]

    def policy_for(harvest: float) -> PolicyChoice:
        return PolicyChoice(option=ConstantHarvest(unit, harvest), from_year=from_year)

    def failed_test(harvest: float, series: Series, weighting: Weighting) -> str | None:
        if is_catch and _is_held_under_by_the_cap(stock, series, weighting, open_years(stock, from_year), harvest):
            return "max_catch_change"
        risks = risk_figures(stock, series, weighting)
        for name in measures:
            if _not_blank(risks[name], name) > max_risk:
                return name
        return None

    safe, _, limited_by = _search(pool, policy_for, failed_test, _first_harvests(stock, unit), can_grow=is_catch)
    answer = LargestHarvest(**{unit.value: safe}, at_bound=limited_by is None, limited_by=limited_by)
    return SearchResult(answer, [policy_for(safe or 0.0)])


def search_for_p_star_catches(pool: Pool, goal: PStar, from_year: int | None) -> SearchResult:
    """Find, for each of the goal's chances, the largest catch in its year with at most that chance of overfishing."""
    stock = pool.scenario
    year = _p_star_year(stock, goal, from_year)
    projected_column = stock.projected_years.index(year)
    limit = stock.limits.overfishing
    assert limit is not None  # the request gives a search for P* a limit
    f_limit = StrictReferencePoints(stock).f(limit, year)
    f_limit_reported = none_if_nan(ReferencePoints(stock).f_limits(year)[1])

    entries = stock.policy.entries_in(year)
    is_landed = bool(entries) and all(entry.landed_t is not None for entry in entries)
    unit = HarvestUnit.LANDED if is_landed else HarvestUnit.CATCH
    in_that_year = PolicyChoice(from_year=year, through_year=year, is_set_directly=True)
    shared_out = _with_fleet_shares(pool, in_that_year, unit)

    def policy_for(catch_t: float) -> PolicyChoice:
        return replace(shared_out, option=ConstantHarvest(unit, catch_t))

    def trial_for(catch_t: float) -> PolicyChoice:
        return replace(policy_for(catch_t), last_year=year)

    # A replicate overfishes at about any catch above what it yields when fished at the limit. So the P* quantile of
    # those yields is a close first guess.
    at_the_limit = pool.simulate([replace(in_that_year, option=ConstantHarvest(HarvestUnit.F, limit), last_year=year)])
    limit_catches_t = at_the_limit.series(0)["catch_t"][:, stock.time.years.index(year)]

    def catch_at(chance: float) -> PStarCatch:
        def failed_test(catch_t: float, series: Series, weighting: Weighting) -> str | None:
            happened = events(stock, series)
            overfished = happened["p_overfishing"][:, projected_column]
            if _not_blank(weighting.mean(overfished), "p_overfishing") > chance:
                return "p_overfishing"
            # A catch that cannot be taken within fishery.max_f also fails, or a huge catch could pass for safe.
            overfished_or_short = np.fmax(overfished, happened["p_shortfall"][:, projected_column])
            return "p_shortfall" if weighting.mean(overfished_or_short) > chance else None

        guess_t = at_the_limit.weighting.quantiles(limit_catches_t, [chance])[0]
        safe_t, _, limited_by = _search(pool, trial_for, failed_test, list(guess_t * AROUND_A_GUESS), can_grow=True)
        return PStarCatch(p_star=chance, **{unit.value: safe_t}, limited_by=limited_by)

    catches = [catch_at(chance) for chance in goal.chances]
    optional_fields = _shares_field(stock, shared_out)
    if f_limit_reported is not None:
        optional_fields["f_limit_reported"] = f_limit_reported
    answer = PStarCatches(year=year, f_limit=f_limit, catches=catches, **optional_fields)
    return SearchResult(answer, [policy_for(catch.amount_t) for catch in catches])


def _p_star_year(stock: StockScenario, goal: PStar, from_year: int | None) -> int:
    """Return the year of a P* catch: the goal's own, or else the first whose harvest is not yet decided."""
    year = goal.year
    if year is None:
        year = min(open_years(stock, from_year), default=stock.time.end)
    require_projected(stock, "year", year)
    if year not in open_years(stock):
        raise InputError(
            f"year: the harvest of {year} is fixed by fishery.schedule, so there is no catch to find; "
            "choose another, or take it out of that"
        )
    return year


def search_for_rebuilding_harvest(pool: Pool, goal: Rebuild, most_shortfall: float) -> SearchResult:
    """Find the largest constant F or catch that has the goal's chance of leaving the stock at its target in time.

    Until then, the catch may fall short in no more than `most_shortfall` of the years.
    """
    stock = pool.scenario
    is_catch = goal.harvest == "catch"
    unit = HarvestUnit.CATCH if is_catch else HarvestUnit.F
    if reason := why_undefined(stock, "p_rebuilt"):
        raise InputError(f"search: there is no target to rebuild to: {reason}")
    target_year = stock.time.end if goal.year is None else goal.year
    require_projected(stock, "year", target_year)
    through_year = stock.time.end if goal.through_year is None else goal.through_year
    harvest_years = [year for year in open_years(stock, goal.from_year) if year <= through_year]
    if not harvest_years or harvest_years[0] > target_year:
        raise InputError(f"year: the harvest of every year to {target_year} is already fixed, so there is none to find")

    target_column = stock.projected_years.index(target_year)
    rebuilding_years = [year for year in harvest_years if year <= target_year]
    rebuilding_columns = [stock.projected_years.index(year) for year in rebuilding_years]
    in_those_years = PolicyChoice(from_year=harvest_years[0], through_year=harvest_years[-1])
    shared_out = _with_fleet_shares(pool, in_those_years, unit)

    def policy_for(harvest: float) -> PolicyChoice:
        return replace(shared_out, option=ConstantHarvest(unit, harvest))

    def trial_for(harvest: float) -> PolicyChoice:
        return replace(policy_for(harvest), last_year=target_year)

    def failed_test(harvest: float, series: Series, weighting: Weighting) -> str | None:
        if is_catch and _is_held_under_by_the_cap(stock, series, weighting, rebuilding_years, harvest):
            return "max_catch_change"
        happened = events(stock, series)
        chance_rebuilt = weighting.mean(happened["p_above_target"][:, target_column])
        if _not_blank(chance_rebuilt, "p_above_target") < goal.chance:
            return "p_above_target"
        share_of_years_short = weighting.mean(happened["p_shortfall"][:, rebuilding_columns].mean(axis=1))
        return "p_shortfall" if share_of_years_short > most_shortfall else None

    safe, _, limited_by = _search(pool, trial_for, failed_test, _first_harvests(stock, unit), can_grow=is_catch)
    harvest_field: dict[str, Any] = {unit.value: safe}
    answer = Rebuilding(
        **harvest_field,
        at_bound=limited_by is None,
        limited_by=limited_by,
        year=target_year,
        chance=goal.chance,
        from_year=harvest_years[0],
        through_year=harvest_years[-1],
        **_shares_field(stock, shared_out),
    )
    return SearchResult(answer, [policy_for(safe or 0.0)])


def require_projected(stock: StockScenario, option: str, year: int) -> None:
    """Refuse the year that an option gives, unless it is a projected year."""
    years = stock.projected_years
    if year not in years:
        raise InputError(f"{option}: must be a projected year, {years[0]} to {years[-1]} (got {year}); see time.end")


def _search(
    pool: Pool,
    policy_for: Callable[[float], PolicyChoice],
    failed_test: HarvestTest,
    first_harvests: Sequence[float],
    *,
    can_grow: bool,
) -> Bracket:
    """Bracket the largest harvest that passes a test. With `can_grow`, it may lie above all of `first_harvests`.

    Every trial meets the same good and bad years, so risk rises with the harvest. A round tries several harvests,
    which share the simulation of the past.
    """

    def failed_tests(harvests: list[float]) -> Iterator[str | None]:
        runs = pool.simulate([policy_for(harvest) for harvest in harvests])
        for policy, harvest in enumerate(harvests):
            yield failed_test(harvest, runs.series(policy), runs.weighting)

    def next_harvests(bracket: Bracket) -> list[float]:
        safe, unsafe, _ = bracket
        if safe is None:  # the first guess was too high, unless even no fishing fails
            return [0.0, 0.99 * unsafe] if unsafe > 0 else []
        if np.isfinite(unsafe):
            return list(np.linspace(safe, unsafe, 5)[1:-1])
        if can_grow:  # a fast-growing stock can yield many times its own mass in a year
            return [max(safe, 1e-3) * GROWTH**power for power in (1, 2, 3)]
        return []

    return largest_safe_harvest(failed_tests, first_harvests, next_harvests, PRECISION)


def _first_harvests(stock: StockScenario, unit: HarvestUnit) -> list[float]:
    """Return 0 and six harvests that rise in a constant ratio to a ceiling.

    For F the ceiling is the highest allowed. For a catch it is four times the unfished spawning biomass, or four times
    the starting biomass if spawning is not in tonnes.
    """
    population = build_population(stock)
    if unit is HarvestUnit.F:
        ceiling = highest_f(stock, stock.policy.shares)
    elif stock.output_unit == "t":
        ceiling = 4 * population.unfished_opening_output.item()
    else:
        ceiling = 4 * sum_in_cells(population.initial, population.at_age[0].weight_t).sum()
    return [0.0, *(ceiling / GROWTH ** np.arange(5, -1, -1))]


def _not_blank(chance: Any, measure: str) -> float:
    """Return a chance, or refuse the search if it is NaN, which would otherwise pass for safe."""
    if np.isnan(chance):
        raise InputError(
            f"search: {measure} has no value, as the yield has no peak in some year or draw; give the limit as a number"
        )
    return chance


def _is_held_under_by_the_cap(
    stock: StockScenario, series: Series, weighting: Weighting, years: Sequence[int], catch_t: float
) -> bool:
    """Say whether the cap on changes keeps the quota under this catch in all these years, in most replicates."""
    if stock.policy.max_catch_change is None or not years:
        return False
    quotas_t = series["catch_asked_t"][:, np.isin(stock.time.years, years)]
    median_highest_t = weighting.quantiles(quotas_t.max(axis=1), [0.5])[0]
    return bool(median_highest_t < 0.9999 * catch_t)


def _with_fleet_shares(pool: Pool, choice: PolicyChoice, unit: HarvestUnit) -> PolicyChoice:
    """Return the policy with the fleets in the proportions of `[policy]`, in the years that it lists fleet by fleet.

    Where it lists them in another unit than the one searched in, the proportions are those of the reference run.
    """
    if not pool.has_the_same_fleets:
        return choice
    stock = pool.scenario
    fleets = stock.all_fleets
    reference_run = cache(lambda: reference_ledger(stock))
    shares = []
    for year in open_years(stock, choice.from_year):
        listed = {entry.fleet: getattr(entry, unit) for entry in stock.policy.entries_in(year) if entry.fleet}
        if not listed or len(fleets.managed_names) == 1 or year > (choice.through_year or year):
            continue
        harvests = np.array([listed[name] if name in fleets.managed_names else 0.0 for name in fleets], dtype=float)
        if np.isnan(harvests).any():
            harvests = reference_run()[FLEET_RECORDS[unit]][0, year - stock.time.start] * fleets.is_managed
        if harvests.any():
            shares.append((year, tuple((harvests / harvests.sum()).tolist())))
    return replace(choice, shares=tuple(shares))


def _shares_field(stock: StockScenario, choice: PolicyChoice) -> dict[str, Any]:
    """Return an answer's field `shares`, by year and fleet, or no field if the policy has no shares of its own."""
    shares = {str(year): dict(zip(stock.all_fleets, by_fleet, strict=True)) for year, by_fleet in choice.shares}
    return {"shares": shares} if shares else {}


class ShortTermForecast:
    """The expected path of a stock through the advice year and the year after it.

    The advice year is the first whose harvest is not yet decided. The forecast runs on the deterministic reference
    engine, without the assessment's errors.
    """

    def __init__(self, stock: StockScenario, from_year: int | None) -> None:
        years = open_years(stock, from_year)
        if not years:
            raise InputError(f"time.end: every harvest to {stock.time.end} is decided, so raise it for catch options")
        self.advice_year = years[0]
        self._from_year = from_year
        self._stock = dotted_keys.replace(stock, {"time.end": max(stock.time.end, self.advice_year + 1)})
        self._pasts: Pasts = {}  # so that the years before the projection are run only once

    def policy_that_leaves(self, spawners_t: float) -> PolicyChoice:
        """Return the constant F that leaves this spawning biomass in the next year, or else the nearest to it."""
        next_year = self.advice_year + 1

        def policy_for(f: float) -> PolicyChoice:
            return PolicyChoice(option=ConstantHarvest(HarvestUnit.F, f), from_year=self._from_year)

        def excess_t(f: float) -> float:
            (ledger,) = self._ledgers([replace(policy_for(f), last_year=next_year)])
            return ledger.series()["spawning_biomass_t"][0, next_year - self._stock.time.start] - spawners_t

        def settle_for(f: float, in_words: str) -> PolicyChoice:
            warn(
                f"no F leaves {number(spawners_t)} t of spawners in {next_year}, so that option is {in_words}, "
                f"which leaves {number(spawners_t + excess_t(f))} t"
            )
            return policy_for(f)

        most_f = highest_f(self._stock, self._stock.policy.shares)
        if excess_t(0.0) < 0:
            return settle_for(0.0, "no fishing")
        if excess_t(most_f) > 0:
            return settle_for(most_f, "the most that fishery.max_f allows")
        return policy_for(solve.root(excess_t, 0, most_f, F_TOLERANCE))

    def catch_options(self, choices: Mapping[str, PolicyChoice], chances: pd.DataFrame) -> CatchOptions:
        """Return what each policy takes in the advice year and leaves in the next.

        The chance of then being under the soft limit comes from the replicates, through their table `chances`.
        """
        next_year = self.advice_year + 1
        ledgers = self._ledgers(list(choices.values()))
        p_below_soft = chances[chances["year"] == next_year].set_index("policy")["p_below_soft"].dropna()
        rows = []
        for label, ledger in zip(choices, ledgers, strict=True):
            advised = self._figures_in(ledger, self.advice_year)
            following = self._figures_in(ledger, next_year)
            spawners_left = {f"next_{name}": following[name] for name in SPAWNER_COLUMNS}
            rows.append({"policy": label, **advised, **spawners_left, "next_p_below_soft": p_below_soft.get(label)})
        earlier_years = range(self._stock.projected_years.start, self.advice_year)
        before = [self._figures_in(ledgers[0], year) for year in earlier_years]
        return CatchOptions(year=self.advice_year, before=before, options=rows)

    def _ledgers(self, choices: Sequence[PolicyChoice]) -> list[Ledger]:
        return list(REFERENCE.ledgers(Runs([self._stock], pasts=self._pasts), choices))

    def _figures_in(self, ledger: Ledger, year: int) -> dict[str, Any]:
        row = year - self._stock.time.start
        figures = {name: values[0, row] for name, values in ledger.series().items()}
        figures["landed_t"] = ledger.fleet_series()["landed_t"][0, row].sum()
        columns = [name for name in ("f", "f_reported", "catch_t", "landed_t", *SPAWNER_COLUMNS) if name in figures]
        return {"year": year} | {name: none_if_nan(figures[name]) for name in columns}
