"""Webs of whole animals against exact answers. Each statistical test also meets a wrong model, which must fail it."""

import copy
import json
import math

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import linalg, stats
from searches import for_any
from stocks import scenario
from webs import COAST, FrailShark, exact_chances, reef, whole_webs

import abm

ALPHA = 0.001
ENGINES = pytest.mark.parametrize("engine", ["agents", "cohorts"])
SLOW_AGENTS = [("cohorts", 20_000), pytest.param("agents", 1500, marks=pytest.mark.slow)]


def risk(web, engine, replicates, **options):
    jobs = 1 if engine == "cohorts" else None
    return abm.project(web, engine=engine, replicates=replicates, seed=1, jobs=jobs, **options).risk.set_index(
        "species"
    )


def agrees(found, replicates, expected, runs=math.inf):
    """Within sampling error, of the expected values too. The step may add 0.003 to a chance and 0.5% to the rest."""
    errors = stats.norm.isf(ALPHA / (6 * len(expected))) * math.sqrt(1 / replicates + 1 / runs)
    for name, one in expected.items():
        chance, mean, sd = one["p_extinct"], one["mean"], one["sd"]
        gaps = found.loc[name, ["p_extinct_end", "mean_end", "sd_end"]].to_numpy(float) - [chance, mean, sd]
        # An SD's error is sqrt(kurtosis - 1) / 2 of a mean's, and the kurtosis here is under 12.
        allowed = [
            errors * math.sqrt(chance * (1 - chance)) + 0.003,
            errors * sd + 0.005 * mean,
            (1.7 * errors + 0.005) * sd,
        ]
        if (np.abs(gaps) > allowed).any():
            return False
    return True


def frailer(web, factor):
    name = list(web.species)[-1]
    return abm.load(web, {f"species.{name}.death": factor * web.species[name].death})


@pytest.mark.parametrize(
    ("name", "engine", "replicates"),
    [
        *((name, "cohorts", 4000) for name in ("birth-death", "birth-death-many", "immigration", "cycle")),
        ("reserve", "cohorts", 1000),
        *(
            pytest.param(name, "agents", count, marks=pytest.mark.slow)
            for name, count in {
                "birth-death": 600,
                "birth-death-many": 6,
                "immigration": 100,
                "cycle": 50,
                "reserve": 150,
            }.items()
        ),
    ],
)
@pytest.mark.slow
def test_the_outside_cases(cases, name, engine, replicates):
    web, case = abm.load(cases / "webs" / f"{name}.toml"), json.loads((cases / "webs" / f"{name}.json").read_text())
    expected = case["at_end"], case.get("runs", math.inf)
    assert agrees(risk(web, engine, replicates), replicates, *expected)
    wrong = frailer(web, 1.2 if engine == "cohorts" else 2)
    assert not agrees(risk(wrong, "cohorts", replicates), replicates, *expected)


def moments(counts, chances, per_unit):
    mean = chances @ counts
    sd = math.sqrt(chances @ (counts - mean) ** 2)
    return {"mean": mean / per_unit, "sd": sd / per_unit, "p_extinct": chances @ (counts == 0)}


@pytest.mark.parametrize(("engine", "replicates"), SLOW_AGENTS)
def test_the_master_equation_of_a_few_animals(engine, replicates):
    """With Holling's third type, an inflow, a constant catch, and a scale for each species."""
    changes = {
        "time": {"end": 4, "samples": 2},
        "scale.individuals_per_unit": 4,
        "species.prey.inflow": 0.1,
        "species.shark": {"initial": 2, "death": 0.4, "harvest": {"amount": 0.2}, "individuals_per_unit": 2},
        "links.feeding": {
            "prey": "prey",
            "predator": "shark",
            "holling": 3,
            "half_saturation": 2,
            "rate": 1.5,
            "gain": 0.9,
        },
    }

    def events(state, _):
        x, y = state[0] / 4, state[1] / 2
        eating = x**2 / (4 + x**2) * y
        yield from (({0: 1}, 4 * (x + 0.1)), ({0: -1}, 4 * (x**2 / 5 + 1.5 * eating)))
        yield from (({1: 1}, 2 * 0.9 * eating), ({1: -1}, 2 * (0.4 * y + 0.2)))

    states, chances = exact_chances((12, 4), (55, 45), events, 4)
    expected = {"prey": moments(states[:, 0], chances, 4), "shark": moments(states[:, 1], chances, 2)}
    assert agrees(risk(reef(changes), engine, replicates), replicates, expected)
    assert not agrees(risk(frailer(reef(changes), 1.3), "cohorts", replicates), replicates, expected)


