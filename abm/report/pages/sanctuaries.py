"""The page of `sanctuaries`, for designs that split the fished part of the coast into a number of zones.

A layout is a number of fishing zones, and a design is a layout with an F inside its zones. For each diffusion rate of
the fish, the page says whether any design raises the catch, and whether sanctuaries insure against too high an F.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.words import counted, joined, number, percent
from abm.models.abilities import HasLongRunYield
from abm.models.kinds import require_ability
from abm.models.results import SanctuariesOutcome
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import START_OF_METHOD, YIELD_TIE_TOLERANCE, in_regime

SMALLEST_NOTABLE_GAIN = 0.02  # as a share of the yield, or of the unfished stock
MAX_DIFFUSIONS_DRAWN = 6


def words(outcome: SanctuariesOutcome) -> Iterator[str]:
    """Yield, for each diffusion rate, what sanctuaries do for the catch and for the stock, and then the method."""
    model = require_ability(outcome.scenario, "sanctuaries", HasLongRunYield[Any, Any])
    summary = outcome.summary
    options = outcome.options
    unit = f" {model.yield_unit} a year" if model.yield_unit else " a year"
    best_above_min_stock = {design["diffusion"]: design for design in summary.best_above_floor or ()}
    for best in summary.best:
        yield from _effect_on_catch(outcome, best, unit)
        if "overfished" in outcome.tables:
            yield _value_as_insurance(outcome, best["diffusion"], unit)
        if options.min_stock is not None:
            design = best_above_min_stock.get(best["diffusion"])
            description = _describe_design(design, unit) if design else "no design tried does"
            yield f"To leave at least {100 * options.min_stock:g}%: {description}."

    yield START_OF_METHOD
    regime = in_regime(summary.regime)
    yield f"These are long-run figures{regime}. The stock left is a share of B0, the unfished stock."
    finer_cells = ""
    if summary.cells != model.coast.cells:
        finer_cells = f" The coast was cut into at least {summary.cells} cells to resolve the zones."
    diffusions = joined([f"{diffusion:g}" for diffusion in options.diffusion])
    yield (
        f"Fishing zones cover {100 * options.fished_share:g}% of the coast, and sanctuaries the rest. "
        f"F is the rate inside the zones, and the fish's diffusion is {diffusions}.{finer_cells}"
    )


def _effect_on_catch(outcome: SanctuariesOutcome, best: dict[str, Any], unit: str) -> Iterator[str]:
    """Yield a comparison of the design that yields most with an open coast at its own best F."""
    diffusion = best["diffusion"]
    open_coast = outcome.summary.without_sanctuaries
    stock_left = ""
    if "no_sanctuary" in outcome.tables:  # an older folder lacks it
        open_coast = dict(_rows_at(outcome, "no_sanctuary", diffusion).iloc[0])
        stock_left = f", and leaves {percent(open_coast['depletion'])} of the stock"
    gain = best["yield"] / open_coast["yield"] - 1
    verdict = "raise the catch" if gain > SMALLEST_NOTABLE_GAIN else "do not raise the catch"
    if 0 < gain <= SMALLEST_NOTABLE_GAIN:
        verdict += " by anything that matters"
    opening = f"At diffusion {diffusion:g}, these" if len(outcome.options.diffusion) > 1 else "These"
    yield (
        f"{opening} sanctuaries {verdict}. With none, the best F is {number(open_coast['f'])}, which yields "
        f"{number(open_coast['yield'], 4)}{unit}{stock_left}."
    )

    layout_yields = _rows_at(outcome, "designs", diffusion).groupby("zones")["yield"].max()
    tie = ""
    if len(layout_yields) > 1 and layout_yields.min() >= (1 - YIELD_TIE_TOLERANCE) * layout_yields.max():
        reason = "" if diffusion else ", as the fish do not move"
        tie = f" The number of zones makes no difference{reason}."
    at_bound = ", the largest tried" if _is_largest_f_tried(outcome, best["f"]) else ""
    yield (
        f"The design that yields most, {abs(gain):.1%} {'more' if gain > 0 else 'less'}, is "
        f"{counted(best['zones'], 'fishing zone')} at {best['f'] / open_coast['f']:.2g} times that F{at_bound}; "
        f"it leaves {percent(best['depletion'])} of the stock.{tie}"
    )


def _value_as_insurance(outcome: SanctuariesOutcome, diffusion: float, unit: str) -> str:
    """Return a comparison of an open coast with the best layout, when both are fished at too high an F.

    The best layout yields most among those that keep as much stock as an open coast at its best F. If none keeps so
    much, it is the layout that keeps most.
    """
    well_run, overfished = _open_coast_rows(outcome, diffusion)
    designs = _rows_at(outcome, "overfished", diffusion)
    safe_designs = designs[designs["depletion"] >= well_run["depletion"]]
    best_index = safe_designs["yield"].idxmax() if len(safe_designs) else designs["depletion"].idxmax()
    best = designs.loc[best_index]
    helps = best["depletion"] > overfished["depletion"] + SMALLEST_NOTABLE_GAIN
    return (
        f"They {'do' if helps else 'do not'} help as insurance. If F were {overfished['f'] / well_run['f']:.0f} times "
        f"too high, an open coast would {_yield_and_stock(overfished, unit, verb_ending='')}; one with "
        f"{counted(int(best['zones']), 'fishing zone')} would {_yield_and_stock(best, unit, verb_ending='')}."
    )


def _describe_design(design: dict[str, Any], unit: str) -> str:
    zones = counted(int(design["zones"]), "fishing zone")
    return f"{zones} at F = {design['f']:g}, which {_yield_and_stock(design, unit, verb_ending='s')}"


def _yield_and_stock(row: Any, unit: str, *, verb_ending: str) -> str:
    """Return a phrase such as "yields 120 t a year and leaves 40.0% of the stock"."""
    return (
        f"yield{verb_ending} {number(row['yield'], 4)}{unit} and leave{verb_ending} "
        f"{percent(row['depletion'])} of the stock"
    )


def _rows_at(outcome: SanctuariesOutcome, table_name: str, diffusion: float) -> pd.DataFrame:
    rows = outcome.table(table_name)
    return rows[rows["diffusion"] == diffusion]


def _open_coast_rows(outcome: SanctuariesOutcome, diffusion: float) -> tuple[pd.Series, pd.Series]:
    """Return the long run of a coast without sanctuaries, at its best F and at too high an F."""
    (_, well_run), (_, overfished) = _rows_at(outcome, "no_sanctuary", diffusion).iterrows()
    return well_run, overfished


def _is_largest_f_tried(outcome: SanctuariesOutcome, f: float) -> bool:
    return len(outcome.options.f) > 1 and f == max(outcome.options.f)


def table(outcome: SanctuariesOutcome) -> pd.DataFrame:
    """Return the yield and the stock left under each layout and diffusion rate, at its best F and at too high an F."""
    has_overfished = "overfished" in outcome.tables
    rows = []
    for diffusion in outcome.options.diffusion:
        if has_overfished:
            well_run, overfished = _open_coast_rows(outcome, diffusion)
            rows.append(_table_row(outcome, "No sanctuary", well_run, number(well_run["f"]), overfished))
        for zone_count, designs in _rows_at(outcome, "designs", diffusion).groupby("zones", sort=False):
            best = designs.loc[designs["yield"].idxmax()]
            best_f = f"{best['f']:g}"
            if _is_largest_f_tried(outcome, best["f"]):
                best_f += " or more"
            overfished = None
            if has_overfished:
                overfished = _rows_at(outcome, "overfished", diffusion).set_index("zones").loc[zone_count]
            rows.append(_table_row(outcome, counted(zone_count, "fishing zone"), best, best_f, overfished))
    return pd.DataFrame(rows)


def _table_row(outcome: SanctuariesOutcome, layout: str, best: Any, best_f: str, overfished: Any) -> dict[str, str]:
    """Return a layout's cells by heading, from its row at the best F and its row (or None) at too high an F."""
    cells = {}
    if len(outcome.options.diffusion) > 1:
        cells["Diffusion"] = f"{best['diffusion']:g}"
    cells["Layout"] = layout
    cells["Best F"] = best_f
    cells["Yield"] = number(best["yield"], 4)
    cells["Stock left"] = percent(best["depletion"])
    if overfished is not None:
        at_high_f = f"at F = {number(overfished['f'])}"
        cells[f"Yield {at_high_f}"] = number(overfished["yield"], 4)
        cells[f"Stock left {at_high_f}"] = percent(overfished["depletion"])
    return cells


