"""The flow of imports, and the promise about the public API."""

import ast
import inspect
import json
from pathlib import Path

import pytest
import typer

import abm
from abm.cli import app

PACKAGE = Path(abm.__file__).parent
# A module may import from its own group's name and from earlier lines. Names on one line may not import each other.
LAYERS = [
    {"errors", "version", "arrays", "progress", "remarks"},
    {"limits", "streams", "locks", "machine"},
    {"scenario"},
    {"biology", "outcome", "parallel"},
    {"management"},
    {"logbook", "mass_logbook"},
    {"agents", "cohorts", "reference"},
    {"studies"},
    {"report"},
    {"api", "explore"},
    {"cli", "__init__"},
    {"__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


@pytest.mark.parametrize("path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_follow_the_flow_and_only_the_top_plots_or_prints(path):
    own, nodes = path.relative_to(PACKAGE).with_suffix("").parts[0], list(ast.walk(ast.parse(path.read_text("utf-8"))))
    imported = [f"{n.module}.{a.name}" for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names]
    imported += [a.name for n in nodes if isinstance(n, ast.Import) for a in n.names]
    for top, part, *_ in (f"{name}.".split(".") for name in imported):
        assert top != "abm" or part == own or LEVEL[part] < LEVEL[own], part
        assert top not in ("matplotlib", "seaborn") or own in ("report", "api")
    assert own == "cli" or not any(isinstance(n, ast.Name) and n.id == "print" for n in nodes)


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
