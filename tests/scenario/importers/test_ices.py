import json

import numpy as np
import pytest
from scipy.stats import norm
from small_r import YEARS, flsam, flstock, sam, spawning_biomass, tables, write_stock

import abm
from abm.models.stock.fit_recruitment import fitted_curve

EMPTY = dict.fromkeys(("stock.n", "harvest"), np.full((5, 20), np.nan))
STEADY = {"import.recruitment": "geometric-mean"}
BY_AGE = np.array([0.1, 0.2, 0.6, 1.3, 0.9])[:, None] * np.linspace(0.8, 1, 20)


def past(stock):
    return abm.run(stock, engine="reference").timeseries.set_index("year")


def by_hand(slots, f_2021, f_2022):
    """A working group's forecast: the catch and landings of 2022, and the spawners of 2023."""
    mean = {name: table[:, -3:].mean(axis=1) for name, table in slots.items()}
    selectivity, recruits = mean["harvest"] / mean["harvest"][1:4].mean(), np.exp(np.log(slots["stock.n"][0]).mean())
    numbers, z = slots["stock.n"][:, -1], (slots["harvest"] + slots["m"])[:, -1]
    for f in (f_2021, f_2022, f_2022):
        last, alive = (numbers, z), numbers * np.exp(-z)
        numbers, z = np.array([recruits, *alive[:-2], alive[-2:].sum()]), f * selectivity + mean["m"]
    caught = last[0] * f_2022 * selectivity / last[1] * (1 - np.exp(-last[1]))
    return caught, spawning_biomass(mean | {"stock.n": numbers, "harvest": f_2022 * selectivity}), mean


@pytest.mark.parametrize("shares", [{}, {"m.spwn": 0.25 + 0 * BY_AGE, "harvest.spwn": BY_AGE}, {"m.spwn": BY_AGE}])
def test_the_past_is_the_files_and_the_options_a_working_groups(tmp_path, shares):
    slots, file = tables() | shares, write_stock(tmp_path, whiting=flstock(shares))
    series = past(file).loc[: YEARS[-1]]
    assert series["spawning_biomass_t"].to_numpy() == pytest.approx(spawning_biomass(slots), rel=1e-9)
    assert pytest.approx(np.tile(slots["harvest"][1:4].mean(0), (2, 1))) == series[["f", "f_reported"]].to_numpy().T
    caught, spawners_t, mean = by_hand(slots, 0.25, 0.4)
    catch_t = caught @ mean["catch.wt"]
    stock = abm.load(file, STEADY | {"fishery.schedule": [{"year": 2021, "f": 0.25}]})
    by_f, by_catch, by_spawners = abm.project(stock, f=0.4, catch_t=catch_t, ssb_t=spawners_t, replicates=2).values[
        "catch_options"
    ]["options"]
    for row in (by_f, by_catch, by_spawners):
        assert (row["year"], row["f"], row["catch_t"]) == pytest.approx((2022, 0.4, catch_t), rel=1e-9)
    assert by_f["next_spawning_biomass_t"] == pytest.approx(spawners_t, rel=1e-9)


def test_landings_and_discards_are_averaged_apart(tmp_path):
    slots, landed = tables(), np.array([0.2, 0.6, 0.9, 1, 1])[:, None] * np.linspace(0.5, 1, 20)
    more = {"landings.n": landed, "discards.n": 1 - landed, "landings.wt": 2 * slots["stock.wt"]}
    more |= {"discards.wt": slots["stock.wt"] / 2}
    stock = abm.load(write_stock(tmp_path, whiting=flstock(more)), STEADY)
    caught, _, mean = by_hand(slots | more, slots["harvest"][1:4, -3:].mean(), 0.3)
    row = abm.project(stock, f=0.3, replicates=2).catch_options.iloc[0]
    assert row["landed_t"] == pytest.approx(caught @ (mean["landings.n"] * mean["landings.wt"]))
    assert row["catch_t"] - row["landed_t"] == pytest.approx(caught @ (mean["discards.n"] * mean["discards.wt"]))
    assert past(stock)["catch_t"][2010] == pytest.approx(past(write_stock(tmp_path))["catch_t"][2010])


def test_discards_in_another_unit_than_the_catch(tmp_path, caplog):
    ones, weight = 1 + 0 * tables()["m"], tables()["catch.wt"]
    more = {"catch.n": ones, "landings.n": 0.7 * ones, "discards.n": 300 * ones}
    file = write_stock(tmp_path, whiting=flstock(more | {"landings.wt": weight, "discards.wt": weight}))
    row = abm.project(file, f=0.3, replicates=2).catch_options.iloc[0]
    assert row["landed_t"] == pytest.approx(0.7 * row["catch_t"]) and "discards.n" in caplog.text


