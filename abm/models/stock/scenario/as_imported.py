"""Telling whether an imported stock is still the stock that was assessed.

An import replays the assessment: it runs the scenario and checks that it gets the assessment's figures. It then writes
a checksum of each key that those figures rest on, the `WATCHED` keys. If a user changes such a key, the scenario stops
claiming to agree with the assessment. If it is among the `FITTED` keys, a caution also says that nothing is refitted,
or that the past is rewritten.
"""

import hashlib
import json
from collections.abc import Iterator

from abm.base.dotted_keys import Keys, data_at, is_within, replace, split_key
from abm.base.remarks import note
from abm.base.words import joined
from abm.models.stock.laws.recruitment import CURVES
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import BEFORE_SPAWNING

# The keys that an assessment estimates, or fits its estimates with.
FITTED = (
    "mortality",
    *(f"recruitment.{key}" for key in (*CURVES, "power")),
    "stock.unfished",
    "growth",
    "maturity",
    "fecundity",
    "initial",
    "fleets",
)
# The other keys that a replay of the assessment rests on.
UNFITTED = (
    "stock",
    "spawning_weight",
    *BEFORE_SPAWNING,
    "recruitment",
    "coast",
    "time.start",
    "fishery.equation",
    "fishery.closed_months",
)
WATCHED = (*FITTED, *UNFITTED, "assessment.numbers")
REWRITTEN = "the change rewrites the assessed past, which has no assessment.numbers to be held to"
# The keys of `[recruitment]` and of a fleet that concern the future, and so are left out of the checksums.
FUTURE_KEYS = ("sigma", "autocorrelation", "f_share", "fixed_f", "f_by_step", "long_run_f_by_step")


def checksums(stock: StockScenario) -> str:
    """Return a checksum for each watched key, as `name:checksum` with spaces between.

    Values that are at their defaults are left out, so that a key added in a later release changes no checksum.
    """
    data = stock.model_dump(mode="json", exclude_defaults=True, include={split_key(key)[0] for key in WATCHED})
    for table in (data["recruitment"], *data.get("fleets", {}).values()):
        for key in FUTURE_KEYS:
            table.pop(key, None)
    texts = {_last_part(key): json.dumps(data_at(data, split_key(key)), sort_keys=True) for key in WATCHED}
    return " ".join(f"{name}:{hashlib.sha256(text.encode()).hexdigest()[:8]}" for name, text in texts.items())


def changed_keys(stock: StockScenario) -> list[str]:
    """Return the watched keys whose values are not those that the import wrote."""
    if not (stock.assessment and stock.assessment.checksums):
        return []
    at_import = set(stock.assessment.checksums.split())
    at_present = set(checksums(stock).split())
    changed_names = {entry.partition(":")[0] for entry in at_import - at_present}
    return [key for key in WATCHED if _last_part(key) in changed_names]


def changes_any_table(key: Keys, tables: tuple[str, ...]) -> bool:
    """Return whether setting this key would change any of these tables, in a way that bears on the past."""
    overlaps = any(is_within(key, table) or is_within(table, key) for table in map(split_key, tables))
    return overlaps and key[-1] not in FUTURE_KEYS


def without_stale_agreement(stock: StockScenario) -> StockScenario:
    """Return the scenario without its claim to agree with its assessment, if the stock has been changed."""
    assessment = stock.assessment
    if not (assessment and assessment.agreement and (changed_keys(stock) or _is_closed_in_the_past(stock))):
        return stock
    return stock.model_copy(update={"assessment": assessment.model_copy(update={"agreement": ""})})


def with_sanctuaries_dated(stock: StockScenario) -> StockScenario:
    """Return the scenario with any undated sanctuaries closing after its assessed past, and tell the user.

    Sanctuaries that are added to an assessed stock are taken to be new, unless they are given a year.
    """
    coast = stock.coast
    first = stock.projected_years.start
    if not (stock.assessed_numbers and coast.sanctuaries and coast.closed_from is None):
        return stock
    note(f"coast.sanctuaries close in {first}, after the assessed past; for an older one, give coast.closed_from")
    return replace(stock, {"coast.closed_from": first})


def not_refitted_caution(keys: list[str], how: str) -> str:
    """Return the caution that these keys are "changed" or "varied", as `how` says, without a new fit."""
    return (
        f"{joined(keys)} {'is' if len(keys) == 1 else 'are'} {how}, but the assessment is not fitted again: its "
        "numbers at age stay as they were as each past year opens. A refit would move them, and so the answer"
    )


def departures(stock: StockScenario) -> Iterator[str]:
    """Yield a caution for each way in which the scenario has departed from its assessment."""
    changed = [key for key in changed_keys(stock) if key in FITTED]
    if changed and stock.assessed_numbers:
        yield not_refitted_caution(changed, how="changed")
    elif changed:
        yield f"{joined(changed)}: {REWRITTEN}"
    if _is_closed_in_the_past(stock) and stock.assessment and stock.recruitment.known and not stock.assessed_numbers:
        yield (
            f"coast.sanctuaries: a closure within the history changes the assessed past; "
            f"for a new one, give coast.closed_from = {stock.projected_years.start}"
        )


def _is_closed_in_the_past(stock: StockScenario) -> bool:
    closed_from = stock.coast.closed_from or stock.time.start
    return bool(stock.coast.sanctuaries and stock.history_years) and closed_from < stock.projected_years.start


def _last_part(key: str) -> str:
    return key.rpartition(".")[2]
