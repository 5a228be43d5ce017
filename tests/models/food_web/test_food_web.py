"""The published systems, the invariants, and the ways a web can fail."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from searches import for_any
from stocks import coasts, numbers, scenario

import abm
from abm.models.food_web.equations import WebEquations
from abm.models.food_web.fates import long_run_growth_when_rare

FITTED = [34.914, 3.862, 0.48120, 0.024832, 0.92601, 0.027533]


def run(name, changes=None):
    return abm.run(abm.load(name, changes))


def states(name, changes=None):
    found = abm.equilibria(abm.load(name, changes)).values["equilibria"]
    return [list(one["state"].values()) for one in found], found


def thresholds(name, key, values, changes=None):
    found = abm.scan(abm.load(name, changes), key=key, values=values, jobs=1).values["thresholds"]
    return {(one["kind"], one["species"][-1], one["side"]): one["value"] for one in found}


def test_the_lynx_and_hare_fit():
    result = abm.fit("lynx-hare")
    assert result.parameters["guess"].tolist() == [30, 4, 0.453, 0.0205, 0.79, 0.0229]
    assert result.values["sse"] == pytest.approx(594.745, abs=1e-3)
    np.testing.assert_allclose(result.parameters["estimate"], FITTED, rtol=5e-5)


def test_orbit_means_are_the_equilibrium():
    series = run("lynx-hare", {"time.end": 1960, "time.samples": 60_001}).timeseries
    peaks = np.flatnonzero((series["hare"].diff() > 0) & (series["hare"].diff(-1) > 0))
    means = series[["hare", "lynx"]][peaks[0] : peaks[-1]].mean()
    np.testing.assert_allclose(means, [0.92718 / 0.027564, 0.48069 / 0.024822], rtol=1e-4)
    assert states("lynx-hare")[1][-1]["stability"] == "neutral"


def test_less_fishing_raises_the_predators_share():
    def settled(rate):
        return states("volterra-fishing", {f"species.{s}.harvest.per_head": rate for s in ("food-fish", "sharks")})[0][
            -1
        ]

    assert settled(0.3) == pytest.approx([(0.5 + 0.3) / 0.05, (1 - 0.3) / 0.2])
    assert settled(0.1)[1] / sum(settled(0.1)) > settled(0.3)[1] / sum(settled(0.3))


def test_holling_2_persists_above_3_and_cycles_above_7():
    found = thresholds("rosenzweig-macarthur", "species.prey.capacity", [2, 5.1, 9])
    assert found == pytest.approx({("survival", "predator", "above"): 3, ("cycles", "predator", "above"): 7}, abs=1e-3)


@pytest.mark.parametrize(("grazers", "peak"), [(0.036, 11.15), (0.026, 92.59)])
def test_the_plankton_bloom(grazers, peak):
    assert run("plankton-bloom", {"species.zooplankton.initial": 108 * grazers}).values["peak"][
        "phytoplankton"
    ] == pytest.approx(peak, abs=0.006)


@pytest.mark.parametrize(("name", "b", "d"), [("mutualism", 0.03, 0.04), ("competition", -0.06, -0.05)])
def test_mutualists_and_weak_competitors_coexist(name, b, d):
    a, c, k1, k2 = 1, 0.8, 10, 8
    together = np.array([c * k1 * (a + b * k2), a * k2 * (c + d * k1)]) / (c * a - b * d * k1 * k2)
    found, details = states(name)
    np.testing.assert_allclose(found, [[0, 0], [k1, 0], [0, k2], together])
    assert [one["stable"] for one in details] == [False, False, False, True]


def test_strong_competitors_exclude_each_other():
    assert [one["stable"] for one in states("competition", {"links.rivalry.effects": [0.2, 0.2]})[1]] == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.slow
def test_two_predators_need_a_rich_prey():
    rich, poor = (run("two-predators", {"species.prey.capacity": k}).values["late_range"] for k in (1000, 400))
    assert all(1 < low < high / 2 for low, high in (rich["y"], rich["z"]))
    assert poor["z"][1] < 1e-3 and poor["y"][0] > 1


def test_the_chemostat_goes_to_whoever_needs_least():
    assert run("chemostat").values["final"] == pytest.approx({"nutrient": 0.2, "thrifty": 0.8, "fast": 0}, abs=1e-6)
    assert all(state[0] > 0 for state in states("chemostat")[0])


@pytest.mark.slow
def test_the_chain_is_chaotic_until_it_is_harvested():
    def lyapunov(name):
        web = WebEquations(abm.load(name))

        def change(time, state):
            nudged = state[:3] + 1e-20j * state[3:6]
            flow = nudged * np.array(web.per_head(list(nudged)))
            tangent = flow.imag / 1e-20
            stretch = tangent @ state[3:6] / (state[3:6] @ state[3:6])
            return [*flow.real, *(tangent - stretch * state[3:6]), stretch]

        start = [s.initial for s in web.species] + [1, 0, 0, 0]
        return solve_ivp(change, (0, 20_000), start, "LSODA", [20_000], rtol=1e-8, atol=1e-11).y[-1, -1] / 20_000

    assert 0.003 < lyapunov("food-chain") < 0.015
    assert lyapunov("food-chain-harvested") < 0


@pytest.mark.slow
def test_wangs_cycle():
    found, details = states("ray-fishing")
    np.testing.assert_allclose(found, [[0, 0, 0], [1, 0, 0], [0.13333, 0.057778, 0]], rtol=5e-5)
    np.testing.assert_allclose(
        details[2]["eigenvalues"], [[0.10667, 1.01421], [0.10667, -1.01421], [-3.951e-4, 0]], rtol=1e-4
    )
    assert np.ptp(run("ray-fishing").values["late_range"]["scallop"]) > 0.9
    assert np.ptp(run("ray-fishing", {"species.ray.death": 25 / 6 + 0.01}).values["late_range"]["scallop"]) < 0.01
    expected = {("cycles", "ray", "below"): 10 / 3, ("survival", "ray", "below"): 25 / 6}
    assert thresholds("ray-fishing", "species.ray.death", [3, 3.8, 4.5]) == pytest.approx(expected, abs=1e-3)


def test_a_crash_to_nearly_nothing_is_followed_and_recovers():
    low, high = run("shark-ray-scallop").values["late_range"]["scallop"]
    assert 0 < low < 1e-100 and high > 0.9


def test_the_school_sharks_equilibrium():
    assert states("school-shark")[0][-1] == pytest.approx([2, 13 / 3])


SHARKS = [
    ("school-shark", {}, 0.40625, 1e-5),
    ("school-shark-fished", {}, 0.35, 1e-5),
    ("school-shark-sanctuary", {}, 0.498, 5e-4),
    ("school-shark-sanctuary", {"species.shark.migration": None}, 0.503, 5e-4),
]


@pytest.mark.parametrize(("name", "changes", "limit", "within"), SHARKS)
def test_rare_sharks_grow_only_under_the_largest_harvest(name, changes, limit, within):
    def growth(rate):
        web = WebEquations(abm.load(name, changes | {"species.shark.harvest.per_head": rate}))
        return long_run_growth_when_rare(web, 1, np.linspace(0, 120, 2001))

    assert growth(limit - within) > 0 > growth(limit + within)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "changes", "limit", "within"), SHARKS)
def test_the_scan_finds_the_largest_shark_harvest(name, changes, limit, within):
    found = thresholds(name, "species.shark.harvest.per_head", [0.3, 0.6], changes)
    assert found == pytest.approx({("survival", "shark", "below"): limit}, abs=within)


LOGISTIC = scenario(
    {"model": "food-web", "time": {"end": 400}, "species": {"fish": {"initial": 8, "growth": 1, "capacity": 8}}}
)


def test_a_constant_harvest_has_two_equilibria_and_stops_at_zero():
    np.testing.assert_allclose(states(LOGISTIC, {"species.fish.harvest.amount": 1.5})[0], [[0], [2], [6]])
    emptied = run(LOGISTIC, {"species.fish.harvest.amount": 3}).timeseries
    assert emptied["harvest_fish"][0] == pytest.approx(3, rel=1e-6)
    assert emptied.iloc[-1][["fish", "harvest_fish"]].tolist() == pytest.approx([0, 0], abs=1e-6)
    found = thresholds(LOGISTIC, "species.fish.harvest.amount", [1, 3])
    assert found == pytest.approx({("survival", "fish", "below"): 8 / 4}, rel=1e-3)


def test_many_isolated_equilibria_are_all_found():
    """Unlinked, each of four harvested species is at 0, 2 or 6."""
    one = {"initial": 8, "growth": 1, "capacity": 8, "harvest": {"amount": 1.5}}
    found, details = states(LOGISTIC, {"species": dict.fromkeys("abcd", one)})
    assert len(found) == 3**4 and sum(one["stable"] for one in details) == 2**4


def test_equilibria_do_not_depend_on_a_tiny_start():
    np.testing.assert_allclose(states("logistic-prey", {"species.predator.initial": 1e-20})[0][-1], [1, 0.375])
    fed = {"species.fish": {"initial": 1e-13, "inflow": 1e5, "death": 1}}
    assert states(LOGISTIC, fed)[0] == [[pytest.approx(run(LOGISTIC, fed).values["final"]["fish"])]]


def test_a_predator_does_not_outlive_prey_that_it_drove_under_a_constant_harvest():
    web = abm.load("rosenzweig-macarthur", {"species.prey.capacity": 20, "species.prey.initial": 15, "time.end": 200})
    ranges = abm.scan(web, key="species.prey.harvest.amount", values=[1, 2], jobs=1).ranges
    assert not ranges["survives"].any()


@pytest.mark.slow
def test_a_constant_harvest_on_a_coast_can_be_solved():
    changes = {"species.prey.harvest.amount": 2, "species.shark.harvest.amount": 0.2}
    assert run("school-shark-sanctuary", changes).timeseries["harvest_shark"].max() <= 0.75 * 0.2 + 1e-9


def test_a_species_long_gone_does_not_stop_the_solver():
    final = run("school-shark", {"species.shark.harvest.amount": 2, "coast.cells": 32}).values["final"]
    assert final == pytest.approx({"prey": 15, "shark": 0})


def test_a_line_of_equilibria_is_flagged():
    _, details = states("competition", {"links.rivalry.effects": [1 / 8, 0.08]})
    assert [one["isolated"] for one in details] == [True, True, True, False]


@given(st.lists(numbers(0.1, 3), min_size=6, max_size=6))
def test_the_lotka_volterra_invariant_holds(values):
    keys = [
        "species.prey.initial",
        "species.predator.initial",
        "species.prey.growth",
        "links.predation.rate",
        "links.predation.gain",
        "species.predator.death",
    ]
    series, (a, b, c, d) = run("lotka-volterra", dict(zip(keys, values, strict=True))).timeseries, values[2:]
    x, y = series["prey"], series["predator"]
    assert np.ptp(a * np.log(y) + d * np.log(x) - c * x - b * y) < 1e-5


@st.composite
def webs(draw):
    species = {
        name: {
            "initial": draw(numbers(0, 3)),
            "growth": draw(numbers(0, 2)),
            "capacity": draw(numbers(0.5, 5)),
            "death": draw(numbers(0, 2)),
            "inflow": draw(st.sampled_from([0, 0, 0.3])),
            "harvest": draw(st.sampled_from([{}, {"per_head": 1}, {"amount": 0.5}])),
            "diffusion": draw(st.sampled_from([0, 0.01, 2])),
            "migration": draw(st.sampled_from([None, {"speed": 2, "period": 3}])),
            "profile": draw(st.sampled_from([None, [1, 0, 0], [0, 1, 0, 4]])),
        }
        for name in "abc"
    }
    response = draw(st.sampled_from([{}, {"holling": 2, "half_saturation": 0.5}, {"holling": 3, "saturation": 2}]))
    links = {
        "eats": {"prey": "a", "predator": "b", "rate": draw(numbers(0, 4)), "efficiency": 0.5} | response,
        "rivals": {"kind": "competition", "species": ["b", "c"], "effects": [draw(numbers(0, 2)), 0.5]},
    }
    coast = draw(st.none() | coasts(8))
    return scenario(
        {"model": "food-web", "time": {"end": 6, "samples": 31}, "species": species, "links": links, "coast": coast}
    )


@for_any(web=webs)
def test_no_density_goes_negative(web):
    """Output is clipped at zero, so look at the solver's own states too."""
    from abm.models.food_web import equations

    lowest, integrate = [], equations._integrate

    def watched(web, change, first, times, peaks, *rest, **options):
        found = integrate(web, change, first, times, peaks, *rest, **options)
        lowest.append(found.min() if web.coast else min(min(peaks(state)) for state in found))
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(equations, "_integrate", watched)
        assert (abm.run(web).timeseries >= 0).all(axis=None)
    assert lowest[0] > -1e-8


