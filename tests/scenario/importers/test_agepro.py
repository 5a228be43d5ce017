import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_agepro import STARTS, write_input

import abm

CHANCES = "1\n" * 5


def test_a_year_comes_out_as_by_hand(tmp_path):
    file = write_input(tmp_path, HARVEST="0 0 0 0 0\n0.3 0.3 0.3 0.3 0.3", RETROADJUST="0.5 1 1 2")
    series = abm.run(file, engine="reference").timeseries
    numbers = np.mean(STARTS, axis=0) * [0.5, 1, 1, 2]  # thousands, so that kilograms give tonnes
    natural, fishing = np.array([0.4, 0.3, 0.2, 0.2]), 0.3 * np.array([0.125, 0.5, 1, 1])
    spawners = numbers * np.exp(-0.1 * fishing - 0.25 * natural) * [0, 0.5, 1, 1]
    caught = numbers * fishing / (fishing + natural) * -np.expm1(-fishing - natural)
    assert series["spawning_biomass_t"][0] == pytest.approx(spawners @ [0.2, 0.6, 1.1, 1.8])
    assert series["catch_t"][0] == pytest.approx(caught @ [0.4, 0.8, 1.3, 1.9])
    assert series["recruits"][1] == pytest.approx(1.2e6)
    assert series["depletion"].isna().all()


def test_landings_and_removals_are_told_apart(tmp_path):
    discards = {"DISCARD": "0 0\n1 0.5 0 0\n0 0 0 0", "DISC_WEIGHT": "-1 0", "GENERAL": "2030 2034 1 4 100 1 1 1 123"}
    fleets = abm.run(write_input(tmp_path, **discards), engine="reference").fleets.set_index("year")
    assert (fleets["landed_t"][2030], fleets["catch_t"][2033]) == pytest.approx((300, 400))
    assert (fleets["catch_t"] > 1.05 * fleets["landed_t"]).all()


@pytest.mark.parametrize(
    ("number", "rows", "expected"),
    [
        (5, "3000 4 0.25", {"alpha": 3e6, "beta": 4000, "sigma": 0.5}),
        (10, "3000 4 0.25\n0.6 -1", {"sigma": 0.5, "autocorrelation": 0.6, "last_deviation": -1}),
        (14, "2\n5 7", {"past": (5000, 7000), "interpolate": True}),
        (15, "1 2\n5\n6 7\n3", {"past": (5000,), "past_above": (6000, 7000), "split": 3000}),
        (21, "2\n5 7\n3", {"past": (5000, 7000), "hinge": 3000}),
    ],
)
def test_recruitment_models_take_the_files_units(tmp_path, number, rows, expected):
    (model,) = abm.load(write_input(tmp_path, RECRUIT=f"1000 1000 50\n{number}\n{CHANCES}{rows}")).recruitment.models
    assert {key: getattr(model, key) for key in expected} == expected


def test_a_years_chances_govern_the_recruits_of_the_year_after(tmp_path):
    recruit = "1 1 50\n3 3\n1 0\n0 1\n0.5 0.5\n1 0\n1 0\n1\n1000\n1\n3000"
    file = write_input(tmp_path, GENERAL="2030 2034 1 4 100 1 2 0 123", RECRUIT=recruit)
    assert abm.run(file, engine="reference").timeseries["recruits"][1:].tolist() == [1000, 3000, 2000, 1000]


def test_a_folder_with_one_input_stands_for_it(tmp_path):
    file = write_input(tmp_path)
    assert abm.load(tmp_path) == abm.load(file)


def test_project_does_what_the_file_asks_and_so_does_its_import(fishabm, tmp_path):
    write_input(tmp_path, PSTAR="2\n0.2 0.5\n0.35\n2033", NATMORT="0 0\n0.4 0.3 0.2 0.2\n0.1 0.1 0.1 0.1")
    direct = fishabm("project haddock.INP --seed 1 --jobs 1 --json").json
    assert (direct["replicates"], len(direct["search"]["catches"])) == (300, 2)
    assert abm.project("haddock.INP", f=0.1, jobs=1).draws["starting_row"].value_counts().tolist() == [100] * 3
    assert fishabm("import haddock.INP --out edited").status == 0
    assert fishabm("project edited/scenario.toml --seed 1 --jobs 1 --json").json["search"] == direct["search"]
    assert "search" not in fishabm("project haddock.INP --catch 300 --jobs 1 --json").json


def test_rebuilding_keeps_the_first_year_the_quotas_and_the_years_after(tmp_path):
    result = abm.project(write_input(tmp_path, REBUILD="2033 2000 0 60"), seed=1, jobs=1)
    medians = result.summary.pivot(index="year", columns="quantity")["p50"]
    found = result.values["search"]["f"]
    assert medians["f"][[2031, 2032, 2034]].tolist() == pytest.approx([found, found, 0.3])
    assert medians["catch_t"][[2030, 2033]].tolist() == pytest.approx([300, 400], rel=0.01)
    assert result.chances.set_index("year")["p_above_target"][2033] == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"RECRUIT": f"1000 1000 50\n6\n{CHANCES}1 1 1"}, "recruitment model 6"),
        ({"NATMORT": "1 0\nm.dat"}, "file of draws"),
        ({"REBUILD": "2033 2000 2 60"}, "mean biomass"),
        ({"PSTAR": "1\n0.5\n0.35\n2031"}, "quota for its year"),
        ({"MATURITY": "0 0\n0 0.5 1\n0 0 0 0"}, "[MATURITY]: has 3 values where 4"),
        ({"HARVEST": "0 0 0 0 0\n1 1 1 1 1\n2 2 2 2 2"}, "more rows"),
        ({"BOOTSTRAP": "4 1000\nstarts.bsn"}, "starts.bsn: ends too soon"),
        ({"BOOTSTRAP": "3 1000\nother.bsn"}, "other.bsn is not there"),
        ({"SURVEY": "1"}, "keywords"),
        ({"FISHERY": None}, "has no [FISHERY]"),
    ],
)
def test_what_cannot_be_followed_is_refused(fishabm, tmp_path, changes, words):
    fishabm("project", write_input(tmp_path, **changes)).refused("haddock.INP", words)


