"""The manual's examples run, its links lead somewhere, and its key tables match the schema."""

import re
import runpy
import shlex
import shutil

import pytest
from conftest import ROOT
from small_agepro import write_input
from small_r import write_stock
from small_report import small_report

import abm

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = ROOT / "examples"
QUICK = ("scenarios", "python")
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.S | re.M)
WITH_EXAMPLES = [
    pytest.param(page, id=page.stem, marks=() if page.stem in QUICK else pytest.mark.slow)
    for page in (*PAGES, EXAMPLES / "README.md")
    if re.search("^```(sh|python)", page.read_text("utf-8"), re.M)
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(page, fishabm, tmp_path):
    """A block with a name after its language is a file for the later ones to use."""
    names = {}
    (tmp_path / "Report.sso").write_text(small_report())
    write_input(tmp_path)
    write_stock(tmp_path)
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    for language, file, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            (tmp_path / file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                ran = fishabm("", *arguments)
                assert (program, ran.status) == ("fishabm", 0), (line, ran.err)
                assert "warning" not in ran.err


@pytest.mark.slow
def test_the_notebook_runs_and_shows_answers_and_figures(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    stored = [cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"]
    nbclient.execute(notebook, cwd=tmp_path)
    answer, figure, _, search, agents, _ = (
        cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"
    )
    assert "plain fish" in agents["text/html"].lower() and "image/png" in stored[1]
    assert stored[0]["text/html"] == answer["text/html"], "run the notebook, and save it with its outputs"
    assert "<td>4,000 t a year</td>" in answer["text/html"] and "image/png" in figure
    assert "The largest constant catch" in search["text/html"]


def test_the_manual_shows_and_runs_each_example_as_it_is():
    pages = [page.read_text("utf-8") for page in PAGES]
    shown = {file: text for page in pages for _, file, text in BLOCK.findall(page) if file.startswith("examples/")}
    assert shown == {f"examples/{path.name}": path.read_text("utf-8") for path in EXAMPLES.glob("*.py")}
    assert all(any(f"--fish {file}:" in page for page in pages) for file in shown)


def test_links_lead_somewhere():
    for page in (*PAGES, EXAMPLES / "README.md"):
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall("^#+ (.*)", linked.read_text("utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
    assert all(f"docs/{page.name}" in PAGES[0].read_text("utf-8") for page in PAGES[1:])


def test_the_scenario_reference_matches_the_schema():
    script = runpy.run_path(str(ROOT / "docs/scenario_keys.py"))
    assert script["page"]() == script["PAGE"].read_text("utf-8"), "run python docs/scenario_keys.py"


def test_the_readmes_figures_are_those_of_the_tables():
    script = runpy.run_path(str(ROOT / "docs/headlines.py"))
    assert script["readme"]() == script["README"].read_text("utf-8"), "run python docs/headlines.py"


def test_the_manuals_table_of_public_names_is_complete():
    """What each name's own documentation must hold is checked in test_public_docstrings.py."""
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    first_cells = re.findall(r"^\| (`.*?) \|", manual, re.M)
    assert sorted(re.findall(r"`(\w+)`", " ".join(first_cells))) == sorted(abm.__all__)
