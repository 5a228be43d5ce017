"""Whether an imported stock is still the one that was assessed."""

import hashlib
import json
from collections.abc import Iterator

from abm.base.dotted_keys import Keys, data_at, is_within, replace, split_key
from abm.base.remarks import note
from abm.base.words import joined
from abm.models.stock.laws.recruitment import CURVES
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import BEFORE_SPAWNING

# What an assessment estimates, or fits its estimates with; and then what else its replay rests on.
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
OTHERS = (
    "stock",
    "spawning_weight",
    *BEFORE_SPAWNING,
    "recruitment",
    "coast",
    "time.start",
    "fishery.equation",
    "fishery.closed_months",
)
WATCHED = (*FITTED, *OTHERS, "assessment.numbers")
REWRITTEN = "the change rewrites the assessed past, which has no assessment.numbers to be held to"
OF_THE_FUTURE = ("sigma", "autocorrelation", "f_share", "fixed_f", "f_by_step", "long_run_f_by_step")


def _name(key: str) -> str:
    return key.rpartition(".")[2]


def checksums(stock: StockScenario) -> str:
    """As `name:checksum`, with spaces between. Defaults are left out, so that keys added later change none."""
    data = stock.model_dump(mode="json", exclude_defaults=True, include={split_key(key)[0] for key in WATCHED})
    for table in (data["recruitment"], *data.get("fleets", {}).values()):
        for key in OF_THE_FUTURE:
            table.pop(key, None)
    texts = {_name(key): json.dumps(data_at(data, split_key(key)), sort_keys=True) for key in WATCHED}
    return " ".join(f"{name}:{hashlib.sha256(text.encode()).hexdigest()[:8]}" for name, text in texts.items())


def changed_keys(stock: StockScenario) -> list[str]:
    if not (stock.assessment and stock.assessment.checksums):
        return []
    changed = {one.partition(":")[0] for one in set(stock.assessment.checksums.split()) - set(checksums(stock).split())}
    return [key for key in WATCHED if _name(key) in changed]


def is_among(key: Keys, tables: tuple[str, ...]) -> bool:
    """Would setting this key change one of them?"""
    overlaps = any(is_within(key, table) or is_within(table, key) for table in map(split_key, tables))
    return overlaps and key[-1] not in OF_THE_FUTURE


def with_true_agreement(stock: StockScenario) -> StockScenario:
    """A changed stock does not say that it agrees with its assessment."""
    assessment = stock.assessment
    if not (assessment and assessment.agreement and (changed_keys(stock) or _is_closed_in_the_past(stock))):
        return stock
    return stock.model_copy(update={"assessment": assessment.model_copy(update={"agreement": ""})})


def with_sanctuaries_dated(stock: StockScenario) -> StockScenario:
    """Sanctuaries that are added to an assessed stock are new ones, unless they are given a year."""
    coast, first = stock.coast, stock.projected_years.start
    if not (stock.assessed_numbers and coast.sanctuaries and coast.closed_from is None):
        return stock
    note(f"coast.sanctuaries close in {first}, after the assessed past; for an older one, give coast.closed_from")
    return replace(stock, {"coast.closed_from": first})


def not_refitted(keys: list[str], how: str) -> str:
    return (
        f"{joined(keys)} {'is' if len(keys) == 1 else 'are'} {how}, but the assessment is not fitted again: its "
        "numbers at age stay as they were as each past year opens. A refit would move them, and so the answer"
    )


def departures(stock: StockScenario) -> Iterator[str]:
    """As cautions."""
    if fitted := [key for key in changed_keys(stock) if key in FITTED]:
        yield not_refitted(fitted, "changed") if stock.assessed_numbers else f"{joined(fitted)}: {REWRITTEN}"
    if _is_closed_in_the_past(stock) and stock.assessment and stock.recruitment.known and not stock.assessed_numbers:
        yield (
            f"coast.sanctuaries: a closure within the history changes the assessed past; "
            f"for a new one, give coast.closed_from = {stock.projected_years.start}"
        )


def _is_closed_in_the_past(stock: StockScenario) -> bool:
    closed_from = stock.coast.closed_from or stock.time.start
    return bool(stock.coast.sanctuaries and stock.history_years) and closed_from < stock.projected_years.start
