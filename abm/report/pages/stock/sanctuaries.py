"""The page of `sanctuaries` for a stock: the page that all kinds share, with notes on recruitment and the unit of F."""

from collections.abc import Iterator
from typing import cast

from abm.base.words import joined, number
from abm.models.results import SanctuariesOutcome
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.scenario.stock import StockScenario
from abm.report.pages import sanctuaries
from abm.report.pages.stock.labels import recruitment_shift_note

MAX_FS_CONVERTED = 6

table = sanctuaries.table
figures = sanctuaries.figures


def words(outcome: SanctuariesOutcome) -> Iterator[str]:
    """Yield the shared page's sentences, and then what its apical Fs come to as the assessment reports F."""
    yield from sanctuaries.words(outcome)
    stock = cast(StockScenario, outcome.scenario)
    yield from recruitment_shift_note(stock)
    if not stock.fishery.reported_f:
        return
    policy_without_closure = stock.policy.model_copy(update={"sanctuaries": (), "closed_from": None})
    open_coast = ReferencePoints(stock, policy_without_closure)
    conversions = []
    for f in [outcome.summary.without_sanctuaries["f"], *outcome.options.f][:MAX_FS_CONVERTED]:
        apical = number(f)
        reported = number(open_coast.reported(f, stock.time.end))
        if apical != reported:
            conversions.append(f"{apical} is {reported} reported")
    if conversions:
        yield f"These Fs are apical. On an open coast, in the long run, {joined(conversions)}."
