"""The drawing tools that every figure shares: its style, panels, legend, colours, labels and fonts.

matplotlib is imported inside the functions that need it, so that a result's text need not wait for it to load.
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

# The colours are those of seaborn's palettes "colorblind" and "mako".
_COLOURBLIND_HEX = "0173b2 de8f05 029e73 d55e00 cc78bc ca9161 fbafe4 949494 ece133 56b4e9"
_MAKO_HEX = "0b0405 251729 382a54 413f80 395d9c 357ba3 3497a9 3eb4ad 60ceac a9e1bd def5e5"
COLOURS = [tuple(channel / 255 for channel in bytes.fromhex(colour)) for colour in _COLOURBLIND_HEX.split()]
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
INK = "#222222"
GREY = "#8a8a8a"
PURPLE = "#6a1b7a"
DARK_RED = "#99000d"

WIDTH_INCHES = 7.2
LEGEND_INCHES = 0.45  # the height allowed for a legend; a figure grows by whatever more its legend takes
REPORT_DPI = 160
NOTEBOOK_DPI = 110
# Where to try a point's label, in order: its offset in points, and its horizontal and vertical alignment.
LABEL_POSITIONS = (
    ((-6, 0), "right", "center"),
    ((0, 6), "center", "bottom"),
    ((6, 0), "left", "center"),
    ((0, -6), "center", "top"),
)

DEFAULT_FONT = "DejaVu Sans"  # it comes with matplotlib, and has Latin, Greek and Cyrillic
PREFERRED_FONTS = ("Yu Gothic", "Meiryo", "Hiragino Sans", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic")
UNUSABLE_FONTS = re.compile("Last ?Resort|Emoji|Blank|^cm|STIX", re.I)  # boxes, bitmaps, or symbols in letters' places


class ReportFigure(NamedTuple):
    """A figure of a report, with its caption and the name of its file, less the `.png`."""

    name: str
    caption: str
    figure: Figure


# Making and saving a figure


@contextmanager
def style(fonts: Sequence[str] = (DEFAULT_FONT,)) -> Iterator[None]:
    """Apply the report's matplotlib settings inside the block, and restore the caller's own afterwards.

    A figure must be both drawn and saved inside the block.
    """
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


def single_panel(xlabel: str, ylabel: str, height: float = 3.6) -> tuple[Figure, Axes]:
    """Return a new figure, `height` inches high, and its only panel."""
    figure, (axes,) = panels(1, xlabel, "", height=height)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return figure, axes


def panels(
    count: int, xlabel: str, ylabel: str, *, columns: int = 3, height: float = 2.3, **shared_axes: Any
) -> tuple[Figure, list[Axes]]:
    """Return a new figure and its `count` panels, row by row, with the axis labels written once for them all.

    `height` is the inches of a single row. `shared_axes` are matplotlib's `sharex` and `sharey`.
    """
    from matplotlib.figure import Figure

    if count == 4 and columns == 3:
        columns = 2  # a square, and not a row of three over a lone panel
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    shared_label_height = 0.4 if count > 1 else 0
    figure = Figure(figsize=(WIDTH_INCHES, height * rows + shared_label_height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared_axes).ravel())
    for spare_axes in grid[count:]:
        spare_axes.remove()
    for index, axes in enumerate(grid[:count]):
        axes.yaxis.set_major_formatter(lambda value, _: _tick_label(value))
        axes.ticklabel_format(axis="x", useOffset=False)
        is_lowest_in_column = index + columns >= count
        if is_lowest_in_column:
            axes.set_xlabel(xlabel if columns == 1 else "")
            axes.tick_params(labelbottom=True)
    if xlabel and columns > 1:
        figure.supxlabel(xlabel, fontsize="medium")
    if ylabel:
        figure.supylabel(ylabel, fontsize="medium")
    return figure, grid[:count]


def _tick_label(value: float) -> str:
    if 1000 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    if abs(value) > 1e-9:
        value = round(value, 12)
    return f"{value:.4g}"


def ready_for_display(figure: Figure) -> Figure:
    """Return the figure, made ready for use outside `style`.

    Its ticks are made here, while the style holds, and a notebook can show it without pyplot.
    """
    figure.draw_without_rendering()
    vars(figure)["_repr_png_"] = partial(as_png, figure, NOTEBOOK_DPI)
    return figure


def as_png(figure: Figure, dpi: int = REPORT_DPI) -> bytes:
    """Return the figure as the content of a PNG file."""
    png = io.BytesIO()
    layout_engine = figure.get_layout_engine()
    if layout_engine:  # if it were left to lay the figure out, savefig would draw everything twice
        layout_engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=dpi, pil_kwargs={"compress_level": 4})
    figure.set_layout_engine(layout_engine)
    return png.getvalue()


# Axes, marks and colours


def axis_scale(largest: float, unit: str) -> tuple[float, str]:
    """Return a divisor that keeps tick labels short for values up to `largest`, and the unit after dividing by it."""
    for divisor, multiple in ((1e9, "billion"), (1e6, "million"), (1e3, "thousand")):
        if largest >= 5 * divisor:
            return divisor, f"{multiple} {unit}"
    return 1.0, unit


def tick_whole_years(axes: Axes, max_intervals: int = 8) -> None:
    """Put the x ticks on whole years, and leave no margin before the first year or after the last."""
    axes.locator_params("x", nbins=max_intervals, integer=True, steps=[1, 2, 2.5, 5, 10])
    axes.margins(x=0)


def reference_line_style(label: str = "reference") -> dict[str, Any]:
    """Return the keywords that draw the dashed line of whatever a result is compared with."""
    return {"color": INK, "linestyle": (0, (4, 2)), "linewidth": 1.1, "label": label}


def shade_sanctuaries(axes: Axes, sanctuaries: Iterable[Sequence[float]]) -> None:
    """Shade each sanctuary's stretch, a (start, end) pair, on an x axis of position along the coast."""
    for start, end in sanctuaries:
        axes.axvspan(start, end, color=GREEN, alpha=0.16, linewidth=0, zorder=0, label="sanctuary")


