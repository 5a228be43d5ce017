"""The page of `project` for a food web: which species die out under each policy, how likely that is, and when."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from abm.base.words import joined, number, rounded_chance
from abm.models.food_web.results import WebProjectionOutcome
from abm.models.food_web.scenario import WebScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.food_web.run import at_time, time_label
from abm.report.words import START_OF_METHOD, Evidence, engine_named
from abm.studies.project.web_request import AS_WRITTEN_LABEL

MAX_POLICIES_DESCRIBED = 4  # with any more, the fates of the species are left to the table
MAX_SPECIES_DRAWN = 6
MAX_POLICIES_AS_LINES = 10
MAX_POLICIES_AS_PANELS = 4
EXPLOSIVE_GROWTH = 1e3  # a species that grows more than this many times is drawn on a logarithmic scale


def words(outcome: WebProjectionOutcome) -> Iterator[str]:
    """Yield the safe harvests or policies and the fate of each species, and then the method."""
    web = outcome.scenario
    options = outcome.options
    policy_names = outcome.summary.names
    by_the_end = f"by {at_time(web, web.time.end)}"
    yield from _largest_safe_harvests(outcome, by_the_end)
    if len(policy_names) > 1 and not options.search:
        yield from _safe_policies(outcome, by_the_end)
    if len(policy_names) <= MAX_POLICIES_DESCRIBED:
        for label, rows in outcome.table("risk").groupby("policy", sort=False):
            opening = "As written," if label == AS_WRITTEN_LABEL else f"Under {policy_names[str(label)]},"
            fates = [_fate_of_species(web, row) for _, row in rows.iterrows()]
            yield f"{opening} {by_the_end}: {'; '.join(fates)}."

    yield START_OF_METHOD
    if options.fish:
        yield f"The animals are {options.fish}. The table has plain ones beside them, counted by the cohorts engine."
    if web.drawn_keys:
        yield f"Each replicate has its own draw of {joined(web.drawn_keys)}."
    largest_error_points = 50 / math.sqrt(options.replicates)  # sqrt(p (1 - p) / n) is greatest at a chance of 50%
    yield (
        f"{options.replicates:,} replicates, so the standard error of each chance is at most "
        f"{largest_error_points:.1f} points."
    )
    engine = engine_named(web, options.engine)
    yield "The chances depend on how many animals there are. " + engine.in_words(web, options.seed, None)


def _largest_safe_harvests(outcome: WebProjectionOutcome, by_the_end: str) -> Iterator[str]:
    """Yield what a search found for each layout of sanctuaries, or nothing if there was no search."""
    web = outcome.scenario
    options = outcome.options
    searches = outcome.summary.search
    if options.search == "f":
        harvest_name = "F"
    elif web.coast:
        harvest_name = "catch asked of the open coast"
    else:
        harvest_name = "catch"
    allowed_risk = f"a {100 * options.max_risk:g}% chance of losing {options.species} {by_the_end}"
    risk = outcome.table("risk")
    fished_species = risk[risk["species"] == options.species].set_index("policy")
    chances = [fished_species["p_extinct_end"][search.policy] for search in searches if search.harvest is not None]
    having = ""
    caveat = ""
    if chances:
        having, caveat = _evidence_of(outcome).search_wording(max(chances), options.max_risk)

    for search in searches:
        if search.layout:
            opening = f"With {search.layout}, "
        elif web.coast:
            opening = "As the coast is, "
        else:
            opening = "Here "
        if search.harvest is None:
            yield f"{opening}there is more than {allowed_risk} even if it is not fished."
            continue
        mean_catch = fished_species["mean_catch"][search.policy]
        takings = f" On average that takes {number(mean_catch)} a {web.time.unit or 'unit of time'}."
        amount = f"{search.harvest:g}"
        if search.is_bounded:
            yield f"{opening}the largest {harvest_name} {having} at most {allowed_risk} is {amount}.{takings}"
        else:
            yield f"{opening}no {harvest_name} that was tried, up to {amount}, has more than {allowed_risk}.{takings}"
    if caveat:
        yield caveat


def _safe_policies(outcome: WebProjectionOutcome, by_the_end: str) -> Iterator[str]:
    """Yield the safe policy that catches most if exactly one species is caught, and otherwise all the safe policies.

    The risk is that of the species that the policies fish, or else the highest of any species that is ever present.
    """
    options = outcome.options
    evidence = _evidence_of(outcome)
    rows = outcome.table("risk")
    if options.species:
        rows = rows[rows["species"] == options.species]
    rows = rows[rows["median_extinction_time"] != outcome.scenario.time.start]
    by_policy = rows.groupby("policy", sort=False).agg(chance=("p_extinct_end", "max"), catch=("mean_catch", "sum"))
    safe = by_policy[by_policy["chance"] <= options.max_risk]
    event = f"losing {options.species or 'any one species'} {by_the_end}"
    allowed = f"{100 * options.max_risk:g}%"
    if safe.empty:
        caveat = evidence.caveat_if_over(by_policy["chance"].min(), options.max_risk)
        yield f"Every policy {'seems to have' if caveat else 'has'} more than a {allowed} chance of {event}."
    else:
        # The catches of two species do not add up, so no policy can then be said to catch most.
        catches_single_species = rows.loc[rows["mean_catch"] > 0, "species"].nunique() == 1
        chosen = safe.loc[[safe["catch"].idxmax()]] if catches_single_species else safe
        caveat = evidence.caveat_if_within(chosen["chance"].max(), options.max_risk)
        within_risk = f"{'that seem to have' if caveat else 'with'} at most a {allowed} chance of {event}"
        chosen_names = joined([outcome.summary.names[label] for label in chosen.index])
        if catches_single_species:
            yield f"Of the policies {within_risk}, the one that catches most is {chosen_names}."
        else:
            yield f"The policies {within_risk} are {chosen_names}."
    if caveat:
        yield caveat


def _fate_of_species(web: WebScenario, row: Any) -> str:
    """Return a clause on what becomes of a species under a policy, from its row of the table `risk`."""
    name = row["species"]
    chance = row["p_extinct_end"]
    median_time = row["median_extinction_time"]
    if web.species[name].inflow:  # it always comes back
        absence = f", but is absent with a chance of {rounded_chance(chance)}" if chance else ""
        return f"{name} is kept up by its inflow{absence}"
    if median_time == web.time.start:
        return f"{name} is never there"
    if not chance:
        return f"{name} persists in every replicate"
    how_often = "in every replicate" if chance == 1 else f"with a chance of {rounded_chance(chance)}"
    how_soon = "" if pd.isna(median_time) else f", half of the time by {at_time(web, median_time)}"
    return f"{name} dies out {how_often}{how_soon}"


def _evidence_of(outcome: WebProjectionOutcome) -> Evidence:
    is_random = engine_named(outcome.scenario, outcome.options.engine).is_random or outcome.scenario.drawn_keys
    return Evidence(outcome.options.replicates if is_random else None)


def table(outcome: WebProjectionOutcome) -> pd.DataFrame:
    """Return a row for each policy and species, and under it that of the built-in animals if a user's class was run."""
    own_rows = _format_risks(outcome, outcome.table("risk"))
    if "plain_fish" not in outcome.tables:
        return own_rows
    plain_rows = _format_risks(outcome, outcome.table("plain_fish")).assign(Policy="(with plain animals)")
    return pd.concat([own_rows, plain_rows]).sort_index(kind="stable").reset_index(drop=True)


