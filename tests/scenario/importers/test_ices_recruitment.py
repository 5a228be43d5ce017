"""An imported stock's recruitment curve must pair each year class with the spawners that produced it."""

import numpy as np
import pytest
from small_r import YEARS, flstock, tables, write_stock

import abm

RICKER_A = 12.0
RICKER_B = 0.0004


@pytest.mark.parametrize("recruit_age", [0, 1, 2])
@pytest.mark.parametrize("recruitment_years", [None, [2006, 2017]], ids=["all years", "some years"])
def test_recruits_that_lie_on_a_ricker_curve_give_that_curve(tmp_path, recruit_age, recruitment_years):
    slots = tables()
    numbers = slots["stock.n"]
    # The youngest fish are immature, so changing their numbers does not change the spawners.
    spawners_t = (numbers * slots["mat"] * slots["stock.wt"]).sum(axis=0)
    for year in range(recruit_age, len(YEARS)):
        parents_t = spawners_t[year - recruit_age]
        numbers[0, year] = RICKER_A * parents_t * np.exp(-RICKER_B * parents_t)
    file = write_stock(tmp_path, whiting=flstock({"stock.n": numbers}, first_age=recruit_age))

    stock = abm.load(file, {"import.recruitment": "ricker", "import.recruitment_years": recruitment_years})

    (curve,) = stock.recruitment.models
    assert curve.ricker_a == pytest.approx(1000 * RICKER_A)  # the file counts fish in thousands
    assert curve.ricker_b == pytest.approx(RICKER_B)
    assert curve.sigma == pytest.approx(0, abs=1e-9)
