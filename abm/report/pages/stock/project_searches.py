"""The answer of a projection that searched for a harvest: what it found, or why it found nothing.

There are three searches: for the largest safe catch or F, for the largest that rebuilds the stock by a given year, and
for the catch that has a given chance of overfishing (P*).
"""

from collections.abc import Iterator

from abm.base.words import joined, number, percent
from abm.models.stock.management.policies import HarvestUnit
from abm.models.stock.projection import LargestHarvest, ProjectionOutcome, PStarCatches, Rebuilding, Search
from abm.report.pages.stock.labels import evidence_of, level_name, overfishing_limit_name, risk_event

FASTEST_CUT = "the quota cut as fast as the cap on changes allows"


def search_words(outcome: ProjectionOutcome, search: Search) -> Iterator[str]:
    """Yield the sentences that answer a projection's search."""
    if isinstance(search, PStarCatches):
        yield from _p_star_catches(outcome, search)
        yield from _scheduled_fleet_shares(search)
    elif isinstance(search, Rebuilding):
        yield from _rebuilding_harvest(outcome, search)
        yield from _scheduled_fleet_shares(search)
    else:
        yield from _largest_safe_harvest(outcome, search)


def _largest_safe_harvest(outcome: ProjectionOutcome, search: LargestHarvest) -> Iterator[str]:
    stock = outcome.scenario
    evidence = evidence_of(outcome)
    event = risk_event(outcome)
    harvest_name = _harvest_name(search)
    max_risk = outcome.options.max_risk
    allowed = f"{100 * max_risk:g}%"
    chance = outcome.table("risk")[outcome.options.risk_measure].iloc[-1]  # the last row is the search's
    if search.amount is None:
        least_harvest = FASTEST_CUT if _has_cap_on_changes(outcome) else f"a constant {harvest_name} of 0"
        caveat = evidence.caveat_if_over(chance, max_risk) if chance > max_risk else ""
        yield f"Even with {least_harvest}, the chance of {event} {'seems to be' if caveat else 'is'} over {allowed}."
        if caveat:
            yield caveat
        return
    having, caveat = evidence.search_wording(chance, max_risk)
    yield f"The largest constant {harvest_name} {having} at most a {allowed} chance of {event} is {_amount(search)}."
    if caveat:
        yield caveat
    if any(policy.closure != stock.policy.closure for policy in stock.policies.values()):
        yield "That is on the coast as the scenario's [policy] has it, without the closures of its named policies."
    yield from _limit_other_than_risk(outcome, search)


def _rebuilding_harvest(outcome: ProjectionOutcome, search: Rebuilding) -> Iterator[str]:
    stock = outcome.scenario
    harvest_name = _harvest_name(search)
    from_year = search.from_year
    goal = f"a {100 * search.chance:g}% chance of being at {level_name(stock, 'target')} or more in {search.year}"
    if search.amount is None:
        chances = outcome.table("chances")
        best_chance = chances[chances["year"] == search.year]["p_above_target"].iloc[-1]
        least_harvest = FASTEST_CUT if _has_cap_on_changes(outcome) else "no fishing"
        yield (
            f"No {harvest_name} gives {goal}: even with {least_harvest} from {from_year}, "
            f"the chance is only {percent(best_chance)}."
        )
        return
    yield f"The largest constant {harvest_name} from {from_year} that gives {goal} is {_amount(search)}."
    yield from _limit_other_than_risk(outcome, search)
    scheduled_years = {entry.year for entry in stock.fishery.schedule or ()}
    if any(year not in scheduled_years for year in range(stock.projected_years.start, from_year)):
        yield f"The years before {from_year} follow the scenario's own policy: {stock.policy.in_words}."
    if search.through_year < stock.time.end:
        yield f"It holds through {search.through_year}."


def _p_star_catches(outcome: ProjectionOutcome, search: PStarCatches) -> Iterator[str]:
    stock = outcome.scenario
    if outcome.summary.f_limit_of_each_draw:
        yield f"P* is the chance that F in {search.year} is over {overfishing_limit_name(outcome)} for overfishing."
    else:
        reported_f = search.f_limit_reported
        limit = number(search.f_limit, 4) if reported_f is None else f"{number(reported_f, 4)} reported"
        yield f"P* is the chance that F in {search.year} is over {limit}, the limit for overfishing."
    for catch in search.catches:
        opening = f"At a P* of {100 * catch.p_star:g}%"
        if not catch.amount_t:
            yield (
                f"{opening} there is no catch: even the least is overfishing, or cannot be taken, more often than that."
            )
        elif catch.limited_by == "p_shortfall":
            yield (
                f"{opening} there is no answer: the fleet's greatest F stops the catch at {number(catch.amount_t, 4)} "
                "t first; raise fishery.max_f."
            )
        else:
            yield f"{opening} the {'landings are' if catch.landed_t else 'catch is'} {number(catch.amount_t, 4)} t."
    if len(stock.projected_years) > 1:
        yield f"The other years follow the scenario's own policy: {stock.policy.in_words}."


def _limit_other_than_risk(outcome: ProjectionOutcome, search: LargestHarvest) -> Iterator[str]:
    """Yield a note if it was the fleet or the cap on changes, and not the risk, that ended the search."""
    is_at_max_f = search.at_bound and search.unit is HarvestUnit.F
    if is_at_max_f and _has_cap_on_changes(outcome):
        yield "That is the most that the fleet can apply (fishery.max_f), but the cap on changes may hold it to less."
    elif is_at_max_f:
        yield "That is the most that the fleet can apply (fishery.max_f)."
    elif search.limited_by == "max_catch_change":
        yield "What limits it is the cap on changes and not that risk: the quota could not climb to any more in time."
    elif search.limited_by == "p_shortfall" and outcome.options.risk_measure != "p_shortfall":
        yield (
            "What limits it is the fleet and not that risk: at its greatest F (fishery.max_f), a larger catch "
            f"could not be taken in over {100 * outcome.options.max_risk:g}% of the years."
        )


def _scheduled_fleet_shares(search: PStarCatches | Rebuilding) -> Iterator[str]:
    """Yield the fleets' shares in the first year, if the search took them from the scenario's schedule."""
    if not search.shares:
        return
    year, share_by_fleet = next(iter(search.shares.items()))
    shares = joined([f"{share:.0%} {fleet}" for fleet, share in share_by_fleet.items() if share])
    yield (
        f"The fleets keep the proportions of the scenario's schedule ({shares} in {year}). "
        "To run the answer again, give those as the policy's shares."
    )


def _harvest_name(search: LargestHarvest) -> str:
    return "F" if search.unit is HarvestUnit.F else "catch"


def _amount(search: LargestHarvest) -> str:
    """Return the harvest that was found, such as "0.045" or "at least 4,000 t"."""
    qualifier = "at least " if search.at_bound else ""
    unit = "" if search.unit is HarvestUnit.F else " t"
    return f"{qualifier}{number(search.amount, 4)}{unit}"


def _has_cap_on_changes(outcome: ProjectionOutcome) -> bool:
    return outcome.scenario.policy.max_catch_change is not None
