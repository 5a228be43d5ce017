import numpy as np
import pandas as pd
import pytest
from stocks import SANCTUARY, small

import abm
from abm.models.stock.engines.registry import COHORTS, MEAN_FIELD
from abm.studies.project import stock_ensemble

NOISY = {"recruitment.sigma": 0.7, "fishery.history": {"years": [2000, 2001], "catch_t": [200, 250]}}


def project(changes=None, **options):
    return abm.project(small(NOISY | (changes or {})), **{"replicates": 200, "seed": 1, "jobs": 1} | options)


def wide(result, quantity, policy=None):
    rows = result.replicates if policy is None else result.replicates.query("policy == @policy")
    return rows.pivot(index="replicate", columns="year")[quantity]


def test_the_tables_follow_from_the_replicates():
    result = project({"limits": {"soft": 0.2, "hard": 0.05, "target": 0.62}}, f=[0.1], catch_t=[150])
    assert result.risk["policy"].tolist() == ["f=0.1", "catch_t=150"]
    assert list(result.summary.columns) == ["policy", "year", "quantity", "mean", "p05", "p25", "p50", "p75", "p95"]
    depletion, catch, short = (
        wide(result, q, "catch_t=150").loc[:, 2002:] for q in ("depletion", "catch_t", "shortfall_t")
    )
    row = result.summary.query("policy == 'catch_t=150' and quantity == 'depletion' and year == 2011").iloc[0]
    assert (row["mean"], row["p05"]) == pytest.approx((depletion[2011].mean(), depletion[2011].quantile(0.05)))
    expected = {
        "p_below_soft_end": (depletion[2011] < 0.2).mean(),
        "p_below_soft_end_se": (depletion[2011] < 0.2).sem(),
        "p_below_soft_any": (depletion < 0.2).any(axis=1).mean(),
        "p_below_hard_end": (depletion[2011] < 0.05).mean(),
        "p_below_hard_any": (depletion < 0.05).any(axis=1).mean(),
        "p_rebuilt": (depletion >= 0.62).any(axis=1).mean(),
        "mean_catch_t": catch.to_numpy().mean(),
        "p_shortfall": (short > 0).to_numpy().mean(),
    }
    assert not [name for name, value in expected.items() if value in (0, 1)]
    assert result.risk.iloc[1][list(expected)].to_dict() == pytest.approx(expected)


def test_rebuilding_year_and_catch_variation():
    result = project({"limits.target": 0.8}, f=[0, 1], engine="reference", replicates=2)
    depletion, catch = wide(result, "depletion", "f=0").loc[0, 2002:], wide(result, "catch_t", "f=1").loc[0, 2002:]
    assert result.risk["rebuild_year_median"][0] == depletion[depletion >= 0.8].index[0] > 2002
    assert np.isnan(result.risk["rebuild_year_median"][1])
    assert result.risk["catch_variation"][1] == pytest.approx(catch.diff().abs().sum() / catch.rolling(2).mean().sum())


def test_policies_meet_the_same_years_on_either_engine():
    """At steepness 1 recruits show the year's strength, give or take Poisson noise."""
    result = project({"recruitment.steepness": 1}, f=[0, 0.5], replicates=3)
    np.testing.assert_allclose(wide(result, "recruits", "f=0"), wide(result, "recruits", "f=0.5"), rtol=0.03)
    agents = project({"recruitment.steepness": 1}, f=[0], replicates=3, engine="agents")
    assert (
        np.corrcoef(wide(agents, "recruits").to_numpy().ravel(), wide(result, "recruits", "f=0").to_numpy().ravel())[
            0, 1
        ]
        > 0.98
    )
    assert wide(result, "recruits", "f=0")[2005].nunique() == 3


def test_a_policy_does_not_depend_on_its_company():
    pd.testing.assert_frame_equal(wide(project(f=[0.2]), "catch_t"), wide(project(f=[0, 0.2]), "catch_t", "f=0.2"))


def test_the_hockey_stick_and_the_same_rule_as_a_function():
    def rule(assessment):
        return {"f": 0.6 * min(max((assessment.depletion - 0.2) / 0.4, 0), 1)}

    stick = {"policy": {"rule": {"f": 0.6, "trigger": 0.6, "limit": 0.2}}}
    result = project(stick)
    depletion, f = wide(result, "depletion").loc[:, 2002:], wide(result, "f").loc[:, 2002:]
    np.testing.assert_allclose(f, 0.6 * ((depletion - 0.2) / 0.4).clip(0, 1), atol=1e-12)
    assert (f == 0.6).any(axis=None) and (f < 0.3).any(axis=None)
    np.testing.assert_allclose(wide(project(policies={"mine": rule}), "f").loc[:, 2002:], f, atol=1e-3)


