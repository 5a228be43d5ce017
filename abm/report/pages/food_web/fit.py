"""A food web's estimates, and the fit against the counts."""

from collections.abc import Iterator

import pandas as pd

from abm.base.words import number
from abm.models.food_web.results import WebFit
from abm.report.draw import ReportFigure
from abm.report.pages.food_web.run import fates_in_words, timeseries
from abm.report.words import METHOD


def words(outcome: WebFit) -> Iterator[str]:
    found = outcome.summary
    yield from fates_in_words(outcome.scenario, found.fates, "As fitted")
    if not found.converged:
        yield "The search had not settled; try other first guesses."
    if None in found.standard_errors.values():
        yield "The counts cannot separate the parameters that have no standard error; fix some of them."
    yield METHOD
    yield f"The sum of squares is {number(found.sse, 6)}, over {found.observations} counts."
    yield "The result's scenario.toml holds the estimates, ready to run."


def table(outcome: WebFit) -> pd.DataFrame:
    rows = [
        (key, number(guess, 5), number(estimate, 5), number(error, 2))
        for key, guess, estimate, error in outcome.table("parameters").itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["Parameter", "First guess", "Estimate", "Standard error"])


def figures(outcome: WebFit) -> Iterator[ReportFigure]:
    yield timeseries(outcome)._replace(name="fit", caption="The fitted model, and the counts as points.")
