import numpy as np
import pytest
from scipy import stats
from stocks import small

import abm
from abm.models.scenario import Distribution
from abm.scenario.sampling import varied_keys


def test_whole_number_keys_give_each_value_the_same_chance():
    samples = abm.sensitivity(
        small(), seed=1, jobs=1, vary={"maturity.age": (2, 5), "stock.plus_age": (7, 8)}, method="lhs", samples=80
    ).samples
    assert samples["maturity.age"].value_counts().to_dict() == dict.fromkeys([2, 3, 4, 5], 20)
    assert samples["stock.plus_age"].value_counts().to_dict() == {7: 40, 8: 40}


@pytest.mark.parametrize(
    ("spread", "law"),
    [
        ({"distribution": "normal", "mean": 1, "sd": 2, "low": 0, "high": 4}, stats.truncnorm(-0.5, 1.5, 1, 2)),
        ({"distribution": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"distribution": "lognormal", "median": 3, "sigma": 0.4}, stats.lognorm(0.4, scale=3)),
    ],
)
def test_distributions_have_their_quantiles(spread, law):
    (parameter,), levels = varied_keys(small(), {"policy.f": Distribution(**spread)}), np.linspace(0.01, 0.99, 15)
    np.testing.assert_allclose(parameter.at(levels), law.ppf(levels))
