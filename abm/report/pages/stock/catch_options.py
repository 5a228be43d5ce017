"""The table of catch options, laid out as ICES prints it."""

from collections.abc import Iterator

import pandas as pd

from abm.base.outcome import Row
from abm.base.words import number
from abm.models.stock.projection import CatchOptions, Projected
from abm.report.pages.stock.levels import evidence, level_name
from abm.report.pages.stock.spawning import spawning_labels


def is_short_term(outcome: Projected) -> bool:
    """Do the catch options cover every projected year?"""
    found = outcome.found.catch_options
    return found is not None and outcome.scenario.time.end == found.year + 1


def _f(row: Row) -> str:
    return number(row.get("f_reported", row["f"]))


def answer(outcome: Projected, found: CatchOptions) -> Iterator[str]:
    stock, spawning, allowed = outcome.scenario, spawning_labels(outcome.scenario), outcome.asked.max_risk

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