@pytest.mark.parametrize(("engine", "replicates"), SLOW_AGENTS)
@pytest.mark.slow
def test_the_master_equation_of_a_migration_past_a_sanctuary(engine, replicates):
    fish = {"initial": 2, "growth": 1, "capacity": 3, "death": 0.1, "harvest": {"per_head": 1.5}, "profile": [0, 1]}
    fish |= {"diffusion": 0.5, "migration": {"speed": -2, "period": 4}}
    coast, time = {"length": 2, "cells": 2, "sanctuaries": [[0, 1]]}, {"end": 3, "samples": 2}
    web = scenario(
        {
            "model": "food-web",
            "time": time,
            "coast": coast,
            "species": {"fish": fish},
            "scale": {"individuals_per_unit": 4},
        }
    )

    def events(state, time):
        drift = -2 * math.sin(2 * math.pi * time / 4)
        forward = drift / -math.expm1(-drift / 0.5)
        yield from (({0: -1, 1: 1}, forward * state[0]), ({0: 1, 1: -1}, (forward - drift) * state[1]))
        for cell, count in enumerate(state):
            yield from (({cell: 1}, count), ({cell: -1}, count * (0.1 + count / 2 / 3 + 1.5 * cell)))

    states, chances = exact_chances((0, 8), (24, 24), events, 3, pieces=30)
    expected = {"fish": moments(states.sum(axis=1), chances, 4)}
    assert agrees(risk(web, engine, replicates), replicates, expected)
    assert not agrees(
        risk(abm.load(web, {"species.fish.migration": None}), "cohorts", replicates), replicates, expected
    )


def test_the_time_to_extinction_and_the_catch_of_a_pure_death_process():
    """Each of 10 lives an exponential time at a rate of 1, and is caught 4 times in 10."""
    changes = {"species": {"fish": {"initial": 1, "death": 0.6, "harvest": {"per_head": 0.4}}}, "links": {}}
    result = abm.project(reef(changes | {"time": {"end": 30, "samples": 2}}), replicates=4000, seed=1, jobs=1)
    times, found = result.extinctions["time"], result.risk.iloc[0]
    last_of_ten = sum(1 / count for count in range(1, 11))
    assert stats.ttest_1samp(times, last_of_ten).pvalue > ALPHA > stats.ttest_1samp(times, last_of_ten - 0.1).pvalue
    assert found["median_extinction_time"] == pytest.approx(-math.log(1 - 0.5**0.1), abs=0.2)  # one step
    assert found["mean_caught"] == pytest.approx(4, abs=3.3 * math.sqrt(2.4 / 4000))


def test_many_individuals_follow_the_reference_through_several_cycles():
    web = abm.load("lotka-volterra", {"scale.individuals_per_unit": 1e12, "time.samples": 31})
    cohorts, reference = (abm.run(web, engine=one, seed=1).timeseries for one in ("cohorts", "reference"))
    np.testing.assert_allclose(cohorts, reference, rtol=0.01)


@pytest.mark.parametrize("end", [17, 60])
def test_a_prey_may_explode_once_its_predator_is_gone(end):
    """To a billion, and past any 64-bit integer. A Yule process has the mean n exp(t), and a CV of 1 / sqrt(n)."""
    changes = {"time.end": end, "species.prey.capacity": None, "species.shark.initial": 0}
    prey = risk(reef(changes), "cohorts", 400).loc["prey"]
    assert prey["mean_end"] == pytest.approx(3 * math.exp(end), rel=3.3 / math.sqrt(30 * 400))
    assert prey["sd_end"] / prey["mean_end"] == pytest.approx(30**-0.5, rel=3.3 / math.sqrt(2 * 400))


def test_hops_are_alike_on_a_long_coast():
    """From one cell of 200, the variance of position grows as 2 D t."""
    fish = {"initial": 1e6, "diffusion": 2, "profile": [0] * 100 + [1] + [0] * 99}
    changes = {"species": {"fish": fish}, "links": {}, "coast": {"length": 200, "cells": 200}}
    last = abm.run(reef(changes), engine="cohorts", seed=1).cells.query("time == 6")
    assert np.average((last["position"] - 100.5) ** 2, weights=last["fish"]) == pytest.approx(
        24, rel=4 * math.sqrt(2e-7)
    )