@pytest.mark.parametrize("last_f", [1, 0])
def test_a_last_year_with_weights_but_no_catch_is_the_intermediate_one(tmp_path, last_f):
    slots = tables()
    f = slots["harvest"] * np.where(np.array(YEARS) < YEARS[-1], 1, last_f)
    caught = np.where(np.array(YEARS) < YEARS[-1], 1 + 0 * f, np.nan)
    file = write_stock(tmp_path, whiting=flstock({"catch.n": caught, "harvest": f}))
    found = abm.project(file, f="F_recent", replicates=2).values["catch_options"]
    recent_f = f[1:4, -4:-1].mean()
    assert (found["year"], found["options"][0]["f"]) == (YEARS[-1] + 1, pytest.approx(recent_f))
    assert found["before"][0]["f"] == pytest.approx(f[1:4, -1].mean() or recent_f)


def test_without_a_b0_shares_are_of_the_stock_that_no_fishing_would_leave(tmp_path):
    lighter = tables()["stock.wt"] * np.linspace(2, 1, len(YEARS))
    file = write_stock(tmp_path, whiting=flstock({"stock.wt": lighter}))
    settled = past(abm.load(file, STEADY | {"time.end": 2150, "policy.f": 0}))["spawning_biomass_t"].iloc[-1]
    assert abm.refpoints(abm.load(file, STEADY)).values["b0_t"] == pytest.approx(settled, rel=1e-6)
    assert abm.sanctuaries(file, zones=1, f=0, jobs=1).designs["depletion"].item() == pytest.approx(1)


def test_every_limit_that_is_given_is_shown_or_said_to_do_nothing(fishabm, tmp_path):
    command = f"project {write_stock(tmp_path).name} --f 0.3 --replicates 5 --no-report"
    assert "limits.soft" in fishabm(f"{command} --soft-limit 0.2").err
    assert "900 t" in fishabm(f"{command} --hard-limit 900t").out


def test_the_risk_under_blim_is_that_of_sams_standard_error(tmp_path):
    """Recruits of 2022 are a fifth of the spawners of 2023, and have no such error."""
    slots, replicates = tables(), 4000
    stock = abm.load(write_stock(tmp_path, whiting=flstock(EMPTY), fit=flsam(0.3)), STEADY)
    _, whole_t, mean = by_hand(slots, slots["harvest"][1:4, -3:].mean(), 0.4)
    z = mean["m"][0] + 0.4 * mean["harvest"][0] / mean["harvest"][1:4].mean()
    young_t = np.exp(np.log(slots["stock.n"][0]).mean() - z) * mean["mat"][1] * mean["stock.wt"][1]
    limit_t = 0.8 * whole_t
    result = abm.project(abm.load(stock, {"limits.soft": f"{limit_t} t"}), f=0.4, replicates=replicates, seed=1, jobs=1)
    found = result.catch_options["next_p_below_soft"][0]
    right, wrong = (norm.cdf(np.log((limit_t - young_t) / (whole_t - young_t)) / sd + sd / 2) for sd in (0.3, 0.2))
    assert abs(found - right) < 3.3 * np.sqrt(right * (1 - right) / replicates) < abs(found - wrong)


def test_iterations_are_the_starting_draws(tmp_path):
    slots, factors = tables(), np.array([0.5, 1.0, 1.5])
    each = slots["stock.n"][:, :, None, None, None, None] * factors
    stock = abm.load(write_stock(tmp_path, whiting=flstock({"stock.n": each})), STEADY)
    plain = past(abm.load(write_stock(tmp_path), STEADY))["spawning_biomass_t"]
    assert past(stock)["spawning_biomass_t"].to_numpy() == pytest.approx(plain.to_numpy())
    rows = abm.project(stock, f=0.3, replicates=3, seed=1).replicates.set_index("year")["spawning_biomass_t"]
    assert sorted(rows[2021]) == pytest.approx(plain[2021] * factors)
    assert list(rows[2020]) == pytest.approx([plain[2020]] * 3)


def test_a_fit_of_sam_has_its_last_year_as_the_intermediate_one(tmp_path):
    stock, slots = abm.load(write_stock(tmp_path, fit=sam())), tables()
    assert stock.projected_years == range(2020, 2023) and stock.assessment.cv == pytest.approx(0.1508, abs=1e-4)
    z = slots["harvest"] + slots["m"]
    catch_t = (slots["stock.n"] * slots["harvest"] / z * (1 - np.exp(-z)) * 1.25 * slots["stock.wt"]).sum(axis=0)
    assert past(stock)["catch_t"].to_numpy()[:19] == pytest.approx(catch_t[:19])
    assert past(stock)["f_reported"][2020] == pytest.approx(slots["harvest"][1:4, -1].mean())


