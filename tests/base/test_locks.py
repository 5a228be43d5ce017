import subprocess
import sys

import pytest

import abm
from abm.base.locks import owning


def test_a_killed_process_gives_up_its_folder(tmp_path):
    holder = "from abm.base.locks import *\nwith owning(Path('out')): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", holder], cwd=tmp_path, stdin=-1, stdout=-1) as process:
        process.stdout.readline()
        with pytest.raises(abm.InputError, match="still running"), owning(tmp_path / "out"):
            pass
        process.kill()
    with owning(tmp_path / "out"):
        pass
    assert not list(tmp_path.iterdir())
