"""Answers that depend on two features at once. The right values come from separate computations, as each says."""

import numpy as np
import pytest
from small_agepro import write_input
from stocks import scenario

import abm

SELECTIVITY = {"at_age": [0, 0.5, 1, 1, 1, 1, 1, 1]}
COD = {
    "time": {"start": 2026, "end": 2045},
    "stock": {"plus_age": 8, "unfished": {"recruits": 1e7}},
    "growth": {"weight_g": [200, 500, 1000, 1600, 2200, 2800, 3300, 3800]},
    "maturity": {"at_age": [0, 0, 0.5, 1, 1, 1, 1, 1]},
    "mortality": {"natural": 0.2},
    "recruitment": {"steepness": 0.7},
    "fishery": {"selectivity": SELECTIVITY},
}
FISHED = {"time.start": 2016, "fishery.history": {"years": range(2016, 2026), "catch_t": [9000] * 10}}
TWO_CELLS = {"coast.length": 10, "coast.cells": 2}
CLOSING = TWO_CELLS | {"coast.sanctuaries": [[0, 5]], "coast.closed_from": 2040, "policy.f": 0.25}
WITH_BYCATCH = {
    "fishery.selectivity": None,
    "fleets": {"directed": {"selectivity": SELECTIVITY}, "bycatch": {"selectivity": SELECTIVITY, "fixed_f": 0.1}},
}
# Yield per recruit times Beverton-Holt recruits, maximised over F: for one box, and for two of which one is closed.
F_MSY_OPEN, F_MSY_HALF_CLOSED = 0.1786, 0.3037


def cod(changes):
    return abm.load(scenario(COD), changes)


def project(changes, **options):
    return abm.project(cod(changes), **{"replicates": 20, "seed": 1, "jobs": 1} | options)


def catches(changes):
    return abm.run(cod(changes), engine="reference").timeseries.set_index("year")["catch_t"]


@pytest.fixture
def on_cod(fishabm, tmp_path):
    def run(command, changes, *more):
        (tmp_path / "cod.toml").write_text(abm.show(cod(changes)))
        name, _, options = command.partition(" ")
        return fishabm(f"{name} cod.toml {options}", *more)

    return run


@pytest.mark.parametrize(
    ("changes", "key", "replaced"),
    [
        ({"recruitment.models": [{"past": [2e6]}]}, "recruitment.steepness", "recruitment.models"),
        ({"mortality.at_age": [0.4] + [0.2] * 7}, "mortality.natural", "mortality.at_age"),
        ({"initial.numbers.at_age": [1e6] * 8}, "initial.f", "initial.numbers"),
        ({}, "maturity.a50", "maturity.at_age"),
    ],
)
def test_a_drawn_number_does_not_replace_a_table(changes, key, replaced):
    refusal = pytest.raises(abm.InputError, match=f"{key}.*{replaced}")
    for drawn in ({"uncertainty.vary": {key: {"low": 0.69, "high": 0.71}}}, {"uncertainty.joint": {key: [0.7]}}):
        with refusal:
            project(changes | drawn)
    with refusal:
        abm.sensitivity(cod(changes), vary={key: (0.69, 0.71)}, method="oat", samples=3, jobs=1)


def test_whatever_an_override_replaces_is_said(on_cod):
    quota = {"policy": {"catch_t": 5000, "max_catch_change": 0.1}}
    assert "policy.f takes the place of policy.catch_t" in on_cod("refpoints --set policy.f=0.1", quota).err
    whole = on_cod("refpoints --json --set policy={f=0.1}", quota).json["notes"]
    assert whole == ["policy takes the place of policy.catch_t and policy.max_catch_change"]
    assert "takes the place" not in on_cod("show --set policy.catch_t=none --set policy.f=0.1", quota).err
    drawn = project(quota | {"uncertainty.joint": {"policy.f": [0.1]}})
    assert "policy.f is varied, and so takes the place of policy.catch_t in every run" in drawn.warnings


def test_each_year_is_judged_by_its_own_regime():
    result = project(CLOSING)
    assert result.chances["p_overfishing"].tolist() == [1] * 14 + [0] * 6
    assert f"F_MSY is {F_MSY_OPEN} in 2026 to 2039 and {F_MSY_HALF_CLOSED} in 2040 to 2045" in str(result)
    fished = project(CLOSING, f="F_MSY").summary.query("quantity == 'f'")["mean"]
    assert fished.tolist() == pytest.approx([F_MSY_OPEN] * 14 + [F_MSY_HALF_CLOSED] * 6, abs=5e-5)


