"""An assessment's spawners and recruits, beside the recruitment that its future is given."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.stock.fit.pairs import FITS, fitted_curve
from abm.models.stock.management.reference_points import past_ledger
from abm.models.stock.population.recruitment import lasting_strengths, terms_of
from abm.models.stock.scenario.recruitment import Recruitment
from abm.models.stock.scenario.stock import StockScenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.pages.stock.spawning import spawning_labels

NAMES = {"ricker": "Ricker", "hockey-stick": "hockey stick", "beverton-holt": "Beverton-Holt"}


def pairs_figure(stock: StockScenario) -> Iterator[ReportFigure]:
    """For an assessed stock whose recruitment is in fish, and not a share of R0."""
    known, lag, start = stock.recruitment.known, stock.first_age_steps, stock.time.start
    if not (known and stock.recruitment.models and stock.assessed_numbers and stock.time.steps_per_year == 1):
        return
    counted = dict(zip(known.years, known.recruits, strict=True))
    if stock.initial.numbers:
        counted[start] = stock.initial.numbers.at_age[0] + (stock.initial.numbers.male_at_age or [0])[0]
    if not (years := [year for year in stock.history_years if year - lag >= start and year in counted]):
        return
    spawners = past_ledger(stock).series()["spawning_output"][0, np.array(years) - lag - start]
    recruits, spawning = np.array([counted[year] for year in years]), spawning_labels(stock)
    (across, unit), (up, fish) = draw.in_unit(spawners.max(), spawning.unit), draw.in_unit(recruits.max(), "fish")
    figure, axes = draw.single(f"{spawning.name} ({unit})", f"Recruits at age {lag} ({fish})")
    axes.scatter(spawners / across, recruits / up, s=14, color=draw.INK, zorder=3, label="assessed")
    grid = np.linspace(0, 1.05 * spawners.max(), 400)
    mean = _recruits(stock.recruitment, grid, stock.time.end)
    axes.plot(grid / across, mean / up, color=draw.BLUE, linewidth=2.4, label="projected mean")
    for name, colour in zip(FITS, (draw.ORANGE, draw.GREEN, draw.PURPLE), strict=True):
        with suppress(InputError):  # not every curve fits
            median = fitted_curve(name, spawners, recruits).model_copy(update={"sigma": 0.0})
            fitted = _recruits(Recruitment.model_construct(models=(median,)), grid, start)
            axes.plot(grid / across, fitted / up, color=colour, linewidth=1.1, linestyle=(0, (4, 2)), label=NAMES[name])
    axes.set(xlim=(0, grid[-1] / across), ylim=(0, None))
    draw.legend(figure, axes)
    caption = (
        f"The recruits of {years[0]} to {years[-1]} against their parents. The thick line is the mean that the future "
        "has. The dashed ones are the medians of curves fitted to all these pairs; a mean lies above its median."
    )
    yield ReportFigure("recruitment", caption, figure)


def _recruits(recruitment: Recruitment, spawners: Array, year: int) -> Array:
    each = zip(terms_of(recruitment), lasting_strengths(recruitment, year, recruitment.shift_in(year)), strict=True)
    return np.sum([strength * term.curve(spawners, *term.parameters) for term, strength in each], axis=0)