def _format_risks(outcome: WebProjectionOutcome, risk: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Policy": risk["policy"].map(outcome.summary.names),
        "Species": risk["species"],
        "Chance of being extinct at the end": risk["p_extinct_end"].map(_evidence_of(outcome).in_short),
        # A time may be a calendar year, which takes no comma.
        "Half extinct by": risk["median_extinction_time"].map(lambda time: number(time, 4).replace(",", "")),
        "Mean at the end": risk["mean_end"].map(number),
        "90% range": risk["p05_end"].map(number) + " to " + risk["p95_end"].map(number),
    }
    if outcome.table("risk")["mean_catch"].any():
        columns["Mean catch"] = risk["mean_catch"].map(number)
    return pd.DataFrame(columns)


def table_key(headings: Sequence[str]) -> str:
    """Return the units of the table's amounts."""
    catch_note = " The catch is for a unit of time, over the whole run." if "Mean catch" in headings else ""
    return f"Amounts are densities, averaged along any coast.{catch_note}"


def figures(outcome: WebProjectionOutcome) -> Iterator[ReportFigure]:
    """Yield each species' chance of being extinct through time, and the range of its density."""
    yield _extinction_figure(outcome)
    yield _density_ranges_figure(outcome)


def _extinction_figure(outcome: WebProjectionOutcome) -> ReportFigure:
    web = outcome.scenario
    policy_names = outcome.summary.names
    chances = outcome.table("chances")
    species = list(web.species)[:MAX_SPECIES_DRAWN]
    policies = draw.evenly_spaced(list(policy_names), MAX_POLICIES_AS_LINES)
    figure, grid = draw.panels(len(species), time_label(web), "Chance of being extinct (%)", height=2.8, sharey=True)
    for axes, name in zip(grid, species, strict=True):
        for policy, colour in zip(policies, draw.COLOURS, strict=False):
            rows = chances[(chances["policy"] == policy) & (chances["species"] == name)]
            axes.plot(rows["time"], 100 * rows["p_extinct"], color=colour, label=policy_names[policy], clip_on=False)
        axes.axhline(100 * outcome.options.max_risk, color=draw.GREY, linestyle=":", linewidth=1)
        axes.set(title=draw.shorten(name, 24), ylim=(0, 100), xlim=(web.time.start, web.time.end))
    if len(policy_names) > 1:
        draw.add_legend(figure, grid[0])
    omissions = _omitted_policies_note(len(policies), len(policy_names))
    caption = f"The share of replicates with none left. The dotted line is the risk allowed.{omissions}"
    return ReportFigure("extinction", caption, figure)


