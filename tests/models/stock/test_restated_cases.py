"""A few figures of each outside case whose inputs are few, restated so that any clone can check them."""

import numpy as np
import pytest
from stocks import scenario, small

import abm


def growth(linf_cm, k, t0, weight_a):
    return {"linf_cm": linf_cm, "k": k, "t0": t0, "weight_a": weight_a, "weight_b": 3.0}


def ogive(a50, ato95):
    return {"a50": a50, "ato95": ato95}


# NOAA-FIMS, Age_Structured_Stock_Assessment_Model_Comparison, case C0: its first six years.
NOAA_F = [0.00945916511527, 0.0272888578947, 0.0450636390804, 0.0610178249175, 0.0486007517348, 0.0874205537123]
NOAA = scenario(
    {
        "time": {"start": 1, "end": 6},
        "stock": {"plus_age": 12, "unfished": {"recruits": 1e6}, "spawning_fraction": 0.5},
        "initial": {"f": NOAA_F[0]},
        "growth": growth(80, 0.18, -1.36, 0.025),
        "maturity": ogive(2.25, np.log(19) / 3),
        "mortality": {"natural": 0.2},
        "recruitment": {"steepness": 0.75},
        "fishery": {"selectivity": ogive(2.0, np.log(19)), "history": {"years": [1, 2, 3, 4, 5, 6], "f": NOAA_F}},
    }
)
# An invented stock, that was run in MSEtool 3.7.6 and in marlin 1.1.0.
INVENTED = scenario(
    {
        "time": {"start": 1, "end": 60},
        "stock": {"plus_age": 20, "unfished": {"recruits": 1e6 * np.exp(-0.2)}},
        "growth": growth(60, 0.2, -0.001, 0.01),
        "maturity": ogive(4, 1),
        "mortality": {"natural": 0.2},
        "recruitment": {"steepness": 0.6},
        "fishery": {"selectivity": ogive(3, 1), "effort": "displaced"},
        "policy": {"f": 0.4},
    }
)
# Illustrative. Its figures, and the built-ins', come from a separate computation of the same equations.
REEF_FISH = scenario(
    {
        "time": {"start": 2001, "end": 2050},
        "stock": {"plus_age": 25, "unfished": {"spawning_biomass_t": 5000}},
        "growth": growth(55, 0.18, -0.4, 0.012),
        "maturity": ogive(4.5, 1.5),
        "mortality": {"natural": 0.12, "crowding": 0.05},
        "recruitment": {"steepness": 0.6},
        "fishery": {"selectivity": ogive(3.5, 1.5)},
    }
)


def coast(length, cells, diffusion, sanctuary, closed_from):
    keys = {"length": length, "cells": cells, "diffusion": diffusion, "closed_from": closed_from}
    return {"coast": keys | {"sanctuaries": [sanctuary]}}


REEFS = {"coast.habitat": [1, 1, 2, 6, 8, 3, 1, 0.5, 2, 4], "fishery.effort": "displaced", "fishery.targeting": 1}
DRIFT = {
    "mortality": {"natural": 0.15},
    "recruitment": {"steepness": 0.5, "settlement": "dispersed", "dispersal": {"distance": 12, "drift": 15}},
}
# The stock, changes to it, the tolerance, and by year the spawning biomass and the catch in tonnes.
CASES = {
    "NOAA": (NOAA, {}, 1e-6, {1: (9557.836119, 161.0209416), 6: (8488.633455, 1275.793542)}),
    "MSEtool": (
        INVENTED,
        coast(2, 2, 0.1115717756571, [0, 1], 21),
        1e-8,
        {20: (163.5436425, 61.92345174), 25: (204.4408935, 33.3158465), 60: (526.2797299, 76.58597856)},
    ),
    "marlin": (  # which drops the last 0.1% of each movement kernel
        INVENTED,
        coast(20, 20, 1, [7, 13], 21),
        5e-3,
        {25: (166.4712207, 40.87340951), 60: (260.4084862, 58.09829342)},
    ),
    "reefs and a fleet": (
        REEF_FISH,
        coast(100, 10, 40, [30, 50], 2015) | REEFS | {"policy.f": 0.2},
        1e-6,
        {2010: (1234.497465, 316.6195637), 2020: (1367.54241, 156.9380151), 2050: (2074.761885, 225.2440032)},
    ),
    "larval drift": (
        REEF_FISH,
        coast(100, 20, 2, [10, 35], 2011) | DRIFT | {"policy.f": 0.35},
        1e-6,
        {2010: (683.2872396, 220.0154353), 2020: (573.3728917, 76.27939565), 2050: (874.9728865, 92.19189532)},
    ),
    "roughy": ("orange-roughy", {}, 1e-6, {2003: (90302.6468, 12333), 2055: (9617.439069, 9024.319644)}),
    "roughy with a sanctuary": ("orange-roughy-sanctuary", {}, 1e-6, {2055: (146054.0319, 8257.287688)}),
    "Campbell as printed": ("campbell-as-printed", {}, 1e-6, {2055: (212753.3185, 2055.997033)}),
    "Campbell fitted": ("campbell-fitted", {}, 1e-6, {2055: (51178.99874, 494.2880866)}),
}


