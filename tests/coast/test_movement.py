import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.coast.movement import transition


@given(st.integers(1, 40), st.floats(0, 1e9))
def test_movement_loses_nobody(cells, hops):
    chances = transition(np.full(cells - 1, hops))
    assert (chances >= 0).all()
    np.testing.assert_allclose([chances.sum(axis=0), chances.sum(axis=1)], 1, rtol=1e-10)


def test_movement_spreads_as_diffusion_does():
    offsets = np.arange(101) - 50
    assert transition(np.full(100, 3.0))[50] @ offsets**2 == pytest.approx(2 * 3.0)
