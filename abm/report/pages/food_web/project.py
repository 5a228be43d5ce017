"""A food web's projection: who dies out, how likely, and when."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from abm.base.words import joined, number, rounded_chance
from abm.models.food_web.results import WebProjected
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.food_web.run import at_time, time_label
from abm.report.words import METHOD, Evidence, engine_named
from abm.studies.project.web_request import AS_WRITTEN

MOST_TOLD, MOST_SPECIES, MOST_LINES, MOST_RANGES = 4, 6, 10, 4


def words(outcome: WebProjected) -> Iterator[str]:
    web, asked, names, risk = outcome.scenario, outcome.options, outcome.summary.names, outcome.table("risk")
    by_then = f"by {at_time(web, web.time.end)}"
    yield from _searches(outcome, by_then)
    if len(names) > 1 and not asked.search:
        yield from _safest(outcome, by_then)
    for label, rows in list(risk.groupby("policy", sort=False))[: MOST_TOLD if len(names) <= MOST_TOLD else 0]:
        opening = "As written," if label == AS_WRITTEN else f"Under {names[str(label)]},"
        yield f"{opening} {by_then}: {'; '.join(_fate(outcome, row) for _, row in rows.iterrows())}."
    yield METHOD
    if asked.fish:
        yield f"The animals are {asked.fish}. The table has plain ones beside them, counted by the cohorts engine."
    if web.drawn_keys:
        yield f"Each replicate has its own draw of {joined(web.drawn_keys)}."
    error = 50 / math.sqrt(asked.replicates)
    yield f"{asked.replicates:,} replicates, so the standard error of each chance is at most {error:.1f} points."
    yield "The chances depend on how many animals there are. " + engine_named(web, asked.engine).in_words(
        web, asked.seed, None
    )


def _fate(outcome: WebProjected, row: Any) -> str:
    name, chance, median = row["species"], row["p_extinct_end"], row["median_extinction_time"]
    species = outcome.scenario.species[name]
    if species.inflow:  # it always comes back
        return f"{name} is kept up by its inflow" + (
            f", but is absent with a chance of {rounded_chance(chance)}" if chance else ""
        )
    if median == outcome.scenario.time.start:
        return f"{name} is never there"
    if not chance:
        return f"{name} persists in every replicate"
    half = "" if pd.isna(median) else f", half of the time by {at_time(outcome.scenario, median)}"
    return (
        f"{name} dies out "
        + ("in every replicate" if chance == 1 else f"with a chance of {rounded_chance(chance)}")
        + half
    )


def _safest(outcome: WebProjected, by_then: str) -> Iterator[str]:
    """Of the species that is fished, or else of every one that is there."""
    risk, asked, names = outcome.table("risk"), outcome.options, outcome.summary.names
    rows = risk[risk["species"] == asked.species] if asked.species else risk
    rows = rows[rows["median_extinction_time"] != outcome.scenario.time.start]
    each = rows.groupby("policy", sort=False).agg(chance=("p_extinct_end", "max"), catch=("mean_catch", "sum"))
    losing, level = f"losing {asked.species or 'any one species'} {by_then}", f"{100 * asked.max_risk:g}%"
    safe = each[each["chance"] <= asked.max_risk]
    if safe.empty:
        doubt = _evidence(outcome).doubt_of_an_excess(each["chance"].min(), asked.max_risk)
        yield f"Every policy {'seems to have' if doubt else 'has'} more than a {level} chance of {losing}."
        yield from filter(None, [doubt])
        return
    has_one_catch = rows.loc[rows["mean_catch"] > 0, "species"].nunique() == 1  # those of two species do not add up
    named = safe.loc[[safe["catch"].idxmax()]] if has_one_catch else safe
    doubt = _evidence(outcome).doubt(named["chance"].max(), asked.max_risk)
    within = f"{'that seem to have' if doubt else 'with'} at most a {level} chance of {losing}"
    listed = joined([names[one] for one in named.index])
    if has_one_catch:
        yield f"Of the policies {within}, the one that catches most is {listed}."
    else:
        yield f"The policies {within} are {listed}."
    yield from filter(None, [doubt])


def _evidence(outcome: WebProjected) -> Evidence:
    is_random = engine_named(outcome.scenario, outcome.options.engine).is_random or outcome.scenario.drawn_keys
    return Evidence(outcome.options.replicates if is_random else None)


def _searches(outcome: WebProjected, by_then: str) -> Iterator[str]:
    asked, risk = outcome.options, outcome.table("risk")
    what, harm = (
        "F" if asked.search == "f" else "catch asked of the open coast" if outcome.scenario.coast else "catch",
        f"a {100 * asked.max_risk:g}% chance of losing {asked.species} {by_then}",
    )
    sought = risk[risk["species"] == asked.species].set_index("policy")
    catches = sought["mean_catch"]
    chances = [sought["p_extinct_end"][one.policy] for one in outcome.summary.search if one.harvest is not None]
    has, doubt = _evidence(outcome).of_a_search(max(chances), asked.max_risk) if chances else ("", "")
    for one in outcome.summary.search:
        per = outcome.scenario.time.unit or "unit of time"
        takes = f" On average that takes {number(catches[one.policy])} a {per}."
        opening = f"With {one.layout}, " if one.layout else "As the coast is, " if outcome.scenario.coast else "Here "
        if one.harvest is None:
            yield f"{opening}there is more than {harm} even if it is not fished."
        elif one.is_bounded:
            yield f"{opening}the largest {what} {has} at most {harm} is {one.harvest:g}.{takes}"
        else:
            yield f"{opening}no {what} that was tried, up to {one.harvest:g}, has more than {harm}.{takes}"
    yield from filter(None, [doubt])


def table(outcome: WebProjected) -> pd.DataFrame:
    shown = _rows(outcome, outcome.table("risk"))
    if "plain_fish" not in outcome.tables:
        return shown
    plain = _rows(outcome, outcome.table("plain_fish")).assign(Policy="(with plain animals)")
    return pd.concat([shown, plain]).sort_index(kind="stable").reset_index(drop=True)


def _rows(outcome: WebProjected, risk: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Policy": risk["policy"].map(outcome.summary.names),
        "Species": risk["species"],
        "Chance of being extinct at the end": risk["p_extinct_end"].map(_evidence(outcome).shown),
        "Half extinct by": risk["median_extinction_time"].map(lambda time: number(time, 4).replace(",", "")),
        "Mean at the end": risk["mean_end"].map(number),
        "90% range": risk["p05_end"].map(number) + " to " + risk["p95_end"].map(number),
    }
    if outcome.table("risk")["mean_catch"].any():
        columns["Mean catch"] = risk["mean_catch"].map(number)
    return pd.DataFrame(columns)


def table_key(headings: Sequence[str]) -> str:
    catch = " The catch is for a unit of time, over the whole run." if "Mean catch" in headings else ""
    return f"Amounts are densities, averaged along any coast.{catch}"


def figures(outcome: WebProjected) -> Iterator[ReportFigure]:
    yield _chances(outcome)
    yield _ranges(outcome)


def _chances(outcome: WebProjected) -> ReportFigure:
    web, names, chances = outcome.scenario, outcome.summary.names, outcome.table("chances")
    species, labels = list(web.species)[:MOST_SPECIES], draw.spread_out(list(names), MOST_LINES)
    figure, grid = draw.panels(len(species), time_label(web), "Chance of being extinct (%)", height=2.8, sharey=True)
    for axes, name in zip(grid, species, strict=True):
        for label, colour in zip(labels, draw.COLOURS, strict=False):
            rows = chances[(chances["policy"] == label) & (chances["species"] == name)]
            axes.plot(rows["time"], 100 * rows["p_extinct"], color=colour, label=names[label], clip_on=False)
        axes.axhline(100 * outcome.options.max_risk, color=draw.GREY, linestyle=":", linewidth=1)
        axes.set(title=draw.short(name, 24), ylim=(0, 100), xlim=(web.time.start, web.time.end))
    if len(names) > 1:
        draw.legend(figure, grid[0])
    caption = f"The share of replicates with none left. The dotted line is the risk allowed.{_some(labels, names)}"
    return ReportFigure("extinction", caption, figure)


def _ranges(outcome: WebProjected) -> ReportFigure:
    web, names, summary = outcome.scenario, outcome.summary.names, outcome.table("summary")
    species, labels = list(web.species)[:MOST_SPECIES], draw.spread_out(list(names), MOST_RANGES)
    count = len(species) * len(labels)
    figure, grid = draw.panels(count, time_label(web), "", columns=len(labels), height=1.8, sharex=True, sharey="row")
    for place, axes in enumerate(grid):
        row, column = divmod(place, len(labels))
        rows, colour = (
            summary[(summary["policy"] == labels[column]) & (summary["species"] == species[row])],
            draw.COLOURS[row],
        )
        for low, high, share, alpha in (("p05", "p95", "90%", 0.2), ("p25", "p75", "50%", 0.35)):
            axes.fill_between(rows["time"], rows[low], rows[high], color=colour, alpha=alpha, linewidth=0, label=share)
        axes.plot(rows["time"], rows["p50"], color=colour, linewidth=1.2, label="median")
        top = summary.loc[summary["species"] == species[row], "p95"]
        if top.max() > 1e3 * top.iloc[0] > 0:  # a prey that explodes
            axes.set_yscale("symlog", linthresh=top.iloc[0])
        axes.set(xlim=(web.time.start, web.time.end), ylim=(0, 1.05 * top.max() or 1))
        axes.set_ylabel("" if column else draw.short(species[row], 20))
        axes.set_title(
            "" if row or len(names) == 1 else draw.short(names[labels[column]], 100 // len(labels)), fontsize=8
        )
    draw.legend(figure, grid[0])
    return ReportFigure("ranges", f"Density: the median, 50% and 90% of the replicates.{_some(labels, names)}", figure)


def _some(shown: list[str], names: dict[str, str]) -> str:
    return f" {len(shown)} of the {len(names)} policies are shown." if len(shown) < len(names) else ""
