"""What the page shows of a running web."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from abm.base.arrays import Array
from abm.coast.cells import centres
from abm.explore.food_web.controls import WatchedWeb
from abm.explore.parts import as_png
from abm.models.food_web.ledger import CAUGHT, NUMBERS
from abm.report import draw
from abm.report.pages.food_web.fates import at_time
from abm.report.pages.food_web.run import time_label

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
