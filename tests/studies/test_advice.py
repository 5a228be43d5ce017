"""Schedules, reference Fs, limits in other units, and the searches for P* and rebuilding."""

import json

import numpy as np
import pytest
from stocks import BYCATCH, ling, small

import abm

PAST = {"recruitment.sigma": 0.6, "fishery.history": {"years": [2000, 2001, 2002], "f": [0.2, 0.5, 0.8]}}


def project(changes=None, **options):
    return abm.project(small(PAST | (changes or {})), **{"replicates": 200, "seed": 1, "jobs": 1} | options)


def wide(result, quantity, policy=-1):
    rows = result.replicates[result.replicates["policy"] == result.risk["policy"].iloc[policy]]
    return rows.pivot(index="replicate", columns="year")[quantity]


def test_a_fixed_harvest_stands_under_every_policy():
    fixed = {"fishery.schedule": [{"year": 2003, "catch_t": 50}, {"year": 2005, "f": 0.07}]}
    result = project(fixed, f=[0.1], catch_t=[20], policies={"own": lambda _: {"f": 0.2}}, engine="reference")
    for policy in range(3):
        assert wide(result, "catch_t", policy)[2003].tolist() == pytest.approx([50] * 200)
        assert wide(result, "f", policy)[2005].iloc[0] == 0.07
    assert (wide(result, "f", 0).iloc[0][[2004, 2006]] == 0.1).all()


def test_reference_fs_are_those_of_refpoints():
    points = abm.refpoints(small(PAST), spr=0.35).values
    result = project(f=["fmsy", "0.75*F35%", "2 F_recent"], replicates=2)
    assert result.risk["policy"].tolist() == ["f=F_MSY", "f=0.75 F35%", "f=2 F_recent"]
    applied = [wide(result, "f", policy).iloc[0, -1] for policy in range(3)]
    assert applied == pytest.approx([points["f_msy"], 0.75 * points["f_spr"], 1.0])
    assert result.risk["p_overfishing_any"].tolist() == [0, 0, 1]
    assert abm.StockModel(small({"policy.f": "F_MSY", "scale.agents": 50}), seed=1).finish()["f"][0, 0, 0] == applied[0]


def test_each_draw_is_fished_and_judged_by_its_own_f_msy():
    unsure = {"uncertainty.vary": {"mortality.natural": {"low": 0.1, "high": 0.5}}, "limits.overfishing": "F_MSY"}
    result = project(unsure, f=["F_MSY", "1.01 F_MSY"], replicates=6)
    assert result.risk["p_overfishing_any"].tolist() == [0, 1]
    own = abm.refpoints(small({"mortality.natural": result.draws["mortality.natural"][3]})).values["f_msy"]
    assert wide(result, "f", 0).iloc[3, -1] == pytest.approx(own)


def test_the_40_10_rule_ramps_the_catch():
    rule = {"f": 0.5, "trigger": 0.4, "limit": 0.1, "ramp": "catch"}
    result = project({"policy.rule": rule})
    x, f = (wide(result, quantity).loc[:, 2003:].to_numpy() for quantity in ("depletion", "f"))
    assert (x < 0.4).any() and (x > 0.4).any()
    assert f == pytest.approx(0.5 * np.where(x < 0.4, np.maximum(0.4 / x * (x - 0.1) / 0.3, 0), 1))
    in_tonnes = project({"policy.rule": rule | {"trigger": "400 t", "limit": "100 t"}})
    assert wide(in_tonnes, "f").loc[:, 2003:].to_numpy() == pytest.approx(f)


