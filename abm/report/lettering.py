"""Users' names in figures: short enough to fit, still told apart, and in a font that has their letters."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from abm.base.words import one_line, printed_width

if TYPE_CHECKING:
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