def figures(outcome: SanctuariesOutcome) -> Iterator[ReportFigure]:
    """Yield the yield curves of the layouts, a map of them, and the stock along the coast under each."""
    model = require_ability(outcome.scenario, "sanctuaries", HasLongRunYield[Any, Any])
    zone_counts = sorted(outcome.options.zones)
    colour_by_zone_count = dict(zip(zone_counts, draw.ordered_colours(len(zone_counts)), strict=True))
    diffusions = draw.evenly_spaced(outcome.options.diffusion, MAX_DIFFUSIONS_DRAWN)
    yield _yield_curves_figure(outcome, diffusions, colour_by_zone_count, model.yield_unit)
    yield _layouts_figure(outcome.table("zones"), zone_counts, model.coast.length)
    yield _profiles_figure(outcome, diffusions, colour_by_zone_count, model.coast.length)


def _yield_curves_figure(
    outcome: SanctuariesOutcome, diffusions: list[float], colour_by_zone_count: dict[int, Any], yield_unit: str
) -> ReportFigure:
    ylabel = f"Yield ({yield_unit} a year)" if yield_unit else "Yield a year"
    figure, grid = draw.panels(len(diffusions), "F inside the zones", ylabel, height=2.9, sharey=True)
    for axes, diffusion in zip(grid, diffusions, strict=True):
        for zone_count, rows in _rows_at(outcome, "designs", diffusion).groupby("zones"):
            colour = colour_by_zone_count[zone_count]
            axes.plot("f", "yield", "o-", data=rows.sort_values("f"), color=colour, markersize=4, label=str(zone_count))
        axes.axhline(
            outcome.summary.without_sanctuaries["yield"], **draw.reference_line_style("best with no sanctuary")
        )
        axes.set(title=f"Diffusion {diffusion:g}", ylabel="", xlabel="" if len(grid) > 1 else "F inside the zones")
    grid[0].set_ylim(bottom=0)
    draw.add_legend(figure, grid[0], title="Fishing zones", columns=6)
    return ReportFigure("yield_curves", "Long-run yield of each design.", figure)


