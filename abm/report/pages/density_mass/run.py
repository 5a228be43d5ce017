"""The page of `run` for the density-and-mass model."""

from collections.abc import Iterator

from abm.base.words import number, percent
from abm.models.density_mass.model import MassRun
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import START_OF_METHOD, engine_named


def words(outcome: MassRun) -> Iterator[str]:
    """Yield the state of the last year and the reference points, and then the engine that was used."""
    summary = outcome.summary
    yield (
        f"In year {summary.year} the yield is {number(summary.yield_, 4)}, from a biomass of "
        f"{number(summary.biomass, 4)} ({percent(summary.depletion)} of unfished) with a mean mass of "
        f"{number(summary.mean_mass, 4)}."
    )
    yield (
        f"Fished everywhere alike, the stock would yield most at f_S = {number(summary.f_s, 4)} "
        f"and die out past f_max = {number(summary.f_max, 4)}."
    )
    yield START_OF_METHOD
    engine = engine_named(outcome.scenario, outcome.options.engine)
    yield engine.in_words(outcome.scenario, outcome.options.seed, summary.fish_per_individual)


def figures(outcome: MassRun) -> Iterator[ReportFigure]:
    """Yield the stock through time and along the coast, each beside the reference engine's run if there is any."""
    yield _timeseries_figure(outcome)
    yield _coast_figure(outcome)


def _timeseries_figure(outcome: MassRun) -> ReportFigure:
    months = outcome.table("months")
    titles = {"yield_rate": "Yield a year", "biomass": "Biomass", "mean_mass": "Mean mass"}
    figure, grid = draw.panels(len(titles), "Year", "", height=2.6)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        axes.plot(months["time"], months[column], label=outcome.options.engine)
        if "reference_months" in outcome.tables:
            axes.plot("time", column, data=outcome.table("reference_months"), **draw.reference_line_style())
        axes.set(title=title, xlabel="", ylabel="", ylim=(0, 1.1 * months[column].max() or 1))
    draw.add_legend(figure, grid[0])
    return ReportFigure("timeseries", "Yield, biomass and mean mass, month by month.", figure)


def _coast_figure(outcome: MassRun) -> ReportFigure:
    """Draw the density and the mean mass along the coast, in the first two years and the last."""
    stock = outcome.scenario
    cells = outcome.table("cells")
    years = sorted({*stock.time.years[:2], stock.time.end})
    titles = {"density": "Number density", "mean_mass": "Mean mass"}
    figure, grid = draw.panels(len(titles), "Position along the coast", "", height=2.9)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        for year, colour in zip(years, draw.ordered_colours(len(years)), strict=True):
            axes.plot("position", column, data=cells[cells["year"] == year], color=colour, label=f"year {year}")
        if "reference_months" in outcome.tables:
            reference_in_last_year = outcome.table("reference_cells").query("year == year.max()")
            axes.plot("position", column, data=reference_in_last_year, **draw.reference_line_style())
        draw.shade_sanctuaries(axes, stock.coast.sanctuaries)
        axes.set(title=title, xlim=(0, stock.coast.length), ylim=(0, 1.15 * cells[column].max()))
    draw.add_legend(figure, grid[0])
    return ReportFigure("coast", "The stock along the coast at the start of a year.", figure)
