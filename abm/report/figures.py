"""A result's figures, in the report's style and fonts."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from abm.base.outcome import Outcome
from abm.models.scenario import Scenario
from abm.report import draw
from abm.report.draw import ReportFigure
from abm.report.lettering import fonts_for, mark_missing
from abm.report.pages import page_of


@contextmanager
def figures_of(outcome: Outcome[Scenario]) -> Iterator[Iterator[ReportFigure]]:
    """They are drawn one at a time. Save or finish each inside the block, where the style holds."""
    every_name = json.dumps([outcome.scenario.as_data(), outcome.settings, outcome.values], ensure_ascii=False)
    fonts, missing = fonts_for(every_name)
    with draw.style(fonts):
        yield (
            drawn._replace(caption=drawn.caption + mark_missing(drawn.figure, missing))
            for drawn in page_of(outcome).figures(outcome)
        )
