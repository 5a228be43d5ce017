"""A projection over states of nature must be the weighted mean of the projections of each state alone."""

import itertools

import numpy as np
import pandas as pd
import pytest
from stocks import small

import abm

WEIGHTS = np.array([0.6, 0.1, 0.3])
OPTIONS = {"catch_t": [60, 140], "replicates": 30, "seed": 1, "jobs": 1, "engine": "mean-field"}
FISHERY = {
    "time.end": 2005,
    "initial.f": 0.3,
    "recruitment.sigma": 0.6,
    "limits": {"soft": 0.25, "overfishing": 0.3},
    "coast": {"length": 2.0, "cells": 2, "diffusion": 0.2},
    "policy.sanctuaries": [[0.0, 0.5]],
    "fishery": {},
    "fleets.net": {"selectivity": {"age": 2}, "f_share": 1},
    "fleets.line": {"selectivity": {"age": 4}, "f_share": 2},
}


def state(b0_t, changes):
    return small(changes | {"name": f"B0 of {b0_t} t", "stock.unfished.spawning_biomass_t": b0_t})


@pytest.fixture(scope="module")
def projections():
    """Return the pooled projection, and a list of the projections of each state alone."""
    states = [state(b0_t, FISHERY) for b0_t in (700, 1000, 1600)]
    pooled = abm.project(states, weights=WEIGHTS, **OPTIONS)
    alone = [abm.project(stock, **OPTIONS) for stock in states]
    return pooled, alone


@pytest.mark.parametrize(
    ("table", "means"),
    [
        ("risk", r"^(p_|mean_|depletion_end)"),
        ("chances", r"^p_"),
        ("summary", r"^mean$"),
        ("fleets", r"^f$|_t$"),
        ("closures", r"_(without|change)$|^first_year_loss_t$"),
        ("closure_years", r"_change_t$"),
    ],
)
def test_every_pooled_mean_is_weighted(projections, table, means):
    """`means` picks the columns that are means over replicates. Percentiles and standard errors do not pool so."""
    pooled, alone = projections

    def values(result):
        columns = getattr(result, table).filter(regex=means).filter(regex=r"(?<!_se)$")
        return columns.to_numpy(dtype=float)

    by_state = np.array([values(result) for result in alone])
    weighted = np.tensordot(WEIGHTS, by_state, axes=1)
    np.testing.assert_allclose(values(pooled), weighted, rtol=1e-9, atol=1e-9)
    # The states differ enough that a mean without the weights would fail.
    assert np.nanmax(np.abs(weighted - by_state.mean(axis=0))) > 0.01


def test_single_fish_are_followed_in_every_state_if_one_state_needs_them():
    """A stock of a few hundred fish can die out by chance, which the mean-field engine cannot show."""
    changes = {"time.end": 2003, "recruitment.sigma": 0.6, "limits.overfishing": 0.3}
    options = {"f": 0.3, "replicates": 10, "seed": 1, "jobs": 1}
    few_fish = state(0.1, changes)
    many_fish = state(100_000, changes)
    assert abm.project(few_fish, **options).settings["engine"] == "cohorts"
    assert abm.project(many_fish, **options).settings["engine"] == "mean-field"

    for states in itertools.permutations([few_fish, many_fish]):
        chosen = abm.project(list(states), **options)
        on_cohorts = abm.project(list(states), engine="cohorts", **options)
        assert chosen.settings["engine"] == "cohorts"
        pd.testing.assert_frame_equal(chosen.replicates, on_cohorts.replicates)


def test_the_pooled_effect_of_a_closure_can_be_saved_and_read_back(tmp_path):
    result = abm.project([state(800, FISHERY), state(1200, FISHERY)], **OPTIONS)
    folder = result.save(tmp_path / "pooled", report=False)
    assert result.values["closures"] and abm.load_result(folder).values == result.values
