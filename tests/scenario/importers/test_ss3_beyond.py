"""What an import means beyond its last year, against the reports' own figures."""

import re
import shutil
from functools import cache

import numpy as np
import pytest
from small_report import LAST, small_report

import abm


@cache
def _imported(folder):
    return abm.load(folder)


@pytest.fixture
def real(assessments):
    """A report's scenario, and a function for any of its printed figures: the value, or with `cv` its CV."""

    def opened(name):
        folder = next(assessments.glob(f"ss3*/{name}"))
        text = (folder / "Report.sso").read_text(errors="replace")

        def printed(label, cv=False):
            value, error = map(float, re.search(rf"^ *(?:{label}) +(\S+) +(\S+)", text, re.M).groups())
            return error / value if cv else value

        return _imported(folder), printed

    return opened


@pytest.mark.parametrize("name", ["big-skate-2019", "sablefish-2015", "ai-cod-2023", "hake-2019"])
@pytest.mark.slow
def test_both_spreads_are_the_reports(real, name):
    stock, printed = real(name)
    year, count = stock.projected_years.start, 2000
    short = abm.load(stock, {"time.end": year, "limits.ofl": None})
    rows = abm.project(short, f=0.0, replicates=count, seed=1, jobs=1).replicates.query(f"year == {year}")
    for column, label in (("spawning_output", "SSB"), ("depletion", "Bratio")):
        sd = np.sqrt(np.log1p(printed(f"{label}_{year}", cv=True) ** 2))
        assert np.log(rows[column]).std() == pytest.approx(sd, abs=4 * sd / np.sqrt(2 * count))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["gopher-2019", "hake-2019", "bothnia-herring", "opakapaka-2019", "vermilion-2017", "gsa1-hake"]
)
def test_f_and_the_benchmarks_are_as_the_report_states_them(real, name):
    stock, printed = real(name)
    last, points = stock.projected_years.start - 1, abm.refpoints(stock).values
    series = abm.run(stock, engine="reference").timeseries.set_index("year")
    assert series["f_reported"][last] == pytest.approx(printed(f"F_{last}"), rel=1e-4)
    flat_peak = 5e-3 if name == "gopher-2019" else 1e-4  # where the report's search stops 9e-6 short in yield
    assert points["f_msy_reported"] == pytest.approx(printed("annF_MSY|Fstd_MSY"), rel=flat_peak)
    at_spr = [points[key] for key in ("f_spr_reported", "yield_at_spr_t", "spawning_output_at_spr")]
    assert at_spr == pytest.approx(
        [printed(label) for label in ("annF_SPR|Fstd_SPR", "Dead_Catch_SPR", "SSB_SPR")], 1e-4
    )


@pytest.mark.parametrize("name", ["ai-cod-2023", pytest.param("sardine-2025", marks=pytest.mark.slow)])
def test_a_proxy_is_the_limit_for_overfishing(real, name):
    stock, printed = real(name)
    limit = printed("annF_MSY")
    result = abm.project(stock, f=[0.99 * limit, 1.01 * limit], replicates=2, seed=1, jobs=1)
    assert result.risk["p_overfishing_any"].tolist() == [0, 1]
    assert result.plot("kobe").axes[0].lines[0].get_ydata()[-1] == pytest.approx(0.99, rel=1e-4)


def test_a_forecasts_deviation_is_not_a_regime(real):
    stock, printed = real("cod-om-forecast-deviation")
    points = abm.refpoints(abm.load(stock, {"time.end": 130})).values
    assert points["msy_t"] == pytest.approx(printed("Dead_Catch_MSY"), rel=1e-4)


def test_constant_forecast_recruits_stay_constant(real):
    stock, printed = real("vermilion-2017")
    result = abm.run(abm.load(stock, {"policy.f": 0, "time.end": 2040}), engine="reference")
    np.testing.assert_allclose(result.timeseries["recruits"][-23:], 1000 * printed("Recr_2027"), rtol=1e-5)
    assert "however few the spawners" in str(result)


