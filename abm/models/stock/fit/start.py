"""Make a fitted scenario one whose projections start from the state that was fitted."""

from typing import Any

import numpy as np

from abm.base.dotted_keys import Keys, data_at, overridden, replace, with_values
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.validation import validate
from abm.models.stock.engines.reference import Expected
from abm.models.stock.engines.replicates import reference_ledger
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.ledger import Detail
from abm.models.stock.management.choice import AS_WRITTEN
from abm.models.stock.management.manager import Manager
from abm.models.stock.management.yardsticks import Yardsticks, plan_for
from abm.models.stock.population.build import build_population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.scenario.fishery import History
from abm.models.stock.scenario.management_checks import stated_fs, tables_with_schedules
from abm.models.stock.scenario.measures import ReferenceF
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario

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
            numbers[path] = Yardsticks(stock).f(f, stock.time.end)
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
        manager = Manager([past], population, Deviations(strength, None), plan)
        return Expected(manager, Detail.TOTALS).finish().series()["depletion"][0, -1]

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
