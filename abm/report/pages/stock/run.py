"""The page of `run` for an age-structured stock: how a single run ends, and its figures."""

from collections.abc import Iterator
from itertools import product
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
    beyond_forecast_note,
    constant_recruits_note,
    end_of_record_note,
    f_in_both_units,
    f_units_note,
    placeholder_b0_note,
    recruitment_shift_note,
    spawning_labels,
)
from abm.report.pages.stock.shared_figures import (
    MAX_TRAITS_DRAWN,
    catch_by_fleet_figure,
    draw_habitat,
    draw_levels,
    draw_percentile_bands,
    shade_projected_years,
)
from abm.report.words import START_OF_METHOD, engine_named

FAST_FALL_SHARE = 0.8  # the spawners are falling fast if a year leaves less than this share of them
MAX_VON_FOERSTER_SIZE = 5000  # years times ages; the continuous solution is not drawn for a larger run


# Words and table


def words(outcome: StockRun) -> Iterator[str]:
    """Yield the final spawners and what else stands out in the run, and then the method."""
    stock = outcome.scenario
    summary = outcome.summary
    series = outcome.table("timeseries")
    yield _final_spawners(outcome) + _place_among_replicates(outcome)
    yield from recruitment_shift_note(stock)
    yield from placeholder_b0_note(stock)
    yield from _fishing(outcome)
    if stock.fishery.reported_f and summary.catch_t:
        last_row = series.iloc[-1]
        yield f"F in {summary.year} is {f_in_both_units(last_row['f'], last_row['f_reported'])}."
    short_years = summary.shortfall_years
    if short_years:
        yield f"The catch asked could not be taken in {len(short_years)} of the years, first in {short_years[0]}."
    for trait in summary.traits:
        first_mean = series[f"{trait}_mean"].iloc[0]
        last_mean = getattr(summary, f"{trait}_mean")
        yield f"The mean of {trait} goes from {number(first_mean)} to {number(last_mean)}."
    yield from constant_recruits_note(stock)

    yield START_OF_METHOD
    yield from beyond_forecast_note(stock)
    if _replicate_percentiles(outcome) is not None and model_of(stock).uncertain_keys():
        yield "The replicates leave out the scenario's doubt about the stock and its parameters; a projection has it."
    yield from f_units_note(stock)
    yield engine_named(stock, outcome.options.engine).in_words(stock, outcome.options.seed, summary.fish_per_individual)


def _final_spawners(outcome: StockRun) -> str:
    stock = outcome.scenario
    summary = outcome.summary
    spawning = spawning_labels(stock)
    comparison = ""
    if stock.recruitment.is_per_head:
        comparison = f", {number(summary.depletion)} times the {spawning.with_unit(summary.b0)} that it started from"
    elif stock.has_depletion:
        b0 = f"the {spawning.with_unit(summary.b0)} that it was before any fishing"
        comparison = f". That is {percent(summary.depletion)} of B0, {b0}"
    spawners = spawning.with_unit(getattr(summary, spawning.column))
    return f"{spawning.name} in {summary.year} is {spawners}{comparison}."


def _place_among_replicates(outcome: StockRun) -> str:
    """Return a sentence, after a space, on where a random run ends among other replicates; or else ""."""
    percentiles = _replicate_percentiles(outcome)
    if percentiles is None:
        return "" if _reference_table(outcome, "timeseries") is None else " This is one possible future."
    final = percentiles.iloc[-1]
    side = "lower" if final["share_higher"] > final["share_lower"] else "higher"
    share_passed = max(final["share_lower"], final["share_higher"])
    if share_passed == 0:
        place = "level with all"
    elif share_passed == 1:
        place = f"{side} than all"
    else:
        share_passed = min(max(share_passed, 0.01), 0.99)  # so that it is not rounded to none or to all
        place = f"{side} than {share_passed:.0%} of"
    median = spawning_labels(outcome.scenario).with_unit(final["p50"])
    of_plain_fish = " of plain fish" if outcome.options.fish else ""
    return (
        f" This run is one possible future: it ends {place} {final['replicates']:,.0f} replicates{of_plain_fish}, "
        f"whose median is {median}."
    )


