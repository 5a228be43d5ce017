"""A food web's estimates, and the fit against the counts."""

from collections.abc import Iterator

import pandas as pd

from abm.base.outcome import Outcome
from abm.base.words import number
from abm.models.food_web.scenario import WebScenario
from abm.report.draw import ReportFigure
from abm.report.pages.food_web.run import timeseries


def words(outcome: Outcome[WebScenario]) -> Iterator[str]:
    values = outcome.values
    yield f"The sum of squares is {number(values['sse'], 6)}, over {values['observations']} counts."
    if not values["converged"]:
        yield "The search had not settled; try other first guesses."
    if None in values["standard_errors"].values():
        yield "The counts cannot separate the parameters that have no standard error; fix some of them."
    yield "The result's scenario.toml holds the estimates, ready to run."


def table(outcome: Outcome[WebScenario]) -> pd.DataFrame:
    rows = [
        (key, number(guess, 5), number(estimate, 5), number(error, 2))
        for key, guess, estimate, error in outcome.table("parameters").itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["Parameter", "First guess", "Estimate", "Standard error"])


def figures(outcome: Outcome[WebScenario]) -> Iterator[ReportFigure]:
    yield timeseries(outcome)._replace(name="fit", caption="The fitted model, and the counts as points.")
