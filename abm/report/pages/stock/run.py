"""One run of an age-structured stock.

A run along the coast.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.base.words import number, percent
from abm.models.kinds import model_of
from abm.models.stock.population.build import build_population
from abm.models.stock.results import StockRun
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.von_foerster import Solution, VonFoerster
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.labels import (
    beyond_the_assessment,
    both_ways,
    constant_recruits,
    since_b0,
    spawning_labels,
    the_record,
    unfitted,
    units_of_f,
)
from abm.report.pages.stock.shared_figures import (
    bands,
    catch_by_fleet,
    habitat_behind,
    limit_lines,
    mark_projection,
    traits_of_a_run,
)
from abm.report.words import METHOD, engine_named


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


FALLING_FAST = 0.8  # of the spawners, left after one year


def words(outcome: StockRun) -> Iterator[str]:
    stock = outcome.scenario
    found, spawning = outcome.summary, spawning_labels(stock)
    share = ""
    if stock.recruitment.is_per_head:
        share = f", {number(found.depletion)} times the {spawning.amount(found.b0)} that it started from"
    elif stock.has_depletion:
        b0 = f"the {spawning.amount(found.b0)} that it was before any fishing"
        share = f". That is {percent(found.depletion)} of B0, {b0}"
    ending = spawning.amount(getattr(found, spawning.column))
    yield f"{spawning.name} in {found.year} is {ending}{share}.{_among_replicates(outcome)}"
    yield from since_b0(stock)
    yield from unfitted(stock)
    yield from _the_fishing(outcome)
    if stock.fishery.reported_f and found.catch_t:
        last_year = outcome.table("timeseries").iloc[-1]
        yield f"F in {found.year} is {both_ways(last_year['f'], last_year['f_reported'])}."
    if short := found.shortfall_years:
        yield f"The catch asked could not be taken in {len(short)} of the years, first in {short[0]}."
    for name in found.traits:
        first = outcome.table("timeseries")[f"{name}_mean"].iloc[0]
        yield f"The mean of {name} goes from {number(first)} to {number(getattr(found, f'{name}_mean'))}."
    yield from constant_recruits(stock)
    yield METHOD
    yield from beyond_the_assessment(stock)
    if _range(outcome) is not None and model_of(stock).uncertain_keys():
        yield "The replicates leave out the scenario's doubt about the stock and its parameters; a projection has it."
    yield from units_of_f(stock)
    yield engine_named(outcome.scenario, outcome.options.engine).in_words(
        outcome.scenario, outcome.options.seed, found.fish_per_individual
    )


def _the_fishing(outcome: StockRun) -> Iterator[str]:
    """One catch is named: the policy's, or else the last year's."""
    stock, found = outcome.scenario, outcome.summary
    last = f" In {found.year} the catch is {number(found.catch_t)} t."
    last = last if found.catch_t and (stock.policy.catch_t is None or not stock.projected_years) else ""
    if stock.history_years and stock.projected_years:
        yield " ".join([*the_record(stock), f"Later years are a what-if under {stock.policy.in_words}.{last}"])
    elif stock.projected_years and found.total_catch_t:
        yield f"The stock is fished under {stock.policy.in_words}.{last}"
    elif last:
        yield last.strip()
    closing = outcome.table("timeseries")["closing_depletion"].to_numpy()[-2:]
    if stock.stock.unfished and stock.time.steps_per_year == 1 and closing[-1] < FALLING_FAST * closing[0]:
        yield f"The spawners are still falling fast: that year's catch leaves {percent(found.closing_depletion)} of B0."


def table(outcome: StockRun) -> pd.DataFrame:
    """A few years, among them the last of the record."""
    stock, spawning = outcome.scenario, spawning_labels(outcome.scenario)
    years = {*draw.spread_out(stock.time.years, 2), *stock.history_years[-1:]}
    years |= set(draw.spread_out(stock.projected_years or stock.time.years, 4)[1:])
    series = outcome.table("timeseries")
    rows = series[series["year"].isin(years)]
    columns = {"Year": rows["year"].map(str), f"{spawning.name} ({spawning.unit})": rows[spawning.column].map(number)}
    if (others := _range(outcome)) is not None:
        others = others[others["year"].isin(years)]
        columns["90% of replicates"] = others["p05"].map(number) + " to " + others["p95"].map(number)
    return pd.DataFrame(columns)


def _range(outcome: StockRun) -> pd.DataFrame | None:
    has_one = "spawning_range" in outcome.tables and len(outcome.table("spawning_range"))
    return outcome.table("spawning_range") if has_one else None


def _among_replicates(outcome: StockRun) -> str:
    """The end of the first line."""
    if (by_year := _range(outcome)) is None:
        return " This is one possible future." if _reference(outcome, "timeseries") is not None else ""
    others = by_year.iloc[-1]
    side, share = max(("higher", others["share_lower"]), ("lower", others["share_higher"]), key=lambda pair: pair[1])
    place = {0: "level with all", 1: f"{side} than all"}.get(share, f"{side} than {min(max(share, 0.01), 0.99):.0%} of")
    median = spawning_labels(outcome.scenario).amount(others["p50"])
    fish = " of plain fish" if outcome.options.fish else ""
    return (
        f" This run is one possible future: it ends {place} {others['replicates']:,.0f} replicates{fish}, "
        f"whose median is {median}."
    )


def figures(outcome: StockRun) -> Iterator[ReportFigure]:
    stock = outcome.scenario
    yield _biomass(outcome, stock)
    if outcome.table("timeseries")[["catch_t", "catch_asked_t"]].to_numpy().any():
        yield _catch(outcome)
    if len(stock.all_fleets) > 1:
        yield catch_by_fleet(outcome.table("fleets"), stock, "Catch by fleet, dead discards included.")
    yield _ages(outcome, stock)
    if stock.coast.cells > 1 or stock.coast_under(stock.policy).sanctuaries:
        yield coast_profile(outcome, stock)
    if stock.coast.cells > 1:
        yield coast_through_time(outcome, stock)
    if outcome.summary.traits:
        yield traits_of_a_run(outcome)
    if stock.growth.cv:
        yield _lengths(outcome)


def _reference(outcome: StockRun, name: str) -> pd.DataFrame | None:
    return outcome.table(f"reference_{name}") if f"reference_{name}" in outcome.tables else None


def _biomass(outcome: StockRun, stock: StockScenario) -> ReportFigure:
    series, reference = outcome.table("timeseries"), _reference(outcome, "timeseries")
    spawning = spawning_labels(stock)
    size, unit = draw.in_unit(series[spawning.column].max(), spawning.unit)
    figure, axes = draw.single("Year", f"{spawning.name} ({unit})")
    caption = f"{spawning.name}."
    if (others := _range(outcome)) is not None:
        bands(axes, others, size, draw.BLUE, "replicates")
        axes.plot(others["year"], others["p50"] / size, color=draw.BLUE, linewidth=1, label="median of replicates")
        caption += " The bands hold 50% and 90% of the replicates, which differ only by chance."
    label, colour = ("reference", draw.BLUE) if reference is None else ("this run", draw.PURPLE)
    axes.plot(series["year"], series[spawning.column] / size, color=colour, label=label)
    if reference is not None:
        axes.plot(reference["year"], reference[spawning.column] / size, **draw.reference_line())
    if not stock.recruitment.is_per_head:
        limit_lines(axes, stock, spawning.column, size)
    mark_projection(axes, stock)
    axes.set_ylim(bottom=0)
    draw.legend(figure, axes, columns=6 if others is None else 4)
    if reference is not None:
        caption += " The reference is the deterministic model, with average recruitment in every year."
    return ReportFigure("spawning_biomass", caption, figure)


def _catch(outcome: StockRun) -> ReportFigure:
    series = outcome.table("timeseries")
    size, unit = draw.in_unit(series[["catch_t", "catch_asked_t"]].to_numpy().max(), "t")
    figure, axes = draw.single("Year", f"Catch ({unit})", height=3.0)
    axes.bar(series["year"], series["catch_t"] / size, color=draw.BLUE, alpha=0.75, linewidth=0, label="taken")
    axes.step(series["year"], series["catch_asked_t"] / size, where="mid", color=draw.INK, linewidth=1.1, label="asked")
    draw.whole_years(axes)
    draw.legend(figure, axes)
    return ReportFigure(
        "catch",
        "Catch asked and taken. F is set for the expected catch, so a run of few individuals scatters.",
        figure,
    )


def _ages(outcome: StockRun, stock: StockScenario) -> ReportFigure:
    ages, reference = outcome.table("ages"), _reference(outcome, "ages")
    steps, continuous = stock.time.steps_per_year, _continuous(stock)
    years = draw.spread_out(stock.time.years, 6 if continuous else 3)
    ages = ages[ages["year"].isin(years)]
    per_year = steps if continuous else 1
    size, unit = draw.in_unit(ages["numbers"].max() * per_year, "fish")
    ylabel = f"Density ({unit} per year of age)" if continuous else f"Numbers ({unit})"
    figure, grid = draw.panels(len(years), "Age (years)", ylabel, sharex=True, sharey=not continuous)
    for axes, year in zip(grid, years, strict=True):
        now = ages[ages["year"] == year]
        edges = np.append(now["age"].iloc[0] - 1 / steps, now["age"]) + (0 if continuous else 0.5 / steps)
        heights, label = now["numbers"] * per_year / size, outcome.options.engine
        axes.stairs(heights, edges, fill=True, color=draw.BLUE, alpha=0.6, linewidth=0, label=label)
        if continuous:
            exact = continuous.at(year - stock.time.start)
            axes.plot(exact["age"], exact["density"] / size, color=draw.INK, linewidth=1.1, label="Von Foerster")
        elif reference is not None:
            axes.plot(now["age"], reference.loc[reference["year"] == year, "numbers"] / size, **draw.reference_line())
        axes.set(
            title=f"Year {year}" if year < 1000 else str(year),
            xlim=(min(edges[0], 0), ages.loc[ages["numbers"] > 0, "age"].to_numpy().max(initial=1) + 1 / steps),
        )
    draw.legend(figure, grid[0])
    caption = "Age structure at the start of the year."
    if stock.stock.plus_group and not continuous:
        caption += " The last age holds all older fish."
    return ReportFigure("ages", caption, figure)


def _continuous(stock: StockScenario) -> Solution | None:
    """The solution in continuous age and time, for a scenario that is plain Von Foerster."""
    recruitment, years, policy = stock.recruitment, len(stock.time.years), stock.policy
    complications = [
        recruitment.given("season", "multipliers", "shift", "known") or recruitment.sigma,
        stock.growth.cv or stock.mortality.at_age or stock.stock.sexes == 2 or stock.stock.recruit_age is not None,
        any(table.from_year for table in stock.tables_by_age().values()),
        stock.histories or stock.all_fleets.fixed_f.any() or stock.fishery.schedule,
        policy.f or policy.given("catch_t", "rule", "schedule"),
    ]
    if recruitment.births_per_head is None or any(complications) or years * stock.stock.plus_age > 5000:
        return None
    population, steps = build_population(stock), stock.time.steps_per_year
    density, maturity = population.initial[0].sum(axis=(0, 1)) * steps, population.at_age[0].maturity.ravel()
    breeding = recruitment.births_per_head * stock.stock.spawning_fraction

    def in_class(values: Any, age: float) -> float:
        return values[min(int(age * steps), len(values) - 1)]

    return VonFoerster(
        birth=lambda age: breeding * in_class(maturity, age),
        death=stock.mortality.natural or 0.0,
        crowding=stock.mortality.crowding / population.initial.sum(),
        max_age=stock.stock.plus_age + (years if stock.stock.plus_group else 0),
    ).solve(lambda age: in_class(density, age) if age < stock.stock.plus_age else 0.0, years - 1)


def _lengths(outcome: StockRun) -> ReportFigure:
    lengths = outcome.table("lengths")
    years = draw.spread_out(lengths["year"].unique(), 2)
    figure, grid = draw.panels(2, "Length (cm)", "Share of fish", height=2.8)
    for axes, column, title in zip(grid, ("numbers", "caught"), ("Stock", "Catch"), strict=True):
        for year, colour in zip(years, (draw.GREY, draw.BLUE), strict=False):
            now = lengths[lengths["year"] == year]
            axes.step(
                now["length_cm"], now[column] / (now[column].sum() or 1), where="post", color=colour, label=str(year)
            )
        axes.set(title=title, ylim=(0, None))
    draw.legend(figure, grid[0])
    return ReportFigure("lengths", "Lengths in the stock and in the catch, in the first and last years.", figure)
