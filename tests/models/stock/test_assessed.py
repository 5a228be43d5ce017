"""A stock with an assessment behind it: its past, its two errors, and F as it is reported."""

import numpy as np
import pandas as pd
import pytest
from stocks import small

import abm

ROWS = [[9e5, 3e5, 4e5, 1e5, 2e5], [2e5, 6e5, 1e5, 2e5, 1e5], [5e5, 1e5, 4e5, 5e4, 2e5]]
WEIGHT_T = np.array([50, 150, 300, 450, 600]) / 1e6
SELECTED = np.array([0.1, 0.4, 0.8, 1, 1])
HELD = {
    "stock.plus_age": 5,
    "growth": {"weight_g": (1e6 * WEIGHT_T).tolist()},
    "fishery.selectivity": {"at_age": SELECTED.tolist()},
    "fishery.history": {"years": [2000, 2001, 2002], "catch_t": [60, 50, 40]},
    "assessment.numbers": {"years": [2001, 2002, 2003], "at_age": ROWS},
}
COAST = {"length": 4.0, "cells": 4, "diffusion": 0.2, "sanctuaries": [[0.0, 2.0]]}


def numbers_of(result):
    return result.ages.pivot(index="year", columns="age")["numbers"].loc[2001:2003].to_numpy()


@pytest.mark.parametrize("changes", [{}, {"mortality.natural": 0.6}, {"coast": COAST | {"closed_from": 1990}}])
def test_the_past_is_what_was_assessed_and_the_ledger_books_the_difference(changes):
    result = abm.run(small(HELD | changes), engine="reference")
    np.testing.assert_allclose(numbers_of(result), ROWS)
    series = result.timeseries.set_index("year")
    left = series["numbers"] - series["natural_deaths"] - series["caught"]
    assert series["adjustment"][2002] == pytest.approx(sum(ROWS[1]) - left[2001] - series["recruits"][2002])
    assert series["adjustment"][2002] and not series["adjustment"].loc[2004:].any()


@pytest.mark.parametrize("engine", ["agents", "cohorts"])
def test_individuals_are_held_too(engine):
    result = abm.run(small(HELD | {"scale.fish_per_individual": 100}), engine=engine, seed=1)
    np.testing.assert_allclose(numbers_of(result), ROWS, atol=100 * 4 * np.sqrt(9e5 / 100) / 2)  # binomial thinning


def test_a_sanctuary_added_to_an_assessed_stock_is_a_new_one():
    before, after = (abm.run(small(HELD | more), engine="reference") for more in ({}, {"coast": COAST}))
    assert after.scenario.coast.closed_from == 2003
    pd.testing.assert_frame_equal(after.timeseries[:3], before.timeseries[:3])


def test_numbers_are_read_from_a_spreadsheet(tmp_path):
    rows = [(year, age + 1, n / 1000) for year, row in enumerate(ROWS, 2001) for age, n in enumerate(row)]
    pd.DataFrame(rows, columns=["year", "age", "N (thousands)"]).to_csv(tmp_path / "n.csv", index=False)
    assert small(HELD | {"assessment.numbers": {"file": str(tmp_path / "n.csv")}}) == small(HELD)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"assessment.numbers.years": [2001, 2002, 2004]}, "2004 is after 2003"),
        ({"assessment.numbers.at_age": [[1.0] * 4] * 3}, "at_age.0: has 4 values"),
        ({"initial.draws.rows": ROWS}, "initial.draws"),
        ({"policy.f": "0.1 reported"}, "needs fishery.reported_f"),
        ({"fishery.reported_f": {"basis": "mean", "from_age": 9}}, "none of the stock's ages"),
    ],
)
def test_what_cannot_hold_is_refused(changes, words):
    with pytest.raises(abm.InputError, match=words):
        abm.load(small(HELD), changes)


def opening(stock, replicates=4000, **options):
    result = abm.project(stock, f=0.0, replicates=replicates, seed=1, jobs=1, **options)
    return result.replicates.query("year == 2003"), result


def assert_has_cv(values, cv):
    sd = np.sqrt(np.log1p(cv**2))
    assert np.log(values).std() == pytest.approx(sd, abs=4 * sd / np.sqrt(2 * len(values)))


@pytest.mark.parametrize(("cv", "depletion_cv", "b0_cv"), [(0.36, 0.09, 0.3), (0.17, 0.21, 0.12)])
def test_the_stock_its_depletion_and_b0_each_have_their_spread(cv, depletion_cv, b0_cv):
    errors = {"assessment.cv": cv, "assessment.depletion_cv": depletion_cv, "assessment.b0_cv": b0_cv}
    rows, result = opening(small(HELD | errors | {"time.end": 2060}), engine="mean-field")
    assert_has_cv(rows["spawning_biomass_t"], cv)
    assert_has_cv(rows["depletion"], depletion_cv)
    unfished = result.replicates.query("year == 2060")  # each returns to its own B0
    assert_has_cv(unfished["spawning_biomass_t"], b0_cv)
    np.testing.assert_allclose(unfished["depletion"], 1, rtol=1e-4)
    assert result.replicates.query("year == 2002")["depletion"].std() < 1e-12