def _density_ranges_figure(outcome: WebProjectionOutcome) -> ReportFigure:
    """Draw the percentiles of density through time, with a row for each species and a column for each policy."""
    web = outcome.scenario
    policy_names = outcome.summary.names
    summary = outcome.table("summary")
    species = list(web.species)[:MAX_SPECIES_DRAWN]
    policies = draw.evenly_spaced(list(policy_names), MAX_POLICIES_AS_PANELS)
    figure, grid = draw.panels(
        len(species) * len(policies), time_label(web), "", columns=len(policies), height=1.8, sharex=True, sharey="row"
    )
    for index, axes in enumerate(grid):
        row, column = divmod(index, len(policies))
        name = species[row]
        policy = policies[column]
        colour = draw.COLOURS[row]
        under_all_policies = summary[summary["species"] == name]
        percentiles = under_all_policies[under_all_policies["policy"] == policy]
        times = percentiles["time"]
        for low, high, label, alpha in (("p05", "p95", "90%", 0.2), ("p25", "p75", "50%", 0.35)):
            axes.fill_between(
                times, percentiles[low], percentiles[high], color=colour, alpha=alpha, linewidth=0, label=label
            )
        axes.plot(times, percentiles["p50"], color=colour, linewidth=1.2, label="median")
        starting_density = under_all_policies["p95"].iloc[0]
        highest_density = under_all_policies["p95"].max()
        if starting_density > 0 and highest_density > EXPLOSIVE_GROWTH * starting_density:
            axes.set_yscale("symlog", linthresh=starting_density)
        axes.set(xlim=(web.time.start, web.time.end), ylim=(0, 1.05 * highest_density or 1))
        axes.set_ylabel(draw.shorten(name, 20) if column == 0 else "")
        has_title = row == 0 and len(policy_names) != 1
        axes.set_title(draw.shorten(policy_names[policy], 100 // len(policies)) if has_title else "", fontsize=8)
    draw.add_legend(figure, grid[0])
    omissions = _omitted_policies_note(len(policies), len(policy_names))
    return ReportFigure("ranges", f"Density: the median, 50% and 90% of the replicates.{omissions}", figure)


def _omitted_policies_note(drawn_count: int, policy_count: int) -> str:
    return f" {drawn_count} of the {policy_count} policies are shown." if drawn_count < policy_count else ""
