"""A stock's part of the interactive page: its sliders, the Mesa model that they build, and what is shown of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abm.base.arrays import Array, ratio
from abm.base.dotted_keys import replace, value_at
from abm.base.words import number, percent
from abm.explore.parts import (
    add_inner_legend,
    as_png,
    central_sanctuary,
    closed_share,
    fourfold_slider,
    new_picture,
    seed_slider,
    slider,
    starting_values,
)
from abm.models.stock.engines.agents.mesa_model import StockAgents
from abm.models.stock.engines.reference import ExpectedStock
from abm.models.stock.ledger import Detail, trait_names
from abm.models.stock.management.policies import AS_WRITTEN
from abm.models.stock.management.reference_points import StrictReferencePoints, plan_for
from abm.models.stock.population.build import build_population
from abm.models.stock.population.deviations import Deviations
from abm.models.stock.population.dynamics import sum_in_cells
from abm.models.stock.scenario.as_imported import with_sanctuaries_dated
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.pages.stock.shared_figures import draw_habitat

STAND_IN_COAST = {"coast.length": 400.0, "coast.cells": 20, "coast.diffusion": 50.0}  # illustrative
MOST_DOTS = 4000
NO_SANCTUARY: dict[str, Any] = {"color": draw.RED, "linewidth": 1.1, "label": "no sanctuary"}
# The multiples of these two numbers scatter evenly over a square.
SCATTER_ACROSS = 0.7548776662
SCATTER_UP = 0.5698402910


class ExpectedPath(ExpectedStock):
    """A whole deterministic run, with the random deviations that a seed gives, or with none if `seed` is None.

    Its `mature_output` lists what the living fish would spawn, which is their mature biomass unless there is a
    fecundity. It is taken at the same moments as that of the agents: at the start, and after each step.
    """

    def __init__(self, stock: StockScenario, seed: int | None) -> None:
        population = build_population(stock)
        deviations = Deviations.average([stock]) if seed is None else Deviations.draw([stock], seed, [0])
        super().__init__(stock, population, deviations, Detail.CLASSES)
        self.mature_output = [self._output(0, 0)]
        self.finish(plan_for([stock], AS_WRITTEN))

    def record_step(self, year: int, step: int) -> None:
        super().record_step(year, step)
        self.mature_output.append(self._output(year, step + 1))

    def _output(self, year: int, step: int) -> float:
        return float(sum_in_cells(self.numbers, self.population.at(year, step).fecundity).sum())

    def unfished_output(self, step: int) -> float:
        """Return the mature output of the unfished stock at the start of this step of the year."""
        through_the_year = self.population.unfished_output[0]
        return self.population.unfished_opening_output.item() * through_the_year[step] / through_the_year[0]


def prepare_scenario(stock: StockScenario) -> StockScenario:
    """Give a coast to a stock that has only one cell, and so nothing to draw or protect.

    An even coast without sanctuaries has the same dynamics as a single cell.
    """
    has_sanctuaries = any(stock.coast_under(policy).sanctuaries for policy in stock.all_policies.values())
    has_places = stock.coast.habitat or has_sanctuaries
    return replace(stock, STAND_IN_COAST) if stock.coast.cells == 1 and not has_places else stock


def _fishing_key(stock: StockScenario) -> str:
    if stock.policy.rule:
        return "policy.rule.f"
    return "policy.f" if stock.policy.catch_t is None else "policy.catch_t"


def _policy_f_or_catch(stock: StockScenario) -> float:
    return StrictReferencePoints(stock).f(value_at(stock, _fishing_key(stock)) or 0.0, stock.time.end)


def _closed_share(stock: StockScenario) -> float:
    return closed_share(stock.coast_under(stock.policy))


def sliders(stock: StockScenario, seed: int) -> dict[str, dict[str, Any]]:
    """Return the sliders by name, each starting at the scenario's value."""
    if _fishing_key(stock) == "policy.catch_t":
        fishing = fourfold_slider("Catch (t)", _policy_f_or_catch(stock), otherwise=1000)
    else:
        fishing = fourfold_slider("Fishing (F)", _policy_f_or_catch(stock), otherwise=0.1)
    by_name = {
        "fishing": fishing,
        "sanctuary": slider("Sanctuary share", _closed_share(stock), 0, 1, 0.05),
        "mobility": fourfold_slider("Mobility", stock.coast.diffusion, otherwise=stock.coast.length**2 / 1000),
        "seed": seed_slider(seed),
    }
    if steepness := stock.recruitment.steepness:
        by_name["steepness"] = slider("Steepness", steepness, min(0.21, steepness), 1, 0.01)
    return by_name


