"""The figures as PNG, and the one-file page that holds them."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2

from abm.base.outcome import Outcome
from abm.models.scenario import Scenario
from abm.report import draw
from abm.report.pages import page_of, top_table
from abm.scenario.writing import to_toml


def render(outcome: Outcome[Scenario], record: dict[str, Any]) -> dict[str, bytes]:
    """report.html and its figures, by file name."""
    page, files, figures = page_of(outcome), {}, []
    with draw.style():
        for drawn in page.figures(outcome):
            files[f"{drawn.name}.png"] = png = draw.as_png(drawn.figure)
            figures.append((drawn.caption, base64.b64encode(png).decode()))
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    html = jinja2.Template(source, autoescape=True).render(
        command=outcome.command,
        scenario=outcome.scenario,
        words=list(page.words(outcome)),
        warnings=outcome.warnings,
        notes=outcome.notes,
        table=top_table(outcome),
        key=getattr(page, "TABLE_KEY", None),
        figures=figures,
        toml=to_toml(outcome.scenario),
        record=json.dumps(record, indent=2, ensure_ascii=False),
    )
    return files | {"report.html": html.encode()}