def test_what_needs_a_b0_is_refused(fishabm, tmp_path):
    fishabm("project --search catch", write_input(tmp_path)).refused("no B0")


@pytest.mark.draws_figures
def test_its_long_run_is_that_of_its_mean_recruitment(fishabm, tmp_path):
    points = fishabm("refpoints --json", write_input(tmp_path)).json
    assert points["r0"] == pytest.approx(1.2e6)
    assert f"F_MSY is {points['f_msy']:.4g}" in fishabm("project haddock.INP --f F_MSY").out
    assert f"which yields {points['msy_t']:.4g} t" in fishabm("sanctuaries haddock.INP --zones 1 --f 0.5").out


@pytest.mark.slow
def test_the_other_commands_take_it(fishabm, tmp_path):
    write_input(tmp_path, NATMORT="0 1\n" + "0.4 0.3 0.2 0.2\n" * 5 + "0.1 0.1 0.1 0.1")
    assert "B0" not in fishabm("run haddock.INP --seed 1 --set scale.agents=500").out
    assert fishabm("check haddock.INP --seed 1 --jobs 1 --set scale.agents=1500 --json").json["passed"]
    vary = "--vary recruitment.models.0.hinge=1000:3000 --method oat --samples 3 --jobs 1"
    assert "spawning biomass" in fishabm(f"sensitivity haddock.INP {vary}").out


@given(st.data())
def test_a_mangled_file_gives_no_traceback(tmp_path_factory, data):
    file = write_input(tmp_path_factory.mktemp("mangled"), REBUILD="2033 2000 0 60")
    words = file.read_text().split(" ")
    for _ in range(2):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(
            st.sampled_from(["", "-1", "0", "nan", "1e30", "\n"])
        )
    file.write_text(" ".join(words))
    with suppress(abm.InputError):
        assert np.isfinite(abm.run(file, engine="reference").timeseries["catch_t"]).all()


def largest_gap(result, expected):
    rows = result.summary[result.summary["policy"] == result.risk["policy"].iloc[-1]]
    return max(
        np.abs(rows[rows["quantity"] == quantity][ours].to_numpy() / expected[quantity][theirs] - 1).max()
        for quantity in ("spawning_biomass_t", "catch_t")
        for ours, theirs in (("p05", "p5"), ("p50", "p50"), ("p95", "p95"))
    )


def example(assessments, name):
    folder = assessments / "agepro" / name
    return next(folder.glob("*.INP")), json.loads((folder / "expected.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["redfish-two-fleets", "haddock-pstar", "haddock-rebuild"])
def test_noaas_examples(assessments, name):
    file, expected = example(assessments, name)
    result = abm.project(file, replicates=20_000, seed=1)
    assert largest_gap(result, expected) < 0.025
    if "pstar_catch_t_2018" in expected:
        found = {str(one["p_star"]): one["catch_t"] for one in result.values["search"]["catches"]}
        assert found == pytest.approx(expected["pstar_catch_t_2018"], rel=0.02)
    if "f_rebuild" in expected:
        # Three standard errors of the two runs' chances, over the slope of the chance in F.
        f = result.values["search"]["f"]
        near = abm.project(file, f=[f - 0.01, f + 0.01], replicates=20_000, seed=1).risk["p_above_target_end"]
        error = np.sqrt(0.75 * 0.25 * (1 / 20_000 + 1 / expected["simulations"])) * 0.02 / (near[0] - near[1])
        assert f == pytest.approx(expected["f_rebuild"], abs=3 * error)


@pytest.mark.slow
def test_without_the_errors_at_age_the_comparison_fails(assessments):
    file, expected = example(assessments, "haddock-rebuild")
    sure = abm.load(file, {f"{key}.error": None for key in abm.load(file).age_errors})
    assert largest_gap(abm.project(sure, replicates=20_000, seed=1), expected) > 0.025


def test_spare_numbers_at_the_end_of_a_row_are_not_read(faults):
    result = abm.project(faults / "11-agepro-spare-number-refused/spare.INP", seed=1, jobs=1)
    means = result.summary.query("quantity == 'spawning_biomass_t'")["mean"]
    assert means.tolist() == pytest.approx([4300.0, 3095.4, 3140.6, 3258.9, 3347.3], abs=0.05)  # as AGEPRO prints
    (warning,) = result.warnings
    assert "line 19, [CATCH_WEIGHT]" in warning


def test_the_shares_before_spawning_may_change_by_year(tmp_path):
    by_year = write_input(tmp_path, BIOLOGICAL="1\n0.1 0.1 0.1 0.6 0.6\n0.25 0.25 0.25 0.5 0.5")
    spawners = abm.run(by_year, engine="reference").timeseries["spawning_biomass_t"]
    for shares, years in (("0\n0.1\n0.25", slice(3)), ("0\n0.6\n0.5", slice(3, 5))):
        steady = abm.run(write_input(tmp_path, BIOLOGICAL=shares), engine="reference").timeseries
        assert list(spawners[years]) == pytest.approx(list(steady["spawning_biomass_t"][years]))
