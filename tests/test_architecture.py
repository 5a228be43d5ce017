"""The flow of imports, and the promise about the public API."""

import ast
import graphlib
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest
import typer

import abm
from abm.cli import app
from abm.models.kinds import FOLDERS

PACKAGE = Path(abm.__file__).parent
# Each may import from itself and from those before it.
LAYERS = ["base", "tables", "coast", "models", "scenario", "parallel", "studies", "report", "explore", "api", "cli"]
LAYERS += ["__init__", "__main__"]
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in sorted(PACKAGE.rglob("*.py"))}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in MODULES.items()}


def imports_of(tree):
    """Full names, wherever in the file they are imported."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def own_modules_in(tree):
    for name in imports_of(tree):
        if name.startswith("abm."):
            path = name.removeprefix("abm.")
            parent = path.rpartition(".")[0]
            yield next(one for one in (path, f"{path}.__init__", parent, f"{parent}.__init__") if one in MODULES)


@pytest.mark.parametrize("module", MODULES)
def test_imports_follow_the_flow_and_only_the_top_plots_or_prints(module):
    layer, tree = module.partition(".")[0], TREES[module]
    for imported in own_modules_in(tree):
        assert LAYERS.index(imported.partition(".")[0]) <= LAYERS.index(layer), imported
        for folder in FOLDERS.values():
            if imported.startswith(f"models.{folder}.") and layer == "models":
                assert module.startswith(f"models.{folder}."), imported
    draws = any(name.startswith(("matplotlib", "seaborn")) for name in imports_of(tree))
    assert not draws or layer in ("report", "explore", "api")
    assert layer == "cli" or not any(isinstance(node, ast.Name) and node.id == "print" for node in ast.walk(tree))


def test_no_files_import_each_other_in_a_circle():
    graphlib.TopologicalSorter({module: set(own_modules_in(tree)) for module, tree in TREES.items()}).prepare()


def test_no_study_or_page_asks_what_kind_it_has():
    asking = r"isinstance\([^)]*Scenario|\.model [=!]= |\b(scenario|stock|web): Any\b|Outcome\[Any\]"
    above = [path for name, path in MODULES.items() if name.startswith(("studies", "report", "explore"))]
    assert [path for path in above if re.search(asking, path.read_text("utf-8"))] == []


def test_nothing_tests_an_engines_name():
    naming = r'(==|!=|in \() ?"(agents|cohorts|mean-field|reference)"'
    assert [name for name, path in MODULES.items() if re.search(naming, path.read_text("utf-8"))] == []


def test_the_short_spelling_for_one_fleet_ends_at_the_loader():
    spelling = r"fishery\.(selectivity|history)|(scenario|stock)\.fleets\b"
    spelt_in = {name for name, path in MODULES.items() if re.search(spelling, path.read_text("utf-8"))}
    loading = {f"models.stock.scenario.{name}" for name in ("stock", "fishery", "files", "tables")}
    assert spelt_in - loading == {"api"}  # whose help names the table


POND = """
from typing import Literal
import numpy as np, pandas as pd
from abm.base.typed_tables import Number
from abm.models.model import Findings, Model, Outputs, Sample
from abm.models.scenario import Scenario

class PondScenario(Scenario):
    model: Literal["pond"] = "pond"
    growth: Number = 0.1

class Pond(Model):
    scenario_type = PondScenario
    def series(self): return {"year": np.arange(3), "carp": np.exp(self.scenario.growth * np.arange(3))}
    def run(self, engine, seed, fish, progress): return Findings({}, {"timeseries": pd.DataFrame(self.series())})
    def outputs(self, fish): return Outputs("year", 0, 2, ["carp"], "carp")
    def samples(self, variants, engine, seed, replicates, fish): return [Sample(Pond(one).series()) for one in variants]

MODEL = Pond
"""
POND_PAGE = "def words(outcome): yield 'Carp grow.'\ndef figures(outcome): return []"


def test_a_fourth_kind_takes_a_folder_a_page_and_one_name(fishabm, tmp_path, monkeypatch):
    for package, file, text in (("abm.models", "model.py", POND), ("abm.report.pages", "run.py", POND_PAGE)):
        (tmp_path / package / "pond").mkdir(parents=True)
        (tmp_path / package / "pond" / file).write_text(text)
        found = importlib.import_module(package)
        monkeypatch.setattr(found, "__path__", [*found.__path__, str(tmp_path / package)])
    monkeypatch.setitem(FOLDERS, "pond", "pond")
    (tmp_path / "pond.toml").write_text('model = "pond"')
    assert "Carp grow." in fishabm("run pond.toml --set growth=0.2").out
    assert (
        fishabm("sensitivity pond.toml --vary growth=0:1 --method oat --jobs 1 --json").json["most_influential"]
        == "growth"
    )
    fishabm("check pond.toml").refused("does not support pond")


def surface():
    """Public names with their arguments, and commands with their flags."""
    names = {name: getattr(abm, name) for name in abm.__all__ if name != "InputError"}
    found = {
        name: list(inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters)
        for name, thing in names.items()
    }
    commands = typer.main.get_command(app).commands
    return found | {
        f"fishabm {name}": [flag for p in command.params for flag in p.opts if flag[0] == "-"]
        for name, command in commands.items()
    }


def test_nothing_released_has_gone():
    released, now = json.loads((Path(__file__).parent / "released/surface.json").read_text()), surface()
    assert {name: [item for item in items if item in now.get(name, ())] for name, items in released.items()} == released
    assert released.keys() <= now.keys()
