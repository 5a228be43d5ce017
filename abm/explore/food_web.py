"""A web's sliders, and the Mesa model that they build.

What the page shows of a running web.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.coast.coastline import centres
from abm.explore.parts import (
    Slider,
    as_png,
    closed_share,
    in_the_middle,
    seed_slider,
    slider,
    up_to_fourfold,
    values_of,
)
from abm.models.food_web.agents import WebAgents
from abm.models.food_web.equations import Web, solve
from abm.models.food_web.process import CAUGHT, NUMBERS
from abm.models.food_web.scenario import WebScenario
from abm.report import draw
from abm.report.pages.food_web.run import at_time, time_label

MOST_SLIDERS = 6


def prepared(web: WebScenario) -> WebScenario:
    return web


def _harvests(web: WebScenario) -> dict[str, tuple[str, Slider]]:
    """By the slider's name: the key that it sets, and the slider. The species that are fished come first."""
    found = {}
    for place, name in enumerate(sorted(web.species, key=lambda name: name not in web.harvested)[:MOST_SLIDERS]):
        species = web.species[name]
        key, label = ("per_head", "F on") if species.harvest.amount is None else ("amount", "Catch of")
        usual = (species.growth or species.death or 1) / 4
        one = up_to_fourfold(f"{label} {name}", getattr(species.harvest, key) or 0.0, usual)
        found[f"harvest_{place}"] = f"species.{name}.harvest.{key}", one
    return found


def sliders(web: WebScenario, seed: int) -> dict[str, Slider]:
    """Each starts at the scenario's value."""
    found = {name: one for name, (_, one) in _harvests(web).items()}
    if web.coast:
        found["sanctuary"] = slider("Sanctuary share", closed_share(web.coast), 0, 1, 0.05)
    return found | {"seed": seed_slider(seed)}


class WatchedWeb(WebAgents):
    """The animals, with the reference to draw beside them."""

    def __init__(self, web: WebScenario, seed: int, fish: Any) -> None:
        super().__init__(web, seed=seed, fish=fish)
        try:
            self.reference = solve(Web(web), web.times)
        except InputError:  # the equations may blow up where the animals die out
            self.reference = self.ledger.times[:0].reshape(0, len(web.species), web.cells)


def steered(web: WebScenario, fish: Any = None) -> Callable[..., WatchedWeb]:
    """A class that is called with the sliders' values."""

    class Steered(WatchedWeb):
        def __init__(self, seed: int, **kwargs: float) -> None:
            changes: dict[str, Any] = {key: kwargs[name] for name, (key, _) in _harvests(web).items()}
            if web.coast and kwargs["sanctuary"] != closed_share(web.coast):
                changes["coast.sanctuaries"] = in_the_middle(web.coast, kwargs["sanctuary"])
            super().__init__(replace(web, changes), int(seed), fish)

    return Steered


def at_the_start(web: WebScenario, seed: int, fish: Any = None) -> WatchedWeb:
    return steered(web, fish)(**values_of(sliders(web, seed)))


TALL_INCHES = (4.7, 4.9)  # its two pictures fill the screen
MOST_SPECIES, MOST_DOTS = 6, 1500


def _so_far(model: WatchedWeb) -> tuple[Array, Array]:
    """The times, and the numbers [species, time]."""
    done = len(model.datacollector.model_vars["time"])
    return model.ledger.times[:done], model.ledger.totals(NUMBERS)[:, 0, :done]


def status(model: WatchedWeb) -> list[str]:
    when = at_time(model.web, model.now)
    lines = [when[0].upper() + when[1:]]
    for name, (died_out,) in zip(model.web.species, model.ledger.died_out, strict=True):
        count = model.number_of(name)
        is_gone = not count and np.isfinite(died_out)
        lines.append(
            f"{name}: none since {at_time(model.web, died_out)}." if is_gone else f"{name}: {count:,} animals."
        )
    return lines


def details(model: WatchedWeb) -> list[str]:
    caught = zip(model.web.species, model.ledger.totals(CAUGHT)[:, 0].max(axis=1), strict=True)
    return [f"Caught so far: {count:,.0f} {name}." for name, count in caught if name in model.web.harvested]


@as_png
def numbers(model: WatchedWeb) -> Figure:
    web, (times, counts) = model.web, _so_far(model)
    names = list(web.species)[:MOST_SPECIES]
    figure, grid = draw.panels(len(names), time_label(web), "Animals", columns=1, sharex=True)
    figure.set_size_inches(TALL_INCHES)
    for i, (axes, name) in enumerate(zip(grid, names, strict=True)):
        expected = model.reference[:, i].mean(axis=1) * web.individuals_per_unit[name]
        axes.plot(web.times[: len(expected)], expected, alpha=0.5, **draw.reference_line("the equations"))
        axes.plot(times, counts[i], color=draw.COLOURS[i], label="the animals")
        axes.set(ylabel=draw.short(name, 14), ylim=(0, None), xlim=(web.time.start, web.time.end))
    draw.legend(figure, grid[0])
    return figure


@as_png
def animals(model: WatchedWeb) -> Figure:
    """A dot for each, or for one in so many where there are thousands."""
    web, living = model.web, model.individuals()
    names, length = list(web.species)[:MOST_SPECIES], web.coast.length if web.coast else 1.0
    figure, axes = draw.single("Position along the coast" if web.coast else "Well mixed", "")
    figure.set_size_inches(TALL_INCHES)
    for i, name in enumerate(names):
        these = living[living["species"] == name]
        these = these[these["unique_id"] % (1 + len(these) // MOST_DOTS) == 0]
        # An animal has only a cell. Its own number gives it a steady spot within that.
        across, up = (
            these["unique_id"].to_numpy(float) * irrational % 1 - 0.5 for irrational in (0.7548777, 0.5698403)
        )
        position = centres(length, web.cells)[these["cell"].to_numpy(int)] + across * length / web.cells
        axes.scatter(position, i + 0.85 * up, s=9, color=draw.COLOURS[i], alpha=0.75, linewidth=0)
    draw.shade(axes, web.coast.sanctuaries if web.coast else ())
    axes.set_yticks(range(len(names)), [draw.short(name, 14) for name in names])
    axes.set(xlim=(0, length), ylim=(-0.5, len(names) - 0.5))
    if not web.coast:
        axes.set_xticks([])
    return figure


def pictures(model: WatchedWeb) -> list[Callable[[WatchedWeb], bytes]]:
    return [numbers, animals]
