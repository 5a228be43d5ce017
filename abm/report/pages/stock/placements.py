"""The page of `sanctuaries --close`: the best places to close a given share of a stock's coast."""

from collections.abc import Iterator

import pandas as pd

from abm.base.words import joined, number, percent
from abm.models.stock.management.long_run import highest_f
from abm.models.stock.results import Placement, PlacementsOutcome
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.shared_figures import draw_habitat
from abm.report.words import START_OF_METHOD, YIELD_TIE_TOLERANCE, in_regime


def words(outcome: PlacementsOutcome) -> Iterator[str]:
    """Yield the best placement and its yield beside an open coast's, and then how thorough the search was."""
    summary = outcome.summary
    best = summary.placements[0]
    open_coast = summary.without_sanctuaries
    worst_yield_t = outcome.table("placements")["yield_t"].min()
    is_tie = summary.tried > 1 and worst_yield_t >= (1 - YIELD_TIE_TOLERANCE) * best.yield_t
    verdict = "every placement tried does equally well; one is" if is_tie else "the best placement found is"
    yield (
        f"To close {100 * summary.closed_share:.3g}% of the coast and leave at least "
        f"{100 * outcome.options.min_stock:g}% of B0, {verdict} {_closed_stretches(best)}."
    )
    yield (
        f"At F = {number(best.f)} it yields {number(best.yield_t, 4)} t a year: "
        f"{_share_of_open_yield(outcome, best)} of the {number(open_coast.yield_t, 4)} t that an open coast "
        f"yields, at F = {number(open_coast.f)}, under the same condition."
    )
    if best.f >= highest_f(outcome.scenario) * (1 - 1e-9):
        yield "That is the greatest F allowed (fishery.max_f); more would yield more."

    yield START_OF_METHOD
    yield _extent_of_search(outcome, is_tie=is_tie)
    regime = in_regime(summary.regime)
    yield f"The worst that was tried yields {number(worst_yield_t, 4)} t. These are long-run figures{regime}."
    if summary.cells != outcome.scenario.coast.cells:
        yield f"The coast was cut into {summary.cells} cells to fit the blocks."


def _extent_of_search(outcome: PlacementsOutcome, *, is_tie: bool) -> str:
    summary = outcome.summary
    blocks = outcome.options.blocks
    closed_blocks = round(summary.closed_share * blocks)
    ways = f"{summary.possible:,} ways to close {closed_blocks} of {blocks} equal blocks"
    if is_tie:
        return f"Of the {ways}, {summary.tried:,} were tried."
    sentence_by_ending = {
        "exhaustive": f"All {ways} were tried.",
        "local best": (
            f"Of the {ways}, {summary.tried:,} were tried. Moving any one block makes the best no better, "
            "but a quite different placement might be; --tries can cover them all."
        ),
        "out of tries": (
            f"Of the {ways}, only {summary.tried:,} were tried, and the search had not settled; raise --tries."
        ),
    }
    return sentence_by_ending[summary.search]


def _closed_stretches(placement: Placement) -> str:
    return joined([f"{start:g} to {end:g}" for start, end in placement.sanctuaries])


def _share_of_open_yield(outcome: PlacementsOutcome, placement: Placement) -> str:
    open_yield_t = outcome.summary.without_sanctuaries.yield_t
    return percent(placement.yield_t / open_yield_t) if open_yield_t else "–"


def table(outcome: PlacementsOutcome) -> pd.DataFrame:
    """Return a row for each of the best placements."""
    rows = [
        (
            _closed_stretches(placement),
            number(placement.f),
            number(placement.yield_t, 4),
            _share_of_open_yield(outcome, placement),
            percent(placement.depletion),
        )
        for placement in outcome.summary.placements
    ]
    return pd.DataFrame(rows, columns=["Closed", "F", "Yield (t)", "Of the open coast's", "Stock left"])


def figures(outcome: PlacementsOutcome) -> Iterator[ReportFigure]:
    """Yield a figure with a panel for each of the best placements, drawn over the habitat."""
    coast = outcome.scenario.coast
    placements = outcome.summary.placements
    figure, grid = draw.panels(
        len(placements), "Position along the coast", "Habitat / its mean", columns=1, height=1.25, sharex=True
    )
    for axes, placement in zip(grid, placements, strict=True):
        draw_habitat(axes, coast, outcome.summary.cells)
        draw.shade_sanctuaries(axes, placement.sanctuaries)
        title = f"{placement.rank}: {number(placement.yield_t, 4)} t at F = {number(placement.f)}"
        axes.set(xlim=(0, coast.length), title=title)
    draw.add_legend(figure, grid[0])
    yield ReportFigure("placements", "The best placements, over the habitat.", figure)