@pytest.mark.parametrize("name", ["hake-2019", "sablefish-2015", "simple-small"])
def test_the_40_10_rule_gives_stock_synthesis_forecasts(assessments, name):
    folder = assessments / "ss3" / name
    stock, expected = abm.load(folder), json.loads((folder / "expected.json").read_text())
    asked = expected["control_rule"]
    fixed = [entry.as_data() for entry in stock.policy.schedule if entry.year < asked["first_year"]]
    rule = {"f": f"{asked['scale']} F{100 * asked['spr_target']:g}%", "trigger": 0.4, "limit": 0.1, "ramp": "catch"}
    series = abm.run(abm.load(stock, {"policy": {"schedule": fixed, "rule": rule}}), engine="reference").timeseries
    catch_t = np.sum([list(by_year.values()) for by_year in expected["dead_catch_t"].values()], axis=0)
    assert series["catch_t"].tolist() == pytest.approx(catch_t, rel=1e-3)
    assert series["spawning_output"].tolist() == pytest.approx(list(expected["SpawnBio"].values()), rel=1e-3)


def test_limits_in_other_units_are_measured_and_named_as_such():
    limits = {"soft": "0.9 B_MSY", "hard": "200t", "target": "500 t total", "overfishing": 0.4}
    result = project({"limits": limits}, catch_t=[90])
    b_msy_t = result.values["reference_points"]["b_msy_t"]
    spawners, total, f = (wide(result, q).loc[:, 2003:] for q in ("spawning_biomass_t", "total_biomass_t", "f"))
    happened = {"p_below_soft": spawners < 0.9 * b_msy_t, "p_below_hard": spawners < 200}
    for column, events in (happened | {"p_above_target": total >= 500, "p_overfishing": f > 0.4}).items():
        assert 0 < events.to_numpy().mean() < 1
        assert result.chances[column].tolist() == pytest.approx(events.mean().tolist())
        assert result.risk[f"{column}_end"][0] == pytest.approx(events[2011].mean())
    assert "being under 90% of B_MSY in 2011" in str(result)
    assert [line.get_ydata()[0] for line in result.plot("spawning_biomass").axes[0].lines[1:]] == pytest.approx(
        [0.9 * b_msy_t, 200]
    )
    assert len(result.plot("chances").axes) == 4


def test_a_p_star_catch_has_that_chance_and_a_larger_one_has_more():
    result = project({"limits.overfishing": "F40%"}, search="p-star", year=2005, chance=[0.2, 0.45])
    assert result.chances.query("year == 2005")["p_overfishing"].tolist() == pytest.approx([0.2, 0.45], abs=0.011)
    catch_t = result.values["search"]["catches"][0]["catch_t"]
    more = project({"limits.overfishing": "F40%", "fishery.schedule": [{"year": 2005, "catch_t": 1.003 * catch_t}]})
    assert more.chances.query("year == 2005")["p_overfishing"].item() > 0.2


def test_fleets_keep_their_proportions_in_a_p_star_year():
    schedule = [{"year": 2025, "fleet": name, "landed_t": t} for name, t in (("trawl", 100), ("longline", 300))]
    result = abm.project(ling({"policy.schedule": schedule}), search="p-star", replicates=40, seed=1, jobs=1)
    (found,) = result.values["search"]["catches"]
    landed_t = result.fleets.set_index(["year", "fleet"])["landed_t"]
    assert landed_t[2025][["trawl", "longline"]].tolist() == pytest.approx(
        found["landed_t"] * np.array([0.25, 0.75]), 0.01
    )
    assert landed_t[2026]["longline"] == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(("search", "key"), [("rebuild-f", "f"), ("rebuild-catch", "catch_t")])
def test_rebuilding_finds_the_largest_harvest_that_does_it(search, key):
    found = project({"limits.target": 0.4}, search=search, year=2008, chance=0.7).values["search"][key]
    near = project({"limits.target": 0.4}, **{key: [found, 1.003 * found]}).chances.query("year == 2008")
    assert near["p_above_target"].iloc[0] >= 0.7 > near["p_above_target"].iloc[1]