@pytest.mark.parametrize(
    ("changes", "units", "said"),
    [
        ({"stock.n": tables()["stock.n"] / 1000}, {"stock.n": "10^6"}, ""),
        ({name: 1000 * tables()[name] for name in ("stock.wt", "catch.wt")}, {"stock.wt": "g", "catch.wt": "NA"}, ""),
        ({"catch.wt": 1000 * tables()["catch.wt"]}, {"catch.wt": "g"}, ""),
        ({}, {"stock.wt": "g", "catch.wt": "g"}, "read as kg"),
        ({}, {"stock.n": "NA NA"}, ""),
        ({"stock.n": 1000 * tables()["stock.n"], "catch": np.full((1, 20), 900)}, {"stock.n": "NA", "catch": "t"}, ""),
    ],
)
def test_units(tmp_path, caplog, changes, units, said):
    plain = past(write_stock(tmp_path))
    found = past(write_stock(tmp_path, whiting=flstock(changes, units)))
    assert found[["spawning_biomass_t", "catch_t"]].to_numpy() == pytest.approx(
        plain[["spawning_biomass_t", "catch_t"]]
    )
    assert said in caplog.text if said else "WARNING" not in caplog.text


@pytest.mark.parametrize("mature", [0, 0.3])
def test_recruits_of_age_0(tmp_path, mature):
    changes = {"mat": np.maximum(tables()["mat"], mature), "harvest.spwn": BY_AGE}
    stock = abm.load(write_stock(tmp_path, whiting=flstock(changes, first_age=0, plusgroup=np.nan)))
    assert (stock.stock.recruit_age, stock.stock.plus_group) == (1 if mature else 0, True)
    assert past(stock)["spawning_biomass_t"].to_numpy()[:20] == pytest.approx(spawning_biomass(tables() | changes))


@pytest.mark.parametrize(
    ("objects", "arguments", "words"),
    [
        ({"a": flstock(), "list": {"b": flstock()}}, "", "stock.RData:a, from a, b"),
        ({"a": flstock()}, ":b", "no stock named 'b'"),
        ({"a": flstock(EMPTY), "x": flsam(), "y": flsam()}, "", "a+x, a+y"),
        ({"a": flstock(EMPTY)}, "", "no FLSAM"),
        ({"a": flsam()}, "", "not the FLStock"),
        ({"a": flstock({"stock.n": np.ones((5, 20, 2, 4))})}, "", "2 sexes or other units and 4 seasons"),
        ({"a": flstock({"stock.n": np.ones((5, 20, 1, 1, 3))})}, "", "3 areas"),
        ({"a": flstock({"m": np.where(BY_AGE > 1.29, np.nan, 0.2)})}, "", "its m is nan at age 4 in 2020"),
        ({"a": flstock(units={"harvest": "hr"})}, "", "'hr'"),
        ({"a": flstock(units={"stock.n": "dozens"})}, "", "import.numbers_unit"),
        ({"a": flstock(minfbar=np.nan)}, "", "import.fbar_ages"),
        ({"a": sam(error=1.001)}, "", "spawning biomass in 2001"),
        ({"a": flstock()}, " --set import.recruitment=mean", "import.recruitment"),
        ({"a": flstock()}, " --set import.biology_year=1", "biology_years"),
        ({"a": flstock()}, " --set import.selectivity_years=21", "at most the 20 years"),
        ({"a": flstock()}, " --set import.recruitment_years=[1990,2010]", "2001 to 2020"),
    ],
)
def test_refusals(fishabm, tmp_path, objects, arguments, words):
    write_stock(tmp_path, **objects)
    fishabm(f"show stock.RData{arguments}").refused(words)


@pytest.mark.slow
def test_the_choices_go_with_the_file_and_are_said(fishabm, tmp_path):
    write_stock(tmp_path, a=sam(), b=flstock({"harvest.spwn": BY_AGE}))
    (tmp_path / "own.toml").write_text('extends = "stock.RData:b"\n[import]\nrecruitment = "ricker"\nbiology_years = 2')
    assert "Ricker" in (said := fishabm("import own.toml --set import.biology_years=1 --out b").out)
    assert "as in 2020" in said
    options = "--fixed-f 2021=0.2 --ssb 2000,90000 --soft-limit 1900t --replicates 20 --seed 1"
    direct, stored = (
        fishabm(f"project own.toml --set import.biology_years=1 {options}"),
        fishabm(f"project b {options}"),
    )
    assert direct.out.partition("Report:")[0] == stored.out.partition("Report:")[0]
    assert all(words in direct.out for words in ("In 2022", "too sure", "F is Fbar", "Chance", "Ricker"))
    assert "no F leaves 90,000 t" in direct.err
    assert (tmp_path / "fishabm-output/own-project/recruitment.png").exists()
    assert "Ricker" not in fishabm("refpoints b --set recruitment.models.0.sigma=0.1").out
    fishabm("show b --set import.biology_years=1").refused("import.biology_years", "R data file")
    fishabm("project b b --ssb 2000").refused("ssb", "one stock")