@pytest.mark.parametrize("advice", [0.1, {"f": -1}, {"catch_t": float("nan")}, {"f": 1, "catch_t": 1}, None])
def test_bad_advice_is_refused(advice):
    with pytest.raises(abm.InputError, match="must return"):
        project(policies={"mine": lambda assessment: advice})


def test_quotas_stand_between_assessments_and_keep_to_the_cap():
    result = project({"policy": {"rule": {"f": 0.15}, "assessment_interval": 3, "max_catch_change": 0.1}})
    asked = wide(result, "catch_asked_t")
    change = (asked / asked.shift(axis=1) - 1).loc[:, 2003:]
    assert not change.drop(columns=[2005, 2008, 2011]).any(axis=None)
    assert change.abs().max(axis=None) == pytest.approx(0.1)
    np.testing.assert_allclose(asked[2002], 0.9 * wide(result, "catch_t")[2001])


@pytest.mark.parametrize("error", ["observation_cv", "implementation_cv"])
def test_errors_have_mean_one_and_their_cv(error):
    def first_catch(cv):
        policy = {"f": 0.05} if error == "observation_cv" else {"catch_t": 30}
        return wide(project({"policy": policy | {error: cv}, "time.end": 2002}, replicates=4000), "catch_t")[2002]

    factor = first_catch(0.3) / first_catch(0)
    assert factor.mean() == pytest.approx(1, abs=4 * 0.3 / 4000**0.5)
    assert np.log(factor).std() == pytest.approx(np.log(1.09) ** 0.5, abs=4 * 0.3 / 8000**0.5)


def test_gaps_in_the_history_follow_the_scenario_whichever_policy_is_tried(caplog):
    gap = {"fishery.history": {"years": [2000, 2003], "catch_t": [200, 100]}}
    for engine in ("cohorts", "reference"):
        f = wide(project(gap, f=[0.01], engine=engine), "f")
        assert (f[[2001, 2002]] == 0.3).all(axis=None) and (f[2004] == 0.01).all()
    assert "2001" in caplog.text


def test_a_scenario_can_name_its_policies():
    result = project({"policies": {"light": {"f": 0.05}, "heavy": {"catch_t": 1e6}}})
    assert result.risk["policy"].tolist() == ["light", "heavy"]
    assert result.risk["p_shortfall"].tolist() == [0, 1]
    assert result.risk.drop(columns=["rebuild_year_median", "rebuild_year_median_se"]).notna().all(axis=None)


@pytest.mark.parametrize(("search", "key"), [("catch", "catch_t"), ("f", "f")])
def test_the_search_finds_the_edge_of_the_risk(search, key):
    found = project(search=search, max_risk=0.1).values["search"][key]
    safe, unsafe = project(**{key: [found, 1.01 * found]}).risk["p_below_soft_end"]
    assert safe <= 0.1 < unsafe


def test_the_search_says_when_nothing_is_safe():
    result = project({"limits.soft": 0.9}, search="f", risk_measure="p_below_soft_any")
    assert result.values["search"]["f"] is None and "Even with a constant F of 0" in repr(result)


def test_the_last_years_catch_shows_in_the_closing_depletion():
    result = project({"time.end": 2002, "limits.soft": 0.4}, f=[0, 1])
    assert result.risk[["p_below_soft_end", "p_below_soft_after"]].round().to_numpy().tolist() == [[0, 0], [0, 1]]
    assert "last year's catch" in repr(result)
    last = result.summary.query("year == 2002").set_index(["quantity", "policy"])["mean"]
    assert last["depletion", "f=0"] == last["depletion", "f=1"]
    assert last["closing_depletion", "f=1"] < 0.7 * last["closing_depletion", "f=0"]


def test_displaced_effort_is_moved_once_not_every_year():
    cells = abm.run(
        small(SANCTUARY | {"fishery.effort": "displaced", "coast.closed_from": 2003}), engine="reference"
    ).cells
    exposure = cells.pivot(index="year", columns="cell")["exposure"]
    assert (exposure.loc[:2002] == 1).all(axis=None)
    np.testing.assert_allclose(exposure.loc[2003:], [[0, 0.8, 1.6, 1.6]] * 9)


