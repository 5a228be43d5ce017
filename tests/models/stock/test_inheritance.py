"""Parents and traits; and what a Mesa user expects of the model."""

import copy
import pickle

import mesa
import numpy as np
import pandas as pd
import pytest
from mesa.discrete_space import CellAgent, Grid
from scipy import stats
from searches import for_any
from stocks import SANCTUARY, changing_stocks, dispersed, ling, small

import abm

ALPHA = 0.001
# Each generation spawns once and dies, and about 100 agents recruit however few spawn: a Wright-Fisher population.
ANNUAL = {
    "stock": {"plus_age": 2, "plus_group": False, "unfished": {"recruits": 100}},
    "growth": {"weight_g": [1000]},
    "maturity.at_age": [1, 0],
    "recruitment.steepness": 1,
    "policy.f": 0,
    "scale.fish_per_individual": 1,
}


class Tagged(abm.Fish):
    trait_names = ("allele", "generation")

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.allele, self.generation, self.birthplace = self.unique_id % 2, 0, self.cell_index
        self.born, self.parents = self.model.year, None

    def inherit(self, mother, father):
        self.allele, self.generation = mother.allele, mother.generation + 1
        self.parents = [(parent.sex, parent.birthplace, parent.born) for parent in (mother, father)]


class Favoured(Tagged):
    def develop(self):
        super().develop()
        self.weight_g *= 1 + 0.3 * getattr(self, "allele", self.unique_id % 2)

    def inherit(self, mother, father):
        super().inherit(mother, father)
        self.develop()


def frequencies(fish, generations, replicates):
    """Among each year's recruits, [replicate, generation]."""
    found = []
    for seed in range(replicates):
        model, row = abm.StockModel(small(ANNUAL), seed=seed, fish=fish), []
        for _ in range(generations + 1):
            row.append(np.mean([one.allele for one in model.agents if one.age == 1]))
            model.step()
        found.append(row)
    return np.array(found)


@pytest.mark.slow
def test_a_neutral_trait_keeps_its_mean_and_drifts_at_the_rate_of_theory():
    p = frequencies(Tagged, 10, 150)
    assert stats.ttest_1samp(p[:, -1] - p[:, 0], 0).pvalue > ALPHA
    # The variance p(1 - p) loses 1 / N of itself in a generation, and for a Poisson N that is 1 / 99 on average.
    lost = (np.diff(p) ** 2 / (p * (1 - p))[:, :-1]).ravel()
    assert stats.ttest_1samp(lost, 1 / 99).pvalue > ALPHA
    assert stats.ttest_1samp(lost, 1 / 198).pvalue < ALPHA  # as if each had two copies
    kept = (p * (1 - p))[:, -1] / (p * (1 - p))[:, 0]
    assert stats.ttest_1samp(kept, (1 - 1 / 99) ** 10).pvalue > ALPHA > stats.ttest_1samp(kept, 1).pvalue


def test_a_selected_trait_changes_as_theory_says():
    p = frequencies(Favoured, 5, 40)
    before, after = p[:, :-1].ravel(), p[:, 1:].ravel()
    assert stats.ttest_1samp(after - 1.3 * before / (1 + 0.3 * before), 0).pvalue > ALPHA
    assert stats.ttest_1samp(after - 1.15 * before / (1 + 0.15 * before), 0).pvalue < ALPHA


def recruits(stock, steps=1):
    model = abm.StockModel(stock, seed=1, fish=Tagged)
    for _ in range(steps):
        model.step()
    return [fish for fish in model.agents if fish.parents]


@pytest.mark.parametrize(
    ("settlement", "from_each"),
    [
        ({"settlement": "pooled"}, [1, 1, 1]),
        ({"settlement": "local"}, [0, 0, 1]),
        (dispersed(1.0, 1.0), np.diff(stats.laplace.cdf([-1.5, -0.5, 0.5, 1.5]))),
    ],
)
def test_parents_come_from_where_the_larvae_do(settlement, from_each):
    coast = {"coast": {"length": 3.0, "cells": 3, "habitat": [3, 1, 2]}, "stock.unfished.recruits": 6000}
    young = [
        fish
        for fish in recruits(small(ANNUAL | coast | {"recruitment": {"steepness": 1} | settlement}))
        if fish.cell_index == 2
    ]
    counts = np.bincount([parent[1] for fish in young for parent in fish.parents], minlength=3)
    shares = np.multiply(from_each, [3, 1, 2]) / np.dot(from_each, [3, 1, 2])
    assert all(
        stats.binomtest(count, counts.sum(), share).pvalue > ALPHA for count, share in zip(counts, shares, strict=True)
    )


