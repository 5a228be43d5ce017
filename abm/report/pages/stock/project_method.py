"""The method of a stock's projection: the sentences after the table, which say what was assumed and what was run.

An apical F is the F on a fully selected fish. A reported F is the assessment's own measure, such as a mean over ages.
The favoured policy is the one that the answer names, as a rule the safe policy that catches most.
"""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

import pandas as pd

from abm.base.words import counted, joined, number, percent, quoted, rounded_chance
from abm.models.stock.management.policies import HarvestUnit
from abm.models.stock.projection import CatchOptions, LargestHarvest, ProjectionOutcome, Rebuilding, open_years
from abm.models.stock.scenario.measures import REPORTED, ReferenceF
from abm.models.stock.scenario.policy import Policy, PolicyName
from abm.models.stock.scenario.stock import StockScenario, tables_with_schedules
from abm.report.pages.stock.labels import (
    beyond_forecast_note,
    constant_recruits_note,
    end_of_record_note,
    evidence_of,
    f_in_both_units,
    f_units_note,
    favoured_policy,
    import_assumptions,
    is_short_term,
    level_name,
    spawning_labels,
)
from abm.report.pages.stock.project_tables import option_f
from abm.report.words import engine_named

MAX_ITEMS_DESCRIBED = 5  # policies, states or spans of years
MAX_INTERIM_YEARS_DESCRIBED = 3
# The rise in risk from the last year's catch that is worth a note, under the favoured policy and under any other.
NOTABLE_RISE_IF_FAVOURED = 0.05
NOTABLE_RISE = 0.1
# Widths of the 90% range of depletion as the projection starts, as shares of B0.
NEGLIGIBLE_STARTING_RANGE = 0.002
WIDE_STARTING_RANGE = 0.06
MANAGEMENT_PHRASES = {
    "observation_cv": "an assessment error with a CV of {:g}",
    "implementation_cv": "an implementation error with a CV of {:g}",
    "assessment_interval": "an assessment every {} years",
    "max_catch_change": "a cap of {:.0%} on each change in quota",
}


