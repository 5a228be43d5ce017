import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from abm.base.solve import peak, root


def counted(function, calls):
    return lambda x: calls.append(x) or function(x)


@given(st.floats(0.01, 2.9), st.sampled_from([math.expm1, math.atan, lambda x: x**3, lambda x: math.copysign(1, x)]))
def test_a_root_is_found_as_quickly_as_scipy_finds_it(truth, shape):
    ours, theirs = [], []
    assert root(counted(lambda x: shape(x - truth), ours), 0, 3, 1e-12) == pytest.approx(truth, abs=2e-12)
    optimize.brentq(counted(lambda x: shape(x - truth), theirs), 0, 3, xtol=1e-12, maxiter=500)
    assert len(ours) <= 1.2 * len(theirs) + 2


@given(st.floats(0.2, 20))
def test_a_peak_is_where_scipy_finds_it(rate):
    def crop(x):
        return x * math.exp(-rate * x)

    theirs = optimize.minimize_scalar(lambda x: -crop(x), bounds=(0, 3), options={"xatol": 1e-5}).x
    assert peak(crop, 0, 3, 1e-5) == pytest.approx(theirs, rel=1e-9)


def test_a_root_must_be_bracketed():
    with pytest.raises(ValueError, match="signs"):
        root(math.exp, 0, 1, 1e-9)
