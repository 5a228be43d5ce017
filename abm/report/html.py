"""A result as HTML: the one-file report with its figures, and the answer alone for a notebook."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2

from abm.base.outcome import Outcome
from abm.models.scenario import Scenario
from abm.report.figure_worker import Picture
from abm.report.pages import page_of, reading_of
from abm.scenario.writing import to_toml

TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)


def _answer(outcome: Outcome[Scenario]) -> dict[str, Any]:
    """What answer.html shows."""
    return reading_of(outcome)._asdict() | {"warnings": outcome.warnings}


def for_a_notebook(outcome: Outcome[Scenario]) -> str:
    return TEMPLATES.get_template("notebook.html").render(_answer(outcome))


def render(outcome: Outcome[Scenario], record: dict[str, Any], pictures: list[Picture]) -> dict[str, bytes]:
    """report.html and its figures, by file name."""
    files = {f"{name}.png": png for name, _, png in pictures}
    figures = [(caption, base64.b64encode(png).decode()) for _, caption, png in pictures]
    html = TEMPLATES.get_template("page.html").render(
        **_answer(outcome),
        command=outcome.command,
        title=outcome.title,
        scenario=outcome.scenario,
        notes=outcome.notes,
        figures=figures,
        more_tables=list(page.more_tables(outcome)) if hasattr(page := page_of(outcome), "more_tables") else [],
        next_step=record.get("next"),
        toml=to_toml(outcome.scenario),
        record=json.dumps(record, indent=2, ensure_ascii=False),
    )
    return files | {"report.html": html.encode()}
