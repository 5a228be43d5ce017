"""The page of `equilibria`: where a food web can settle, and the eigenvalues that decide it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.base.words import joined, number
from abm.models.food_web.results import EquilibriaOutcome
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.words import START_OF_METHOD

MAX_EQUILIBRIA_DESCRIBED = 4
NEGLIGIBLE_REAL_PART = 1e-10  # as a share of the largest eigenvalue's modulus; anything smaller is rounding error
MARKERS = "osD^v<>PX*"  # matplotlib's codes; only as many equilibria as these are drawn


def words(outcome: EquilibriaOutcome) -> Iterator[str]:
    """Yield which species are present at each stable equilibrium, and then how many equilibria were found."""
    equilibria = outcome.summary.equilibria
    stable_equilibria = [equilibrium for equilibrium in equilibria if equilibrium.stable]
    for equilibrium in stable_equilibria[:MAX_EQUILIBRIA_DESCRIBED]:
        present = [name for name, density in equilibrium.state.items() if density > 0]
        absent = [name for name in equilibrium.state if name not in present]
        without = f", and without {joined(absent)}" if absent and present else ""
        yield f"The web can settle with {joined(present) or 'no species left'}{without}."
    if not stable_equilibria:
        yield "No equilibrium draws the web to it, so it does not settle; `fishabm run` says who persists or cycles."
    yield START_OF_METHOD
    yield f"Non-negative equilibria found: {len(equilibria)}, of which {len(stable_equilibria)} stable."
    if not all(equilibrium.isolated for equilibrium in equilibria):
        yield "Where equilibria form a line, one point on it is given."
    if outcome.scenario.coast:
        yield "These are for the web well mixed, without its coast or sanctuaries."


def table(outcome: EquilibriaOutcome) -> pd.DataFrame:
    """Return a numbered row for each equilibrium, with its densities, its stability and its eigenvalues."""
    rows = []
    for index, equilibrium in enumerate(outcome.summary.equilibria):
        densities = [number(density, 5) for density in equilibrium.state.values()]
        rows.append((str(index), *densities, equilibrium.stability, _format_eigenvalues(equilibrium.eigenvalues)))
    return pd.DataFrame(rows, columns=["", *outcome.scenario.species, "Stability", "Eigenvalues"])


def _format_eigenvalues(eigenvalues: list[list[float]]) -> str:
    """Return eigenvalues, given as [real, imaginary] pairs, as text in which each conjugate pair is written once."""
    largest_modulus = max((abs(complex(real, imaginary)) for real, imaginary in eigenvalues), default=0)
    texts = []
    for real, imaginary in eigenvalues:
        real_text = number(0 if abs(real) < NEGLIGIBLE_REAL_PART * largest_modulus else real, 5)
        if imaginary > 0:
            texts.append(f"{real_text} ± {number(imaginary, 6)}i")
        elif imaginary == 0:
            texts.append(real_text)
    return ", ".join(texts)


def figures(outcome: EquilibriaOutcome) -> Iterator[ReportFigure]:
    """Yield a plot of each equilibrium's eigenvalues in the complex plane."""
    figure, axes = draw.single_panel("Real part", "Imaginary part")
    for index, (equilibrium, marker) in enumerate(zip(outcome.summary.equilibria, MARKERS, strict=False)):
        real_parts, imaginary_parts = np.reshape(equilibrium.eigenvalues, (-1, 2)).T
        axes.plot(real_parts, imaginary_parts, marker, fillstyle="none", markeredgewidth=1.2, label=str(index))
    axes.axvline(0, color=draw.GREY, linewidth=0.8)
    draw.add_legend(figure, axes, title="Equilibrium", columns=len(MARKERS))
    caption = "Eigenvalues. An equilibrium is stable if all of its own lie left of the line."
    yield ReportFigure("eigenvalues", caption, figure)
