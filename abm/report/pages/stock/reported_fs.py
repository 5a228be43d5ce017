"""What the constant Fs of a projection come to, as the assessment states F."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.base.words import joined, number
from abm.models.stock.management.choice import Term
from abm.models.stock.projection import LargestHarvest, Projected
from abm.models.stock.scenario.measures import as_reported
from abm.studies.project.search import open_years

MOST_DESCRIBED = 5
REACHED = 0.99


def _stated(outcome: Projected) -> dict[str, Any]:
    """Each policy's F, by its label."""
    stock, search = outcome.scenario, outcome.found.search
    stated: dict[str, Any] = {one.name.label: one.amount for one in outcome.asked.constants if one.term is Term.F}
    stated |= {name: one.f for name, one in stock.policies.items()}
    stated |= {one.label: one.f for one in stock.all_policies.values()}
    if isinstance(search, LargestHarvest) and search.f:
        stated[search.names[0].label] = search.f
    return stated


def _over_the_years(outcome: Projected, column: str) -> pd.Series:
    """Each policy's mean of a column of the summary, over the years that it sets."""
    summary = outcome.table("summary")
    is_open = summary["year"].isin(open_years(outcome.scenario, outcome.asked.from_year))
    return summary[is_open & (summary["quantity"] == "f_reported")].groupby("policy", sort=False)[column].mean()


def bare_fs_as_reported(outcome: Projected) -> Iterator[str]:
    stated = _stated(outcome)
    parts = [
        f"{outcome.names.in_a_sentence(label)} comes to {number(reported)} reported"
        for label, reported in _over_the_years(outcome, "mean").items()
        if isinstance(f := stated.get(label), float) and number(f) != number(reported)
    ]
    if parts:
        yield f"On average, {joined(parts[:MOST_DESCRIBED])}."


def reported_fs_not_reached(outcome: Projected) -> Iterator[str]:
    """By the 95th percentile, which errors of management would not hold under it."""
    stated, means = _stated(outcome), _over_the_years(outcome, "mean")
    for label, high in _over_the_years(outcome, "p95").items():
        wanted = as_reported(stated.get(label) or 0.0)
        if wanted and high < REACHED * wanted:
            yield (
                f"Under {outcome.names.in_a_sentence(label)} the fleets reach only {number(means[label])} reported, on "
                "average: fishery.max_f or a cap on changes holds them back."
            )
