import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stocks import SANCTUARY, numbers, small

import abm
from abm.studies.sanctuaries import fishing_zones, sanctuaries_between


def test_the_published_layouts():
    np.testing.assert_allclose(fishing_zones(1, 0.4, 10), [[3, 7]])
    np.testing.assert_allclose(fishing_zones(2, 0.4, 10), [[2.5, 4.5], [5.5, 7.5]])
    np.testing.assert_allclose(fishing_zones(4, 0.4, 10), [[0, 1], [3, 4], [6, 7], [9, 10]])


@given(st.integers(1, 100), numbers(0.01, 1))
def test_zones_and_sanctuaries_tile_the_coast(count, share):
    zones = fishing_zones(count, share, 7.0)
    assert np.diff(zones).sum() == pytest.approx(7 * share)
    assert sum(b - a for a, b in sanctuaries_between(zones, 7.0)) == pytest.approx(7 * (1 - share), abs=1e-9)


def test_a_design_is_where_a_long_run_settles():
    stock = small(SANCTUARY | {"coast.cells": 16, "time.end": 2200})
    design = abm.sanctuaries(stock, zones=1, f=0.7, fished_share=0.5, jobs=1).designs.iloc[0]
    run = abm.run(abm.load(stock, {"coast.sanctuaries": [[0, 1], [3, 4]], "policy.f": 0.7}), engine="reference").values
    assert (design["yield"], design["depletion"]) == pytest.approx((run["catch_t"], run["depletion"]))


def test_the_best_design_under_a_floor():
    result = abm.sanctuaries("brown-shrimp-density-mass", min_stock=0.7)
    (best,), (floored,) = result.values["best"], result.values["best_above_floor"]
    assert best["yield"] == result.designs["yield"].max() and best["depletion"] < 0.7
    assert floored["yield"] == result.designs.query("depletion >= 0.7")["yield"].max()
    assert "no design" in repr(abm.sanctuaries("brown-shrimp-density-mass", min_stock=0.999))


def test_where_fish_do_not_move_the_layout_cannot_matter_and_none_is_called_best():
    result = abm.sanctuaries(small(), f=[0.3, 1], jobs=1)
    for _, alike in result.designs.groupby("f"):
        assert alike["yield"].max() == pytest.approx(alike["yield"].min(), rel=1e-8)
    assert "makes no difference, as the fish do not move" in str(result) and not result.warnings
    assert "equally well" in str(abm.sanctuaries(small(), close=0.2, blocks=5, jobs=1))
