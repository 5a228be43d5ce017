"""Imports that an earlier release wrote, which have neither assessed numbers nor checksums."""

from collections.abc import Iterable
from typing import Any

from abm.base.dotted_keys import Keys
from abm.base.validation import validate
from abm.models.stock.engines.replicates import reference_ledger
from abm.models.stock.scenario.as_imported import WATCHED, checksums, is_among
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.inline import inline_files


def with_its_past_held(data: dict[str, Any], changes: Iterable[Keys]) -> dict[str, Any]:
    """Before such a stock is changed, its own replay stands for the numbers that it was checked against."""
    if not any(is_among(key, WATCHED) for key in changes):
        return data
    data = inline_files(data)
    stock = validate(StockScenario, data)
    assessment = dict(data["assessment"])
    if not (stock.assessed_numbers or stock.initial.draws):
        years = [year for year in stock.time.years if year <= stock.projected_years.start]
        numbers = reference_ledger(stock)["at_class"][0, : len(years)]
        by_sex = numbers.reshape(len(years), stock.stock.sexes, -1, stock.age_classes).sum(axis=2).swapaxes(0, 1)
        assessment["numbers"] = {"years": years} | dict(zip(("at_age", "male_at_age"), by_sex.tolist(), strict=False))
    held = validate(StockScenario, data | {"assessment": assessment})
    return data | {"assessment": assessment | {"checksums": checksums(held)}}
