"""What must hold for any valid scenario, on every engine."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from searches import for_any
from stocks import SMALL, changing_stocks, small, stocks

import abm
from abm.models.stock.management.long_run import LongRun

ENGINES = pytest.mark.parametrize("engine", ["agents", "cohorts", "reference"])
ADJUSTMENTS = ("adjustment", "adjustment_t")
UNFISHED = {"policy": {}}


def without_history(stock, changes):
    return abm.load(stock, dict.fromkeys(stock.histories) | changes)


def by_cell(result):
    return {
        name: result.cells.pivot(index="year", columns="cell")[name].to_numpy() for name in result.cells.columns[2:]
    }


@ENGINES
@for_any(stock=changing_stocks)
def test_the_ledgers_close_and_nothing_is_negative(engine, stock):
    result = abm.run(stock, engine=engine, seed=1)
    for name in result.tables:
        values = (
            getattr(result, name)
            .drop(columns=["growth_t", "fleet", "sex", *ADJUSTMENTS], errors="ignore")
            .to_numpy(float)
        )
        assert (np.isfinite(values) & (values >= 0)).all(), name

    cells, scale = by_cell(result), result.values["fish_per_individual"]
    cells.setdefault("adjustment", 0 * cells["numbers"])
    if scale:  # whole individuals, so the ledger is exact
        for name in ("numbers", "natural_deaths", "caught", "immigrants", "emigrants", "recruits", "adjustment"):
            whole = np.round(cells[name][name == "recruits" :] / scale)
            np.testing.assert_allclose(cells[name][name == "recruits" :] / scale, whole, atol=1e-6)
            cells[name] = np.round(cells[name] / scale)
    left = cells["numbers"] - cells["natural_deaths"] - cells["caught"] + cells["immigrants"] - cells["emigrants"]
    slack = 0 if scale else 1e-11 * cells["numbers"].max()
    arriving = cells["recruits"] + cells["adjustment"]
    np.testing.assert_allclose(left[:-1] + arriving[1:], cells["numbers"][1:], rtol=0, atol=slack)
    np.testing.assert_allclose(cells["immigrants"].sum(axis=1), cells["emigrants"].sum(axis=1), rtol=1e-12)
    assert not cells["caught"][cells["exposure"] == 0].any()

    t = {name: column.to_numpy() for name, column in result.timeseries.items()}
    if stock.fleets:
        fleets = result.fleets.groupby("year")[["catch_t", "landed_t"]].sum()
        np.testing.assert_allclose(fleets["catch_t"], t["catch_t"], rtol=1e-10)
        assert (fleets["landed_t"] <= fleets["catch_t"] * (1 + 1e-12)).all()
    left_t = t["total_biomass_t"] + t["growth_t"] - t["natural_deaths_t"] - t["catch_t"]
    np.testing.assert_allclose(
        left_t[:-1] + (t["recruits_t"] + t.get("adjustment_t", 0))[1:],
        t["total_biomass_t"][1:],
        atol=1e-10 * t["total_biomass_t"].max(),
    )


@for_any(stock=changing_stocks)
def test_agents_are_conserved_at_every_step(stock):
    model = abm.StockModel(stock, seed=2)

    def individuals():
        return sum(fish.count for fish in model.agents) if stock.scale.schools else len(model.agents)

    while model.running:
        books = [
            model.ledger._books.get(n, np.zeros(1)) for n in ("recruits", "natural_deaths", "caught", "adjustment")
        ]
        before, booked = individuals(), np.array([book.sum() for book in books])
        first = model.steps == 0
        model.step()
        born, died, caught, added = ([book.sum() for book in books] - booked) / model.fish_per_individual
        if not first:  # the first step also books the recruits that the stock began with
            assert individuals() == round(before + born - died - caught + added)
        assert sum(len(cell.agents) for cell in model.grid.all_cells) == len(model.agents)


@ENGINES
@for_any(stock=changing_stocks)
def test_cohorts_never_grow(engine, stock):
    stock = abm.load(stock, {"assessment": None})
    numbers = abm.run(stock, engine=engine, seed=3).ages.pivot(index="year", columns="age")["numbers"].to_numpy()
    steps, slack = stock.time.steps_per_year, 1 + 1e-12
    assert (numbers[1:, steps:-1] <= slack * numbers[:-1, : -steps - 1]).all()
    assert (numbers[1:, -1] <= slack * numbers[:-1, -steps - 1 :].sum(axis=1)).all()


@for_any(stock=stocks)
def test_the_unfished_state_is_stationary(stock):
    result = abm.run(without_history(stock, UNFISHED | {"initial": {}}), engine="reference")
    series, spread = result.timeseries, stock.coast.habitat_shares(stock.coast.cells)
    np.testing.assert_allclose(by_cell(result)["numbers"], np.outer(series["numbers"], spread), rtol=1e-7)
    np.testing.assert_allclose(series[["depletion", "closing_depletion"]], 1, rtol=1e-10)
    for name in ("numbers", "recruits", "total_biomass_t"):
        np.testing.assert_allclose(series[name], series[name][0], rtol=1e-10)


@for_any(stock=stocks, f=lambda: st.sampled_from([0.05, 0.3, 1.5]))
def test_the_solved_equilibrium_is_stationary_when_stepped(stock, f):
    stock = without_history(stock, {"policy": {"f": f}, "initial": {}})
    long_run = LongRun(stock)
    point = long_run.at(f)
    if point["recruits"]:
        series, slack_t = (
            abm.run(abm.load(stock, {"initial.f": f}), engine="reference").timeseries,
            1e-8 * long_run.unfished.b0_t,
        )
        np.testing.assert_allclose(series["spawning_biomass_t"], point["spawning_biomass_t"], rtol=1e-5, atol=slack_t)
        np.testing.assert_allclose(series["catch_t"], point["yield_t"], rtol=1e-5, atol=slack_t)


@pytest.mark.parametrize("diffusion", [0, 1e-4])
@pytest.mark.parametrize("f", [0.3, 2])
def test_the_solved_equilibrium_is_the_one_that_a_run_reaches(diffusion, f):
    """Cells that recruit locally and hardly mix have many balances: each may be empty. Only one attracts."""
    changes = {
        "stock": {"plus_age": 2, "plus_group": False, "unfished": {"recruits": 1e6}},
        "maturity.age": 1,
        "fishery.selectivity.age": 1,
        "mortality.natural": 1,
        "recruitment": {"steepness": 0.21, "settlement": "local"},
        "coast": {"cells": 4, "sanctuaries": [[0, 0.2]], "diffusion": diffusion},
    }
    stock = small(changes | {"policy.f": f, "time.end": 3500})
    assert LongRun(stock).at(f)["depletion"] == pytest.approx(
        abm.run(stock, engine="reference").values["depletion"], abs=1e-6
    )


def test_the_solver_does_not_run_away_where_crowded_cells_barely_replace_themselves():
    changes = {
        "stock": {"plus_age": 5, "unfished": {"total_biomass_t": 2000}, "spawning_time": 0.1947},
        "stock.spawning_fraction": 0.5,
        "growth": SMALL["growth"] | {"k": 1.0, "cv": 0.15, "groups": 3},
        "maturity": {"l50_cm": 20, "lto95_cm": 8},
        "mortality": {"natural": 0.5421, "crowding": 0.1},
        "recruitment": {"steepness": 0.21, "settlement": "local"},
        "fishery": {"selectivity": {"l50_cm": 20, "lto95_cm": 8}, "effort": "displaced"},
        "coast": {"length": 18.1034, "cells": 5, "sanctuaries": [[1.81034, 9.95687]]},
    }
    series = abm.run(small(changes | {"initial.f": 0.1, "policy.f": 0.1}), engine="reference").timeseries
    np.testing.assert_allclose(series["depletion"], series["depletion"][0], rtol=1e-6)
    assert series["depletion"][0] > 0.2  # the closed cell lives on


@pytest.mark.slow
@ENGINES
@given(stocks())
def test_a_coast_that_is_all_sanctuary_equals_no_fishing(engine, stock):
    stock = abm.load(stock, {"initial": {}})
    closed = abm.run(abm.load(stock, {"coast.sanctuaries": [[0, stock.coast.length]]}), engine=engine, seed=4)
    pd.testing.assert_frame_equal(closed.ages, abm.run(without_history(stock, UNFISHED), engine=engine, seed=4).ages)


@for_any(stock=stocks)
def test_a_mirrored_coast_mirrors_the_reference(stock):
    length = stock.coast.length
    changes = {"coast.sanctuaries": [[length - b, length - a] for a, b in stock.coast.sanctuaries]}
    changes["coast.habitat"] = stock.coast.habitat and stock.coast.habitat[::-1]
    if stock.recruitment.dispersal:
        changes["recruitment.dispersal.drift"] = -stock.recruitment.dispersal.drift
    mirrored = abm.load(stock, changes)
    left, right = (by_cell(abm.run(one, engine="reference")) for one in (stock, mirrored))
    for name in ("numbers", "catch_t", "spawning_biomass_t"):
        np.testing.assert_allclose(left[name], right[name][:, ::-1], atol=1e-6 * left[name].max())


@ENGINES
@for_any(stock=stocks)
def test_extinction_ends_in_zeros(engine, stock):
    barren = {"recruitment.shift": {"from_year": 0, "multiplier": 0}, "stock.plus_group": False, "time.end": 2010}
    result = abm.run(abm.load(stock, barren), engine=engine, seed=5)
    assert result.timeseries.notna().all(axis=None)
    assert not result.timeseries.iloc[-1].drop(["year", "f", "catch_asked_t", "shortfall_t"]).any()


@for_any(stock=stocks, quota_t=lambda: st.floats(1, 3000))
def test_a_quota_is_taken_or_its_shortfall_is_reported(stock, quota_t):
    stock = without_history(stock, {"policy": {"catch_t": quota_t}})
    result = abm.run(stock, engine="reference")
    series = result.timeseries.set_index("year")
    np.testing.assert_allclose(series["catch_t"] + series["shortfall_t"], quota_t, rtol=1e-9)
    hardest = result.fleets.groupby("year")["f"].max() if stock.fleets else series["f"]
    assert (hardest[series["shortfall_t"] > 0] == stock.fishery.max_f).all()


@for_any(stock=changing_stocks)
def test_a_scenario_survives_saving_and_loading(stock, tmp_path):
    (tmp_path / "saved.toml").write_text(abm.show(stock), encoding="utf-8")
    assert abm.load(tmp_path / "saved.toml") == stock