def test_a_forecast_of_one_year_is_carried_on(real):
    stock, printed = real("opakapaka-2019")
    result = abm.project(stock, catch_t=1.6 * printed("Dead_Catch_MSY"), replicates=50, seed=1, jobs=1)
    assert result.risk["p_below_soft_end"].item() > 0.9 and "ends in 2020; this one is carried on to 2049" in str(
        result
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gopher-2019", "ai-cod-2023", "goa-cod-2022", "lingcod-north-2017", "simple-small"])
def test_the_rule_gives_the_reports_forecast(real, name):
    stock, printed = real(name)
    result = abm.project(abm.load(stock, {"assessment.cv": 0}), engine="reference", replicates=1, jobs=1)
    assert result.risk["policy"].tolist() == ["schedule", "rule"]
    rule = result.replicates.query("policy == 'rule'").set_index("year").loc[stock.projected_years]
    for column, label in (("catch_t", "ForeCatch"), ("ofl_t", "OFLCatch")):
        np.testing.assert_allclose(rule[column], [printed(f"{label}_{year}") for year in rule.index], rtol=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.75 # Buffer", "0.7 # Buffer", "no setting of forecast.ss explains"),
        ("0.75 # Buffer", "0.7 3 3 0 0 0 2050 0 0 0 0 1 2 1 900 -9999 0 -9999 0 -9999 0 2 -9999 0 0 0 999 #", "caps"),
        ("10 # N forecast years", "ten # N forecast years", "its control rule is left out"),
    ],
)
def test_a_rule_that_does_not_give_the_forecast_says_why(assessments, tmp_path, old, new, words):
    shutil.copy(assessments / "ss3/simple-small/Report.sso", tmp_path)
    (tmp_path / "forecast.ss").write_text((assessments / "ss3/simple-small/forecast.ss").read_text().replace(old, new))
    (warning,) = abm.run(tmp_path, engine="reference").warnings
    assert words in warning


@pytest.mark.parametrize(("name", "first"), [("hake-2019", 2018), ("ai-cod-2023", 2023), ("gopher-2019", 2019)])
def test_year_classes_without_a_deviation_are_random(real, name, first):
    recruitment = real(name)[0].recruitment
    assert (recruitment.random_from, max(recruitment.known.years)) == (first, first - 1)


@pytest.fixture
def report(tmp_path):
    (tmp_path / "Report.sso").write_text(small_report())
    return tmp_path / "Report.sso"


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting", ["mortality.natural=0.5", "recruitment.steepness=0.4", "stock.unfished.recruits=5e5"]
)
def test_a_changed_stock_keeps_its_past_and_no_longer_says_that_it_agrees(fishabm, report, setting):
    fishabm("run --engine reference --out same", report)
    ran = fishabm(f"project --replicates 2 --set {setting} --out changed", report)
    assert "is not fitted again" in ran.err and "agree" not in ran.out + ran.err
    same, changed = abm.load_result("same").timeseries, abm.load_result("changed").replicates
    past = f"year <= {LAST}"
    np.testing.assert_allclose(
        changed.query(f"{past} and replicate == 0")["numbers"], same.query(past)["numbers"], 1e-6
    )


@pytest.mark.slow
def test_an_edit_of_the_written_scenario_is_noticed_and_a_new_policy_is_not(fishabm, report, tmp_path):
    fishabm("import --out mine", report)
    assert "agree" in fishabm("project mine --replicates 2 --set policy.f=0.1 --set time.end=2030").out
    written = tmp_path / "mine/scenario.toml"
    written.write_text(written.read_text().replace("steepness = 0.7", "steepness = 0.5"))
    ran = fishabm("project mine --replicates 2")
    assert "recruitment.steepness is changed" in ran.err and "agree" not in ran.out


def test_an_earlier_import_keeps_its_past_under_a_new_sanctuary(fishabm, faults):
    earlier = faults / "12-sanctuary-rewrites-the-known-past/s.toml"
    ran = fishabm("project --f 0.1 --replicates 4 --set coast={length=10,cells=10,sanctuaries=[[0,6]]}", earlier)
    assert "in 2025, the stock is at 32.1% of B0" in ran.out and "agrees" not in ran.out
    assert "coast.closed_from" in ran.err and "could not have been taken" not in ran.out
