"""Recruitment from the past and from mixtures, a known last deviation, and errors at age."""

import numpy as np
import pytest
from scipy import stats
from stocks import SANCTUARY, small

import abm

COUNT, ALPHA = 2000, 0.001
PAST = [1e8, 2e8, 7e8]
LARGE = {"stock.unfished.spawning_biomass_t": 1e6, "time.end": 2004}  # so that demographic noise is slight


def drawn(changes, quantity="recruits", **options):
    result = abm.project(small(LARGE | changes), **{"replicates": COUNT, "seed": 1, "jobs": 1} | options)
    return result.replicates.pivot(index="replicate", columns="year")[quantity]


def expected(changes):
    return abm.run(small(LARGE | changes), engine="reference").timeseries.set_index("year")


def models(*tables):
    return {"recruitment.models": list(tables)}


def test_resampling_takes_each_past_value_equally_often():
    counts = drawn(models({"past": PAST}))[2002].round(-7).value_counts()
    assert sorted(counts.index) == PAST
    assert stats.chisquare(counts).pvalue > ALPHA


@pytest.mark.parametrize("interpolate", [True, False])
def test_interpolating_fills_in_between_them(interpolate):
    recruits = drawn(models({"past": PAST, "interpolate": interpolate}))[2002]
    assert (stats.kstest(recruits, lambda x: np.interp(x, PAST, [0, 0.5, 1])).pvalue > ALPHA) == interpolate


def test_the_variants_by_spawning_biomass():
    assert expected(models({"past": [1e8], "hinge": 4e6}))["recruits"][2001] == pytest.approx(0.25e8)
    assert expected(models({"past": [1e8], "hinge": 4e5}))["recruits"][2001] == pytest.approx(1e8)
    series = expected(models({"past": [1e8], "past_above": [3e8], "split": 9e5}))
    assert series["recruits"][[2001, 2002]].tolist() == pytest.approx([3e8, 1e8])
    assert series["spawning_biomass_t"][2001] < 9e5


def test_past_years_draw_on_the_known_recruits():
    known = {"recruitment.known": {"years": [2001, 2002, 2003], "recruits": PAST}}
    assert expected(known | models({"past_years": [2002, 2003]}))["recruits"][2004] == pytest.approx(4.5e8)


def test_a_mixture_has_the_mean_of_the_reference():
    mixture = models({"past": PAST, "interpolate": True}, {"alpha": 9e8, "beta": 1e6, "sigma": 0.5, "chance": 3})
    recruits = drawn(mixture)[2001]
    assert expected(mixture)["recruits"][2001] == pytest.approx(0.25 * 3e8 + 0.75 * 4.5e8 * np.exp(0.125))
    assert stats.ttest_1samp(recruits, expected(mixture)["recruits"][2001]).pvalue > ALPHA
    assert stats.ttest_1samp(recruits, 0.25 * 3e8 + 0.75 * 4.5e8).pvalue < ALPHA  # with a bias correction


@pytest.mark.parametrize("last", [-1.0, None])
def test_deviations_go_on_from_the_last_known_one(last):
    series = {"steepness": 1, "sigma": 0.5, "autocorrelation": 0.8, "last_deviation": last, "random_from": 2002}
    recruits, r0 = drawn({"recruitment": series}), expected({})["recruits"][2000]
    for years in (1, 3):
        deviations = np.log(recruits[2001 + years] / r0) + 0.5**2 / 2
        conditional = stats.norm(-(0.8**years), 0.5 * np.sqrt(1 - 0.8 ** (2 * years)))
        assert (stats.kstest(deviations, conditional.cdf).pvalue > ALPHA) == (last is not None)
    assert stats.ttest_1samp(recruits[2003], expected({"recruitment": series})["recruits"][2003]).pvalue > ALPHA