def dark_to_light() -> Colormap:
    """Return the colour map for ordered values, which runs from near black to pale green."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("", [f"#{colour}" for colour in _MAKO_HEX.split()])


def ordered_colours(count: int) -> list[Any]:
    """Return `count` colours for an ordered series, from light to dark."""
    positions = np.linspace(0.8, 0.1, count) if count > 1 else [0.4]
    return list(dark_to_light()(positions))


def evenly_spaced(values: Sequence[Any], count: int) -> list[Any]:
    """Return up to `count` of the values, evenly spaced from the first to the last."""
    indices = np.linspace(0, len(values) - 1, count).round().astype(int)
    return [values[index] for index in np.unique(indices)]


# Legends and labels


def add_legend(figure: Figure, axes: Axes, title: str | None = None, columns: int = 5) -> None:
    """Put a legend of what is drawn on `axes` above the figure, where it hides nothing.

    It has as many columns as fit, up to `columns`. Unlike matplotlib's own, it keeps names that begin with `_`.
    """
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    artist_by_label = {}
    for artist in artists:
        label = str(artist.get_label())
        is_automatic_label = label.startswith(("_child", "_nolegend", "_container"))
        if label != "" and not is_automatic_label:
            artist_by_label[label] = artist
    if not artist_by_label:
        return
    handles = list(artist_by_label.values())
    labels = fit_names(list(artist_by_label), width=44, lines=2)
    for column_count in range(min(columns, len(labels)), 0, -1):
        legend = figure.legend(handles, labels, loc="outside upper center", ncols=column_count, title=title)
        extent = legend.get_window_extent()
        if extent.width < 0.98 * figure.bbox.width or column_count == 1:
            extra_inches = max(extent.height / figure.dpi - LEGEND_INCHES, 0)
            figure.set_figheight(figure.get_figheight() + extra_inches)
            return
        legend.remove()


def label_points(axes: Axes, labels: Iterable[str], x: Iterable[float], y: Iterable[float]) -> None:
    """Write each label beside its point, on the first side where it fits and covers no point or earlier label.

    A label that has no such side is left off.
    """
    from matplotlib.transforms import Bbox

    points = list(zip(x, y, strict=True))
    occupied = [Bbox([centre, centre]).padded(2) for centre in axes.transData.transform(points)]
    for label, point in zip(labels, points, strict=True):
        for offset, horizontal, vertical in LABEL_POSITIONS:
            text = axes.annotate(
                label, point, offset, textcoords="offset points", ha=horizontal, va=vertical, fontsize=7.5
            )
            box = text.get_window_extent()
            is_inside_axes = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
            if is_inside_axes and not box.count_overlaps(occupied):
                occupied.append(box)
                break
            text.remove()


def shorten(name: str, width: int = 36) -> str:
    """Return a user's name on a single line, cut to about `width` letters."""
    return fit_names([name], width, lines=1)[0]


