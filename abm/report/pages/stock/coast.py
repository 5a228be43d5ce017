"""A run along the coast."""

import numpy as np

from abm.models.stock.results import StockRun
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.marks import habitat_behind
from abm.report.pages.stock.spawning import spawning_labels


def coast_profile(outcome: StockRun, stock: StockScenario) -> ReportFigure:
    cells, coastline = outcome.table("cells"), stock.coast_under(stock.policy)
    spawning = spawning_labels(stock)
    size, unit = draw.in_unit(cells[spawning.column].max(), spawning.unit)
    figure, axes = draw.single("Position along the coast", f"{spawning.name} in a cell ({unit})")
    years, edges = draw.spread_out(stock.time.years, 4), np.linspace(0, coastline.length, coastline.cells + 1)
    for year, colour in zip(years, draw.ramp(len(years)), strict=True):
        along = cells.loc[cells["year"] == year, spawning.column] / size
        axes.stairs(along, edges, baseline=None, color=colour, linewidth=1.6, label=str(year))
    if "reference_cells" in outcome.tables:
        reference = outcome.table("reference_cells")
        last = reference[reference["year"] == years[-1]]
        axes.plot(last["position"], last[spawning.column] / size, **draw.reference_line(f"reference, {years[-1]}"))
    draw.shade(axes, coastline.sanctuaries)
    axes.set(xlim=(0, coastline.length), ylim=(0, None))
    draw.legend(figure, axes, columns=6)
    return ReportFigure("coast", "The stock along the coast.", figure)


def coast_through_time(outcome: StockRun, stock: StockScenario) -> ReportFigure:
    cells, spawning, coast = outcome.table("cells"), spawning_labels(stock), stock.coast_under(stock.policy)
    f = outcome.table("timeseries").set_index("year")["f"]
    cells = cells.assign(f=cells["exposure"] * cells["year"].map(f))
    maps = {spawning.column: (spawning.name, spawning.unit), "recruits": ("Recruits", "fish"), "f": ("Effort", "F")}
    figure, grid = draw.panels(len(maps) + 1, "Position along the coast", "", columns=1, height=1.9, sharex=True)
    habitat_behind(grid[0], coast, coast.cells)
    draw.shade(grid[0], coast.sanctuaries)
    grid[0].set(xlim=(0, coast.length), ylabel="Habitat / its mean")
    across, up = np.linspace(0, coast.length, coast.cells + 1), np.arange(stock.time.start, stock.time.end + 2) - 0.5
    for axes, (column, (name, unit)) in zip(grid[1:], maps.items(), strict=True):
        size, unit = draw.in_unit(cells[column].max(), unit)
        values = cells.pivot(index="year", columns="cell")[column] / size
        mesh = axes.pcolormesh(
            across,
            up,
            values,
            cmap=draw.dark_to_light().reversed(),
            vmin=0,
            vmax=values.max(axis=None) or 1,
            rasterized=True,
        )
        figure.colorbar(mesh, ax=axes, pad=0.01).set_label(unit, fontsize="small")
        axes.set(title=name, ylabel="Year")
        axes.locator_params("y", nbins=5, integer=True)
        axes.yaxis.set_major_formatter("{x:.0f}")
    draw.legend(figure, grid[0])
    return ReportFigure(
        "coast_through_time", "The habitat, and each cell's spawners, recruits and effort by year.", figure
    )