def _fishing(outcome: StockRun) -> Iterator[str]:
    """Yield how the stock is fished, naming only a single catch: the policy's, or else the last year's."""
    stock = outcome.scenario
    summary = outcome.summary
    policy_names_a_catch = stock.policy.catch_t is not None and stock.projected_years
    last_catch = ""
    if summary.catch_t and not policy_names_a_catch:
        last_catch = f" In {summary.year} the catch is {number(summary.catch_t)} t."
    if stock.history_years and stock.projected_years:
        what_if = f"Later years are a what-if under {stock.policy.in_words}.{last_catch}"
        yield " ".join([*end_of_record_note(stock), what_if])
    elif stock.projected_years and summary.total_catch_t:
        yield f"The stock is fished under {stock.policy.in_words}.{last_catch}"
    elif last_catch:
        yield last_catch.strip()

    last_two_years = outcome.table("timeseries")["closing_depletion"].to_numpy()[-2:]
    is_falling_fast = last_two_years[-1] < FAST_FALL_SHARE * last_two_years[0]
    if stock.stock.unfished and stock.time.steps_per_year == 1 and is_falling_fast:
        depletion = percent(summary.closing_depletion)
        yield f"The spawners are still falling fast: that year's catch leaves {depletion} of B0."


def table(outcome: StockRun) -> pd.DataFrame:
    """Return the spawners in a few years: the first, the last of the record, and some later years up to the end."""
    stock = outcome.scenario
    spawning = spawning_labels(stock)
    later_years = draw.evenly_spaced(stock.projected_years or stock.time.years, 4)[1:]
    years = {stock.time.years[0], stock.time.years[-1], *stock.history_years[-1:], *later_years}
    series = outcome.table("timeseries")
    rows = series[series["year"].isin(years)]
    columns = {"Year": rows["year"].map(str), f"{spawning.name} ({spawning.unit})": rows[spawning.column].map(number)}
    percentiles = _replicate_percentiles(outcome)
    if percentiles is not None:
        percentiles = percentiles[percentiles["year"].isin(years)]
        columns["90% of replicates"] = percentiles["p05"].map(number) + " to " + percentiles["p95"].map(number)
    return pd.DataFrame(columns)


def _replicate_percentiles(outcome: StockRun) -> pd.DataFrame | None:
    """Return the yearly percentiles of the spawners in other replicates of the scenario, if any were run."""
    if "spawning_range" in outcome.tables and len(outcome.table("spawning_range")):
        return outcome.table("spawning_range")
    return None


def _reference_table(outcome: StockRun, name: str) -> pd.DataFrame | None:
    """Return the reference engine's version of a table, if that engine was run beside another."""
    return outcome.table(f"reference_{name}") if f"reference_{name}" in outcome.tables else None


# Figures


def figures(outcome: StockRun) -> Iterator[ReportFigure]:
    """Yield the spawners and the ages, and whichever other figures this stock has something to show in."""
    stock = outcome.scenario
    yield _spawners_figure(outcome)
    if outcome.table("timeseries")[["catch_t", "catch_asked_t"]].to_numpy().any():
        yield _catch_figure(outcome)
    if len(stock.all_fleets) > 1:
        yield catch_by_fleet_figure(outcome.table("fleets"), stock, "Catch by fleet, dead discards included.")
    yield _ages_figure(outcome)
    if stock.coast.cells > 1 or stock.coast_under(stock.policy).sanctuaries:
        yield _coast_profile_figure(outcome)
    if stock.coast.cells > 1:
        yield _coast_through_time_figure(outcome)
    if outcome.summary.traits:
        yield _traits_figure(outcome)
    if stock.growth.cv:
        yield _lengths_figure(outcome)


