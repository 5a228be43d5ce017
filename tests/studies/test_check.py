import pytest
from scipy import stats
from stocks import SANCTUARY, Frail, Late, NoPlusGroup, Poached, small

import abm
from abm.models.kinds import model_of
from abm.models.stock.engines.agents import fish
from abm.scenario.load import built_in_summaries

STOCKS = [one["name"] for one in built_in_summaries() if one["model"] != "food-web"]
FEWEST = 12  # The fewest replicates that check takes without a warning. A fault must be found even with so few.


@pytest.mark.slow
@pytest.mark.parametrize("name", STOCKS)
def test_every_built_in_passes(name):
    time = abm.load(name).time
    years = 30 if getattr(time, "steps_per_year", 12) == 1 else 3
    stock = abm.load(name, {"time.end": min(time.end, time.start + years - 1)})
    assert abm.check(stock, engine="agents", seed=1).values["passed"]
    if "cohorts" in model_of(stock).engines:
        assert abm.check(stock, engine="cohorts", seed=1).values["passed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        SANCTUARY | {"recruitment.sigma": 1, "policy.catch_t": 100},
        {"growth.cv": 0.15, "fishery.selectivity": {"length_cm": 35}, "time.end": 2005},
        SANCTUARY | {"time.steps_per_year": 2, "stock.plus_group": False, "stock.spawning_time": 0.5, "time.end": 2005},
    ],
)
def test_a_correct_model_passes(changes):
    result = abm.check(small(changes), seed=1, jobs=1)
    assert result.values["passed"] and not result.values["notes"]
    assert list(result.values["engines"]) == ["agents", "cohorts"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", [Frail, NoPlusGroup, Poached, Late])
def test_a_planted_fault_fails(fault):
    assert not abm.check(small(SANCTUARY), fish=fault, replicates=FEWEST, seed=1, jobs=1).values["passed"]


@pytest.mark.slow
def test_a_failure_exits_1(fishabm, monkeypatch):
    monkeypatch.setitem(fish.SPECIES, "orange-roughy", Poached)
    ran = fishabm(
        "check orange-roughy-sanctuary --engine agents --jobs 1 --seed 1 --set scale.agents=300 --set time.end=2010"
    )
    assert ran.status == 1 and "FAIL" in ran.out and "too few agents" in ran.out


def test_nothing_to_compare_is_not_a_pass():
    assert not abm.check(small({"scale.agents": 3}), engine="agents", seed=1, jobs=1).values["passed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "alpha", "seeds"), [("cohorts", 0.05, 600), ("cohorts", 0.3, 300), ("agents", 0.2, 120)]
)
def test_false_alarms_come_at_the_stated_rate(engine, alpha, seeds):
    stock = small(SANCTUARY | {"scale.fish_per_individual": 2000 if engine == "agents" else 100, "time.end": 2005})
    results = [abm.check(stock, engine=engine, replicates=16, alpha=alpha, seed=seed, jobs=1) for seed in range(seeds)]

    def at_that_rate(alarms):
        return stats.binomtest(sum(alarms), seeds, alpha).pvalue > 0.001

    assert at_that_rate([not result.values["passed"] for result in results])
    uncorrected = stats.t.isf(alpha / 2, 15)  # a verdict that forgets how many comparisons it makes
    assert not at_that_rate([result.values["engines"][engine]["largest_z"] > uncorrected for result in results])
