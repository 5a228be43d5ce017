"""The risk table: a few columns first, and the rest for the report.

The table of catch options, laid out as ICES prints it.

A projection of several states of nature: its decision table, and what it says of each state.

What each policy's sanctuaries cost, and what they do to the risk.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.base.outcome import Row
from abm.base.words import joined, number, percent, rounded_chance
from abm.models.stock.projection import CatchOptions, Projected, Rebuilding
from abm.models.stock.scenario.policy import LEVELS, Limits, Policy
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure, fitted
from abm.report.pages.stock.labels import (
    both_ways,
    evidence,
    favoured_policy,
    harm,
    level_name,
    overfishing_limit,
    spawning_labels,
)


def is_short_term(outcome: Projected) -> bool:
    """Do the catch options cover every projected year?"""
    found = outcome.summary.catch_options
    return found is not None and outcome.scenario.time.end == found.year + 1


def _f(row: Row) -> str:
    return number(row.get("f_reported", row["f"]))


def answer(outcome: Projected, found: CatchOptions) -> Iterator[str]:
    stock, spawning, allowed = outcome.scenario, spawning_labels(outcome.scenario), outcome.options.max_risk

    def gives(row: Row) -> str:
        left = spawning.amount(row[f"next_{spawning.column}"])
        said = f"a catch of {number(row['catch_t'])} t, at F = {_f(row)}, leaves {left} of spawners in {found.year + 1}"
        if (chance := row["next_p_below_soft"]) is None:
            return said
        limit = level_name(stock, "soft", short=True)
        return f"{said}, and the chance of being under {limit} then is {evidence(outcome).in_a_sentence(chance)}"

    judged = [row for row in found.options if row["next_p_below_soft"] is not None]
    if not judged:
        yield f"In {found.year}, {gives(found.options[0])}."
        yield "For the chance of falling under Blim, give that in tonnes, as --soft-limit 11000t."
    elif safe := [row for row in judged if row["next_p_below_soft"] <= allowed]:
        best = max(safe, key=lambda row: row["catch_t"])
        yield f"In {found.year}, {gives(best)}."
        doubt = evidence(outcome).doubt(best["next_p_below_soft"], allowed)
        if len(judged) > 1:
            verb = "seems to be" if doubt else "is"
            yield f"That is the largest of these catches whose chance {verb} at most {100 * allowed:g}%."
            yield from filter(None, [doubt])
    else:
        least = min(judged, key=lambda row: row["catch_t"])
        yield f"In {found.year}, even {gives(least)}."


def method(outcome: Projected, found: CatchOptions) -> Iterator[str]:
    stock, spawning = outcome.scenario, spawning_labels(outcome.scenario)
    for row in found.before[-3:]:
        yield (
            f"Before that, {row['year']} is fished at F = {_f(row)}, for {number(row['catch_t'])} t from "
            f"{spawning.amount(row[spawning.column])} of spawners; --fixed-catch or --fixed-f changes it."
        )
    yield "The catch options follow the stock as assessed, with mean recruits; chances come from the replicates."
    if stock.spawns_late:
        yield f"Each option goes on in {found.year + 1}, where it takes some fish before they spawn."


def options_table(outcome: Projected, found: CatchOptions) -> pd.DataFrame:
    rows, spawning, year = pd.DataFrame(found.options), spawning_labels(outcome.scenario), found.year
    now, then = rows[spawning.column], rows[f"next_{spawning.column}"]
    columns = {"Option": rows["policy"].map(outcome.names), f"Catch in {year} (t)": rows["catch_t"].map(number)}
    if (rows["landed_t"] < 0.999999 * rows["catch_t"]).any():
        columns["Landed (t)"] = rows["landed_t"].map(number)
        columns["Discarded (t)"] = (rows["catch_t"] - rows["landed_t"]).map(number)
    columns |= {
        f"F in {year}": pd.Series(map(_f, found.options)),
        f"Spawners in {year} ({spawning.unit})": now.map(number),
        f"Spawners in {year + 1} ({spawning.unit})": then.map(number),
        "Change in spawners": (then / now - 1).map(lambda change: "–" if pd.isna(change) else f"{100 * change:+.1f}%"),
    }
    if rows["next_p_below_soft"].notna().any():
        title = f"Chance of being under {level_name(outcome.scenario, 'soft', short=True)} in {year + 1}"
        columns[title] = rows["next_p_below_soft"].astype(float).map(evidence(outcome).shown)
    return pd.DataFrame(columns)


MOST_DESCRIBED = 5


def pooling_words(outcome: Projected) -> Iterator[str]:
    states, measure, policy = outcome.options.states, outcome.options.risk_measure, favoured_policy(outcome)
    listed = [f"{state.name} ({state.weight:.0%})" for state in states]
    yield f"That chance is pooled by weight over {len(states)} states of nature: {joined(listed)}."
    rows = outcome.table("states").query("policy == @policy").dropna(subset=measure)
    if len(rows) and not (outcome.options.search or "").startswith(("p-star", "rebuild")):
        worst = rows.loc[rows[measure].idxmax()]
        if worst[measure] > outcome.options.max_risk:
            name = outcome.names.in_a_sentence(policy)
            yield f"If {worst['state']} is the true one, the chance under {name} is {percent(worst[measure])}."
    yield f"The table has, for each state, the chance of {harm(outcome)}; in brackets is {_ending(outcome)[1]}."


def state_facts(outcome: Projected) -> Iterator[str]:
    stock, states = outcome.scenario, outcome.summary.of_each_state
    year, summary = stock.projected_years.start - 1, outcome.table("state_summary")
    rows = summary[(summary["year"] == year) & (summary["quantity"] == "depletion")].drop_duplicates("state")
    if len(rows):
        parts = [f"{percent(row.p50)} in {row.state}" for row in rows.head(MOST_DESCRIBED).itertuples()]
        yield f"At the end of the record, in {year}, the stock's share of B0 is {joined(parts)}."
    if limits := [f"{both_ways(one.f_limit, one.f_limit_reported)} in {one.name}" for one in states if one.f_limit]:
        yield f"The F of overfishing is {joined(limits[:MOST_DESCRIBED])}."
    if not (outcome.options.constants or outcome.options.policies or outcome.summary.search):
        yield "Each state follows its own version of each policy. For the same harvest in all, give --catch or --f."
    elif (first := outcome.options.from_year) and first > stock.projected_years.start:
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
    risk, states, measure = outcome.table("risk"), outcome.table("states"), outcome.options.risk_measure
    quantity, summary = _ending(outcome)[0], outcome.table("state_summary")
    endings = summary[(summary["year"] == outcome.scenario.time.end) & (summary["quantity"] == quantity)]
    columns = {"Policy": risk["policy"].map(outcome.names), "Mean catch (t)": risk["mean_catch_t"].map(number)}
    for state in outcome.options.states:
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
    measure, states = outcome.options.risk_measure, outcome.table("states").set_index("policy").loc[policies]
    figure, axes = draw.single("Chance (%)", "", height=1.4 + 0.35 * len(policies))
    places = np.arange(len(policies))
    each = outcome.options.states
    for state, colour, offset in zip(each, draw.ramp(len(each)), np.linspace(-0.2, 0.2, len(each)), strict=True):
        chances = 100 * states[states["state"] == state.name][measure]
        axes.plot(chances, places + offset, "o", color=colour, markersize=5, label=state.name)
    pooled = 100 * outcome.table("risk").set_index("policy").loc[policies, measure]
    axes.plot(pooled, places, "|", color=draw.INK, markersize=16, markeredgewidth=2, label="pooled")
    axes.axvline(100 * outcome.options.max_risk, color=draw.ORANGE, linewidth=0.9, label="risk allowed")
    axes.set_yticks(places, fitted(list(map(outcome.names, policies)), 30))
    axes.set(xlim=(-3, 103), ylim=(len(policies) - 0.5, -0.5))
    draw.legend(figure, axes)
    return ReportFigure("states", f"The chance of {harm(outcome)} in each state of nature, and pooled.", figure)


# What the headings mean, each by a word that only those headings hold.
MEANINGS = {
    "B0": "B0 is the spawning stock before any fishing.",
    "Catch varies": "“Catch varies” is the mean change from one year to the next.",
    "Quota short": "“Quota short” is the share of years in which it could not be taken.",
}
Columns = dict[str, tuple[str, pd.Series]]  # a heading and its cells, by the column of risk.csv


def tables(outcome: Projected) -> Iterator[pd.DataFrame]:
    if outcome.options.states:
        yield decision_table(outcome)
    elif (
        not is_short_term(outcome) or outcome.options.risk_measure != "p_below_soft_end" or _stated(outcome) - {"soft"}
    ):
        yield _table(outcome, is_the_first=True)
    if outcome.summary.catch_options:
        yield options_table(outcome, outcome.summary.catch_options)


def more_tables(outcome: Projected) -> Iterator[tuple[pd.DataFrame, str]]:
    rest = _table(outcome, is_the_first=False)
    yield rest, f"{table_key(list(rest))} risk.csv has every measure, with its standard error."


def table_key(headings: Sequence[str]) -> str:
    return " ".join(meaning for word, meaning in MEANINGS.items() if any(word in heading for heading in headings))


def at_the_end(outcome: Projected, quantity: str) -> pd.DataFrame:
    """A row of the summary for each policy."""
    summary = outcome.table("summary")
    return summary[(summary["year"] == outcome.scenario.time.end) & (summary["quantity"] == quantity)].reset_index()


def _stated(outcome: Projected) -> set[str]:
    limits = outcome.scenario.limits
    return {name for name in (*LEVELS, "overfishing") if getattr(limits, name) != getattr(Limits(), name)}


def _comes_first(outcome: Projected) -> set[str]:
    """The risk that was asked about, and any other that the scenario or the result makes matter."""
    asked, risk, stated = outcome.options, outcome.table("risk"), _stated(outcome)
    chances = outcome.table("chances") if "chances" in outcome.tables else None
    starts_low = chances is not None and chances["p_below_soft"].iloc[0] > 0.5
    wanted = {
        "p_below_soft_any": not starts_low,
        "p_below_hard_end": "hard" in stated,
        "p_above_target_end": starts_low or "target" in stated or isinstance(outcome.summary.search, Rebuilding),
        "rebuild_year_median": starts_low,
        "p_overfishing_any": "overfishing" in stated,
        "p_shortfall": (risk["p_shortfall"] >= 0.01).any(),
    }
    always = {"mean_catch_t", "mean_f_reported", "median", "p_below_soft_end", "rebuilt_then", asked.risk_measure}
    return always | {name for name, is_wanted in wanted.items() if is_wanted}


def _table(outcome: Projected, is_the_first: bool) -> pd.DataFrame:
    first = _comes_first(outcome)

    def of(names: pd.Series | str, columns: Columns) -> pd.DataFrame:
        chosen = dict(column for name, column in columns.items() if (name in first) == is_the_first)
        return pd.DataFrame({"Policy": names} | chosen)

    risk = outcome.table("risk")
    shown = of(risk["policy"].map(outcome.names), _columns(outcome, risk, _from_other_tables(outcome)))
    if "plain_fish" not in outcome.tables:
        return shown
    plain = of("(with plain fish)", _columns(outcome, outcome.table("plain_fish"), {}))
    return pd.concat([shown, plain])[shown.columns].fillna("–").sort_index(kind="stable").reset_index(drop=True)


def _from_other_tables(outcome: Projected) -> Columns:
    stock, search, spawning = outcome.scenario, outcome.summary.search, spawning_labels(outcome.scenario)
    found: Columns = {}
    if "plain_fish" not in outcome.tables or not stock.has_depletion:
        title = f"Median spawners in {stock.time.end} ({spawning.unit})"
        found["median"] = title, at_the_end(outcome, spawning.column)["p50"].map(number)
    if isinstance(search, Rebuilding) and search.year != stock.time.end:
        then = outcome.table("chances").set_index("year").loc[[search.year], "p_above_target"].reset_index(drop=True)
        title = f"Chance of being over {level_name(stock, 'target', short=True)} in {search.year}"
        found["rebuilt_then"] = title, then.map(evidence(outcome).shown)
    return found


def _columns(outcome: Projected, risk: pd.DataFrame, others: Columns) -> Columns:
    stock, end = outcome.scenario, outcome.scenario.time.end
    soft, hard, target = (level_name(stock, name, short=True) for name in LEVELS)
    chances = {
        f"p_below_{name}_{time}": f"being under {level} {when}"
        for name, level in (("soft", soft), ("hard", hard))
        for time, when in (("end", f"in {end}"), ("any", "in any year"), ("after", f"after {end}'s catch"))
        if time != "after" or outcome.options.risk_measure == f"p_below_{name}_after"
    }
    chances |= {"p_rebuilt": f"ever reaching {target}", "p_above_target_end": f"being over {target} in {end}"}
    if "p_overfishing_end" in risk:
        too_high = f"an F over {overfishing_limit(outcome)}"
        chances |= {"p_overfishing_end": f"{too_high} in {end}", "p_overfishing_any": f"{too_high} in any year"}
    means = {"mean_catch_t": "Mean catch (t)", "mean_f_reported": "Mean F (reported)"}
    found = {name: (title, risk[name].map(number)) for name, title in means.items() if name in risk} | others
    for name, title in chances.items():
        if risk[name].notna().any():
            found[name] = f"Chance of {title}", risk[name].map(evidence(outcome).shown)
    if risk["p_rebuilt"].notna().any():
        years = risk["rebuild_year_median"].map(lambda year: "–" if pd.isna(year) else f"{year:.0f}")
        found["rebuild_year_median"] = f"Median year of first reaching {target}", years
    shares = {"catch_variation": "Catch varies", "p_shortfall": "Quota short"}
    return found | {name: (title, risk[name].map(rounded_chance)) for name, title in shares.items()}


MOST_SHOWN = 6
ROUNDING = 1e-6


def closure_words(outcome: Projected) -> Iterator[str]:
    stock, closures = outcome.scenario, outcome.table("closures")
    has_own = bool(stock.sanctuaries_in(stock.time.end, Policy()))
    otherwise, shown = _otherwise(stock), evidence(outcome).shown
    for row in closures.head(MOST_SHOWN).itertuples():
        closed = f"{100 * row.closed_share:.3g}% of the coast is closed from {row.closed_from}"
        closed += ", and the coast's own sanctuaries are reopened unless they lie within it" if has_own else ""
        yield f"Under {outcome.names.in_a_sentence(row.policy)}, {closed}. {_cost(stock, row)}"
        if pd.notna(change := row.p_below_soft_end_change):
            without = row.p_below_soft_end_without
            yield (
                f"Its chance of being under {level_name(stock, 'soft')} in {stock.time.end} is "
                f"{shown(round(without + change, 12))}, against {shown(without)} {otherwise}: a change of "
                f"{100 * change:+.1f} ± {100 * row.p_below_soft_end_change_se:.1f} points."
            )


def closure_method(outcome: Projected) -> str:
    otherwise = _otherwise(outcome.scenario)
    return f"Each is set against the same harvest {otherwise}, in the same years; ± is a paired standard error."


def _otherwise(stock: StockScenario) -> str:
    return (
        "with the coast's own sanctuaries" if stock.sanctuaries_in(stock.time.end, Policy()) else "without the closure"
    )


def _cost(stock: StockScenario, row: Any) -> str:
    if not row.loses_catch:
        return "It loses no catch that can be told from chance."
    first = "is the same"
    if abs(row.first_year_loss_t) > ROUNDING * row.most_lost_t:
        first = f"changes by {number(-row.first_year_loss_t)} ± {number(row.first_year_loss_t_se, 2)} t"
    behind = f"{number(row.most_lost_t)} ± {number(row.most_lost_t_se, 2)} t"
    lost = f"The catch {first} in that year, and falls at most {behind} behind"
    if pd.notna(row.made_up_year):
        return f"{lost}, which is made up in {row.made_up_year:.0f}."
    level = (
        f", though the yearly catch is level from {row.catch_level_year:.0f}" if pd.notna(row.catch_level_year) else ""
    )
    return f"{lost}. That is not made up by {stock.time.end}{level}."


def closure_figure(outcome: Projected) -> ReportFigure:
    yearly = outcome.table("closure_years")
    policies = list(outcome.table("closures")["policy"][:MOST_SHOWN])
    size, unit = draw.in_unit(yearly["total_change_t"].abs().max(), "t")
    figure, grid = draw.panels(2, "Year", f"Catch gained by the closure ({unit})", height=3.0)
    for axes, column, title in zip(grid, ("catch_change_t", "total_change_t"), ("Each year", "So far"), strict=True):
        for policy, colour in zip(policies, draw.COLOURS, strict=False):
            rows = yearly[yearly["policy"] == policy]
            mean, reach = rows[column] / size, 1.96 * rows[f"{column}_se"] / size
            axes.fill_between(rows["year"], mean - reach, mean + reach, color=colour, alpha=0.2, linewidth=0)
            axes.plot(rows["year"], mean, color=colour, label=outcome.names(policy))
        axes.axhline(0, color=draw.INK, linewidth=0.7)
        axes.set_title(title)
        draw.whole_years(axes, 5)
    draw.legend(figure, grid[0], columns=3)
    caption = "Mean catch with each closure, less that without it. The bands are paired 95% Monte Carlo intervals."
    return ReportFigure("closures", caption, figure)
