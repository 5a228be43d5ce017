"""A stock's B0, and the fit against the data."""

from collections.abc import Iterator

from abm.base.words import number, percent
from abm.models.stock.results import StockFit
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.labels import since_b0
from abm.report.pages.stock.shared_figures import limit_lines
from abm.report.words import METHOD


def words(outcome: StockFit) -> Iterator[str]:
    found, asked = outcome.summary, outcome.options
    if asked.index:
        low, high = found.b0_interval_t
        interval = f"{number(low)} to {number(high)} t" if high else f"from {number(low)} t, with no upper end"
        yield f"B0 = {number(found.b0_t, 5)} t fits the index best (95% interval {interval})."
        if found.limited_by_catches:
            yield "That is the smallest stock that can supply the catches: the index falls faster than they explain."
    else:
        yield f"B0 = {number(found.b0_t, 5)} t leaves {percent(asked.depletion)} in {asked.year}."
    if found.recorded_catch_untaken_t:
        yield f"At the greatest F allowed it falls {number(found.recorded_catch_untaken_t)} t short of the catches."
    yield METHOD
    yield "B0 is the spawning biomass before any fishing."
    yield from since_b0(outcome.scenario)
    if found.random_from:
        doubt = " Each replicate also draws its B0 from this fit." if asked.index else ""
        yield f"Projections start from this state, with random year classes from {found.random_from} on.{doubt}"
    yield "The result's scenario.toml holds the estimates, ready to run."


def figures(outcome: StockFit) -> Iterator[ReportFigure]:
    stock = outcome.scenario
    series, points, b0_t = outcome.table("timeseries"), outcome.table("residuals"), outcome.summary.b0_t
    series = series[series["year"] <= max(points["year"].max(), stock.projected_years.start - 1)]
    figure, axes = draw.single("Year", "Spawning biomass / B0")
    axes.plot(series["year"], series["depletion"], label="fitted")
    by_index = bool(outcome.options.index)
    observed = points["observed"] / (outcome.summary.catchability * b0_t if by_index else 1)
    axes.plot(
        points["year"],
        observed,
        "o",
        color=draw.INK,
        markersize=4,
        clip_on=False,
        label="index, rescaled" if by_index else "given",
    )
    limit_lines(axes, stock, "depletion")
    draw.whole_years(axes)
    axes.set_ylim(bottom=0)
    draw.legend(figure, axes)
    yield ReportFigure("fit", "The fitted stock, with average recruitment in every year.", figure)
