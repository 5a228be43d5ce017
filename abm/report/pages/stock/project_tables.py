"""The tables of a stock's projection, with every cell as text.

- The risk table has a row for each policy. Its main columns are shown with the answer, and the rest only in the report.
- The decision table takes its place where there are several states of nature, and has a column for each.
- The table of catch options is for a year of advice, and is laid out as ICES prints it.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from abm.base.outcome import Row
from abm.base.words import number, rounded_chance
from abm.models.stock.projection import CatchOptions, ProjectionOutcome, Rebuilding
from abm.models.stock.scenario.policy import LEVELS, Limits
from abm.models.stock.scenario.stock import StockScenario
from abm.report.pages.stock.labels import (
    evidence_of,
    is_short_term,
    level_name,
    overfishing_limit_name,
    spawning_labels,
)

# What the headings mean, each under a phrase that only those headings contain.
HEADING_MEANINGS = {
    "B0": "B0 is the spawning stock before any fishing.",
    "Catch varies": "“Catch varies” is the mean change from one year to the next.",
    "Quota short": "“Quota short” is the share of years in which it could not be taken.",
}
NOTABLE_SHORTFALL = 0.01  # as a share of the years
ALL_LANDED_SHARE = 0.999999  # if at least this share of a catch is landed, the rest is only rounding

Columns = dict[str, tuple[str, pd.Series]]  # a heading and its cells for each measure, mostly named as in risk.csv


def tables(outcome: ProjectionOutcome) -> Iterator[pd.DataFrame]:
    """Yield the tables that are shown with the answer."""
    if outcome.options.states:
        yield _decision_table(outcome)
    elif not _catch_options_say_it_all(outcome):
        yield _risk_table(outcome, main_columns=True)
    if outcome.summary.catch_options:
        yield _catch_options_table(outcome, outcome.summary.catch_options)


def more_tables(outcome: ProjectionOutcome) -> Iterator[tuple[pd.DataFrame, str]]:
    """Yield the rest of the risk table's columns, with their key."""
    table = _risk_table(outcome, main_columns=False)
    yield table, f"{table_key(list(table.columns))} risk.csv has every measure, with its standard error."


def table_key(headings: Sequence[str]) -> str:
    """Return an explanation of the terms that occur in these headings."""
    meanings = [
        meaning for phrase, meaning in HEADING_MEANINGS.items() if any(phrase in heading for heading in headings)
    ]
    return " ".join(meanings)


def final_year_summary(outcome: ProjectionOutcome, quantity: str) -> pd.DataFrame:
    """Return a quantity's mean and percentiles in the last year, with a row for each policy."""
    summary = outcome.table("summary")
    return summary[(summary["year"] == outcome.scenario.time.end) & (summary["quantity"] == quantity)].reset_index()


def _catch_options_say_it_all(outcome: ProjectionOutcome) -> bool:
    """Return whether the table of catch options covers all the years, and the only risk that was asked about."""
    return (
        is_short_term(outcome)
        and outcome.options.risk_measure == "p_below_soft_end"
        and _stated_limits(outcome.scenario) <= {"soft"}
    )


def _stated_limits(stock: StockScenario) -> set[str]:
    """Return the names of the limits and targets that the scenario has changed from their defaults."""
    defaults = Limits()
    return {name for name in (*LEVELS, "overfishing") if getattr(stock.limits, name) != getattr(defaults, name)}


# The risk table


def _risk_table(outcome: ProjectionOutcome, *, main_columns: bool) -> pd.DataFrame:
    """Return the main columns of the risk table, or else all the others.

    Where the built-in ("plain") fish were run beside a user's own class, their row follows each policy's.
    """
    main_measures = _main_measures(outcome)

    def select(policy_names: pd.Series | str, columns: Columns) -> pd.DataFrame:
        cells_by_heading = {"Policy": policy_names}
        for measure, (heading, cells) in columns.items():
            if (measure in main_measures) == main_columns:
                cells_by_heading[heading] = cells
        return pd.DataFrame(cells_by_heading)

    risk = outcome.table("risk")
    columns = _mean_columns(risk) | _columns_from_other_tables(outcome) | _risk_columns(outcome, risk)
    table = select(risk["policy"].map(outcome.names), columns)
    if "plain_fish" not in outcome.tables:
        return table
    plain_risk = outcome.table("plain_fish")
    plain_table = select("(with plain fish)", _mean_columns(plain_risk) | _risk_columns(outcome, plain_risk))
    both = pd.concat([table, plain_table])[table.columns].fillna("–")
    return both.sort_index(kind="stable").reset_index(drop=True)