@pytest.mark.parametrize("end", [2039, 2045])
def test_a_later_closure_leaves_a_p_star_catch_alone(end):
    search = project(CLOSING | {"time.end": end}, search="p-star", year=2026).values["search"]
    assert search["catches"][0]["catch_t"] == pytest.approx(14786, rel=1e-3)  # Baranov's, of the unfished stock


def test_a_level_of_b_msy_follows_the_regime():
    result = project({"recruitment.shift": {"from_year": 2036, "multiplier": 0.5}, "limits.soft": "B_MSY"}, f=0.3)
    b_msy = np.repeat([regime["depletion_at_msy"] for regime in result.values["regimes"]], 10)
    depletion = result.summary.query("quantity == 'depletion'")["mean"].to_numpy()
    assert result.chances["p_below_soft"].tolist() == (depletion < b_msy).tolist() != (depletion < b_msy[-1]).tolist()
    (line,) = (line for line in result.plot("depletion").axes[0].lines if line.get_label() == "B_MSY")
    np.testing.assert_allclose(line.get_ydata(), b_msy)


def test_each_policy_is_judged_on_its_own_coast():
    policies = {"half": {"f": 0.25, "sanctuaries": [[0, 5]]}, "all": {"f": 0.25, "sanctuaries": [[0, 10]]}}
    result = project(TWO_CELLS | {"policies": policies | {"open": {"f": 0.25}}})
    assert result.risk["p_overfishing_any"].tolist() == [0, 0, 1]
    drawn = {line.get_label(): line.get_ydata()[-1] for line in result.plot("kobe").axes[0].lines}
    assert drawn == pytest.approx({"half": 0.25 / F_MSY_HALF_CLOSED, "open": 0.25 / F_MSY_OPEN}, rel=1e-3)


def test_a_chance_with_no_limit_to_judge_it_by_is_blank_and_never_safe():
    shut = {"policies": {"all": {"f": 0.25, "sanctuaries": [[0, 10]]}, "open": {"f": 0.25}}, "limits.soft": "B_MSY"}
    result = project(TWO_CELLS | shut)
    assert result.risk["p_below_soft_end"].isna().tolist() == [True, False] and "no 1 B_MSY" in result.warnings[0]
    assert "that can be judged" in str(result) and result.plot("chances")
    with pytest.raises(abm.InputError, match="has no value"):
        project(CLOSING | {"coast.sanctuaries": [[0, 10]], "limits.soft": "B_MSY"}, search="f")


def test_an_agepro_catch_before_years_of_f_is_decided(tmp_path):
    file = write_input(tmp_path, HARVEST="1 0 0 0 2\n300 0.3 0.3 0.3 400")
    result = abm.project(file, f=0.1, replicates=3, seed=1, jobs=1)
    means = result.summary.pivot(index="year", columns="quantity")["mean"]
    assert means["catch_t"][2030] == pytest.approx(300) and means["f"].tolist()[1:] == pytest.approx([0.1] * 4)
    assert "the place of the scenario's own F = 0.3 in 2031 to 2033 and 400 t in 2034" in str(result)


def test_the_outside_agepro_case(faults):
    folder = faults / "04-agepro-first-year-catch-dropped"
    for name in ("tiny.INP", "rebuild.INP"):
        summary = abm.project(folder / name, f=0.1, seed=1, jobs=1).summary
        means = summary.pivot(index="year", columns="quantity")["mean"]
        assert means["catch_t"][2030] == pytest.approx(2000)
        assert means["spawning_biomass_t"][[2031, 2034]].tolist() == pytest.approx([3095.4, 5053.4], abs=0.05)
    stock = abm.load(folder / "tiny.INP", {"limits.target": "4000 t"})
    assert abm.project(stock, search="rebuild-f", seed=1).values["search"]["f"] == pytest.approx(0.2114, rel=1e-3)


