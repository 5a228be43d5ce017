"""One run of the density-and-mass model."""

from collections.abc import Iterator

from abm.base.words import number, percent
from abm.models.density_mass.model import MassRun
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import METHOD, engine_named


def words(outcome: MassRun) -> Iterator[str]:
    found = outcome.summary
    yield (
        f"In year {found.year} the yield is {number(found.yield_, 4)}, from a biomass of "
        f"{number(found.biomass, 4)} ({percent(found.depletion)} of unfished) with a mean mass of "
        f"{number(found.mean_mass, 4)}."
    )
    yield (
        f"Fished everywhere alike, the stock would yield most at f_S = {number(found.f_s, 4)} "
        f"and die out past f_max = {number(found.f_max, 4)}."
    )
    yield METHOD
    yield engine_named(outcome.scenario, outcome.options.engine).in_words(
        outcome.scenario, outcome.options.seed, found.fish_per_individual
    )


def figures(outcome: MassRun) -> Iterator[ReportFigure]:
    stock = outcome.scenario
    months, cells, engine = outcome.table("months"), outcome.table("cells"), outcome.options.engine
    figure, grid = draw.panels(3, "Year", "", height=2.6)
    titles = {"yield_rate": "Yield a year", "biomass": "Biomass", "mean_mass": "Mean mass"}
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        axes.plot(months["time"], months[column], label=engine)
        if "reference_months" in outcome.tables:
            axes.plot("time", column, data=outcome.table("reference_months"), **draw.reference_line())
        axes.set(title=title, xlabel="", ylabel="", ylim=(0, 1.1 * months[column].max() or 1))
    draw.legend(figure, grid[0])
    yield ReportFigure("timeseries", "Yield, biomass and mean mass, month by month.", figure)

    figure, grid = draw.panels(2, "Position along the coast", "", height=2.9)
    years = sorted({*stock.time.years[:2], stock.time.end})
    for axes, (column, title) in zip(
        grid, {"density": "Number density", "mean_mass": "Mean mass"}.items(), strict=True
    ):
        for year, colour in zip(years, draw.ramp(len(years)), strict=True):
            axes.plot("position", column, data=cells[cells["year"] == year], color=colour, label=f"year {year}")
        if "reference_months" in outcome.tables:
            axes.plot(
                "position",
                column,
                data=outcome.table("reference_cells").query("year == year.max()"),
                **draw.reference_line(),
            )
        draw.shade(axes, stock.coast.sanctuaries)
        axes.set(title=title, xlim=(0, stock.coast.length), ylim=(0, 1.15 * cells[column].max()))
    draw.legend(figure, grid[0])
    yield ReportFigure("coast", "The stock along the coast at the start of a year.", figure)
