"""The Solara page: Mesa's own SolaraViz around the agent model."""

from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization import SolaraViz

from abm.explore import server
from abm.explore.controls import at_the_start, sliders
from abm.report import live


def _picture(plot: Callable[[Any], bytes]) -> Callable[[Any], Any]:
    return lambda model: solara.Image(plot(model), width="100%")


def _status(model: Any) -> Any:
    headline, *details = live.status(model)
    lines = [solara.Text(line) for line in [*details, "Move the sliders, then press Reset."]]
    return solara.Column([solara.Text(headline, classes=["headline"]), *lines], margin=4)


@solara.component
def Page() -> None:
    stock, seed = server.SERVED
    controls = solara.use_memo(lambda: sliders(stock, seed), [])
    model = solara.use_memo(lambda: at_the_start(stock, seed), [])
    solara.Title(f"{stock.name} · fishabm")
    views = [_status, *map(_picture, (live.coast, live.biomass, live.ages))]
    SolaraViz(model, components=views, model_params=controls, name=stock.name)