def test_options_start_when_they_are_told_to(on_cod):
    quota = FISHED | {"policy.catch_t": 5000}
    means = project(quota, f=0.1, from_year=2030).summary.pivot(index="year", columns="quantity")["mean"]
    assert means["catch_t"].loc[2026:2029].tolist() == pytest.approx([5000] * 4)
    assert means["f"].loc[2030:].tolist() == pytest.approx([0.1] * 16)
    said = on_cod("project --f 0.1 --from 2030 --replicates 2", quota).out
    assert "scenario's own 5,000 t a year in 2030 to 2045" in said and "start in 2030" in said
    for search in ("catch", "rebuild-catch", "p-star"):
        rows = project(quota, search=search, from_year=2030).summary.query("quantity == 'catch_t'")
        found = rows.groupby("year")["mean"].last()
        assert found[2029] == pytest.approx(5000) != found[2030]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--from 2030", "give --f"),
        ("--from 2020 --f 0.1", "projected year"),
        ("--from 2030 --search p-star --year 2028", "--year"),
        ("--from 2045 --f 0.1 --fixed-catch 2045=10", "already decided"),
    ],
)
def test_a_start_that_would_do_nothing_is_refused(on_cod, options, words):
    on_cod(f"project {options}", FISHED).refused("from:", words)


@pytest.mark.parametrize("management", [{}, {"observation_cv": 0.3}, {"assessment_interval": 5}])
def test_a_closed_fishery_does_not_fish_beside_its_bycatch(management):
    fleets = project(WITH_BYCATCH | {"policy": {"f": 0} | management}).fleets.set_index("fleet")
    assert not fleets.loc["directed", ["catch_t", "f"]].any(axis=None) and fleets["catch_t"]["bycatch"].all()


def test_a_rule_in_tonnes_reads_tonnes_and_not_eggs():
    eggs = [0, 0, 50_000, 256_000, 484_000, 784_000, 1_089_000, 1_444_000]
    rule = {"f": 0.25, "trigger": "17000 t", "limit": "15000 t"}
    changes, told = {"fecundity.at_age": eggs, "initial.f": 0.25, "policy.rule": rule}, []
    assert (abm.run(cod(changes), engine="reference").timeseries["f"] == 0.25).all()
    project(changes, policies={"own": lambda seen: told.append(seen) or {"f": 0.25}}, replicates=1)
    assert told[0].spawning_biomass_t == pytest.approx(17659, abs=1)  # the equilibrium at that F, by hand


def test_a_fit_does_not_move_the_last_deviation():
    known = FISHED | {"recruitment": {"steepness": 0.7, "sigma": 0.6, "autocorrelation": 0.8, "last_deviation": -1}}
    with pytest.raises(abm.InputError, match="last_deviation.*random_from"):
        abm.fit(cod(known), depletion=0.35, year=2025)
    fitted = abm.fit(cod(known | {"recruitment.random_from": 2026}), depletion=0.35, year=2025).scenario
    assert fitted.recruitment.random_from == 2026
    assert abm.run(fitted, engine="reference").timeseries["depletion"][9] == pytest.approx(0.35)


def test_a_fit_names_each_b0_where_depletion_does_not_rise_with_it():
    stock = cod(FISHED | {"initial.total_biomass_t": 100_000})
    with pytest.raises(abm.InputError, match="88,433 t and .* both give .*initial.total_biomass_t"):
        abm.fit(stock, depletion=0.35, year=2025)


def test_a_fit_after_the_record_trims_every_schedule():
    named = {"policy.catch_t": 5000, "policies.x": {"f": 0.1, "schedule": [{"year": 2026, "catch_t": 100}]}}
    assert abm.fit(cod(FISHED | named), depletion=0.35, year=2029).scenario.policies["x"].label == "f=0.1"


def test_a_schedule_stays_when_the_harvest_of_the_other_years_is_set_or_varied():
    stock = cod({"policy": {"f": 0.1, "schedule": [{"year": 2026, "catch_t": 40000}]}})
    assert abm.load(stock, {"policy.f": 0.1}) == stock
    assert abm.load(stock, {"policy.catch_t": 5}).policy.label == "schedule, then catch_t=5"
    varied = abm.sensitivity(stock, vary={"policy.f": (0.09, 0.11)}, output="catch_t@2026", method="oat", jobs=1)
    np.testing.assert_allclose(varied.samples["output"], 40000)
    drawn = abm.load(stock, {"uncertainty.joint": {"policy.schedule.0.catch_t": [1, 2]}})
    assert abm.load(drawn, {"policy.f": 0.2}).drawn_keys == drawn.drawn_keys


