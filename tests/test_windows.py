"""Windows' ways, as far as they can be acted out on any system."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from stocks import small

import abm
from abm.base import files
from abm.base.locks import owning


@pytest.fixture
def result(monkeypatch):
    monkeypatch.setattr(files, "WAITS_S", (0, 0))
    return abm.run(small(), engine="reference")


def hold_open(monkeypatch, name, times):
    """As a spreadsheet program or a virus scanner does."""
    rename, refusals = Path.rename, iter(range(times))

    def refusing(path, target):
        if path.name == name and next(refusals, None) is not None:
            error = PermissionError(13, "The process cannot access the file", str(path))
            error.winerror = 32
            raise error
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", refusing)


@pytest.mark.parametrize("times", [2, 3])
def test_a_file_held_open_is_waited_for_and_then_named(result, tmp_path, monkeypatch, times):
    result.save(tmp_path / "out")
    hold_open(monkeypatch, "timeseries.csv", times)
    if times == 2:
        result.save(tmp_path / "out", overwrite=True)
    else:
        with pytest.raises(abm.InputError, match="timeseries.csv is open in another program"):
            result.save(tmp_path / "out", overwrite=True)
    assert abm.load_result(tmp_path / "out").values == result.values


def test_a_folder_at_the_top_of_a_drive(result, fishabm, tmp_path, monkeypatch):
    """There a user may make folders, but not files."""
    real = os.open

    def no_files_at_the_top(path, flags, *arguments, **options):
        if flags & os.O_CREAT and Path(path).absolute().parent == tmp_path:
            raise PermissionError(13, "Access is denied")
        return real(path, flags, *arguments, **options)

    monkeypatch.setattr(os, "open", no_files_at_the_top)
    with owning(tmp_path / "out"), pytest.raises(abm.InputError, match="still running"):
        result.save(tmp_path / "out")
    assert fishabm("project orange-roughy --replicates 2 --out out").status == 0
    assert [path.name for path in tmp_path.iterdir()] == ["out"] and not list(tmp_path.glob("out/.*"))


def test_new_with_the_catch_file_on_another_drive(fishabm, tmp_path, monkeypatch):
    def no_way_there(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    (tmp_path / "c.csv").write_text("year,catch\n2000,5\n2001,6\n")
    monkeypatch.setattr(os.path, "relpath", no_way_there)
    assert fishabm("new c.csv --out mine/stock.toml").status == 0
    assert abm.load("mine/stock.toml").fishery.history.catch_t == (5, 6)


def test_ctrl_c_does_not_wait_for_a_batch(tmp_path):
    """On Windows it wakes no thread that is waiting, and neither does `interrupt_main`. These batches never end."""
    began = tmp_path / "began"

    def endless(seen):
        began.touch()
        time.sleep(3600)

    def press_it():
        while not began.exists():
            time.sleep(0.05)
        _thread.interrupt_main()

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    threading.Thread(target=press_it, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            abm.project(small(), policies={"endless": endless}, replicates=6000, engine="mean-field", jobs=2)
    finally:
        signal.signal(signal.SIGINT, earlier)


@pytest.mark.slow
def test_nothing_depends_on_the_systems_own_encoding(tmp_path):
    (tmp_path / "c.csv").write_text("year,catch (t),area\n2000,5,Åland 沖\n2001,6,Åland 沖\n", "utf-8")
    (tmp_path / "s.toml").write_text('extends = "mine.toml"\nname = "キンメダイ"\n[policies."禁漁"]\nf = 0', "utf-8")
    strict = [sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning", "-m", "abm"]
    narrow = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    package = str(Path(abm.__file__).parent).encode()
    for command in ("new c.csv --out mine.toml", "import s.toml --out copy", "project copy/scenario.toml --out out"):
        ran = subprocess.run([*strict, *command.split()], cwd=tmp_path, env=narrow, capture_output=True)
        assert ran.returncode == 0 and package not in ran.stderr, ran.stderr
    assert "禁漁" in ran.stdout.decode("utf-8") and abm.load_result(tmp_path / "out").scenario.name == "キンメダイ"
