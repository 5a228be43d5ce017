"""A food web on the interactive page: its sliders, the Mesa model that they build, and its text and pictures."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.coast.coastline import centres
from abm.explore.parts import (
    Slider,
    as_png,
    central_sanctuary,
    closed_share,
    fourfold_slider,
    seed_slider,
    slider,
    starting_values,
)
from abm.models.food_web.agents import WebAgents
from abm.models.food_web.equations import WebEquations, solve
from abm.models.food_web.process import CAUGHT, NUMBERS
from abm.models.food_web.scenario import WebScenario
from abm.report import draw
from abm.report.pages.food_web.run import at_time, time_label

MAX_HARVEST_SLIDERS = 6
MAX_SPECIES_DRAWN = 6
MAX_DOTS = 1500  # roughly, for each species
TALL_PICTURE_INCHES = (4.7, 4.9)  # a web has only two pictures, and at this size they fill the screen
# The fractional parts of the multiples of these two numbers scatter points evenly over a square.
X_SCATTER_STEP = 0.7548777
Y_SCATTER_STEP = 0.5698403


# The sliders and the model


class HarvestSlider(NamedTuple):
    """A slider for the harvest of a species, with the dotted key of the scenario that it sets."""

    scenario_key: str
    slider: Slider


def prepare_scenario(web: WebScenario) -> WebScenario:
    """Return the scenario as the page will run it, which for a web is unchanged."""
    return web


def sliders(web: WebScenario, seed: int) -> dict[str, Slider]:
    """Return the sliders by name, each at the scenario's value: the harvests, any sanctuary, and the seed."""
    slider_by_name = {name: harvest.slider for name, harvest in _harvest_sliders(web).items()}
    if web.coast:
        slider_by_name["sanctuary"] = slider("Sanctuary share", closed_share(web.coast), low=0, high=1, step=0.05)
    slider_by_name["seed"] = seed_slider(seed)
    return slider_by_name


def _harvest_sliders(web: WebScenario) -> dict[str, HarvestSlider]:
    """Return a slider of F or of catch for each of the first few species, starting with those that are fished."""
    fished_first = sorted(web.species, key=lambda name: name not in web.harvested)
    harvest_sliders = {}
    for index, name in enumerate(fished_first[:MAX_HARVEST_SLIDERS]):
        species = web.species[name]
        if species.harvest.amount is None:
            field = "per_head"
            label = "F on"
        else:
            field = "amount"
            label = "Catch of"
        harvest = getattr(species.harvest, field) or 0.0
        scale_if_unfished = (species.growth or species.death or 1) / 4
        harvest_sliders[f"harvest_{index}"] = HarvestSlider(
            f"species.{name}.harvest.{field}", fourfold_slider(f"{label} {name}", harvest, scale_if_unfished)
        )
    return harvest_sliders


class WatchedWeb(WebAgents):
    """A web of individual animals, with the solution of its equations to draw beside them.

    Attributes
    ----------
    reference : Array
        The densities from the equations [time, species, cell]. It has no times if they cannot be solved.
    """

    def __init__(self, web: WebScenario, seed: int, fish: Any) -> None:
        super().__init__(web, seed=seed, fish=fish)
        try:
            self.reference = solve(WebEquations(web), web.times)
        except InputError:  # the equations may blow up where the animals die out
            self.reference = np.empty((0, len(web.species), web.cells))


def slider_model_class(web: WebScenario, fish: Any = None) -> Callable[..., WatchedWeb]:
    """Return a model class for this web that takes the sliders' values as keywords."""

    class WebFromSliders(WatchedWeb):
        def __init__(self, seed: int, **slider_values: float) -> None:
            changes: dict[str, Any] = {
                harvest.scenario_key: slider_values[name] for name, harvest in _harvest_sliders(web).items()
            }
            # The scenario's own sanctuaries stay while the slider is at their share.
            if web.coast and slider_values["sanctuary"] != closed_share(web.coast):
                changes["coast.sanctuaries"] = central_sanctuary(web.coast, slider_values["sanctuary"])
            super().__init__(replace(web, changes), int(seed), fish)

    return WebFromSliders


