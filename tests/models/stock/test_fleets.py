"""Fleets, sexes and tables by age, against sums done by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stocks import BYCATCH, EGGS, SANCTUARY, Frail, ling, small

import abm


def reference(stock):
    return abm.run(stock, engine="reference")


def by_fleet(result, column, policy=None):
    rows = result.fleets if policy is None else result.fleets.query("policy == @policy")
    return rows.pivot(index="year", columns="fleet")[column]


THREE_AGES = {
    "time.end": 2001,
    "stock": {"sexes": 2, "female_share": 0.6, "recruit_age": 0, "plus_age": 2, "unfished": {"recruits": 1000}},
    "stock.spawning_time": 0.25,
    "stock.spawning_survival": "exponential",
    "initial.numbers": {"at_age": [600, 300, 200], "male_at_age": [400, 250, 100]},
    "growth": {"weight_g": [1e4, 1e5, 3e5], "male": {"weight_g": [1e4, 8e4, 2e5]}},
    "maturity": {"at_age": [0, 0.5, 1]},
    "spawning_weight.weight_g": [1e4, 1.2e5, 3.3e5],
    "mortality": {"at_age": [0.5, 0.3, 0.2], "male": {"natural": 0.4}},
    "fishery": {},
    "fleets.net": {
        "selectivity": {"at_age": [0.2, 1, 0.5]},
        "retention": {"at_age": [0, 0.5, 1]},
        "discard_mortality": 0.4,
    },
    "fleets.net.discard_weight.weight_g": [5e3, 5e4, 1e5],
    "fleets.net.history": {"years": [2000], "f": [0.3]},
    "fleets.line": {"selectivity": {"age": 2}, "catch_weight": {"weight_g": [1, 1, 4e5]}},
    "fleets.line.history": {"years": [2000], "f": [0.2]},
    "policy": {},
}


@pytest.mark.parametrize("equation", ["baranov", "pope"])
def test_one_year_by_hand(equation):
    result = reference(small(THREE_AGES | {"fishery.equation": equation}))
    numbers, natural = np.array([[600, 300, 200], [400, 250, 100]]), np.array([[0.5, 0.3, 0.2], [0.4] * 3])
    kept, discarded = 0.3 * np.array([0, 0.5, 0.5]), 0.3 * 0.4 * np.array([0.2, 0.5, 0])
    line, weight_t = np.array([0, 0, 0.2]), np.array([[0.01, 0.1, 0.3], [0.01, 0.08, 0.2]])
    f = kept + discarded + line
    if equation == "baranov":
        exposed, survive, until_spawning = (
            numbers * -np.expm1(-natural - f) / (natural + f),
            np.exp(-natural - f),
            np.exp(-(natural + f) / 4),
        )
    else:
        exposed, survive, until_spawning = (
            numbers * np.exp(-natural / 2),
            np.exp(-natural) * (1 - f),
            np.exp(-natural / 4),
        )
    landed_t = (exposed * kept * weight_t).sum()
    expected = [
        [landed_t + (exposed * discarded * [0.005, 0.05, 0.1]).sum(), landed_t],
        [(exposed * line * 0.4).sum()] * 2,
    ]
    np.testing.assert_allclose(result.fleets.query("year == 2000")[["catch_t", "landed_t"]], expected)
    mature_t = np.array([0, 0.06, 0.33])
    assert result.timeseries["spawning_output"][0] == pytest.approx((numbers * until_spawning)[0] @ mature_t)

    left = numbers * survive
    older = np.column_stack([left[:, 0], left[:, 1] + left[:, 2]])
    per_recruit = 0.6 * np.array([1, np.exp(-0.5), np.exp(-0.8) / -np.expm1(-0.2)])
    x = (
        (older[0] * np.exp(-natural[0, 1:] / 4))
        @ mature_t[1:]
        / (1000 * (per_recruit * np.exp(-natural[0] / 4)) @ mature_t)
    )
    recruits = 1000 * 4 * 0.7 * x / (0.3 + 2.5 * x)  # spawned in 2001, and counted in it
    expected = np.column_stack([recruits * np.array([0.6, 0.4]), older]).T
    np.testing.assert_allclose(result.ages.query("year == 2001")[["females", "males"]], expected)


@pytest.mark.parametrize("engine", ["reference", "cohorts", "agents"])
@pytest.mark.parametrize("age", [0, 1, 3])
def test_recruits_come_from_the_spawning_of_their_own_year(engine, age):
    """All spawning stops in 2003."""
    barren = {"stock.recruit_age": age, "maturity.from_year.2003": {"at_age": [0]}, "maturity.age": 4}
    recruits = abm.run(small(barren), engine=engine, seed=1).timeseries.set_index("year")["recruits"]
    assert recruits.loc[: 2002 + age].all() and not recruits.loc[2003 + age :].any()


def test_a_year_that_is_not_listed_repeats_the_one_before():
    changes = {"mortality.from_year": {"2003": {"natural": 0.5}, "2006": {"natural": 0.1}}, "policy": {}}
    series = reference(small(changes)).timeseries
    np.testing.assert_allclose(
        -np.log1p(-series["natural_deaths"] / series["numbers"]), [0.25] * 3 + [0.5] * 3 + [0.1] * 6
    )


def test_two_like_sexes_and_two_like_fleets_are_the_simple_stock():
    gear = {"selectivity": {"a50": 3.0, "ato95": 1.5}}
    fleets = {"fishery": {}, "fleets": {"a": gear | {"f_share": 1}, "b": gear | {"f_share": 3}}, "stock.sexes": 2}
    split, simple = (
        small(fleets | {"policy.catch_t": 150}),
        small({"stock.spawning_fraction": 0.5, "policy.catch_t": 150}),
    )
    np.testing.assert_allclose(reference(split).timeseries, reference(simple).timeseries, rtol=1e-9)
    assert abm.refpoints(split).values["msy_t"] == pytest.approx(abm.refpoints(simple).values["msy_t"])


@given(st.data())
def test_the_fleets_fs_take_their_catches_together(data):
    """Catches are made from known Fs, from a trace to nearly all that there is."""
    fleets = data.draw(st.integers(2, 5))
    rates = data.draw(st.lists(st.sampled_from([0, 1e-7, 0.01, 0.3, 1, 2.5]), min_size=fleets, max_size=fleets))
    gears = [{"a50": data.draw(st.integers(1, 7)), "ato95": 1.5} for _ in rates]

    def fished(key, amounts):
        tables = {
            f"f{i}": {"selectivity": gear, "history": {"years": [2000], key: [amount]}}
            for i, (gear, amount) in enumerate(zip(gears, amounts, strict=True))
        }
        return reference(small({"time.end": 2000, "fishery": {}, "fleets": tables})).fleets

    np.testing.assert_allclose(fished("catch_t", fished("f", rates)["catch_t"])["f"], rates, rtol=1e-6)


def test_a_policy_is_shared_as_in_recent_years_or_as_stated():
    stock = ling(
        {
            "policies": {
                "recent": {"catch_t": 900},
                "stated": {"catch_t": 900, "shares": {"trawl": 1, "longline": 8}},
                "f": {"f": 0.2},
            }
        }
    )
    result = abm.project(stock, engine="reference", replicates=1)
    np.testing.assert_allclose(by_fleet(result, "catch_t", "recent").loc[2025:, "trawl"], 900 * 8500 / 12700)
    np.testing.assert_allclose(by_fleet(result, "catch_t", "stated").loc[2025:, "trawl"], 100)
    f = by_fleet(result, "f", "f")
    np.testing.assert_allclose(f.loc[2030], 0.2 * f.loc[2022:2024].sum() / f.loc[2022:2024].to_numpy().sum())


def test_a_schedule_sets_each_year_and_its_last_is_held():
    schedule = [
        {"year": 2025, "catch_t": 1000},
        {"year": 2026, "fleet": "trawl", "landed_t": 700},
        {"year": 2026, "fleet": "longline", "f": 0.05},
    ]
    result = reference(ling({"policy.schedule": schedule}))
    assert by_fleet(result, "catch_t").loc[2025].sum() == pytest.approx(1000)
    np.testing.assert_allclose(by_fleet(result, "landed_t").loc[2026:, "trawl"], 700)
    assert (by_fleet(result, "catch_t").loc[2026:, "trawl"] > 701).all()
    assert (by_fleet(result, "f").loc[2026:, "longline"] == 0.05).all()
    then = reference(ling({"policy": {"schedule": schedule, "f": 0.1}})).timeseries.set_index("year")
    np.testing.assert_allclose(then.loc[2027:, "f"], 0.1)
    assert abm.load(result.scenario, {"policy.catch_t": 5}).policy.schedule is None


def test_bycatch_keeps_its_f_and_counts_towards_the_catch():
    result = abm.project(ling({"fleets.shrimpers": BYCATCH}), catch_t=[0, 2000], engine="reference", replicates=1)
    assert (by_fleet(result, "f", "catch_t=0").loc[2025:].sum(axis=1) == 0.1).all()
    assert result.risk["mean_catch_t"][1] == pytest.approx(2000) and "shrimpers stays at F = 0.1" in repr(result)


@pytest.mark.parametrize("changes", [{}, SANCTUARY | EGGS, {"fleets.shrimpers": BYCATCH, "fishery.equation": "pope"}])
def test_fishing_at_f_msy_settles_at_msy(changes):
    stock = ling(changes | {"time.end": 2300})
    points = abm.refpoints(stock).values
    settled = reference(abm.load(stock, {"policy.f": points["f_msy"]})).values
    assert (settled["catch_t"], settled["spawning_output"]) == pytest.approx(
        (points["msy_t"], points["spawning_output_at_msy"])
    )


def test_eggs_are_never_called_tonnes():
    stock = ling(EGGS)
    run, points = reference(stock), abm.refpoints(stock)
    assert run.timeseries["spawning_biomass_t"].isna().all() and run.values["b0_t"] is points.values["b_msy_t"] is None
    assert "eggs" in repr(run).splitlines()[0] and "eggs" in run.plot().axes[0].get_ylabel()
    assert all("eggs" in line for line in repr(points).splitlines() if line.startswith(("B0", "B_MSY")))
    both = reference(abm.load(stock, {"maturity.age": 8})).timeseries
    assert both["spawning_output"].equals(run.timeseries["spawning_output"])
    assert (both["spawning_biomass_t"] < both["total_biomass_t"]).all()
    with pytest.raises(abm.InputError, match="unknown quantity"):
        abm.sensitivity(stock, vary={"policy.catch_t": (1, 2)}, output="spawning_biomass_t")


@pytest.mark.slow
def test_the_other_studies_take_fleets():
    best = abm.sanctuaries(ling(), zones=1, fished_share=1, f=abm.refpoints(ling()).values["f_msy"], jobs=1)
    assert best.designs["yield"][0] == pytest.approx(best.values["without_sanctuaries"]["yield"])
    vary = {"mortality.male.natural": (0.1, 0.3), "fleets.trawl.discard_mortality": (0.75, 0.85)}
    study = abm.sensitivity(ling(), vary=vary, method="oat", samples=3, jobs=1)
    assert study.values["most_influential"] == "mortality.male.natural" and not study.warnings
    fitted = abm.fit(ling(), depletion=0.5, year=2027).scenario
    assert reference(abm.load(fitted, {"policy.f": 2})).timeseries.set_index("year")["depletion"][2026] > 0.45
    assert fitted.fleets["longline"].history.years[-1] == 2027


class Greedy(abm.Fish):
    """Books all its deaths to the first fleet."""

    def die(self, *, caught=False):
        self.fleet_index = 0 if caught else None
        super().die(caught=caught)


@pytest.mark.slow
@pytest.mark.parametrize(("fish", "passes"), [(None, True), (Frail, False), (Greedy, False)])
def test_check_covers_fleets_and_sexes(fish, passes):
    changes = THREE_AGES | SANCTUARY | {"time.end": 2004, "policy.f": 0.8, "scale.fish_per_individual": 1}
    assert abm.check(small(changes), fish=fish, seed=1, jobs=1).values["passed"] == passes


def test_agents_know_their_sex_and_their_fleet():
    class Hooked(abm.Fish):
        def meet_fate(self):
            if self.age > 15:
                self.die(caught=True)

    for kind in (abm.Fish, Hooked):
        model = abm.StockModel(ling({"time.start": 2015, "scale.agents": 4000}), fish=kind, seed=1)
        fish = list(model.agents)
        model.step()
        assert {one.caught_by for one in fish} == {None, "trawl", "longline"}
        assert {(one.sex, one.linf_cm) for one in fish} == {("female", 140), ("male", 112)}


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["reference", "cohorts", "agents"])
def test_replicates_start_from_their_own_draw_and_carry_the_assessments_error(engine):
    rows = [[1000 * scale] * 8 for scale in (1, 2, 4)]
    changes = {"initial.draws.rows": rows, "assessment.cv": 0.3, "scale.fish_per_individual": 20, "time.end": 2000}
    stock = small(changes | {"stock.unfished.recruits": 4000, "uncertainty.joint": {"policy.f": [0.1, 0.2, 0.4]}})
    result = abm.project(stock, engine=engine, replicates=200, seed=1, jobs=1)
    draws, start = result.draws, result.replicates
    np.testing.assert_allclose(start["numbers"], 8e4 * draws["policy.f"] * draws["stock_error"], rtol=0.15)
    assert draws["stock_error"].mean() == pytest.approx(1, abs=4 * 0.3 / 200**0.5)
    assert np.log(draws["stock_error"]).std() == pytest.approx(np.log(1.09) ** 0.5, abs=4 * 0.3 / 400**0.5)
    assert reference(stock).timeseries["numbers"][0] == pytest.approx(56_000 / 3)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("stock.sexes=1", ["growth.male", "stock.sexes"]),
        ("maturity.male={age=3}", ["maturity.male", "only the females"]),
        ("fishery.selectivity={age=3}", ["fishery.selectivity", "[fleets]"]),
        ("mortality.at_age=[0.1,0.2]", ["mortality.at_age", "26 ages, 0 to 25"]),
        ("mortality.male.crowding=0.1", ["mortality.male.crowding", "outer table"]),
        ("mortality.from_year.soon={natural=1}", ["from_year.soon", "year"]),
        ("growth.from_year.2010={weight_g=[5]}", ["growth.from_year", "curve"]),
        ("fleets.trawl.f_share=1", ["fleets.longline.f_share"]),
        ("fleets.trawl.retention={at_age=[2]}", ["retention.at_age", "at most 1"]),
        ("policy.shares={trawl=1}", ["policy.shares", "longline"]),
        ('policy.schedule=[{year=2030,fleet="trawl",f=1}]', ["policy.schedule", "2030", "longline"]),
        ("policy.schedule=[{year=2020,f=1}]", ["policy.schedule", "within the history"]),
        ("time.steps_per_year=4", ["stock.recruit_age", "yearly"]),
        ("initial.f=0.1", ["f_share", "initial.f"]),
        ("initial.numbers.at_age=[1,2]", ["initial.numbers.at_age", "26"]),
    ],
)
def test_what_does_not_fit_together_is_refused(fishabm, setting, words):
    fishabm("show ling-two-fleets --set", setting).refused(*words)


def test_setting_one_sexs_value_says_that_the_others_stays():
    assert (
        "does not change mortality.male"
        in abm.sensitivity(ling(), vary={"mortality.natural": (0.1, 0.2)}, method="oat", samples=2).warnings[0]
    )
