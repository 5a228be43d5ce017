"""The yield of a coast that is fished everywhere alike."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from abm.base.words import number
from abm.models.density_mass.model import MassPoints

if TYPE_CHECKING:
    from abm.report.draw import ReportFigure


def words(outcome: MassPoints) -> Iterator[str]:
    found, shown = outcome.summary, partial(number, digits=5)
    peak = f"f_S = {shown(found.f_s)}, where it is {shown(found.yield_at_f_s)}"
    yield f"Fished everywhere alike, yield is greatest at {peak}."
    yield f"The stock dies out past f_max = {shown(found.f_max)}."
    yield f"Unfished, the density is {shown(found.unfished_density)} and the mean mass {shown(found.equilibrium_mass)}."


def figures(outcome: MassPoints) -> Iterator["ReportFigure"]:
    from abm.report.draw import Axis, yield_curve  # the words alone need not wait for matplotlib

    yield yield_curve(
        outcome.table("yield_curve"),
        Axis("yield", "Yield a year"),
        Axis("biomass", "Biomass"),
        peak=(outcome.summary.f_s, outcome.summary.unfished_biomass / 2),
    )
