"""Features must not contradict each other: what holds of any stock, whatever it mixes."""

import contextlib
import random
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from searches import example, seed_by_name
from stocks import FIRST, LAST, NO_SUCH_STATE, fleet_table, managed_stocks

import abm
from abm.base.dotted_keys import leaves, value_at

QUICK_STOCKS = 3  # A quick test must see its rule hold for this many stocks.
SHARED_STOCKS = 6  # It chooses among these first, so that few stocks have to be made and projected.
MOST_STOCKS = 20  # It fails if its rule applies to too few of these.
NO_HARVEST = dict.fromkeys(["policy.f", "policy.catch_t", "policy.rule", "policy.schedule"])
UNDER_ANY_LIMIT = {"limits.overfishing": 0.3}  # spares the search for F_MSY where it is beside the point


class DoesNotApply(Exception):
    """The rule says nothing about this stock, so another stock must take its place."""


def only_if(condition):
    if not condition:
        raise DoesNotApply


@contextlib.contextmanager
def unless_refused(reasons=NO_SUCH_STATE):
    """Pass over a stock that is refused for one of these reasons. Any other refusal fails the test."""
    try:
        yield
    except abm.InputError as refusal:
        if not re.search(reasons, str(refusal)):
            raise
        raise DoesNotApply from refusal


def check_on_shared_stocks(rule):
    """Hold the rule to `QUICK_STOCKS` stocks, not counting those to which it does not apply."""
    rng = random.Random(rule.__name__)
    held = 0
    shuffled = rng.sample(range(SHARED_STOCKS), SHARED_STOCKS)
    for number in [*shuffled, *range(SHARED_STOCKS, MOST_STOCKS)]:
        with contextlib.suppress(DoesNotApply):
            rule(example(managed_stocks, number), rng)
            held += 1
        if held == QUICK_STOCKS:
            return
    pytest.fail(f"the rule applies to only {held} of {MOST_STOCKS} stocks")


