"""The flow of imports, and the promise about the public API."""

import ast
import graphlib
import importlib
import inspect
import json
import re
import sys
import textwrap
from pathlib import Path

import pytest
import typer
from stocks import small

import abm
from abm.cli import app
from abm.models.kinds import FOLDERS, kind_named, model_of
from abm.models.stock.engines.registry import Runs
from abm.models.stock.year import simulate_year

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


def ways_of_asking_the_kind(source, kinds):
    """Return each place where some code tests the kind of its model, directly or by a flag that marks a kind."""
    directly = r"isinstance\([^)]*Scenario|\.model [=!]= |\b(?:scenario|stock|web): Any\b|Outcome\[Any\]"
    flags = {name for kind in kinds for name in dir(kind) if isinstance(getattr(kind, name, None), bool)}
    flags -= {"long_run_is_quick"}  # It decides only whether workers are worth starting.
    attributes = {node.attr for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)}
    return [*re.findall(directly, source), *sorted(flags & attributes)]


def test_no_study_or_page_asks_what_kind_it_has():
    kinds = [kind_named(name) for name in FOLDERS]
    above = [path for name, path in MODULES.items() if name.startswith(("studies", "report", "explore"))]
    assert [way for path in above for way in ways_of_asking_the_kind(path.read_text("utf-8"), kinds)] == []


@pytest.mark.parametrize("question", ["isinstance(given, WebScenario)", "given.model == name", "model.can_die_out"])
def test_each_way_of_asking_the_kind_is_found(question):
    class Web:
        can_die_out = True

    assert ways_of_asking_the_kind(f"if {question}: pass", [Web])


@pytest.mark.parametrize("engine", ["reference", "mean-field", "cohorts", "agents"])
def test_every_engine_runs_through_the_one_year(engine):
    lived = []

    def note_each_step(frame, event, argument):
        if event == "call" and frame.f_code is simulate_year.__code__:
            lived.extend((frame.f_locals["year"], step) for step in frame.f_locals["steps"])

    stock = small({"time.end": 2001, "time.steps_per_year": 2, "scale.agents": 50})
    sys.setprofile(note_each_step)
    try:
        model_of(stock).choose_engine(engine).ledger(Runs([stock]))
    finally:
        sys.setprofile(None)
    assert lived == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_the_page_on_architecture_shows_the_year_and_links_to_what_it_names():
    docs = Path(__file__).parents[1] / "docs"
    page = (docs / "architecture.md").read_text("utf-8")
    body_of_the_year = textwrap.dedent(inspect.getsource(simulate_year).rpartition('"""\n')[2])
    assert f"```py\n{body_of_the_year}```" in page
    links = re.findall(r"\[`(\w+)`\]\((\S+?\.py)\)", page)
    missing = [
        name for name, file in links if not re.search(rf"(def|class) {name}\b", (docs / file).read_text("utf-8"))
    ]
    assert links and missing == []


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
from abm.models.model import RunFindings, Model, Outputs, Sample
from abm.models.scenario import Scenario

class PondScenario(Scenario):
    model: Literal["pond"] = "pond"
    growth: Number = 0.1

class Pond(Model):
    scenario_type = PondScenario
    def series(self): return {"year": np.arange(3), "carp": np.exp(self.scenario.growth * np.arange(3))}
    def run(self, engine, seed, fish, progress): return RunFindings({}, {"timeseries": pd.DataFrame(self.series())})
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