@pytest.mark.parametrize(
    ("name", "curve", "keys"),
    [
        ("ricker", lambda s: 9 * s * np.exp(-s / 40), {"ricker_a": 9, "ricker_b": 0.025}),
        ("hockey-stick", lambda s: 200 * np.minimum(s / 33.3, 1), {"alpha": 200, "hinge": 33.3}),
        ("beverton-holt", lambda s: 200 * s / (25 + s), {"alpha": 200, "beta": 25}),
    ],
)
def test_a_curve_is_found_again(name, curve, keys):
    spawners = np.repeat(np.arange(10.0, 100, 10), 2)
    fitted = fitted_curve(name, spawners, curve(spawners) * np.exp([0.3, -0.3] * 9))
    assert fitted.model_dump(include={*keys, "sigma"}) == pytest.approx(keys | {"sigma": 0.3}, rel=1e-6)


@pytest.mark.slow
def test_on_a_coast_to_2055_the_engines_agree(tmp_path):
    coast = {"length": 4.0, "cells": 4, "diffusion": 0.2, "sanctuaries": [[0.0, 1.0]]}
    file = write_stock(tmp_path, whiting=flstock({"harvest.spwn": BY_AGE, "m.spwn": BY_AGE}))
    stock = abm.load(file, {"coast": coast, "time.end": 2055, "scale.agents": 2000, "import.recruitment": "ricker"})
    assert abm.check(stock, seed=1, jobs=1).values["passed"]


@pytest.fixture
def ices(assessments):
    def case(name):
        (file,) = (assessments / "ices" / name).glob("*.[rR][dD]a*")
        return file, json.loads((file.parent / "expected.json").read_text())

    return case


def test_sams_cod(ices):
    file, expected = ices("cod-sam-2015")
    series = past(file)
    for column, key in (("spawning_biomass_t", "ssb_t"), ("f_reported", "fbar"), ("catch_t", "catch_t")):
        assert {year: series[column][int(year)] for year in expected[key]} == pytest.approx(expected[key], rel=1e-10)


def test_the_turbots_34_catch_options(ices):
    file, expected = ices("turbot-2018")
    stock = abm.load(file, STEADY | {"import.biology_years": 1, "fishery.schedule": [{"year": 2018, "f": 0.32}]})
    asked = {"f": [], "catch_t": [], "ssb_t": []}
    for name, row in expected["catch_options"].items():
        key, column = ("catch_t", "Catch (2019)") if "TAC" in name else ("f", "Fbar (2019)")
        key, column = ("ssb_t", "SSB (2020)") if "= B" in name else (key, column)
        asked[key].append(amount := round(row[column], 6))
        row["label"] = f"{key}={amount:.10g}"
    result = abm.project(stock, **asked, replicates=2)
    found, (before,) = result.catch_options.set_index("policy"), result.values["catch_options"]["before"]
    assert len(expected["catch_options"]) == 34
    for row in expected["catch_options"].values():
        ours = found.loc[row.pop("label"), ["f", "catch_t", "spawning_biomass_t", "next_spawning_biomass_t"]]
        first = [before[name] for name in ("f", "catch_t", "spawning_biomass_t")]
        assert [*first, *ours] == pytest.approx(list(row.values()), rel=1e-10)


def test_the_ten_stocks_and_the_saithes_curves(ices):
    file, expected = ices("ten-stocks")
    series = past(f"{file}:saiNS")
    for column, key, digits in (("spawning_biomass_t", "ssb_t", 0), ("f_reported", "fbar", 3)):
        assert {year: round(series[column][int(year)], digits) for year in expected[key]} == expected[key]
    ricker, stick = (
        abm.load(f"{file}:saiNS", {"import.recruitment": name}).recruitment.models[0]
        for name in ("ricker", "hockey-stick")
    )
    theirs = expected["fits"]["Ricker"]
    assert (ricker.ricker_a / 1000, ricker.ricker_b, ricker.sigma) == pytest.approx(
        (theirs["a"], theirs["b"], theirs["cv"]), rel=1e-6, abs=0
    )
    theirs = expected["fits"]["Segreg"]  # whose search stopped where the likelihood is flat
    assert theirs["b"] < series["spawning_biomass_t"].min() and stick.sigma < theirs["cv"]
    assert stick.alpha / 1000 == pytest.approx(theirs["a"] * theirs["b"], rel=1e-3)
    for name in ("codCS", "codEB", "codIS", "codNS", "codWB", "codWS", "saiFO", "saiIC", "solKA"):
        assert "agree" in abm.load(f"{file}:{name}").assessment.agreement
