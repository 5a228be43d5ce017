import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from abm.cli import execute

ROOT = Path(__file__).parents[1]

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def outside(name):
    folder = ROOT.parent / "shared" / name
    if not folder.is_dir():
        pytest.skip(f"the outside data in {folder} is not part of this repository")
    return folder


@pytest.fixture
def cases():
    return outside("cases")


@pytest.fixture
def catch_files():
    return outside("catch_files")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Exit status 2, with one line that holds these words."""
        errors = [line for line in self.err.splitlines() if not line.startswith(("note:", "warning:"))]
        assert (self.status, self.out, len(errors)) == (2, "", 1), self
        assert all(word in errors[0] for word in words), errors[0]


@pytest.fixture
def fishabm(capsys, tmp_path, monkeypatch):
    """The command, run in this process from an empty folder. The first argument is split at spaces."""
    monkeypatch.chdir(tmp_path)

    def run(command, *more):
        capsys.readouterr()
        return Ran(execute([*command.split(), *map(str, more)]), *capsys.readouterr())

    return run
