import shlex
import subprocess
import sys

import pytest
from small_report import small_report

import abm
from abm.cli import COMMANDS
from abm.cli.parsing import number_list

SUPPORTED = {
    "project": "aw",
    "refpoints": "am",
    "check": "amw",
    "sanctuaries": "am",
    "equilibria": "w",
    "scan": "w",
    "fit": "aw",
    "explore": "aw",
}
EXAMPLES = {"a": "orange-roughy", "m": "brown-shrimp-density-mass", "w": "lynx-hare"}


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_help_has_an_example(fishabm, command):
    ran = fishabm(f"{command} --help")
    assert ran.status == 0 and f"fishabm {command}" in ran.out.partition("Example:")[2]


@pytest.mark.slow
@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "explore"])
def test_the_examples_work(fishabm, tmp_path, command):
    (tmp_path / "landings.csv").write_text("Stock,Year,Catch\nNORTH,2000,5\nNORTH,2001,6\n")
    (tmp_path / "Report.sso").write_text(small_report())
    if command == "report":
        fishabm("project orange-roughy --replicates 5 --no-report")
    ran = fishabm("", *shlex.split(COMMANDS[command][1].partition(">")[0]))
    assert ran.status == 0 and ran.out


def test_help_imports_nothing_heavy():
    ran = subprocess.run([sys.executable, "-X", "importtime", "-m", "abm", "--help"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "Commands" in ran.stdout and "typer" in imported
    assert not imported & {"mesa", "pandas", "seaborn", "numpy", "matplotlib"}


@pytest.mark.parametrize(
    ("command", "kind"), [(c, k) for c, kinds in SUPPORTED.items() for k in "amw" if k not in kinds]
)
def test_an_unsupported_kind_is_refused_in_one_line(fishabm, command, kind):
    fishabm(f"{command} {EXAMPLES[kind]}").refused(command, "does not support", abm.load(EXAMPLES[kind]).model)


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("run", "SCENARIO"),
        ("rnu x", "rnu"),
        ("run x --sed 1", "--sed"),
        ("run x --seed one", "--seed"),
        ("run lynx-hare --engine mean-field", "reference"),
    ],
)
def test_bad_usage_is_one_line(fishabm, command, word):
    fishabm(command).refused(word)


def test_a_newline_in_a_name_stays_in_one_line(fishabm):
    fishabm("show", "two\nlines\x1b[2J").refused("two\\nlines\\x1b")


def test_lists_include_their_ends_exactly():
    assert number_list("--f", "0:0.1:0.01") == [i / 100 for i in range(11)]
    assert number_list("--f", "1, 2,5:6:0.5") == [1, 2, 5, 5.5, 6]


def test_json_is_alone_on_standard_output(fishabm):
    assert {"b0_t", "r0", "msy_t", "f_msy", "b_msy_t"} < set(fishabm("refpoints orange-roughy --json").json)
    assert {"state", "eigenvalues", "stable"} < set(fishabm("equilibria lynx-hare --json").json["equilibria"][0])
    assert [one["name"] for one in fishabm("list --json").json] == abm.catalogue()["name"].tolist()
    assert "orange-roughy-sanctuary" in fishabm("list").out


def test_new_writes_a_scenario_that_loads_from_anywhere_and_keeps_your_edits(fishabm, tmp_path, caplog):
    (tmp_path / 'my "fish".csv').write_text("Stock,Year,Catch\nA,2000,5\nA,2001,6\nB,2000,1\n")
    arguments = ("new --where Stock=A --out stocks/a.toml", 'my "fish".csv')
    assert fishabm(*arguments).status == 0
    assert abm.load(tmp_path / "stocks/a.toml").fishery.history.catch_t == (5, 6)
    assert abm.load(tmp_path / "stocks/a.toml").recruitment.random_from == 2000
    assert "WARNING" not in caplog.text
    fishabm(*arguments).refused("already exists")


def test_explore_without_its_extra_says_what_to_install(fishabm, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    fishabm("explore orange-roughy").refused(".[explore]")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "setting", "is_used"),
    [
        ("run orange-roughy --engine reference", "recruitment.sigma=0.2", False),
        ("run orange-roughy --engine cohorts", "recruitment.sigma=0.2", True),
        ("run orange-roughy --engine cohorts", "policies.a.f=0.1", False),
        ("run orange-roughy --engine cohorts", "coast.closed_from=2010", False),
        ("run lynx-hare", "species.hare.diffusion=1", False),
        ("refpoints orange-roughy", "policy.f=0.1", False),
        ("project orange-roughy --replicates 1", "policies.a.f=0.1", True),
        ("project orange-roughy --replicates 1 --catch 5", "policies.a.f=0.1", False),
        ("project orange-roughy --replicates 1 --catch 5", "policy.f=0.1", False),
        ("project orange-roughy --replicates 1 --catch 5", "policy.implementation_cv=0.1", True),
        ("project orange-roughy --replicates 1 --set policies.a.f=0.1", "policy.observation_cv=0.1", False),
        ("sanctuaries brown-shrimp-density-mass --zones 1", "coast.sanctuaries=[[1,2]]", False),
        ("sanctuaries brown-shrimp-density-mass --zones 1", "coast.diffusion=2", True),
    ],
)
def test_a_setting_without_effect_is_pointed_out(fishabm, command, setting, is_used):
    warnings = fishabm(f"{command} --json --no-report --set {setting}").json["warnings"]
    assert [text.partition(":")[0] for text in warnings] == [f"{setting.partition('=')[0]} has no effect here"] * (
        not is_used
    )


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("sensitivity orange-roughy --set policies.a.catch_t=1 --vary policies.a.catch_t=1:9000", "[policy] alone"),
        ("scan lynx-hare --vary species.hare.diffusion=1,2", "no [coast]"),
        ("fit orange-roughy --depletion 0.3 --column x", "--column"),
    ],
)
def test_an_option_that_could_do_nothing_is_refused(fishabm, command, word):
    fishabm(command).refused(word)
