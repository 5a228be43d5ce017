"""The reference engine against outside assessments and published tables."""

import numpy as np
import pandas as pd
import pytest

import abm

TOLERANCES = {
    "casal2-andes-roughy": 1e-4,
    "noaa-operating-model": 1e-6,
    "chatham-rise": 1e-6,
    "chatham-rise-sanctuary": 1e-6,
    "campbell-as-printed": 1e-6,
    "campbell-fitted": 1e-6,
}
BUILT_IN = {"chatham-rise": "orange-roughy", "chatham-rise-sanctuary": "orange-roughy-sanctuary"}


def largest_error(scenario, expected):
    found = abm.run(scenario, engine="reference").timeseries
    return (found[expected.columns] / expected - 1).abs().to_numpy().max()


@pytest.mark.parametrize("name", TOLERANCES)
def test_case(cases, name):
    assert largest_error(cases / f"{name}.toml", pd.read_csv(cases / f"{name}.csv")) < TOLERANCES[name]


@pytest.mark.parametrize("name", list(TOLERANCES)[2:])
def test_the_built_in_is_the_case(cases, name):
    assert largest_error(BUILT_IN.get(name, name), pd.read_csv(cases / f"{name}.csv")) < TOLERANCES[name]


@pytest.mark.parametrize("change", [{"stock.plus_group": False}, {"stock.spawning_time": 0}, {"maturity.a50": 30.5}])
def test_casal2_tells_the_conventions_apart(cases, change):
    changed = abm.load(cases / "casal2-andes-roughy.toml", change)
    assert largest_error(changed, pd.read_csv(cases / "casal2-andes-roughy.csv")) > 0.01


def test_campbells_table_3_needs_the_fitted_reading(cases):
    table = pd.read_csv(cases / "campbell-table-3.csv", index_col="f")

    def error(name):
        runs = [abm.run(abm.load(name, {"policy.f": f}), engine="reference").timeseries for f in table.index]
        found = [run.set_index("year").loc[[2030, 2055], "total_biomass_t"] for run in runs]
        return np.abs(np.array(found) / table.to_numpy() - 1).max()

    assert error("campbell-fitted") < 0.07
    assert error("campbell-as-printed") > 1


def test_fit_recovers_casal2s_b0_from_its_depletion(cases):
    depletion = pd.read_csv(cases / "casal2-andes-roughy.csv")["spawning_biomass_t"].iloc[-1] / 27500.6
    ignorant = abm.load(cases / "casal2-andes-roughy.toml", {"stock.unfished.recruits": 5})
    assert abm.fit(ignorant, depletion=depletion, year=2005).values["b0_t"] == pytest.approx(27500.6, rel=1e-4)


def test_all_135_shrimp_yields(cases):
    expected = pd.read_csv(cases / "rao-sustainable-yield.csv")
    found = abm.sanctuaries("brown-shrimp-density-mass", f=expected["f"], diffusion=expected["diffusion"]).designs
    both = found.merge(expected)
    assert len(both) == 135
    np.testing.assert_allclose(both["yield"], both["converged"], rtol=0.005)
