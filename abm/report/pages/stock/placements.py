"""The best places for sanctuaries."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.outcome import Outcome
from abm.base.words import joined, number, percent
from abm.models.stock.management.reference_points import highest_f
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.marks import habitat_behind
from abm.report.words import TIE, in_regime


def _where(placement: dict[str, Any]) -> str:
    return joined([f"{start:g} to {end:g}" for start, end in placement["sanctuaries"]])


def _of_the_open_coast(outcome: Outcome[StockScenario], yield_t: float) -> str:
    without_t = outcome.values["without_sanctuaries"]["yield_t"]
    return percent(yield_t / without_t) if without_t else "–"


def words(outcome: Outcome[StockScenario]) -> Iterator[str]:
    values, settings = outcome.values, outcome.settings
    best, without = values["placements"][0], values["without_sanctuaries"]
    worst_t = outcome.table("placements")["yield_t"].min()
    is_a_tie = values["tried"] > 1 and worst_t >= (1 - TIE) * best["yield_t"]
    found = "every placement tried does equally well; one is" if is_a_tie else "the best placement found is"
    yield (
        f"To close {100 * values['closed_share']:.3g}% of the coast and leave at least "
        f"{100 * settings['min_stock']:g}% of B0, {found} {_where(best)}."
    )
    yield (
        f"At F = {number(best['f'])} it yields {number(best['yield_t'], 4)} t a year: "
        f"{_of_the_open_coast(outcome, best['yield_t'])} of the {number(without['yield_t'], 4)} t that an open coast "
        f"yields, at F = {number(without['f'])}, under the same condition."
    )
    if best["f"] >= highest_f(outcome.scenario) * (1 - 1e-9):
        yield "That is the greatest F allowed (fishery.max_f); more would yield more."
    closed = round(values["closed_share"] * settings["blocks"])
    ways = f"{values['possible']:,} ways to close {closed} of {settings['blocks']} equal blocks"
    yield {
        "exhaustive": f"All {ways} were tried.",
        "local best": f"Of the {ways}, {values['tried']:,} were tried. Moving any one block makes the best no better, "
        "but a quite different placement might be; --tries can cover them all.",
        "out of tries": f"Of the {ways}, only {values['tried']:,} were tried, and the search had not settled; "
        "raise --tries.",
        "tie": f"Of the {ways}, {values['tried']:,} were tried.",
    }["tie" if is_a_tie else values["search"]]
    yield f"The worst that was tried yields {number(worst_t, 4)} t. These are long-run figures{in_regime(values)}."
    if values["cells"] != outcome.scenario.coast.cells:
        yield f"The coast was cut into {values['cells']} cells to fit the blocks."


def table(outcome: Outcome[StockScenario]) -> pd.DataFrame:
    rows = [
        (
            _where(one),
            number(one["f"]),
            number(one["yield_t"], 4),
            _of_the_open_coast(outcome, one["yield_t"]),
            percent(one["depletion"]),
        )
        for one in outcome.values["placements"]
    ]
    return pd.DataFrame(rows, columns=["Closed", "F", "Yield (t)", "Of the open coast's", "Stock left"])


def figures(outcome: Outcome[StockScenario]) -> Iterator[ReportFigure]:
    coast, placements = outcome.scenario.coast, outcome.values["placements"]
    figure, grid = draw.panels(
        len(placements), "Position along the coast", "Habitat / its mean", columns=1, height=1.25, sharex=True
    )
    for axes, one in zip(grid, placements, strict=True):
        habitat_behind(axes, coast, outcome.values["cells"])
        draw.shade(axes, one["sanctuaries"])
        axes.set(
            xlim=(0, coast.length), title=f"{one['rank']}: {number(one['yield_t'], 4)} t at F = {number(one['f'])}"
        )
    draw.legend(figure, grid[0])
    yield ReportFigure("placements", "The best placements, over the habitat.", figure)
