"""Sanctuaries as part of a policy, and the search for where to put them."""

from itertools import combinations

import numpy as np
import pytest
from stocks import dispersed, small

import abm

COAST = {"coast": {"length": 4.0, "cells": 4, "diffusion": 0.05, "habitat": [1, 5, 1, 2]}}
HEAVY = COAST | {
    "time.end": 2030,
    "recruitment.sigma": 0.5,
    "fishery.history": {"years": list(range(2000, 2008)), "f": [1.5] * 8},
    "policies": {"open": {"f": 1.5}, "reef": {"f": 1.5, "sanctuaries": [[1, 2]], "closed_from": 2010}},
}


def wide(result, quantity, policy):
    return result.replicates[result.replicates["policy"] == policy].pivot(index="replicate", columns="year")[quantity]


def test_a_closure_is_set_against_the_same_harvest_without_it():
    result = abm.project(small(HEAVY), replicates=60, seed=1, jobs=1)
    assert result.risk["policy"].tolist() == ["open", "reef"]
    gain_t = wide(result, "catch_t", "reef") - wide(result, "catch_t", "open")
    assert not gain_t.loc[:, :2009].any(axis=None)
    (row,) = result.values["closures"]
    assert (row["first_year_loss_t"], row["first_year_loss_t_se"]) == pytest.approx(
        (-gain_t[2010].mean(), gain_t[2010].sem())
    )
    so_far_t = gain_t.mean().cumsum()
    assert row["most_lost_t"] == pytest.approx(-so_far_t.min())
    assert so_far_t[row["made_up_year"] - 1] < 0 <= so_far_t[row["made_up_year"]]
    below = [(wide(result, "depletion", policy)[2030] < 0.2).astype(float) for policy in ("reef", "open")]
    assert row["p_below_soft_end_change"] == pytest.approx((below[0] - below[1]).mean()) and below[0].mean() < 0.9
    assert row["p_below_soft_end_change_se"] == pytest.approx((below[0] - below[1]).sem())
    assert f"made up in {row['made_up_year']:.0f}" in str(result) and result.plot("closures")


@pytest.mark.parametrize(
    ("harvest", "words"), [({"f": 0.1}, "not made up by 2011"), ({"catch_t": 20}, "loses no catch")]
)
def test_a_loss_that_is_never_made_up_and_no_loss(harvest, words):
    assert words in str(
        abm.project(small(COAST | {"policy": harvest | {"sanctuaries": [[1, 2]]}}), replicates=20, seed=1, jobs=1)
    )


@pytest.mark.parametrize("engine", ["reference", "cohorts", "agents"])
def test_a_policys_sanctuaries_are_the_coasts_under_another_name(engine):
    in_policy, in_coast = (
        {f"{table}.sanctuaries": [[1, 2]], f"{table}.closed_from": 2004} for table in ("policy", "coast")
    )
    first, second = (abm.run(small(COAST | changes), engine=engine, seed=1) for changes in (in_policy, in_coast))
    assert first.cells.equals(second.cells)
    assert abm.refpoints(small(COAST | in_policy)).values == abm.refpoints(small(COAST | in_coast)).values


def test_a_policy_can_reopen_a_sanctuary():
    changes = {"coast.sanctuaries": [[0, 1]], "policy.sanctuaries": [], "policy.closed_from": 2005}
    exposure = abm.run(small(COAST | changes), engine="reference").cells.query("cell == 0")["exposure"]
    assert exposure.tolist() == [0] * 5 + [1] * 7


DRIFTING = {"coast": {"length": 8.0, "cells": 8}, "recruitment": {"steepness": 0.5} | dispersed(0.7, 1.5)}


@pytest.mark.slow
def test_the_placement_found_is_the_best_and_yields_what_it_says():
    stock = small(DRIFTING)
    result = abm.sanctuaries(stock, close=0.25, min_stock=0.35, jobs=1)
    best = result.values["placements"][0]
    assert (result.values["search"], len(result.placements)) == ("exhaustive", len(list(combinations(range(8), 2))))
    assert "All 28 ways" in str(result) and len(result.plot("placements").axes) == 5
    policy = {"f": best["f"], "sanctuaries": best["sanctuaries"]}
    end = abm.run(abm.load(stock, {"policy": policy, "time.end": 2400}), engine="reference").values
    assert (end["catch_t"], end["depletion"]) == pytest.approx((best["yield_t"], best["depletion"]), rel=1e-5)
    assert best["depletion"] > 0.35 - 1e-4
    rival = abm.refpoints(abm.load(stock, {"coast.sanctuaries": [[6, 8]]})).yield_curve.query("depletion >= 0.35")
    found = result.placements.set_index("sanctuaries")["yield_t"]["[[6.0, 8.0]]"]
    assert rival["yield_t"].max() <= found * (1 + 1e-5) < best["yield_t"] and np.isclose(
        rival["yield_t"].max(), found, 0.02
    )


@pytest.mark.slow
def test_a_partial_search_says_so():
    climbed = abm.sanctuaries(small(DRIFTING), close=0.375, tries=55, jobs=1)
    assert climbed.values["search"] == "local best" and "Of the 56 ways" in str(climbed)
    assert "had not settled" in str(abm.sanctuaries(small(DRIFTING), close=0.375, tries=5, jobs=1))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("sanctuaries brown-shrimp --close 0.2 --zones 2", "cannot go with"),
        ("sanctuaries brown-shrimp --tries 5", "go with close"),
        ("sanctuaries brown-shrimp --close 0.001", "rounds to none"),
        ("sanctuaries brown-shrimp-density-mass --close 0.2", "does not support"),
        ("run orange-roughy-seamounts --set policy.sanctuaries=[[0,500]]", "policy.sanctuaries"),
        ("run orange-roughy-seamounts --set policies.flat-ground.closed_from=1990", "within the history"),
        ("run orange-roughy --set recruitment.settlement=dispersed", "recruitment.dispersal"),
    ],
)
def test_refusals(fishabm, command, words):
    fishabm(command).refused(words)


def test_a_closure_that_reopens_the_coasts_own_says_so():
    moved = {"coast": {"length": 4.0, "cells": 4, "sanctuaries": [[0, 2]]}, "policy.sanctuaries": [[3, 4]]}
    said = str(abm.project(small(moved), replicates=3))
    assert "are reopened" in said and "with the coast's own sanctuaries:" in said
