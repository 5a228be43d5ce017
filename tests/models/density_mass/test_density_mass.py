import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stocks import coasts, numbers

import abm
from abm.models.density_mass.reference import steady_biomass

HEAVY = {
    "mass": {"birth": 0.01, "maximum": 0.2, "adult": 0.04},
    "rates": {"birth": 42, "growth": 1.5, "death": 0.5},
    "policy.f": 3.37,
}
CASES = [
    {},
    HEAVY | {"rates.death_at_birth": 10},
    HEAVY | {"rates.death_at_birth": 10, "rates.birth_law": "constant"},
    HEAVY | {"rates.death": 1.5},
]


def shrimp(changes=None):
    return abm.load("brown-shrimp-density-mass", changes)


def test_the_uniform_equilibrium():
    points = abm.refpoints(shrimp()).values
    assert (points["equilibrium_mass"], points["f_s"], points["f_max"]) == pytest.approx(
        (0.40853, 2.110, 4.219), abs=5e-4
    )
    uniform = {"coast": {"length": 10, "cells": 1}, "initial": {"density": [0.1], "mass": [0.9]}, "time.end": 20}
    assert abm.run(shrimp(uniform | {"policy.f": points["f_s"]})).values["yield"] == pytest.approx(
        points["yield_at_f_s"]
    )
    assert abm.run(shrimp(uniform | {"policy.f": 1.2 * points["f_max"]})).values["biomass"] < 1e-5


def test_table_5_14_fishes_case_3_at_its_f_s():
    assert abm.refpoints(shrimp(CASES[3])).values["f_s"] == pytest.approx(3.37, abs=0.005)
    assert abm.refpoints(shrimp(CASES[1] | {"mass.adult": 0.2})).values["f_max"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_time_stepping_reaches_the_steady_state(case):
    stock = shrimp(
        case | {"coast.cells": 100, "time.end": 25, "initial": {"density": [3, 0, 0, 0.5], "mass": [0.16, 0.19]}}
    )
    last = abm.run(stock).cells.query("year == 25")
    np.testing.assert_allclose(last["density"] * last["mean_mass"], steady_biomass(stock), atol=1e-5)
    np.testing.assert_allclose(last["mean_mass"], abm.refpoints(stock).values["equilibrium_mass"], rtol=1e-4)


def test_the_steady_state_converges_at_second_order():
    def solved(cells):
        return abm.sanctuaries(shrimp({"coast.cells": cells}), zones=4, f=5.6, diffusion=0.1).designs["yield"][0]

    coarse, middle, fine = map(solved, (500, 1000, 2000))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.1)


profiles = st.lists(st.sampled_from([0, 0, 1e-200, 0.3, 5]), min_size=1, max_size=6).filter(lambda p: max(p) > 0.1)
starts = st.fixed_dictionaries({"density": profiles, "mass": st.lists(numbers(0.15, 1), min_size=1, max_size=4)})


@given(coasts(30), st.sampled_from([0, 0.05, 1, 1000]), starts)
def test_movement_alone_conserves_numbers_and_biomass(coast, diffusion, start):
    still = {"rates": {"birth": 0, "death": 0, "growth": 0}, "policy.f": 0, "time.end": 2}
    series = abm.run(shrimp(still | {"coast": coast | {"diffusion": diffusion}, "initial": start})).timeseries
    np.testing.assert_allclose(series.loc[1, ["numbers", "biomass"]], series.loc[0, ["numbers", "biomass"]], rtol=1e-9)


@given(coasts(30), st.sampled_from([0, 0.05, 1000]), starts, st.sampled_from([0, 5, 40]))
def test_it_stays_positive_where_the_stock_is_gone(coast, diffusion, start, f):
    cells = abm.run(
        shrimp({"coast": coast | {"diffusion": diffusion}, "initial": start, "policy.f": f, "time.end": 2})
    ).cells
    assert (cells["density"] >= 0).all()
    assert cells.loc[cells["density"] > 1e-250, "mean_mass"].between(0.15 - 1e-9, 1 + 1e-9).all()


def long_run(stock, **options):
    return abm.run(stock, **options).timeseries[["yield", "mean_mass"]][2:].mean().to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"coast.diffusion": d} for d in (0.1, 1, 10)] + CASES[1:])
def test_agents_agree_with_the_pde(change):
    stock = shrimp(change | {"time.end": 4} | ({"scale": {"agents": 10_000, "cells": 20}} if "mass" in change else {}))
    np.testing.assert_allclose(long_run(stock, engine="agents", seed=1), long_run(stock), rtol=0.05)


@pytest.mark.slow
def test_check_tells_good_shrimp_from_stunted_ones():
    class Stunted(abm.MassShrimp):
        def grow(self):
            if self.random.random() < 0.7:
                super().grow()

    stock = shrimp(
        {"time.end": 2, "scale": {"agents": 1500, "cells": 10}, "coast": {"length": 10, "cells": 10, "diffusion": 10}}
    )
    assert abm.check(stock, seed=1, replicates=14, jobs=1).values["passed"]
    assert not abm.check(stock, seed=1, replicates=14, jobs=1, fish=Stunted).values["passed"]