@pytest.mark.parametrize("engine", ["agents", "cohorts"])
def test_every_engine_shares_the_error_of_scale(engine):
    stock = small(HELD | {"assessment.cv": 0.5, "assessment.depletion_cv": 0, "time.end": 2008, "scale.agents": 4000})
    ours, expected = (opening(stock, 3, engine=one)[1].replicates["depletion"] for one in (engine, "mean-field"))
    np.testing.assert_allclose(ours, expected, rtol=0.25)  # an error left out of B0 is half as much again


def test_a_year_class_that_was_not_estimated_is_drawn_and_not_counted_twice():
    young = {"recruitment.sigma": 0.5, "recruitment.random_from": 2001, "assessment.cv": 0.35, "time.end": 2003}
    rows, result = opening(small(HELD | young), engine="mean-field")
    assert_has_cv(result.replicates.query("year == 2002")["recruits"], np.sqrt(np.expm1(0.25)))
    assert rows["spawning_biomass_t"].std() / rows["spawning_biomass_t"].mean() == pytest.approx(0.35, abs=0.025)
    assert np.log(result.draws["stock_error"]).std() < 0.26  # counted twice, the CV would be 0.45
    np.testing.assert_allclose(numbers_of(abm.run(small(HELD | young), engine="reference")), ROWS)


def by_hand(basis, numbers, f):
    z = 0.25 + f * SELECTED
    caught, old = numbers * f * SELECTED / z * (1 - np.exp(-z)), slice(1, None)
    return {
        "biomass": caught @ WEIGHT_T / (numbers * WEIGHT_T)[old].sum(),
        "numbers": caught.sum() / numbers[old].sum(),
        "mean": f * SELECTED[old].mean(),
        "weighted": np.log((numbers * np.exp(-0.25))[old].sum() / (numbers * np.exp(-z))[old].sum()),
    }[basis]


@pytest.mark.parametrize("basis", ["biomass", "numbers", "mean", "weighted"])
def test_f_as_reported(basis):
    stock = small(HELD | {"fishery.reported_f": {"basis": basis, "from_age": 2}})
    series = abm.run(stock, engine="reference").timeseries.set_index("year")
    assert series["f_reported"][2003] == pytest.approx(by_hand(basis, np.array(ROWS[2]), 0.3))
    aimed = abm.run(abm.load(stock, {"policy.f": "0.2 reported"}), engine="reference").timeseries.set_index("year")
    assert by_hand(basis, np.array(ROWS[2]), aimed["f"][2003]) == pytest.approx(0.2)
    np.testing.assert_allclose(aimed["f_reported"].loc[2003:], 0.2)
    points = abm.refpoints(stock).values
    settled = abm.run(abm.load(stock, {"policy.f": points["f_msy"], "time.end": 2200}), engine="reference")
    assert settled.timeseries["f_reported"].iloc[-1] == pytest.approx(points["f_msy_reported"], rel=1e-5)


@pytest.mark.draws_figures
def test_a_reported_f_is_taken_wherever_an_f_is(fishabm, tmp_path):
    stock = small(
        HELD | {"fishery.reported_f": {"basis": "biomass", "from_age": 2}, "coast": COAST | {"sanctuaries": []}}
    )
    (tmp_path / "s.toml").write_text(abm.show(stock))
    options = ("--f", "0.1:0.2:0.1 reported,0.5", "--overfishing", "0.15 reported")
    ran = fishabm("project s.toml --replicates 3 --out out", *options)
    assert abm.load_result("out").risk["p_overfishing_any"].tolist() == [0, 1, 1]
    assert "F = 0.5 comes to 0.3" in ran.out and "F over 0.15 reported" in abm.load_result("out")._repr_html_()
    (design,) = abm.sanctuaries(stock, zones=1, f="0.2 reported", jobs=1).designs["f"]
    curve = abm.refpoints(stock).yield_curve
    assert np.interp(design, curve["f"], curve["f_reported"]) == pytest.approx(0.2, rel=1e-3)


def test_f_msy_is_not_overfishing_in_either_unit():
    stock = small(HELD | {"fishery.reported_f": {"basis": "biomass", "from_age": 2}})
    limit = abm.refpoints(stock).values["f_msy_reported"]
    risk = abm.project(stock, f=["F_MSY", f"{0.99 * limit} reported", f"{1.01 * limit} reported"], replicates=2).risk
    assert risk["p_overfishing_any"].tolist() == [0, 0, 1]