def series(stock, changes):
    return abm.run(abm.load(stock, changes), engine="reference").timeseries.set_index("year")


@pytest.mark.parametrize("name", CASES)
def test_spawning_biomass_and_catch(name):
    stock, changes, tolerance, expected = CASES[name]
    found = series(stock, changes).loc[list(expected), ["spawning_biomass_t", "catch_t"]]
    np.testing.assert_allclose(found, list(expected.values()), rtol=tolerance)


def test_noaas_reference_points():
    values = abm.refpoints(NOAA).values
    assert (values["b0_t"], values["msy_t"]) == pytest.approx((10256.25, 1044.315), rel=1e-6)
    assert (values["f_msy"], values["b_msy_t"]) == pytest.approx((0.192, 3312.8), rel=0.005)  # its F is on a grid


@pytest.mark.parametrize(("f", "biomass_t"), [(0, (97_000, 96_000)), (0.05, (60_000, 38_000)), (0.1, (41_000, 18_000))])
def test_campbells_table_3(f, biomass_t):
    """Campbell (2005): total biomass in 2030 and 2055."""
    found = series("campbell-fitted", {"policy.f": f}).loc[[2030, 2055], "total_biomass_t"]
    np.testing.assert_allclose(found, biomass_t, rtol=0.07)


@pytest.mark.parametrize(
    ("diffusion", "zones", "f", "expected"), [(0.1, 1, 2.1, 3.23851), (1, 4, 2.8, 4.73055), (10, 16, 10.5, 0.62517)]
)
def test_shrimp_yields(diffusion, zones, f, expected):
    """Three of Rao's (2016) designs, as a separate steady state on 8,000 volumes has them."""
    designs = abm.sanctuaries("brown-shrimp-density-mass", zones=zones, f=f, diffusion=diffusion).designs
    assert designs["yield"].item() == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "agrees"), [(1.1, True), (0.9, False)])
def test_the_roughy_has_the_spread_that_agepro_finds(sigma, agrees):
    """The 5th, 50th and 95th percentiles of spawning biomass in 2050, from 20,000 simulations of NOAA's AGEPRO 4.2."""
    expected = [(96504.38, 144389.0, 240018.9), (98438.72, 181399.15, 330067.8)]
    changes = {"time": {"start": 2001, "end": 2050}, "fishery.history": None, "fishery.max_f": 5}
    stock = abm.load("orange-roughy", changes | {"recruitment.sigma": sigma})
    summary = abm.project(stock, f=0.06, catch_t=9000, replicates=20_000 if agrees else 4000, seed=1, jobs=1).summary
    found = summary.query("year == 2050 and quantity == 'spawning_biomass_t'")[["p05", "p50", "p95"]]
    assert np.allclose(found, expected, rtol=0.04, atol=0) == agrees


@pytest.mark.parametrize(("equation", "left"), [("pope", 0.7), ("pulse", np.exp(-0.3))])
@pytest.mark.parametrize("time", [0.25, 0.75])
def test_a_catch_in_the_middle_of_the_year_comes_before_late_spawning(equation, left, time):
    timing = {"stock.spawning_time": time, "stock.spawning_survival": "exponential"}
    stock = small(timing | {"fishery": {"equation": equation, "selectivity": {"at_age": [1]}}})
    first_year = abm.run(stock, engine="reference").timeseries.iloc[0]
    assert first_year["depletion"] == pytest.approx(left if time > 0.5 else 1)