def _spawners_figure(outcome: StockRun) -> ReportFigure:
    stock = outcome.scenario
    series = outcome.table("timeseries")
    reference = _reference_table(outcome, "timeseries")
    percentiles = _replicate_percentiles(outcome)
    spawning = spawning_labels(stock)
    divisor, unit = draw.axis_scale(series[spawning.column].max(), spawning.unit)
    figure, axes = draw.single_panel("Year", f"{spawning.name} ({unit})")
    caption = f"{spawning.name}."
    if percentiles is not None:
        draw_percentile_bands(axes, percentiles, divisor, draw.BLUE, label="replicates")
        medians = percentiles["p50"] / divisor
        axes.plot(percentiles["year"], medians, color=draw.BLUE, linewidth=1, label="median of replicates")
        caption += " The bands hold 50% and 90% of the replicates, which differ only by chance."
    if reference is None:  # this run is itself the reference
        axes.plot(series["year"], series[spawning.column] / divisor, color=draw.BLUE, label="reference")
    else:
        axes.plot(series["year"], series[spawning.column] / divisor, color=draw.PURPLE, label="this run")
        axes.plot(reference["year"], reference[spawning.column] / divisor, **draw.reference_line_style())
        caption += " The reference is the deterministic model, with average recruitment in every year."
    if not stock.recruitment.is_per_head:
        draw_levels(axes, stock, spawning.column, divisor)
    shade_projected_years(axes, stock)
    axes.set_ylim(bottom=0)
    draw.add_legend(figure, axes, columns=6 if percentiles is None else 4)
    return ReportFigure("spawning_biomass", caption, figure)


def _catch_figure(outcome: StockRun) -> ReportFigure:
    series = outcome.table("timeseries")
    years = series["year"]
    divisor, unit = draw.axis_scale(series[["catch_t", "catch_asked_t"]].to_numpy().max(), "t")
    figure, axes = draw.single_panel("Year", f"Catch ({unit})", height=3.0)
    axes.bar(years, series["catch_t"] / divisor, color=draw.BLUE, alpha=0.75, linewidth=0, label="taken")
    axes.step(years, series["catch_asked_t"] / divisor, where="mid", color=draw.INK, linewidth=1.1, label="asked")
    draw.tick_whole_years(axes)
    draw.add_legend(figure, axes)
    caption = "Catch asked and taken. F is set for the expected catch, so a run of few individuals scatters."
    return ReportFigure("catch", caption, figure)


def _ages_figure(outcome: StockRun) -> ReportFigure:
    """Draw the numbers at age in a few years, or their density beside the Von Foerster solution where that applies."""
    stock = outcome.scenario
    steps_per_year = stock.time.steps_per_year
    reference = _reference_table(outcome, "ages")
    continuous = _von_foerster_solution(stock)
    years = draw.evenly_spaced(stock.time.years, 6 if continuous else 3)
    ages = outcome.table("ages")
    ages = ages[ages["year"].isin(years)]
    # A class's density is drawn over the step of age that ends at its age. Its number is centred on its age.
    height_per_fish = steps_per_year if continuous else 1
    bar_shift = 0 if continuous else 0.5 / steps_per_year
    divisor, unit = draw.axis_scale(ages["numbers"].max() * height_per_fish, "fish")
    ylabel = f"Density ({unit} per year of age)" if continuous else f"Numbers ({unit})"
    oldest_age = ages.loc[ages["numbers"] > 0, "age"].to_numpy().max(initial=1)

    figure, grid = draw.panels(len(years), "Age (years)", ylabel, sharex=True, sharey=not continuous)
    for axes, year in zip(grid, years, strict=True):
        rows = ages[ages["year"] == year]
        edges = np.append(rows["age"].iloc[0] - 1 / steps_per_year, rows["age"]) + bar_shift
        heights = rows["numbers"] * height_per_fish / divisor
        axes.stairs(heights, edges, fill=True, color=draw.BLUE, alpha=0.6, linewidth=0, label=outcome.options.engine)
        if continuous:
            exact = continuous.at(year - stock.time.start)
            axes.plot(exact["age"], exact["density"] / divisor, color=draw.INK, linewidth=1.1, label="Von Foerster")
        elif reference is not None:
            reference_numbers = reference.loc[reference["year"] == year, "numbers"]
            axes.plot(rows["age"], reference_numbers / divisor, **draw.reference_line_style())
        title = f"Year {year}" if year < 1000 else str(year)  # a small number is not a calendar year
        axes.set(title=title, xlim=(min(edges[0], 0), oldest_age + 1 / steps_per_year))
    draw.add_legend(figure, grid[0])
    caption = "Age structure at the start of the year."
    if stock.stock.plus_group and not continuous:
        caption += " The last age holds all older fish."
    return ReportFigure("ages", caption, figure)


