"""What each policy's sanctuaries cost, and what they do to the risk."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.words import number
from abm.models.stock.projection import Projected
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.levels import evidence, level_name

MOST_SHOWN = 6
ROUNDING = 1e-6


def closure_words(outcome: Projected) -> Iterator[str]:
    stock, closures = outcome.scenario, outcome.table("closures")
    has_own = bool(stock.sanctuaries_in(stock.time.end, Policy()))
    otherwise, shown = _otherwise(stock), evidence(outcome).shown
    for row in closures.head(MOST_SHOWN).itertuples():
        closed = f"{100 * row.closed_share:.3g}% of the coast is closed from {row.closed_from}"
        closed += ", and the coast's own sanctuaries are reopened unless they lie within it" if has_own else ""
        yield f"Under {outcome.names.in_a_sentence(row.policy)}, {closed}. {_cost(stock, row)}"
        if pd.notna(change := row.p_below_soft_end_change):
            without = row.p_below_soft_end_without
            yield (
                f"Its chance of being under {level_name(stock, 'soft')} in {stock.time.end} is "
                f"{shown(round(without + change, 12))}, against {shown(without)} {otherwise}: a change of "
                f"{100 * change:+.1f} ± {100 * row.p_below_soft_end_change_se:.1f} points."
            )


def closure_method(outcome: Projected) -> str:
    otherwise = _otherwise(outcome.scenario)
    return f"Each is set against the same harvest {otherwise}, in the same years; ± is a paired standard error."


def _otherwise(stock: StockScenario) -> str:
    return (
        "with the coast's own sanctuaries" if stock.sanctuaries_in(stock.time.end, Policy()) else "without the closure"
    )


def _cost(stock: StockScenario, row: Any) -> str:
    if not row.loses_catch:
        return "It loses no catch that can be told from chance."
    first = "is the same"
    if abs(row.first_year_loss_t) > ROUNDING * row.most_lost_t:
        first = f"changes by {number(-row.first_year_loss_t)} ± {number(row.first_year_loss_t_se, 2)} t"
    behind = f"{number(row.most_lost_t)} ± {number(row.most_lost_t_se, 2)} t"
    lost = f"The catch {first} in that year, and falls at most {behind} behind"
    if pd.notna(row.made_up_year):
        return f"{lost}, which is made up in {row.made_up_year:.0f}."
    level = (
        f", though the yearly catch is level from {row.catch_level_year:.0f}" if pd.notna(row.catch_level_year) else ""
    )
    return f"{lost}. That is not made up by {stock.time.end}{level}."


def closure_figure(outcome: Projected) -> ReportFigure:
    yearly = outcome.table("closure_years")
    policies = list(outcome.table("closures")["policy"][:MOST_SHOWN])
    size, unit = draw.in_unit(yearly["total_change_t"].abs().max(), "t")
    figure, grid = draw.panels(2, "Year", f"Catch gained by the closure ({unit})", height=3.0)
    for axes, column, title in zip(grid, ("catch_change_t", "total_change_t"), ("Each year", "So far"), strict=True):
        for policy, colour in zip(policies, draw.COLOURS, strict=False):
            rows = yearly[yearly["policy"] == policy]
            mean, reach = rows[column] / size, 1.96 * rows[f"{column}_se"] / size
            axes.fill_between(rows["year"], mean - reach, mean + reach, color=colour, alpha=0.2, linewidth=0)
            axes.plot(rows["year"], mean, color=colour, label=outcome.names(policy))
        axes.axhline(0, color=draw.INK, linewidth=0.7)
        axes.set_title(title)
        draw.whole_years(axes, 5)
    draw.legend(figure, grid[0], columns=3)
    caption = "Mean catch with each closure, less that without it. The bands are paired 95% Monte Carlo intervals."
    return ReportFigure("closures", caption, figure)
