import functools
import gc
import json
import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
import typer.main
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

import abm
from abm.cli import execute

ROOT = Path(__file__).parents[1]
ASIDES = r"note:|warning:|\w+: [\d,]+ of [\d,]+ done"  # a slow machine shows progress

gc.set_threshold(100_000)  # as the command does; collecting is otherwise a tenth of the time

# Typer builds all the commands and their options again on each call, and the tests make hundreds of calls.
typer.main.get_command = functools.cache(typer.main.get_command)

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],  # shrinking a whole scenario takes minutes
)
settings.register_profile(
    "long", settings.get_profile("quick"), max_examples=500, derandomize=False, phases=list(Phase)
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
if settings().derandomize and hasattr(providers, "_local_constants"):
    # Hypothesis also draws the constants of whichever modules are loaded, so examples would go by the order of tests.
    providers._get_local_constants = lambda: providers._local_constants


def pytest_addoption(parser):
    parser.addoption("--draw-figures", action="store_true", help="draw the figures of every report that a test saves")


def pytest_configure(config):
    # The test workers inherit this. Every core is already busy, so numpy's idle threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    config.addinivalue_line("markers", "draws_figures: the reports that this test saves have their figures")


def pytest_collection_finish():
    gc.freeze()  # All that has been imported stays to the end, so no later collection needs to search it.


def outside(name):
    folder = ROOT.parent / "shared" / name
    if not folder.is_dir():
        assert not os.environ.get("CI"), f"CI must have the outside data in {folder}"
        pytest.skip(f"the outside data in {folder} is not part of this repository")
    return folder


@pytest.fixture
def cases():
    return outside("cases")


@pytest.fixture
def catch_files():
    return outside("catch_files")


@pytest.fixture
def faults():
    return outside("faults")


@pytest.fixture
def assessments():
    return outside("assessments")


@pytest.fixture(autouse=True)
def few_replicates_behind_a_run(monkeypatch):
    """Many tests report a run, and only one needs the whole of its background."""
    monkeypatch.setattr("abm.models.stock.tables.MOST_REPLICATES", 20)


@pytest.fixture(autouse=True)
def reports_without_figures(request, monkeypatch):
    """Leave the figures out of saved reports, because drawing them takes longer than most studies do.

    They are still drawn in the slow tests, in those marked `draws_figures`, and in all under `--draw-figures`.
    """
    is_marked = any(request.node.get_closest_marker(name) for name in ("draws_figures", "slow"))
    if not is_marked and not request.config.getoption("--draw-figures"):
        monkeypatch.setattr("abm.report.figures.pictures_of", lambda outcome, group: [])


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = abm.read_catch(path, **options)
        from_content.said = " | ".join(table.attrs["remarks"])
        return dict(zip(table["year"], table["catch_t"], strict=True))

    return from_content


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
        errors = [line for line in self.err.splitlines() if not re.match(ASIDES, line)]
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


@pytest.fixture
def page(request):
    """A page that may load only from `page.allowed`. Anything else is blocked, and fails the test."""
    chromium = shutil.which("chromium")
    if chromium is None:
        assert not os.environ.get("CI"), "CI must run the browser tests"
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=90_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--disable-quic", "--disable-background-networking"]
        )
        page, outside = browser.new_page(viewport={"width": 1500, "height": 950}), []
        page.set_default_timeout(90_000)

        def guard(route):
            if route.request.url.startswith(page.allowed):
                route.continue_()
            else:
                outside.append(route.request.url)
                route.abort()

        page.route("**/*", guard)
        page.expect = playwright.expect
        yield page
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{request.node.name}.png", full_page=True)
        assert not outside
