"""The marks and the figures that several pages of a stock draw."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.coast.coastline import Coastline
from abm.models.stock.fit_recruitment import FITS, fitted_curve
from abm.models.stock.management.long_run import past_ledger
from abm.models.stock.management.reference_points import ReferencePoints, unfished_amounts
from abm.models.stock.population.recruitment import long_run_strengths, terms_of
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.recruitment import Recruitment
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.labels import level_name, spawning_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_TRAITS_DRAWN = 6
LEVEL_STYLES = {"target": (draw.GREEN, "-"), "soft": (draw.ORANGE, "-"), "hard": (draw.DARK_RED, ":")}
CURVE_NAMES = {"ricker": "Ricker", "hockey-stick": "hockey stick", "beverton-holt": "Beverton-Holt"}


# Marks


def draw_levels(
    axes: Axes,
    stock: StockScenario,
    quantity: str,
    divisor: float = 1.0,
    *,
    policy: Policy | None = None,
    is_pooled: bool = False,
) -> None:
    """Draw the target and the two limits on axes that show `quantity` / `divisor` by year.

    A level that cannot be put in those terms is left off. `policy` decides B_MSY, and `is_pooled` says that the axes
    pool several states of nature.
    """
    unfished = unfished_amounts(stock)
    reference_points = ReferencePoints(stock, policy)
    is_axis_in_tonnes = quantity == "spawning_biomass_t"
    for name, (colour, linestyle) in LEVEL_STYLES.items():
        level = stock.levels[name]
        is_level_in_tonnes = level.quantity == "spawning_biomass_t"
        if stock.output_unit != "t" and is_level_in_tonnes != is_axis_in_tonnes:
            continue  # tonnes are no fixed share of eggs
        if is_pooled and (level.unit == "B_MSY" or level.quantity != quantity):
            continue  # each state of nature would put the line at its own height
        amounts = np.array([reference_points.amount(level, year) for year in stock.time.years])
        heights = amounts / unfished.get(level.quantity, np.nan) * unfished[quantity] / divisor
        label = level_name(stock, name, short=True)
        line: dict[str, Any] = {"color": colour, "linestyle": linestyle, "linewidth": 1.2, "zorder": 1.5}
        if (heights == heights[0]).all():
            axes.axhline(heights[0], label=label, **line)
        elif np.isfinite(heights).any():  # B_MSY changes with the regime
            axes.step(stock.time.years, heights, where="mid", scalex=False, label=label, **line)


def draw_percentile_bands(axes: Axes, percentiles: pd.DataFrame, divisor: float, colour: Any, label: str = "") -> None:
    """Shade the middle 90% and 50% of the replicates by year, with the values divided by `divisor`."""
    for low_column, high_column, alpha in (("p05", "p95", 0.2), ("p25", "p75", 0.35)):
        low = percentiles[low_column] / divisor
        high = percentiles[high_column] / divisor
        axes.fill_between(percentiles["year"], low, high, color=colour, alpha=alpha, linewidth=0, label=label)


def draw_habitat(axes: Axes, coast: Coastline, cells: int) -> None:
    """Draw the habitat of each of `cells` equal cells along the coast in grey, as a multiple of its mean."""
    edges = np.linspace(0, coast.length, cells + 1)
    relative_habitat = cells * coast.habitat_shares(cells)
    axes.stairs(relative_habitat, edges, fill=True, color=draw.GREY, alpha=0.3, linewidth=0, label="habitat")


def shade_projected_years(axes: Axes, stock: StockScenario) -> None:
    """Tick an x axis of years, and shade the projected years if there are recorded years before them."""
    draw.tick_whole_years(axes)
    if stock.history_years and stock.projected_years:
        start = stock.projected_years[0] - 0.5
        axes.axvspan(start, stock.time.end, color=draw.GREY, alpha=0.1, linewidth=0, zorder=0, label="what-if years")


# Figures


def catch_by_fleet_figure(fleets: pd.DataFrame, stock: StockScenario, caption: str) -> ReportFigure:
    """Draw the fleets' catches as stacked bars, from a table with a row for each year and fleet."""
    catches_t = fleets.pivot(index="year", columns="fleet", values="catch_t")[list(stock.all_fleets)]
    divisor, unit = draw.axis_scale(catches_t.sum(axis=1).max(), "t")
    figure, axes = draw.single_panel("Year", f"Catch ({unit})", height=3.2)
    colours = [
        (*colour, alpha) for alpha in (1, 0.6, 0.3) for colour in draw.COLOURS
    ]  # paler when the palette is used up
    bottoms = np.zeros(len(catches_t))
    for fleet, colour in zip(catches_t.columns, itertools.cycle(colours), strict=False):
        heights = catches_t[fleet] / divisor
        axes.bar(catches_t.index, heights, width=1.0, bottom=bottoms, color=colour, linewidth=0, label=fleet)
        bottoms = bottoms + heights.to_numpy()
    shade_projected_years(axes, stock)
    draw.add_legend(figure, axes, columns=4)
    return ReportFigure("fleets", caption, figure)