def test_a_policy_that_is_only_a_schedule_is_managed(on_cod):
    alone = FISHED | {"policy.schedule": [{"year": 2026, "catch_t": 1000}]}
    assert catches(alone | {"policy.max_catch_change": 0.1}).loc[2026:2027].tolist() == pytest.approx([8100, 7290])
    for setting in ("observation_cv=0.5", "assessment_interval=5"):
        assert "has no effect here" in on_cod(f"project --replicates 2 --set policy.{setting}", alone).err


def test_a_listed_harvest_does_not_wait_for_the_next_assessment(on_cod):
    listed = [{"year": 2026, "f": 0.1}, {"year": 2028, "catch_t": 0}, {"year": 2029, "f": 0.2}]
    caught = catches(FISHED | {"policy": {"schedule": listed, "assessment_interval": 5}})
    assert caught[2028] == 0 and caught[2029] > caught[2026] > 0
    assert (caught[2027], caught[2030]) == pytest.approx((caught[2026], caught[2029]))  # the quota stands in between
    every_year = {"time.end": 2027, "policy.schedule": [{"year": 2026, "f": 0.1}, {"year": 2027, "f": 0.2}]}
    said = on_cod("project --replicates 2 --set policy.assessment_interval=5", FISHED | every_year).err
    assert "every year has a harvest of its own" in said


def test_the_years_before_a_schedule_repeat_the_record():
    late = catches(FISHED | {"policy.schedule": [{"year": 2029, "catch_t": 5000}]})
    assert late.loc[2026:2030].tolist() == pytest.approx([9000, 9000, 9000, 5000, 5000])


def test_a_cap_goes_by_a_decided_quota_and_not_by_what_was_caught():
    policy = {"catch_t": 9000, "max_catch_change": 0.1, "implementation_cv": 0.4}
    result = project({"policy": policy, "fishery.schedule": [{"year": 2026, "catch_t": 1000}]})
    np.testing.assert_allclose(result.replicates.query("year == 2027")["catch_asked_t"], 1100)


def test_a_cap_compares_landings_with_landings():
    half_kept = {"selectivity": SELECTIVITY, "retention": {"at_age": [0.5]}}
    schedule = [{"year": 2026, "catch_t": 1000}, {"year": 2027, "landed_t": 5000}, {"year": 2029, "catch_t": 0}]
    changes = {"fishery.selectivity": None, "fleets.net": half_kept, "policy.schedule": schedule}
    capped = catches(changes | {"policy.max_catch_change": 0.1})
    assert capped.loc[2026:2029].tolist() == pytest.approx([1000, 1100, 1210, 1089])


def test_a_history_that_runs_past_the_end_leaves_nothing_to_project():
    with pytest.raises(abm.InputError, match="the history runs to 2030"):
        project({"fishery.history": {"years": [2026, 2030], "f": [0.1, 0.1]}, "time.end": 2029}, f=0.5)


def test_a_bycatch_may_leave_less_than_any_aim():
    said = str(abm.refpoints(cod(WITH_BYCATCH | {"fleets.bycatch.fixed_f": 0.3})))
    assert "No F leaves as much as 40% of the spawning per recruit: even with only the bycatch" in said
    assert "as little" not in said


def test_a_level_in_words_is_not_drawn_as_a_share():
    rule = {"policy.rule": {"f": 0.2, "trigger": "17000 t", "limit": 0.1}}
    with pytest.raises(abm.InputError, match='policy.rule.trigger.*"17000 t"'):
        project(rule | {"uncertainty.joint": {"policy.rule.trigger": [0.4]}})


def test_an_f_in_words_may_be_varied_and_the_result_says_what_it_replaced():
    result = abm.sensitivity(cod({"policy.f": "F_MSY"}), vary={"policy.f": (0.1, 0.2)}, method="oat", samples=3, jobs=1)
    assert 'policy.f is varied, and so takes the place of "F_MSY" in every run' in result.warnings