def _main_measures(outcome: ProjectionOutcome) -> set[str]:
    """Return the risk that was asked about, and any other measure that the scenario or the result makes matter."""
    stated_limits = _stated_limits(outcome.scenario)
    starts_under_limit = "chances" in outcome.tables and outcome.table("chances")["p_below_soft"].iloc[0] > 0.5
    is_rebuilding_search = isinstance(outcome.summary.search, Rebuilding)
    matters = {
        "p_below_soft_any": not starts_under_limit,
        "p_below_hard_end": "hard" in stated_limits,
        "p_above_target_end": starts_under_limit or "target" in stated_limits or is_rebuilding_search,
        "rebuild_year_median": starts_under_limit,
        "p_overfishing_any": "overfishing" in stated_limits,
        "p_shortfall": (outcome.table("risk")["p_shortfall"] >= NOTABLE_SHORTFALL).any(),
    }
    always = {"mean_catch_t", "mean_f_reported", "median_spawners", "p_below_soft_end", "p_rebuilt_in_time"}
    return always | {outcome.options.risk_measure} | {measure for measure in matters if matters[measure]}


def _mean_columns(risk: pd.DataFrame) -> Columns:
    headings = {"mean_catch_t": "Mean catch (t)", "mean_f_reported": "Mean F (reported)"}
    return {measure: (heading, risk[measure].map(number)) for measure, heading in headings.items() if measure in risk}


def _columns_from_other_tables(outcome: ProjectionOutcome) -> Columns:
    """Return the columns that risk.csv lacks: the final spawners, and the chance of rebuilding by a search's year."""
    stock = outcome.scenario
    search = outcome.summary.search
    spawning = spawning_labels(stock)
    columns: Columns = {}
    if "plain_fish" not in outcome.tables or not stock.has_depletion:
        heading = f"Median spawners in {stock.time.end} ({spawning.unit})"
        columns["median_spawners"] = (heading, final_year_summary(outcome, spawning.column)["p50"].map(number))
    if isinstance(search, Rebuilding) and search.year != stock.time.end:
        chances = outcome.table("chances").set_index("year").loc[[search.year], "p_above_target"]
        heading = f"Chance of being over {level_name(stock, 'target', short=True)} in {search.year}"
        columns["p_rebuilt_in_time"] = (heading, chances.reset_index(drop=True).map(evidence_of(outcome).in_short))
    return columns


def _risk_columns(outcome: ProjectionOutcome, risk: pd.DataFrame) -> Columns:
    """Return a column for each chance that could be measured, and for the year of rebuilding and the catch's swings."""
    evidence = evidence_of(outcome)
    columns: Columns = {}
    for measure, event in _events_by_measure(outcome, has_overfishing="p_overfishing_end" in risk).items():
        if risk[measure].notna().any():
            columns[measure] = (f"Chance of {event}", risk[measure].map(evidence.in_short))
    if risk["p_rebuilt"].notna().any():
        target = level_name(outcome.scenario, "target", short=True)
        years = risk["rebuild_year_median"].map(lambda year: "–" if pd.isna(year) else f"{year:.0f}")
        columns["rebuild_year_median"] = (f"Median year of first reaching {target}", years)
    columns["catch_variation"] = ("Catch varies", risk["catch_variation"].map(rounded_chance))
    columns["p_shortfall"] = ("Quota short", risk["p_shortfall"].map(rounded_chance))
    return columns


