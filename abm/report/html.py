"""Render a result as HTML: the self-contained report with its figures, or the answer alone for a notebook."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2

from abm.base.outcome import Outcome
from abm.models.scenario import Scenario
from abm.report.figure_worker import RenderedFigure
from abm.report.pages import page_of, page_text
from abm.scenario.writing import to_toml

TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)


def for_a_notebook(outcome: Outcome[Scenario]) -> str:
    """Return the result's answer, warnings, tables and method as a fragment of HTML, without figures."""
    return TEMPLATES.get_template("notebook.html").render(_text_variables(outcome))


def render(outcome: Outcome[Scenario], record: dict[str, Any], figures: list[RenderedFigure]) -> dict[str, bytes]:
    """Return the content of report.html and of each figure's PNG, by file name.

    `record` is the part of run.json that says how the study was run. The report ends with it.
    """
    png_files = {f"{name}.png": png for name, _, png in figures}
    embedded_figures = [(caption, base64.b64encode(png).decode()) for _, caption, png in figures]
    page = page_of(outcome)
    html = TEMPLATES.get_template("page.html").render(
        **_text_variables(outcome),
        command=outcome.command,
        title=outcome.title,
        scenario=outcome.scenario,
        notes=outcome.notes,
        figures=embedded_figures,
        more_tables=list(page.more_tables(outcome)) if hasattr(page, "more_tables") else [],
        next_step=record.get("next"),
        toml=to_toml(outcome.scenario),
        record=json.dumps(record, indent=2, ensure_ascii=False),
    )
    return png_files | {"report.html": html.encode()}


def _text_variables(outcome: Outcome[Scenario]) -> dict[str, Any]:
    """Return the variables that both templates show: `answer`, `tables`, `method` and `warnings`."""
    return page_text(outcome)._asdict() | {"warnings": outcome.warnings}