def test_a_draw_stays_with_its_year_when_another_is_fixed(on_cod):
    schedule = [{"year": 2026, "catch_t": 1000}, {"year": 2027, "catch_t": 2000}]
    drawn = {"fishery.schedule": schedule, "uncertainty.joint": {"fishery.schedule.1.catch_t": [3000]}}
    assert on_cod("project --replicates 2 --fixed-catch 2026=500 --out out", drawn).status == 0
    taken = abm.load_result("out").summary.query("quantity == 'catch_t'").set_index("year")["mean"]
    assert taken.loc[2026:2027].tolist() == pytest.approx([500, 3000])


def test_a_decided_year_says_that_it_replaces_the_policy_s(on_cod):
    listed = {"policy": {"f": 0.1, "schedule": [{"year": 2026, "catch_t": 1000}]}}
    assert "2026 is decided" in on_cod("project --replicates 2 --fixed-catch 2026=500", listed).err
    assert "is decided" not in on_cod("project --replicates 2 --fixed-catch 2027=500", listed).err


def test_a_fit_after_the_record_keeps_the_meaning_of_recent_f():
    fit = abm.fit(cod(FISHED | {"policy.f": "0.5 F_recent"}), depletion=0.35, year=2032)
    series = abm.run(fit.scenario, engine="reference").timeseries.set_index("year")
    assert series["f"].loc[2026:].tolist() == pytest.approx([series["f"].loc[2023:2025].mean() / 2] * 20)
    np.testing.assert_allclose(fit.timeseries["depletion"], series["depletion"])


def test_a_fit_after_the_record_keeps_each_draw_with_its_year():
    schedule = [{"year": 2026, "catch_t": 1000}, {"year": 2035, "catch_t": 2000}]
    drawn = {"policy": {"f": 0.1, "schedule": schedule}, "uncertainty.joint": {"policy.schedule.1.catch_t": [3000]}}
    fitted = abm.fit(cod(FISHED | drawn), depletion=0.35, year=2029).scenario
    taken = abm.project(fitted, replicates=1, seed=1).summary.query("quantity == 'catch_t'").set_index("year")["mean"]
    assert taken[2035] == pytest.approx(3000)


def test_a_search_for_a_catch_keeps_the_proportions_of_a_year_listed_as_f():
    both = {"fishery.selectivity": None, "fleets": {name: {"selectivity": SELECTIVITY, "f_share": 1} for name in "ab"}}
    listed = [{"year": 2026, "fleet": "a", "f": 0.09}, {"year": 2026, "fleet": "b", "f": 0.01}]
    search = project(both | {"policy.schedule": listed}, search="p-star", year=2026).values["search"]
    assert search["shares"]["2026"] == pytest.approx({"a": 0.9, "b": 0.1})


def test_a_p_star_catch_is_not_repeated_until_a_schedule_begins():
    late = FISHED | {"policy.schedule": [{"year": 2029, "catch_t": 5000}]}
    rows = project(late, search="p-star", year=2026).summary.query("quantity == 'catch_t'")
    found = rows.groupby("year")["mean"].last()
    assert found[2027] == pytest.approx(9000) != found[2026]


def test_a_search_under_a_cap_does_not_claim_to_have_tried_no_fishing():
    capped = FISHED | {"policy": {"catch_t": 9000, "max_catch_change": 0.01}, "limits.target": 0.9}
    assert "even with the quota cut as fast as the cap on changes allows" in str(
        project(capped, search="rebuild-catch")
    )


def test_the_scenario_s_own_policy_keeps_its_draws_beside_named_ones(on_cod):
    named = {"policy.f": 0.1, "policies.low.f": 0.05, "uncertainty.joint": {"policy.implementation_cv": [0.5]}}
    assert on_cod("project --replicates 20 --set policy.f=0.2 --out out", named).status == 0
    spread = abm.load_result("out").replicates.query("year == 2026").groupby("policy", observed=True)["f"].std()
    assert spread["f=0.2"] > 0.01


def test_a_bycatch_is_not_said_to_stay_where_a_schedule_moves_it():
    listed = [{"year": 2026, "fleet": "directed", "f": 0.1}, {"year": 2026, "fleet": "bycatch", "f": 0}]
    assert "bycatch stays at F = 0.1 unless a schedule lists it" in str(
        project(WITH_BYCATCH | {"policy.schedule": listed})
    )
