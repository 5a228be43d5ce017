import logging

import numpy as np
import pytest
from stocks import small

import abm
from abm.base.dotted_keys import leaves
from abm.scenario.files import built_in


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("recruitment.steepness=1.4", ["recruitment.steepness", "above 0.2", "at most 1", "1.4"]),
        ("recruitment.steepnes=0.7", ["recruitment.steepnes", "did you mean steepness", "sigma"]),
        ("recruitmnt.sigma=1", ["recruitmnt", "did you mean recruitment"]),
        ("mortality.natural=nan", ["mortality.natural", "a number"]),
        ("mortality.natural=inf", ["mortality.natural"]),
        ("mortality.natural=high", ["mortality.natural", "'high'"]),
        ("mortality.natural=true", ["mortality.natural"]),
        ("mortality.natural=0", ["mortality.natural", "plus group"]),
        ("mortality=3", ["mortality", "a table"]),
        ("mortality.natural.x=3", ["mortality.natural", "not a table"]),
        ("time.end=1970", ["time.end", "1980"]),
        ("time.end=2000.5", ["time.end", "whole"]),
        ("time.end=999999", ["time.end", "5,000"]),
        ("coast.sanctuaries=[[0.5,2]]", ["coast.sanctuaries", "coast.length"]),
        ("coast.sanctuaries=[0.1,0.2]", ["coast.sanctuaries", "a list"]),
        ("coast.cells=1000000", ["coast.cells", "2,000"]),
        ("scale.agents=1000000000", ["scale.agents", "5,000,000"]),
        ("fishery.equation=instant", ["fishery.equation", "baranov"]),
        ("maturity.a50=20", ["maturity.ato95", "missing"]),
        ("maturity.at_age=[0,1]", ["maturity.at_age", "70"]),
        ("maturity={age=3,a50=2}", ["maturity", "only one of"]),
        ("fishery.history={years=[1980,1980],catch_t=[1,2]}", ["fishery.history.years", "1980"]),
        ("fishery.history={years=[1980],catch_t=[1,2]}", ["fishery.history.catch_t"]),
        ("fishery.history.file=nowhere.csv", ["fishery.history", "nowhere.csv"]),
        ("growth=none", ["growth", "missing"]),
        ("format=2", ["format", "1"]),
        ("model=other", ["model", "food-web"]),
        ("steepness", ["table.key=value"]),
    ],
)
def test_a_bad_value_gets_one_line_that_names_its_key(fishabm, setting, words):
    fishabm("show orange-roughy --set", setting).refused(*words)


@pytest.mark.parametrize(
    ("setting", "word"),
    [("maturity.age=90", "maturity"), ("initial.f=0.5", "initial.f"), ("scale.fish_per_individual=1", "agents")],
)
def test_what_cannot_start_is_refused(fishabm, setting, word):
    fishabm("run orange-roughy --set recruitment.steepness=0.3 --set", setting).refused(word)


def test_bad_files_are_named(fishabm, tmp_path):
    (tmp_path / "broken.toml").write_text("[time]\nstart = = 3\n")
    (tmp_path / "loop.toml").write_text('extends = "loop.toml"')
    fishabm("show broken.toml").refused("broken.toml", "line 2")
    fishabm("show loop.toml").refused("loop.toml", "extends")
    fishabm("show orange-ruffy").refused("did you mean orange-roughy")
    fishabm("show .").refused("cannot be read")


def test_a_key_displaces_its_alternatives():
    changed = abm.load(
        "orange-roughy", {"policy.f": np.float64(0.05), "maturity.a50": 25, "maturity.ato95": np.int64(3)}
    )
    assert (changed.policy.f, changed.policy.catch_t, changed.maturity.age) == (0.05, None, None)
    with pytest.raises(abm.InputError, match="only one of"):
        abm.load("orange-roughy", {"policy.f": 0.05, "policy.catch_t": 3})


def test_a_changed_value_stops_citing_its_source():
    assert "Changed" in abm.load("orange-roughy", {"mortality.natural": 0.1}).sources["mortality.natural"]


def test_scenarios_are_frozen():
    with pytest.raises(ValueError, match="frozen"):
        abm.load("orange-roughy").mortality.natural = 1


