"""The look of every figure, and the marks that several share.

matplotlib is imported on first use, so that a page's words need not wait for it.

Users' names in figures: short enough to fit, still told apart, and in a font that has their letters.

The figure of long-run yield, for any kind that has one.
"""

from __future__ import annotations

import io
import math
import os
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from abm.base.words import one_line, printed_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

USUAL_FONT = "DejaVu Sans"  # it comes with matplotlib, and has Latin, Greek and Cyrillic
PREFERRED_FONTS = ("Yu Gothic", "Meiryo", "Hiragino Sans", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic")
USELESS_FONTS = re.compile("Last ?Resort|Emoji|Blank|^cm|STIX", re.I)  # boxes, bitmaps, or symbols in letters' places


def fitted(names: Sequence[str], width: int, lines: int = 3) -> list[str]:
    """Wrapped, and cut if they are still too long. Those that would then look alike lose their shared start instead."""
    short = [_wrapped(name, width, lines) for name in names]
    for text in {text for text in short if short.count(text) > 1}:
        alike = [place for place, other in enumerate(short) if other == text]
        shared = os.path.commonprefix([names[place] for place in alike])
        if 0 < len(shared) < max(len(names[place]) for place in alike):
            start = max(shared.rfind(" ", -width // 2), len(shared) - width // 2, 1)
            for place, ending in zip(alike, fitted([names[i][start:] for i in alike], width, lines), strict=True):
                short[place] = f"…{ending.removeprefix('…')}"
    return short


def _wrapped(name: str, width: int, lines: int) -> str:
    name = one_line(name)
    letters = max(width * len(name) // max(printed_width(name), 1), 6)
    wrapped = textwrap.wrap(name, letters)
    return "\n".join(wrapped) if len(wrapped) <= lines else "\n".join(wrapped[:lines]) + "…"


@cache
def _letters_in(file: str) -> frozenset[str]:
    from matplotlib import font_manager

    with suppress(OSError, RuntimeError, ValueError):
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    return frozenset()


@cache
def _installed() -> dict[str, str]:
    """A file for each family, the preferred first. matplotlib's own list lacks any font installed after it."""
    from matplotlib import font_manager

    manager = font_manager.fontManager
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    plain = [font for font in manager.ttflist if (font.style, font.weight) == ("normal", 400)]
    plain.sort(key=lambda font: (font.name not in PREFERRED_FONTS, font.name))
    return {font.name: font.fname for font in plain if not USELESS_FONTS.search(font.name)}


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The installed fonts that this text needs, and the letters that none of them has."""
    if text.isascii():
        return [USUAL_FONT], set()
    from matplotlib import font_manager

    fonts, usual = [USUAL_FONT], _letters_in(font_manager.findfont(USUAL_FONT))
    missing = {letter for letter in set(text) if letter.isprintable()} - usual
    for family, file in _installed().items() if missing else ():
        if missing and missing & _letters_in(file):
            fonts.append(family)
            missing -= _letters_in(file)
    return fonts, missing


def mark_missing(figure: Figure, missing: Iterable[str]) -> str:
    """Put a number in place of each name that would be drawn as boxes. Returns their key, for the caption."""
    letters = re.escape("".join(sorted(missing)))
    if not letters:
        return ""
    from matplotlib.text import Text

    marks: dict[str, str] = {}

    def marked(text: str) -> str:
        def mark(name: re.Match[str]) -> str:
            return marks.setdefault(name[0].replace("\n", ""), f"[{len(marks) + 1}]")

        return re.sub(rf"[{letters}](?:[\s…]*[{letters}])*", mark, text)

    for axes in figure.axes:  # tick labels are written afresh at each drawing
        labels = [label.get_text() for label in axes.get_yticklabels()]
        if list(map(marked, labels)) != labels:
            axes.set_yticks(axes.get_yticks(), list(map(marked, labels)))
    for text in figure.findobj(Text):
        text.set_text(marked(text.get_text()))
    return "".join(f" {mark} is {name}." for name, mark in marks.items())


# The colours are those of seaborn's palettes "colorblind" and "mako".
_TOLD_APART = "0173b2 de8f05 029e73 d55e00 cc78bc ca9161 fbafe4 949494 ece133 56b4e9"
_IN_ORDER = "0b0405 251729 382a54 413f80 395d9c 357ba3 3497a9 3eb4ad 60ceac a9e1bd def5e5"
COLOURS = [tuple(part / 255 for part in bytes.fromhex(colour)) for colour in _TOLD_APART.split()]
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
INK, GREY, PURPLE, DARK_RED = "#222222", "#8a8a8a", "#6a1b7a", "#99000d"
WIDTH_INCHES, DPI = 7.2, 160
NAME_PLACES = (
    ((-6, 0), "right", "center"),
    ((0, 6), "center", "bottom"),
    ((6, 0), "left", "center"),
    ((0, -6), "center", "top"),
)
LEGEND_INCHES = 0.45  # a figure grows by whatever more its legend takes


class ReportFigure(NamedTuple):
    name: str  # of its file
    caption: str
    figure: Figure


@contextmanager
def style(fonts: Sequence[str] = (USUAL_FONT,)) -> Iterator[None]:
    """Around both drawing and saving. It leaves the caller's own settings alone."""
    import matplotlib.rcsetup

    settings: dict[Any, Any] = {
        **dict.fromkeys(("axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color", "text.color"), INK),
        **dict.fromkeys(("figure.facecolor", "axes.facecolor", "patch.edgecolor"), "white"),
        **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "legend.title_fontsize"), 10.08),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9.24),
        **dict.fromkeys(("xtick.major.size", "ytick.major.size", "lines.markersize"), 4.8),
        **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 1.0),
        "axes.axisbelow": True,
        "axes.grid": False,
        "lines.solid_capstyle": "round",
        "patch.force_edgecolor": True,
        "patch.linewidth": 0.8,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
        "axes.titley": 1.0,  # saves measuring every axis again for each title
        "font.family": list(fonts),
        "legend.frameon": False,
        "lines.linewidth": 1.5,
        "text.parse_math": False,  # a dollar sign in a user's name is only a dollar sign
        "text.usetex": False,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied", UserWarning)
        yield


def single(xlabel: str, ylabel: str, height: float = 3.6) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(1, xlabel, "", height=height)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return figure, axes


def panels(
    count: int, xlabel: str, ylabel: str, *, columns: int = 3, height: float = 2.3, **share: Any
) -> tuple[Figure, list[Axes]]:
    """`height` is that of one row."""
    from matplotlib.figure import Figure

    columns = 2 if (count, columns) == (4, 3) else min(columns, count)
    rows = math.ceil(count / columns)
    shared_label_height = 0.4 if count > 1 else 0
    figure = Figure(figsize=(WIDTH_INCHES, height * rows + shared_label_height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **share).ravel())
    for spare in grid[count:]:
        spare.remove()
    for number, axes in enumerate(grid[:count]):
        axes.yaxis.set_major_formatter(lambda value, _: tick(value))
        axes.ticklabel_format(axis="x", useOffset=False)
        if number + columns >= count:
            axes.set_xlabel(xlabel if columns == 1 else "")
            axes.tick_params(labelbottom=True)
    if xlabel and columns > 1:
        figure.supxlabel(xlabel, fontsize="medium")
    if ylabel:
        figure.supylabel(ylabel, fontsize="medium")
    return figure, grid[:count]


def reference_line(label: str = "reference") -> dict[str, Any]:
    return {"color": INK, "linestyle": (0, (4, 2)), "linewidth": 1.1, "label": label}


def tick(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{round(value, 12) if abs(value) > 1e-9 else value:.4g}"


def whole_years(axes: Axes, most: int = 8) -> None:
    axes.locator_params("x", nbins=most, integer=True, steps=[1, 2, 2.5, 5, 10])
    axes.margins(x=0)


def legend(figure: Figure, axes: Axes, title: str | None = None, columns: int = 5) -> None:
    """Above the plot, where it hides nothing. Unlike matplotlib's own, it keeps names that begin with `_`."""
    marks: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    named = {str(mark.get_label()): mark for mark in marks}
    named = {
        label: mark for label, mark in named.items() if not label.startswith(("_child", "_nolegend", "_container"))
    }
    named.pop("", None)
    if not named:
        return
    labels = fitted(list(named), 44, lines=2)
    for across in range(min(columns, len(labels)), 0, -1):
        key = figure.legend(list(named.values()), labels, loc="outside upper center", ncols=across, title=title)
        size = key.get_window_extent()
        if size.width < 0.98 * figure.bbox.width or across == 1:
            figure.set_figheight(figure.get_figheight() + max(size.height / figure.dpi - LEGEND_INCHES, 0))
            return
        key.remove()


def name_points(axes: Axes, names: Iterable[str], x: Iterable[float], y: Iterable[float]) -> None:
    """Each next to its point. A name is left off if it would cover another name or point wherever it went."""
    from matplotlib.transforms import Bbox

    points = list(zip(x, y, strict=True))
    taken = [Bbox([centre, centre]).padded(2) for centre in axes.transData.transform(points)]
    for name, point in zip(names, points, strict=True):
        for offset, across, up in NAME_PLACES:
            text = axes.annotate(name, point, offset, textcoords="offset points", ha=across, va=up, fontsize=7.5)
            place = text.get_window_extent()
            if axes.bbox.contains(*place.min) and axes.bbox.contains(*place.max) and not place.count_overlaps(taken):
                taken.append(place)
                break
            text.remove()


def short(name: str, most: int = 36) -> str:
    return fitted([name], most, lines=1)[0]


def in_unit(largest: float, unit: str) -> tuple[float, str]:
    """A divisor that keeps tick labels short, and the unit's name after it."""
    for size, word in ((1e9, "billion"), (1e6, "million"), (1e3, "thousand")):
        if largest >= 5 * size:
            return size, f"{word} {unit}"
    return 1.0, unit


def shade(axes: Axes, sanctuaries: Iterable[Sequence[float]]) -> None:
    for start, end in sanctuaries:
        axes.axvspan(start, end, color=GREEN, alpha=0.16, linewidth=0, zorder=0, label="sanctuary")


def dark_to_light() -> Colormap:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("", [f"#{colour}" for colour in _IN_ORDER.split()])


def ramp(count: int) -> list[Any]:
    """Colours for an ordered series, light to dark."""
    return list(dark_to_light()(np.linspace(0.8, 0.1, count) if count > 1 else [0.4]))


def spread_out(values: Sequence[Any], count: int) -> list[Any]:
    """Up to `count` of the values, evenly spaced, with the first and the last."""
    return [values[i] for i in np.unique(np.linspace(0, len(values) - 1, count).round().astype(int))]


def finished(figure: Figure) -> Figure:
    """Ready to leave `style`: its ticks are made now, and a notebook can show it without pyplot."""
    figure.draw_without_rendering()
    vars(figure)["_repr_png_"] = partial(as_png, figure, 110)
    return figure


def as_png(figure: Figure, dpi: int = DPI) -> bytes:
    png = io.BytesIO()
    if layout := figure.get_layout_engine():  # left to it, savefig would draw everything twice
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=dpi, pil_kwargs={"compress_level": 4})
    figure.set_layout_engine(layout)
    return png.getvalue()


class Axis(NamedTuple):
    column: str
    label: str


APICAL = Axis("f", "F (a year)")


def yield_curve(
    curve: pd.DataFrame, harvest: Axis, stock: Axis, peak: tuple[float, float], f: Axis = APICAL
) -> ReportFigure:
    """`peak` is the F of the greatest yield, and the stock that it leaves."""
    figure, grid = panels(2, "", "", height=2.8, sharey=True)
    for axes, across, at in zip(grid, (f, stock), peak, strict=True):
        axes.plot(curve[across.column], curve[harvest.column])
        axes.axvline(at, color=GREY, linestyle=":", linewidth=1)
        axes.set(xlabel=across.label, ylabel=harvest.label, xlim=(0, None), ylim=(0, None))
    caption = "Long-run yield against F and against the stock left. The dotted line marks the peak."
    return ReportFigure("yield_curve", caption, figure)
