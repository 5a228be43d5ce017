import numpy as np
import pytest
from scipy.optimize import brentq

import abm

TOP_HAT = abm.VonFoerster(birth=0.5, death=0.2, max_age=27, step=0.02)


def top_hat(age):
    return float(age < 1)


def exact(ages, time):
    return np.where(ages < time, 0.5 * np.exp(0.3 * time - 0.5 * ages), np.exp(-0.2 * time) * (ages < time + 1))


def test_the_closed_form():
    solution = TOP_HAT.solve(top_hat, 25)
    np.testing.assert_allclose(solution.totals["numbers"], np.exp(0.3 * solution.totals["time"]), rtol=1e-4)
    assert solution.totals["births"].iloc[-1] == pytest.approx(904, abs=0.5)
    for time in (0, 2, 25):
        np.testing.assert_allclose(solution.at(time)["density"], exact(solution.ages, time), rtol=1e-4)


def test_second_order_on_a_smooth_problem():
    def solved(step):
        model = abm.VonFoerster(
            birth=lambda a: a * np.exp(-a / 2),
            death=lambda a: 0.1 + 0.03 * a,
            harvest=lambda a: 0.2 / (1 + np.exp(3 - a)),
            crowding=0.05,
            max_births=2,
            max_age=16,
            step=step,
        )
        solution = model.solve(lambda a: np.exp(-((a - 3) ** 2)), 6)
        return solution.at(6)["density"].to_numpy().reshape(40, -1).mean(axis=1)

    coarse, middle, fine = map(solved, (0.1, 0.05, 0.025))
    assert np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) == pytest.approx(2, abs=0.1)


def test_euler_lotka_and_the_stable_ages():
    model = abm.VonFoerster(birth=lambda a: 0.8 * (a > 2), death=0.1, harvest=0.05, max_age=60, step=0.01)
    r = brentq(lambda r: 0.8 * np.exp(-2 * (r + 0.15)) / (r + 0.15) - 1, 0, 1)
    assert model.growth_rate() == pytest.approx(r, rel=1e-5)
    stable = model.stable_ages()
    np.testing.assert_allclose(stable["density"], (r + 0.15) * np.exp(-(r + 0.15) * stable["age"]), rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "numbers"), [({"crowding": 0.01}, (0.5 - 0.3) / 0.01), ({"max_births": 6}, 6 * (1 / 0.3 - 1 / 0.5))]
)
def test_crowding_and_beverton_holt_settle_where_theory_says(options, numbers):
    model = abm.VonFoerster(birth=0.5, death=0.2, harvest=0.1, max_age=50, **options)
    end = model.solve(top_hat, 120).totals.iloc[-1]
    assert (end["numbers"], end["catch_rate"]) == pytest.approx((numbers, 0.1 * numbers), rel=1e-3)


def test_the_stepped_engines_close_on_it_as_the_step_shrinks():
    def gap(steps):
        stock = abm.load("von-foerster-top-hat", {"time.steps_per_year": steps, "time.end": 5})
        return 1 - abm.run(stock, engine="reference").timeseries["numbers"].iloc[-1] / (5000 * np.exp(1.5))

    assert gap(48) < 0.003
    assert gap(12) / gap(48) == pytest.approx(4, rel=0.05)


def test_bad_rates_are_refused():
    with pytest.raises(abm.InputError, match="death"):
        abm.VonFoerster(birth=1, death=lambda a: 1 - a, max_age=5).solve(1, 1)
