"""The Mesa model as a Mesa user meets it, and individuals that differ."""

import copyreg
import gc
import pickle
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest
from stocks import SANCTUARY, small

import abm

VARIED = {"growth.cv": 0.15, "fishery.selectivity": {"length_cm": 35}, "maturity": {"l50_cm": 30, "lto95_cm": 5}}


def test_it_is_a_mesa_model_of_the_species():
    model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 500}), seed=1)
    assert isinstance(model, mesa.Model)
    assert list(model.agent_types) == [abm.OrangeRoughy]
    assert len(model.agents) == pytest.approx(500, abs=1)
    assert model.fish_per_individual * 500 == pytest.approx(674_716_957.5)
    assert list(abm.StockModel("brown-shrimp").agent_types) == [abm.BrownShrimp]


def test_agent_sets_and_data_collectors_work():
    model = abm.StockModel(small(), seed=1)
    collector = mesa.DataCollector({"old": lambda m: len(m.agents.select(lambda f: f.age >= 5))}, {"age": "age"})
    for _ in range(3):
        model.step()
        collector.collect(model)
    assert collector.get_model_vars_dataframe()["old"].iloc[-1] == (model.individuals()["age"] >= 5).sum()
    assert collector.get_agent_vars_dataframe().index.is_unique
    assert model.agents.agg("weight_g", sum) * model.fish_per_individual / 1e6 == pytest.approx(model.total_biomass_t)
    model.run_model()
    own = model.datacollector.get_model_vars_dataframe()
    np.testing.assert_allclose(own["numbers"][:-1], abm.run(small(), seed=1).timeseries["numbers"])
    assert own["year"].tolist() == list(range(2000, 2013))


def test_the_grid_knows_its_sanctuaries_and_its_fish():
    model = abm.StockModel(small(SANCTUARY), seed=1)
    assert [cell.sanctuary for cell in model.grid.all_cells] == [1, 0.5, 0, 0]
    for _ in range(2):
        for cell in model.grid.all_cells:
            assert set(cell.agents) == {fish for fish in model.agents if fish.cell is cell}
        model.step()
    assert len(list(model.grid[1, 0].neighborhood.agents)) == len(model.grid[0, 0].agents + model.grid[2, 0].agents)
    assert len(model.grid.agents) == len(model.agents)
    fish = next(iter(model.grid[0, 0].agents))
    fish.cell = model.grid[3, 0]
    assert fish in model.grid[3, 0].agents and fish not in model.grid[0, 0].agents


def test_the_books_close_whatever_a_subclass_does():
    class Cannibal(abm.Fish):
        def step(self):
            if self.age > 6 and self.random.random() < 0.3:
                self.random.choice(self.cell.agents).remove()
            if self.alive and self.random.random() < 0.01:
                type(self)(self.model, self.cell_index, 0, self.linf_cm)
            super().step()

    t = abm.run(small(SANCTUARY | {"scale.agents": 400}), fish=Cannibal, seed=1).timeseries
    np.testing.assert_allclose((t.numbers - t.natural_deaths - t.caught)[:-1], (t.numbers - t.recruits)[1:])


def test_a_subclass_changes_the_outcome():
    class Homing(abm.Fish):
        def move(self):
            self.move_to(self.cell_index - 1)

    plain, homing = (abm.run(small(SANCTUARY), fish=kind, seed=1) for kind in (None, Homing))
    assert homing.values["catch_t"] < plain.values["catch_t"] / 2
    with pytest.raises(abm.InputError, match="agents engine"):
        abm.run(small(), fish=Homing, engine="cohorts")
    with pytest.raises(abm.InputError, match="subclass"):
        abm.run(small(), fish=int)


def test_models_are_freed():
    model = abm.StockModel(small(), seed=1)
    model.step()
    trace, model = weakref.ref(model), None
    gc.collect()
    assert trace() is None


def test_a_model_leaves_the_table_of_reducers_alone():
    """The thread that feeds the workers copies it, and fails if a freed model takes an entry out meanwhile."""
    abm.StockModel(small(), seed=1)  # libraries add theirs as they are loaded
    before = set(copyreg.dispatch_table)
    model = abm.StockModel(small(), seed=1)
    twin = pickle.loads(pickle.dumps(model))
    assert set(copyreg.dispatch_table) == before and twin.grid is not model.grid


def test_each_fish_keeps_its_own_asymptotic_length():
    model = abm.StockModel(small(VARIED | {"scale.agents": 5000}), seed=1)
    before = model.individuals()
    assert before["linf_cm"].is_unique
    assert before["linf_cm"].mean() == pytest.approx(50, abs=4 * 7.5 / 5000**0.5)
    assert before["linf_cm"].std() == pytest.approx(7.5, abs=4 * 7.5 / 10_000**0.5)
    model.step()
    both = before.merge(model.individuals(), on="unique_id")
    assert len(both) > 2000 and (both["linf_cm_x"] == both["linf_cm_y"]).all()
    np.testing.assert_allclose(both["weight_g_y"], 0.01 * both["length_cm_y"] ** 3)


def test_fishing_by_size_leaves_the_slow_growers():
    def shift_in_standard_errors(selectivity):
        fish = abm.run(
            small(VARIED | {"fishery.selectivity": selectivity, "policy.f": 0.6, "scale.agents": 8000}), seed=1
        ).individuals
        old = fish.loc[fish["age"] >= 5, "linf_cm"]
        return (old.mean() - 50) / old.sem()

    assert shift_in_standard_errors({"length_cm": 35}) < -4
    assert abs(shift_in_standard_errors({"age": 4})) < 4


@pytest.mark.parametrize("engine", ["agents", "cohorts", "reference"])
def test_lengths_add_up_and_respect_the_mesh(engine):
    result = abm.run(small(VARIED), engine=engine, seed=1)
    totals = result.lengths.groupby("year")[["numbers", "caught"]].sum().reset_index()
    pd.testing.assert_frame_equal(totals, result.timeseries[totals.columns])
    assert not result.lengths.query("length_cm < 33")["caught"].any()


@pytest.mark.parametrize("engine", ["agents", "cohorts", "reference"])
def test_an_exploding_population_is_stopped(engine, monkeypatch):
    monkeypatch.setattr("abm.base.limits.AGENTS", 20_000)
    with pytest.raises(abm.InputError, match="over the limit"):
        abm.run(abm.load("von-foerster-top-hat", {"recruitment.births_per_head": 50}), engine=engine, seed=1)


def test_the_most_agents_that_can_be_asked_for_can_run(monkeypatch):
    monkeypatch.setattr("abm.base.limits.AGENTS", 2000)
    result = abm.run(small({"scale.agents": 2000, "policy": {}, "recruitment.sigma": 0.3}), seed=1)
    assert result.timeseries["numbers"].max() / result.values["fish_per_individual"] > 2000


def test_a_method_that_a_fish_gives_itself_is_used():
    class Immortal(abm.Fish):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.meet_fate = lambda: None

    assert abm.run(small({"time.end": 2001}), fish=Immortal, seed=1).timeseries["natural_deaths"].sum() == 0


def test_a_subclass_of_the_model_may_use_the_names_of_the_stages_for_itself():
    class Noting(abm.StockModel):
        def step(self):
            self.opening_stock = self.numbers
            super().step()
            self.record_step()

        def record_step(self):
            self.change = self.numbers - self.opening_stock

    plain = abm.StockModel(small(), seed=1)
    noting = Noting(small(), seed=1)
    before = plain.numbers
    plain.step()
    noting.step()
    assert noting.change == plain.numbers - before
