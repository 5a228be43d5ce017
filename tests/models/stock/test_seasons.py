"""Biology, fishing and settlement by step of the year, written by hand."""

import math

import numpy as np
import plain_loops
import pytest
from stocks import small

import abm
from abm.models.stock.laws.recruitment import CURVES, WITH_A_POWER

M, WEIGHT_G, EFFORT = (
    [0.4, 0.8, 0.6, 0.2],
    [[10 * (age + 1) * (1 + step / 10) for age in range(9)] for step in range(4)],
    [2, 0, 1, 1],
)
SEASONAL = {
    "time": {"start": 2000, "end": 2005, "steps_per_year": 4},
    "stock": {"recruit_age": 0, "plus_age": 2, "unfished": {"recruits": 1e6}},
    "growth": {"weight_g": WEIGHT_G[0], "from_step": {str(s + 1): {"weight_g": WEIGHT_G[s]} for s in (1, 2, 3)}},
    "mortality": {"natural": M[0], "from_step": {str(s + 1): {"natural": M[s]} for s in (1, 2, 3)}},
    "maturity": {"age": 1},
    "fishery": {"selectivity": {"age": 0.5}, "f_by_step": EFFORT},
    "recruitment": {"steepness": 0.6, "settling": {"spawning_step": 3, "after_steps": [0, 3], "shares": [1, 3]}},
    "policy": {"f": 0.8},
}


@pytest.mark.parametrize(("engine", "tolerance"), [("reference", 1e-9), ("cohorts", 1e-4), ("agents", 1e-4)])
def test_every_engine_steps_as_plain_loops_do(engine, tolerance):
    """With 1e12 recruits, so that chance is about a part in a million."""
    stock = small(SEASONAL | {"stock.unfished": {"recruits": 1e12}, "scale": {"schools": 2}})
    model = plain_loops.Model(stock.model_dump(exclude_none=True))
    expected = []
    for record in plain_loops.simulate(model).values():
        for step, is_spawning in zip(record.steps, model.spawning_season, strict=True):
            spawning_output = step.total("spawning_output") if is_spawning else 0.0
            expected.append([step.total("total_biomass_t"), spawning_output, step.total("catch_t")])
    steps = abm.run(stock, engine=engine, seed=1).steps
    np.testing.assert_allclose(steps[["total_biomass_t", "spawning_output", "catch_t"]], expected, rtol=tolerance)


def test_the_steps_add_up_to_the_years():
    result = abm.run(small(SEASONAL), engine="reference")
    by_year = result.steps.groupby("year").agg(
        {"catch_t": "sum", "f": "mean", "spawning_output": "sum", "numbers": "first"}
    )
    np.testing.assert_allclose(by_year, result.timeseries[by_year.columns])


def test_young_inherit_from_those_that_spawned_them_steps_ago():
    mothers = []

    class Dated(abm.Fish):
        def inherit(self, mother, father):
            mothers.append(mother.unique_id)

    stock = small(SEASONAL | {"recruitment.settling": {"spawning_step": 1, "after_steps": [3]}, "scale.agents": 3000})
    model = abm.StockModel(stock, seed=1, fish=Dated)
    at_spawning = {fish.unique_id for fish in model.agents if fish.maturity}
    for _ in range(3):
        model.step()
    living = {fish.unique_id for fish in model.agents}
    assert mothers and set(mothers) <= at_spawning and set(mothers) - living


@pytest.mark.parametrize("term", ["catch_t", "f"])
def test_a_history_by_step_is_fished_in_those_steps_whatever_is_closed(term):
    history = {"years": [2000, 2001], term: [2.0, 1.0], "by_step": {"2000": [1, 0, 0, 3]}}
    stock = small(SEASONAL | {"fishery.history": history, "fishery.closed_months": [10, 11, 12]})
    steps = abm.run(stock, engine="reference").steps
    np.testing.assert_allclose(steps[term][:4], np.array([0.5, 0, 0, 1.5]) * (4 if term == "f" else 1))
    assert steps[term][4] > 0 == steps[term][5] == steps[term][7]  # a year that lists none is spread as usual