def _events_by_measure(outcome: ProjectionOutcome, *, has_overfishing: bool) -> dict[str, str]:
    """Return the event that each chance counts, as it reads after "Chance of", in the order of the table."""
    stock = outcome.scenario
    end = stock.time.end
    times = {"end": f"in {end}", "any": "in any year", "after": f"after {end}'s catch"}
    events = {}
    for level in ("soft", "hard"):
        for time, when in times.items():
            measure = f"p_below_{level}_{time}"
            if time != "after" or measure == outcome.options.risk_measure:
                events[measure] = f"being under {level_name(stock, level, short=True)} {when}"
    target = level_name(stock, "target", short=True)
    events["p_rebuilt"] = f"ever reaching {target}"
    events["p_above_target_end"] = f"being over {target} in {end}"
    if has_overfishing:
        overfishing = f"an F over {overfishing_limit_name(outcome)}"
        events["p_overfishing_end"] = f"{overfishing} in {end}"
        events["p_overfishing_any"] = f"{overfishing} in any year"
    return events


# The decision table


def final_quantity(stock: StockScenario) -> tuple[str, str]:
    """Return the quantity whose final median the decision table has in brackets, and a description of that median."""
    description = f"the median {{}} in {stock.time.end}"
    if stock.has_depletion:
        return "depletion", description.format("share of B0")
    spawning = spawning_labels(stock)
    return spawning.column, description.format(f"{spawning.name.lower()} ({spawning.unit})")


def _decision_table(outcome: ProjectionOutcome) -> pd.DataFrame:
    """Return each policy's risk and final stock in each state of nature, and its risk pooled over them."""
    risk = outcome.table("risk")
    risk_by_state = outcome.table("states")
    measure = outcome.options.risk_measure
    evidence = evidence_of(outcome)
    quantity, _ = final_quantity(outcome.scenario)
    summary = outcome.table("state_summary")
    final_rows = summary[(summary["year"] == outcome.scenario.time.end) & (summary["quantity"] == quantity)]

    columns = {"Policy": risk["policy"].map(outcome.names), "Mean catch (t)": risk["mean_catch_t"].map(number)}
    for state in outcome.options.states:
        chances = risk_by_state[risk_by_state["state"] == state.name][measure]
        medians = final_rows[final_rows["state"] == state.name]["p50"]
        cells = []
        for chance, median in zip(chances, medians, strict=True):
            final_stock = f"{median:.0%}" if quantity == "depletion" else number(median)
            cells.append(f"{evidence.in_short(chance)} ({final_stock})")
        columns[f"If {state.name}"] = pd.Series(cells)
    pooled_measures = {"Pooled chance": measure, "Pooled chance of overfishing in any year": "p_overfishing_any"}
    for heading, pooled_measure in pooled_measures.items():
        if risk[pooled_measure].notna().any():
            columns[heading] = risk[pooled_measure].map(evidence.in_short)
    columns["Quota short"] = risk["p_shortfall"].map(rounded_chance)
    return pd.DataFrame(columns)


# The table of catch options


def option_f(option: Row) -> str:
    """Return the F of a row of the catch options: as the assessment reports F if it does, and otherwise apical."""
    return number(option.get("f_reported", option["f"]))


def _catch_options_table(outcome: ProjectionOutcome, catch_options: CatchOptions) -> pd.DataFrame:
    rows = pd.DataFrame(catch_options.options)
    year = catch_options.year
    spawning = spawning_labels(outcome.scenario)
    spawners = rows[spawning.column]
    next_spawners = rows[f"next_{spawning.column}"]

    columns = {"Option": rows["policy"].map(outcome.names), f"Catch in {year} (t)": rows["catch_t"].map(number)}
    if (rows["landed_t"] < ALL_LANDED_SHARE * rows["catch_t"]).any():
        columns["Landed (t)"] = rows["landed_t"].map(number)
        columns["Discarded (t)"] = (rows["catch_t"] - rows["landed_t"]).map(number)
    columns[f"F in {year}"] = pd.Series([option_f(option) for option in catch_options.options])
    columns[f"Spawners in {year} ({spawning.unit})"] = spawners.map(number)
    columns[f"Spawners in {year + 1} ({spawning.unit})"] = next_spawners.map(number)
    columns["Change in spawners"] = (next_spawners / spawners - 1).map(_signed_percent)
    if rows["next_p_below_soft"].notna().any():
        heading = f"Chance of being under {level_name(outcome.scenario, 'soft', short=True)} in {year + 1}"
        columns[heading] = rows["next_p_below_soft"].astype(float).map(evidence_of(outcome).in_short)
    return pd.DataFrame(columns)


def _signed_percent(change: float) -> str:
    return "–" if pd.isna(change) else f"{100 * change:+.1f}%"
