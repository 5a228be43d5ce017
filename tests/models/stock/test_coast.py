"""Habitat, drifting larvae, and effort that follows the fish."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy.linalg import expm
from scipy.optimize import brentq
from searches import for_any
from stocks import dispersed, habitats, ling, small, stocks

import abm
from abm.coast.coastline import transition

UNEVEN = {
    "coast": {"length": 6.0, "cells": 6, "diffusion": 0.3, "habitat": [1, 4, 2, 0.5, 3, 1], "sanctuaries": [[1, 2]]},
    "recruitment": {"steepness": 0.7} | dispersed(1.0, 0.8),
    "fishery.targeting": 1,
}


def reference(stock):
    return abm.run(stock, engine="reference")


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("msetool-two-areas", 1e-8), ("marlin-displaced", 5e-3), ("reefs-and-fleet", 1e-6), ("larval-drift", 1e-6)],
)
def test_outside_cases(cases, name, tolerance):
    expected = pd.read_csv(cases / f"coast/{name}.csv")
    found = reference(cases / f"coast/{name}.toml").timeseries[expected.columns]
    np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_the_least_reserve_that_persists_tends_to_the_closed_form():
    """With everything outside it taken."""
    steepness, distance = 0.4, 10.0
    root = np.sqrt(4 * steepness / (1 - steepness) - 1)
    exact = 2 * distance * np.arctan(1 / root) / root

    def growth_when_rare(width, cells_across):
        rim = 16 * cells_across  # the closed form has no ends; at half this they shift the answer by 0.002
        cell = width / cells_across
        changes = {
            "time.end": 2040,
            "stock.plus_age": 2,
            "stock.plus_group": False,
            "maturity": {"at_age": [0, 1]},
            "initial.total_biomass_t": 1e-9,
            "recruitment": {"steepness": steepness} | dispersed(distance),
            "fishery": {"equation": "pulse", "max_f": 50, "selectivity": {"age": 1}},
            "policy.f": 40,
            "coast": {
                "length": 33 * width,
                "cells": 33 * cells_across,
                "sanctuaries": [[rim * cell, rim * cell + width]],
            },
        }
        spawners = reference(small(changes)).timeseries["spawning_biomass_t"]
        return np.log(spawners[40] / spawners[38])

    errors = [abs(brentq(growth_when_rare, 8, 13, (cells,), xtol=1e-5) - exact) for cells in (2, 4, 8)]
    assert errors[0] > 3.5 * errors[1] > 3.5**2 * errors[2]  # second order
    assert errors[2] < 0.002 * exact


@pytest.mark.parametrize(("end", "persists"), [(105, False), (106, True)])
def test_one_reserve(cases, end, persists):
    stock = abm.load(cases / "coast/one-reserve.toml", {"coast.sanctuaries": [[95, end]], "initial.f": 40})
    if persists:
        assert reference(abm.load(stock, {"time.end": stock.time.start})).values["depletion"] > 1e-4
    else:
        with pytest.raises(abm.InputError, match="dies out"):
            reference(stock)


@given(habitats())
def test_movement_is_the_exponential_of_the_hop_rates(habitat):
    quality, rates = np.array(habitat, float), np.zeros((len(habitat), len(habitat)))
    for i, j in zip(*np.nonzero(np.eye(len(habitat), k=1) + np.eye(len(habitat), k=-1)), strict=True):
        rates[i, j] = 0.7 * 2 * quality[j] / (quality[i] + quality[j]) if quality[i] else 0
    expected = expm(rates - np.diag(rates.sum(axis=1)))
    np.testing.assert_allclose(transition(np.full(len(habitat) - 1, 0.7), quality), expected, atol=1e-12)


@for_any(stock=stocks)
def test_effort_keeps_its_sum(stock):
    def sums(targeting):
        return reference(abm.load(stock, {"fishery.targeting": targeting})).cells.groupby("year")["exposure"].sum()

    np.testing.assert_allclose(sums(2), sums(0))


@pytest.mark.parametrize(("distance", "settlement"), [(1e-3, "local"), (1e9, "pooled")])
def test_the_limits_of_dispersal(distance, settlement):
    far_or_near = reference(small(UNEVEN | {"recruitment.dispersal": {"distance": distance}})).cells
    plain = reference(small(UNEVEN | {"recruitment": {"steepness": 0.7, "settlement": settlement}})).cells
    pd.testing.assert_frame_equal(far_or_near, plain, rtol=1e-7)
    assert not np.allclose(reference(small(UNEVEN)).cells["recruits"], plain["recruits"], rtol=0.01)


def test_a_cell_far_upstream_still_recruits():
    cells = reference(small(UNEVEN | {"recruitment": {"steepness": 0.7} | dispersed(1e-3, 4), "policy.f": 0})).cells
    np.testing.assert_allclose(cells["numbers"][-6:], cells["numbers"][:6])


@pytest.mark.slow
@pytest.mark.parametrize("stock", [small(UNEVEN), ling(UNEVEN)], ids=["one fleet", "two fleets"])
def test_the_stock_settles_where_the_reference_points_say(stock):
    points = abm.refpoints(stock).values
    end = reference(abm.load(stock, {"policy.f": "F_MSY", "time.end": 2300})).timeseries.iloc[-1]
    assert (end["catch_t"], end["spawning_biomass_t"]) == pytest.approx((points["msy_t"], points["b_msy_t"]), rel=1e-6)


def test_a_quota_is_taken_where_the_fleet_gathers():
    series = reference(small(UNEVEN | {"policy.catch_t": 90, "time.steps_per_year": 2})).timeseries
    np.testing.assert_allclose(series["catch_t"], 90)


class Unaimed(abm.Fish):
    def fishing_mortality(self):
        return self.model.f * (1 - self.cell.sanctuary)


@pytest.mark.slow
def test_check_passes_all_three_at_once_and_fails_a_fleet_that_does_not_follow():
    stock = small(UNEVEN | {"time.end": 2006, "policy.sanctuaries": [[4, 5]], "policy.closed_from": 2003})
    assert abm.check(stock, seed=1, jobs=1).values["passed"]
    assert not abm.check(small(UNEVEN | {"time.end": 2004}), seed=1, jobs=1, fish=Unaimed).values["passed"]


@pytest.mark.slow
def test_check_passes_two_fleets_that_each_follow_their_own_fish():
    assert abm.check(ling(UNEVEN | {"time.end": 2016}), seed=1).values["passed"]


def test_habitat_from_a_table(fishabm, tmp_path):
    (tmp_path / "reef.csv").write_text("km,depth,habitat\n25,90,3\n5,80,1\n15,70,0\n")
    from_file = {"coast": {"cells": 3, "habitat": {"file": "reef.csv"}}}
    assert small(from_file).coast.habitat == (1, 0, 3)
    assert [cell.habitat for cell in abm.StockModel(small(from_file), seed=1).grid.all_cells] == [0.75, 0, 2.25]
    (tmp_path / "reef.csv").write_text("km,habitat\n0,3\n5,1\n50,2\n")
    with pytest.raises(abm.InputError, match="not evenly spaced"):
        small(from_file)


def test_an_edge_inside_a_cell_is_warned_of_with_cells_that_fit():
    def warnings(cells, diffusion=0.0):
        coast = {"length": 8.0, "cells": cells, "diffusion": diffusion, "sanctuaries": [[3, 5]]}
        return " ".join(reference(small({"coast": coast})).warnings)

    assert "coast.cells = 16 fits" in warnings(10)
    assert not warnings(16) and not warnings(10, diffusion=50)
    assert "24 fits" in " ".join(abm.project("orange-roughy-sanctuary", f=1, replicates=1, engine="reference").warnings)
