"""Output folders: repeatable, whole, harmless, and readable again."""

import copy
import errno
import gc
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from conftest import ROOT
from stocks import BYCATCH, EGGS, ling, small
from webs import COAST, reef

import abm

QUICK = "run orange-roughy-sanctuary --set scale.agents=300 --set time.end=1990"
HOSTILE = '=cmd|"<script>alert(1)</script>$\\frac$ _x'
RELEASED = ROOT / "tests/released"


def contents(folder, pattern="**/*"):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


@pytest.fixture
def result():
    return abm.run(small(), engine="cohorts", seed=1)


@pytest.mark.draws_figures
def test_the_recorded_seed_and_scenario_repeat_a_run_byte_for_byte(fishabm, tmp_path):
    assert "one agent stands for" in fishabm(f"{QUICK} --out first").out
    record = json.loads((tmp_path / "first/run.json").read_text())
    assert (record["format"], record["command"], record["engine"]) == (1, "run", "agents")
    fishabm(f"run first/scenario.toml --out again --seed {record['seed']}")
    tables = contents(tmp_path / "first", "*.csv")
    assert tables == contents(tmp_path / "again", "*.csv")
    assert tables[Path("timeseries.csv")].startswith(
        b"year,numbers,recruits,total_biomass_t,spawning_biomass_t,depletion,catch_t,f,natural_deaths,caught"
    )
    assert {"ages.csv", "cells.csv", "report.html", "spawning_biomass.png", "catch.png", "ages.png", "coast.png"} < set(
        record["files"]
    )
    assert abm.run(small(), engine="cohorts").settings["seed"] != record["seed"]


def test_default_folders_do_not_collide(fishabm):
    first, second = (fishabm("run lynx-hare --json").json["out"] for _ in range(2))
    assert first != second and abm.load_result(first).values == abm.load_result(second).values


def test_earlier_results_are_replaced_only_when_asked(result, tmp_path):
    abm.run(small(), seed=1).save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(abm.InputError, match="earlier results"):
        result.save(tmp_path)
    assert contents(tmp_path) == before
    result.save(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine" and not (tmp_path / "individuals.csv").exists()
    assert abm.load_result(tmp_path).settings["engine"] == "cohorts"


@pytest.mark.parametrize("overwrite", [False, True])
def test_other_files_are_never_replaced(result, tmp_path, overwrite):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(abm.InputError):
        result.save(tmp_path, overwrite=overwrite)
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.toml"] and (
        tmp_path / "scenario.toml"
    ).read_text() == "mine"


@pytest.mark.parametrize("method", ["write_bytes", "rename"])
@pytest.mark.parametrize("earlier", [False, True])
def test_a_full_disk_leaves_things_as_they_were(result, tmp_path, monkeypatch, method, earlier):
    if earlier:
        abm.run(small(), seed=2).save(tmp_path / "out")
    before, real, calls = contents(tmp_path), getattr(Path, method), []

    def failing(*arguments):
        calls.append(1)
        if len(calls) == (14 if earlier and method == "rename" else 1):
            raise OSError(errno.ENOSPC, "full")
        return real(*arguments)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(abm.InputError, match="No space left"):
        result.save(tmp_path / "out", overwrite=True)
    assert contents(tmp_path) == before and [path.name for path in tmp_path.iterdir()] == ["out"] * earlier


