import pytest
from stocks import SANCTUARY, small

import abm


def test_msy_does_not_depend_on_a_distant_max_f():
    near, far = (abm.refpoints(abm.load("campbell-fitted", {"fishery.max_f": f})).values["msy_t"] for f in (3, 400))
    assert far == pytest.approx(near) and near > 0


@pytest.mark.parametrize("equation", ["baranov", "pulse"])
@pytest.mark.parametrize(
    "stock", [small(), small(SANCTUARY | {"mortality.crowding": 0.1}), abm.load("brown-shrimp", {"coast": {}})]
)
@pytest.mark.slow
def test_fishing_at_f_msy_settles_at_b_msy(stock, equation):
    stock = abm.load(stock, {"fishery.equation": equation, "time.end": stock.time.start + 150})
    points = abm.refpoints(stock, spr=0.6).values

    def settled(f):
        return abm.run(abm.load(stock, {"policy.f": f}), engine="reference").timeseries.iloc[-1]

    at_peak = settled(points["f_msy"])
    assert (at_peak["spawning_biomass_t"], at_peak["catch_t"]) == pytest.approx(
        (points["b_msy_t"], points["msy_t"]), rel=1e-6
    )
    assert settled(0.98 * points["f_msy"])["catch_t"] < points["msy_t"] > settled(1.02 * points["f_msy"])["catch_t"]
    at_spr = settled(points["f_spr"])
    assert at_spr["depletion"] / (at_spr["recruits"] / points["r0"]) == pytest.approx(0.6, rel=1e-6)


def test_the_long_run_is_that_of_a_lasting_shift():
    stock = small({"recruitment.shift": {"from_year": 2005, "multiplier": 0.4}, "time.end": 2200})
    result = abm.refpoints(stock)
    points = result.values
    settled = abm.run(abm.load(stock, {"policy.f": points["f_msy"]}), engine="reference").values
    assert (settled["catch_t"], settled["spawning_biomass_t"]) == pytest.approx((points["msy_t"], points["b_msy_t"]))
    assert points["regimes"][0]["msy_t"] == abm.refpoints(small()).values["msy_t"]
    assert "recruitment at 40%" in repr(result) and "before the shift" in repr(result)
    designs = abm.sanctuaries(stock, zones=1, fished_share=1, f=points["f_msy"], jobs=1)
    assert designs.designs["yield"][0] == pytest.approx(points["msy_t"]) and "recruitment at 40%" in repr(designs)


def test_a_target_beyond_the_unfished_stock_has_no_f():
    result = abm.refpoints("orange-roughy-low-recruitment")
    assert result.values["f_target"] is None and "even unfished" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize(("targeting", "swings"), [(1, False), (2, True)])
def test_a_fleet_that_may_never_settle_is_warned_of(targeting, swings):
    stock = abm.load("brown-shrimp-drift", {"fishery.targeting": targeting, "time.end": 2060})
    points = abm.refpoints(stock)
    catch_t = abm.run(abm.load(stock, {"policy.f": points.values["f_msy"]}), engine="reference").timeseries["catch_t"]
    assert (catch_t.tail(4).mean() < 0.97 * points.values["msy_t"]) == any("swing" in one for one in points.warnings)
    assert bool(points.warnings) == swings
