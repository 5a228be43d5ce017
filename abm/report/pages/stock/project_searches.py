"""What a projection's search found, or why it found nothing.

What the constant Fs of a projection come to, as the assessment states F.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.words import joined, number, percent
from abm.models.stock.management.policies import HarvestUnit
from abm.models.stock.projection import LargestHarvest, Projected, PStarCatches, Rebuilding, Search
from abm.models.stock.scenario.measures import as_reported
from abm.report.pages.stock.labels import evidence, harm, level_name, overfishing_limit
from abm.studies.project.search import open_years

FASTEST_CUT = "the quota cut as fast as the cap on changes allows"


def search_words(outcome: Projected, search: Search) -> Iterator[str]:
    if isinstance(search, PStarCatches):
        yield from _p_star(outcome, search)
    elif isinstance(search, Rebuilding):
        yield from _rebuilding(outcome, search)
    else:
        yield from _largest_safe(outcome, search)
        return
    if search.shares:
        year, shares = next(iter(search.shares.items()))
        parts = joined([f"{share:.0%} {fleet}" for fleet, share in shares.items() if share])
        yield (
            f"The fleets keep the proportions of the scenario's schedule ({parts} in {year}). "
            "To run the answer again, give those as the policy's shares."
        )


def _harvest(search: LargestHarvest) -> tuple[str, str | None]:
    """What was sought, and its amount in words."""
    what, unit = ("F", "") if search.term is HarvestUnit.F else ("catch", " t")
    if search.amount is None:
        return what, None
    return what, f"{'at least ' if search.at_bound else ''}{number(search.amount, 4)}{unit}"


def _is_capped(outcome: Projected) -> bool:
    return outcome.scenario.policy.max_catch_change is not None


def _what_limits_it(outcome: Projected, search: LargestHarvest) -> Iterator[str]:
    if search.at_bound and search.term is HarvestUnit.F and _is_capped(outcome):
        yield "That is the most that the fleet can apply (fishery.max_f), but the cap on changes may hold it to less."
    elif search.at_bound and search.term is HarvestUnit.F:
        yield "That is the most that the fleet can apply (fishery.max_f)."
    elif search.limited_by == "max_catch_change":
        yield "What limits it is the cap on changes and not that risk: the quota could not climb to any more in time."
    elif search.limited_by == "p_shortfall" != outcome.options.risk_measure:
        yield (
            "What limits it is the fleet and not that risk: at its greatest F (fishery.max_f), a larger catch "
            f"could not be taken in over {100 * outcome.options.max_risk:g}% of the years."
        )


def _largest_safe(outcome: Projected, search: LargestHarvest) -> Iterator[str]:
    (what, amount), level = _harvest(search), f"{100 * outcome.options.max_risk:g}%"
    allowed, chance = outcome.options.max_risk, outcome.table("risk")[outcome.options.risk_measure].iloc[-1]
    if amount is None:
        least = FASTEST_CUT if _is_capped(outcome) else f"a constant {what} of 0"
        doubt = evidence(outcome).doubt_of_an_excess(chance, allowed) if chance > allowed else ""
        yield f"Even with {least}, the chance of {harm(outcome)} {'seems to be' if doubt else 'is'} over {level}."
        yield from filter(None, [doubt])
        return
    has, doubt = evidence(outcome).of_a_search(chance, allowed)
    yield f"The largest constant {what} {has} at most a {level} chance of {harm(outcome)} is {amount}."
    yield from filter(None, [doubt])
    if any(one.closure != outcome.scenario.policy.closure for one in outcome.scenario.policies.values()):
        yield "That is on the coast as the scenario's [policy] has it, without the closures of its named policies."
    yield from _what_limits_it(outcome, search)


def _rebuilding(outcome: Projected, search: Rebuilding) -> Iterator[str]:
    stock, (what, amount), first = outcome.scenario, _harvest(search), search.from_year
    aim = f"a {100 * search.chance:g}% chance of being at {level_name(stock, 'target')} or more in {search.year}"
    if amount is None:
        chances = outcome.table("chances")
        unfished = chances[chances["year"] == search.year]["p_above_target"].iloc[-1]
        least = FASTEST_CUT if _is_capped(outcome) else "no fishing"
        yield f"No {what} gives {aim}: even with {least} from {first}, the chance is only {percent(unfished)}."
        return
    yield f"The largest constant {what} from {first} that gives {aim} is {amount}."
    yield from _what_limits_it(outcome, search)
    fixed = {one.year for one in stock.fishery.schedule or ()}
    if any(year not in fixed for year in range(stock.projected_years.start, first)):
        yield f"The years before {first} follow the scenario's own policy: {stock.policy.in_words}."
    if search.through_year < stock.time.end:
        yield f"It holds through {search.through_year}."


def _p_star(outcome: Projected, search: PStarCatches) -> Iterator[str]:
    stock, year = outcome.scenario, search.year
    reported = search.f_limit_reported
    limit = number(search.f_limit, 4) if reported is None else f"{number(reported, 4)} reported"
    if outcome.summary.f_limit_of_each_draw:
        yield f"P* is the chance that F in {year} is over {overfishing_limit(outcome)} for overfishing."
    else:
        yield f"P* is the chance that F in {year} is over {limit}, the limit for overfishing."
    for found in search.catches:
        what, amount = "landings are" if found.landed_t else "catch is", found.amount_t
        at = f"At a P* of {100 * found.p_star:g}%"
        if not amount:
            yield f"{at} there is no catch: even the least is overfishing, or cannot be taken, more often than that."
        elif found.limited_by == "p_shortfall":
            yield (
                f"{at} there is no answer: the fleet's greatest F stops the catch at {number(amount, 4)} t first; "
                "raise fishery.max_f."
            )
        else:
            yield f"{at} the {what} {number(amount, 4)} t."
    if len(stock.projected_years) > 1:
        yield f"The other years follow the scenario's own policy: {stock.policy.in_words}."


MOST_DESCRIBED = 5
REACHED = 0.99


def _stated(outcome: Projected) -> dict[str, Any]:
    """Each policy's F, by its label."""
    stock, search = outcome.scenario, outcome.summary.search
    stated: dict[str, Any] = {
        one.name.label: one.amount for one in outcome.options.constants if one.term is HarvestUnit.F
    }
    stated |= {name: one.f for name, one in stock.policies.items()}
    stated |= {one.label: one.f for one in stock.all_policies.values()}
    if isinstance(search, LargestHarvest) and search.f:
        stated[search.names[0].label] = search.f
    return stated


