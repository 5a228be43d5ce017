"""The page of `fit` for a stock: its estimated B0, and the fitted stock against the data."""

from collections.abc import Iterator

from abm.base.words import number, percent
from abm.models.stock.results import StockFit
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.labels import recruitment_shift_note
from abm.report.pages.stock.shared_figures import draw_levels
from abm.report.words import START_OF_METHOD


def words(outcome: StockFit) -> Iterator[str]:
    """Yield the B0 that fits the index or gives the depletion asked for, and then how the estimate is used."""
    fit = outcome.summary
    options = outcome.options
    if options.index:
        low_t, high_t = fit.b0_interval_t
        interval = f"{number(low_t)} to {number(high_t)} t" if high_t else f"from {number(low_t)} t, with no upper end"
        yield f"B0 = {number(fit.b0_t, 5)} t fits the index best (95% interval {interval})."
        if fit.limited_by_catches:
            yield "That is the smallest stock that can supply the catches: the index falls faster than they explain."
    else:
        yield f"B0 = {number(fit.b0_t, 5)} t leaves {percent(options.depletion)} in {options.year}."
    if fit.recorded_catch_untaken_t:
        yield f"At the greatest F allowed it falls {number(fit.recorded_catch_untaken_t)} t short of the catches."
    yield START_OF_METHOD
    yield "B0 is the spawning biomass before any fishing."
    yield from recruitment_shift_note(outcome.scenario)
    if fit.random_from:
        b0_draws = " Each replicate also draws its B0 from this fit." if options.index else ""
        yield f"Projections start from this state, with random year classes from {fit.random_from} on.{b0_draws}"
    yield "The result's scenario.toml holds the estimates, ready to run."


def figures(outcome: StockFit) -> Iterator[ReportFigure]:
    """Yield a plot of the fitted depletion with the data, up to the end of the record or of the data."""
    stock = outcome.scenario
    observations = outcome.table("residuals")
    last_year = max(observations["year"].max(), stock.projected_years.start - 1)
    series = outcome.table("timeseries")
    series = series[series["year"] <= last_year]
    if outcome.options.index:
        observed_depletion = observations["observed"] / (outcome.summary.catchability * outcome.summary.b0_t)
        label = "index, rescaled"
    else:
        observed_depletion = observations["observed"]
        label = "given"

    figure, axes = draw.single_panel("Year", "Spawning biomass / B0")
    axes.plot(series["year"], series["depletion"], label="fitted")
    axes.plot(observations["year"], observed_depletion, "o", color=draw.INK, markersize=4, clip_on=False, label=label)
    draw_levels(axes, stock, "depletion")
    draw.tick_whole_years(axes)
    axes.set_ylim(bottom=0)
    draw.add_legend(figure, axes)
    yield ReportFigure("fit", "The fitted stock, with average recruitment in every year.", figure)
