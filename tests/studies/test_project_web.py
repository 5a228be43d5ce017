"""Projections of food webs, and their chances as the output of a sensitivity study."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from webs import COAST, FrailShark, reef, whole_webs

import abm

ALONE = {"species": {"fish": {"initial": 1, "growth": 0.5, "death": 0.1}}, "links": {}, "time.end": 10}


def project(web, **options):
    return abm.project(web, **{"replicates": 40, "seed": 1, "jobs": 1} | options)


def figures(result):
    return result.risk.drop(columns="policy")


def chance_of_dying_out(f, births=0.5, count=10, time=10):
    """Kendall's, for linear births and deaths."""
    deaths = 0.1 + f
    growth = math.exp((births - deaths) * time)
    return (deaths * (growth - 1) / (births * growth - deaths)) ** count


@settings(max_examples=8)
@given(whole_webs())
def test_a_policy_an_option_a_setting_and_a_draw_are_the_same(web):
    places = [[1.0, 3.0]] if web.coast else None
    written = project(
        abm.load(web, {"species.a.harvest.per_head": 0.7} | ({"coast.sanctuaries": places} if places else {}))
    )
    named = abm.load(web, {"policies.x.harvest.a.per_head": 0.7, "policies.x.sanctuaries": places})
    option = project(web, f=0.7, species="a", sanctuaries=places and [places])
    drawn = {"policies.x.harvest.a.per_head": 0.1, "uncertainty.joint": {"policies.x.harvest.a.per_head": [0.7]}}
    for other in (project(named), option, project(abm.load(named, drawn))):
        pd.testing.assert_frame_equal(figures(written), figures(other))


def test_the_tables_agree_with_each_other_and_a_folder_opens_again(tmp_path):
    result = project(reef(COAST | {"time.end": 15}), f=[0.2, 1], sanctuaries=[[], [[0, 2]]])
    assert list(result.risk.columns[:5]) == ["policy", "species", "p_extinct_end", "mean_end", "sd_end"]
    assert result.risk["policy"].unique().tolist()[1:3] == ["f=1 sanctuaries=none", "f=0.2 sanctuaries=0:2"]
    keys = ["policy", "species"]
    risk, ends = result.risk.set_index(keys), result.replicates.query("time == 15").groupby(keys, sort=False)["density"]
    np.testing.assert_allclose(risk[["mean_end", "sd_end"]], ends.agg(["mean", "std"]))
    np.testing.assert_allclose(risk["p_extinct_end"], result.chances.query("time == 15")["p_extinct"])
    died = result.extinctions.groupby(keys).size().reindex(risk.index, fill_value=0)
    np.testing.assert_allclose(risk["p_extinct_end"], died / 40)
    shark = risk.xs("shark", level="species")["p_extinct_end"]
    assert shark["f=1 sanctuaries=none"] > shark["f=1 sanctuaries=0:2"] + 0.3
    again = abm.load_result(result.save(tmp_path / "out"))
    assert repr(again) == repr(result) and len(again.replicates) == len(result.replicates)


def test_each_replicate_has_its_own_draws():
    drawn = {
        "species.fish.growth": [0.0, 0.5],
        "species.fish.diffusion": [0.0, 3.0],
        "species.fish.initial": [1e6, 2e6],
    }
    coast = {"coast": {"cells": 2, "sanctuaries": [[0, 0.5]]}, "species.fish.harvest.per_head": 0.3}
    web = abm.load(reef(ALONE), coast)
    result = project(abm.load(web, {"uncertainty.joint": drawn}), replicates=6)
    ends = result.replicates.query("time == 10")["density"]
    for (_, draw), end in zip(result.draws.drop(columns="replicate").iterrows(), ends, strict=True):
        assert end == pytest.approx(abm.run(abm.load(web, dict(draw))).values["final"]["fish"], rel=0.005)
    assert result.draws["species.fish.growth"].nunique() == 2


def test_a_search_finds_the_harvest_that_has_the_risk():
    result = project(reef(ALONE), search="f", replicates=2000)
    (found,) = result.values["search"]
    error = 3.3 * math.sqrt(0.09 / 2000)
    assert (
        chance_of_dying_out(found["harvest"]) < 0.1 + error
        and chance_of_dying_out(1.02 * found["harvest"]) > 0.1 - error
    )
    again = project(reef(ALONE), f=found["harvest"], replicates=2000)
    pd.testing.assert_frame_equal(result.risk, again.risk)
    assert again.risk["p_extinct_end"].item() <= 0.1


def test_a_search_says_when_there_is_no_answer():
    assert "even if it is not fished" in repr(project(reef({"species.shark.death": 2}), search="f"))
    safe = reef(COAST | {"species.shark.diffusion": 0, "scale.individuals_per_unit": 100, "time.end": 1})
    assert "no F that was tried" in repr(project(safe, search="f", replicates=5))