def _layouts_figure(zones: pd.DataFrame, zone_counts: list[int], coast_length: float) -> ReportFigure:
    height = 1.2 + 0.3 * min(len(zone_counts), 20)
    figure, axes = draw.single_panel("Position along the coast", "Fishing zones", height=height)
    for y, zone_count in enumerate(zone_counts):
        layout = zones[zones["zones"] == zone_count]
        zone_widths = layout["to"] - layout["from"]
        axes.barh(y, coast_length, height=0.7, color=draw.GREEN, alpha=0.25, linewidth=0, label="sanctuary")
        axes.barh(y, zone_widths, height=0.7, left=layout["from"], color=draw.BLUE, linewidth=0, label="fished")
    axes.set_yticks(range(len(zone_counts)), map(str, zone_counts))
    axes.set(xlim=(0, coast_length), ylim=(len(zone_counts) - 0.5, -0.5))
    draw.add_legend(figure, axes)
    return ReportFigure("layouts", "The layouts.", figure)


def _profiles_figure(
    outcome: SanctuariesOutcome, diffusions: list[float], colour_by_zone_count: dict[int, Any], coast_length: float
) -> ReportFigure:
    height = 2.9 if len(diffusions) == 1 else 1.9
    figure, grid = draw.panels(
        len(diffusions), "Position along the coast", "Stock / unfished", columns=1, height=height, sharex=True
    )
    for axes, diffusion in zip(grid, diffusions, strict=True):
        for zone_count, rows in _rows_at(outcome, "profiles", diffusion).groupby("zones"):
            colour = colour_by_zone_count[zone_count]
            axes.plot(rows["position"], rows["depletion"], color=colour, linewidth=1.1, label=str(zone_count))
            axes.set(title=f"Diffusion {diffusion:g}, F = {rows['f'].iloc[0]:g}", xlim=(0, coast_length))
        axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
    draw.add_legend(figure, grid[0], title="Fishing zones", columns=6)
    caption = "The long-run stock along the coast under each layout, at the F of the best design."
    return ReportFigure("profiles", caption, figure)
