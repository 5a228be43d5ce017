import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

pytestmark = pytest.mark.slow


@contextmanager
def exploring(page, *arguments):
    pytest.importorskip("solara")
    command = [sys.executable, "-m", "abm", "explore", *arguments, "--port", "0", "--no-browser"]
    # Solara keeps quiet when it sees that pytest is running, which would hide any call home.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            page.allowed = server.stdout.readline().split()[1]
            page.set_viewport_size({"width": 1366, "height": 660})  # what a browser leaves of 768
            page.goto(page.allowed)
            yield int(page.allowed.rpartition(":")[2])
        finally:
            server.send_signal(signal.SIGTERM)


def press(page, button, then):
    page.get_by_role("button", name=button).click()
    page.expect(page.get_by_text(then)).to_be_visible()


def biomass_t(page):
    return int(re.search(r"Mature biomass ([\d,]+) t", page.inner_text("body"))[1].replace(",", ""))


def test_the_roughy_page_steps_plays_and_resets(page):
    with exploring(page, "orange-roughy", "--set", "time.end=1986") as port:
        page.expect(page.get_by_text("Year 1980")).to_be_visible()
        page.wait_for_function("[...document.images].filter(image => image.naturalWidth > 500).length == 4")
        for label in ("Catch (t)", "Sanctuary share", "Mobility", "Steepness", "Seed"):
            assert page.get_by_role("slider", name=label).count() == 1
        page.expect(page.get_by_text("Catch (t): 12,700")).to_be_visible()
        assert page.evaluate("Math.max(...[...document.images].map(one => one.getBoundingClientRect().bottom))") <= 660
        press(page, "Step", "Year 1981")
        page.expect(page.get_by_text("Catch in 1980:")).to_be_visible()
        press(page, "▶", "Year 1987")
        press(page, "Reset", "Year 1980")
        with pytest.raises(ConnectionRefusedError):  # bound to 127.0.0.1 alone, not to every address
            socket.create_connection(("127.0.0.2", port), 5)


def test_a_slider_changes_the_shrimp(page):
    def after_two_months():
        press(page, "Step", "step 2 of 12")
        press(page, "Step", "step 3 of 12")
        return biomass_t(page)

    with exploring(page, "brown-shrimp"):
        fished = after_two_months()
        press(page, "Reset", "step 1 of 12")
        assert after_two_months() == fished
        page.get_by_role("slider", name="Fishing (F)").press("Home")
        page.expect(page.get_by_role("slider", name="Fishing (F)")).to_have_attribute("aria-valuenow", "0")
        page.expect(page.get_by_text("Policy: F = 0;")).to_be_visible()
        page.expect(page.get_by_text("t with no sanctuary.")).to_be_visible()
        assert after_two_months() > 1.05 * fished


def test_a_fish_of_your_own_on_an_uneven_coast(page, tmp_path):
    (tmp_path / "own.py").write_text("import abm\nclass Mine(abm.Fish):\n    trait_names = ['luck']\n    luck = 7")
    closed = "coast.sanctuaries=[[160, 240]]"
    with exploring(page, "orange-roughy-seamounts", "--set", closed, "--fish", f"{tmp_path / 'own.py'}:Mine"):
        for year in (1981, 1982, 1983):
            press(page, "Step", f"Year {year}")
        page.expect(page.get_by_text("Mean luck 7.")).to_be_visible()


def test_a_web_steps_and_its_sliders_fish_it(page):
    with exploring(page, "school-shark-sanctuary", "--set", "coast.cells=16", "--set", "time.samples=121"):
        page.expect(page.get_by_text("shark: 200 animals.")).to_be_visible()
        page.wait_for_function("[...document.images].filter(image => image.naturalWidth > 500).length == 2")

        def sharks_after_two_months():
            press(page, "Step", "Month 1")
            press(page, "Step", "Month 2")
            return int(re.search(r"shark: (\d+) animals", page.inner_text("body"))[1])

        usual = sharks_after_two_months()
        page.get_by_role("slider", name="F on shark").press("End")
        page.expect(page.get_by_role("slider", name="F on shark")).to_have_attribute("aria-valuenow", "1.88")
        page.expect(page.get_by_text("Month 0")).to_be_visible()
        assert sharks_after_two_months() < usual / 2


def test_schools_on_the_page(page):
    with exploring(page, "orange-roughy-sanctuary", "--set", "scale.schools=5"):
        press(page, "Step", "Year 1981")
        page.expect(page.get_by_text("schools, of")).to_be_visible()
