"""The page of `project` for a stock. This file has its answer, and the notes that could change a decision.

The rest of the page is in `project_searches` (the answer to a search), `project_tables`, `project_figures` and
`project_method`.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.outcome import Row
from abm.base.words import joined, number, percent
from abm.models.stock.projection import CatchOptions, ProjectionOutcome
from abm.models.stock.scenario.measures import as_reported
from abm.models.stock.scenario.stock import StockScenario
from abm.report.pages.stock import project_figures, project_tables
from abm.report.pages.stock.labels import (
    evidence_of,
    favoured_policy,
    is_short_term,
    level_name,
    placeholder_b0_note,
    recruitment_shift_note,
    risk_event,
    spawning_labels,
)
from abm.report.pages.stock.project_method import (
    MAX_ITEMS_DESCRIBED,
    closure_baseline,
    has_own_sanctuaries,
    method_words,
    reported_f_by_policy,
    stated_fs,
)
from abm.report.pages.stock.project_searches import search_words
from abm.report.pages.stock.project_tables import final_quantity, final_year_summary, option_f
from abm.report.words import START_OF_METHOD

MAX_SHORTFALL_WARNINGS = 3
F_REACHED_SHARE = 0.99  # a policy's F counts as reached at this share of it
NEGLIGIBLE_LOSS_SHARE = 1e-6  # a loss of catch under this share of the greatest loss is only rounding

tables = project_tables.tables
more_tables = project_tables.more_tables
table_key = project_tables.table_key
figure_groups = project_figures.figure_groups


def words(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the answer, the notes that qualify it, and then the method."""
    yield from _answer(outcome)
    yield from _qualifications(outcome)
    yield START_OF_METHOD
    yield from method_words(outcome)


# The answer


def _answer(outcome: ProjectionOutcome) -> Iterator[str]:
    summary = outcome.summary
    measure = outcome.options.risk_measure
    if summary.search:
        yield from search_words(outcome, summary.search)
    elif summary.catch_options and is_short_term(outcome) and measure == "p_below_soft_end":
        yield from _answer_from_catch_options(outcome, summary.catch_options)
    elif outcome.table("risk")[measure].isna().all():
        yield from _answer_without_a_limit(outcome)
    else:
        yield from _answer_from_risks(outcome)


