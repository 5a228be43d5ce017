"""The same answer wherever the batches run, and whatever interrupts them."""

import errno
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from stocks import small

import abm

STOCK = small({"recruitment.sigma": 0.6, "uncertainty.vary": {"mortality.natural": {"low": 0.2, "high": 0.3}}})


def project(**options):
    return abm.project(STOCK, **{"replicates": 1100, "seed": 5, "f": 0.1} | options).replicates


def dies_once(marker):
    """A policy that kills the first worker to use it."""

    def policy(assessment):
        try:
            os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return {"f": 0.2}
        return os.kill(os.getpid(), signal.SIGKILL)

    return {"mine": policy}


def test_any_number_of_jobs_gives_the_same_replicates():
    alone = project(jobs=1)
    pd.testing.assert_frame_equal(alone, project(jobs=3), check_exact=True)
    assert alone.query("year == 2011")["recruits"].nunique() > 1090  # the seed reached every batch
    assert not alone.equals(project(jobs=1, seed=6))


def test_a_killed_worker_loses_nothing(tmp_path):
    policies = dies_once(str(tmp_path / "died"))
    survived = project(policies=policies, jobs=2)
    assert (tmp_path / "died").exists()
    pd.testing.assert_frame_equal(survived, project(policies=policies, jobs=1), check_exact=True)


@pytest.mark.parametrize(
    "study",
    [
        lambda **options: project(**options),
        lambda **options: abm.sensitivity(STOCK, samples=256, **options).samples,
    ],
)
def test_a_stopped_study_goes_on_with_its_seed(study, tmp_path):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(seed=7, jobs=1, checkpoint=tmp_path, progress=stop)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.npz")}
    resumed = study(seed=None, jobs=1, checkpoint=tmp_path)
    assert kept and kept == {path: path.stat().st_mtime_ns for path in kept}
    pd.testing.assert_frame_equal(resumed, study(seed=7, jobs=1), check_exact=True)
    with pytest.raises(abm.InputError, match="another study"):
        study(seed=8, jobs=1, checkpoint=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_command_resumes_after_a_signal(stop, fishabm, tmp_path):
    command = "project orange-roughy --f 0,0.05 --replicates 5000 --seed 3 --out"
    process = subprocess.Popen(
        [sys.executable, "-m", "abm", *command.split(), "stopped"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not list(tmp_path.glob("stopped.partial/*.npz")):
        assert process.poll() is None
        time.sleep(0.02)
    os.killpg(process.pid, stop)
    errors = process.communicate(timeout=60)[1]
    assert not (tmp_path / "stopped").exists()
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "--resume" in errors and "Traceback" not in errors

    fishabm(command, "stopped").refused("--resume")
    assert "going on from" in fishabm(command, "stopped", "--resume").err
    assert "already finished" in fishabm(command, "stopped", "--resume").err
    fishabm(command, "straight")
    for name in ("summary.csv", "risk.csv", "replicates.parquet"):
        assert (tmp_path / "stopped" / name).read_bytes() == (tmp_path / "straight" / name).read_bytes()
    assert not (tmp_path / "stopped.partial").exists()


@pytest.mark.slow
def test_dask_gives_the_same_replicates_even_if_a_worker_dies(tmp_path):
    distributed = pytest.importorskip("distributed")
    policies, options = dies_once(str(tmp_path / "died")), {"samples": 64, "seed": 1}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = project(policies=policies, scheduler=cluster.scheduler_address)
        samples = abm.sensitivity(STOCK, scheduler=cluster.scheduler_address, **options).samples
    assert (tmp_path / "died").exists()
    pd.testing.assert_frame_equal(remote, project(policies=policies, jobs=1), check_exact=True)
    pd.testing.assert_frame_equal(samples, abm.sensitivity(STOCK, jobs=1, **options).samples, check_exact=True)


def test_a_full_disk_names_the_checkpoint_and_leaves_no_empty_one(tmp_path, monkeypatch):
    def full(*arguments, **arrays):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("numpy.savez", full)
    with pytest.raises(abm.InputError, match="batches: cannot be written .No space"):
        project(jobs=1, checkpoint=tmp_path / "batches")
    assert not list(tmp_path.iterdir())


def test_a_scheduler_without_dask_says_what_to_install(fishabm, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    fishabm("project orange-roughy --scheduler tcp://127.0.0.1:1").refused(".[dask]")