def _von_foerster_solution(stock: StockScenario) -> Solution | None:
    """Return the solution in continuous age and time, or None unless the scenario is a plain Von Foerster model."""
    recruitment = stock.recruitment
    year_count = len(stock.time.years)
    plus_age = stock.stock.plus_age
    if recruitment.births_per_head is None or _has_more_than_von_foerster(stock):
        return None
    if year_count * plus_age > MAX_VON_FOERSTER_SIZE:
        return None
    population = build_population(stock)
    steps_per_year = stock.time.steps_per_year
    initial_density = population.initial[0].sum(axis=(0, 1)) * steps_per_year  # fish per year of age [age class]
    maturity = population.at_age[0].maturity.ravel()
    births_per_mature_fish = recruitment.births_per_head * stock.stock.spawning_fraction

    def value_at_age(by_age_class: Any, age: float) -> float:
        return by_age_class[min(int(age * steps_per_year), len(by_age_class) - 1)]

    def initial_density_at(age: float) -> float:
        return value_at_age(initial_density, age) if age < plus_age else 0.0

    equation = VonFoerster(
        birth=lambda age: births_per_mature_fish * value_at_age(maturity, age),
        death=stock.mortality.natural or 0.0,
        crowding=stock.mortality.crowding / population.initial.sum(),
        max_age=plus_age + year_count if stock.stock.plus_group else plus_age,
    )
    return equation.solve(initial_density_at, year_count - 1)


def _has_more_than_von_foerster(stock: StockScenario) -> bool:
    """Return whether the stock has fishing, or any biology beyond constant births and deaths."""
    recruitment = stock.recruitment
    has_varying_recruitment = recruitment.given("season", "multipliers", "shift", "known") or recruitment.sigma
    has_more_structure = (
        stock.growth.cv or stock.mortality.at_age or stock.stock.sexes == 2 or stock.stock.recruit_age is not None
    )
    has_changing_biology = any(table.from_year for table in stock.tables_by_age().values())
    has_fixed_fishing = stock.histories or stock.all_fleets.fixed_f.any() or stock.fishery.schedule
    has_fishing_policy = stock.policy.f or stock.policy.given("catch_t", "rule", "schedule")
    return any(
        [has_varying_recruitment, has_more_structure, has_changing_biology, has_fixed_fishing, has_fishing_policy]
    )


def _coast_profile_figure(outcome: StockRun) -> ReportFigure:
    """Draw the spawners in each cell of the coast, in a few years."""
    stock = outcome.scenario
    cells = outcome.table("cells")
    coast = stock.coast_under(stock.policy)
    spawning = spawning_labels(stock)
    divisor, unit = draw.axis_scale(cells[spawning.column].max(), spawning.unit)
    figure, axes = draw.single_panel("Position along the coast", f"{spawning.name} in a cell ({unit})")
    years = draw.evenly_spaced(stock.time.years, 4)
    edges = np.linspace(0, coast.length, coast.cells + 1)
    for year, colour in zip(years, draw.ordered_colours(len(years)), strict=True):
        spawners = cells.loc[cells["year"] == year, spawning.column] / divisor
        axes.stairs(spawners, edges, baseline=None, color=colour, linewidth=1.6, label=str(year))
    if "reference_cells" in outcome.tables:
        reference = outcome.table("reference_cells")
        final = reference[reference["year"] == years[-1]]
        axes.plot(
            final["position"], final[spawning.column] / divisor, **draw.reference_line_style(f"reference, {years[-1]}")
        )
    draw.shade_sanctuaries(axes, coast.sanctuaries)
    axes.set(xlim=(0, coast.length), ylim=(0, None))
    draw.add_legend(figure, axes, columns=6)
    return ReportFigure("coast", "The stock along the coast.", figure)