def _answer_from_risks(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the risk of a lone policy, or which of several catches most within the risk allowed."""
    risk = outcome.table("risk")
    measure = outcome.options.risk_measure
    max_risk = outcome.options.max_risk
    evidence = evidence_of(outcome)
    event = risk_event(outcome)
    best = risk[risk["policy"] == favoured_policy(outcome)].iloc[0]
    best_name = outcome.names.in_a_sentence(best["policy"])
    if len(risk) == 1:
        yield f"Under {best_name}, the chance of {event} is {evidence.in_a_sentence(best[measure])}."
        return

    allowed = f"{100 * max_risk:g}%"
    if best[measure] <= max_risk:
        caveat = evidence.caveat_if_within(best[measure], max_risk)
        mean_catch = f"{number(best['mean_catch_t'])} t a year"
        winner = best_name if best_name == mean_catch else f"{best_name}, with a mean of {mean_catch}"
        yield (
            f"Of the policies {'that seem to have' if caveat else 'with'} at most a {allowed} chance of {event}, "
            f"the one that catches most is {winner}."
        )
    else:
        caveat = evidence.caveat_if_over(best[measure], max_risk)
        subject = "Every policy" if risk[measure].notna().all() else "Every policy that can be judged"
        yield f"{subject} {'seems to have' if caveat else 'has'} more than a {allowed} chance of {event}."
    if caveat:
        yield caveat


def _answer_from_catch_options(outcome: ProjectionOutcome, catch_options: CatchOptions) -> Iterator[str]:
    """Yield the largest of the year's catch options that is within the risk allowed, or else the smallest of all."""
    year = catch_options.year
    max_risk = outcome.options.max_risk
    judged = [option for option in catch_options.options if option["next_p_below_soft"] is not None]
    safe = [option for option in judged if option["next_p_below_soft"] <= max_risk]
    if not judged:
        yield f"In {year}, {_describe_catch_option(outcome, catch_options.options[0], year)}."
        yield "For the chance of falling under Blim, give that in tonnes, as --soft-limit 11000t."
    elif safe:
        largest = max(safe, key=lambda option: option["catch_t"])
        yield f"In {year}, {_describe_catch_option(outcome, largest, year)}."
        if len(judged) > 1:
            caveat = evidence_of(outcome).caveat_if_within(largest["next_p_below_soft"], max_risk)
            verb = "seems to be" if caveat else "is"
            yield f"That is the largest of these catches whose chance {verb} at most {100 * max_risk:g}%."
            if caveat:
                yield caveat
    else:
        smallest = min(judged, key=lambda option: option["catch_t"])
        yield f"In {year}, even {_describe_catch_option(outcome, smallest, year)}."


def _describe_catch_option(outcome: ProjectionOutcome, option: Row, year: int) -> str:
    spawning = spawning_labels(outcome.scenario)
    spawners_left = spawning.with_unit(option[f"next_{spawning.column}"])
    clause = (
        f"a catch of {number(option['catch_t'])} t, at F = {option_f(option)}, "
        f"leaves {spawners_left} of spawners in {year + 1}"
    )
    chance = option["next_p_below_soft"]
    if chance is None:
        return clause
    limit = level_name(outcome.scenario, "soft", short=True)
    return f"{clause}, and the chance of being under {limit} then is {evidence_of(outcome).in_a_sentence(chance)}"


def _answer_without_a_limit(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the final spawners under each policy, and why no risk can be given."""
    stock = outcome.scenario
    spawning = spawning_labels(stock)
    for row in final_year_summary(outcome, spawning.column).head(MAX_ITEMS_DESCRIBED).itertuples():
        yield (
            f"Under {outcome.names.in_a_sentence(row.policy)}, {spawning.name.lower()} in {stock.time.end} is "
            f"{spawning.with_unit(row.p50)} (median; 90% from {number(row.p05)} to {number(row.p95)})."
        )
    if stock.has_depletion:
        yield f"The chance of {risk_event(outcome)} is blank, as the yield has no peak from which to take that limit."
    else:
        yield "The scenario gives no B0 to take a limit from. For a risk, give one in tonnes, as --soft-limit 11000t."


# The notes that qualify it


def _qualifications(outcome: ProjectionOutcome) -> Iterator[str]:
    if outcome.options.states:
        yield from _pooling_over_states(outcome)
    if outcome.options.fish and "plain_fish" in outcome.tables:
        yield _comparison_with_plain_fish(outcome)
    yield from _safe_only_by_shortfall(outcome)
    yield from _reported_fs_not_reached(outcome)
    if "closures" in outcome.tables:
        yield from _effects_of_closures(outcome)
    yield from recruitment_shift_note(outcome.scenario)
    yield from placeholder_b0_note(outcome.scenario)


def _pooling_over_states(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the weights of the states of nature, and the worst state's risk if that is more than is allowed."""
    options = outcome.options
    measure = options.risk_measure
    policy = favoured_policy(outcome)
    weighted_states = [f"{state.name} ({state.weight:.0%})" for state in options.states]
    yield f"That chance is pooled by weight over {len(options.states)} states of nature: {joined(weighted_states)}."
    risk_by_state = outcome.table("states").query("policy == @policy").dropna(subset=measure)
    search_has_another_aim = (options.search or "").startswith(("p-star", "rebuild"))
    if len(risk_by_state) and not search_has_another_aim:
        worst = risk_by_state.loc[risk_by_state[measure].idxmax()]
        if worst[measure] > options.max_risk:
            name = outcome.names.in_a_sentence(policy)
            yield f"If {worst['state']} is the true one, the chance under {name} is {percent(worst[measure])}."
    _, in_brackets = final_quantity(outcome.scenario)
    yield f"The table has, for each state, the chance of {risk_event(outcome)}; in brackets is {in_brackets}."


def _comparison_with_plain_fish(outcome: ProjectionOutcome) -> str:
    policy = favoured_policy(outcome)
    measure = outcome.options.risk_measure
    own = outcome.table("risk").set_index("policy").loc[policy]
    plain = outcome.table("plain_fish").set_index("policy").loc[policy]
    chances = ""
    if not pd.isna(own[measure]):
        evidence = evidence_of(outcome)
        chances = f" and the chance {evidence.in_short(own[measure])} against {evidence.in_short(plain[measure])}"
    return (
        f"The fish are {outcome.options.fish}. Beside plain fish in the same years, under "
        f"{outcome.names.in_a_sentence(policy)}, the mean catch is {number(own['mean_catch_t'])} t against "
        f"{number(plain['mean_catch_t'])} t{chances}."
    )


def _safe_only_by_shortfall(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield a warning for each policy that is within the risk allowed but often cannot take its quota."""
    risk = outcome.table("risk")
    max_risk = outcome.options.max_risk
    only_seems_safe = (risk[outcome.options.risk_measure] <= max_risk) & (risk["p_shortfall"] > max_risk)
    for _, row in risk[only_seems_safe].head(MAX_SHORTFALL_WARNINGS).iterrows():
        yield (
            f"Under {outcome.names.in_a_sentence(row['policy'])} the risk is low only because the quota cannot be "
            f"taken in {row['p_shortfall']:.0%} of the years: the fleet lands {number(row['mean_catch_t'])} t a year."
        )


def _reported_fs_not_reached(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield a warning for each policy that asks for a reported F which the fleets do not reach.

    This is judged by the 95th percentile of F, since random errors of management alone would not keep that under the
    F asked for.
    """
    f_by_policy = stated_fs(outcome)
    mean_fs = reported_f_by_policy(outcome, "mean")
    for label, high_f in reported_f_by_policy(outcome, "p95").items():
        target_f = as_reported(f_by_policy.get(label) or 0.0)
        if target_f and high_f < F_REACHED_SHARE * target_f:
            yield (
                f"Under {outcome.names.in_a_sentence(label)} the fleets reach only {number(mean_fs[label])} reported, "
                "on average: fishery.max_f or a cap on changes holds them back."
            )


def _effects_of_closures(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield what each policy's sanctuaries cost in catch, and what they do to the risk."""
    stock = outcome.scenario
    evidence = evidence_of(outcome)
    for closure in outcome.table("closures").head(project_figures.MAX_CLOSURES_SHOWN).itertuples():
        extent = f"{100 * closure.closed_share:.3g}% of the coast is closed from {closure.closed_from}"
        if has_own_sanctuaries(stock):
            extent += ", and the coast's own sanctuaries are reopened unless they lie within it"
        yield f"Under {outcome.names.in_a_sentence(closure.policy)}, {extent}. {_cost_of_closure(stock, closure)}"
        change = closure.p_below_soft_end_change
        if pd.notna(change):
            chance_without = closure.p_below_soft_end_without
            chance_with = round(chance_without + change, 12)  # so that a chance of 0 or 1 is exactly that
            yield (
                f"Its chance of being under {level_name(stock, 'soft')} in {stock.time.end} is "
                f"{evidence.in_short(chance_with)}, against {evidence.in_short(chance_without)} "
                f"{closure_baseline(stock)}: "
                f"a change of {100 * change:+.1f} ± {100 * closure.p_below_soft_end_change_se:.1f} points."
            )


def _cost_of_closure(stock: StockScenario, closure: Any) -> str:
    """Return how much catch a closure loses and when that is made up, from its row of the table `closures`."""
    if not closure.loses_catch:
        return "It loses no catch that can be told from chance."
    first_year = "is the same"
    if abs(closure.first_year_loss_t) > NEGLIGIBLE_LOSS_SHARE * closure.most_lost_t:
        first_year = f"changes by {number(-closure.first_year_loss_t)} ± {number(closure.first_year_loss_t_se, 2)} t"
    greatest_loss = f"{number(closure.most_lost_t)} ± {number(closure.most_lost_t_se, 2)} t"
    loss = f"The catch {first_year} in that year, and falls at most {greatest_loss} behind"
    if pd.notna(closure.made_up_year):
        return f"{loss}, which is made up in {closure.made_up_year:.0f}."
    yearly_recovery = ""
    if pd.notna(closure.catch_level_year):
        yearly_recovery = f", though the yearly catch is level from {closure.catch_level_year:.0f}"
    return f"{loss}. That is not made up by {stock.time.end}{yearly_recovery}."