def test_an_unusable_folder_is_refused_before_the_work(fishabm, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delattr("abm.models.stock.model.AgeStructured.run")
    fishabm("run orange-roughy --out file").refused("is a file")
    fishabm("run orange-roughy --out file/inside").refused("cannot be written")
    (tmp_path / "report.html").write_text("mine")
    fishabm("run orange-roughy --out . --overwrite").refused("report.html", "not replaced")


STUDIES = {
    "run": lambda: abm.run(small({"name": HOSTILE, "growth.cv": 0.1}), seed=1),
    "extinct": lambda: abm.run(small({"scale.agents": 1, "policy.f": 50, "time.end": 2030, "coast.cells": 2}), seed=1),
    "one year": lambda: abm.run(small({"time.end": 2000}), engine="reference"),
    "top hat": lambda: abm.run(abm.load("von-foerster-top-hat", {"time.end": 2}), seed=1),
    "mass": lambda: abm.run(
        abm.load("brown-shrimp-density-mass", {"time.end": 1, "scale.agents": 500}), engine="agents"
    ),
    "web": lambda: abm.run(
        abm.load(
            "school-shark-sanctuary",
            {"time.end": 5, "time.unit": HOSTILE, f"species.{HOSTILE.replace(chr(34), '')}.initial": 1},
        )
    ),
    "web of animals": lambda: abm.run(reef(COAST | {"time.unit": HOSTILE}), engine="agents", seed=1),
    "web project": lambda: abm.project(reef({"policies": {HOSTILE: {}, "007": {}}}), replicates=3, seed=1),
    "web check": lambda: abm.check(reef(COAST), engine="cohorts", replicates=20, seed=1),
    "project": lambda: abm.project(
        small({"policies": {HOSTILE: {}, "007": {"f": 9}, "NA": {}, "'q": {}}}), replicates=1
    ),
    "fleets": lambda: abm.run(ling({f"fleets.{HOSTILE.replace(chr(34), '')}": BYCATCH, "scale.agents": 500}), seed=1),
    "eggs": lambda: abm.project(ling(EGGS), replicates=3, f=0.1, catch_t=100),
    "run of eggs": lambda: abm.run(ling(EGGS | {"coast.cells": 2}), engine="reference"),
    "refpoints": lambda: abm.refpoints(small()),
    "check": lambda: abm.check(small({"coast.cells": 2}), engine="cohorts"),
    "sanctuaries": lambda: abm.sanctuaries(small(), zones=[1, 3], f=[0.1, 1], jobs=1),
    "sobol": lambda: abm.sensitivity(small(), vary={"policy.f": (0, 1)}, samples=8, jobs=1),
    "flat sweep": lambda: abm.sensitivity(small(), vary={"coast.length": (1, 2)}, method="oat", jobs=1),
    "equilibria": lambda: abm.equilibria("competition"),
    "scan": lambda: abm.scan("competition", key="links.rivalry.effects.0", values=[0.05, 0.2], jobs=1),
    "fit": lambda: abm.fit("lynx-hare", estimate=["species.hare.growth"]),
}


# The others draw every page once. These draw a page again for an unusual result, and so are left to the slow suite.
UNUSUAL = ("extinct", "one year", "web of animals", "fleets", "eggs", "run of eggs", "flat sweep")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in UNUSUAL else name for name in STUDIES]
)
@pytest.mark.draws_figures
def test_every_result_saves_and_loads_whole_with_names_kept_as_text(name, tmp_path):
    result = STUDIES[name]()
    loaded = abm.load_result(result.save(tmp_path / "out"))
    assert (loaded.scenario, loaded.values, loaded.settings, repr(loaded)) == (
        result.scenario,
        result.values,
        result.settings,
        repr(result),
    )
    for table in result.tables:
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(result, table), check_dtype=False, check_index_type=False, check_exact=True
        )
    assert loaded.plot().axes
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<script" not in page and page.count("data:image/png") == len(list(tmp_path.glob("out/*.png"))) > 0
    for path in tmp_path.glob("out/*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).to_numpy().ravel()
        assert not [cell for cell in cells if str(cell).startswith(("=", "@"))]


def test_a_damaged_or_newer_folder_is_refused(result, tmp_path):
    folder = result.save(tmp_path / "out")
    (folder / "ages.csv").unlink()
    with pytest.raises(abm.InputError, match="ages.csv"):
        abm.load_result(folder)
    (folder / "run.json").write_text('{"format": 2}')
    with pytest.raises(abm.InputError, match="format 2"):
        abm.load_result(folder)
    with pytest.raises(abm.InputError, match="not an output folder"):
        abm.load_result(tmp_path)


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("format-*/*")), ids=lambda path: path.name)
def test_released_folders_still_open(folder):
    """These were written by a release, less their figures and page. Never regenerate them."""
    loaded, record = abm.load_result(folder), json.loads((folder / "run.json").read_text())
    assert loaded.values == record["values"] and repr(loaded) and loaded.plot().axes
    assert [len(getattr(loaded, name)) > 0 for name in record["tables"]] == [True] * len(loaded.tables)
    if loaded.command == "run" and record["engine"] == "reference":
        again = abm.run(loaded.scenario, engine="reference").timeseries
        pd.testing.assert_frame_equal(again[loaded.timeseries.columns], loaded.timeseries, rtol=1e-5)


def test_warnings_are_passed_on_with_the_result(fishabm, tmp_path):
    (tmp_path / "c.csv").write_text("year,catch\n1980,500000\n")
    ran = fishabm("run orange-roughy --engine reference --set fishery.history.file=c.csv --out out --json")
    (warning,) = ran.json["warnings"]
    page, record = (
        (tmp_path / "out/report.html").read_text("utf-8"),
        json.loads((tmp_path / "out/run.json").read_text()),
    )
    assert "above the unfished biomass" in warning and warning in page and record["warnings"] == [warning]
    assert record["notes"] and abm.load_result("out").warnings == (warning,)


def test_a_result_keeps_the_warnings_of_a_scenario_loaded_earlier(caplog):
    stock = small({"policy.catch_t": 1e6})
    assert len(abm.refpoints(stock).warnings) == len(caplog.records) == 1
    assert abm.refpoints(small()).warnings == ()


def test_a_tilde_is_the_home_folder(result, fishabm, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert result.save("~/x") == tmp_path / "home/x" and abm.load_result("~/x").values == result.values
    assert fishabm("project ~/x/scenario.toml --replicates 2 --out=~/y").status == 0
    assert [path.name for path in tmp_path.iterdir()] == ["home"] and (tmp_path / "home/y/risk.csv").exists()


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))])
def test_a_copy_of_a_projection_outlives_the_original(copied):
    original = abm.project(small(), replicates=3)
    expected, twin = original.replicates, copied(original)
    del original
    gc.collect()
    assert twin.replicates.equals(expected)


def test_a_loaded_projection_outlives_its_folder(tmp_path):
    first = abm.project(small(), replicates=3)
    loaded = abm.load_result(first.save(tmp_path / "out"))
    abm.project(small(), replicates=5).save(tmp_path / "out", overwrite=True)
    assert loaded.replicates.equals(first.replicates)


def test_a_result_that_its_folder_cannot_take_is_kept_elsewhere(fishabm, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/timeseries.csv").write_text("mine")
    ran = fishabm("run lynx-hare --out out --overwrite")
    assert "persist" in ran.out  # the answer is given before anything is written
    ran._replace(out="").refused("timeseries.csv", "lynx-hare-run instead")
    assert abm.load_result("fishabm-output/lynx-hare-run").command == "run"
