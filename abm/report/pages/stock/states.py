"""A projection of several states of nature: its decision table, and what it says of each state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.base.words import joined, number, percent, rounded_chance
from abm.models.stock.projection import Projected
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.lettering import fitted
from abm.report.pages.stock.assessed import both_ways
from abm.report.pages.stock.levels import evidence, favoured_policy, harm
from abm.report.pages.stock.spawning import spawning_labels

MOST_DESCRIBED = 5


def pooling_words(outcome: Projected) -> Iterator[str]:
    states, measure, policy = outcome.asked.states, outcome.asked.risk_measure, favoured_policy(outcome)
    listed = [f"{state.name} ({state.weight:.0%})" for state in states]
    yield f"That chance is pooled by weight over {len(states)} states of nature: {joined(listed)}."
    rows = outcome.table("states").query("policy == @policy").dropna(subset=measure)
    if len(rows) and not (outcome.asked.search or "").startswith(("p-star", "rebuild")):
        worst = rows.loc[rows[measure].idxmax()]
        if worst[measure] > outcome.asked.max_risk:
            name = outcome.names.in_a_sentence(policy)
            yield f"If {worst['state']} is the true one, the chance under {name} is {percent(worst[measure])}."
    yield f"The table has, for each state, the chance of {harm(outcome)}; in brackets is {_ending(outcome)[1]}."


def state_facts(outcome: Projected) -> Iterator[str]:
    stock, states = outcome.scenario, outcome.found.of_each_state
    year, summary = stock.projected_years.start - 1, outcome.table("state_summary")
    rows = summary[(summary["year"] == year) & (summary["quantity"] == "depletion")].drop_duplicates("state")
    if len(rows):
        parts = [f"{percent(row.p50)} in {row.state}" for row in rows.head(MOST_DESCRIBED).itertuples()]
        yield f"At the end of the record, in {year}, the stock's share of B0 is {joined(parts)}."
    if limits := [f"{both_ways(one.f_limit, one.f_limit_reported)} in {one.name}" for one in states if one.f_limit]:
        yield f"The F of overfishing is {joined(limits[:MOST_DESCRIBED])}."
    if not (outcome.asked.constants or outcome.asked.policies or outcome.found.search):
        yield "Each state follows its own version of each policy. For the same harvest in all, give --catch or --f."
    elif (first := outcome.asked.from_year) and first > stock.projected_years.start:
        yield f"Before {first} each state follows its own policy, so their catches may differ until then."
    if sure := [one.name for one in states if not one.has_its_own_error]:
        yield f"In {joined(sure)} the stock is taken as known, so its chances are too sure."
    if constant := [one.name for one in states if one.has_constant_recruits]:
        yield f"In {joined(constant)} recruits do not follow the spawners (recruitment.constant_from)."


def _ending(outcome: Projected) -> tuple[str, str]:
    """The quantity, and what to call it."""
    stock, spawning = outcome.scenario, spawning_labels(outcome.scenario)
    when = f"the median {{}} in {stock.time.end}"
    if stock.has_depletion:
        return "depletion", when.format("share of B0")
    return spawning.column, when.format(f"{spawning.name.lower()} ({spawning.unit})")


def decision_table(outcome: Projected) -> pd.DataFrame:
    risk, states, measure = outcome.table("risk"), outcome.table("states"), outcome.asked.risk_measure
    quantity, summary = _ending(outcome)[0], outcome.table("state_summary")
    endings = summary[(summary["year"] == outcome.scenario.time.end) & (summary["quantity"] == quantity)]
    columns = {"Policy": risk["policy"].map(outcome.names), "Mean catch (t)": risk["mean_catch_t"].map(number)}
    for state in outcome.asked.states:
        chances, medians = (
            states[states["state"] == state.name][measure],
            endings[endings["state"] == state.name]["p50"],
        )
        shown = (f"{median:.0%}" if quantity == "depletion" else number(median) for median in medians)
        cells = [f"{evidence(outcome).shown(chance)} ({median})" for chance, median in zip(chances, shown, strict=True)]
        columns[f"If {state.name}"] = pd.Series(cells)
    pooled = {"Pooled chance": measure, "Pooled chance of overfishing in any year": "p_overfishing_any"}
    as_shown = evidence(outcome).shown
    columns |= {title: risk[name].map(as_shown) for title, name in pooled.items() if risk[name].notna().any()}
    columns["Quota short"] = risk["p_shortfall"].map(rounded_chance)
    return pd.DataFrame(columns)


def states_figure(outcome: Projected, policies: list[str]) -> ReportFigure:
    measure, states = outcome.asked.risk_measure, outcome.table("states").set_index("policy").loc[policies]
    figure, axes = draw.single("Chance (%)", "", height=1.4 + 0.35 * len(policies))
    places = np.arange(len(policies))
    each = outcome.asked.states
    for state, colour, offset in zip(each, draw.ramp(len(each)), np.linspace(-0.2, 0.2, len(each)), strict=True):
        chances = 100 * states[states["state"] == state.name][measure]
        axes.plot(chances, places + offset, "o", color=colour, markersize=5, label=state.name)
    pooled = 100 * outcome.table("risk").set_index("policy").loc[policies, measure]
    axes.plot(pooled, places, "|", color=draw.INK, markersize=16, markeredgewidth=2, label="pooled")
    axes.axvline(100 * outcome.asked.max_risk, color=draw.ORANGE, linewidth=0.9, label="risk allowed")
    axes.set_yticks(places, fitted(list(map(outcome.names, policies)), 30))
    axes.set(xlim=(-3, 103), ylim=(len(policies) - 0.5, -0.5))
    draw.legend(figure, axes)
    return ReportFigure("states", f"The chance of {harm(outcome)} in each state of nature, and pooled.", figure)
