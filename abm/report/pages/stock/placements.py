"""The best places for sanctuaries."""

from collections.abc import Iterator

import pandas as pd

from abm.base.words import joined, number, percent
from abm.models.stock.management.long_run import highest_f
from abm.models.stock.results import Placement, Placements
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.shared_figures import habitat_behind
from abm.report.words import METHOD, TIE, in_regime


def _where(placement: Placement) -> str:
    return joined([f"{start:g} to {end:g}" for start, end in placement.sanctuaries])


def _of_the_open_coast(outcome: Placements, yield_t: float) -> str:
    without_t = outcome.summary.without_sanctuaries.yield_t
    return percent(yield_t / without_t) if without_t else "–"


def words(outcome: Placements) -> Iterator[str]:
    found, asked = outcome.summary, outcome.options
    best, without = found.placements[0], found.without_sanctuaries
    worst_t = outcome.table("placements")["yield_t"].min()
    is_a_tie = found.tried > 1 and worst_t >= (1 - TIE) * best.yield_t
    verdict = "every placement tried does equally well; one is" if is_a_tie else "the best placement found is"
    yield (
        f"To close {100 * found.closed_share:.3g}% of the coast and leave at least "
        f"{100 * asked.min_stock:g}% of B0, {verdict} {_where(best)}."
    )
    yield (
        f"At F = {number(best.f)} it yields {number(best.yield_t, 4)} t a year: "
        f"{_of_the_open_coast(outcome, best.yield_t)} of the {number(without.yield_t, 4)} t that an open coast "
        f"yields, at F = {number(without.f)}, under the same condition."
    )
    if best.f >= highest_f(outcome.scenario) * (1 - 1e-9):
        yield "That is the greatest F allowed (fishery.max_f); more would yield more."
    yield METHOD
    closed = round(found.closed_share * asked.blocks)
    ways = f"{found.possible:,} ways to close {closed} of {asked.blocks} equal blocks"
    yield {
        "exhaustive": f"All {ways} were tried.",
        "local best": f"Of the {ways}, {found.tried:,} were tried. Moving any one block makes the best no better, "
        "but a quite different placement might be; --tries can cover them all.",
        "out of tries": f"Of the {ways}, only {found.tried:,} were tried, and the search had not settled; "
        "raise --tries.",
        "tie": f"Of the {ways}, {found.tried:,} were tried.",
    }["tie" if is_a_tie else found.search]
    regime = in_regime(found.regime)
    yield f"The worst that was tried yields {number(worst_t, 4)} t. These are long-run figures{regime}."
    if found.cells != outcome.scenario.coast.cells:
        yield f"The coast was cut into {found.cells} cells to fit the blocks."


def table(outcome: Placements) -> pd.DataFrame:
    rows = [
        (
            _where(one),
            number(one.f),
            number(one.yield_t, 4),
            _of_the_open_coast(outcome, one.yield_t),
            percent(one.depletion),
        )
        for one in outcome.summary.placements
    ]
    return pd.DataFrame(rows, columns=["Closed", "F", "Yield (t)", "Of the open coast's", "Stock left"])


def figures(outcome: Placements) -> Iterator[ReportFigure]:
    coast, placements = outcome.scenario.coast, outcome.summary.placements
    figure, grid = draw.panels(
        len(placements), "Position along the coast", "Habitat / its mean", columns=1, height=1.25, sharex=True
    )
    for axes, one in zip(grid, placements, strict=True):
        habitat_behind(axes, coast, outcome.summary.cells)
        draw.shade(axes, one.sanctuaries)
        axes.set(xlim=(0, coast.length), title=f"{one.rank}: {number(one.yield_t, 4)} t at F = {number(one.f)}")
    draw.legend(figure, grid[0])
    yield ReportFigure("placements", "The best placements, over the habitat.", figure)
