"""The same answer wherever the batches run, and whatever interrupts them."""

import contextlib
import errno
import importlib
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from stocks import small

import abm
from abm.parallel.checkpoint import ClusterFailure
from abm.parallel.runner import Runner

STOCK = small({"recruitment.sigma": 0.6, "uncertainty.vary": {"mortality.natural": {"low": 0.2, "high": 0.3}}})


@pytest.fixture(autouse=True)
def small_batches(monkeypatch, request):
    """A tenth of the replicates then make as many batches. The slow tests start commands of their own."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("abm.models.stock.engines.registry.LARGEST_MEAN_FIELD_BATCH", 100)


def project(**options):
    return abm.project(STOCK, **{"replicates": 410, "seed": 5, "f": 0.1} | options).replicates


def dies_once(marker):
    """A policy that kills the first worker to use it."""

    def policy(assessment):
        try:
            os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return {"f": 0.2}
        return os._exit(1)

    return {"mine": policy}


def test_any_number_of_jobs_gives_the_same_replicates():
    alone = project(jobs=1)
    pd.testing.assert_frame_equal(alone, project(jobs=3), check_exact=True)
    assert alone.query("year == 2011")["recruits"].nunique() > 400  # the seed reached every batch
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
@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_command_resumes_after_a_signal(name, fishabm, tmp_path):
    stop, scratch = getattr(signal, name), tmp_path / "scratch"
    scratch.mkdir()
    command = "project orange-roughy-sanctuary --f 0,0.05 --replicates 5000 --seed 3 --no-report --out"  # long enough
    process = subprocess.Popen(
        [sys.executable, "-m", "abm", *command.split(), "stopped"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        env=os.environ | {"TMPDIR": str(scratch)},
    )
    wait_for_a_batch(process, tmp_path)
    os.killpg(process.pid, stop)
    errors = process.communicate(timeout=60)[1]
    assert not (tmp_path / "stopped").exists()
    if stop != signal.SIGKILL:
        assert process.returncode == 130 and "--resume" in errors and "Traceback" not in errors
        assert not list(scratch.iterdir())

    fishabm(command, "stopped").refused("--resume")
    assert "going on from" in fishabm(command, "stopped", "--resume").err
    assert "already finished" in fishabm(command, "stopped", "--resume").err
    fishabm(command, "straight")
    for name in ("summary.csv", "risk.csv", "replicates.parquet"):
        assert (tmp_path / "stopped" / name).read_bytes() == (tmp_path / "straight" / name).read_bytes()
    assert not (tmp_path / "stopped.partial").exists()


@pytest.mark.slow
def test_dask_gives_the_same_replicates_even_if_a_worker_dies(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("abm.models.stock.engines.registry.LARGEST_MEAN_FIELD_BATCH", 100)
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


def wait_for_a_batch(process, folder, pattern="*.partial/*.npz"):
    while not list(folder.glob(pattern)):
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


def command_in_background(*arguments):
    command = [sys.executable, "-m", "abm", *" ".join(arguments).split()]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


QUICK = "project orange-roughy --set time.end=2010 --seed 1 --jobs 1 --replicates 240"


@pytest.mark.slow
def test_studies_that_overlap_keep_their_own_batches_and_folders(fishabm, tmp_path, monkeypatch):
    """The second starts and ends before the first has finished a batch."""
    inner, run = [], Runner.run

    def interrupted(*arguments):
        monkeypatch.setattr(Runner, "run", run)
        inner.append(fishabm(f"{QUICK} --catch 12000 --json").json)
        fishabm(f"{QUICK} --catch 1 --overwrite --out fishabm-output/orange-roughy-project").refused("still running")
        return run(*arguments)

    monkeypatch.setattr(Runner, "run", interrupted)
    outer = fishabm(f"{QUICK} --catch 2000 --json").json
    for found, catch_t in ((outer, 2000), (inner[0], 12000)):
        assert abm.load_result(found["out"]).risk["mean_catch_t"][0] == pytest.approx(catch_t, rel=1e-3)
    assert len(list(tmp_path.glob("fishabm-output/*"))) == 2


def test_a_checkpoint_has_one_owner(tmp_path):
    def second_study(done, total):
        with pytest.raises(abm.InputError, match="still running"):
            project(jobs=1, checkpoint=tmp_path / "batches")

    project(jobs=1, replicates=10, checkpoint=tmp_path / "batches", progress=second_study)
    project(jobs=1, replicates=10, checkpoint=tmp_path / "batches")


def test_resume_finds_its_own_among_several_stopped_studies(fishabm, monkeypatch):
    def stop_after_a_batch(done, total):
        if done:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("abm.cli.study_command.progress_bar", lambda label: contextlib.nullcontext(stop_after_a_batch))
        assert [fishabm(f"{QUICK} --catch {catch_t}").status for catch_t in (2000, 3000)] == [130, 130]
    ran = fishabm(f"{QUICK} --catch 2000 --resume --json")
    assert "going on from 1 of 3" in ran.err and ran.json["out"].endswith("orange-roughy-project")


@pytest.mark.parametrize("damage", [lambda data: data[:1000], lambda data: b"", lambda data: data.replace(b"@", b"A")])
def test_a_damaged_batch_is_run_again(tmp_path, damage):
    whole = project(jobs=1, replicates=130, checkpoint=tmp_path)
    batch = tmp_path / "batch-1-0.npz"
    batch.write_bytes(damage(batch.read_bytes()))
    pd.testing.assert_frame_equal(project(jobs=1, replicates=130, checkpoint=tmp_path), whole, check_exact=True)


RULES = """
import functools, threading
import abm, rule_settings
QUOTA = 20
LOCK = threading.Lock()
def plain(seen): return {"catch_t": QUOTA + rule_settings.EXTRA}
def locking(seen):
    with LOCK: return {"catch_t": QUOTA}
