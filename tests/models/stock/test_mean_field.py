"""The mean-field engine, and the rule that picks it."""

import numpy as np
import pandas as pd
import pytest
from searches import for_any
from stocks import SANCTUARY, changing_stocks, ling, small

import abm
from abm.models.stock.engines.registry import COHORTS, MEAN_FIELD, Runs
from abm.models.stock.ledger import QUANTITIES, Detail

MANAGED = {"recruitment.sigma": 0.6, "policy": {"rule": {"f": 0.3}, "observation_cv": 0.3, "implementation_cv": 0.2}}


def final_depletions(stock, engine):
    result = abm.project(stock, engine=engine, replicates=30, seed=1, jobs=1)
    return (
        result.replicates.query("year == 2011")["depletion"].to_numpy(),
        result.values["engine_reason"],
        result.settings["engine"],
    )


@pytest.mark.parametrize(("b0_t", "chosen"), [(1e6, "mean-field"), (1, "cohorts")])
def test_the_rule_picks_mean_field_only_where_it_agrees_with_cohorts(b0_t, chosen):
    stock = small(SANCTUARY | MANAGED | {"stock.unfished.spawning_biomass_t": b0_t})
    (expected, *_), (drawn, *_) = (final_depletions(stock, engine) for engine in ("mean-field", "cohorts"))
    assert expected.std() > 0.05
    assert (np.abs(drawn / expected - 1).max() < 1e-3) == (chosen == "mean-field")
    _, reason, engine = final_depletions(stock, None)
    assert engine == chosen and "single fates" in reason


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scale.fish_per_individual": 10}, "sets scale"),
        ({"coast.cells": 40, "recruitment.settlement": "local"}, "to a cell"),
        ({"fishery.history": {"years": list(range(2000, 2008)), "f": [3] * 8}}, "as few as"),
    ],
)
def test_what_else_keeps_cohorts(changes, words):
    assert abm.project(small(), replicates=2, jobs=1).settings["engine"] == "mean-field"
    result = abm.project(small(changes), replicates=2, jobs=1)
    assert result.settings["engine"] == "cohorts" and words in str(result)


def test_a_return_from_nothing_is_warned_of():
    schedule = [{"year": year, "f": 3} for year in range(2000, 2030)]
    stock = small({"time.end": 2090, "fishery.selectivity.age": 1, "policy": {"schedule": schedule, "f": 0}})
    assert "comes back" in " ".join(abm.project(stock, replicates=2, jobs=1).warnings)


def test_a_shared_past_gives_what_each_replicate_gives_alone():
    stock = ling({"policy.implementation_cv": 0.1})
    together = MEAN_FIELD.ledger(Runs([stock], 1, range(3))).series()
    for replicate in range(3):
        alone = MEAN_FIELD.ledger(Runs([stock], 1, [replicate])).series()
        for name, values in alone.items():
            np.testing.assert_allclose(together[name][replicate], values[0], rtol=1e-9)
    assert len(set(together["depletion"][:, -1])) == 3


@pytest.mark.parametrize("engine", [MEAN_FIELD, COHORTS], ids=lambda engine: engine.name)
@for_any(stock=changing_stocks)
def test_the_ledger_of_totals_is_the_full_one_summed(engine, stock):
    totals, full = (
        engine.ledger(Runs([stock], 1, [0, 1], detail=detail)).series() for detail in (Detail.TOTALS, Detail.CELLS)
    )
    for name in QUANTITIES:
        np.testing.assert_allclose(totals[name], full[name], rtol=1e-9, atol=1e-6)


def test_sensitivity_takes_it_and_check_does_not():
    options = {"vary": {"recruitment.sigma": (0, 1)}, "method": "oat", "samples": 3, "seed": 1, "jobs": 1}
    large = small({"stock.unfished.spawning_biomass_t": 1e6})
    expected, drawn = (
        abm.sensitivity(large, engine=engine, **options).samples["output"] for engine in ("mean-field", "cohorts")
    )
    pd.testing.assert_series_equal(expected, drawn, rtol=1e-3)
    with pytest.raises(abm.InputError, match="compares individuals"):
        abm.check(large, engine="mean-field")