def test_mothers_are_female_and_fathers_male():
    young = recruits(ling({"scale.agents": 1500}), steps=3)
    assert young and {(fish.parents[0][0], fish.parents[1][0]) for fish in young} == {("female", "male")}


def test_fathers_are_drawn_by_their_weight():
    class Sired(Favoured):
        def inherit(self, mother, father):
            super().inherit(mother, father)
            self.father_s_allele = father.allele

    model = abm.StockModel(small(ANNUAL | {"stock.sexes": 2, "stock.unfished.recruits": 12000}), seed=1, fish=Sired)
    p = np.mean([one.allele for one in model.agents if one.age == 1 and one.sex == "male"])
    model.step()
    fathers = [one.father_s_allele for one in model.agents if one.parents]
    by_weight, evenly = (stats.binomtest(sum(fathers), len(fathers), x).pvalue for x in (1.3 * p / (1 + 0.3 * p), p))
    assert by_weight > ALPHA > evenly


def test_late_recruits_have_the_parents_of_the_year_that_they_were_spawned():
    stock = small(ANNUAL | {"stock.recruit_age": 3, "stock.plus_age": 4})
    assert {fish.born - fish.parents[0][2] for fish in recruits(stock, steps=9)} == {3}


@pytest.mark.parametrize(
    "stock", [small(SANCTUARY), ling({"scale.agents": 800, "assessment.cv": 0.3})], ids=["age 1", "age 0"]
)
def test_drawing_parents_changes_nothing_else(stock):
    plain, tagged = (abm.run(stock, seed=1, fish=fish) for fish in (None, Tagged))
    pd.testing.assert_frame_equal(tagged.cells[plain.cells.columns], plain.cells)
    assert tagged.values["generation_mean"] > 1


def test_traits_reach_the_tables_the_figures_and_the_studies():
    stock = small(SANCTUARY | {"scale.agents": 300})
    model = abm.StockModel(stock, seed=1, fish=Tagged)
    while model.year < 2011:
        model.step()
    result, fish = abm.run(stock, seed=1, fish=Tagged), model.individuals()
    last = result.cells.query("year == 2011")
    assert last["generation_mean"].tolist() == pytest.approx(fish.groupby("cell")["generation"].mean().tolist())
    assert result.values["generation_sd"] == pytest.approx(fish["generation"].std(ddof=0))
    assert len(result.plot("traits").axes) == 4
    study = abm.project(stock, fish=Tagged, replicates=2, seed=1, jobs=1)
    assert study.replicates["generation_mean"][11] == result.values["generation_mean"] and study.plot("traits")
    options = {"method": "oat", "samples": 2, "output": "generation_mean", "fish": Tagged, "seed": 1, "jobs": 1}
    outputs = abm.sensitivity(abm.load(stock, {"time.end": 2008}), vary={"maturity.age": (1, 6)}, **options).samples[
        "output"
    ]
    assert outputs.iloc[0] > outputs.iloc[-1]


OWN = """
import abm
class Mine(abm.Fish):
    trait_names = ["luck"]
    luck = 2
class Broken(abm.Fish):
    def move(self):
        1 / 0
class Bare(abm.Fish):
    trait_names = ["luck"]
"""


@pytest.mark.draws_figures
def test_a_fish_from_a_file(fishabm, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "s.toml").write_text(abm.show(small({"scale.agents": 200, "time.end": 2002})))
    assert fishabm("run s.toml --fish own.py:Mine --json").json["luck_mean"] == 2
    study = fishabm("project s.toml --fish own.py:Mine --replicates 3 --jobs 2 --json").json
    assert (study["traits"], study["warnings"]) == (["luck"], [])
    for option, words in {
        "own.py:Broken": "own.py, line 8: ZeroDivisionError",
        "own.py:Bare": "trait luck",
        "own.py:Other": "no class named",
        "own.py": "file.py:Class",
        "gone.py:Mine": "gone.py",
        "own.py:Mine --engine cohorts": "agents engine",
    }.items():
        fishabm(f"run s.toml --fish {option}").refused(words)


class StepByStep(abm.Fish):
    def step(self):
        super().step()


