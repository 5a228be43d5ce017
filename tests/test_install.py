"""The product as users get it: built, installed in an empty environment, and run outside the checkout."""

import json
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT

pytestmark = pytest.mark.slow


def call(*command, cwd):
    ran = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def test_a_wheel_and_a_git_url(tmp_path):
    source, home, python = tmp_path / "source", tmp_path / "home", tmp_path / "venv/bin/python"
    ignored = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "fishabm-output", "docs", "tests")
    shutil.copytree(ROOT, source, ignore=ignored)
    home.mkdir()
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        call("git", *arguments, cwd=source)
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    call(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "wheels", source, cwd=tmp_path)
    call(python, "-m", "pip", "install", "--no-compile", *tmp_path.glob("wheels/*.whl"), cwd=home)

    fishabm = python.with_name("fishabm")
    names = [one["name"] for one in json.loads(call(fishabm, "list", "--json", cwd=home))]
    assert sorted(names) == sorted(path.stem for path in ROOT.glob("scenarios/*.toml"))
    call(python, "-c", f"import abm\nfor name in {names}: abm.run(name, engine='reference')", cwd=home)
    for name in ("orange-roughy-seamounts", "lynx-hare"):
        call(fishabm, "run", name, "--out", name, cwd=home)
        assert (home / name / "report.html").stat().st_size > 10_000
    (home / "catch.csv").write_text("year,catch\n2000,1\n")
    assert "Wrote" in call(fishabm, "new", "catch.csv", cwd=home)
    assert call(python, "-c", "import importlib.util as u; print(u.find_spec('scenarios'))", cwd=home) == "None\n"

    call(python, "-m", "pip", "uninstall", "-y", "fishabm", cwd=home)
    call(python, "-m", "pip", "install", f"git+{source.as_uri()}", cwd=home)
    assert "Spawning biomass in 2055" in call(fishabm, "run", "orange-roughy", "--engine", "reference", cwd=home)