@pytest.mark.parametrize("name", built_in())
def test_a_built_in_loads_again_and_sources_every_value(name, tmp_path, caplog):
    scenario = abm.load(name)
    (tmp_path / "shown.toml").write_text(abm.show(name), encoding="utf-8")
    assert abm.load(tmp_path / "shown.toml") == scenario
    assert not caplog.records
    for path, _ in leaves(scenario.model_dump(exclude_unset=True)):
        key = ".".join(path)
        if len(path) > 1 and path[0] not in ("time", "sources") and key != "stock.species":
            assert any(f"{key}.".startswith(f"{cited}.") for cited in scenario.sources), key


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_scenario_saved_on_windows_loads(encoding, tmp_path):
    scenario = small({"name": "Côte"})
    (tmp_path / "s.toml").write_bytes(abm.show(scenario).replace("\n", "\r\n").encode(encoding))
    assert abm.load(tmp_path / "s.toml") == scenario


def test_paths_are_relative_to_the_scenario_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "c.csv").write_text("Stock,year,catch (kg)\nA,1980,2000\nB,1980,5\n")
    history = "[fishery.history]\nfile = 'data\\c.csv'\nwhere = { Stock = 'A' }"
    (tmp_path / "s.toml").write_text(f'extends = "orange-roughy"\n{history}')
    assert abm.load(tmp_path / "s.toml").fishery.history.catch_t == (2.0,)


def test_rows_can_be_picked_by_a_column_called_file(tmp_path):
    (tmp_path / "c.csv").write_text("file,year,catch (t)\na,1980,2\nb,1980,5\n")
    history = {"file": tmp_path / "c.csv", "where": {"file": "b"}}
    assert abm.load("orange-roughy", {"fishery.history": history}).fishery.history.catch_t == (5.0,)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"growth.linf_cm": 425, "growth.weight_b": 3.3}, "kg"),
        ({"growth.weight_a": 9.63e-5}, "grams"),
        ({"growth.weight_g": [4e7]}, "40 tonnes"),
        ({"policy.catch_t": 12_700_000}, "above the unfished"),
        ({"time.start": 1990}, "not simulated"),
    ],
)
def test_likely_slips_get_a_warning(change, word, caplog):
    abm.load("orange-roughy", change)
    assert [word in record.message for record in caplog.records if record.levelno == logging.WARNING] == [True]


def test_a_lasting_shift_scales_recruitment_and_leaves_b0():
    steady = {"recruitment.steepness": 1, "time.end": 1985}
    low = abm.run(abm.load("orange-roughy-low-recruitment", steady), engine="reference")
    recruits = low.timeseries["recruits"]
    np.testing.assert_allclose(recruits[1:], recruits[0] / 4)
    assert low.values["b0_t"] == pytest.approx(411000)


def test_a_multiplier_falls_on_the_recruits_of_its_year():
    changes = {"recruitment.steepness": 1, "recruitment.multipliers": {"years": [2003], "values": [2.0]}}
    recruits = abm.run(small(changes), engine="reference").timeseries.set_index("year")["recruits"]
    np.testing.assert_allclose(recruits / recruits[2000], 1 + (recruits.index == 2003))


@pytest.mark.parametrize(
    ("change", "pinned"),
    [
        ({"mortality.natural": 0.06}, ["mortality.natural"]),
        ({"mortality": {"natural": 0.06}}, ["mortality.natural"]),
        ({"stock.unfished.recruits": 3e7}, ["stock.unfished.spawning_biomass_t"]),
        ({"maturity.a50": 25, "maturity.ato95": 3}, ["maturity.age"]),
        ({"mortality.crowding": 0.01}, []),
        ({"mortality.natural": 0.06, 'uncertainty.vary."mortality.natural".mean': 0.06}, []),
    ],
)
def test_setting_an_uncertain_value_pins_it(change, pinned):
    before, after = (abm.load("orange-roughy-uncertain", one).uncertainty.vary for one in (None, change))
    assert [key for key in before if key not in after] == pinned


def test_a_file_pins_what_the_file_that_it_extends_draws(tmp_path):
    (tmp_path / "draws.csv").write_text("mortality.natural,recruitment.steepness\n0.04,0.5\n0.05,0.9\n")
    (tmp_path / "a.toml").write_text(
        'extends = "orange-roughy"\nmortality.natural = 0.05\nuncertainty.file = "draws.csv"'
    )
    (tmp_path / "b.toml").write_text('extends = "a.toml"\nmortality.natural = 0.06')
    assert len(abm.load(tmp_path / "a.toml").uncertainty.joint) == 2
    assert list(abm.load(tmp_path / "b.toml").uncertainty.joint) == ["recruitment.steepness"]
