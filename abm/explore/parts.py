"""The sliders and the picture frames from which each kind of model builds its part of the page."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.coast.coastline import Coastline, open_share
from abm.report import draw

ModelType = TypeVar("ModelType")
Slider = dict[str, Any]  # its type, label, starting value, min, max and step

PICTURE_INCHES = (4.7, 2.55)  # small on paper, so that its text is large when it is stretched on a screen
SCREEN_DPI = 170
_drawing_lock = threading.Lock()  # matplotlib's settings are global, and the page draws from several threads


def slider(label: str, value: float, low: float, high: float, step: float) -> Slider:
    """Return a slider that runs from `low` to `high`, and starts at `value`."""
    return {"type": "SliderFloat", "label": label, "value": value, "min": low, "max": high, "step": step}


def fourfold_slider(label: str, value: float, otherwise: float) -> Slider:
    """Return a slider that starts at `value` and runs from 0 to four times it, or four times `otherwise` if it is 0."""
    scale = value or otherwise
    return slider(label, value, low=0, high=4 * scale, step=scale / 20)


def seed_slider(seed: int) -> Slider:
    """Return a slider of whole numbers for the random seed."""
    return slider("Seed", seed, low=0, high=max(100, 2 * seed), step=1) | {"type": "SliderInt"}


def starting_values(sliders: dict[str, Slider]) -> dict[str, Any]:
    """Return the starting value of each slider, by its name."""
    return {name: settings["value"] for name, settings in sliders.items()}


def closed_share(coast: Coastline) -> float:
    """Return the share of the coast that lies in sanctuaries, to two decimal places."""
    return round(1 - open_share(coast.length, 1, coast.sanctuaries).item(), 2)


def central_sanctuary(coast: Coastline, share: float) -> list[list[float]]:
    """Return sanctuaries that close this share of the coast: a single [start, end] in its middle, or none for 0."""
    if not share:
        return []
    start = coast.length * (1 - share) / 2
    end = coast.length * (1 + share) / 2
    return [[start, end]]


def new_picture(title: str, xlabel: str) -> tuple[Figure, Axes]:
    """Return an empty, titled figure of the page's usual size, and its only panel."""
    figure, axes = draw.single_panel(xlabel, "")
    figure.set_size_inches(PICTURE_INCHES)
    axes.set_title(title, loc="left", fontweight="bold")
    return figure, axes


def add_inner_legend(axes: Axes) -> None:
    """Add a legend inside the panel, and raise the top of the y axis so that it lies above what is drawn."""
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + 0.25 * (top - bottom))
    handles, labels = axes.get_legend_handles_labels()
    handle_by_label = dict(zip(labels, handles, strict=True))  # a repeated label is listed once
    axes.legend(
        handle_by_label.values(),
        handle_by_label.keys(),
        loc="upper center",
        ncols=3,
        markerscale=1.5,
        columnspacing=1,
        handlelength=1.4,
        borderaxespad=0,
    )


def as_png(plot: Callable[[ModelType], Figure]) -> Callable[[ModelType], bytes]:
    """Decorate a function that draws a model, so that it draws in the report's style and returns a PNG."""

    @functools.wraps(plot)
    def plot_as_png(model: ModelType) -> bytes:
        with _drawing_lock, draw.style():
            return draw.as_png(plot(model), SCREEN_DPI)

    return plot_as_png
