import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_report import LAST, F, history, on_the_curve, small_report

import abm

TEXT = small_report()
REPLAYED = (
    "ai-cod-2023 big-skate-2019 goa-cod-2022 hake-2019 lingcod-north-2017 opakapaka-2019 "
    "sablefish-2015 sardine-2025 simple-lorenzen simple-small vermilion-2017"
)
REFUSED = {
    "brief-output": "NUMBERS_AT_AGE",
    "platoons": "5 platoons that differ too much",
    "seasons-areas-morphs": "2 areas, 2 growth patterns and 2 seasons of unequal length",
    "stale-hake-2020": "spawning output in 2020",
    "varying-sr": "varies with time",
    "widow-3.24": "3.24",
}


@pytest.fixture
def report(tmp_path):
    (tmp_path / "invented").mkdir()
    (tmp_path / "invented/Report.sso").write_bytes(TEXT.encode())
    return tmp_path / "invented/Report.sso"


def test_a_small_report_replays_with_its_landings(report):
    result, (_, _, rows) = abm.run(report.parent, engine="reference"), history()
    np.testing.assert_allclose(
        result.timeseries["spawning_biomass_t"], [row["output"] for row in rows.values()], rtol=2e-5
    )
    np.testing.assert_allclose(result.fleets["f"], [f for year in F.values() for f in year.values()], rtol=2e-5)
    landed_t = [t for row in rows.values() for t in row["landed"].values()]
    np.testing.assert_allclose(result.fleets["landed_t"], landed_t, rtol=2e-5)
    assert (result.scenario.name, list(result.scenario.fleets), result.warnings) == (
        "invented",
        ["Trawl", "Hook_Line"],
        (),
    )


@pytest.mark.draws_figures
def test_from_a_report_to_a_risk_table(fishabm, report):
    ran = fishabm("project --catch 50,100 --set time.end=2055 --replicates 500 --seed 1 --jobs 1 --out risk", report)
    assert "agree with the report" in ran.out and "CV of 20%" in ran.out and "warning" not in ran.err
    result = abm.load_result("risk")
    np.testing.assert_allclose(result.risk["mean_catch_t"], [50, 100], rtol=0.01)
    logs = np.log(
        result.replicates.query("policy == 'catch_t=50'").pivot(
            index="replicate", columns="year", values=["spawning_output", "depletion", "recruits"]
        )
    ).std()
    assert logs["spawning_output"][LAST] < 0.01 > logs["recruits"][LAST]
    assert logs["spawning_output"][LAST + 1] == pytest.approx(0.2, abs=4 * 0.2 / 1000**0.5)
    assert logs["depletion"][LAST + 1] == pytest.approx(0.1, abs=4 * 0.1 / 1000**0.5)
    with_b0s_error = np.hypot(0.5, 0.15)
    assert logs["recruits"][2040] == pytest.approx(with_b0s_error, abs=4 * with_b0s_error / 1000**0.5)


def test_year_classes_follow_each_other_as_the_report_says(report):
    report.write_text(TEXT.replace("SR_autocorr 0", "SR_autocorr 0.6"))
    rows = abm.project(
        abm.load(report, {"time.end": 2031, "assessment.cv": 0}), f=0.0, replicates=1000, seed=1, jobs=1
    ).replicates
    logs = np.log(rows.pivot(index="replicate", columns="year", values="recruits"))
    assert logs[2030].corr(logs[2031]) == pytest.approx(0.6, abs=4 * (1 - 0.6**2) / 1000**0.5)


def test_a_regime_in_the_forecast_lasts(report):
    report.write_text(small_report(regime=0.6))
    series = abm.run(abm.load(report, {"time.end": 2020}), engine="reference").timeseries.set_index("year")
    expected = 0.6 * 1000 * on_the_curve(series["depletion"].loc[LAST + 1 :])
    np.testing.assert_allclose(series["recruits"].loc[LAST + 1 :], expected, rtol=2e-4)


def test_without_a_standard_error_the_result_says_so(report):
    report.write_text(TEXT.replace("SSB_", "Other_"))
    assert "uncertainty about the stock is left out" in repr(abm.project(report, replicates=2))