def test_closed_months_move_a_listed_catch_and_remove_a_listed_f():
    def in_2000(term):
        schedule = [{"year": 2000, "fleet": "fishery", term: 1.0, "by_step": [1, 1, 0, 2]}]
        stock = small(SEASONAL | {"policy.schedule": schedule, "fishery.closed_months": [10, 11, 12]})
        return abm.run(stock, engine="reference").steps[term][:4].tolist()

    assert in_2000("catch_t") == pytest.approx([0.5, 0.5, 0, 0])
    assert in_2000("f") == pytest.approx([1, 1, 0, 0])


def test_without_a_pattern_the_future_is_fished_as_the_recent_years_were():
    history = {"years": [2000], "f": [0.5], "by_step": {"2000": [3, 1, 0, 0]}}
    steps = abm.run(small(SEASONAL | {"fishery.f_by_step": None, "fishery.history": history}), engine="reference").steps
    assert steps["f"][4:8].tolist() == pytest.approx([2.4, 0.8, 0, 0])


def test_a_reported_f_over_steps_is_the_mean_of_the_fully_fished_ages():
    reported = {"fishery.reported_f": {"basis": "mean", "from_age": 1}}
    assert abm.run(small(SEASONAL | reported), engine="reference").timeseries["f_reported"].tolist() == pytest.approx(
        [0.8] * 6
    )


def test_a_policy_meets_a_reported_f_over_steps():
    changes = {"fishery.reported_f": {"basis": "biomass"}, "policy.f": "0.3 reported"}
    series = abm.run(small(SEASONAL | changes), engine="reference").timeseries
    np.testing.assert_allclose(series["catch_t"] / series["total_biomass_t"], 0.3)


def test_tables_and_catches_by_step_come_from_a_spreadsheet(tmp_path):
    rows = [f"{step + 1},{age / 4},{WEIGHT_G[step][age]}" for step in range(4) for age in range(9)]
    (tmp_path / "w.csv").write_text("\n".join(["quarter,age,weight_g", *rows]))
    (tmp_path / "c.csv").write_text("year,quarter,catch (t)\n2000,1,0.5\n2000,4,1.5\n2001,1,1\n2001,4,0\n")
    files = {
        "growth": {"file": tmp_path / "w.csv"},
        "fishery.history": {"file": tmp_path / "c.csv", "step_column": "quarter"},
    }
    stock = abm.load(small(SEASONAL), files)
    assert stock.growth == small(SEASONAL).growth
    assert abm.run(stock, engine="reference").steps["catch_t"][:8].tolist() == pytest.approx(
        [0.5, 0, 0, 1.5, 1, 0, 0, 0]
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fishery.f_by_step": [1, 2]}, "4 numbers"),
        ({"mortality.from_step.5": {"natural": 1}}, "from 2 to 4"),
        ({"recruitment.settling.after_steps": [1, 5]}, "same step"),
        ({"recruitment.settling.spawning_step": 5}, "at most"),
        ({"recruitment.season": [1] * 12}, "cannot go with"),
        ({"recruitment.settling": None}, "recruit_age"),
        ({"stock.spawning_time": 1.5}, "at most 1"),
        ({"recruitment.power": 2}, "goes with"),
        ({"policy.schedule": [{"year": 2001, "f": 1, "by_step": [1, 1, 1, 1]}]}, "one fleet"),
        ({"fishery.history": {"years": [2000], "f": [1], "by_step": {"1999": [1, 1, 1, 1]}}}, "years"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(abm.InputError, match=words):
        abm.load(small(SEASONAL), changes)


@pytest.mark.parametrize("key", [key for key in CURVES if key.endswith("steepness")])
def test_every_steepness_is_the_share_of_r0_at_a_fifth_of_b0(key):
    power = [np.array(1.7)] * (key in WITH_A_POWER)
    assert CURVES[key](np.array([0, 0.2, 1]), np.array(0.55), *power) == pytest.approx([0, 0.55, 1])


def test_the_flat_curves_stay_at_r0_and_the_survival_curve_is_its_usual_form():
    assert CURVES["flat_top_steepness"](2.0, 0.5) == CURVES["ricker_power_steepness"](2.0, 0.5, 1.5) == 1
    steepness = 0.2 * math.exp(
        0.4 * math.log(3) * (1 - 0.2**2)
    )  # three pups to a recruit, 0.4 of whose deaths give way
    assert CURVES["survival_steepness"](0.5, steepness, 2) == pytest.approx(3 * 0.5 * (1 / 3) ** (1 - 0.4 * 0.75))