@functools.cache
def cached(): return QUOTA
def by_name(seen): return {"catch_t": cached()}
class Odd(Exception):
    def __init__(self, year, reason): super().__init__(f"{year}: {reason}")
def failing(seen): raise Odd(seen.year, "no advice")
class Sturdy(abm.Fish):
    def natural_mortality(self): return QUOTA / 100
"""


@pytest.fixture
def rules(tmp_path, monkeypatch):
    (tmp_path / "rules.py").write_text(RULES)
    (tmp_path / "rule_settings.py").write_text("EXTRA = 0")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("rules")
    del sys.modules["rules"], sys.modules["rule_settings"]


def asked(policy, **options):
    result = abm.project(STOCK, policies={"mine": policy}, replicates=240, seed=1, **{"jobs": 2} | options)
    return set(result.replicates["catch_asked_t"]), result.warnings


def test_workers_run_the_users_code_as_it_is_now(rules):
    rules.QUOTA, rules.rule_settings.EXTRA = 30, 1
    assert asked(rules.plain) == ({31}, ())
    Path(rules.__file__).write_text(RULES.replace("QUOTA = 20", "QUOTA = 4.5"))
    assert asked(importlib.reload(rules).plain) == ({5.5}, ())


def test_workers_run_the_users_fish_as_it_is_now(rules):
    rules.QUOTA = 90
    alone, shared = (
        abm.project(small({"scale.agents": 200}), fish=rules.Sturdy, replicates=3, seed=1, jobs=jobs) for jobs in (1, 2)
    )
    assert alone.replicates.equals(shared.replicates) and not shared.warnings


@pytest.mark.parametrize("name", ["locking", "by_name"])
def test_code_that_cannot_travel_runs_here(rules, name):
    rules.QUOTA = 30
    quotas, (warning,) = asked(getattr(rules, name))
    assert quotas == {30} and "run here" in warning


def test_a_checkpoint_of_edited_code_is_refused(rules, tmp_path):
    asked(rules.plain, jobs=1, checkpoint=tmp_path / "batches")
    asked(rules.plain, jobs=1, checkpoint=tmp_path / "batches")
    rules.QUOTA = 30
    with pytest.raises(abm.InputError, match="no longer gives"):
        asked(rules.plain, jobs=1, checkpoint=tmp_path / "batches")


def test_an_exception_that_cannot_be_unpickled_arrives_as_itself(rules):
    with pytest.raises(rules.Odd, match="2000: no advice"):
        asked(rules.failing)


def whole_projection(seed):
    return abm.project(STOCK, replicates=1300, seed=seed)


@pytest.mark.slow
def test_a_projection_runs_in_a_pool_and_comes_back_whole():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        (result,) = pool.map(whole_projection, [4])
    assert result.replicates.equals(abm.project(STOCK, replicates=1300, seed=4, jobs=1).replicates)


@contextlib.contextmanager
def dask_process(kind, *arguments, without_fishabm=False):
    hide = "sys.modules['abm'] = None; " * without_fishabm
    code = f"import sys; {hide}from distributed.cli.dask_{kind} import main; main()"
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", code, *options, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def dask_scheduler(file):
    """It never needs fishabm."""
    with dask_process("scheduler", "--port", "0", "--scheduler-file", file, without_fishabm=True) as process:
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.poll() is None
            time.sleep(0.1)
        yield process, json.loads(file.read_text())["address"]


@pytest.mark.slow
def test_a_cluster_that_fails_gets_one_line_and_the_study_goes_on(fishabm, tmp_path):
    pytest.importorskip("distributed")
    study = "project orange-roughy --replicates 6000 --seed 3 --out"

    def one_line(process, word):
        lines = process.communicate(timeout=90)[1].splitlines()
        errors = [line for line in lines if not line.startswith(("note:", "warning:", "project:"))]
        assert process.returncode == 2 and len(errors) == 1 and word in errors[0], lines

    with dask_scheduler(tmp_path / "first.json") as (scheduler, address):
        with dask_process("worker", address, "--no-nanny", without_fishabm=True):
            one_line(command_in_background(study, "remote --scheduler", address), "cannot import fishabm")
        with dask_process("worker", address, "--no-nanny", "--nthreads", "1") as worker:
            process = command_in_background(study, "remote --resume --scheduler", address)
            wait_for_a_batch(process, tmp_path)
            worker.kill()
            assert any("has no workers" in line for line in iter(process.stderr.readline, ""))
            scheduler.kill()
            one_line(process, "has stopped")
    with dask_scheduler(tmp_path / "second.json") as (_, address), dask_process("worker", address, "--no-nanny"):
        assert "going on from" in fishabm(study, "remote", "--resume", "--scheduler", address).err
    fishabm(study, "local")
    assert (tmp_path / "remote/summary.csv").read_bytes() == (tmp_path / "local/summary.csv").read_bytes()


def test_food_webs_are_solved_on_two_threads_at_once():
    """As on a dask worker. The LSODA of older scipy could hold only one problem at a time."""
    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(lambda _: abm.run("food-chain").timeseries, range(2))
    assert first.equals(second)


@pytest.mark.parametrize(
    ("failure", "seconds_worth_resuming", "is_kept"),
    [(abm.InputError, 3600, False), (abm.InputError, 0, True), (ClusterFailure, 3600, True)],
)
def test_a_study_that_fails_keeps_its_checkpoint_only_if_it_was_long_or_lost_its_cluster(
    fishabm, tmp_path, monkeypatch, failure, seconds_worth_resuming, is_kept
):
    """Otherwise the corrected command would be refused, for the sake of a moment's work."""

    def fail_after_a_batch(done, total):
        if done:
            assert list(tmp_path.glob("out.partial/*.npz"))
            raise failure("it failed")

    monkeypatch.setattr("abm.cli.study_command.SECONDS_WORTH_RESUMING", seconds_worth_resuming)
    monkeypatch.setattr("abm.cli.study_command.progress_bar", lambda label: contextlib.nullcontext(fail_after_a_batch))
    fishabm(f"{QUICK} --out out").refused("it failed")
    assert (tmp_path / "out.partial").exists() == is_kept