class WatchedStock(StockAgents):
    """The Mesa model, together with its scenario and the deterministic runs that are drawn beside it.

    `expected` has the same good and bad years as the agents, and `reference` has average years. `without_sanctuaries`
    is `expected` with nothing closed, or None if there are no sanctuaries.
    """

    def __init__(self, stock: StockScenario, seed: int, fish: Any) -> None:
        self.stock = stock
        self.trait_names = trait_names(fish)
        self.reference = ExpectedPath(stock, seed=None)
        self.expected = ExpectedPath(stock, seed)
        opened: dict[str, Any] = {"coast.sanctuaries": [], "policy.sanctuaries": None, "policy.closed_from": None}
        has_sanctuaries = stock.coast_under(stock.policy).sanctuaries
        self.without_sanctuaries = ExpectedPath(replace(stock, opened), seed) if has_sanctuaries else None
        super().__init__(stock, seed=seed, fish=fish)


def slider_model_class(stock: StockScenario, fish: Any = None) -> Callable[..., WatchedStock]:
    """Return a class of model whose arguments are the sliders' values."""

    class SetBySliders(WatchedStock):
        def __init__(
            self, fishing: float, sanctuary: float, mobility: float, seed: int, steepness: float | None = None
        ) -> None:
            changes: dict[str, Any] = {"coast.diffusion": mobility}
            if fishing != _policy_f_or_catch(stock):  # until it is moved, any schedule stands
                changes[_fishing_key(stock)] = fishing
            if steepness is not None:
                changes["recruitment.steepness"] = steepness
            if sanctuary != _closed_share(stock):  # once moved, the slider means one sanctuary in the middle
                key = "coast.sanctuaries" if stock.policy.sanctuaries is None else "policy.sanctuaries"
                changes[key] = central_sanctuary(stock.coast, sanctuary)
            super().__init__(with_sanctuaries_dated(replace(stock, changes)), int(seed), fish)

    return SetBySliders


def initial_model(stock: StockScenario, seed: int, fish: Any = None) -> WatchedStock:
    """Return the model as the page first shows it, before any slider is moved."""
    return slider_model_class(stock, fish)(**starting_values(sliders(stock, seed)))


def _steps_done(model: WatchedStock) -> int:
    return len(model.datacollector.model_vars["year"]) - 1


def _output_name(stock: StockScenario) -> str:
    return "Mature biomass" if stock.output_unit == "t" else "Spawning output"


def _counts(model: WatchedStock) -> Array:
    """Return the number of fish that each row of `individuals` stands for."""
    fish = model.individuals()
    return fish["count"].to_numpy() if model.stock.scale.schools else np.full(len(fish), model.fish_per_individual)


def status(model: WatchedStock) -> list[str]:
    """Return the lines at the top of the page: the year, the stock and the catch."""
    stock = model.stock
    steps = stock.time.steps_per_year
    step = f", step {_steps_done(model) % steps + 1} of {steps}" if steps > 1 else ""
    share = ""
    if stock.has_depletion:
        depletion = ratio(model.mature_output, model.reference.unfished_output(_steps_done(model) % steps)).item()
        share = f", {percent(depletion)} of unfished{' at this time of year' if steps > 1 else ''}"
    lines = [
        f"Year {model.year}{step}",
        f"{_output_name(stock)} {number(model.mature_output)} {stock.output_unit}{share}.",
    ]
    caught_t = _caught_t(model)
    if len(caught_t):
        lines.append(f"Catch in {stock.time.years[len(caught_t) - 1]}: {number(caught_t[-1])} t.")
    years = len(stock.projected_years)
    if model.without_sanctuaries and years:
        closed_t = model.expected.ledger.series()["catch_t"][0, -years:].mean()
        open_t = model.without_sanctuaries.ledger.series()["catch_t"][0, -years:].mean()
        lines.append(f"Expected catch: {number(closed_t)} t a year, against {number(open_t)} t with no sanctuary.")
    return lines