@for_any(stock=changing_stocks)
def test_the_quick_loop_for_plain_fish_is_their_step_draw_for_draw(stock):
    quick, slow = (abm.StockModel(stock, seed=1, fish=fish) for fish in (None, StepByStep))
    np.testing.assert_equal(quick.finish().series(), slow.finish().series())
    pd.testing.assert_frame_equal(quick.individuals(), slow.individuals())


class Boat(CellAgent):
    pass


@pytest.mark.parametrize(
    "branch", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))], ids=["copy", "pickle"]
)
def test_a_copy_carries_on_exactly_as_the_original_does(branch):
    changes = {
        "growth.cv": 0.1,
        "growth.groups": 3,
        "scale.agents": 400,
        "recruitment.sigma": 0.5,
        "policy.catch_t": 90,
    }
    model = abm.StockModel(small(SANCTUARY | changes), seed=1, fish=Tagged)
    model.boat = Boat(model)
    model.boat.cell = model.grid[1, 0]
    model.grid.create_property_layer("depth")
    for cell, depth in zip(model.grid.all_cells, [1, 2, 3, 4], strict=True):
        cell.depth = depth
    for _ in range(3):
        model.step()
    twin = branch(model)
    assert [(cell.sanctuary, cell.depth) for cell in twin.grid.all_cells] == [(1, 1), (0.5, 2), (0, 3), (0, 4)]
    assert twin.boat.cell is twin.grid[1, 0] and twin.boat in twin.grid[1, 0].agents
    assert set(twin.grid[1, 0].neighborhood) == {twin.grid[0, 0], twin.grid[2, 0]}
    twin.finish()
    assert (model.year, twin.year) == (2003, 2012) and getattr(twin, "steps", None) in (12, None)  # gone in Mesa 4
    model.finish()
    pd.testing.assert_frame_equal(twin.individuals(), model.individuals())
    pd.testing.assert_frame_equal(*(one.datacollector.get_model_vars_dataframe() for one in (twin, model)))


def empty_cells(model):
    if hasattr(Grid, "select_cells"):  # which goes by a layer of its own, until Mesa 4
        return model.grid.select_cells(only_empty=True)
    return [cell.coordinate for cell in model.grid.empties]


def test_a_boat_shares_the_coast_without_being_counted():
    stock = small({"coast": {"cells": 3, "habitat": [1, 0, 0]}, "scale.agents": 100})
    model, alone = (abm.StockModel(stock, seed=1) for _ in range(2))
    assert empty_cells(model) == [(1, 0), (2, 0)]
    boat = Boat(model)
    boat.cell = model.grid[0, 0]
    boat.move_relative((1, 0))
    assert model.grid[1, 0].agents == [boat]
    np.testing.assert_array_equal(model.finish()["numbers"], alone.finish()["numbers"])
    assert model.grid.select_random_empty_cell().coordinate == (2, 0)
    boat.remove()
    assert len(empty_cells(model)) == 2


class Batched(abm.StockModel):
    def __init__(self, f, replicate, rng=None):
        super().__init__(small({"policy.f": f, "scale.agents": 100}), seed=1, replicate=replicate)


@pytest.mark.skipif(not hasattr(mesa, "batch_run"), reason="Mesa 4 has no batch_run")
def test_batch_run():
    rows = mesa.batch_run(
        Batched, {"f": [0.0, 1.0], "replicate": range(2)}, data_collection_period=1, display_progress=False
    )
    found = pd.DataFrame(rows).query("year == 2011").set_index(["f", "replicate"])["numbers"]
    assert found[1.0, 1] == pytest.approx(Batched(1.0, 1).finish()["numbers"][0, -1].sum()) != found[0.0, 1]


def test_fish_added_for_the_assessments_error_are_copies_and_not_recruits():
    class Marked(abm.Fish):
        trait_names, born = ("born",), 0

        def inherit(self, mother, father):
            assert self.age_class == 0
            self.born = 1

    stock = small({"fishery.history": {"years": [2000, 2001], "f": [0, 0]}, "time.end": 2002, "assessment.cv": 1})
    result = abm.project(stock, fish=Marked, replicates=6, seed=1, jobs=1)
    born = result.replicates.query("year == 2002")["born_mean"]
    # Two year classes of an unfished stock at M = 0.25; four standard errors of a share among 500 agents.
    assert result.draws["stock_error"].max() > 1.5 and np.allclose(born, 1 - np.exp(-0.5), atol=0.09)