def stock_recruitment_figure(stock: StockScenario) -> Iterator[ReportFigure]:
    """Yield a plot of the assessed recruits against their parents, beside the recruitment that the future is given.

    There is such a plot only for an assessed stock with yearly steps, whose recruitment is in fish and not a share
    of R0.
    """
    recruits_by_year = _assessed_recruits(stock)
    recruit_age = stock.first_age_steps
    start = stock.time.start
    years = [year for year in stock.history_years if year in recruits_by_year and year - recruit_age >= start]
    if not years:
        return
    spawners = past_ledger(stock).series()["spawning_output"][0, np.array(years) - recruit_age - start]
    recruits = np.array([recruits_by_year[year] for year in years])

    spawning = spawning_labels(stock)
    x_divisor, x_unit = draw.axis_scale(spawners.max(), spawning.unit)
    y_divisor, y_unit = draw.axis_scale(recruits.max(), "fish")
    figure, axes = draw.single_panel(f"{spawning.name} ({x_unit})", f"Recruits at age {recruit_age} ({y_unit})")
    axes.scatter(spawners / x_divisor, recruits / y_divisor, s=14, color=draw.INK, zorder=3, label="assessed")
    spawner_grid = np.linspace(0, 1.05 * spawners.max(), 400)
    x = spawner_grid / x_divisor
    projected_mean = _mean_recruits(stock.recruitment, spawner_grid, stock.time.end)
    axes.plot(x, projected_mean / y_divisor, color=draw.BLUE, linewidth=2.4, label="projected mean")
    for curve, colour in zip(FITS, (draw.ORANGE, draw.GREEN, draw.PURPLE), strict=True):
        with suppress(InputError):  # not every curve fits
            without_noise = fitted_curve(curve, spawners, recruits).model_copy(update={"sigma": 0.0})
            median = _mean_recruits(Recruitment.model_construct(models=(without_noise,)), spawner_grid, start)
            axes.plot(
                x, median / y_divisor, color=colour, linewidth=1.1, linestyle=(0, (4, 2)), label=CURVE_NAMES[curve]
            )
    axes.set(xlim=(0, x[-1]), ylim=(0, None))
    draw.add_legend(figure, axes)
    caption = (
        f"The recruits of {years[0]} to {years[-1]} against their parents. The thick line is the mean that the future "
        "has. The dashed ones are the medians of curves fitted to all these pairs; a mean lies above its median."
    )
    yield ReportFigure("recruitment", caption, figure)


def _assessed_recruits(stock: StockScenario) -> dict[int, float]:
    """Return the number of recruits in each assessed year, or nothing for a stock that has no stock-recruit plot."""
    known = stock.recruitment.known
    if not (known and stock.recruitment.models and stock.assessed_numbers and stock.time.steps_per_year == 1):
        return {}
    recruits_by_year = dict(zip(known.years, known.recruits, strict=True))
    initial = stock.initial.numbers
    if initial:
        males = initial.male_at_age[0] if initial.male_at_age else 0
        recruits_by_year[stock.time.start] = initial.at_age[0] + males
    return recruits_by_year


def _mean_recruits(recruitment: Recruitment, spawners: Array, year: int) -> Array:
    """Return the long-run mean recruits from each amount of spawners, under the recruitment that holds in `year`."""
    strengths = long_run_strengths(recruitment, year, recruitment.shift_in(year))
    recruits_by_term = [
        strength * unit.curve(spawners, *unit.parameters)
        for unit, strength in zip(terms_of(recruitment), strengths, strict=True)
    ]
    return np.sum(recruits_by_term, axis=0)