@for_any(web=webs, coast=lambda: coasts(20))
def test_diffusion_and_migration_alone_conserve_each_species(web, coast):
    idle = {f"species.{name}.{key}": None for name in "abc" for key in ("growth", "death", "inflow", "harvest")}
    series = run(web, idle | {"links": {}, "coast": coast}).timeseries
    for name, species in web.species.items():
        np.testing.assert_allclose(series[name], species.initial, rtol=1e-8)


@pytest.mark.slow
@given(webs())
def test_every_equilibrium_found_stays_put(web):
    found, _ = states(web)
    for state in found:
        start = {f"species.{name}.initial": x for name, x in zip("abc", state, strict=True)}
        final = run(web, start | {"coast": None, "time.end": 0.1}).values["final"]
        np.testing.assert_allclose(list(final.values()), state, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run mutualism --set links.help.effects=[1,1]", ["blows up"]),
        ("run lotka-volterra --set species.predator.initial=0 --set time.end=1000", ["blows up", "prey"]),
        ("run mutualism --set links.help.effects=[1,1] --set coast.cells=8", ["blows up"]),
        ("run lotka-volterra --set time.end=1e9", ["cannot finish"]),
        ("run lynx-hare --set links.hunting.prey=hair", ["links.hunting", "did you mean hare"]),
        ("run lynx-hare --set links.hunting.holling=2", ["links.hunting.half_saturation"]),
        ("fit lynx-hare --estimate species.hare.grwth", ["did you mean species.hare.growth"]),
        ("fit competition --estimate species.first.growth", ["observations"]),
    ],
)
def test_a_bad_web_ends_with_a_message(fishabm, command, words):
    fishabm(command).refused(*words)