def _caught_t(model: WatchedStock) -> Array:
    """Return the catch of each year that has ended."""
    return model.ledger.series()["catch_t"][0, : _steps_done(model) // model.stock.time.steps_per_year]


def details(model: WatchedStock) -> list[str]:
    """Return the lines that describe the agents, the policy and the closure."""
    stock = model.stock
    lines = [
        f"{len(model.agents):,} schools, of {number(model.numbers)} fish in all."
        if stock.scale.schools
        else f"{len(model.agents):,} agents, each standing for {number(model.fish_per_individual)} fish.",
        f"Policy: {stock.policy.in_words}; mobility {stock.coast.diffusion:g}; seed {model.seed}.",
    ]
    if model.trait_names:
        fish = model.individuals()
        means = {name: ratio(fish[name] @ _counts(model), model.numbers).item() for name in model.trait_names}
        lines += [f"Mean {name} {number(mean)}." for name, mean in means.items()]
    if stock.history_years:
        lines.append(f"The recorded history is fished until {max(stock.history_years)}.")
    coastline = stock.coast_under(stock.policy)
    if coastline.sanctuaries and coastline.closed_from is not None:
        lines.append(f"The sanctuary closes in {coastline.closed_from}.")
    return lines


@as_png
def coast(model: WatchedStock) -> Figure:
    """Draw each fish as a dot, by its place on the coast and its age."""
    coastline = model.stock.coast_under(model.stock.policy)
    scale = model.stock.scale
    fish = model.individuals()
    counts = _counts(model)
    fish["dot"] = 3 + 25 * ratio(counts, counts.max(initial=0)) if scale.schools else 3
    # If the agents are too many, a sample is drawn. It is chosen by their ids, so it is the same in every frame.
    stride = 1 + (len(fish) if scale.schools else scale.agents) // MOST_DOTS
    fish = fish[fish["unique_id"] % stride == 0].head(3 * MOST_DOTS)
    # A fish has only a cell and an age class. Its own number gives it a steady spot within them.
    across = fish["unique_id"] * SCATTER_ACROSS % 1
    up = fish["unique_id"] * SCATTER_UP % 1
    position = (fish["cell"] + across) * coastline.length / coastline.cells
    age = fish["age"] - up / model.stock.time.steps_per_year
    figure, axes = new_picture("The fish, by age in years", "Position along the coast")
    for mature, label, colour in ((False, "immature", draw.GREY), (True, "mature", draw.BLUE)):
        these = (fish["maturity"] >= 0.5) == mature
        axes.scatter(
            position[these], age[these], s=fish["dot"][these], color=colour, alpha=0.7, linewidth=0, label=label
        )
    draw.shade_sanctuaries(axes, coastline.sanctuaries)
    axes.set(xlim=(0, coastline.length), ylim=(0, model.stock.stock.plus_age))
    add_inner_legend(axes)
    return figure


@as_png
def effort(model: WatchedStock) -> Figure:
    """Draw the effort along the coast in the year last fished. Before the first step, draw the expected effort."""
    stock = model.stock
    coastline = stock.coast_under(stock.policy)
    steps_done = _steps_done(model)
    year = max(steps_done - 1, 0) // stock.time.steps_per_year
    figure, axes = new_picture("Relative to an even, open coast", "Position along the coast")
    draw_habitat(axes, coastline, coastline.cells)
    exposure = (model.ledger if steps_done else model.expected.ledger)["exposure"][0, year]
    edges = np.linspace(0, coastline.length, coastline.cells + 1)
    axes.stairs(
        exposure, edges, baseline=None, color=draw.ORANGE, linewidth=1.8, label=f"effort in {stock.time.years[year]}"
    )
    draw.shade_sanctuaries(axes, coastline.sanctuaries)
    axes.set(xlim=(0, coastline.length), ylim=(0, None))
    add_inner_legend(axes)
    return figure


@as_png
def biomass(model: WatchedStock) -> Figure:
    """Draw the agents' spawners so far, over the path that is expected."""
    time = model.stock.time
    of_agents = np.array(model.datacollector.model_vars["mature_output"])
    average = np.array(model.reference.mature_output)
    expected = np.array(model.expected.mature_output)
    size, unit = draw.axis_scale(expected.max(), model.stock.output_unit)
    figure, axes = new_picture(f"{_output_name(model.stock)} ({unit})", "")
    times = time.start + np.arange(len(expected)) / time.steps_per_year
    if model.without_sanctuaries:
        axes.plot(times, np.array(model.without_sanctuaries.mature_output) / size, **NO_SANCTUARY)
    elif not np.allclose(average, expected):
        axes.plot(times, average / size, color=draw.GREY, linewidth=0.8, label="in average years")
    axes.plot(times[: len(of_agents)], of_agents / size, "-o", color=draw.BLUE, markevery=[-1], label="agents")
    axes.plot(times, expected / size, **draw.reference_line_style("expected"))
    draw.tick_whole_years(axes, 6)
    axes.set(xlim=(time.start, time.end + 1), ylim=(0, None))
    add_inner_legend(axes)
    return figure


@as_png
def catch(model: WatchedStock) -> Figure:
    """Draw the agents' yearly catch so far, over the catch that is expected."""
    years = np.array(model.stock.time.years)
    caught_t = _caught_t(model)
    expected_t = model.expected.ledger.series()["catch_t"][0]
    size, unit = draw.axis_scale(expected_t.max(), "t")
    figure, axes = new_picture(f"Catch ({unit} a year)", "")
    edges = np.append(years, years[-1] + 1)
    if model.without_sanctuaries:
        axes.stairs(
            model.without_sanctuaries.ledger.series()["catch_t"][0] / size, edges, baseline=None, **NO_SANCTUARY
        )
    so_far = np.pad(caught_t, (0, len(years) - len(caught_t)))
    axes.stairs(so_far / size, edges, fill=True, color=draw.BLUE, alpha=0.6, linewidth=0, label="agents")
    axes.stairs(expected_t / size, edges, baseline=None, **draw.reference_line_style("expected"))
    draw.tick_whole_years(axes, 6)
    axes.set(xlim=edges[[0, -1]], ylim=(0, None))
    add_inner_legend(axes)
    return figure


@as_png
def ages(model: WatchedStock) -> Figure:
    """Draw the numbers at age at the start of the year under way, which is when the ledgers count them."""
    time = model.stock.time
    classes = model.ledger.structure.ages
    year = min(max(_steps_done(model) - 1, 0) // time.steps_per_year, len(time.years) - 1)
    counted = model.ledger["at_class"][0, year].sum(axis=0)
    if _steps_done(model) % time.steps_per_year == 0 and model.running:  # between years, the fish are there to count
        year = model.year - time.start
        age_class = (model.individuals()["age"] * time.steps_per_year).round().astype(int) - model.stock.first_age_steps
        counted = np.bincount(age_class, _counts(model), len(classes))
    expected = model.expected.ledger["at_class"][0, year].sum(axis=0)
    size, unit = draw.axis_scale(expected.max(), "fish")
    figure, axes = new_picture(f"Numbers ({unit})", "Age (years)")
    edges = np.append(classes[0] - 1 / time.steps_per_year, classes) + 0.5 / time.steps_per_year
    axes.stairs(counted / size, edges, fill=True, alpha=0.6, label=f"agents, start of {time.years[year]}")
    axes.plot(classes, expected / size, **draw.reference_line_style("expected"))
    add_inner_legend(axes)
    return figure


def pictures(model: WatchedStock) -> list[Callable[[WatchedStock], bytes]]:
    """Return the functions that draw the pictures. Effort is drawn only if there is a habitat or any targeting."""
    if model.stock.coast.habitat or model.stock.fishery.targeting:
        return [biomass, catch, coast, ages, effort]
    return [biomass, catch, coast, ages]