def test_workers_and_resuming_change_nothing(tmp_path):
    options = {"f": [0.1, 0.5], "replicates": 600}

    def stop(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        project(reef(), checkpoint=tmp_path / "kept", progress=stop, **options)
    assert len(list((tmp_path / "kept").glob("*.npz"))) == 3
    whole = project(reef(), jobs=2, **options)
    pd.testing.assert_frame_equal(project(reef(), checkpoint=tmp_path / "kept", **options).replicates, whole.replicates)


def test_your_own_animals_are_shown_beside_plain_ones():
    result = project(
        reef({"scale.individuals_per_unit": 50, "species.shark.death": 0.5}), fish=FrailShark, replicates=12
    )
    assert result.settings["engine"] == "agents" and "(with plain animals)" in repr(result)
    assert result.risk["mean_end"][1] < result.plain_fish["mean_end"][1] / 2


@pytest.mark.slow
def test_a_chance_of_extinction_is_an_output():
    vary = {"species.fish.harvest.per_head": (0.3, 0.7)}
    options = {"output": "p_extinct_fish", "method": "oat", "samples": 3, "replicates": 1000, "seed": 1, "jobs": 1}
    samples = abm.sensitivity(reef(ALONE), vary=vary, **options).samples
    exact = [chance_of_dying_out(f) for f in samples["species.fish.harvest.per_head"]]
    np.testing.assert_allclose(samples["output"], exact, atol=3.5 * math.sqrt(0.25 / 1000))


def test_sensitivity_runs_densities_on_cohorts_too():
    options = {"vary": {"species.shark.death": (0.1, 0.5)}, "method": "oat", "samples": 3, "seed": 1, "jobs": 1}
    web = reef(COAST | {"scale.individuals_per_unit": 1e9})
    reference, cohorts = (abm.sensitivity(web, engine=one, **options).samples["output"] for one in (None, "cohorts"))
    np.testing.assert_allclose(cohorts, reference, rtol=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("school-shark-fished --f 0.1", ["--species", "prey and shark"]),
        ("school-shark --f 0.1 --species orca", ["species", "prey, shark"]),
        ("school-shark --f F_MSY --species shark", ["f:"]),
        ("school-shark --sanctuary 0.5:2", ["sanctuaries", "coast.length"]),
        ("school-shark --sanctuary 0.5", ["--sanctuary"]),
        ("school-shark --engine reference", ["cohorts or agents"]),
        ("school-shark --search p-star --species shark", ["search"]),
        ("school-shark --from 3", ["from_year", "stock"]),
        ("school-shark --fixed-catch 1=2", ["--fixed-catch"]),
        ("school-shark --set policies.x.harvest.orca.per_head=1", ["policies.x", "orca"]),
        ("school-shark school-shark-fished", ["states of nature"]),
        ("lynx-hare --sanctuary 0:1", ["[coast]"]),
        ("lynx-hare --set policies.x.sanctuaries=[[0,1]]", ["policies.x.sanctuaries", "[coast]"]),
        ("lynx-hare --set scale=none", ["scale.individuals_per_unit"]),
        ("orange-roughy --species shark", ["species", "food web"]),
    ],
)
def test_refusals(fishabm, options, words):
    fishabm(f"project {options}").refused(*words)


def test_a_setting_that_the_options_override_is_reported(fishabm):
    command = "project volterra-fishing --f 0.1 --species sharks --replicates 2 --set time.end=2 --jobs 1 --json"
    warnings = fishabm(f"{command} --set species.sharks.harvest.per_head=0.3").json["warnings"]
    assert warnings == ["species.sharks.harvest.per_head has no effect here: every policy sets its own"]


def test_options_that_can_do_nothing_are_reported():
    unprotected = project(reef(COAST | {"coast.protects": ["prey"]}), sanctuaries=[[[0, 2]]], replicates=2)
    assert "coast.protects" in unprotected.warnings[-1]
    assert "species has no effect" in project(reef(), species="prey", replicates=2).warnings[-1]


FISHED_DOWN = {"species": {"fish": {"initial": 1, "harvest": {"per_head": 1.0}}}, "links": {}, "time.end": 2}


def test_the_number_caught_goes_by_each_replicates_own_scale():
    web = reef(FISHED_DOWN | {"uncertainty.joint": {"scale.individuals_per_unit": [1000]}})
    share = 1 - math.exp(-2)
    error = math.sqrt(1000 * share * (1 - share) / 40)
    assert project(web).risk["mean_caught"].item() == pytest.approx(1000 * share, abs=4 * error)


def test_a_season_of_its_own_is_met_however_few_the_samples():
    class InSeason(abm.WebAnimal):
        def catch_rate(self):
            return super().catch_rate() * (0.25 <= self.model.now % 1 < 0.5)

    web = reef(FISHED_DOWN | {"species.fish.harvest.per_head": 0.1, "time.end": 8, "time.samples": 2})
    result = project(abm.load(web, {"scale.individuals_per_unit": 400}), fish=InSeason, replicates=1)
    left = math.exp(-0.1 * 8 / 4)
    assert result.risk["mean_end"].item() == pytest.approx(left, abs=4 * math.sqrt(left * (1 - left) / 400))