@pytest.mark.slow
def test_the_engines_agree_on_a_coast():
    changes = models({"past": [2e5, 9e5], "hinge": 800}, {"alpha": 6e5, "beta": 100}) | {"time.end": 2006}
    assert abm.check(small(SANCTUARY | changes), seed=1, jobs=1).values["passed"]


ONE_WEIGHT = {"growth": {"weight_g": [1000]}, "initial.numbers": {"at_age": [0] * 7 + [1e6]}}


@pytest.mark.parametrize("bound", [None, 1100])
def test_an_error_is_lognormal_with_a_mean_of_one_within_its_bound(bound):
    error = {"growth.error": {"cv": [0.3], "at_most": bound}}
    weights = drawn(ONE_WEIGHT | error, "total_biomass_t", engine="reference")[2000]
    law = stats.lognorm(np.sqrt(np.log(1.09)), scale=1000 / np.sqrt(1.09))
    assert stats.kstest(weights, lambda x: law.cdf(x) / law.cdf(bound or np.inf)).pvalue > ALPHA
    assert (stats.kstest(weights, law.cdf).pvalue > ALPHA) == (bound is None)


@pytest.mark.parametrize("yearly", [False, True])
def test_errors_spare_the_history_and_last_as_long_as_asked(yearly):
    changes = {
        "fishery.history": {"years": [2000], "f": [0.1]},
        "growth.error": {"cv": [0] * 7 + [0.3], "yearly": yearly},
    }
    changes |= {"maturity.age": 8}
    spawners = drawn(ONE_WEIGHT | changes, "spawning_biomass_t", engine="reference", replicates=50)
    assert spawners[2000].nunique() == 1
    assert (spawners[2001].corr(spawners[2002]) < 0.9) == yearly


@pytest.mark.slow
def test_every_engine_meets_the_same_errors():
    changes = {"mortality.error": {"cv": [0.6]}, "growth.error": {"cv": [0.6], "yearly": True}, "scale.agents": 20_000}
    found = {
        e: drawn(changes, "total_biomass_t", engine=e, replicates=3)[2004] for e in ("reference", "cohorts", "agents")
    }
    assert found["reference"].max() > 1.2 * found["reference"].min()
    assert found["cohorts"].tolist() == pytest.approx(found["reference"].tolist(), rel=1e-3)
    assert found["agents"].tolist() == pytest.approx(found["reference"].tolist(), rel=0.08)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (models({"past": PAST}) | {"recruitment.sigma": 0.5}, "recruitment.sigma"),
        (models({"past": PAST, "sigma": 0.5}), "goes with a curve"),
        (models({"past": PAST, "chance_from_year": {"2003": 0}}), "chance above 0"),
        (models({"past_years": [1990, 1995]}), "past_years"),
        ({"recruitment.constant": False}, "recruitment.constant"),
        ({"growth.cv": 0.1, "mortality.error": {"cv": [0.1]}}, "growth.cv"),
        ({"mortality.error": {"cv": [0.1, 0.2]}}, "mortality.error.cv"),
    ],
)
def test_what_does_not_fit_together_is_refused(changes, words):
    with pytest.raises(abm.InputError, match=words):
        small(changes)


@pytest.mark.parametrize(
    ("key", "value", "share_of_r0"),
    [
        ("ricker_steepness", 1.3, lambda x: x * np.exp(np.log(5 * 1.3) / 0.8 * (1 - x))),
        ("hockey_stick", 0.6, lambda x: np.where(x < 0.6, x / 0.6, 1)),
        ("constant", True, np.ones_like),
    ],
)
def test_each_curve_gives_its_recruits(key, value, share_of_r0):
    series = expected({f"recruitment.{key}": value, "policy.f": 0.8})
    depletion, recruits = series["depletion"].to_numpy(), series["recruits"].to_numpy()
    assert depletion.min() < 0.3
    np.testing.assert_allclose(recruits[1:] / recruits[0], share_of_r0(depletion[:-1]))


