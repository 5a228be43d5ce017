"""What the page has for every kind: sliders and pictures."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.coast.coastline import Coastline, open_share
from abm.report import draw

M = TypeVar("M")
Slider = dict[str, Any]
PICTURE_INCHES, SCREEN_DPI = (4.7, 2.55), 170  # small on paper, so that its lettering is large on a screen
_drawing = threading.Lock()  # matplotlib's settings are global, and the page draws from several threads


def slider(label: str, value: float, low: float, high: float, step: float) -> Slider:
    return {"type": "SliderFloat", "label": label, "value": value, "min": low, "max": high, "step": step}


def up_to_fourfold(label: str, value: float, otherwise: float) -> Slider:
    return slider(label, value, 0, 4 * (value or otherwise), (value or otherwise) / 20)


def seed_slider(seed: int) -> Slider:
    return slider("Seed", seed, 0, max(100, 2 * seed), 1) | {"type": "SliderInt"}


def values_of(sliders: dict[str, Slider]) -> dict[str, Any]:
    return {name: one["value"] for name, one in sliders.items()}


def closed_share(coast: Coastline) -> float:
    return round(1 - open_share(coast.length, 1, coast.sanctuaries).item(), 2)


def in_the_middle(coast: Coastline, share: float) -> list[list[float]]:
    """One sanctuary of that share of the coast."""
    return [[coast.length * (1 + side * share) / 2 for side in (-1, 1)]] if share else []


def picture(title: str, xlabel: str) -> tuple[Figure, Axes]:
    figure, axes = draw.single(xlabel, "")
    figure.set_size_inches(PICTURE_INCHES)
    axes.set_title(title, loc="left", fontweight="bold")
    return figure, axes


def key(axes: Axes) -> None:
    """Inside the plot, above what is drawn."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.25 * (high - low))
    marks = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(
        marks.values(),
        marks,
        loc="upper center",
        ncols=3,
        markerscale=1.5,
        columnspacing=1,
        handlelength=1.4,
        borderaxespad=0,
    )


def as_png(plot: Callable[[M], Figure]) -> Callable[[M], bytes]:
    @functools.wraps(plot)
    def drawn(model: M) -> bytes:
        with _drawing, draw.style():
            return draw.as_png(plot(model), SCREEN_DPI)

    return drawn
