"""One run, among the replicates that it might have been."""

import pickle

import pytest
from stocks import small

import abm
from abm.models.stock import tables


def test_a_lucky_run_says_so_in_its_first_line(monkeypatch):
    monkeypatch.setattr(tables, "MOST_REPLICATES", 500)
    run = abm.run("orange-roughy", engine="mean-field", seed=1)
    others = abm.project("orange-roughy", replicates=501, seed=1).replicates.query("year == 2055 and replicate > 0")
    lower, median = (others["depletion"] < run.values["depletion"]).mean(), others["depletion"].median()
    first_line = repr(run).splitlines()[0]
    assert (
        lower > 0.9
        and f"higher than {lower:.0%} of 500 replicates, whose median is {411_000 * median:,.0f} t" in first_line
    )
    assert run.spawning_range["p50"].iloc[-1] == pytest.approx(411_000 * median)
    assert {"this run", "replicates"} < {text.get_text() for text in run.plot().legends[0].get_texts()}


@pytest.mark.parametrize("sigma", [0, 0.02])
def test_in_steady_years_the_range_is_that_of_the_runs_own_individuals(sigma):
    def width(agents):
        last = abm.run(small({"scale.agents": agents, "recruitment.sigma": sigma}), seed=1).spawning_range.iloc[-1]
        return last["p95"] - last["p05"]

    assert width(200) > 2 * width(5000) > 0


@pytest.mark.parametrize(
    ("engine", "changes"),
    [
        ("reference", {"recruitment.sigma": 0.5}),
        ("mean-field", {}),
        ("mean-field", {"recruitment.sigma": 0.5, "coast.cells": 1000, "time.end": 2200}),
    ],
)
def test_there_is_no_range_without_chance_or_where_it_would_take_long(engine, changes):
    run = abm.run(small(changes), engine=engine, seed=1)
    assert "replicates" not in repr(run) and (engine == "reference" or run.spawning_range.empty)


def test_a_program_that_never_looks_at_the_range_does_not_wait_for_it(monkeypatch):
    asked, real = [], tables._outputs_of_other_runs
    monkeypatch.setattr(tables, "_outputs_of_other_runs", lambda *arguments: asked.append(1) or real(*arguments))
    run = abm.run(small({"recruitment.sigma": 0.5}), engine="cohorts", seed=1)
    twin = pickle.loads(pickle.dumps(run))
    assert len(run.timeseries) and run.values and not asked
    assert "replicates" in repr(run) and run.spawning_range.equals(twin.spawning_range) and len(asked) == 2