def test_a_function_is_judged_by_what_it_returns_in_each_year():
    stock = small(HELD | {"fishery.reported_f": {"basis": "biomass", "from_age": 2}})
    points = abm.refpoints(stock).values
    at_f_msy = (
        abm.run(abm.load(stock, {"policy.f": "F_MSY"}), engine="reference").timeseries.set_index("year").loc[2003:]
    )
    is_over = at_f_msy["f_reported"] > points["f_msy_reported"]
    assert is_over.sum() > 1, "the two units must differ for this to test anything"
    as_catch = is_over.idxmax()

    def the_same_fishing(seen):
        return {"catch_t": at_f_msy["catch_t"][seen.year]} if seen.year == as_catch else {"f": points["f_msy"]}

    result = abm.project(stock, policies={"own": the_same_fishing}, replicates=1, engine="reference")
    chances = result.chances.query("policy == 'own'")
    assert chances.query("p_overfishing == 1")["year"].tolist() == [as_catch]


@pytest.mark.parametrize("on", ["f", "catch"])
def test_a_buffer_and_the_overfishing_limit_in_tonnes(on):
    rule = {"f": 0.6, "trigger": 0.02, "limit": 0.01, "buffer": 0.5, "buffer_from_year": {"2005": 0.8}, "buffer_on": on}
    series = abm.run(small(HELD | {"policy.rule": rule, "limits.ofl.f": 0.6}), engine="reference").timeseries[3:6]
    z = 0.25 + 0.6 * SELECTED
    assert series["ofl_t"][3] == pytest.approx(ROWS[2] * WEIGHT_T @ (0.6 * SELECTED / z * (1 - np.exp(-z))))
    share = series["f"] / 0.6 if on == "f" else series["catch_t"] / series["ofl_t"]
    np.testing.assert_allclose(share, [0.5, 0.5, 0.8])


def test_constant_recruits_ignore_the_spawners_and_leave_the_reference_points():
    stock = small({"recruitment.constant_from": {"year": 2005, "multiplier": 0.6}, "policy.f": 2.0})
    recruits = abm.run(stock, engine="reference").timeseries.set_index("year")["recruits"]
    np.testing.assert_allclose(recruits.loc[2005:], 0.6 * recruits[2000])
    assert recruits[2004] != pytest.approx(0.6 * recruits[2000], rel=0.01)
    assert abm.refpoints(stock).values["f_msy"] == pytest.approx(abm.refpoints(small()).values["f_msy"])


APICAL = HELD | {"fishery.reported_f": {"basis": "apical"}}
HALF_A_YEAR = {"fishery.closed_months": [1, 2, 3, 4, 5, 6]}


def test_the_same_catch_from_the_same_stock_has_the_same_reported_f():
    one, other = (
        abm.run(small(APICAL | {"policy.catch_t": 50} | closure), engine="reference").timeseries
        for closure in ({}, HALF_A_YEAR)
    )
    np.testing.assert_allclose(other["f_reported"], one["f_reported"], rtol=1e-6)
    np.testing.assert_allclose(other["f"][3:], 2 * one["f"][3:], rtol=1e-6)  # which is the rate while it is open


def test_an_apical_reported_f_is_the_whole_stocks():
    closed = APICAL | {"policy.f": 0.3, "coast": COAST | {"closed_from": 2003}}
    assert abm.run(small(closed), engine="reference").timeseries["f_reported"][3] == pytest.approx(0.15)


@pytest.mark.parametrize("engine", ["reference", "cohorts", "agents"])
def test_closed_months_leave_an_assessed_past_alone(engine):
    by_f = HELD | {"fishery.history": {"years": [2000, 2001, 2002], "f": [0.3, 0.2, 0.1]}, "policy.f": 0.2}
    one, other = (abm.run(small(by_f | more), engine=engine, seed=1).timeseries for more in ({}, HALF_A_YEAR))
    np.testing.assert_allclose(other["catch_t"][:3], one["catch_t"][:3])
    assert other["catch_t"][3] < 0.7 * one["catch_t"][3]


def test_a_limit_in_tonnes_that_a_closure_leaves_without_an_f_is_blank():
    stock = small(HELD | {"limits.ofl.f": "F40%", "coast": COAST | {"diffusion": 0, "closed_from": 2003}})
    result = abm.project(stock, catch_t=20, replicates=2, seed=1)
    assert result.replicates.query("year >= 2003")["ofl_t"].isna().all() and "is blank" in result._repr_html_()


def test_the_words_give_the_f_that_was_judged_and_reached():
    stock = small(HELD | {"fishery.reported_f": {"basis": "biomass", "from_age": 2}, "assessment.cv": 0.3})
    found = abm.project(abm.load(stock, {"limits.overfishing": "0.2 reported"}), search="p-star", replicates=20, seed=1)
    assert "is over 0.2 reported" in found._repr_html_()
    said = abm.project(stock, f=["0.1 reported", "5 reported"], replicates=2, seed=1)._repr_html_()
    assert said.count("the fleets reach only") == 1
    assert "is 0.2 reported" in abm.sanctuaries(stock, zones=1, f="0.2 reported", jobs=1)._repr_html_()
