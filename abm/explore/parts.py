"""What the page has for every kind: sliders, as Mesa's `model_params`, and pictures."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from matplotlib.figure import Figure

from abm.coast.cells import open_share
from abm.coast.coastline import Coastline
from abm.report import draw

M = TypeVar("M")
Slider = dict[str, Any]
SCREEN_DPI = 110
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


def as_png(plot: Callable[[M], Figure]) -> Callable[[M], bytes]:
    @functools.wraps(plot)
    def drawn(model: M) -> bytes:
        with _drawing, draw.style():
            return draw.as_png(plot(model), SCREEN_DPI)

    return drawn
