"""Several states of nature in one projection."""

import numpy as np
import pandas as pd
import pytest
from stocks import small

import abm

NOISY = {"recruitment.sigma": 0.6, "initial.f": 0.3, "limits.soft": 0.25}
WEIGHTS = np.array([0.25, 0.5, 0.25])
USUAL = {"replicates": 200, "seed": 1, "jobs": 1}


def states():
    sizes = {"low": 700.0, "base": 1000.0, "high": 1400.0}
    return [small(NOISY | {"name": name, "stock.unfished.spawning_biomass_t": b0}) for name, b0 in sizes.items()]


@pytest.fixture
def on_states(fishabm, tmp_path):
    for stock in states():
        (tmp_path / stock.name).mkdir()
        (tmp_path / stock.name / "scenario.toml").write_text(abm.show(stock))
    return lambda options, *more: fishabm(f"project low/ base/ high/ --seed 1 --replicates 50 {options}", *more)


def test_each_state_is_its_own_projection_and_the_risk_is_their_weighted_mean():
    pooled = abm.project(states(), weights=[1, 2, 1], catch_t=[80, 110], **USUAL)
    alone = [abm.project(stock, catch_t=[80, 110], **USUAL) for stock in states()]
    for result in alone:
        rows = pooled.states[pooled.states["state"] == result.scenario.name].drop(columns=["state", "weight"])
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), result.risk)
    for column in ("p_below_soft_end", "p_overfishing_any", "mean_catch_t"):
        np.testing.assert_allclose(pooled.risk[column], WEIGHTS @ [result.risk[column] for result in alone])
    assert 0.05 < pooled.risk["p_below_soft_end"][1] < 0.95

    last = "policy == 'catch_t=110' and year == 2011"
    ends = np.array([result.replicates.query(last)["depletion"] for result in alone])
    by_replicate = WEIGHTS @ (ends < 0.25)  # which are independent, as the states are not
    assert pooled.risk["p_below_soft_end_se"][1] == pytest.approx(by_replicate.std(ddof=1) / np.sqrt(200))
    median = pooled.summary.query(f"{last} and quantity == 'depletion'")["p50"].item()
    assert WEIGHTS @ (ends <= median).mean(axis=1) == pytest.approx(0.5, abs=0.5 / 200)
    assert pooled.replicates.query(last).groupby("state", observed=True).size().tolist() == [200] * 3


@pytest.mark.parametrize("search", ["catch", "rebuild-f", "p-star"])
@pytest.mark.slow
def test_a_search_goes_by_the_pooled_risk(search):
    def found(stocks, **more):
        answer = abm.project(stocks, search=search, **USUAL | more).values["search"]
        return answer["catches"][0]["catch_t"] if search == "p-star" else answer.get("catch_t") or answer["f"]

    each = [abm.load(stock, {"mortality.natural": m}) for stock, m in zip(states(), (0.2, 0.25, 0.3), strict=True)]
    low, high = found(each[0]), found(each[2])
    assert found(each, weights=[1e6, 1, 1]) == pytest.approx(low, rel=0.02) and low < high
    assert found(each, weights=[1, 1, 1e6]) == pytest.approx(high, rel=0.02)
    if search == "catch":
        catch_t = found(each, weights=WEIGHTS)
        risk = abm.project(each, weights=WEIGHTS, catch_t=[catch_t, 1.002 * catch_t], **USUAL).risk
        assert risk["p_below_soft_end"][0] <= 0.1 < risk["p_below_soft_end"][1]


@pytest.mark.draws_figures
def test_the_command_prints_the_decision_table_and_keeps_every_state(on_states, tmp_path):
    ran = on_states("--weights 1,2,1 --catch 80,110 --out out --jobs 2")
    assert all(words in ran.out for words in ("If low", "If high", "Pooled", "base (50%)"))
    result = abm.load_result("out")
    assert str(result) in ran.out and result.plot("states")
    result.save("again")
    assert abm.load(tmp_path / "again/state-3.toml") == states()[2]
    here = abm.project(states(), weights=[1, 2, 1], catch_t=[80, 110], replicates=50, seed=1, jobs=1)
    pd.testing.assert_frame_equal(result.states, here.states, check_dtype=False)


def test_it_resumes_and_only_for_the_same_states(tmp_path, caplog):
    class Stopped(Exception):
        pass

    finished = []

    def stop_in_the_second_state(done, total):
        finished.append(done == total)
        if sum(finished) == 2:
            raise Stopped

    options = USUAL | {"catch_t": 80, "checkpoint": tmp_path / "batches"}
    with pytest.raises(Stopped):
        abm.project(states(), progress=stop_in_the_second_state, **options)
    with pytest.raises(abm.InputError, match="another study"):
        abm.project([*states()[:2], abm.load(states()[2], {"mortality.natural": 0.3})], **options)
    with caplog.at_level("INFO", "abm"):
        resumed = abm.project(states(), **options)
    assert caplog.text.count("going on from") == 2
    pd.testing.assert_frame_equal(resumed.risk, abm.project(states(), catch_t=80, **USUAL).risk)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time.end": 2012}, "time.end"),
        ({"fishery.history": {"years": [2000], "f": [0.1]}}, "first projected year"),
        ({"fecundity": {"at_age": [1e5], "output_unit": "eggs"}}, "unit of spawning output"),
        ({"limits.soft": "300 t"}, "limits.soft"),
        ({"policy.f": 0.2}, "own policies"),
    ],
)
def test_states_that_disagree_are_refused_by_name(changes, words):
    low, base, high = states()
    with pytest.raises(abm.InputError, match=f"low and high differ in .*{words}"):
        abm.project([low, base, abm.load(high, changes)], **USUAL)


@pytest.mark.parametrize("weights", ["1,2", "1,0,1", "1,-1,1", "a,b,c"])
def test_bad_weights_are_refused(on_states, weights):
    on_states(f"--weights {weights}").refused("weights")


def test_states_may_differ_in_their_fleets_and_in_what_they_report():
    fleets = {name: {"selectivity": {"age": age}, "f_share": 1} for name, age in (("net", 2), ("line", 4))}
    changes = {"fishery": {"reported_f": {"basis": "biomass"}}, "fleets": fleets, "limits.ofl.f": 0.2}
    result = abm.project([small(NOISY | changes), small(NOISY)], f=0.1, search="rebuild-catch", replicates=5, seed=1)
    assert result.states["state"].tolist() == ["small (1)", "small (2)"] * 2
    assert result.risk.drop(columns=["rebuild_year_median", "rebuild_year_median_se"]).notna().all(axis=None)
    assert result.plot("catch") and "If small (2)" in result._repr_html_()
