"""A projection: its answer, and its method."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

import pandas as pd

from abm.base.words import counted, joined, number, percent, quoted, rounded_chance
from abm.models.model import Engine
from abm.models.stock.projection import Projected, Rebuilding
from abm.models.stock.scenario.measures import REPORTED, ReferenceF
from abm.models.stock.scenario.policy import Name
from abm.models.stock.scenario.stock import StockScenario, tables_with_schedules
from abm.report.pages.stock import project_figures, project_tables
from abm.report.pages.stock.labels import (
    assumptions,
    beyond_the_assessment,
    both_ways,
    constant_recruits,
    evidence,
    favoured_policy,
    harm,
    level_name,
    since_b0,
    spawning_labels,
    the_record,
    unfitted,
    units_of_f,
)
from abm.report.pages.stock.project_searches import bare_fs_as_reported, reported_fs_not_reached, search_words
from abm.report.pages.stock.project_tables import (
    at_the_end,
    closure_method,
    closure_words,
    is_short_term,
    pooling_words,
    state_facts,
)
from abm.report.words import METHOD, engine_named

MOST_DESCRIBED = 5
WIDE_START = 0.06  # of B0
MANAGEMENT = {
    "observation_cv": "an assessment error with a CV of {:g}",
    "implementation_cv": "an implementation error with a CV of {:g}",
    "assessment_interval": "an assessment every {} years",
    "max_catch_change": "a cap of {:.0%} on each change in quota",
}


def words(outcome: Projected) -> Iterator[str]:
    yield from _the_answer(outcome)
    yield from _what_qualifies_it(outcome)
    yield METHOD
    yield from _the_method(outcome)


def _the_answer(outcome: Projected) -> Iterator[str]:
    name, found, asked, risk = outcome.names.in_a_sentence, outcome.summary, outcome.options, outcome.table("risk")
    measure, level, shown = asked.risk_measure, f"{100 * asked.max_risk:g}%", evidence(outcome)
    best = risk[risk["policy"] == favoured_policy(outcome)].iloc[0]
    if found.search:
        yield from search_words(outcome, found.search)
    elif found.catch_options and is_short_term(outcome) and measure == "p_below_soft_end":
        yield from project_tables.answer(outcome, found.catch_options)
    elif risk[measure].isna().all():
        yield from _without_a_limit(outcome)
    elif len(risk) == 1:
        yield f"Under {name(best['policy'])}, the chance of {harm(outcome)} is {shown.in_a_sentence(best[measure])}."
    elif best[measure] <= asked.max_risk:
        winner, mean = name(best["policy"]), f"{number(best['mean_catch_t'])} t a year"
        doubt = shown.doubt(best[measure], asked.max_risk)
        yield (
            f"Of the policies {'that seem to have' if doubt else 'with'} at most a {level} chance of {harm(outcome)}, "
            f"the one that catches most is {winner if winner == mean else f'{winner}, with a mean of {mean}'}."
        )
        yield from filter(None, [doubt])
    else:
        every = "Every policy" if risk[measure].notna().all() else "Every policy that can be judged"
        doubt = shown.doubt_of_an_excess(best[measure], asked.max_risk)
        yield f"{every} {'seems to have' if doubt else 'has'} more than a {level} chance of {harm(outcome)}."
        yield from filter(None, [doubt])


def _what_qualifies_it(outcome: Projected) -> Iterator[str]:
    stock, name, asked, risk = outcome.scenario, outcome.names.in_a_sentence, outcome.options, outcome.table("risk")
    if asked.states:
        yield from pooling_words(outcome)
    yield from _beside_plain_fish(outcome)
    seems_safe = (risk[asked.risk_measure] <= asked.max_risk) & (risk["p_shortfall"] > asked.max_risk)
    for _, row in risk[seems_safe].head(3).iterrows():
        yield (
            f"Under {name(row['policy'])} the risk is low only because the quota cannot be taken in "
            f"{row['p_shortfall']:.0%} of the years: the fleet lands {number(row['mean_catch_t'])} t a year."
        )
    yield from reported_fs_not_reached(outcome)
    if "closures" in outcome.tables:
        yield from closure_words(outcome)
    yield from since_b0(stock)
    yield from unfitted(stock)


def _after_the_last_catch(outcome: Projected) -> Iterator[str]:
    risk = outcome.table("risk").set_index("policy")
    jump, best = risk["p_below_soft_after"] - risk["p_below_soft_end"], favoured_policy(outcome)
    if jump[best] > 0.05 or jump.max() > 0.1:
        worst = best if jump[best] > 0.05 else jump.idxmax()
        yield (
            f"The last year's catch comes after its spawning: under {outcome.names.in_a_sentence(worst)} it raises the "
            f"chance of being under {level_name(outcome.scenario, 'soft')} to "
            f"{evidence(outcome).shown(risk['p_below_soft_after'][worst])}."
        )


def _the_method(outcome: Projected) -> Iterator[str]:
    stock, found, asked = outcome.scenario, outcome.summary, outcome.options
    search = found.search
    if found.catch_options:
        yield from project_tables.method(outcome, found.catch_options)
    if "closures" in outcome.tables:
        yield closure_method(outcome)
    if asked.fish and stock.has_depletion:
        yield f"B0 and the reference points are those of plain fish, whatever {asked.fish} would settle at."
    yield from _after_the_last_catch(outcome)
    yield from bare_fs_as_reported(outcome)
    yield from _the_limit_in_tonnes(outcome)
    yield from beyond_the_assessment(stock)
    yield from _what_is_given(outcome)
    if asked.states:
        yield from state_facts(outcome)
    else:
        yield from constant_recruits(stock)
        yield from assumptions(stock)
        yield from _end_of_the_record(outcome)
        yield from _the_assessment(stock)
    years, count = stock.projected_years, found.replicates
    what_ran = f"{counted(count, 'replicate')} of {years[0]} to {years[-1]}"
    what_ran += " in each state, on the same random years" if asked.states else ""
    if evidence(outcome).replicates:
        yield f"{what_ran}, so the standard error of each chance is at most {50 / count**0.5:.1f} points."
    else:
        yield f"{what_ran}."
        yield "Nothing is random on this engine, so each chance is only a yes or a no."
    shared = stock.policy.model_dump(exclude_defaults=True, include=set(MANAGEMENT))
    if shared and (asked.f or asked.catch_t or asked.policies or search):
        kept = joined([MANAGEMENT[key].format(value) for key, value in shared.items()])
        these = "these also have" if asked.f or asked.catch_t or asked.policies else "the harvest found also has"
        yield f"As in the scenario's own policy, {these} {kept}."
        if asked.search == "p-star" and shared.keys() - {"implementation_cv"}:
            yield "The P* catch itself is set directly, with no assessment or cap; later quotas go on from it."
    if found.impossible_draws or (stock.uncertainty and "draws" in outcome.tables):
        fate = ""
        if found.impossible_draws:
            fate = "; they are left out" if found.replicates < asked.replicates else "; they are kept"
        share = f"{found.impossible_draws:,} of {asked.replicates * max(len(asked.states), 1):,} draws"
        yield f"In {share} the recorded catches could not have been taken{fate}."
    yield from _the_fleets(outcome)
    yield from units_of_f(stock)
    yield from _how_f_is_judged(outcome)
    why = f" It was chosen because {found.engine_reason}." if found.engine_reason else ""
    yield _engine(outcome).in_words(stock, asked.seed, found.fish_per_individual) + why


def _engine(outcome: Projected) -> Engine[Any]:
    return engine_named(outcome.scenario, outcome.options.engine)


def _without_a_limit(outcome: Projected) -> Iterator[str]:
    stock = outcome.scenario
    end, spawning = stock.time.end, spawning_labels(stock)
    for row in at_the_end(outcome, spawning.column).head(MOST_DESCRIBED).itertuples():
        yield (
            f"Under {outcome.names.in_a_sentence(row.policy)}, {spawning.name.lower()} in {end} is "
            f"{spawning.amount(row.p50)} (median; 90% from {number(row.p05)} to {number(row.p95)})."
        )
    if stock.has_depletion:
        yield f"The chance of {harm(outcome)} is blank, as the yield has no peak from which to take that limit."
    else:
        yield "The scenario gives no B0 to take a limit from. For a risk, give one in tonnes, as --soft-limit 11000t."


def _beside_plain_fish(outcome: Projected) -> Iterator[str]:
    if not outcome.options.fish:
        return
    if "plain_fish" in outcome.tables:
        policy, measure = favoured_policy(outcome), outcome.options.risk_measure
        own, plain = (outcome.table(name).set_index("policy").loc[policy] for name in ("risk", "plain_fish"))
        shown = evidence(outcome).shown
        chances = (
            "" if pd.isna(own[measure]) else f" and the chance {shown(own[measure])} against {shown(plain[measure])}"
        )
        yield (
            f"The fish are {outcome.options.fish}. Beside plain fish in the same years, under "
            f"{outcome.names.in_a_sentence(policy)}, the mean catch is {number(own['mean_catch_t'])} t against "
            f"{number(plain['mean_catch_t'])} t{chances}."
        )


def _the_limit_in_tonnes(outcome: Projected) -> Iterator[str]:
    stock, summary = outcome.scenario, outcome.table("summary")
    rows = summary[(summary["quantity"] == "ofl_t") & (summary["year"] == stock.projected_years.start)]
    if not (stock.limits.ofl and len(rows)) or outcome.options.states:
        return
    ofl, limit, mean_t = stock.limits.ofl.f, stock.limits.overfishing or "F_MSY", rows["mean"].iloc[0]
    what = f"The overfishing limit in tonnes, the catch at {Name.of_f(ofl).words},"
    if pd.isna(mean_t):
        yield f"{what} is blank, as there is no such F here."
        return
    yield (
        f"{what} is {number(mean_t, 4)} t in {stock.projected_years.start} (mean); summary.csv has each year's under "
        "each policy, as ofl_t."
    )
    if ofl != limit:
        option = quoted(ofl if isinstance(ofl, str) else f"{ofl:.7g}")
        yield f"The chance of overfishing is against {limit}; give --overfishing {option} to judge by that instead."


def _how_f_is_judged(outcome: Projected) -> Iterator[str]:
    limit, f, reported = (
        outcome.scenario.limits.overfishing or "F_MSY",
        outcome.summary.f_limit,
        outcome.summary.f_limit_reported,
    )
    is_a_point = isinstance(limit, str) and ReferenceF.of(limit).point not in (REPORTED, "F_recent")
    if is_a_point and reported is not None and number(f, 4) != number(reported, 4):
        yield (
            f"Overfishing is a reported F over {number(reported, 4)}; but where a policy sets the apical F, it is one "
            f"over {number(f, 4)}. To judge all alike, give either number with --overfishing."
        )


def _what_is_given(outcome: Projected) -> Iterator[str]:
    stock = outcome.scenario
    if fixed := sorted({entry.year for entry in stock.fishery.schedule or ()} & set(stock.projected_years)):
        if not (options := outcome.summary.catch_options) or fixed[-1] > options.year:
            yield f"The harvest of {joined(list(map(str, fixed)))} is already decided, so every policy aims at it."
        short = outcome.table("chances").groupby("year")["p_shortfall"].max()[fixed]
        for year, chance in short[short > 0].items():
            yield f"In {rounded_chance(chance)} of the replicates the catch of {year} cannot be taken in full."
    if not is_short_term(outcome):  # where other options than the scenario's are the whole purpose
        yield from _what_is_replaced(outcome)
    yield from _reference_fs(outcome)


def _what_is_replaced(outcome: Projected) -> Iterator[str]:
    stock, replaced = outcome.scenario, outcome.summary.replaced
    harvests = [f"{one.harvest} in {one.years}" for one in replaced]
    if len(harvests) > MOST_DESCRIBED:
        harvests[MOST_DESCRIBED - 1 :] = [f"its later ones to {replaced[-1].to_year}"]
    if harvests:
        yield f"The options take the place of the scenario's own {joined(harvests)}."
    first = outcome.options.from_year
    if first is not None and first > stock.projected_years.start and not isinstance(outcome.summary.search, Rebuilding):
        yield f"The options start in {first}. Until then the scenario's own policy holds: {stock.policy.in_words}."
    if stock.policies and not set(stock.policies) & set(outcome.table("risk")["policy"]):
        yield "The scenario's own [policies] are not run, as options were given."


def _reference_fs(outcome: Projected) -> Iterator[str]:
    stock, spans = outcome.scenario, outcome.summary.reference_f_spans
    each_own = ", though each draw has its own" if stock.drawn_keys else ""
    varying = {span.point for span in spans}
    points = {point: f for point, f in outcome.summary.reference_fs.items() if point not in varying}
    if points:
        each = [f"{point} is {both_ways(f, outcome.summary.reported_fs.get(point))}" for point, f in points.items()]
        yield f"{joined(each)}{each_own}."
    for (point, policy), alike in islice(groupby(spans, attrgetter("point", "policy")), MOST_DESCRIBED):
        under = "" if policy is None else f"Under {outcome.names.in_a_sentence(policy)}, "
        parts = [f"{'undefined' if span.f is None else number(span.f, 4)} in {span.years}" for span in alike]
        if len(parts) > MOST_DESCRIBED:
            parts[1:-1] = ["changes with each regime"]
        yield f"{under}{point} is {joined(parts)}{each_own}."


def _end_of_the_record(outcome: Projected) -> Iterator[str]:
    stock = outcome.scenario
    year, summary = stock.projected_years.start - 1, outcome.table("summary")
    rows = summary[(summary["year"] == year) & (summary["quantity"] == "depletion")]
    if stock.assumed_years:
        yield from the_record(stock)
    if rows.empty:
        return
    when = f"In {year}," if stock.assumed_years else f"At the end of the record, in {year},"
    low, middle, high = rows.iloc[0][["p05", "p50", "p95"]]
    if high - low < 0.002 or (stock.assessment and stock.assessment.cv):  # which is drawn only a year later
        yield f"{when} the stock is at {percent(middle)} of B0."
        return
    yield (
        f"{when} 90% of the replicates are between {percent(low)} and {percent(high)} "
        f"of B0, with a median of {percent(middle)}."
    )
    is_redrawn = stock.recruitment.sigma and stock.recruitment.random_from is None
    if is_redrawn and _engine(outcome).is_random and high - low > WIDE_START:
        yield (
            "Recruitment is drawn afresh through the record. If the stock's state is known better than that, "
            "fit the scenario to it, or give the first random year class (recruitment.random_from)."
        )


def _the_assessment(stock: StockScenario) -> Iterator[str]:
    first, assessment = stock.projected_years.start, stock.assessment
    for draws in stock.starting_draws.values():
        yield f"Each replicate starts from one of {counted(len(draws.rows), 'draw')} of the numbers at age."
    if tables := list(dict.fromkeys(key.rpartition(".")[2].replace("_", " ") for key in stock.age_errors)):
        yield f"Random error at age is drawn in {joined(tables)}."
    if assessment and assessment.cv:
        depletion = (
            "" if assessment.depletion_cv is None else f", and of {assessment.depletion_cv:.0%} for its depletion"
        )
        yield f"The stock in {first} is uncertain, with the assessment's CV of {assessment.cv:.0%}{depletion}."
    elif (assessment or stock.initial.numbers) and not (stock.starting_draws or stock.uncertainty):
        yield "The assessment's own uncertainty about the stock is left out, so these chances are too sure."
    if assessment and assessment.agreement:
        yield f"As imported: {assessment.agreement}"


def _the_fleets(outcome: Projected) -> Iterator[str]:
    stock, asked = outcome.scenario, outcome.options
    if len(stock.all_fleets.steered) > 1 and (asked.f or asked.catch_t or asked.search in ("catch", "f")):
        recent = f"as in the last {counted(stock.fishery.recent_years, 'year')} of the record"
        by_f = "as the scenario states" if stock.all_fleets.states_f_shares else recent
        by_catch = recent if stock.history_years else by_f
        if stock.policy.shares:
            yield "The fleets share each catch or F as the scenario's policy states."
        else:
            if asked.catch_t or asked.search == "catch":
                yield f"The fleets share each catch {by_catch}."
            if asked.f or asked.search == "f":
                yield f"The fleets share each F {by_f}."
    listed = {entry.fleet for table in tables_with_schedules(stock).values() for entry in table.schedule or ()}
    for name, fleet in stock.all_fleets.items():
        if fleet.fixed_f:
            when = "unless a schedule lists it" if name in listed else "under any policy"
            yield f"{name} stays at F = {fleet.fixed_f:.3g} {when}, and its catch counts towards a total."


tables, more_tables, table_key = project_tables.tables, project_tables.more_tables, project_tables.table_key
figure_groups = project_figures.groups