def _coast_through_time_figure(outcome: StockRun) -> ReportFigure:
    """Draw the habitat, and under it heat maps of the spawners, the recruits and F, by position and year."""
    stock = outcome.scenario
    coast = stock.coast_under(stock.policy)
    spawning = spawning_labels(stock)
    f_by_year = outcome.table("timeseries").set_index("year")["f"]
    cells = outcome.table("cells")
    cells = cells.assign(f=cells["exposure"] * cells["year"].map(f_by_year))
    heat_maps = (
        (spawning.column, spawning.name, spawning.unit),
        ("recruits", "Recruits", "fish"),
        ("f", "Effort", "F"),
    )
    figure, (habitat_axes, *map_axes) = draw.panels(
        len(heat_maps) + 1, "Position along the coast", "", columns=1, height=1.9, sharex=True
    )
    draw_habitat(habitat_axes, coast, coast.cells)
    draw.shade_sanctuaries(habitat_axes, coast.sanctuaries)
    habitat_axes.set(xlim=(0, coast.length), ylabel="Habitat / its mean")
    cell_edges = np.linspace(0, coast.length, coast.cells + 1)
    year_edges = np.arange(stock.time.start, stock.time.end + 2) - 0.5
    for axes, (column, title, base_unit) in zip(map_axes, heat_maps, strict=True):
        divisor, unit = draw.axis_scale(cells[column].max(), base_unit)
        values = cells.pivot(index="year", columns="cell")[column] / divisor
        colours = draw.dark_to_light().reversed()
        highest = values.max(axis=None) or 1
        mesh = axes.pcolormesh(cell_edges, year_edges, values, cmap=colours, vmin=0, vmax=highest, rasterized=True)
        figure.colorbar(mesh, ax=axes, pad=0.01).set_label(unit, fontsize="small")
        axes.set(title=title, ylabel="Year")
        axes.locator_params("y", nbins=5, integer=True)
        axes.yaxis.set_major_formatter("{x:.0f}")
    draw.add_legend(figure, habitat_axes)
    caption = "The habitat, and each cell's spawners, recruits and effort by year."
    return ReportFigure("coast_through_time", caption, figure)


def _traits_figure(outcome: StockRun) -> ReportFigure:
    """Draw a row for each trait of a user's fish: its mean by year, and at the end along any coast."""
    stock = outcome.scenario
    traits = outcome.summary.traits[:MAX_TRAITS_DRAWN]
    coast = stock.coast_under(stock.policy)
    views = [(outcome.table("timeseries"), "year", "by year")]
    if coast.cells > 1:
        cells = outcome.table("cells")
        views.append((cells[cells["year"] == stock.time.end], "position", f"along the coast in {stock.time.end}"))
    figure, grid = draw.panels(len(traits) * len(views), "", "", columns=len(views), height=2.6)
    for axes, (trait, (rows, x_column, title)) in zip(grid, product(traits, views), strict=True):
        mean = rows[f"{trait}_mean"]
        sd = rows[f"{trait}_sd"]
        axes.fill_between(rows[x_column], mean - sd, mean + sd, color=draw.BLUE, alpha=0.2, linewidth=0)
        axes.plot(rows[x_column], mean, color=draw.BLUE)
        axes.set_title(f"{trait}, {title}")
        if x_column == "year":
            axes.set_xlabel("Year")
            draw.tick_whole_years(axes, max_intervals=5)
        else:
            axes.set_xlabel("Position along the coast")
            draw.shade_sanctuaries(axes, coast.sanctuaries)
    caption = "Each trait's mean over the living fish, and one standard deviation either side."
    return ReportFigure("traits", caption, figure)


def _lengths_figure(outcome: StockRun) -> ReportFigure:
    lengths = outcome.table("lengths")
    first_and_last_years = draw.evenly_spaced(lengths["year"].unique(), 2)
    titles = {"numbers": "Stock", "caught": "Catch"}
    figure, grid = draw.panels(len(titles), "Length (cm)", "Share of fish", height=2.8)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        for year, colour in zip(first_and_last_years, (draw.GREY, draw.BLUE), strict=False):
            rows = lengths[lengths["year"] == year]
            shares = rows[column] / (rows[column].sum() or 1)
            axes.step(rows["length_cm"], shares, where="post", color=colour, label=str(year))
        axes.set(title=title, ylim=(0, None))
    draw.add_legend(figure, grid[0])
    return ReportFigure("lengths", "Lengths in the stock and in the catch, in the first and last years.", figure)
