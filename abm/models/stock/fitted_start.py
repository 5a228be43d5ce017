"""The changes that make a fitted scenario's projections start from the state that was fitted.

A fit takes some catches and year classes as known. If a projection then fished those years by its own policies, or drew
those year classes at random, it would start from another stock than the one that fits the data.
"""

from typing import Any

import numpy as np

from abm.base.dotted_keys import Keys, data_at, overridden, replace, with_values
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.typed_tables import validate
from abm.models.stock.engines.reference import ExpectedStock
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.ledger import Detail
from abm.models.stock.management.policies import AS_WRITTEN
from abm.models.stock.management.reference_points import ReferencePoints, plan_for
from abm.models.stock.population.build import build_population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.scenario.fishery import History
from abm.models.stock.scenario.measures import ReferenceF
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario, stated_fs, tables_with_schedules
from abm.models.stock.simulate import reference_ledger

HOLDS_WITHIN = 0.03  # the share of B0 by which random year classes may move the fitted state
STRONG_YEAR = 3.0  # a very strong year class, in standard deviations


def starting_from_the_fit(stock: StockScenario, year: int) -> StockScenario:
    """Return the scenario changed to keep the catches and year classes that a fit to data up to `year` assumed."""
    if drawn := stock.drawn_keys:
        warn(
            f"[uncertainty] still draws {', '.join(drawn)}, and B0 is not fitted again for each draw, "
            f"so a projection spreads round the fitted state in {year}"
        )
    return replace(_with_assumed_catches(stock, year), _start_of_random_years(stock, year))


