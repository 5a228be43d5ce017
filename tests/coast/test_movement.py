import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from stocks import SANCTUARY, small

import abm
from abm.coast.coastline import transition


@given(st.integers(1, 40), st.floats(0, 1e9))
def test_movement_loses_nobody(cells, hops):
    chances = transition(np.full(cells - 1, hops))
    assert (chances >= 0).all()
    np.testing.assert_allclose([chances.sum(axis=0), chances.sum(axis=1)], 1, rtol=1e-10)


def test_movement_spreads_as_diffusion_does():
    offsets = np.arange(101) - 50
    assert transition(np.full(100, 3.0))[50] @ offsets**2 == pytest.approx(2 * 3.0)


def test_even_moves_keep_each_schools_chances_and_part_the_schools_of_a_cell():
    grid = abm.StockModel(small(SANCTUARY | {"scale": {"schools": 1}}), seed=1).grid
    chances = transition(np.full(3, 0.2))[1]
    ends = []
    for _ in range(2000):
        grid.plan_even_moves(list(range(20)), np.ones(20, dtype=int), np.arange(20))
        ends.append([end for (end,) in grid.planned.values()])
    counts = np.bincount(np.array(ends)[:, 7], minlength=4)
    assert stats.chisquare(counts, 2000 * chances).pvalue > 0.001
    assert stats.chisquare(counts, 2000 * transition(np.full(3, 0.25))[1]).pvalue < 0.001
    assert (np.array(ends) == 1).sum(axis=1).var() < 20 * chances[1] * (1 - chances[1]) / 4
