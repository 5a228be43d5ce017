"""The page of `fit` for a food web: its estimated parameters, and the fitted web against the counts."""

from collections.abc import Iterator

import pandas as pd

from abm.base.words import number
from abm.models.food_web.results import WebFit
from abm.report.draw import ReportFigure
from abm.report.pages.food_web.run import fates_in_words, timeseries_figure
from abm.report.words import START_OF_METHOD


def words(outcome: WebFit) -> Iterator[str]:
    """Yield what becomes of each species in the fitted web and any trouble with the fit, and then how close it is."""
    fit = outcome.summary
    yield from fates_in_words(outcome.scenario, fit.fates, opening="As fitted")
    if not fit.converged:
        yield "The search had not settled; try other first guesses."
    if None in fit.standard_errors.values():
        yield "The counts cannot separate the parameters that have no standard error; fix some of them."
    yield START_OF_METHOD
    yield f"The sum of squares is {number(fit.sse, 6)}, over {fit.observations} counts."
    yield "The result's scenario.toml holds the estimates, ready to run."


def table(outcome: WebFit) -> pd.DataFrame:
    """Return each parameter's first guess, estimate and standard error."""
    rows = [
        (key, number(first_guess, 5), number(estimate, 5), number(standard_error, 2))
        for key, first_guess, estimate, standard_error in outcome.table("parameters").itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["Parameter", "First guess", "Estimate", "Standard error"])


def figures(outcome: WebFit) -> Iterator[ReportFigure]:
    """Yield a plot of the fitted densities through time, with the counts."""
    yield ReportFigure("fit", "The fitted model, and the counts as points.", timeseries_figure(outcome).figure)
