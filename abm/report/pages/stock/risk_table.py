"""The risk table: a few columns first, and the rest for the report."""

from collections.abc import Iterator, Sequence

import pandas as pd

from abm.base.words import number, rounded_chance
from abm.models.stock.projection import Projected, Rebuilding
from abm.models.stock.scenario.policy import LEVELS, Limits
from abm.report.pages.stock.catch_options import is_short_term, options_table
from abm.report.pages.stock.levels import evidence, level_name, overfishing_limit
from abm.report.pages.stock.spawning import spawning_labels
from abm.report.pages.stock.states import decision_table

# What the headings mean, each by a word that only those headings hold.
MEANINGS = {
    "B0": "B0 is the spawning stock before any fishing.",
    "Catch varies": "“Catch varies” is the mean change from one year to the next.",
    "Quota short": "“Quota short” is the share of years in which it could not be taken.",
}
Columns = dict[str, tuple[str, pd.Series]]  # a heading and its cells, by the column of risk.csv


def tables(outcome: Projected) -> Iterator[pd.DataFrame]:
    if outcome.asked.states:
        yield decision_table(outcome)
    elif not is_short_term(outcome) or outcome.asked.risk_measure != "p_below_soft_end" or _stated(outcome) - {"soft"}:
        yield _table(outcome, is_the_first=True)
    if outcome.found.catch_options:
        yield options_table(outcome, outcome.found.catch_options)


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
    asked, risk, stated = outcome.asked, outcome.table("risk"), _stated(outcome)
    chances = outcome.table("chances") if "chances" in outcome.tables else None
    starts_low = chances is not None and chances["p_below_soft"].iloc[0] > 0.5
    wanted = {
        "p_below_soft_any": not starts_low,
        "p_below_hard_end": "hard" in stated,
        "p_above_target_end": starts_low or "target" in stated or isinstance(outcome.found.search, Rebuilding),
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
    stock, search, spawning = outcome.scenario, outcome.found.search, spawning_labels(outcome.scenario)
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
        if time != "after" or outcome.asked.risk_measure == f"p_below_{name}_after"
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
