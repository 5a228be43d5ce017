"""What a command says, in what order, and how soon."""

import re
import shlex
import subprocess
import sys

import pytest

import abm
from abm.report import figure_worker

SMALL = "orange-roughy --set time.end=2010"


def test_a_projection_gives_its_answer_its_table_its_method_and_what_to_do_next(fishabm):
    said = fishabm("project orange-roughy --catch 4000,12700 --replicates 300 --seed 1 --no-report").out
    places = [said.index(words) for words in ("4,000 t a year", "Chance", "-----", "engine", "--search catch")]
    assert places == sorted(places) and places[0] < len(said.splitlines()[0])
    (rule,) = re.findall("^[- ]+-$", said, re.M)
    assert len(rule.split()) <= 7


def test_a_run_says_what_b0_is(fishabm):
    first = fishabm("run orange-roughy --engine reference --no-report").out.splitlines()[0]
    assert "B0, the 411,000 t that it was before any fishing" in first and first.count("%") == 1
    assert (
        "recruitment is 40% of what it was"
        in fishabm("run orange-roughy-east-south --engine reference --no-report").out
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        f"run {SMALL} --engine reference",
        f"project {SMALL} --replicates 20 --soft-limit 0.25",
        "refpoints orange-roughy",
        "sanctuaries orange-roughy-seamounts --close 0.2 --blocks 5 --set time.end=2008",
        f"fit {SMALL} --depletion 0.3 --year 2003 --out=a\\ fit",
        "refpoints brown-shrimp-density-mass",
        "run lynx-hare",
        "equilibria lynx-hare",
    ],
)
def test_the_next_command_works_as_it_is_printed(fishabm, command):
    last = fishabm("", *shlex.split(command)).out.splitlines()[-1]
    ran = fishabm("", *shlex.split(last.partition(": fishabm ")[2]))
    assert ": fishabm " in last and ran.status == 0 and "warning" not in ran.err, (last, ran.err)


def test_the_next_command_keeps_what_was_meant_by_safe(fishabm):
    terms = "--from 2006 --max-risk 0.3 --risk-measure p_below_soft_any --replicates 5"
    said = fishabm(f"project {SMALL} --catch 0 {terms} --no-report --out x").out
    assert said.splitlines()[-1].endswith(f"{terms} --search catch")
    assert fishabm("report x").out.splitlines()[-1] == said.splitlines()[-1]


def test_a_few_replicates_do_not_show_that_every_policy_is_unsafe(fishabm):
    said = fishabm("project orange-roughy --catch 6000,6500 --replicates 5 --seed 7 --no-report").out
    assert said.startswith("Every policy seems to have") and f"as low as {100 * (1 - 0.95**0.2):.2g}%" in said
    said = fishabm("project orange-roughy --catch 20000,30000 --replicates 5 --seed 7 --no-report").out
    assert said.startswith("Every policy has")


def test_a_webs_doubt_is_of_the_policy_that_is_named(fishabm):
    web = "project rosenzweig-macarthur --set time.end=60 --seed 1 --jobs 1 --no-report"
    said = fishabm(f"{web} --species prey --f 0,0.6 --replicates 100").out
    assert said.startswith("Of the policies with at most") and "could be as high" not in said


def test_equal_counts_on_one_crest_are_one_peak(fishabm):
    said = fishabm("run lotka-volterra --engine cohorts --seed 1 --no-report").out
    assert said.startswith("In this run, prey and predator persist, and cycle with a period of 6.")


@pytest.mark.draws_figures
def test_a_report_of_changed_tables_is_refused(fishabm, tmp_path):
    fishabm("sanctuaries brown-shrimp-density-mass --zones 1 --f 1 --no-report --out x")
    table = tmp_path / "x/designs.csv"
    table.write_text(table.read_text().replace("diffusion", "other"))
    fishabm("report x").refused("changed", "diffusion")


def test_sanctuaries_say_whether_they_help_and_for_what(fishabm):
    said = fishabm("sanctuaries brown-shrimp-density-mass --zones 1,16 --f 1,2,3 --no-report").out
    assert said.startswith("These sanctuaries do not raise the catch") and "They do help as insurance" in said
    assert re.search("^No sanctuary ", said, re.M) and re.search("^16 fishing zones +3 or more", said, re.M)


def test_sensitivity_shows_the_ranges(fishabm):
    said = fishabm(f"sensitivity {SMALL} --vary mortality.natural=0.03:0.06 --method oat --samples 3 --no-report").out
    assert re.search(r"mortality.*0.03 to 0.06", said)


def test_a_collapse_does_not_flatten_the_kobe_plot():
    axes = abm.project("orange-roughy", catch_t=[4000, 30_000], replicates=20, seed=1).plot("kobe").axes[0]
    assert axes.dataLim.y1 > 10 and axes.get_ylim()[1] <= 4


@pytest.mark.draws_figures
def test_a_report_can_be_left_out_and_added_later(fishabm, tmp_path):
    def files(folder):
        return {path.name: path.read_bytes() for path in (tmp_path / folder).iterdir()}

    assert "fishabm report later" in fishabm("run lynx-hare --no-report --out later").out
    tables = files("later")
    assert not [name for name in tables if name.endswith((".png", ".html"))]
    assert fishabm("report later").status == fishabm("run lynx-hare --out whole").status == 0
    later, whole = files("later"), files("whole")
    assert later.keys() == whole.keys() and all(later[name] == whole[name] for name in whole if name.endswith(".png"))
    assert all(later[name] == tables[name] for name in tables if name != "run.json")
    assert fishabm("run lynx-hare --no-report --out later --overwrite").status == 0
    assert files("later").keys() == tables.keys()  # no stale page is left beside new tables
    fishabm("report nowhere").refused("nowhere")


@pytest.mark.draws_figures
def test_a_figure_worker_that_dies_loses_no_figure(tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {0, 1}, raising=False)
    result = abm.run("lynx-hare")
    with figure_worker.with_a_figure_worker():
        (waiting,) = figure_worker._idle_workers.get()
        waiting.groups_begun = 1
        waiting.close()
        result.save(tmp_path / "out")
    assert list((tmp_path / "out").glob("*.png"))


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("project orange-roughy --catch 4000,8000 --no-report", "Chance"),
        ("refpoints orange-roughy", "MSY"),
        ("run orange-roughy --engine reference --no-report", "Spawning biomass"),
    ],
)
def test_a_quick_study_loads_neither_scipy_nor_matplotlib_nor_workers(tmp_path, command, word):
    code = f"""import sys; from abm.cli import execute
execute({command!r}.split())
print([name for name in ("scipy.optimize", "scipy.stats", "scipy.special", "scipy.linalg", "matplotlib", "mesa", "loky")
       if name in sys.modules])"""
    said = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout
    assert word in said and said.splitlines()[-1] == "[]"
