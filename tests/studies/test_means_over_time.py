"""A mean over time must be taken over the time that was projected, wherever the calendar starts."""

import statistics

import numpy as np
import pytest
from stocks import small
from webs import reef

import abm

OPTIONS = {"replicates": 20, "seed": 1, "jobs": 1}


@pytest.mark.parametrize("start", [0, 1900])
def test_a_webs_mean_catch_is_its_catch_per_unit_of_time(start):
    """Fishing is all that happens to these fish, so whatever has gone by the end was caught."""
    initial = 50
    span = 4
    individuals_per_unit = 10
    web = reef(
        {
            "time": {"start": start, "end": start + span, "samples": 5},
            "species": {"fish": {"initial": initial, "harvest": {"per_head": 0.2}}},
            "links": {},
            "scale.individuals_per_unit": individuals_per_unit,
        }
    )
    risk = abm.project(web, **OPTIONS).risk.iloc[0]

    caught = initial - risk["mean_end"]
    assert caught > 0
    assert risk["mean_catch"] == pytest.approx(caught / span)
    assert risk["mean_caught"] == pytest.approx(caught * individuals_per_unit)


def test_a_webs_extinctions_are_dated_by_the_calendar():
    web = reef({"time": {"start": 1900, "end": 1916, "samples": 17}})
    result = abm.project(web, f=1.0, **OPTIONS)
    sharks = result.replicates.query("species == 'shark'")
    last_seen = sharks.query("density > 0").groupby("replicate")["time"].max()
    died_out = result.extinctions.query("species == 'shark'").set_index("replicate")["time"]

    assert len(died_out) == OPTIONS["replicates"]
    assert (died_out - last_seen).between(0, 1).all()  # the samples are a year apart
    risk = result.risk.set_index("species").loc["shark"]
    assert risk["mean_time_if_extinct"] == pytest.approx(died_out.mean())
    assert risk["median_extinction_time"] == statistics.median_low(died_out)


def test_a_stocks_means_are_over_the_projected_years_alone():
    catches_t = [30.0, 50.0, 20.0, 60.0]
    stock = small(
        {
            "time.end": 2005,
            "fishery.history": {"years": [2000, 2001], "catch_t": [200.0, 10.0]},
            "policy": {"schedule": [{"year": 2002 + i, "catch_t": catch_t} for i, catch_t in enumerate(catches_t)]},
            "limits.overfishing": 0.3,
        }
    )
    risk = abm.project(stock, engine="mean-field", **OPTIONS).risk.iloc[0]

    assert risk["mean_catch_t"] == pytest.approx(np.mean(catches_t))
    # Each change in the catch is set against the mean of its two years.
    assert risk["catch_variation"] == pytest.approx((20 + 30 + 40) / (40 + 35 + 40))