def search_for_a_contradiction(rule):
    @settings(max_examples=max(25, settings().max_examples // 4))
    @given(managed_stocks(), st.randoms(use_true_random=True))
    def search(stock, rng):
        try:
            rule(stock, rng)
        except DoesNotApply:
            reject()

    seed_by_name(search, rule.__name__)
    search()


def for_any_stock(rule):
    """Make a quick test and a slow one from `rule(stock, rng)`, where `rng` is a seeded `random.Random`."""
    examples = pytest.param(check_on_shared_stocks, id="examples")
    search = pytest.param(search_for_a_contradiction, id="search", marks=pytest.mark.slow)

    @pytest.mark.parametrize("check", [examples, search])
    def test(check):
        check(rule)

    return test


def project(stock, changes=None, **options):
    usual = {"replicates": 3, "seed": 1, "jobs": 1, "engine": "mean-field"}
    return abm.project(abm.load(stock, changes), **usual | options)


projections_as_written = {}


def as_written(stock):
    """Return the projection of the stock without changes. It is kept, because many rules compare with it."""
    key = stock.model_dump_json()
    if key not in projections_as_written:
        with unless_refused():
            projections_as_written[key] = project(stock)
    return projections_as_written[key]


def last_policy(result, name):
    table = getattr(result, name)
    return table[table["policy"] == result.risk["policy"].iloc[-1]]


def assert_alike(first, second, before=LAST + 1, leaving_out=(), rtol=1e-6):
    """Under the last policy, in every replicate's series and every chance by year."""
    for name in ("replicates", "chances"):
        one, other = (
            last_policy(result, name).query(f"year < {before}").drop(columns=["policy", *leaving_out], errors="ignore")
            for result in (first, second)
        )
        for column in one:
            slack = rtol * np.nan_to_num(one[column].abs().max()) + 1e-9
            np.testing.assert_allclose(one[column], other[column], rtol=0, atol=slack, err_msg=column)


def change_from(rng, stock, year):
    """Something else from that year on."""
    decided = [one.as_data() for one in stock.fishery.schedule or () if one.year < year]
    selectivity = f"{fleet_table(stock, next(iter(stock.all_fleets)))}.selectivity"
    changes = [
        {"time.end": year - 1},
        {"time.end": LAST + 3},
        {f"mortality.from_year.{year}": {"natural": 0.6}},
        {f"{selectivity}.from_year.{year}": {"age": 2}},
        {"fishery.schedule": [*decided, {"year": year, "f": 0.9}]},
    ]
    if stock.policy.sanctuaries is None:
        changes += [{"policy.sanctuaries": [[0, stock.coast.length / 2]], "policy.closed_from": year}] * 2
    if not stock.recruitment.shift:  # with several steps, a year's recruits arrive during the one before
        changes += [{"recruitment.shift": {"from_year": year + (stock.time.steps_per_year > 1), "multiplier": 0.5}}]
    return rng.choice(changes)


@for_any_stock
def test_the_future_does_not_change_the_past(stock, rng):
    year = rng.randint(FIRST + 2, LAST)
    before = as_written(stock)
    with unless_refused():
        after = project(stock, change_from(rng, stock, year))
    assert_alike(before, after, year, leaving_out=["closing_depletion"])  # which is counted as the next year opens


@pytest.mark.slow
@for_any_stock
def test_the_future_does_not_change_a_p_star_catch(stock, rng):
    changes = change_from(rng, stock, 2006)
    stock = abm.load(stock, {"limits.overfishing": None} if stock.recruitment.has_a_curve else UNDER_ANY_LIMIT)
    with unless_refused():
        before, after = (project(stock, one, search="p-star", year=2005) for one in (None, changes))
    assert before.values["search"] == after.values["search"]


@for_any_stock
def test_a_policy_is_the_same_under_any_name(stock, rng):
    other = {"f": 0.2} if not stock.history_gaps else stock.policy.as_data()  # which fishes the gaps
    named = {"policy": other, "policies": {"x": stock.policy.as_data()}}
    own, result = as_written(stock), project(stock, named)
    assert_alike(own, result)
    pd.testing.assert_frame_equal(own.risk.drop(columns="policy"), result.risk.drop(columns="policy"))


@for_any_stock
def test_an_option_is_the_same_as_a_policy(stock, rng):
    key, amount = rng.choice([("f", 0.25), ("catch_t", 70.0)])
    policy = abm.load(stock, NO_HARVEST).policy.as_data() | {key: amount}
    written = project(stock, {"policies": {"x": policy}})
    assert_alike(written, project(stock, **{key: amount}))
    assert_alike(written, project(stock, policies={"own": lambda seen: {key: amount}}))
    listed = {name: value for name, value in policy.items() if name != key}
    assert_alike(written, project(stock, {"policies": {"x": listed | {"schedule": [{"year": FIRST, key: amount}]}}}))


@for_any_stock
def test_two_states_that_are_one_stock_are_that_stock(stock, rng):
    alone, usual = as_written(stock), {"replicates": 3, "seed": 1, "jobs": 1, "engine": "mean-field"}
    pooled = abm.project([stock, stock], weights=[1, 3], **usual)
    for name in ("risk", "chances"):
        pd.testing.assert_frame_equal(getattr(pooled, name), getattr(alone, name), atol=1e-9)


@for_any_stock
def test_the_scenarios_own_holds_until_an_option_starts(stock, rng):
    year = rng.randint(FIRST + 1, LAST)
    assert_alike(as_written(stock), project(stock, f=0.9, from_year=year), year)


def in_halves(stock):
    """Each fleet as two. They can apply twice the F between them, so `max_f` must be out of the way."""
    fleets = {}
    for name, fleet in stock.all_fleets.items():
        half = fleet.as_data() | ({"fixed_f": fleet.fixed_f / 2} if fleet.fixed_f else {"f_share": fleet.f_share})
        if not stock.fleets:
            half["f_share"] = 1
        if fleet.history:
            (key,) = fleet.history.given("f", "catch_t")
            half["history"][key] = [amount / 2 for amount in half["history"][key]]
        fleets |= {f"{name} {side}": half for side in "ab"}
    schedule = []
    for entry in (one.as_data() for one in stock.policy.schedule or ()):
        halved = {key: value / 2 for key, value in entry.items() if key not in ("year", "fleet", "by_step")}
        sides = "ab" if "fleet" in entry else ""
        schedule += [entry | halved | {"fleet": f"{entry['fleet']} {side}"} for side in sides] or [entry]
    shares = {f"{name} {side}": share for name, share in (stock.policy.shares or {}).items() for side in "ab"}
    policy = stock.policy.as_data() | {"schedule": schedule or None, "shares": shares or None}
    changes = {
        "fishery.selectivity": None,
        "fishery.history": None,
        "fishery.f_by_step": None,
        "fishery.max_f": stock.fishery.max_f / 2,
    }
    return changes | {"fleets": fleets, "policy": policy}


@for_any_stock
def test_one_fleet_is_the_same_as_two_halves_of_it(stock, rng):
    only_if(stock.fishery.equation != "pulse")  # where each fleet takes 1 - exp(-F), which does not halve
    stock = abm.load(stock, UNDER_ANY_LIMIT)
    with unless_refused():
        whole = project(stock)
    assert_alike(whole, project(stock, in_halves(stock)), rtol=1e-5)


@for_any_stock
def test_one_cell_is_the_same_as_many_even_ones(stock, rng):
    even = {"coast.habitat": None, "coast.sanctuaries": [], "policy.sanctuaries": None, "policy.closed_from": None}
    with unless_refused():
        one = project(stock, even | {"coast.cells": 1})
    assert_alike(one, project(stock, even | {"coast.cells": 3}), rtol=1e-5)


@for_any_stock
def test_a_level_in_tonnes_is_the_same_as_its_share(stock, rng):
    stock = abm.load(stock, {"assessment.depletion_cv": None})  # which gives each replicate its own B0
    whole = abm.run(stock, engine="reference").values
    amount, unit = (whole["unfished_spawning_output"], "output") if stock.fecundity else (whole["b0_t"], "t")

    def at_levels(level):
        rule = {"f": 0.4, "trigger": level(0.9), "limit": level(0.3)}
        policy = abm.load(stock, NO_HARVEST).policy.as_data() | {"rule": rule}
        limits = {"soft": level(0.7), "hard": level(0.4), "target": level(0.8), "overfishing": 0.3}
        return project(stock, {"policies": {"x": policy}, "limits": limits})

    assert_alike(at_levels(lambda share: share), at_levels(lambda share: f"{share * amount!r} {unit}"))


@for_any_stock
def test_a_rule_is_told_the_spawning_biomass_that_the_table_shows(stock, rng):
    """Where spawning opens the year, so that there is nothing to foresee."""
    only_if(stock.time.steps_per_year == 1)
    told = {}

    def policy(seen):
        told.setdefault(seen.year, seen.spawning_biomass_t)  # it is asked again without any closure
        return {"f": 0.3}

    plain = {"stock.spawning_time": 0, "policy.observation_cv": 0, "policies": {}} | UNDER_ANY_LIMIT
    plain |= {"m_before_spawning": None, "f_before_spawning": None, "stock.f_before_spawning": None}
    shown = project(stock, plain, policies={"own": policy}, replicates=1).replicates.set_index("year")
    assert list(told.values()) == pytest.approx(shown["spawning_biomass_t"][list(told)].tolist())


@for_any_stock
def test_a_saved_copy_gives_the_same(stock, rng):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "saved.toml").write_text(abm.show(stock), encoding="utf-8")
        assert_alike(as_written(stock), project(Path(folder) / "saved.toml"), rtol=0)


def keys_in(stock):
    return [".".join(path) for path, _ in leaves(stock.as_data()) if len(path) > 1]


@for_any_stock
def test_setting_a_key_to_its_own_value_changes_nothing(stock, rng):
    for key in keys_in(stock):
        assert abm.load(stock, {key: value_at(stock, key)}) == stock, key


@for_any_stock
def test_drawing_a_key_from_a_point_is_the_same_as_setting_it(stock, rng):
    stock = abm.load(stock, UNDER_ANY_LIMIT | ({"initial": {}} if stock.initial.draws and stock.stock.unfished else {}))
    stock = abm.load(stock, {"assessment.draws": None}) if stock.assessment else stock
    only_if(not stock.starting_draws)  # whose rows are paired with joint draws, and so come in another order
    numbers = [key for key in keys_in(stock) if isinstance(value_at(stock, key), float) and key != "stock.plus_age"]
    managed = [key for key in numbers if key.startswith(("policy.", "limits."))]
    values = {key: 0.9 * value_at(stock, key) for key in (rng.choice(numbers), rng.choice(managed))}
    values = {key: value for key, value in values.items() if not key.endswith(".age")}  # drawn in whole steps
    if not any(key.startswith(tuple(NO_HARVEST)) for key in values):  # a policy has only one harvest
        values |= rng.choice([{}, {"policy.f": 0.15}, {"policy.catch_t": 60.0}])
    values |= rng.choice([{}, {"mortality.natural": 0.3}])
    as_a_draw = {"uncertainty.joint": {key: [value] for key, value in values.items()}}
    try:
        as_set = project(stock, values)
    except abm.InputError:
        # Values that are refused as settings must be refused as a draw too.
        with pytest.raises(abm.InputError):
            project(stock, as_a_draw)
        raise DoesNotApply from None
    with unless_refused("cannot be varied"):
        drawn = project(stock, as_a_draw)
    assert_alike(as_set, drawn)


@for_any_stock
def test_a_closed_fleet_catches_nothing(stock, rng):
    """Once it has closed, since a cap lets the quota down only by steps."""
    closing = {"fishery.schedule": [{"year": FIRST, "f": 0}]} if stock.policy.max_catch_change else {}
    result = project(stock, {"fishery.schedule": None} | closing | {"limits.overfishing": 0}, f=0, catch_t=0)
    later = result.replicates.query(f"year >= {FIRST}")
    assert not later["f"].any() and not result.chances["p_overfishing"].any()
    if stock.fleets:
        assert not result.fleets.query(f"year >= {FIRST} and fleet != 'shrimpers'")["catch_t"].any()


@for_any_stock
def test_a_year_that_a_schedule_closes_is_closed(stock, rng):
    year = rng.randint(FIRST + 1, LAST)
    listed = {"policy.schedule": [{"year": FIRST, "f": 0.2}, {"year": year, "catch_t": 0}]}
    stock = abm.load(stock, NO_HARVEST | UNDER_ANY_LIMIT | {"fishery.schedule": None, "policy.max_catch_change": None})
    assert not project(stock, listed).replicates.query(f"year >= {year}")["f"].any()


@for_any_stock
def test_no_catch_is_not_overfishing(stock, rng):
    result = project(stock, {"policies": {"shut": {"f": 2.0, "sanctuaries": [[0, stock.coast.length]]}}})
    assert not result.replicates.query(f"year >= {FIRST}")["catch_t"].any()
    assert not (result.chances["p_overfishing"] > 0).any()


AMOUNTS = {"catch_t", "landed_t", "spawning_biomass_t", "total_biomass_t", "recruits", "spawning_output"}
AMOUNTS |= {"numbers", "rows", "past", "hinge", "alpha", "beta"}


def scaled(data, factor, is_amount=False):
    if isinstance(data, dict):
        each = {key: scaled(one, factor, key != "years" and (is_amount or key in AMOUNTS)) for key, one in data.items()}
        return each | ({"ricker_b": data["ricker_b"] / factor} if "ricker_b" in data else {})  # which is per tonne
    if isinstance(data, list):
        return [scaled(item, factor, is_amount) for item in data]
    if isinstance(data, str):
        return re.sub(r"^[\d.]+(?= t$)", lambda found: repr(factor * float(found[0])), data)
    return data * factor if is_amount else data


@for_any_stock
def test_scaling_the_stock_and_its_catches_scales_every_tonnage_and_no_chance(stock, rng):
    tables = {name: table for name, table in scaled(stock.as_data(), 64).items() if isinstance(table, dict)}
    small, large = as_written(stock), project(stock, tables)
    for column in small.replicates.columns[3:]:
        factor = 1 if column in ("f", "f_reported", "depletion", "closing_depletion") else 64
        slack = 1e-6 * np.nan_to_num(large.replicates[column].max()) + 1e-9
        np.testing.assert_allclose(factor * small.replicates[column], large.replicates[column], 0, slack, True, column)
    pd.testing.assert_frame_equal(small.chances.drop(columns="policy"), large.chances.drop(columns="policy"))


@pytest.mark.slow
@for_any_stock
def test_a_fitted_scenario_is_at_the_depletion_that_was_fitted(stock, rng):
    only_if(stock.recruitment.has_a_curve)
    key, year = fleet_table(stock, next(iter(stock.all_fleets))), rng.choice([2002, 2005])
    history = {"years": stock.history_years, "catch_t": [60.0] * len(stock.history_years)}
    start = stock.initial.as_data() if stock.initial.f else {}
    later = {"policies": {"x": {"f": 0.1, "schedule": [{"year": FIRST, "catch_t": 5}]}}}
    with unless_refused():
        stock = abm.load(
            stock, {"fecundity": None, "assessment": None, "initial": start, f"{key}.history": history} | later
        )
        depletion = abm.run(stock, engine="reference").timeseries.set_index("year")["depletion"][year]
    # No single B0 may give that depletion, or the scenario may say something else of the years that the fit covers.
    # A rule whose limit is a share of B0 and whose trigger is in tonnes is refused at the largest B0 that is tried.
    with unless_refused(f"^depletion: |the fit takes|must be below its trigger|{NO_SUCH_STATE.pattern}"):
        fitted = abm.fit(stock, depletion=depletion, year=year).scenario
    again = abm.run(fitted, engine="reference").timeseries.set_index("year")["depletion"][year]
    assert again == pytest.approx(depletion, rel=1e-6)


@for_any_stock
def test_what_a_search_found_gives_what_it_claimed(stock, rng):
    search = rng.choice(["f", "catch", "rebuild-f", "rebuild-catch", "p-star"])
    stock = abm.load(stock, UNDER_ANY_LIMIT | {"limits.soft": 0.4, "limits.target": 0.5})
    options = {"year": 2005} if search == "p-star" else {}
    with unless_refused():
        result = project(stock, search=search, **options)
    found = result.values["search"]
    only_if(not found.get("shares"))  # which the result gives, and an option alone would not keep
    if search == "p-star":
        harvest = {key: value or 0 for key, value in found["catches"][0].items() if key.endswith("_t")}
        decided = [one.as_data() for one in stock.fishery.schedule or ()]
        again = project(stock, {"fishery.schedule": [*decided, {"year": 2005} | harvest]})
        assert again.chances.query("year == 2005")["p_overfishing"].item() <= 0.5
    else:
        key = "f" if search.endswith("f") else "catch_t"
        again = project(stock, **{key: found[key] or 0})
        risk = again.risk.iloc[0]
        assert found[key] is None or (
            risk["p_above_target_end"] >= 0.5 if "-" in search else not risk["p_below_soft_end"]
        )
    assert_alike(result, again)


@for_any_stock
def test_schools_of_countless_fish_are_the_mean_field(stock, rng):
    """In one cell and of one length, only the luck of single fish parts them: 1 in 100,000 at 1e10 fish."""

    class Own(abm.Fish):
        def fishing_mortality(self):
            return super().fishing_mortality()

    tables = {name: table for name, table in scaled(stock.as_data(), 2.0**24).items() if isinstance(table, dict)}
    alike = {"coast.cells": 1, "coast.habitat": None, "growth.cv": None, "scale": {"schools": rng.choice([1, 3])}}
    stock = abm.load(abm.load(stock, tables), alike | UNDER_ANY_LIMIT)
    schools = project(stock, engine="agents", fish=rng.choice([None, Own]), replicates=2)
    # A shortfall is the small difference of two columns that are compared.
    assert_alike(project(stock, replicates=2), schools, leaving_out=["shortfall_t"], rtol=1e-4)
