"""The page of `refpoints` for the density-and-mass model: the yield of a coast that is fished everywhere alike."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from abm.base.words import number
from abm.models.density_mass.model import MassRefpointsOutcome

if TYPE_CHECKING:
    from abm.report.draw import ReportFigure


def words(outcome: MassRefpointsOutcome) -> Iterator[str]:
    """Yield the F of the greatest yield, the F past which the stock dies out, and the unfished state."""
    points = outcome.summary
    peak = f"f_S = {number(points.f_s, 5)}, where it is {number(points.yield_at_f_s, 5)}"
    yield f"Fished everywhere alike, yield is greatest at {peak}."
    yield f"The stock dies out past f_max = {number(points.f_max, 5)}."
    yield (
        f"Unfished, the density is {number(points.unfished_density, 5)} "
        f"and the mean mass {number(points.equilibrium_mass, 5)}."
    )


def figures(outcome: MassRefpointsOutcome) -> Iterator["ReportFigure"]:
    """Yield the curve of long-run yield, which peaks at half the unfished biomass."""
    from abm.report.draw import Axis, yield_curve_figure  # the words alone need no drawing tools

    yield yield_curve_figure(
        outcome.table("yield_curve"),
        yield_axis=Axis("yield", "Yield a year"),
        stock_axis=Axis("biomass", "Biomass"),
        f_at_peak=outcome.summary.f_s,
        stock_at_peak=outcome.summary.unfished_biomass / 2,
    )
