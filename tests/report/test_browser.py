"""The reports in headless Chromium. Set SCREENSHOTS to a folder to keep pictures of them."""

import shutil
from pathlib import Path

import pytest
from test_output import HOSTILE, STUDIES

pytestmark = pytest.mark.slow


def pictures_drawn(page):
    return page.evaluate("[...document.images].filter(image => image.naturalWidth > 500).length")


@pytest.mark.parametrize("name", ["run", "project", "sobol", "check", "sanctuaries", "web"])
def test_a_report_draws_from_its_one_file(page, name, tmp_path):
    folder = STUDIES[name]().save(tmp_path / "out")
    page.allowed = Path(shutil.copy(folder / "report.html", tmp_path)).as_uri()
    page.goto(page.allowed)
    assert pictures_drawn(page) == len(list(folder.glob("*.png")))
    assert page.locator("script").count() == 0
    if name in ("run", "project"):
        assert HOSTILE in page.inner_text("body")