@ENGINES
@for_any(web=whole_webs)
def test_the_books_close_in_whole_animals(engine, web):
    result = abm.run(web, engine=engine, seed=1)
    for name, rows in result.counts.groupby("species"):
        books = {book: rows[book].to_numpy().reshape(-1, web.cells) for book in rows.columns[-5:]}
        assert all(
            (one == one.round()).all() and (book == "net_hops" or (one >= 0).all()) for book, one in books.items()
        )
        then = books["numbers"] + books["births"] - books["deaths"] - books["caught"] + books["net_hops"]
        np.testing.assert_array_equal(then[:-1], books["numbers"][1:])
        assert not books["net_hops"].sum(axis=1).any()
        per_unit = web.individuals_per_unit[name]
        np.testing.assert_allclose(result.timeseries[name] * per_unit, books["numbers"].sum(axis=1))
        assert abs(books["numbers"][0].sum() - web.species[name].initial * per_unit) <= 0.5
        if web.coast and web.coast.sanctuaries and web.cells == 4 and name == "a":
            assert not books["caught"][:, 1].any()
    assert repr(result).startswith("In this run")


@for_any(web=whole_webs)
def test_the_books_are_of_the_mesa_agents(web):
    model = abm.WebModel(web, seed=2)
    while model.running:
        model.step()
        for name in web.species:
            in_cells = [sum(one.species == name for one in cell.agents) for cell in model.grid.all_cells]
            assert in_cells == [model.number_of(name, cell) for cell in range(web.cells)]


@pytest.mark.slow
@given(whole_webs())
def test_any_web_passes_the_check_of_cohorts(web):
    if any(one.initial or one.inflow for one in web.species.values()):
        assert abm.check(web, engine="cohorts", replicates=20, seed=1, jobs=1).values["passed"]


def test_it_is_a_mesa_model_that_can_be_copied():
    model = abm.WebModel(reef(COAST), seed=1)
    assert isinstance(model, mesa.Model) and len(model.agents.select(lambda one: one.species == "shark")) == 10
    model.step()
    twin = copy.deepcopy(model)
    model.run_model()
    twin.run_model()
    pd.testing.assert_frame_equal(model.individuals(), twin.individuals())
    ran = abm.run(reef(COAST), engine="agents", seed=1).timeseries
    np.testing.assert_allclose(model.datacollector.get_model_vars_dataframe(), ran[["time", "prey", "shark"]])


def test_a_subclass_is_only_of_its_species_and_passes_on_what_it_likes():
    class Homing(abm.WebAnimal):
        species, generation = "shark", 0

        def inherit(self, parent):
            self.generation = parent.generation + 1

        def move(self):
            self.move_to(self.cell_index - 1)

    web = reef(COAST | {"scale.individuals_per_unit": 100, "species.shark.diffusion": 2})
    model = abm.WebModel(web, seed=1, fish=Homing)
    model.run_model()
    sharks = model.agents_by_type[Homing]
    assert len(sharks) == model.number_of("shark") == model.number_of("shark", 0) and max(sharks.get("generation")) > 1
    assert model.number_of("prey", 3)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            "run lynx-hare --engine cohorts --set scale.individuals_per_unit=none",
            ["scale.individuals_per_unit", "--set"],
        ),
        ("check lynx-hare --set scale.individuals_per_unit=none", ["scale.individuals_per_unit"]),
        ("run lynx-hare --engine agents --set scale.individuals_per_unit=1e7", ["agents", "--engine cohorts"]),
        (
            "run lotka-volterra --engine agents --set species.predator.initial=0 --set species.prey.initial=200",
            ["agents", "--engine cohorts"],
        ),
        ("run lotka-volterra --engine cohorts --set species.predator.initial=0 --set time.end=400", ["blows up"]),
        ("run lynx-hare --fish own.py:Fish", ["abm.WebAnimal"]),
        ("run lynx-hare --fish own.py:Wolf", ["wolf", "hare, lynx"]),
    ],
)
def test_refusals(fishabm, tmp_path, command, words):
    (tmp_path / "own.py").write_text("from abm import Fish, WebAnimal\nclass Wolf(WebAnimal):\n    species = 'wolf'\n")
    fishabm(command).refused(*words)


def test_check_passes_cohorts_and_finds_a_fault_in_them(monkeypatch):
    assert abm.check(reef(COAST), engine="cohorts", replicates=20, seed=1, jobs=1).values["passed"]
    monkeypatch.setattr(
        "abm.models.food_web.process.Rates.carried_on_from", lambda now, _: now._replace(death=1.05 * now.death)
    )
    assert not abm.check(reef(COAST), engine="cohorts", replicates=20, seed=1, jobs=1).values["passed"]