def test_nothing_is_caught_in_a_closed_season():
    changes = {"time.steps_per_year": 12, "fishery.closed_months": list(range(1, 13))}
    assert abm.run(small(changes), engine="cohorts", seed=1).values["total_catch_t"] == 0
    half = abm.run(small(changes | {"fishery.closed_months": [1, 2, 3, 4, 5, 6], "policy.f": 1e-6}), engine="reference")
    whole = abm.run(small(changes | {"fishery.closed_months": [], "policy.f": 1e-6}), engine="reference")
    assert half.values["catch_t"] == pytest.approx(whole.values["catch_t"] / 2, rel=1e-4)


UNCERTAIN = {
    "stock.unfished.spawning_biomass_t": {"distribution": "uniform", "low": 100, "high": 2000},
    "stock.plus_age": {"low": 6, "high": 9},
}


def test_each_replicate_runs_with_its_own_draw_under_every_policy():
    result = project({"uncertainty.vary": UNCERTAIN}, f=[0, 0.2])
    for policy in ("f=0", "f=0.2"):
        np.testing.assert_allclose(wide(result, "spawning_biomass_t", policy)[2000], result.draws.iloc[:, 1], rtol=1e-3)
    assert set(result.draws["stock.plus_age"]) == {6, 7, 8, 9}


def test_impossible_draws_are_counted_and_can_be_rejected():
    kept = project({"uncertainty.vary": UNCERTAIN})
    rejected = project({"uncertainty": {"vary": UNCERTAIN, "reject_impossible": True}})
    short = wide(kept, "shortfall_t").loc[:, :2001].any(axis=1)
    assert 0 < short.sum() == kept.values["impossible_draws"] == rejected.values["impossible_draws"]
    assert rejected.replicates["replicate"].unique().tolist() == short[~short].index.tolist()
    assert (kept.values["replicates"], rejected.values["replicates"]) == (200, 200 - short.sum())