def fit_names(names: Sequence[str], width: int, lines: int = 3) -> list[str]:
    """Return users' names wrapped to `width` letters, and cut after `lines` lines.

    Names that would look alike once cut lose the start that they share instead, so that they can still be told apart.
    """
    labels = [_wrap_and_cut(name, width, lines) for name in names]
    repeated_labels = {label for label in labels if labels.count(label) > 1}
    for repeated_label in repeated_labels:
        indices = [index for index, label in enumerate(labels) if label == repeated_label]
        alike_names = [names[index] for index in indices]
        prefix = os.path.commonprefix(alike_names)
        if 0 < len(prefix) < max(map(len, alike_names)):
            # Up to half a line of the prefix is kept, from its last space if that is near its end.
            start = max(prefix.rfind(" ", -width // 2), len(prefix) - width // 2, 1)
            endings = fit_names([name[start:] for name in alike_names], width, lines)
            for index, ending in zip(indices, endings, strict=True):
                labels[index] = f"…{ending.removeprefix('…')}"
    return _with_repeats_numbered(names, labels)


def _with_repeats_numbered(names: Sequence[str], labels: list[str]) -> list[str]:
    """Add a number to any label that an earlier, different name already has, as when both lost different starts."""
    name_by_label: dict[str, str] = {}
    distinct_labels = []
    for name, label in zip(names, labels, strict=True):
        distinct_label = label
        number = 1
        while name_by_label.setdefault(distinct_label, name) != name:
            number += 1
            distinct_label = f"{label} ({number})"
        distinct_labels.append(distinct_label)
    return distinct_labels


def _wrap_and_cut(name: str, width: int, lines: int) -> str:
    name = one_line(name)
    # A line holds fewer of the wide letters of Chinese, Japanese and Korean.
    letters_per_line = max(width * len(name) // max(printed_width(name), 1), 6)
    wrapped = textwrap.wrap(name, letters_per_line)
    if len(wrapped) <= lines:
        return "\n".join(wrapped)
    return "\n".join(wrapped[:lines]) + "…"


# Fonts that have the letters of users' names


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Return the installed font families that this text needs, and the letters that no installed font has."""
    if text.isascii():
        return [DEFAULT_FONT], set()
    from matplotlib import font_manager

    families = [DEFAULT_FONT]
    printable_letters = {letter for letter in set(text) if letter.isprintable()}
    missing_letters = printable_letters - _letters_in_font(font_manager.findfont(DEFAULT_FONT))
    if missing_letters:
        for family, file in _installed().items():
            if missing_letters and missing_letters & _letters_in_font(file):
                families.append(family)
                missing_letters -= _letters_in_font(file)
    return families, missing_letters


@cache
def _letters_in_font(file: str) -> frozenset[str]:
    from matplotlib import font_manager

    with suppress(OSError, RuntimeError, ValueError):
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    return frozenset()


@cache
def _installed() -> dict[str, str]:
    """Return the file of each usable font family's regular face, with the preferred families first."""
    from matplotlib import font_manager

    manager = font_manager.fontManager
    # matplotlib's own list lacks any font that was installed after it.
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    regular_fonts = [font for font in manager.ttflist if font.style == "normal" and font.weight == 400]
    regular_fonts.sort(key=lambda font: (font.name not in PREFERRED_FONTS, font.name))
    return {font.name: font.fname for font in regular_fonts if not UNUSABLE_FONTS.search(font.name)}


def number_undrawable_names(figure: Figure, missing_letters: Iterable[str]) -> str:
    """Replace each run of letters that no font has by a number such as "[1]", and return a key for the caption.

    Such letters would otherwise be drawn as empty boxes.
    """
    letters = re.escape("".join(sorted(missing_letters)))
    if not letters:
        return ""
    from matplotlib.text import Text

    mark_by_name: dict[str, str] = {}

    def mark_for(match: re.Match[str]) -> str:
        name = match[0].replace("\n", "")
        return mark_by_name.setdefault(name, f"[{len(mark_by_name) + 1}]")

    def with_marks(text: str) -> str:
        return re.sub(rf"[{letters}](?:[\s…]*[{letters}])*", mark_for, text)

    for axes in figure.axes:  # tick labels are written afresh at each drawing, so changing their text would not last
        labels = [label.get_text() for label in axes.get_yticklabels()]
        marked_labels = [with_marks(label) for label in labels]
        if marked_labels != labels:
            axes.set_yticks(axes.get_yticks(), marked_labels)
    for text in figure.findobj(Text):
        text.set_text(with_marks(text.get_text()))
    return "".join(f" {mark} is {name}." for name, mark in mark_by_name.items())


# The yield curve, which more than one kind of model draws


class Axis(NamedTuple):
    """The column of a table that is plotted along an axis, and the axis's label."""

    column: str
    label: str


APICAL_F_AXIS = Axis("f", "F (a year)")


def yield_curve_figure(
    curve: pd.DataFrame,
    *,
    yield_axis: Axis,
    stock_axis: Axis,
    f_axis: Axis = APICAL_F_AXIS,
    f_at_peak: float,
    stock_at_peak: float,
) -> ReportFigure:
    """Draw long-run yield against F and against the stock left, and mark the greatest yield on both."""
    figure, grid = panels(2, "", "", height=2.8, sharey=True)
    for axes, x_axis, peak in zip(grid, (f_axis, stock_axis), (f_at_peak, stock_at_peak), strict=True):
        axes.plot(curve[x_axis.column], curve[yield_axis.column])
        axes.axvline(peak, color=GREY, linestyle=":", linewidth=1)
        axes.set(xlabel=x_axis.label, ylabel=yield_axis.label, xlim=(0, None), ylim=(0, None))
    caption = "Long-run yield against F and against the stock left. The dotted line marks the peak."
    return ReportFigure("yield_curve", caption, figure)