@pytest.mark.slow
def test_check_holds_agents_to_the_reference_and_to_cohorts():
    class Lonely(abm.WebAnimal):
        """Wrong only where there are few."""

        def birth_rate(self):
            return super().birth_rate() * (self.model.number_of(self.species) > 60)

    def passed(fish):
        verdicts = abm.check(reef(COAST), engine="agents", fish=fish, replicates=16, seed=1).values["engines"]
        return {name: one["passed"] for name, one in verdicts.items()}

    assert passed(None) == {"agents": True, "agents beside cohorts": True}
    assert not passed(FrailShark)["agents"]
    assert passed(Lonely) == {"agents": True, "agents beside cohorts": False}


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("competition", {}, "first and second persist."),
        ("chemostat", {}, "nutrient and thrifty persist; fast dies out."),
        ("food-chain", {"time.end": 1500}, "uneven swings"),
        ("rosenzweig-macarthur", {"species.prey.capacity": 6.8, "time.end": 200}, "fading swings"),
        ("lotka-volterra", {"species.predator.initial": 0, "time.end": 5}, "predator is never there"),
        ("shark-ray-scallop", {}, "scallop is under one animal"),
        ("shark-ray-scallop", {"scale": None}, "scallop is under a trillionth of its peak"),
    ],
)
def test_a_run_opens_with_each_species_fate(name, changes, said):
    assert said in " ".join(repr(abm.run(abm.load(name, changes))).splitlines()[:2])


@pytest.mark.parametrize("samples", [2, 14, 1001])
def test_the_period_of_a_small_cycle_is_volterras(samples):
    """2 pi / sqrt(growth x death), however few times are reported."""
    changes = {"species.prey": {"initial": 2.1, "growth": 0.5}, "species.shark": {"initial": 1.25, "death": 0.3}}
    fates = abm.run(reef(changes | {"time": {"end": 200, "samples": samples}})).values["fates"]
    assert [one["fate"] for one in fates] == ["cycles"] * 2
    assert fates[0]["period"] == pytest.approx(2 * math.pi / math.sqrt(0.15), rel=1e-3)


def alone(fish, **tables):
    return scenario({"model": "food-web", "scale": {"individuals_per_unit": 1}, "species": {"fish": fish}} | tables)


@pytest.mark.parametrize(
    ("engine", "replicates"), [("cohorts", 10_000), pytest.param("agents", 400, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_an_animal_that_starts_where_nothing_happens_still_meets_the_nets(engine, replicates):
    fish = {"initial": 1, "profile": [1, 0, 0, 0], "diffusion": 2, "harvest": {"per_head": 5}}
    web = alone(fish, time={"end": 3, "samples": 2}, coast={"length": 4, "cells": 4, "sanctuaries": [[0, 2]]})
    hops = 2 * (np.eye(4, k=1) + np.eye(4, k=-1))
    lives = linalg.expm(3 * (hops - np.diag(hops.sum(axis=1) + [0, 0, 5, 5])))[0].sum()
    expected = {"fish": {"mean": lives, "sd": math.sqrt(lives * (1 - lives)), "p_extinct": 1 - lives}}
    assert agrees(risk(web, engine, replicates), replicates, expected)


@pytest.mark.parametrize("gain", [0, 0.5])
def test_predators_that_start_far_from_their_prey_find_it_at_the_right_pace(gain):
    species = {
        "prey": {"initial": 1, "profile": [1, 0, 0, 0]},
        "shark": {"initial": 1, "profile": [0, 0, 0, 1], "diffusion": 1},
    }
    changes = {"species": species, "coast": {"length": 4, "cells": 4}, "links.feeding.gain": gain, "time.samples": 2}
    web = reef(changes | {"scale.individuals_per_unit": 1e9})
    cohorts, reference = (abm.run(web, engine=one, seed=1).values["final"] for one in ("cohorts", "reference"))
    assert cohorts == pytest.approx(reference, rel=0.01)


@pytest.mark.parametrize(
    "fish",
    [
        {"initial": 10, "growth": 1, "capacity": 10, "harvest": {"amount": 3}},
        {"initial": 0, "inflow": 1, "harvest": {"amount": 2}},
    ],
)
@pytest.mark.parametrize("engine", ["cohorts", pytest.param("agents", marks=pytest.mark.slow)])
def test_a_constant_catch_that_takes_all_passes_the_check_and_is_said_to(fish, engine):
    web = alone(fish, time={"end": 20})
    assert abm.check(web, engine=engine, replicates=16, seed=1).values["passed"]
    assert "fish dies out" in repr(abm.run(web)) and "comes back" not in repr(abm.run(web))


def test_a_species_in_free_fall_is_not_said_to_persist():
    web = alone({"initial": 10, "growth": 1, "capacity": 10, "harvest": {"amount": 3}}, time={"end": 10})
    assert "fish is still there, but falling" in repr(abm.run(web))


@pytest.mark.parametrize("rate", [-1, math.nan])
def test_an_impossible_rate_is_refused(rate):
    class Broken(abm.WebAnimal):
        def death_rate(self):
            return rate

    with pytest.raises(abm.InputError, match=r"death_rate\(\) must be"):
        abm.run(reef(), fish=Broken, seed=1)
