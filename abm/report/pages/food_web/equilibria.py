"""The equilibria of a food web."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.base.words import joined, number
from abm.models.food_web.results import Equilibria
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import METHOD

MOST_TOLD = 4


def words(outcome: Equilibria) -> Iterator[str]:
    web = outcome.scenario
    found = outcome.summary.equilibria
    for one in [one for one in found if one.stable][:MOST_TOLD]:
        lasting, gone = ([name for name, x in one.state.items() if (x > 0) == lasts] for lasts in (True, False))
        without = f", and without {joined(gone)}" if gone and lasting else ""
        yield f"The web can settle with {joined(lasting) or 'no species left'}{without}."
    if not any(one.stable for one in found):
        yield "No equilibrium draws the web to it, so it does not settle; `fishabm run` says who persists or cycles."
    yield METHOD
    yield f"Non-negative equilibria found: {len(found)}, of which {sum(one.stable for one in found)} stable."
    if not all(one.isolated for one in found):
        yield "Where equilibria form a line, one point on it is given."
    if web.coast:
        yield "These are for the web well mixed, without its coast or sanctuaries."


def _eigenvalues(pairs: list[list[float]]) -> str:
    size = max((abs(complex(*pair)) for pair in pairs), default=0)
    shown = [(number(0 if abs(re) < 1e-10 * size else re, 5), im) for re, im in pairs if im >= 0]
    return ", ".join(f"{re} ± {number(im, 6)}i" if im else re for re, im in shown)


def table(outcome: Equilibria) -> pd.DataFrame:
    web = outcome.scenario
    rows = [
        (str(i), *(number(x, 5) for x in one.state.values()), one.stability, _eigenvalues(one.eigenvalues))
        for i, one in enumerate(outcome.summary.equilibria)
    ]
    return pd.DataFrame(rows, columns=["", *web.species, "Stability", "Eigenvalues"])


def figures(outcome: Equilibria) -> Iterator[ReportFigure]:
    figure, axes = draw.single("Real part", "Imaginary part")
    for i, (one, marker) in enumerate(zip(outcome.summary.equilibria, "osD^v<>PX*", strict=False)):
        axes.plot(*np.reshape(one.eigenvalues, (-1, 2)).T, marker, fillstyle="none", markeredgewidth=1.2, label=str(i))
    axes.axvline(0, color=draw.GREY, linewidth=0.8)
    draw.legend(figure, axes, "Equilibrium", columns=10)
    yield ReportFigure(
        "eigenvalues", "Eigenvalues. An equilibrium is stable if all of its own lie left of the line.", figure
    )