def initial_model(web: WebScenario, seed: int, fish: Any = None) -> WatchedWeb:
    """Return a new model, with every slider at its starting value."""
    model_class = slider_model_class(web, fish)
    return model_class(**starting_values(sliders(web, seed)))


# The text and the pictures


def status(model: WatchedWeb) -> list[str]:
    """Return the time, and then a line for each species with its number or the time at which it died out."""
    when = at_time(model.web, model.now)
    lines = [when[0].upper() + when[1:]]
    for name, (extinction_time,) in zip(model.web.species, model.ledger.died_out, strict=True):
        count = model.number_of(name)
        if not count and np.isfinite(extinction_time):
            lines.append(f"{name}: none since {at_time(model.web, extinction_time)}.")
        else:
            lines.append(f"{name}: {count:,} animals.")
    return lines


def details(model: WatchedWeb) -> list[str]:
    """Return a line for each fished species, with the number caught so far."""
    total_caught = model.ledger.totals(CAUGHT)[:, 0].max(axis=1)  # [species]
    return [
        f"Caught so far: {count:,.0f} {name}."
        for name, count in zip(model.web.species, total_caught, strict=True)
        if name in model.web.harvested
    ]


def pictures(model: WatchedWeb) -> list[Callable[[WatchedWeb], bytes]]:
    """Return the functions that draw the web's pictures."""
    return [_numbers_picture, _animals_picture]


@as_png
def _numbers_picture(model: WatchedWeb) -> Figure:
    """Draw each species' number of animals so far, beside what the equations give for the whole run."""
    web = model.web
    times_recorded = len(model.datacollector.model_vars["time"])
    times = model.ledger.times[:times_recorded]
    counts = model.ledger.totals(NUMBERS)[:, 0, :times_recorded]  # [species, time]
    names = list(web.species)[:MAX_SPECIES_DRAWN]
    figure, grid = draw.panels(len(names), time_label(web), "Animals", columns=1, sharex=True)
    figure.set_size_inches(TALL_PICTURE_INCHES)
    for index, (axes, name) in enumerate(zip(grid, names, strict=True)):
        expected = model.reference[:, index].mean(axis=1) * web.individuals_per_unit[name]
        axes.plot(web.times[: len(expected)], expected, alpha=0.5, **draw.reference_line_style("the equations"))
        axes.plot(times, counts[index], color=draw.COLOURS[index], label="the animals")
        axes.set(ylabel=draw.shorten(name, 14), ylim=(0, None), xlim=(web.time.start, web.time.end))
    draw.add_legend(figure, grid[0])
    return figure


@as_png
def _animals_picture(model: WatchedWeb) -> Figure:
    """Draw a row of dots along the coast for each species: all its animals, or a sample where there are thousands."""
    web = model.web
    living = model.individuals()
    names = list(web.species)[:MAX_SPECIES_DRAWN]
    length = web.coast.length if web.coast else 1.0
    figure, axes = draw.single_panel("Position along the coast" if web.coast else "Well mixed", "")
    figure.set_size_inches(TALL_PICTURE_INCHES)
    for row, name in enumerate(names):
        animals = living[living["species"] == name]
        animals_per_dot = 1 + len(animals) // MAX_DOTS
        animals = animals[animals["unique_id"] % animals_per_dot == 0]
        # An animal has only a cell. Its id gives it a spot within that, which stays the same from frame to frame.
        ids = animals["unique_id"].to_numpy(float)
        x_offsets = ids * X_SCATTER_STEP % 1 - 0.5
        y_offsets = ids * Y_SCATTER_STEP % 1 - 0.5
        positions = centres(length, web.cells)[animals["cell"].to_numpy(int)] + x_offsets * length / web.cells
        axes.scatter(positions, row + 0.85 * y_offsets, s=9, color=draw.COLOURS[row], alpha=0.75, linewidth=0)
    draw.shade_sanctuaries(axes, web.coast.sanctuaries if web.coast else ())
    axes.set_yticks(range(len(names)), [draw.shorten(name, 14) for name in names])
    axes.set(xlim=(0, length), ylim=(-0.5, len(names) - 0.5))
    if not web.coast:
        axes.set_xticks([])
    return figure
