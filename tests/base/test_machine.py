import subprocess
import sys
import types

import pytest


@pytest.mark.parametrize(
    ("command", "free", "words"),
    [
        ("project orange-roughy --catch 1:200:1 --replicates 200000", 100e9, ["200 policies", "disk", "GB"]),
        ("project orange-roughy --replicates 200000", 4e9, ["memory", "--replicates"]),
        ("run orange-roughy --set scale.agents=4900000", 4e9, ["memory", "agents"]),
        ("check orange-roughy --engine agents --jobs 2 --set scale.agents=3000000", 4e9, ["2 workers", "--jobs"]),
        ("run brown-shrimp-density-mass --engine agents --set scale.agents=4900000", 4e9, ["memory"]),
    ],
)
def test_what_will_not_fit_is_refused_before_the_work(fishabm, tmp_path, monkeypatch, command, free, words):
    monkeypatch.setattr("abm.base.limits.free_memory_bytes", lambda: free)
    monkeypatch.setattr("shutil.disk_usage", lambda path: types.SimpleNamespace(free=free))
    fishabm(command).refused(*words)
    assert not list(tmp_path.iterdir())


def test_a_limit_on_the_process_counts_as_its_memory():
    resource = pytest.importorskip("resource")
    ran = subprocess.run(
        [sys.executable, "-c", "import abm; abm.StockModel(abm.load('orange-roughy', {'scale.agents': 4900000}))"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9)),
        capture_output=True,
        text=True,
    )
    assert "InputError" in ran.stderr and "of memory" in ran.stderr