def with_draws(stock: StockScenario, key: str, draws: list[float]) -> StockScenario:
    """Add the draws of a key to `[uncertainty.joint]`. Any there already are repeated to the same length."""
    earlier = stock.uncertainty.joint if stock.uncertainty else {}
    joint = {name: list(column) * (len(draws) // len(column)) for name, column in earlier.items()}
    source = "Equally likely values, from the profile of the fit to the index."
    return replace(stock, {"uncertainty.joint": joint | {key: draws}, 'sources."uncertainty.joint"': source})


def _start_of_random_years(stock: StockScenario, year: int) -> dict[str, object]:
    """Return the keys that keep recruitment at its mean for every year class that shows in the fit."""
    recruitment = stock.recruitment
    first_unseen = _first_unseen_year_class(stock, year)
    if recruitment.last_deviation is None or not recruitment.autocorrelation:
        source = f"The first year class too young to show in the fit for {year}."
        return {"recruitment.random_from": first_unseen, 'sources."recruitment.random_from"': source}
    # `random_from` also dates the last deviation, which the fit has counted on, so here it cannot be moved.
    if recruitment.sigma and stock.first_random_year < first_unseen:
        raise InputError(
            f"recruitment.last_deviation: is that of {stock.first_random_year - 1}, but the fit takes year classes "
            f"to {first_unseen - 1} as known; give a later one, with recruitment.random_from at {first_unseen} or "
            "after, or none"
        )
    return {}


def _first_unseen_year_class(stock: StockScenario, year: int) -> int:
    """Return the first year from which even an unbroken run of very strong year classes would hardly move the fit.

    Without `recruitment.sigma` they are judged at a sigma of 1, so that the answer still serves if one is added later.
    """
    past = replace(stock, {"time.end": year})
    population = build_population(past)
    counted_years = np.array(past.time.years) + 1
    average = Deviations.average([past]).year_class_strength
    plan = plan_for([past], AS_WRITTEN)
    sigma = min(stock.recruitment.sigma or 1.0, STRONG_YEAR)  # past this, a larger sigma makes such a year weaker
    strong = mean_one_lognormal(np.array(STRONG_YEAR), np.array(sigma))

    def depletion_if_strong_from(first_strong: int) -> float:
        strength = average * np.where(counted_years >= first_strong, strong, 1.0)[:, None]
        expected = ExpectedStock(past, population, Deviations(strength, streams=None), Detail.TOTALS)
        return expected.finish(plan).series()["depletion"][0, -1]

    too_early = stock.time.start
    late_enough = year + 2
    fitted_depletion = depletion_if_strong_from(late_enough)
    while late_enough - too_early > 1:
        middle = (too_early + late_enough) // 2
        if abs(depletion_if_strong_from(middle) - fitted_depletion) > HOLDS_WITHIN:
            too_early = middle
        else:
            late_enough = middle
    return late_enough


def _with_assumed_catches(stock: StockScenario, year: int) -> StockScenario:
    """Put the years between the record and the fit into the history, or each policy on trial would fish them anew."""
    first = stock.projected_years.start
    spawns_before_fishing = not stock.spawns_late and stock.time.steps_per_year == 1
    assumed_years = range(first, year if spawns_before_fishing else year + 1)
    if not assumed_years:
        return stock
    is_decided = any(entry.year <= year for entry in stock.fishery.schedule or ())
    warn(
        f"the record ends in {first - 1}, so the catches of the {year - first + 1} years to {year} are assumed: "
        f"they follow {'fishery.schedule, and otherwise ' if is_decided else ''}[policy], {stock.policy.in_words}. "
        "The fitted scenario keeps those that the fit depends on"
    )
    for key, policy in stock.all_policies.items():
        has_dated_closure = policy.closed_from is not None or (key == "policy" and policy.sanctuaries is not None)
        if has_dated_closure and stock.closing_year(policy) < assumed_years.stop:
            raise InputError(
                f"{key}.closed_from: must be after {assumed_years[-1]}, as the fit takes the years to then as past"
            )
    data = with_values(StockScenario, stock.as_data(), _f_recent_in_numbers(stock))
    data = with_values(StockScenario, data, _schedules_from(stock, data, assumed_years.stop))
    return validate(StockScenario, overridden(StockScenario, data, _longer_histories(stock, assumed_years)))


def _f_recent_in_numbers(stock: StockScenario) -> dict[Keys, Any]:
    """Return each F that is a multiple of "F_recent" as a number.

    Otherwise half of the record's recent F would become half of that of the assumed years, which were halved already.
    """
    f_by_path = {}
    for path, f in stated_fs(stock):
        if isinstance(f, str) and ReferenceF.of(f).point == "F_recent":
            f_by_path[path] = ReferencePoints(stock).f(f, stock.time.end)
            note(f'{".".join(path)} is now {f_by_path[path]:.4g}, which is "{f}" by the record alone')
    return f_by_path


def _schedules_from(stock: StockScenario, data: dict[str, Any], first_year: int) -> dict[Keys, Any]:
    """Return each schedule without its years before this one, but with whatever those years leave in force."""
    changes: dict[Keys, Any] = {}
    uncertainty = stock.uncertainty
    for table_path, table in tables_with_schedules(stock).items():
        path = (*table_path, "schedule")
        in_force = table.entries_in(first_year) if isinstance(table, Policy) else []
        kept = [row for row, entry in enumerate(table.schedule or ()) if entry.year >= first_year or entry in in_force]
        entries = [data_at(data, path)[row] for row in kept]
        changes[path] = [entry | {"year": max(entry["year"], first_year)} for entry in entries] or None
        if uncertainty:  # which names entries by their rows
            uncertainty = uncertainty.renumbered(path, kept)
    return changes | {("uncertainty",): uncertainty.as_data() if uncertainty else None}


def _longer_histories(stock: StockScenario, assumed_years: range) -> dict[str, object]:
    """Return the keys that add the reference's catches or Fs in the assumed years to each fleet's history."""
    changes: dict[str, object] = {}
    ledger = reference_ledger(stock)
    for number, (name, fleet) in enumerate(stock.all_fleets.items()):
        history = fleet.history or History(catch_t=())
        key = "f" if history.catch_t is None else "catch_t"
        book = ledger["f" if key == "f" else "fleet_catch_t"]
        by_year = dict(zip(history.years, getattr(history, key), strict=True))
        by_year |= {year: float(book[0, year - stock.time.start, number]) for year in assumed_years}
        table = stock.all_fleets.key(name, "history")
        changes[f"{table}.years"] = list(by_year)
        changes[f"{table}.{key}"] = list(by_year.values())
        changes[f"{table}.assumed_from"] = assumed_years.start if history.assumed_from is None else history.assumed_from
    return changes