def method_words(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield every sentence of the method that applies to this projection."""
    stock = outcome.scenario
    summary = outcome.summary
    options = outcome.options
    if summary.catch_options:
        yield from _basis_of_catch_options(stock, summary.catch_options)
    if "closures" in outcome.tables:
        baseline = closure_baseline(stock)
        yield f"Each is set against the same harvest {baseline}, in the same years; ± is a paired standard error."
    if options.fish and stock.has_depletion:
        yield f"B0 and the reference points are those of plain fish, whatever {options.fish} would settle at."
    yield from _risk_after_last_catch(outcome)
    yield from _apical_fs_as_reported(outcome)
    yield from _overfishing_limit_in_tonnes(outcome)
    yield from beyond_forecast_note(stock)
    yield from _decided_harvests(outcome)
    if not is_short_term(outcome):  # catch options always replace the scenario's harvest, so that needs no note
        yield from _replaced_harvests(outcome)
    yield from _reference_fs(outcome)
    if options.states:
        yield from _states_of_nature(outcome)
    else:
        yield from constant_recruits_note(stock)
        yield from import_assumptions(stock)
        yield from _starting_depletion(outcome)
        yield from _assessment_uncertainty(stock)
    yield from _replicates(outcome)
    yield from _inherited_management(outcome)
    yield from _impossible_draws(outcome)
    yield from _fleet_shares(outcome)
    yield from _fleets_with_fixed_f(stock)
    yield from f_units_note(stock)
    yield from _unit_of_overfishing_limit(outcome)
    reason = f" It was chosen because {summary.engine_reason}." if summary.engine_reason else ""
    yield engine_named(stock, options.engine).in_words(stock, options.seed, summary.fish_per_individual) + reason


# The harvests


def _basis_of_catch_options(stock: StockScenario, catch_options: CatchOptions) -> Iterator[str]:
    spawning = spawning_labels(stock)
    for interim in catch_options.before[-MAX_INTERIM_YEARS_DESCRIBED:]:
        yield (
            f"Before that, {interim['year']} is fished at F = {option_f(interim)}, for {number(interim['catch_t'])} t "
            f"from {spawning.with_unit(interim[spawning.column])} of spawners; --fixed-catch or --fixed-f changes it."
        )
    yield "The catch options follow the stock as assessed, with mean recruits; chances come from the replicates."
    if stock.spawns_late:
        yield f"Each option goes on in {catch_options.year + 1}, where it takes some fish before they spawn."


def has_own_sanctuaries(stock: StockScenario) -> bool:
    """Return whether the coast has sanctuaries in the last year under a policy that closes nothing."""
    return bool(stock.sanctuaries_in(stock.time.end, Policy()))


def closure_baseline(stock: StockScenario) -> str:
    """Return the words for the coast that a policy's closure is compared with."""
    return "with the coast's own sanctuaries" if has_own_sanctuaries(stock) else "without the closure"


def _risk_after_last_catch(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield a note if the last year's catch, which the final spawners do not yet show, adds much to the risk."""
    risk = outcome.table("risk").set_index("policy")
    rise = risk["p_below_soft_after"] - risk["p_below_soft_end"]
    favoured = favoured_policy(outcome)
    if rise[favoured] > NOTABLE_RISE_IF_FAVOURED:
        policy: Any = favoured
    elif rise.max() > NOTABLE_RISE:
        policy = rise.idxmax()
    else:
        return
    yield (
        f"The last year's catch comes after its spawning: under {outcome.names.in_a_sentence(policy)} it raises the "
        f"chance of being under {level_name(outcome.scenario, 'soft')} to "
        f"{evidence_of(outcome).in_short(risk['p_below_soft_after'][policy])}."
    )


def _decided_harvests(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the projected years whose harvest `fishery.schedule` fixes, and how often it cannot be taken."""
    stock = outcome.scenario
    scheduled_years = {entry.year for entry in stock.fishery.schedule or ()}
    decided_years = sorted(scheduled_years & set(stock.projected_years))
    if not decided_years:
        return
    catch_options = outcome.summary.catch_options
    if not catch_options or decided_years[-1] > catch_options.year:
        years = joined([str(year) for year in decided_years])
        yield f"The harvest of {years} is already decided, so every policy aims at it."
    shortfall_chances = outcome.table("chances").groupby("year")["p_shortfall"].max()[decided_years]
    for year, chance in shortfall_chances[shortfall_chances > 0].items():
        yield f"In {rounded_chance(chance)} of the replicates the catch of {year} cannot be taken in full."


def _replaced_harvests(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield which of the scenario's own harvests and policies gave way to the command's options, and from when."""
    stock = outcome.scenario
    spans = outcome.summary.replaced
    harvests = [f"{span.harvest} in {span.years}" for span in spans]
    if len(harvests) > MAX_ITEMS_DESCRIBED:
        harvests = [*harvests[: MAX_ITEMS_DESCRIBED - 1], f"its later ones to {spans[-1].to_year}"]
    if harvests:
        yield f"The options take the place of the scenario's own {joined(harvests)}."
    from_year = outcome.options.from_year
    starts_late = from_year is not None and from_year > stock.projected_years.start
    if starts_late and not isinstance(outcome.summary.search, Rebuilding):  # a rebuilding search's answer says so
        yield f"The options start in {from_year}. Until then the scenario's own policy holds: {stock.policy.in_words}."
    if stock.policies and set(stock.policies).isdisjoint(outcome.table("risk")["policy"]):
        yield "The scenario's own [policies] are not run, as options were given."


def _inherited_management(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the errors and rules of management that the harvests tried take over from the scenario's policy."""
    options = outcome.options
    settings = outcome.scenario.policy.model_dump(exclude_defaults=True, include=set(MANAGEMENT_PHRASES))
    has_given_policies = options.f or options.catch_t or options.policies
    if not settings or not (has_given_policies or outcome.summary.search):
        return
    inherited = joined([MANAGEMENT_PHRASES[key].format(value) for key, value in settings.items()])
    subject = "these also have" if has_given_policies else "the harvest found also has"
    yield f"As in the scenario's own policy, {subject} {inherited}."
    if options.search == "p-star" and settings.keys() - {"implementation_cv"}:
        yield "The P* catch itself is set directly, with no assessment or cap; later quotas go on from it."


def _fleet_shares(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield how a total catch or F from the command's options is shared, if several fleets are managed."""
    stock = outcome.scenario
    options = outcome.options
    sets_catch = options.catch_t or options.search == "catch"
    sets_f = options.f or options.search == "f"
    if len(stock.all_fleets.managed_names) <= 1 or not (sets_catch or sets_f):
        return
    if stock.policy.shares:
        yield "The fleets share each catch or F as the scenario's policy states."
        return
    as_recently = f"as in the last {counted(stock.fishery.recent_years, 'year')} of the record"
    f_sharing = "as the scenario states" if stock.all_fleets.states_f_shares else as_recently
    catch_sharing = as_recently if stock.history_years else f_sharing
    if sets_catch:
        yield f"The fleets share each catch {catch_sharing}."
    if sets_f:
        yield f"The fleets share each F {f_sharing}."


def _fleets_with_fixed_f(stock: StockScenario) -> Iterator[str]:
    scheduled_fleets = {
        entry.fleet for table in tables_with_schedules(stock).values() for entry in table.schedule or ()
    }
    for name, fleet in stock.all_fleets.items():
        if fleet.fixed_f:
            when = "unless a schedule lists it" if name in scheduled_fleets else "under any policy"
            yield f"{name} stays at F = {fleet.fixed_f:.3g} {when}, and its catch counts towards a total."


# F and its reference points


def stated_fs(outcome: ProjectionOutcome) -> dict[str, Any]:
    """Return each policy's F by its label, as it was given: a number, text such as "0.1 reported", or None."""
    stock = outcome.scenario
    search = outcome.summary.search
    f_by_label: dict[str, Any] = {
        harvest.name.label: harvest.amount for harvest in outcome.options.constants if harvest.unit is HarvestUnit.F
    }
    f_by_label |= {name: policy.f for name, policy in stock.policies.items()}
    f_by_label |= {policy.label: policy.f for policy in stock.all_policies.values()}
    if isinstance(search, LargestHarvest) and search.f:
        f_by_label[search.names[0].label] = search.f
    return f_by_label


def reported_f_by_policy(outcome: ProjectionOutcome, statistic: str) -> pd.Series:
    """Return a statistic of the reported F, such as "mean" or "p95", averaged over the years that the policies set."""
    summary = outcome.table("summary")
    is_set_by_policy = summary["year"].isin(open_years(outcome.scenario, outcome.options.from_year))
    rows = summary[is_set_by_policy & (summary["quantity"] == "f_reported")]
    return rows.groupby("policy", sort=False)[statistic].mean()


def _apical_fs_as_reported(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield what the policies' constant apical Fs come to as the assessment reports F, where that reads differently."""
    f_by_policy = stated_fs(outcome)
    clauses = []
    for label, reported_f in reported_f_by_policy(outcome, "mean").items():
        stated_f = f_by_policy.get(label)
        if isinstance(stated_f, float) and number(stated_f) != number(reported_f):
            clauses.append(f"{outcome.names.in_a_sentence(label)} comes to {number(reported_f)} reported")
    if clauses:
        yield f"On average, {joined(clauses[:MAX_ITEMS_DESCRIBED])}."


def _overfishing_limit_in_tonnes(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the first projected year's overfishing limit (OFL), if the scenario asks for it."""
    stock = outcome.scenario
    summary = outcome.table("summary")
    first_year = stock.projected_years.start
    rows = summary[(summary["quantity"] == "ofl_t") & (summary["year"] == first_year)]
    if not stock.limits.ofl or rows.empty or outcome.options.states:
        return
    ofl_f = stock.limits.ofl.f
    mean_ofl_t = rows["mean"].iloc[0]
    subject = f"The overfishing limit in tonnes, the catch at {PolicyName.of_f(ofl_f).words},"
    if pd.isna(mean_ofl_t):
        yield f"{subject} is blank, as there is no such F here."
        return
    yield (
        f"{subject} is {number(mean_ofl_t, 4)} t in {first_year} (mean); summary.csv has each year's under "
        "each policy, as ofl_t."
    )
    limit = stock.limits.overfishing or "F_MSY"
    if ofl_f != limit:
        option = quoted(ofl_f if isinstance(ofl_f, str) else f"{ofl_f:.7g}")
        yield f"The chance of overfishing is against {limit}; give --overfishing {option} to judge by that instead."


def _unit_of_overfishing_limit(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield a note if the limit for overfishing is a reference point whose reported and apical values differ."""
    limit = outcome.scenario.limits.overfishing or "F_MSY"
    apical_f = outcome.summary.f_limit
    reported_f = outcome.summary.f_limit_reported
    is_reference_point = isinstance(limit, str) and ReferenceF.of(limit).point not in (REPORTED, "F_recent")
    if is_reference_point and reported_f is not None and number(apical_f, 4) != number(reported_f, 4):
        yield (
            f"Overfishing is a reported F over {number(reported_f, 4)}; but where a policy sets the apical F, "
            f"it is one over {number(apical_f, 4)}. To judge all alike, give either number with --overfishing."
        )


def _reference_fs(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the values of the reference Fs: first those that are constant, then those that vary by year or policy."""
    summary = outcome.summary
    draws_note = ", though each draw has its own" if outcome.scenario.drawn_keys else ""
    varying_points = {span.point for span in summary.reference_f_spans}
    clauses = [
        f"{point} is {f_in_both_units(f, summary.reported_fs.get(point))}"
        for point, f in summary.reference_fs.items()
        if point not in varying_points
    ]
    if clauses:
        yield f"{joined(clauses)}{draws_note}."
    spans_by_point_and_policy = groupby(summary.reference_f_spans, attrgetter("point", "policy"))
    for (point, policy), spans in islice(spans_by_point_and_policy, MAX_ITEMS_DESCRIBED):
        opening = "" if policy is None else f"Under {outcome.names.in_a_sentence(policy)}, "
        values = [f"{'undefined' if span.f is None else number(span.f, 4)} in {span.years}" for span in spans]
        if len(values) > MAX_ITEMS_DESCRIBED:
            values = [values[0], "changes with each regime", values[-1]]
        yield f"{opening}{point} is {joined(values)}{draws_note}."


# The starting state, and its uncertainty


def _states_of_nature(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield how the states of nature differ: in depletion, limit for overfishing, policy, error and recruitment."""
    stock = outcome.scenario
    options = outcome.options
    states = outcome.summary.of_each_state
    year = stock.projected_years.start - 1
    summary = outcome.table("state_summary")
    rows = summary[(summary["year"] == year) & (summary["quantity"] == "depletion")].drop_duplicates("state")
    if len(rows):
        depletions = [f"{percent(row.p50)} in {row.state}" for row in rows.head(MAX_ITEMS_DESCRIBED).itertuples()]
        yield f"At the end of the record, in {year}, the stock's share of B0 is {joined(depletions)}."
    f_limits = [
        f"{f_in_both_units(state.f_limit, state.f_limit_reported)} in {state.name}" for state in states if state.f_limit
    ]
    if f_limits:
        yield f"The F of overfishing is {joined(f_limits[:MAX_ITEMS_DESCRIBED])}."
    if not (options.constants or options.policies or outcome.summary.search):
        yield "Each state follows its own version of each policy. For the same harvest in all, give --catch or --f."
    elif options.from_year and options.from_year > stock.projected_years.start:
        yield f"Before {options.from_year} each state follows its own policy, so their catches may differ until then."
    without_error = [state.name for state in states if not state.has_its_own_error]
    if without_error:
        yield f"In {joined(without_error)} the stock is taken as known, so its chances are too sure."
    with_constant_recruits = [state.name for state in states if state.has_constant_recruits]
    if with_constant_recruits:
        yield f"In {joined(with_constant_recruits)} recruits do not follow the spawners (recruitment.constant_from)."


def _starting_depletion(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield the depletion in the year before the projection, with advice if the replicates differ widely by then."""
    stock = outcome.scenario
    if stock.assumed_years:
        yield from end_of_record_note(stock)
    year = stock.projected_years.start - 1
    summary = outcome.table("summary")
    rows = summary[(summary["year"] == year) & (summary["quantity"] == "depletion")]
    if rows.empty:
        return
    when = f"In {year}," if stock.assumed_years else f"At the end of the record, in {year},"
    low, median, high = rows.iloc[0][["p05", "p50", "p95"]]
    # An assessment's CV is drawn only a year later, so this year's range would leave it out.
    if high - low < NEGLIGIBLE_STARTING_RANGE or (stock.assessment and stock.assessment.cv):
        yield f"{when} the stock is at {percent(median)} of B0."
        return
    yield (
        f"{when} 90% of the replicates are between {percent(low)} and {percent(high)} "
        f"of B0, with a median of {percent(median)}."
    )
    has_random_past = stock.recruitment.sigma and stock.recruitment.random_from is None
    if has_random_past and engine_named(stock, outcome.options.engine).is_random and high - low > WIDE_STARTING_RANGE:
        yield (
            "Recruitment is drawn afresh through the record. If the stock's state is known better than that, "
            "fit the scenario to it, or give the first random year class (recruitment.random_from)."
        )


def _assessment_uncertainty(stock: StockScenario) -> Iterator[str]:
    """Yield how much of the assessment's own uncertainty the replicates carry, and how well its import agreed."""
    assessment = stock.assessment
    for draws in stock.starting_draws.values():
        yield f"Each replicate starts from one of {counted(len(draws.rows), 'draw')} of the numbers at age."
    tables_with_error = [key.rpartition(".")[2].replace("_", " ") for key in stock.age_errors]
    if tables_with_error:
        without_repeats = list(dict.fromkeys(tables_with_error))
        yield f"Random error at age is drawn in {joined(without_repeats)}."
    if assessment and assessment.cv:
        first_year = stock.projected_years.start
        depletion_cv = ""
        if assessment.depletion_cv is not None:
            depletion_cv = f", and of {assessment.depletion_cv:.0%} for its depletion"
        yield f"The stock in {first_year} is uncertain, with the assessment's CV of {assessment.cv:.0%}{depletion_cv}."
    elif (assessment or stock.initial.numbers) and not (stock.starting_draws or stock.uncertainty):
        yield "The assessment's own uncertainty about the stock is left out, so these chances are too sure."
    if assessment and assessment.agreement:
        yield f"As imported: {assessment.agreement}"


def _replicates(outcome: ProjectionOutcome) -> Iterator[str]:
    years = outcome.scenario.projected_years
    replicates = outcome.summary.replicates
    what_ran = f"{counted(replicates, 'replicate')} of {years[0]} to {years[-1]}"
    if outcome.options.states:
        what_ran += " in each state, on the same random years"
    if evidence_of(outcome).replicates:
        largest_error_points = 50 / replicates**0.5  # sqrt(p (1 - p) / n) is greatest at a chance of 50%
        yield f"{what_ran}, so the standard error of each chance is at most {largest_error_points:.1f} points."
    else:
        yield f"{what_ran}."
        yield "Nothing is random on this engine, so each chance is only a yes or a no."


def _impossible_draws(outcome: ProjectionOutcome) -> Iterator[str]:
    """Yield how many draws gave a stock too small for the recorded catches, and what became of them."""
    summary = outcome.summary
    options = outcome.options
    if not (summary.impossible_draws or (outcome.scenario.uncertainty and "draws" in outcome.tables)):
        return
    fate = ""
    if summary.impossible_draws:
        fate = "; they are left out" if summary.replicates < options.replicates else "; they are kept"
    total_draws = options.replicates * max(len(options.states), 1)
    share = f"{summary.impossible_draws:,} of {total_draws:,} draws"
    yield f"In {share} the recorded catches could not have been taken{fate}."