def test_joint_draws_keep_their_rows(tmp_path):
    (tmp_path / "posterior.csv").write_text("chain;mortality.natural;recruitment.steepness\n1;0,2;0,5\n1;0,3;0,9\n")
    draws = project({"uncertainty.file": tmp_path / "posterior.csv"}).draws
    assert set(zip(draws["mortality.natural"], draws["recruitment.steepness"], strict=True)) == {(0.2, 0.5), (0.3, 0.9)}


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ("--replicates 0", "replicates"),
        ("--replicates 1000000000", "200,000"),
        ("--f 0:1", "--f"),
        ("--f 0:1:1e-9", "--f"),
        ("--catch 1,000", "thousands"),
        ("--soft-limit 20", "limits.soft"),
        ("--f nan", "f:"),
        ("--catch=-5", "catch"),
        ("--jobs 0", "jobs"),
        ("--seed=-1", "seed"),
        ("--engine fast", "cohorts"),
        ("--set time.end=2000", "time.end"),
        ('--set uncertainty.vary."mortality.natrual"={low=0.1,high=0.2}', "did you mean mortality.natural"),
        ('--set uncertainty.vary."mortality.natural"={distribution="normal",mean=0.1,sd=0.2}', "at least 0"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(fishabm, tmp_path, options, word):
    fishabm(f"project orange-roughy {options}").refused(word)
    assert not list(tmp_path.iterdir())


def test_a_catch_that_cannot_be_taken_is_not_called_safe():
    sheltered = {"coast": {"cells": 2, "sanctuaries": [[0, 0.5]]}}
    result = project(sheltered, search="catch", catch_t=5000)
    found, (heavy, safe) = result.values["search"], result.risk.to_dict("records")
    assert (found["at_bound"], found["limited_by"]) == (False, "p_shortfall")
    assert safe["p_shortfall"] <= 0.1 < project(sheltered, catch_t=1.01 * found["catch_t"]).risk["p_shortfall"][0]
    assert safe["mean_catch_t"] > 0.9 * found["catch_t"]
    assert heavy["p_below_soft_end"] < 0.1 and "5,000 t a year the risk is low only because" in repr(result)


def test_the_kobe_plot_judges_each_year_by_its_own_regime():
    result = abm.project(abm.load("orange-roughy-sanctuary", {"time.end": 2006}), engine="reference", replicates=1)
    (history,) = (line for line in result.plot("kobe").axes[0].lines if line.get_label() == "history")
    f = wide(result, "f").loc[0, :2003]
    np.testing.assert_allclose(history.get_ydata(), f / abm.refpoints("orange-roughy").values["f_msy"], rtol=1e-5)
    assert (history.get_ydata() > 1).sum() == 5


@pytest.mark.parametrize("errors", [{}, {"observation_cv": 1e-9}, {"implementation_cv": 1e-9}])
def test_max_f_caps_a_policy_with_or_without_errors(errors):
    result = project({"policy": {"f": 0.9} | errors, "fishery.max_f": 0.5}, replicates=2)
    np.testing.assert_allclose(wide(result, "f").loc[:, 2002:], 0.5, rtol=1e-6)
    assert "more than fishery.max_f" in result.warnings[0]


def test_a_harvest_set_beside_named_policies_is_compared_with_them():
    named = small({"policies": {"light": {"f": 0.05}}})
    result = abm.project(abm.load(named, {"policy.catch_t": 40}), engine="reference", replicates=1)
    assert result.risk["policy"].tolist() == ["light", "catch_t=40"]
    assert result.risk["mean_catch_t"][1] == pytest.approx(40)


@pytest.mark.slow
@pytest.mark.parametrize("engine", [COHORTS, MEAN_FIELD], ids=lambda engine: engine.name)
def test_a_search_runs_the_past_once_and_that_changes_nothing(engine, monkeypatch):
    stock = abm.load("orange-roughy-uncertain", {"time.end": 2025})
    pasts = []
    real = type(engine)._simulate_the_past

    def search():
        return abm.project(stock, search="catch", max_risk=0.5, replicates=12, engine=engine.name, seed=1, jobs=1)

    monkeypatch.setattr(type(engine), "_simulate_the_past", lambda *arguments: pasts.append(1) or real(*arguments))
    kept, once = search(), len(pasts)
    monkeypatch.setattr(stock_ensemble, "MOST_KEPT_BYTES", 0)
    assert search().replicates.equals(kept.replicates)
    assert len(pasts) > 5 * once and not stock_ensemble._kept_pasts


def test_a_drawn_harvest_is_not_named_by_the_one_that_it_displaces():
    result = abm.project(small({"uncertainty.vary": {"policy.catch_t": {"low": 10, "high": 20}}}), replicates=3)
    assert "Under the harvest drawn for each replicate" in repr(result) and "F = 0.3" not in repr(result)


@pytest.mark.parametrize("key", ["fishery.schedule.0.year", "fishery.recent_years", "recruitment.known.years.0"])
def test_what_replicates_must_share_cannot_be_drawn(key):
    listed = {"fishery.schedule": [{"year": 2003, "f": 0}], "recruitment.known": {"years": [2002], "recruits": [5]}}
    with pytest.raises(abm.InputError, match="cannot be varied"):
        abm.project(small(listed | {"uncertainty.vary": {key: {"low": 2001, "high": 2005}}}), replicates=3)


def test_the_errors_of_assessment_and_of_the_catch_are_independent():
    stock = small({"time.end": 2000, "policy": {"f": 0.05, "observation_cv": 0.3, "implementation_cv": 0.3}})
    rows = abm.project(stock, replicates=2000, seed=1, jobs=1).replicates
    # Two lognormal factors: their variances add, where one shared draw would double the standard deviation.
    expected = np.sqrt(2 * np.log(1 + 0.3**2))
    assert np.log(rows["catch_t"]).std() == pytest.approx(expected, abs=4 * expected / np.sqrt(2 * 2000))


def test_replicates_are_the_same_whether_they_wait_in_memory_or_are_written_at_once(monkeypatch):
    stock = small({"recruitment.sigma": 0.5})
    options = {"f": [0.1, 0.2, 0.3], "replicates": 5, "seed": 1, "jobs": 1}
    waiting = abm.project(stock, **options)
    bytes_of_a_policy_and_a_half = 1.5 * 5 * 12 * 14 * 8
    monkeypatch.setattr("abm.studies.project.common.MOST_WAITING_BYTES", bytes_of_a_policy_and_a_half)
    written = abm.project(stock, **options)
    assert len(written.replicates) == 3 * 5 * 12
    assert written.replicates.equals(waiting.replicates)
