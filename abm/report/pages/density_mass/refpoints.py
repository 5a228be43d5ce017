"""The yield of a coast that is fished everywhere alike."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from abm.base.outcome import Outcome
from abm.base.words import number
from abm.models.density_mass.scenario import MassScenario

if TYPE_CHECKING:
    from abm.report.draw import ReportFigure


def words(outcome: Outcome[MassScenario]) -> Iterator[str]:
    shown = {key: number(value, 5) for key, value in outcome.values.items()}
    yield "Fished everywhere alike, yield is greatest at f_S = {f_s}, where it is {yield_at_f_s}.".format(**shown)
    yield "The stock dies out past f_max = {f_max}.".format(**shown)
    yield "Unfished, the density is {unfished_density} and the mean mass {equilibrium_mass}.".format(**shown)


def figures(outcome: Outcome[MassScenario]) -> Iterator["ReportFigure"]:
    from abm.report.yield_curve import Axis, yield_curve  # the words alone need not wait for matplotlib

    yield yield_curve(
        outcome.table("yield_curve"),
        Axis("yield", "Yield a year"),
        Axis("biomass", "Biomass"),
        peak=(outcome.values["f_s"], outcome.values["unfished_biomass"] / 2),
    )
