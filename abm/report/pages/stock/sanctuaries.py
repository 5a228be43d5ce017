"""Sanctuary designs for a stock: the page of every kind, with F also as its assessment states it."""

from collections.abc import Iterator
from typing import cast

from abm.base.words import joined, number
from abm.models.results import Designs
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.scenario.stock import StockScenario
from abm.report.pages import sanctuaries
from abm.report.pages.stock.labels import since_b0

MOST_DESCRIBED = 6
table, figures = sanctuaries.table, sanctuaries.figures


def words(outcome: Designs) -> Iterator[str]:
    yield from sanctuaries.words(outcome)
    stock = cast(StockScenario, outcome.scenario)
    yield from since_b0(stock)
    if stock.fishery.reported_f:
        open_coast = ReferencePoints(stock, stock.policy.model_copy(update={"sanctuaries": (), "closed_from": None}))
        rates = [outcome.summary.without_sanctuaries["f"], *outcome.options.f][:MOST_DESCRIBED]
        pairs = ((number(f), number(open_coast.reported(f, stock.time.end))) for f in rates)
        if parts := [f"{f} is {reported} reported" for f, reported in pairs if f != reported]:
            yield f"These Fs are apical. On an open coast, in the long run, {joined(parts)}."
