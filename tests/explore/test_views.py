"""What the page draws, without a browser."""

import numpy as np

import abm
from abm.explore import stock as views
from abm.explore.stock import initial_model


def test_monthly_agents_follow_the_path_drawn_under_them():
    model = initial_model(abm.load("brown-shrimp", {"time.end": 2027}), seed=1)
    model.finish()
    seen, expected = np.array(model.datacollector.model_vars["mature_output"]), np.array(model.expected.mature_output)
    # Some 2,000 agents are mature, so chance is about 2%. The yearly line, joined up, misses by ten times that.
    yearly = np.interp(range(25), range(0, 25, 12), expected[::12])
    assert np.abs(seen / expected - 1).max() < 4 / np.sqrt(2000) < np.abs(seen / yearly - 1).max() / 2
    assert all(view(model).startswith(b"\x89PNG") for view in (*views.pictures(model), views.effort))


def test_an_unfished_stock_is_near_100_per_cent_at_any_time_of_year():
    stock = abm.load("brown-shrimp", {"time.end": 2026, "policy.f": 0, "recruitment.sigma": 0})
    path = initial_model(stock, seed=1).reference
    np.testing.assert_allclose(path.mature_output[:12], [path.unfished_output(step) for step in range(12)])
    assert np.ptp(path.mature_output) > 0.3 * path.mature_output[0]


def test_the_page_says_what_a_sanctuary_costs():
    stock = abm.load("brown-shrimp", {"time.end": 2027, "recruitment.sigma": 0, "scale.agents": 200})
    closed_t, open_t = (
        abm.run(one, engine="reference").timeseries["catch_t"].mean()
        for one in (stock, abm.load(stock, {"coast.sanctuaries": []}))
    )
    assert f"{closed_t:,.0f} t a year, against {open_t:,.0f} t" in views.status(initial_model(stock, seed=1))[-1]