def test_a_search_without_an_answer_says_why():
    hopeless = project({"limits.target": 0.9}, search="rebuild-f", year=2004)
    assert hopeless.values["search"]["f"] is None and "even with no fishing from 2003" in str(hopeless)
    assert "greatest F stops the catch" in str(project({"limits.overfishing": 5}, search="p-star"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--year 2030", "go with a search"),
        ("--search p-star --year 1990", "projected year"),
        ("--search p-star --year 2004 --fixed-catch 2004=100", "fixed by fishery.schedule"),
        ("--search rebuild-f --chance 0.5,0.6", "give one"),
        ("--fixed-catch 1990=100", "within the history"),
        ("--f F140%", "F40%"),
        ("--target 5kg", "limits.target"),
        ("--soft-limit 100t --risk-measure p_below_soft_after", "has no value"),
    ],
)
def test_advice_that_cannot_be_given_is_refused(fishabm, options, words):
    fishabm(f"project orange-roughy --replicates 5 --jobs 1 {options}").refused(words)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "agrees"), [(1.1, True), (0.9, False)])
def test_the_roughy_has_the_spread_that_agepro_finds(cases, sigma, agrees):
    expected = json.loads((cases / "chance/roughy.json").read_text())["policies"]
    stock = abm.load(cases / "chance/roughy.toml", {"recruitment.sigma": sigma})
    summary = abm.project(stock, replicates=20_000 if agrees else 4000, seed=1).summary.set_index(
        ["policy", "quantity"]
    )
    gaps = [
        np.abs(summary.sort_index(kind="stable").loc[policy, quantity][ours].to_numpy() / found[theirs] - 1).max()
        for policy, quantities in expected.items()
        for quantity, found in quantities.items()
        if quantity in ("spawning_biomass_t", "catch_t")
        for ours, theirs in (("p05", "p5"), ("p50", "p50"), ("p95", "p95"))
    ]
    print(max(gaps))
    assert (max(gaps) < 0.04) == agrees


@pytest.mark.parametrize("management", [{"observation_cv": 0.5, "assessment_interval": 5}, {"max_catch_change": 0.05}])
def test_a_rebuilding_f_is_managed_as_the_same_plain_f_is(management):
    stock = ling({f"policy.{key}": value for key, value in management.items()} | {"limits.target": 0.45})
    found = abm.project(stock, search="rebuild-f", chance=0.7, replicates=40, seed=1)
    plain = abm.project(stock, f=found.values["search"]["f"], replicates=40, seed=1)
    np.testing.assert_allclose(found.replicates["catch_t"], plain.replicates["catch_t"], rtol=1e-9)


@pytest.mark.parametrize("search", ["rebuild-catch", "p-star"])
def test_a_catch_that_is_sought_includes_the_bycatch(search):
    by_fleet = [{"year": 2025, "fleet": "trawl", "catch_t": 2000}, {"year": 2025, "fleet": "longline", "catch_t": 500}]
    result = abm.project(ling({"fleets.by": BYCATCH, "policy": {"schedule": by_fleet}}), search=search, replicates=20)
    found = result.values["search"].get("catches", [result.values["search"]])[0]["catch_t"]
    catch_t = result.fleets.query("year == 2025").set_index("fleet")["catch_t"]
    assert catch_t["by"] > 10 and (catch_t.sum(), catch_t["trawl"]) == pytest.approx((found, 4 * catch_t["longline"]))


@pytest.mark.parametrize("search", ["catch", "rebuild-catch"])
def test_a_catch_that_the_quota_cannot_climb_to_is_no_answer(search):
    result = abm.project(ling({"policy.max_catch_change": 0.02}), search=search, replicates=20, seed=1)
    assert result.values["search"]["catch_t"] == pytest.approx(4200 * 1.02**6, rel=2e-3)
    assert "the cap on changes" in str(result)


def test_max_f_caps_each_fleet_and_not_their_sum():
    capped = ling({"fishery.max_f": 0.15})
    assert abm.refpoints(capped).values["f_msy"] == pytest.approx(abm.refpoints(ling()).values["f_msy"], rel=1e-5)
    assert not abm.project(capped, f=0.2, replicates=1).warnings and abm.project(capped, f=0.3, replicates=1).warnings
    gentle = abm.project(ling({"fishery.max_f": 0.12, "limits.soft": 0.01}), search="f", replicates=5)
    assert gentle.fleets.query("year == 2030")["f"].max() == pytest.approx(0.12, rel=1e-3)
