"""Sanctuary designs: the layouts, their yield curves and their profiles."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.words import counted, number, percent
from abm.models.abilities import HasLongRunYield
from abm.models.kinds import require_ability
from abm.models.results import Designs
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import TIE, in_regime


def _design(design: dict[str, Any], unit: str) -> str:
    zones = counted(design["zones"], "fishing zone")
    result = f"yields {number(design['yield'], 4)}{unit} and leaves {percent(design['depletion'])} of the stock"
    return f"{zones} at F = {design['f']:g}, which {result}"


def words(outcome: Designs) -> Iterator[str]:
    model = require_ability(outcome.scenario, "sanctuaries", HasLongRunYield[Any, Any])
    found, floor = outcome.found, outcome.asked.min_stock
    unit = f" {model.yield_unit} a year" if model.yield_unit else " a year"
    designs = outcome.table("designs")
    above = {design["diffusion"]: design for design in found.best_above_floor or ()}
    for best in found.best:
        at = f"At diffusion {best['diffusion']:g}"
        by_layout = designs[designs["diffusion"] == best["diffusion"]].groupby("zones")["yield"].max()
        if len(by_layout) > 1 and by_layout.min() >= (1 - TIE) * by_layout.max():
            still = "" if best["diffusion"] else ", as the fish do not move"
            yield f"{at} the number of zones makes no difference{still}. One such design is {_design(best, unit)}."
        else:
            yield f"{at} the best design is {_design(best, unit)}."
        if floor is not None:
            leaving = above.get(best["diffusion"])
            design = _design(leaving, unit) if leaving else "no design tried does"
            yield f"To leave at least {100 * floor:g}%: {design}."
    open_coast = found.without_sanctuaries
    yield f"With no sanctuary the best is {number(open_coast['yield'], 4)}{unit}, at F = {number(open_coast['f'])}."
    if found.regime:
        regime = in_regime(found.regime)
        yield f"All of these are long-run figures{regime}. The stock left is a share of the original B0."
    finer = ""
    if found.cells != model.coast.cells:
        finer = f" The coast was cut into at least {found.cells} cells to resolve the zones."
    yield f"Zones cover {100 * outcome.asked.fished_share:g}% of the coast; F is the rate inside them.{finer}"


def table(outcome: Designs) -> pd.DataFrame:
    designs = outcome.table("designs")
    best = designs.loc[designs.groupby(["diffusion", "zones"], sort=False)["yield"].idxmax()]
    rows = [(f"{d:g}", str(z), f"{f:g}", number(y, 4), percent(x)) for d, z, f, y, _, x in best.itertuples(index=False)]
    return pd.DataFrame(rows, columns=["Diffusion", "Zones", "Best F tried", "Yield", "Stock left"])


def figures(outcome: Designs) -> Iterator[ReportFigure]:
    model = require_ability(outcome.scenario, "sanctuaries", HasLongRunYield[Any, Any])
    zones, designs, profiles = (outcome.table(name) for name in ("zones", "designs", "profiles"))
    counts, length = sorted(outcome.asked.zones), model.coast.length
    colours = dict(zip(counts, draw.ramp(len(counts)), strict=True))
    mobilities = draw.spread_out(outcome.asked.diffusion, 6)

    ylabel = f"Yield ({model.yield_unit} a year)" if model.yield_unit else "Yield a year"
    figure, grid = draw.panels(len(mobilities), "F inside the zones", ylabel, height=2.9, sharey=True)
    for axes, mobility in zip(grid, mobilities, strict=True):
        for count, rows in designs[designs["diffusion"] == mobility].groupby("zones"):
            axes.plot(
                "f", "yield", "o-", data=rows.sort_values("f"), color=colours[count], markersize=4, label=str(count)
            )
        axes.axhline(outcome.found.without_sanctuaries["yield"], **draw.reference_line("best with no sanctuary"))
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
