"""Agents that each hold a count of fish."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import SANCTUARY, Frail, Poached, ling, small

import abm

ALPHA = 0.001
SCHOOLS = {"scale": {"schools": 4}}
PAST = {"fishery.history": {"years": [2000, 2001, 2002], "catch_t": [90.0, 60.0, 120.0]}}


class Tagged(abm.Fish):
    trait_names = ("tag",)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.tag = self.random.random()

    def inherit(self, mother, father):
        self.tag = self.random.choice((mother, father)).tag


def last_year(stock, replicates, **options):
    series = abm.project(stock, replicates=replicates, seed=11, jobs=1, **options).replicates
    return series[series["year"] == stock.time.end]


def test_without_schools_a_count_is_what_an_agent_stands_for():
    model = abm.StockModel(small(), seed=1)
    assert {fish.count for fish in model.agents} == {model.fish_per_individual}


def test_recruits_form_so_many_schools_and_old_ones_do_not_pile_up():
    model = abm.StockModel(small(SCHOOLS | {"time.end": 2100}), seed=1)
    at_first = len(model.agents)
    model.run_model()
    fish = model.individuals()
    recruits = fish.query("age == 1")["count"]
    assert len(recruits) == 4 and np.ptp(recruits) <= 1
    assert len(fish) <= at_first and fish["count"].sum() == model.numbers


def test_each_cell_and_sex_gets_its_share_of_the_schools():
    changes = {"scale": {"schools": 8}, "coast": {"cells": 3, "habitat": [1, 2, 1]}}
    model = abm.StockModel(ling(changes), seed=1)
    model.step()
    fish = model.individuals()
    recruits = fish[fish["age"] == fish["age"].min()]
    assert recruits.groupby(["sex", "cell"]).size().tolist() == [1, 2, 1] * 2


@pytest.mark.slow
def test_in_one_cell_schools_have_the_noise_of_the_real_stock():
    """That of `cohorts`, which counts single fish."""
    stock = small({"stock.unfished": {"recruits": 400}, "time.end": 2004})
    columns = ["numbers", "spawning_biomass_t", "catch_t"]
    schools = last_year(abm.load(stock, SCHOOLS), 300)[columns]

    def p_values(changes):
        cohorts = last_year(abm.load(stock, changes), 5000, engine="cohorts")[columns]
        return [test(schools, cohorts, axis=0).pvalue.min() for test in (stats.ttest_ind, stats.levene)]

    assert min(p_values({})) > ALPHA / 6
    assert p_values({"mortality.natural": 0.26})[0] < ALPHA / 6
    assert p_values({"scale.fish_per_individual": 3})[1] < ALPHA / 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [SANCTUARY, SANCTUARY | {"time.steps_per_year": 2}, {"growth.cv": 0.15, "fishery.selectivity": {"length_cm": 35}}],
    ids=["sanctuary", "steps", "growth"],
)
def test_check_passes_schools_and_fails_frail_ones(changes):
    stock = small(changes | {"scale": {"schools": 20}})
    options = {"engine": "agents", "seed": 1, "jobs": 1}
    assert abm.check(stock, **options).values["passed"]
    assert not abm.check(stock, fish=Frail, **options).values["passed"]


def test_a_leak_in_a_sanctuary_is_found():
    stock = small(SANCTUARY | SCHOOLS | {"time.end": 2003})
    assert not abm.check(stock, engine="agents", fish=Poached, replicates=20, seed=1, jobs=1).values["passed"]


def test_traits_and_parents_go_by_count():
    stock = small({"scale": {"schools": 2000}, "policy.f": 1.0, "time.end": 2001})

    class Old(Tagged):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.tag = float(self.age > 5)

    model = abm.StockModel(stock, seed=1, fish=Old)
    fish = model.individuals()
    series = abm.run(stock, seed=1, fish=Old).timeseries
    assert series["tag_mean"][0] == pytest.approx(np.average(fish["tag"], weights=fish["count"]))
    model.step()
    tagged = int(model.individuals().query("age == 1")["tag"].sum())
    spawn = fish["weight_g"] * fish["maturity"]

    def p_value(weights):
        return stats.binomtest(tagged, 2000, np.average(fish["tag"], weights=weights)).pvalue

    assert p_value(spawn * fish["count"]) > ALPHA > p_value(spawn)


def test_die_takes_a_whole_school_and_an_own_die_may_spare_it():
    class Doomed(abm.Fish):
        def meet_fate(self):
            if self.age == 4:
                self.die(caught=True)

    class PutBack(abm.Fish):
        def die(self, caught=False):
            if not caught:
                super().die()

    stock = small(SCHOOLS)
    doomed = abm.run(stock, fish=Doomed, seed=1)
    assert doomed.timeseries["caught"].tolist() == doomed.ages.query("age == 4")["numbers"].tolist()
    spared = abm.run(stock, fish=PutBack, seed=1).timeseries
    assert not spared["catch_t"].any() and spared["natural_deaths"].all()


def test_a_count_of_the_users_own_is_refused():
    class Counting(abm.Fish):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.count = 0

    assert abm.run(small(), fish=Counting, seed=1).values["catch_t"] > 0
    with pytest.raises(abm.InputError, match="rename any count"):
        abm.run(small(SCHOOLS), fish=Counting, seed=1)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_carries_on_as_the_original_does(copied):
    model = abm.StockModel(small(SANCTUARY | SCHOOLS), seed=1, fish=Tagged)
    model.step()
    twin = copied(model)
    model.run_model()
    twin.run_model()
    pd.testing.assert_frame_equal(model.individuals(), twin.individuals())


@pytest.mark.parametrize("scale", [{"schools": 3}, {"agents": 300}])
def test_policies_share_a_past_and_each_is_as_it_would_be_alone(scale):
    made = []

    class Counted(Tagged):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            made.append(self.model.year)

    stock = small(SANCTUARY | PAST | {"scale": scale, "recruitment.sigma": 0.5})

    def under(*f):
        made.clear()
        series = abm.project(stock, f=f, fish=Counted, replicates=2, seed=1, jobs=1).replicates
        return series.drop(columns="policy").tail(2 * 12).reset_index(drop=True), made.count(2000)

    (alone, founders), (second, shared_founders) = under(0.4), under(0.1, 0.4)
    pd.testing.assert_frame_equal(alone, second)
    assert shared_founders == founders


@pytest.mark.slow
@pytest.mark.parametrize(("coast", "engine"), [({}, "cohorts"), (SANCTUARY, "agents")])
def test_a_projection_shows_plain_fish_in_the_same_years(fishabm, tmp_path, coast, engine):
    (tmp_path / "s.toml").write_text(abm.show(small(SCHOOLS | coast | {"recruitment.sigma": 0.6, "limits.soft": 0.3})))
    (tmp_path / "frail.py").write_text("from stocks import Frail as Base\n\nclass Frail(Base):\n    pass\n")
    command = "project s.toml --f 0.2,0.3 --replicates 4 --seed 1 --jobs 1"
    ran, plain = (
        fishabm(f"{command} --fish frail.py:Frail --out o"),
        fishabm(f"{command} --engine {engine} --json --out p").json,
    )
    said = " ".join(ran.out.split())
    assert "Frail" in said and said.count("(with plain fish)") == 2 and "those of plain fish" in said
    stored = abm.load_result("o")
    pd.testing.assert_frame_equal(stored.plain_fish, abm.load_result("p").risk)
    assert (stored.risk["mean_catch_t"] < stored.plain_fish["mean_catch_t"]).all() and "plain_fish" not in plain


@pytest.mark.parametrize(
    "process", [{"mortality.crowding": 0.2}, {"recruitment.settlement": "local"}, {"fishery.targeting": 1}]
)
def test_few_schools_to_a_cell_are_warned_of_with_a_number_that_is_enough(process):
    def warnings(changes):
        stock = small(SANCTUARY | SCHOOLS | {"time.end": 2002} | changes)
        return [one for one in abm.run(stock, seed=1).warnings if "schools to a cell" in one]

    (warning,) = warnings(process)
    enough = int(warning.split()[-3])
    assert not warnings({}) and not warnings(process | {"scale.schools": enough})
    assert warnings(process | {"scale.schools": enough - 1})


def test_a_long_study_says_at_the_start_what_would_make_it_quick(caplog):
    def stop(*_):
        raise KeyboardInterrupt

    with caplog.at_level("INFO", "abm"), pytest.raises(KeyboardInterrupt):
        abm.project("orange-roughy", fish=Frail, jobs=1, progress=stop)
    assert "--set scale.schools=5" in caplog.text
    assert not any("schools" in one for one in abm.project(small(), fish=Frail, replicates=1, jobs=1).notes)


def test_sensitivity_takes_schools_and_their_traits():
    options = {"vary": {"policy.f": (0.1, 0.5)}, "method": "oat", "samples": 3, "seed": 1, "jobs": 1}
    stock = small(SCHOOLS | {"time.end": 2004})
    reference, schools = (abm.sensitivity(stock, fish=fish, **options).samples["output"] for fish in (None, Tagged))
    np.testing.assert_allclose(schools, reference, rtol=5e-3)  # a million fish
    assert abm.sensitivity(stock, fish=Tagged, output="tag_mean", **options).samples["output"].between(0, 1).all()


def test_what_a_school_cannot_do_is_refused():
    class Learning(abm.Fish):
        is_shy = False

        def die(self, *, caught=False):
            if caught and not self.is_shy:
                self.is_shy = True
            else:
                super().die(caught=caught)

    class Asking(abm.Fish):
        def meet_fate(self):
            super().meet_fate()
            self.was_caught = self.caught_by is not None

    for fish, words in ((Learning, "spares fish and changes them"), (Asking, "read caught_by in die")):
        assert abm.run(small({"scale.agents": 200}), fish=fish, seed=1).timeseries["catch_t"].any()
        with pytest.raises(abm.InputError, match=words):
            abm.run(small(SCHOOLS), fish=fish, seed=1)


@pytest.mark.parametrize("scale", [{}, SCHOOLS])
def test_a_rate_that_is_no_number_is_refused(scale):
    class Broken(abm.Fish):
        def natural_mortality(self):
            return float("nan")

    with pytest.raises(abm.InputError, match="must be numbers"):
        abm.run(small(scale), fish=Broken, seed=1)