NO_B0 = {"stock.unfished": None, "initial.numbers.at_age": [1e5] * 8}
KINDS = {
    "ricker": {"recruitment.ricker_steepness": 0.7},
    "hockey stick": {"recruitment.hockey_stick": 0.25},
    "a curve in fish": NO_B0 | models({"alpha": 6e5, "beta": 150, "sigma": 0.4}),
    "the past": models({"past": [2e5, 9e5], "hinge": 300}),
    "a split": NO_B0 | models({"past": [5e4], "past_above": [9e5], "split": 400}) | {"initial.total_biomass_t": 2000},
    "a mixture": NO_B0 | SANCTUARY | models({"past": [5e5], "hinge": 700}, {"alpha": 6e5, "beta": 400, "chance": 2}),
    "per head": NO_B0 | {"recruitment.births_per_head": 2, "mortality.crowding": 0.2},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_settles_at_its_msy(kind):
    stock = small(KINDS[kind] | {"time.end": 2300})
    points = abm.refpoints(stock).values

    def settled(f):
        return abm.run(abm.load(stock, {"policy.f": f}), engine="reference").values

    near = settled(0.999 * points["f_msy"])  # a corner of the curve may lie at the very peak
    assert (near["catch_t"], near["spawning_biomass_t"]) == pytest.approx(
        (points["msy_t"], points["b_msy_t"]), rel=3e-3
    )
    assert settled(0.9 * points["f_msy"])["catch_t"] < points["msy_t"] > settled(1.1 * points["f_msy"])["catch_t"]
    if stock.stock.unfished is None:
        assert settled(0)["spawning_biomass_t"] == pytest.approx(points["b0_t"], rel=1e-5)


def test_msy_of_a_curve_in_fish_is_that_of_yield_per_recruit():
    """R = alpha - beta / (spawners per recruit), worked out here from the ages alone."""
    ages, f = np.arange(1, 9), np.linspace(0.01, 1, 9901)[:, None]
    weight_t = 0.01 * (50 * (1 - np.exp(-0.3 * (ages + 0.2)))) ** 3 / 1e6
    fishing = f / (1 + 19 ** ((3 - ages) / 1.5))
    z = 0.25 + fishing
    alive = np.exp(z - np.cumsum(z, axis=1)) / np.where(ages == 8, 1 - np.exp(-z), 1)
    recruits = 6e5 * np.exp(0.4**2 / 2) - 150 / (alive @ (weight_t * (ages >= 3)))
    yield_t = recruits * ((alive * fishing / z * (1 - np.exp(-z))) @ weight_t)
    points = abm.refpoints(small(KINDS["a curve in fish"])).values
    assert (points["f_msy"], points["msy_t"]) == pytest.approx((f[yield_t.argmax(), 0], yield_t.max()), rel=3e-4)


def test_a_stock_without_a_b0_is_fished_and_judged_by_its_msy():
    stock = small(KINDS["a curve in fish"] | {"limits.soft": "B_MSY"})
    points = abm.refpoints(stock).values
    result = abm.project(stock, f="F_MSY", replicates=50, seed=1, jobs=1)
    last = result.replicates.query("year == 2011")
    assert last["f"].tolist() == pytest.approx([points["f_msy"]] * 50) and result.plot("kobe")
    assert 0 < result.risk["p_below_soft_end"][0] == (last["spawning_biomass_t"] < points["b_msy_t"]).mean() < 1
    designs = abm.sanctuaries(stock, zones=1, fished_share=1, f=points["f_msy"], jobs=1).designs
    assert designs["yield"][0] == pytest.approx(points["msy_t"])


def test_births_that_nothing_holds_back_have_an_spr_but_no_msy():
    stock = small(NO_B0 | {"recruitment.births_per_head": 1})
    with pytest.raises(abm.InputError, match="mortality.crowding"):
        abm.refpoints(stock)
    fished = abm.run(abm.load(stock, {"policy.f": "F40%"}), engine="reference").timeseries["f"][0]
    assert fished == pytest.approx(abm.refpoints(small()).values["f_spr"])