def _over_the_years(outcome: Projected, column: str) -> pd.Series:
    """Each policy's mean of a column of the summary, over the years that it sets."""
    summary = outcome.table("summary")
    is_open = summary["year"].isin(open_years(outcome.scenario, outcome.options.from_year))
    return summary[is_open & (summary["quantity"] == "f_reported")].groupby("policy", sort=False)[column].mean()


def bare_fs_as_reported(outcome: Projected) -> Iterator[str]:
    stated = _stated(outcome)
    parts = [
        f"{outcome.names.in_a_sentence(label)} comes to {number(reported)} reported"
        for label, reported in _over_the_years(outcome, "mean").items()
        if isinstance(f := stated.get(label), float) and number(f) != number(reported)
    ]
    if parts:
        yield f"On average, {joined(parts[:MOST_DESCRIBED])}."


def reported_fs_not_reached(outcome: Projected) -> Iterator[str]:
    """By the 95th percentile, which errors of management would not hold under it."""
    stated, means = _stated(outcome), _over_the_years(outcome, "mean")
    for label, high in _over_the_years(outcome, "p95").items():
        wanted = as_reported(stated.get(label) or 0.0)
        if wanted and high < REACHED * wanted:
            yield (
                f"Under {outcome.names.in_a_sentence(label)} the fleets reach only {number(means[label])} reported, on "
                "average: fishery.max_f or a cap on changes holds them back."
            )
