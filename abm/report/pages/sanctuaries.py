"""Sanctuary designs: the layouts, their yield curves and their profiles."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.words import counted, joined, number, percent
from abm.models.abilities import HasLongRunYield
from abm.models.kinds import require_ability
from abm.models.results import Designs
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import METHOD, TIE, in_regime

WORTH_NAMING = 0.02  # a gain, as a share of the yield or of the unfished stock


def _design(design: dict[str, Any], unit: str) -> str:
    zones = counted(int(design["zones"]), "fishing zone")
    return f"{zones} at F = {design['f']:g}, which {_gives(design, unit)}"


def _gives(row: Any, unit: str, ending: str = "s") -> str:
    return f"yield{ending} {number(row['yield'], 4)}{unit} and leave{ending} {percent(row['depletion'])} of the stock"


def _at(outcome: Designs, name: str, mobility: float) -> pd.DataFrame:
    table = outcome.table(name)
    return table[table["diffusion"] == mobility]


def words(outcome: Designs) -> Iterator[str]:
    model = require_ability(outcome.scenario, "sanctuaries", HasLongRunYield[Any, Any])
    found, floor = outcome.summary, outcome.options.min_stock
    unit = f" {model.yield_unit} a year" if model.yield_unit else " a year"
    above = {design["diffusion"]: design for design in found.best_above_floor or ()}
    for best in found.best:
        yield from _for_the_catch(outcome, best, unit)
        if "overfished" in outcome.tables:
            yield _as_insurance(outcome, best["diffusion"], unit)
        if floor is not None:
            leaving = above.get(best["diffusion"])
            design = _design(leaving, unit) if leaving else "no design tried does"
            yield f"To leave at least {100 * floor:g}%: {design}."
    yield METHOD
    yield f"These are long-run figures{in_regime(found.regime)}. The stock left is a share of B0, the unfished stock."
    finer = ""
    if found.cells != model.coast.cells:
        finer = f" The coast was cut into at least {found.cells} cells to resolve the zones."
    share, mobilities = outcome.options.fished_share, joined([f"{one:g}" for one in outcome.options.diffusion])
    yield (
        f"Fishing zones cover {100 * share:g}% of the coast, and sanctuaries the rest. F is the rate inside the zones, "
        f"and the fish's diffusion is {mobilities}.{finer}"
    )


def _for_the_catch(outcome: Designs, best: dict[str, Any], unit: str) -> Iterator[str]:
    unclosed, mobility = outcome.summary.without_sanctuaries, best["diffusion"]
    stock = ""
    if "no_sanctuary" in outcome.tables:  # an older folder lacks it
        unclosed = dict(_at(outcome, "no_sanctuary", mobility).iloc[0])
        stock = f", and leaves {percent(unclosed['depletion'])} of the stock"
    gain = best["yield"] / unclosed["yield"] - 1
    verdict = "raise the catch" if gain > WORTH_NAMING else "do not raise the catch"
    verdict += " by anything that matters" if 0 < gain <= WORTH_NAMING else ""
    at = f"At diffusion {mobility:g}, these" if len(outcome.options.diffusion) > 1 else "These"
    yield (
        f"{at} sanctuaries {verdict}. With none, the best F is {number(unclosed['f'])}, which yields "
        f"{number(unclosed['yield'], 4)}{unit}{stock}."
    )
    by_layout = _at(outcome, "designs", mobility).groupby("zones")["yield"].max()
    tie = ""
    if len(by_layout) > 1 and by_layout.min() >= (1 - TIE) * by_layout.max():
        tie = f" The number of zones makes no difference{'' if mobility else ', as the fish do not move'}."
    largest = ", the largest tried" if _is_the_largest(outcome, best["f"]) else ""
    yield (
        f"The design that yields most, {abs(gain):.1%} {'more' if gain > 0 else 'less'}, is "
        f"{counted(best['zones'], 'fishing zone')} at {best['f'] / unclosed['f']:.2g} times that F{largest}; it leaves "
        f"{percent(best['depletion'])} of the stock.{tie}"
    )


def _as_insurance(outcome: Designs, mobility: float, unit: str) -> str:
    """By the design that yields most, among those that keep the stock of a well-run open coast."""
    (_, well_run), (_, unclosed) = _at(outcome, "no_sanctuary", mobility).iterrows()
    designs = _at(outcome, "overfished", mobility)
    safe = designs[designs["depletion"] >= well_run["depletion"]]
    best = designs.loc[safe["yield"].idxmax() if len(safe) else designs["depletion"].idxmax()]
    helps = best["depletion"] > unclosed["depletion"] + WORTH_NAMING
    return (
        f"They {'do' if helps else 'do not'} help as insurance. If F were {unclosed['f'] / well_run['f']:.0f} times "
        f"too high, an open coast would {_gives(unclosed, unit, '')}; one with "
        f"{counted(int(best['zones']), 'fishing zone')} would {_gives(best, unit, '')}."
    )


def _is_the_largest(outcome: Designs, f: float) -> bool:
    return len(outcome.options.f) > 1 and f == max(outcome.options.f)


def table(outcome: Designs) -> pd.DataFrame:
    def cells(name: str, best: Any, f: str, overfished: Any) -> dict[str, str]:
        shown = {"Diffusion": f"{best['diffusion']:g}"} if len(outcome.options.diffusion) > 1 else {}
        shown |= {
            "Layout": name,
            "Best F": f,
            "Yield": number(best["yield"], 4),
            "Stock left": percent(best["depletion"]),
        }
        if overfished is not None:
            at = f"at F = {number(overfished['f'])}"
            shown |= {
                f"Yield {at}": number(overfished["yield"], 4),
                f"Stock left {at}": percent(overfished["depletion"]),
            }
        return shown

    rows, has_both = [], "overfished" in outcome.tables
    for mobility in outcome.options.diffusion:
        if has_both:
            (_, well_run), (_, too_hard) = _at(outcome, "no_sanctuary", mobility).iterrows()
            rows.append(cells("No sanctuary", well_run, number(well_run["f"]), too_hard))
        for count, designs in _at(outcome, "designs", mobility).groupby("zones", sort=False):
            best = designs.loc[designs["yield"].idxmax()]
            too_hard = _at(outcome, "overfished", mobility).set_index("zones").loc[count] if has_both else None
            f = f"{best['f']:g}{' or more' if _is_the_largest(outcome, best['f']) else ''}"
            rows.append(cells(counted(count, "fishing zone"), best, f, too_hard))
    return pd.DataFrame(rows)


def figures(outcome: Designs) -> Iterator[ReportFigure]:
    model = require_ability(outcome.scenario, "sanctuaries", HasLongRunYield[Any, Any])
    zones, designs, profiles = (outcome.table(name) for name in ("zones", "designs", "profiles"))
    counts, length = sorted(outcome.options.zones), model.coast.length
    colours = dict(zip(counts, draw.ramp(len(counts)), strict=True))
    mobilities = draw.spread_out(outcome.options.diffusion, 6)

    ylabel = f"Yield ({model.yield_unit} a year)" if model.yield_unit else "Yield a year"
    figure, grid = draw.panels(len(mobilities), "F inside the zones", ylabel, height=2.9, sharey=True)
    for axes, mobility in zip(grid, mobilities, strict=True):
        for count, rows in designs[designs["diffusion"] == mobility].groupby("zones"):
            axes.plot(
                "f", "yield", "o-", data=rows.sort_values("f"), color=colours[count], markersize=4, label=str(count)
            )
        axes.axhline(outcome.summary.without_sanctuaries["yield"], **draw.reference_line("best with no sanctuary"))
        axes.set(title=f"Diffusion {mobility:g}", ylabel="", xlabel="" if len(grid) > 1 else "F inside the zones")
    grid[0].set_ylim(bottom=0)
    draw.legend(figure, grid[0], "Fishing zones", columns=6)
    yield ReportFigure("yield_curves", "Long-run yield of each design.", figure)

    figure, axes = draw.single("Position along the coast", "Fishing zones", height=1.2 + 0.3 * min(len(counts), 20))
    for row, count in enumerate(counts):
        mine = zones[zones["zones"] == count]
        axes.barh(row, length, 0.7, color=draw.GREEN, alpha=0.25, linewidth=0, label="sanctuary")
        axes.barh(row, mine["to"] - mine["from"], 0.7, mine["from"], color=draw.BLUE, linewidth=0, label="fished")
    axes.set_yticks(range(len(counts)), map(str, counts))
    axes.set(xlim=(0, length), ylim=(len(counts) - 0.5, -0.5))
    draw.legend(figure, axes)
    yield ReportFigure("layouts", "The layouts.", figure)

    figure, grid = draw.panels(
        len(mobilities),
        "Position along the coast",
        "Stock / unfished",
        columns=1,
        height=2.9 if len(mobilities) == 1 else 1.9,
        sharex=True,
    )
    for axes, mobility in zip(grid, mobilities, strict=True):
        for count, rows in profiles[profiles["diffusion"] == mobility].groupby("zones"):
            axes.plot(rows["position"], rows["depletion"], color=colours[count], linewidth=1.1, label=str(count))
            axes.set(title=f"Diffusion {mobility:g}, F = {rows['f'].iloc[0]:g}", xlim=(0, length))
        axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
    draw.legend(figure, grid[0], "Fishing zones", columns=6)
    yield ReportFigure(
        "profiles", "The long-run stock along the coast under each layout, at the F of the best design.", figure
    )