def test_import_writes_the_same_scenario_and_keeps_edits(fishabm, report, tmp_path):
    assert "agree" in fishabm("import --out mine", report).out
    assert abm.load("mine/scenario.toml") == abm.load(report)
    fishabm("import --out mine", report).refused("already exists")
    (tmp_path / "closed.toml").write_text('extends = "invented/Report.sso"\npolicy.catch_t = 0')
    assert abm.run("closed.toml", engine="reference").values["catch_t"] == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.4 1.5 2.3 2.9", "0.4 1.6 2.3 2.9", ["does not replay", "spawning output in 2001"]),
        ("N_seasons: 1", "N_seasons: 4", ["each year and season"]),
        ("Function: 3", "Function: 8", ["Shepherd"]),
        ("V3.30.22.1", "V3.24f", ["3.24"]),
        ("BIOMASS_AT_AGE", "SOMETHING_ELSE", ["BIOMASS_AT_AGE"]),
    ],
)
def test_what_cannot_be_imported_is_refused_by_name(fishabm, report, old, new, words):
    report.write_text(TEXT.replace(old, new))
    fishabm("project", report).refused("Report.sso", *words)


@pytest.mark.slow
@given(data=st.data())
def test_a_mangled_report_is_refused_or_still_replays(data, report):
    for _ in range(12):
        lines = [line.split(" ") for line in TEXT.split("\r\n")]
        row = data.draw(st.integers(0, len(lines) - 1))
        word = data.draw(st.integers(0, len(lines[row]) - 1))
        damage = data.draw(st.sampled_from(["cut", "drop", "twice", "_", "nan", "-1", "0", "1e300", "99999999999", ""]))
        if damage == "cut":
            lines = [*lines[:row], lines[row][:word]]
        elif damage in ("drop", "twice"):
            lines[row : row + 1] = [lines[row]] * 2 * (damage == "twice")
        else:
            lines[row][word] = damage
        report.write_text("\n".join(map(" ".join, lines)))
        try:
            stock = abm.load(report)
        except abm.InputError as error:
            assert "\n" not in str(error)
        else:
            series = abm.run(stock, engine="reference").timeseries.set_index("year")
            assert series["spawning_output"][2005] == pytest.approx(history()[2][2005]["output"], rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", REPLAYED.split())
def test_real_reports(assessments, name, fishabm):
    expected = json.loads((assessments / f"ss3/{name}/expected.json").read_text())
    fishabm("import --out imported", assessments / f"ss3/{name}/Report.sso")
    stock = abm.load("imported/scenario.toml")
    result, covered = abm.run(stock, engine="reference"), f"year <= {stock.assessment.forecast_end}"
    assert stock == abm.load(assessments / f"ss3/{name}") and not result.warnings
    for column, key in (("spawning_output", "SpawnBio"), ("total_biomass_t", "Bio_all")):
        np.testing.assert_allclose(result.timeseries.query(covered)[column], list(expected[key].values()), rtol=1e-4)
    for fleet, rows in result.fleets.query(covered).groupby("fleet"):
        for column, key in (("catch_t", "dead_catch_t"), ("landed_t", "retained_catch_t"), ("f", "F")):
            np.testing.assert_allclose(rows[column], list(expected[key][fleet].values()), rtol=1e-4, atol=1e-12)
    if expected["reference_points"]["MSY_comparable"]:
        assert abm.refpoints(stock).values["msy_t"] == pytest.approx(
            expected["reference_points"]["dead_catch_MSY"], rel=1e-3
        )
    assert stock.output_unit != "t" or expected["spawning_output_units"].startswith("tonnes")


@pytest.mark.parametrize("name", REFUSED)
def test_real_reports_that_cannot_be_imported(assessments, name, fishabm):
    fishabm("import", assessments / f"ss3/refuse-{name}/Report.sso").refused(REFUSED[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    "coast",
    [{}, {"coast": {"length": 4.0, "cells": 4, "diffusion": 0.2, "sanctuaries": [[0, 1.5]], "closed_from": 2000}}],
)
def test_check_passes_an_imported_stock(assessments, coast):
    stock = abm.load(assessments / "ss3/sablefish-2015", coast | {"scale.agents": 8000})
    assert abm.check(stock, seed=1).values["passed"]
